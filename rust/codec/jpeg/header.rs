// SPDX-License-Identifier: GPL-2.0

//! Writes the segments of a JPEG file that precede the encoded strips: the JFIF header, the
//! quantisation and Huffman tables, the restart interval, and the headers of the frame and scan.

use super::{
    tables::{
        CHROMA,
        LUMA, //
    },
    Sampling,
    Shape, //
};

const BASELINE_FRAME: u8 = 0xc0;
pub(super) const HUFFMAN_TABLE: u8 = 0xc4;
pub(super) const FIRST_RESTART: u8 = 0xd0;
const START_OF_IMAGE: u8 = 0xd8;
pub(super) const END_OF_IMAGE: u8 = 0xd9;
pub(super) const START_OF_SCAN: u8 = 0xda;
const STEP_TABLE: u8 = 0xdb;
const RESTART_INTERVAL: u8 = 0xdd;
const APPLICATION: u8 = 0xe0;

pub(super) fn write<E>(
    shape: &Shape,
    put: &mut impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    put(&[0xff, START_OF_IMAGE])?;
    let mut segment = |marker: u8, parts: &[&[u8]]| {
        let length = 2 + parts.iter().map(|part| part.len() as u16).sum::<u16>();
        let [high, low] = length.to_be_bytes();
        put(&[0xff, marker, high, low])?;
        parts.iter().try_for_each(|part| put(part))
    };
    // JFIF version 1.01, with square pixels and no thumbnail.
    segment(APPLICATION, &[b"JFIF\0", &[1, 1, 0, 0, 1, 0, 1, 0, 0]])?;
    segment(STEP_TABLE, &[&[0], &LUMA.steps])?;
    segment(STEP_TABLE, &[&[1], &CHROMA.steps])?;

    let luma_blocks = match shape.sampling {
        Sampling::Pairs => 0x21,
        Sampling::Squares => 0x22,
    };
    // Three components, each with its id, its sampling factors and its quantisation table.
    let components = [3, 1, luma_blocks, 0, 2, 0x11, 1, 3, 0x11, 1];
    let (width, height) = (shape.width.to_be_bytes(), shape.height.to_be_bytes());
    segment(BASELINE_FRAME, &[&[8], &height, &width, &components])?;

    for (number, component) in [(0, &LUMA), (1, &CHROMA)] {
        for (class, table) in [0x00, 0x10].into_iter().zip(&component.huffman) {
            segment(
                HUFFMAN_TABLE,
                &[&[class | number], &table.counts, table.symbols],
            )?;
        }
    }
    segment(RESTART_INTERVAL, &[&shape.width.div_ceil(16).to_be_bytes()])?;
    // The components with their Huffman tables, and then all frequencies at full precision.
    segment(
        START_OF_SCAN,
        &[&[3, 1, 0x00, 2, 0x11, 3, 0x11], &[0, 63, 0]],
    )
}
