// SPDX-License-Identifier: GPL-2.0

//! Encodes one block of 8 by 8 samples: the cosine transform (DCT), quantisation and Huffman
//! coding.
//!
//! The JPEG modules call a block's DC coefficient its mean, and its AC coefficients its details.

use super::{
    bits::{
        Bits,
        Code, //
    },
    tables::{
        Component,
        ZIGZAG, //
    }, //
};

/// How many fractional bits the results of the transform keep.
const FRACTION_BITS: u32 = 3;
const END_OF_BLOCK: usize = 0x00;
const SIXTEEN_ZEROS: usize = 0xf0;

/// The latest block of one colour component. It is kept because the next block's mean is coded as a
/// difference from this one's, and because a block that repeats it needs no transform.
pub(super) struct Block {
    component: &'static Component,
    lines: [u64; 8],
    /// The quantised coefficients, in the order of [`ZIGZAG`]: the mean, and then the details.
    values: [i16; 64],
    /// The index from which all `values` count as zero, whatever they hold.
    end: usize,
}

impl Block {
    /// A mid-grey block with a mean of 0, which is what a decoder assumes before each strip.
    pub(super) fn new(component: &'static Component) -> Self {
        Self {
            component,
            lines: [u64::from_ne_bytes([128; 8]); 8],
            values: [0; 64],
            end: 1,
        }
    }

    /// Moves on to the block at the start of `samples`, whose lines are `stride` apart, and encodes it.
    pub(super) fn encode(
        &mut self,
        samples: &[u8],
        stride: usize,
        bits: &mut Bits<'_>,
    ) -> Option<()> {
        let mut differing = 0;
        for (index, line) in self.lines.iter_mut().enumerate() {
            let new = u64::from_ne_bytes(*samples.get(index * stride..)?.first_chunk()?);
            differing |= new ^ core::mem::replace(line, new);
        }
        let last_mean = self.values[0];
        if differing != 0 {
            self.analyse();
        }

        let Component { means, details, .. } = self.component;
        put_value(bits, means, 0, (self.values[0] - last_mean).into())?;
        let mut zeros = 0;
        for &value in self.values.get(1..self.end)? {
            if value == 0 {
                zeros += 1;
                continue;
            }
            for _ in 0..zeros / 16 {
                bits.put(details[SIXTEEN_ZEROS]);
            }
            put_value(bits, details, zeros % 16, value.into())?;
            zeros = 0;
        }
        if self.end < self.values.len() {
            bits.put(details[END_OF_BLOCK]);
        }
        Some(())
    }

    /// Transforms and quantises `lines`, which gives `values` and `end`.
    fn analyse(&mut self) {
        let reciprocals = &self.component.reciprocals;
        self.end = 1;
        // Most blocks of a test pattern have one colour, and need no transform.
        let [first, ..] = self.lines[0].to_ne_bytes();
        if self
            .lines
            .iter()
            .all(|&line| line == u64::from_ne_bytes([first; 8]))
        {
            self.values[0] = quantise((8 * centred(first)) << FRACTION_BITS, reciprocals[0]);
            return;
        }
        let frequencies = transform(&self.lines.map(u64::to_ne_bytes));
        let places = ZIGZAG.iter().zip(reciprocals);
        for (index, (value, (&place, &reciprocal))) in
            self.values.iter_mut().zip(places).enumerate()
        {
            let frequency = frequencies.as_flattened().get(usize::from(place));
            *value = quantise(frequency.copied().unwrap_or(0), reciprocal);
            if *value != 0 {
                self.end = index + 1;
            }
        }
    }
}

fn centred(sample: u8) -> i32 {
    i32::from(sample) - 128
}

/// Divides `frequency` by a quantiser step, and rounds. `reciprocal` is 65536 divided by that step.
/// The result has at most 11 bits.
#[inline]
fn quantise(frequency: i32, reciprocal: i32) -> i16 {
    const SHIFT: u32 = 16 + FRACTION_BITS;
    ((frequency * reciprocal + (1 << (SHIFT - 1))) >> SHIFT) as i16
}

/// Writes the Huffman code for a run of `zeros` and the bit length of `value`, and then the bits of
/// `value`.
#[inline]
fn put_value(bits: &mut Bits<'_>, codes: &[Code; 256], zeros: usize, value: i32) -> Option<()> {
    let length = i32::BITS - value.unsigned_abs().leading_zeros();
    bits.put(*codes.get(16 * zeros + length as usize)?);
    // A negative value is sent as the complement of its magnitude.
    let value = (value - i32::from(value < 0)) & ((1 << length) - 1);
    bits.put(Code {
        value: value as u16,
        length: length as u8,
    });
    Some(())
}

/// The two-dimensional DCT of a block. The coefficients are indexed by line, and then by column.
fn transform(lines: &[[u8; 8]; 8]) -> [[i32; 8]; 8] {
    let across = lines.map(|line| transform_line::<{ 12 - FRACTION_BITS }>(line.map(centred)));
    transposed(transposed(across).map(transform_line::<12>))
}

#[inline]
fn transposed(square: [[i32; 8]; 8]) -> [[i32; 8]; 8] {
    core::array::from_fn(|column| square.map(|line| line.get(column).copied().unwrap_or(0)))
}

/// The one-dimensional DCT of eight samples, scaled by 4096 and then shifted right by `SHIFT` bits
/// with rounding.
///
/// Even frequencies see only the sums of mirrored samples, and odd ones only their differences.
#[inline]
fn transform_line<const SHIFT: u32>([a, b, c, d, e, f, g, h]: [i32; 8]) -> [i32; 8] {
    // Each `Cn` is 2048 cos(n pi / 16).
    const C1: i32 = 2009;
    const C2: i32 = 1892;
    const C3: i32 = 1703;
    const C4: i32 = 1448;
    const C5: i32 = 1138;
    const C6: i32 = 784;
    const C7: i32 = 400;
    let [s0, s1, s2, s3] = [a + h, b + g, c + f, d + e];
    let [d0, d1, d2, d3] = [a - h, b - g, c - f, d - e];
    let frequencies = [
        C4 * (s0 + s3 + s1 + s2),
        C1 * d0 + C3 * d1 + C5 * d2 + C7 * d3,
        C2 * (s0 - s3) + C6 * (s1 - s2),
        C3 * d0 - C7 * d1 - C1 * d2 - C5 * d3,
        C4 * (s0 + s3 - s1 - s2),
        C5 * d0 - C1 * d1 + C7 * d2 + C3 * d3,
        C6 * (s0 - s3) - C2 * (s1 - s2),
        C7 * d0 - C5 * d1 + C3 * d2 - C1 * d3,
    ];
    frequencies.map(|frequency| (frequency + (1 << (SHIFT - 1))) >> SHIFT)
}
