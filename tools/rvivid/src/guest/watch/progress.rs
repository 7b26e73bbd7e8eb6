// SPDX-License-Identifier: GPL-2.0

//! How far a scenario has got, from the camera's `status` file.

use crate::{
    camera::{writer::ScriptWriter, Camera},
    protocol::watch::{Lane, Mark},
};
use anyhow::Result;
use camera_model::signal;
use script::language::{self, Command, Rule, Step};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Waiting,
    /// It has met a frame, and waits for more.
    Begun,
    /// It has met a call, and would take more. The program need not make them.
    Met,
    Done,
    Failed,
}

struct Line {
    text: String,
    state: State,
    step: Option<Step>,
    /// When it has happened, once it is over.
    time: Option<Duration>,
}

impl Line {
    fn parse(text: &str, written: Duration) -> Self {
        let (word, rest) = text.split_once(": ").unwrap_or_default();
        let (step, remark) = rest.split_once(" (").unwrap_or_default();
        let state = match word {
            "done" => State::Done,
            "waiting" if remark.ends_with(" to go)") && remark.contains("frame") => State::Begun,
            "waiting" if remark.ends_with(" to go)") => State::Met,
            "waiting" => State::Waiting,
            _ => State::Failed,
        };
        let since = remark
            .split_once(" s")
            .and_then(|(number, _)| Duration::try_from_secs_f64(number.parse().ok()?).ok());
        Self {
            text: text.into(),
            state,
            step: language::parse(step)
                .flatten()
                .next()
                .map(|statement| statement.step),
            time: since.map(|since| written + since),
        }
    }

    fn has_happened(&self) -> bool {
        !matches!(self.state, State::Waiting | State::Failed)
    }

    /// Whether it ends a trouble, which a program that has ended need not see.
    fn is_relief(&self) -> bool {
        matches!(
            self.step.map(|step| step.command),
            Some(
                Command::Plug
                    | Command::PlugAs(_)
                    | Command::Clear
                    | Command::Rule(Rule::Accept)
                    | Command::Signal {
                        state: signal::State::Present,
                        ..
                    }
                    | Command::Off(_)
            )
        )
    }
}

pub struct Progress {
    camera: Camera,
    later: Vec<Step>,
    /// None while those are held back.
    writer: Option<ScriptWriter>,
    /// The first line of each write, and its time.
    writes: Vec<(usize, Duration)>,
    status: String,
    lines: Vec<Line>,
}

impl Progress {
    pub fn new(camera: Camera, later: &str) -> Result<Self> {
        let later = language::parse(later)
            .flatten()
            .map(|statement| statement.step)
            .collect();
        let mut this = Self {
            camera,
            later,
            writer: None,
            writes: vec![],
            status: String::new(),
            lines: vec![],
        };
        this.update().map(|_| this)
    }

    pub fn release(&mut self, now: Duration) -> Result<()> {
        self.writes.push((self.lines.len(), now));
        self.writer = Some(ScriptWriter::new(self.camera.clone(), self.later.clone()));
        self.update().map(drop)
    }

    /// Returns whether anything has changed. A command that counts down does so all the time.
    pub fn update(&mut self) -> Result<bool> {
        self.writer
            .as_mut()
            .map(ScriptWriter::write_more)
            .transpose()?;
        let status = self.camera.read("status")?;
        if status == self.status {
            return Ok(false);
        }
        let written = |index: usize| {
            let write = self.writes.iter().rfind(|&&(first, _)| first <= index);
            write.map_or(Duration::ZERO, |&(_, time)| time)
        };
        let lines = Vec::from_iter(
            status
                .lines()
                .enumerate()
                .map(|(index, text)| Line::parse(text, written(index))),
        );
        // A command that repeats counts its times for ever, which brings no end nearer.
        let has_moved = !self.is_over() || lines.len() != self.lines.len();
        (self.lines, self.status) = (lines, status);
        Ok(has_moved)
    }

    /// Whether any of the script has been written.
    pub fn has_begun(&self) -> bool {
        !self.lines.is_empty()
    }

    pub fn has_failed(&self) -> bool {
        self.lines.iter().any(|line| line.state == State::Failed)
    }

    /// Whether a command waits although all have been written.
    pub fn is_waiting(&self) -> bool {
        self.unwritten().is_empty() && !self.is_over()
    }

    pub fn is_over(&self) -> bool {
        let is_over = |line: &Line| matches!(line.state, State::Met | State::Done);
        self.unwritten().is_empty() && self.lines.iter().all(is_over)
    }

    /// Whether the trouble has got to the program. One that `has_finished` with success must have met all of it.
    pub fn has_reached(&self, has_finished: bool) -> bool {
        let unwritten = Vec::from_iter(self.unwritten_lines());
        let mut all = self.lines.iter().chain(&unwritten);
        !self.has_failed()
            && all.next().is_some_and(Line::has_happened)
            && (!has_finished || all.all(|line| line.has_happened() || line.is_relief()))
    }

    /// The troubles that have not happened.
    pub fn unfinished(&self) -> Vec<String> {
        let unwritten = Vec::from_iter(self.unwritten_lines());
        let is_owed = |&(index, line): &(usize, &Line)| {
            !line.has_happened() && (index == 0 || !line.is_relief())
        };
        let owed = self
            .lines
            .iter()
            .chain(&unwritten)
            .enumerate()
            .filter(is_owed);
        owed.take(5).map(|(_, line)| line.text.clone()).collect()
    }

    pub fn lines(&self) -> Vec<String> {
        let written = self.lines.iter().map(|line| line.text.clone());
        written
            .chain(self.unwritten_lines().map(|line| line.text))
            .collect()
    }

    pub fn marks(&self) -> Vec<Mark> {
        let mark = |line: &Line| {
            let mark = Mark::at(Lane::Script, line.time?, line.step?.command.to_string());
            Some(Mark {
                is_bad: !line.is_relief(),
                ..mark
            })
        };
        self.lines.iter().filter_map(mark).collect()
    }

    fn unwritten(&self) -> Vec<Step> {
        self.writer.as_ref().map_or_else(
            || self.later.clone(),
            |writer| writer.unwritten.clone().into(),
        )
    }

    fn unwritten_lines(&self) -> impl Iterator<Item = Line> {
        let line = |step| {
            Line::parse(
                &format!("waiting: {step} (for the program to get going)"),
                Duration::ZERO,
            )
        };
        self.unwritten().into_iter().map(line)
    }
}

#[test]
fn a_scenario_must_have_reached_the_program() {
    let judge = |status: &[&str], later: &str| {
        let progress = Progress {
            camera: Camera::named(""),
            later: language::parse(later)
                .map(|statement| statement.unwrap().step)
                .collect(),
            writer: None,
            writes: vec![],
            status: String::new(),
            lines: status
                .iter()
                .map(|line| Line::parse(line, Duration::ZERO))
                .collect(),
        };
        [
            progress.has_reached(false),
            progress.has_reached(true),
            progress.is_over(),
        ]
    };
    let unplugged = "done: unplug (0.001 s)";
    assert_eq!(judge(&[], "at +1 unplug"), [false; 3]);
    assert_eq!(judge(&[unplugged], "at 2s plug"), [true, true, false]);
    assert_eq!(
        judge(&[unplugged], "at 2s plug; after 5 drop"),
        [true, false, false]
    );
    assert_eq!(
        judge(
            &["waiting: reject open EIO (in force, but has met no call)"],
            ""
        ),
        [false; 3]
    );
    assert_eq!(
        judge(
            &["waiting: reject open EIO count=3 (in force, with 2 to go)"],
            ""
        ),
        [true; 3]
    );
    assert_eq!(
        judge(&["waiting: short 3 (in force, with 2 frames to go)"], ""),
        [true, true, false]
    );
    assert_eq!(
        judge(
            &[
                unplugged,
                "failed: at +1 raise eos (0.1 s: the camera is unplugged)"
            ],
            ""
        ),
        [false; 3]
    );
}
