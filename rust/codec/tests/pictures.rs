// SPDX-License-Identifier: GPL-2.0

//! The JPEG encoder against an independent decoder, and the packing of raw formats.

use codec::{
    jpeg::{faults::File, DoesNotFit, Encoder, Sampling, Shape},
    raw::Raw,
};
use jpeg_decoder::{CodingProcess, ColorTransform, Decoder};
use support::Random;

const SAMPLINGS: [Sampling; 2] = [Sampling::Pairs, Sampling::Squares];

/// `sample` gets the component, and the place of the sample's first pixel.
fn picture(shape: Shape, mut sample: impl FnMut(usize, usize, usize) -> u8) -> Vec<u8> {
    let (width, height) = shape.padded();
    let down = 1 + usize::from(shape.sampling == Sampling::Squares);
    let mut picture = vec![];
    for (component, across, down) in [(0, 1, 1), (1, 2, down), (2, 2, down)] {
        for y in (0..height).step_by(down) {
            picture.extend((0..width).step_by(across).map(|x| sample(component, x, y)));
        }
    }
    picture
}

fn encoder(shape: Shape, picture: &[u8]) -> Encoder<Vec<u8>> {
    let mut encoder = Encoder::new(shape, vec![0; shape.memory_bytes()]);
    encoder.update(picture, 0..shape.height.into()).unwrap();
    encoder
}

fn file(encoder: &Encoder<Vec<u8>>) -> Vec<u8> {
    let mut file = vec![];
    encoder
        .write(|piece| std::io::Write::write_all(&mut file, piece))
        .unwrap();
    file
}

/// The three components of each pixel.
fn decode(shape: Shape, file: &[u8]) -> Vec<u8> {
    let mut decoder = Decoder::new(file);
    decoder.set_color_transform(ColorTransform::RGB);
    let pixels = decoder.decode().unwrap();
    let info = decoder.info().unwrap();
    assert_eq!(
        (info.width, info.height, info.coding_process),
        (shape.width, shape.height, CodingProcess::DctSequential)
    );
    pixels
}

/// The largest error of each component, and the mean error of luma.
fn errors(shape: Shape, sample: impl Fn(usize, usize, usize) -> u8) -> ([u8; 3], f64) {
    let pixels = decode(shape, &file(&encoder(shape, &picture(shape, &sample))));
    let (mut worst, mut sum) = ([0; 3], 0.0);
    for (place, &found) in pixels.iter().enumerate() {
        let (component, pixel) = (place % 3, place / 3);
        let error = found.abs_diff(sample(
            component,
            pixel % usize::from(shape.width),
            pixel / usize::from(shape.width),
        ));
        worst[component] = worst[component].max(error);
        sum += if component == 0 { error.into() } else { 0.0 };
    }
    (worst, sum / (pixels.len() / 3) as f64)
}

#[test]
fn every_flat_colour_is_exact() {
    for (level, sampling) in (0..=255u8).zip(SAMPLINGS.into_iter().cycle()) {
        let shape = Shape {
            width: 40,
            height: 24,
            sampling,
        };
        assert_eq!(
            errors(shape, |component, _, _| [level, !level, level / 2]
                [component])
            .0,
            [0; 3],
            "{level}"
        );
    }
}

#[test]
fn a_smooth_picture_of_any_size_comes_back() {
    let wave = |component, x, y| {
        (128.0 + 100.0 * (x as f64 / 23.0 + component as f64).sin() * (y as f64 / 31.0).cos()) as u8
    };
    for (width, height) in [
        (2, 2),
        (16, 8),
        (17, 9),
        (160, 90),
        (333, 251),
        (1920, 1080),
    ] {
        for sampling in SAMPLINGS {
            let (worst, mean) = errors(
                Shape {
                    width,
                    height,
                    sampling,
                },
                wave,
            );
            assert!(
                worst[0] <= 5 && worst[1].max(worst[2]) <= 10 && mean < 1.5,
                "{width}x{height} {sampling:?}: {worst:?} {mean}"
            );
        }
    }
}

/// Between them these take every length of code, long runs of zeros and bytes that need stuffing.
#[test]
fn noise_and_hard_edges_come_back() {
    let noise = Random::new(7).bytes(256 * 128);
    let lumas: [&dyn Fn(usize, usize) -> u8; 4] = [
        &|x, y| noise[256 * y + x],
        &|x, y| 255 * ((x + y) % 2) as u8,
        &|x, y| 255 * ((x / 8 + y / 8) % 2) as u8,
        &|x, y| {
            if x % 8 < x / 32 && y % 8 <= y / 16 {
                0
            } else {
                255
            }
        },
    ];
    for (luma, sampling) in lumas
        .into_iter()
        .flat_map(|luma| SAMPLINGS.map(|sampling| (luma, sampling)))
    {
        let shape = Shape {
            width: 256,
            height: 128,
            sampling,
        };
        let (worst, mean) = errors(
            shape,
            |component, x, y| if component == 0 { luma(x, y) } else { 128 },
        );
        assert!(worst[0] <= 32 && mean < 6.5, "{worst:?} {mean}");
    }
}

#[test]
fn an_update_gives_the_same_file_as_a_new_encoder() {
    let mut random = Random::new(3);
    for sampling in SAMPLINGS {
        let shape = Shape {
            width: 100,
            height: 200,
            sampling,
        };
        // Few kinds of line, so that strips repeat near and far.
        let mut kinds = [0; 208];
        let draw = |kinds: &[usize]| {
            picture(shape, |component, x, y| {
                (kinds[y] * (x * x + 40 * component + 9)) as u8
            })
        };
        let mut kept = encoder(shape, &draw(&kinds));
        for _ in 0..200 {
            let start = 2 * random.below(100) as usize;
            let lines = start..(start + 2 * random.below(40) as usize).min(200);
            kinds[lines.clone()].fill(random.below(7) as usize);
            kept.update(&draw(&kinds), lines).unwrap();

            let mut each_alone = encoder(shape, &draw(&[0; 208]));
            (0..200)
                .step_by(8)
                .for_each(|line| each_alone.update(&draw(&kinds), line..line + 1).unwrap());
            assert!(file(&kept) == file(&each_alone));
        }
    }
}

/// The decoder has its own copy of them, which it uses for a frame that is marked as Motion JPEG.
#[test]
fn the_huffman_tables_are_the_standard_ones() {
    let (shape, mut random) = (
        Shape {
            width: 512,
            height: 256,
            sampling: Sampling::Pairs,
        },
        Random::new(5),
    );
    let whole = file(&encoder(
        shape,
        &picture(shape, |_, x, y| {
            if random.below(1 + (x / 16) as u32) == 0 {
                (random.word() >> (y / 32)) as u8 >> (y / 32)
            } else {
                0
            }
        }),
    ));
    let mut bare = b"\xff\xd8\xff\xe0\x00\x07AVI1\0".to_vec();
    let mut rest = &whole[2..];
    while rest[1] != 0xda {
        let segment;
        (segment, rest) = rest.split_at(2 + usize::from(u16::from_be_bytes([rest[2], rest[3]])));
        bare.extend(
            segment
                .iter()
                .filter(|_| ![0xc4, 0xe0].contains(&segment[1])),
        );
    }
    bare.extend(rest);
    assert!(bare.len() < whole.len() - 400 && decode(shape, &bare) == decode(shape, &whole));
}

#[test]
fn too_little_memory_or_picture_is_an_error() {
    let shape = Shape {
        width: 64,
        height: 64,
        sampling: Sampling::Pairs,
    };
    let picture = picture(shape, |_, x, y| (x * y) as u8);
    assert_eq!(
        Encoder::new(shape, vec![0; shape.memory_bytes() - 1]).update(&picture, 0..64),
        Err(DoesNotFit)
    );
    assert_eq!(
        encoder(shape, &picture).update(&picture[1..], 0..64),
        Err(DoesNotFit)
    );
}

#[test]
fn samples_are_packed_as_v4l2_says() {
    let samples = [0xffc0u16, 0x0040, 0x1234, 0xabcd]
        .map(u16::to_le_bytes)
        .concat();
    for (code, expected) in [
        (b"RGGB", &[0xff, 0x00, 0x12, 0xab][..]),
        (b"pRAA", &[0xff, 0x00, 0x12, 0xab, 0b11_00_01_11]),
        (b"pBCC", &[0xff, 0x00, 0x4c, 0x12, 0xab, 0xc3]),
        (
            b"Y14P",
            &[
                0xff,
                0x00,
                0x12,
                0xab,
                0b0011_0000,
                0b1101_0100,
                0b1100_1100,
            ],
        ),
        (b"GB14", &[0xf0, 0x3f, 0x10, 0x00, 0x8d, 0x04, 0xf3, 0x2a]),
    ] {
        let raw = Raw::of(*code).unwrap();
        let mut line = vec![0; raw.line_bytes(4).unwrap() as usize];
        raw.convert(&samples, &mut line);
        assert_eq!(line, expected, "{}", code.escape_ascii());
    }
}

#[test]
fn faults_leave_the_picture_or_the_most_of_it() {
    let shape = Shape {
        width: 64,
        height: 64,
        sampling: Sampling::Pairs,
    };
    let good = file(&encoder(shape, &picture(shape, |_, x, y| (x * y) as u8)));
    let changed = |room: usize, change: fn(&mut File<'_>) -> Option<()>| {
        let mut memory = [&good[..], &vec![0; room]].concat();
        let mut file = File::new(&mut memory, good.len());
        change(&mut file).map(|()| file.bytes().to_vec())
    };
    let has_tables = |file: &[u8]| file.windows(2).any(|marker| marker == [0xff, 0xc4]);
    let bare = changed(0, |file| file.remove_huffman_tables()).unwrap();
    assert!(has_tables(&good) && !has_tables(&bare) && bare.ends_with(&good[good.len() - 500..]));

    let trailing = changed(64, |file| file.add_trailing_bytes()).unwrap();
    assert!(trailing.starts_with(&good) && trailing.len() > good.len());
    let extraneous = changed(64, |file| file.add_extraneous_bytes()).unwrap();
    assert!(extraneous.len() > good.len() && decode(shape, &extraneous) == decode(shape, &good));
    let truncated = changed(0, |file| file.truncate()).unwrap();
    assert!(good.starts_with(&truncated) && truncated.len() < good.len() * 9 / 10);

    assert_eq!(changed(1, |file| file.add_trailing_bytes()), None);
    for length in 0..100 {
        assert_eq!(File::new(&mut good.clone(), length).truncate(), None);
    }
}
