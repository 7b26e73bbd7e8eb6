// SPDX-License-Identifier: GPL-2.0

//! Real applications, and the samples.

use harness::{sys::*, *};
use std::fs;

tests![
    v4l2_ctl_is_woken_by_a_second_process,
    v4l2_ctl_waits_for_each_type,
    v4l2_ctl_polls_and_epolls,
    v4l2_ctl_stops_at_the_end_of_a_stream,
    gstreamer_renegotiates_across_a_resolution_change,
    ffmpeg_captures_the_colour_bars,
    ffmpeg_plays_a_clip_that_gstreamer_reads_back,
    gstreamer_follows_a_writer_that_changes_size,
    scenario_replug,
    scenario_signal_loss,
    scenario_stall,
    scenario_overflow,
    the_listener_spots_gaps_and_survives_an_unplug,
];

/// Starts v4l2-ctl, and waits until it has subscribed.
fn listening(camera: &Camera, option: &str) -> Background {
    let client = Background::start(&format!(
        "exec stdbuf -oL v4l2-ctl -d {} {option}",
        camera.path()
    ));
    eventually("it has subscribed", || camera.handles().contains("depth="));
    client
}

#[track_caller]
fn assert_has(output: &str, wanted: &str) {
    assert!(output.contains(wanted), "no '{wanted}' in:\n{output}");
}

/// Runs a sample on a camera that nothing has touched.
fn sample(name: &str) -> String {
    unload("twin_c");
    unload("twin_rust");
    unload("vivid");
    unload("rvivid");
    load("rvivid");
    let output = shell(&format!("/src/samples/{name}"));
    unload("rvivid");
    output
}

fn v4l2_ctl_is_woken_by_a_second_process() {
    assert_has(
        &sample("wait-for-event"),
        "event 0, pending 0: ctrl: brightness\n\tvalue: 200",
    );
}

fn v4l2_ctl_waits_for_each_type() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    node.set(RVIVID_CID_FRAME_LIMIT, 2);
    node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, 2);
    node.set(V4L2_CID_DETECT_MD_MODE, 1);
    let usage = RVIVID_EVENT_USAGE.to_string();
    for (name, printed) in [
        ("vsync", "vsync None"),
        ("frame_sync", "frame_sync 0"),
        ("eos", ": eos"),
        ("motion_det", "motion_det frame 1, regions 0x1"),
        (&usage, &format!("private event ({RVIVID_EVENT_USAGE:08x})")),
    ] {
        let client = listening(&camera, &format!("--wait-for-event={name}"));
        let _stream = Stream::start(&node, 2);
        assert_has(&client.finish(), printed);
    }
    let client = listening(&camera, "--wait-for-event=source_change=0");
    shell(&format!(
        "v4l2-ctl -d {} --set-ctrl=signal=1",
        camera.path()
    ));
    assert_has(&client.finish(), "source_change: pad/input=0 changes: 1");
}

fn v4l2_ctl_polls_and_epolls() {
    for option in ["--poll-for-event", "--epoll-for-event"] {
        let camera = Camera::plugged();
        let client = listening(&camera, &format!("{option}=ctrl=hue"));
        for value in [11, 12] {
            camera.open().set(V4L2_CID_HUE, value);
            eventually(option, || {
                client.output().contains(&format!("value: {value} "))
            });
        }
    }
}

fn v4l2_ctl_stops_at_the_end_of_a_stream() {
    let camera = Camera::plugged();
    camera
        .open()
        .small_frames(30)
        .set(RVIVID_CID_FRAME_LIMIT, 3);
    // Without --stream-poll it blocks in a second DQEVENT, on any driver that raises EOS.
    let client = Background::start(&format!(
        "exec v4l2-ctl -d {} --stream-mmap --stream-poll",
        camera.path()
    ));
    assert_has(&client.finish(), "EOS EVENT");
}

fn gstreamer(camera: &Camera, rest: &str) -> Background {
    Background::start(&format!(
        "exec gst-launch-1.0 -v v4l2src device={} {rest}",
        camera.path()
    ))
}

/// Prints a line with the size of each buffer.
const REPORTING_SINK: &str = "! fakesink silent=false";

fn wait_for_buffer(client: &mut Background, bytes: u32, mut meanwhile: impl FnMut()) {
    eventually("a buffer of that size arrives", || {
        meanwhile();
        assert!(!client.has_ended(), "{}", client.output());
        client.output().contains(&format!("({bytes} bytes"))
    });
}

fn gstreamer_renegotiates_across_a_resolution_change() {
    let camera = Camera::plugged();
    let mut client = gstreamer(
        &camera,
        &format!("! video/x-raw,format=YUY2 {REPORTING_SINK}"),
    );
    wait_for_buffer(&mut client, 640 * 480 * 2, || ());
    camera.script("signal 1280x720p30");
    wait_for_buffer(&mut client, 1280 * 720 * 2, || ());
    assert_has(&client.output(), "width=(int)1280, height=(int)720");
}

const FFMPEG: &str = "ffmpeg -nostdin -loglevel error -y";

fn ffmpeg_captures_the_colour_bars() {
    let camera = Camera::plugged();
    camera.open().set(V4L2_CID_TEST_PATTERN, 1);
    let input = format!(
        "-f v4l2 -channel 1 -input_format yuyv422 -video_size 320x240 -i {}",
        camera.path()
    );
    shell(&format!(
        "{FFMPEG} {input} -frames:v 2 -fps_mode passthrough -pix_fmt rgb24 -f rawvideo /tmp/frames"
    ));
    let frames = fs::read("/tmp/frames").unwrap();
    assert_eq!(frames.len(), 2 * 320 * 240 * 3);
    let bars = [
        [1, 1, 1],
        [1, 1, 0],
        [0, 1, 1],
        [0, 1, 0],
        [1, 0, 1],
        [1, 0, 0],
        [0, 0, 1],
        [0, 0, 0],
    ];
    for (bar, colour) in bars.into_iter().enumerate() {
        let pixel = &frames[(400 * 320 + bar * 40 + 20) * 3..][..3];
        assert!(
            pixel
                .iter()
                .zip(colour)
                .all(|(found, lit)| found.abs_diff(255 * lit) <= 8),
            "{bar}: {pixel:?}"
        );
    }
}

fn ffmpeg_plays_a_clip_that_gstreamer_reads_back() {
    let camera = Camera::loopback();
    // The reader joins late and may miss frames, so the clip goes round until it has had enough.
    let clip = "-f lavfi -i testsrc2=size=320x240:rate=10:duration=0.5";
    let outputs = format!(
        "-f rawvideo /tmp/clip -vf loop=-1:5,realtime -f v4l2 {}",
        camera.output_path()
    );
    let mut writer = Background::start(&format!("exec {FFMPEG} {clip} -flush_packets 1 {outputs}"));
    eventually("ffmpeg writes", || {
        assert!(!writer.has_ended(), "{}", writer.output());
        camera.open().input_status(0) == 0
    });
    gstreamer(
        &camera,
        "num-buffers=40 ! video/x-raw ! filesink location=/tmp/read",
    )
    .finish();

    let [clip, read] = ["/tmp/clip", "/tmp/read"].map(|path| fs::read(path).unwrap());
    let distinct =
        |bytes| std::collections::BTreeSet::from_iter(<[u8]>::chunks(bytes, 320 * 240 * 3 / 2));
    assert_eq!((distinct(&clip).len(), read.len()), (5, 8 * clip.len()));
    assert!(distinct(&read) == distinct(&clip));
}

fn gstreamer_follows_a_writer_that_changes_size() {
    let camera = Camera::loopback();
    let writer = camera.open_output();
    writer.set_format(b"YUYV", 160, 120).unwrap();
    writer.listen(RVIVID_EVENT_USAGE, 0);
    let mut client = gstreamer(&camera, REPORTING_SINK);
    writer.next_event();
    writer.set_format(b"YUYV", 320, 200).unwrap();
    let frame = vec![0; 320 * 200 * 2];
    wait_for_buffer(&mut client, 320 * 200 * 2, || {
        assert_eq!(writer.write(&frame), Ok(frame.len()))
    });
}

/// The sequence number and size of each frame that `v4l2-ctl --verbose` reports.
fn frames_in(output: &str) -> Vec<(u32, u32)> {
    let field = |line: &str, name| {
        line.split_once(name)?
            .1
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    output
        .lines()
        .filter_map(|line| Some((field(line, "seq:")?, field(line, "bytesused:")?)))
        .collect()
}

fn scenario_replug() {
    let output = sample("scenarios/replug");
    let (before, after) = output.split_once("the camera is back").expect(&output);
    assert_has(before, "No such device");
    assert!(
        !frames_in(before).is_empty()
            && frames_in(before).iter().all(|&(sequence, _)| sequence < 10)
    );
    assert_eq!(frames_in(after).len(), 3);
}

fn scenario_signal_loss() {
    let output = sample("scenarios/signal-loss");
    let frames = frames_in(&output);
    let (small, large): (Vec<_>, Vec<_>) = frames
        .iter()
        .partition(|&&(_, bytes)| bytes == 640 * 480 * 2);
    assert!(
        !small.is_empty() && small.iter().all(|&&(sequence, _)| sequence < 30),
        "{output}"
    );
    assert!(
        !large.is_empty() && large.iter().all(|&&(_, bytes)| bytes == 1280 * 720 * 2),
        "{output}"
    );
}

fn scenario_stall() {
    let output = sample("scenarios/stall");
    assert_has(&output, "select timeout");
    assert!(
        !frames_in(&output).is_empty()
            && frames_in(&output)
                .iter()
                .all(|&(sequence, _)| sequence < 10)
    );
}

fn scenario_overflow() {
    let output = sample("scenarios/overflow");
    assert_has(&output, "depth=4 queued=4 delivered=0 merged=0 dropped=6");
    assert_has(&output, "event 6, pending 3");
    assert!(!output.contains("event 5"));
}

fn the_listener_spots_gaps_and_survives_an_unplug() {
    let camera = Camera::with(&[("node", "50")]);
    camera.script("sequence 6");
    let client = Background::start("exec /src/build/listener /dev/video50 1 3:0x980900");
    let ends_with = |text: &str| eventually(text, || client.output().ends_with(text));
    ends_with("listening\nlost 6\ntype 0x3 id 0x980900 sequence 6");
    camera.script("raise vsync");
    ends_with("sequence 6\ntype 0x1 id 0 sequence 7");
    camera.script("clear; unplug");
    ends_with("unplugged");
    camera.plug(true);
    ends_with("unplugged\nlistening\ntype 0x3 id 0x980900 sequence 0");
}
