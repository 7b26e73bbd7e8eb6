// SPDX-License-Identifier: GPL-2.0

//! Finds crashes, and the lines of output that say why a program has stopped.

mod reports;

use super::{silence, spin};
use crate::{
    commands::check::{
        output,
        record::{Record, Stage},
        verdict::{Cause, Finding},
    },
    console::seconds,
};
use reports::Report;
use signal_hook::low_level::signal_name;
use std::os::unix::process::ExitStatusExt;

/// A process that has died of a signal that dumps core, or a program that has died of any.
pub fn fatal_signal(record: &Record<'_>) -> Option<Finding> {
    let of_program = || {
        let name = signal_name(record.status?.signal()?).unwrap_or("a signal");
        Some(format!(
            "it died of {name} after {} and {} frames",
            seconds(record.now),
            record.cameras.frames()
        ))
    };
    let evidence = record.trace.death.clone().or_else(of_program)?;
    Some(Finding::new(Cause::FatalSignal, evidence))
}

/// A crash that the program's output reports, or a fatal signal that it has caught and not got over.
pub fn reported(record: &Record<'_>) -> Option<Finding> {
    record.end.as_ref()?;
    let wound = || record.trace.wound().filter(|_| is_stuck(record)).cloned();
    let evidence = report(record)
        .map(|report| report.what.into())
        .or_else(wound)?;
    Some(Finding::new(Cause::ReportedCrash, evidence))
}

/// The lines of output that explain why the program has not recovered.
pub fn last_words<'a>(record: &'a Record<'_>) -> Vec<&'a str> {
    let lines = record.end.as_ref().map_or(&[][..], |end| &end.lines);
    let has_crashed = fatal_signal(record).or_else(|| reported(record)).is_some();
    match (
        report(record),
        reports::reason(lines).filter(|_| has_crashed),
    ) {
        (Some(report), _) => report.lines,
        (None, Some(reason)) => vec![reason],
        (None, None) => output::last_words(lines, &record.plan.healthy().shapes),
    }
}

/// Where in its output the program reports a crash.
pub fn place_of_report(record: &Record<'_>) -> Option<usize> {
    Some(report(record)?.place)
}

fn report<'a>(record: &'a Record<'_>) -> Option<Report<'a>> {
    // What the healthy run reports and survives is part of the baseline.
    let is_usual = record.plan.baseline.is_none() && matches!(record.stage, Stage::Done(_));
    let end = record.end.as_ref().filter(|_| !is_usual)?;
    let may_be_dead =
        is_stuck(record) || record.status.is_some_and(|status| status.code() == Some(1));
    reports::find(&end.lines, &record.plan.healthy().shapes, may_be_dead)
}

fn is_stuck(record: &Record<'_>) -> bool {
    [spin::repeated_call, silence::no_frames, silence::overdue]
        .iter()
        .any(|detector| detector(record).is_some())
}
