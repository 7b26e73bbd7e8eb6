// SPDX-License-Identifier: GPL-2.0

//! The one path of every frame, whatever its source: commands, faults, events and a buffer.
//!
//! A source calls `Frames::begin` when a frame is due, which may be in an interrupt. If the frame
//! gets a buffer, the source then calls `Frames::finish` from a thread to fill and deliver it.

mod header;
pub(crate) mod motion;

use crate::{
    effects::Applier,
    engine::SharedEngine, //
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Acquire,
            Atomic,
            Relaxed,
            Release, //
        },
        new_mutex,
        new_spinlock_irq,
        Arc,
        Mutex,
        SpinLockIrq, //
    }, //
};
use script::fault::{
    Effects,
    StreamKind, //
};
use v4l2::{
    buffer::{
        Buffers,
        Plane,
        Stamp,
        MAX_BUFFERS, //
    },
    control::Controls,
    event::Event,
    format::{
        Field,
        FourCc,
        Image, //
    },
    support::monotonic_ns,
    Events, //
};

/// The size of the ring of effects: a place for each buffer, and one for a frame that is still
/// trying to claim a buffer.
const RING: usize = MAX_BUFFERS as usize + 1;

pub(crate) fn is_jpeg(fourcc: FourCc) -> bool {
    [b"MJPG", b"JPEG"].map(FourCc::new).contains(&fourcc)
}

/// The parts of a capture node that its frames go through.
#[derive(Clone)]
pub(crate) struct Path {
    pub(crate) events: Arc<Events>,
    pub(crate) controls: Arc<Controls>,
    pub(crate) buffers: Arc<Buffers>,
    /// The buffers of the metadata node, if there is one.
    pub(crate) metadata: Option<Arc<Buffers>>,
    /// The event queues of the sub-device node, if there is one.
    pub(crate) subdevice: Option<Arc<Events>>,
    pub(crate) engine: Arc<SharedEngine>,
}

/// A frame whose time has come.
pub(crate) struct Due {
    pub(crate) number: u64,
    pub(crate) time: u64,
    /// The field for the frame's `VSYNC` event, if the driver generates the frame. A frame from the
    /// output node has no `VSYNC`.
    pub(crate) vsync: Option<Field>,
}

/// The result of `Frames::begin`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Begun {
    /// The frame has a buffer, which [`Frames::finish`] is to fill.
    Claimed,
    /// The frame has gone by without a buffer.
    Missed,
    /// The frame has not begun, and must be tried again. A command comes before it, and that has to
    /// wait for an earlier frame to be finished.
    Later,
}

/// The frames of one stream. Each `VIDIOC_STREAMON` makes one, and hands it to the source.
///
/// The source begins frames one at a time, and finishes them one at a time. It may begin a frame
/// while earlier ones are unfinished.
#[pin_data]
pub(crate) struct Frames {
    pub(crate) path: Path,
    pub(crate) image: Image,
    first_sequence: u32,
    /// How many more buffers the stream will fill.
    remaining: Atomic<u64>,
    claimed: Atomic<usize>,
    finished: Atomic<usize>,
    /// The effects for each frame that has claimed a buffer but is not finished, as a ring.
    #[pin]
    effects: SpinLockIrq<[Effects; RING]>,
    /// By how many nanoseconds the source is to move the next frame and all later ones.
    pause: Atomic<i64>,
    #[pin]
    applier: Mutex<Applier>,
}

impl Frames {
    /// A stream that ends after `limit` buffers, or never if that is 0.
    pub(crate) fn new(path: &Path, image: Image, limit: u32) -> Result<Arc<Self>> {
        let first_sequence = path.engine.read(|engine| engine.rules().frame_sequence);
        let frames = pin_init!(Self {
            path: path.clone(),
            image,
            first_sequence,
            remaining: Atomic::new(if limit == 0 { u64::MAX } else { limit.into() }),
            claimed: Atomic::new(0),
            finished: Atomic::new(0),
            effects <- new_spinlock_irq!([Effects::default(); RING]),
            pause: Atomic::new(0),
            applier <- new_mutex!(Applier::default()),
        });
        Arc::pin_init(frames, GFP_KERNEL_ACCOUNT)
    }

    /// Runs the commands that come before a frame. If the source then `has_signal`, raises the
    /// frame's events and claims a buffer for it, as DMA hardware would at this moment. May be
    /// called from an interrupt.
    pub(crate) fn begin(&self, due: Due, has_signal: impl FnOnce() -> bool) -> Begun {
        let is_unfinished = self.finished.load(Acquire) != self.claimed.load(Relaxed);
        let announce = || {
            if let Some(field) = due.vsync {
                self.path.events.raise(Event::Vsync { field });
            }
            let sequence = self.sequence_of(due.number);
            // The frame comes from the sub-device, so that node's listeners hear of it first.
            if let Some(events) = &self.path.subdevice {
                events.raise(Event::FrameSync { sequence });
            }
            self.path.events.raise(Event::FrameSync { sequence });
        };
        let frame_bytes = self.image.layout().bytes;
        let stream = StreamKind {
            is_generated: due.vsync.is_some(),
            is_jpeg: is_jpeg(self.image.format().fourcc),
            has_lines: self.image.layout().bytes_per_line != 0
                && self.image.planes().next().is_some(),
            frame_bytes,
            buffer_bytes: self.path.buffers.free_length().unwrap_or(frame_bytes),
        };
        // All under the engine's lock, so that a command is wholly before or after the frame.
        self.path.engine.update(|engine, _| {
            if !engine.reach_frame(due.number, due.time, is_unfinished) {
                return Begun::Later;
            }
            if self.has_ended() || !has_signal() {
                return Begun::Missed;
            }
            let is_claimed = engine.pass_frame(due.time, stream, announce, |effects| {
                self.claim(&due, effects)
            });
            if stream.is_generated {
                self.pause
                    .store(engine.pause_after_frame(due.time), Relaxed);
            }
            if is_claimed {
                Begun::Claimed
            } else {
                Begun::Missed
            }
        })
    }

    /// By how many nanoseconds faults move the next frame and all later ones. `is_first` says that
    /// the next frame is the stream's first. Only a source that times its own frames asks. May be
    /// called from an interrupt.
    pub(crate) fn take_pause(&self, is_first: bool) -> i64 {
        match is_first {
            true => self
                .path
                .engine
                .update(|engine, now| engine.delay_start(now)) as i64,
            false => self.pause.xchg(0, Relaxed),
        }
    }

    /// Raises `VSYNC` for the second field of an interlaced frame, if frames are coming. May be
    /// called from an interrupt.
    pub(crate) fn begin_second_field(&self, has_signal: impl FnOnce() -> bool) {
        self.path.engine.read(|engine| {
            if !self.has_ended() && has_signal() && engine.is_flowing() {
                self.path.events.raise(Event::Vsync {
                    field: Field::Bottom,
                });
            }
        });
    }

    /// Fills the oldest claimed buffer with `fill`, applies the frame's effects, and delivers the
    /// buffer. Returns whether there was such a buffer.
    pub(crate) fn finish(
        &self,
        fill: impl FnOnce(&mut Plane<'_>, &mut Stamp, &Effects) -> Result,
    ) -> bool {
        let finished = self.finished.load(Relaxed);
        let Some(stamp) = self.path.buffers.finish(|plane, stamp| {
            let mut effects = self
                .effects
                .lock()
                .get(finished % RING)
                .copied()
                .unwrap_or_default();
            // That fault leaves the frame itself intact.
            if core::mem::take(&mut effects.loses_wakeup) {
                self.path.buffers.withhold();
            }
            let filled = fill(plane, stamp, &effects);
            let applied = self
                .applier
                .lock()
                .apply(&effects, &self.image, plane, stamp);
            stamp.error |= filled.and(applied).is_err();
            self.path
                .engine
                .journal
                .note_frame(&self.image, plane, stamp, &effects);
        }) else {
            return false;
        };
        if let Some(buffers) = &self.path.metadata {
            header::send(buffers, stamp);
        }
        if stamp.last {
            self.path.events.raise(Event::EndOfStream);
        }
        self.finished.store(finished.wrapping_add(1), Release);
        true
    }

    /// Ends the stream early. Returns whether it had not ended yet.
    pub(crate) fn end(&self) -> bool {
        self.remaining.xchg(0, Relaxed) != 0
    }

    /// Marks the end with an empty buffer, since the final frame has already gone out unmarked.
    /// Returns whether a buffer was free.
    pub(crate) fn send_empty_last(&self, number: u64) -> bool {
        let stamp = Stamp {
            bytes: 0,
            last: true,
            ..self.stamp(number, monotonic_ns())
        };
        self.path.buffers.claim(stamp) && self.path.buffers.finish(|_, _| {}).is_some()
    }

    fn has_ended(&self) -> bool {
        self.remaining.load(Relaxed) == 0
    }

    fn claim(&self, due: &Due, effects: Effects) -> bool {
        let (claimed, remaining) = (self.claimed.load(Relaxed), self.remaining.load(Relaxed));
        if let Some(place) = self.effects.lock().get_mut(claimed % RING) {
            *place = effects;
        }
        let stamp = Stamp {
            last: remaining == 1,
            ..self.stamp(due.number, effects.timestamp.unwrap_or(due.time))
        };
        let has_buffer = self.path.buffers.claim(stamp);
        if has_buffer {
            self.claimed.store(claimed.wrapping_add(1), Relaxed);
            self.remaining.store(remaining.saturating_sub(1), Relaxed);
        }
        has_buffer
    }

    fn sequence_of(&self, number: u64) -> u32 {
        self.first_sequence.wrapping_add(number as u32)
    }

    fn stamp(&self, number: u64, timestamp: u64) -> Stamp {
        Stamp {
            sequence: self.sequence_of(number),
            timestamp,
            field: self.image.format().field,
            bytes: self.image.layout().bytes,
            error: false,
            last: false,
        }
    }
}
