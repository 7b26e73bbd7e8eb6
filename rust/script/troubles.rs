// SPDX-License-Identifier: GPL-2.0

//! The faults that have settings, and last for a count or until they are lifted.

mod frames;

pub(crate) use frames::scatter;
pub use frames::{
    Effects, //
    StreamKind,
};

use crate::{
    call::Call,
    engine::log::{
        Id,
        Log, //
    },
    language::{
        Fault,
        Millis, //
    },
    status::{
        At,
        State,
        Wait, //
    }, //
};
use camera_model::{
    Allocator,
    Rate, //
};
use core::fmt;
use text::{
    Errno,
    Failure, //
};

const MAX_IN_FORCE: usize = 24;
const TOO_MANY: Failure = Failure::new(Errno::ENOSPC, "at most 24 such faults can be in force");
pub(crate) const REPLACED: Failure = Failure::new(
    Errno::ECANCELED,
    "another took its place before it met a frame",
);
pub(crate) const LIFTED: Failure =
    Failure::new(Errno::ECANCELED, "it was lifted before it met a frame");
const UNCALLED: Failure = Failure::new(Errno::ECANCELED, "it ended before it met a call");

/// The calls that a fault is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    /// Which.
    pub call: Call,
    /// Only those that name this control.
    pub control: Option<u32>,
}

/// What a broken clock does to timestamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// They are 0.
    Zero,
    /// They stay that of the first.
    Freeze,
    /// They fall as they would have risen.
    Backwards,
    /// They are so much later.
    Ahead(Millis),
    /// They are so much earlier.
    Behind(Millis),
}

/// What is wrong with a JPEG picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// It has no Huffman tables.
    NoHuffman,
    /// Bytes follow its end.
    Trailing,
    /// Bytes stand between its segments.
    Extraneous,
    /// Its last third is missing.
    Truncated,
}

/// A fault with its settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// Calls fail.
    Reject(Target, Errno),
    /// Calls take so much longer.
    Slow(Target, Millis),
    /// Frames come at this lower rate, with no gap in their numbers.
    Rate(Rate),
    /// Each frame is late by up to so much.
    Jitter(Millis),
    /// The first frame of each stream is so late.
    Late(Millis),
    /// Timestamps are wrong.
    Timestamps(Clock),
    /// Buffers say that they hold so many bytes.
    BytesUsed(u32),
    /// Frames are black.
    Dark,
    /// Frames show the picture of the first of them.
    Repeat,
    /// Lines are so many bytes further apart than `bytesperline` says.
    Padding(u32),
    /// JPEG pictures are flawed.
    Mjpeg(Flaw),
}

impl Trouble {
    /// The word that it begins with.
    pub fn verb(&self) -> &'static str {
        match self {
            Self::Reject(..) => "reject",
            Self::Slow(..) => "slow",
            Self::Rate(_) => "rate",
            Self::Jitter(_) => "jitter",
            Self::Late(_) => "late",
            Self::Timestamps(_) => "timestamps",
            Self::BytesUsed(_) => "bytesused",
            Self::Dark => "dark",
            Self::Repeat => "repeat",
            Self::Padding(_) => "padding",
            Self::Mjpeg(_) => "mjpeg",
        }
    }

    /// The calls that it is about, if it is not about frames.
    pub fn target(&self) -> Option<Target> {
        match *self {
            Self::Reject(target, _) | Self::Slow(target, _) => Some(target),
            _ => None,
        }
    }

    fn replaces(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Mjpeg(one), Self::Mjpeg(other)) => one == other,
            _ => self.verb() == other.verb() && self.target() == other.target(),
        }
    }
}

/// A trouble that is in force.
#[derive(Clone, Copy)]
struct Run {
    trouble: Trouble,
    id: Id,
    /// How many more it befalls, unless it has no end.
    left: Option<u32>,
    first: Option<At>,
}

/// What becomes of one call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CallEffects {
    /// It waits for so many nanoseconds.
    pub delay: u64,
    /// Then it fails.
    pub errno: Option<Errno>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Troubles {
    runs: [Option<Run>; MAX_IN_FORCE],
    /// Whether one of them is about calls.
    has_targets: bool,
    /// How late jitter has made the next frame, in nanoseconds.
    jitter: u64,
}

impl Troubles {
    /// Puts one in force, in place of any that it would contradict.
    pub(crate) fn inject<A: Allocator>(
        &mut self,
        trouble: Trouble,
        left: Option<u32>,
        id: Id,
        at: At,
        log: &mut Log<A>,
    ) {
        self.end(|other| trouble.replaces(other), REPLACED, at, log);
        let Some(place) = self.runs.iter_mut().find(|place| place.is_none()) else {
            return log.set(id, State::Failed(at, TOO_MANY));
        };
        *place = Some(Run {
            trouble,
            id,
            left,
            first: None,
        });
        self.has_targets |= trouble.target().is_some();
        log.set(
            id,
            State::Waiting(trouble.target().map_or(Wait::FirstFrame, |_| Wait::Call)),
        );
    }

    /// Ends those that `is_meant` picks. One that has not happened yet fails with `why`.
    pub(crate) fn end<A: Allocator>(
        &mut self,
        is_meant: impl Fn(&Trouble) -> bool,
        why: Failure,
        at: At,
        log: &mut Log<A>,
    ) {
        for run in self
            .runs
            .iter_mut()
            .filter_map(|place| place.take_if(|run| is_meant(&run.trouble)))
        {
            match (run.first, run.left) {
                (None, _) => log.set(
                    run.id,
                    State::Failed(at, run.trouble.target().map_or(why, |_| UNCALLED)),
                ),
                (Some(first), Some(left)) => log.set(run.id, State::CutShort(first, left)),
                (Some(_), None) => {}
            }
        }
        self.recount();
    }

    pub(crate) fn has_targets(&self) -> bool {
        self.has_targets
    }

    /// Decides on a call that names `controls`. Of several that fit, the oldest of each kind counts.
    pub(crate) fn receive<A: Allocator>(
        &mut self,
        call: Call,
        controls: &[u32],
        at: At,
        log: &mut Log<A>,
    ) -> CallEffects {
        let is_meant = |target: Target| {
            target.call.covers(call) && target.control.is_none_or(|id| controls.contains(&id))
        };
        let oldest = |verb: &str| {
            let fitting = self.runs.iter().flatten().filter(|run| {
                run.trouble.verb() == verb && run.trouble.target().is_some_and(is_meant)
            });
            fitting.min_by_key(|run| run.id).map(|run| run.trouble)
        };
        let met = [oldest("slow"), oldest("reject")];
        let mut effects = CallEffects::default();
        for trouble in met.into_iter().flatten() {
            match trouble {
                Trouble::Slow(_, time) => effects.delay = time.as_ns(),
                Trouble::Reject(_, errno) => effects.errno = Some(errno),
                _ => {}
            }
        }
        self.meet(|trouble| met.contains(&Some(*trouble)), at, log);
        effects
    }

    fn in_force(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().flatten()
    }

    /// Counts one victim for each that `has_met` picks.
    fn meet<A: Allocator>(&mut self, has_met: impl Fn(&Trouble) -> bool, at: At, log: &mut Log<A>) {
        for place in &mut self.runs {
            let Some(run) = place.as_mut().filter(|run| has_met(&run.trouble)) else {
                continue;
            };
            let is_first = run.first.is_none();
            let first = *run.first.get_or_insert(at);
            run.left = run.left.map(|left| left.saturating_sub(1));
            match (run.left, run.trouble.target()) {
                (None, _) if !is_first => {}
                (None | Some(0), _) => log.set(run.id, State::Done(first)),
                (Some(left), None) => log.set(run.id, State::Waiting(Wait::MoreFrames(left))),
                (Some(left), Some(_)) => log.set(run.id, State::Waiting(Wait::MoreCalls(left))),
            }
            place.take_if(|run| run.left == Some(0));
        }
        self.recount();
    }

    fn recount(&mut self) {
        let has_targets = self.in_force().any(|run| run.trouble.target().is_some());
        self.has_targets = has_targets;
    }
}

/// As a script that would bring them about.
impl fmt::Display for Troubles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.in_force()
            .try_for_each(|run| writeln!(f, "{}", Fault::Trouble(run.trouble, run.left)))
    }
}
