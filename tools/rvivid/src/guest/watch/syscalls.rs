// SPDX-License-Identifier: GPL-2.0

//! Knows the system calls that a program waits in, and reads from /proc which one a thread is in.

use crate::console::call_name;
use nix::libc;
use script::call::Call;
use std::{
    fs,
    path::{Path, PathBuf},
};

/// The system calls that threads usually sleep in, with their names for the report.
const SYSCALLS: [(libc::c_long, &str); 13] = [
    (libc::SYS_read, "read"),
    (libc::SYS_write, "write"),
    (libc::SYS_ppoll, "poll"),
    (libc::SYS_pselect6, "select"),
    (libc::SYS_epoll_pwait, "epoll_wait"),
    (libc::SYS_futex, "futex"),
    (libc::SYS_nanosleep, "nanosleep"),
    (libc::SYS_clock_nanosleep, "nanosleep"),
    (libc::SYS_wait4, "wait"),
    (libc::SYS_waitid, "wait"),
    (libc::SYS_rt_sigsuspend, "sigsuspend"),
    (libc::SYS_rt_sigtimedwait, "sigwait"),
    (libc::SYS_openat, "open"),
];
#[cfg(target_arch = "x86_64")]
const OLDER_SYSCALLS: &[(libc::c_long, &str)] = &[
    (libc::SYS_poll, "poll"),
    (libc::SYS_select, "select"),
    (libc::SYS_epoll_wait, "epoll_wait"),
    (libc::SYS_pause, "pause"),
];
#[cfg(not(target_arch = "x86_64"))]
const OLDER_SYSCALLS: &[(libc::c_long, &str)] = &[];

/// The numbers of `poll` and its relatives.
pub fn polls() -> impl Iterator<Item = libc::c_long> {
    let is_poll = |(_, name): &&(_, &str)| matches!(*name, "poll" | "select" | "epoll_wait");
    SYSCALLS
        .iter()
        .chain(OLDER_SYSCALLS)
        .filter(is_poll)
        .map(|&(number, _)| number)
}

/// Reads a file of /proc or of the cgroup. The text is empty if the process has gone.
pub fn read(path: PathBuf) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default())
        .trim_end()
        .into()
}

/// Says where a thread sleeps, such as `sleeps in VIDIOC_DQBUF on /dev/video0`.
pub fn whereabouts(thread: &Path) -> String {
    let registers = read(thread.join("syscall"));
    let mut words = registers.split(' ');
    let Some(number @ 0..) = words
        .next()
        .and_then(|number| number.parse::<libc::c_long>().ok())
    else {
        return "is in no system call".into();
    };
    let mut argument = || {
        u64::from_str_radix(
            words.next().unwrap_or_default().trim_start_matches("0x"),
            16,
        )
        .unwrap_or(0)
    };
    let (descriptor, request) = (argument() as u32, argument());
    let named = SYSCALLS
        .iter()
        .chain(OLDER_SYSCALLS)
        .find(|&&(known, _)| known == number);
    let mut call = match (number, named) {
        (libc::SYS_ioctl, _) if (request >> 8) as u8 == b'V' => {
            call_name(&Call::Ioctl(request as u8).to_string())
        }
        (libc::SYS_ioctl, _) => "ioctl".into(),
        (_, Some((_, name))) => name.to_string(),
        (_, None) => format!("system call {number}"),
    };
    if matches!(number, libc::SYS_ioctl | libc::SYS_read | libc::SYS_write) {
        let file = thread
            .join(format!("fd/{descriptor}"))
            .read_link()
            .unwrap_or_default();
        call += &format!(" on {}", file.display());
    }
    match &*read(thread.join("wchan")) {
        "" | "0" => format!("sleeps in {call}"),
        function => format!("sleeps in {call}, at {function}"),
    }
}
