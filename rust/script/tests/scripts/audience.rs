// SPDX-License-Identifier: GPL-2.0

//! Which commands are missed, and what a `clear` cannot hide.

use crate::rig::*;
use script::fields::{Phase, Progress};

const SECOND: u64 = 1000 * MILLISECOND;

/// The commands that are missed, if the program does what each letter says for a second: it keeps
/// the node `o`pen, `p`eeks at it, `m`onitors udev, or does nothing.
fn missed(script: &str, program: &str) -> String {
    let mut rig = Rig::with(script);
    rig.wait(SECOND / 2);
    for deed in program.chars() {
        rig.node
            .files
            .replace_with(|(_, opens)| (deed == 'o', *opens + u64::from("op".contains(deed))));
        rig.engine.set_monitored(deed == 'm', rig.now);
        rig.wait(SECOND);
    }
    let lines = rig.engine.status(rig.now).map(Progress::from);
    let missed = lines.filter(|line| line.missed == Some(7));
    Vec::from_iter(missed.map(|line| line.step.unwrap().to_string())).join("; ")
}

#[test]
fn a_command_is_missed_if_no_program_can_notice_it() {
    let replug = "at 1s unplug; after 1s plug";
    let loss = "at 1s signal none; at 3s signal present";
    let late = "signal none; at 2s signal present";
    let refusal = "refuse all; at 2s accept";
    for (script, program, expected) in [
        (replug, "..o", "at 1s unplug"),
        (replug, "p.o", "at 1s unplug"),
        (replug, "o..", ""),
        (replug, "m..", ""),
        ("unplug; at 1s plug", "..", ""),
        ("raise eos; signal 1280x720p60", ".", ""),
        ("at 1s raise eos", "m", "at 1s raise eos"),
        ("at 1s signal 1280x720p60", ".o", "at 1s signal 1280x720p60"),
        ("at 1s unplug; at 2s signal 720p; at 3s plug", "o..", ""),
        (loss, "...o", loss),
        (loss, "o...", ""),
        (late, "..o", "at 2s signal present"),
        (late, "p.o", ""),
        ("signal none; at 2s clear", "..o", "at 2s clear"),
        (refusal, "..o", "at 2s accept"),
        (refusal, "p..", ""),
        ("every 1s raise eos", "...", "every 1s raise eos"),
        ("every 1s raise eos", ".o.", ""),
    ] {
        assert_eq!(
            missed(script, program),
            expected,
            "{script} under {program}"
        );
    }
}

#[test]
fn clear_keeps_what_has_not_happened() {
    let mut rig = Rig::with("at 1s raise eos; at 9 unplug; drop; raise eos");
    rig.wait(SECOND);
    for _ in 0..40 {
        rig.write("stall; clear").unwrap();
    }
    rig.write("nonsense").unwrap_err();
    rig.write("clear").unwrap();
    let cleared = Vec::from_iter(rig.engine.cleared().map(Progress::from));
    let phases = Vec::from_iter(cleared.iter().map(|line| line.phase));
    assert_eq!(
        phases,
        [&[Phase::Done][..], &[Phase::Cleared; 16], &[Phase::Failed]].concat()
    );
    assert_eq!((cleared[0].missed, rig.status().len()), (Some(7), 1));
}

#[test]
fn a_fault_is_missed_if_the_program_stops_short_of_its_frame() {
    // Each stream has five frames. The numbers say how many buffers the program takes from each.
    for (script, streams, is_missed) in [
        ("at 3 corrupt", &[3][..], true),
        ("at 3 corrupt", &[4], false),
        ("at 2 drop 2", &[2], true),
        ("at 2 drop 2", &[3], false),
        ("at 3 stall", &[2], true),
        ("at 3 stall", &[3], false),
        ("timestamps freeze", &[1], true),
        ("timestamps zero", &[0], true),
        ("timestamps zero", &[0, 1, 0], false),
    ] {
        let mut rig = Rig::with(script);
        for &dequeued in streams {
            rig.dequeued = dequeued;
            rig.run(5);
            rig.stop();
        }
        let line = Progress::from(rig.engine.status(rig.now).next().unwrap());
        assert_eq!(
            (line.phase, line.missed.is_some()),
            (Phase::Done, is_missed),
            "{script} {streams:?}"
        );
    }
}
