// SPDX-License-Identifier: GPL-2.0

//! Knows the system calls that a program waits in, and reads from /proc which one a thread is in.

use crate::{
    console::{call_name, seconds},
    guest::uml,
    sys,
};
use script::call::Call;
use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    time::Duration,
};
use zerocopy::IntoBytes;

/// Which argument of a system call has its timeout, and in what form.
#[derive(Clone, Copy)]
enum Timeout {
    Never,
    Millis(usize),
    /// A pointer to a `timespec`.
    Nanos(usize),
    /// A pointer to a `timeval`.
    #[cfg(target_arch = "x86_64")]
    Micros(usize),
}

/// The system calls that threads usually sleep in, with their names for the report.
const SYSCALLS: &[(libc::c_long, &str, Timeout)] = &[
    (libc::SYS_read, "read", Timeout::Never),
    (libc::SYS_write, "write", Timeout::Never),
    (libc::SYS_ppoll, "poll", Timeout::Nanos(2)),
    (libc::SYS_pselect6, "select", Timeout::Nanos(4)),
    (libc::SYS_epoll_pwait, "epoll_wait", Timeout::Millis(3)),
    (libc::SYS_epoll_pwait2, "epoll_wait", Timeout::Nanos(3)),
    (libc::SYS_futex, "futex", Timeout::Nanos(3)),
    (libc::SYS_nanosleep, "nanosleep", Timeout::Nanos(0)),
    (libc::SYS_clock_nanosleep, "nanosleep", Timeout::Nanos(2)),
    (libc::SYS_wait4, "wait", Timeout::Never),
    (libc::SYS_waitid, "wait", Timeout::Never),
    (libc::SYS_rt_sigsuspend, "sigsuspend", Timeout::Never),
    (libc::SYS_rt_sigtimedwait, "sigwait", Timeout::Nanos(2)),
    (libc::SYS_openat, "open", Timeout::Never),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_poll, "poll", Timeout::Millis(2)),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_select, "select", Timeout::Micros(4)),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_epoll_wait, "epoll_wait", Timeout::Millis(3)),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_pause, "pause", Timeout::Never),
];

/// The system calls with which a program writes a log. They may have to wait for a terminal or a share.
pub const LOGGING: [libc::c_long; 14] = [
    libc::SYS_write,
    libc::SYS_writev,
    libc::SYS_pwrite64,
    libc::SYS_sendto,
    libc::SYS_sendmsg,
    libc::SYS_fsync,
    libc::SYS_fdatasync,
    libc::SYS_openat,
    libc::SYS_fstat,
    libc::SYS_newfstatat,
    libc::SYS_statx,
    libc::SYS_flock,
    libc::SYS_lseek,
    libc::SYS_close,
];

/// The numbers of `poll` and its relatives.
pub fn polls() -> impl Iterator<Item = libc::c_long> {
    let is_poll = |(_, name, _): &&(_, &str, _)| matches!(*name, "poll" | "select" | "epoll_wait");
    SYSCALLS.iter().filter(is_poll).map(|&(number, ..)| number)
}

/// Reads a file of /proc or of the cgroup. The text is empty if the process has gone.
pub fn read(path: PathBuf) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default())
        .trim_end()
        .into()
}

/// The system call that a thread is in.
struct Syscall<'a> {
    /// The thread's directory in /proc.
    thread: &'a Path,
    number: libc::c_long,
    arguments: [u64; 6],
}

/// Says where a thread sleeps, such as `sleeps in VIDIOC_DQBUF on /dev/video0`. If the sleep has a
/// timeout, also gives the most time that may be left of it.
pub fn whereabouts(thread: &Path) -> (String, Option<Duration>) {
    let Some(call) = Syscall::of(thread) else {
        // Its sleep may just have ended. On a busy host that often happens at the very tick that wakes us.
        return ("is in no system call".into(), Some(Duration::ZERO));
    };
    let timeout = call.timeout();
    let length = timeout.map_or_else(String::new, |time| format!(" for up to {}", seconds(time)));
    let place = match &*read(thread.join("wchan")) {
        "" | "0" => String::new(),
        // That kernel guesses from old values on the stack, and is often wrong.
        _ if uml::is_here() => String::new(),
        function => format!(", at {:#}", rustc_demangle::demangle(function)),
    };
    (format!("sleeps in {}{length}{place}", call.name()), timeout)
}

impl<'a> Syscall<'a> {
    fn of(thread: &'a Path) -> Option<Self> {
        let registers = read(thread.join("syscall"));
        let mut words = registers.split(' ');
        let number = words.next()?.parse().ok().filter(|&number| number >= 0)?;
        let mut argument = || u64::from_str_radix(words.next()?.trim_start_matches("0x"), 16).ok();
        let arguments = std::array::from_fn(|_| argument().unwrap_or(0));
        Some(Self {
            thread,
            number,
            arguments,
        })
    }

    fn known(&self) -> Option<(&'static str, Timeout)> {
        let &(_, name, timeout) = SYSCALLS
            .iter()
            .find(|(number, ..)| *number == self.number)?;
        Some((name, timeout))
    }

    fn name(&self) -> String {
        let [descriptor, request, ..] = self.arguments;
        let name = match (self.number, self.known()) {
            (libc::SYS_ioctl, _) if (request >> 8) as u8 == b'V' => {
                call_name(&Call::Ioctl(request as u8).to_string())
            }
            (libc::SYS_ioctl, _) => "ioctl".into(),
            (_, Some((name, _))) => name.into(),
            (number, None) => format!("system call {number}"),
        };
        if !matches!(
            self.number,
            libc::SYS_ioctl | libc::SYS_read | libc::SYS_write
        ) {
            return name;
        }
        let file = self
            .thread
            .join(format!("fd/{}", descriptor as u32))
            .read_link();
        format!("{name} on {}", file.unwrap_or_default().display())
    }

    fn timeout(&self) -> Option<Duration> {
        let time = match self.known()?.1 {
            Timeout::Never => return None,
            Timeout::Millis(place) => {
                Duration::from_millis((self.arguments[place] as i32).try_into().ok()?)
            }
            Timeout::Nanos(place) => self.time_at(self.arguments[place], Duration::from_nanos)?,
            #[cfg(target_arch = "x86_64")]
            Timeout::Micros(place) => self.time_at(self.arguments[place], Duration::from_micros)?,
        };
        match self.deadline_clock() {
            Some(clock) => Some(time.saturating_sub(sys::time_on(clock)?)),
            None => Some(time),
        }
    }

    /// If the call's timeout is a deadline, and not a length of time: the clock that it is on.
    fn deadline_clock(&self) -> Option<libc::clockid_t> {
        let [first, flags] = [self.arguments[0], self.arguments[1]].map(|argument| argument as i32);
        match self.number {
            libc::SYS_clock_nanosleep if flags & libc::TIMER_ABSTIME != 0 => Some(first),
            libc::SYS_futex if flags & libc::FUTEX_CMD_MASK == libc::FUTEX_WAIT => None,
            libc::SYS_futex if flags & libc::FUTEX_CLOCK_REALTIME != 0 => {
                Some(libc::CLOCK_REALTIME)
            }
            libc::SYS_futex => Some(libc::CLOCK_MONOTONIC),
            _ => None,
        }
    }

    /// Reads seconds and their `fraction` from the thread's memory. A null pointer gives `None`.
    fn time_at(&self, address: u64, fraction: fn(u64) -> Duration) -> Option<Duration> {
        let mut words = [0u64; 2];
        let memory = File::open(self.thread.join("mem")).ok()?;
        memory.read_exact_at(words.as_mut_bytes(), address).ok()?;
        Duration::from_secs(words[0]).checked_add(fraction(words[1]))
    }
}
