// SPDX-License-Identifier: GPL-2.0

//! Tests of `rvivid check`, on programs whose habits are planted.

use crate::{check::*, command::*, habits};

pub const CHECKS: Checks = &[
    (
        "check/a_careful_program_recovers_from_all",
        KIT,
        a_careful_program_recovers_from_all,
    ),
    ("check/common_habits_get_their_verdicts", KIT, || {
        habits::are_found(habits::COMMON)
    }),
    ("check/a_decoder_has_scenarios_of_its_own", KIT, || {
        const TEN_BITS: &str =
            "ffmpeg -v error -f lavfi -i testsrc2 -frames 3 -pix_fmt yuv420p10 ten.h264";
        const DECODE_TEN_BITS: &str = "ffmpeg -v error -c:v h264_v4l2m2m -i ten.h264 -f null -";
        let ffmpeg =
            "ffmpeg -v error -c:v vp8_v4l2m2m -i /run/rvivid/clip-vp8.ivf -frames 20 -f null -";
        checked(&[
            (
                "rvivid check --device decoder --require-recovery -- habit decoder recovers",
                0,
                "19 passed, 0 failed, in",
            ),
            (
                &format!("rvivid check --device decoder --only replug -- {ffmpeg}"),
                125,
                "its clip is too short",
            ),
            (
                &format!("{TEN_BITS}; rvivid run --device decoder -- {DECODE_TEN_BITS}"),
                0,
                "an output buffer could not be read: ",
            ),
            (
                &format!("{TEN_BITS}; rvivid check --device decoder --only eos-only -- {DECODE_TEN_BITS}"),
                125,
                "takes no pictures from a healthy decoder",
            ),
            ("rvivid check --device decoder -- true", 125, "did not open the decoder"),
            ("rvivid check --device hdmi --device decoder --only eos-only -- true", 125, "those of the first device, which is a camera"),
            ("rvivid model decoder", 125, "a decoder has no model"),
            (
                "rvivid run --script 'last none' -- true",
                125,
                "only a decoder can have this fault",
            ),
        ])?;
        habits::are_found(&habits::OF_DECODERS[..2])
    }),
    (
        "check/what_did_not_happen_does_not_pass",
        KIT,
        what_did_not_happen_does_not_pass,
    ),
    ("check/runs_that_write_a_file_do_not_overlap", KIT, || {
        // A run that begins while another goes on would put its line among those of the other.
        let program = "sh -c 'me=$(cat /proc/sys/kernel/random/uuid); habit recovers & while echo $me >>log; do sleep 0.1; done'";
        checked(&[(
            &format!("rvivid check --only jitter,stall -- {program}; echo [$(uniq log | wc -l)]"),
            0,
            "[3]",
        )])
    }),
    (
        "check/failures_are_graded_and_reported",
        KIT,
        failures_are_graded_and_reported,
    ),
];

pub const LONG: Checks = &[
    ("check/habits_with_events_get_their_verdicts", KIT, || {
        habits::are_found(habits::WITH_EVENTS)
    }),
    ("check/habits_with_decoders_get_their_verdicts", KIT, || {
        habits::are_found(habits::OF_DECODERS)
    }),
    ("check/other_habits_get_their_verdicts", KIT, || {
        habits::are_found(habits::OTHERS)
    }),
];

/// Each has the arguments of `rvivid check`, its status, and what it must print. The lines that repeat the
/// command do not count, since a habit often has the name of its verdict.
pub fn checked(cases: &[(&str, i32, &str)]) -> Outcome {
    cases.iter().try_for_each(|&(command, status, text)| {
        all(&[(
            &format!("PATH+=:/src/build/tests/native; {{ {command}; }} 2>&1 | sed '/^  [$] /d'"),
            status,
            text,
        )])
    })
}

fn a_careful_program_recovers_from_all() -> Outcome {
    checked(&[
        ("rvivid check --require-recovery -- habit recovers MJPG", 0, "38 passed, 0 failed, 2 left out"),
        ("rvivid check --require-recovery --camera hdmi --only signal-loss,new-size -- habit recovers", 0, "2 passed"),
    ])
}

fn what_did_not_happen_does_not_pass() -> Outcome {
    checked(&[
        ("rvivid check --junit junit -- true 2>err || grep '<error' junit", 0, "the program did not open the camera"),
        ("rvivid check -- v4l2-ctl -V", 125, "the program took no frames"),
        ("rvivid check -- sh -c 'habit counts; exit 9'", 125, "fails with a healthy camera:\n  it ended with status 9"),
        ("rvivid check -- nonesuch", 125, "cannot run nonesuch"),
        ("rvivid check --only replgu -- true", 125, "did you mean 'replug'?"),
        ("echo 'at 5 unplgu' >mine; rvivid check --scenarios mine -- true", 125, "mine, line 1: unknown command"),
        ("mkdir mine; echo 'at 5 signal none' >mine/cable; rvivid check --scenarios mine -- true", 125, "mine/cable, line 1: the camera has no HDMI input"),
        ("mkdir mine; echo 'at 5 signal none' >mine/cable; rvivid check --scenarios mine --only jitter -- habit recovers", 0, "1 passed"),
        ("echo 'at 5 fail # rvivid-check: group=ours demands=survive' >mine; rvivid check --scenarios mine --only ours -- habit exits", 1, "mine: exits"),
        ("echo 'fail # rvivid-check: demands=take-all-pictures' >mine; rvivid check --scenarios mine -- true", 125, "a camera cannot demand take-all-pictures"),
        ("echo 'fail # rvivid-check: group=stall' >mine; rvivid check --scenarios mine -- true", 125, "a group and a scenario are both named 'stall'"),
        ("SUBSCRIBE= rvivid check --only events -- habit recovers", 125, "event-unplug: the program subscribes to no events\nrvivid: none of the scenarios suits"),
        ("rvivid check --html none/page -- true", 125, "cannot write none/page"),
        ("rvivid check --only stall,signal-loss -- habit counts | grep -c untried", 125, "2\n"),
        (
            "mkdir mine; echo 'at 1 reject streamon EIO' >mine/never.txt; rvivid check --patience 1 --scenarios mine --only never -- habit recovers",
            125,
            "never: untried",
        ),
    ])
}

fn failures_are_graded_and_reported() -> Outcome {
    let check = "rvivid check --patience 2 --only queue-error";
    let read = r#"python3 -c '
import os, xml.etree.ElementTree as tree
case = tree.parse("junit").find(".//testcase")
assert case.find("failure").get("message").startswith("hangs: ")
assert tree.parse("junit").find(".//property[@name=\"kernel\"]").get("value") == "Linux " + os.environ["RVIVID_LINUX"]
assert case.find("system-out").text.startswith("<b>error</b> 5 & ]]>")'"#;
    checked(&[
        (
            &format!(
                "ends_with 1 {check} --junit junit --html page -- habit hangs >known 2>&1; {read}; grep -q 'sleeps in futex' known; \
                 grep -qF \"on Linux $RVIVID_LINUX\" known; grep -qF \"on Linux $RVIVID_LINUX\" page; \
                 grep -qF '&lt;b&gt;error' page; grep -q data:image/jpeg page; ends_with 1 grep -E '<b>|<script|https?:' page; \
                 {check} --known-failures known -- habit hangs; ends_with 1 {check} --known-failures known --require-recovery -- habit exits"
            ),
            0,
            "0 passed, 0 failed, 1 failed as known",
        ),
    ])
}
