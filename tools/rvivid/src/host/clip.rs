// SPDX-License-Identifier: GPL-2.0

//! Runs the host's ffmpeg to decode the clip of `--feed`. `camera::feed` writes the frames to a
//! camera.

use crate::{
    camera::feed::{Player, Recipe},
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

/// A file that ffmpeg has been seen to decode.
#[derive(Clone)]
pub struct Clip {
    url: OsString,
    /// The input options with which ffmpeg could open the file.
    options: &'static [&'static str],
}

impl Clip {
    /// Has ffmpeg decode one frame of the file, so that a bad `--feed` fails before anything boots.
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
            let clip = Self {
                url: url.clone(),
                options,
            };
            let tried = clip
                .ffmpeg(&[])
                .args(["-frames:v", "1", "-f", "framecrc", "-"])
                .output();
            let output = tried.context("--feed needs ffmpeg on this machine")?;
            if output.status.success()
                && String::from_utf8_lossy(&output.stdout)
                    .lines()
                    .any(|line| !line.starts_with('#'))
            {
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

    fn ffmpeg(&self, input_options: &[&str]) -> Command {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg
            .args(["-nostdin", "-v", "error"])
            .args(self.options)
            .args(input_options);
        ffmpeg
            .arg("-i")
            .arg(&self.url)
            .args(["-map", "0:v:0"])
            .stdin(Stdio::null());
        ffmpeg
    }

    /// Plays the clip in a loop, until the result is dropped or this thread ends.
    pub fn play(&self, format: &FeedFormat) -> Result<Playing> {
        let recipe = Recipe::of(format)?;
        let mut ffmpeg = self.ffmpeg(&["-stream_loop", "-1"]);
        ffmpeg.args(["-vf", &recipe.filters(format)]);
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
            .map(Playing)
            .map_err(|error| anyhow!("cannot start ffmpeg: {error}"))
    }

    pub fn into_player(self) -> Player {
        Arc::new(move |format| Ok(Box::new(self.play(format)?)))
    }
}

/// A running ffmpeg, whose output can be read. Dropping this kills it.
pub struct Playing(Child);

impl Read for Playing {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0
            .stdout
            .as_mut()
            .map_or(Ok(0), |output| output.read(bytes))
    }
}

impl Drop for Playing {
    fn drop(&mut self) {
        // Kill ffmpeg before its pipe is closed, or it would print an error.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
