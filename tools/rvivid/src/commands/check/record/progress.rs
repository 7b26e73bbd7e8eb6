// SPDX-License-Identifier: GPL-2.0

//! How far a scenario has got, from the camera's `progress` file.
//!
//! It tells when the faults are over, and whether they have reached the program.

use crate::{
    camera::parse_progress,
    commands::check::timeline::{Lane, Mark},
    input::script_file,
    protocol::watch::ScriptState,
};
use anyhow::Result;
use camera_model::signal;
use script::{
    fields::{self, Phase},
    language::{Command, Rule},
};
use std::time::Duration;

type Line = fields::Progress<String>;

/// Whether the command has had an effect. One that is running counts, since a program notices an unplug
/// well before that is over.
fn has_happened(line: &Line) -> bool {
    match line.phase {
        Phase::Running | Phase::Begun | Phase::Called | Phase::Done => true,
        Phase::Waiting | Phase::Failed | Phase::Cleared => false,
    }
}

/// Whether the command ends a fault, as `plug` does. A program that finishes its work need not have
/// seen such a command.
fn is_relief(line: &Line) -> bool {
    line.step.is_some_and(|step| match step.command {
        Command::Plug(_) | Command::Clear | Command::Off(_) => true,
        Command::Rule(rule) => rule == Rule::Accept,
        Command::Signal { state, .. } => state == signal::State::Present,
        Command::Unplug | Command::Fault(_) | Command::Raise(..) | Command::Control(..) => false,
    })
}

/// Whether the command only sets the scene, as `sequence` does.
fn is_rule(line: &Line) -> bool {
    line.step
        .is_some_and(|step| matches!(step.command, Command::Rule(_)))
}

/// Makes up a `Line` for each command of `script`, which the driver has not been given yet.
fn unwritten(script: &str) -> Vec<Line> {
    let line = |step| Line {
        phase: Phase::Waiting,
        after: None,
        missed: None,
        step: Some(step),
        text: format!("waiting: {step} (for the program to get going)"),
    };
    script_file::steps_of(script)
        .into_iter()
        .map(line)
        .collect()
}

/// The phase of every command of a scenario, whether or not the driver has it yet.
pub struct Progress {
    /// The commands that the driver has.
    written: Vec<Line>,
    /// The commands that are held back, or that the driver has had no room for.
    unwritten: Vec<Line>,
    /// For each write of the held-back script, its first command's index in `written`, and its
    /// time.
    writes: Vec<(usize, Duration)>,
    /// How many of `written` have only led up to the scenario.
    prelude: usize,
}

impl Progress {
    /// The progress at the start of the program, while the script `later` is held back.
    pub fn new(state: &ScriptState, later: &str) -> Result<Self> {
        Ok(Self {
            written: parse_progress(&state.progress)?,
            unwritten: unwritten(later),
            writes: vec![],
            prelude: 0,
        })
    }

    /// Notes that the part which was held back has been written at `time`.
    pub fn note_write(&mut self, time: Duration) {
        self.writes.push((self.written.len(), time));
    }

    /// Takes in a new state. Returns whether the scenario has moved on.
    pub fn update(&mut self, state: &ScriptState) -> Result<bool> {
        let written = parse_progress(&state.progress)?;
        // Once all is over, only new commands count, and the rest of a fault of calls. A command that
        // repeats changes its line for ever.
        let has_counted = |(old, new): (&Line, &Line)| old.phase == Phase::Called && old != new;
        let has_moved = !self.is_over()
            || written.len() != self.written.len()
            || self.written.iter().zip(&written).any(has_counted);
        self.written = written;
        if !self.writes.is_empty() {
            self.unwritten = unwritten(&state.unwritten);
        }
        Ok(has_moved)
    }

    /// Whether any of the script has been written.
    pub fn has_begun(&self) -> bool {
        !self.written.is_empty()
    }

    /// Whether the scenario has no commands at all.
    pub fn is_empty(&self) -> bool {
        self.all().next().is_none()
    }

    pub fn has_failed(&self) -> bool {
        self.written
            .iter()
            .any(|line| matches!(line.phase, Phase::Failed | Phase::Cleared))
    }

    /// Whether a command is waiting although all have been written.
    pub fn is_waiting(&self) -> bool {
        self.unwritten.is_empty() && !self.is_over()
    }

    /// Whether every command has happened. A fault on calls need only have affected one call, since
    /// the program may make no more.
    pub fn is_over(&self) -> bool {
        self.all()
            .all(|line| matches!(line.phase, Phase::Called | Phase::Done))
    }

    /// Whether the scenario has reached the program: no command has failed, and the first has had
    /// an effect. A program that `has_finished` with success must also have met every fault.
    pub fn has_reached(&self, has_finished: bool) -> bool {
        let mut all = self.all();
        !self.has_failed()
            && all.next().is_some_and(has_happened)
            && (!has_finished || all.all(|line| has_happened(line) || is_relief(line)))
    }

    /// The faults that have happened, if the program could notice none of them. `is_heard` says whether an
    /// event of some type has reached it since some time.
    pub fn missed(&self, is_heard: impl Fn(u32, Duration) -> bool) -> Vec<String> {
        let is_missed = |(index, line): (usize, &Line)| match line.step.map(|step| step.command) {
            Some(Command::Raise(_, event, _)) => {
                !is_heard(event.topic.kind, self.written_at(index))
            }
            _ => line.missed.is_some(),
        };
        let is_fault =
            |(_, line): &(usize, &Line)| has_happened(line) && !is_relief(line) && !is_rule(line);
        let faults = || {
            self.written
                .iter()
                .enumerate()
                .skip(self.prelude)
                .filter(is_fault)
        };
        let is_all = faults().all(is_missed);
        faults()
            .filter(|_| is_all)
            .flat_map(|(_, line)| line.step)
            .map(|step| format!("missed: {step}"))
            .collect()
    }

    /// Notes that what has been written so far has only led up to the scenario.
    pub fn end_prelude(&mut self) {
        self.prelude = self.written.len();
    }

    /// Whether any command that has been written is one that `is_meant`.
    pub fn has(&self, is_meant: fn(Command) -> bool) -> bool {
        self.written
            .iter()
            .flat_map(|line| line.step)
            .any(|step| is_meant(step.command))
    }

    /// When the command at this `index` of `written` was written.
    fn written_at(&self, index: usize) -> Duration {
        let write = self.writes.iter().rfind(|&&(first, _)| first <= index);
        write.map_or(Duration::ZERO, |&(_, time)| time)
    }

    /// When the latest write began to act, if it is a fault that lasts until a command ends it.
    pub fn start_of_pause(&self) -> Option<Duration> {
        let &(first, time) = self.writes.last()?;
        let after = self
            .written
            .get(first)?
            .after
            .filter(|_| self.written.last().is_some_and(is_relief))?;
        Some(time + Duration::from_nanos(after)).filter(|_| !is_relief(&self.written[first]))
    }

    /// The first few faults that have not happened, as lines for people.
    pub fn unfinished(&self) -> Vec<String> {
        let is_owed = |&(index, line): &(usize, &Line)| {
            !has_happened(line) && (index == 0 || !is_relief(line))
        };
        let owed = self.all().enumerate().filter(is_owed);
        owed.take(5).map(|(_, line)| line.text.clone()).collect()
    }

    /// Every command, as a line for people.
    pub fn lines(&self) -> Vec<String> {
        self.all().map(|line| line.text.clone()).collect()
    }

    /// A mark on the timeline for each command whose time the driver has reported.
    pub fn marks(&self) -> Vec<Mark> {
        let mark = |(index, line): (usize, &Line)| {
            let time = self.written_at(index) + Duration::from_nanos(line.after?);
            Some(Mark {
                is_bad: !is_relief(line),
                ..Mark::at(Lane::Script, time, line.step?.command.to_string())
            })
        };
        self.written.iter().enumerate().filter_map(mark).collect()
    }

    fn all(&self) -> impl Iterator<Item = &Line> {
        self.written.iter().chain(&self.unwritten)
    }
}

#[test]
fn a_scenario_must_have_reached_the_program() {
    // `expected` has `has_reached(false)`, `has_reached(true)` and `is_over()`.
    for (written, later, expected) in [
        (&[][..], "at +1 unplug", [false; 3]),
        (&[("done", "unplug")], "at 2s plug", [true, true, false]),
        (
            &[("done", "unplug")],
            "at 2s plug; after 5 drop",
            [true, false, false],
        ),
        (&[("running", "unplug")], "at 2s plug", [true, true, false]),
        (&[("waiting", "reject open EIO")], "", [false; 3]),
        (&[("called", "reject open EIO count=3")], "", [true; 3]),
        (&[("begun", "short 3")], "", [true, true, false]),
        (
            &[("done", "unplug"), ("failed", "raise eos")],
            "",
            [false; 3],
        ),
    ] {
        let line =
            |(phase, command): &(&str, &str)| format!("phase={phase}\tcommand={command}\ttext=\n");
        let state = ScriptState {
            progress: written.iter().map(line).collect(),
            unwritten: String::new(),
        };
        let progress = Progress::new(&state, later).unwrap();
        let found = [
            progress.has_reached(false),
            progress.has_reached(true),
            progress.is_over(),
        ];
        assert_eq!(found, expected, "{written:?}");
    }
}
