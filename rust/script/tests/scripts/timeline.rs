// SPDX-License-Identifier: GPL-2.0

//! When commands run. A frame takes 10 ms.

use crate::rig::*;
use support::model::Heard;
use text::Errno;

const SECOND: u64 = 1000 * MILLISECOND;

fn damaged(rig: &Rig) -> Vec<u32> {
    rig.buffers
        .iter()
        .filter(|buffer| buffer.is_error)
        .map(|buffer| buffer.sequence)
        .collect()
}

#[test]
fn time_needs_no_stream() {
    let mut rig = Rig::with("unplug; at 2s plug; after 1500ms unplug; at 3s plug");
    rig.wait(9 * SECOND);
    assert_eq!(
        rig.deferred,
        [
            ("unplug", 0),
            ("plug", 2000),
            ("plug", 3000),
            ("unplug", 3500)
        ]
    );
}

#[test]
fn no_frames_after_a_time_need_no_stream() {
    let mut rig = Rig::with("at 2s unplug; after 0 plug; after 0 unplug");
    rig.wait(9 * SECOND);
    rig.write("after 0 plug").unwrap();
    rig.wait(SECOND);
    assert_eq!(
        rig.deferred,
        [
            ("unplug", 2000),
            ("plug", 2000),
            ("unplug", 2000),
            ("plug", 9000)
        ]
    );
}

#[test]
fn a_frame_that_nothing_can_bring_says_so() {
    let mut rig = Rig::with("unplug; at 30 plug; after 1s stall");
    rig.wait(9 * SECOND);
    assert_eq!(
        rig.status(),
        [
            "done: unplug (0.000 s)",
            "waiting: at 30 plug (for a stream to bring its frame)",
            "waiting: after 1s stall (for the command before)"
        ]
    );
}

#[test]
fn the_count_runs_on_at_the_streams_rate() {
    for (script, unplug, plug) in [
        ("at 0 unplug; at 10 plug", 10, 110),
        ("at 4 unplug; after 10 plug", 50, 150),
        ("at 4 unplug; at 4 plug", 50, 50),
        ("at 25ms unplug; after 3 plug", 25, 60),
        ("at 4 unplug; after 1s plug", 50, 1050),
        ("at 4 unplug; at 6 drop; at 9 plug", 50, 100),
    ] {
        let mut rig = Rig::with(script);
        rig.run(200);
        assert_eq!(
            rig.deferred,
            [("unplug", unplug), ("plug", plug)],
            "{script}"
        );
    }
}

#[test]
fn a_write_in_mid_stream_counts_from_there() {
    let mut rig = Rig::new();
    rig.run(10);
    assert_eq!(
        rig.write("at 9 drop").unwrap_err().problem.failure.errno,
        Errno::ERANGE
    );
    rig.write("corrupt; after 2 corrupt; at +4 corrupt; at 55ms corrupt; after 2 corrupt")
        .unwrap();
    rig.run(20);
    // Its moment has passed, so it comes next.
    rig.write("after 1 corrupt; after 2 corrupt").unwrap();
    rig.run(5);
    rig.write("unplug; at +5 plug").unwrap();
    rig.wait(SECOND);
    assert_eq!(
        (damaged(&rig), &rig.deferred[..]),
        (
            vec![10, 12, 14, 15, 17, 30, 32],
            &[("unplug", 350), ("plug", 410)][..]
        )
    );
}

#[test]
fn frames_after_a_timed_replug_are_those_of_the_next_stream() {
    let mut rig = Rig::with("at 3 unplug; after 1s plug; after 5 corrupt");
    rig.run(500);
    rig.run(10);
    assert_eq!(damaged(&rig), [5]);
}

/// Probes two frames, pauses, and streams.
fn hesitate(script: &str) -> Rig {
    let mut rig = Rig::with(script);
    rig.run(2);
    rig.stop();
    rig.wait(5 * SECOND);
    rig.buffers.clear();
    rig.run(40);
    rig
}

#[test]
fn faults_wait_for_a_stream_and_keep_their_distance() {
    assert_eq!(hesitate("at 30 fail").deferred, [("fail", 5030)]);
    assert_eq!(
        hesitate("at 30 fail; at 31 accept").deferred,
        [("fail", 5030)]
    );
    assert_eq!(damaged(&hesitate("at 10 corrupt; at 20 corrupt")), [0, 10]);
    assert_eq!(
        hesitate("at 30 stall; at 60 resume").buffers[0].sequence,
        30
    );
    assert_eq!(
        hesitate("at 30 stall; after 195ms resume").buffers[0].sequence,
        20
    );
}

#[test]
fn a_fault_that_the_count_had_to_pass_is_reported() {
    let rig = hesitate("at 10 stall; at 20 resume; at 30 accept");
    assert_eq!(
        rig.status()[0],
        "failed: at 10 stall (0.210 s: it was lifted before it met a frame)"
    );
}

#[test]
fn a_stream_without_frames_uses_up_no_fault() {
    let mut rig = Rig::with("stall until-restart");
    rig.run(0);
    rig.stop();
    rig.run(3);
    assert_eq!(rig.buffers, []);
    rig.stop();
    rig.run(3);
    assert_eq!(rig.buffers.len(), 3);
}

#[test]
fn a_fail_whose_stream_stops_first_goes_to_the_next() {
    let mut rig = Rig::new();
    rig.run(1);
    rig.submit("fail").unwrap();
    rig.stop();
    rig.do_all_work();
    assert_eq!((rig.in_force().as_str(), rig.deferred.len()), ("fail\n", 0));
    rig.run(5);
    assert_eq!((rig.deferred.len(), rig.buffers.len()), (1, 1));
}

#[test]
fn a_counted_fail_is_done_as_of_its_first_stream() {
    let mut rig = Rig::with("fail count=2");
    for _ in 0..2 {
        rig.run(1);
        rig.do_all_work();
        rig.stop();
        rig.wait(5_000_000_000);
    }
    let status = rig.engine.status(rig.now).next().unwrap().to_string();
    assert!(status.starts_with("done: fail count=2 (0."), "{status}");
}

#[test]
fn a_fail_that_is_lifted_on_its_way_does_not_come_back() {
    for (fail, lift) in [
        ("fail", "clear"),
        ("fail", "fail off"),
        ("fail count=2", "fail off"),
    ] {
        let mut rig = Rig::new();
        rig.run(1);
        rig.submit(fail).unwrap();
        rig.submit(lift).unwrap();
        rig.stop();
        rig.do_all_work();
        assert_eq!(rig.in_force(), "", "{fail}; {lift}");
    }
}

#[test]
fn commands_after_an_unplug_are_for_the_next_node() {
    let mut rig = Rig::new();
    rig.run(1);
    rig.write("unplug; stall until-restart; signal none; plug")
        .unwrap();
    assert_eq!(
        (rig.in_force().as_str(), rig.seen().events),
        (
            "signal none\nstall until-restart\n",
            vec![Heard::FrameSync(0)]
        )
    );
}

#[test]
fn commands_of_skipped_frames_keep_their_order() {
    let mut rig =
        Rig::with("at 9 raise eos words=9; at 5 raise eos words=5; after 1 raise eos words=6");
    rig.start();
    rig.stream = Some(100);
    rig.frame(true, false);
    assert_eq!(
        rig.seen().events,
        [
            Heard::Mark(5),
            Heard::Mark(6),
            Heard::Mark(9),
            Heard::FrameSync(100)
        ]
    );
}

#[test]
fn a_long_burst_is_finished_by_the_thread_and_holds_up_only_other_events() {
    for (listeners, at_once) in [(1, 256), (1000, 5), (30_000, 1)] {
        let mut rig = Rig::with(
            "at 0 raise eos count=1000; at 0 signal 720p; at 0 signal 640x480; at 0 corrupt",
        );
        rig.node.listeners.replace(listeners);
        rig.run(1);
        let mut expected = vec![Heard::Mark(0); 1000];
        expected.insert(at_once, Heard::FrameSync(0));
        expected.extend([Heard::SourceChange; 2]);
        assert!(rig.seen().events == expected && damaged(&rig) == [0]);
    }
}

#[test]
fn a_burst_ends_at_a_signal_or_a_later_unplug() {
    let mut rig = Rig::new();
    let ticket = rig.submit("raise eos count=1000000").unwrap();
    rig.engine.interrupt(&ticket, 0);
    assert_eq!(rig.errno_of(&ticket), Errno::EINTR);
    let ticket = rig.submit("raise eos count=1000000").unwrap();
    rig.write("unplug").unwrap();
    assert_eq!(rig.errno_of(&ticket), Errno::ENODEV);
    assert_eq!(rig.seen().events.len(), 512);
}

#[test]
fn a_clear_within_a_script_hides_nothing() {
    let mut rig = Rig::with("at 1 drop 9; at 3 clear; at 5 plug");
    rig.run(9);
    assert_eq!(
        rig.status(),
        [
            "done: at 1 drop 9 (0.020 s, frame 1; cut short by 7 frames)",
            "done: at 3 clear (0.040 s, frame 3)",
            "failed: at 5 plug (0.040 s, frame 3: it was cleared)"
        ]
    );
}

#[test]
fn a_long_list_forgets_what_was_done_before_what_has_failed() {
    let mut rig = Rig::with("at 5 plug");
    rig.write("explode").unwrap_err();
    (0..10).for_each(|_| rig.write(&"accept;".repeat(500)).unwrap());
    let status = rig.status();
    let forgotten = 5000 - (status.len() - 3);
    assert_eq!(
        status[0],
        format!("done: {forgotten} earlier commands (no longer listed)")
    );
    assert!(
        status[1].starts_with("waiting: at 5 plug") && status[2].starts_with("failed: explode")
    );

    (0..3000).for_each(|_| _ = rig.write("explode"));
    let status = rig.status();
    let forgotten = 3001 - (status.len() - 3);
    assert_eq!(
        status[1],
        format!("failed: {forgotten} earlier commands (no longer listed)")
    );
    assert!(status[2].starts_with("waiting: at 5 plug"));
}

#[test]
fn time_can_count_from_the_first_frame() {
    for first in ["first-frame+2s", "First_Frame + 2 s", "first-frame +2000ms"] {
        let mut rig = Rig::with(&format!("at {first} unplug; after 1s plug"));
        rig.wait(9 * SECOND);
        assert_eq!(
            rig.status()[0],
            "waiting: at first-frame+2s unplug (for a stream to bring its frame)"
        );
        rig.run(1);
        rig.stop();
        rig.wait(9 * SECOND);
        assert_eq!(rig.deferred, [("unplug", 11_010), ("plug", 12_010)]);
    }

    let mut rig = Rig::new();
    rig.run(51);
    let refusal = rig.write("at first-frame+499ms unplug").unwrap_err();
    assert_eq!(refusal.problem.failure.errno, Errno::ERANGE);
    rig.write("at first-frame+1s unplug").unwrap();
    rig.wait(SECOND);
    assert_eq!(rig.deferred, [("unplug", 1010)]);
}
