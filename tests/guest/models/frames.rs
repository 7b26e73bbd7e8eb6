// SPDX-License-Identifier: GPL-2.0

//! The frames of a model: their formats, their metadata, and feeds.

use super::FORMAT;
use harness::{sys::*, *};
use std::fs;

tests![
    sizes_that_the_generator_lacks_are_cropped,
    packed_formats_hold_the_same_samples,
    jpeg_frames_show_the_pattern_and_its_counter,
    a_jpeg_frame_follows_the_controls_in_mid_stream,
    separate_planes_have_their_own_memory_and_payload,
    metadata_comes_with_each_frame,
    a_feed_gets_the_readers_format_and_stays_unheard_of,
];

fn first_frame(statements: &str) -> Vec<u8> {
    let camera = Camera::modelled(statements);
    let stream = Stream::start(&camera.open(), 2);
    let frame = stream.take();
    assert!(!frame.is_error, "{statements}");
    stream.data(&frame).to_vec()
}

fn is_close(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len()
        && one
            .iter()
            .zip(other)
            .all(|(one, other)| one.abs_diff(*other) <= 1)
}

fn sizes_that_the_generator_lacks_are_cropped() {
    let red = |size: &str, code: &str| {
        first_frame(&format!(
            "pattern 7; counter 0; format {code}; mode \"{size} @ 240\""
        ))
    };
    assert_eq!(red("3x1", "RGB3"), [255, 0, 0].repeat(3));
    assert_eq!(
        red("101x33", "BGR3; align 4"),
        [[0, 0, 255].repeat(101), vec![0]].concat().repeat(33)
    );
    assert!(is_close(
        &red("17x17", "NV12"),
        &[vec![81; 17 * 17], [90, 240].repeat(81)].concat()
    ));
    assert_eq!(red("16x16", "GREY; field top"), [54; 256]);
}

fn packed_formats_hold_the_same_samples() {
    let frame = |code: &str| first_frame(&format!("format {code}; mode \"128x64 @ 240\""));
    for (plain, packed, group) in [
        ("BA81", "pBAA", 5),
        ("GBRG", "pGEE", 7),
        ("GREY", "Y10P", 5),
    ] {
        let high_bytes = Vec::from_iter(
            frame(packed)
                .chunks(group)
                .flat_map(|group| group[..4].to_vec()),
        );
        assert!(high_bytes == frame(plain), "{packed}");
    }
    assert!(
        Vec::from_iter(
            frame("pRCC")
                .chunks(3)
                .flat_map(|group| group[..2].to_vec())
        ) == frame("RGGB")
    );
    assert!(
        Vec::from_iter(
            frame("GR14")
                .chunks(2)
                .map(|pair| (pair[1] << 2) | (pair[0] >> 6))
        ) == frame("GRBG")
    );
}

fn decode(jpeg: &[u8]) -> Vec<u8> {
    assert!(jpeg.ends_with(&[0xff, 0xd9]));
    jpeg_decoder::Decoder::new(jpeg).decode().unwrap()
}

fn mean_difference(one: &[u8], other: &[u8]) -> f64 {
    assert_eq!(one.len(), other.len());
    one.iter()
        .zip(other)
        .map(|(one, other)| f64::from(one.abs_diff(*other)))
        .sum::<f64>()
        / one.len() as f64
}

/// The first frames of a stream, with no gap.
fn frames(node: &Node, code: &[u8; 4], count: u32) -> Vec<Vec<u8>> {
    node.set_format(code, 0, 0).unwrap();
    let stream = Stream::start(node, count);
    (0..count)
        .map(|_| stream.data(&stream.take()).to_vec())
        .collect()
}

fn jpeg_frames_show_the_pattern_and_its_counter() {
    for (scene, sampling, marker) in [
        ("", "4:2:2", 0x21),
        ("movement 3 0", "4:2:0", 0x22),
        ("pattern 4; movement 0 2", "4:2:2", 0x21),
    ] {
        let mode = "mode \"256x128 @ 240\"";
        let camera = Camera::modelled(&format!(
            "{scene}; format RGB3; {mode}; format MJPG; jpeg_sampling {sampling}; {mode}"
        ));
        let node = camera.open();
        let (expected, found) = (frames(&node, b"RGB3", 12), frames(&node, b"MJPG", 12));
        assert!(found.iter().any(|frame| frame.len() != found[0].len()));
        assert!(found[0]
            .windows(5)
            .any(|bytes| bytes == [3, 1, marker, 0, 2]));
        // The lines of the counter, in green alone, since colours bleed at its edges.
        let counter =
            |rgb: &[u8]| Vec::from_iter(rgb[16 * 768..32 * 768].iter().skip(1).step_by(3).copied());
        for (number, jpeg) in found.iter().enumerate() {
            let pixels = decode(jpeg);
            assert!(mean_difference(&pixels, &expected[number]) < 8.0, "{scene}");
            let distance = |other: &usize| {
                (1000.0 * mean_difference(&counter(&pixels), &counter(&expected[*other]))) as u32
            };
            assert_eq!((0..12).min_by_key(distance), Some(number), "{scene}");
        }
    }
}

fn a_jpeg_frame_follows_the_controls_in_mid_stream() {
    let controls = [V4L2_CID_VFLIP, RVIVID_CID_FRAME_COUNTER]
        .map(|id| format!("control {id}; name C; type bool\n"))
        .concat();
    let camera = Camera::modelled(&format!("{controls}format JPEG; mode \"170x100 @ 240\""));
    let node = camera.open();
    let stream = Stream::mapped(&node, 2).unwrap();
    stream.on().unwrap();
    let next_with = |flipped, counted| {
        node.set(V4L2_CID_VFLIP, flipped);
        node.set(RVIVID_CID_FRAME_COUNTER, counted);
        stream.queue(0).unwrap();
        stream.data(&stream.take()).to_vec()
    };
    let plain = next_with(0, 0);
    for flipped in [0, 1] {
        let [first, second] = [(); 2].map(|()| decode(&next_with(flipped, 1)));
        let changed = first
            .chunks(170 * 3)
            .zip(second.chunks(170 * 3))
            .position(|(one, other)| one != other);
        assert_eq!(changed.map(|line| line > 50), Some(flipped == 1));
        assert!(next_with(flipped, 0) == plain);
    }
}

fn separate_planes_have_their_own_memory_and_payload() {
    let camera = Camera::modelled(
        "multiplanar 1; pattern 7; counter 0; format YM12; align 128; mode \"96x32 @ 240\"",
    );
    let node = camera.open();
    let plain = v4l2_format {
        type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
        ..Default::default()
    };
    assert_eq!(node.ioctl(G_FMT, plain).err(), Some(libc::EINVAL));
    let (type_, memory) = (V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE, V4L2_MEMORY_USERPTR);
    node.ioctl(
        REQBUFS,
        v4l2_requestbuffers {
            count: 2,
            type_,
            memory,
            ..Default::default()
        },
    )
    .unwrap();
    node.ioctl(STREAMON, type_).unwrap();

    // Each is longer than its plane.
    let memories = [(); 3].map(|()| Mapping::anonymous(8192));
    let capture = |lengths: [u32; 3]| {
        let mut planes = [0, 1, 2].map(|index| {
            let mut plane = v4l2_plane {
                length: lengths[index],
                ..Default::default()
            };
            plane.m.userptr = memories[index].address as _;
            plane
        });
        let mut buffer = v4l2_buffer {
            type_,
            memory,
            length: 3,
            ..Default::default()
        };
        buffer.m.planes = planes.as_mut_ptr();
        node.ioctl(QBUF, buffer)?;
        node.wait(libc::POLLIN);
        node.ioctl(DQBUF, buffer)
            .map(|_| planes.map(|plane| plane.bytesused))
    };
    assert_eq!(capture([8192, 8192, 1023]), Err(libc::EINVAL));
    assert_eq!(capture([8192; 3]), Ok([4096, 1024, 1024]));
    for (memory, (level, width, lines)) in
        memories
            .iter()
            .zip([(81, 96, 32), (90, 48, 16), (240, 48, 16)])
    {
        let mut expected = [vec![level; width], vec![0; width / 3]]
            .concat()
            .repeat(lines);
        expected.resize(8192, 0);
        assert!(is_close(memory, &expected));
    }
    camera.script("short");
    assert_eq!(capture([8192; 3]), Ok([3072, 0, 0]));
}

fn metadata_comes_with_each_frame() {
    let camera = Camera::modelled(&format!("metadata UVCH; {FORMAT}"));
    let (node, path) = (Node::open(&camera.metadata_path()), camera.metadata_path());
    let as_camera = v4l2_format {
        type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
        ..Default::default()
    };
    assert_eq!(
        (node.ioctl(G_FMT, as_camera).err(), node.ioctl(G_INPUT, 0)),
        (Some(libc::EINVAL), Err(libc::ENOTTY))
    );

    let metadata = Stream::start(&node, 4);
    camera.script("at 1 drop; at 2 corrupt");
    let video = Stream::start(&camera.open(), 3);
    for sequence in [0, 2, 3] {
        let (frame, about) = (video.take(), metadata.take());
        assert_eq!(
            (frame.sequence, about.sequence, about.microseconds),
            (sequence, sequence, frame.microseconds)
        );
        let header = metadata.data(&about);
        assert_eq!(
            u64::from_ne_bytes(header[..8].try_into().unwrap()) / 1000,
            frame.microseconds
        );
        assert_eq!(
            (header.len(), header[10], header[11] & 0x40 != 0),
            (22, 12, sequence == 2)
        );
    }
    camera.plug(false);
    assert_eq!(
        (metadata.dequeue().err(), fs::exists(path).unwrap()),
        (Some(libc::ENODEV), false)
    );
}

fn a_feed_gets_the_readers_format_and_stays_unheard_of() {
    let camera =
        Camera::modelled("feed 1; format GREY; align 32; mode 16x8; format H264; mode 64x64");
    let node = camera.open();
    [V4L2_EVENT_SOURCE_CHANGE, V4L2_EVENT_EOS]
        .into_iter()
        .for_each(|kind| node.listen(kind, 0));
    let start_writing = |code: &[u8; 4]| {
        let writer = camera.open_output();
        assert_eq!(writer.format().pixelformat.to_le_bytes(), *code);
        let stream = Stream::mapped(&writer, 2).unwrap();
        stream.on().unwrap();
        stream
    };
    let reader = Stream::start(&node, 2);
    let mut stale = start_writing(b"GREY");
    stale.send(0, &[7; 128]).unwrap();
    assert_eq!(
        reader.data(&reader.take()),
        [[7; 16], [0; 16]].concat().repeat(8)
    );
    drop(reader);

    node.set_format(b"H264", 64, 64).unwrap();
    let reader = Stream::start(&node, 2);
    stale.send(1, &[7; 128]).unwrap();
    drop(stale);
    start_writing(b"H264").send(0, b"unit").unwrap();
    let frame = reader.take();
    assert_eq!((frame.sequence, reader.data(&frame)), (0, &b"unit"[..]));
    assert_eq!(
        (reader.dequeue().err(), node.drain()),
        (Some(libc::EAGAIN), vec![])
    );
}
