// SPDX-License-Identifier: GPL-2.0

//! The controls of a model.

use super::FORMAT;
use harness::{sys::*, *};
use libc::{EACCES, EINVAL};

tests![
    every_type_raises_events,
    values_outside_the_range_last_until_they_are_set,
    a_menu_has_its_holes,
    automatic_makes_manual_inactive_in_mid_stream,
    picture_controls_work_over_their_own_range,
];

const OWN: u32 = 0x00f1_0900;

fn with_controls(controls: &[&str]) -> Camera {
    let controls = controls
        .iter()
        .zip(OWN..)
        .map(|(control, id)| format!("control {id}; name C{id:x}; {control}\n"));
    Camera::modelled(&(String::from_iter(controls) + FORMAT))
}

fn every_type_raises_events() {
    let numbers = [
        "min -9; max 9; step 2",
        "type bool",
        "type menu; max 1",
        "type intmenu; item 0 7; item 1 8",
        "type bitmask; max 5",
        "type button",
        "type int64; max 0x100000000",
    ];
    let payloads = [
        ("type str; max 4", &b"ab\0"[..]),
        ("type u8; max 9", &[1]),
        ("type u16; max 9", &[1, 0]),
        ("type u32; max 9; dimensions 2", &[1; 8]),
        ("type area", &[1; 8]),
        ("type rect", &[1; 16]),
    ];
    let camera = with_controls(
        &[
            &numbers[..],
            &payloads.map(|(control, _)| control),
            &["max 1; flags read-only"],
        ]
        .concat(),
    );
    let (setter, listener) = (camera.open(), camera.open());
    for (place, id) in (OWN..).take(numbers.len() + payloads.len()).enumerate() {
        listener.listen(CTRL, id);
        match place.checked_sub(numbers.len()) {
            None => setter.set_many(S_EXT_CTRLS, &[(id, 1)]).unwrap(),
            Some(place) => setter.set_bytes(id, payloads[place].1).unwrap(),
        }
        let event = listener.only_event();
        assert_eq!((event.id, event.changes()), (id, CH_VALUE));
        assert!(
            place >= numbers.len() || place == 5 || event.value() == 1,
            "{place}"
        );
    }
    assert_eq!(setter.try_set(OWN + 13, 1), Err(EACCES));
}

fn values_outside_the_range_last_until_they_are_set() {
    let camera = with_controls(&[
        "min 2; max 100; default -8193; value 16777372",
        "type int64; max 5; value 0x123456789",
    ]);
    let node = camera.open();
    let list = shell(&format!("v4l2-ctl -d {} -l", camera.path()));
    assert!(
        list.contains("Other Controls")
            && list.contains("min=2 max=100 step=1 default=-8193 value=16777372\n")
            && list.contains("value=4886718345"),
        "{list}"
    );
    assert_eq!(node.try_set(OWN, node.get(OWN)), Ok(100));
}

fn a_menu_has_its_holes() {
    let camera = with_controls(&[
        "type menu; min 0; default 0; item 1 One; item 100 \"\"",
        "type intmenu; min 0; default 2; item 1 -5; item 63 6",
    ]);
    let node = camera.open();
    for (id, items) in [(OWN, [1, 100]), (OWN + 1, [1, 63])] {
        let is_listed = |&index: &u32| {
            node.ioctl(
                QUERYMENU,
                v4l2_querymenu {
                    id,
                    index,
                    ..Default::default()
                },
            )
            .is_ok()
        };
        assert_eq!(Vec::from_iter((0..200).filter(is_listed)), items);
        assert_eq!(
            (node.try_set(id, 3), node.try_set(id, 1)),
            (Err(EINVAL), Ok(1))
        );
    }
}

fn automatic_makes_manual_inactive_in_mid_stream() {
    let camera = Camera::named("webcam");
    let node = camera.open();
    node.set_format(b"YUYV", 160, 120).unwrap();
    let _stream = Stream::start(&node, 2);
    for (automatic, [on, off], manual) in [
        (
            V4L2_CID_AUTO_WHITE_BALANCE,
            [1, 0],
            V4L2_CID_WHITE_BALANCE_TEMPERATURE,
        ),
        (V4L2_CID_EXPOSURE_AUTO, [3, 1], V4L2_CID_EXPOSURE_ABSOLUTE),
        (V4L2_CID_FOCUS_AUTO, [1, 0], V4L2_CID_FOCUS_ABSOLUTE),
    ] {
        node.subscribe(CTRL, manual, INITIAL).unwrap();
        assert_eq!(node.only_event().control().flags, V4L2_CTRL_FLAG_INACTIVE);
        for (value, flags) in [(off, 0), (on, V4L2_CTRL_FLAG_INACTIVE)] {
            node.set(automatic, value);
            let event = node.only_event();
            assert_eq!(
                (event.id, event.changes(), event.control().flags),
                (manual, CH_FLAGS, flags)
            );
        }
    }

    let camera = with_controls(&[
        "type bool; default 1",
        &format!("max 9; flags volatile; automatic C{OWN:x}"),
    ]);
    let node = camera.open();
    node.set(OWN, 0);
    node.set(OWN + 1, 7);
    assert_eq!(node.get(OWN + 1), 7);
}

/// Each of its limits and its default look as those of the built-in camera do.
fn picture_controls_work_over_their_own_range() {
    let controls = [
        (V4L2_CID_BRIGHTNESS, [-64, 0, 64], [0, 128, 255]),
        (V4L2_CID_CONTRAST, [64, 70, 1023], [0, 128, 255]),
        (V4L2_CID_SATURATION, [i32::MIN, 5, i32::MAX], [0, 128, 255]),
        (V4L2_CID_HUE, [-2000, 0, 2000], [-128, 0, 128]),
    ];
    let statements = controls.map(|(id, [min, default, max], _)| {
        format!("control {id}; name C; min {min}; max {max}; default {default}\n")
    });
    let cameras = [
        Camera::modelled(&format!(
            "counter 0\n{}format YUYV; mode \"320x240 @ 240\"",
            statements.concat()
        )),
        Camera::plugged(),
    ];
    let nodes = [cameras[0].open(), cameras[1].open().small_frames(240)];
    nodes[1].set_format(b"YUYV", 320, 240).unwrap();
    nodes[1].set(RVIVID_CID_FRAME_COUNTER, 0);
    let snapshot = |node: &Node, id, value| {
        node.set(id, value);
        let stream = Stream::start(node, 2);
        stream.data(&stream.take()).to_vec()
    };
    for (id, own, built_in) in controls {
        let [low, high, neutral] = [0, 2, 1].map(|place| {
            let frame = snapshot(&nodes[0], id, own[place]);
            assert!(
                frame == snapshot(&nodes[1], id, built_in[place]),
                "{id:#x} at {}",
                own[place]
            );
            frame
        });
        assert!(low != neutral && high != neutral);
    }
}
