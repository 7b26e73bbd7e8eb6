// SPDX-License-Identifier: GPL-2.0

//! The script language: faults, injection, and actions tied to frames.

use harness::{sys::*, *};
use libc::{EAGAIN, EINVAL, EIO, ENODEV, ENOSPC, ERANGE};

tests![
    frame_faults_hit_the_frames_they_name,
    frames_can_be_numbered_across_the_wrap,
    a_stall_is_silent_until_it_is_lifted,
    a_stall_can_last_until_a_restart,
    a_queue_failure_lasts_until_streamoff,
    a_stall_and_a_queue_failure_can_be_counted,
    a_source_change_can_be_withheld,
    subscriptions_can_be_refused,
    any_event_can_be_injected,
    declared_types_have_their_depth_and_policy,
    the_largest_burst_is_counted_in_full,
    a_scenario_repeats_exactly,
    the_count_runs_on_through_an_unplug,
    frames_can_be_relative_but_not_past,
    text_is_taken_as_people_type_it,
    a_bad_script_names_its_cause_and_does_nothing,
    programs_get_fields,
    clear_undoes_everything,
    removing_a_camera_cancels_its_script,
];

const PRIVATE: u32 = 0x0800_0001;

fn frame_faults_hit_the_frames_they_name() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    camera.script("at 1 drop 2; at 4 corrupt 2; at 5 short; at 7 drop");
    let stream = Stream::start(&node, 6);
    let frames = [(); 6]
        .map(|()| stream.take())
        .map(|frame| (frame.sequence, frame.is_error, frame.bytes));
    let (whole, half) = (320 * 240, 320 * 120);
    assert_eq!(
        frames,
        [
            (0, false, whole),
            (3, false, whole),
            (4, true, whole),
            (5, true, half),
            (6, false, whole),
            (8, false, whole)
        ]
    );
}

/// Waits until `frames` more frames would have come, by way of an event that is tied to one.
fn let_pass(camera: &Camera, frames: u32) {
    let node = camera.open();
    node.listen(V4L2_EVENT_EOS, 0);
    camera.script(&format!("at +{frames} raise eos"));
    node.next_event();
}

fn frames_can_be_numbered_across_the_wrap() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    camera.script("frame-sequence 0xfffffffe; at 1 drop; at 4 stall; at 4 frame-sequence 7");
    let stream = Stream::start(&node, 4);
    let frames = [(); 3].map(|()| stream.take().sequence);
    assert_eq!(frames, [u32::MAX - 1, 0, 1]);
    assert_eq!(node.drain().last().unwrap().words[0], 1);
    camera.wait_for_script();
    drop(stream);
    camera.script("resume");
    assert_eq!(Stream::start(&node, 2).take().sequence, 7);
    let refusal = Camera::decoder().write("script", "frame-sequence 7");
    assert_eq!(refusal, Err(libc::ENXIO));
}

fn a_stall_is_silent_until_it_is_lifted() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    node.listen(V4L2_EVENT_VSYNC, 0);
    camera.script("stall");
    drop(Stream::start(&node, 2));
    let stream = Stream::start(&node, 2);
    let_pass(&camera, 5);
    assert_eq!(
        (
            node.poll(libc::POLLIN | libc::POLLPRI),
            stream.dequeue().err()
        ),
        (0, Some(EAGAIN))
    );
    camera.script("resume");
    assert!(stream.take().sequence >= 5);
}

fn a_stall_can_last_until_a_restart() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    camera.script("at 1 stall until-restart");
    let stream = Stream::start(&node, 2);
    assert_eq!(stream.take().sequence, 0);
    let_pass(&camera, 5);
    assert_eq!(stream.dequeue().err(), Some(EAGAIN));
    drop(stream);
    assert_eq!(Stream::start(&node, 2).take().sequence, 0);
}

fn a_queue_failure_lasts_until_streamoff() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60).blocking();
    camera.script("stall until-restart");
    let stream = Stream::start(&node, 2);
    let sleeper = Sleeper::start(move || (stream.dequeue().err(), stream));
    camera.script("fail");
    let (errno, stream) = sleeper.join();
    assert_eq!((errno, node.poll(libc::POLLIN)), (Some(EIO), libc::POLLERR));
    stream.off().unwrap();
    assert_eq!(stream.run().unwrap().take().sequence, 0);
}

fn a_stall_and_a_queue_failure_can_be_counted() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60).blocking();
    camera.script("stall count=3; fail; fail off");
    assert!(Stream::start(&node, 4).take().sequence >= 3);

    camera.script("fail count=2");
    for _ in 0..2 {
        let stream = Stream::start(&node, 4);
        assert_eq!((0..5).find_map(|_| stream.dequeue().err()), Some(EIO));
    }
    assert_eq!(camera.read("script"), "");
    Stream::start(&node, 4).take();
}

fn a_source_change_can_be_withheld() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    camera.script("signal 1280x720 silent");
    assert_eq!(node.drain(), []);
    assert_eq!(
        unsafe { node.detect_timings().unwrap().__bindgen_anon_1.bt.width },
        1280
    );
    camera.script("signal none; signal 1920x1080");
    assert_eq!(node.only_event().sequence, 1);
}

fn subscriptions_can_be_refused() {
    let camera = Camera::plugged();
    let node = camera.open();
    camera.script("refuse source_change; refuse ctrl ENOMEM");
    assert_eq!(node.subscribe(V4L2_EVENT_SOURCE_CHANGE, 0, 0), Err(EINVAL));
    assert_eq!(
        node.subscribe(CTRL, V4L2_CID_HUE, INITIAL),
        Err(libc::ENOMEM)
    );
    node.listen(V4L2_EVENT_EOS, 0);
    camera.script("refuse all ENOTTY");
    assert_eq!(node.subscribe(V4L2_EVENT_VSYNC, 0, 0), Err(libc::ENOTTY));
    camera.script("accept");
    node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
    assert_eq!(node.only_event().sequence, 0);
}

fn any_event_can_be_injected() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.listen(CTRL, V4L2_CID_HUE);
    node.listen(V4L2_EVENT_MOTION_DET, 0);
    camera.script("raise ctrl id=0x980903 words=1,1,0x2a\nraise 6 bytes=01020304ff count=2");
    let found = Vec::from_iter(
        node.drain()
            .iter()
            .map(|event| (event.kind, event.words[..4].to_vec())),
    );
    let motion = (V4L2_EVENT_MOTION_DET, vec![0x0403_0201, 0xff, 0, 0]);
    assert_eq!(found, [(CTRL, vec![1, 1, 42, 0]), motion.clone(), motion]);
}

fn declared_types_have_their_depth_and_policy() {
    let camera = Camera::create().unwrap();
    camera.script("declare 0x08000001 depth=2 overflow=keep-changes; plug");
    let node = camera.open();
    assert_eq!(node.subscribe(PRIVATE + 1, 0, 0), Err(EINVAL));
    node.listen(PRIVATE, 77);
    [1, 2, 4]
        .iter()
        .for_each(|bit| camera.script(&format!("raise {PRIVATE} id=77 words={bit}")));
    assert_eq!(
        Vec::from_iter(node.drain().iter().map(Event::changes)),
        [3, 4]
    );

    (1..32).for_each(|offset| camera.script(&format!("declare {}", PRIVATE + offset)));
    assert_eq!(
        camera.write("script", format!("declare {}", PRIVATE + 32)),
        Err(ENOSPC)
    );
}

/// The run fails if this causes a lockup warning.
fn the_largest_burst_is_counted_in_full() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    camera.script("raise source_change count=1000000");
    assert_eq!(node.only_event().sequence, 999_999);
}

fn a_scenario_repeats_exactly() {
    let camera = Camera::with(&[("depths", "source_change=4")]);
    let node = camera.open();
    node.set_format(b"GREY", 0, 0).unwrap();
    node.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    for _ in 0..3 {
        camera.script("signal 640x480; at 3 signal none; at 6 signal 1280x720");
        node.drain();
        let stream = Stream::start(&node, 8);
        let events = [(); 5]
            .map(|()| node.next_event())
            .map(|event| (event.kind, event.words[0]));
        let (frame, change) = (V4L2_EVENT_FRAME_SYNC, (V4L2_EVENT_SOURCE_CHANGE, 1));
        assert_eq!(events, [(frame, 0), (frame, 1), (frame, 2), change, change]);
        assert_eq!(
            [(); 4].map(|()| stream.dequeue().map(|frame| frame.sequence)),
            [Ok(0), Ok(1), Ok(2), Err(EAGAIN)]
        );
    }
}

fn the_count_runs_on_through_an_unplug() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    camera.script("at 2 unplug; at 10 plug; at 10 stall");
    let stream = Stream::start(&node, 4);
    assert_ne!(node.wait(libc::POLLPRI) & libc::POLLHUP, 0);
    assert_eq!(stream.dequeue().err(), Some(ENODEV));
    eventually("the script has ended", || camera.read("script") == "stall");
    assert_eq!(camera.read("plugged"), "1");
}

fn frames_can_be_relative_but_not_past() {
    let camera = Camera::plugged();
    let stream = Stream::start(&camera.open().small_frames(60), 2);
    while stream.cycle().sequence < 3 {}
    assert_eq!(camera.write("script", "at 3 stall"), Err(ERANGE));
    camera.script("at +0 corrupt");
    eventually("a frame is damaged", || stream.cycle().is_error);
}

fn text_is_taken_as_people_type_it() {
    let camera = Camera::plugged();
    for text in [
        "drop 16\nat 30 stall\n",
        "drop 16\r\nat 30 stall",
        "drop 16\rat 30 stall\r",
        "\u{feff}  DROP\t0x10  \n\n\n# a comment; not a command\nAt Frame 030: Stall # why\n\0",
        "drop = 16;; at\u{a0}0X1E stall;",
    ] {
        camera.script(text);
        assert_eq!(
            camera.read("script"),
            "drop 16\n# waiting: 1, the next at frame 30",
            "{text:?}"
        );
        camera.script("clear");
    }
}

fn a_bad_script_names_its_cause_and_does_nothing() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.listen(V4L2_EVENT_EOS, 0);
    for (line, errno, cause) in [
        ("explode", EINVAL, "line 3: unknown command: 'explode'"),
        ("stall now", EINVAL, "line 3: unexpected word: 'now'"),
        ("at", EINVAL, "a frame number is missing"),
        ("at 5", EINVAL, "a command is missing"),
        ("at -1 stall", ERANGE, "'-1'"),
        ("drop 1.5", EINVAL, "not a number: '1.5'"),
        ("drop 0x100000000", ERANGE, "32 bits"),
        ("signal 1280x721", EINVAL, "'1280x721'"),
        ("refuse eos EWHAT", EINVAL, "unknown errno"),
        ("declare eos", ERANGE, "private types start"),
        ("declare 0x10e00001", EINVAL, "usage event"),
        ("declare 0x08000001 depth=4097", ERANGE, "at most 4096"),
        ("raise 0", ERANGE, "event type"),
        ("raise eos count=1000001", ERANGE, "a burst is"),
        ("raise eos bytes=123", EINVAL, "pairs"),
        (
            &format!("raise eos bytes={}", "00".repeat(65)),
            ERANGE,
            "64 bytes",
        ),
        (
            &format!("raise eos words={}", "0,".repeat(17)),
            ERANGE,
            "64 bytes",
        ),
        ("unplug; raise eos", ENODEV, "unplugged"),
        (&"at 9 fail;".repeat(256), ENOSPC, "256 commands"),
        (&"#".repeat(5000), libc::E2BIG, "too long"),
    ] {
        assert_eq!(
            camera.write("script", format!("raise eos; stall\nat 1 plug\n{line}")),
            Err(errno),
            "{line}"
        );
        assert!(
            camera.read("error").contains(cause),
            "{}",
            camera.read("error")
        );
    }
    assert_eq!((camera.read("script"), node.drain()), ("".into(), vec![]));
}

fn programs_get_fields() {
    let camera = Camera::plugged();
    assert_eq!(camera.read("state"), "room=256");
    camera.script("accept; at 9 drop");
    assert_eq!(camera.write("script", "plug\ndrop\tx"), Err(EINVAL));
    assert_eq!(
        camera.read("state"),
        "room=255\nrefused_line=2\nrefusal=not a number: 'x'"
    );
    let (progress, status) = (camera.read("progress"), camera.read("status"));
    let starts = [
        "phase=done\tafter=0\tcommand=accept",
        "phase=waiting\tcommand=at 9 drop 1",
        "phase=failed",
    ];
    let expected = starts
        .iter()
        .zip(status.lines())
        .map(|(start, text)| format!("{start}\ttext={text}"));
    assert_eq!(Vec::from_iter(progress.lines()), Vec::from_iter(expected));
}

fn clear_undoes_everything() {
    let camera = Camera::plugged();
    let all = "declare 0x08000001 depth=3 overflow=drop-oldest\nrefuse eos EIO\nsequence 0x7\nframe-sequence 0x9\nstall until-restart\ncorrupt 2";
    camera.script(all);
    assert_eq!(camera.read("script"), all);
    camera.script("at 0 unplug; clear");
    assert_eq!(camera.read("script"), "");
    let node = camera.open();
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    assert!(!Stream::start(&node, 2).take().is_error);
    assert_eq!(node.dequeue().unwrap().words[0], 0);
}

fn removing_a_camera_cancels_its_script() {
    for _ in 0..5 {
        let camera = Camera::plugged();
        let node = camera.open().small_frames(240);
        camera.script(
            &Vec::from_iter((1..100).map(|frame| format!("at {frame} unplug; at {frame} plug")))
                .join("\n"),
        );
        let _stream = Stream::start(&node, 2);
        node.wait(libc::POLLPRI);
        let debugfs = format!("/sys/kernel/debug/rvivid/{}", camera.name);
        drop(camera);
        assert!(!std::path::Path::new(&debugfs).exists());
    }
}
