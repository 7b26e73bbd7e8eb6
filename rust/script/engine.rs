// SPDX-License-Identifier: GPL-2.0

//! Carrying out scripts.
//!
//! A command is decided at its moment, in whatever context that comes, and frames never wait for
//! anything else. What must sleep or takes long is left in a queue of chores for a thread.

mod commands;
mod count;
mod deferred;
mod faults;
mod list;
mod log;
mod subscriptions;
mod timeline;
mod writing;

pub use deferred::Deferred;
pub use subscriptions::Rules;
pub use timeline::MAX_WAITING;
pub use writing::{
    Rehearsal,
    Ticket, //
};

use crate::{
    fault::{
        Fault,
        FAULTS, //
    },
    language::Command,
    status::{
        At,
        Line,
        Record, //
    }, //
};
use camera_model::{
    settings::Settings,
    signal::{
        Mode,
        Signal,
        State, //
    },
    Allocator, //
};
use core::{
    fmt,
    mem,
    ops::Deref, //
};
use event_queue::{
    RawEvent,
    Topic, //
};
use faults::MAX_IN_FORCE;
use list::List;
use log::{
    Log,
    MAX_ENTRIES, //
};
use text::{
    Errno,
    Failure, //
};
use timeline::{
    Cue,
    Occasion,
    Timeline, //
};

const UNPLUGGED: Failure = Failure::new(Errno::ENODEV, "the camera is unplugged");
const PLUGGED: Failure = Failure::new(Errno::EBUSY, "the camera is plugged in");
const NO_HDMI: Failure = Failure::new(Errno::ENODATA, "the camera has no HDMI input");

/// What can be done to a plugged camera without sleeping.
pub trait DeviceHooks {
    /// Raises an event on the capture node.
    fn raise(&self, event: &RawEvent);
    /// How many files would get it.
    fn listeners(&self, topic: Topic) -> usize;
    /// Numbers the events of files that are opened from now on.
    fn set_first_sequence(&self, sequence: u32);
    /// Gives the HDMI input a signal. Its controls follow with [`Deferred::UpdateControls`].
    fn set_signal(&self, signal: Signal);
    /// Tells applications that the signal has changed.
    fn announce_signal(&self);
}

/// What a engine needs before it takes its first script, which most never do.
pub struct Memory<A: Allocator> {
    cues: List<A, Cue>,
    entries: List<A, log::Entry>,
    faults: List<A, faults::Active>,
    deferred: List<A, deferred::Pending>,
}

impl<A: Allocator> Memory<A> {
    /// Allocates it.
    pub fn new() -> Result<Self, A::Error> {
        Ok(Self {
            cues: List::with_capacity(MAX_WAITING)?,
            entries: List::with_capacity(MAX_ENTRIES)?,
            faults: List::with_capacity(MAX_IN_FORCE)?,
            // Each belongs to an entry that is not over, so they always fit.
            deferred: List::with_capacity(MAX_ENTRIES)?,
        })
    }
}

/// All that scripts have said to one camera. It lasts through replugs. Times are in nanoseconds.
pub struct Engine<A: Allocator, S> {
    settings: Settings,
    device: Option<S>,
    timeline: Timeline<A>,
    log: Log<A>,
    deferred: List<A, deferred::Pending>,
    controls_are_stale: bool,
    rules: Rules,
    /// The faults in force, in the order in which they came into force.
    faults: List<A, faults::Active>,
    stream: faults::StreamState,
    /// The signal as the controls have set it, and what a script has put in its place.
    set_signal: Signal,
    scripted_signal: Option<Signal>,
}

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    /// For an unplugged camera.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            device: None,
            timeline: Timeline::new(),
            log: Log::new(),
            deferred: List::default(),
            controls_are_stale: false,
            rules: Rules::NONE,
            faults: List::default(),
            stream: Default::default(),
            set_signal: settings.first_signal().unwrap_or_default(),
            scripted_signal: None,
        }
    }

    /// Takes over the memory, unless it has some. The caller frees what is left in `memory`.
    pub fn equip(&mut self, memory: &mut Memory<A>) {
        if self.log.entries.len() + self.log.entries.room() == 0 {
            mem::swap(&mut self.timeline.cues, &mut memory.cues);
            mem::swap(&mut self.log.entries, &mut memory.entries);
            mem::swap(&mut self.faults, &mut memory.faults);
            mem::swap(&mut self.deferred, &mut memory.deferred);
        }
    }

    /// What the camera is made of.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Changes that, while the camera is unplugged.
    pub fn configure(&mut self, settings: Settings) {
        self.settings = settings;
        self.reset_signal();
    }

    /// The rules for subscribing.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// The camera is being plugged in. Its controls have to be updated before its node appears.
    pub fn attach(&mut self, device: S) {
        device.set_first_sequence(self.rules.first_sequence);
        device.set_signal(self.signal());
        self.device = Some(device);
    }

    /// The camera has been unplugged, which resets its controls.
    pub fn detach(&mut self) -> Option<S> {
        self.reset_signal();
        self.replace_first_work(deferred::Work::Unplug, deferred::Work::Unplugged);
        self.device.take()
    }

    /// An application has set the signal through the controls, which takes it over from scripts.
    pub fn signal_was_set(&mut self, signal: Signal) {
        (self.set_signal, self.scripted_signal) = (signal, None);
    }

    /// A stream starts, with a frame every `period`.
    pub fn stream_started(&mut self, period: u64, now: u64) {
        self.advance(now);
        // A node that is about to go gets no frames.
        if !self.will_unplug() {
            self.timeline.count.start_stream(period, now);
        }
    }

    /// The stream has stopped.
    pub fn stream_stopped(&mut self, now: u64) {
        self.end_stream(now);
        self.advance(now);
    }

    /// Runs the commands that the clock has brought.
    pub fn advance(&mut self, now: u64) {
        self.run_ready(
            Occasion {
                time: now,
                is_frame: false,
            },
            false,
        );
    }

    /// Runs the commands that come before the stream's frame `sequence`, which is due at `time`.
    ///
    /// An application may stop reading at an event or an error, and must have had all earlier
    /// frames by then. So while one `is_unfinished`, such a command waits. This then returns
    /// `false`, and is to be called again.
    pub fn reach_frame(&mut self, sequence: u64, time: u64, is_unfinished: bool) -> bool {
        let is_frame = self.is_streaming();
        self.timeline.count.reach(sequence, time);
        if !self.run_ready(Occasion { time, is_frame }, is_unfinished) {
            return false;
        }
        self.fire_fail(time);
        self.timeline.count.pass();
        true
    }

    /// When a thread should next call [`Engine::next_deferred`]. Zero means at once.
    pub fn next_call(&self) -> Option<u64> {
        if self.deferred.len() != 0 || self.controls_are_stale || self.log.may_have_news() {
            return Some(0);
        }
        self.timeline.next_time()
    }

    /// What has become of each command, oldest first. There are at most [`Self::MAX_LINES`].
    pub fn status(&self, now: u64) -> impl Iterator<Item = Line> + '_ {
        self.log.lines(self.timeline.waits(now))
    }

    /// A bound on the length of [`Engine::status`].
    pub const MAX_LINES: usize = MAX_ENTRIES + 2;

    /// How many more commands can wait for their moment.
    pub fn room(&self) -> usize {
        MAX_WAITING.saturating_sub(self.timeline.cues.len() + self.deferred.len())
    }

    /// A copy of what is in force.
    pub fn in_force(&self) -> InForce {
        let mut faults = self.faults.iter().map(|active| active.fault);
        InForce {
            rules: self.rules,
            signal: self.scripted_signal,
            faults: core::array::from_fn(|_| faults.next()),
            waiting: self.timeline.cues.len() + self.deferred.len(),
            first_frame: self.timeline.first_frame(),
        }
    }

    fn reset_signal(&mut self) {
        self.set_signal = self.settings.first_signal().unwrap_or_default();
    }

    fn signal(&self) -> Signal {
        self.scripted_signal.unwrap_or(self.set_signal)
    }

    fn is_streaming(&self) -> bool {
        self.timeline.count.next_in_stream().is_some()
    }

    fn at(&self, time: u64) -> At {
        At {
            time,
            frame: self
                .timeline
                .count
                .next_in_stream()
                .map(|frame| frame as u32),
        }
    }

    fn at_last_frame(&self, time: u64) -> Option<At> {
        let frame = Some(self.at(time).frame?.wrapping_sub(1));
        Some(At { time, frame })
    }

    fn end_stream(&mut self, now: u64) {
        if self.is_streaming() {
            self.end_stream_faults(self.at(now));
            self.timeline.count.stop_stream(now);
        }
    }

    /// Returns `false` if a command has to wait for an unfinished frame.
    fn run_ready(&mut self, occasion: Occasion, is_unfinished: bool) -> bool {
        let mut budget = deferred::Budget::FULL;
        while let Some(ready) = self.timeline.ready(occasion) {
            if ready.follows_buffers && is_unfinished {
                return false;
            }
            let record = self.log.get(ready.id);
            self.timeline.take(ready, occasion.time);
            // A command that repeats skips a time while its last is being carried out.
            let is_idle = |record: &Record| {
                record.times.is_none() || !self.has_work_among(&(ready.id..ready.id + 1))
            };
            if let Some(record) = record.filter(is_idle) {
                self.execute(ready.id, &record.step, occasion.time, &mut budget);
            }
        }
        self.timeline.settle(occasion.time);
        true
    }
}

/// What is in force. It displays as a script that would bring that about.
pub struct InForce {
    rules: Rules,
    signal: Option<Signal>,
    faults: [Option<Fault>; MAX_IN_FORCE],
    waiting: usize,
    first_frame: Option<u64>,
}

impl fmt::Display for InForce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.rules)?;
        if let Some(Signal { state, mode }) = self.signal {
            let command = |state: State, mode: Option<Mode>| Command::Signal {
                state,
                mode,
                silent: false,
            };
            if state == State::Present || mode != Mode::default() {
                writeln!(f, "{}", command(State::Present, Some(mode)))?;
            }
            if state != State::Present {
                writeln!(f, "{}", command(state, None))?;
            }
        }
        let faults = || self.faults.iter().flatten();
        let basic = FAULTS
            .iter()
            .filter(|definition| definition.is_basic)
            .filter_map(|definition| faults().find(|fault| fault.definition == definition));
        for fault in basic.chain(faults().filter(|fault| !fault.definition.is_basic)) {
            writeln!(f, "{fault}")?;
        }
        match (self.waiting, self.first_frame) {
            (0, _) => Ok(()),
            (count, None) => writeln!(f, "# waiting: {count}"),
            (count, Some(frame)) => writeln!(f, "# waiting: {count}, the next at frame {frame}"),
        }
    }
}
