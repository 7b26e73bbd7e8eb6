// SPDX-License-Identifier: GPL-2.0

//! The faults that are in force, and what they do to each frame.
//!
//! A fault stays in force until it has met its frames. Only then is its command done.

use super::log::{
    Id,
    Log, //
};
use crate::{
    language::Fault,
    status::{
        At,
        State,
        Wait, //
    },
    troubles::{
        Effects,
        StreamKind,
        Troubles,
        LIFTED,
        REPLACED, //
    }, //
};
use camera_model::Allocator;
use core::fmt;
use text::Failure;

/// What can happen to a single frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    /// It gets no buffer, so no other harm is used up on it.
    Drop,
    /// Its buffer is flagged as an error.
    Corrupt,
    /// Half of it is missing.
    Short,
}

/// In the order of the variants.
pub(crate) const HARMS: [(&str, Harm); 3] = [
    ("drop", Harm::Drop),
    ("corrupt", Harm::Corrupt),
    ("short", Harm::Short),
];

/// A set of [`Harm`]s, with one bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Harms(pub u32);

impl Harms {
    /// Whether `harm` is in the set.
    pub fn contains(self, harm: Harm) -> bool {
        self.0 & Self::only(harm).0 != 0
    }

    fn only(harm: Harm) -> Self {
        Self(1 << harm as u32)
    }
}

#[derive(Clone, Copy)]
struct Stall {
    until_restart: bool,
    /// Its command, until it has withheld a frame.
    unmet: Option<Id>,
}

/// A harm with frames to go.
#[derive(Clone, Copy)]
struct Run {
    id: Id,
    left: u32,
    first: Option<At>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Faults {
    stall: Option<Stall>,
    runs: [Option<Run>; HARMS.len()],
    /// A `fail` that waits for a working stream.
    fail: Option<Id>,
    /// Whether the running stream's queue has failed, or is about to.
    is_dead: bool,
    pub(crate) troubles: Troubles,
}

impl Faults {
    /// Puts a fault in force, in place of what is left of the last of its kind.
    pub(crate) fn inject<A: Allocator>(&mut self, fault: Fault, id: Id, at: At, log: &mut Log<A>) {
        log.set(id, State::Waiting(Wait::FirstFrame));
        match fault {
            Fault::Stall { until_restart } => {
                self.end_stall(REPLACED, at, log);
                self.stall = Some(Stall {
                    until_restart,
                    unmet: Some(id),
                });
            }
            Fault::Resume => {
                self.end_stall(LIFTED, at, log);
                log.set(id, State::Done(at));
            }
            Fault::Harm(harm, 0) => {
                self.replace_run(harm, None, LIFTED, at, log);
                log.set(id, State::Done(at));
            }
            Fault::Harm(harm, left) => self.replace_run(
                harm,
                Some(Run {
                    id,
                    left,
                    first: None,
                }),
                REPLACED,
                at,
                log,
            ),
            Fault::Trouble(trouble, count) => self.troubles.inject(trouble, count, id, at, log),
            Fault::Off(verb) => {
                self.troubles
                    .end(|trouble| trouble.verb() == verb, LIFTED, at, log);
                log.set(id, State::Done(at));
            }
            Fault::Fail => {
                if let Some(older) = self.fail.replace(id) {
                    log.set(older, State::Failed(at, REPLACED));
                }
            }
        }
    }

    pub(crate) fn clear<A: Allocator>(&mut self, why: Failure, at: At, log: &mut Log<A>) {
        self.end_stall(why, at, log);
        self.troubles.end(|_| true, why, at, log);
        for (_, harm) in HARMS {
            self.replace_run(harm, None, why, at, log);
        }
        if let Some(id) = self.fail.take() {
            log.set(id, State::Failed(at, why));
        }
    }

    /// Takes the `fail` that the running stream is to suffer now, if there is one.
    pub(crate) fn take_fail(&mut self) -> Option<Id> {
        let id = self.fail.take_if(|_| !self.is_dead)?;
        self.is_dead = true;
        Some(id)
    }

    pub(crate) fn stream_stopped<A: Allocator>(&mut self, at: At, log: &mut Log<A>) {
        // A stream that ended with no cause, as a probe does, has not used the stall up.
        let was_troubled = self.is_dead || self.stall.is_some_and(|stall| stall.unmet.is_none());
        if was_troubled && self.stall.is_some_and(|stall| stall.until_restart) {
            self.end_stall(LIFTED, at, log);
        }
        self.is_dead = false;
    }

    pub(crate) fn is_stalled(&self) -> bool {
        self.stall.is_some()
    }

    /// Whether a stall withholds the frame that would begin now.
    pub(crate) fn withhold<A: Allocator>(&mut self, at: At, log: &mut Log<A>) -> bool {
        if let Some(id) = self.stall.as_mut().and_then(|stall| stall.unmet.take()) {
            log.set(id, State::Done(at));
        }
        self.is_stalled()
    }

    /// Drops a frame, or offers it to `claim` with its effects. What makes that is used up only
    /// by a frame that gets a buffer, so that the application sees them all.
    pub(crate) fn offer<A: Allocator>(
        &mut self,
        at: At,
        stream: StreamKind,
        log: &mut Log<A>,
        claim: impl FnOnce(Effects) -> bool,
    ) -> bool {
        let running = self.runs.iter().zip(HARMS).filter(|(run, _)| run.is_some());
        let due = Harms(running.fold(0, |bits, (_, (_, harm))| bits | Harms::only(harm).0));
        let (suffered, is_claimed) = match due.contains(Harm::Drop) {
            _ if self.is_dead => return false,
            true => (Harms::only(Harm::Drop), false),
            false if claim(self.troubles.foresee(due, at.time, stream)) => {
                self.troubles.fulfil(stream, at, log);
                (due, true)
            }
            false => return false,
        };
        for (place, (_, harm)) in self.runs.iter_mut().zip(HARMS) {
            if let (Some(run), true) = (place.as_mut(), suffered.contains(harm)) {
                let first = *run.first.get_or_insert(at);
                run.left -= 1;
                if run.left == 0 {
                    log.set(run.id, State::Done(first));
                    *place = None;
                } else {
                    log.set(run.id, State::Waiting(Wait::MoreFrames(run.left)));
                }
            }
        }
        is_claimed
    }

    fn end_stall<A: Allocator>(&mut self, why: Failure, at: At, log: &mut Log<A>) {
        if let Some(id) = self.stall.take().and_then(|stall| stall.unmet) {
            log.set(id, State::Failed(at, why));
        }
    }

    fn replace_run<A: Allocator>(
        &mut self,
        harm: Harm,
        new: Option<Run>,
        why: Failure,
        at: At,
        log: &mut Log<A>,
    ) {
        let place = self.runs.get_mut(harm as usize);
        if let Some(old) = place.and_then(|place| core::mem::replace(place, new)) {
            log.set(
                old.id,
                old.first.map_or(State::Failed(at, why), |first| {
                    State::CutShort(first, old.left)
                }),
            );
        }
    }
}

/// As a script that would bring them about.
impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stall = self
            .stall
            .map(|Stall { until_restart, .. }| Fault::Stall { until_restart });
        let runs = self.runs.iter().zip(HARMS);
        stall
            .into_iter()
            .chain(runs.filter_map(|(run, (_, harm))| Some(Fault::Harm(harm, run.as_ref()?.left))))
            .chain(self.fail.map(|_| Fault::Fail))
            .try_for_each(|fault| writeln!(f, "{fault}"))?;
        self.troubles.fmt(f)
    }
}
