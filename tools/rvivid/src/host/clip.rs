// SPDX-License-Identifier: GPL-2.0

//! Runs the host's ffmpeg to decode the clip of `--feed`. `camera::feed` writes the frames to a
//! camera.

use crate::{
    camera::feed::{ClipKind, Player, Recipe},
    protocol::FeedFormat,
    sys,
};
use anyhow::{anyhow, bail, ensure, Context, Result};
use std::{
    ffi::OsString,
    io::{self, Read},
    os::unix::process::CommandExt,
    path::Path,
    process::{Child, Command, Stdio},
    sync::Arc,
};

/// The size of the frames at which `Clip::check` looks.
const SAMPLE_BYTES: usize = 256 * 256 * 4;
/// A clip whose frames fit in this is decoded only once.
const MOST_KEPT: usize = 64 << 20;

/// A file that ffmpeg has been seen to decode.
#[derive(Clone)]
pub struct Clip {
    url: OsString,
    /// The input options with which ffmpeg could open the file.
    options: &'static [&'static str],
    kind: ClipKind,
}

impl Clip {
    /// Has ffmpeg decode the start of the file, so that a bad `--feed` fails before anything boots.
    pub fn check(path: &Path) -> Result<Self> {
        let whole = path
            .canonicalize()
            .with_context(|| format!("--feed {}", path.display()))?;
        ensure!(
            whole.is_file(),
            "--feed {}: not a plain file, which it must be to play again and again",
            path.display()
        );
        // The `file:` prefix keeps ffmpeg from taking the name for an option or a URL.
        let url = OsString::from_iter(["file:".as_ref(), whole.as_os_str()]);
        // ffmpeg takes a picture's name with `%` in it for a pattern of many files. So first try to
        // open such a file as a single picture.
        let single: &[_] = &["-f", "image2", "-pattern_type", "none"];
        let ways = url
            .as_encoded_bytes()
            .contains(&b'%')
            .then_some(single)
            .into_iter()
            .chain([&[][..]]);
        let mut said = vec![];
        for options in ways {
            let mut clip = Self {
                url: url.clone(),
                options,
                kind: ClipKind::default(),
            };
            let tried = clip
                .ffmpeg()
                .args([
                    "-frames:v",
                    "2",
                    "-s",
                    "256x256",
                    "-pix_fmt",
                    "rgba",
                    "-f",
                    "rawvideo",
                    "-",
                ])
                .output();
            let output = tried.context("--feed needs ffmpeg on this machine")?;
            if output.status.success() && !output.stdout.is_empty() {
                clip.kind = ClipKind {
                    is_still: output.stdout.len() == SAMPLE_BYTES,
                    is_transparent: output.stdout.chunks_exact(4).any(|pixel| pixel[3] != 255),
                };
                return Ok(clip);
            }
            said = output.stderr;
        }
        bail!(
            "--feed {}: ffmpeg finds no picture in it\n{}",
            path.display(),
            String::from_utf8_lossy(&said).trim_end()
        )
    }

    fn ffmpeg(&self) -> Command {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-nostdin", "-v", "error"]).args(self.options);
        ffmpeg
            .arg("-i")
            .arg(&self.url)
            .args(["-map", "0:v:0"])
            .stdin(Stdio::null());
        ffmpeg
    }

    /// Plays the clip in a loop, until the result is dropped.
    pub fn play(&self, format: &FeedFormat) -> Result<Playing> {
        Ok(Playing {
            pass: Some(self.decode(format)?),
            next: None,
            kept: Some(io::Cursor::default()),
            is_empty: true,
            clip: self.clone(),
            format: *format,
        })
    }

    /// Starts ffmpeg on one pass through the clip. It ends with this thread, if not before.
    fn decode(&self, format: &FeedFormat) -> Result<Pass> {
        let recipe = Recipe::of(format)?;
        let mut ffmpeg = self.ffmpeg();
        ffmpeg.args(["-vf", &recipe.filters(format, self.kind)]);
        match recipe {
            Recipe::Compressed(_, options) => {
                ffmpeg
                    .args(options.split(' '))
                    .args(["-flush_packets", "1", "-f", "avi", "-"])
            }
            Recipe::Plain(_) | Recipe::Raw(_) => ffmpeg.args(["-f", "rawvideo", "-"]),
        };
        // In its own process group, ffmpeg is spared a Ctrl-C. The program may go on capturing
        // after one.
        sys::tie_to_us(ffmpeg.stdout(Stdio::piped()).process_group(0), vec![]);
        ffmpeg
            .spawn()
            .map(Pass)
            .map_err(|error| anyhow!("cannot start ffmpeg: {error}"))
    }

    pub fn into_player(self) -> Player {
        Arc::new(move |format| Ok(Box::new(self.play(format)?)))
    }
}

/// The endless output of a clip. ffmpeg's own `-stream_loop` fails on what it cannot seek in, such as a
/// JPEG or raw H.264. So each pass has a new ffmpeg, or comes from memory.
pub struct Playing {
    clip: Clip,
    format: FeedFormat,
    /// The pass that is being read, or `None` once `kept` is whole.
    pass: Option<Pass>,
    /// The pass after that. It is started early, so that the loop has no gap.
    next: Option<Pass>,
    /// The output of the first pass, unless that has proved too long.
    kept: Option<io::Cursor<Vec<u8>>>,
    /// Whether the present pass has given nothing so far.
    is_empty: bool,
}

impl Read for Playing {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let Some(pass) = &mut self.pass else {
            let kept = self.kept.get_or_insert_default();
            kept.set_position(kept.position() % kept.get_ref().len().max(1) as u64);
            return kept.read(bytes);
        };
        let length = pass.read(bytes)?;
        // A pass that fails ends the output, which fails the run.
        if length == 0 && !self.is_empty && pass.0.wait()?.success() {
            (self.pass, self.is_empty) = (self.next.take(), true);
            return self.read(bytes);
        }
        self.is_empty &= length == 0;
        self.kept.take_if(|kept| {
            kept.get_mut().extend(&bytes[..length]);
            kept.get_ref().len() > MOST_KEPT
        });
        if self.kept.is_none() && self.next.is_none() {
            self.next = Some(self.clip.decode(&self.format).map_err(io::Error::other)?);
        }
        Ok(length)
    }
}

/// A running ffmpeg, whose output can be read. Dropping this kills it.
struct Pass(Child);

impl Read for Pass {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0
            .stdout
            .as_mut()
            .map_or(Ok(0), |output| output.read(bytes))
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        // Kill ffmpeg before its pipe is closed, or it would print an error.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
