// SPDX-License-Identifier: GPL-2.0

//! When things happen. These tests run with `--icount`, where a nanosecond is an instruction and
//! the host's load has no effect.

use crate::schedule::{camera_for_scripts, check_script, heard};
use harness::{model::Script, sys::*, *};

tests![
    a_crowd_of_listeners_cannot_keep_the_timer_interrupt,
    a_script_costs_no_frame_and_delays_none,
    random_scripts_cost_a_client_with_two_buffers_nothing,
    a_stream_is_cut_exactly_at_its_frame,
    times_are_kept_to_the_millisecond,
    a_slow_or_unsteady_camera_leaves_no_gap,
];

const MILLISECOND: u64 = 1_000_000;

/// Raising to them all takes longer than a frame.
fn a_crowd_of_listeners_cannot_keep_the_timer_interrupt() {
    let limit = libc::rlimit {
        rlim_cur: 31_000,
        rlim_max: 31_000,
    };
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
    let camera = Camera::plugged();
    let path = camera.path();
    let crowd = Vec::from_iter((0..30_000).map(|_| Node::open(&path)));
    for node in &crowd {
        node.listen(V4L2_EVENT_VSYNC, 0);
        node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    }
    let _stream = Stream::start(&camera.open().small_frames(240), 2);

    let start = monotonic_ns();
    let (mut last, mut longest, mut away) = (start, 0, 0);
    while last - start < 500 * MILLISECOND {
        let now = monotonic_ns();
        longest = longest.max(now - last);
        away += Some(now - last)
            .filter(|&gap| gap > MILLISECOND)
            .unwrap_or(0);
        last = now;
    }
    println!(
        "note: away for {} % of the time, {} ms at once",
        100 * away / (last - start),
        longest / MILLISECOND
    );
    assert!(longest < 20 * MILLISECOND && away < (last - start) * 6 / 10);
    assert!(crowd[0].drain().len() > 30);
}

/// Takes a frame, which must come as soon after its start as drawing it allows.
fn cycle_promptly(stream: &Stream) -> Frame {
    let frame = stream.cycle();
    let delay = monotonic_ns() - frame.microseconds * 1000;
    assert!(delay < MILLISECOND, "{frame:?} came after {delay} ns");
    frame
}

fn a_script_costs_no_frame_and_delays_none() {
    let on_each_frame =
        |command| String::from_iter((10..210).map(|frame| format!("at {frame} {command};")));
    // The rate, the script, how many frames to take, and those that are corrupt and short.
    for (rate, script, count, corrupt, short) in [
        (30, "at 10 corrupt; at 11 short".into(), 20, 10..11, 11..12),
        (1, "at 2 corrupt; at 3 short".into(), 6, 2..3, 3..4),
        (240, on_each_frame("corrupt"), 220, 10..210, 0..0),
        (240, on_each_frame("raise eos"), 220, 0..0, 0..0),
        (240, on_each_frame("plug"), 220, 0..0, 0..0),
        (240, on_each_frame("signal 720p"), 220, 0..0, 0..0),
    ] {
        let camera = Camera::plugged();
        let node = camera.open().small_frames(rate);
        camera.script(&script);
        let stream = Stream::start(&node, 2);
        for number in 0..count {
            let frame = cycle_promptly(&stream);
            assert_eq!(
                (frame.sequence, frame.is_error, frame.bytes < 320 * 240),
                (number, corrupt.contains(&number), short.contains(&number))
            );
        }
    }
}

fn random_scripts_cost_a_client_with_two_buffers_nothing() {
    let camera = camera_for_scripts(&[]);
    camera.open().set_format(b"GREY", 0, 0).unwrap();
    let mut random = Random::new(setting("SEED", 1));
    for _ in 0..60 {
        let script = Script::random(&mut random, 30);
        check_script(&camera, &script, script.expected(true, |_| true), |node| {
            let stream = Stream::start(node, 2);
            let (mut frames, mut events) = (vec![], vec![]);
            while !events
                .iter()
                .any(|event| heard(event) == script.last_mark())
            {
                if node.wait(libc::POLLIN | libc::POLLPRI) & libc::POLLIN != 0 {
                    frames.push(cycle_promptly(&stream));
                }
                events.extend(node.drain());
            }
            (frames, events)
        });
    }
}

fn a_stream_is_cut_exactly_at_its_frame() {
    for (command, errno) in [("fail", libc::EIO), ("unplug", libc::ENODEV)] {
        let camera = Camera::plugged();
        let node = camera.open().small_frames(240).blocking();
        camera.script(&format!("at 10 {command}"));
        let stream = Stream::start(&node, 2);
        (0..10).for_each(|number| assert_eq!(cycle_promptly(&stream).sequence, number));
        assert_eq!(stream.dequeue().err(), Some(errno));
    }
}

fn times_are_kept_to_the_millisecond() {
    let camera = Camera::with(&[("depths", "eos=4")]);
    let node = camera.open().small_frames(5);
    node.listen(V4L2_EVENT_EOS, 0);
    // The first write allocates, which takes a while.
    camera.script("clear");
    for is_streaming in [false, true] {
        let _stream = is_streaming.then(|| Stream::start(&node, 2));
        let written = monotonic_ns();
        camera.script("at 2s raise eos; at 1500ms raise eos; after 33ms raise eos");
        let times = [(); 3].map(|()| (node.next_event().time - written) / MILLISECOND);
        assert_eq!(times, [1500, 1533, 2000]);
    }
}

fn a_slow_or_unsteady_camera_leaves_no_gap() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    // The milliseconds before each frame, beyond the promised period.
    let delays = |script: &str| {
        camera.script(&format!("clear; {script}"));
        let stream = Stream::mapped(&node, 4).unwrap().run().unwrap();
        let mut last = monotonic_ns() / 1000;
        Vec::from_iter((0..12).map(|sequence| {
            let frame = cycle_promptly(&stream);
            assert_eq!(frame.sequence, sequence);
            let step = frame.microseconds - std::mem::replace(&mut last, frame.microseconds);
            ((step as f64 - 1e6 / 120.0) / 1000.0).round() as i32
        }))
    };
    assert_eq!(
        delays("at 2 rate 10 count=3"),
        [0, 0, 0, 92, 92, 92, 0, 0, 0, 0, 0, 0]
    );
    assert_eq!(delays("late 300ms"), [300, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    let jitter = delays("jitter 20ms count=6");
    assert!(
        jitter.iter().any(|&delay| delay > 3) && jitter.iter().any(|&delay| delay < -3),
        "{jitter:?}"
    );
    assert!(
        jitter.iter().sum::<i32>().abs() <= 3 && jitter[11] == 0,
        "{jitter:?}"
    );
    assert_eq!(delays("jitter 20ms count=6"), jitter);
}
