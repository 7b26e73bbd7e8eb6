// SPDX-License-Identifier: GPL-2.0

//! What has become of each command: waiting, done or failed.

use crate::language::{
    Command,
    Millis,
    Step, //
};
use core::fmt;
use text::{
    Errno,
    Failure,
    Refusal, //
};

/// When something happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct At {
    /// In nanoseconds.
    pub time: u64,
    /// The `sequence` of the first frame from then on, if a stream was running.
    pub frame: Option<u32>,
}

/// What a command waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// So many more frames to pass.
    Frames(u64),
    /// So many more nanoseconds to pass.
    Time(u64),
    /// A stream, without which its frame will not come.
    Stream,
    /// The command before it.
    Previous,
    /// A frame to befall, since it is a fault that is in force.
    FirstFrame,
    /// So many more frames to befall, having met its first.
    MoreFrames(u32),
    /// A call to befall.
    Call,
    /// So many more calls to befall.
    MoreCalls(u32),
    /// The given number of further streams, each of which is to fail.
    MoreStreams(u32),
    /// The thread that does what an interrupt cannot.
    Thread,
}

/// How far a command has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It has not happened in full.
    Waiting(Wait),
    /// It has happened.
    Done(At),
    /// It had begun when another command ended it, with so many frames to go.
    CutShort(At, u32),
    /// It will not happen.
    Failed(At, Failure),
}

/// A command that was accepted.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    /// The command.
    pub step: Step,
    /// What has become of it.
    pub state: State,
    /// When it was written, in nanoseconds.
    pub written: u64,
    /// Its line within that write.
    pub line: u32,
    /// How often it has happened in full, if it repeats. Its state stays that of the first time.
    pub times: Option<u32>,
}

/// One line of the `status` file.
#[derive(Clone, Copy, Debug)]
pub enum Line {
    /// A command.
    Command(Record),
    /// A write of which nothing was accepted.
    Refused(Refusal),
    /// Stands for old entries that were done.
    EarlierDone(u64),
    /// Stands for old entries that had failed.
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
            Self::FirstFrame => f.write_str("in force, but has met no frame"),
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
    /// Takes on a new state. Returns whether it has.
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

    /// Why it could not be carried out. That another command has undone it is no error.
    pub(crate) fn error(&self) -> Option<Failure> {
        match self.state {
            State::Failed(_, failure) if failure.errno != Errno::ECANCELED => Some(failure),
            _ => None,
        }
    }
}
