// SPDX-License-Identifier: GPL-2.0

//! The parts of commands that must sleep or take long. They are done in the order of deciding.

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

/// Something for a thread to do.
#[derive(Clone, Copy, Debug)]
pub enum Deferred {
    /// Plug the camera in, and call [`Engine::finish_deferred`].
    Plug(Number),
    /// Give the control with this id a value, and call [`Engine::finish_deferred`].
    SetControl(u32, i32),
    /// Unplug it, and call [`Engine::finish_deferred`].
    Unplug,
    /// Make its buffer queue fail, and call [`Engine::finish_deferred`]: with any failure if no
    /// stream was running.
    FailQueue,
    /// Make its controls show the signals that the device has been given.
    UpdateControls,
    /// Log a command that has failed.
    Report(Line),
    /// Let others run: some events have just been raised.
    Pause,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Work {
    Plug(Number),
    Unplug,
    /// An `Unplug` whose node has gone, so that it dooms no other.
    Unplugged,
    FailQueue,
    SetControl(u32, i32),
    /// Raising the command's event so many more times.
    Raise(u32),
    Announce,
}

#[derive(Clone, Copy)]
pub(super) struct Pending {
    id: Id,
    work: Work,
    /// The stream's frame when it was decided.
    frame: Option<u32>,
}

/// Bounds the events that are raised in one go, as that may be in an interrupt.
pub(super) struct Budget(usize);

impl Budget {
    /// In deliveries to one file.
    pub(super) const FULL: Self = Self(4096);
    /// What an event counts for with few listeners, so that 256 fit.
    const LEAST_COST: usize = 16;

    /// How many of `count` events can be raised. The last may overdraw.
    fn spend(&mut self, count: u32, listeners: usize) -> u32 {
        let cost = listeners.max(Self::LEAST_COST);
        let granted = self.0.div_ceil(cost).min(count as usize);
        self.0 = self.0.saturating_sub(granted * cost);
        granted as u32
    }
}

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    /// What a thread should do next. One thread at a time calls this and does what it says.
    pub fn next_deferred(&mut self, now: u64) -> Option<Deferred> {
        self.advance(now);
        if core::mem::take(&mut self.controls_are_stale) {
            return Some(Deferred::UpdateControls);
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

    /// Takes the result of the work that was given out last.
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

    /// Does what it can of `work` at once, and queues the rest.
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

    /// Ends the bursts of the commands `ids`.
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

    /// Whether the camera is plugged in once all chores are done.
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

    /// Returns what is left of `work`.
    fn try_work(&mut self, id: Id, work: Work, at: At, budget: &mut Budget) -> Option<Work> {
        let command = self.log.get(id)?.step.command;
        let state = match (work, command, &self.device) {
            (Work::Raise(count), Command::Raise(event, _), Some(device)) => {
                let granted = budget.spend(count, device.listeners(event.topic));
                (0..granted).for_each(|_| device.raise(&event));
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
