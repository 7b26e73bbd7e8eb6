// SPDX-License-Identifier: GPL-2.0

//! Decides whether a program leaks, from what it holds after each recovery.

use crate::{
    commands::check::{
        record::{
            holdings::{Census, Drift},
            Record, Stage,
        },
        verdict::{Cause, Finding},
    },
    protocol::watch::Holdings,
};

/// A count leaks if it has grown at each of this many recoveries.
const ROUNDS: usize = 3;
/// Memory gets more rounds, since allocators and caches take a few to settle.
const ROUNDS_FOR_MEMORY: usize = 5;
/// Memory has not grown unless it has by this many kilobytes.
const LEAST_GROWTH: f32 = 64.0;

pub enum Trend {
    Steady,
    /// Something has grown at each recovery, but too few times to tell.
    Growing,
    /// It has the figures, for people.
    Leaking(String),
}

/// A program that holds more after each recovery. One that has moved to a spare camera cannot recover again.
pub fn growth(record: &Record<'_>) -> Option<Finding> {
    (matches!(record.stage, Stage::Recovered) && record.spare().is_none()).then_some(())?;
    match trend(&record.rounds, record.plan.healthy().drift) {
        Trend::Leaking(figures) => {
            let times = record.rounds.len() - 1;
            let evidence =
                format!("it recovered {times} times, and held more after each: {figures}");
            Some(Finding::new(Cause::Leak, evidence))
        }
        Trend::Steady | Trend::Growing => None,
    }
}

/// Looks at a census from before the first fault, and one after each recovery. Memory must have grown by
/// more than twice its drift with a `healthy` camera.
pub fn trend(rounds: &[Census], healthy: Drift) -> Trend {
    let count = |what, figure: fn(&Holdings) -> usize| {
        let figures = Vec::from_iter(rounds.iter().map(|census| figure(&census.held)));
        figures
            .is_sorted_by(|one, next| one < next)
            .then_some((what, figures, ROUNDS))
    };
    let memory = |kind: usize| {
        let has_grown = |one: &&Census, next: &&Census| {
            let usual = healthy[kind] * next.frames.saturating_sub(one.frames) as f32;
            next.held.memory[kind] as f32
                >= one.held.memory[kind] as f32 + LEAST_GROWTH + 2.0 * usual
        };
        let figures = rounds
            .iter()
            .map(|census| census.held.memory[kind])
            .collect();
        rounds.iter().is_sorted_by(has_grown).then_some((
            "kB of memory",
            figures,
            ROUNDS_FOR_MEMORY,
        ))
    };
    let growing = [
        count("descriptors", |held| held.descriptors),
        count("mapped buffers", |held| held.buffers),
        count("threads", |held| held.threads),
        memory(0).or(memory(1)),
    ];
    let (growing, times) = (
        Vec::from_iter(growing.into_iter().flatten()),
        rounds.len() - 1,
    );
    if growing.is_empty() {
        return Trend::Steady;
    }
    if growing.iter().all(|&(.., needed)| times < needed) {
        return Trend::Growing;
    }
    let listed = growing.iter().map(|(what, figures, _)| {
        format!(
            "{} {what}",
            Vec::from_iter(figures.iter().map(usize::to_string)).join(", ")
        )
    });
    Trend::Leaking(Vec::from_iter(listed).join("; "))
}

/// A leak in a program that has met a fault as it started. Such a fault cannot be repeated, so a leak shows only
/// in the program's own retries: it ends up holding much more than after a healthy start.
pub fn at_start(record: &Record<'_>) -> Option<Finding> {
    let Stage::Started(held) = record.stage else {
        return None;
    };
    let healthy = record.plan.healthy().holdings?;
    // The driver may have given it more buffers than in the healthy run.
    let needed = healthy
        .buffers
        .max(record.cameras.first().activity.buffers as usize);
    (held.nodes > healthy.nodes + 1 || held.buffers > 2 * needed.max(2)).then(|| {
        let evidence = format!(
            "it recovered with {} open nodes and {} mapped buffers, where a healthy start leaves {} and {}",
            held.nodes, held.buffers, healthy.nodes, healthy.buffers
        );
        Finding::new(Cause::Leak, evidence)
    })
}

#[test]
fn only_steady_growth_is_a_leak() {
    // Each round has its threads and its memory, and takes 10 frames.
    let found = |rounds: &[(usize, usize)], drift: f32| {
        let census = |(round, &(threads, memory))| Census {
            held: Holdings {
                threads,
                memory: [0, memory],
                ..Holdings::default()
            },
            frames: 10 * round,
            ..Census::default()
        };
        match trend(
            &Vec::from_iter((0u64..).zip(rounds).map(census)),
            [0.0, drift],
        ) {
            Trend::Steady => "steady".into(),
            Trend::Growing => "growing".into(),
            Trend::Leaking(evidence) => evidence,
        }
    };
    assert_eq!(
        found(&[(1, 0), (2, 0), (3, 0), (4, 0)], 0.0),
        "1, 2, 3, 4 threads"
    );
    assert_eq!(found(&[(1, 0), (9, 0), (9, 900)], 0.0), "steady");
    let rounds = [0, 100, 200, 300, 400, 500].map(|memory| (1, memory));
    assert_eq!(found(&rounds[..5], 0.0), "growing");
    assert!(found(&rounds, 0.0).ends_with("400, 500 kB of memory"));
    assert_eq!(found(&rounds, 5.0), "steady");
}
