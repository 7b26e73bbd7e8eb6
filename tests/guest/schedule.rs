// SPDX-License-Identifier: GPL-2.0

//! What a script accepts happens, or is reported.

use harness::{model::*, sys::*, *};
use libc::{EINVAL, EIO};

tests![
    random_scripts_do_to_hdmi_what_the_model_says,
    random_scripts_do_to_loopback_what_the_model_says,
    time_passes_without_a_stream,
    a_signal_outlives_the_receiver,
    the_controls_take_the_signal_over,
    the_controls_never_lag_behind_the_event,
    a_fault_waits_for_a_stream,
    the_status_tells_what_became_of_each_command,
    the_status_may_be_longer_than_a_page,
    a_refusal_stays_until_it_is_cleared,
    a_signal_ends_a_burst,
];

/// A camera whose rings are deep enough for a [`Script`].
pub fn camera_for_scripts(settings: &[(&str, &str)]) -> Camera {
    Camera::with(&[settings, &[("depths", "frame_sync=64 source_change=64")]].concat())
}

/// Writes `script` to a cleared camera, and has `play` get its frames. Compares what comes of it.
pub fn check_script(
    camera: &Camera,
    script: &Script,
    mut expected: Seen,
    play: impl FnOnce(&Node) -> (Vec<Frame>, Vec<Event>),
) {
    camera.script(&format!("clear; declare {MARK} depth=128"));
    let node = camera.open();
    for kind in [V4L2_EVENT_FRAME_SYNC, V4L2_EVENT_SOURCE_CHANGE, MARK] {
        node.listen(kind, 0);
    }
    camera.script(&script.lines.join("\n"));
    let (frames, events) = play(&node);

    let whole = node.format().sizeimage as usize;
    let buffer = |frame: &Frame| {
        assert!([whole, whole / 2].contains(&frame.bytes));
        Buffer {
            sequence: frame.sequence,
            is_error: frame.is_error,
            is_short: frame.bytes != whole,
        }
    };
    let status = camera.status();
    let mut seen = Seen {
        events: events.iter().map(heard).collect(),
        buffers: frames.iter().map(buffer).collect(),
        statuses: status[2..].iter().map(|line| Status::of(line)).collect(),
    };
    // The last stall is met by whatever frame comes after the end.
    seen.statuses.pop();
    expected.statuses.pop();
    assert_eq!(seen, expected, "{status:#?}");
}

pub fn heard(event: &Event) -> Heard {
    match event.kind {
        V4L2_EVENT_FRAME_SYNC => Heard::FrameSync(event.words[0]),
        V4L2_EVENT_SOURCE_CHANGE => Heard::SourceChange,
        _ => Heard::Mark(event.words[0]),
    }
}

/// Each frame has a buffer from the start, so the host's load makes no difference.
fn random_scripts_do_to_hdmi_what_the_model_says() {
    let camera = camera_for_scripts(&[]);
    camera.open().set_format(b"GREY", 0, 0).unwrap();
    let mut random = Random::new(setting("SEED", 1));
    for _ in 0..10 {
        let script = Script::random(&mut random, 12);
        check_script(&camera, &script, script.expected(true, |_| true), |node| {
            let stream = Stream::start(node, script.length);
            let mut events = vec![node.next_event()];
            while events.last().map(heard) != Some(script.last_mark()) {
                events.push(node.next_event());
            }
            // That event must not have overtaken a buffer.
            (
                std::iter::from_fn(|| stream.dequeue().ok()).collect(),
                events,
            )
        });
    }
}

fn random_scripts_do_to_loopback_what_the_model_says() {
    let camera = camera_for_scripts(&[("inputs", "hdmi"), ("loopback", "1")]);
    let writer = camera.open_output();
    writer.set_format(b"GREY", 16, 16).unwrap();
    camera.open().select_input(1).unwrap();
    let mut random = Random::new(setting("SEED", 1));
    for _ in 0..60 {
        let script = Script::random(&mut random, 30);
        let starved = random.word() & random.word() & random.word();
        let has_buffer = |frame: u32| (starved >> frame) & 1 == 0;
        let expected = script.expected(false, has_buffer);
        // A queued buffer cannot be taken back, so there is one only for the frames that should get it.
        let filled = Vec::from_iter(expected.buffers.iter().map(|buffer| buffer.sequence));
        check_script(&camera, &script, expected, |node| {
            let stream = Stream::mapped(node, 2).unwrap();
            stream.on().unwrap();
            let mut frames = vec![];
            for frame in 0..=script.length {
                if filled.contains(&frame) {
                    stream.queue(0).unwrap();
                }
                assert_eq!(writer.write(&[0; 256]), Ok(256));
                frames.extend(stream.dequeue());
            }
            (frames, node.drain())
        });
    }
}

fn time_passes_without_a_stream() {
    let camera = Camera::plugged();
    let written = monotonic_ns();
    // Line by line, as a shell writes.
    for line in ["unplug", "at 300ms plug", "after 0.2s raise eos"] {
        camera.script(line);
    }
    camera.wait_for_script();
    assert!(monotonic_ns() - written >= 500_000_000);
    assert_eq!(camera.read("plugged"), "1");
    assert!(camera
        .status()
        .iter()
        .all(|line| line.starts_with("done: ")));
}

fn detected_width(node: &Node) -> Outcome<u32> {
    Ok(unsafe { node.detect_timings()?.__bindgen_anon_1.bt.width })
}

fn a_signal_outlives_the_receiver() {
    let camera = Camera::plugged();
    camera.script("at 3 unplug; at 20 signal 1280×720; at 40 plug");
    let stream = Stream::start(&camera.open(), 2);
    camera.wait_for_script();
    drop(stream);
    assert_eq!(
        (detected_width(&camera.open()), camera.read("script")),
        (Ok(1280), "signal 1280x720p60".into())
    );

    camera.script("unplug; signal none");
    assert_eq!(camera.read("script"), "signal 1280x720p60\nsignal none");
    camera.plug(true);
    let node = camera.open();
    let controls = || {
        [
            RVIVID_CID_SIGNAL,
            RVIVID_CID_SIGNAL_TIMINGS,
            V4L2_CID_DV_RX_POWER_PRESENT,
        ]
        .map(|id| node.get(id))
    };
    assert_eq!(
        (detected_width(&node), controls()),
        (Err(libc::ENOLINK), [1, 3, 0])
    );

    node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    camera.script("clear");
    node.only_event();
    assert_eq!(
        (detected_width(&node), controls(), camera.read("script")),
        (Ok(640), [0, 0, 1], "".into())
    );
}

fn the_controls_take_the_signal_over() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.set(RVIVID_CID_SIGNAL_TIMINGS, 3);
    camera.script("signal 1080p; clear");
    assert_eq!(detected_width(&node), Ok(1280));

    camera.script("signal 1920x1080@30");
    node.set(RVIVID_CID_SIGNAL_TIMINGS, 1);
    assert_eq!(
        (detected_width(&node), camera.read("script")),
        (Ok(720), "".into())
    );
    camera.script("unplug; plug");
    assert_eq!(detected_width(&camera.open()), Ok(640));
}

fn the_controls_never_lag_behind_the_event() {
    let camera = Camera::plugged();
    let (node, watcher) = (camera.open().small_frames(120).blocking(), camera.open());
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    let _stream = Stream::start(&node, 2);
    // Ahead of the thread that updates the controls, where they share a CPU.
    let priority = libc::sched_param { sched_priority: 1 };
    assert_eq!(
        unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &priority) },
        0
    );
    for power in [0, 1].repeat(10) {
        camera.script(["at +1 signal none", "at +1 signal present"][power as usize]);
        node.dequeue().unwrap();
        assert_eq!(node.get(V4L2_CID_DV_RX_POWER_PRESENT), power);
    }
    // Nor do they miss a change that is undone at once.
    watcher.listen(CTRL, V4L2_CID_DV_RX_POWER_PRESENT);
    camera.script("signal none; signal present");
    assert_eq!(watcher.only_event().sequence, 1);
}

fn a_fault_waits_for_a_stream() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(15).blocking();
    node.set(RVIVID_CID_FRAME_LIMIT, 2);
    camera.script("at 60 fail");
    let probe = Stream::start(&node, 2);
    probe.dequeue().unwrap();
    drop(probe);
    camera.script("at 4500ms accept");
    eventually("frame 60 would have passed", || {
        camera.status()[1].starts_with("done")
    });
    assert_eq!(
        camera.status()[0],
        "waiting: at 60 fail (in force, but has met no frame)"
    );

    assert_eq!(Stream::start(&node, 2).dequeue().err(), Some(EIO));
    camera.wait_for_script();
    camera.script("unplug; fail; plug");
    assert_eq!(camera.read("script"), "fail");
    assert_eq!(
        Stream::start(&camera.open().blocking(), 2).dequeue().err(),
        Some(EIO)
    );
}

fn the_status_tells_what_became_of_each_command() {
    let camera = Camera::loopback();
    let writer = camera.open_output();
    writer.set_format(b"GREY", 16, 16).unwrap();
    camera.script(
        "at 1 corrupt; at 2 short 9; at 3 unplug; at 3 raise eos; at 100000 plug; after 1s stall",
    );
    let _stream = Stream::start(&camera.open(), 4);
    (0..4).for_each(|_| _ = writer.write(&[0; 256]));
    eventually("it is unplugged", || {
        camera.status()[3].starts_with("failed")
    });
    let expected = [
        ("done: at 1 corrupt 1 (", " s, frame 1)"),
        ("waiting: at 2 short 9 (", "in force, with 8 frames to go)"),
        ("done: at 3 unplug (", " s, frame 3)"),
        ("failed: at 3 raise eos (", " s: the camera is unplugged)"),
        ("waiting: at 100000 plug (for 9", " frames to pass)"),
        ("waiting: after 1s stall (", "for the command before)"),
    ];
    let status = camera.status();
    assert_eq!(status.len(), expected.len());
    for (line, (start, end)) in status.iter().zip(expected) {
        assert!(line.starts_with(start) && line.ends_with(end), "{line}");
    }
}

fn the_status_may_be_longer_than_a_page() {
    let camera = Camera::plugged();
    assert_eq!(camera.read("status"), "");
    // Its length changes from one moment to the next.
    camera.script(&String::from_iter(
        (0..256).map(|step| format!("at {}ms plug;", 4 * step)),
    ));
    eventually("all have run", || {
        let status = camera.status();
        assert!(
            status.len() == 256 && status.iter().all(|line| line.ends_with(')')),
            "{status:?}"
        );
        status.iter().all(|line| line.starts_with("done"))
    });
}

fn a_refusal_stays_until_it_is_cleared() {
    let camera = Camera::plugged();
    assert_eq!(camera.write("script", "singal none\n"), Err(EINVAL));
    assert_eq!(camera.write("script", b"\xff"), Err(EINVAL));
    assert_eq!(camera.write("script", "signal non\n"), Err(EINVAL));
    camera.script("drop 2\n");
    let cause = "line 1: unknown signal state or mode: 'non'; expected present, none, ";
    assert!(camera
        .read("error")
        .starts_with(&format!("script: {cause}")));
    let status = camera.status();
    assert!(status[0]
        .starts_with("failed: singal none (its write was refused: line 1: unknown command"));
    assert_eq!(status[1], "failed: a write (refused: not UTF-8 text)");
    assert!(status[2].contains(cause) && status[3].starts_with("waiting: drop 2"));

    camera.script("clear");
    assert_eq!(
        (camera.read("error"), camera.status().len()),
        ("".into(), 1)
    );
}

fn a_signal_ends_a_burst() {
    let camera = Camera::plugged();
    let crowd = Vec::from_iter((0..200).map(|_| camera.open()));
    crowd.iter().for_each(|node| node.listen(V4L2_EVENT_EOS, 0));
    let writer = in_child(|| camera.script(&"raise eos count=1000000;".repeat(100)));
    crowd[0].next_event();
    unsafe { libc::kill(writer, libc::SIGKILL) };
    assert!(!succeeds(writer));
    assert!(camera.status()[99].ends_with("the burst was interrupted)"));
}
