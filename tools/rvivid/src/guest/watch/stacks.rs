// SPDX-License-Identifier: GPL-2.0

//! Takes the stacks of a watched program's threads, from its core dumps.
//!
//! The kernel sends each dump to our socket, and keeps the process until we hang up. A program that is stuck is
//! given a signal that dumps it. So it is never under ptrace, which would switch LeakSanitizer off.

mod core_file;
mod exception_index;
mod image;
mod prologue;
mod unwind;

use super::{
    processes::Processes,
    syscalls::{read, whereabouts},
};
use crate::{camera::POLL, protocol::watch::Stack, sys::status_field};
use anyhow::{Context, Result};
use core_file::Thread;
use rustix::process::{kill_process, Pid, Signal};
use std::{
    fs,
    os::unix::net::{UnixListener, UnixStream},
    path::Path,
    process::Command,
    thread,
    time::{Duration, Instant},
};

/// The kernel finds this path from the root of process 1, which has the same `/dev` as we have.
const SOCKET: &str = "/dev/.rvivid-cores";
/// Signals that dump a process, with those first that programs use least.
const DUMPING: [Signal; 5] = [
    Signal::SYS,
    Signal::XCPU,
    Signal::TRAP,
    Signal::QUIT,
    Signal::ABORT,
];
/// How long a dump may take to begin.
const PATIENCE: Duration = Duration::from_secs(5);
/// The most threads of a stuck program that are shown.
const MOST_THREADS: usize = 2;
/// The most crashes whose dumps are read. Workers that are restarted may crash without end.
const MOST_DUMPS: usize = 4;

/// Has the kernel send dumps to the socket. It lets only a thread in the first mount namespace ask for that.
pub fn direct_dumps() -> Result<()> {
    // With any limit, the kernel waits for us.
    fs::write("/proc/sys/kernel/core_pipe_limit", "64")
        .and_then(|()| fs::write("/proc/sys/kernel/core_pattern", format!("@{SOCKET}")))
        .context("cannot ask for core dumps")
}

pub struct Stacks {
    listener: UnixListener,
    /// The ids of the threads that are to be shown. Without any, that is the one whose signal dumps a process.
    chosen: Vec<i32>,
    taken: Vec<Stack>,
}

impl Stacks {
    /// Also has the runtimes of Python and Rust print their own frames, unless the user has said otherwise.
    pub fn start(command: &mut Command) -> Result<Self> {
        let listener = UnixListener::bind(SOCKET).context("cannot listen for core dumps")?;
        listener.set_nonblocking(true)?;
        let has = |command: &Command, name: &str| command.get_envs().any(|(key, _)| key == name);
        if !has(command, "PYTHONFAULTHANDLER") {
            command.env("PYTHONFAULTHANDLER", "1");
        }
        if !has(command, "RUST_BACKTRACE") && !has(command, "RUST_LIB_BACKTRACE") {
            // The second keeps plain errors from getting a backtrace too.
            command.envs([("RUST_BACKTRACE", "1"), ("RUST_LIB_BACKTRACE", "0")]);
        }
        Ok(Self {
            listener,
            chosen: vec![],
            taken: vec![],
        })
    }

    /// Takes the dumps that have begun, which lets their processes end. Returns how many there were.
    pub fn collect(&mut self) -> usize {
        let dumps = self.listener.incoming().map_while(Result::ok);
        let dumps = Vec::from_iter(dumps.take(MOST_DUMPS));
        for dump in &dumps {
            if self.taken.len() < MOST_DUMPS || !self.chosen.is_empty() {
                self.take(dump);
            }
        }
        dumps.len()
    }

    /// Waits for a dump, unless there has been one.
    pub fn await_one(&mut self) {
        self.await_dumps(usize::from(self.taken.is_empty()));
    }

    /// Dumps the processes of the threads that tell most about a stuck program.
    pub fn dump(&mut self, processes: &Processes) {
        let mut threads = Vec::from_iter(processes.threads().into_iter().map(|thread| {
            let status = read(thread.join("status"));
            let id = |key| status_field(&status, key)?.parse::<i32>().ok();
            (rank(&thread), id("Tgid"), id("Pid"))
        }));
        threads.sort();
        let best = threads.first().map(|&(rank, ..)| rank);
        threads.retain(|&(rank, ..)| Some(rank) == best);
        threads.truncate(MOST_THREADS);
        self.chosen = threads.iter().filter_map(|&(.., thread)| thread).collect();
        threads.dedup_by_key(|&mut (_, process, _)| process);
        let is_signalled = |process: &i32| {
            let signalled = Pid::from_raw(*process).zip(dumping_signal(*process));
            signalled.is_some_and(|(process, signal)| kill_process(process, signal).is_ok())
        };
        let processes = threads.iter().filter_map(|&(_, process, _)| process);
        self.await_dumps(processes.filter(is_signalled).count());
    }

    pub fn finish(self) -> Vec<Stack> {
        self.taken
    }

    fn await_dumps(&mut self, mut count: usize) {
        let deadline = Instant::now() + PATIENCE;
        while count != 0 && Instant::now() < deadline {
            thread::sleep(POLL);
            count = count.saturating_sub(self.collect());
        }
    }

    /// A dump that cannot be read gives no stack.
    fn take(&mut self, dump: &UnixStream) {
        let threads = core_file::threads(dump).unwrap_or_default();
        let is_shown = |&(place, thread): &(usize, &Thread)| match self.chosen.is_empty() {
            true => place == 0,
            false => self.chosen.contains(&thread.id),
        };
        for (_, thread) in threads.iter().enumerate().filter(is_shown) {
            let directory = Path::new("/proc").join(thread.id.to_string());
            self.taken.push(Stack {
                thread: read(directory.join("comm")),
                frames: unwind::frames(&directory, thread).unwrap_or_default(),
            });
        }
    }
}

/// How little a thread tells of why its program is stuck. One that waits for another thread or process tells least.
fn rank(thread: &Path) -> u8 {
    let (place, _) = whereabouts(thread);
    let has_node = |descriptor: fs::DirEntry| {
        let file = descriptor.path().read_link().unwrap_or_default();
        file.to_string_lossy().starts_with("/dev/v")
    };
    let has_camera = fs::read_dir(thread.join("fd")).is_ok_and(|all| all.flatten().any(has_node));
    let by_place = match place {
        _ if read(thread.join("stat")).contains(") R ") => 0,
        _ if place.contains("/dev/video") => 1,
        _ if place.contains(" in wait") => 4,
        _ if place.contains(" in futex") => 3,
        _ => 2,
    };
    by_place + if has_camera || by_place == 0 { 0 } else { 5 }
}

/// A signal that would dump the process. Python prints its frames at `SIGABRT`, and then lets itself be dumped.
fn dumping_signal(process: i32) -> Option<Signal> {
    let directory = Path::new("/proc").join(process.to_string());
    let status = read(directory.join("status"));
    let is_in = |key, signal: Signal| {
        let mask = status_field(&status, key).and_then(|mask| u64::from_str_radix(mask, 16).ok());
        mask.is_some_and(|mask| (mask >> (signal.as_raw() - 1)) & 1 != 0)
    };
    let is_python = read(directory.join("maps")).lines().any(image::is_python);
    let is_fatal = |signal: &Signal| {
        !["SigBlk", "SigIgn", "SigCgt"]
            .iter()
            .any(|key| is_in(key, *signal))
    };
    match is_python && is_in("SigCgt", Signal::ABORT) {
        true => Some(Signal::ABORT),
        false => DUMPING.into_iter().find(is_fatal),
    }
}
