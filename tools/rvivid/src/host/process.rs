// SPDX-License-Identifier: GPL-2.0

//! What this process has inherited from its parent, and is to pass on to the command in the guest.

use crate::{
    protocol::{Descriptor, User},
    sys,
};
use anyhow::{Context, Result};
use nix::unistd;
use rustix::fs::{fcntl_getfl, OFlags};
use std::{
    fs::{self, File},
    os::{
        fd::AsRawFd,
        unix::fs::{FileTypeExt, MetadataExt},
    },
};

/// Our user, limits and ignored signals. Call this before anything has changed them.
pub fn user() -> Result<User> {
    let status =
        fs::read_to_string("/proc/self/status").context("cannot read /proc/self/status")?;
    let field =
        |key, radix| u64::from_str_radix(crate::sys::status_field(&status, key)?, radix).ok();
    Ok(User {
        uid: unistd::geteuid().as_raw(),
        gid: unistd::getegid().as_raw(),
        groups: unistd::getgroups()?
            .iter()
            .map(|group| group.as_raw())
            .collect(),
        umask: field("Umask", 8).map_or(0o022, |mask| mask as u32),
        limits: sys::limits(),
        // Rust's runtime has ignored SIGPIPE, whatever our parent did.
        ignored: field("SigIgn", 16).unwrap_or(0) & !(1 << (nix::libc::SIGPIPE - 1)),
    })
}

/// The descriptors beyond the `standard` three that our parent has left open, and that can be passed on.
pub fn descriptors(standard: &[File; 3]) -> Result<Vec<(Descriptor, File)>> {
    let identity = |file: &File| {
        let (found, access) = (
            file.metadata().ok()?,
            fcntl_getfl(file).ok()? & OFlags::ACCMODE,
        );
        Some((found.dev(), found.ino(), access))
    };
    let describe = |file: File| {
        let (kind, (.., access)) = (file.metadata().ok()?.file_type(), identity(&file)?);
        let is_stream = kind.is_file() || kind.is_fifo() || kind.is_socket();
        let descriptor = Descriptor {
            number: file.as_raw_fd(),
            same_as: standard
                .iter()
                .rposition(|other| identity(other) == identity(&file)),
            // A device cannot be peeked at, and reading it unasked may do harm.
            is_input: access != OFlags::WRONLY && is_stream,
            is_output: access != OFlags::RDONLY,
        };
        (is_stream || kind.is_char_device()).then_some((descriptor, file))
    };
    Ok(sys::take_inherited()?
        .into_iter()
        .filter_map(describe)
        .collect())
}
