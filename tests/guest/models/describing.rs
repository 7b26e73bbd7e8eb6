// SPDX-License-Identifier: GPL-2.0

//! The `model` file, and what a node says of itself.

use super::FORMAT;
use harness::{sys::*, *};
use libc::{EBUSY, EINVAL, ENODATA, ENOTTY};

tests![
    a_bad_model_changes_nothing,
    a_model_may_come_in_any_pieces,
    the_largest_model_is_listed_in_full,
    the_identity_is_the_models,
    what_it_lacks_is_refused,
    formats_are_negotiated_within_their_lists,
    a_format_without_frames_is_negotiated_but_does_not_start,
    an_hdmi_input_follows_scripts_from_its_own_signal,
    a_loopback_input_comes_after_the_models,
];

fn codes(camera: &Camera) -> Vec<[u8; 4]> {
    camera
        .open()
        .pixel_formats()
        .into_iter()
        .map(|(code, _)| code)
        .collect()
}

fn a_bad_model_changes_nothing() {
    let camera = Camera::modelled("card Good; format GREY; mode 64x48");
    assert_eq!(camera.write_model(&models::text(FORMAT)), Err(EBUSY));
    camera.plug(false);
    assert_eq!(
        camera.write_model(&models::text("card Bad\nformat YUYV\nmode 64y48")),
        Err(EINVAL)
    );
    assert!(camera
        .read("error")
        .starts_with("model: line 4: not a size: '64y48'"));
    assert_eq!(camera.write("model", "format YUYV\n"), Err(EINVAL));
    assert_eq!(camera.write("inputs", "hdmi"), Err(EBUSY));
    camera.plug(true);
    assert_eq!(
        (camera.read("card"), codes(&camera)),
        ("Good".into(), vec![*b"GREY"])
    );

    // A text that was cut off must not pass for the camera that was there before.
    camera.plug(false);
    camera
        .write("model", "rvivid-model 1\nformat YUYV\n")
        .unwrap();
    assert_eq!(camera.write("plugged", "1"), Err(EINVAL));
    camera.write("model", "none\n").unwrap();
    camera.plug(true);
    assert_eq!(
        (
            camera.read("model"),
            camera.read("inputs"),
            codes(&camera).len()
        ),
        ("none".into(), "hdmi webcam".into(), 8)
    );
}

fn a_model_may_come_in_any_pieces() {
    let (camera, text) = (
        Camera::create().unwrap(),
        models::text("card \"Zoë; \"\"end\"\"\" # end\r\nformat Y10; mode 64x48"),
    );
    let (start, rest) = text.as_bytes().split_at(15);
    for length in [1, 7, 4000] {
        camera.write("card", "other").unwrap();
        [start]
            .into_iter()
            .chain(rest.chunks(length))
            .for_each(|piece| camera.write("model", piece).unwrap());
        assert_eq!(camera.read("card"), "Zoë; \"end\"");
    }
}

fn the_largest_model_is_listed_in_full() {
    let modes = String::from_iter(
        (1..=32).map(|side| format!("mode \"{}x{side} @ 30, 15\"\n", 512 * side)),
    );
    let formats = String::from_iter((0..512).map(|index| format!("format q{index:03}\n{modes}")));
    let controls = String::from_iter(
        (0..1024).map(|index| format!("control {}; name C{index}; max 9\n", 0x98_1000 + index)),
    );
    let camera = Camera::modelled(&(formats + &controls));
    assert_eq!(
        camera.read("model"),
        "inputs=1 formats=512 modes=16384 controls=1024"
    );
    let node = camera.open();
    assert_eq!(
        (codes(&camera).len(), node.try_set(0x98_1000 + 1023, 77)),
        (512, Ok(9))
    );
    assert_eq!(
        node.set_format(b"q511", 99_999, 99_999)
            .map(|format| (format.width, format.height)),
        Ok((16_384, 32))
    );
}

fn the_identity_is_the_models() {
    let camera = Camera::modelled(&format!(
        "driver uvcvideo; card \"My Cam\"; bus_info usb-1-2; driver_version 5.4.3; serial Maker_Cam_42
         metadata UVCH; claims audio; other_caps 0x2; lacks read; start_input 1; input Front; input Rear; {FORMAT}"
    ));
    let shared = [
        "Driver name : uvcvideo",
        "Card type : My Cam",
        "Bus info : usb-1-2",
        "Driver version : 5.4.3",
        "Capabilities : 0x84a20003",
    ];
    for (path, own) in [
        (
            camera.path(),
            ["Device Caps : 0x04220001", "Video input : 1 (Rear: ok)"],
        ),
        (
            camera.metadata_path(),
            ["Device Caps : 0x04a00000", "Sample Format : 'UVCH'"],
        ),
    ] {
        let report = shell(&format!("v4l2-ctl -d {path} --all | tr -s ' '"));
        assert!(
            shared.iter().chain(&own).all(|line| report.contains(line)),
            "{report}"
        );
        assert_eq!(
            read(&format!("/sys/class/video4linux/{}/serial", &path[5..])),
            "Maker_Cam_42"
        );
    }
}

fn what_it_lacks_is_refused() {
    let ioctls = [
        ("expbuf", EXPBUF),
        ("create_bufs", CREATE_BUFS),
        ("prepare_buf", PREPARE_BUF),
        ("try_fmt", TRY_FMT),
        ("enum_framesizes", ENUM_FRAMESIZES),
        ("enum_frameintervals", ENUM_FRAMEINTERVALS),
        ("g_parm", G_PARM),
        ("s_parm", S_PARM),
        ("enuminput", G_INPUT),
        ("subscribe_event", SUBSCRIBE_EVENT),
        ("log_status", LOG_STATUS),
    ];
    let is_missing = |node: &Node, request| {
        node.ioctl_at(request, [1u32; 64].as_mut_ptr() as usize)
            .err()
            == Some(ENOTTY)
    };
    for (name, _) in ioctls {
        let camera = Camera::modelled(&format!("lacks {name}; {FORMAT}"));
        let node = camera.open();
        assert!(
            ioctls
                .iter()
                .all(|&(other, request)| is_missing(&node, request) == (other == name)),
            "{name}"
        );
        assert!([G_DV_TIMINGS, QUERY_DV_TIMINGS, G_SELECTION]
            .iter()
            .all(|&request| is_missing(&node, request)));
    }
    let memories = [
        ("mmap", V4L2_MEMORY_MMAP),
        ("userptr", V4L2_MEMORY_USERPTR),
        ("dmabuf", V4L2_MEMORY_DMABUF),
    ];
    for name in ["read", "mmap", "userptr", "dmabuf"] {
        let camera = Camera::modelled(&format!("lacks {name}; {FORMAT}"));
        let node = camera.open().blocking();
        for (other, memory) in memories {
            let request = v4l2_requestbuffers {
                type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
                memory,
                ..Default::default()
            };
            assert_eq!(node.ioctl(REQBUFS, request).is_err(), other == name);
        }
        assert_eq!(node.read(&mut [0; 8]).is_err(), name == "read");
    }
    assert!(is_missing(&Camera::plugged().open(), G_SELECTION));
}

fn formats_are_negotiated_within_their_lists() {
    let camera = Camera::modelled(
        "start_format MJPG; start_mode \"320x240 @ 15\"; colorspace rec709
         format YUYV; align 256; field interlaced; mode \"720x576 @ 25\"; mode \"320x240 @ 10, 5\"
         format MJPG; mode \"640x480 @ 30\"; mode \"320x240 @ 30, 15\"
         format GREY; colorspace raw; mode \"32x32 to 1000x1000 step 16x2 @ 1 to 90\"",
    );
    let node = camera.open();
    let show = |format: v4l2_pix_format| {
        [
            format.width,
            format.height,
            format.bytesperline,
            format.sizeimage,
            format.field,
            format.colorspace,
        ]
    };
    assert_eq!(
        show(node.format()),
        [
            320,
            240,
            0,
            153_600,
            V4L2_FIELD_NONE,
            V4L2_COLORSPACE_REC709
        ]
    );
    assert!(shell(&format!("v4l2-ctl -d {} -P", camera.path())).contains("15.000"));
    assert_eq!(
        show(node.set_padded_format(b"NV12", 800, 600, 9000).unwrap()),
        [
            720,
            576,
            1536,
            1536 * 576,
            V4L2_FIELD_INTERLACED,
            V4L2_COLORSPACE_REC709
        ]
    );
    assert_eq!(node.set_rate(60), Ok(25));
    assert_eq!(
        show(node.set_format(b"GREY", 105, 5000).unwrap()),
        [
            112,
            1000,
            112,
            112_000,
            V4L2_FIELD_NONE,
            V4L2_COLORSPACE_RAW
        ]
    );
    assert_eq!((node.set_rate(47), node.set_rate(200)), (Ok(47), Ok(90)));
}

fn a_format_without_frames_is_negotiated_but_does_not_start() {
    let camera = Camera::modelled(&format!(
        "{FORMAT}; format H264; mode 640x480; format FBC2; name Own; mode 640x480"
    ));
    let node = camera.open();
    for code in [b"H264", b"FBC2"] {
        assert_eq!(
            node.set_format(code, 640, 480)
                .unwrap()
                .pixelformat
                .to_le_bytes(),
            *code
        );
        assert_eq!(Stream::mapped(&node, 2).unwrap().run().err(), Some(ENODATA));
    }
    assert!(camera.read("state").ends_with("\nno_frames=FBC2"));
    // The log has a rate limit, which other tests may have used up.
    eventually("the refusal is logged", || {
        Stream::mapped(&node, 2).unwrap().run().is_err()
            && shell("dmesg").contains("no frames in the format 'FBC2'")
    });
    node.set_format(b"YUYV", 0, 0).unwrap();
    assert!(!Stream::start(&node, 2).take().is_error);
}

fn an_hdmi_input_follows_scripts_from_its_own_signal() {
    let camera = Camera::named("hdmi");
    let node = camera.open();
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    assert_eq!(
        (node.format().height, node.get(V4L2_CID_DV_RX_POWER_PRESENT)),
        (720, 1)
    );
    assert_eq!(Stream::start(&node, 2).take().bytes, 1280 * 720 * 2);
    camera.script("signal none");
    assert_eq!(
        (node.only_event().id, node.get(V4L2_CID_DV_RX_POWER_PRESENT)),
        (0, 0)
    );
    camera.script("signal 480p");
    node.follow_signal().unwrap();
    assert_eq!(node.format().height, 480);
    camera.script("clear");
    node.follow_signal().unwrap();
    assert_eq!(node.format().height, 720);
    assert_eq!(
        Camera::named("webcam").write("script", "signal none"),
        Err(ENODATA)
    );
}

fn a_loopback_input_comes_after_the_models() {
    let camera = Camera::with(&[("model", &models::text(FORMAT)), ("loopback", "1")]);
    let (node, writer) = (camera.open(), camera.open_output());
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 1);
    writer.set_format(b"GREY", 16, 16).unwrap();
    node.select_input(1).unwrap();
    let stream = Stream::start(&node, 2);
    (0..3).for_each(|_| assert_eq!(writer.write(&[7; 256]), Ok(256)));
    assert_eq!(
        (stream.data(&stream.take()), node.next_event().id),
        (&[7; 256][..], 1)
    );
}
