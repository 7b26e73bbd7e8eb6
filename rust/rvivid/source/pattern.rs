// SPDX-License-Identifier: GPL-2.0

//! The test pattern, which the HDMI and webcam inputs both show.

pub(crate) mod picture;
mod sensor;

pub(super) use sensor::Gate;

use super::{
    nearest_fourcc,
    DEFAULT_FORMAT, //
};
use crate::frames::{
    motion::Detector,
    Frames, //
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use sensor::Sensor;
use v4l2::{
    format::{
        FourCc,
        Interval, //
    },
    support::FrameClock,
    tpg, //
};

/// The inputs of a node share one, so the pixel format lasts through a change between them.
#[pin_data]
pub(crate) struct Pattern {
    fourcc: Atomic<u32>,
    #[pin]
    clock: Mutex<Option<FrameClock<Sensor>>>,
}

impl Pattern {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let fourcc = Atomic::new(DEFAULT_FORMAT.fourcc.0);
        Arc::pin_init(
            pin_init!(Self { fourcc, clock <- new_mutex!(None) }),
            GFP_KERNEL,
        )
    }

    pub(super) fn pixel_format(index: usize) -> Option<FourCc> {
        tpg::FORMATS.get(index).copied()
    }

    pub(super) fn nearest_fourcc(wanted: FourCc) -> FourCc {
        nearest_fourcc(wanted, tpg::FORMATS)
    }

    pub(super) fn fourcc(&self) -> FourCc {
        FourCc(self.fourcc.load(Relaxed))
    }

    pub(super) fn set_fourcc(&self, fourcc: FourCc) {
        self.fourcc.store(fourcc.0, Relaxed);
    }

    pub(super) fn start(
        &self,
        frames: Arc<Frames>,
        detector: Detector,
        interval: Interval,
        gate: Option<Arc<dyn Gate>>,
    ) -> Result {
        let clock = Sensor::start(frames, detector, interval, gate)?;
        *self.clock.lock() = Some(clock);
        Ok(())
    }

    pub(super) fn stop(&self) {
        let clock = self.clock.lock().take();
        drop(clock);
    }
}
