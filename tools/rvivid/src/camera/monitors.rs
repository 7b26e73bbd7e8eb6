// SPDX-License-Identifier: GPL-2.0

//! Tells a camera whether the program listens to udev, and so notices an unplug with no node open.

use super::Camera;
use anyhow::Result;
use nix::libc::NETLINK_KOBJECT_UEVENT;
use std::{collections::BTreeSet, fs};

/// Watches for sockets that listen to uevents, apart from those that were there before the program.
pub struct Monitors {
    camera: Camera,
    older: BTreeSet<String>,
    is_monitored: bool,
}

impl Monitors {
    pub fn new(camera: Camera) -> Self {
        Self {
            camera,
            older: listeners(),
            is_monitored: false,
        }
    }

    /// Looks at the sockets, and tells the camera of a change.
    pub fn update(&mut self) -> Result<()> {
        let is_monitored = !listeners().is_subset(&self.older);
        if std::mem::replace(&mut self.is_monitored, is_monitored) == is_monitored {
            return Ok(());
        }
        self.camera
            .write("monitored", if is_monitored { "1" } else { "0" })
    }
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
