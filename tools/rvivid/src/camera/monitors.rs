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
};

/// Where udev's messages have the hash of their subsystem's name, which libudev's filters compare.
const SUBSYSTEM_OFFSET: u32 = 24;
/// The hashes of `video4linux` and `media`, by MurmurHash2.
const SUBSYSTEMS: [u32; 2] = [0xe9cf_3931, 0x3297_0f0a];

/// Watches for sockets that listen to uevents.
pub struct Monitors {
    camera: Camera,
    head: Option<u32>,
    /// For the inode of each socket that has been seen, whether it counts.
    seen: BTreeMap<String, bool>,
    is_monitored: bool,
}

/// Whose sockets count. Those that were there before it was made never do, since they are another test's.
#[derive(Clone)]
pub struct Family {
    /// Only this process and its descendants, or else all.
    head: Option<u32>,
    earlier: BTreeSet<String>,
}

impl Family {
    pub fn new(head: Option<u32>) -> Self {
        Self {
            head,
            earlier: listeners(),
        }
    }
}

impl Monitors {
    pub fn new(camera: Camera, family: &Family) -> Self {
        Self {
            camera,
            head: family.head,
            seen: family
                .earlier
                .iter()
                .map(|inode| (inode.clone(), false))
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
                .or_insert_with_key(|inode| hears_cameras(inode, self.head))
        };
        let is_monitored = listeners().into_iter().any(counts);
        if std::mem::replace(&mut self.is_monitored, is_monitored) == is_monitored {
            return Ok(());
        }
        self.camera
            .write("monitored", if is_monitored { "1" } else { "0" })
    }
}

/// Whether this process or one of its descendants hears of cameras.
pub fn is_listening(process: u32) -> bool {
    let mut sockets = listeners().into_iter();
    sockets.any(|inode| hears_cameras(&inode, Some(process)))
}

/// Whether the family of `head` has this socket, and its filter lets the events of cameras through. A toolkit may listen only
/// for joysticks.
fn hears_cameras(inode: &str, head: Option<u32>) -> bool {
    let holder = holder_of(inode, head);
    if holder.is_none() && head.is_some() {
        return false;
    }
    let copy = holder.and_then(|(process, number)| {
        let process = pidfd_open(Pid::from_raw(process as i32)?, PidfdFlags::empty()).ok()?;
        pidfd_getfd(process, number as i32, PidfdGetfdFlags::empty()).ok()
    });
    let filter = copy.and_then(sys::socket_filter).unwrap_or_default();
    let load = ((BPF_LD | BPF_W | BPF_ABS) as u16, SUBSYSTEM_OFFSET);
    !filter.iter().any(|step| (step.code, step.k) == load)
        || filter.iter().any(|step| SUBSYSTEMS.contains(&step.k))
}

/// A process of the family that has the socket with this inode, and its descriptor there.
fn holder_of(inode: &str, head: Option<u32>) -> Option<(u32, u32)> {
    let name = format!("socket:[{inode}]");
    let number = |entry: &fs::DirEntry| entry.file_name().to_str()?.parse().ok();
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let id = number(&process)?;
        let mut files = fs::read_dir(process.path().join("fd")).ok()?.flatten();
        let file = files
            .find(|file| fs::read_link(file.path()).is_ok_and(|link| link.as_os_str() == &*name))?;
        let is_member = head.is_none_or(|head| sys::lineage(id).any(|above| above == head));
        is_member.then_some((id, number(&file)?))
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
