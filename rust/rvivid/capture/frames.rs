// SPDX-License-Identifier: GPL-2.0

//! What happens to each frame of a stream, whichever input it comes from.

use crate::scenario::Scenario;
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc, //
    }, //
};
use v4l2::{
    buffer::{
        Buffers,
        Plane,
        Stamp, //
    },
    event::Event,
    format::Format,
    support::monotonic_ns,
    Events, //
};

pub(crate) struct Frames {
    pub(super) events: Arc<Events>,
    pub(super) buffers: Arc<Buffers>,
    pub(crate) scenario: Arc<Scenario>,
    pub(crate) format: Format,
    bytes: u32,
    /// How many more buffers the stream will fill. Only the input's one producer changes it.
    remaining: Atomic<u64>,
}

impl Frames {
    /// A stream that ends after `limit` buffers, or never if that is 0.
    pub(super) fn new(
        events: &Arc<Events>,
        buffers: &Arc<Buffers>,
        scenario: &Arc<Scenario>,
        format: Format,
        limit: u32,
    ) -> Result<Arc<Self>> {
        let frames = Self {
            events: events.clone(),
            buffers: buffers.clone(),
            scenario: scenario.clone(),
            format,
            bytes: format.layout()?.bytes,
            remaining: Atomic::new(if limit == 0 { u64::MAX } else { limit.into() }),
        };
        Ok(Arc::new(frames, GFP_KERNEL_ACCOUNT)?)
    }

    /// Whether the stream has neither ended nor stalled. Any context.
    pub(crate) fn is_flowing(&self) -> bool {
        self.remaining.load(Relaxed) != 0 && !self.scenario.faults.is_stalled()
    }

    /// Announces a frame, and claims a buffer for it as DMA hardware would at this moment. Returns
    /// whether it got one. Any context.
    pub(crate) fn begin(&self, number: u64, timestamp: u64) -> bool {
        let remaining = self.remaining.load(Relaxed);
        let stamp = Stamp {
            last: remaining == 1,
            ..self.stamp(number, timestamp)
        };
        self.events.raise(Event::FrameSync {
            sequence: stamp.sequence,
        });
        let claimed = self
            .scenario
            .faults
            .afflict(stamp, |stamp| self.buffers.claim(stamp));
        if claimed {
            self.remaining.store(remaining.saturating_sub(1), Relaxed);
        }
        claimed
    }

    /// Has the oldest claimed buffer filled, and delivers it. Returns whether there was one.
    pub(crate) fn finish(&self, fill: impl FnOnce(&mut Plane<'_>, &mut Stamp) -> Result) -> bool {
        let stamp = self.buffers.finish(|plane, stamp| {
            let failed = fill(plane, stamp).is_err();
            stamp.error |= failed;
        });
        if stamp.is_some_and(|stamp| stamp.last) {
            self.events.raise(Event::EndOfStream);
        }
        stamp.is_some()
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
        self.buffers.claim(stamp) && self.buffers.finish(|_, _| {}).is_some()
    }

    fn stamp(&self, number: u64, timestamp: u64) -> Stamp {
        Stamp {
            sequence: number as u32,
            timestamp,
            field: self.format.field,
            bytes: self.bytes,
            error: false,
            last: false,
        }
    }
}
