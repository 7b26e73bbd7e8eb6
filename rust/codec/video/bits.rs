// SPDX-License-Identifier: GPL-2.0

//! Reads the fields of a header, from the highest bit of each byte to the lowest.

use super::Error;

pub(super) struct Bits<'a> {
    rest: &'a [u8],
    /// The byte that is being read, and how many of its bits are left.
    byte: u8,
    left: u32,
    /// In H.264: how many zero bytes have just been read. A 3 that follows two of them is no data.
    zeros: Option<usize>,
}

impl<'a> Bits<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self {
            rest: bytes,
            byte: 0,
            left: 0,
            zeros: None,
        }
    }

    /// Reads a NAL unit of H.264, without the bytes that keep it from looking like a start code.
    pub(super) fn escaped(bytes: &'a [u8]) -> Self {
        Self {
            zeros: Some(0),
            ..Self::new(bytes)
        }
    }

    pub(super) fn flag(&mut self) -> Result<bool, Error> {
        if self.left == 0 {
            if let (Some(2..), [3, rest @ ..]) = (self.zeros, self.rest) {
                (self.zeros, self.rest) = (Some(0), rest);
            }
            let (&byte, rest) = self.rest.split_first().ok_or(Error::Truncated)?;
            (self.byte, self.left, self.rest) = (byte, 8, rest);
            self.zeros = self
                .zeros
                .map(|zeros| if byte == 0 { zeros + 1 } else { 0 });
        }
        self.left -= 1;
        Ok((self.byte >> self.left) & 1 != 0)
    }

    /// Reads a number of at most 32 bits.
    pub(super) fn number(&mut self, width: u32) -> Result<u32, Error> {
        (0..width).try_fold(0, |high, _| Ok((high << 1) | u32::from(self.flag()?)))
    }

    pub(super) fn skip(&mut self, width: u32) -> Result<(), Error> {
        (0..width).try_for_each(|_| self.flag().map(drop))
    }

    /// Skips a flag, and if that is set also the field that follows.
    pub(super) fn skip_optional(&mut self, width: u32) -> Result<(), Error> {
        match self.flag()? {
            true => self.skip(width),
            false => Ok(()),
        }
    }

    /// Reads an Exp-Golomb code, which H.264 writes as `ue(v)`.
    pub(super) fn code(&mut self) -> Result<u32, Error> {
        for width in 0..32 {
            if self.flag()? {
                return Ok((1 << width) - 1 + self.number(width)?);
            }
        }
        Err(OUT_OF_RANGE)
    }

    /// Reads a code that may be at most `max`.
    pub(super) fn code_up_to(&mut self, max: u32) -> Result<u32, Error> {
        Some(self.code()?)
            .filter(|&code| code <= max)
            .ok_or(OUT_OF_RANGE)
    }

    /// Reads an `se(v)`, whose codes count 0, 1, -1, 2, -2 and so on.
    pub(super) fn signed_code(&mut self) -> Result<i32, Error> {
        let code = self.code()?;
        let size = code.div_ceil(2) as i32;
        Ok(if code % 2 == 1 { size } else { -size })
    }

    /// Skips codes of either kind.
    pub(super) fn skip_codes(&mut self, count: u32) -> Result<(), Error> {
        (0..count).try_for_each(|_| self.code().map(drop))
    }
}

const OUT_OF_RANGE: Error = Error::Damaged("a field of a header is out of range");
