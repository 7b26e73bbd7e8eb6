// SPDX-License-Identifier: GPL-2.0

//! Cuts ffmpeg's output into the frames that `feed` writes to the output node.

use super::{Player, Recipe};
use crate::protocol::FeedFormat;
use anyhow::{anyhow, Context, Result};
use codec::raw::Raw;
use std::io::{self, BufRead, BufReader, Read};

/// The frames of one playing of the clip. It owns the stream from ffmpeg.
pub struct Frames {
    source: BufReader<Box<dyn Read>>,
    recipe: Recipe,
    pub format: FeedFormat,
}

impl Frames {
    pub fn new(format: &FeedFormat, clip: &Player) -> Result<Self> {
        Ok(Self {
            recipe: Recipe::of(format)?,
            source: BufReader::new(clip(format)?),
            format: *format,
        })
    }

    /// Waits until ffmpeg has begun to write, or has stopped.
    pub fn wait(&mut self) {
        let _ = self.source.fill_buf();
    }

    /// Puts the next frame in `memory`, of the format's `sizeimage`. Returns the frame's length.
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

    /// Makes a raw frame. Of each pixel, it keeps only the colour that the sensor's filter passes
    /// there.
    fn sample(&mut self, raw: Raw, memory: &mut [u8]) -> Result<()> {
        let pixel_bytes = raw.tile.map_or(2, |_| 6);
        let (width, height) = (self.format.width as usize, self.format.height as usize);
        // Packing takes whole groups of up to four samples.
        let (mut pixels, mut samples) = (
            vec![0; width * pixel_bytes],
            vec![0; 2 * width.next_multiple_of(4)],
        );
        for (y, line) in memory
            .chunks_mut((memory.len() / height.max(1)).max(1))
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

    /// Copies the next frame of an AVI stream to `memory`, and skips other chunks. Returns its
    /// length.
    fn next_chunk(&mut self, memory: &mut [u8]) -> Result<u32> {
        loop {
            let (mut name, mut length) = ([0; 4], [0; 4]);
            self.fill(&mut name)?;
            self.fill(&mut length)?;
            let length = u32::from_le_bytes(length);
            let skipped = match &name {
                // Skip only the name of a list, to get at the chunks inside it.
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
