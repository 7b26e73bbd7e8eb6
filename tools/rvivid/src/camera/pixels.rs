// SPDX-License-Identifier: GPL-2.0

//! The layouts of uncompressed pixel formats, and ffmpeg's names for them.
//!
//! Feeds, the thumbnails of `rvivid check` and `rvivid clone` all use this table.

use camera_model::Code;
use codec::raw::Raw;

/// An uncompressed format that ffmpeg can make.
#[derive(Clone, Copy)]
pub struct Pixels {
    pub ffmpeg_name: &'static str,
    /// Whether Cb and Cr are the other way round from ffmpeg's format, as in YVYU for `yuyv422`.
    pub is_swapped: bool,
    /// The bytes of one pixel in the first plane.
    bytes: u32,
}

/// Each row has ffmpeg's name, the bytes of a pixel in the first plane, the V4L2 codes with that
/// layout, and the codes with that layout but Cb and Cr swapped.
#[rustfmt::skip]
const FORMATS: &[(&str, u32, &[&str], &[&str])] = &[
    ("yuyv422", 2, &["YUYV"], &["YVYU"]),
    ("uyvy422", 2, &["UYVY"], &["VYUY"]),
    ("nv12", 1, &["NV12", "NM12"], &["NV21", "NM21"]),
    ("nv16", 1, &["NV16", "NM16"], &["NV61", "NM61"]),
    ("nv24", 1, &["NV24"], &["NV42"]),
    ("yuv410p", 1, &["YUV9"], &["YVU9"]),
    ("yuv411p", 1, &["411P"], &[]),
    ("yuv420p", 1, &["YU12", "YM12"], &["YV12", "YM21"]),
    ("yuv422p", 1, &["422P", "YM16"], &["YM61"]),
    ("yuv444p", 1, &["YM24"], &["YM42"]),
    ("p010le", 2, &["P010"], &[]),
    ("rgb24", 3, &["RGB3"], &[]),
    ("bgr24", 3, &["BGR3"], &[]),
    ("bgra", 4, &["AR24", "XR24", "BGR4"], &[]),
    ("rgba", 4, &["AB24", "XB24"], &[]),
    ("argb", 4, &["BA24", "BX24", "RGB4"], &[]),
    ("abgr", 4, &["RA24", "RX24"], &[]),
    ("rgb565le", 2, &["RGBP"], &[]),
    ("rgb565be", 2, &["RGBR"], &[]),
    ("rgb555le", 2, &["RGBO", "XR15"], &[]),
    ("rgb555be", 2, &["RGBQ", "XR15-BE"], &[]),
    ("rgb444le", 2, &["R444", "XR12"], &[]),
    ("gray16le", 2, &["Z16"], &[]),
    ("gray16be", 2, &["Y16-BE"], &[]),
];

impl Pixels {
    pub fn of(code: Code) -> Option<Self> {
        let code = code.to_string();
        FORMATS
            .iter()
            .find_map(|&(ffmpeg_name, bytes, same, swapped)| {
                let is_swapped = swapped.contains(&&*code);
                (is_swapped || same.contains(&&*code)).then_some(Self {
                    ffmpeg_name,
                    is_swapped,
                    bytes,
                })
            })
    }

    pub fn is_yuv(&self) -> bool {
        self.ffmpeg_name.starts_with(['y', 'u', 'n', 'p'])
    }
}

/// The bytes of a line in the first plane, without padding.
pub fn line_bytes(code: Code, width: u32) -> Option<u32> {
    match Raw::of(code.0.to_le_bytes()) {
        Some(raw) => raw.line_bytes(width),
        None => width.checked_mul(Pixels::of(code)?.bytes),
    }
}

/// The bytes of a whole frame, given those of its first plane.
pub fn frame_bytes(code: Code, first_plane: u64) -> u64 {
    let eighths = match Pixels::of(code).map_or("", |pixels| pixels.ffmpeg_name) {
        "yuv410p" => 9,
        "nv12" | "yuv420p" | "yuv411p" | "p010le" => 12,
        "nv16" | "yuv422p" => 16,
        "nv24" | "yuv444p" => 24,
        _ => 8,
    };
    first_plane.saturating_mul(eighths) / 8
}
