// SPDX-License-Identifier: GPL-2.0

//! A canvas: the pattern in the driver's own memory.
//!
//! A renderer uses one when the generator cannot draw straight into the buffer. It then crops,
//! packs or encodes the canvas.

use super::renderer::Contents;
use core::ops::Range;
use kernel::prelude::*;
use v4l2::{
    buffer::Plane,
    format::{
        Field,
        Format,
        Image,
        Size, //
    },
    tpg::{
        Generator,
        Picture, //
    }, //
};

pub(super) struct Canvas {
    generator: Generator,
    image: Image,
    pixels: KVVec<u8>,
    /// If the canvas holds a still picture: that picture, and the length of the label on it.
    still: Option<(Picture, usize)>,
}

impl Canvas {
    /// Creates a canvas that is at least as large as `format`. Its size is rounded up to whole
    /// groups of pixels, however those are packed.
    pub(super) fn covering(format: Format) -> Result<Self> {
        let side = |side: u32, unit: u32| side.max(16).checked_next_multiple_of(unit).ok_or(EINVAL);
        let image = Image::new(Format {
            size: Size::new(side(format.size.width, 4)?, side(format.size.height, 2)?),
            field: Field::Progressive,
            ..format
        })?;
        Ok(Self {
            generator: Generator::for_image(&image)?,
            pixels: zeros(image.layout().bytes as usize)?,
            image,
            still: None,
        })
    }

    /// Draws a frame on the canvas, and returns the lines that may have changed. If the picture is
    /// still, only its label is drawn again.
    pub(super) fn paint(&mut self, contents: &Contents<'_>) -> Result<Range<usize>> {
        let mut plane = Plane::over(&mut self.pixels);
        let length = contents.label.map_or(0, CStr::count_bytes);
        // The picture can be kept only if the new label is long enough to cover the old one.
        let is_kept = self
            .still
            .take()
            .is_some_and(|(picture, before)| picture == contents.picture && before <= length);
        let lines = if is_kept {
            self.generator.label_lines()
        } else {
            self.generator.prepare(&contents.picture, contents.sequence);
            self.generator.draw(&mut plane)?;
            0..self.image.format().size.height
        };
        if let Some(label) = contents.label {
            self.generator.label(&mut plane, label)?;
        }
        self.still = contents
            .picture
            .is_still()
            .then_some((contents.picture, length));
        Ok(lines.start as usize..lines.end as usize)
    }

    /// Makes the next `paint` draw the whole picture.
    pub(super) fn forget(&mut self) {
        self.still = None;
    }

    /// All planes of the canvas, one after the other.
    pub(super) fn pixels(&self) -> &[u8] {
        &self.pixels
    }

    /// The lines of each plane.
    pub(super) fn planes(&self) -> impl Iterator<Item = impl Iterator<Item = &[u8]>> {
        self.image.planes().map(|lines| {
            let plane = self.pixels.get(lines.offset as usize..).unwrap_or_default();
            plane
                .chunks(lines.stride.max(1) as usize)
                .take(lines.count as usize)
        })
    }
}

/// Allocates zeroed memory for a stream. It is charged to the program that starts the stream.
pub(super) fn zeros(bytes: usize) -> Result<KVVec<u8>> {
    Ok(KVVec::from_elem(
        0,
        bytes,
        GFP_KERNEL_ACCOUNT | __GFP_NOWARN,
    )?)
}
