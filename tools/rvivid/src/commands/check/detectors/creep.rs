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
use crate::console::seconds;
use std::time::Duration;

/// A program that holds more in each part of its life than in the one before.
pub fn growth(record: &Record<'_>) -> Option<Finding> {
    lives(record).find_map(growth_in)
}

/// A program that takes its frames much later at the end of its life than at the start.
pub fn lag(record: &Record<'_>) -> Option<Finding> {
    let period = record.cameras.first().activity.period;
    lives(record).find_map(|life| lag_in(life, period))
}

/// How a long scenario has gone, in lines for people. Growth that is too slow for a verdict shows here.
pub fn course(record: &Record<'_>) -> Vec<String> {
    let life = record.plan.life;
    let mut taken = format!(
        "it took {} frames in {}",
        record.cameras.frames(),
        seconds(record.now)
    );
    if life.rounds != 0 {
        taken += &format!(
            ", and recovered {} times",
            record.rounds.len().saturating_sub(1)
        );
    }
    let passing = life.uptime.map(|uptime| {
        format!(
            "the uptime was due to pass its mark after {}",
            seconds(uptime.saturating_sub(record.origin))
        )
    });
    let ends = lives(record).map(|life| {
        let [first, last] = [life[0].held, life[life.len() - 1].held];
        format!(
            "it went from {} to {} descriptors, and from {} to {} kB of memory",
            first.descriptors, last.descriptors, first.memory[0], last.memory[0]
        )
    });
    life.is_long()
        .then_some(taken)
        .into_iter()
        .chain(passing)
        .chain(ends)
        .collect()
}

fn growth_in(life: &[Census]) -> Option<Finding> {
    // The least of each part leaves out what a garbage collector has yet to free.
    let least = |part: &[Census]| {
        let held = part
            .iter()
            .map(|census| census.held)
            .reduce(holdings::least)?;
        Some(Census { held, ..part[0] })
    };
    let parts = Option::<Vec<_>>::from_iter(parts(life).map(|part| least(&part[1..])))?;
    match leak::trend(&parts, [0.0; 2]) {
        Trend::Leaking(figures) => Some(Finding::new(
            Cause::Leak,
            format!("it held more in each sixth of the run: {figures}"),
        )),
        Trend::Steady | Trend::Growing => None,
    }
}

fn lag_in(life: &[Census], period: Duration) -> Option<Finding> {
    let waits = Vec::from_iter(parts(life).map(|part| mean_wait(part[0], part[part.len() - 1])));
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

/// The censuses of the rounds and those of the watch, once all is over and if it must be steady.
fn lives<'a>(record: &'a Record<'_>) -> impl Iterator<Item = &'a [Census]> {
    let is_due = matches!(record.stage, Stage::Done(_)) && record.plan.demands(Demand::Steady);
    [&record.rounds[..], &record.watch]
        .into_iter()
        .filter(move |life| is_due && life.len() > PARTS)
}

/// Each part begins with the last census of the one before.
fn parts(life: &[Census]) -> impl Iterator<Item = &[Census]> {
    let steps = life.len() - 1;
    (0..PARTS).map(move |part| &life[part * steps / PARTS..=(part + 1) * steps / PARTS])
}
