// SPDX-License-Identifier: GPL-2.0

//! The formats and rectangles of one open file. They come from the program at first, and then from the stream.

use codec::video::{
    coded_size,
    Codec,
    Colours,
    Matrix,
    Parameters,
    MAX_SIDE, //
};
use kernel::prelude::*;
use v4l2::{
    buffer::Direction,
    format::{
        Colorimetry,
        Field,
        Format,
        FourCc,
        Image,
        Layout,
        Rectangle,
        Size, //
    },
    m2m::{
        flag,
        Allocation,
        Target, //
    },
    video::Choice, //
};

const CODECS: [(FourCc, Codec); 3] = [
    (FourCc::new(b"H264"), Codec::H264),
    (FourCc::new(b"VP80"), Codec::Vp8),
    (FourCc::new(b"VP90"), Codec::Vp9),
];
const PIXELS: [FourCc; 2] = [FourCc::NV12, FourCc::YU12];
/// The least `sizeimage` of an output buffer. ffmpeg asks for 128 bytes if it does not know the stream's size.
const MIN_OUTPUT_BYTES: u32 = 1 << 20;
/// The most data in an output buffer.
pub(super) const MAX_OUTPUT_BYTES: u32 = 16 << 20;

/// Coded sizes have steps. But GStreamer compares the visible size with this, and would refuse 1920x1080.
pub(super) const SIZES: Choice<Size> = Choice::Continuous {
    min: Size::new(1, 1),
    max: Size::new(MAX_SIDE, MAX_SIDE),
};

pub(super) fn pixel_format(direction: Direction, index: usize) -> Option<(FourCc, u32)> {
    match direction {
        Direction::Capture => PIXELS.get(index).map(|&fourcc| (fourcc, 0)),
        Direction::Output => CODECS.get(index).map(|&(fourcc, codec)| match codec {
            Codec::H264 => (fourcc, flag::DYN_RESOLUTION | flag::CONTINUOUS_BYTESTREAM),
            Codec::Vp8 | Codec::Vp9 => (fourcc, flag::DYN_RESOLUTION),
        }),
    }
}

fn codec_of(wanted: FourCc) -> (FourCc, Codec) {
    CODECS
        .into_iter()
        .find(|&(fourcc, _)| fourcc == wanted)
        .unwrap_or(CODECS[0])
}

fn size_of(size: camera_model::Size) -> Size {
    Size::new(size.width, size.height)
}

/// Rounds `side` up to a multiple of `step` that is even, as 4:2:0 needs.
fn pad(side: u32, step: u32) -> u32 {
    let even_step = step.max(1).saturating_mul(1 + step % 2);
    side.checked_next_multiple_of(even_step).unwrap_or(side)
}

fn whole(size: Size) -> Rectangle {
    Rectangle {
        left: 0,
        top: 0,
        size,
    }
}

/// What the capture queue must be set up for.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Needs {
    pub(super) parameters: Parameters,
    /// The `bytesperline` of a capture buffer is a multiple of this.
    pub(super) line_step: u32,
    /// So is its height of this.
    pub(super) height_step: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Formats {
    /// The format of the output queue, with the colorimetry that the program has given.
    output: Image,
    pixels: FourCc,
    /// What the stream has last announced. Until it has, the output format stands in for that.
    pub(super) needs: Option<Needs>,
}

impl Formats {
    pub(super) fn new() -> Self {
        Self {
            output: Self::adjust_output(Format::new(CODECS[0].0, Size::new(640, 480)), 0),
            pixels: PIXELS[0],
            needs: None,
        }
    }

    pub(super) fn codec(&self) -> Codec {
        codec_of(self.output.format().fourcc).1
    }

    fn parameters(&self) -> Option<Parameters> {
        self.needs.map(|needs| needs.parameters)
    }

    pub(super) fn image(&self, direction: Direction) -> Result<Image> {
        let given = self.output.format();
        let size = self
            .parameters()
            .map_or(given.size, |stream| size_of(stream.coded));
        if direction == Direction::Output {
            return Ok(Image::opaque(
                Format { size, ..given },
                self.output.layout(),
            ));
        }
        let Colours {
            matrix,
            is_full_range,
        } = self
            .parameters()
            .map(|stream| stream.colours)
            .unwrap_or_default();
        let colorimetry = matrix.map_or(given.colorimetry, |matrix| match matrix {
            Matrix::Bt601 => Colorimetry::SMPTE170M,
            Matrix::Bt709 => Colorimetry::REC709,
            Matrix::Bt2020 => Colorimetry::BT2020,
        });
        let padded_width = self
            .needs
            .map_or(0, |needs| pad(size.width, needs.line_step));
        let image = Image::new(Format {
            colorimetry: if is_full_range {
                colorimetry.in_full_range()
            } else {
                colorimetry
            },
            ..Format::new(self.pixels, self.padded(size))
        })?;
        Ok(image.with_layout(Layout {
            bytes_per_line: padded_width,
            bytes: 0,
        }))
    }

    /// The size of a capture buffer for pictures of this `coded` size.
    fn padded(&self, coded: Size) -> Size {
        let step = self.needs.map_or(1, |needs| needs.height_step);
        Size::new(coded.width, pad(coded.height, step))
    }

    /// Whether the capture format has the size and the layout of `image`.
    pub(super) fn is_laid_out_as(&self, image: &Image) -> bool {
        self.image(Direction::Capture).is_ok_and(|own| {
            own.format().size == image.format().size && own.layout() == image.layout()
        })
    }

    /// Of a capture format, a program can choose only the pixel format.
    pub(super) fn adjust(
        &self,
        direction: Direction,
        wanted: Format,
        layout: Layout,
    ) -> Result<Image> {
        if direction == Direction::Output {
            return Ok(Self::adjust_output(wanted, layout.bytes));
        }
        let pixels = PIXELS.into_iter().find(|&pixels| pixels == wanted.fourcc);
        Self {
            pixels: pixels.unwrap_or(self.pixels),
            ..*self
        }
        .image(direction)
    }

    fn adjust_output(wanted: Format, bytes: u32) -> Image {
        let size = size_of(coded_size(camera_model::Size::new(
            wanted.size.width,
            wanted.size.height,
        )));
        let format = Format {
            fourcc: codec_of(wanted.fourcc).0,
            size,
            field: Field::Progressive,
            // A program that names no colorspace arrives here with sRGB, which ffmpeg would take for R'G'B' pixels.
            colorimetry: match wanted.colorimetry {
                Colorimetry::SRGB => Colorimetry::REC709,
                named => named,
            },
        };
        // By default there is room for half of a decoded picture.
        let bytes = if bytes == 0 {
            size.width * size.height * 3 / 4
        } else {
            bytes
        };
        let layout = Layout {
            bytes_per_line: 0,
            bytes: bytes.clamp(MIN_OUTPUT_BYTES, MAX_OUTPUT_BYTES),
        };
        Image::opaque(format, layout)
    }

    pub(super) fn set(&mut self, direction: Direction, image: Image) {
        match direction {
            Direction::Output => (self.output, self.needs) = (image, None),
            Direction::Capture => self.pixels = image.format().fourcc,
        }
    }

    /// A rectangle of the capture queue. The decoder neither scales nor moves the picture.
    pub(super) fn selection(&self, target: Target) -> Rectangle {
        let Some(Parameters { coded, visible, .. }) = self.parameters() else {
            return whole(self.output.format().size);
        };
        match target {
            Target::CropBounds => whole(size_of(coded)),
            Target::ComposePadded => whole(self.padded(size_of(coded))),
            Target::Crop
            | Target::CropDefault
            | Target::Compose
            | Target::ComposeDefault
            | Target::ComposeBounds => Rectangle {
                left: visible.left,
                top: visible.top,
                size: size_of(visible.size),
            },
        }
    }

    pub(super) fn min_buffers(&self) -> u32 {
        self.parameters().map_or(1, |stream| stream.buffers)
    }

    /// The capture format, or `EINVAL` if the `buffers` are too few or too short for it.
    pub(super) fn fit(&self, buffers: Allocation) -> Result<Image> {
        let image = self.image(Direction::Capture)?;
        let fits = buffers.count >= self.min_buffers() && buffers.bytes >= image.layout().bytes;
        fits.then_some(image).ok_or(EINVAL)
    }
}
