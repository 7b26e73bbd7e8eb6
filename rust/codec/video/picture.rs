// SPDX-License-Identifier: GPL-2.0

//! What the readers of all formats take and give.

use camera_model::{
    Rectangle,
    Size, //
};

/// The coded width and height are multiples of this.
pub(super) const ALIGNMENT: u32 = 16;
/// The largest coded width or height.
pub const MAX_SIDE: u32 = 4096;

/// One buffer of a stream. It need not be a slice, since another process may be changing it.
pub trait Input {
    /// The length of the buffer in bytes.
    fn length(&self) -> usize;

    /// Copies as much as fits `room` from `offset` on, and returns the copy.
    fn read<'a>(&self, offset: usize, room: &'a mut [u8]) -> &'a [u8];
}

impl Input for [u8] {
    fn length(&self) -> usize {
        self.len()
    }

    fn read<'a>(&self, offset: usize, room: &'a mut [u8]) -> &'a [u8] {
        let rest = self.get(offset..).unwrap_or_default();
        room.iter_mut().zip(rest).for_each(|(to, from)| *to = *from);
        room.get(..rest.len()).unwrap_or(room)
    }
}

/// Why a part of a stream cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// A header ends too soon.
    Truncated,
    /// The stream breaks the rules of its format, in this way.
    Damaged(&'static str),
    /// The stream may be valid, but has this feature.
    Unsupported(&'static str),
}

impl core::fmt::Display for Error {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self {
            Self::Truncated => f.write_str("the stream is damaged: a header ends too soon"),
            Self::Damaged(why) => write!(f, "the stream is damaged: {why}"),
            Self::Unsupported(what) => write!(f, "the decoder does not support {what}"),
        }
    }
}

pub(super) const NOT_420: Error = Error::Unsupported("pixels other than 4:2:0 with 8 bits");

/// The standard by which a stream turns R'G'B' into Y'CbCr.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Matrix {
    Bt601,
    Bt709,
    Bt2020,
}

/// What a stream says about its colours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Colours {
    /// The matrix, if the stream names a common one.
    pub matrix: Option<Matrix>,
    /// Whether values go from 0 to 255.
    pub is_full_range: bool,
}

/// What a decoder must be set up for. A picture with other parameters interrupts the decoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameters {
    /// The size of a decoded picture, in whole macroblocks.
    pub coded: Size,
    /// The part of that which is meant to be shown.
    pub visible: Rectangle,
    /// How many pictures a decoder has to hold: those that others refer to or wait for, and the new one.
    pub buffers: u32,
    /// The colours of the pictures.
    pub colours: Colours,
}

impl Parameters {
    /// The parameters of pictures that are shown from their top left corner, at this size.
    pub(super) fn new(size: Size, buffers: u32, colours: Colours) -> Result<Self, Error> {
        match size.width.min(size.height) {
            0 => Err(Error::Damaged("a picture has no size")),
            _ if size.width.max(size.height) > MAX_SIDE => {
                Err(Error::Unsupported("more than 4096 pixels across or down"))
            }
            _ => Ok(Self {
                coded: coded_size(size),
                visible: Rectangle::new(0, 0, size),
                buffers,
                colours,
            }),
        }
    }
}

/// The least coded size that holds `size`, or else the largest.
pub fn coded_size(size: Size) -> Size {
    let side = |side: u32| side.clamp(1, MAX_SIDE).next_multiple_of(ALIGNMENT);
    Size::new(side(size.width), side(size.height))
}

/// How a picture is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It refers to no other picture.
    Key,
    /// It is a P-frame, or an inter frame of VP8 or VP9.
    Predicted,
    /// It is a B-frame.
    Bidirectional,
}

/// A picture that is to be shown.
#[derive(Clone, Copy, Debug)]
pub struct Picture<T> {
    /// What a decoder must be set up for.
    pub parameters: Parameters,
    /// How the picture is coded.
    pub kind: Kind,
    /// Whether the picture, or one that it may refer to, is missing or cannot be read.
    pub is_damaged: bool,
    /// The tag of the buffer in which the picture began.
    pub tag: T,
    /// Pictures are shown by this key. Those with equal keys are shown as they were coded.
    pub(super) order: (u64, i32),
    /// The most pictures that are coded before any picture, and shown after it.
    pub(super) reordered: usize,
}

impl<T> Picture<T> {
    /// An intact picture of a stream that is shown in the order of its coding.
    pub(super) fn new(parameters: Parameters, kind: Kind, tag: T) -> Self {
        Self {
            parameters,
            kind,
            is_damaged: false,
            tag,
            order: (0, 0),
            reordered: 0,
        }
    }

    /// A damaged picture that follows this one, and stands for one that could not be read.
    pub fn damaged_successor(&self, tag: T) -> Self {
        Self {
            kind: Kind::Predicted,
            is_damaged: true,
            tag,
            ..*self
        }
    }
}

/// A part of a stream: a NAL unit of H.264, or a frame of VP8 or VP9.
#[derive(Clone, Copy, Debug)]
pub enum Unit<T> {
    /// A picture begins.
    Picture(Picture<T>),
    /// The stream says that it has ended.
    End,
    /// Anything else, such as a parameter set, a further slice or a hidden frame.
    Other,
}
