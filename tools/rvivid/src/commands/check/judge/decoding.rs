// SPDX-License-Identifier: GPL-2.0

//! Judges a program that uses a decoder. It is to decode a clip and end, so each run goes on until then.

use super::watcher::{Stop, Watcher};
use crate::{
    commands::check::verdict::{Finding, Verdict},
    console::seconds,
};
use serde::{Deserialize, Serialize};

/// What a scenario of a decoder demands. A program that ends with success must always have got to the end of
/// its clip, and must have left out no picture unless it does so with a healthy decoder too.
#[derive(Serialize, Deserialize, Clone, Copy, Default, PartialEq)]
pub struct Duty {
    /// Whether it fails even by ending with an error, because the decoder keeps to the specification.
    pub must_finish: bool,
    /// Whether it must leave out no picture, whatever it does with a healthy decoder.
    pub must_take_all: bool,
    /// How many pictures the faults keep from it.
    pub lost: u64,
}

/// Watches the program until it ends, hangs, spins or crashes, or has decoded for too long.
pub fn see_end(watcher: &mut Watcher<'_>) -> Result<Finding, Stop> {
    watcher.until(|watcher| match &watcher.terms.baseline {
        None => watcher.cameras.frames() != 0 && watcher.now > watcher.terms.allowance,
        Some(healthy) => watcher.cameras.frames() > 10 * (healthy.activity.frames + 10),
    })?;
    let (frames, time) = (watcher.cameras.frames(), seconds(watcher.now));
    let evidence = format!(
        "it was still decoding after {time} and {frames} pictures, and is meant to end by itself"
    );
    Ok(Finding::new(Verdict::Spins, evidence))
}

/// The verdict on a program that has ended with this exit status.
pub fn judge_exit(watcher: &Watcher<'_>, duty: Duty, status: i32) -> Finding {
    let (now, healthy) = (
        watcher.cameras.first().activity.pictures,
        watcher.terms.healthy().activity.pictures,
    );
    let owed = match duty.must_take_all || healthy.left_out() == 0 {
        true => healthy.reached,
        false => 0,
    };
    let has_finished = now.reached + duty.lost >= healthy.reached;
    let (taken, all) = (now.taken, healthy.reached);
    let mut ending = format!(
        "it ended with status {status} after {} and {taken} pictures",
        seconds(watcher.now)
    );
    if all != 0 {
        ending += &format!(", with {all} in its clip");
    }
    let untried = |why: &str| Finding::new(Verdict::Untried, why.into());
    let (verdict, why) = match status {
        0 if has_finished && taken + duty.lost >= owed => (Verdict::Recovers, None),
        // Where it has taken its clip up again is its own affair.
        0 if now.restarts > healthy.restarts && !duty.must_finish => (Verdict::Recovers, None),
        0 if now.is_incomplete => return untried("it was too fast for its pictures to be counted"),
        0 if !has_finished && !watcher.terms.healthy().activity.drains() => {
            return untried("it took fewer pictures than with a healthy decoder, but does not drain that either, so the end of its clip is unknown")
        }
        0 if has_finished => (
            Verdict::Exits,
            Some("it reported success although it had left pictures out"),
        ),
        0 => (
            Verdict::Exits,
            Some("it reported success before the end of its clip, unless it went on in software"),
        ),
        _ => (
            Verdict::Exits,
            duty.must_finish
                .then_some("the decoder kept to the specification"),
        ),
    };
    let mut finding = Finding::new(verdict, ending);
    finding
        .evidence
        .extend(why.map(|why| format!("that fails, because {why}")));
    finding.must_recover = why.is_some();
    finding
}
