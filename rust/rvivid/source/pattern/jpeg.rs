// SPDX-License-Identifier: GPL-2.0

//! The renderer for JPEG formats. It draws the pattern on a planar YUV canvas, and has the `codec`
//! crate encode the lines that have changed.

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
use codec::jpeg::{
    Encoder,
    Sampling,
    Shape, //
};
use kernel::prelude::*;
use v4l2::{
    buffer::{
        Plane,
        Stamp, //
    },
    format::{
        Colorimetry,
        Format,
        FourCc,
        Size, //
    },
    tpg::Picture, //
};

pub(super) struct Jpeg {
    canvas: Canvas,
    encoder: Encoder<KVVec<u8>>,
}

impl Jpeg {
    pub(super) fn new(size: Size, is_420: bool) -> Result<Self> {
        let (sampling, planar) = match is_420 {
            true => (Sampling::Squares, FourCc::YU12),
            false => (Sampling::Pairs, FourCc::new(b"422P")),
        };
        let shape = Shape {
            width: size.width.try_into()?,
            height: size.height.try_into()?,
            sampling,
        };
        let (width, height) = shape.padded();
        let canvas = Canvas::covering(Format {
            colorimetry: Colorimetry::JPEG,
            ..Format::new(planar, Size::new(width.try_into()?, height.try_into()?))
        })?;
        Ok(Self {
            canvas,
            encoder: Encoder::new(shape, zeros(shape.memory_bytes())?),
        })
    }

    fn encode(&mut self, contents: &Contents<'_>) -> Result {
        let changed = self.canvas.paint(contents)?;
        let encoded = self.encoder.update(self.canvas.pixels(), changed);
        encoded
            .inspect_err(|_| self.canvas.forget())
            .map_err(|_| ENOSPC)
    }
}

impl Renderer for Jpeg {
    fn prepare(&mut self, picture: &Picture) -> Result {
        self.encode(&Contents::unlabelled(picture))
    }

    fn paint(
        &mut self,
        contents: &Contents<'_>,
        plane: &mut Plane<'_>,
        stamp: &mut Stamp,
    ) -> Result {
        stamp.bytes = 0;
        self.encode(contents)?;
        self.encoder.write(|piece| {
            plane.write(stamp.bytes as usize, piece)?;
            stamp.bytes += piece.len() as u32;
            Ok(())
        })
    }
}
