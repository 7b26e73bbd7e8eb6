// SPDX-License-Identifier: GPL-2.0

//! A capture stream on the Loopback input, or on a feed.
//!
//! `Loopback` has a `Reader` while that stream runs. The reader takes each written frame through
//! `Frames`, and copies it into a capture buffer.

use crate::{
    frames::{
        motion::Detector,
        Begun,
        Due,
        Frames, //
    },
    source::Gate, //
};
use kernel::{
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    buffer::Plane,
    format::Image,
    support::monotonic_ns, //
};

/// A frame in the writer's buffer.
pub(super) struct Written<'a> {
    plane: &'a Plane<'a>,
    image: Image,
    /// How many bytes of the buffer belong to the frame.
    bytes: usize,
    pub(super) is_whole: bool,
}

impl<'a> Written<'a> {
    pub(super) fn new(plane: &'a Plane<'a>, image: Image) -> Self {
        let (used, whole) = (plane.used(), image.layout().bytes as usize);
        let (bytes, is_whole) = if image.format().fourcc.is_compressed() {
            (used, true)
        } else {
            // A buffer may be larger than a frame. A writer that marks the whole buffer as used
            // also means one whole frame.
            (used.min(whole), used == whole || used == plane.len())
        };
        Self {
            plane,
            image,
            bytes,
            is_whole,
        }
    }

    /// Copies the frame as it is, or as much of it as fits. Returns the number of bytes copied.
    fn copy(&self, to: &mut Plane<'_>) -> Result<usize> {
        let bytes = self.bytes.min(to.len());
        to.copy_from(self.plane, bytes).map(|()| bytes)
    }

    /// Copies the frame line by line into the layout of `image`, which has different padding.
    /// Returns the length of the copy.
    fn copy_lines(&self, to: &mut Plane<'_>, image: &Image) -> Result<usize> {
        for (from, into) in self.image.planes().zip(image.planes()) {
            for line in 0..from.count {
                let start = (from.offset + line * from.stride) as usize;
                let offset = (into.offset + line * into.stride) as usize;
                let part = start..start + from.length as usize;
                if part.end > self.bytes {
                    return Ok(offset);
                }
                to.copy_part(offset, self.plane, part)?;
            }
        }
        Ok(image.layout().bytes as usize)
    }
}

pub(super) struct Reader {
    frames: Arc<Frames>,
    detector: Detector,
    gate: Option<Arc<dyn Gate>>,
    next_frame: u64,
    /// Whether the writer has gone, but no buffer has been free yet to carry `V4L2_BUF_FLAG_LAST`.
    owed_last_buffer: bool,
}

impl Reader {
    pub(super) fn new(frames: Arc<Frames>, gate: Option<Arc<dyn Gate>>) -> Result<Self> {
        Ok(Self {
            detector: Detector::new(&frames)?,
            frames,
            gate,
            next_frame: 0,
            owed_last_buffer: false,
        })
    }

    pub(super) fn receive(&mut self, written: &Written<'_>) {
        let image = &self.frames.image;
        // The reader's buffers were allocated for its own format, so it gets no frames of another.
        if image.format() != written.image.format() {
            return;
        }
        let due = Due {
            number: self.next_frame,
            time: monotonic_ns(),
            vsync: None,
        };
        self.next_frame = self.next_frame.wrapping_add(1);
        let has_signal = || self.gate.as_ref().is_none_or(|gate| gate.is_open());
        // Each frame is finished before the next begins, so the result is never `Begun::Later`.
        if self.frames.begin(due, has_signal) != Begun::Claimed {
            return;
        }
        self.frames.finish(|plane, stamp, _| {
            let bytes = if image.planes().eq(written.image.planes()) {
                stamp.error |= written.bytes > plane.len();
                written.copy(plane)?
            } else {
                written.copy_lines(plane, image)?
            };
            stamp.bytes = bytes.try_into()?;
            stamp.error |= !written.is_whole;
            self.detector.examine(plane, stamp.sequence)
        });
    }

    pub(super) fn end(&mut self) {
        self.owed_last_buffer |= self.frames.end();
        self.send_last_buffer();
    }

    pub(super) fn send_last_buffer(&mut self) {
        if self.owed_last_buffer && self.frames.send_empty_last(self.next_frame) {
            self.owed_last_buffer = false;
        }
    }
}
