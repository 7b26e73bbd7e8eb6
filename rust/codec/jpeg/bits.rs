// SPDX-License-Identifier: GPL-2.0

//! Writing the bits of a scan.

/// The low `length` bits of `value`, of which there are at most 16.
#[derive(Clone, Copy)]
pub(super) struct Code {
    pub(super) value: u16,
    pub(super) length: u8,
}

pub(super) struct Bits<'a> {
    bytes: &'a mut [u8],
    /// It goes on counting when the bytes are full.
    written: usize,
    /// The lowest `waiting` bits are yet to be written.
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
            // It would otherwise start a marker.
            if byte == 0xff {
                self.put_byte(0);
            }
        }
    }

    /// Fills the last byte up with ones. Returns the length, if all has fitted.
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
