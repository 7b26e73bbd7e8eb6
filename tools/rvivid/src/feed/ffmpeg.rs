// SPDX-License-Identifier: GPL-2.0

//! Having ffmpeg decode a clip, and bring it into the form that a program has chosen.

use super::{Player, Wish};
use crate::{
    pixels::Pixels,
    sys::{self, v4l2::*},
};
use anyhow::{anyhow, bail, ensure, Context, Result};
use camera_model::Code;
use codec::raw::Raw;
use std::{
    ffi::OsString,
    io::{self, Read},
    os::unix::process::CommandExt,
    path::Path,
    process::{Child, Command, Stdio},
    sync::Arc,
};

/// Each compressed format, with ffmpeg's pixel format and options for it. As from a camera, a frame
/// depends on no later one.
#[rustfmt::skip]
const ENCODERS: [(&[&str], &str, &str); 5] = [
    (&["MJPG", "JPEG"], "yuvj422p", "-c:v mjpeg -q:v 3 -huffman default"),
    (&["H264"], "yuv420p", "-c:v libx264 -preset ultrafast -tune zerolatency -g 30"),
    (&["HEVC"], "yuv420p", "-c:v libx265 -preset ultrafast -tune zerolatency -g 30 -tag:v HEVC -x265-params log-level=error:repeat-headers=1"),
    (&["VP80"], "yuv420p", "-c:v libvpx -deadline realtime -lag-in-frames 0 -g 30 -b:v 4M"),
    (&["VP90"], "yuv420p", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -lag-in-frames 0 -g 30 -b:v 4M"),
];

/// By default its conversions are off by a few levels.
const EXACT: &str = "sws_flags=bicubic+accurate_rnd+full_chroma_int";

/// How ffmpeg makes a format.
pub enum Recipe {
    /// It gives the frames as they are wanted, one after the other.
    Plain(Pixels),
    /// It gives 16 bits for each colour or for grey.
    Raw(Raw),
    /// It gives an AVI stream. These are its pixel format and its options.
    Compressed(&'static str, &'static str),
}

impl Recipe {
    pub fn of(wish: &Wish) -> Result<Self> {
        let code = Code(wish.code);
        let encoder = ENCODERS
            .iter()
            .find(|(codes, ..)| codes.contains(&&*code.to_string()));
        let recipe = encoder.map(|&(_, pixels, options)| Self::Compressed(pixels, options));
        let recipe = recipe
            .or(Raw::of(code.0.to_le_bytes()).map(Self::Raw))
            .or(Pixels::of(code).map(Self::Plain));
        let recipe = recipe.ok_or(anyhow!("ffmpeg cannot make the format '{code}'"))?;
        let is_in_pairs =
            matches!(recipe, Self::Plain(pixels) if pixels.ffmpeg_name.ends_with("422"));
        ensure!(
            !is_in_pairs || wish.width % 2 == 0,
            "ffmpeg cannot make '{code}' with an odd width"
        );
        Ok(recipe)
    }

    fn filters(&self, wish: &Wish) -> String {
        let &Wish {
            width,
            height,
            rate: (frames, seconds),
            ..
        } = wish;
        let matrix = match wish.encoding {
            V4L2_YCBCR_ENC_709 | V4L2_YCBCR_ENC_XV709 => "bt709",
            V4L2_YCBCR_ENC_BT2020 | V4L2_YCBCR_ENC_BT2020_CONST_LUM => "bt2020",
            V4L2_YCBCR_ENC_SMPTE240M => "smpte240m",
            _ => "bt601",
        };
        let range = if wish.is_full_range {
            "full"
        } else {
            "limited"
        };
        let to_yuv = format!("scale=out_color_matrix={matrix}:out_range={range}");
        let last = match *self {
            Self::Plain(Pixels {
                ffmpeg_name,
                is_swapped: true,
                ..
            }) => format!("{to_yuv},format=yuv444p,swapuv,format={ffmpeg_name}"),
            Self::Plain(pixels) if pixels.is_yuv() => {
                format!("{to_yuv},format={}", pixels.ffmpeg_name)
            }
            Self::Plain(pixels) => format!("format={}", pixels.ffmpeg_name),
            Self::Raw(raw) => format!("format={}", raw.tile.map_or("gray16le", |_| "rgb48le")),
            Self::Compressed("yuvj422p", _) => {
                "scale=out_color_matrix=bt601:out_range=full,format=yuvj422p".into()
            }
            Self::Compressed(pixels, _) => format!("{to_yuv},format={pixels}"),
        };
        // The picture keeps its shape, between black bars.
        let fit = format!("scale=w='max(1,min({width},round({height}*dar)))':h='max(1,min({height},round({width}/dar)))'");
        format!(
            "{EXACT};fps={frames}/{seconds},{fit},format=rgb24,pad={width}:{height}:-1:-1,setsar=1,{last}"
        )
    }
}

/// A file that ffmpeg has been seen to decode.
#[derive(Clone)]
pub struct Clip {
    url: OsString,
    /// How ffmpeg is to open it.
    options: &'static [&'static str],
}

impl Clip {
    pub fn check(path: &Path) -> Result<Self> {
        let whole = path
            .canonicalize()
            .with_context(|| format!("--feed {}", path.display()))?;
        ensure!(
            whole.is_file(),
            "--feed {}: not a plain file, which it must be to play again and again",
            path.display()
        );
        // So that no name is taken for an option or an address.
        let url = OsString::from_iter(["file:".as_ref(), whole.as_os_str()]);
        // Nor that of a picture for a pattern of many.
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

    /// Plays it in a loop, until the result is dropped or this thread ends.
    pub fn play(&self, wish: &Wish) -> Result<Playing> {
        let recipe = Recipe::of(wish)?;
        let mut ffmpeg = self.ffmpeg(&["-stream_loop", "-1"]);
        ffmpeg.args(["-vf", &recipe.filters(wish)]);
        match recipe {
            Recipe::Compressed(_, options) => {
                ffmpeg
                    .args(options.split(' '))
                    .args(["-flush_packets", "1", "-f", "avi", "-"])
            }
            Recipe::Plain(_) | Recipe::Raw(_) => ffmpeg.args(["-f", "rawvideo", "-"]),
        };
        // A Ctrl-C is for the program, which may want to go on capturing.
        sys::tie_to_us(ffmpeg.stdout(Stdio::piped()).process_group(0), vec![]);
        ffmpeg
            .spawn()
            .map(Playing)
            .map_err(|error| anyhow!("cannot start ffmpeg: {error}"))
    }

    pub fn into_player(self) -> Player {
        Arc::new(move |wish| Ok(Box::new(self.play(wish)?)))
    }
}

/// ffmpeg's output.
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
        // Before its pipe is closed, which it would complain of.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
