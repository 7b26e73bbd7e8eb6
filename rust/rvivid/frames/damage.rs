// SPDX-License-Identifier: GPL-2.0

//! What harm does to the pixels, so that a program which ignores the flags shows it.
//!
//! Damaged bytes become noise that depends only on their place. Zeros would not do: they are black.

use core::ops::Range;
use kernel::prelude::*;
use scenario::{
    Harm,
    Harms, //
};
use v4l2::buffer::{
    Plane,
    Stamp, //
};

/// Its length is a prime, so that it never lines up with the picture.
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

pub(super) fn inflict(harms: Harms, plane: &mut Plane<'_>, stamp: &mut Stamp) -> Result {
    if harms.contains(Harm::Corrupt) {
        corrupt(plane, stamp)?;
    }
    if harms.contains(Harm::Short) {
        shorten(plane, stamp)?;
    }
    Ok(())
}

/// Spoils the last quarter of each quarter. That spares the counter, and a compressed header.
fn corrupt(plane: &mut Plane<'_>, stamp: &mut Stamp) -> Result {
    stamp.error = true;
    let sixteenths = |count: usize| stamp.bytes as usize * count / 16;
    (1..=4)
        .try_for_each(|quarter| spoil(plane, sixteenths(4 * quarter - 1)..sixteenths(4 * quarter)))
}

fn shorten(plane: &mut Plane<'_>, stamp: &mut Stamp) -> Result {
    let whole = stamp.bytes as usize;
    stamp.bytes /= 2;
    spoil(plane, whole / 2..whole)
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
