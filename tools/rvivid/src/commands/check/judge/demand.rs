// SPDX-License-Identifier: GPL-2.0

//! What a scenario demands of the way in which a program handles events, and the stages that see to it.

use super::{
    events::{kind_name, Subscription},
    spare,
    watcher::{Stop, Watcher},
    Baseline, Duty, Terms,
};
use crate::commands::check::verdict::{Finding, Verdict};
use camera_model::kinds;
use script::language::Command;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// A program that has dequeued no event for this long has stopped reading a burst.
const DRAINING: Duration = Duration::from_millis(800);
/// A program may pause for up to this long between two events of a burst, as when it lets a signal settle.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// What a scenario demands of a program's events.
#[derive(Serialize, Deserialize, Clone, Copy, Default, PartialEq)]
pub enum Demand {
    /// It must read its events, if it does so with a healthy camera.
    #[default]
    AsUsual,
    /// It must read its events, and subscribe again after a replug.
    Listen,
    /// It must also keep running once it has met this, which does the camera no harm.
    Survive(Oddity),
    /// The scenario ends in a stall. A program that is woken for an event then must read all of them.
    Drain,
    /// The device is a decoder. The pictures that the program takes show whether it has heeded the events.
    Decode(Duty),
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq)]
pub enum Oddity {
    /// An event follows one that was merged or lost.
    Gap,
    /// An event's number has wrapped around.
    Wrap,
    Refusal,
}

/// Ends the scenario's stall once the program has done what it will about the pending events. One that has
/// read none of them may be waiting for a frame first, and is judged after the stall.
pub fn see_burst_read(watcher: &mut Watcher<'_>, period: Duration) -> Result<(), Stop> {
    let is_done = |limit| {
        move |watcher: &Watcher<'_>| {
            watcher.events.pending().is_none() || watcher.events.stillness >= limit
        }
    };
    // The scenario may hold a call up for two frames into the stall.
    let (before, limit) = (watcher.events.delivered(), DRAINING + 2 * period);
    watcher.until(|watcher| watcher.progress.is_over())?;
    watcher.until(is_done(limit))?;
    if watcher.events.delivered() > before && watcher.events.pending().is_some() {
        let sleepers = watcher.sleepers()?;
        let pause = Some(sleepers.longest_pause).filter(|&pause| pause <= LONGEST_PAUSE);
        watcher.until(is_done(limit + pause.unwrap_or_default()))?;
        if let Some(unread) = watcher.events.pending() {
            let evidence = format!("{unread}, and went back to sleep after it had taken others");
            let evidence = [vec![evidence], sleepers.lines].concat();
            return Err(Stop::Found(Finding {
                evidence,
                ..Finding::bare(Verdict::Ignores)
            }));
        }
    }
    watcher.release("resume")
}

/// Waits until the program has got back the subscriptions that it has lost, and has read from those that
/// had events pending `earlier`.
pub fn see_events_read(watcher: &mut Watcher<'_>, earlier: &[Subscription]) -> Result<(), Stop> {
    let Terms {
        baseline: Some(healthy),
        demand,
        ..
    } = watcher.terms
    else {
        return Ok(());
    };
    let is_about_events = *demand != Demand::AsUsual;
    if is_about_events
        && watcher.progress.has(|command| command == Command::Unplug)
        && spare(watcher).is_none()
    {
        watcher.insist(|events| events.forgotten(&healthy.subscriptions))?;
    }
    if must_read(watcher.terms) {
        watcher.insist(|events| events.unread_since(earlier))?;
    }
    Ok(())
}

/// For a program that has ended: the type of an event that it has never dequeued, and whether it went on
/// capturing for long enough to have done so. Events that come with every frame count only if it did.
pub fn left_behind(watcher: &Watcher<'_>) -> Option<(u32, bool)> {
    let (_, last_frame) = watcher
        .cameras
        .first()
        .taking()
        .filter(|_| watcher.has_ended() && !watcher.trace.is_full())?;
    let with_age = |kind| {
        Some((
            kind,
            last_frame >= *watcher.trace.unanswered.get(&kind)? + DRAINING,
        ))
    };
    let counts = |&(kind, is_old): &(u32, bool)| is_old || !comes_with_frames(kind);
    watcher
        .events
        .last_pending()
        .filter_map(with_age)
        .filter(counts)
        .max_by_key(|&(_, is_old)| is_old)
}

/// Amends the finding on a program that has finished its work with an event unread.
pub fn weigh_ending(watcher: &Watcher<'_>, finding: Finding) -> Finding {
    let is_owed = finding.verdict == Verdict::Recovers && must_read(watcher.terms);
    match left_behind(watcher).filter(|_| is_owed) {
        Some((kind, true)) => Finding::new(
            Verdict::Ignores,
            format!(
                "it left an event of {} unread until it had finished",
                kind_name(kind)
            ),
        ),
        Some((kind, false)) => Finding::new(
            Verdict::Untried,
            format!(
                "it finished before it had read an event of {}",
                kind_name(kind)
            ),
        ),
        None if is_owed && owes_epilogue(watcher) => Finding::new(
            Verdict::Untried,
            "it finished before it had read the event that follows the fault".into(),
        ),
        None => finding,
    }
}

/// Whether a program has ended without showing that it still listens to the first camera.
fn owes_epilogue(watcher: &Watcher<'_>) -> bool {
    let trace = &watcher.trace;
    // Events that come with every frame would be read in any case.
    let flows = |kind| comes_with_frames(kind) && watcher.terms.healthy().events.dequeued != 0;
    let is_read = |since| {
        trace.is_full()
            || trace
                .dequeued
                .iter()
                .any(|(&kind, &time)| time >= since && !flows(kind))
    };
    watcher.has_ended()
        && !watcher.terms.epilogue.is_empty()
        && spare(watcher).is_none()
        && !watcher.epilogue_at.is_some_and(is_read)
}

fn comes_with_frames(kind: u32) -> bool {
    matches!(kind, kinds::VSYNC | kinds::FRAME_SYNC)
}

fn must_read(terms: &Terms) -> bool {
    let is_owed = |healthy: &Baseline| match terms.demand {
        Demand::AsUsual => !healthy.has_unread,
        Demand::Listen | Demand::Survive(_) | Demand::Drain => true,
        Demand::Decode(_) => false,
    };
    terms.baseline.as_ref().is_some_and(is_owed)
}

/// Amends a finding by whether the program has met the oddity that it is to survive.
pub fn weigh_oddity(watcher: &Watcher<'_>, mut finding: Finding) -> Finding {
    let (has_met, what) = match watcher.terms.demand {
        Demand::Survive(Oddity::Gap) => (watcher.trace.has_met_gap, "no event after a lost one"),
        Demand::Survive(Oddity::Wrap) => (
            watcher.trace.has_met_wrap,
            "no event whose number had wrapped",
        ),
        Demand::Survive(Oddity::Refusal) => (true, ""),
        Demand::AsUsual | Demand::Listen | Demand::Drain | Demand::Decode(_) => return finding,
    };
    finding.must_recover = has_met;
    match finding.verdict {
        Verdict::Exits if has_met => finding
            .evidence
            .push("that fails, because the camera went on working".into()),
        // A program that reopens its node at each event never can meet it. One that has ended might have.
        Verdict::Recovers if !has_met => {
            finding.verdict = if watcher.has_ended() {
                Verdict::Untried
            } else {
                Verdict::Recovers
            };
            finding.evidence.push(format!("it dequeued {what}"));
        }
        _ => {}
    }
    finding
}
