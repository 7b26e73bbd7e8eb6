// SPDX-License-Identifier: GPL-2.0

//! The costs of frames.

use crate::{heading, heading_of, row};
use harness::{sys::*, *};
use std::hint::black_box;

const FULL_HD_BYTES: usize = 1920 * 1080 * 2;

/// What each frame takes from a thread that would otherwise have the CPU to itself.
fn cost_of_each(streams: &[Stream]) -> f64 {
    const FRAMES: u32 = 30;
    let take = |stream: &Stream| {
        stream
            .dequeue()
            .and_then(|frame| stream.queue(frame.index))
            .is_ok()
    };
    streams
        .iter()
        .for_each(|stream| (0..3).for_each(|_| _ = stream.cycle()));
    streams.iter().for_each(|stream| while take(stream) {});
    let (mut taken, mut frames) = (0, 0);
    for stream in streams.iter().cycle() {
        let mut before = monotonic_ns();
        frames += u32::from(take(stream));
        for _ in 0..1000 {
            let now = monotonic_ns();
            taken += Some(now - before).filter(|&gap| gap > 20_000).unwrap_or(0);
            before = now;
        }
        if frames >= FRAMES * streams.len() as u32 {
            break;
        }
    }
    taken as f64 / f64::from(frames)
}

fn start(node: &Node, code: &[u8; 4], width: u32, height: u32) -> Stream {
    assert_eq!(node.set_format(code, width, height).unwrap().height, height);
    assert_eq!(node.set_rate(30), Ok(30));
    Stream::start(node, 4)
}

fn streaming_cost(node: &Node, code: &[u8; 4]) -> f64 {
    cost_of_each(&[start(node, code, 1920, 1080)])
}

/// That of a plain 1080p frame, from vivid or the built-in camera.
fn frame_cost(path: &str) -> f64 {
    const VIVID_TEXT_MODE: u32 = 0x00f0_f001;
    let node = Node::open(path);
    if node.try_set(VIVID_TEXT_MODE, 2).is_err() {
        node.select_input(1).unwrap();
        node.set(RVIVID_CID_FRAME_COUNTER, 0);
    }
    streaming_cost(&node, b"YUYV")
}

/// The least time that `work` takes.
fn quickest(mut work: impl FnMut()) -> f64 {
    let time = |_| {
        let start = monotonic_ns();
        work();
        monotonic_ns() - start
    };
    (0..30).map(time).min().unwrap() as f64
}

/// All ioctls of one 1080p frame on both nodes, whose buffers are one if it `is_shared`.
fn loopback_frame(is_shared: bool) -> f64 {
    let camera = Camera::loopback();
    let (writer, reader) = (camera.open_output(), camera.open());
    writer.set_format(b"YUYV", 1920, 1080).unwrap();
    let capture = Stream::mapped(&reader, 2).unwrap();
    let output = match is_shared {
        true => Stream::importing(&writer, &capture),
        false => Stream::mapped(&writer, 2).unwrap(),
    };
    capture.on().and(output.on()).unwrap();
    quickest(|| {
        capture
            .queue(0)
            .and(output.queue(0))
            .and(output.dequeue())
            .unwrap();
        assert_eq!(capture.dequeue().unwrap().bytes, FULL_HD_BYTES);
    })
}

fn plain_copy() -> f64 {
    let (from, mut to) = (vec![1u8; FULL_HD_BYTES], vec![0; FULL_HD_BYTES]);
    quickest(|| black_box(&mut to).copy_from_slice(black_box(&from)))
}

/// All that one 1080p picture of a stream of about 12 Mbit/s takes, with the client's own calls.
fn decoded_picture() -> f64 {
    shell("ffmpeg -v error -y -f lavfi -i testsrc2=s=1920x1080:r=30 -frames 4 -preset ultrafast -qp 27 -f h264 /tmp/clip");
    let (device, mut clip) = (
        Camera::decoder(),
        decoder::Clip::of_h264(&std::fs::read("/tmp/clip").unwrap()),
    );
    clip.packets = [&clip.packets[..]; 20].concat();
    let mut client = decoder::Decoder::start(device.open(), &clip, 4).unwrap();
    while client.pictures().is_empty() {
        client.step().unwrap();
    }
    let (before, start) = (client.pictures().len(), monotonic_ns());
    client.finish().unwrap();
    (monotonic_ns() - start) as f64 / (client.pictures().len() - before) as f64
}

/// In whatever the clock counts.
pub fn report_loopback(unit: &str, limit: Option<f64>) {
    heading_of(&format!("{unit} for a 1080p frame"), ["memcpy", "Loopback"]);
    for (title, is_shared) in [
        ("Loopback: copied", false),
        ("Loopback: both sides name one buffer", true),
    ] {
        row(title, limit, &[false, true], |&is_ours| {
            if is_ours {
                loopback_frame(is_shared)
            } else {
                plain_copy()
            }
        });
    }
}

pub fn report() {
    let cameras = &[vivid(), "/dev/video0".into()];
    heading("Instructions for each frame");
    // Both use one generator, and the figure varies by 2 %.
    row("filling a 1080p YUYV frame", Some(1.02), cameras, |path| {
        frame_cost(path)
    });

    heading_of(
        "Instructions for a 1080p frame with its counter",
        ["YUYV", "MJPEG"],
    );
    for (title, scene, target) in [
        ("MJPEG: the still pattern", "", Some(1.0)),
        ("MJPEG: the moving pattern", "movement 1 0", Some(10.0)),
        (
            "MJPEG: colour squares that move down and across",
            "pattern 4; movement 1 1",
            Some(10.0),
        ),
        (
            "MJPEG: checkers of 16 by 16 that move",
            "pattern 10; movement 1 1",
            None,
        ),
    ] {
        row(title, target, &[b"YUYV", b"MJPG"], |code| {
            let mode = "mode \"1920x1080 @ 30\"";
            let camera = Camera::modelled(&format!(
                "{scene}; format YUYV; {mode}; format MJPG; {mode}"
            ));
            streaming_cost(&camera.open(), code)
        });
    }

    heading_of("Instructions for each 640x480 frame", ["1 camera", "16"]);
    row("cameras that stream at once", None, &[1, 16], |&count| {
        let cameras = Vec::from_iter((0..count).map(|_| Camera::named("webcam")));
        cost_of_each(&Vec::from_iter(
            cameras
                .iter()
                .map(|camera| start(&camera.open(), b"YUYV", 640, 480)),
        ))
    });
    report_loopback("Instructions", None);

    heading_of(
        "Instructions for a 1080p NV12 frame with its number",
        ["camera", "decoder"],
    );
    row(
        "decoder: a picture of H.264",
        Some(1.2),
        &[false, true],
        |&is_decoder| match is_decoder {
            true => decoded_picture(),
            false => streaming_cost(
                &Camera::modelled("format NV12; mode \"1920x1080 @ 30\"").open(),
                b"NV12",
            ),
        },
    );
}
