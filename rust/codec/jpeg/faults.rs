// SPDX-License-Identifier: GPL-2.0

//! Gives a finished JPEG file the faults that the pictures of real cameras have.
//!
//! It edits the file's bytes in place, and needs nothing of the encoder that made them.

use super::header::{
    HUFFMAN_TABLE,
    START_OF_SCAN, //
};
use core::ops::Range;

/// The filler for stray bytes. It has no 0xff, so it cannot start a marker.
const STRAY: [u8; 64] = [0x5a; 64];

/// A JPEG file at the start of some memory, within which it may grow. Each change returns `None` if
/// the file is malformed, or would no longer fit.
pub struct File<'a> {
    memory: &'a mut [u8],
    len: usize,
}

impl<'a> File<'a> {
    /// Wraps the file that is in the first `len` bytes of `memory`.
    pub fn new(memory: &'a mut [u8], len: usize) -> Self {
        let len = len.min(memory.len());
        Self { memory, len }
    }

    /// The bytes of the file, with all changes so far.
    pub fn bytes(&self) -> &[u8] {
        self.memory.get(..self.len).unwrap_or_default()
    }

    /// Removes the Huffman tables, as Motion JPEG allows. A decoder must then supply its own.
    pub fn remove_huffman_tables(&mut self) -> Option<()> {
        self.segment(START_OF_SCAN)?;
        while let Some(tables) = self.segment(HUFFMAN_TABLE) {
            self.replace(tables, &[])?;
        }
        Some(())
    }

    /// Puts stray bytes before the start-of-scan marker, and before the end-of-image marker.
    pub fn add_extraneous_bytes(&mut self) -> Option<()> {
        let (scan, end) = (self.segment(START_OF_SCAN)?.start, self.len.checked_sub(2)?);
        [end, scan]
            .into_iter()
            .try_for_each(|place| self.replace(place..place, STRAY.get(..16)?))
    }

    /// Puts stray bytes after the end-of-image marker.
    pub fn add_trailing_bytes(&mut self) -> Option<()> {
        self.replace(self.len..self.len, &STRAY)
    }

    /// Cuts off the last third of the scan.
    pub fn truncate(&mut self) -> Option<()> {
        self.len -= (self.len - self.segment(START_OF_SCAN)?.end) / 3;
        Some(())
    }

    /// Finds the first segment that has the `wanted` marker. The search ends with the scan's
    /// header.
    fn segment(&self, wanted: u8) -> Option<Range<usize>> {
        let mut start = 2;
        loop {
            let &[0xff, marker, high, low] = self.bytes().get(start..)?.first_chunk()? else {
                return None;
            };
            let end = Some(start + 2 + usize::from(u16::from_be_bytes([high, low])))
                .filter(|&end| end <= self.len)?;
            match marker {
                _ if marker == wanted => return Some(start..end),
                START_OF_SCAN => return None,
                _ => start = end,
            }
        }
    }

    /// Replaces `part`, which must lie within the file, with `new`, and moves the rest to suit.
    fn replace(&mut self, part: Range<usize>, new: &[u8]) -> Option<()> {
        let len =
            Some(self.len - part.len() + new.len()).filter(|&len| len <= self.memory.len())?;
        self.memory
            .copy_within(part.end..self.len, part.start + new.len());
        self.memory
            .get_mut(part.start..part.start + new.len())?
            .copy_from_slice(new);
        self.len = len;
        Some(())
    }
}
