// SPDX-License-Identifier: GPL-2.0

//! Observes a watched program and all that it has started: their CPU time, their open files and
//! where they sleep. A cgroup holds them together, and /proc has the details.

use crate::{console::call_name, protocol::watch::Holdings};
use anyhow::{Context, Result};
use nix::libc;
use script::call::Call;
use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

const CGROUPS: &str = "/sys/fs/cgroup";
const MOST_LISTED: usize = 8;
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

/// The cgroup of the program and its descendants.
pub struct Processes {
    cgroup: PathBuf,
}

/// Reads a file of /proc or of the cgroup. The text is empty if the process has gone.
fn read(path: PathBuf) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default())
        .trim_end()
        .into()
}

impl Processes {
    pub fn new() -> Result<Self> {
        let cgroup = Path::new(CGROUPS).join("program");
        fs::create_dir(&cgroup).context("cannot make a cgroup")?;
        Ok(Self { cgroup })
    }

    /// Calls `start` from inside the cgroup. The process that it spawns is then born there, so none
    /// of its children can be missed.
    pub fn adopt<T>(&self, start: impl FnOnce() -> T) -> Result<T> {
        let join = |cgroup: &Path| {
            fs::write(cgroup.join("cgroup.procs"), "0").context("cannot change cgroups")
        };
        join(&self.cgroup)?;
        let started = start();
        join(Path::new(CGROUPS)).map(|()| started)
    }

    pub fn kill(&self) -> Result<()> {
        fs::write(self.cgroup.join("cgroup.kill"), "1").context("cannot end the program")
    }

    pub fn cpu_time(&self) -> Result<Duration> {
        let figures = read(self.cgroup.join("cpu.stat"));
        let usage = figures
            .lines()
            .find_map(|line| line.strip_prefix("usage_usec ")?.parse().ok());
        usage
            .map(Duration::from_micros)
            .context("the cgroup has no CPU time")
    }

    /// A number that changes when a process comes or goes, or maps something.
    pub fn footprint(&self) -> u64 {
        let of = |process: PathBuf| {
            let stat = read(process.join("stat"));
            let field =
                |text: Option<&str>| text.and_then(|text| text.parse().ok()).unwrap_or(0u64);
            let size = stat
                .rsplit(") ")
                .next()
                .and_then(|fields| fields.split(' ').nth(20));
            field(stat.split(' ').next()) + field(size)
        };
        self.members("cgroup.procs")
            .into_iter()
            .map(of)
            .fold(0, u64::wrapping_add)
    }

    pub fn holdings(&self) -> Holdings {
        let mut held = Holdings::default();
        for process in self.members("cgroup.procs") {
            for descriptor in process
                .join("fd")
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
            {
                let file = descriptor.path().read_link().unwrap_or_default();
                held.descriptors += 1;
                held.nodes += usize::from(file.to_string_lossy().starts_with("/dev/video"));
            }
            let is_buffer =
                |line: &&str| line.contains(" /dev/video") || line.contains(" /dmabuf:");
            held.buffers += read(process.join("maps")).lines().filter(is_buffer).count();
        }
        held
    }

    /// Where the program's threads sleep, as lines for people. Those that wait for a camera come
    /// first.
    pub fn sleepers(&self) -> Vec<String> {
        let describe =
            |thread: PathBuf| format!("{} {}", read(thread.join("comm")), whereabouts(&thread));
        let mut all = Vec::from_iter(self.members("cgroup.threads").into_iter().map(describe));
        all.sort_by_cached_key(|line| {
            (
                !line.contains("/dev/video"),
                line.contains(" in futex"),
                line.clone(),
            )
        });
        let count = |same: &[String]| match same.len() {
            1 => same[0].clone(),
            count => format!("{} ({count} threads)", same[0]),
        };
        let mut lines = Vec::from_iter(all.chunk_by(String::eq).map(count));
        if lines.len() > MOST_LISTED {
            let more = lines.split_off(MOST_LISTED - 1).len();
            lines.push(format!("and {more} more"));
        }
        lines
    }

    /// The /proc directory of each process or thread in the cgroup's file `list`.
    fn members(&self, list: &str) -> Vec<PathBuf> {
        read(self.cgroup.join(list))
            .lines()
            .map(|id| Path::new("/proc").join(id))
            .collect()
    }
}

/// Says where a thread sleeps, such as `sleeps in VIDIOC_DQBUF on /dev/video0`.
fn whereabouts(thread: &Path) -> String {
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
