// SPDX-License-Identifier: GPL-2.0

//! Makes small JPEG pictures of the frames that the driver has kept, for `rvivid check --html`.

use crate::{
    camera::{pixels::Pixels, Camera},
    protocol::watch::{Format, Picture},
};
use anyhow::{Context, Result};
use base64::prelude::{Engine, BASE64_STANDARD};
use camera_model::Code;
use codec::jpeg::{Encoder, Sampling, Shape};
use script::journal::Entry;
use std::{fs, io::Write, time::Duration};

const WIDTH: usize = 160;
const MAX_JPEG_BYTES: usize = 256 << 10;

/// Small pictures of the frames in the camera's `pictures` file. Their times count from `origin`.
pub fn all(camera: &Camera, origin: Duration) -> Result<Vec<Picture>> {
    let file = fs::read(camera.directory.join("pictures")).context("cannot read the pictures")?;
    let mut rest = &file[..];
    let next = || {
        let (head, tail) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')?);
        let Entry::Picture(head, shape) = Entry::parse(std::str::from_utf8(head).ok()?)? else {
            return None;
        };
        let frame;
        (frame, rest) = tail[1..].split_at_checked(head.bytes as usize)?;
        let format = Format::from(shape);
        let jpeg = of(&format, frame).map(|jpeg| BASE64_STANDARD.encode(jpeg));
        Some(jpeg.map(|jpeg| Picture {
            time: Duration::from_nanos(head.time).saturating_sub(origin),
            sequence: head.sequence,
            format,
            jpeg,
        }))
    };
    Ok(std::iter::from_fn(next).flatten().collect())
}

/// Makes a JPEG file of a frame. A frame that is JPEG already stays as it is, with its faults.
fn of(format: &Format, frame: &[u8]) -> Option<Vec<u8>> {
    if format.is_jpeg() {
        return (frame.len() <= MAX_JPEG_BYTES).then(|| frame.into());
    }
    let pixels = Pixels::of(Code::parse(&format.code).ok()?);
    let height = (WIDTH * format.height)
        .checked_div(format.width)
        .filter(|_| format.stride != 0)?
        .clamp(16, 2 * WIDTH);
    let shape = Shape {
        width: WIDTH as u16,
        height: height as u16,
        sampling: Sampling::Pairs,
    };
    let mut planes = [vec![], vec![], vec![]];
    for y in (0..shape.padded().1).map(|y| y.min(height - 1) * format.height / height) {
        for x in 0..WIDTH {
            let colour = colour_at(format, pixels, frame, x * format.width / WIDTH, y);
            let components = if x % 2 == 0 { 3 } else { 1 };
            planes
                .iter_mut()
                .zip(colour)
                .take(components)
                .for_each(|(plane, value)| plane.push(value));
        }
    }
    let (mut encoder, mut file) = (Encoder::new(shape, vec![0; shape.memory_bytes()]), vec![]);
    encoder.update(&planes.concat(), 0..height).ok()?;
    encoder
        .write(|piece| file.write_all(piece))
        .ok()
        .map(|()| file)
}

/// The full-range Y', Cb and Cr of one pixel. A format that is not known here is shown in grey.
fn colour_at(format: &Format, pixels: Option<Pixels>, frame: &[u8], x: usize, y: usize) -> [u8; 3] {
    let at = |place: usize| f32::from(frame.get(place).copied().unwrap_or(0));
    let (stride, line, chroma) = (
        format.stride,
        y * format.stride,
        format.height * format.stride,
    );
    let yuv = |luma: usize, mut colour: [usize; 2]| {
        if pixels.is_some_and(|pixels| pixels.is_swapped) {
            colour.reverse();
        }
        let [blue, red] = colour.map(|place| (at(place) - 128.0) * 255.0 / 224.0);
        [(at(luma) - 16.0) * 255.0 / 219.0, blue, red]
    };
    let rgb = |bytes: usize, order: [usize; 3]| {
        let [red, green, blue] = order.map(|offset| at(line + x * bytes + offset));
        let luma = 0.299 * red + 0.587 * green + 0.114 * blue;
        [luma, (blue - luma) / 1.772, (red - luma) / 1.402]
    };
    let semi_planar = |row: usize| {
        yuv(
            line + x,
            [0, 1].map(|offset| chroma + row * stride + x / 2 * 2 + offset),
        )
    };
    let planar = |row: usize, rows: usize| {
        yuv(
            line + x,
            [row, rows + row].map(|row| chroma + row * (stride / 2) + x / 2),
        )
    };
    let pair = line + x / 2 * 4;
    let [luma, blue, red] = match pixels.map_or("", |pixels| pixels.ffmpeg_name) {
        "yuyv422" => yuv(line + 2 * x, [pair + 1, pair + 3]),
        "uyvy422" => yuv(line + 2 * x + 1, [pair, pair + 2]),
        "nv12" => semi_planar(y / 2),
        "nv16" => semi_planar(y),
        "yuv420p" => planar(y / 2, format.height / 2),
        "yuv422p" => planar(y, format.height),
        "rgb24" => rgb(3, [0, 1, 2]),
        "bgr24" => rgb(3, [2, 1, 0]),
        "rgba" => rgb(4, [0, 1, 2]),
        "bgra" => rgb(4, [2, 1, 0]),
        "argb" => rgb(4, [1, 2, 3]),
        "abgr" => rgb(4, [3, 2, 1]),
        _ => [at(line + x * (stride / format.width).max(1)), 0.0, 0.0],
    };
    [luma, blue + 128.0, red + 128.0].map(|value| value.round() as u8)
}

#[test]
fn red_is_red_in_every_layout() {
    for (code, stride, frame) in [
        ("YUYV", 4, &[81, 90, 81, 240, 81, 90, 81, 240][..]),
        ("VYUY", 4, &[240, 81, 90, 81, 240, 81, 90, 81]),
        ("NV12", 2, &[81, 81, 81, 81, 90, 240]),
        ("YV12", 2, &[81, 81, 81, 81, 240, 90]),
        ("BGR3", 6, &[0, 0, 255].repeat(4)),
    ] {
        let format = Format {
            width: 2,
            height: 2,
            stride,
            code: code.into(),
        };
        let pixels = Pixels::of(Code::parse(code).ok().unwrap());
        assert_eq!(
            colour_at(&format, pixels, frame, 1, 1),
            [76, 85, 255],
            "{code}"
        );
        assert!(of(&format, frame).is_some_and(|file| file.starts_with(&[0xff, 0xd8])));
    }
}
