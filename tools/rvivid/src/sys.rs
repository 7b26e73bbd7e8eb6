// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for the system calls that `nix` does not make safe.
//!
//! All of the command's `unsafe` code is here, in `process` and in `v4l2`.

mod process;
pub mod v4l2;

/// The structures and constants of FUSE, which `build.rs` generates from the kernel's header.
#[allow(clippy::all, dead_code, non_camel_case_types, non_upper_case_globals)]
pub mod fuse {
    include!(concat!(env!("OUT_DIR"), "/fuse.rs"));
}

pub use process::*;

use crate::protocol::WindowSize;
use nix::{errno::Errno, libc, pty::Winsize};
use std::{
    fs::File,
    io,
    os::{
        fd::{AsFd, AsRawFd},
        unix::net::UnixDatagram,
    },
};

nix::ioctl_read_bad!(get_window_size, libc::TIOCGWINSZ, Winsize);
nix::ioctl_write_ptr_bad!(set_window_size, libc::TIOCSWINSZ, Winsize);
nix::ioctl_write_ptr_bad!(set_interface_flags, libc::SIOCSIFFLAGS, libc::ifreq);
nix::ioctl_none!(reseed_generator, b'R', 7);

pub fn window_size(terminal: impl AsFd) -> Option<WindowSize> {
    let mut size = to_winsize(WindowSize::default());
    // SAFETY: The descriptor is open, and the request fills in a `Winsize`.
    unsafe { get_window_size(terminal.as_fd().as_raw_fd(), &mut size) }.ok()?;
    Some(WindowSize {
        rows: size.ws_row,
        columns: size.ws_col,
    })
}

pub fn resize(terminal: impl AsFd, size: WindowSize) -> io::Result<()> {
    // SAFETY: The descriptor is open, and the request reads a `Winsize`.
    unsafe { set_window_size(terminal.as_fd().as_raw_fd(), &to_winsize(size)) }?;
    Ok(())
}

fn to_winsize(size: WindowSize) -> Winsize {
    Winsize {
        ws_row: size.rows,
        ws_col: size.columns,
        ws_xpixel: 0,
        ws_ypixel: 0,
    }
}

pub fn bring_loopback_up() -> io::Result<()> {
    // The ioctl works on any kind of socket.
    let socket = UnixDatagram::unbound()?;
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru {
            ifru_flags: libc::IFF_UP as _,
        },
    };
    [request.ifr_name[0], request.ifr_name[1]] = [b'l' as _, b'o' as _];
    // SAFETY: The descriptor is open, and the request reads an `ifreq`.
    unsafe { set_interface_flags(socket.as_raw_fd(), &request) }?;
    Ok(())
}

/// The classic BPF program that filters what a socket receives. It is empty if there is none.
pub fn socket_filter(socket: impl AsFd) -> Option<Vec<libc::sock_filter>> {
    let mut filter = vec![
        libc::sock_filter {
            code: 0,
            jt: 0,
            jf: 0,
            k: 0
        };
        libc::BPF_MAXINSNS as usize
    ];
    let (socket, mut length) = (socket.as_fd().as_raw_fd(), filter.len() as libc::socklen_t);
    // SAFETY: The descriptor is open. This option counts in instructions, and `filter` has room for `length`.
    let result = unsafe {
        libc::getsockopt(
            socket,
            libc::SOL_SOCKET,
            libc::SO_GET_FILTER,
            filter.as_mut_ptr().cast(),
            &mut length,
        )
    };
    filter.truncate(length as usize);
    (result == 0).then_some(filter)
}

/// Reseeds the kernel's generator, so that what was written to `/dev/urandom` takes effect at once.
pub fn reseed(urandom: &File) -> io::Result<()> {
    // SAFETY: The descriptor is open, and the request has no argument.
    unsafe { reseed_generator(urandom.as_raw_fd()) }?;
    Ok(())
}

/// The kernel's messages, each after its level in angle brackets.
pub fn kernel_log() -> io::Result<String> {
    const READ_ALL: libc::c_int = 3;
    let mut log = vec![0u8; 1 << 20];
    // SAFETY: The pointer and the length are those of one buffer.
    let length = unsafe { libc::klogctl(READ_ALL, log.as_mut_ptr().cast(), log.len() as _) };
    log.truncate(usize::try_from(length).map_err(|_| io::Error::last_os_error())?);
    Ok(String::from_utf8_lossy(&log).into())
}

/// The first word of the field `key` in the text of a process's `status` file.
pub fn status_field<'a>(status: &'a str, key: &str) -> Option<&'a str> {
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
    value?.split_whitespace().next()
}

/// Has the kernel carry FUSE's requests, or else its replies, between `fuse` and a `port` of `uml/host_port.c`.
/// Returns only with an error.
pub fn pass_fuse_messages(port: &File, fuse: &File, are_requests: bool) -> io::Result<()> {
    let request = nix::request_code_none!(b'R', if are_requests { 1 } else { 2 });
    // SAFETY: The request takes a descriptor, and touches no memory of ours.
    let result = unsafe { libc::ioctl(port.as_raw_fd(), request, fuse.as_raw_fd()) };
    Ok(Errno::result(result).map(drop)?)
}
