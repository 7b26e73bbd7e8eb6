// SPDX-License-Identifier: GPL-2.0

//! Finds whether a program has decoded its clip, before it ended.

use super::ending::damage;
use crate::{
    commands::check::{
        demand::Demand,
        record::Record,
        verdict::{Cause, Finding},
    },
    console::seconds,
};

/// A program that ends with success must have got to the end of its clip, and must have left out no picture unless it
/// does so with a healthy decoder too.
pub fn exit(record: &Record<'_>) -> Option<Finding> {
    let status = record.status?.code()?;
    let plan = record.plan;
    let now = record.cameras.first().activity.pictures;
    let healthy = plan.healthy().activity.pictures;
    let owed = match plan.demands(Demand::TakeAllPictures) || healthy.left_out() == 0 {
        true => healthy.reached,
        false => 0,
    };
    let has_finished = now.reached + plan.lost_frames >= healthy.reached;
    let must_survive = plan.demands(Demand::Survive);
    let mut ending = format!(
        "it ended with status {status} after {} and {} pictures",
        seconds(record.now),
        now.taken
    );
    if healthy.reached != 0 {
        ending += &format!(", with {} in its clip", healthy.reached);
    }
    let recovery = || Finding::new(Cause::Recovery, &ending).and(damage(record));
    let failure =
        |why| Finding::new(Cause::WrongExit, &ending).and([format!("that fails, because {why}")]);
    Some(match status {
        0 if has_finished && now.taken + plan.lost_frames >= owed => recovery(),
        // Where it has taken its clip up again is its own affair, unless the scenario has demands.
        0 if now.restarts > healthy.restarts && plan.demands.is_empty() => recovery(),
        0 if now.is_incomplete => Finding::new(Cause::NoProof, "it was too fast for its pictures to be counted"),
        0 if has_finished => failure("it reported success although it had left pictures out"),
        0 if plan.healthy().activity.drains() => failure("it reported success before the end of its clip, unless it went on in software"),
        0 => Finding::new(
            Cause::NoProof,
            "it took fewer pictures than with a healthy decoder, but does not drain that either, so the end of its clip is unknown",
        ),
        _ if must_survive => failure("the decoder kept to the specification"),
        _ => Finding::new(Cause::Exit, &ending),
    })
}
