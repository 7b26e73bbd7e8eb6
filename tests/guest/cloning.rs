// SPDX-License-Identifier: GPL-2.0

//! `rvivid clone`, on real drivers and the real v4l2-ctl.

use harness::*;

tests![
    a_clone_of_vivid_is_the_same,
    a_clone_of_multiplanar_vivid_is_the_same,
    a_clone_of_each_named_camera_is_the_same,
    each_line_of_a_report_survives_or_has_a_note,
    cloning_a_device_only_reads,
    every_format_of_vivid_has_vivids_picture,
];

/// All that a clone must give back. The gain of vivid follows the clock, and its planes may begin with a gap.
fn listing(path: &str) -> String {
    shell(&format!(
        "v4l2-ctl -d {path} --list-formats-ext -L -V | sed '/volatile/ s/ value=[0-9]*//; /   Size Image/d'"
    ))
}

fn assert_same(one: &str, other: &str) {
    assert_eq!(
        one.lines()
            .zip(other.lines())
            .find(|(one, other)| one != other),
        None
    );
    assert_eq!(one.len(), other.len());
}

/// From the node itself, and from a report about it.
fn assert_clones_are_the_same(path: &str) {
    let original = listing(path);
    assert!(
        original.contains("step=") && original.contains("[1]: "),
        "{original}"
    );
    for command in [
        format!("rvivid clone {path}"),
        format!("v4l2-ctl -d {path} --all --list-formats-ext | rvivid clone -"),
    ] {
        let notes = shell(&format!("{command} >/tmp/clone.toml"));
        assert!(!notes.contains("not understood"), "{notes}");
        let clone = Camera::named("/tmp/clone.toml");
        assert_same(&original, &listing(&clone.path()));
    }
}

fn a_clone_of_vivid_is_the_same() {
    assert_clones_are_the_same(&vivid());
}

fn a_clone_of_multiplanar_vivid_is_the_same() {
    let path = vivid_with("multiplanar=2");
    assert_clones_are_the_same(&path);
    // That input has a range of sizes.
    shell(&format!("v4l2-ctl -d {path} -i1"));
    assert_clones_are_the_same(&path);
}

fn a_clone_of_each_named_camera_is_the_same() {
    ["webcam", "hdmi", "soc"]
        .iter()
        .for_each(|name| assert_clones_are_the_same(&Camera::named(name).path()));

    // Either of its nodes gives the whole camera.
    let camera = Camera::named("webcam");
    for path in [camera.path(), camera.metadata_path()] {
        shell(&format!("rvivid clone {path} >/tmp/clone.toml"));
        let clone = Camera::named("/tmp/clone.toml");
        for [original, copy] in [
            [camera.path(), clone.path()],
            [camera.metadata_path(), clone.metadata_path()],
        ] {
            let all = |path: &str| {
                shell(&format!(
                    "v4l2-ctl -d {path} --all; cat /sys/class/video4linux/{}/serial",
                    &path[5..]
                ))
            };
            assert_same(&all(&original), &all(&copy));
        }
    }
}

/// Whether one of `notes` is about this line of the report. They begin like `lines 3, 7 to 9:`.
fn is_noted(notes: &str, line: usize) -> bool {
    let lists = notes
        .lines()
        .filter_map(|note| note.strip_prefix("rvivid: line")?.split(':').next());
    lists.flat_map(|list| list.split(',')).any(|run| {
        let numbers = Vec::from_iter(run.split(' ').flat_map(str::parse::<usize>));
        (numbers[0]..=numbers[numbers.len() - 1]).contains(&line)
    })
}

/// v4l2-ctl prints random cameras and their clones, and `diff` finds the lines that the clones have lost.
fn each_line_of_a_report_survives_or_has_a_note() {
    let (original, mut random) = (Camera::create().unwrap(), Random::new(setting("SEED", 1)));
    let print = |camera: &Camera, file: &str| {
        let options = "--all --list-formats-ext --list-inputs";
        shell(&format!(
            "v4l2-ctl -d {} {options} >{file} || true",
            camera.path()
        ));
    };
    let (mut compared, mut silent) = (0, vec![]);
    for _ in 0..setting("ROUNDS", 100) {
        let text = models::random(&mut random);
        if original.write_model(&text).is_err() {
            continue;
        }
        original.plug(true);
        print(&original, "/tmp/report");
        original.plug(false);
        // v4l2-ctl crashes on some of them.
        if !read("/tmp/report").contains("VIDIOC_ENUM_FMT") {
            continue;
        }
        let notes = shell("rvivid clone /tmp/report >/tmp/clone.toml");
        // Such a note does not say which lines it is about.
        if notes.contains(" and more: ") {
            continue;
        }
        print(&Camera::named("/tmp/clone.toml"), "/tmp/again");
        let only_lost = "--unchanged-line-format= --new-line-format= --old-line-format='%dn %L'";
        let lost = shell(&format!(
            "diff -wBd {only_lost} /tmp/report /tmp/again || true"
        ));
        let is_silent = |line: &&str| {
            let (number, rest) = line.split_once(' ').unwrap_or((line, ""));
            let number: usize = number.parse().unwrap();
            // A buffer's size follows from the length of a line, which comes just before it.
            let cause = number - usize::from(rest.contains("Size Image"));
            // A class has a heading even if v4l2-ctl hides all its controls.
            let says_nothing = rest.is_empty() || rest.ends_with(" Controls");
            !says_nothing && !is_noted(&notes, number) && !is_noted(&notes, cause)
        };
        silent.extend(lost.lines().filter(is_silent).map(String::from));
        compared += 1;
    }
    assert!(
        compared >= 30 && silent.is_empty(),
        "of {compared} clones:\n{}",
        silent.join("\n")
    );
}

fn cloning_a_device_only_reads() {
    let path = vivid();
    let stream = Stream::start(&Node::open(&path), 4);
    let debug = format!("/sys/class/video4linux/{}/dev_debug", &path[5..]);
    shell(&format!(
        "set -e; dmesg -C; echo 1 >{debug}; rvivid clone {path}; echo 0 >{debug}"
    ));
    let names = shell("dmesg | grep -o 'VIDIOC_[A-Z_]*' | sort -u");
    let only_reads = |name: &str| {
        ["VIDIOC_G_", "VIDIOC_ENUM", "VIDIOC_QUERY"]
            .iter()
            .any(|start| name.starts_with(start))
    };
    assert!(
        names.lines().count() >= 5 && names.lines().all(only_reads),
        "{names}"
    );
    assert!(!stream.take().is_error);
}

/// So every format of the pattern generator has frames, and each of its planes is in its place.
fn every_format_of_vivid_has_vivids_picture() {
    let path = vivid_with("multiplanar=2");
    shell(&format!("rvivid clone {path} | sed 's/^version.*/&\\ncounter = false/' >/tmp/clone.toml; v4l2-ctl -d {path} -c osd_text_mode=2"));
    let clone = Camera::named("/tmp/clone.toml");
    let nodes = [Node::open(&path), clone.open()];
    let mut formats = nodes[0].pixel_formats();
    // Setting an RGB format makes vivid forget its encoding of hue.
    formats.sort_by_key(|(code, _)| !code.starts_with(b"HSV"));
    assert!(formats.len() >= 90);
    for (code, _) in formats {
        let [theirs, ours] = nodes.each_ref().map(|node| {
            node.set_format(&code, 320, 180).unwrap();
            node.capture_one(true).unwrap().unwrap()
        });
        let difference = theirs
            .iter()
            .zip(&ours)
            .enumerate()
            .find(|(_, (theirs, ours))| theirs != ours);
        assert_eq!(
            (theirs.len(), difference),
            (ours.len(), None),
            "{}",
            code.escape_ascii()
        );
    }
}
