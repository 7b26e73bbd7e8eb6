// SPDX-License-Identifier: GPL-2.0

//! Real applications, and the samples.

pub mod decoding;
pub mod faults;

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
    ffmpeg_reads_what_gstreamer_has_padded,
    what_ffmpeg_writes_keeps_its_format,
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
    unload_all();
    load("rvivid");
    let output = shell(&format!("/src/samples/{name}"));
    unload("rvivid");
    output
}

/// `make run` runs this sample, which must print what the README shows, but for the time.
fn v4l2_ctl_is_woken_by_a_second_process() {
    let (readme, printed) = (read("/src/README.md"), sample("wait-for-event"));
    assert_has(
        &printed,
        "event 0, pending 0: ctrl: brightness\n\tvalue: 200",
    );
    let shown = readme.split_once("$ make run\n").unwrap().1;
    let timeless = |text: &str| {
        let lines = text.lines().take_while(|&line| line != "```");
        Vec::from_iter(lines.map(|line| {
            line.trim_start_matches(|letter| matches!(letter, '0'..='9' | '.'))
                .to_owned()
        }))
    };
    assert_eq!(timeless(&printed), timeless(shown));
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

/// It stops at `EOS` or at the last buffer, whichever it sees first, so each is tried alone.
fn v4l2_ctl_stops_at_the_end_of_a_stream() {
    let output = |limit, script| {
        let camera = Camera::plugged();
        let node = camera.open().small_frames(30);
        node.set(RVIVID_CID_FRAME_LIMIT, limit);
        node.listen(V4L2_EVENT_EOS, 0);
        camera.script(script);
        // Without --stream-poll it blocks in a second DQEVENT, on any driver that raises EOS.
        let client = Background::start(&format!(
            "exec v4l2-ctl -d {} --stream-mmap --stream-poll",
            camera.path()
        ));
        assert_eq!(node.next_event().kind, V4L2_EVENT_EOS);
        client.finish()
    };
    assert_has(&output(0, "at 3 raise eos"), "EOS EVENT");
    assert_eq!(output(3, "refuse eos ENOTTY").trim(), "<<<");
    let both = output(3, "clear");
    assert!(both.contains("EOS EVENT") || both.trim() == "<<<", "{both}");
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
    let outputs = "-f rawvideo /tmp/clip -vf loop=-1:5,realtime -f v4l2 ";
    let _writer = writing(
        &camera,
        &format!("{FFMPEG} {clip} -flush_packets 1 {outputs}"),
    );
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
    let (writer, mut client) = (camera.open_output(), None);
    for (width, height) in [(160, 120), (320, 200), (64, 48)] {
        let bytes = writer.set_format(b"YUYV", width, height).unwrap().sizeimage;
        let output = Stream::start(&writer, 2);
        let client = client.get_or_insert_with(|| gstreamer(&camera, REPORTING_SINK));
        wait_for_buffer(client, bytes, || _ = output.cycle());
        // With stale caps it would take a larger picture, and crop it.
        assert_has(
            &client.output(),
            &format!("width=(int){width}, height=(int){height}"),
        );
    }
    drop(writer);
    let mut client = client.unwrap();
    eventually("GStreamer ends with the writer", || client.has_ended());
}

/// Starts a program that writes for ever, and waits until it has begun.
fn writing(camera: &Camera, command: &str) -> Background {
    let mut writer = Background::start(&format!("exec {command}{}", camera.output_path()));
    eventually("the program writes", || {
        assert!(!writer.has_ended(), "{}", writer.output());
        camera.open().input_status(0) == 0
    });
    writer
}

/// GStreamer pads these lines, and ffmpeg takes no padding.
fn ffmpeg_reads_what_gstreamer_has_padded() {
    let camera = Camera::loopback();
    let source = "gst-launch-1.0 videotestsrc pattern=smpte100 is-live=true";
    let caps = "video/x-raw,format=I420,width=854,height=480,framerate=5/1";
    shell(&format!(
        "{source} num-buffers=1 ! {caps} ! filesink location=/tmp/padded"
    ));
    let padded = fs::read("/tmp/padded").unwrap();
    let (luma, chroma) = padded.split_at(856 * 480);
    let lines = luma
        .chunks(856)
        .map(|line| &line[..854])
        .chain(chroma.chunks(428).map(|line| &line[..427]));
    let expected = Vec::from_iter(lines).concat();

    let _writer = writing(&camera, &format!("{source} ! {caps} ! v4l2sink device="));
    assert_eq!(camera.open_output().format().bytesperline, 856);
    shell(&format!(
        "{FFMPEG} -f v4l2 -i {} -frames:v 1 -f rawvideo /tmp/read",
        camera.path()
    ));
    assert!(fs::read("/tmp/read").unwrap() == expected);
}

fn what_ffmpeg_writes_keeps_its_format() {
    let camera = Camera::loopback();
    for (size, encoding, code) in [
        ("320x240", "-c:v mjpeg -pix_fmt yuvj422p", b"MJPG"),
        ("320x240", "-c:v rawvideo -pix_fmt bgr24", b"BGR3"),
        ("161x121", "-c:v rawvideo -pix_fmt yuv420p", b"YU12"),
    ] {
        let outputs = format!("{encoding} -frames:v 1 -flush_packets 1 -f rawvideo /tmp/first {encoding} -vf realtime -f v4l2 ");
        let _writer = writing(
            &camera,
            &format!("{FFMPEG} -f lavfi -i rgbtestsrc=size={size}:rate=5 {outputs}"),
        );
        let reader = camera.open();
        let stream = Stream::start(&reader, 2);
        let frame = stream.data(&stream.take()).to_vec();
        assert_eq!(&reader.format().pixelformat.to_le_bytes(), code);
        if code == b"MJPG" {
            // The encoder varies its quality from frame to frame.
            assert!(frame.starts_with(b"\xff\xd8") && frame.ends_with(b"\xff\xd9"));
        } else {
            eventually("the file is the same", || {
                fs::read("/tmp/first").unwrap() == frame
            });
        }
    }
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
    camera.script("sequence 0xfffffff0");
    let client = Background::start("exec /src/build/listener /dev/video50 1 3:0x980900");
    let ends_with = |text: &str| eventually(text, || client.output().ends_with(text));
    ends_with("listening\ntype 0x3 id 0x980900 sequence 4294967280");
    client.while_stopped(|| camera.script("raise vsync count=20"));
    ends_with("sequence 4");
    assert_has(
        &client.output(),
        "4294967280\nlost 16\ntype 0x1 id 0 sequence 1\n",
    );
    camera.script("clear; unplug");
    ends_with("unplugged");
    camera.plug(true);
    ends_with("unplugged\nlistening\ntype 0x3 id 0x980900 sequence 0");

    // A loss before its first event counts too.
    camera.script("sequence 6");
    let client = Background::start("exec /src/build/listener /dev/video50 1");
    eventually("it listens", || client.output() == "listening");
    client.while_stopped(|| camera.script("raise vsync count=7"));
    eventually("it has caught up", || {
        client.output().ends_with("sequence 12")
    });
    assert_has(
        &client.output(),
        "listening\nlost 3\ntype 0x1 id 0 sequence 9\n",
    );
}
