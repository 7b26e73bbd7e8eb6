// SPDX-License-Identifier: GPL-2.0

//! Pixel formats, sizes, colorimetry and frame intervals, as plain values.
//!
//! The `video` and `pads` modules convert the arguments of ioctls to these types, so a driver never
//! handles the C structures.

mod image;
mod pixels;

pub use image::{
    Image,
    Lines, //
};

use crate::bindings;
use core::num::NonZeroU32;
use kernel::prelude::*;

/// A pixel format, as its `V4L2_PIX_FMT_*` code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FourCc(pub u32);

impl FourCc {
    /// Packed 4:2:2, luma first.
    pub const YUYV: Self = Self::new(b"YUYV");
    /// Packed 4:2:2, chroma first.
    pub const UYVY: Self = Self::new(b"UYVY");
    /// 4:2:0 with one plane of chroma.
    pub const NV12: Self = Self::new(b"NV12");
    /// 4:2:0 with two planes of chroma.
    pub const YU12: Self = Self::new(b"YU12");
    /// Red, green and blue bytes.
    pub const RGB24: Self = Self::new(b"RGB3");
    /// Blue, green, red and an unused byte.
    pub const XR24: Self = Self::new(b"XR24");
    /// Luma alone.
    pub const GREY: Self = Self::new(b"GREY");
    /// 8-bit Bayer, blue first.
    pub const BGGR8: Self = Self::new(b"BA81");

    /// The pixel format with these four characters.
    pub const fn new(code: &[u8; 4]) -> Self {
        Self(u32::from_le_bytes(*code))
    }
}

/// The size of a picture in pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    /// The number of pixels in a line.
    pub width: u32,
    /// The number of lines.
    pub height: u32,
}

impl Size {
    /// A size of `width` by `height` pixels.
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }
}

/// Which lines of a frame a picture holds: a `V4L2_FIELD_*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Field {
    /// All lines, captured at one time.
    Progressive = bindings::V4L2_FIELD_NONE,
    /// The top field: every second line, from the first.
    Top = bindings::V4L2_FIELD_TOP,
    /// The bottom field: every second line, from the second.
    Bottom = bindings::V4L2_FIELD_BOTTOM,
    /// Both fields, woven together.
    Interlaced = bindings::V4L2_FIELD_INTERLACED,
}

impl Field {
    pub(crate) fn requested(raw: u32) -> Self {
        if raw == Self::Interlaced as u32 {
            Self::Interlaced
        } else {
            Self::Progressive
        }
    }
}

/// A part of a picture, in pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "v4l2_rect")]
pub struct Rectangle {
    /// The column of the left edge.
    pub left: i32,
    /// The line of the top edge.
    pub top: i32,
    /// The width and height of the rectangle.
    pub size: Size,
}

impl Rectangle {
    pub(crate) fn from_raw(raw: bindings::v4l2_rect) -> Self {
        Self {
            left: raw.left,
            top: raw.top,
            size: Size::new(raw.width, raw.height),
        }
    }

    pub(crate) fn to_raw(self) -> bindings::v4l2_rect {
        bindings::v4l2_rect {
            left: self.left,
            top: self.top,
            width: self.size.width,
            height: self.size.height,
        }
    }
}

/// The colorspace, Y'CbCr encoding, quantization and transfer function of a picture, as the values
/// of the C enums.
///
/// # Invariants
///
/// Each value is one that the kernel knows, so it may index the kernel's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colorimetry {
    pub(crate) colorspace: u32,
    pub(crate) encoding: u32,
    pub(crate) quantization: u32,
    pub(crate) transfer: u32,
}

impl Colorimetry {
    /// The sRGB colorspace, with its default encoding, quantization and transfer function.
    pub const SRGB: Self = Self::new(bindings::V4L2_COLORSPACE_SRGB, 0, 0, 0);
    /// The colorimetry of every JPEG picture: sRGB as Y'CbCr of BT.601, in the full range.
    pub const JPEG: Self = Self::new(bindings::V4L2_COLORSPACE_JPEG, 0, 0, 0);
    /// The colorspace of standard-definition video, from BT.601.
    pub const SMPTE170M: Self = Self::new(bindings::V4L2_COLORSPACE_SMPTE170M, 0, 0, 0);
    /// The colorspace of high-definition video.
    pub const REC709: Self = Self::new(bindings::V4L2_COLORSPACE_REC709, 0, 0, 0);
    /// The colorspace of ultra-high-definition video.
    pub const BT2020: Self = Self::new(bindings::V4L2_COLORSPACE_BT2020, 0, 0, 0);

    /// The same colorimetry, with values from 0 to 255.
    pub const fn in_full_range(self) -> Self {
        // INVARIANT: The kernel knows this value.
        Self {
            quantization: bindings::V4L2_QUANTIZATION_FULL_RANGE,
            ..self
        }
    }

    /// Takes the `colorspace`, `ycbcr_enc`, `quantization` and `xfer_func` of a V4L2 format. An
    /// unknown value means the default.
    pub const fn new(colorspace: u32, encoding: u32, quantization: u32, transfer: u32) -> Self {
        const fn known(value: u32, end: u32) -> u32 {
            if value < end {
                value
            } else {
                0
            }
        }
        // INVARIANT: Each value is checked.
        Self {
            colorspace: known(colorspace, bindings::V4L2_COLORSPACE_LAST),
            encoding: known(encoding, bindings::V4L2_YCBCR_ENC_LAST),
            quantization: known(quantization, bindings::V4L2_QUANTIZATION_LIM_RANGE + 1),
            transfer: known(transfer, bindings::V4L2_XFER_FUNC_LAST),
        }
    }

    /// Falls back to sRGB if the colorspace is `DEFAULT` or `BT878`, which a format must not
    /// report.
    pub(crate) fn or_srgb(self) -> Self {
        match self.colorspace {
            bindings::V4L2_COLORSPACE_DEFAULT | bindings::V4L2_COLORSPACE_BT878 => Self::SRGB,
            _ => self,
        }
    }
}

/// The format of the pictures in a stream. An [`Image`] adds the padding of its lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// How pixels are encoded.
    pub fourcc: FourCc,
    /// The size of a whole frame.
    pub size: Size,
    /// Which lines a buffer holds.
    pub field: Field,
    /// Which colours the pixel values stand for.
    pub colorimetry: Colorimetry,
}

/// How much memory a picture takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The `bytesperline` of the first plane, or 0 for a compressed format.
    pub bytes_per_line: u32,
    /// The `sizeimage`: the length of all planes together, or the room for a compressed frame.
    pub bytes: u32,
}

impl Format {
    /// A progressive sRGB format.
    pub const fn new(fourcc: FourCc, size: Size) -> Self {
        Self {
            fourcc,
            size,
            field: Field::Progressive,
            colorimetry: Colorimetry::SRGB,
        }
    }

    /// The format's layout with no padding, or `EINVAL` if the pixel format is unknown.
    pub fn layout(&self) -> Result<Layout> {
        Ok(Image::new(*self)?.layout())
    }

    /// Converts the format that user space asks for. Values that mean nothing become defaults.
    pub(crate) fn from_raw(raw: &bindings::v4l2_pix_format) -> Self {
        // SAFETY: Both members of the union are `u32`.
        let encoding = unsafe { raw.__bindgen_anon_1.ycbcr_enc };
        Self {
            fourcc: FourCc(raw.pixelformat),
            size: Size::new(raw.width, raw.height),
            field: Field::requested(raw.field),
            colorimetry: Colorimetry::new(
                raw.colorspace,
                encoding,
                raw.quantization,
                raw.xfer_func,
            )
            .or_srgb(),
        }
    }

    /// Like [`Format::from_raw`], for the multi-planar API.
    pub(crate) fn from_raw_multiplanar(raw: &bindings::v4l2_pix_format_mplane) -> Self {
        // SAFETY: Both members of the union are `u8`.
        let encoding = unsafe { raw.__bindgen_anon_1.ycbcr_enc };
        let [encoding, quantization, transfer] =
            [encoding, raw.quantization, raw.xfer_func].map(u32::from);
        Self {
            fourcc: FourCc(raw.pixelformat),
            size: Size::new(raw.width, raw.height),
            field: Field::requested(raw.field),
            colorimetry: Colorimetry::new(raw.colorspace, encoding, quantization, transfer)
                .or_srgb(),
        }
    }
}

/// The time from one frame to the next, as an exact fraction of a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    seconds: NonZeroU32,
    frames: NonZeroU32,
}

impl Interval {
    /// The interval of `frames` frames in `seconds` seconds, or `None` if either is zero.
    pub const fn new(seconds: u32, frames: u32) -> Option<Self> {
        match (NonZeroU32::new(seconds), NonZeroU32::new(frames)) {
            (Some(seconds), Some(frames)) => Some(Self { seconds, frames }),
            _ => None,
        }
    }

    /// The interval of `rate` frames a second. A rate of zero counts as one.
    pub const fn per_second(rate: u32) -> Self {
        match Self::new(1, rate) {
            Some(interval) => interval,
            None => Self {
                seconds: NonZeroU32::MIN,
                frames: NonZeroU32::MIN,
            },
        }
    }

    /// The numerator and the denominator, as seconds and frames. The fraction is not reduced.
    pub const fn fraction(self) -> (u32, u32) {
        (self.seconds.get(), self.frames.get())
    }

    /// Half the interval: the time from one field to the next.
    pub fn halved(self) -> Self {
        Self {
            frames: self.frames.saturating_add(self.frames.get()),
            ..self
        }
    }

    /// The length of `count` intervals in nanoseconds. Rounding errors do not add up.
    pub fn times(self, count: u64) -> u64 {
        const NANOSECONDS: u64 = kernel::time::NSEC_PER_SEC as u64;
        let frames = u64::from(self.frames.get());
        let seconds = count.saturating_mul(self.seconds.get().into());
        (seconds / frames)
            .saturating_mul(NANOSECONDS)
            .saturating_add(seconds % frames * NANOSECONDS / frames)
    }

    pub(crate) fn from_raw(raw: bindings::v4l2_fract) -> Option<Self> {
        Self::new(raw.numerator, raw.denominator)
    }

    pub(crate) fn to_raw(self) -> bindings::v4l2_fract {
        bindings::v4l2_fract {
            numerator: self.seconds.get(),
            denominator: self.frames.get(),
        }
    }
}
