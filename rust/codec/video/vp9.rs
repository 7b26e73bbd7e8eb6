// SPDX-License-Identifier: GPL-2.0

//! Splits a VP9 superframe, and reads each frame's uncompressed header as far as its size.
//!
//! Section 6.2 and annex B of the VP9 specification describe these.

use super::{
    bits::Bits,
    picture::NOT_420,
    Colours,
    Error,
    Input,
    Kind,
    Matrix,
    Parameters,
    Picture,
    Unit, //
};
use camera_model::Size;

const SLOTS: usize = 8;
/// A frame in each slot, and the new one.
const BUFFERS: u32 = SLOTS as u32 + 1;
const SYNC_CODE: u32 = 0x49_8342;

#[derive(Default)]
pub(super) struct Reader {
    /// The size of the frame in each slot that later frames can refer to. A key frame fills them all.
    slots: Option<[Size; SLOTS]>,
    colours: Colours,
    /// Whether a frame has been unreadable since the latest key frame.
    is_damaged: bool,
}

/// Where the frame ends that begins at `start`, or `None` if no frame is left.
fn end_of_frame(input: &(impl Input + ?Sized), start: usize) -> Option<usize> {
    let length = input.length();
    let whole = (start == 0).then_some(length);
    let marker = *input.read(length.checked_sub(1)?, &mut [0]).first()?;
    let (count, width) = (
        usize::from(marker & 7) + 1,
        usize::from((marker >> 3) & 3) + 1,
    );
    let (index_start, mut room) = (length.checked_sub(2 + count * width), [0; 34]);
    // An index has the same marker at both ends, and between them the length of each frame.
    match index_start.map(|index_start| input.read(index_start, &mut room)) {
        Some([first, lengths @ .., _]) if marker >> 5 == 0b110 && *first == marker => {
            let number = |bytes: &[u8]| {
                bytes
                    .iter()
                    .rfold(0, |high, &low| (high << 8) | usize::from(low))
            };
            let mut ends = lengths.chunks(width).scan(0usize, |end, bytes| {
                *end = end.saturating_add(number(bytes));
                Some(*end)
            });
            ends.find(|&end| end > start)
        }
        _ => whole,
    }
}

fn size(bits: &mut Bits<'_>) -> Result<Size, Error> {
    Ok(Size::new(bits.number(16)? + 1, bits.number(16)? + 1))
}

fn expect_sync_code(bits: &mut Bits<'_>) -> Result<(), Error> {
    let is_there = bits.number(24)? == SYNC_CODE;
    is_there
        .then_some(())
        .ok_or(Error::Damaged("a frame lacks its sync code"))
}

fn colours(bits: &mut Bits<'_>) -> Result<Colours, Error> {
    let matrix = match bits.number(3)? {
        1 | 3 => Some(Matrix::Bt601),
        2 => Some(Matrix::Bt709),
        5 => Some(Matrix::Bt2020),
        7 => return Err(NOT_420),
        _ => None,
    };
    Ok(Colours {
        matrix,
        is_full_range: bits.flag()?,
    })
}

impl Reader {
    pub(super) fn next<T>(
        &mut self,
        input: &(impl Input + ?Sized),
        position: &mut usize,
        tag: T,
    ) -> Option<Result<Unit<T>, Error>> {
        let start = Some(*position).filter(|&start| start < input.length())?;
        *position = end_of_frame(input, start)?;
        let mut room = [0; 16];
        let header = input.read(start, &mut room);
        let unit = match *position <= input.length() {
            true => self.frame(
                &mut Bits::new(header.get(..*position - start).unwrap_or(header)),
                tag,
            ),
            false => Err(Error::Damaged("a frame is longer than its superframe")),
        };
        Some(unit.inspect_err(|_| self.is_damaged = true))
    }

    fn frame<T>(&mut self, bits: &mut Bits<'_>, tag: T) -> Result<Unit<T>, Error> {
        match (bits.number(2)?, bits.number(2)?) {
            (2, 0) => {}
            (2, _) => return Err(NOT_420),
            _ => return Err(Error::Damaged("this is not a frame of VP9")),
        }
        let shows_existing = bits.flag()?;
        if shows_existing {
            let slot = self.slot(bits)?;
            return slot.map_or(Ok(Unit::Other), |size| {
                self.picture(size, Kind::Predicted, tag)
            });
        }
        let (is_key, is_shown, is_resilient) = (!bits.flag()?, bits.flag()?, bits.flag()?);
        let (kind, refreshed, size) = if is_key {
            expect_sync_code(bits)?;
            self.colours = colours(bits)?;
            (Kind::Key, 0xff, size(bits)?)
        } else if self.slots.is_none() {
            return Ok(Unit::Other);
        } else {
            let is_intra = !is_shown && bits.flag()?;
            bits.skip(if is_resilient { 0 } else { 2 })?;
            if is_intra {
                expect_sync_code(bits)?;
            }
            let refreshed = bits.number(8)?;
            let size = if is_intra {
                size(bits)?
            } else {
                self.size_by_references(bits)?
            };
            (Kind::Predicted, refreshed, size)
        };
        let slots = self.slots.get_or_insert_default().iter_mut().enumerate();
        slots
            .filter(|(index, _)| (refreshed >> index) & 1 != 0)
            .for_each(|(_, slot)| *slot = size);
        self.is_damaged &= !is_key;
        let picture = self.picture(size, kind, tag)?;
        Ok(if is_shown { picture } else { Unit::Other })
    }

    /// Reads the number of a slot, and returns the size of its frame.
    fn slot(&self, bits: &mut Bits<'_>) -> Result<Option<Size>, Error> {
        let index = bits.number(3)? as usize;
        Ok(self.slots.and_then(|slots| slots.get(index).copied()))
    }

    /// An inter frame names three slots. It has the size of one of them, or gives its own.
    fn size_by_references(&self, bits: &mut Bits<'_>) -> Result<Size, Error> {
        let mut references = [None; 3];
        for reference in &mut references {
            *reference = self.slot(bits)?;
            bits.skip(1)?;
        }
        for reference in references.into_iter().flatten() {
            if bits.flag()? {
                return Ok(reference);
            }
        }
        size(bits)
    }

    fn picture<T>(&self, size: Size, kind: Kind, tag: T) -> Result<Unit<T>, Error> {
        Ok(Unit::Picture(Picture {
            is_damaged: self.is_damaged,
            ..Picture::new(Parameters::new(size, BUFFERS, self.colours)?, kind, tag)
        }))
    }
}
