// SPDX-License-Identifier: GPL-2.0

//! What this process has inherited from its parent, and is to pass on to the command in the guest.

use crate::{
    protocol::{Descriptor, User},
    sys,
};
use anyhow::{ensure, Context, Result};
use rustix::{
    fs::{fcntl_getfl, OFlags},
    process,
};
use std::{
    fs::{self, File},
    iter,
    os::{
        fd::AsRawFd,
        unix::fs::{FileTypeExt, MetadataExt},
    },
    sync::RwLock,
    thread,
};

/// Our user, limits and ignored signals. Call this before anything has changed them.
pub fn user() -> Result<User> {
    let status =
        fs::read_to_string("/proc/self/status").context("cannot read /proc/self/status")?;
    let field =
        |key, radix| u64::from_str_radix(crate::sys::status_field(&status, key)?, radix).ok();
    Ok(User {
        uid: process::geteuid().as_raw(),
        gid: process::getegid().as_raw(),
        groups: process::getgroups()?
            .iter()
            .map(|group| group.as_raw())
            .collect(),
        umask: field("Umask", 8).map_or(0o022, |mask| mask as u32),
        limits: sys::limits(),
        // Rust's runtime has ignored SIGPIPE, whatever our parent did.
        ignored: field("SigIgn", 16).unwrap_or(0) & !(1 << (libc::SIGPIPE - 1)),
    })
}

/// For how many of `runs` at once we may start enough threads and processes. Fails if that is none. A thread that
/// is refused later, during a boot, would make that hang.
pub fn room_for(runs: usize) -> Result<usize> {
    const NEEDED: usize = 32;
    let gate = RwLock::new(());
    let granted = thread::scope(|scope| {
        let _closed = gate.write();
        let start = || {
            let builder = thread::Builder::new().stack_size(16 << 10);
            builder.spawn_scoped(scope, || drop(gate.read())).ok()
        };
        iter::from_fn(start).take(runs * NEEDED).count()
    });
    ensure!(
        granted >= NEEDED,
        "a run needs {NEEDED} more threads or processes, and may start only {granted}; raise the hard ulimit -u, or the container's limit on pids"
    );
    Ok(granted / NEEDED)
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
