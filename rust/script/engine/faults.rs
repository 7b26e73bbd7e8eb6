// SPDX-License-Identifier: GPL-2.0

//! The faults that are in force, and how frames, calls and streams use them up.
//!
//! A fault stays in force until it has affected as many frames, calls or streams as its count says.
//! Only then is its command done. A fault with no count stays in force, but its command is done as
//! soon as it has had an effect.

use super::{
    deferred::Work,
    log::Id,
    DeviceHooks,
    Engine, //
};
use crate::{
    call::Call,
    fault::{
        CallEffects,
        Effect,
        Effects,
        Fault,
        Pace,
        Quirk,
        StreamKind,
        Times,
        FAULTS,
        LOST_WAKEUP,
        STALL, //
    },
    status::{
        At,
        State,
        Wait,
        FORGOTTEN, //
    }, //
};
use camera_model::{
    settings::NodeKind,
    Allocator, //
};
use core::ops::Deref;
use text::{
    Errno,
    Failure, //
};

/// The most faults in force, apart from the basic ones.
const MAX_OTHERS: usize = 24;
/// The most faults in force. A basic fault replaces an earlier one of its kind, so the five kinds
/// need only five places.
pub(super) const MAX_IN_FORCE: usize = MAX_OTHERS + 5;

const TOO_MANY: Failure = Failure::new(Errno::ENOSPC, "at most 24 such faults can be in force");
const REPLACED: Failure = Failure::new(
    Errno::ECANCELED,
    "another took its place before it met a frame",
);
pub(super) const LIFTED: Failure =
    Failure::new(Errno::ECANCELED, "it was lifted before it met a frame");
const UNCALLED: Failure = Failure::new(Errno::ECANCELED, "it ended before it met a call");

/// A fault that is in force.
#[derive(Clone, Copy)]
pub(super) struct Active {
    /// The fault, with the count that is left of it.
    pub(super) fault: Fault,
    /// The command that has put it in force.
    id: Id,
    /// When the fault first had an effect, if it has had one.
    first: Option<At>,
    /// Whether the fault has only met the intact frame that it copies from. `first` is then that frame.
    is_copying: bool,
    /// Whether this is a `fail` whose deferred work is queued.
    is_firing: bool,
}

/// What faults have done to the running stream.
#[derive(Default)]
pub(super) struct StreamState {
    /// Whether the stream's buffer queue has failed, or is about to.
    is_dead: bool,
    /// Whether a stall has withheld the stream's latest frame.
    has_withheld: bool,
    /// How late jitter has made the stream's next frame, in nanoseconds.
    jitter: u64,
    /// Whether a wake-up has been lost, so that the driver may be holding buffers back.
    pub(super) has_lost_wakeup: bool,
}

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    /// Whether a stream is running and not stalled. The frames of a stalled stream raise no events.
    pub fn is_flowing(&self) -> bool {
        self.is_streaming() && !self.stream.has_withheld && self.stall().is_none()
    }

    /// Applies the faults to the frame of the last `reach_frame`. The caller skips this if the
    /// source has no frame to give.
    ///
    /// Unless a stall withholds the frame, `begin` raises its events. Unless the frame is dropped,
    /// `claim` then tries to get a buffer for it. Returns whether it got one. Faults of buffers are
    /// counted down only if it did, so that the program sees every faulty buffer.
    pub fn pass_frame(
        &mut self,
        time: u64,
        stream: StreamKind,
        begin: impl FnOnce(),
        claim: impl FnOnce(Effects) -> bool,
    ) -> bool {
        let Some(at) = self.at_last_frame(time) else {
            return false;
        };
        let withholds = |active: &Active| matches!(active.effect(), Effect::Withhold);
        self.stream.has_withheld = self.count_down(at, withholds);
        if self.stream.has_withheld {
            return false;
        }
        begin();
        let drops = |active: &Active| matches!(active.effect(), Effect::Drop);
        if self.stream.is_dead || self.count_down(at, drops) {
            return false;
        }
        let apply = |active: &Active, effects: &mut Effects| {
            let Effect::Buffer(_, apply) = active.effect() else {
                return false;
            };
            let suits = active.fault.obstacle(stream, time).is_none();
            if suits {
                let first = active.first.map_or(time, |first| first.time);
                apply(effects, &active.fault.values, Times { now: time, first });
            }
            suits
        };
        let mut effects = Effects::default();
        for active in self.faults.iter() {
            apply(active, &mut effects);
            if let (None, Some(why)) = (active.first, active.fault.obstacle(stream, time)) {
                self.log.set(active.id, State::Waiting(Wait::Effect(why)));
            }
        }
        let has_buffer = claim(effects);
        if has_buffer {
            self.count_down(at, |active| apply(active, &mut effects));
            self.stream.has_lost_wakeup |= effects.loses_wakeup;
            self.audience.filled = self.audience.filled.saturating_add(1);
        }
        has_buffer
    }

    /// Applies the faults to the start of a generated stream. Returns by how many nanoseconds its
    /// first frame is late.
    pub fn delay_start(&mut self, now: u64) -> u64 {
        let mut delay = None;
        self.count_down(self.at(now), |active| {
            let Effect::Start(apply) = active.effect() else {
                return false;
            };
            delay = Some(apply(&active.fault.values));
            true
        });
        delay.unwrap_or(0)
    }

    /// Applies the faults of timing after a frame of a generated stream has passed at `time`.
    /// Returns by how many nanoseconds the next frame and all later ones move. That is negative if
    /// the next frame has less jitter than this one had.
    pub fn pause_after_frame(&mut self, time: u64) -> i64 {
        let last = self.at_last_frame(time).zip(self.timeline.count.period());
        let Some((at, period)) = last.filter(|_| self.is_flowing()) else {
            return 0;
        };
        let mut pace = Pace {
            frame: at.frame.unwrap_or(0),
            period,
            ..Pace::default()
        };
        self.count_down(at, |active| {
            let values = &active.fault.values;
            matches!(active.effect(), Effect::Pace(apply) if apply(&mut pace, values))
        });
        // A frame comes at least a quarter of a period after the one before.
        let before = self.stream.jitter;
        let least = before.saturating_sub(pace.slower.saturating_add(period / 4 * 3));
        self.stream.jitter = pace.jitter.max(least);
        (pace.slower.saturating_add(self.stream.jitter) as i64).saturating_sub(before as i64)
    }

    /// Whether the driver must look at system calls: a command waits for one, a fault of calls is in
    /// force, or a call may have to find the buffers whose wake-up was lost.
    pub fn awaits_calls(&self) -> bool {
        let is_of_calls = |active: &Active| active.fault.call().is_some();
        self.stream.has_lost_wakeup
            || self.faults.iter().any(is_of_calls)
            || self.timeline.awaits_calls()
    }

    /// Applies the faults to the `truth` with which a call on the capture node would be answered.
    ///
    /// For a poll, that is 1 if a frame is ready and 0 if not. For `VIDIOC_REQBUFS`, it is how many
    /// buffers the queue is to have, and for `VIDIOC_DQBUF` how many times the buffer is returned.
    pub fn answer(&mut self, call: Call, truth: u32, now: u64) -> u32 {
        let mut answer = truth;
        self.count_down(self.at(now), |active| {
            let changed = active.fault.answer(call, truth);
            changed.inspect(|&changed| answer = changed).is_some()
        });
        answer
    }

    /// Runs the commands that wait for a call on `node` whose argument names `controls`, and then applies
    /// the faults to it. If several faults of one kind fit the call, only the one that was written first acts on it.
    pub fn receive(
        &mut self,
        node: NodeKind,
        call: Call,
        controls: &[u32],
        now: u64,
    ) -> CallEffects {
        let mut effects = CallEffects::default();
        // A command whose time has just come may be the one from which calls are counted.
        self.advance(now);
        if node == NodeKind::Capture && self.timeline.count_call(call, now) {
            self.advance(now);
            effects.has_triggered = true;
            effects.errno = self.will_unplug().then_some(Errno::ENODEV);
        }
        for definition in FAULTS {
            let Effect::Call(apply) = definition.effect else {
                continue;
            };
            let fits = |Active { fault, .. }: &&Active| {
                fault.definition == definition && fault.covers(node, call, controls)
            };
            let fitting = self.faults.iter().filter(fits);
            if let Some(&oldest) = fitting.min_by_key(|active| active.id) {
                apply(&mut effects, &oldest.fault.values);
                self.count_down(self.at(now), |active| active.id == oldest.id);
            }
        }
        effects
    }

    /// The amount of the fault that gives the device this `quirk`, if one is in force.
    pub fn quirk(&self, quirk: Quirk) -> Option<u32> {
        self.faults
            .iter()
            .find_map(|active| active.fault.amount(quirk))
    }

    /// Like [`Engine::quirk`], and notes that the fault has its effect `now`.
    pub fn meet_quirk(&mut self, quirk: Quirk, now: u64) -> Option<u32> {
        let amount = self.quirk(quirk)?;
        self.count_down(self.at(now), |active| active.fault.amount(quirk).is_some());
        Some(amount)
    }

    /// Whether the stream's buffer queue has failed, or is about to.
    pub fn has_failed(&self) -> bool {
        self.stream.is_dead
    }

    /// Puts the fault of command `id` in force, in place of any that it contradicts.
    pub(super) fn inject(&mut self, fault: Fault, id: Id, at: At) {
        if fault.count == Some(0) {
            self.end_faults(|older| fault.replaces(older), LIFTED, at);
            return self.log.set(id, State::Done(at));
        }
        self.end_faults(|older| fault.replaces(older), REPLACED, at);
        let is_other = |active: &&Active| !active.fault.definition.is_basic;
        let others = self.faults.iter().filter(is_other).count();
        if !fault.definition.is_basic && others == MAX_OTHERS {
            return self.log.set(id, State::Failed(at, TOO_MANY));
        }
        self.faults.push(Active {
            fault,
            id,
            first: None,
            is_copying: false,
            is_firing: false,
        });
        let wait = match fault.definition.effect {
            Effect::Quirk(quirk) => Wait::Effect(quirk.wait()),
            _ => fault.call().map_or(Wait::FirstFrame, |_| Wait::Call),
        };
        self.log.set(id, State::Waiting(wait));
    }

    /// Ends the faults that `is_meant` picks. One that has had no effect yet fails with `why`.
    pub(super) fn end_faults(&mut self, is_meant: impl Fn(&Fault) -> bool, why: Failure, at: At) {
        self.faults.retain(|active| {
            let Active { fault, id, .. } = *active;
            let is_uncalled = fault.call().is_some() && why != FORGOTTEN;
            let (goes, why) = (is_meant(&fault), if is_uncalled { UNCALLED } else { why });
            match (active.first.filter(|_| !active.is_copying), fault.count) {
                // `finish_fail` sets the state of a fault that is firing.
                _ if !goes || active.is_firing => {}
                (None, _) => self.log.set(id, State::Failed(at, why)),
                (Some(first), Some(left)) => self.log.set(id, State::CutShort(first, left)),
                (Some(_), None) => {}
            }
            !goes
        });
    }

    /// Forgets what faults have done to a stream that has stopped. Also ends a
    /// `stall until-restart`, if the stream had met that stall or had failed.
    pub(super) fn end_stream_faults(&mut self, at: At) {
        // A program may probe the camera with a short stream that never meets the stall. The stall
        // then stays in force for the next stream.
        let is_over = |stall: Active| {
            stall.fault.values.until_restart && (self.stream.is_dead || stall.first.is_some())
        };
        if self.stall().is_some_and(is_over) {
            self.end_faults(|fault| *fault.definition == STALL, LIFTED, at);
        }
        self.stream = StreamState::default();
    }

    /// If a `fail` is in force and a healthy stream is running, queues the work of failing its
    /// buffer queue.
    pub(super) fn fire_fail(&mut self, now: u64) {
        let is_working = self.is_streaming() && !self.stream.is_dead;
        let is_due = |active: &&mut Active| {
            is_working && matches!(active.effect(), Effect::FailQueue) && !active.is_firing
        };
        let Some(active) = self.faults.iter_mut().find(is_due) else {
            return;
        };
        let id = active.id;
        (active.is_firing, self.stream.is_dead) = (true, true);
        self.queue_work(id, Work::FailQueue, self.at(now));
    }

    /// Takes the result of the work that [`Engine::fire_fail`] has queued for command `id`. If the
    /// stream had stopped meanwhile, the fault waits for the next, unless it has been lifted.
    pub(super) fn finish_fail(&mut self, id: Id, has_failed: bool, at: At) {
        self.stream.is_dead &= has_failed;
        let state = match self.faults.iter_mut().find(|active| active.id == id) {
            None if has_failed => State::Done(at),
            None => State::Failed(at, LIFTED),
            Some(active) => {
                active.is_firing = false;
                if has_failed {
                    active.use_once(at);
                }
                match (active.first, active.fault.count) {
                    (None, _) => State::Waiting(Wait::FirstFrame),
                    (Some(_), Some(left @ 1..)) => State::Waiting(Wait::MoreStreams(left)),
                    (Some(first), _) => State::Done(first),
                }
            }
        };
        self.faults.retain(|active| active.fault.count != Some(0));
        self.log.set(id, state);
    }

    fn stall(&self) -> Option<Active> {
        let mut faults = self.faults.iter().copied();
        faults.find(|active| matches!(active.effect(), Effect::Withhold))
    }

    /// Counts one frame, call or stream start against each fault for which `acts` is true. Returns
    /// whether there was such a fault.
    fn count_down(&mut self, at: At, mut acts: impl FnMut(&Active) -> bool) -> bool {
        let mut has_acted = false;
        for active in self.faults.iter_mut().filter(|active| acts(active)) {
            let is_first = active.first.is_none() || active.is_copying;
            active.is_copying = active.first.is_none() && active.fault.definition.needs_two_frames;
            let first = active.use_once(at);
            has_acted = true;
            let is_quirk = matches!(active.effect(), Effect::Quirk(_));
            if active.fault.call().is_none() && !active.is_copying && !is_quirk {
                // A gap or a delay shows in the next buffer, and damage in the one that is being claimed.
                // A program meets a lost wake-up by waiting for that buffer, even if it then gives up.
                let own = u64::from(*active.fault.definition != LOST_WAKEUP);
                self.log
                    .note_effect(active.id, self.audience.filled.saturating_add(own));
            }
            let state = match (active.fault.count, active.fault.call()) {
                _ if active.is_copying => {
                    State::Waiting(Wait::Effect("it has met only the frame that it copies"))
                }
                (None, _) if !is_first => continue,
                (None | Some(0), _) => State::Done(first),
                (Some(left), _) if is_quirk => State::Waiting(Wait::MoreStreams(left)),
                (Some(left), None) => State::Waiting(Wait::MoreFrames(left)),
                (Some(left), Some(_)) => State::Waiting(Wait::MoreCalls(left)),
            };
            self.log.set(active.id, state);
        }
        if has_acted {
            self.faults.retain(|active| active.fault.count != Some(0));
        }
        has_acted
    }
}

impl Active {
    fn effect(&self) -> Effect {
        self.fault.definition.effect
    }

    /// Takes one off the count. Returns when the fault first had an effect.
    fn use_once(&mut self, at: At) -> At {
        self.fault.count = self.fault.count.map(|left| left.saturating_sub(1));
        *self.first.get_or_insert(at)
    }
}
