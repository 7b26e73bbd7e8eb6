// SPDX-License-Identifier: GPL-2.0

//! Reads the headers of H.264, VP8 and VP9 streams. No pixel is decoded.
//!
//! A [`Parser`] finds the pictures of a stream in the order in which they are coded, and a [`Window`]
//! puts them in the order in which they are shown. Each picture carries a tag of the caller's, such as
//! the timestamp of the buffer that it began in.

mod bits;
mod h264;
mod picture;
mod vp8;
mod vp9;
mod window;

pub use picture::{
    coded_size,
    Colours,
    Error,
    Input,
    Kind,
    Matrix,
    Parameters,
    Picture,
    Unit,
    MAX_SIDE, //
};
pub use window::Window;

use camera_model::Allocator;

/// The formats of compressed video that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// H.264 with start codes. The stream may be cut into buffers anywhere.
    H264,
    /// VP8, with one frame in each buffer.
    Vp8,
    /// VP9, with one frame or superframe in each buffer.
    Vp9,
}

enum Reader<A: Allocator, T> {
    H264(h264::Reader<A, T>),
    Vp8(vp8::Reader),
    Vp9(vp9::Reader),
}

/// Reads one stream, a buffer at a time.
pub struct Parser<A: Allocator, T> {
    reader: Reader<A, T>,
    /// How many bytes of the present buffer have been read.
    position: usize,
}

impl<A: Allocator, T: Copy> Parser<A, T> {
    /// Makes a parser for a new stream. It allocates nothing afterwards.
    pub fn new(codec: Codec) -> Result<Self, A::Error> {
        let reader = match codec {
            Codec::H264 => Reader::H264(h264::Reader::new()?),
            Codec::Vp8 => Reader::Vp8(vp8::Reader::default()),
            Codec::Vp9 => Reader::Vp9(vp9::Reader::default()),
        };
        Ok(Self {
            reader,
            position: 0,
        })
    }

    /// Reads the next unit of `input`. The caller passes the same buffer again until the result is `None`.
    ///
    /// An error does not end the stream. Until a key frame has come, other pictures are passed over.
    pub fn next(
        &mut self,
        input: &(impl Input + ?Sized),
        tag: T,
    ) -> Option<Result<Unit<T>, Error>> {
        let position = &mut self.position;
        let unit = match &mut self.reader {
            Reader::H264(reader) => reader.next(input, position, tag),
            Reader::Vp8(reader) => reader.next(input, position, tag),
            Reader::Vp9(reader) => reader.next(input, position, tag),
        };
        if unit.is_none() {
            self.position = 0;
        }
        unit
    }

    /// Gets ready for a buffer from another place in the stream. The parameter sets of H.264 are kept.
    pub fn seek(&mut self) {
        self.position = 0;
        match &mut self.reader {
            Reader::H264(reader) => reader.seek(),
            Reader::Vp8(reader) => *reader = vp8::Reader::default(),
            Reader::Vp9(reader) => *reader = vp9::Reader::default(),
        }
    }
}
