// SPDX-License-Identifier: GPL-2.0

//! What tracefs tells: events, fatal signals, and failing calls that never reach the driver.

use super::{
    journal::{errno_name, MAX_MARKS},
    silence::Failures,
};
use crate::{
    guest::files::mount_at,
    protocol::watch::{Lane, Mark},
};
use anyhow::{Context, Result};
use nix::{fcntl::OFlag, mount::MsFlags, sys::signal::Signal};
use regex_lite::Regex;
use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    os::unix::fs::OpenOptionsExt,
    path::Path,
    process,
    time::Duration,
};

const TRACEFS: &str = "/sys/kernel/tracing";
const CRASHES: [Signal; 7] = [
    Signal::SIGILL,
    Signal::SIGTRAP,
    Signal::SIGABRT,
    Signal::SIGBUS,
    Signal::SIGFPE,
    Signal::SIGSEGV,
    Signal::SIGSYS,
];
const EVENT_TYPES: [&str; 7] = [
    "ALL",
    "VSYNC",
    "EOS",
    "CTRL",
    "FRAME_SYNC",
    "SOURCE_CHANGE",
    "MOTION_DET",
];

pub struct Tracing {
    pub marks: Vec<Mark>,
    events: BufReader<File>,
    record: Regex,
    count: Regex,
}

fn set(file: &str, text: &str) -> Result<()> {
    let path = Path::new(TRACEFS).join(file);
    fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
}

fn follow() -> Result<BufReader<File>> {
    let path = Path::new(TRACEFS).join("trace_pipe");
    Ok(BufReader::new(
        File::options()
            .read(true)
            .custom_flags(OFlag::O_NONBLOCK.bits())
            .open(path)?,
    ))
}

impl Tracing {
    pub fn start() -> Result<Self> {
        mount_at(TRACEFS, "tracefs", "tracefs", MsFlags::empty(), "")?;
        set("buffer_size_kb", "128")?;
        set("trace_clock", "mono")?;
        set("events/rvivid/enable", "1")?;
        // One that the program has a handler for is not its end.
        let signals = CRASHES
            .map(|signal| format!("sig == {}", signal as i32))
            .join(" || ");
        set(
            "events/signal/signal_deliver/filter",
            &format!("sa_handler == 0 && ({signals})"),
        )?;
        set("events/signal/signal_deliver/enable", "1")?;
        // The numbers from 512 on only restart a call.
        let failing = format!("ret < 0 && ret > -512 && common_pid != {}", process::id());
        set(
            "events/raw_syscalls/sys_exit/trigger",
            &format!("hist:keys=id.syscall,ret if {failing}"),
        )?;
        Ok(Self {
            marks: vec![],
            events: follow()?,
            record: Regex::new(r"^ *(.*)-\d+ +\[\d+\] \S+ +([\d.]+): (\w+): (.*)")?,
            count: Regex::new(r"id: (?:sys_)?(\w+) *\[ *\d+\], ret: *(\d+) *\} hitcount: *(\d+)")?,
        })
    }

    /// Returns what is known of a crash, if there has been one.
    pub fn update(&mut self, origin: Duration) -> Result<Option<String>> {
        // So that events cannot push a crash out of the buffer.
        if self.marks.len() == MAX_MARKS {
            set("events/rvivid/enable", "0")?;
            self.marks.push(Mark::at(
                Lane::Events,
                self.marks[MAX_MARKS - 1].span[0],
                "further events are not shown".into(),
            ));
        }
        // The pipe gives whole lines, and an error when it has none.
        for line in (&mut self.events)
            .split(b'\n')
            .map_while(Result::ok)
            .take(MAX_MARKS)
        {
            let line = String::from_utf8_lossy(&line);
            let Some((_, [name, time, point, fields])) =
                self.record.captures(&line).map(|found| found.extract())
            else {
                continue;
            };
            let field = |name: &str| {
                fields
                    .split(' ')
                    .find_map(|field| field.strip_prefix(name)?.strip_prefix('='))
                    .unwrap_or_default()
            };
            match point.strip_prefix("v4l2_event_") {
                Some(fate) if self.marks.len() < MAX_MARKS => {
                    let time = Duration::try_from_secs_f64(time.parse()?)?.saturating_sub(origin);
                    let index = usize::from_str_radix(field("type").trim_start_matches("0x"), 16)?;
                    let kind = EVENT_TYPES.get(index).copied().unwrap_or(field("type"));
                    self.marks.push(Mark {
                        is_bad: matches!(fate, "merged" | "dropped"),
                        is_routine: matches!(kind, "VSYNC" | "FRAME_SYNC"),
                        ..Mark::at(
                            Lane::Events,
                            time,
                            format!(
                                "{kind} {fate}, id {}, sequence {}",
                                field("id"),
                                field("sequence")
                            ),
                        )
                    });
                }
                Some(_) => {}
                None => {
                    let signal = Signal::try_from(field("sig").parse::<i32>()?)?;
                    // The kernel does not always keep the name of a thread that has gone.
                    let name = if name == "<...>" { "a process" } else { name };
                    return Ok(Some(format!("{name} died of {signal}")));
                }
            }
        }
        Ok(None)
    }

    pub fn failures(&self) -> Result<Failures> {
        let table =
            fs::read_to_string(Path::new(TRACEFS).join("events/raw_syscalls/sys_exit/hist"))?;
        let entry = |line| {
            let (_, [call, result, count]) = self.count.captures(line)?.extract();
            let errno = errno_name(result.parse::<u64>().ok()?.wrapping_neg() as i32);
            // That is how threads wait for each other.
            (call != "futex")
                .then_some((format!("{call} failed with {errno}"), count.parse().ok()?))
        };
        Ok(table.lines().filter_map(entry).collect())
    }
}
