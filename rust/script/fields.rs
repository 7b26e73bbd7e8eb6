// SPDX-License-Identifier: GPL-2.0

//! The `progress` and `state` files, which tell programs what `status` and `error` tell people.
//!
//! Both consist of `key=value` fields. The driver prints them with this module, and the `rvivid`
//! command parses them with it. So rewording a message for people never changes a result.

use crate::{
    language::{
        self,
        Step, //
    },
    status::{
        Line,
        State,
        Wait, //
    }, //
};
use camera_model::Code;
use core::fmt;

/// How far a command has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The command has had no effect yet.
    Waiting,
    /// The command is due, and its deferred work is being done.
    Running,
    /// The fault has affected a frame or a stream, and has more to affect.
    Begun,
    /// The fault has affected a call, and would affect more if the program made them.
    Called,
    /// The command has happened.
    Done,
    /// The command will not happen.
    Failed,
    /// The command had yet to happen when a `clear` took it out of `status`.
    Cleared,
}

impl Phase {
    /// Whether nothing more will become of the command.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Done | Self::Failed | Self::Cleared)
    }
}

const PHASES: [(&str, Phase); 7] = [
    ("waiting", Phase::Waiting),
    ("running", Phase::Running),
    ("begun", Phase::Begun),
    ("called", Phase::Called),
    ("done", Phase::Done),
    ("failed", Phase::Failed),
    ("cleared", Phase::Cleared),
];

/// One line of the `progress` file, which stands for one line of `status`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Progress<Text> {
    /// How far the command has got.
    pub phase: Phase,
    /// How many nanoseconds after its write the command happened or failed.
    pub after: Option<u64>,
    /// If the command is done, but no program could notice it: the process that wrote it.
    pub missed: Option<i32>,
    /// The command, unless the line is about a refused write or counts old commands.
    pub step: Option<Step>,
    /// The line of `status`, to show to people.
    pub text: Text,
}

/// The `state` file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CameraState<Text> {
    /// How many more commands can wait for their moment.
    pub room: usize,
    /// If the last refused write was a script: the line of that write which is to blame, and the
    /// reason.
    pub refusal: Option<(u32, Text)>,
    /// The first eight formats in which a stream could not start, because the test pattern cannot
    /// be drawn in them.
    pub no_frames: [Option<Code>; 8],
}

/// The values of all fields that have this key. A tab or a line end follows each field.
fn values<'a>(text: &'a str, key: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(['\t', '\n'])
        .filter_map(move |field| field.strip_prefix(key)?.strip_prefix('='))
}

impl From<Line> for Progress<Line> {
    fn from(line: Line) -> Self {
        let (phase, after, step) = match line {
            Line::Command(record) => {
                let (phase, at) = match record.state {
                    State::Waiting(
                        Wait::Frames(_)
                        | Wait::Time(_)
                        | Wait::Stream
                        | Wait::Previous
                        | Wait::Subscription
                        | Wait::Trigger(_)
                        | Wait::FirstFrame
                        | Wait::Effect(_)
                        | Wait::Call,
                    ) => (Phase::Waiting, None),
                    State::Waiting(Wait::Thread) => (Phase::Running, None),
                    State::Waiting(Wait::MoreFrames(_) | Wait::MoreStreams(_)) => {
                        (Phase::Begun, None)
                    }
                    State::Waiting(Wait::MoreCalls(_)) => (Phase::Called, None),
                    State::Done(at) | State::CutShort(at, _) => (Phase::Done, Some(at)),
                    State::Failed(at, _) if line.is_forgotten() => (Phase::Cleared, Some(at)),
                    State::Failed(at, _) => (Phase::Failed, Some(at)),
                };
                (
                    phase,
                    at.map(|at| at.time.saturating_sub(record.written)),
                    Some(record.step),
                )
            }
            Line::EarlierDone(_) => (Phase::Done, None, None),
            Line::Refused(_) | Line::EarlierFailed(_) => (Phase::Failed, None, None),
        };
        let missed = match line {
            Line::Command(record) if line.is_missed() => Some(record.writer),
            _ => None,
        };
        Self {
            phase,
            after,
            missed,
            step,
            text: line,
        }
    }
}

impl<'a, Text: From<&'a str>> Progress<Text> {
    /// Reads one line of the `progress` file. Unknown fields are ignored.
    pub fn parse(line: &'a str) -> Option<Self> {
        let value = |key| values(line, key).next();
        Some(Self {
            phase: text::lookup(value("phase")?, &PHASES)?,
            after: value("after").and_then(|time| time.parse().ok()),
            missed: value("missed").and_then(|writer| writer.parse().ok()),
            step: value("command").and_then(|text| Some(language::parse(text).next()?.ok()?.step)),
            text: value("text")?.into(),
        })
    }
}

impl<Text: fmt::Display> fmt::Display for Progress<Text> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "phase={}",
            text::name_of(self.phase, &PHASES).unwrap_or_default()
        )?;
        if let Some(time) = self.after {
            write!(f, "\tafter={time}")?;
        }
        if let Some(writer) = self.missed {
            write!(f, "\tmissed={writer}")?;
        }
        if let Some(step) = self.step {
            write!(f, "\tcommand={step}")?;
        }
        write!(f, "\ttext={}", self.text)
    }
}

impl<'a, Text: From<&'a str>> CameraState<Text> {
    /// Reads the whole `state` file. Unknown fields are ignored.
    pub fn parse(text: &'a str) -> Option<Self> {
        let value = |key| values(text, key).next();
        let line = value("refused_line").and_then(|line| line.parse().ok());
        let mut codes = values(text, "no_frames").flat_map(Code::parse);
        Some(Self {
            room: value("room")?.parse().ok()?,
            refusal: line.zip(value("refusal").map(Text::from)),
            no_frames: core::array::from_fn(|_| codes.next()),
        })
    }
}

impl<Text: fmt::Display> fmt::Display for CameraState<Text> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "room={}", self.room)?;
        if let Some((line, why)) = &self.refusal {
            writeln!(f, "refused_line={line}\nrefusal={why}")?;
        }
        self.no_frames
            .iter()
            .flatten()
            .try_for_each(|code| writeln!(f, "no_frames={code}"))
    }
}
