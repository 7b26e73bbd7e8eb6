// SPDX-License-Identifier: GPL-2.0

//! `make check-clients`: real programs capture from `webcam`, and their pictures have its colours. They also
//! use the decoder, and get the same pictures as from their own.

use crate::{check::*, command::KIT, shell_within};

pub const CHECKS: Checks = &[
    ("clients/chromium", KIT, || {
        bars_from("python3 /src/tests/clients/chromium.py")
    }),
    ("clients/ffmpeg", KIT, || {
        bars_from("ffmpeg -v error -f v4l2 -input_format mjpeg -video_size 1280x720 -i /dev/video0 -frames:v 1 -c copy frame.jpg")
    }),
    ("clients/ffmpeg_yuyv", KIT, || {
        bars_from_format(
            "ffmpeg -v error -f v4l2 -i /dev/video0 -frames:v 1 frame.png",
            "YUYV",
        )
    }),
    ("clients/decoders", KIT, || {
        let run = "$bin/rvivid run --timeout 400 --root $root --share /src/tests/clients --device decoder";
        succeed(&format!(
            "bin=/src/$(scripts/internal/kit)/bin root=$(scripts/internal/clients-root); export GST_REGISTRY=$(mktemp -u); \
             for codec in h264 vp8 vp9; do cd $(mktemp -d); {run} -- /src/tests/clients/compare-decoders $codec; done"
        ))
    }),
    ("clients/gstreamer_gets_every_picture", KIT, || {
        let run = "$bin/rvivid run --timeout 900 --share /src/tests/clients --device decoder";
        [("", "GStreamer 1.26"), ("older", "GStreamer 1.22")].into_iter().try_for_each(|(age, version)| {
            let places = format!("bin=/src/$(scripts/internal/kit)/bin; root=$(scripts/internal/clients-root {age})");
            expect(&format!("{places}; cd $(mktemp -d); {run} --root $root -- /src/tests/clients/count-pictures 20"), 0, version)
        })
    }),
    ("clients/gstreamer", KIT, || {
        bars_from("gst-launch-1.0 -q v4l2src num-buffers=1 ! image/jpeg,width=1280,height=720 ! jpegdec ! videoconvert ! pngenc ! filesink location=frame.png")
    }),
    ("clients/libcamera", KIT, || {
        bars_from("/src/tests/clients/watch-libcamera; cam -c1 --capture=1 -s pixelformat=MJPEG,width=1280,height=720 --file=frame.jpg")
    }),
    ("clients/pipewire", KIT, || bars_from_pipewire("v4l2")),
    ("clients/pipewire_through_libcamera", KIT, || {
        bars_from_pipewire("libcamera")
    }),
    ("clients/opencv", KIT, || {
        bars_from("python3 /src/tests/clients/opencv.py")
    }),
    ("clients/ustreamer", KIT, || {
        bars_from("python3 /src/tests/clients/ustreamer.py")
    }),
];

/// White, yellow, cyan, green, magenta, red, blue and black, at three quarters.
const BARS: [[u8; 3]; 8] = [
    [1, 1, 1],
    [1, 1, 0],
    [0, 1, 1],
    [0, 1, 0],
    [1, 0, 1],
    [1, 0, 0],
    [0, 0, 1],
    [0, 0, 0],
];
const LEVEL: u8 = 191;

fn bars_from(command: &str) -> Outcome {
    bars_from_format(command, "MJPG")
}

fn bars_from_pipewire(way: &str) -> Outcome {
    let capture = "pipewiresrc num-buffers=1 ! image/jpeg,width=1280,height=720 ! filesink location=frame.jpg";
    bars_from(&format!(
        "/src/tests/clients/with-pipewire {way} gst-launch-1.0 -q {capture}"
    ))
}

/// `command` must leave a picture as `frame.*`, and the camera in the format `code`.
fn bars_from_format(command: &str, code: &str) -> Outcome {
    let run = "$bin/rvivid run --timeout 1800 --root $root --share /src/tests/clients";
    let middles = "ffmpeg -v error -i frame.* -vf format=rgb24,scale=8:1:flags=neighbor -f rawvideo - | od -An -tu1 -w24";
    let (status, output) = shell_within(2000, &format!(
        "bin=/src/$(scripts/internal/kit)/bin root=$(scripts/internal/clients-root); cd $(mktemp -d); \
         {run} -- sh -ec '{command}; v4l2-ctl -V | grep {code}'; {middles}"
    ));
    let found = Vec::from_iter(
        output
            .lines()
            .last()
            .unwrap_or_default()
            .split_whitespace()
            .flat_map(str::parse::<u8>),
    );
    let is_close = |(found, on): (&u8, &u8)| found.abs_diff(on * LEVEL) <= 6;
    match status == 0 && found.len() == 24 && found.iter().zip(BARS.as_flattened()).all(is_close) {
        true => Ok(()),
        false => Err(format!(
            "it ended with {status}, or these are not the colour bars:\n{output}"
        )),
    }
}
