// SPDX-License-Identifier: GPL-2.0

//! Finds the trials that prove nothing, because the scenario has not reached the program.

use super::ending;
use crate::commands::check::{
    demand::Demand,
    record::{Record, Stage},
    verdict::{Cause, Finding},
};

pub fn broken_script(record: &Record<'_>) -> Option<Finding> {
    record
        .end
        .as_ref()?
        .is_broken
        .then(|| Finding::bare(Cause::BrokenScript))
}

/// A scenario that has failed, or that has been waiting for the program for too long.
pub fn standstill(record: &Record<'_>) -> Option<Finding> {
    let longest =
        2 * record.plan.patience + record.plan.allowance + record.silence.grace.unwrap_or_default();
    let is_stuck = record.progress.has_failed()
        || (record.progress.is_waiting() && record.stagnation > longest);
    (is_stuck && record.is_alive() && !record.is_out_of_patience())
        .then(|| Finding::new(Cause::NoProof, "the scenario did not reach the program"))
}

/// Faults that have not happened, or that the program could not notice.
pub fn unmet_faults(record: &Record<'_>) -> Option<Finding> {
    record.end.as_ref().and(record.plan.baseline.as_ref())?;
    // A scenario may have no commands, or may go on after them.
    let is_past =
        record.progress.is_empty() || (record.plan.life.is_watched() && record.progress.is_over());
    // The work of a program that only listens may be to wait for one event.
    let has_finished = record.has_succeeded() && !record.plan.only_listens;
    if !record.has_recovered && !is_past && !record.progress.has_reached(has_finished) {
        return Some(Finding::bare(Cause::NotReached));
    }
    let trace = &record.trace;
    let is_heard =
        |kind, since| trace.is_full() || trace.raised.get(&kind).is_some_and(|&time| time >= since);
    let missed = record.progress.missed(is_heard);
    (!missed.is_empty())
        .then(|| Finding::new(Cause::Missed, "the program could not notice the fault").and(missed))
}

/// A program that has shown no sign of a stall or a lost signal, the first time round.
pub fn slept_through(record: &Record<'_>) -> Option<Finding> {
    let is_first = matches!(record.stage, Stage::Recovered) && record.rounds.len() == 2;
    let began = record.progress.start_of_pause().filter(|_| is_first)?;
    let evidence = "it slept through the fault, or was so far behind that it never lacked a frame";
    record
        .cameras
        .first()
        .has_slept_since(began)
        .then(|| Finding::new(Cause::NoProof, evidence))
}

/// A program that has not met all of a long scenario.
pub fn cut_life(record: &Record<'_>) -> Option<Finding> {
    let life = record.plan.life;
    let has_finished = ending::good_reason(record).is_some();
    let is_over = has_finished || matches!(record.stage, Stage::Done(_));
    let journal = record.cameras.first();
    let is_late = |(uptime, (first_frame, _))| record.origin + first_frame > uptime;
    let lack = if life.is_long() && has_finished {
        "it ended by itself before the scenario was over"
    } else if is_over && record.has_rounds_left() {
        "the rounds could not be played, since it has moved to another camera or met a fault at its start"
    } else if is_over && record.plan.demands(Demand::MeetFrameWrap) && !journal.has_met_wrap {
        "none of its streams lasted until the numbers of the frames had wrapped"
    } else if life.uptime.zip(journal.taking()).is_some_and(is_late) {
        "the uptime had passed before its first frame"
    } else {
        return None;
    };
    Some(Finding::new(Cause::NoProof, lack))
}
