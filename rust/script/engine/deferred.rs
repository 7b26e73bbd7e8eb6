// SPDX-License-Identifier: GPL-2.0

//! Deferred work: the parts of commands that must sleep or take long.
//!
//! The engine queues the work in the order in which the commands ran. The driver's worker takes it
//! from `next_deferred`, one piece at a time.

use super::{
    log::Id,
    DeviceHooks,
    Engine,
    UNPLUGGED, //
};
use crate::{
    language::{
        Command,
        Number, //
    },
    status::{
        At,
        Line,
        State,
        Wait, //
    }, //
};
use camera_model::Allocator;
use core::ops::{
    Deref,
    Range, //
};
use text::Failure;

/// One piece of deferred work for the driver to do.
#[derive(Clone, Copy, Debug)]
pub enum Deferred {
    /// Plug the camera in, and call [`Engine::finish_deferred`].
    Plug(Number),
    /// Give the control with this id a value, and call [`Engine::finish_deferred`].
    SetControl(u32, i32),
    /// Unplug the camera, and call [`Engine::finish_deferred`].
    Unplug,
    /// Make the buffer queue fail, and call [`Engine::finish_deferred`]. Pass it an error, of any
    /// kind, if no stream was running.
    FailQueue,
    /// Make the controls show the signals that scripts have given the HDMI input.
    UpdateControls,
    /// Deliver the buffers whose wake-up was lost, and make all who poll for frames ask again.
    Wake,
    /// Report a failed command in the kernel's log.
    Report(Line),
    /// Let other tasks run, because the engine has just raised some events.
    Pause,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Work {
    Plug(Number),
    Unplug,
    /// An `Unplug` whose node has already gone. `will_unplug` ignores it, so that a node which is
    /// plugged in meanwhile is not treated as about to go.
    Unplugged,
    FailQueue,
    SetControl(u32, i32),
    /// Raise the command's event this many more times.
    Raise(u32),
    Announce,
}

#[derive(Clone, Copy)]
pub(super) struct Pending {
    id: Id,
    work: Work,
    /// The stream's next frame at the time when the command ran, for `status` to show.
    frame: Option<u32>,
}

/// Limits how many events are raised in one go, because that may happen in an interrupt.
pub(super) struct Budget(usize);

impl Budget {
    /// A whole budget. Delivering one event to one file costs 1.
    pub(super) const FULL: Self = Self(4096);
    /// The least that an event costs, however few files listen. So a budget covers at most 256
    /// events.
    const LEAST_COST: usize = 16;

    /// Pays for as many of `count` events as it can, and returns their number. The last event may
    /// cost more than is left.
    fn spend(&mut self, count: u32, listeners: usize) -> u32 {
        let cost = listeners.max(Self::LEAST_COST);
        let granted = self.0.div_ceil(cost).min(count as usize);
        self.0 = self.0.saturating_sub(granted * cost);
        granted as u32
    }
}

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    /// The next piece of deferred work, if any. Only one thread at a time may call this, and it
    /// must do the work before the next call.
    pub fn next_deferred(&mut self, now: u64) -> Option<Deferred> {
        self.advance(now);
        if core::mem::take(&mut self.controls_are_stale) {
            return Some(Deferred::UpdateControls);
        }
        if core::mem::take(&mut self.owes_wakeup) {
            return Some(Deferred::Wake);
        }
        let Some(&Pending { id, work, frame }) = self.deferred.iter().next() else {
            return self.log.take_news().map(Deferred::Report);
        };
        Some(match work {
            Work::Plug(number) => Deferred::Plug(number),
            Work::SetControl(control, value) => Deferred::SetControl(control, value),
            Work::Unplug | Work::Unplugged => Deferred::Unplug,
            Work::FailQueue => Deferred::FailQueue,
            Work::Raise(_) | Work::Announce => {
                let at = At { time: now, frame };
                match self.try_work(id, work, at, &mut { Budget::FULL }) {
                    Some(rest) => self.replace_first_work(work, rest),
                    None => self.deferred.retain(|pending| pending.id != id),
                }
                Deferred::Pause
            }
        })
    }

    /// Whether commands that have run are yet to have their whole effect.
    pub fn has_work(&self) -> bool {
        self.deferred.len() != 0 || self.controls_are_stale || self.owes_wakeup
    }

    /// Takes the result of the work that `next_deferred` gave out last.
    pub fn finish_deferred(&mut self, result: Result<(), Failure>, now: u64) {
        let Some(&Pending { id, work, frame }) = self.deferred.iter().next() else {
            return;
        };
        self.deferred.retain(|pending| pending.id != id);
        let at = At { time: now, frame };
        match result {
            _ if work == Work::FailQueue => self.finish_fail(id, result.is_ok(), at),
            Ok(()) => self.log.set(id, State::Done(at)),
            Err(failure) => self.log.set(id, State::Failed(at, failure)),
        }
    }

    /// Does as much of `work` as can be done at once, and queues the rest. If other work is queued,
    /// all of it waits its turn.
    pub(super) fn start_work(&mut self, id: Id, work: Work, at: At, budget: &mut Budget) {
        let rest = match self.deferred.len() {
            0 => self.try_work(id, work, at, budget),
            _ => Some(work),
        };
        if let Some(rest) = rest {
            self.queue_work(id, rest, at);
        }
    }

    pub(super) fn queue_work(&mut self, id: Id, work: Work, at: At) {
        self.log.set(id, State::Waiting(Wait::Thread));
        self.deferred.push(Pending {
            id,
            work,
            frame: at.frame,
        });
    }

    pub(super) fn replace_first_work(&mut self, old: Work, new: Work) {
        if let Some(first) = self
            .deferred
            .iter_mut()
            .next()
            .filter(|first| first.work == old)
        {
            first.work = new;
        }
    }

    pub(super) fn has_work_among(&self, ids: &Range<Id>) -> bool {
        self.deferred
            .iter()
            .any(|pending| ids.contains(&pending.id))
    }

    /// Cancels the unfinished bursts of events of the commands `ids`, which then fail with `why`.
    pub(super) fn abort_bursts(&mut self, ids: &Range<Id>, why: Failure, now: u64) {
        self.deferred.retain(|&Pending { id, work, frame }| {
            let goes = ids.contains(&id) && matches!(work, Work::Raise(_));
            if goes {
                self.log
                    .set(id, State::Failed(At { time: now, frame }, why));
            }
            !goes
        });
    }

    pub(super) fn will_unplug(&self) -> bool {
        self.deferred
            .iter()
            .any(|pending| pending.work == Work::Unplug)
    }

    /// Whether the camera will be plugged in once all deferred work is done.
    pub(super) fn will_be_plugged(&self) -> bool {
        self.deferred
            .iter()
            .fold(self.device.is_some(), |is_plugged, pending| {
                match pending.work {
                    Work::Plug(_) => true,
                    Work::Unplug => false,
                    _ => is_plugged,
                }
            })
    }

    /// Does the part of `work` that needs no sleep and fits the `budget`. Returns what is left.
    fn try_work(&mut self, id: Id, work: Work, at: At, budget: &mut Budget) -> Option<Work> {
        let command = self.log.get(id)?.step.command;
        let state = match (work, command, &self.device) {
            (Work::Raise(count), Command::Raise(node, event, _), Some(device)) => {
                let granted = budget.spend(count, device.listeners(node, event.topic));
                (0..granted).for_each(|_| device.raise(node, &event));
                if granted < count {
                    return Some(Work::Raise(count - granted));
                }
                State::Done(at)
            }
            (Work::Raise(_), ..) => State::Failed(at, UNPLUGGED),
            (Work::Announce, _, device) => {
                device.iter().for_each(|device| device.announce_signal());
                State::Done(at)
            }
            _ => return Some(work),
        };
        self.log.set(id, state);
        None
    }
}
