// SPDX-License-Identifier: GPL-2.0

//! How ffmpeg brings a clip into the format that a program has chosen.
//!
//! The host gives ffmpeg these options, and the side that has the camera cuts the output into frames.

use crate::{camera::pixels::Pixels, protocol::FeedFormat, sys::v4l2::*};
use anyhow::{anyhow, ensure, Result};
use camera_model::Code;
use codec::raw::Raw;

/// The codes of each compressed format, with ffmpeg's pixel format and encoder options for it. As
/// with a real camera, no frame depends on a later one.
#[rustfmt::skip]
const ENCODERS: [(&[&str], &str, &str); 5] = [
    (&["MJPG", "JPEG"], "yuvj422p", "-c:v mjpeg -q:v 3 -huffman default"),
    (&["H264"], "yuv420p", "-c:v libx264 -preset ultrafast -tune zerolatency -g 30"),
    (&["HEVC"], "yuv420p", "-c:v libx265 -preset ultrafast -tune zerolatency -g 30 -tag:v HEVC -x265-params log-level=error:repeat-headers=1"),
    (&["VP80"], "yuv420p", "-c:v libvpx -deadline realtime -lag-in-frames 0 -g 30 -b:v 4M"),
    (&["VP90"], "yuv420p", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -lag-in-frames 0 -g 30 -b:v 4M"),
];

/// Makes ffmpeg convert colours exactly. By default it is off by a few levels.
const EXACT: &str = "sws_flags=bicubic+accurate_rnd+full_chroma_int";

/// Puts a light grey behind a transparent picture. Both black and white show against that.
const BACKDROP: &str = "format=rgba,split[top][copy];[copy]lutrgb=r=192:g=192:b=192:a=255[back];[back][top]overlay=format=rgb,";

/// What a clip needs beyond the usual filters.
#[derive(Clone, Copy, Default)]
pub struct ClipKind {
    /// Whether it has only one frame, which a change of rate might lose.
    pub is_still: bool,
    pub is_transparent: bool,
}

/// How ffmpeg makes a format.
pub enum Recipe {
    /// ffmpeg writes the finished frames, one after the other.
    Plain(Pixels),
    /// ffmpeg writes 16-bit RGB or grey, from which `Frames` makes the raw sensor format.
    Raw(Raw),
    /// ffmpeg writes an AVI stream. The fields are its pixel format and its encoder options.
    Compressed(&'static str, &'static str),
}

impl Recipe {
    pub fn of(format: &FeedFormat) -> Result<Self> {
        let code = Code(format.code);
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
            !is_in_pairs || format.width % 2 == 0,
            "ffmpeg cannot make '{code}' with an odd width"
        );
        Ok(recipe)
    }

    /// The filter graph for ffmpeg's `-vf`, which sets the rate, the size and the pixel format.
    pub fn filters(&self, format: &FeedFormat, clip: ClipKind) -> String {
        let &FeedFormat {
            width,
            height,
            rate: (frames, seconds),
            ..
        } = format;
        let matrix = match format.encoding {
            V4L2_YCBCR_ENC_709 | V4L2_YCBCR_ENC_XV709 => "bt709",
            V4L2_YCBCR_ENC_BT2020 | V4L2_YCBCR_ENC_BT2020_CONST_LUM => "bt2020",
            V4L2_YCBCR_ENC_SMPTE240M => "smpte240m",
            _ => "bt601",
        };
        let range = if format.is_full_range {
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
        // The picture keeps its aspect ratio, and black bars fill the rest.
        let fit = format!("scale=w='max(1,min({width},round({height}*dar)))':h='max(1,min({height},round({width}/dar)))'");
        let rate = match clip.is_still {
            true => String::new(),
            false => format!("setpts=PTS-STARTPTS,fps={frames}/{seconds}:eof_action=pass,"),
        };
        let backdrop = if clip.is_transparent { BACKDROP } else { "" };
        format!(
            "{EXACT};{rate}{fit},{backdrop}format=rgb24,pad={width}:{height}:-1:-1,setsar=1,{last}"
        )
    }
}
