// SPDX-License-Identifier: GPL-2.0

//! What each command does when its moment has come.
//!
//! A command takes effect here at once, or hands what is left of it to `deferred`.

use super::{
    deferred::{
        Budget,
        Work, //
    },
    faults::LIFTED,
    log::Id,
    DeviceHooks,
    Engine,
    Rules,
    NO_HDMI,
    PLUGGED,
    UNPLUGGED, //
};
use crate::{
    call::Call,
    fault::{
        Fault,
        LOST_WAKEUP, //
    },
    language::{
        Command,
        Number,
        Step,
        When, //
    },
    status::{
        State,
        FORGOTTEN, //
    }, //
};
use camera_model::{
    signal::Signal,
    Allocator, //
};
use core::ops::Deref;
use text::{
    Errno,
    Failure, //
};

const CLEARED: Failure = Failure::new(Errno::ECANCELED, "it was cleared");

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    pub(super) fn execute(&mut self, id: Id, step: &Step, now: u64, budget: &mut Budget) {
        let at = self.at(now);
        // The settings may have changed since the command was written.
        if let Err(failure) = step.command.check_device(&self.settings) {
            return self.log.set(id, State::Failed(at, failure));
        }
        if !matches!(step.command, Command::Fault(_)) {
            let is_missed = self.misses(step.command) && step.when != When::Now;
            self.log.note_run(id, is_missed);
        }
        self.owes_wakeup |= match step.command {
            Command::Fault(fault) => fault.call() == Some(Call::Poll),
            Command::Off(definition) => {
                self.stream.has_lost_wakeup && definition.verb() == LOST_WAKEUP.verb()
            }
            command => self.stream.has_lost_wakeup && command == Command::Clear,
        };
        let work = match step.command {
            Command::Plug(Number::Usual) if self.is_streaming() => Ok(None),
            Command::Plug(to) if to != Number::Usual && self.will_be_plugged() => Err(PLUGGED),
            Command::Plug(to) => Ok(Some(Work::Plug(to))),
            Command::Control(..) if !self.will_be_plugged() => Err(UNPLUGGED),
            Command::Control(id, value) => Ok(Some(Work::SetControl(id, value))),
            Command::Unplug => {
                self.end_stream(now);
                Ok(Some(Work::Unplug))
            }
            Command::Signal { .. } if self.settings.first_signal().is_none() => Err(NO_HDMI),
            Command::Signal {
                state,
                mode,
                silent,
            } => {
                let mode = mode.unwrap_or(self.signal().mode);
                Ok(self
                    .change_signal(Some(Signal { state, mode }))
                    .filter(|_| !silent))
            }
            Command::Fault(fault) => {
                self.inject(fault, id, at);
                return self.fire_fail(now);
            }
            Command::Off(definition) => {
                let is_meant = |fault: &Fault| fault.definition.verb() == definition.verb();
                self.end_faults(is_meant, LIFTED, at);
                self.log.set(id, State::Done(at));
                return self.fire_fail(now);
            }
            Command::Rule(rule) => self.rules.apply(rule).map(|()| None),
            Command::Raise(_, _, count) => Ok(Some(Work::Raise(count))),
            Command::Clear => Ok(self.clear(step.when, now)),
        };
        if let Some(device) = &self.device {
            device.set_first_sequence(self.rules.first_sequence);
        }
        match work {
            Ok(Some(work)) => self.start_work(id, work, at, budget),
            Ok(None) => self.log.set(id, State::Done(at)),
            Err(failure) => self.log.set(id, State::Failed(at, failure)),
        }
    }

    /// Sets or removes the script's signal. Returns the work of announcing the change, if a program
    /// could notice it.
    fn change_signal(&mut self, scripted: Option<Signal>) -> Option<Work> {
        let before = self.signal();
        self.scripted_signal = scripted;
        let signal = self.signal();
        let device = self
            .device
            .as_ref()
            .filter(|_| signal != before && !self.will_unplug())?;
        device.set_signal(signal);
        self.controls_are_stale = true;
        (signal.observed() != before.observed()).then_some(Work::Announce)
    }

    fn clear(&mut self, when: When, now: u64) -> Option<Work> {
        let at = self.at(now);
        let why = if when == When::Now {
            FORGOTTEN
        } else {
            CLEARED
        };
        self.timeline
            .clear(now, |id| self.log.set(id, State::Failed(at, why)));
        self.end_faults(|_| true, why, at);
        self.rules = Rules::NONE;
        self.log.end_repeats();
        // Only an immediate `clear` restarts the log. One that was scheduled must not hide what has
        // become of the rest of its script.
        if when == When::Now {
            self.log.restart();
        }
        self.change_signal(None)
    }
}
