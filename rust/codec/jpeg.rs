// SPDX-License-Identifier: GPL-2.0

//! A baseline JPEG encoder (ITU-T T.81) for pictures that change little.
//!
//! The picture is cut into strips, each one row of blocks high and a restart interval of its own. So
//! a strip's bytes depend only on its pixels: one that has not changed is kept, and one that equals
//! an earlier one is copied.

mod bits;
mod block;
pub mod faults;
mod header;
mod tables;

use bits::Bits;
use block::Block;
use core::ops::{
    DerefMut,
    Range, //
};
use tables::{
    CHROMA,
    LUMA, //
};

/// How many of the most recently used distinct strips each new strip is compared with.
const REMEMBERED: usize = 4;
/// The encoder's memory has a fixed place for each strip, which starts with the encoded length.
const LENGTH_BYTES: usize = size_of::<u32>();

/// The chroma subsampling: which pixels share one Cb and one Cr sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sampling {
    /// Two pixels side by side: 4:2:2.
    #[default]
    Pairs,
    /// Two by two pixels: 4:2:0.
    Squares,
}

/// The size and the chroma subsampling of an encoder's pictures.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The width in pixels.
    pub width: u16,
    /// The height in pixels.
    pub height: u16,
    /// The chroma subsampling.
    pub sampling: Sampling,
}

impl Shape {
    /// The width and height of the picture that an encoder reads. They are rounded up to whole
    /// MCUs, and are at least 16.
    pub fn padded(&self) -> (usize, usize) {
        let whole = |side: u16, unit: usize| usize::from(side).next_multiple_of(unit).max(16);
        (
            whole(self.width, 16),
            whole(self.height, self.strip_lines()),
        )
    }

    /// How much memory an encoder needs.
    pub fn memory_bytes(&self) -> usize {
        self.strips() * self.place_bytes()
    }

    fn strip_lines(&self) -> usize {
        match self.sampling {
            Sampling::Pairs => 8,
            Sampling::Squares => 16,
        }
    }

    fn strips(&self) -> usize {
        usize::from(self.height).div_ceil(self.strip_lines())
    }

    /// The size of a strip's place in memory. It has two bytes a pixel, which is enough even for
    /// noise.
    fn place_bytes(&self) -> usize {
        LENGTH_BYTES + 2 * self.padded().0 * self.strip_lines()
    }

    /// The Y', Cb and Cr samples of the strip at `index` of `picture`.
    fn strip<'a>(&self, picture: &'a [u8], index: usize) -> Option<Strip<'a>> {
        let (width, height) = self.padded();
        let (luma, chroma) = picture.split_at_checked(width * height)?;
        let (blue, red) = chroma.split_at_checked(width / 2 * 8 * (height / self.strip_lines()))?;
        let part = |plane: &'a [u8], bytes: usize| plane.get(index * bytes..(index + 1) * bytes);
        Some([
            part(luma, width * self.strip_lines())?,
            part(blue, width / 2 * 8)?,
            part(red, width / 2 * 8)?,
        ])
    }
}

type Strip<'a> = [&'a [u8]; 3];

/// Encoding has failed: the picture or the encoder's memory is too small, or an encoded strip needs
/// more than two bytes a pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DoesNotFit;

/// Keeps one encoded picture in the memory `M`, and encodes again only the strips that change.
pub struct Encoder<M> {
    shape: Shape,
    memory: M,
}

impl<M: DerefMut<Target = [u8]>> Encoder<M> {
    /// Makes an encoder in `memory`, which must have [`Shape::memory_bytes`] bytes. The first
    /// `update` must cover all lines.
    pub fn new(shape: Shape, memory: M) -> Self {
        Self { shape, memory }
    }

    /// Encodes the `lines` of `picture` that may have changed.
    ///
    /// The picture has the size of [`Shape::padded`], and its planes Y', Cb and Cr follow each other.
    pub fn update(&mut self, picture: &[u8], lines: Range<usize>) -> Result<(), DoesNotFit> {
        let (shape, place) = (self.shape, self.shape.place_bytes());
        let end = lines.end.div_ceil(shape.strip_lines()).min(shape.strips());
        let mut recent: [Option<(usize, Strip<'_>)>; REMEMBERED] = [None; REMEMBERED];
        for index in lines.start / shape.strip_lines()..end {
            let strip = shape.strip(picture, index).ok_or(DoesNotFit)?;
            let (earlier, rest) = self
                .memory
                .split_at_mut_checked(index * place)
                .ok_or(DoesNotFit)?;
            let own = rest.get_mut(..place).ok_or(DoesNotFit)?;
            let twin = recent.iter().enumerate().find_map(|(age, &entry)| {
                entry
                    .filter(|(_, other)| are_equal(&strip, other))
                    .map(|(twin, _)| (age, twin))
            });
            let age = match twin {
                Some((age, twin)) => copy_place(earlier.get(twin * place..), own).map(|()| age),
                None => encode_strip(&shape, &strip, own).map(|()| REMEMBERED - 1),
            };
            // Put this strip first among the recent ones, as the next is most likely to equal it.
            let newer = age
                .and_then(|age| recent.get_mut(..=age))
                .ok_or(DoesNotFit)?;
            newer.rotate_right(1);
            recent[0] = Some((index, strip));
        }
        Ok(())
    }

    /// Passes the whole JPEG file to `put`, piece by piece.
    pub fn write<E>(&self, mut put: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        header::write(&self.shape, &mut put)?;
        let places = self
            .memory
            .chunks_exact(self.shape.place_bytes())
            .take(self.shape.strips());
        for (index, place) in places.enumerate() {
            if let Some(before) = index.checked_sub(1) {
                put(&[0xff, header::FIRST_RESTART + (before % 8) as u8])?;
            }
            put(contents(place).unwrap_or_default())?;
        }
        put(&[0xff, header::END_OF_IMAGE])
    }
}

/// The encoded bytes in a strip's place, without the length that precedes them.
fn contents(place: &[u8]) -> Option<&[u8]> {
    let (length, rest) = place.split_first_chunk::<LENGTH_BYTES>()?;
    rest.get(..u32::from_ne_bytes(*length) as usize)
}

fn copy_place(from: Option<&[u8]>, to: &mut [u8]) -> Option<()> {
    let bytes = LENGTH_BYTES + contents(from?)?.len();
    to.get_mut(..bytes)?.copy_from_slice(from?.get(..bytes)?);
    Some(())
}

/// Compares two strips by words, since the kernel's `memcmp` takes twice the instructions. No bytes
/// are left over: each plane is a whole number of 64-byte blocks.
fn are_equal(one: &Strip<'_>, other: &Strip<'_>) -> bool {
    fn words(bytes: &[u8]) -> impl Iterator<Item = u64> + '_ {
        bytes
            .chunks_exact(8)
            .map(|word| u64::from_ne_bytes(word.try_into().unwrap_or_default()))
    }
    one.iter().zip(other).all(|(one, other)| {
        let mut blocks = one.chunks_exact(64).zip(other.chunks_exact(64));
        blocks.all(|(one, other)| {
            words(one)
                .zip(words(other))
                .fold(0, |differing, (one, other)| differing | (one ^ other))
                == 0
        })
    })
}

fn encode_strip(shape: &Shape, &[luma, blue, red]: &Strip<'_>, place: &mut [u8]) -> Option<()> {
    let (length, room) = place.split_first_chunk_mut::<LENGTH_BYTES>()?;
    let (width, _) = shape.padded();
    let mut bits = Bits::new(room);
    let mut luma_block = Block::new(&LUMA);
    let (mut blue_block, mut red_block) = (Block::new(&CHROMA), Block::new(&CHROMA));
    for left in (0..width).step_by(16) {
        for top in (0..shape.strip_lines()).step_by(8) {
            for left in [left, left + 8] {
                luma_block.encode(luma.get(top * width + left..)?, width, &mut bits)?;
            }
        }
        blue_block.encode(blue.get(left / 2..)?, width / 2, &mut bits)?;
        red_block.encode(red.get(left / 2..)?, width / 2, &mut bits)?;
    }
    *length = u32::try_from(bits.finish()?).ok()?.to_ne_bytes();
    Some(())
}
