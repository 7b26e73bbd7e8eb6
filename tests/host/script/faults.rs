// SPDX-License-Identifier: GPL-2.0

//! The faults that have settings, repeats, and chaos.

use crate::{language::canonical, rig::*};
use script::{call::Call, language::parse, troubles::CallEffects};
use text::Errno;

#[test]
fn troubles_are_read_as_people_write_them() {
    for (text, meant) in [
        ("reject VIDIOC_STREAMON enospc", "reject streamon ENOSPC"),
        (
            "Reject G_CTRL EPIPE control=Brightness count = 2",
            "reject g_ctrl EPIPE control=0x00980900 count=2",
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
fn a_trouble_that_could_never_happen_is_refused() {
    for text in [
        "reject streamon",
        "reject stremon EIO",
        "reject streamon EIO count=0",
        "reject streamon EIO control=hue",
        "slow qbuf 5",
        "jitter 0ms",
        "rate 0",
        "padding 0",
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

fn receive(rig: &mut Rig, call: &str, controls: &[u32]) -> (u64, Option<Errno>) {
    let CallEffects { delay, errno } =
        rig.engine
            .receive(Call::parse(call).unwrap(), controls, rig.now);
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
fn one_trouble_too_many_fails() {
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
fn a_trouble_that_the_stream_cannot_have_keeps_waiting() {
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
