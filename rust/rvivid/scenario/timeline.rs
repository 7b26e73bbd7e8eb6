// SPDX-License-Identifier: GPL-2.0

//! Commands that wait for a frame number.
//!
//! Frames are counted as the stream's `sequence` counts them. An application may answer one
//! command by stopping the stream and then wait for the next, so while commands are pending the
//! count runs on through stops and unplugs, on a clock of its own.

use super::{
    command::Command,
    script::Runner, //
};
use crate::text::{
    Checked,
    Problem, //
};
use kernel::{
    fmt,
    prelude::*,
    sync::{
        new_mutex,
        new_spinlock_irq,
        Arc,
        Mutex,
        SpinLockIrq, //
    }, //
};
use v4l2::{
    format::Interval,
    support::{
        FrameClock,
        Tick,
        Worker, //
    }, //
};

pub(super) const MAX_CUES: usize = 256;

/// A snapshot of the timeline, for trying a script out.
pub(super) struct Progress {
    pub(super) next_frame: u64,
    next_in_stream: u64,
    pub(super) waiting: usize,
}

impl Progress {
    /// Does what [`Timeline::clear`] would.
    pub(super) fn clear(&mut self) {
        (self.next_frame, self.waiting) = (self.next_in_stream, 0);
    }
}

fn after(position: Option<u64>) -> u64 {
    position.map_or(0, |frame| frame.saturating_add(1))
}

struct State {
    /// Sorted by frame, and in the order of writing within one.
    cues: KVVec<(u64, Command)>,
    /// The last frame that was reached, if frames are being counted.
    position: Option<u64>,
    /// The frame at which the present clock started.
    origin: u64,
    streaming: bool,
    /// Whether the runner has taken a cue and not finished it.
    busy: bool,
    runner: Option<Worker<Runner>>,
}

impl State {
    fn is_due(&self, frame: u64) -> bool {
        self.busy || self.cues.first().is_some_and(|&(first, _)| first <= frame)
    }

    /// The position by the stream's own numbers.
    fn stream_position(&self) -> Option<u64> {
        self.position?
            .checked_sub(self.origin)
            .filter(|_| self.streaming)
    }

    /// Makes the next clock carry on from here.
    fn carry_on(&mut self) {
        self.origin = after(self.position);
    }

    /// With nothing pending, goes back to the stream's own numbers.
    fn settle(&mut self) -> bool {
        let is_idle = self.cues.is_empty();
        if is_idle {
            self.position = self.stream_position();
            self.origin = 0;
        }
        is_idle
    }
}

#[pin_data]
pub(crate) struct Timeline {
    /// Counts frames while no stream does.
    #[pin]
    stand_in: Mutex<Option<FrameClock<StandIn>>>,
    #[pin]
    state: SpinLockIrq<State>,
}

struct StandIn(Arc<Timeline>);

impl Tick for StandIn {
    fn tick(&self, number: u64, _time: u64) -> bool {
        self.0.reach(number)
    }
}

impl Timeline {
    pub(super) fn new() -> Result<Arc<Self>> {
        let state = State {
            cues: KVVec::new(),
            position: None,
            origin: 0,
            streaming: false,
            busy: false,
            runner: None,
        };
        Arc::pin_init(
            pin_init!(Self { stand_in <- new_mutex!(None), state <- new_spinlock_irq!(state) }),
            GFP_KERNEL,
        )
    }

    /// Whether commands must run before the clock's frame `number`. Any context.
    pub(crate) fn is_due(&self, number: u64) -> bool {
        let state = self.state.lock();
        state.is_due(state.origin.saturating_add(number))
    }

    /// The clock has come to frame `number`. Starts the commands that are due, and returns whether
    /// they have all been run. Any context.
    pub(crate) fn reach(&self, number: u64) -> bool {
        let mut state = self.state.lock();
        let frame = state.origin.saturating_add(number);
        state.position = Some(frame);
        let is_due = state.is_due(frame);
        if let (Some(runner), true) = (&state.runner, is_due) {
            runner.kick();
        }
        !is_due
    }

    pub(crate) fn stream_started(&self) {
        let mut stand_in = self.stand_in.lock();
        *stand_in = None;
        let mut state = self.state.lock();
        state.settle();
        state.carry_on();
        state.streaming = true;
    }

    pub(crate) fn stream_stopped(self: &Arc<Self>, interval: Interval) {
        let mut stand_in = self.stand_in.lock();
        let mut state = self.state.lock();
        state.streaming = false;
        if state.settle() || state.position.is_none() {
            return;
        }
        state.carry_on();
        drop(state);
        // Without memory for the clock, the commands wait for the next stream.
        *stand_in = FrameClock::start(interval, StandIn(self.clone())).ok();
    }

    pub(super) fn progress(&self) -> Progress {
        let state = self.state.lock();
        Progress {
            next_frame: after(state.position),
            next_in_stream: after(state.stream_position()),
            waiting: state.cues.len(),
        }
    }

    /// Allocates what [`Timeline::schedule`] needs, which most cameras never do.
    pub(super) fn prepare(&self, runner: Runner) -> Result {
        if self.state.lock().runner.is_some() {
            return Ok(());
        }
        // Declared before the guard, so that they are freed after unlocking.
        let mut cues = KVVec::with_capacity(MAX_CUES, GFP_KERNEL_ACCOUNT)?;
        let mut runner = Some(Worker::new(runner, kernel::static_lock_class!())?);
        let mut state = self.state.lock();
        if state.runner.is_none() {
            core::mem::swap(&mut state.cues, &mut cues);
            core::mem::swap(&mut state.runner, &mut runner);
        }
        Ok(())
    }

    /// Adds commands all at once, so that no frame comes between them.
    pub(super) fn schedule(&self, cues: impl Iterator<Item = (u64, Command)>) -> Checked<'static> {
        let mut state = self.state.lock();
        for cue in cues {
            let place = state.cues.partition_point(|&(frame, _)| frame <= cue.0);
            state
                .cues
                .insert_within_capacity(place, cue)
                .map_err(|_| Self::full())?;
        }
        Ok(())
    }

    pub(super) fn full() -> Problem<'static> {
        Problem::new(ENOSPC, "at most 256 commands can wait")
    }

    /// Takes the next command that is due, with its frame. The last one counts as finished.
    pub(super) fn next_due(&self) -> Option<(u64, Command)> {
        let mut state = self.state.lock();
        state.busy = false;
        state.busy = state.position.is_some_and(|frame| state.is_due(frame));
        if state.busy {
            return state.cues.remove(0).ok();
        }
        drop(state);
        self.rest();
        None
    }

    pub(super) fn clear(&self) {
        self.state.lock().cues.clear();
        self.rest();
    }

    /// Stops the stand-in clock if nothing is left for it to do.
    fn rest(&self) {
        let mut stand_in = self.stand_in.lock();
        if self.state.lock().cues.is_empty() {
            *stand_in = None;
            self.state.lock().settle();
        }
    }

    /// Drops the runner and the clock, whose references would keep the camera alive.
    pub(crate) fn shut_down(&self) {
        self.clear();
        let runner = self.state.lock().runner.take();
        drop(runner);
    }
}

impl fmt::Display for Timeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = self.state.lock();
        let (next, count) = (
            state.cues.first().map(|&(frame, _)| frame),
            state.cues.len(),
        );
        drop(state);
        next.map_or(Ok(()), |frame| {
            f.write_fmt(fmt!("# waiting: {count}, the next at frame {frame}\n"))
        })
    }
}
