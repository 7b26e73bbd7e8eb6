// SPDX-License-Identifier: GPL-2.0

//! Allocates the capture node's buffers, and starts and stops its stream.
//!
//! Starting makes a `Frames`, tells the script engine, and hands the `Frames` to the source of the
//! selected input.

use super::Capture;
use crate::{
    frames::Frames,
    uapi::CID_FRAME_LIMIT, //
};
use kernel::prelude::*;
use script::fault::Quirk;
use v4l2::{
    buffer::{
        Streaming,
        MAX_PLANES, //
    },
    video::Video, //
};

impl Capture {
    /// Reads the Frame Limit control, and grabs it. The limit is read only once for each stream, so
    /// programs must not set it during one.
    fn grab_frame_limit(&self) -> u32 {
        let mut controls = self.path.controls.lock();
        let grabbed = controls.set_grabbed(CID_FRAME_LIMIT, true);
        // A model need not have the control. There is then no limit.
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

    /// Undoes as much as [`Capture::start_source`] has done. The source must not be running.
    fn clean_up(&self) {
        self.path
            .engine
            .update(|engine, now| engine.stream_stopped(self.path.buffers.dequeued(), now));
        // This fails only if the camera has no such control.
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
        if image != self.source()?.image()? && image == self.aligned(image) {
            self.choices.lock().requested = Some(image);
        }
        self.choices.lock().allocated = Some(image);
        Ok(image.layout().bytes)
    }

    fn least_buffers(&self) -> u32 {
        self.path.engine.meet(Quirk::LeastBuffers).unwrap_or(0)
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

    fn dequeued(&self) {
        self.path.engine.journal.note_dequeued();
    }
}
