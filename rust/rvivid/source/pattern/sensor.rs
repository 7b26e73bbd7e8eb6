// SPDX-License-Identifier: GPL-2.0

//! The frames of the pattern: timed in an interrupt, drawn in a thread.
//!
//! The `Sensor` begins each frame on a tick of its clock. If the frame gets a buffer, the `Painter`
//! then has the renderer fill it.

use super::{
    picture,
    renderer::{
        Contents,
        Renderer, //
    }, //
};
use crate::{
    frames::{
        Begun,
        Due,
        Frames, //
    },
    source::Gate, //
};
use camera_model::TestPattern;
use kernel::{
    fmt::Write as _,
    prelude::*,
    str::Formatter,
    sync::Arc, //
};
use v4l2::{
    buffer::{
        Plane,
        Stamp, //
    },
    format::{
        Field,
        Interval, //
    },
    support::{
        FrameClock,
        Job,
        Tick,
        Worker, //
    }, //
};

/// Times the frames of one stream. It ticks once for each field, so twice for an interlaced frame.
pub(super) struct Sensor {
    frames: Arc<Frames>,
    is_interlaced: bool,
    gate: Option<Arc<dyn Gate>>,
    painter: Worker<Painter>,
}

impl Sensor {
    pub(super) fn start(
        frames: Arc<Frames>,
        mut renderer: KBox<dyn Renderer>,
        test_pattern: TestPattern,
        interval: Interval,
        gate: Option<Arc<dyn Gate>>,
    ) -> Result<FrameClock<Self>> {
        let is_interlaced = frames.image.format().field == Field::Interlaced;
        let interval = if is_interlaced {
            interval.halved()
        } else {
            interval
        };
        // Prepare the picture before the clock starts, or the first frame would be late.
        let picture = picture::read(&frames.path.controls.lock(), &test_pattern);
        renderer.prepare(&picture)?;
        let painter = Painter {
            frames: frames.clone(),
            renderer,
            test_pattern,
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
    /// A tick is put off only while the painter is late. It is retried this soon, so that it runs
    /// shortly after the painter has caught up.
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

    fn pause(&self, number: u64) -> i64 {
        match self.is_interlaced && number % 2 == 1 {
            true => 0,
            false => self.frames.take_pause(number == 0),
        }
    }
}

struct Painter {
    frames: Arc<Frames>,
    renderer: KBox<dyn Renderer>,
    test_pattern: TestPattern,
}

impl Job for Painter {
    fn run(&mut self) {
        let frames = self.frames.clone();
        while frames.finish(|plane, stamp, effects| self.paint(plane, stamp, effects.is_dark)) {}
    }
}

impl Painter {
    fn paint(&mut self, plane: &mut Plane<'_>, stamp: &mut Stamp, is_dark: bool) -> Result {
        let controls = self.frames.path.controls.lock();
        let picture = if is_dark {
            v4l2::tpg::Picture::BLACK
        } else {
            picture::read(&controls, &self.test_pattern)
        };
        let is_counted = !is_dark && picture::is_counted(&controls, &self.test_pattern);
        drop(controls);

        let (sequence, mut text) = (stamp.sequence, [0; 24]);
        Formatter::new(&mut text).write_fmt(fmt!(" frame {sequence} "))?;
        let contents = Contents {
            picture,
            sequence,
            label: CStr::from_bytes_until_nul(&text)
                .ok()
                .filter(|_| is_counted),
        };
        self.renderer.paint(&contents, plane, stamp)
    }
}
