// SPDX-License-Identifier: GPL-2.0

//! Knows the system calls that a program waits in, and reads from /proc which one a thread is in.

use crate::{
    architecture::Architecture,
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

/// Which argument of a system call has its timeout, and in what form.
#[derive(Clone, Copy)]
enum Timeout {
    Never,
    Millis(usize),
    /// A pointer to a `timespec`.
    Nanos(usize),
    /// A pointer to a `timeval`.
    Micros(usize),
}

/// The system calls that threads usually sleep in: their `plain` names, and their names for the report.
const SYSCALLS: &[(&str, &str, Timeout)] = &[
    ("poll", "poll", Timeout::Millis(2)),
    ("ppoll", "poll", Timeout::Nanos(2)),
    ("select", "select", Timeout::Micros(4)),
    ("pselect6", "select", Timeout::Nanos(4)),
    ("epoll_wait", "epoll_wait", Timeout::Millis(3)),
    ("epoll_pwait", "epoll_wait", Timeout::Millis(3)),
    ("epoll_pwait2", "epoll_wait", Timeout::Nanos(3)),
    ("futex", "futex", Timeout::Nanos(3)),
    ("nanosleep", "nanosleep", Timeout::Nanos(0)),
    ("clock_nanosleep", "nanosleep", Timeout::Nanos(2)),
    ("wait4", "wait", Timeout::Never),
    ("waitid", "wait", Timeout::Never),
    ("rt_sigsuspend", "sigsuspend", Timeout::Never),
    ("rt_sigtimedwait", "sigwait", Timeout::Nanos(2)),
    ("openat", "open", Timeout::Never),
];

/// The system calls with which a program writes a log. They may have to wait for a terminal or a share.
const LOGGING: &str = "write writev pwrite64 send sendto sendmsg fsync fdatasync openat fstat fstat64 fstatat fstatat64 \
    newfstatat statx flock lseek _llseek close";

/// A call's name, without what sets the forms for 32-bit programs apart.
pub fn plain(name: &str) -> &str {
    name.trim_start_matches("_new").trim_end_matches("_time64")
}

fn known(name: &str) -> Option<(&'static str, Timeout)> {
    let &(_, reported, timeout) = SYSCALLS.iter().find(|(own, ..)| *own == plain(name))?;
    Some((reported, timeout))
}

pub fn logging(architecture: &Architecture) -> impl Iterator<Item = usize> + '_ {
    let is_meant = |name| LOGGING.split(' ').any(|meant| meant == name);
    architecture
        .calls()
        .filter_map(move |(number, name)| is_meant(name).then_some(number))
}

/// The numbers of `poll` and its relatives.
pub fn polls(architecture: &Architecture) -> impl Iterator<Item = usize> + '_ {
    let is_meant = |name| matches!(known(name), Some(("poll" | "select" | "epoll_wait", _)));
    architecture
        .calls()
        .filter_map(move |(number, name)| is_meant(name).then_some(number))
}

/// Reads a file of /proc or of the cgroup. The text is empty if the process has gone.
pub fn read(path: PathBuf) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default())
        .trim_end()
        .into()
}

/// Reads a number of so many `bytes` from a process's `memory`.
pub fn number_at(memory: &File, address: u64, bytes: usize) -> Option<u64> {
    let mut number = [0; 8];
    memory.read_exact_at(&mut number[..bytes], address).ok()?;
    Some(u64::from_le_bytes(number))
}

/// The system call that a thread is in.
struct Syscall<'a> {
    /// The thread's directory in /proc.
    thread: &'a Path,
    architecture: &'static Architecture,
    number: usize,
    /// The kernel's name for it. It is empty for a call that is newer than our tables.
    name: &'static str,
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
    (
        format!("sleeps in {}{length}{place}", call.describe()),
        timeout,
    )
}

impl<'a> Syscall<'a> {
    fn of(thread: &'a Path) -> Option<Self> {
        let registers = read(thread.join("syscall"));
        let mut words = registers.split(' ');
        let number = words.next()?.parse().ok()?;
        let architecture =
            Architecture::of_file(&thread.join("exe")).unwrap_or(Architecture::own());
        let mut argument = || u64::from_str_radix(words.next()?.trim_start_matches("0x"), 16).ok();
        let arguments = std::array::from_fn(|_| argument().unwrap_or(0));
        Some(Self {
            thread,
            architecture,
            number,
            name: (architecture.call_name)(number).unwrap_or_default(),
            arguments,
        })
    }

    fn describe(&self) -> String {
        let [descriptor, request, ..] = self.arguments;
        let name = match (self.name, known(self.name)) {
            ("ioctl", _) if (request >> 8) as u8 == b'V' => {
                call_name(&Call::Ioctl(request as u8).to_string())
            }
            ("", _) => format!("system call {}", self.number),
            (_, Some((name, _))) | (name, None) => name.into(),
        };
        if !matches!(self.name, "ioctl" | "read" | "write") {
            return name;
        }
        let file = self
            .thread
            .join(format!("fd/{}", descriptor as u32))
            .read_link();
        format!("{name} on {}", file.unwrap_or_default().display())
    }

    fn timeout(&self) -> Option<Duration> {
        let time = match known(self.name)?.1 {
            Timeout::Never => return None,
            Timeout::Millis(place) => {
                Duration::from_millis((self.arguments[place] as i32).try_into().ok()?)
            }
            Timeout::Nanos(place) => self.time_at(self.arguments[place], Duration::from_nanos)?,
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
        match plain(self.name) {
            "clock_nanosleep" if flags & libc::TIMER_ABSTIME != 0 => Some(first),
            "futex" if flags & libc::FUTEX_CMD_MASK == libc::FUTEX_WAIT => None,
            "futex" if flags & libc::FUTEX_CLOCK_REALTIME != 0 => Some(libc::CLOCK_REALTIME),
            "futex" => Some(libc::CLOCK_MONOTONIC),
            _ => None,
        }
    }

    /// Reads seconds and their `fraction` from the thread's memory. A null pointer gives `None`.
    fn time_at(&self, address: u64, fraction: fn(u64) -> Duration) -> Option<Duration> {
        let is_wide = self.name.ends_with("_time64") || self.name == "epoll_pwait2";
        let word = self.architecture.word;
        let field = if is_wide { 8 } else { word };
        let memory = File::open(self.thread.join("mem")).ok()?;
        let seconds = number_at(&memory, address, field)?;
        // In a 32-bit program, the upper half of a wide fraction is padding.
        let rest = number_at(&memory, address.checked_add(field as u64)?, word)?;
        Duration::from_secs(seconds).checked_add(fraction(rest))
    }
}
