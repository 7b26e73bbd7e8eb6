// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping capture.

use super::{
    motion::Detector,
    sensor::Sensor,
    Capture,
    Frames, //
};
use crate::{
    controls::FRAME_LIMIT,
    input::Input, //
};
use kernel::{
    prelude::*,
    types::ScopeGuard, //
};
use v4l2::{
    buffer::Streaming,
    format::Interval,
    support::FrameClock,
    video::Video, //
};

/// A running stream.
pub(super) struct Stream {
    /// The Loopback input has none: its writer sets the pace.
    clock: Option<FrameClock<Sensor>>,
    interval: Interval,
}

impl Capture {
    /// The limit is read once for each stream, so it cannot be set during one.
    fn grab_frame_limit(&self) -> Result<u32> {
        let mut controls = self.controls.lock();
        controls.set_grabbed(FRAME_LIMIT, true)?;
        Ok(controls.get(FRAME_LIMIT)?.try_into()?)
    }

    fn release_frame_limit(&self) {
        // The control exists, and nothing else can go wrong.
        let _ = self.controls.lock().set_grabbed(FRAME_LIMIT, false);
    }
}

impl Streaming for Capture {
    fn allocate(&self) -> Result<u32> {
        let format = self.format()?;
        self.settings.lock().allocated = Some(format);
        Ok(format.layout()?.bytes)
    }

    fn start(&self) -> Result {
        let settings = self.settings();
        let format = settings.allocated.ok_or(EINVAL)?;
        let interval = self.interval()?;
        let limit = self.grab_frame_limit()?;
        self.scenario.timeline.stream_started();
        let undo = ScopeGuard::new(|| {
            self.scenario.timeline.stream_stopped(interval);
            self.release_frame_limit();
        });

        let frames = Frames::new(&self.events, &self.buffers, &self.scenario, format, limit)?;
        let detector = Detector::new(&self.events, &self.controls, &format)?;
        let clock = match settings.input {
            Input::Loopback => {
                self.link()?.start_reading(frames, detector);
                None
            }
            input => {
                let receiver = self.receiver.clone().filter(|_| input == Input::Hdmi);
                Some(Sensor::start(
                    frames,
                    detector,
                    &self.controls,
                    receiver,
                    interval,
                )?)
            }
        };
        undo.dismiss();
        *self.stream.lock() = Some(Stream { clock, interval });
        self.usage.set(true);
        Ok(())
    }

    fn stop(&self) {
        let Some(Stream { clock, interval }) = self.stream.lock().take() else {
            return;
        };
        drop(clock);
        if let Some(link) = &self.link {
            link.stop_reading();
        }
        self.scenario.faults.stream_stopped();
        self.scenario.timeline.stream_stopped(interval);
        self.release_frame_limit();
        self.usage.set(false);
    }

    fn queued(&self) {
        if let (Some(link), Input::Loopback) = (&self.link, self.settings().input) {
            link.reader_queued();
        }
    }
}
