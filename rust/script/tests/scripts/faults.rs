// SPDX-License-Identifier: GPL-2.0

//! Faults, repeats, and chaos.

use crate::{language::canonical, rig::*};
use script::fault::Quirk;
use script::{
    call::Call,
    fault::{CallEffects, StreamKind},
    language::parse,
};
use text::Errno;

#[test]
fn faults_are_read_as_people_write_them() {
    for (text, meant) in [
        ("reject VIDIOC_STREAMON enospc", "reject streamon ENOSPC"),
        (
            "Reject G_CTRL EPIPE control=Brightness count = 2",
            "reject g_ctrl EPIPE control=0x00980900 count=2",
        ),
        (
            "reject write EIO node = Output; raise eos node=capture; declare eos node=metadata",
            "reject write EIO node=output; raise eos; declare eos depth=1 overflow=drop-oldest node=metadata",
        ),
        ("slow open 1.5 s", "slow open 1500ms"),
        ("rate 7.5fps count=3", "rate 7.5 count=3"),
        ("timestamps jump -1min", "timestamps jump -60s"),
        (
            "dark 3; repeat; drop count=2",
            "dark count=3; repeat; drop 2",
        ),
        (
            "mjpeg OFF; plug node=next; plug node=video7",
            "mjpeg off; plug node=next; plug node=7",
        ),
        ("control hue -5", "control 0x00980903 -5"),
        (
            "every 2s drop; at 5 every 10 short",
            "every 2s drop 1; at 5 every 10 short 1",
        ),
    ] {
        assert_eq!(canonical(text), meant);
        assert_eq!(canonical(meant), meant);
    }
}

#[test]
fn a_fault_that_could_never_happen_is_refused() {
    for text in [
        "reject streamon",
        "reject stremon EIO",
        "reject streamon EIO count=0",
        "reject streamon EIO control=hue",
        "slow qbuf 5",
        "slow qbuf 5ms node=video1",
        "drop node=output",
        "at subscription drop",
        "at subscription chaos seed=1",
        "jitter 0ms",
        "rate 0",
        "padding 0",
        "buffers max 1",
        "poll",
        "every 0 drop",
        "every 1ms drop",
        "chaos",
        "chaos seed=1 count=13",
        "every 5 chaos seed=1",
        "control hue 0x80000000",
    ] {
        assert!(parse(text).any(|statement| statement.is_err()), "{text}");
    }
}

/// One statement for each verb of a fault, in the order of the table.
const EXAMPLES: &str =
    "stall; drop; corrupt; short; fail; reject qbuf EIO; slow qbuf 1ms; rate 1; jitter 1ms; \
    late 1ms; timestamps zero; bytesused 0; dark; repeat; padding 1; mjpeg truncated; \
    poll spurious; buffers max 2";

#[test]
fn a_misplaced_off_is_explained() {
    for script in ["mjpeg truncated off", "reject open off", "jitter 2ms off"] {
        let refusal = parse(script).next().unwrap().unwrap_err().to_string();
        assert!(refusal.contains("right after the first word"), "{refusal}");
    }
}

/// One for each verb that has only quirks, with a kind of device that can have it and one that cannot.
const QUIRKS: [(&str, Quirk, [&str; 2]); 6] = [
    ("source-change late 3ms", Quirk::LateEvent, OF_DECODERS),
    ("last none", Quirk::NoLast, OF_DECODERS),
    ("drain loses 3", Quirk::DrainLoss, OF_DECODERS),
    ("align height 3", Quirk::HeightStep, OF_DECODERS),
    ("restart fails", Quirk::NoRestart, OF_DECODERS),
    ("grant larger", Quirk::LargerSize, ["camera", "decoder"]),
];
const OF_DECODERS: [&str; 2] = ["decoder", "camera"];

#[test]
fn a_quirk_is_counted_only_when_a_device_meets_it() {
    let rig_of = |kind| {
        let mut rig = Rig::new();
        let mut settings = rig.engine.settings();
        settings.kind = camera_model::settings::Kind::parse(kind).unwrap();
        rig.engine.configure(settings);
        rig
    };
    for (example, quirk, [apt, other]) in QUIRKS {
        let script = format!("{example} count=2");
        let refusal = rig_of(other).write(&script).unwrap_err();
        assert_eq!(refusal.problem.failure.errno, Errno::ENXIO);
        let mut rig = rig_of(apt);
        rig.write(&script).unwrap();
        for state in ["waiting: ", "done: "] {
            let amount = rig.engine.quirk(quirk).unwrap();
            assert_eq!(amount, if example.contains('3') { 3 } else { 0 });
            assert_eq!(rig.engine.meet_quirk(Quirk::EmptyLast, 0), None);
            assert_eq!(rig.engine.meet_quirk(quirk, 0), Some(amount));
            assert!(rig.status()[0].starts_with(state), "{:?}", rig.status());
        }
        assert_eq!(rig.engine.quirk(quirk), None);
    }
}

#[test]
fn every_fault_takes_a_count_and_can_be_switched_off() {
    let verb_of = |example: &'static str| example.split(' ').next().unwrap();
    let unknown = parse("at 1 xyzzy").next().unwrap().unwrap_err().problem;
    assert_eq!(
        Vec::from_iter(unknown.valid_words().skip_while(|&verb| verb != "stall")),
        Vec::from_iter(
            EXAMPLES
                .split("; ")
                .chain(QUIRKS.map(|(example, ..)| example))
                .map(verb_of)
        ),
        "each verb needs one example"
    );
    // A stream that suits every fault, with one frame and one call.
    let stream = |rig: &mut Rig| {
        rig.kind = StreamKind {
            frame_bytes: 100,
            buffer_bytes: 100,
            is_generated: true,
            is_jpeg: true,
            has_lines: true,
        };
        rig.start();
        rig.engine.delay_start(rig.now);
        rig.run(1);
        rig.engine.pause_after_frame(rig.now);
        receive(rig, "qbuf", &[]);
        // The first two answers are those that the faults would give anyway, so they do not count.
        for (call, truth) in [
            (Call::Poll, 1),
            (Call::REQUEST, 2),
            (Call::Poll, 0),
            (Call::REQUEST, 3),
        ] {
            rig.engine.answer(call, truth, rig.now);
        }
        rig.stop();
    };
    for example in EXAMPLES.split("; ") {
        let mut rig = Rig::with(&format!("{example} count=3"));
        for state in ["waiting: ", "waiting: ", "done: "] {
            stream(&mut rig);
            assert!(rig.status()[0].starts_with(state), "{:?}", rig.status());
        }
        assert_eq!(rig.in_force(), "");

        let mut rig = Rig::with(&format!("{example} count=3"));
        stream(&mut rig);
        stream(&mut rig);
        rig.write(&format!("{} off", verb_of(example))).unwrap();
        assert!(
            rig.status()[0].contains("; cut short by 1"),
            "{:?}",
            rig.status()
        );
        assert_eq!(rig.in_force(), "");
    }
}

#[test]
fn the_basic_faults_are_listed_first_and_always_have_room() {
    let others = String::from_iter((1..=24).map(|id| format!("reject s_ctrl EIO control={id};")));
    let rig = Rig::with(&format!("{others} fail; short; corrupt; drop; stall"));
    let listed = rig.in_force();
    assert!(listed.starts_with("stall\ndrop 1\ncorrupt 1\nshort 1\nfail\nreject"));
    assert_eq!(listed.lines().count(), 29);
}

#[test]
fn a_repeating_fault_that_replaces_itself_is_still_waiting() {
    let mut rig = Rig::with("every 10ms drop; every 10ms dark");
    rig.wait(50 * MILLISECOND);
    let is_waiting = |line: &String| line.ends_with("(in force, but has met no frame)");
    assert!(rig.status().iter().all(is_waiting), "{:?}", rig.status());
}

fn receive(rig: &mut Rig, call: &str, controls: &[u32]) -> (u64, Option<Errno>) {
    let CallEffects { delay, errno, .. } = rig.engine.receive(
        Default::default(),
        Call::parse(call).unwrap(),
        controls,
        rig.now,
    );
    (delay / MILLISECOND, errno)
}

#[test]
fn a_call_is_met_by_its_name_and_its_control() {
    let mut rig = Rig::with("reject g_ctrl EIO control=7 count=2; slow all 5ms; reject open EBUSY");
    assert!(rig.status()[0].ends_with("(in force, but has met no call)"));
    assert_eq!(receive(&mut rig, "g_ctrl", &[8]), (5, None));
    assert_eq!(receive(&mut rig, "s_ctrl", &[7]), (5, None));
    assert_eq!(
        receive(&mut rig, "g_ext_ctrls", &[8, 7]),
        (5, Some(Errno::EIO))
    );
    assert!(rig.status()[0].ends_with("(in force, with 1 to go)"));
    assert_eq!(receive(&mut rig, "g_ctrl", &[7]), (5, Some(Errno::EIO)));
    assert_eq!(receive(&mut rig, "g_ctrl", &[7]), (5, None));
    assert_eq!(receive(&mut rig, "read", &[]), (0, None));

    rig.write("reject off; slow off").unwrap();
    let status = rig.status();
    assert!(
        status[0].starts_with("done: ") && status[2].ends_with("it ended before it met a call)"),
        "{status:#?}"
    );
    assert!(!rig.engine.awaits_calls());
}

#[test]
fn one_fault_too_many_fails() {
    let mut rig = Rig::with(&String::from_iter(
        (1..=24).map(|id| format!("reject s_ctrl EIO control={id};")),
    ));
    rig.write("reject s_ctrl EBUSY control=1").unwrap();
    assert_eq!(
        rig.write("dark").unwrap_err().problem.failure.errno,
        Errno::ENOSPC
    );
}

#[test]
fn a_fault_that_the_stream_cannot_have_keeps_waiting() {
    let mut rig = Rig::with("mjpeg truncated; padding 4; dark; bytesused 0");
    rig.run(3);
    let is_done = Vec::from_iter(rig.status().iter().map(|line| line.starts_with("done: ")));
    assert_eq!(is_done, [false, false, false, true]);
}

#[test]
fn a_repeat_takes_what_follows_it_along() {
    let mut rig = Rig::with("at 2 every 10 corrupt; after 3 drop 2");
    rig.run(30);
    let corrupt = rig.buffers.iter().filter(|buffer| buffer.is_error);
    assert_eq!(
        Vec::from_iter(corrupt.map(|buffer| buffer.sequence)),
        [2, 12, 22]
    );
    let is_lost = |&number: &u32| rig.buffers.iter().all(|buffer| buffer.sequence != number);
    assert_eq!(
        Vec::from_iter((0..30).filter(is_lost)),
        [5, 6, 15, 16, 25, 26]
    );
    assert!(
        rig.status().iter().all(|line| line.ends_with("; 3 times)")),
        "{:#?}",
        rig.status()
    );

    rig.write("clear").unwrap();
    rig.buffers.clear();
    rig.run(30);
    assert!(rig.buffers.len() == 30 && rig.buffers.iter().all(|buffer| !buffer.is_error));
}

#[test]
fn a_repeat_by_time_needs_no_stream() {
    let mut rig = Rig::with("every 100ms unplug; after 30ms plug");
    rig.wait(250 * MILLISECOND);
    assert_eq!(
        rig.deferred,
        [
            ("unplug", 100),
            ("plug", 130),
            ("unplug", 200),
            ("plug", 230)
        ]
    );
}

/// Users keep seeds in their tests.
#[test]
fn a_seed_always_chooses_the_same() {
    assert_eq!(canonical("chaos seed=1"), "at +22 corrupt 1; after 30 jitter 20ms count=20; after 14 bytesused 0 count=3; after 19 unplug; \
         after 200ms plug; after 17 dark count=5; after 17 drop 4");
    assert_eq!(canonical("at 2s chaos seed=4 count=12 signal"), "at 2s corrupt 5; after 28 stall; after 300ms resume; after 29 signal none; after 1s signal present; \
         after 17 fail; after 12 short 1; after 38 bytesused 0 count=3; after 29 jitter 20ms count=20; \
         after 21 dark count=5; after 18 timestamps backwards count=5; after 19 drop 4; after 11 repeat count=10; \
         after 36 rate 2 count=3");
}

#[test]
fn all_that_chaos_chooses_is_accepted_and_leaves_a_working_camera() {
    for seed in 0..300 {
        let mut rig = Rig::with(&format!("chaos seed={seed} count=12 signal"));
        for _ in 0..200 {
            rig.stop();
            rig.run(10);
        }
        // The rig's frames are not the driver's own, so it has no rate and no darkness.
        let is_owed = |line: &&String| {
            !line.starts_with("done: ")
                && !["rate", "jitter", "dark"]
                    .iter()
                    .any(|verb| line.contains(verb))
        };
        assert_eq!(rig.status().iter().find(is_owed), None, "seed {seed}");
        rig.buffers.clear();
        rig.run(5);
        assert_eq!(rig.buffers.len(), 5, "seed {seed}");
    }
}

#[test]
fn a_fault_with_no_effect_is_never_done() {
    for (script, buffer_bytes, has_effect) in [
        ("bytesused 99", 100, true),
        ("bytesused 100", 100, false),
        ("bytesused 700000", 100, false),
        ("bytesused 700000", 128, true),
        ("timestamps jump -10ms", 100, true),
        ("timestamps jump -60min", 100, false),
    ] {
        let mut rig = Rig::with(script);
        rig.kind = StreamKind {
            has_lines: true,
            frame_bytes: 100,
            buffer_bytes,
            ..StreamKind::default()
        };
        rig.run(3);
        let line = &rig.status()[0];
        assert_eq!(line.starts_with("done: "), has_effect, "{line}");
        assert_eq!(line.contains("has had no effect: "), !has_effect, "{line}");
    }
    let mut rig = Rig::with("timestamps freeze; repeat; at 1 repeat off");
    for states in [["waiting", "waiting"], ["done", "failed"]] {
        rig.run(1);
        let lines = rig.status();
        assert!(
            lines
                .iter()
                .zip(states)
                .all(|(line, state)| line.starts_with(state)),
            "{lines:?}"
        );
    }
    for script in [
        "repeat 1",
        "timestamps freeze count=1",
        "timestamps backwards count=1",
    ] {
        assert!(Rig::new().write(script).is_err(), "{script}");
    }
}
