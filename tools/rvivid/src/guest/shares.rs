// SPDX-License-Identifier: GPL-2.0

//! Mounts the shares in the guest, and carries FUSE's messages between the kernel and `host::shares`.

use super::{
    files::{bind, mount_kind},
    uml,
};
use crate::{
    camera::POLL,
    protocol::fuse::{read_message, MOST_BYTES, MOST_DATA},
    sys,
};
use anyhow::{Context, Result};
use rustix::{
    fs::{minor, sync},
    mount::{unmount, UnmountFlags},
};
use std::{
    fs::{self, File},
    io::{self, BufReader, Read, Write},
    os::{fd::AsRawFd, unix::fs::MetadataExt},
    path::Path,
    sync::OnceLock,
    thread,
};

/// Where the file system that has all shares is mounted, until each has been bound to its place.
const STAGE: &str = "/run/rvivid/shares";
pub const CONNECTIONS: &str = "/sys/fs/fuse/connections";

/// The number of the kernel's connection, once the shares are mounted.
static CONNECTION: OnceLock<u32> = OnceLock::new();

/// Mounts each of the host's shares at its place. `port` leads to the host's server.
pub fn mount(places: &[impl AsRef<Path>], port: File) -> Result<()> {
    if places.is_empty() {
        return Ok(());
    }
    let kernel = File::options()
        .read(true)
        .write(true)
        .open("/dev/fuse")
        .context("cannot open /dev/fuse")?;
    let options = format!(
        "fd={},rootmode=40000,user_id=0,group_id=0,allow_other,max_read={MOST_DATA}",
        kernel.as_raw_fd()
    );
    mount_kind(STAGE, "fuse", &options)?;
    let (requests, host) = (kernel.try_clone()?, port.try_clone()?);
    thread::spawn(move || pass_requests(requests, host));
    thread::spawn(move || pass_replies(port, kernel));

    for (index, place) in places.iter().enumerate() {
        bind(place, format!("{STAGE}/{index}"))?;
    }
    let _ = CONNECTION.set(minor(fs::metadata(STAGE)?.dev()));
    Ok(unmount(STAGE, UnmountFlags::DETACH)?)
}

/// Waits until the host has what programs have stored in mappings. Their writes it has already.
pub fn flush() {
    // This only starts FUSE's writes.
    sync();
    let is_busy = |number| {
        fs::read(format!("{CONNECTIONS}/{number}/waiting")).is_ok_and(|count| count != b"0\n")
    };
    while CONNECTION.get().is_some_and(is_busy) {
        thread::sleep(POLL);
    }
}

fn pass_requests(mut kernel: File, mut host: File) -> io::Result<()> {
    if uml::is_here() {
        return sys::pass_fuse_messages(&host, &kernel, true);
    }
    let mut request = [0; MOST_BYTES];
    loop {
        match kernel.read(&mut request) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            length => host.write_all(&request[..length?])?,
        }
    }
}

fn pass_replies(host: File, mut kernel: File) -> io::Result<()> {
    if uml::is_here() {
        return sys::pass_fuse_messages(&host, &kernel, false);
    }
    let (mut host, mut reply) = (BufReader::new(host), [0; MOST_BYTES]);
    loop {
        // The kernel refuses a reply that nobody waits for any more.
        let _ = kernel.write(read_message(&mut host, &mut reply)?);
    }
}
