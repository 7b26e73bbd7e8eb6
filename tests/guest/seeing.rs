// SPDX-License-Identifier: GPL-2.0

//! Tracepoints, and the `dev_debug` log.

use harness::{sys::*, *};
use std::fs;

tests![
    each_fate_of_an_event_is_traced,
    event_ioctls_are_logged_like_the_c_cores
];

const TRACEFS: &str = "/sys/kernel/tracing";

fn each_fate_of_an_event_is_traced() {
    shell(&format!(
        "mountpoint -q {TRACEFS} || mount -t tracefs tracefs {TRACEFS}"
    ));
    let camera = Camera::with(&[("depths", "eos=1")]);
    let node = camera.open();
    node.listen(V4L2_EVENT_EOS, 0);
    node.listen(CTRL, V4L2_CID_HUE);
    let traced = |points: &str| {
        fs::write(format!("{TRACEFS}/trace"), "").unwrap();
        fs::write(format!("{TRACEFS}/set_event"), points).unwrap();
        camera.script("raise eos count=2; control hue 1; control hue 2; control hue 0");
        node.drain();
        fs::write(format!("{TRACEFS}/set_event"), "").unwrap();
        let who = format!(": {} opener={} ", camera.read("device"), std::process::id());
        let lines = read(&format!("{TRACEFS}/trace")).replace(&who, " ");
        Vec::from_iter(
            lines
                .lines()
                .filter_map(|line| Some(line.split_once("v4l2_event_")?.1.to_owned())),
        )
    };
    let (eos, hue) = ("type=0x2 id=0x0", "type=0x3 id=0x980903");
    let line = |(action, topic, sequence)| format!("{action} {topic} sequence={sequence}");
    let all = [
        ("raised", eos, 0),
        ("dropped", eos, 0),
        ("raised", eos, 1),
        ("raised", hue, 2),
        ("merged", hue, 2),
        ("raised", hue, 3),
        ("merged", hue, 3),
        ("raised", hue, 4),
        ("dequeued", eos, 1),
        ("dequeued", hue, 4),
    ];
    assert_eq!(traced("rvivid:*"), all.map(line));
    assert_eq!(
        traced("rvivid:v4l2_event_dropped"),
        [line(("dropped", eos, 5))]
    );
    assert_eq!(traced(""), [""; 0]);
}

fn event_ioctls_are_logged_like_the_c_cores() {
    let camera = Camera::plugged();
    let logged = |path: &str, level: &str| {
        let (node, name) = (Node::open(path), &path["/dev/".len()..]);
        let switch = format!("/sys/class/video4linux/{name}/dev_debug");
        shell("dmesg --clear");
        fs::write(&switch, level).unwrap();
        node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
        node.subscribe(0x1234, 5, 0).unwrap_err();
        node.drain();
        node.unsubscribe(CTRL, V4L2_CID_HUE).unwrap();
        fs::write(&switch, "0").unwrap();
        let log = shell("dmesg");
        let lines = log
            .lines()
            .filter_map(|line| line.split_once(&format!("{name}: ")));
        // C goes on with the contents of the event.
        let start = |(_, rest): (_, &str)| {
            rest.split(", pending")
                .next()
                .unwrap()
                .split("-2: type")
                .next()
                .unwrap()
                .trim_end_matches("-2")
                .to_owned()
        };
        Vec::from_iter(lines.map(start))
    };
    let vivid = vivid();
    for level in ["1", "2"] {
        let ours = logged(&camera.path(), level);
        assert_eq!((ours.len(), &ours), (5, &logged(&vivid, level)));
    }
    assert_eq!(logged(&camera.path(), "0"), [""; 0]);
}
