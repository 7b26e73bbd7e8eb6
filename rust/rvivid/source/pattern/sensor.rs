// SPDX-License-Identifier: GPL-2.0

//! The frames of the pattern: timed in an interrupt, drawn in a thread.

use super::picture;
use crate::{
    frames::{
        motion::Detector,
        Begun,
        Due,
        Frames, //
    },
    uapi::CID_FRAME_COUNTER, //
};
use kernel::{
    fmt::Write as _,
    prelude::*,
    str::Formatter,
    sync::Arc, //
};
use v4l2::{
    buffer::Plane,
    format::{
        Field,
        Interval, //
    },
    support::{
        FrameClock,
        Job,
        Tick,
        Worker, //
    },
    tpg::Generator, //
};

/// Lets frames through, or does not.
pub(in crate::source) trait Gate: Send + Sync {
    /// Any context.
    fn is_open(&self) -> bool;
}

/// Ticks once for each field.
pub(super) struct Sensor {
    frames: Arc<Frames>,
    is_interlaced: bool,
    gate: Option<Arc<dyn Gate>>,
    painter: Worker<Painter>,
}

impl Sensor {
    pub(super) fn start(
        frames: Arc<Frames>,
        detector: Detector,
        interval: Interval,
        gate: Option<Arc<dyn Gate>>,
    ) -> Result<FrameClock<Self>> {
        let is_interlaced = frames.image.format().field == Field::Interlaced;
        let interval = if is_interlaced {
            interval.halved()
        } else {
            interval
        };
        let mut generator = Generator::for_image(&frames.image)?;
        // Before the clock starts, or the first frame would be late.
        let picture = picture::read(&frames.path.controls.lock())?;
        generator.prepare(&picture, 0);
        let painter = Painter {
            generator,
            frames: frames.clone(),
            detector,
        };
        let painter = Worker::new(painter, kernel::static_lock_class!())?;
        FrameClock::start(
            interval,
            Self {
                frames,
                is_interlaced,
                gate,
                painter,
            },
        )
    }
}

impl Tick for Sensor {
    /// A tick is put off only while the painter is late, and should follow it closely.
    const RETRY_NS: u64 = 500_000;

    fn tick(&self, number: u64, time: u64) -> bool {
        let has_signal = || self.gate.as_ref().is_none_or(|gate| gate.is_open());
        let (number, field) = match (self.is_interlaced, number % 2) {
            (false, _) => (number, Field::Progressive),
            (true, 0) => (number / 2, Field::Top),
            (true, _) => {
                self.frames.begin_second_field(has_signal);
                return true;
            }
        };
        let begun = self.frames.begin(
            Due {
                number,
                time,
                vsync: Some(field),
            },
            has_signal,
        );
        if begun == Begun::Claimed {
            self.painter.kick();
        }
        begun != Begun::Later
    }
}

struct Painter {
    frames: Arc<Frames>,
    generator: Generator,
    detector: Detector,
}

impl Job for Painter {
    fn run(&mut self) {
        let frames = self.frames.clone();
        while frames.finish(|plane, stamp| self.paint(plane, stamp.sequence)) {}
    }
}

impl Painter {
    fn paint(&mut self, plane: &mut Plane<'_>, sequence: u32) -> Result {
        let controls = self.frames.path.controls.lock();
        let picture = picture::read(&controls)?;
        let is_counted = controls.get(CID_FRAME_COUNTER)? != 0;
        drop(controls);

        self.generator.prepare(&picture, sequence);
        self.generator.draw(plane)?;
        // Before the counter is drawn, or that would always be moving.
        self.detector.examine(plane, sequence)?;
        if is_counted {
            let mut text = [0; 24];
            Formatter::new(&mut text).write_fmt(fmt!(" frame {sequence} "))?;
            self.generator.label(
                plane,
                CStr::from_bytes_until_nul(&text).map_err(|_| EINVAL)?,
            )?;
        }
        Ok(())
    }
}
