// SPDX-License-Identifier: GPL-2.0

//! Ties the streams of one decoder to its script.
//!
//! The script engine knows one stream. For a decoder, that lasts from when any file allocates buffers until all
//! such files are closed. So `at 30` counts the pictures of all files together, and through seeks and changes
//! of size.

use crate::engine::SharedEngine;
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    },
    time::NSEC_PER_MSEC, //
};
use script::fault::{
    Effects,
    Quirk,
    StreamKind, //
};

/// The most files that may have allocated buffers.
const MAX_STREAMS: u32 = 16;
/// The time between two pictures that the engine is told. A decoder has no such time, and this one is so short
/// that any `rate` slows it down.
const PERIOD_NS: u64 = NSEC_PER_MSEC as u64;
/// While a decoder is stalled, a frame of the script passes this often.
const STALLED_PERIOD_NS: u64 = 33 * PERIOD_NS;

#[derive(Default)]
struct Counts {
    streams: u32,
    /// The number of the script's next frame.
    frames: u64,
    /// How many capture buffers have been dequeued since a capture queue last stopped.
    dequeued: u64,
    /// Whether the streams that a `fail` has hit have been told so, and none has restarted since.
    has_failed: bool,
    /// Set once the decoder is unplugged. The engine may then have a new decoder, while files of this one are
    /// still open.
    is_retired: bool,
}

/// What all streams of one plugging share.
#[pin_data]
pub(super) struct Faults {
    pub(super) engine: Arc<SharedEngine>,
    #[pin]
    counts: Mutex<Counts>,
}

/// What the script lets a stream do with its next picture.
pub(super) enum Turn {
    /// Show it with these effects. The picture after it must wait for this many nanoseconds.
    Show(Effects, u64),
    Drop,
    /// Ask again after this many nanoseconds.
    Wait(u64),
}

impl Faults {
    pub(super) fn quirk(&self, quirk: Quirk) -> Option<u32> {
        self.engine.quirk(quirk)
    }

    /// Like [`Faults::quirk`], at the moment when the quirk has its effect.
    pub(super) fn meet(&self, quirk: Quirk) -> Option<u32> {
        self.engine.meet(quirk)
    }

    /// Runs the commands that come before a picture. The caller has a capture buffer for that.
    pub(super) fn turn(&self, stream: StreamKind) -> Turn {
        let mut counts = self.counts.lock();
        if counts.is_retired {
            return Turn::Wait(STALLED_PERIOD_NS);
        }
        self.engine.update(|engine, now| {
            let (mut has_begun, mut shown) = (false, None);
            if !engine.has_failed() {
                engine.reach_frame(counts.frames, now, false);
                counts.frames = counts.frames.wrapping_add(1);
                engine.pass_frame(
                    now,
                    stream,
                    || has_begun = true,
                    |effects| shown.replace(effects).is_none(),
                );
            }
            match shown {
                Some(effects) => match u64::try_from(engine.pause_after_frame(now)) {
                    Ok(pause @ 1..) => Turn::Show(effects, pause.saturating_add(PERIOD_NS)),
                    _ => Turn::Show(effects, 0),
                },
                None if has_begun && !engine.has_failed() => Turn::Drop,
                None => Turn::Wait(STALLED_PERIOD_NS),
            }
        })
    }

    /// By how many nanoseconds the first picture of a capture queue is late.
    pub(super) fn delay_start(&self) -> u64 {
        self.engine.update(|engine, now| engine.delay_start(now))
    }

    pub(super) fn note_dequeued(&self) {
        self.engine.journal.note_dequeued();
        let mut counts = self.counts.lock();
        counts.dequeued = counts.dequeued.saturating_add(1);
    }

    /// Notes that a file has stopped its capture queue, or its only running one. That ends a `fail`.
    pub(super) fn note_restart(&self) {
        let mut counts = self.counts.lock();
        let dequeued = core::mem::take(&mut counts.dequeued);
        counts.has_failed = false;
        self.engine
            .update(|engine, now| engine.buffers_returned(dequeued, now));
    }

    /// Notes that a `fail` has hit a stream, which now keeps itself from going on.
    pub(super) fn note_failure(&self) {
        self.counts.lock().has_failed = true;
    }

    /// Ends a `fail` for a stream that it has not hit. The failed file may never restart: a mapping can keep it
    /// open long after the program has closed it.
    pub(super) fn end_failure_of_others(&self) {
        let has_failed = self.counts.lock().has_failed;
        if has_failed {
            self.note_restart();
        }
    }

    fn end(&self, counts: &Counts) {
        if !counts.is_retired {
            self.engine
                .update(|engine, now| engine.stream_stopped(counts.dequeued, now));
        }
    }
}

/// The plugged decoder's reference to its `Faults`. Dropping it parts them from the script.
pub(super) struct Owner(pub(super) Arc<Faults>);

impl Owner {
    pub(super) fn new(engine: &Arc<SharedEngine>) -> Result<Self> {
        let faults =
            pin_init!(Faults { engine: engine.clone(), counts <- new_mutex!(Counts::default()) });
        Arc::pin_init(faults, GFP_KERNEL).map(Self)
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let mut counts = self.0.counts.lock();
        self.0.end(&counts);
        counts.is_retired = true;
    }
}

/// One file's place among the streams.
pub(super) struct Member(Arc<Faults>);

impl Member {
    /// Fails with `EBUSY` if all places are taken.
    pub(super) fn new(faults: &Arc<Faults>) -> Result<Self> {
        let mut counts = faults.counts.lock();
        match counts.streams {
            0 => {
                counts.frames = 0;
                counts.has_failed = false;
                faults
                    .engine
                    .update(|engine, now| engine.stream_started(PERIOD_NS, now));
            }
            MAX_STREAMS.. => return Err(EBUSY),
            _ => {}
        }
        counts.streams += 1;
        Ok(Self(faults.clone()))
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let mut counts = self.0.counts.lock();
        counts.streams -= 1;
        if counts.streams == 0 {
            self.0.end(&counts);
        }
    }
}
