// SPDX-License-Identifier: GPL-2.0

//! Commands that wait for a frame or a time.

use super::{
    count::Count,
    list::List,
    log::Id, //
};
use crate::{
    fault::{
        Effect,
        Fault, //
    },
    language::{
        Command,
        Span,
        Step,
        When, //
    },
    status::Wait, //
};
use camera_model::Allocator;

/// The most commands that can wait for their moment.
pub const MAX_WAITING: usize = 256;

/// A point on both axes: the number of the next frame, and nanoseconds.
#[derive(Clone, Copy)]
struct Moment {
    frame: u64,
    time: u64,
}

impl Moment {
    fn plus(self, span: Span) -> Due {
        match span {
            Span::Frames(frames) => Due::Frame(self.frame.saturating_add(frames.into())),
            Span::Time(time) => Due::Time(self.time.saturating_add(time.as_ns())),
        }
    }
}

#[derive(Clone, Copy)]
enum Due {
    Frame(u64),
    Time(u64),
    /// So long after another cue, which has not come yet.
    After(Id, Span),
}

/// When a cue that repeats is due once more.
#[derive(Clone, Copy)]
enum Again {
    Every(Span),
    /// So long after each time of another.
    After(Id, Span),
}

/// What a command needs of the timeline.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// It has no effect without a stream, so the count may wait for one.
    Fault,
    /// It ends such a fault.
    Relief,
    /// An application may be waiting for it with its stream off.
    Other,
}

#[derive(Clone, Copy)]
pub(crate) struct Cue {
    id: Id,
    due: Due,
    again: Option<Again>,
    kind: Kind,
    /// Whether an application might stop reading when it notices the command.
    is_startling: bool,
}

/// The command that was written last, which `after` counts from.
#[derive(Clone, Copy)]
enum Previous {
    Waiting(Id),
    Came(Moment),
}

/// A frame of the running stream is about to begin, or else just the clock is read.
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
    /// Whether it has to come after the buffers of all earlier frames.
    pub(crate) follows_buffers: bool,
}

pub(crate) struct Timeline<A: Allocator> {
    /// In the order of writing.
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

    /// Takes note of a command that is written `now`, and keeps it unless it runs at once.
    /// Returns whether it repeats.
    pub(crate) fn add(&mut self, id: Id, step: &Step, now: u64) -> bool {
        let present = Moment {
            frame: self.count.next(),
            time: now,
        };
        let due = match (step.when, self.previous) {
            (When::Now, _) => {
                self.previous = Some(Previous::Came(present));
                return false;
            }
            (When::AtFrame(frame), _) => Due::Frame(frame.into()),
            (When::FromWrite(span), _) | (When::FromPrevious(span), None) => present.plus(span),
            (When::FromPrevious(span), Some(Previous::Waiting(other))) => Due::After(other, span),
            // What is overdue comes next, and what follows it keeps its distance.
            (When::FromPrevious(span), Some(Previous::Came(moment))) => match moment.plus(span) {
                Due::Frame(frame) => Due::Frame(frame.max(present.frame)),
                Due::Time(time) => Due::Time(time.max(now)),
                due => due,
            },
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
        });
        self.previous = Some(Previous::Waiting(id));
        again.is_some()
    }

    /// The cue to run next on this occasion, if any.
    pub(crate) fn ready(&self, occasion: Occasion) -> Option<Ready> {
        self.earliest(occasion.is_frame.then_some(occasion.time))
            .filter(|ready| ready.time <= occasion.time)
    }

    /// When the clock will next bring a cue.
    pub(crate) fn next_time(&self) -> Option<u64> {
        self.earliest(None).map(|ready| ready.time)
    }

    /// Removes a cue that is about to run unless it repeats, and starts the wait of the one that
    /// follows it.
    pub(crate) fn take(&mut self, ready: Ready, now: u64) {
        self.count
            .follow_clock(ready.time, self.first_frame().unwrap_or(u64::MAX));
        let moment = Moment {
            frame: ready.frame.unwrap_or(self.count.next()),
            time: ready.time,
        };
        // Times that were missed are not made up for.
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
                (Due::After(other, span), _) if other == ready.id => moment.plus(span),
                (due, _) => due,
            };
        }
        if !repeats && matches!(self.previous, Some(Previous::Waiting(id)) if id == ready.id) {
            self.previous = Some(Previous::Came(moment));
        }
    }

    /// Brings the count up to date, once no cue is ready.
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

    /// Removes all cues, and tells `cancelled` of each.
    pub(crate) fn clear(&mut self, now: u64, mut cancelled: impl FnMut(Id)) {
        self.cues.retain(|cue| {
            cancelled(cue.id);
            false
        });
        self.count.renumber();
        self.previous = Some(Previous::Came(Moment {
            frame: self.count.next(),
            time: now,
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
                Due::Frame(_) => Wait::Stream,
                Due::Time(time) => Wait::Time(time.saturating_sub(now)),
                Due::After(..) => Wait::Previous,
            };
            (cue.id, wait)
        })
    }

    fn frame_cues(&self) -> impl Iterator<Item = (u64, &Cue)> {
        self.cues.iter().filter_map(|cue| match cue.due {
            Due::Frame(frame) => Some((frame, cue)),
            Due::Time(_) | Due::After(..) => None,
        })
    }

    /// The frame at which the count waits for a stream: that of a fault, which what comes later
    /// might otherwise undo. But it cannot wait while the application may be waiting for the
    /// script.
    fn halt(&self) -> Option<u64> {
        let counted = || {
            self.cues
                .iter()
                .filter(|cue| !matches!(cue.due, Due::Time(_)))
        };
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

    /// The first cue whose time is known. `frame_time` is that of the stream's next frame.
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
                Due::After(..) => return None,
            };
            Some(Ready {
                id: cue.id,
                time,
                frame,
                follows_buffers: cue.is_startling,
            })
        };
        // Frames that were skipped share one time, and keep their order within it.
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
