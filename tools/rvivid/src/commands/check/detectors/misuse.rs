// SPDX-License-Identifier: GPL-2.0

//! Finds the breaches of the rules of `--strict`. The driver sees most of them by itself.

use crate::{
    camera::misuse::describe,
    commands::check::{
        record::Record,
        verdict::{Cause, Finding},
    },
    console::seconds,
};
use script::{
    call::Call,
    language::Command,
    misuse::{Misuse, Rule, Strictness},
};
use std::time::Duration;

/// A frame of this many is read to its end for certain, even by a thread that lags.
const FRAMES: u64 = 8;
/// The driver sees only which pages are read. Lines must have moved by this many bytes for that to show.
const LEAST_SHIFT: usize = 8 << 10;
const PAGE: usize = 4 << 10;
/// A thread that was working on a buffer would have given it back after the program has been at rest for this long.
const STARVING: Duration = Duration::from_millis(1500);

/// The misuses at which the driver ends the program. Those of the healthy run count too, unless they are excused.
pub fn breach(record: &Record<'_>) -> Option<Finding> {
    let strictness = Strictness::parse(record.plan.strictness.as_ref()?).ok()?;
    let own = &record.cameras.first().misuses;
    let is_unseen = |usual: &&Misuse| record.end.is_some() && !is_clearly_broken(usual.rule, own);
    let all = own
        .iter()
        .chain(record.plan.healthy().misuses.iter().filter(is_unseen));
    let evidence = Vec::from_iter(all.filter(|misuse| strictness.ends(misuse)).map(describe));
    (!evidence.is_empty()).then(|| Finding::bare(Cause::Misuse).and(evidence))
}

/// A program that reads most of each frame, up to the very page that it does in the healthy run's other layout.
pub fn layout(record: &Record<'_>) -> Option<Finding> {
    let (evidence, is_clear) = same_reach(record)?;
    is_clear.then(|| Finding::new(Cause::Misuse, evidence))
}

/// A program that takes frames of a smaller size than in the healthy run, and throws all of them away unread. So does
/// one that crops a region which no longer fits, so this is no clear evidence.
fn discarding(record: &Record<'_>) -> Option<String> {
    let (journal, healthy) = (record.cameras.first(), &record.plan.healthy().activity);
    let (now, usual) = (journal.activity.format.as_ref()?, healthy.format.as_ref()?);
    let is_smaller = now.code == usual.code && now.width < usual.width;
    let is_overdue = journal.taken >= 2 * healthy.first_read? + 4 * FRAMES;
    (is_smaller && is_overdue && journal.activity.reach.is_none() && !journal.has_damage).then(|| {
        format!(
            "{}: it was granted {now}, and took {} frames without reading one, although it reads those of {usual}",
            Rule::Layout, journal.taken
        )
    })
}

/// A program that has met damaged frames, has kept every buffer, and waits for a frame that so cannot come.
pub fn starvation(record: &Record<'_>) -> Option<Finding> {
    record.plan.strictness.as_ref()?;
    let (journal, silence) = (record.cameras.first(), &record.silence);
    let mut calls = journal.since_frame.0.iter();
    let only_waits = calls.all(|made| matches!(&*made.call, "poll" | "dqbuf" | "dqevent"));
    let has_all = journal.with_driver == 0 && journal.activity.calls.contains("qbuf");
    let is_long = silence.rest() >= STARVING + 2 * record.plan.healthy().activity.longest_wait;
    let has_asked = journal.since_frame.count_of("poll") != 0;
    (journal.has_damage && has_all && only_waits && has_asked && is_long).then(|| {
        let time = seconds(silence.time());
        let evidence = format!(
            "starved: it waited {time} for a frame, and had given no buffer back with VIDIOC_QBUF"
        );
        Finding::new(Cause::Misuse, evidence)
    })
}

/// A program that gives up its stream when `poll()` has woken it for nothing.
pub fn impatience(record: &Record<'_>) -> Option<Finding> {
    record.plan.strictness.as_ref()?;
    let is_spurious =
        |command| matches!(command, Command::Fault(fault) if fault.answer(Call::Poll, 0).is_some());
    let journal = record.cameras.first();
    let streams = journal.given_up_after?;
    // A program may just have come to its end.
    let has_failed = record
        .status
        .and_then(|status| status.code())
        .is_some_and(|code| code != 0);
    (record.progress.has(is_spurious) && (journal.streams > streams || has_failed)).then(|| {
        let evidence = "eagain: it gave up its stream at one EAGAIN from VIDIOC_DQBUF, which only says that no frame is ready";
        Finding::new(Cause::Misuse, evidence)
    })
}

/// What is worth a note. A rule that has been broken clearly needs none.
pub fn notes(record: &Record<'_>) -> Vec<String> {
    let all = &record.cameras.first().misuses;
    let is_note = |misuse: &&Misuse| !is_clearly_broken(misuse.rule, all);
    let layout = same_reach(record).filter(|(_, is_clear)| !is_clear);
    let lines = all.iter().filter(is_note).map(describe);
    lines
        .chain(layout.map(|(evidence, _)| evidence))
        .chain(discarding(record))
        .collect()
}

fn is_clearly_broken(rule: Rule, misuses: &[Misuse]) -> bool {
    misuses
        .iter()
        .any(|misuse| misuse.is_clear && misuse.rule == rule)
}

fn same_reach(record: &Record<'_>) -> Option<(String, bool)> {
    let (journal, healthy) = (record.cameras.first(), &record.plan.healthy().activity);
    let (now, usual) = (journal.activity.format.as_ref()?, healthy.format.as_ref()?);
    let reach = journal
        .activity
        .reach
        .filter(|&reach| Some(reach) == healthy.reach)? as usize;
    // Reading a frame to its end is right in any layout.
    journal
        .last_bytes
        .checked_sub(reach)
        .is_none_or(|rest| rest > PAGE)
        .then_some(())?;
    // A program that heeds the layout reads the same line, or a later one, somewhere else.
    let shift = reach.checked_div(usual.stride)? * now.stride.abs_diff(usual.stride);
    (journal.taken >= FRAMES && now.stride != 0 && shift >= LEAST_SHIFT).then(|| {
        let evidence = format!(
            "{}: it was granted {now} with a bytesperline of {}, and read just as far as in {usual} with {}, to byte {reach}",
            Rule::Layout, now.stride, usual.stride
        );
        (evidence, 2 * reach >= usual.stride * usual.height)
    })
}
