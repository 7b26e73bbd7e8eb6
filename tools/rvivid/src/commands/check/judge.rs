// SPDX-License-Identifier: GPL-2.0

//! Takes a program through one scenario, and decides on its verdict.
//!
//! The judge learns about the program only by asking, and reads no clock. The terms of a run and the
//! answers are its record. They may come from a guest or from a file, and the same record always gives
//! the same verdict.
//!
//! The verdict must not depend on the speed of the host. So each stage waits for a state of the program,
//! and no fault starts before the program is ready for it.

mod decoding;
mod demand;
mod watcher;

pub use super::record::{
    baseline::{Baseline, Work},
    events::Subscription,
};
pub use decoding::Duty;
pub use demand::{Demand, Oddity};

use super::{
    detectors::crash,
    output::Line,
    record::{
        baseline, calls as spin, cameras, events, holdings as leak, progress, silence, trace,
    },
    timeline::Mark,
    verdict::{Finding, Verdict},
};
use crate::{
    console::seconds,
    protocol::watch::{Ask, Holdings, Picture},
};
use anyhow::Result;
use camera_model::kinds;
use leak::{Census, Trend};
use nix::sys::signal::Signal;
use script::language::Command;
use serde::{Deserialize, Serialize};
use std::{os::unix::process::ExitStatusExt, process::ExitStatus, sync::LazyLock, time::Duration};
use watcher::{Stop, Watcher};

/// A program is ready for the scenario's faults once it has taken this many frames.
const FRAMES_WHEN_READY: u64 = 5;
/// A program has recovered once it has taken this many frames that were captured after the last
/// fault.
const FRAMES_WHEN_RECOVERED: u64 = 10;
/// A program must also outlive the last fault by this long, as bad frames take time to pass through
/// its queues.
const AFTERMATH: Duration = Duration::from_secs(1);
/// How long a program that has taken frames from one camera gets to start the others, beyond twice the
/// time that its first start took.
const STARTING: Duration = Duration::from_secs(2);

/// What a program is put through in one run, and how long it gets.
#[derive(Serialize, Deserialize, Default)]
pub struct Terms {
    /// The part of the script that is held back until the program is ready for it.
    pub later: String,
    /// Plain events that the program gets before that, and may end at if it likes.
    pub prelude: String,
    /// A plain event that it gets once it has recovered, and must still read.
    pub epilogue: String,
    pub demand: Demand,
    /// How long the program may sleep with no frame.
    pub patience: Duration,
    /// How long the program may work with no frame, on top of `patience`.
    pub allowance: Duration,
    /// What the program did with a healthy camera. It is `None` in the run that finds that out.
    pub baseline: Option<Baseline>,
    /// The healthy run goes on until the program has done at least this much.
    pub least_work: Work,
    pub wants_pictures: bool,
}

impl Terms {
    /// The baseline, which is empty in the healthy run itself.
    fn healthy(&self) -> &Baseline {
        static EMPTY: LazyLock<Baseline> = LazyLock::new(Baseline::default);
        self.baseline.as_ref().unwrap_or(&EMPTY)
    }
}

/// A verdict, with all that the reports show beside it.
pub struct Assessment {
    pub finding: Finding,
    /// What the program has done. Only the healthy run fills in all of it.
    pub seen: Baseline,
    /// How long the program ran.
    pub length: Duration,
    /// The lines of the camera's `status` file at the end.
    pub commands: Vec<String>,
    pub marks: Vec<Mark>,
    /// The time of each look, and the share of a CPU that the program has used since the one before.
    pub cpu: Vec<(Duration, f32)>,
    pub output: Vec<Line>,
    pub pictures: Vec<Picture>,
}

/// Steers the program until it has earned a verdict. The result depends only on `terms` and the answers.
pub fn assess<'a>(terms: &'a Terms, ask: &'a mut Ask<'a>) -> Result<Assessment> {
    let mut watcher = Watcher::start(terms, ask)?;
    let ending = match &terms.baseline {
        _ if matches!(terms.demand, Demand::Decode(_)) => decoding::see_end(&mut watcher),
        None => take_baseline(&mut watcher, terms.least_work),
        Some(baseline) if terms.later.is_empty() => judge_start(&mut watcher, baseline.holdings),
        Some(baseline) => judge_scenario(&mut watcher, baseline),
    };
    let finding = match ending {
        Ok(finding) | Err(Stop::Found(finding)) => finding,
        Err(Stop::Ended(status)) => judge_ending(&watcher, terms, status),
        Err(Stop::Error(error)) => return Err(error),
    };
    watcher.finish(finding)
}

fn take_baseline(watcher: &mut Watcher<'_>, least_work: Work) -> Result<Finding, Stop> {
    watcher.until(|watcher| watcher.cameras.frames() >= FRAMES_WHEN_READY)?;
    watcher.start_measuring()?;
    // A program that ends early has shown its habits up to then.
    let watched = watch_healthy(watcher);
    watcher.seen.load = watcher.load()?;
    watcher.seen.cameras = watcher.cameras.in_use();
    watcher.seen.has_unread |= demand::left_behind(watcher).is_some();
    watched?;
    watcher.until(|watcher| watcher.cameras.work().is_beyond(least_work))?;
    let frames = watcher.cameras.frames();
    Ok(Finding::new(
        Verdict::Recovers,
        format!("it took {frames} frames"),
    ))
}

fn watch_healthy(watcher: &mut Watcher<'_>) -> Result<(), Stop> {
    let deadline = watcher.now + STARTING + 2 * watcher.cameras.first().activity.longest_wait;
    watcher.until(|watcher| watcher.cameras.have_all_started() || watcher.now >= deadline)?;
    let (early, subscriptions) = (watcher.census()?, watcher.events.now.clone());
    watcher.seen.holdings = Some(early.held);
    let late = see_recovery(watcher)?;
    (watcher.seen.holdings, watcher.seen.drift) = (Some(late.held), leak::drift(early, late));
    watcher.seen.has_unread = watcher.events.unread_since(&subscriptions).is_some();
    Ok(())
}

/// Lets the program get going, and then releases the script. While the program holds more after
/// each recovery, the script is repeated, to tell a leak from a single allocation.
fn judge_scenario(watcher: &mut Watcher<'_>, baseline: &Baseline) -> Result<Finding, Stop> {
    // A fault may keep the program from its camera from the start. It then takes no frames, and is
    // ready once it has had time to run into the fault.
    watcher.until(|watcher| {
        watcher.cameras.frames() >= FRAMES_WHEN_READY
            || (watcher.progress.has_begun()
                && watcher.silence.has_settled(baseline.activity.longest_wait))
    })?;
    if watcher.cameras.frames() < FRAMES_WHEN_READY {
        watcher.release(&watcher.terms.later)?;
        return judge_start(watcher, baseline.holdings);
    }

    let prelude = &watcher.terms.prelude;
    if !prelude.is_empty() {
        watcher.release(prelude)?;
        see_recovery(watcher)?;
        watcher.has_recovered = false;
        watcher.progress.end_prelude();
    }

    let mut rounds = vec![watcher.census()?];
    loop {
        watcher.release(&watcher.terms.later)?;
        if watcher.terms.demand == Demand::Drain {
            demand::see_burst_read(watcher, baseline.activity.period)?;
        }
        rounds.push(see_recovery(watcher)?);
        let began = watcher
            .progress
            .start_of_pause()
            .filter(|_| rounds.len() == 2);
        if began.is_some_and(|began| watcher.cameras.first().has_slept_since(began)) {
            let evidence =
                "it slept through the fault, or was so far behind that it never lacked a frame";
            return Ok(Finding::new(Verdict::Untried, evidence.into()));
        }
        match leak::trend(&rounds, baseline.drift) {
            _ if spare(watcher).is_some() => return Ok(resumption(watcher)),
            Trend::Steady => break,
            Trend::Leaking(evidence) => return Ok(Finding::new(Verdict::Leaks, evidence)),
            Trend::Growing => {}
        }
    }
    let (finding, epilogue) = (resumption(watcher), &watcher.terms.epilogue);
    if !epilogue.is_empty() {
        watcher.epilogue_at = Some(watcher.now);
        watcher.release(epilogue)?;
        see_recovery(watcher)?;
    }
    Ok(finding)
}

/// Judges a program that meets a fault as it starts.
fn judge_start(watcher: &mut Watcher<'_>, healthy: Option<Holdings>) -> Result<Finding, Stop> {
    let held = see_recovery(watcher)?.held;
    let leak = healthy.and_then(|healthy| leak::at_start(held, healthy));
    Ok(leak.map_or_else(
        || resumption(watcher),
        |evidence| Finding::new(Verdict::Leaks, evidence),
    ))
}

/// Waits for the end of the scenario, and for the program to recover. Returns what it then holds.
fn see_recovery(watcher: &mut Watcher<'_>) -> Result<Census, Stop> {
    // A program that has moved to a spare camera leaves the rest of the faults waiting.
    watcher.until(|watcher| {
        watcher.progress.is_over()
            || (spare(watcher).is_some() && watcher.progress.has_reached(true))
    })?;
    let over = watcher.now;
    watcher.cameras.count_afresh(over);
    let subscriptions = watcher.events.now.clone();
    watcher.until(|watcher| {
        watcher.cameras.fresh_frames() >= FRAMES_WHEN_RECOVERED
            && watcher.now >= over + AFTERMATH
            && !watcher.spin.is_suspected
    })?;
    demand::see_events_read(watcher, &subscriptions)?;
    watcher.has_recovered = true;
    watcher.census()
}

/// The spare camera that the program has moved to, if it has.
fn spare(watcher: &Watcher<'_>) -> Option<usize> {
    watcher.cameras.spare(FRAMES_WHEN_RECOVERED)
}

fn resumption(watcher: &Watcher<'_>) -> Finding {
    let how = match (spare(watcher), watcher.cameras.first().first_fresh_after()) {
        (Some(place), _) => format!(", from camera {}", place + 1),
        (None, Some(time)) => format!(", the first after {}", seconds(time)),
        (None, None) => String::new(),
    };
    recovery(
        watcher,
        &format!("it took new frames after the last fault{how}"),
    )
}

fn recovery(watcher: &Watcher<'_>, evidence: &str) -> Finding {
    let mut finding = Finding::new(Verdict::Recovers, evidence.into());
    finding.evidence.extend(damage(watcher));
    finding
}

/// What a verdict cannot say about a program that has got damaged frames.
fn damage(watcher: &Watcher<'_>) -> Option<String> {
    let limit = "this does not judge what it made of the damaged frames, or whether it showed them";
    watcher.cameras.first().has_damage.then(|| limit.into())
}

/// The verdict on a program that has ended, with this `status`, before the judge stopped it.
fn judge_ending(watcher: &Watcher<'_>, terms: &Terms, status: ExitStatus) -> Finding {
    if let (Demand::Decode(duty), Some(code)) = (terms.demand, status.code()) {
        let mut finding = decoding::judge_exit(watcher, duty, code);
        let has_passed = finding.verdict == Verdict::Recovers;
        finding
            .evidence
            .extend(damage(watcher).filter(|_| has_passed));
        return finding;
    }
    let frames = watcher.cameras.frames();
    let when = format!("after {} and {frames} frames", seconds(watcher.now));
    let has_resumed = watcher.has_recovered || watcher.cameras.fresh_frames() != 0;
    let is_finished =
        |healthy: &Baseline| healthy.is_finished_by(watcher.cameras.work(), has_resumed);
    let is_end =
        |command| matches!(command, Command::Raise(_, event, _) if event.topic.kind == kinds::EOS);
    let has_read_end = watcher.trace.dequeued.contains_key(&kinds::EOS) || watcher.trace.is_full();
    match status.signal().map(Signal::try_from) {
        Some(signal) => {
            let name = signal.map_or("a signal", Signal::as_str);
            Finding::new(Verdict::Crashes, format!("it died of {name} {when}"))
        }
        None if status.success() && terms.baseline.as_ref().is_some_and(is_finished) => {
            recovery(watcher, &format!("it finished its work {when}"))
        }
        None if status.success() && watcher.progress.has(is_end) && has_read_end => {
            recovery(watcher, &format!("it ended at the EOS event, {when}"))
        }
        None if status.success() && terms.baseline.is_some() => Finding::new(
            Verdict::Exits,
            format!("it ended with status 0 {when}, sooner than with a healthy camera"),
        ),
        None => {
            let code = status.code().unwrap_or_default();
            Finding::new(
                Verdict::Exits,
                format!("it ended with status {code} {when}"),
            )
        }
    }
}

#[cfg(test)]
mod tests;
