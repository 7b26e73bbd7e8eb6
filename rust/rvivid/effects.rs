// SPDX-License-Identifier: GPL-2.0

//! Applies the effects of faults to a buffer, after it has been filled. They change the
//! pixels too, so that a program which ignores the buffer's flags shows the damage.
//!
//! Damaged bytes become noise that depends only on their offset. Zeros would not do: they can pass
//! for black.

use crate::journal::copy_of;
use codec::jpeg::faults;
use core::ops::Range;
use kernel::prelude::*;
use script::fault::Effects;
use v4l2::{
    buffer::{
        Plane,
        Stamp, //
    },
    format::Image, //
};

/// The bytes that replace damaged ones. The length is a prime, so that the noise never lines up
/// with the lines of the picture.
static NOISE: [u8; 4093] = {
    let mut noise = [0; 4093];
    let mut rest: &mut [u8] = &mut noise;
    let mut state = 1u32;
    while let [byte, after @ ..] = rest {
        state = state.wrapping_mul(0x2c92_77b5).wrapping_add(1);
        *byte = (state >> 24) as u8;
        rest = after;
    }
    noise
};

/// Applies effects to the frames of one stream.
#[derive(Default)]
pub(crate) struct Applier {
    /// The picture that is being repeated.
    held: Option<KVVec<u8>>,
}

impl Applier {
    pub(crate) fn apply(
        &mut self,
        effects: &Effects,
        image: &Image,
        plane: &mut Plane<'_>,
        stamp: &mut Stamp,
    ) -> Result {
        // With no `..` here, an effect that is added to the table cannot be forgotten.
        let Effects {
            is_corrupt,
            is_short,
            bytes_used,
            padding,
            is_repeated,
            lacks_huffman_tables,
            has_trailing_bytes,
            has_extraneous_bytes,
            is_truncated,
            // Whoever fills the buffer gives it its timestamp, and draws it dark.
            timestamp: _,
            is_dark: _,
            // `Frames::finish` keeps the buffer back.
            loses_wakeup: _,
        } = *effects;
        match (is_repeated, &self.held) {
            (false, _) => self.held = None,
            (true, None) => self.held = Some(copy_of(plane, stamp.bytes as usize)?),
            (true, Some(held)) => replace(plane, stamp, held)?,
        }
        if padding != 0 {
            hide_padding(padding as usize, image, plane, stamp)?;
        }
        // In this order, each change leaves a file that the next can still read.
        let changes: [(bool, JpegChange); 4] = [
            (lacks_huffman_tables, |file| file.remove_huffman_tables()),
            (is_truncated, |file| file.truncate()),
            (has_extraneous_bytes, |file| file.add_extraneous_bytes()),
            (has_trailing_bytes, |file| file.add_trailing_bytes()),
        ];
        if changes.iter().any(|&(is_wanted, _)| is_wanted) {
            change_jpeg(&changes, plane, stamp)?;
        }
        if is_corrupt {
            corrupt(plane, stamp)?;
        }
        if is_short {
            shorten(plane, stamp, stamp.bytes / 2)?;
        }
        bytes_used.map_or(Ok(()), |bytes| shorten(plane, stamp, bytes))
    }
}

fn replace(plane: &mut Plane<'_>, stamp: &mut Stamp, bytes: &[u8]) -> Result {
    plane.write(0, bytes)?;
    stamp.bytes = bytes.len().try_into()?;
    Ok(())
}

/// Spreads the lines out, so that `padding` bytes of noise follow each. What no longer fits the
/// buffer is lost.
fn hide_padding(padding: usize, image: &Image, plane: &mut Plane<'_>, stamp: &mut Stamp) -> Result {
    let tight = copy_of(plane, stamp.bytes as usize)?;
    let (mut rest, mut end) = (&*tight, 0);
    for lines in image.planes() {
        for _ in 0..lines.count {
            let line;
            (line, rest) = rest.split_at(rest.len().min(lines.stride as usize));
            let fitting = line.get(..plane.len() - end).unwrap_or(line);
            plane.write(end, fitting)?;
            let gap = end + fitting.len();
            end = plane.len().min(gap + padding);
            spoil(plane, gap..end)?;
        }
    }
    stamp.bytes = end.try_into()?;
    Ok(())
}

type JpegChange = fn(&mut faults::File<'_>) -> Option<()>;

/// Makes those of the `changes` that are marked as wanted.
fn change_jpeg(changes: &[(bool, JpegChange)], plane: &mut Plane<'_>, stamp: &mut Stamp) -> Result {
    const ROOM: usize = 256;
    let mut memory = copy_of(plane, stamp.bytes as usize + ROOM)?;
    let mut file = faults::File::new(&mut memory, stamp.bytes as usize);
    for (_, change) in changes.iter().filter(|&&(is_wanted, _)| is_wanted) {
        change(&mut file).ok_or(EINVAL)?;
    }
    let whole = stamp.bytes as usize;
    replace(plane, stamp, file.bytes())?;
    spoil(plane, file.bytes().len()..whole)
}

/// Flags the buffer as an error, and puts noise in the last quarter of each quarter of it. That
/// spares the frame counter, and the header of a compressed frame.
fn corrupt(plane: &mut Plane<'_>, stamp: &mut Stamp) -> Result {
    stamp.error = true;
    let sixteenths = |count: usize| stamp.bytes as usize * count / 16;
    (1..=4)
        .try_for_each(|quarter| spoil(plane, sixteenths(4 * quarter - 1)..sixteenths(4 * quarter)))
}

/// Sets the buffer's `bytesused` to `bytes`, and puts noise in the part of the frame beyond that.
fn shorten(plane: &mut Plane<'_>, stamp: &mut Stamp, bytes: u32) -> Result {
    let whole = core::mem::replace(&mut stamp.bytes, bytes.min(plane.len().try_into()?));
    spoil(plane, bytes as usize..whole as usize)
}

fn spoil(plane: &mut Plane<'_>, mut part: Range<usize>) -> Result {
    while !part.is_empty() {
        let from = part.start % NOISE.len();
        let noise = NOISE
            .get(from..NOISE.len().min(from + part.len()))
            .ok_or(EINVAL)?;
        plane.write(part.start, noise)?;
        part.start += noise.len();
    }
    Ok(())
}
