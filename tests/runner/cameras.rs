// SPDX-License-Identifier: GPL-2.0

//! Tests of `--camera`, `--feed` and `rvivid clone`, as a shell uses them.

use crate::{
    check::*,
    command::{all, KIT},
};

pub const CHECKS: Checks = &[
    (
        "run/whatever_ffmpeg_reads_is_looped",
        KIT,
        whatever_ffmpeg_reads_is_looped,
    ),
    (
        "run/cameras_can_be_chosen_and_repeated",
        KIT,
        cameras_can_be_chosen_and_repeated,
    ),
    (
        "run/a_usb_camera_shows_its_ids",
        KIT,
        a_usb_camera_shows_its_ids,
    ),
    (
        "run/a_report_becomes_a_camera",
        KIT,
        a_report_becomes_a_camera,
    ),
    (
        "run/a_feed_comes_in_any_format",
        KIT,
        a_feed_comes_in_any_format,
    ),
    (
        "run/h264_streams_from_a_feed_through_a_replug",
        KIT,
        h264_streams_from_a_feed_through_a_replug,
    ),
    ("run/a_feed_starts_ahead", KIT, a_feed_starts_ahead),
    ("run/a_feed_has_no_faults_of_timing", KIT, || {
        let run = "rvivid run --feed *.png --script 'late 400ms; rate 5; jitter 9ms; dark'";
        all(&[(
            &format!("{PICTURE}; ends_with 125 {run} -- v4l2-ctl --stream-mmap --stream-count=2 2>err; grep -c 'come from a feed' err"),
            0,
            "4\n",
        )])
    }),
    (
        "run/a_feed_that_cannot_play_fails_the_run",
        KIT,
        a_feed_that_cannot_play_fails_the_run,
    ),
];

fn cameras_can_be_chosen_and_repeated() -> Outcome {
    let look = "sh -c 'echo $RVIVID_DEVICES; cat /sys/class/video4linux/*/name; ls /dev/v4l/by-id'";
    let nodes = "/dev/video0 /dev/video1 /dev/video3 /dev/video5\nrvivid cam0\nrvivid Webcam\nrvivid Webcam\nrvivid Webcam\nrvivid Webcam\nrvivid HDMI Capture\n";
    let links = "pci-rvivid_HDMI_Capture_0001-video-index0\nplatform-rvivid-000-video-index0\nusb-rvivid_Webcam_0001-video-index0\nusb-rvivid_Webcam_0001-video-index1\nusb-rvivid_Webcam_0001.1-video-index0\n";
    all(&[
        (&format!("rvivid run --camera rvivid --camera webcam --camera webcam --camera hdmi -- {look}"), 0, &format!("{nodes}{links}")),
        ("rvivid run --camera soc --camera hdmi -- rvivid script --camera cam1 at 5 drop", 125, "waiting: at 5 drop"),
        // With no QEMU, only a check before booting can tell.
        ("RVIVID_QEMU_PROGRAM=/none rvivid run --engine emulation --camera webcma -- true", 125, "did you mean 'webcam'?"),
        ("RVIVID_QEMU_PROGRAM=/none rvivid run --engine emulation --script 'at 5 signal none' -- true", 125, "--device hdmi has one"),
        ("rvivid clone soc | sed s/^align/algin/ >a; RVIVID_QEMU_PROGRAM=/none rvivid run --engine emulation --camera a -- true", 125, "a, line 12: unknown key: 'algin'"),
    ])
}

fn a_usb_camera_shows_its_ids() -> Outcome {
    let file = |keys: &str| {
        format!(
            r#"printf 'version = 1\ncard = "My Eye"\n{keys}\n[[formats]]\ncode = "GREY"\nmodes = ["8x8"]' >a"#
        )
    };
    let usb = file(r#"bus_info = "usb-1"\nusb_id = "046d:0825""#);
    let look = "rvivid script --wait unplug; rvivid script plug; ls /dev/v4l/by-id; grep -E \"ID_(BUS|MODEL|MODEL_ID|VENDOR_ID)=\" /run/udev/data/c81:0 | sort";
    let numbers = "cd /sys/kernel/config/rvivid; echo $(cat cam?/media_device cam?/metadata_device cam0/node) $RVIVID_DEVICES $(stat -c %T $RVIVID_DEVICES)";
    all(&[
        (
            &format!("{usb}; rvivid run --device a -- sh -c '{look}'"),
            0,
            "platform-rvivid-000-video-index0\nE:ID_BUS=usb\nE:ID_MODEL=My_Eye\nE:ID_MODEL_ID=0825\nE:ID_VENDOR_ID=046d\n",
        ),
        (&format!("{usb}; rvivid run --device a -- rvivid clone /dev/video0"), 0, "usb_id = \"046d:0825\""),
        (&format!("{}; rvivid model a", file(r#"usb_id = "046d:0825""#)), 125, "line 3: usb_id needs a bus_info"),
        (&format!("{}; rvivid model a", file(r#"usb_id = "46d:825""#)), 125, "like 046d:0825"),
        // The media device of a USB camera moves no other node.
        (
            &format!("rvivid run --device webcam --device soc --device webcam -- sh -c '{numbers}'"),
            0,
            "media1 media0 media2 video1 video4 auto /dev/video0 /dev/video2 /dev/video3 0 2 4\n",
        ),
    ])
}

fn a_report_becomes_a_camera() -> Outcome {
    let listed = r"sed -n '/User Controls/,$ { s/[ \t]\+/ /g; /value=0 flags=write\|3a_lock\|Controls\|^$/d; p }'";
    all(&[
        (
            &format!(
                "cp /src/tools/rvivid/src/commands/clone/report.txt .; iconv -t UTF-16 report.txt | rvivid clone - >a.toml; \
                 rvivid run --camera a.toml -- v4l2-ctl --all --list-formats-ext | {listed} | diff - <({listed} report.txt)"
            ),
            0,
            "left out the media controller",
        ),
        ("rvivid clone /dev/null", 125, "/dev/null is not a video node"),
        ("echo hello | rvivid clone -", 125, "found no camera"),
        ("rvivid run --camera /src/tools/rvivid/src/commands/clone/report.txt -- true", 125, "`rvivid clone` makes a camera file"),
    ])
}

/// A square picture of one colour, whose name ffmpeg could take for a pattern or an address.
const PICTURE: &str = "ffmpeg -v error -f lavfi -i color=s=64x64,format=rgb24,lutrgb=r=192:g=64:b=32 -frames:v 1 a.png; mv a.png 'http:%d.png'";

fn a_feed_comes_in_any_format() -> Outcome {
    // How ffmpeg is to read each. Lines of 256 pixels need no padding.
    let formats = [
        (0, "YUYV", "-f rawvideo -s 160x120 -pix_fmt yuyv422"),
        (0, "MJPG", "-f mjpeg"),
        (2, "NM12", "-f rawvideo -s 256x192 -pix_fmt nv12"),
        (2, "XR24", "-f rawvideo -s 256x192 -pix_fmt bgr0"),
        (
            3,
            "NV21",
            "-f rawvideo -s 256x192 -pix_fmt nv21 -colorspace bt709",
        ),
        (3, "GRBG", "-f rawvideo -s 256x192 -pix_fmt bayer_grbg8"),
    ];
    let file = r#"printf 'version = 1\ncolorspace = "rec709"\nformats = [{ code = "NV21", mode = "256x192" }, { code = "GRBG", mode = "256x192" }]' >own"#;
    let capture = formats.map(|(node, code, _)| {
        let size = if node == 0 { "width=160,height=120" } else { "width=256,height=192" };
        format!("v4l2-ctl -d{node} -v {size},pixelformat={code} --stream-mmap --stream-count=3 --stream-to={code};")
    });
    // A pixel of the bar at the left, and one of the middle.
    let sample = "-frames:v 1 -vf scale=16:3:flags=neighbor+accurate_rnd+full_chroma_int,format=rgb24 -f rawvideo - | od -An -v -tu1 -w48 | sed -n 2p";
    let judge = "awk '{ print } $1 + $2 + $3 > 12 || ($25 - 192)^2 + ($26 - 64)^2 + ($27 - 32)^2 > 40 { exit 1 } END { if (!NR) exit 1 }'";
    let check = formats.map(|(_, code, options)| {
        format!("echo {code}; ffmpeg -v error {options} -i {code} {sample} | {judge};")
    });
    let run = "rvivid run --camera webcam --camera soc --camera own --feed 'http:%d.png'";
    all(&[(
        &format!(
            "{PICTURE}; {file}; {run} -- sh -ec '{}'; {}",
            capture.concat(),
            check.concat()
        ),
        0,
        "GRBG",
    )])
}

/// Each capture is longer than its clip. The last has black on a transparent ground, so two colours must show.
fn whatever_ffmpeg_reads_is_looped() -> Outcome {
    let capture = "v4l2-ctl -v width=160,height=120,pixelformat=YUYV --stream-mmap --stream-count=12 --stream-to=out";
    let varied = "test $(stat -c %s out) = 460800; test $(tail -c 38400 out | od -An -v -tu1 -w2 | cut -c-4 | sort -u | wc -l) -gt 1";
    [
        "testsrc -frames:v 1 clip.jpg",
        "testsrc=d=0.12 -pix_fmt yuv420p clip.h264",
        "testsrc=d=0.12 clip.ts",
        "color=black:64x48,format=rgba,geq=r=0:g=0:b=0:a='255*gt(X\\,32)' -frames:v 1 clip.png",
    ]
    .into_iter()
    .try_for_each(|clip| {
        all(&[(&format!("ffmpeg -v error -f lavfi -i {clip}; rvivid run --timeout 100 --feed clip.* -- {capture}; {varied}"), 0, "")])
    })
}

/// Each ffmpeg that has been started leaves a line. The first only checks the file.
fn a_feed_starts_ahead() -> Outcome {
    let counting = r#"printf '#!/bin/sh\necho >>starts; exec %s "$@"' $(command -v ffmpeg) | install -D /dev/stdin bin/ffmpeg; PATH=$PWD/bin:$PATH"#;
    let capture = "v4l2-ctl --stream-mmap --stream-to=/tmp/frames 2>/dev/null & until [ -s /tmp/frames ]; do sleep 0.1; done";
    let program = format!("wc -l <starts; {capture}; wc -l <starts; kill $!; until [ $(wc -l <starts) -gt 2 ]; do sleep 0.1; done");
    ["webcam", "soc"].into_iter().try_for_each(|camera| {
        all(&[(
            &format!("{PICTURE}; {counting}; rvivid run --device {camera} --feed *.png -- sh -c '{program}' | xargs"),
            0,
            "2 2\n",
        )])
    })
}

const H264: &str = r#"printf 'version = 1\nformats = [{ code = "H264", mode = "320x240" }, { code = "FBC2", mode = "320x240" }]' >own"#;

fn h264_streams_from_a_feed_through_a_replug() -> Outcome {
    let clip = "ffmpeg -v error -f lavfi -i testsrc=d=0.2 clip.mkv";
    let capture = "v4l2-ctl --stream-mmap=32 --stream-count=20 --stream-to";
    let count = "ffprobe -v error -count_frames -show_entries stream=codec_name,width,nb_read_frames -of csv";
    all(&[
        (
            &format!("{H264}; {clip}; rvivid run --camera own --feed clip.mkv -- sh -ec '{capture}=a; rvivid script \"unplug; plug\"; {capture}=b' 2>/dev/null; {count} a; {count} b"),
            0,
            "stream,h264,320,20\nstream,h264,320,20",
        ),
        (&format!("{H264}; rvivid run --camera own -- {capture}=a"), 0, "found no frames in the format 'H264'"),
    ])
}

fn a_feed_that_cannot_play_fails_the_run() -> Outcome {
    all(&[
        ("echo hello >a; RVIVID_QEMU_PROGRAM=/none rvivid run --engine emulation --feed a -- true", 125, "ffmpeg finds no picture in it"),
        (&format!("{PICTURE}; PATH=/none $bin/rvivid run --feed *.png -- true"), 125, "--feed needs ffmpeg"),
        (
            &format!("{H264}; {PICTURE}; rvivid run --camera own --feed *.png -- v4l2-ctl -v pixelformat=FBC2 --stream-mmap --stream-count=1"),
            125,
            "failed: --feed (ffmpeg cannot make the format 'FBC2')",
        ),
    ])
}
