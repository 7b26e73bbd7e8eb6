// SPDX-License-Identifier: GPL-2.0

//! What is in the frames, and detecting its motion.

use harness::{sys::*, *};

tests![
    every_format_shows_a_red_picture_as_red,
    every_pattern_stays_within_its_buffer,
    the_largest_frame_is_filled_to_its_end,
    picture_controls_change_the_pixels,
    flips_mirror_the_picture,
    the_counter_changes_and_nothing_else,
    a_buffer_that_was_written_to_gets_a_whole_picture,
    movement_is_a_function_of_the_frame_number,
    a_still_picture_has_no_motion,
    motion_is_reported_until_it_stops,
    regions_follow_the_moving_line,
    thresholds_hide_motion,
    damage_is_visible_and_repeats,
    lines_can_be_padded,
    a_stride_that_is_left_over_from_another_format_is_ignored,
];

const BLACK: i32 = 5;
const RED: i32 = 7;
const COLOUR_SQUARES: i32 = 4;
const THICK_CROSS: i32 = 19;

fn plain(camera: &Camera, code: &[u8; 4]) -> Node {
    let node = camera.open().small_frames(60);
    node.set_format(code, 320, 240).unwrap();
    node.set(RVIVID_CID_FRAME_COUNTER, 0);
    node
}

fn first_frames<const N: usize>(node: &Node) -> [Vec<u8>; N] {
    let stream = Stream::start(node, N as u32);
    std::array::from_fn(|number| {
        let frame = stream.take();
        assert_eq!((frame.sequence as usize, frame.is_error), (number, false));
        stream.data(&frame).to_vec()
    })
}

fn snapshot(node: &Node) -> Vec<u8> {
    let [frame] = first_frames(node);
    frame
}

fn a_buffer_that_was_written_to_gets_a_whole_picture() {
    let camera = Camera::plugged();
    let node = plain(&camera, b"YUYV");
    let picture = snapshot(&node);
    let mut stream = Stream::start(&node, 2);
    for _ in 0..6 {
        let frame = stream.take();
        assert!(stream.data(&frame) == picture);
        stream.buffers[frame.index as usize].fill(0x5a);
        stream.queue(frame.index).unwrap();
    }
}

fn every_format_shows_a_red_picture_as_red() {
    // Red in BT.601 with limited range. The generator takes grey from BT.709.
    let (y, u, v, pixels) = (81, 90, 240, 320 * 240);
    let bayer_rows = [[0, 0].repeat(160), [0, 255].repeat(160)].concat();
    let camera = Camera::plugged();
    for (code, expected) in [
        (b"YUYV", [y, u, y, v].repeat(pixels / 2)),
        (b"UYVY", [u, y, v, y].repeat(pixels / 2)),
        (
            b"NV12",
            [vec![y; pixels], [u, v].repeat(pixels / 4)].concat(),
        ),
        (
            b"YU12",
            [vec![y; pixels], vec![u; pixels / 4], vec![v; pixels / 4]].concat(),
        ),
        (b"RGB3", [255, 0, 0].repeat(pixels)),
        (b"XR24", [0, 0, 255, 0].repeat(pixels)),
        (b"GREY", vec![54; pixels]),
        (b"BA81", bayer_rows.repeat(120)),
    ] {
        let node = plain(&camera, code);
        node.set(V4L2_CID_TEST_PATTERN, RED);
        let frame = snapshot(&node);
        let is_close = frame
            .iter()
            .zip(&expected)
            .all(|(found, wanted)| found.abs_diff(*wanted) <= 1);
        assert!(
            frame.len() == expected.len() && is_close,
            "{}: {:?}",
            code.escape_ascii(),
            &frame[..8]
        );

        // The counter has to find its place in every plane too.
        node.set(RVIVID_CID_FRAME_COUNTER, 1);
        assert!(snapshot(&node) != frame);
    }
}

fn every_pattern_stays_within_its_buffer() {
    let camera = Camera::plugged();
    for code in [b"YUYV", b"NV12", b"YU12", b"RGB3", b"XR24", b"BA81"] {
        let node = camera.open().small_frames(240);
        let size = node.set_format(code, 320, 240).unwrap().sizeimage as usize;
        let stream = Stream::in_user_memory(&node, 2, size + 4096);
        stream.on().unwrap();
        for pattern in 0..22 {
            node.set(V4L2_CID_TEST_PATTERN, pattern);
            node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, pattern % 7 - 3);
            node.set(RVIVID_CID_VERTICAL_MOVEMENT, pattern % 5 - 2);
            node.set(V4L2_CID_HFLIP, pattern % 2);
            node.set(V4L2_CID_VFLIP, pattern / 2 % 2);
            stream.queue(0).unwrap();
            assert!(!stream.take().is_error && stream.buffers[0][size..] == [0; 4096]);
        }
    }
}

fn the_largest_frame_is_filled_to_its_end() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    node.set(V4L2_CID_TEST_PATTERN, RED);
    assert_eq!(
        node.set_format(b"RGB3", 9999, 9999).unwrap().sizeimage,
        3840 * 2160 * 3
    );
    let stream = Stream::start(&node, 2);
    assert!(stream
        .data(&stream.take())
        .ends_with(&[255, 0, 0].repeat(3840)));
}

fn picture_controls_change_the_pixels() {
    let camera = Camera::plugged();
    let node = plain(&camera, b"YUYV");
    // The second colour bar, which is yellow: its luma, blue difference and red difference.
    let yellow_with = |id, value| {
        let default = node.get(id);
        node.set(id, value);
        let frame = snapshot(&node);
        node.set(id, default);
        [frame[120], frame[121], frame[123]]
    };
    let [y, u, v] = yellow_with(V4L2_CID_HUE, 0);
    assert!(yellow_with(V4L2_CID_BRIGHTNESS, 160)[0] > y + 20);
    assert!(yellow_with(V4L2_CID_CONTRAST, 64)[0] < y - 20);
    assert_eq!(yellow_with(V4L2_CID_SATURATION, 0), [y, 128, 128]);
    let turned = yellow_with(V4L2_CID_HUE, 100);
    assert!(turned[0] == y && turned[1].abs_diff(u) + turned[2].abs_diff(v) > 40);
    assert_eq!(yellow_with(RVIVID_CID_SHIFT_BRIGHTNESS, 1), [y, u, v]);
}

fn flips_mirror_the_picture() {
    let camera = Camera::plugged();
    let node = plain(&camera, b"GREY");
    node.set(V4L2_CID_TEST_PATTERN, COLOUR_SQUARES);
    let upright = snapshot(&node);
    node.set(V4L2_CID_VFLIP, 1);
    let upside_down = snapshot(&node);
    assert!(upside_down != upright && upside_down.chunks(320).rev().eq(upright.chunks(320)));
    node.set(V4L2_CID_HFLIP, 1);
    // The edges between squares may move by a pixel, so their middles are compared.
    assert!(snapshot(&node)
        .iter()
        .rev()
        .skip(20)
        .step_by(40)
        .eq(upright.iter().skip(20).step_by(40)));
}

fn the_counter_changes_and_nothing_else() {
    let camera = Camera::plugged();
    let [first, second] = first_frames(&camera.open().small_frames(60));
    let changed = Vec::from_iter((0..first.len()).filter(|&at| first[at] != second[at]));
    assert!(!changed.is_empty() && changed.iter().all(|at| (16..32).contains(&(at / 320))));
}

fn movement_is_a_function_of_the_frame_number() {
    let camera = Camera::plugged();
    let node = plain(&camera, b"GREY");
    for (speed, shift) in [(1, 4), (-1, 316)] {
        node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, speed);
        let [mut first, second] = first_frames(&node);
        first[..320].rotate_right(shift);
        assert_eq!(first[..320], second[..320]);
    }
}

/// The motion events of `count` frames.
fn motion(node: &Node, count: u32) -> Vec<Event> {
    node.listen(V4L2_EVENT_MOTION_DET, 0);
    node.set(RVIVID_CID_FRAME_LIMIT, count as i32);
    let stream = Stream::start(node, count);
    while !stream.take().is_last {}
    node.drain()
}

fn regions(node: &Node, count: u32) -> Vec<u32> {
    motion(node, count)
        .iter()
        .map(|event| event.words[2])
        .collect()
}

fn a_still_picture_has_no_motion() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    node.set(V4L2_CID_DETECT_MD_MODE, V4L2_DETECT_MD_MODE_GLOBAL as i32);
    assert_eq!(motion(&node, 4), []);
    node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, 2);
    node.set(V4L2_CID_DETECT_MD_MODE, V4L2_DETECT_MD_MODE_DISABLED as i32);
    assert_eq!(motion(&node, 4), []);
}

fn motion_is_reported_until_it_stops() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    node.set(V4L2_CID_DETECT_MD_MODE, V4L2_DETECT_MD_MODE_GLOBAL as i32);
    node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, 2);
    let found = Vec::from_iter(
        motion(&node, 3)
            .iter()
            .map(|event| event.words[..3].to_vec()),
    );
    assert_eq!(
        found,
        [
            [V4L2_EVENT_MD_FL_HAVE_FRAME_SEQ, 1, 1],
            [V4L2_EVENT_MD_FL_HAVE_FRAME_SEQ, 2, 1]
        ]
    );

    node.set(RVIVID_CID_FRAME_LIMIT, 0);
    let stream = Stream::start(&node, 2);
    let wait_for = |regions| {
        eventually("the motion changes", || {
            stream.cycle();
            node.drain().iter().any(|event| event.words[2] == regions)
        })
    };
    wait_for(1);
    node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, 0);
    wait_for(0);
}

fn regions_follow_the_moving_line() {
    let camera = Camera::with(&[("depths", "motion_det=32")]);
    let node = plain(&camera, b"GREY");
    node.set(V4L2_CID_TEST_PATTERN, THICK_CROSS);
    node.set(
        V4L2_CID_DETECT_MD_MODE,
        V4L2_DETECT_MD_MODE_REGION_GRID as i32,
    );
    // The cross starts in the middle, between the fourth and fifth of eight cells.
    for (movement, region_of, last) in [
        (
            RVIVID_CID_HORIZONTAL_MOVEMENT,
            (|cell| cell % 8) as fn(u8) -> u8,
            1 << 6,
        ),
        (RVIVID_CID_VERTICAL_MOVEMENT, |cell| cell / 8, 1 << 5),
    ] {
        node.set_bytes(
            V4L2_CID_DETECT_MD_REGION_GRID,
            &Vec::from_iter((0..64).map(region_of)),
        )
        .unwrap();
        node.set(movement, 1);
        let found = regions(&node, 25);
        assert_eq!(
            (found.len(), found[0], found[23]),
            (24, (1 << 3) | (1 << 4), last),
            "{found:?}"
        );
        node.set(movement, 0);
    }
}

fn thresholds_hide_motion() {
    let camera = Camera::plugged();
    let node = plain(&camera, b"GREY");
    node.set(V4L2_CID_TEST_PATTERN, THICK_CROSS);
    node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, 1);
    node.set(V4L2_CID_DETECT_MD_MODE, V4L2_DETECT_MD_MODE_GLOBAL as i32);
    node.set(V4L2_CID_DETECT_MD_GLOBAL_THRESHOLD, 500);
    assert_eq!(regions(&node, 2), []);

    node.set(
        V4L2_CID_DETECT_MD_MODE,
        V4L2_DETECT_MD_MODE_THRESHOLD_GRID as i32,
    );
    for (sensitive_cell, expected) in [(0, vec![]), (4, vec![1])] {
        let grid = (0..64)
            .flat_map(|cell| if cell == sensitive_cell { 0_u16 } else { 1000 }.to_ne_bytes());
        node.set_bytes(V4L2_CID_DETECT_MD_THRESHOLD_GRID, &Vec::from_iter(grid))
            .unwrap();
        assert_eq!(regions(&node, 2), expected);
    }
}

fn damage_is_visible_and_repeats() {
    let camera = Camera::plugged();
    for (code, pattern) in [(b"YUYV", 0), (b"NV12", RED), (b"RGB3", BLACK)] {
        let node = plain(&camera, code);
        node.set(V4L2_CID_TEST_PATTERN, pattern);
        camera.script("at 1 corrupt; at 2 short; at 3 corrupt; at 4 short");
        let stream = Stream::start(&node, 6);
        // A careless program reads the whole buffer.
        let [good, corrupt, short, corrupt_again, short_again, last] =
            [(); 6].map(|()| stream.buffers[stream.take().index as usize].to_vec());
        assert!(corrupt == corrupt_again && short == short_again && good == last);

        let percent_wrong = |frame: &[u8]| {
            100 * frame
                .iter()
                .zip(&good)
                .filter(|(found, wanted)| found.abs_diff(**wanted) > 16)
                .count()
                / good.len()
        };
        assert!(
            (20..=25).contains(&percent_wrong(&corrupt))
                && (40..=50).contains(&percent_wrong(&short))
        );
        assert!(short[..good.len() / 2] == good[..good.len() / 2]);
    }
}

fn lines_can_be_padded() {
    let camera = Camera::plugged();
    // For each plane: the length of a line in eighths of the first plane's, and their number.
    for (code, line, planes) in [
        (b"YUYV", 640, &[(8, 240)][..]),
        (b"RGB3", 960, &[(8, 240)]),
        (b"BA81", 320, &[(8, 240)]),
        (b"NV12", 320, &[(8, 240), (8, 120)]),
        (b"YU12", 320, &[(8, 240), (4, 120), (4, 120)]),
    ] {
        let node = camera.open().small_frames(60);
        node.set_format(code, 320, 240).unwrap();
        let tight = snapshot(&node);
        let (mut rest, mut expected) = (&tight[..], vec![]);
        for &(eighths, count) in planes {
            for _ in 0..count {
                let (this, after) = rest.split_at(line * eighths / 8);
                expected.extend([this, &vec![0; 24 * eighths / 8]].concat());
                rest = after;
            }
        }
        let format = node
            .set_padded_format(code, 320, 240, line as u32 + 24)
            .unwrap();
        assert_eq!(
            (
                node.format().bytesperline as usize,
                format.sizeimage as usize
            ),
            (line + 24, expected.len())
        );
        let stream = Stream::in_user_memory(&node, 2, expected.len() + 4096)
            .run()
            .unwrap();
        assert!(
            stream.data(&stream.take()) == expected,
            "{}",
            code.escape_ascii()
        );
        assert!(stream.buffers[0][expected.len()..] == [0; 4096]);
    }
}

fn a_stride_that_is_left_over_from_another_format_is_ignored() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.select_input(1).unwrap();
    let edited = |edit: fn(&mut v4l2_pix_format)| {
        let mut format = node.format();
        edit(&mut format);
        node.ask_format(S_FMT, format).unwrap().bytesperline
    };
    assert_eq!(
        edited(|format| format.pixelformat = u32::from_le_bytes(*b"GREY")),
        640
    );
    assert_eq!(
        edited(|format| (format.width, format.height) = (320, 240)),
        320
    );
    assert_eq!(edited(|format| format.bytesperline = 384), 384);
    assert_eq!(edited(|_| ()), 384);
    assert_eq!(edited(|format| format.sizeimage = 320 * 240), 320);
    assert_eq!(edited(|format| format.bytesperline = u32::MAX), 16_384);
}
