// SPDX-License-Identifier: GPL-2.0

//! The readers of H.264, VP8 and VP9 headers against ffprobe, and against seeded damage.

mod written;

use camera_model::Heap;
use codec::video::{Codec, Error, Input, Kind, Matrix, Parser, Picture, Unit, Window};
use std::{cell::Cell, collections::HashMap, fs, process::Command};
use support::{setting, Random};

/// The place of a packet in its file, and its bytes.
type Packet = (usize, Vec<u8>);
/// A picture as it is shown: the place of its packet, and its visible size.
type Shown = (usize, u32, u32);

struct Clip {
    codec: Codec,
    packets: Vec<Packet>,
    /// What ffprobe has decoded, each with the letter of its type.
    frames: Vec<(Shown, String)>,
}

/// Runs `command`, which gets `input` as the file `in`. Returns what it writes to the file `out`.
fn output_of(command: &str, input: &[u8]) -> Vec<u8> {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("in"), input).unwrap();
    let mut shell = Command::new("sh");
    let status = shell
        .args(["-ec", command])
        .current_dir(&directory)
        .status();
    assert!(status.unwrap().success(), "`{command}` has failed");
    fs::read(directory.path().join("out")).unwrap()
}

impl Clip {
    /// Joins 40 pictures of each size, which ffmpeg encodes with `options`.
    fn encoded(codec: Codec, sizes: &[&str], options: &str) -> Self {
        let (encoder, header) = match codec {
            Codec::H264 => ("libx264 -f h264", 0),
            Codec::Vp8 => ("libvpx -f ivf", 32),
            Codec::Vp9 => ("libvpx-vp9 -cpu-used 4 -f ivf", 32),
        };
        let mut file = vec![];
        for size in sizes {
            let source = format!("testsrc2=s=160x120,noise=alls=12:allf=t,scale={size}");
            let ffmpeg = format!("ffmpeg -v error -y -f lavfi -i {source} -frames 40 -pix_fmt yuv420p -threads 1 -c {encoder} {options}");
            let command = match options.contains("auto-alt-ref") {
                true => format!("{ffmpeg} -pass 1 out && {ffmpeg} -pass 2 out"),
                false => format!("{ffmpeg} out"),
            };
            let skipped = if file.is_empty() { 0 } else { header };
            file.extend(&output_of(&command, &[])[skipped..]);
        }
        Self::probed(codec, &file)
    }

    fn probed(codec: Codec, file: &[u8]) -> Self {
        let (format, header) = if codec == Codec::H264 {
            ("h264", 0)
        } else {
            ("ivf", 12)
        };
        let entries = "packet=pos,size:frame=pkt_pos,width,height,pict_type";
        let report = output_of(&format!("ffprobe -v error -flags unaligned -f {format} -show_entries {entries} -of compact -o out in"), file);
        let (mut packets, mut frames) = (vec![], vec![]);
        for line in String::from_utf8(report).unwrap().lines() {
            let fields = HashMap::<_, _>::from_iter(
                line.split('|').filter_map(|field| field.split_once('=')),
            );
            let number = |name| fields[name].parse::<usize>().unwrap();
            if line.starts_with("packet") {
                packets.push((
                    number("pos"),
                    file[number("pos") + header..][..number("size")].to_vec(),
                ));
            } else if line.starts_with("frame") {
                frames.push((
                    (
                        number("pkt_pos"),
                        number("width") as u32,
                        number("height") as u32,
                    ),
                    fields["pict_type"].into(),
                ));
            }
        }
        Self {
            codec,
            packets,
            frames,
        }
    }

    /// The pictures, which must be those of ffprobe in its order.
    #[track_caller]
    fn checked(&self) -> Vec<Picture<usize>> {
        let (pictures, errors) = read(self.codec, &self.packets);
        let letter = |kind| match kind {
            Kind::Key => "I",
            Kind::Predicted => "P",
            Kind::Bidirectional => "B",
        };
        assert_eq!(errors, []);
        assert!(!pictures.is_empty() && pictures.iter().all(|picture| !picture.is_damaged));
        let found = pictures
            .iter()
            .map(|picture| (shown(picture), letter(picture.kind).into()));
        assert_eq!(Vec::from_iter(found), self.frames);
        pictures
    }
}

fn shown(picture: &Picture<usize>) -> Shown {
    let size = picture.parameters.visible.size;
    (picture.tag, size.width, size.height)
}

/// The pictures in the order of showing, and the errors.
fn read_on(
    parser: &mut Parser<Heap, usize>,
    packets: &[Packet],
) -> (Vec<Picture<usize>>, Vec<Error>) {
    let (mut window, mut pictures, mut errors) =
        (Window::<Heap, _>::new().unwrap(), vec![], vec![]);
    for (place, bytes) in packets {
        let mut units = 0;
        while let Some(unit) = parser.next(&bytes[..], *place) {
            units += 1;
            assert!(units <= bytes.len() + 1, "the parser does not move on");
            match unit {
                Ok(Unit::Picture(picture)) => window.add(picture),
                Ok(Unit::End | Unit::Other) => {}
                Err(error) => errors.push(error),
            }
            while window.is_ready(0) {
                pictures.extend(window.take());
            }
        }
    }
    pictures.extend(std::iter::from_fn(|| window.take()));
    (pictures, errors)
}

fn read(codec: Codec, packets: &[Packet]) -> (Vec<Picture<usize>>, Vec<Error>) {
    read_on(&mut Parser::new(codec).unwrap(), packets)
}

const PYRAMIDS: &str =
    "-x264-params bframes=5:b-adapt=0:b-pyramid=normal:ref=4:keyint=18:scenecut=0";
const HIDDEN: &str = "-b:v 100k -auto-alt-ref 1 -lag-in-frames 16";

#[test]
#[ignore = "needs ffmpeg"]
fn h264_has_the_pictures_of_ffprobe() {
    for options in [
        "-profile:v baseline",
        "-bf 0",
        "-g 1",
        PYRAMIDS,
        &format!("{PYRAMIDS}:open-gop=1"),
        &format!("{PYRAMIDS}:slices=4:aud=1"),
        &format!("{PYRAMIDS}:interlaced=1"),
        &format!("{PYRAMIDS}:weightp=2 -vf fade=in:0:40"),
        &format!(
            "{PYRAMIDS}:cqm4=5,6,7,8,9,9,9,9,9,9,9,9,9,9,9,9:sar=17/13:overscan=show:chromaloc=2"
        ),
        &format!("{PYRAMIDS}:nal-hrd=vbr:vbv-maxrate=200:vbv-bufsize=200"),
        "-x264-params bframes=16:b-adapt=0:ref=16",
        "-x264-params intra-refresh=1:keyint=10",
    ] {
        println!("{options}");
        let pictures = Clip::encoded(Codec::H264, &["96:64", "130:100"], options).checked();
        assert_eq!(pictures.len(), 80);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn h264_gives_its_cropping_buffers_and_colours() {
    let options =
        "-color_range pc -colorspace bt709 -x264-params ref=3:bframes=0:crop-rect=2,4,6,8";
    let parameters = Clip::encoded(Codec::H264, &["100:70"], options).checked()[0].parameters;
    let (coded, visible) = (parameters.coded, parameters.visible);
    assert_eq!(
        (coded.width, coded.height, visible.left, visible.top),
        (112, 80, 2, 4)
    );
    assert_eq!(
        (visible.size.width, visible.size.height, parameters.buffers),
        (92, 58, 4)
    );
    assert_eq!(
        (parameters.colours.matrix, parameters.colours.is_full_range),
        (Some(Matrix::Bt709), true)
    );
}

#[test]
#[ignore = "needs ffmpeg"]
fn h264_may_be_cut_anywhere() {
    let clip = Clip::encoded(
        Codec::H264,
        &["96:64", "130:100"],
        &format!("{PYRAMIDS}:slices=2"),
    );
    let file = Vec::from_iter(clip.packets.iter().flat_map(|(_, bytes)| bytes).copied());
    for length in [1, 2, 3, 7, 511, 513, file.len()] {
        let pieces = Vec::from_iter(
            (0..)
                .step_by(length)
                .zip(file.chunks(length).map(Vec::from)),
        );
        let (pictures, errors) = read(Codec::H264, &pieces);
        assert_eq!(errors, []);
        let kinds = |pictures: &[Picture<usize>]| {
            Vec::from_iter(
                pictures
                    .iter()
                    .map(|picture| (picture.kind, picture.parameters)),
            )
        };
        assert_eq!(kinds(&pictures), kinds(&clip.checked()), "{length}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn one_step_searches_only_a_little() {
    /// A buffer that counts the bytes which are read of it.
    struct Counted(Vec<u8>, Cell<usize>);

    impl Input for Counted {
        fn length(&self) -> usize {
            self.0.len()
        }

        fn read<'a>(&self, offset: usize, room: &'a mut [u8]) -> &'a [u8] {
            let read = self.0[..].read(offset, room);
            self.1.set(self.1.get() + read.len());
            read
        }
    }

    let sample = include_bytes!("../../../../samples/clips/clip.h264");
    let clip = Clip::probed(Codec::H264, sample).packets;
    let clip = Vec::from_iter(clip.into_iter().map(|(_, bytes)| bytes));
    for (start, filling) in [(&[][..], 0), (&clip[0][..], 0), (&clip[0][..], 0xaa)] {
        let filled = [start, &vec![filling; 1 << 20], &clip[0], &clip[1]].concat();
        let (input, mut pictures) = (Counted(filled, Cell::new(0)), 0);
        let mut parser = Parser::<Heap, ()>::new(Codec::H264).unwrap();
        while let Some(unit) = parser.next(&input, ()) {
            pictures += usize::from(matches!(unit.unwrap(), Unit::Picture(_)));
            assert!(input.1.take() < 10_000);
        }
        assert_eq!(pictures, 2 + usize::from(!start.is_empty()));
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_recovery_point_is_found_however_it_is_cut() {
    let clip = Clip::encoded(
        Codec::H264,
        &["96:64"],
        "-x264-params intra-refresh=1:keyint=10:bframes=0",
    );
    let rest = clip.packets[3..].iter().flat_map(|(_, bytes)| bytes);
    let mut parser = Parser::new(Codec::H264).unwrap();
    read_on(&mut parser, &clip.packets[..1]);
    parser.seek();
    let (pictures, errors) = read_on(
        &mut parser,
        &Vec::from_iter(rest.map(|&byte| (0, vec![byte]))),
    );
    assert_eq!((pictures.len(), errors), (30, vec![]));
}

#[test]
#[ignore = "needs ffmpeg"]
fn vp8_and_vp9_have_the_pictures_of_ffprobe() {
    for codec in [Codec::Vp8, Codec::Vp9] {
        for options in ["-g 12", "-error-resilient 1", HIDDEN] {
            println!("{codec:?} {options}");
            let clip = Clip::encoded(codec, &["96:64", "131:99"], options);
            assert_eq!(clip.checked().len(), 80);
            // A hidden frame is a packet of its own in VP8, and part of a superframe in VP9.
            let has_index = |(_, bytes): &Packet| bytes.last().unwrap() >> 5 == 0b110;
            assert!(
                options != HIDDEN || clip.packets.len() > 80 || clip.packets.iter().any(has_index)
            );
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn vp9_shows_a_frame_again() {
    let layers = Clip::encoded(
        Codec::Vp9,
        &["96:64"],
        "-b:v 100k -auto-alt-ref 6 -lag-in-frames 25",
    );
    assert!(layers
        .packets
        .iter()
        .any(|(_, bytes)| bytes[0] & 0xf8 == 0x88));
    // ffprobe gives such a picture the place of the hidden frame, and not that of the packet which shows it.
    let pictures = Vec::from_iter(read(Codec::Vp9, &layers.packets).0.iter().map(shown));
    assert_eq!(
        pictures,
        Vec::from_iter(layers.packets.iter().map(|packet| (packet.0, 96, 64)))
    );
    assert_eq!(pictures.len(), layers.frames.len());
}

#[test]
#[ignore = "needs ffmpeg"]
fn vp9_changes_its_size_without_a_key_frame() {
    let mut clip = Clip::encoded(Codec::Vp9, &["96:64"], "-frames 3");
    // An inter frame that is shown and resilient, replaces slot 0, and has no size of its three references.
    let mut header = written::Bits::default();
    for (width, value) in [
        (8, 0b1000_0111),
        (8, 1),
        (12, 0),
        (3, 0),
        (16, 79),
        (16, 47),
        (1, 0),
    ] {
        header.number(width, value);
    }
    // The next takes its size from the second of its references, which are slots 1, 0 and 1.
    clip.packets.extend([
        (1, header.bytes()),
        (2, vec![0b1000_0111, 0, 0x20, 0x24]),
        (3, vec![0x89]),
    ]);
    let pictures = Vec::from_iter(read(Codec::Vp9, &clip.packets).0.iter().map(shown));
    assert_eq!(pictures[3..], [(1, 80, 48), (2, 80, 48), (3, 96, 64)]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_seek_resumes_at_the_next_key_frame() {
    for (codec, options, expected) in [
        (Codec::H264, PYRAMIDS, 22),
        (Codec::H264, &format!("{PYRAMIDS}:open-gop=1"), 22),
        (Codec::Vp8, "-g 18 -keyint_min 18", 22),
        (Codec::Vp9, "-g 18 -keyint_min 18", 22),
    ] {
        let (clip, mut parser) = (
            Clip::encoded(codec, &["96:64"], options),
            Parser::new(codec).unwrap(),
        );
        read_on(&mut parser, &clip.packets[..3]);
        parser.seek();
        let (pictures, errors) = read_on(&mut parser, &clip.packets[5..]);
        assert_eq!(errors, []);
        assert!(pictures.iter().all(|picture| !picture.is_damaged));
        let tail = clip.frames[40 - expected..].iter().map(|frame| frame.0);
        assert_eq!(
            Vec::from_iter(pictures.iter().map(shown)),
            Vec::from_iter(tail),
            "{codec:?} {options}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn damage_lasts_until_the_next_key_frame() {
    for codec in [Codec::H264, Codec::Vp8, Codec::Vp9] {
        let mut clip = Clip::encoded(
            codec,
            &["96:64"],
            "-bf 0 -g 18 -keyint_min 18 -sc_threshold 0",
        );
        clip.packets[5].1 = vec![0, 0, 1, 0xff];
        let (pictures, errors) = read(codec, &clip.packets);
        let damaged =
            Vec::from_iter((0..pictures.len()).filter(|&place| pictures[place].is_damaged));
        assert_eq!(
            (errors.len(), damaged),
            (1, Vec::from_iter(5..17)),
            "{codec:?}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn what_is_not_supported_is_named() {
    for (codec, size, options, word) in [
        (Codec::H264, "96:64", "-pix_fmt yuv444p", "4:2:0"),
        (Codec::H264, "96:64", "-pix_fmt yuv420p10le", "8 bits"),
        (Codec::H264, "4112:16", "", "4096"),
        (Codec::Vp8, "16:4112", "", "4096"),
        (Codec::Vp9, "96:64", "-pix_fmt yuv420p10le", "8 bits"),
    ] {
        let clip = Clip::encoded(codec, &[size], &format!("{options} -frames 3"));
        let (pictures, errors) = read(codec, &clip.packets);
        assert!(pictures.is_empty());
        assert!(
            matches!(errors[0], Error::Unsupported(what) if what.contains(word)),
            "{errors:?}"
        );
    }
}

/// The tests are built with overflow checks, so an overflow would panic here as it would in the kernel.
#[test]
#[ignore = "needs ffmpeg"]
fn random_damage_gives_only_valid_pictures() {
    let mut random = Random::new(setting("SEED", 1));
    let mut clips = Vec::from_iter(
        [
            (Codec::H264, PYRAMIDS),
            (Codec::Vp8, HIDDEN),
            (Codec::Vp9, HIDDEN),
        ]
        .map(|(codec, options)| Clip::encoded(codec, &["32:32"], options)),
    );
    clips.extend(written::all());
    let (mut intact, mut refused) = (0, 0);
    for clip in clips
        .iter()
        .cycle()
        .take(setting("OPERATIONS", 20_000) as usize)
    {
        let mut packets = clip.packets.clone();
        for _ in 0..=random.below(12) {
            let which = random.below(packets.len() as u32) * random.below(2);
            let bytes = &mut packets[which as usize].1;
            let place = random.below(bytes.len().min(48) as u32) as usize;
            match random.below(5) {
                0 => bytes.truncate(place),
                1 => {
                    _ = bytes.splice(
                        place..place,
                        vec![random.pick(&[0, 0xff]); random.below(9) as usize],
                    )
                }
                2 => *bytes = random.bytes(place),
                3 => bytes
                    .iter_mut()
                    .rev()
                    .take(place % 6)
                    .for_each(|byte| *byte = random.word() as u8 | 0xc0),
                _ => bytes
                    .iter_mut()
                    .skip(place)
                    .take(1)
                    .for_each(|byte| *byte ^= 1 << random.below(8)),
            }
        }
        let (pictures, errors) = read(clip.codec, &packets);
        for Picture { parameters, .. } in &pictures {
            let (coded, visible) = (parameters.coded, parameters.visible);
            for (side, start, length) in [
                (coded.width, visible.left, visible.size.width),
                (coded.height, visible.top, visible.size.height),
            ] {
                assert!(
                    side % 16 == 0
                        && side <= 4096
                        && length != 0
                        && start >= 0
                        && start as u32 + length <= side
                );
            }
            assert!((1..=17).contains(&parameters.buffers));
        }
        (intact, refused) = (intact + pictures.len(), refused + errors.len());
    }
    assert!(intact > 1000 && refused > 1000);
}
