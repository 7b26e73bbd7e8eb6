// SPDX-License-Identifier: GPL-2.0

//! ffmpeg and GStreamer decode with the decoder. `make check-clients` compares them with software decoders.

use harness::*;

tests![
    ffmpeg_gets_every_picture,
    gstreamer_follows_a_change_of_size
];

fn ffmpeg_gets_every_picture() {
    let _device = Camera::decoder();
    // ffmpeg loses pictures at a change of size, so it gets the part before that.
    std::fs::write(
        "/tmp/clip.h264",
        decoder::Clip::h264().first(30).packets.concat(),
    )
    .unwrap();
    let frames = shell(
        "ffmpeg -v error -c:v h264_v4l2m2m -i /tmp/clip.h264 -fps_mode passthrough -f framecrc -",
    );
    assert_eq!(
        frames
            .lines()
            .filter(|line| line.contains(" 115200, "))
            .count(),
        30,
        "{frames}"
    );
}

fn gstreamer_follows_a_change_of_size() {
    let _device = Camera::decoder();
    for (number, packet) in decoder::Clip::vp8().packets.iter().enumerate() {
        std::fs::write(format!("/tmp/packet-{number}"), packet).unwrap();
    }
    let source =
        "multifilesrc location=/tmp/packet-%d caps=video/x-vp8,width=320,height=240,framerate=30/1";
    let output = shell(&format!("GST_REGISTRY=/tmp/decoder-registry gst-launch-1.0 -v {source} ! v4l2vp8dec ! fakesink silent=false"));
    assert_eq!(output.matches("chain ").count(), 60, "{output}");
    assert!(
        output.contains("width=(int)640, height=(int)360"),
        "{output}"
    );
}
