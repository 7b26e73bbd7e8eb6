// SPDX-License-Identifier: GPL-2.0

//! Observes a watched program and all that it has started: their CPU time, their open files and
//! where they sleep. A cgroup holds them together, and /proc has the details.

use super::syscalls::{read, whereabouts};
use crate::{
    protocol::watch::{Holdings, Sleepers},
    sys::status_field,
};
use anyhow::{Context, Result};
use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

const CGROUPS: &str = "/sys/fs/cgroup";
const MOST_LISTED: usize = 8;

/// The cgroup of the program and its descendants.
pub struct Processes {
    cgroup: PathBuf,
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

    /// The `footprint` and the `is_awake` of a `Look`.
    pub fn glance(&self) -> (u64, bool) {
        let (mut footprint, mut is_awake) = (0u64, false);
        for process in self.members("cgroup.procs") {
            let stat = read(process.join("stat"));
            let number =
                |text: Option<&str>| text.and_then(|text| text.parse().ok()).unwrap_or(0u64);
            let fields = stat.rsplit(") ").next().unwrap_or_default();
            footprint = footprint
                .wrapping_add(number(stat.split(' ').next()) + number(fields.split(' ').nth(20)));
            is_awake |= fields.starts_with('R');
        }
        (footprint, is_awake)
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
            let status = read(process.join("status"));
            let figure = |key| {
                status_field(&status, key)
                    .and_then(|value| value.parse().ok())
                    .unwrap_or(0)
            };
            held.threads += figure("Threads");
            // A sanitizer reserves terabytes, and holds on to memory that has been freed.
            if figure("VmSize") < 1 << 30 {
                held.memory[0] += figure("RssAnon");
                held.memory[1] += figure("VmData");
            }
        }
        held
    }

    /// Where the program's threads sleep, and for how long. Those that wait for a camera come first.
    pub fn sleepers(&self) -> Sleepers {
        let (mut timeouts, mut longest_pause) = (vec![], Duration::ZERO);
        let describe = |thread: PathBuf| {
            let (place, timeout) = whereabouts(&thread);
            timeouts.extend(timeout);
            if place.contains("nanosleep") {
                longest_pause = longest_pause.max(timeout.unwrap_or_default());
            }
            format!("{} {place}", read(thread.join("comm")))
        };
        let mut all = Vec::from_iter(self.threads().into_iter().map(describe));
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
        Sleepers {
            lines,
            timeouts,
            longest_pause,
        }
    }

    pub fn threads(&self) -> Vec<PathBuf> {
        self.members("cgroup.threads")
    }

    /// The /proc directory of each process or thread in the cgroup's file `list`.
    fn members(&self, list: &str) -> Vec<PathBuf> {
        read(self.cgroup.join(list))
            .lines()
            .map(|id| Path::new("/proc").join(id))
            .collect()
    }
}
