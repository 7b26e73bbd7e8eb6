// SPDX-License-Identifier: GPL-2.0

//! Packs the variable-length codes that `block` produces into the bytes of a JPEG scan.

/// A code of at most 16 bits: the low `length` bits of `value`.
#[derive(Clone, Copy)]
pub(super) struct Code {
    pub(super) value: u16,
    pub(super) length: u8,
}

pub(super) struct Bits<'a> {
    bytes: &'a mut [u8],
    /// The length of the output. It keeps growing when `bytes` is full, so `finish` sees that.
    written: usize,
    /// The bits that do not fill a byte yet. Only the lowest `waiting` bits count.
    held: u32,
    waiting: u8,
}

impl<'a> Bits<'a> {
    pub(super) fn new(bytes: &'a mut [u8]) -> Self {
        Self {
            bytes,
            written: 0,
            held: 0,
            waiting: 0,
        }
    }

    #[inline]
    pub(super) fn put(&mut self, code: Code) {
        self.held = (self.held << code.length) | u32::from(code.value);
        self.waiting += code.length;
        while self.waiting >= 8 {
            self.waiting -= 8;
            let byte = (self.held >> self.waiting) as u8;
            self.put_byte(byte);
            // JPEG stuffs a zero after each 0xff, which would otherwise start a marker.
            if byte == 0xff {
                self.put_byte(0);
            }
        }
    }

    /// Pads the last byte with ones. Returns the length of the output, or `None` if it did not fit.
    pub(super) fn finish(mut self) -> Option<usize> {
        let length = (8 - self.waiting) % 8;
        self.put(Code {
            value: (1 << length) - 1,
            length,
        });
        Some(self.written).filter(|&written| written <= self.bytes.len())
    }

    #[inline]
    fn put_byte(&mut self, byte: u8) {
        if let Some(place) = self.bytes.get_mut(self.written) {
            *place = byte;
        }
        self.written += 1;
    }
}
