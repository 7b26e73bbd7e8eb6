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

fn whole(size: Size) -> Rectangle {
    Rectangle {
        left: 0,
        top: 0,
        size,
    }
}

#[derive(Clone, Copy)]
pub(super) struct Formats {
    /// The format of the output queue, with the colorimetry that the program has given.
    output: Image,
    pixels: FourCc,
    /// The parameters that the stream has last announced. Until it has, the output format stands in for them.
    pub(super) parameters: Option<Parameters>,
}

impl Formats {
    pub(super) fn new() -> Self {
        Self {
            output: Self::adjust_output(Format::new(CODECS[0].0, Size::new(640, 480)), 0),
            pixels: PIXELS[0],
            parameters: None,
        }
    }

    pub(super) fn codec(&self) -> Codec {
        codec_of(self.output.format().fourcc).1
    }

    pub(super) fn image(&self, direction: Direction) -> Result<Image> {
        let given = self.output.format();
        let size = self
            .parameters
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
            .parameters
            .map(|stream| stream.colours)
            .unwrap_or_default();
        let colorimetry = matrix.map_or(given.colorimetry, |matrix| match matrix {
            Matrix::Bt601 => Colorimetry::SMPTE170M,
            Matrix::Bt709 => Colorimetry::REC709,
            Matrix::Bt2020 => Colorimetry::BT2020,
        });
        Image::new(Format {
            colorimetry: if is_full_range {
                colorimetry.in_full_range()
            } else {
                colorimetry
            },
            ..Format::new(self.pixels, size)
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
            Direction::Output => (self.output, self.parameters) = (image, None),
            Direction::Capture => self.pixels = image.format().fourcc,
        }
    }

    /// A rectangle of the capture queue. The decoder neither scales nor moves the picture.
    pub(super) fn selection(&self, target: Target) -> Rectangle {
        let Some(Parameters { coded, visible, .. }) = self.parameters else {
            return whole(self.output.format().size);
        };
        match target {
            Target::CropBounds | Target::ComposePadded => whole(size_of(coded)),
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
        self.parameters.map_or(1, |stream| stream.buffers)
    }

    /// The capture format, or `EINVAL` if the `buffers` are too few or too short for it.
    pub(super) fn fit(&self, buffers: Allocation) -> Result<Image> {
        let image = self.image(Direction::Capture)?;
        let fits = buffers.count >= self.min_buffers() && buffers.bytes >= image.layout().bytes;
        fits.then_some(image).ok_or(EINVAL)
    }
}
