// SPDX-License-Identifier: GPL-2.0

//! Converts lines of 16-bit samples to raw Bayer and grey formats of 8 to 16 bits, packed or not.
//!
//! The caller draws a picture in the 16-bit form of the format, and converts it line by line.

/// The colours of a Bayer tile in reading order, with 0 for red, 1 for green and 2 for blue.
pub type Tile = [usize; 4];

/// The bits of a sample and whether they are packed, for each column of [`FAMILIES`].
const DEPTHS: [(u32, bool); 8] = [
    (8, false),
    (10, false),
    (12, false),
    (14, false),
    (10, true),
    (12, true),
    (14, true),
    (16, false),
];

#[rustfmt::skip]
const FAMILIES: [(Option<Tile>, [&[u8; 4]; 8]); 5] = [
    (Some([2, 1, 1, 0]), [b"BA81", b"BG10", b"BG12", b"BG14", b"pBAA", b"pBCC", b"pBEE", b"BYR2"]),
    (Some([1, 2, 0, 1]), [b"GBRG", b"GB10", b"GB12", b"GB14", b"pGAA", b"pGCC", b"pGEE", b"GB16"]),
    (Some([1, 0, 2, 1]), [b"GRBG", b"BA10", b"BA12", b"GR14", b"pgAA", b"pgCC", b"pgEE", b"GR16"]),
    (Some([0, 1, 1, 2]), [b"RGGB", b"RG10", b"RG12", b"RG14", b"pRAA", b"pRCC", b"pREE", b"RG16"]),
    (None,               [b"GREY", b"Y10 ", b"Y12 ", b"Y14 ", b"Y10P", b"Y12P", b"Y14P", b"Y16 "]),
];

/// A format with one sample for each pixel.
#[derive(Clone, Copy, Debug)]
pub struct Raw {
    /// The format's Bayer pattern, or `None` if it is grey.
    pub tile: Option<Tile>,
    /// The fourcc of the 16-bit format that has the same pattern.
    pub deepest: &'static [u8; 4],
    bits: u32,
    is_packed: bool,
}

impl Raw {
    /// Looks up a V4L2 fourcc. Returns `None` unless it is one of these raw formats.
    pub fn of(code: [u8; 4]) -> Option<Self> {
        FAMILIES.into_iter().find_map(|(tile, codes)| {
            let (_, (bits, is_packed)) = codes
                .into_iter()
                .zip(DEPTHS)
                .find(|&(found, _)| *found == code)?;
            Some(Self {
                tile,
                deepest: codes[7],
                bits,
                is_packed,
            })
        })
    }

    /// The length in bytes of a line of `width` pixels, or `None` if that overflows.
    pub fn line_bytes(&self, width: u32) -> Option<u32> {
        let bits = if self.is_packed {
            self.bits
        } else {
            self.bits.next_multiple_of(8)
        };
        Some(width.checked_mul(bits)?.div_ceil(8))
    }

    /// Fills `line` from little-endian 16-bit `samples`, until either runs out.
    pub fn convert(&self, samples: &[u8], line: &mut [u8]) {
        match (self.bits, self.is_packed) {
            (8, _) => line
                .iter_mut()
                .zip(values(samples))
                .for_each(|(to, value)| *to = (value >> 8) as u8),
            (10, true) => pack::<4, 2>(samples, line),
            (12, true) => pack::<2, 4>(samples, line),
            (14, true) => pack::<4, 6>(samples, line),
            (bits, _) => {
                for (to, value) in line.chunks_exact_mut(2).zip(values(samples)) {
                    to.copy_from_slice(&(value >> (16 - bits)).to_le_bytes());
                }
            }
        }
    }
}

fn values(samples: &[u8]) -> impl Iterator<Item = u16> + '_ {
    samples
        .chunks_exact(2)
        .map(|pair| u16::from_le_bytes(pair.try_into().unwrap_or_default()))
}

/// Packs samples as MIPI CSI-2 does: the high bytes of `PIXELS` samples, and then the next `LOW`
/// bits of each.
fn pack<const PIXELS: usize, const LOW: usize>(samples: &[u8], line: &mut [u8]) {
    for (to, group) in line
        .chunks_mut(PIXELS + PIXELS * LOW / 8)
        .zip(samples.chunks_exact(2 * PIXELS))
    {
        let mut packed = 0u64;
        for (place, value) in values(group).enumerate() {
            let [low, high] = value.to_le_bytes().map(u64::from);
            packed |= (high << (8 * place)) | (low >> (8 - LOW) << (8 * PIXELS + LOW * place));
        }
        to.iter_mut()
            .zip(packed.to_le_bytes())
            .for_each(|(to, byte)| *to = byte);
    }
}
