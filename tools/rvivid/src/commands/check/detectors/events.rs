// SPDX-License-Identifier: GPL-2.0

//! Finds a program that does not heed its events.

use super::ending;
use crate::{
    commands::check::{
        record::{events::kind_name, Record, Stage},
        verdict::{Cause, Finding},
    },
    console::seconds,
};
use camera_model::kinds;
use std::time::Duration;

/// A program that has dequeued no event for this long has stopped reading them.
pub const READING: Duration = Duration::from_millis(800);

/// Events or subscriptions that the program has had enough time for.
pub fn neglected(record: &Record<'_>) -> Option<Finding> {
    let owed = record.owed()?;
    if let Stage::AfterBurst(sleepers) = &record.stage {
        let evidence = format!("{owed}, and went back to sleep after it had taken others");
        return Some(Finding::new(Cause::UnreadEvents, evidence).and(sleepers.clone()));
    }
    let evidence = format!("{owed}, in {} of --patience", seconds(record.time_in_stage));
    (record.time_in_stage >= record.plan.patience)
        .then(|| Finding::new(Cause::UnreadEvents, evidence))
}

/// A program that has finished its work with an event unread.
pub fn unread_at_end(record: &Record<'_>) -> Option<Finding> {
    ending::good_reason(record).filter(|_| record.plan.must_read())?;
    match left_behind(record).map(|(kind, is_old)| (kind_name(kind), is_old)) {
        Some((name, true)) => Some(Finding::new(
            Cause::UnreadEvents,
            format!("it left an event of {name} unread until it had finished"),
        )),
        Some((name, false)) => Some(Finding::new(
            Cause::NoProof,
            format!("it finished before it had read an event of {name}"),
        )),
        None => owes_epilogue(record).then(|| {
            Finding::new(
                Cause::NoProof,
                "it finished before it had read the event that follows the fault",
            )
        }),
    }
}

/// For a program that has ended: the type of an event that it has never dequeued, and whether it went on
/// capturing for long enough to have done so. Events that come with every frame count only if it did.
pub fn left_behind(record: &Record<'_>) -> Option<(u32, bool)> {
    let (_, last_frame) = record
        .cameras
        .first()
        .taking()
        .filter(|_| record.has_ended() && !record.trace.is_full())?;
    let with_age = |kind| {
        Some((
            kind,
            last_frame >= *record.trace.unanswered.get(&kind)? + READING,
        ))
    };
    let counts = |&(kind, is_old): &(u32, bool)| is_old || !kinds::comes_with_frames(kind);
    record
        .events
        .last_pending()
        .filter_map(with_age)
        .filter(counts)
        .max_by_key(|&(_, is_old)| is_old)
}

/// Whether a program has yet to show that it still listens to the first camera.
fn owes_epilogue(record: &Record<'_>) -> bool {
    let trace = &record.trace;
    // Events that come with every frame would be read in any case.
    let flows = |kind| kinds::comes_with_frames(kind) && record.plan.healthy().events.dequeued != 0;
    let is_read = |since| {
        trace.is_full()
            || trace
                .dequeued
                .iter()
                .any(|(&kind, &time)| time >= since && !flows(kind))
    };
    !record.plan.epilogue.is_empty()
        && record.spare().is_none()
        && !record.epilogue_at.is_some_and(is_read)
}
