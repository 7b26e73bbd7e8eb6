// SPDX-License-Identifier: GPL-2.0

//! Sorts a long script by the time at which each command is due.
//!
//! Only `MAX_WAITING` commands can wait in the driver, and `camera::writer` writes the rest as room
//! is made. So the earliest must come first.

use script::{
    language::{Command, Millis, Span, Step, When},
    MAX_WAITING,
};

/// A rough frame period, used only to sort frame numbers among times. It need not be exact, as the
/// driver holds 256 commands ahead.
const FRAME_MILLIS: u64 = 17;

/// Sorts `steps` if there are too many to wait in the driver at once. `is_before_stream` says that
/// no frame has come yet, so that `at +N` is the same as `at N`.
pub fn for_writing(mut steps: Vec<Step>, is_before_stream: bool) -> Vec<Step> {
    if steps.iter().filter(|step| step.when != When::Now).count() <= MAX_WAITING {
        return steps;
    }
    let is_clear = |step: &Step| step.when == When::Now && step.command == Command::Clear;
    let cleared = steps.iter().rposition(is_clear).unwrap_or(0);
    let mut rest = steps.split_off(cleared);
    steps.retain(|step| step.when == When::Now);

    let mut previous = When::Now;
    for step in &mut rest {
        step.when = absolute(step.when, previous, is_before_stream).unwrap_or(step.when);
        // An `after` that follows a repeating command must stay relative to it.
        previous = step.every.map_or(step.when, When::FromPrevious);
    }
    // A command that is still relative to the one before must stay behind it, so sort whole chains.
    let mut chains = Vec::from_iter(
        rest.chunk_by(|_, next| matches!(next.when, When::FromPrevious(_) | When::AfterCall(_))),
    );
    chains.sort_by_key(|chain| match chain[0].when {
        When::Now
        | When::FromPrevious(_)
        | When::Subscribed
        | When::AtCall(_)
        | When::AfterCall(_) => None,
        When::AtFrame(frame) | When::FromWrite(Span::Frames(frame)) => {
            Some(u64::from(frame) * FRAME_MILLIS)
        }
        When::FromWrite(Span::Time(time)) | When::FromFirstFrame(time) => Some(time.0.into()),
    });
    steps.extend(chains.concat());
    steps
}

/// Restates `when` so that it does not depend on when it is written, if that is possible. For
/// example, `after 3` behind `at 50` becomes `at 53`.
fn absolute(when: When, previous: When, is_before_stream: bool) -> Option<When> {
    let time = |millis| When::FromWrite(Span::Time(Millis(millis)));
    match (when, previous) {
        (When::FromWrite(Span::Frames(frames)), _)
        | (When::FromPrevious(Span::Frames(frames)), When::Now) => {
            is_before_stream.then_some(When::AtFrame(frames))
        }
        (When::FromPrevious(Span::Frames(frames)), When::AtFrame(frame)) => {
            frame.checked_add(frames).map(When::AtFrame)
        }
        (When::FromPrevious(Span::Time(span)), When::Now) => Some(time(span.0)),
        (When::FromPrevious(Span::Time(span)), When::FromWrite(Span::Time(start))) => {
            start.0.checked_add(span.0).map(time)
        }
        (When::FromPrevious(Span::Time(span)), When::FromFirstFrame(start)) => start
            .0
            .checked_add(span.0)
            .map(|sum| When::FromFirstFrame(Millis(sum))),
        _ => None,
    }
}

#[test]
fn a_long_script_is_sorted_and_keeps_its_meaning() {
    let filler = "at 9000 short;".repeat(MAX_WAITING);
    let text = format!(
        "at 1 fail; unplug; clear; {filler} at 50 unplug; after 2s plug; after 3 drop; at +7 stall; after 1 resume; \
         at 1s accept; after 1s accept; plug; after 5 corrupt"
    );
    let steps =
        Vec::from_iter(script::language::parse(&text).map(|statement| statement.unwrap().step));
    let sorted = Vec::from_iter(for_writing(steps, true).iter().map(Step::to_string));
    assert_eq!(
        sorted[..12].join("; "),
        "unplug; clear; plug; at 5 corrupt 1; at 7 stall; at 8 resume; at 50 unplug; after 2s plug; after 3 drop 1; \
         at 1s accept; at 2s accept; at 9000 short 1"
    );
}
