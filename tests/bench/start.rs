// SPDX-License-Identifier: GPL-2.0

//! How long a run takes, beside virtme-ng on the same kernel. This one runs on the host.

use crate::{heading_of, row};
use std::{
    process::{Command, Stdio},
    time::Instant,
};

/// The median of three runs after a first, in milliseconds.
fn median(command: &str) -> f64 {
    let time = |_| {
        let start = Instant::now();
        let output = Command::new("sh")
            .args(["-c", command])
            .stdin(Stdio::null())
            .output()
            .unwrap();
        assert!(output.status.success(), "{command}: {output:?}");
        start.elapsed()
    };
    let mut times = Vec::from_iter((0..4).map(time)).split_off(1);
    times.sort();
    times[1].as_secs_f64() * 1000.0
}

pub fn report() {
    let printed =
        |script: &str| String::from_utf8(Command::new(script).output().unwrap().stdout).unwrap();
    let commands = [
        format!(
            "{} --script-sh true",
            printed("scripts/internal/virtme-ng").trim()
        ),
        format!(
            "RVIVID_KVM=0 {}/bin/rvivid run -- true",
            printed("scripts/internal/kit").trim()
        ),
    ];
    heading_of("Milliseconds by the wall clock", ["virtme-ng", "rvivid"]);
    row(
        "start-up: running `true`",
        Some(0.2),
        &commands,
        |command| median(command),
    );
}
