// SPDX-License-Identifier: GPL-2.0

//! What skipping idle time saves. This one runs on the host.

use crate::{
    heading_of, row,
    start::{figure, median, milliseconds, printed},
};
use std::env;

const HABIT: &str = "/src/build/tests/native/habit";

pub fn report() {
    let rvivid = format!("/src/{}/bin/rvivid", printed("scripts/internal/kit"));
    let run = format!("cd $(mktemp -d); {rvivid} run --skip-idle --");
    let typical = |command: &String| median(|| milliseconds(command));

    heading_of(
        "Ten minutes of 640x480 YUYV at 30 a second",
        ["guest", "host"],
    );
    let capture = "v4l2-ctl -v width=640,height=480,pixelformat=YUYV --stream-mmap --stream-poll --stream-count=18000";
    // v4l2-ctl reports the gaps in `sequence`.
    let whole = format!("{run} sh -ec '{capture} 2>/tmp/log; ! grep dropped /tmp/log || exit; echo $(($(cut -d. -f1 /proc/uptime) * 1000))'");
    let title = "skipping: milliseconds by each clock, with none lost";
    row(
        title,
        Some(0.01),
        &[true, false],
        |&is_guest| match is_guest {
            true => figure(&whole),
            false => typical(&whole),
        },
    );

    heading_of("Milliseconds by the wall clock", ["true", "sleep"]);
    let sides = ["true", "sleep 3600"].map(|program| format!("{run} {program}"));
    row("skipping: `sleep 3600`", Some(2.0), &sides, typical);

    let check = "check --engine uml --only basic,buffers,events";
    let program = format!("-- {HABIT} recovers MJPG");
    heading_of("Milliseconds by the wall clock", ["real time", "skipping"]);
    let sides = ["--real-time", ""].map(|option| format!("{rvivid} {check} {option} {program}"));
    let title = "skipping: the 40 scenarios";
    row(title, None, &sides, |command| milliseconds(command));

    heading_of("Milliseconds by the wall clock", ["a minute", "the check"]);
    let sides = [None, Some(format!("{rvivid} check --engine uml {program}"))];
    row("skipping: a whole check", Some(1.0), &sides, |command| {
        command.as_deref().map_or(60_000.0, milliseconds)
    });

    let Ok(peer) = env::var("RVIVID_PEER") else {
        return println!("\nFor two more rows, set RVIVID_PEER to the command of an earlier release, by its path in the checkout.");
    };
    heading_of("Milliseconds by the wall clock", ["peer", "today"]);
    let on_each = |rest: &str| [&peer, &rvivid].map(|command| format!("{command} {rest}"));
    let sides = on_each("run --engine uml true");
    row(
        "skipping: `true`, beside the peer",
        Some(0.6),
        &sides,
        typical,
    );
    let sides = on_each(&format!("{check} {program}"));
    let title = "skipping: the 40 scenarios, beside the peer";
    row(title, Some(1.0 / 3.0), &sides, |command| {
        milliseconds(command)
    });
}
