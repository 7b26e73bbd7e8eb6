// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for the system calls that `rustix` does not make safe.
//!
//! All of the command's `unsafe` code is here, in `process` and in `v4l2`.

mod process;
pub mod v4l2;

pub use process::*;

use crate::protocol::WindowSize;
use rustix::{
    io::{self, Errno},
    ioctl::opcode,
    termios::{self, Winsize},
};
use std::{
    ffi::{c_char, c_int, c_void, CStr},
    fs::{self, File},
    iter,
    os::{
        fd::{AsFd, AsRawFd, IntoRawFd, OwnedFd},
        unix::net::UnixDatagram,
    },
    ptr,
    time::Duration,
};

extern "C" {
    fn strerrorname_np(errno: c_int) -> *const c_char;
}

/// The result of a function of the C library, which is negative for an error.
fn checked(result: c_int) -> io::Result<c_int> {
    let errno = || Errno::from_io_error(&std::io::Error::last_os_error()).unwrap_or(Errno::IO);
    (result >= 0).then_some(result).ok_or_else(errno)
}

/// # Safety
///
/// `request` takes this `argument`, and whatever that points at may be used as the request does.
unsafe fn ioctl(file: impl AsFd, request: u32, argument: *mut c_void) -> io::Result<()> {
    // SAFETY: The descriptor is open, and the caller answers for the argument.
    checked(unsafe { libc::ioctl(file.as_fd().as_raw_fd(), request.into(), argument) }).map(drop)
}

/// A name such as `EIO`.
pub fn errno_name(errno: i32) -> String {
    // SAFETY: The function takes any number.
    let name = unsafe { strerrorname_np(errno) };
    if name.is_null() {
        return format!("errno {errno}");
    }
    // SAFETY: Any other result is a static string.
    unsafe { CStr::from_ptr(name) }.to_string_lossy().into()
}

/// Closes a file, and returns the error that a drop would lose.
pub fn close(file: OwnedFd) -> io::Result<()> {
    // SAFETY: We own the descriptor, and give it up.
    unsafe { io::try_close(file.into_raw_fd()) }
}

/// The time on one of the kernel's clocks. The function of rustix panics at User-Mode Linux's vDSO.
pub fn time_on(clock: libc::clockid_t) -> Option<Duration> {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: The call only fills in `time`.
    checked(unsafe { libc::clock_gettime(clock, &mut time) }).ok()?;
    Some(Duration::new(
        time.tv_sec.try_into().ok()?,
        time.tv_nsec as u32,
    ))
}

/// Whether `terminal` is ours, and has another process group in the foreground.
pub fn is_in_background(terminal: impl AsFd) -> bool {
    // A group outside our PID namespace is 0, which the type of rustix cannot hold.
    // SAFETY: The descriptor is open, and neither call touches our memory.
    unsafe {
        checked(libc::tcgetpgrp(terminal.as_fd().as_raw_fd()))
            .is_ok_and(|group| group != libc::getpgrp())
    }
}

pub fn window_size(terminal: impl AsFd) -> Option<WindowSize> {
    let size = termios::tcgetwinsize(terminal).ok()?;
    Some(WindowSize {
        rows: size.ws_row,
        columns: size.ws_col,
    })
}

pub fn resize(terminal: impl AsFd, size: WindowSize) -> io::Result<()> {
    let size = Winsize {
        ws_row: size.rows,
        ws_col: size.columns,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    termios::tcsetwinsize(terminal, size)
}

pub fn bring_loopback_up() -> std::io::Result<()> {
    // The ioctl works on any kind of socket.
    let socket = UnixDatagram::unbound()?;
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru {
            ifru_flags: libc::IFF_UP as _,
        },
    };
    [request.ifr_name[0], request.ifr_name[1]] = [b'l' as _, b'o' as _];
    // SAFETY: The request reads an `ifreq`.
    unsafe { ioctl(socket, libc::SIOCSIFFLAGS as u32, (&raw mut request).cast()) }?;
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
    // SAFETY: The request has no argument.
    unsafe { ioctl(urandom, opcode::none(b'R', 7), ptr::null_mut()) }
}

/// The kernel's messages, each after its level in angle brackets.
pub fn kernel_log() -> io::Result<String> {
    const READ_ALL: libc::c_int = 3;
    let mut log = vec![0u8; 1 << 20];
    // SAFETY: The pointer and the length are those of one buffer.
    let length = unsafe { libc::klogctl(READ_ALL, log.as_mut_ptr().cast(), log.len() as _) };
    log.truncate(checked(length)? as usize);
    Ok(String::from_utf8_lossy(&log).into())
}

/// The first word of the field `key` in the text of a process's `status` file.
pub fn status_field<'a>(status: &'a str, key: &str) -> Option<&'a str> {
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix(key)?.strip_prefix(':'));
    value?.split_whitespace().next()
}

/// Whether this CPU runs 32-bit programs. Some of arm64 do not, and the kernel then refuses their personality.
pub fn has_32_bit_mode() -> bool {
    const PER_LINUX32: libc::c_ulong = 8;
    // SAFETY: The call touches no memory, and changes only this thread, which then ends.
    let probe = || unsafe { libc::personality(PER_LINUX32) };
    let answer = std::thread::spawn(move || checked(probe())).join();
    !matches!(answer, Ok(Err(Errno::INVAL)))
}

/// The process with this id, its parent, and so on.
pub fn lineage(process: u32) -> impl Iterator<Item = u32> {
    iter::successors(Some(process), |process| {
        let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
        status_field(&status, "PPid")?.parse().ok()
    })
}

/// Has the kernel carry FUSE's requests, or else its replies, between `fuse` and a `port` of `uml/host_port.c`.
/// Returns only with an error.
pub fn pass_fuse_messages(port: &File, fuse: &File, are_requests: bool) -> std::io::Result<()> {
    let request = opcode::none(b'R', if are_requests { 1 } else { 2 });
    // SAFETY: The request takes a descriptor, and touches no memory of ours.
    Ok(unsafe { ioctl(port, request, fuse.as_raw_fd() as _) }?)
}
