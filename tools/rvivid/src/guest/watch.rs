// SPDX-License-Identifier: GPL-2.0

//! Taking a program through one scenario of `rvivid check`, and judging how it copes.
//!
//! The verdict must not depend on the speed of the host. So each stage waits for a state of the
//! program, and no trouble starts before the program is ready for it.

mod journal;
mod output;
mod processes;
mod progress;
mod silence;
mod thumbnail;
mod tracing;
mod watcher;

use crate::{
    camera::run::{Outcome, Run},
    console::seconds,
    protocol::{
        watch::{Brief, Finding, Holdings, Observation, Verdict},
        User,
    },
};
use anyhow::Result;
use nix::sys::signal::Signal;
use std::{
    os::unix::process::ExitStatusExt,
    process::{Command, ExitStatus},
    time::Duration,
};
use watcher::{Stop, Watcher};

/// After so many, a program has finished its start.
const FRAMES_WHEN_READY: u64 = 5;
/// It has recovered when it has taken so many that were filled after the trouble.
const FRAMES_WHEN_RECOVERED: u64 = 10;
/// And when it has lived for so long, since bad frames take time to pass through its queues.
const AFTERMATH: Duration = Duration::from_secs(1);
/// A leak grows in each of so many.
const ROUNDS: usize = 3;

/// The inner error is that of a program that cannot be started.
pub fn observe(
    command: Command,
    user: &User,
    run: Run,
    brief: &Brief,
) -> Result<Result<Observation, std::io::Error>> {
    let mut watcher = match Watcher::start(command, user, run.camera(), brief)? {
        Ok(watcher) => watcher,
        Err(error) => return Ok(Err(error)),
    };
    let ending = match &brief.healthy {
        None => get_acquainted(&mut watcher),
        Some(healthy) => examine(&mut watcher, brief, healthy.longest_wait, healthy.holdings),
    };
    let finding = match ending {
        Ok(finding) | Err(Stop::Found(finding)) => finding,
        Err(Stop::Ended(status)) => judge_ending(&watcher, status),
        Err(Stop::Error(error)) => return Err(error),
    };
    let mut finding = watcher.confirm(finding);
    // A feed may have failed, or a format may have had no frames.
    let outcome = run.judge(Outcome::bare(0))?;
    if outcome.status != 0 {
        finding.verdict = Verdict::Untried;
    }
    finding.evidence.extend(outcome.complaints);
    watcher.finish(finding).map(Ok)
}

fn get_acquainted(watcher: &mut Watcher<'_>) -> Result<Finding, Stop> {
    watcher.until(|watcher| watcher.journal.usage.frames != 0)?;
    watcher.journal.usage.holdings = see_recovery(watcher)?;
    let frames = watcher.journal.usage.frames;
    Ok(Finding::new(
        Verdict::Recovers,
        format!("it took {frames} frames"),
    ))
}

fn examine(
    watcher: &mut Watcher<'_>,
    brief: &Brief,
    startup: Duration,
    healthy: Holdings,
) -> Result<Finding, Stop> {
    if brief.later.is_empty() {
        return judge_start(watcher, healthy);
    }
    // A program that is kept from its camera is ready when it has had the time to find that out.
    watcher.until(|watcher| {
        watcher.journal.usage.frames >= FRAMES_WHEN_READY
            || (watcher.progress.has_begun() && watcher.silence.has_settled(startup))
    })?;
    if watcher.journal.usage.frames < FRAMES_WHEN_READY {
        watcher.release()?;
        return judge_start(watcher, healthy);
    }

    let mut held = vec![watcher.holdings()?];
    loop {
        watcher.release()?;
        held.push(see_recovery(watcher)?);
        match growth(&held) {
            None => return Ok(recovery(watcher)),
            Some(growth) if held.len() > ROUNDS => {
                let evidence =
                    format!("it recovered {ROUNDS} times, and held more after each: {growth}");
                return Ok(Finding::new(Verdict::Leaks, evidence));
            }
            Some(_) => {}
        }
    }
}

/// Trouble at the start cannot be repeated, so a leak shows only in the program's own retries.
fn judge_start(watcher: &mut Watcher<'_>, healthy: Holdings) -> Result<Finding, Stop> {
    let held = see_recovery(watcher)?;
    if held.nodes <= healthy.nodes + 1 && held.buffers <= 2 * healthy.buffers.max(2) {
        return Ok(recovery(watcher));
    }
    let evidence = format!(
        "it recovered with {} open nodes and {} mapped buffers, where a healthy start leaves {} and {}",
        held.nodes, held.buffers, healthy.nodes, healthy.buffers
    );
    Ok(Finding::new(Verdict::Leaks, evidence))
}

/// Returns what the program then holds.
fn see_recovery(watcher: &mut Watcher<'_>) -> Result<Holdings, Stop> {
    watcher.until(|watcher| watcher.progress.is_over())?;
    let over = watcher.now();
    watcher.journal.count_afresh(over);
    watcher.until(|watcher| {
        watcher.journal.fresh_frames() >= FRAMES_WHEN_RECOVERED && watcher.now() >= over + AFTERMATH
    })?;
    watcher.has_recovered = true;
    watcher.holdings()
}

fn recovery(watcher: &Watcher<'_>) -> Finding {
    let after = watcher
        .journal
        .first_fresh_after()
        .map_or_else(String::new, |time| {
            format!(", the first after {}", seconds(time))
        });
    Finding::new(
        Verdict::Recovers,
        format!("it took new frames once all had happened{after}"),
    )
}

/// What has grown from each of these to the next, if anything has.
fn growth(held: &[Holdings]) -> Option<String> {
    let describe = |what: &str, count: fn(&Holdings) -> usize| {
        let counts = Vec::from_iter(held.iter().map(count));
        let listed = Vec::from_iter(counts.iter().map(usize::to_string)).join(", ");
        counts
            .is_sorted_by(|one, next| one < next)
            .then(|| format!("{listed} {what}"))
    };
    let grown = [
        describe("descriptors", |held| held.descriptors),
        describe("mapped buffers", |held| held.buffers),
    ];
    grown
        .into_iter()
        .flatten()
        .reduce(|one, other| format!("{one}; {other}"))
}

fn judge_ending(watcher: &Watcher<'_>, status: ExitStatus) -> Finding {
    let frames = watcher.journal.usage.frames;
    let when = format!("after {} and {frames} frames", seconds(watcher.now()));
    match status.signal().map(Signal::try_from) {
        Some(signal) => {
            let name = signal.map_or("a signal", Signal::as_str);
            Finding::new(Verdict::Crashes, format!("it died of {name} {when}"))
        }
        // It has got to the end of its work.
        None if status.success()
            && (watcher.has_recovered || watcher.journal.fresh_frames() != 0) =>
        {
            recovery(watcher)
        }
        None => {
            let code = status.code().unwrap_or_default();
            Finding::new(
                Verdict::Exits,
                format!("it ended with status {code} {when}"),
            )
        }
    }
}

#[test]
fn only_steady_growth_is_a_leak() {
    let held = |counts: &[(usize, usize)]| {
        growth(&Vec::from_iter(counts.iter().map(
            |&(descriptors, buffers)| Holdings {
                descriptors,
                nodes: 1,
                buffers,
            },
        )))
    };
    assert_eq!(
        held(&[(4, 4), (5, 4), (6, 4)]).as_deref(),
        Some("4, 5, 6 descriptors")
    );
    assert_eq!(
        held(&[(4, 4), (4, 8)]).as_deref(),
        Some("4, 8 mapped buffers")
    );
    assert_eq!(held(&[(4, 4), (9, 4), (9, 8)]), None);
}
