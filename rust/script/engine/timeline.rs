// SPDX-License-Identifier: GPL-2.0

//! The timeline, which holds the commands that wait for a frame, a time or a call.
//!
//! Each waiting command has a `Cue`. The engine asks which cue is due, takes it, and runs its
//! command. Frames are numbered by `count`.

use super::{
    count::Count,
    list::List,
    log::Id, //
};
use crate::{
    call::Call,
    fault::{
        Effect,
        Fault, //
    },
    language::{
        Command,
        Millis,
        Span,
        Step,
        Trigger,
        When, //
    },
    status::Wait, //
};
use camera_model::Allocator;

/// The most commands that can wait for their moment.
pub const MAX_WAITING: usize = 256;

/// A moment, both as the number of the next frame and as a time in nanoseconds.
#[derive(Clone, Copy)]
struct Moment {
    frame: u64,
    time: u64,
    /// Whether a command has waited for this moment by the clock.
    is_timed: bool,
}

impl Moment {
    fn plus(self, span: Span) -> Due {
        match span {
            Span::Frames(frames) => Due::Frame(self.frame.saturating_add(frames.into())),
            Span::Time(time) => Due::Time(self.time.saturating_add(time.as_ns())),
        }
    }

    /// When an `after` is due whose previous command has run at this moment. A timed command needs no stream,
    /// and nor does an `after 0` that follows it.
    fn followed(self, span: Span, count: &Count) -> Due {
        match span {
            Span::Frames(0) if self.is_timed && count.is_idle() => Due::Time(self.time),
            _ => self.plus(span),
        }
    }
}

/// When a cue is due.
#[derive(Clone, Copy)]
enum Due {
    Frame(u64),
    Time(u64),
    /// This long after the first frame of a stream, which has not come yet.
    AfterFirstFrame(Millis),
    /// This long after the cue with this id, which has not run yet.
    After(Id, Span),
    /// When a program subscribes to the event that the command raises.
    Subscription,
    /// At this call. With an id, calls are not counted until the cue with that id has run.
    Call(Trigger, Option<Id>),
}

impl Due {
    /// Whether the frame count decides when it is due, or may come to.
    fn may_need_frames(self) -> bool {
        matches!(self, Self::Frame(_) | Self::After(..))
    }

    fn after_first_frame(time: Millis, count: &Count) -> Self {
        let from = |first: u64| Self::Time(first.saturating_add(time.as_ns()));
        count.first_time().map_or(Self::AfterFirstFrame(time), from)
    }
}

/// When a repeating cue is due again.
#[derive(Clone, Copy)]
enum Again {
    Every(Span),
    /// This long after each run of the cue with this id, which repeats.
    After(Id, Span),
}

/// Whether a command lets the frame count stop while no stream is running. See `Timeline::halt`.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A fault that needs frames. It has no effect without a stream, so the count may wait for one.
    Fault,
    /// A command that ends such a fault, such as `resume`.
    Relief,
    /// Any other command. A program may be waiting for it with its stream off, so the count must go
    /// on.
    Other,
}

/// A command that waits for its moment. The command itself is in the log, under `id`.
#[derive(Clone, Copy)]
pub(crate) struct Cue {
    id: Id,
    due: Due,
    again: Option<Again>,
    kind: Kind,
    /// Whether an application might stop reading when it notices the command.
    is_startling: bool,
    /// Whether it waits for a subscription. That makes it due at a time, although it is not timed.
    is_for_subscription: bool,
}

/// The command that was written last, which `after` counts from.
#[derive(Clone, Copy)]
enum Previous {
    Waiting(Id),
    Came(Moment),
}

/// Why the engine is looking for due commands: if `is_frame`, a frame of the running stream is
/// about to begin. Otherwise only time has passed.
#[derive(Clone, Copy)]
pub(crate) struct Occasion {
    pub(crate) time: u64,
    pub(crate) is_frame: bool,
}

/// A cue whose moment has come.
#[derive(Clone, Copy)]
pub(crate) struct Ready {
    pub(crate) id: Id,
    pub(crate) time: u64,
    frame: Option<u64>,
    /// Whether the command must wait until the buffers of all earlier frames have been delivered.
    pub(crate) follows_buffers: bool,
}

pub(crate) struct Timeline<A: Allocator> {
    /// The cues, in the order in which their commands were written.
    pub(crate) cues: List<A, Cue>,
    pub(crate) count: Count,
    previous: Option<Previous>,
}

impl<A: Allocator> Timeline<A> {
    pub(crate) fn new() -> Self {
        Self {
            cues: List::default(),
            count: Count::default(),
            previous: None,
        }
    }

    /// Adds a cue for a command that is written `now`. A command that runs at once gets no cue, but
    /// the next `after` counts from it. Returns whether the command repeats.
    pub(crate) fn add(&mut self, id: Id, step: &Step, now: u64) -> bool {
        let present = Moment {
            frame: self.count.next(),
            time: now,
            is_timed: false,
        };
        let due = match (step.when, self.previous) {
            (When::Now, _) => {
                self.previous = Some(Previous::Came(present));
                return false;
            }
            (When::Subscribed, _) => Due::Subscription,
            (When::AfterCall(trigger), Some(Previous::Waiting(other))) => {
                Due::Call(trigger, Some(other))
            }
            (When::AtCall(trigger) | When::AfterCall(trigger), _) => Due::Call(trigger, None),
            (When::AtFrame(frame), _) => Due::Frame(frame.into()),
            (When::FromFirstFrame(time), _) => Due::after_first_frame(time, &self.count),
            (When::FromWrite(span), _) | (When::FromPrevious(span), None) => present.plus(span),
            (When::FromPrevious(span), Some(Previous::Waiting(other))) => Due::After(other, span),
            // If the moment has already passed, the command is due at once. A later `after` counts
            // from then, and so keeps its distance.
            (When::FromPrevious(span), Some(Previous::Came(moment))) => {
                match moment.followed(span, &self.count) {
                    Due::Frame(frame) => Due::Frame(frame.max(present.frame)),
                    Due::Time(time) => Due::Time(time.max(now)),
                    due => due,
                }
            }
        };
        let repeats = |other: Id| {
            self.cues
                .iter()
                .any(|cue| cue.id == other && cue.again.is_some())
        };
        let again = match (step.every, due) {
            (Some(span), _) => Some(Again::Every(span)),
            (None, Due::After(other, span)) if repeats(other) => Some(Again::After(other, span)),
            _ => None,
        };
        let (kind, is_startling) = match step.command {
            Command::Fault(Fault { definition, .. }) | Command::Off(definition)
                if !definition.waits_for_frames() =>
            {
                (Kind::Other, false)
            }
            Command::Fault(fault) => (
                Kind::Fault,
                matches!(fault.definition.effect, Effect::FailQueue),
            ),
            Command::Off(_) => (Kind::Relief, false),
            Command::Plug(_) | Command::Rule(_) | Command::Control(..) => (Kind::Other, false),
            Command::Unplug | Command::Signal { .. } | Command::Raise(..) | Command::Clear => {
                (Kind::Other, true)
            }
        };
        self.cues.push(Cue {
            id,
            due,
            again,
            kind,
            is_startling,
            is_for_subscription: step.when == When::Subscribed,
        });
        self.previous = Some(Previous::Waiting(id));
        again.is_some()
    }

    /// Notes that the stream's next frame is `sequence`, and is due at `time`.
    pub(crate) fn reach(&mut self, sequence: u64, time: u64) {
        let is_first = self.count.first_time().is_none();
        self.count.reach(sequence, time);
        if is_first {
            for cue in self.cues.iter_mut() {
                if let Due::AfterFirstFrame(time) = cue.due {
                    cue.due = Due::after_first_frame(time, &self.count);
                }
            }
        }
    }

    /// Makes the cues due `now` that wait for a subscription, if it `is_theirs`.
    pub(crate) fn subscribe(&mut self, now: u64, mut is_theirs: impl FnMut(Id) -> bool) {
        for cue in self.cues.iter_mut() {
            if matches!(cue.due, Due::Subscription) && is_theirs(cue.id) {
                cue.due = Due::Time(now);
            }
        }
    }

    /// Counts a call that a program has `made`. Returns whether that has made a cue due `now`.
    pub(crate) fn count_call(&mut self, made: Call, now: u64) -> bool {
        let mut is_due = false;
        for cue in self.cues.iter_mut() {
            let Due::Call(trigger, None) = &mut cue.due else {
                continue;
            };
            match trigger.skip.checked_sub(1) {
                _ if !trigger.call.covers(made) => {}
                Some(skip) => trigger.skip = skip,
                None => {
                    cue.due = Due::Time(now);
                    is_due = true;
                }
            }
        }
        is_due
    }

    pub(crate) fn awaits_calls(&self) -> bool {
        self.cues.iter().any(|cue| matches!(cue.due, Due::Call(..)))
    }

    /// The cue to run next on this occasion, if any.
    pub(crate) fn ready(&self, occasion: Occasion) -> Option<Ready> {
        self.earliest(occasion.is_frame.then_some(occasion.time))
            .filter(|ready| ready.time <= occasion.time)
    }

    /// When the next cue is due, among those that need no frame from a stream.
    pub(crate) fn next_time(&self) -> Option<u64> {
        self.earliest(None).map(|ready| ready.time)
    }

    /// Takes a cue that is about to run: removes it, or schedules its next run if it repeats. Also
    /// starts the wait of the cue that follows it with `after`.
    pub(crate) fn take(&mut self, ready: Ready, now: u64) {
        self.count
            .follow_clock(ready.time, self.first_frame().unwrap_or(u64::MAX));
        let is_timed = |cue: &Cue| cue.id == ready.id && !cue.is_for_subscription;
        let moment = Moment {
            frame: ready.frame.unwrap_or(self.count.next()),
            time: ready.time,
            is_timed: ready.frame.is_none() && self.cues.iter().any(is_timed),
        };
        // A repeating cue that is late does not make up for the runs that it has missed.
        let mut by_now = self.count;
        by_now.follow_clock(now, u64::MAX);
        let unmissed = |due| match due {
            Due::Frame(frame) => Due::Frame(
                frame
                    .max(by_now.next())
                    .max(self.count.next().saturating_add(1)),
            ),
            Due::Time(time) => Due::Time(time.max(now.saturating_add(1))),
            due => due,
        };
        self.cues
            .retain(|cue| cue.id != ready.id || cue.again.is_some());
        let mut repeats = false;
        for cue in self.cues.iter_mut() {
            repeats |= cue.id == ready.id;
            cue.due = match (cue.due, cue.again) {
                (_, Some(Again::Every(span))) if cue.id == ready.id => unmissed(moment.plus(span)),
                (_, Some(Again::After(other, span))) if cue.id == ready.id => {
                    Due::After(other, span)
                }
                (Due::After(other, span), _) if other == ready.id => {
                    moment.followed(span, &self.count)
                }
                (Due::Call(trigger, Some(other)), _) if other == ready.id => {
                    Due::Call(trigger, None)
                }
                (due, _) => due,
            };
        }
        if !repeats && matches!(self.previous, Some(Previous::Waiting(id)) if id == ready.id) {
            self.previous = Some(Previous::Came(moment));
        }
    }

    /// Brings the frame count up to date, once no cue is due. If no cue waits for a frame, the
    /// count goes back to the stream's own numbers.
    pub(crate) fn settle(&mut self, now: u64) {
        let Some(first) = self.first_frame() else {
            let fall = self.count.renumber();
            if let Some(Previous::Came(moment)) = &mut self.previous {
                moment.frame = moment.frame.saturating_sub(fall);
            }
            return;
        };
        self.count.follow_clock(now, first);
        if self.halt().is_some() {
            self.count.hold(now);
        }
    }

    /// Removes all cues, and calls `cancelled` with the id of each.
    pub(crate) fn clear(&mut self, now: u64, mut cancelled: impl FnMut(Id)) {
        self.cues.retain(|cue| {
            cancelled(cue.id);
            false
        });
        self.count.renumber();
        self.previous = Some(Previous::Came(Moment {
            frame: self.count.next(),
            time: now,
            is_timed: false,
        }));
    }

    /// The first frame that a cue waits for.
    pub(crate) fn first_frame(&self) -> Option<u64> {
        self.frame_cues().map(|(frame, _)| frame).min()
    }

    /// What each cue waits for, in the order of writing.
    pub(crate) fn waits(&self, now: u64) -> impl Iterator<Item = (Id, Wait)> + '_ {
        let halt = self.halt().unwrap_or(u64::MAX);
        let is_counted = move |frame: u64| {
            self.count.next_in_stream().is_some()
                || (self.count.time_of(frame).is_some() && frame < halt)
        };
        self.cues.iter().map(move |cue| {
            let wait = match cue.due {
                Due::Frame(frame) if is_counted(frame) => {
                    Wait::Frames(frame.saturating_sub(self.count.next()))
                }
                Due::Frame(_) | Due::AfterFirstFrame(_) => Wait::Stream,
                Due::Time(time) => Wait::Time(time.saturating_sub(now)),
                Due::After(..) | Due::Call(_, Some(_)) => Wait::Previous,
                Due::Call(trigger, None) => Wait::Trigger(trigger),
                Due::Subscription => Wait::Subscription,
            };
            (cue.id, wait)
        })
    }

    fn frame_cues(&self) -> impl Iterator<Item = (u64, &Cue)> {
        self.cues.iter().filter_map(|cue| match cue.due {
            Due::Frame(frame) => Some((frame, cue)),
            Due::Time(_)
            | Due::AfterFirstFrame(_)
            | Due::After(..)
            | Due::Subscription
            | Due::Call(..) => None,
        })
    }

    /// The frame at which the count stops until a stream runs, if it has to stop.
    ///
    /// That is the frame of the first fault, which a later command might otherwise undo before any
    /// program has met it, as in `at 30 stall; at 60 resume`. But the count never stops while a cue
    /// of `Kind::Other` depends on it, because the program may be waiting for that command.
    fn halt(&self) -> Option<u64> {
        let counted = || self.cues.iter().filter(|cue| cue.due.may_need_frames());
        if counted().any(|cue| cue.kind == Kind::Other) {
            return None;
        }
        let faults = self.frame_cues().filter(|(_, cue)| cue.kind == Kind::Fault);
        let first = faults.map(|(frame, _)| frame).min()?;
        let comes_later = |cue: &Cue| {
            cue.again.is_some() || !matches!(cue.due, Due::Frame(frame) if frame <= first)
        };
        counted().any(comes_later).then_some(first)
    }

    /// The cue that is due first, among those whose time is known. `frame_time` is the time of the
    /// stream's next frame, if that is about to begin.
    fn earliest(&self, frame_time: Option<u64>) -> Option<Ready> {
        let halt = self.halt().unwrap_or(u64::MAX);
        let timed = |cue: &Cue| {
            let (time, frame) = match cue.due {
                Due::Time(time) => (time, None),
                Due::Frame(frame) => {
                    let by_stream = frame_time.filter(|_| frame <= self.count.next());
                    let by_clock = || self.count.time_of(frame).filter(|_| frame < halt);
                    (by_stream.or_else(by_clock)?, Some(frame))
                }
                Due::AfterFirstFrame(_) | Due::After(..) | Due::Subscription | Due::Call(..) => {
                    return None
                }
            };
            Some(Ready {
                id: cue.id,
                time,
                frame,
                follows_buffers: cue.is_startling,
            })
        };
        // If the stream has skipped frames, their cues are all due at the same time. They still run
        // in the order of their frames.
        let order = |ready: &Ready| {
            (
                ready.time,
                ready.frame.unwrap_or(self.count.next()),
                ready.id,
            )
        };
        self.cues.iter().filter_map(timed).min_by_key(order)
    }
}
