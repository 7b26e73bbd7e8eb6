// SPDX-License-Identifier: GPL-2.0

//! The quantiser steps and the Huffman codes, all computed at compile time. `block` encodes with
//! them, and `header` writes them into the file.

// All indexing here runs at compile time, where an index out of bounds fails the build.
#![allow(clippy::indexing_slicing)]

use super::bits::Code;

/// JPEG's zigzag order: the positions in a block, from the lowest frequency to the highest.
pub(super) static ZIGZAG: [u8; 64] = zigzag();

const fn zigzag() -> [u8; 64] {
    let (mut order, mut line, mut column) = ([0; 64], 0, 0);
    let mut index = 0;
    while index < 64 {
        order[index] = 8 * line + column;
        (line, column) = match ((line + column) % 2 == 0, line, column) {
            (true, _, 7) => (line + 1, column),
            (true, 0, _) | (false, 7, _) => (line, column + 1),
            (true, ..) => (line - 1, column + 1),
            (false, _, 0) => (line + 1, column),
            (false, ..) => (line + 1, column - 1),
        };
        index += 1;
    }
    order
}

/// A Huffman table in the form that a JPEG file stores.
#[derive(Clone, Copy)]
pub(super) struct Huffman {
    /// How many codes there are of each length, from one bit on.
    pub(super) counts: [u8; 16],
    /// The symbols, ordered from the shortest code to the longest.
    pub(super) symbols: &'static [u8],
}

impl Huffman {
    /// The code of each symbol.
    const fn codes(&self) -> [Code; 256] {
        let mut codes = [Code {
            value: 0,
            length: 0,
        }; 256];
        let (mut value, mut length, mut left, mut index) = (0u32, 0, 0, 0);
        while index < self.symbols.len() {
            while left == 0 {
                (value, left, length) = (2 * value, self.counts[length], length + 1);
            }
            codes[self.symbols[index] as usize] = Code {
                value: value as u16,
                length: length as u8,
            };
            (value, left, index) = (value + 1, left - 1, index + 1);
        }
        codes
    }
}

/// How the blocks of luma or of chroma are encoded.
pub(super) struct Component {
    /// The quantiser steps, in the order of [`ZIGZAG`]. `reciprocals` has 65536 divided by each.
    pub(super) steps: [u8; 64],
    pub(super) reciprocals: [i32; 64],
    /// The Huffman tables for a block's mean (DC) and its details (AC). `means` and `details` are
    /// the same two tables, as the code of each symbol.
    pub(super) huffman: [Huffman; 2],
    pub(super) means: [Code; 256],
    pub(super) details: [Code; 256],
}

impl Component {
    /// Makes the tables. The quantiser step grows by `slope` with each rise in frequency. The step
    /// of the mean is 8, which keeps every flat colour exact.
    const fn new(slope: u8, huffman: [Huffman; 2]) -> Self {
        let (order, mut steps, mut reciprocals) = (zigzag(), [0; 64], [0; 64]);
        let mut index = 0;
        while index < 64 {
            steps[index] = 8 + slope * (order[index] / 8 + order[index] % 8);
            reciprocals[index] = 65536 / steps[index] as i32;
            index += 1;
        }
        Self {
            steps,
            reciprocals,
            huffman,
            means: huffman[0].codes(),
            details: huffman[1].codes(),
        }
    }
}

// The tables are those that T.81 suggests in its annex K. Decoders of Motion JPEG assume them when a
// frame has none, and some hardware knows no others.

const MEAN_SYMBOLS: &[u8] = &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11];

/// The symbols for details: the `likely` ones, and then all others in ascending order.
const fn detail_symbols(likely: &[u8]) -> [u8; 162] {
    let (mut symbols, mut is_listed, mut count) = ([0; 162], [false; 256], 0);
    while count < likely.len() {
        symbols[count] = likely[count];
        is_listed[likely[count] as usize] = true;
        count += 1;
    }
    let mut symbol = 0;
    while symbol < 256 {
        if matches!(symbol % 16, 1..=10) && !is_listed[symbol] {
            symbols[count] = symbol as u8;
            count += 1;
        }
        symbol += 1;
    }
    symbols
}

const LUMA_SYMBOLS: [u8; 162] = detail_symbols(&[
    0x01, 0x02, 0x03, 0x00, 0x04, 0x11, 0x05, 0x12, 0x21, 0x31, 0x41, 0x06, 0x13, 0x51, 0x61, 0x07,
    0x22, 0x71, 0x14, 0x32, 0x81, 0x91, 0xa1, 0x08, 0x23, 0x42, 0xb1, 0xc1, 0x15, 0x52, 0xd1, 0xf0,
    0x24, 0x33, 0x62, 0x72, 0x82,
]);

const CHROMA_SYMBOLS: [u8; 162] = detail_symbols(&[
    0x00, 0x01, 0x02, 0x03, 0x11, 0x04, 0x05, 0x21, 0x31, 0x06, 0x12, 0x41, 0x51, 0x07, 0x61, 0x71,
    0x13, 0x22, 0x32, 0x81, 0x08, 0x14, 0x42, 0x91, 0xa1, 0xb1, 0xc1, 0x09, 0x23, 0x33, 0x52, 0xf0,
    0x15, 0x62, 0x72, 0xd1, 0x0a, 0x16, 0x24, 0x34, 0xe1, 0x25, 0xf1,
]);

pub(super) static LUMA: Component = Component::new(
    2,
    [
        Huffman {
            counts: [0, 1, 5, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0],
            symbols: MEAN_SYMBOLS,
        },
        Huffman {
            counts: [0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125],
            symbols: &LUMA_SYMBOLS,
        },
    ],
);

pub(super) static CHROMA: Component = Component::new(
    3,
    [
        Huffman {
            counts: [0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0],
            symbols: MEAN_SYMBOLS,
        },
        Huffman {
            counts: [0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119],
            symbols: &CHROMA_SYMBOLS,
        },
    ],
);
