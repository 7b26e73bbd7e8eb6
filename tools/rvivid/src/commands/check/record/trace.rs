// SPDX-License-Identifier: GPL-2.0

//! Reads what the guest has traced: V4L2 events, fatal signals, and the system calls of a spin.
//!
//! `guest::watch::tracing` sets up tracefs, and passes its text on as it is.

use super::{
    calls::{Calls, FOUND_NOTHING},
    events::kind_name,
};
use crate::{
    commands::check::timeline::{Lane, Mark},
    protocol::watch::MAX_TRACED_EVENTS,
    sys::errno_name,
};
use anyhow::{ensure, Context, Result};
use regex_lite::Regex;
use signal_hook::{
    consts::{SIGSYS, SIGTRAP},
    low_level::signal_name,
};
use std::{
    collections::{BTreeSet, HashMap},
    time::Duration,
};

/// The reader of the trace. It keeps the V4L2 events as marks for the timeline.
pub struct Trace {
    pub marks: Vec<Mark>,
    /// When an event of each type was last raised to one of the program's files.
    pub raised: HashMap<u32, Duration>,
    /// When the program last dequeued an event of each type.
    pub dequeued: HashMap<u32, Duration>,
    /// For each type that it has not dequeued since an event of it was raised: when that was.
    pub unanswered: HashMap<u32, Duration>,
    /// Whether the program has dequeued an event after one was merged or lost, and one whose number has
    /// wrapped.
    pub has_met_gap: bool,
    pub has_met_wrap: bool,
    has_lost: bool,
    last_sequence: u32,
    /// The evidence that a process has died of a signal.
    pub death: Option<String>,
    /// The fatal signals that the program has had a handler run for.
    pub caught: BTreeSet<i32>,
    /// Those that it also catches with a healthy camera, as a Java program does SIGSEGV.
    usual: Option<BTreeSet<i32>>,
    /// For each thread that has caught any other: the evidence of that.
    wounded: HashMap<String, String>,
    /// When the program started, on the clock of the trace.
    origin: Duration,
    record: Regex,
    count: Regex,
    thread_count: Regex,
}

impl Trace {
    /// `usual` is what the healthy run has `caught`, or `None` in that run.
    pub fn new(origin: Duration, usual: Option<BTreeSet<i32>>) -> Result<Self> {
        Ok(Self {
            marks: vec![],
            death: None,
            caught: BTreeSet::new(),
            raised: HashMap::new(),
            dequeued: HashMap::new(),
            unanswered: HashMap::new(),
            has_met_gap: false,
            has_met_wrap: false,
            has_lost: false,
            last_sequence: 0,
            usual,
            wounded: HashMap::new(),
            origin,
            record: Regex::new(r"^ *(.*)-(\d+) +\[\d+\] \S+ +([\d.]+): (\w+): (.*)")?,
            count: Regex::new(
                r"id: (?:sys_)?(\w+) *\[ *\d+\], ret: *(-?\d+) *\} hitcount: *(\d+)",
            )?,
            thread_count: Regex::new(r"\{ (caller|sleeper): *(\d+) *\} hitcount: *(\d+)")?,
        })
    }

    /// Takes in new lines, up to a `death`.
    pub fn update(&mut self, lines: &str) -> Result<()> {
        let record = self.record.clone();
        for found in lines.lines().filter_map(|line| record.captures(line)) {
            let (_, [name, thread, time, point, fields]) = found.extract();
            let field = |name: &str| {
                let value = fields
                    .split(' ')
                    .find_map(|field| field.strip_prefix(name)?.strip_prefix('='));
                value.unwrap_or_default()
            };
            // The kernel does not always keep the name of a thread that has gone.
            let name = if name == "<...>" { "a process" } else { name };
            let Some(action) = point.strip_prefix("v4l2_event_") else {
                self.death = match point {
                    "signal_deliver" => self.note_signal(
                        name,
                        thread,
                        field("sig").parse()?,
                        field("sa_handler") != "0",
                    )?,
                    _ => self
                        .wounded
                        .remove(thread)
                        .map(|wound| format!("{wound}, and then ended")),
                };
                match self.death {
                    Some(_) => break,
                    None => continue,
                }
            };
            let time = Duration::try_from_secs_f64(time.parse()?)?.saturating_sub(self.origin);
            let kind = u32::from_str_radix(field("type").trim_start_matches("0x"), 16)?;
            self.note_event(action, kind, field("sequence").parse()?, time);
            if self.is_full() {
                continue;
            }
            let (name, id) = (kind_name(kind), field("id"));
            let topic = if id == "0x0" {
                name.clone()
            } else {
                format!("{name} {id}")
            };
            let action = if action == "dropped" { "lost" } else { action };
            self.marks.push(Mark {
                is_bad: matches!(action, "merged" | "lost"),
                is_routine: matches!(&*name, "VSYNC" | "FRAME_SYNC") && action != "lost",
                ..Mark::at(
                    Lane::Events,
                    time,
                    format!("{topic} {action}, sequence {}", field("sequence")),
                )
            });
            if self.marks.len() == MAX_TRACED_EVENTS {
                self.marks.push(Mark::at(
                    Lane::Events,
                    time,
                    "further events are not shown".into(),
                ));
            }
        }
        Ok(())
    }

    fn note_event(&mut self, action: &str, kind: u32, sequence: u32, time: Duration) {
        match action {
            "raised" => {
                self.raised.insert(kind, time);
                self.unanswered.entry(kind).or_insert(time);
            }
            "dequeued" => {
                self.dequeued.insert(kind, time);
                self.unanswered.remove(&kind);
                self.has_met_gap |= self.has_lost;
                self.has_met_wrap |= self.last_sequence.saturating_sub(sequence) > u32::MAX / 2;
                self.last_sequence = sequence;
            }
            _ => self.has_lost = true,
        }
    }

    /// Whether the guest has stopped tracing events.
    pub fn is_full(&self) -> bool {
        self.marks.len() >= MAX_TRACED_EVENTS
    }

    /// The evidence of a fatal signal that a thread has caught, and has not ended of so far.
    pub fn wound(&self) -> Option<&String> {
        self.wounded.values().min()
    }

    /// Returns the evidence of a crash, if the signal has no handler.
    fn note_signal(
        &mut self,
        name: &str,
        thread: &str,
        number: i32,
        has_handler: bool,
    ) -> Result<Option<String>> {
        let signal = signal_name(number).context("no such signal")?;
        if !has_handler {
            return Ok(Some(format!("{name} died of {signal}")));
        }
        self.caught.insert(number);
        // Debuggers and sandboxes catch these two as part of their work.
        let is_fatal = !matches!(number, SIGTRAP | SIGSYS);
        if is_fatal
            && self
                .usual
                .as_ref()
                .is_some_and(|usual| !usual.contains(&number))
        {
            self.wounded
                .insert(thread.into(), format!("{name} caught {signal}"));
        }
        Ok(None)
    }

    /// Reads the histograms of the polls, of the system calls that have failed, and of the pauses. An entry
    /// of an unknown form is an error, since a spin would otherwise go unseen.
    pub fn calls(&self, histograms: &str) -> Result<Calls> {
        let mut calls = Calls::default();
        for line in histograms.lines().filter(|line| line.starts_with('{')) {
            if let Some(found) = self.count.captures(line) {
                let (_, [call, result, count]) = found.extract();
                // Linux 7.3.4 prints a negative result as an unsigned number, and 7.3.8 with its sign.
                let what = match result.parse::<i128>()? as i64 {
                    // `futex` often fails while threads merely wait for each other.
                    _ if call == "futex" => continue,
                    errno @ ..0 => format!("{call} failed with {}", errno_name(-errno as i32)),
                    0 => format!("{call} {FOUND_NOTHING}"),
                    _ => format!("{call} returned"),
                };
                *calls.by_result.entry(what).or_default() += count.parse::<u64>()?;
            } else if let Some(found) = self.thread_count.captures(line) {
                let (_, [role, thread, count]) = found.extract();
                let counts = match role {
                    "caller" => &mut calls.by_thread,
                    _ => &mut calls.pauses,
                };
                counts.insert(thread.into(), count.parse()?);
            } else {
                // That histogram only feeds the one of callers.
                ensure!(
                    line.starts_with("{ common_pid:"),
                    "the guest's kernel counts system calls in an unknown form: {line}"
                );
            }
        }
        Ok(calls)
    }
}

#[test]
fn a_count_is_read_in_either_form_or_refused() {
    let trace = Trace::new(Duration::ZERO, None).unwrap();
    let read = |result| {
        trace.calls(&format!(
            "{{ id: sys_ioctl [ 16], ret: {result} }} hitcount: 7"
        ))
    };
    for result in ["-5", "18446744073709551611"] {
        assert_eq!(read(result).unwrap().by_result["ioctl failed with EIO"], 7);
    }
    assert!(read("EIO").is_err());
}
