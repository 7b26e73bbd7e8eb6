// SPDX-License-Identifier: GPL-2.0

//! Each fault that has settings, as a real client meets it.

use super::{assert_has, listening};
use harness::*;

tests![
    v4l2_ctl_meets_rejected_calls,
    v4l2_ctl_meets_bad_times_and_sizes,
    ffmpeg_meets_bad_pictures
];

/// Its status says little.
fn v4l2_ctl(camera: &Camera, script: &str, options: &str) -> String {
    camera.script(&format!("clear; {script}"));
    let output = shell(&format!(
        "timeout 120 v4l2-ctl -d {} {options} || :",
        camera.path()
    ));
    assert!(
        camera
            .status()
            .iter()
            .all(|line| line.starts_with("done: ")),
        "{:#?}\n{output}",
        camera.status()
    );
    output
}

fn v4l2_ctl_meets_rejected_calls() {
    let camera = Camera::named("webcam");
    for (script, options, wanted) in [
        ("reject open EBUSY", "-D", "Device or resource busy"),
        (
            "reject streamon ENOSPC",
            "--stream-mmap",
            "VIDIOC_STREAMON returned -1 (No space left on device)",
        ),
        (
            "at 3 reject dqbuf EPROTO",
            "--stream-mmap",
            "VIDIOC_DQBUF: failed: Protocol error",
        ),
        ("reject g_ctrl EPIPE control=gain", "-C gain", "Broken pipe"),
        (
            "reject g_parm ENOTTY",
            "-P",
            "VIDIOC_G_PARM: failed: Inappropriate ioctl",
        ),
    ] {
        assert_has(&v4l2_ctl(&camera, script, options), wanted);
    }
    let client = listening(&camera, "--wait-for-event=ctrl=gain");
    camera.script("control gain 77");
    assert_has(&client.finish(), "value: 77");
}

fn v4l2_ctl_meets_bad_times_and_sizes() {
    let camera = Camera::named("webcam");
    let options = "-v width=160,height=120 --stream-mmap=16 --stream-count=10 --verbose";
    // The sequence, the bytes and the time of each frame.
    let frames = |script: &str| {
        let output = v4l2_ctl(&camera, script, options);
        let frame = |line: &str| {
            let number = |name| {
                line.split_once(name)?
                    .1
                    .split_whitespace()
                    .next()?
                    .parse::<f64>()
                    .ok()
            };
            Some([number("seq:")?, number("bytesused:")?, number("ts:")?])
        };
        Vec::from_iter(output.lines().filter_map(frame))
    };
    let steps = |script: &str| {
        let frames = frames(script);
        Vec::from_iter(
            frames
                .windows(2)
                .map(|pair| (pair[1][2] - pair[0][2]) / (pair[1][0] - pair[0][0])),
        )
    };
    assert!(steps("rate 5")
        .iter()
        .all(|step| (step - 0.2).abs() < 0.001));
    assert!(steps("jitter 100ms")
        .iter()
        .any(|step| (step - 1.0 / 30.0).abs() > 0.01));
    assert!(steps("timestamps freeze").iter().all(|&step| step == 0.0));
    assert!(steps("timestamps backwards").iter().all(|&step| step < 0.0));
    assert!(steps("at 3 timestamps jump 60min")
        .iter()
        .any(|&step| step > 100.0));
    let start = monotonic_ns() as f64 / 1e9;
    assert!(frames("late 2s")[0][2] > start + 2.0);
    assert!(frames("bytesused 1234")
        .iter()
        .all(|frame| frame[1] == 1234.0));
    assert_has(
        &v4l2_ctl(&camera, "bytesused 0 count=2", options),
        "bytesused: 0",
    );

    let start = monotonic_ns();
    v4l2_ctl(&camera, "slow g_parm 2s", "-P");
    assert!(monotonic_ns() - start > 2_000_000_000);
    assert_has(
        &v4l2_ctl(&camera, "unplug; plug node=31", "--list-devices"),
        "/dev/video31",
    );
}

fn ffmpeg_meets_bad_pictures() {
    // The checksums of the pictures, and what ffmpeg has said.
    let capture = |format: &str, script: &str, count: u32| {
        let camera = Camera::modelled(&format!(
            "counter {}; format {format}; mode \"160x120 @ 5\"",
            u8::from(format == "YUYV")
        ));
        camera.script(script);
        let output = shell(&format!(
            "ffmpeg -v warning -f v4l2 -i {} -fps_mode passthrough -frames:v {count} -f framemd5 -",
            camera.path()
        ));
        let sums = output
            .lines()
            .filter_map(|line| Some(line.strip_prefix("0,")?.rsplit(' ').next()?.to_owned()));
        (Vec::from_iter(sums), output)
    };
    let (sums, _) = capture(
        "YUYV",
        "dark 2; at 2 repeat 2; at 4 repeat 2; at 5 padding 8",
        6,
    );
    let is_same = Vec::from_iter(sums.windows(2).map(|pair| pair[0] == pair[1]));
    assert_eq!(is_same, [true, false, true, true, false]);

    let script = "at 1 mjpeg no-huffman count=1; at 2 mjpeg trailing count=1; at 3 mjpeg extraneous count=1; at 4 mjpeg truncated";
    let (sums, output) = capture("MJPG", script, 6);
    assert!(
        sums[..4].iter().all(|sum| *sum == sums[0]) && sums[5] != sums[0],
        "{output}"
    );
    assert_has(&output, "EOI missing");
}
