// SPDX-License-Identifier: GPL-2.0

//! The renderer for Bayer and grey formats that are packed, or have 14 bits. The generator cannot
//! draw those, so it draws a 16-bit canvas, and the `codec` crate converts each line.

use super::{
    canvas::{
        zeros,
        Canvas, //
    },
    renderer::{
        Contents,
        Renderer, //
    }, //
};
use codec::raw::Raw;
use kernel::prelude::*;
use v4l2::{
    buffer::{
        Plane,
        Stamp, //
    },
    format::{
        Format,
        FourCc,
        Image,
        Lines, //
    },
    tpg::Picture, //
};

pub(super) struct Converted {
    /// The pattern with 16 bits for each sample.
    canvas: Canvas,
    raw: Raw,
    lines: Lines,
    line: KVVec<u8>,
}

impl Converted {
    pub(super) fn new(image: &Image, raw: Raw) -> Result<Self> {
        let lines = image.planes().next().ok_or(EINVAL)?;
        let canvas = Canvas::covering(Format {
            fourcc: FourCc::new(raw.deepest),
            ..image.format()
        })?;
        Ok(Self {
            canvas,
            raw,
            lines,
            line: zeros(lines.length as usize)?,
        })
    }
}

impl Renderer for Converted {
    fn prepare(&mut self, picture: &Picture) -> Result {
        self.canvas.paint(&Contents::unlabelled(picture)).map(drop)
    }

    fn paint(&mut self, contents: &Contents<'_>, plane: &mut Plane<'_>, _: &mut Stamp) -> Result {
        self.canvas.paint(contents)?;
        for (samples, index) in self.canvas.planes().flatten().zip(0..self.lines.count) {
            self.raw.convert(samples, &mut self.line);
            plane.write((index * self.lines.stride) as usize, &self.line)?;
        }
        Ok(())
    }
}
