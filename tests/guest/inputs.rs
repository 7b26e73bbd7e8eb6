// SPDX-License-Identifier: GPL-2.0

//! The HDMI and webcam inputs.

use harness::{sys::*, *};
use libc::{ENODATA, ENOLCK, ENOLINK, ERANGE};

tests![
    each_signal_state_has_its_errno_status_and_event,
    every_mode_can_be_detected_and_set,
    frames_stop_while_the_signal_is_wrong,
    the_webcam_has_sizes_and_no_timings,
    the_edid_is_valid_and_can_be_replaced,
];

fn each_signal_state_has_its_errno_status_and_event() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    for (signal, errno, status, power) in [
        (RVIVID_SIGNAL_NONE, Some(ENOLINK), V4L2_IN_ST_NO_SIGNAL, 0),
        (RVIVID_SIGNAL_NO_LOCK, Some(ENOLCK), V4L2_IN_ST_NO_H_LOCK, 1),
        (
            RVIVID_SIGNAL_OUT_OF_RANGE,
            Some(ERANGE),
            V4L2_IN_ST_NO_H_LOCK,
            1,
        ),
        (RVIVID_SIGNAL_PRESENT, None, 0, 1),
    ] {
        node.set(RVIVID_CID_SIGNAL, signal as i32);
        assert_eq!(node.only_event().changes(), V4L2_EVENT_SRC_CH_RESOLUTION);
        assert_eq!(node.detect_timings().err(), errno);
        assert_eq!(
            (node.input_status(0), node.get(V4L2_CID_DV_RX_POWER_PRESENT)),
            (status, power)
        );
    }
    // With no signal, a change of its timings is nothing that could be seen.
    node.set(RVIVID_CID_SIGNAL, RVIVID_SIGNAL_NONE as i32);
    node.only_event();
    node.set(RVIVID_CID_SIGNAL_TIMINGS, 3);
    assert_eq!(node.drain(), []);
}

fn every_mode_can_be_detected_and_set() {
    let camera = Camera::plugged();
    let node = camera.open();
    let listed = |index| {
        node.ioctl(
            ENUM_DV_TIMINGS,
            v4l2_enum_dv_timings {
                index,
                ..Default::default()
            },
        )
    };
    const COUNT: u32 = 124;
    assert_eq!(listed(COUNT).err(), Some(libc::EINVAL));
    let bytes =
        |timings: v4l2_dv_timings| unsafe { timings.__bindgen_anon_1.reserved }[..24].to_vec();
    let mut seen = std::collections::BTreeSet::new();
    for index in 0..COUNT {
        let timings = listed(index).unwrap().timings;
        let mode = unsafe { timings.__bindgen_anon_1.bt };
        let lines = mode.height + mode.vfrontporch + mode.vsync + mode.vbackporch;
        let lines = lines + mode.il_vfrontporch + mode.il_vsync + mode.il_vbackporch;
        let pixels = lines * (mode.width + mode.hfrontporch + mode.hsync + mode.hbackporch);
        let slowing = if mode.flags & V4L2_DV_FL_REDUCED_FPS != 0 {
            1.001
        } else {
            1.0
        };
        let frames = mode.pixelclock as f64 / f64::from(pixels) / slowing;
        let (width, height, scan) = (
            mode.width,
            mode.height,
            ["p", "i"][mode.interlaced as usize],
        );
        assert!(seen.insert(bytes(timings)), "{index} is listed twice");

        // The item of the menu has a name that fits these timings, and that name finds the item.
        let item = v4l2_querymenu {
            id: RVIVID_CID_SIGNAL_TIMINGS,
            index,
            ..Default::default()
        };
        let name = unsafe { node.ioctl(QUERYMENU, item).unwrap().__bindgen_anon_1.name };
        let name = std::ffi::CStr::from_bytes_until_nul(&name)
            .unwrap()
            .to_str()
            .unwrap();
        let rate = name
            .strip_prefix(&format!("{width}x{height}{scan}"))
            .unwrap();
        let rate: f64 = rate.trim_end_matches("rb").parse().unwrap();
        // VESA's one interlaced mode is named by its frames, and the others by their fields.
        let fields = f64::from(1 + mode.interlaced * u32::from(height != 768));
        let tolerance = if rate.fract() == 0.0 { 0.9 } else { 0.01 };
        assert!(
            (frames * fields - rate).abs() < tolerance,
            "{name}: {frames}"
        );
        camera.script(&format!("signal {name}"));
        assert_eq!(node.get(RVIVID_CID_SIGNAL_TIMINGS), index as i32);
        node.follow_signal().unwrap();
        assert_eq!(
            bytes(node.ioctl(G_DV_TIMINGS, timings).unwrap()),
            bytes(timings)
        );
        assert_eq!((node.format().width, node.format().height), (width, height));
    }

    // A receiver that is set to the whole rate also takes the reduced one, at the largest size.
    camera.script("signal 4096x2160p60");
    node.follow_signal().unwrap();
    camera.script("signal 4096x2160p59.94");
    let stream = Stream::start(&node, 2);
    assert!(!stream.take().is_error);
    node.follow_signal().unwrap();
    drop(stream);
    let mut odd = node.detect_timings().unwrap();
    odd.__bindgen_anon_1.bt.width = 1234;
    assert_eq!(node.ioctl(S_DV_TIMINGS, odd).err(), Some(libc::EINVAL));
}

fn frames_stop_while_the_signal_is_wrong() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.set_format(b"GREY", 0, 0).unwrap();
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    node.set(RVIVID_CID_FRAME_LIMIT, 5);
    camera.script("at 2 signal none; at 4 signal 1280x720; at 6 signal 640x480; at 7 signal no-lock; at 9 signal present");
    let stream = Stream::start(&node, 5);
    assert_eq!([(); 5].map(|()| stream.take().sequence), [0, 1, 6, 9, 10]);
    assert_eq!(
        Vec::from_iter(node.drain().iter().map(|event| event.words[0])),
        [0, 1, 6, 9, 10]
    );
}

fn the_webcam_has_sizes_and_no_timings() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(240);
    assert_eq!(node.detect_timings().err(), Some(ENODATA));
    let format = node.set_format(b"????", 1300, 700).unwrap();
    assert_eq!(
        (
            &format.pixelformat.to_le_bytes(),
            format.width,
            format.height
        ),
        (b"YUYV", 1280, 720)
    );
    // It does not depend on the HDMI signal.
    camera.script("signal none");
    assert_eq!(
        (
            node.input_status(1),
            Stream::start(&node, 2).take().sequence
        ),
        (0, 0)
    );
}

fn the_edid_is_valid_and_can_be_replaced() {
    let camera = Camera::plugged();
    let node = camera.open();
    let transfer = |request, pad, bytes: &mut [u8]| {
        let edid = v4l2_edid {
            pad,
            blocks: bytes.len() as u32 / 128,
            edid: bytes.as_mut_ptr(),
            ..Default::default()
        };
        node.ioctl(request, edid).map(|edid| edid.blocks)
    };
    let mut edid = [0; 512];
    assert_eq!(
        (
            transfer(G_EDID, 0, &mut edid),
            transfer(G_EDID, 1, &mut edid)
        ),
        (Ok(2), Err(libc::EINVAL))
    );
    std::fs::write("/tmp/edid", &edid[..256]).unwrap();
    assert!(shell("edid-decode --check /tmp/edid").contains("EDID conformity: PASS"));

    assert_eq!(transfer(S_EDID, 0, &mut [7; 640]), Err(libc::E2BIG));
    assert_eq!(transfer(S_EDID, 0, &mut [7; 128]), Ok(1));
    assert_eq!((transfer(G_EDID, 0, &mut edid), edid[127]), (Ok(1), 7));
    assert_eq!(
        (transfer(S_EDID, 0, &mut []), transfer(G_EDID, 0, &mut edid)),
        (Ok(0), Err(ENODATA))
    );
}
