// SPDX-License-Identifier: GPL-2.0

//! Uses tracefs to see what the journal lacks: V4L2 events, fatal signals, and the system calls
//! of a spin. On the host, `commands::check::record::trace` reads the text.

use super::syscalls;
use crate::{
    architecture::Architecture,
    guest::files::mount_kind,
    protocol::watch::{EventCounts, MAX_TRACED_EVENTS},
};
use anyhow::{Context, Result};
use regex_lite::{Captures, Regex};
use script::handles::Line;
use signal_hook::consts::*;
use std::{
    fs::{self, File},
    io::{BufRead, BufReader, Write},
    os::unix::fs::OpenOptionsExt,
    path::Path,
    process,
};

const TRACEFS: &str = "/sys/kernel/tracing";
const CRASHES: [i32; 7] = [SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV, SIGSYS];
/// The tracepoints for V4L2 events, in the order of the fields of `EventCounts`.
const POINTS: [&str; 4] = ["raised", "dequeued", "merged", "dropped"];

/// The events whose histograms `Tracing::calls` reads.
const HISTOGRAMS: [&str; 3] = [
    "raw_syscalls/sys_exit",
    "synthetic/caller",
    "synthetic/sleeper",
];

/// The open `trace_pipe`.
pub struct Tracing {
    pipe: BufReader<File>,
    /// How many lines about V4L2 events have been read from the pipe.
    lines: usize,
    /// The program's. The kernel's filters cannot tell a 32-bit thread, whose calls have other numbers.
    architecture: &'static Architecture,
    /// Matches a system call in a histogram.
    call: Regex,
}

fn set(file: &str, text: &str) -> Result<()> {
    let path = Path::new(TRACEFS).join(file);
    // Truncating a file would remove the triggers that it has.
    let file = File::options().append(true).open(&path);
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// The triggers that count a program's calls, each with its event.
///
/// They count the polls and the calls that fail, by result and by thread. They also count each thread's pauses. A pause is a
/// sleep in any system call but those that write a log. Both counts by thread need the thread's last call, so a thread has
/// both or neither.
fn triggers(architecture: &Architecture) -> Vec<(String, String)> {
    let polls = String::from_iter(
        syscalls::polls(architecture).map(|number| format!(" || id == {number}")),
    );
    // Errnos from 512 on are the kernel's own, such as ERESTARTSYS, and only restart a call. This
    // process, which is called init, and udev are not the program.
    let counted =
        format!(r#"ret > -512 && (ret < 0{polls}) && comm != "init" && !(comm ~ "*udev*")"#);
    let is_pause =
        Vec::from_iter(syscalls::logging(architecture).map(|number| format!("call != {number}")));
    let mut triggers = vec![(
        HISTOGRAMS[0].into(),
        format!("hist:keys=id.syscall,ret if {counted}"),
    )];
    // The bits of the state are those of a sleep and of the thread's end, which counts as one.
    for (name, source, is_meant, is_kept) in [
        ("caller", "raw_syscalls/sys_exit", &*counted, "call >= 0"),
        (
            "sleeper",
            "sched/sched_switch",
            "prev_state & 0x33",
            &is_pause.join(" && "),
        ),
    ] {
        let action = format!("onmatch(raw_syscalls.sys_enter).trace({name},common_pid,$last)");
        triggers.push((
            format!("synthetic/{name}"),
            format!("hist:keys={name} if {is_kept}"),
        ));
        triggers.push((
            source.into(),
            format!("hist:keys=common_pid:{action} if {is_meant}"),
        ));
    }
    triggers
}

fn start_counting(architecture: &Architecture) -> Result<()> {
    let mut triggers = triggers(architecture).into_iter();
    triggers.try_for_each(|(event, trigger)| set(&format!("events/{event}/trigger"), &trigger))
}

fn follow() -> Result<BufReader<File>> {
    let path = Path::new(TRACEFS).join("trace_pipe");
    Ok(BufReader::new(
        File::options()
            .read(true)
            .custom_flags(libc::O_NONBLOCK)
            .open(path)?,
    ))
}

impl Tracing {
    pub fn start(architecture: &'static Architecture) -> Result<Self> {
        mount_kind(TRACEFS, "tracefs", "")?;
        set("buffer_size_kb", "128")?;
        set("trace_clock", "mono")?;
        // The writer of a feed subscribes to an event, and is not the program.
        let is_programs = format!("opener != {}", process::id());
        set("events/rvivid/filter", &is_programs)?;
        set("events/rvivid/enable", "1")?;
        for point in POINTS {
            set(
                &format!("events/rvivid/v4l2_event_{point}/trigger"),
                &format!("hist:keys=node if {is_programs}"),
            )?;
        }
        // A handler of 1 is `SIG_IGN`. The end of a thread shows that its handler has given up.
        let signals = CRASHES
            .map(|signal| format!("sig == {signal}"))
            .join(" || ");
        set(
            "events/signal/signal_deliver/filter",
            &format!("sa_handler != 1 && ({signals})"),
        )?;
        set("events/signal/signal_deliver/enable", "1")?;
        set("events/sched/sched_process_exit/enable", "1")?;
        set(
            "events/raw_syscalls/sys_enter/trigger",
            "hist:keys=common_pid:last=id",
        )?;
        for name in ["caller", "sleeper"] {
            set("synthetic_events", &format!("{name} int {name}; long call"))?;
        }
        start_counting(architecture)?;
        Ok(Self {
            pipe: follow()?,
            lines: 0,
            architecture,
            call: Regex::new(r"id: \w+ *\[ *(\d+)\]")?,
        })
    }

    /// Counts anew if the process that has the camera open in these `handles` has other numbers for its calls.
    pub fn suit(&mut self, handles: &str) -> Result<()> {
        let found = handles.lines().find_map(|line| match Line::parse(line)? {
            Line::Handle(handle) => {
                Architecture::of_file(format!("/proc/{}/exe", handle.pid).as_ref())
            }
            Line::Subscription(_) => None,
        });
        let Some(other) = found.filter(|found| found.word != self.architecture.word) else {
            return Ok(());
        };
        for (event, trigger) in triggers(self.architecture).into_iter().rev() {
            set(&format!("events/{event}/trigger"), &format!("!{trigger}"))?;
        }
        self.architecture = other;
        start_counting(other)
    }

    /// The new lines of the trace.
    pub fn read(&mut self) -> Result<String> {
        let (mut text, before) = (String::new(), self.lines);
        // The pipe gives whole lines, and an error when it has none.
        for line in (&mut self.pipe)
            .split(b'\n')
            .map_while(Result::ok)
            .take(MAX_TRACED_EVENTS)
        {
            let line = String::from_utf8_lossy(&line);
            text.extend([&line, "\n"]);
            self.lines += usize::from(line.contains(" v4l2_event_"));
        }
        if (before + 1..=self.lines).contains(&MAX_TRACED_EVENTS) {
            set("events/rvivid/enable", "0")?;
        }
        Ok(text)
    }

    /// Counts all events, also those that have come after the last that was traced.
    pub fn events(&self) -> Result<EventCounts> {
        let [raised, dequeued, merged, lost] = POINTS.map(|point| {
            let path = Path::new(TRACEFS).join(format!("events/rvivid/v4l2_event_{point}/hist"));
            let hits = |line: &str| line.trim().strip_prefix("Hits: ")?.parse().ok();
            fs::read_to_string(path)?
                .lines()
                .find_map(hits)
                .context("the histogram of events has no total")
        });
        Ok(EventCounts {
            raised: raised?,
            dequeued: dequeued?,
            merged: merged?,
            lost: lost?,
        })
    }

    /// The histograms of the polls and of the system calls that have failed, and of each thread's pauses.
    pub fn calls(&self) -> Result<String> {
        let read = |event| fs::read_to_string(format!("{TRACEFS}/events/{event}/hist"));
        let text: String = HISTOGRAMS.map(read).into_iter().collect::<Result<_, _>>()?;
        // The kernel gives each number the name that it has in a 64-bit program.
        let rename = |found: &Captures<'_>| {
            let name = found[1].parse().ok().and_then(self.architecture.call_name);
            // Calls that are newer than our tables have the same number everywhere.
            name.map_or(found[0].into(), |name| {
                format!("id: {} [{}]", syscalls::plain(name), &found[1])
            })
        };
        Ok(self.call.replace_all(&text, rename).into())
    }
}
