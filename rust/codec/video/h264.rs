// SPDX-License-Identifier: GPL-2.0

//! Reads H.264. Names in backticks and the numbers of sections are those of ITU-T H.264.
//!
//! `scanner` finds the NAL units, `sets` and `slice` read their fields, and `order` works out where each
//! picture is shown. This file decides which slices begin a picture, and where decoding can start.

mod order;
mod scanner;
mod sets;
mod slice;

use super::{
    bits::Bits,
    Error,
    Input,
    Kind,
    Picture,
    Unit, //
};
use camera_model::Allocator;
use order::Counter;
use scanner::Scanner;
use sets::Sets;
use slice::Slice;

const SLICE: u32 = 1;
const PARTITION: u32 = 2;
const IDR: u32 = 5;
const SEI: u32 = 6;
const SPS: u32 = 7;
const PPS: u32 = 8;
const END_OF_STREAM: u32 = 11;

pub(super) struct Reader<A: Allocator, T> {
    scanner: Scanner<A, T>,
    sets: Sets<A>,
    history: History,
}

/// What the earlier slices say about the next. A seek forgets it.
#[derive(Default)]
struct History {
    /// The first slice of the latest frame or field.
    previous: Option<Slice>,
    /// Whether that is a field whose partner has yet to come.
    awaits_field: bool,
    has_recovery_point: bool,
    /// The least key of a picture that can be decoded, once decoding has started.
    start: Option<(u64, i32)>,
    is_damaged: bool,
    counter: Counter,
}

impl<A: Allocator, T: Copy> Reader<A, T> {
    pub(super) fn new() -> Result<Self, A::Error> {
        Ok(Self {
            scanner: Scanner::new()?,
            sets: Sets::new()?,
            history: History::default(),
        })
    }

    pub(super) fn seek(&mut self) {
        self.scanner.reset();
        self.history = History::default();
    }

    pub(super) fn next(
        &mut self,
        input: &(impl Input + ?Sized),
        position: &mut usize,
        tag: T,
    ) -> Option<Result<Unit<T>, Error>> {
        let Self {
            scanner,
            sets,
            history,
        } = self;
        scanner.next(input, position, tag, |bytes, tag, is_all| {
            let bits = &mut Bits::escaped(bytes);
            if bits.flag()? {
                return Err(Error::Damaged("a NAL unit has its forbidden bit set"));
            }
            let (is_reference, kind) = (bits.number(2)? != 0, bits.number(5)?);
            match kind {
                SLICE | PARTITION | IDR => {
                    let (slice, sequence) = match Slice::read(bits, kind == IDR, is_reference, sets)
                    {
                        // A stream may be joined anywhere.
                        Err(sets::MISSING) if history.start.is_none() => return Ok(Unit::Other),
                        read => read?,
                    };
                    return Ok(history
                        .add(slice, sequence, tag)
                        .map_or(Unit::Other, Unit::Picture));
                }
                SEI => match find_recovery_point(bits) {
                    Err(error) if !is_all => return Err(error),
                    found => history.has_recovery_point |= found.is_ok(),
                },
                SPS => sets.read_sequence(bits)?,
                PPS => sets.read_picture(bits)?,
                END_OF_STREAM => return Ok(Unit::End),
                _ => {}
            }
            Ok(Unit::Other)
        })
    }
}

/// Looks through the messages of an SEI unit for one which says that decoding can start here. Fails if
/// the unit ends first.
fn find_recovery_point(bits: &mut Bits<'_>) -> Result<(), Error> {
    const RECOVERY_POINT: u32 = 6;
    // A type or a length is the sum of its bytes, of which all but the last are 255.
    let sum = |bits: &mut Bits<'_>| {
        let mut sum = 0;
        loop {
            match bits.number(8)? {
                255 => sum += 255,
                last => return Ok(sum + last),
            }
        }
    };
    while sum(bits)? != RECOVERY_POINT {
        let length = sum(bits)?;
        bits.skip(8 * length)?;
    }
    Ok(())
}

impl History {
    /// Returns the picture that `slice` begins, if it begins one that can be shown.
    fn add<T>(&mut self, slice: Slice, sequence: &sets::Sequence, tag: T) -> Option<Picture<T>> {
        if slice.is_redundant
            || self
                .previous
                .is_some_and(|previous| slice.continues(&previous))
        {
            return None;
        }
        let first = self.previous.replace(slice).filter(|_| self.awaits_field);
        let is_second_field = first.is_some_and(|first| slice.completes(&first));
        self.awaits_field = slice.is_field() && !is_second_field;

        let can_start = core::mem::take(&mut self.has_recovery_point)
            || slice.identity.idr.is_some()
            || (self.start.is_none() && slice.kind == Kind::Key);
        if self.start.is_none() && !can_start {
            return None;
        }
        self.is_damaged =
            !can_start && (self.is_damaged || self.counter.misses_reference(&slice, sequence));
        let order = self.counter.advance(&slice, sequence);
        // What is shown before the first picture refers to pictures that have not been read, unless that is an IDR.
        let start = slice.identity.idr.map_or(order, |_| (order.0, i32::MIN));
        let is_shown = order >= *self.start.get_or_insert(start) && !is_second_field;
        is_shown.then(|| Picture {
            is_damaged: self.is_damaged,
            order,
            reordered: sequence.reordered as usize,
            ..Picture::new(sequence.parameters, slice.kind, tag)
        })
    }
}
