// SPDX-License-Identifier: GPL-2.0

//! The stages of a trial: when the faults are released, and what is waited for.
//!
//! The verdict must not depend on the speed of the host. So each stage waits for a state of the program,
//! and no fault starts before the program is ready for it.

use super::{Stop, Trial};
use crate::commands::check::{
    demand::Demand,
    detectors::{
        events::{self, READING},
        leak::{self, Trend},
        spin,
    },
    life::{Life, PARTS},
    record::{
        calls::Stretch,
        holdings::{self, Census},
        Record, Resumption, Stage,
    },
};
use script::language::Command;
use std::time::Duration;

/// A program must outlive the last fault by this long, as bad frames take time to pass through its queues.
const AFTERMATH: Duration = Duration::from_secs(1);
/// How long a program that has taken frames from one camera gets to start the others, beyond twice the
/// time that its first start took.
const STARTING: Duration = Duration::from_secs(2);
/// A program may pause for up to this long between two events of a burst, as when it lets a signal settle.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// During a watch, what a program holds is counted once a minute, up to this many times.
const MOST_CENSUSES: u64 = 600;

/// The stages of a program that captures, or waits for events, until it is stopped.
pub fn of_capturing(trial: &mut Trial<'_>) -> Result<Stage, Stop> {
    let plan = trial.record.plan;
    let resumption = match plan.baseline {
        None => take_baseline(trial),
        Some(_) if plan.later.is_empty() => see_start(trial),
        Some(_) => see_scenario(trial),
    }?;
    if !plan.epilogue.is_empty() && resumption.spare.is_none() {
        trial.record.epilogue_at = Some(trial.record.now);
        trial.release(&plan.epilogue)?;
        see_recovery(trial)?;
    }
    if plan.life.is_watched() {
        see_long_life(trial)?;
    }
    Ok(Stage::Done(resumption))
}

/// Watches a program that is to end by itself, until it has gone on for too long.
pub fn of_decoding(trial: &mut Trial<'_>) -> Result<Stage, Stop> {
    trial.until(|record| match &record.plan.baseline {
        None => record.cameras.frames() != 0 && record.now > record.plan.allowance,
        Some(healthy) => record.cameras.frames() > 10 * (healthy.activity.frames + 10),
    })?;
    Ok(Stage::Overdue)
}

fn take_baseline(trial: &mut Trial<'_>) -> Result<Resumption, Stop> {
    if trial.record.plan.only_listens {
        trial
            .until(|record| !record.events.now.is_empty() || record.now > record.plan.allowance)?;
        trial.seen.activity.longest_wait = trial.record.now;
        if trial.record.events.now.is_empty() {
            return Err(Stop::Found);
        }
    }
    trial.until(|record| record.is_ready())?;
    trial.record.stretch = Some(Stretch::from(trial.calls()?));
    // A program that ends early has shown its habits up to then.
    let watched = watch_healthy(trial);
    let calls = trial.calls()?;
    let stretch = trial.record.stretch.take();
    trial.seen.load = stretch
        .map(|stretch| stretch.load(&calls))
        .unwrap_or_default();
    trial.seen.cameras = trial.record.cameras.in_use();
    trial.seen.has_unread |= events::left_behind(&trial.record).is_some();
    watched?;
    trial.coast(|record| record.cameras.work().is_beyond(record.plan.least_work))?;
    Ok(resumption(&trial.record))
}

fn watch_healthy(trial: &mut Trial<'_>) -> Result<(), Stop> {
    let deadline =
        trial.record.now + STARTING + 2 * trial.record.cameras.first().activity.longest_wait;
    trial.until(|record| record.cameras.have_all_started() || record.now >= deadline)?;
    let early = trial.census()?;
    let subscriptions = trial.record.events.now.clone();
    trial.seen.holdings = Some(early.held);
    let late = see_recovery(trial)?;
    trial.seen.holdings = Some(late.held);
    trial.seen.drift = holdings::drift(early, late);
    trial.seen.has_unread = trial.record.events.unread_since(&subscriptions).is_some();
    Ok(())
}

/// Lets the program get going, and then releases the script. While the program holds more after
/// each recovery, the script is repeated, to tell a leak from a single allocation.
fn see_scenario(trial: &mut Trial<'_>) -> Result<Resumption, Stop> {
    let plan = trial.record.plan;
    let healthy = plan.healthy();
    // A fault may keep the program from its camera from the start. It then takes no frames, and is
    // ready once it has had time to run into the fault.
    trial.until(|record| {
        let may_be_kept = record.progress.has_begun() || plan.only_listens;
        record.is_ready() || (may_be_kept && record.has_settled() && !is_awaited(record))
    })?;
    if !trial.record.is_ready() {
        trial.release(&plan.later)?;
        return see_start(trial);
    }

    if !plan.prelude.is_empty() {
        trial.release(&plan.prelude)?;
        see_recovery(trial)?;
        trial.record.has_recovered = false;
        trial.record.progress.end_prelude();
    }

    trial.record.rounds = vec![trial.census()?];
    loop {
        trial.release(&plan.later)?;
        if plan.demands(Demand::ReadBurst) {
            see_burst_read(trial)?;
        }
        let census = see_recovery(trial)?;
        trial.record.rounds.push(census);
        trial.pass(Stage::Recovered)?;
        if trial.record.spare().is_some() {
            return Ok(resumption(&trial.record));
        }
        let record = &trial.record;
        if !record.has_rounds_left()
            && matches!(leak::trend(&record.rounds, healthy.drift), Trend::Steady)
        {
            break;
        }
    }
    Ok(resumption(&trial.record))
}

/// Whether a program that only listens may yet subscribe, since no fault keeps it from that.
fn is_awaited(record: &Record<'_>) -> bool {
    !record.progress.has_begun() && record.now < record.plan.patience + record.plan.allowance
}

/// Watches a program that has come through the script, until its uptime and its watch are over.
fn see_long_life(trial: &mut Trial<'_>) -> Result<(), Stop> {
    let Life { uptime, watch, .. } = trial.record.plan.life;
    trial.coast(|record| record.origin + record.now >= uptime.unwrap_or_default())?;
    let start = trial.record.now;
    let steps = (watch.as_secs() / 60).clamp(PARTS as u64, MOST_CENSUSES) as u32;
    for step in 0..=steps {
        trial.coast(|record| record.now >= start + watch * step / steps)?;
        let census = see_recovery(trial)?;
        trial.record.watch.push(census);
    }
    Ok(())
}

/// Watches a program that meets a fault as it starts.
fn see_start(trial: &mut Trial<'_>) -> Result<Resumption, Stop> {
    let held = see_recovery(trial)?.held;
    trial.pass(Stage::Started(held))?;
    Ok(resumption(&trial.record))
}

/// Waits for the end of the scenario, and for the program to recover. Returns what it then holds.
fn see_recovery(trial: &mut Trial<'_>) -> Result<Census, Stop> {
    // A program that has moved to a spare camera leaves the rest of the faults waiting.
    trial.until(|record| {
        record.progress.is_over() || (record.spare().is_some() && record.progress.has_reached(true))
    })?;
    let over = trial.record.now;
    trial.record.cameras.count_afresh(over);
    let subscriptions = trial.record.events.now.clone();
    trial.until(|record| {
        record.has_resumed() && record.now >= over + AFTERMATH && !spin::is_suspected(record)
    })?;
    let plan = trial.record.plan;
    let was_unplugged = trial
        .record
        .progress
        .has(|command| command == Command::Unplug);
    let may_have_lost = was_unplugged || plan.only_listens;
    if plan.demands(Demand::ReadEvents) && may_have_lost && trial.record.spare().is_none() {
        trial.pass(Stage::Subscribing)?;
    }
    if plan.must_read() {
        trial.pass(Stage::Reading(subscriptions))?;
    }
    trial.record.has_recovered = true;
    trial.census()
}

/// Ends the scenario's stall once the program has done what it will about the pending events. One that has
/// read none of them may be waiting for a frame first, and is judged after the stall.
fn see_burst_read(trial: &mut Trial<'_>) -> Result<(), Stop> {
    let is_done = |limit| {
        move |record: &Record<'_>| {
            record.events.pending().is_none() || record.events.stillness >= limit
        }
    };
    let before = trial.record.events.delivered();
    // The scenario may hold a call up for two frames into the stall.
    let limit = READING + 2 * trial.record.plan.healthy().activity.period;
    trial.until(|record| record.progress.is_over())?;
    trial.until(is_done(limit))?;
    if trial.record.events.delivered() > before && trial.record.events.pending().is_some() {
        let sleepers = trial.sleepers()?;
        let pause = Some(sleepers.longest_pause).filter(|&pause| pause <= LONGEST_PAUSE);
        trial.until(is_done(limit + pause.unwrap_or_default()))?;
        trial.pass(Stage::AfterBurst(sleepers.lines))?;
    }
    trial.release("resume")
}

fn resumption(record: &Record<'_>) -> Resumption {
    Resumption {
        spare: record.spare(),
        delay: record.cameras.first().first_fresh_after(),
    }
}
