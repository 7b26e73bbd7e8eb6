// SPDX-License-Identifier: GPL-2.0

//! The renderers, which get the pattern into a buffer, and the choice of one for a format.
//!
//! The two that need no conversion are here. The others are in `raw` and `jpeg`.

use super::{
    canvas::Canvas,
    jpeg::Jpeg,
    raw::Converted, //
};
use crate::frames::{
    is_jpeg,
    motion::Detector,
    Frames, //
};
use camera_model::Code;
use codec::raw::Raw;
use kernel::prelude::*;
use v4l2::{
    buffer::{
        Plane,
        Stamp, //
    },
    format::{
        Field,
        Image, //
    },
    support::may_log,
    tpg::{
        self,
        Generator,
        Picture, //
    }, //
};

/// What one frame shows.
pub(super) struct Contents<'a> {
    pub(super) picture: Picture,
    pub(super) sequence: u32,
    pub(super) label: Option<&'a CStr>,
}

impl Contents<'_> {
    /// The contents of the first frame, without the frame counter.
    pub(super) fn unlabelled(picture: &Picture) -> Self {
        Self {
            picture: *picture,
            sequence: 0,
            label: None,
        }
    }
}

/// Paints the frames of one stream.
pub(super) trait Renderer: Send {
    /// Does the slow work of drawing `picture` before the stream starts, so that the first frame is
    /// not late.
    fn prepare(&mut self, picture: &Picture) -> Result;

    /// Fills a buffer. If the frame is shorter than the format's `sizeimage`, sets its length in
    /// `stamp`.
    fn paint(
        &mut self,
        contents: &Contents<'_>,
        plane: &mut Plane<'_>,
        stamp: &mut Stamp,
    ) -> Result;
}

/// The renderer for a stream, or `ENODATA` if the pattern cannot be drawn in its format.
pub(super) fn new(frames: &Frames, is_420: bool) -> Result<KBox<dyn Renderer>> {
    let image = &frames.image;
    let format = image.format();
    let code = format.fourcc.0.to_le_bytes();
    let has_lines = image.planes().next().is_some();
    let is_whole = matches!(format.field, Field::Progressive | Field::Interlaced);
    match (has_lines && tpg::can_draw(format.fourcc)?, Raw::of(code)) {
        (true, _) if is_whole && Generator::fits(format.size) => boxed(Direct {
            generator: Generator::for_image(image)?,
            detector: Detector::new(frames)?,
        }),
        (true, _) => boxed(Cropped {
            canvas: Canvas::covering(format)?,
            image: *image,
        }),
        (_, Some(raw)) if has_lines => boxed(Converted::new(image, raw)?),
        _ if is_jpeg(format.fourcc) => boxed(Jpeg::new(format.size, is_420)?),
        _ => Err(refuse(frames, Code(format.fourcc.0))),
    }
}

fn boxed(renderer: impl Renderer + 'static) -> Result<KBox<dyn Renderer>> {
    Ok(KBox::new(renderer, GFP_KERNEL_ACCOUNT)?)
}

fn refuse(frames: &Frames, code: Code) -> Error {
    frames.path.engine.journal.note_no_frames(code);
    if may_log() {
        pr_warn!(
            "no frames in the format '{}': the test pattern lacks it, and the camera has no feed\n",
            format_args!("{code}")
        );
    }
    ENODATA
}

/// The renderer for formats that the generator can draw straight into the buffer.
struct Direct {
    generator: Generator,
    detector: Detector,
}

impl Renderer for Direct {
    fn prepare(&mut self, picture: &Picture) -> Result {
        self.generator.prepare(picture, 0);
        Ok(())
    }

    fn paint(&mut self, contents: &Contents<'_>, plane: &mut Plane<'_>, _: &mut Stamp) -> Result {
        self.generator.prepare(&contents.picture, contents.sequence);
        self.generator.draw(plane)?;
        // Look for motion before the frame counter is drawn, or the counter would always count as
        // motion.
        self.detector.examine(plane, contents.sequence)?;
        contents
            .label
            .map_or(Ok(()), |label| self.generator.label(plane, label))
    }
}

/// The renderer for a size or a field that the generator cannot draw. It draws a larger picture on
/// a canvas, and copies a part of that.
struct Cropped {
    canvas: Canvas,
    image: Image,
}

impl Renderer for Cropped {
    fn prepare(&mut self, picture: &Picture) -> Result {
        self.canvas.paint(&Contents::unlabelled(picture)).map(drop)
    }

    fn paint(&mut self, contents: &Contents<'_>, plane: &mut Plane<'_>, _: &mut Stamp) -> Result {
        self.canvas.paint(contents)?;
        for (from, to) in self.canvas.planes().zip(self.image.planes()) {
            for (line, index) in from.zip(0..to.count) {
                let line = line.get(..to.length as usize).ok_or(EINVAL)?;
                plane.write((to.offset + index * to.stride) as usize, line)?;
            }
        }
        Ok(())
    }
}
