// SPDX-License-Identifier: GPL-2.0

//! The frames of the HDMI and webcam inputs: timed in an interrupt, drawn in a thread.

use super::{
    motion::Detector,
    Frames, //
};
use crate::{
    controls,
    input::hdmi::Receiver, //
};
use kernel::{
    fmt::Write as _,
    prelude::*,
    str::Formatter,
    sync::Arc, //
};
use v4l2::{
    buffer::Plane,
    control::Controls,
    event::Event,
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

/// Ticks once for each field.
pub(super) struct Sensor {
    frames: Arc<Frames>,
    receiver: Option<Arc<Receiver>>,
    painter: Worker<Painter>,
}

impl Sensor {
    pub(super) fn start(
        frames: Arc<Frames>,
        detector: Detector,
        controls: &Arc<Controls>,
        receiver: Option<Arc<Receiver>>,
        interval: Interval,
    ) -> Result<FrameClock<Self>> {
        let interval = if frames.format.field == Field::Interlaced {
            interval.halved()
        } else {
            interval
        };
        let mut generator = Generator::new(&frames.format)?;
        // Before the clock starts, or the first frame would be late.
        let picture = controls::picture(&controls.lock())?;
        generator.prepare(&picture, 0);
        let painter = Painter {
            generator,
            frames: frames.clone(),
            controls: controls.clone(),
            detector,
        };
        let painter = Worker::new(painter, kernel::static_lock_class!())?;
        FrameClock::start(
            interval,
            Self {
                frames,
                receiver,
                painter,
            },
        )
    }
}

impl Tick for Sensor {
    fn tick(&self, number: u64, time: u64) -> bool {
        let frames = &self.frames;
        let (frame, field) = match frames.format.field {
            Field::Interlaced if number % 2 == 0 => (number / 2, Field::Top),
            Field::Interlaced => (number / 2, Field::Bottom),
            _ => (number, Field::Progressive),
        };
        let begins_frame = field != Field::Bottom;

        // A script's action comes after every earlier frame and before its own.
        let timeline = &frames.scenario.timeline;
        if begins_frame
            && ((timeline.is_due(frame) && frames.buffers.has_claims()) || !timeline.reach(frame))
        {
            return false;
        }
        if frames.is_flowing()
            && self
                .receiver
                .as_ref()
                .is_none_or(|receiver| receiver.is_locked())
        {
            frames.events.raise(Event::Vsync { field });
            if begins_frame && frames.begin(frame, time) {
                self.painter.kick();
            }
        }
        true
    }
}

struct Painter {
    frames: Arc<Frames>,
    controls: Arc<Controls>,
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
        let controls = self.controls.lock();
        let picture = controls::picture(&controls)?;
        let is_counted = controls.get(controls::FRAME_COUNTER)? != 0;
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
