// SPDX-License-Identifier: GPL-2.0

//! What has become of each command: waiting, done or failed.
//!
//! The engine's log keeps a `Line` for each command, which displays as a line of the `status` file.
//! `fields` gives programs the same facts.

use crate::language::{
    Command,
    Millis,
    Step,
    Trigger, //
};
use core::fmt;
use text::{
    Errno,
    Failure,
    Refusal, //
};

/// How a command fails that is still waiting when a `clear` restarts the log.
pub(crate) const FORGOTTEN: Failure =
    Failure::new(Errno::ECANCELED, "it was cleared before it had happened");

/// When something happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct At {
    /// The time, in nanoseconds.
    pub time: u64,
    /// The `sequence` of the first frame from then on, if a stream was running.
    pub frame: Option<u32>,
}

/// What a command waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// This many more frames must pass.
    Frames(u64),
    /// This many more nanoseconds must pass.
    Time(u64),
    /// A stream must start, or the command's frame will not come.
    Stream,
    /// The previous command must run, because this one follows it with `after`.
    Previous,
    /// A program must subscribe to the event that the command raises.
    Subscription,
    /// A program must make this call.
    Trigger(Trigger),
    /// The fault is in force, but has not affected a frame yet.
    FirstFrame,
    /// The fault has met a frame, but could do nothing to it, for this reason.
    Effect(&'static str),
    /// The fault has affected a frame, and is to affect this many more.
    MoreFrames(u32),
    /// The fault is in force, but has not affected a call yet.
    Call,
    /// The fault has affected a call, and is to affect this many more.
    MoreCalls(u32),
    /// The fault has failed a stream or has changed what a decoder did, and is to do so this many more times.
    MoreStreams(u32),
    /// The command is due, and its deferred work has yet to be done.
    Thread,
}

/// How far a command has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// The command has not happened in full.
    Waiting(Wait),
    /// The command has happened.
    Done(At),
    /// The fault had begun, but another command ended it with this much of its count left.
    CutShort(At, u32),
    /// The command will not happen.
    Failed(At, Failure),
}

/// A command that was accepted.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    /// The command.
    pub step: Step,
    /// What has become of the command.
    pub state: State,
    /// When the command was written, in nanoseconds.
    pub written: u64,
    /// The process that wrote the command.
    pub writer: i32,
    /// Whether no program could notice the command, once it has run. A repeating command is missed if
    /// all of its runs were.
    pub is_missed: Option<bool>,
    /// The command's line within its write.
    pub line: u32,
    /// For a repeating command, how often it has happened in full. `state` stays that of the first
    /// run, unless a later run fails.
    pub times: Option<u32>,
}

/// One line of the `status` file.
#[derive(Clone, Copy, Debug)]
pub enum Line {
    /// A command that was accepted.
    Command(Record),
    /// A write of which nothing was accepted.
    Refused(Refusal),
    /// The number of commands that were done, and have been removed from the log to make room.
    EarlierDone(u64),
    /// The number of entries that had failed, and have been removed from the log to make room.
    EarlierFailed(u64),
}

impl Line {
    fn state(&self) -> Option<State> {
        match self {
            Self::Command(record) => Some(record.state),
            _ => None,
        }
    }

    pub(crate) fn is_done(&self) -> bool {
        matches!(self.state(), Some(State::Done(_) | State::CutShort(..)))
    }

    pub(crate) fn note_run(&mut self, is_missed: bool) {
        if let Self::Command(record) = self {
            record.is_missed = Some(is_missed && record.is_missed != Some(false));
        }
    }

    pub(crate) fn is_missed(&self) -> bool {
        self.is_done() && matches!(self, Self::Command(record) if record.is_missed == Some(true))
    }

    pub(crate) fn is_forgotten(&self) -> bool {
        matches!(self.state(), Some(State::Failed(_, FORGOTTEN)))
    }

    pub(crate) fn is_waiting(&self) -> bool {
        matches!(self.state(), Some(State::Waiting(_)))
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Command(record) => record.fmt(f),
            Self::Refused(refusal) => match refusal.statement.as_str() {
                "" => write!(f, "failed: a write (refused: {refusal})"),
                _ => write!(
                    f,
                    "failed: {} (its write was refused: {refusal})",
                    refusal.statement
                ),
            },
            Self::EarlierDone(count) => {
                write!(f, "done: {count} earlier commands (no longer listed)")
            }
            Self::EarlierFailed(count) => {
                write!(f, "failed: {count} earlier commands (no longer listed)")
            }
        }
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let step = self.step;
        let since = |at: At| At {
            time: at.time.saturating_sub(self.written),
            ..at
        };
        match self.state {
            State::Waiting(wait) => write!(f, "waiting: {step} ({wait})"),
            State::Done(at) | State::CutShort(at, _) if self.times > Some(1) => {
                write!(
                    f,
                    "done: {step} ({}; {} times)",
                    since(at),
                    self.times.unwrap_or(0)
                )
            }
            State::Done(at) => write!(f, "done: {step} ({})", since(at)),
            State::CutShort(at, left) if matches!(step.command, Command::Fault(fault) if !fault.has_bare_count()) =>
            {
                write!(f, "done: {step} ({}; cut short by {left})", since(at))
            }
            State::CutShort(at, left) => write!(
                f,
                "done: {step} ({}; cut short by {})",
                since(at),
                Frames(left.into())
            ),
            State::Failed(at, failure) => {
                write!(f, "failed: {step} ({}: {})", since(at), failure.why)
            }
        }
    }
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Frames(0) => f.write_str("for the next frame"),
            Self::Frames(count) => write!(f, "for {} to pass", Frames(count)),
            Self::Time(time) => write!(f, "for {} to pass", Seconds(time)),
            Self::Stream => f.write_str("for a stream to bring its frame"),
            Self::Previous => f.write_str("for the command before"),
            Self::Subscription => f.write_str("for a program to subscribe"),
            Self::Trigger(Trigger { call, skip: 0 }) => write!(f, "for a call of {call}"),
            Self::Trigger(Trigger { call, skip }) => {
                write!(f, "for {} more calls of {call}", u64::from(skip) + 1)
            }
            Self::FirstFrame => f.write_str("in force, but has met no frame"),
            Self::Effect(why) => write!(f, "in force, but has had no effect: {why}"),
            Self::MoreFrames(left) => write!(f, "in force, with {} to go", Frames(left.into())),
            Self::Call => f.write_str("in force, but has met no call"),
            Self::MoreCalls(left) | Self::MoreStreams(left) => {
                write!(f, "in force, with {left} to go")
            }
            Self::Thread => f.write_str("being carried out"),
        }
    }
}

impl fmt::Display for At {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Seconds(self.time))?;
        self.frame
            .map_or(Ok(()), |frame| write!(f, ", frame {frame}"))
    }
}

struct Seconds(u64);

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let millis = self.0 / Millis::NS;
        write!(f, "{}.{:03} s", millis / 1000, millis % 1000)
    }
}

struct Frames(u64);

impl fmt::Display for Frames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} frame{}", self.0, if self.0 == 1 { "" } else { "s" })
    }
}

impl Record {
    /// Gives the command a new state, and returns whether it took it. A repeating command keeps the
    /// state of its first run, or its first error.
    pub(crate) fn update(&mut self, state: State) -> bool {
        let Some(times) = self.times else {
            self.state = state;
            return true;
        };
        let is_error = Self { state, ..*self }.error().is_some();
        let is_taken = self.error().is_none() && (times == 0 || is_error);
        if matches!(state, State::Done(_) | State::CutShort(..)) {
            self.times = Some(times.saturating_add(1));
        }
        if is_taken {
            self.state = state;
        }
        is_taken
    }

    /// Why the command could not be carried out. Being cancelled by another command is not an
    /// error.
    pub(crate) fn error(&self) -> Option<Failure> {
        match self.state {
            State::Failed(_, failure) if failure.errno != Errno::ECANCELED => Some(failure),
            _ => None,
        }
    }
}
