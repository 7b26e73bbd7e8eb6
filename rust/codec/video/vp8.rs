// SPDX-License-Identifier: GPL-2.0

//! Reads the first bytes of a VP8 frame, which RFC 6386 describes in section 9.1.

use super::{
    Colours,
    Error,
    Input,
    Kind,
    Parameters,
    Picture,
    Unit, //
};
use camera_model::Size;

/// The last, the golden and the alternative reference frame, and the new one.
const BUFFERS: u32 = 4;

#[derive(Default)]
pub(super) struct Reader {
    /// The parameters of the latest key frame, if one has been read.
    parameters: Option<Parameters>,
    /// Whether a frame has been unreadable since then.
    is_damaged: bool,
}

impl Reader {
    pub(super) fn next<T>(
        &mut self,
        input: &(impl Input + ?Sized),
        position: &mut usize,
        tag: T,
    ) -> Option<Result<Unit<T>, Error>> {
        let length = input.length();
        (core::mem::replace(position, length) < length).then(|| {
            let unit = self.frame(input.read(0, &mut [0; 10]), length, tag);
            unit.inspect_err(|_| self.is_damaged = true)
        })
    }

    fn frame<T>(&mut self, start: &[u8], length: usize, tag: T) -> Result<Unit<T>, Error> {
        let (&[low, middle, high], rest) = start.split_first_chunk().ok_or(Error::Truncated)?;
        let word = u32::from_le_bytes([low, middle, high, 0]);
        let (is_key, version, is_shown) = (word & 1 == 0, (word >> 1) & 7, word & 0x10 != 0);
        let first_partition = (word >> 5) as usize;
        if version > 3 || first_partition + if is_key { 10 } else { 3 } > length {
            return Err(Error::Damaged("this is not a whole frame of VP8"));
        }
        if is_key {
            let &[0x9d, 0x01, 0x2a, a, b, c, d] = rest else {
                return Err(Error::Damaged("a key frame lacks its start code"));
            };
            // The two highest bits ask for scaling after the decoding.
            let side = |bytes| u32::from(u16::from_le_bytes(bytes) & 0x3fff);
            let size = Size::new(side([a, b]), side([c, d]));
            self.parameters = Some(Parameters::new(size, BUFFERS, Colours::default())?);
            self.is_damaged = false;
        }
        let kind = if is_key { Kind::Key } else { Kind::Predicted };
        Ok(match self.parameters.filter(|_| is_shown) {
            Some(parameters) => Unit::Picture(Picture {
                is_damaged: self.is_damaged,
                ..Picture::new(parameters, kind, tag)
            }),
            None => Unit::Other,
        })
    }
}
