// SPDX-License-Identifier: GPL-2.0

//! What a picture looks like in memory, and how often one comes.

mod image;
mod pixels;

pub use image::{
    Image,
    Lines, //
};

use crate::bindings;
use core::num::NonZeroU32;
use kernel::prelude::*;

/// A pixel format.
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

    /// The format with this code.
    pub const fn new(code: &[u8; 4]) -> Self {
        Self(u32::from_le_bytes(*code))
    }
}

/// The size of a picture in pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    /// Across.
    pub width: u32,
    /// Down.
    pub height: u32,
}

impl Size {
    /// `width` by `height`.
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }
}

/// Which lines of a frame are meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Field {
    /// All, taken at one time.
    Progressive = bindings::V4L2_FIELD_NONE,
    /// The first line and every other.
    Top = bindings::V4L2_FIELD_TOP,
    /// The second line and every other.
    Bottom = bindings::V4L2_FIELD_BOTTOM,
    /// Both fields, woven together.
    Interlaced = bindings::V4L2_FIELD_INTERLACED,
}

/// What the numbers in a picture mean, as the C enumerators.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colorimetry {
    colorspace: u32,
    encoding: u32,
    quantization: u32,
    transfer: u32,
}

impl Colorimetry {
    /// sRGB, and its defaults for the rest.
    pub const SRGB: Self = Self {
        colorspace: bindings::V4L2_COLORSPACE_SRGB,
        encoding: 0,
        quantization: 0,
        transfer: 0,
    };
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
    /// What the values mean.
    pub colorimetry: Colorimetry,
}

/// How much memory a picture takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The distance between lines in the first plane, or 0 for a compressed format.
    pub bytes_per_line: u32,
    /// The length of all planes together, or the room for a compressed frame.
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

    /// Its use of memory with no padding, or `EINVAL` if the pixel format is unknown.
    pub fn layout(&self) -> Result<Layout> {
        Ok(Image::new(*self)?.layout())
    }

    /// What user space asks for, with defaults in place of values that mean nothing.
    pub(crate) fn from_raw(raw: &bindings::v4l2_pix_format) -> Self {
        let known = |value: u32, end: u32| if value < end { value } else { 0 };
        // SAFETY: Both members of the union are `u32`.
        let encoding = unsafe { raw.__bindgen_anon_1.ycbcr_enc };
        let colorimetry = match known(raw.colorspace, bindings::V4L2_COLORSPACE_LAST) {
            bindings::V4L2_COLORSPACE_DEFAULT | bindings::V4L2_COLORSPACE_BT878 => {
                Colorimetry::SRGB
            }
            colorspace => Colorimetry {
                colorspace,
                encoding: known(encoding, bindings::V4L2_YCBCR_ENC_LAST),
                quantization: known(raw.quantization, bindings::V4L2_QUANTIZATION_LIM_RANGE + 1),
                transfer: known(raw.xfer_func, bindings::V4L2_XFER_FUNC_LAST),
            },
        };
        let field = if raw.field == Field::Interlaced as u32 {
            Field::Interlaced
        } else {
            Field::Progressive
        };
        Self {
            fourcc: FourCc(raw.pixelformat),
            size: Size::new(raw.width, raw.height),
            field,
            colorimetry,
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
    /// `frames` frames in `seconds` seconds, unless either is zero.
    pub const fn new(seconds: u32, frames: u32) -> Option<Self> {
        match (NonZeroU32::new(seconds), NonZeroU32::new(frames)) {
            (Some(seconds), Some(frames)) => Some(Self { seconds, frames }),
            _ => None,
        }
    }

    /// `rate` frames a second. Zero counts as one.
    pub const fn per_second(rate: u32) -> Self {
        match Self::new(1, rate) {
            Some(interval) => interval,
            None => Self {
                seconds: NonZeroU32::MIN,
                frames: NonZeroU32::MIN,
            },
        }
    }

    /// Half of it: the time from one field to the next.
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
