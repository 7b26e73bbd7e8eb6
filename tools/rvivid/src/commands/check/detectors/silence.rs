// SPDX-License-Identifier: GPL-2.0

//! Finds a program that gets nowhere: it takes no frames for too long, or does not come to its end.

use crate::{
    commands::check::{
        record::{silence::MOST_OF_A_CPU, Record, Stage},
        verdict::{Cause, Finding},
    },
    console::seconds,
};
use std::time::Duration;

/// A thread that is still found in sleeps shorter than this follows a clock's tick, and more patience is no use.
const TICK: Duration = Duration::from_millis(200);

/// A silence that has outlasted the patience. It is a spin if the program burns a CPU, and does not when healthy.
pub fn no_frames(record: &Record<'_>) -> Option<Finding> {
    let silence = Some(&record.silence).filter(|_| record.is_out_of_patience())?;
    let mut evidence = format!(
        "it took no frame{} for {}",
        record.cameras.starved(),
        seconds(silence.time())
    );
    if silence.is_burning() {
        let share = silence.cpu_share();
        evidence += &format!(", and used {:.0} % of a CPU", 100.0 * share);
        if record.plan.healthy().load.cpu_share < MOST_OF_A_CPU * share {
            return Some(Finding::new(Cause::Spin, evidence));
        }
        evidence += ", much as it does with a healthy camera";
    }
    let sleepers = silence.sleepers.as_ref()?;
    let advice =
        "a thread sleeps with a timeout; if it would recover later, give it time with --patience";
    let may_wake = sleepers.timeouts.iter().any(|&time| time >= TICK);
    Some(
        Finding::new(Cause::Hang, evidence)
            .and(sleepers.lines.clone())
            .and(may_wake.then(|| advice.into())),
    )
}

pub fn overdue(record: &Record<'_>) -> Option<Finding> {
    matches!(record.stage, Stage::Overdue).then(|| {
        let (frames, time) = (record.cameras.frames(), seconds(record.now));
        let evidence = format!("it was still decoding after {time} and {frames} pictures, and is meant to end by itself");
        Finding::new(Cause::Spin, evidence)
    })
}
