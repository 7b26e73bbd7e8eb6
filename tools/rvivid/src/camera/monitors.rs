// SPDX-License-Identifier: GPL-2.0

//! Tells a camera whether the program listens to udev, and so notices an unplug with no node open.

use super::Camera;
use crate::sys;
use anyhow::Result;
use libc::{BPF_ABS, BPF_LD, BPF_W, NETLINK_KOBJECT_UEVENT};
use rustix::process::{pidfd_getfd, pidfd_open, Pid, PidfdFlags, PidfdGetfdFlags};
use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    os::fd::OwnedFd,
};

/// Where udev's messages have the hash of their subsystem's name, which libudev's filters compare.
const SUBSYSTEM_OFFSET: u32 = 24;
/// The hashes of `video4linux` and `media`, by MurmurHash2.
const SUBSYSTEMS: [u32; 2] = [0xe9cf_3931, 0x3297_0f0a];

/// Watches for sockets that listen to uevents, apart from those that were there before the program.
pub struct Monitors {
    camera: Camera,
    /// For the inode of each socket that has been seen, whether it counts.
    seen: BTreeMap<String, bool>,
    is_monitored: bool,
}

impl Monitors {
    pub fn new(camera: Camera) -> Self {
        Self {
            camera,
            seen: listeners()
                .into_iter()
                .map(|inode| (inode, false))
                .collect(),
            is_monitored: false,
        }
    }

    /// Looks at the sockets, and tells the camera of a change.
    pub fn update(&mut self) -> Result<()> {
        let counts = |inode| {
            *self
                .seen
                .entry(inode)
                .or_insert_with_key(|inode| hears_cameras(inode))
        };
        let is_monitored = listeners().into_iter().any(counts);
        if std::mem::replace(&mut self.is_monitored, is_monitored) == is_monitored {
            return Ok(());
        }
        self.camera
            .write("monitored", if is_monitored { "1" } else { "0" })
    }
}

/// Whether a socket's filter lets the events of cameras through. A toolkit may listen only for joysticks.
fn hears_cameras(inode: &str) -> bool {
    let filter = copy_of(inode)
        .and_then(sys::socket_filter)
        .unwrap_or_default();
    let load = ((BPF_LD | BPF_W | BPF_ABS) as u16, SUBSYSTEM_OFFSET);
    !filter.iter().any(|step| (step.code, step.k) == load)
        || filter.iter().any(|step| SUBSYSTEMS.contains(&step.k))
}

/// A descriptor of the socket with this inode, from a process that has it.
fn copy_of(inode: &str) -> Option<OwnedFd> {
    let name = format!("socket:[{inode}]");
    let number = |entry: &fs::DirEntry| entry.file_name().to_str()?.parse().ok();
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let id = Pid::from_raw(number(&process)?)?;
        let mut files = fs::read_dir(process.path().join("fd")).ok()?.flatten();
        let file = files
            .find(|file| fs::read_link(file.path()).is_ok_and(|link| link.as_os_str() == &*name))?;
        pidfd_getfd(
            pidfd_open(id, PidfdFlags::empty()).ok()?,
            number(&file)?,
            PidfdGetfdFlags::empty(),
        )
        .ok()
    })
}

/// The inodes of the netlink sockets that have joined a group of uevents.
fn listeners() -> BTreeSet<String> {
    let table = fs::read_to_string("/proc/net/netlink").unwrap_or_default();
    let inode = |row: &str| match Vec::from_iter(row.split_whitespace())[..] {
        [_, protocol, _, groups, .., inode]
            if protocol.parse() == Ok(NETLINK_KOBJECT_UEVENT) && groups != "00000000" =>
        {
            Some(inode.into())
        }
        _ => None,
    };
    table.lines().filter_map(inode).collect()
}
