// SPDX-License-Identifier: GPL-2.0

//! Cutting ffmpeg's output into frames.

use super::{Player, Recipe};
use crate::protocol::FeedFormat;
use anyhow::{anyhow, Context, Result};
use codec::raw::Raw;
use std::io::{self, Read};

pub struct Frames {
    source: Box<dyn Read>,
    recipe: Recipe,
    width: usize,
    height: usize,
}

impl Frames {
    pub fn new(format: &FeedFormat, clip: &Player) -> Result<Self> {
        Ok(Self {
            recipe: Recipe::of(format)?,
            source: clip(format)?,
            width: format.width as usize,
            height: format.height as usize,
        })
    }

    /// Puts the next frame in `memory`, which has the format's size. Returns its length.
    pub fn next(&mut self, memory: &mut [u8]) -> Result<u32> {
        match self.recipe {
            Recipe::Plain(_) => self.fill(memory)?,
            Recipe::Raw(raw) => self.sample(raw, memory)?,
            Recipe::Compressed(..) => return self.next_chunk(memory),
        }
        Ok(memory.len().try_into()?)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.source
            .read_exact(bytes)
            .map_err(|_| anyhow!("ffmpeg has stopped"))
    }

    /// Keeps of each pixel the colour that a sensor has there.
    fn sample(&mut self, raw: Raw, memory: &mut [u8]) -> Result<()> {
        let pixel_bytes = raw.tile.map_or(2, |_| 6);
        // Packing takes whole groups of up to four samples.
        let (mut pixels, mut samples) = (
            vec![0; self.width * pixel_bytes],
            vec![0; 2 * self.width.next_multiple_of(4)],
        );
        for (y, line) in memory
            .chunks_mut((memory.len() / self.height.max(1)).max(1))
            .enumerate()
        {
            self.fill(&mut pixels)?;
            for (x, (sample, pixel)) in samples
                .chunks_mut(2)
                .zip(pixels.chunks(pixel_bytes))
                .enumerate()
            {
                let colour = raw.tile.map_or(0, |tile| tile[2 * (y % 2) + x % 2]);
                sample.copy_from_slice(&pixel[2 * colour..][..2]);
            }
            raw.convert(&samples, line);
        }
        Ok(())
    }

    /// The next chunk of an AVI stream that holds a frame.
    fn next_chunk(&mut self, memory: &mut [u8]) -> Result<u32> {
        loop {
            let (mut name, mut length) = ([0; 4], [0; 4]);
            self.fill(&mut name)?;
            self.fill(&mut length)?;
            let length = u32::from_le_bytes(length);
            let skipped = match &name {
                // A list has a name, and then its chunks.
                b"RIFF" | b"LIST" => 4,
                b"00dc" if length != 0 => {
                    self.fill(
                        memory
                            .get_mut(..length as usize)
                            .context("a frame is larger than the buffers")?,
                    )?;
                    self.fill(&mut [0][..length as usize % 2])?;
                    return Ok(length);
                }
                _ => u64::from(length).next_multiple_of(2),
            };
            io::copy(&mut self.source.by_ref().take(skipped), &mut io::sink())?;
        }
    }
}
