// SPDX-License-Identifier: GPL-2.0

//! Takes one write to the `script` file: all of its commands, or none.
//!
//! The write is first checked on a `Rehearsal`. Only then are its commands logged, and run or put
//! on the timeline.

use super::{
    count::Count,
    deferred::Budget,
    log::Id,
    DeviceHooks,
    Engine,
    Rules,
    MAX_WAITING,
    NO_HDMI,
    PLUGGED,
    UNPLUGGED, //
};
use crate::{
    language::{
        Command,
        Number,
        Statement,
        Step,
        When, //
    },
    status::{
        Line,
        Record,
        State,
        Wait, //
    }, //
};
use camera_model::{
    settings::Settings,
    Allocator, //
};
use core::ops::{
    Deref,
    Range, //
};
use text::{
    Errno,
    Failure,
    Refusal, //
};

const PASSED: Failure = Failure::new(Errno::ERANGE, "that frame has passed");
const TIME_PASSED: Failure = Failure::new(Errno::ERANGE, "that time has passed");
const TOO_MANY: Failure = Failure::new(Errno::ENOSPC, "at most 256 commands can wait");
const BUSY: Failure = Failure::new(Errno::ENOSPC, "too many commands are being carried out");
const INTERRUPTED: Failure = Failure::new(Errno::EINTR, "the burst was interrupted");

/// Identifies the commands of one write, so that the writer can wait for them and get their result.
#[derive(Clone, Debug)]
pub struct Ticket(Range<Id>);

/// A copy of the part of an engine's state that decides whether it accepts a command.
///
/// The engine tries a whole write on a rehearsal before it runs any of it. The `rvivid` command
/// tries a script on one before it boots a machine.
pub struct Rehearsal {
    settings: Settings,
    rules: Rules,
    count: Count,
    now: u64,
    waiting: usize,
    is_plugged: bool,
}

impl Rehearsal {
    /// The state of a camera that has just been plugged in, and has had no script.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            rules: Rules::NONE,
            count: Count::default(),
            now: 0,
            waiting: 0,
            is_plugged: true,
        }
    }

    /// Checks a statement, and updates the rehearsal as if the statement had been accepted.
    pub fn check(&mut self, statement: &Statement<'_>) -> Result<(), Refusal> {
        let blame = |failure| Refusal::of(statement.text, statement.line, failure);
        self.check_step(&statement.step).map_err(blame)
    }

    /// Forgets the commands that wait, as if a writer had waited for them to run.
    pub fn make_room(&mut self) {
        self.waiting = 0;
    }

    fn check_step(&mut self, step: &Step) -> Result<(), Failure> {
        step.command.check_device(&self.settings)?;
        let since_first = self
            .count
            .first_time()
            .map_or(0, |first| self.now.saturating_sub(first));
        match (step.when, step.command) {
            (_, Command::Signal { .. }) if self.settings.first_signal().is_none() => Err(NO_HDMI),
            (When::Now, command) => self.run(command),
            (When::AtFrame(frame), _) if u64::from(frame) < self.count.next() => Err(PASSED),
            (When::FromFirstFrame(time), _) if time.as_ns() < since_first => Err(TIME_PASSED),
            _ if self.waiting == MAX_WAITING => Err(TOO_MANY),
            _ => {
                self.waiting += 1;
                Ok(())
            }
        }
    }

    fn run(&mut self, command: Command) -> Result<(), Failure> {
        match command {
            Command::Plug(to) if to != Number::Usual && self.is_plugged => return Err(PLUGGED),
            Command::Plug(_) => self.is_plugged = self.settings.check().map(|()| true)?,
            Command::Unplug => {
                self.is_plugged = false;
                self.count.stop_stream(0);
            }
            Command::Raise(..) | Command::Control(..) if !self.is_plugged => return Err(UNPLUGGED),
            Command::Rule(rule) => self.rules.apply(rule)?,
            Command::Clear => {
                (self.rules, self.waiting) = (Rules::NONE, 0);
                self.count.renumber();
            }
            Command::Signal { .. }
            | Command::Fault(_)
            | Command::Off(_)
            | Command::Raise(..)
            | Command::Control(..) => {}
        }
        Ok(())
    }
}

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    /// Checks the statements that the process `writer` has written, and then runs or schedules
    /// them. No frame can begin between two of them.
    pub fn write(
        &mut self,
        statements: &[Statement<'_>],
        writer: i32,
        now: u64,
    ) -> Result<Ticket, Refusal> {
        self.advance(now);
        self.rehearse(statements, now)?;
        if !self.log.make_room(statements.len()) {
            return Err(BUSY.into());
        }
        let first = self.log.next_id();
        let mut budget = Budget::FULL;
        for &Statement { step, line, .. } in statements {
            let state = State::Waiting(Wait::Thread);
            let repeats = self.timeline.add(self.log.next_id(), &step, now);
            let id = self.log.add(Line::Command(Record {
                step,
                state,
                written: now,
                writer,
                is_missed: None,
                line,
                times: repeats.then_some(0),
            }));
            if step.when == When::Now {
                if step.command == Command::Unplug {
                    self.abort_bursts(&(0..first), UNPLUGGED, now);
                }
                self.execute(id, &step, now, &mut budget);
            }
        }
        self.advance(now);
        Ok(Ticket(first..self.log.next_id()))
    }

    /// Adds a refused write to the log, if there is room.
    pub fn note_refusal(&mut self, refusal: Refusal) {
        if self.log.make_room(1) {
            self.log.add(Line::Refused(refusal));
        }
    }

    /// Whether deferred work must still be done before the commands of this write have had their
    /// effect.
    pub fn is_working_on(&self, ticket: &Ticket) -> bool {
        self.controls_are_stale || self.owes_wakeup || self.has_work_among(&ticket.0)
    }

    /// Cancels the unfinished bursts of events of a write, because its writer has got a signal.
    pub fn interrupt(&mut self, ticket: &Ticket, now: u64) {
        self.abort_bursts(&ticket.0, INTERRUPTED, now);
    }

    /// The first error among those commands of a write that were to run at once.
    pub fn outcome(&mut self, ticket: &Ticket) -> Result<(), Refusal> {
        let records = ticket.0.clone().filter_map(|id| self.log.get(id));
        records
            .filter(|record| record.step.when == When::Now)
            .try_for_each(|record| {
                record
                    .error()
                    .map_or(Ok(()), |error| Err(Refusal::of("", record.line, error)))
            })
    }

    fn rehearse(&self, statements: &[Statement<'_>], now: u64) -> Result<(), Refusal> {
        let mut rehearsal = Rehearsal {
            settings: self.settings,
            rules: self.rules,
            count: self.timeline.count,
            now,
            waiting: self.timeline.cues.len(),
            is_plugged: self.will_be_plugged(),
        };
        statements
            .iter()
            .try_for_each(|statement| rehearsal.check(statement))
    }
}
