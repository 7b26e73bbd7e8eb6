// SPDX-License-Identifier: GPL-2.0

//! Finds what creeps up over a long life: what the program holds, and how long frames wait for it.

use super::leak::{self, Trend};
use crate::commands::check::{
    demand::Demand,
    life::PARTS,
    record::{
        holdings::{self, Census},
        Record, Stage,
    },
    verdict::{Cause, Finding},
};
use std::time::Duration;

/// A program that holds more in each part of its life than in the one before.
pub fn growth(record: &Record<'_>) -> Option<Finding> {
    // The least of each part leaves out what a garbage collector has yet to free.
    let least = |part: &[Census]| {
        let held = part
            .iter()
            .map(|census| census.held)
            .reduce(holdings::least)?;
        Some(Census { held, ..part[0] })
    };
    let parts = Option::<Vec<_>>::from_iter(parts(record)?.map(|part| least(&part[1..])))?;
    match leak::trend(&parts, [0.0; 2]) {
        Trend::Leaking(figures) => Some(Finding::new(
            Cause::Leak,
            format!("it held more in each sixth of the run: {figures}"),
        )),
        Trend::Steady | Trend::Growing => None,
    }
}

/// A program that takes its frames much later at the end of its life than at the start.
pub fn lag(record: &Record<'_>) -> Option<Finding> {
    let waits = Vec::from_iter(parts(record)?.map(|part| mean_wait(part[0], part[part.len() - 1])));
    let period = record.cameras.first().activity.period;
    (waits[PARTS - 1] > 2 * waits[0] + period).then(|| {
        let figures = Vec::from_iter(waits.iter().map(|wait| wait.as_millis().to_string()));
        let figures = figures.join(", ");
        let evidence = format!(
            "in each sixth of the run, a frame waited this long for it on average: {figures} ms"
        );
        Finding::new(Cause::Lag, evidence)
    })
}

fn mean_wait(earlier: Census, later: Census) -> Duration {
    let frames = later.waits.1 - earlier.waits.1;
    (later.waits.0 - earlier.waits.0).div_f64(frames.max(1) as f64)
}

/// The censuses of each part of a life that is over, if that must be steady. A part begins with the last of the
/// one before.
fn parts<'a>(record: &'a Record<'_>) -> Option<impl Iterator<Item = &'a [Census]>> {
    let steps = record.rounds.len().saturating_sub(1);
    let is_over = matches!(record.stage, Stage::Done(_)) && steps >= PARTS;
    let part = move |part| &record.rounds[part * steps / PARTS..=(part + 1) * steps / PARTS];
    (is_over && record.plan.demands(Demand::Steady)).then(|| (0..PARTS).map(part))
}
