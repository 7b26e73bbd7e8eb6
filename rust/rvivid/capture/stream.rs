// SPDX-License-Identifier: GPL-2.0

//! Starting and stopping capture.

use super::Capture;
use crate::{
    frames::Frames,
    uapi::CID_FRAME_LIMIT, //
};
use kernel::prelude::*;
use v4l2::{
    buffer::{
        Streaming,
        MAX_PLANES, //
    },
    video::Video, //
};

impl Capture {
    /// The limit is read once for each stream, so it cannot be set during one.
    fn grab_frame_limit(&self) -> u32 {
        let mut controls = self.path.controls.lock();
        let grabbed = controls.set_grabbed(CID_FRAME_LIMIT, true);
        // A model of camera need not have the control.
        grabbed
            .and_then(|()| controls.get(CID_FRAME_LIMIT))
            .map_or(0, i32::unsigned_abs)
    }

    fn start_source(&self) -> Result {
        let (path, source) = (&self.path, self.source()?);
        let image = self.choices.lock().allocated.ok_or(EINVAL)?;
        let frames = Frames::new(path, image, self.grab_frame_limit())?;
        let period = source.interval()?.times(1);
        path.engine
            .update(|engine, now| engine.stream_started(period, now));
        path.engine.journal.note_stream(image);
        source.start(frames)
    }

    /// Undoes [`Capture::start_source`] as far as that got, once the source is still.
    fn clean_up(&self) {
        self.path
            .engine
            .update(|engine, now| engine.stream_stopped(now));
        // That fails only if there is no such control.
        let _ = self
            .path
            .controls
            .lock()
            .set_grabbed(CID_FRAME_LIMIT, false);
    }
}

impl Streaming for Capture {
    fn allocate(&self) -> Result<u32> {
        let image = self.image()?;
        self.choices.lock().allocated = Some(image);
        Ok(image.layout().bytes)
    }

    fn allocate_planes(&self) -> Result<[u32; MAX_PLANES]> {
        self.allocate()?;
        let image = self.choices.lock().allocated.ok_or(EINVAL)?;
        let mut planes = image.memory_planes();
        Ok(core::array::from_fn(|_| {
            planes.next().map_or(0, |plane| plane.bytes)
        }))
    }

    fn start(&self) -> Result {
        self.start_source().inspect_err(|_| self.clean_up())?;
        self.usage.set(true);
        Ok(())
    }

    fn stop(&self) {
        if let Ok(source) = self.source() {
            source.stop();
        }
        self.clean_up();
        self.usage.set(false);
    }

    fn queued(&self) {
        if let Ok(source) = self.source() {
            source.queued();
        }
    }
}
