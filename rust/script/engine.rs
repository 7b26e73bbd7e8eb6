// SPDX-License-Identifier: GPL-2.0

//! The engine, which carries out scripts.
//!
//! It decides what a command does at the moment when that is due, even in an interrupt, so no frame
//! waits for a thread. Whatever must sleep or takes long is queued as deferred work for the
//! driver's worker.

mod audience;
mod commands;
mod count;
mod deferred;
mod faults;
mod list;
mod log;
mod rules;
mod timeline;
mod writing;

pub use deferred::Deferred;
pub use rules::Rules;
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
    settings::{
        NodeKind,
        Settings, //
    },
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
    MAX_CLEARED,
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

/// What the engine can do to a camera that is plugged in. None of these hooks may sleep.
pub trait DeviceHooks {
    /// Raises an event on a node.
    fn raise(&self, node: NodeKind, event: &RawEvent);
    /// How many open files of a node would get an event of this topic.
    fn listeners(&self, node: NodeKind, topic: Topic) -> usize;
    /// Whether a program has any of the camera's nodes open.
    fn is_open(&self) -> bool;
    /// How many times the camera's nodes have been opened.
    fn opens(&self) -> u64;
    /// Sets the `sequence` of the first event for files that are opened from now on.
    fn set_first_sequence(&self, sequence: u32);
    /// Gives the HDMI input a signal. The controls that show the signal are updated later, by
    /// [`Deferred::UpdateControls`].
    fn set_signal(&self, signal: Signal);
    /// Tells applications that the signal has changed.
    fn announce_signal(&self);
}

/// The lists that an engine needs before it takes its first script. They are allocated separately,
/// because most cameras never get a script.
pub struct Memory<A: Allocator> {
    cues: List<A, Cue>,
    entries: List<A, log::Entry>,
    cleared: List<A, Line>,
    faults: List<A, faults::Active>,
    deferred: List<A, deferred::Pending>,
}

impl<A: Allocator> Memory<A> {
    /// Allocates all the lists at their full size.
    pub fn new() -> Result<Self, A::Error> {
        Ok(Self {
            cues: List::with_capacity(MAX_WAITING)?,
            entries: List::with_capacity(MAX_ENTRIES)?,
            cleared: List::with_capacity(MAX_CLEARED)?,
            faults: List::with_capacity(MAX_IN_FORCE)?,
            // Deferred work always belongs to a log entry that is still waiting, so it always fits.
            deferred: List::with_capacity(MAX_ENTRIES)?,
        })
    }
}

/// All that scripts have said to one camera: the waiting commands, the faults in force, the
/// deferred work and the log.
///
/// Each camera has one engine, which lasts through replugs. Times are in nanoseconds.
pub struct Engine<A: Allocator, S> {
    settings: Settings,
    device: Option<S>,
    timeline: Timeline<A>,
    log: Log<A>,
    deferred: List<A, deferred::Pending>,
    controls_are_stale: bool,
    /// Whether a command has changed what a poll that is asleep would find.
    owes_wakeup: bool,
    rules: Rules,
    audience: audience::Audience,
    /// The faults in force, in the order in which they came into force.
    faults: List<A, faults::Active>,
    stream: faults::StreamState,
    /// The HDMI signal as the controls have set it. A `scripted_signal` overrides it.
    set_signal: Signal,
    scripted_signal: Option<Signal>,
}

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    /// The engine of an unplugged camera. It needs `equip` before it can take a script.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            device: None,
            timeline: Timeline::new(),
            log: Log::new(),
            deferred: List::default(),
            controls_are_stale: false,
            owes_wakeup: false,
            rules: Rules::NONE,
            audience: Default::default(),
            faults: List::default(),
            stream: Default::default(),
            set_signal: settings.first_signal().unwrap_or_default(),
            scripted_signal: None,
        }
    }

    /// Takes the lists out of `memory`, unless the engine already has its own. The caller frees
    /// what is left in `memory`.
    pub fn equip(&mut self, memory: &mut Memory<A>) {
        if self.log.entries.len() + self.log.entries.room() == 0 {
            mem::swap(&mut self.timeline.cues, &mut memory.cues);
            mem::swap(&mut self.log.entries, &mut memory.entries);
            mem::swap(&mut self.log.cleared, &mut memory.cleared);
            mem::swap(&mut self.faults, &mut memory.faults);
            mem::swap(&mut self.deferred, &mut memory.deferred);
        }
    }

    /// The camera's settings.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Changes the camera's settings. The camera must be unplugged.
    pub fn configure(&mut self, settings: Settings) {
        self.settings = settings;
        self.reset_signal();
    }

    /// The rules for subscribing and for numbering.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// Takes the hooks of a camera that is being plugged in. The caller must update the camera's
    /// controls before its node appears.
    pub fn attach(&mut self, device: S) {
        device.set_first_sequence(self.rules.first_sequence);
        device.set_signal(self.signal());
        self.device = Some(device);
    }

    /// Notes that the camera has been unplugged, which resets its controls. Returns the device
    /// hooks, for the caller to free.
    pub fn detach(&mut self) -> Option<S> {
        self.reset_signal();
        self.replace_first_work(deferred::Work::Unplug, deferred::Work::Unplugged);
        self.device.take()
    }

    /// Notes that a program has set the signal through the controls. That replaces a script's
    /// signal.
    pub fn signal_was_set(&mut self, signal: Signal) {
        (self.set_signal, self.scripted_signal) = (signal, None);
    }

    /// Notes that a stream starts, with a frame every `period`.
    pub fn stream_started(&mut self, period: u64, now: u64) {
        self.advance(now);
        // If an unplug is already queued, the stream gets no frames.
        if !self.will_unplug() {
            self.timeline.count.start_stream(period, now);
        }
    }

    /// Notes that the stream has stopped, after the program has `dequeued` this many of its buffers.
    pub fn stream_stopped(&mut self, dequeued: u64, now: u64) {
        self.buffers_returned(dequeued, now);
        self.timeline.count.stop_stream(now);
        self.advance(now);
    }

    /// Like [`Engine::stream_stopped`], but the frames go on being counted. A decoder's stream lasts through
    /// such restarts of its capture queue.
    pub fn buffers_returned(&mut self, dequeued: u64, now: u64) {
        let filled = mem::take(&mut self.audience.filled);
        self.log
            .note_dequeued(|buffers| dequeued >= buffers.min(filled));
        if self.is_streaming() {
            self.end_stream_faults(self.at(now));
        }
    }

    /// Whether any command waits for its moment. If none does, [`Engine::subscribed`] does nothing.
    pub fn has_cues(&self) -> bool {
        self.timeline.cues.len() != 0
    }

    /// Runs the commands that have waited for a program to subscribe to `topic` on `node`.
    pub fn subscribed(&mut self, node: NodeKind, topic: Topic, now: u64) {
        self.timeline.subscribe(now, |id| {
            let command = self.log.get(id).map(|record| record.step.command);
            matches!(command, Some(Command::Raise(on, event, _)) if (on, event.topic) == (node, topic))
        });
        self.advance(now);
    }

    /// Runs the commands that are due by the time `now`, without a frame beginning.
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
    /// A program may stop reading at an event or an error, and must have had all earlier frames by
    /// then. So a command that causes one waits while an earlier frame `is_unfinished`. The result
    /// is then `false`, and the caller must try again.
    pub fn reach_frame(&mut self, sequence: u64, time: u64, is_unfinished: bool) -> bool {
        let is_frame = self.is_streaming();
        self.timeline.reach(sequence, time);
        if !self.run_ready(Occasion { time, is_frame }, is_unfinished) {
            return false;
        }
        self.fire_fail(time);
        self.timeline.count.pass();
        true
    }

    /// When the worker should next call [`Engine::next_deferred`]. Zero means at once, and `None`
    /// that nothing is to be done.
    pub fn next_call(&self) -> Option<u64> {
        if self.has_work() || self.log.may_have_news() {
            return Some(0);
        }
        self.timeline.next_time()
    }

    /// What has become of each command, oldest first. There are at most [`Self::MAX_LINES`].
    pub fn status(&self, now: u64) -> impl Iterator<Item = Line> + '_ {
        self.log.lines(self.timeline.waits(now))
    }

    /// The first few lines that a `clear` has taken out of [`Engine::status`], although their commands
    /// had failed, had been missed or had yet to happen.
    pub fn cleared(&self) -> impl Iterator<Item = Line> + '_ {
        self.log.cleared.iter().copied()
    }

    /// The most lines that [`Engine::cleared`] and [`Engine::status`] can give together.
    pub const MAX_LINES: usize = MAX_CLEARED + MAX_ENTRIES + 2;

    /// How many more commands can wait for their moment.
    pub fn room(&self) -> usize {
        MAX_WAITING.saturating_sub(self.timeline.cues.len() + self.deferred.len())
    }

    /// A copy of the rules, the signal and the faults that are in force.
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

    /// Runs every command that is due on this occasion. Returns `false` if one has to wait for an
    /// unfinished frame.
    fn run_ready(&mut self, occasion: Occasion, is_unfinished: bool) -> bool {
        let mut budget = deferred::Budget::FULL;
        while let Some(ready) = self.timeline.ready(occasion) {
            if ready.follows_buffers && is_unfinished {
                return false;
            }
            let record = self.log.get(ready.id);
            self.timeline.take(ready, occasion.time);
            // A repeating command skips a run if its previous run still has deferred work.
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

/// The rules, the signal and the faults that are in force. They display as a script that would put
/// them in force, which is what reading the `script` file gives.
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
