// SPDX-License-Identifier: GPL-2.0

//! Finds how a program that captures has come out of its trial: it has recovered, finished its work, or given up.

use crate::{
    commands::check::{
        demand::Demand,
        record::{baseline::Baseline, trace::Trace, Record, Stage},
        verdict::{Cause, Finding},
    },
    console::seconds,
};
use camera_model::kinds;
use script::language::Command;

pub fn healthy_end(record: &Record<'_>) -> Option<Finding> {
    let has_worked = record.has_succeeded() && record.cameras.frames() != 0;
    (record.plan.baseline.is_none() && has_worked).then(|| Finding::bare(Cause::HealthyEnd))
}

/// A program that has come through the whole trial.
pub fn resumption(record: &Record<'_>) -> Option<Finding> {
    let Stage::Done(resumption) = &record.stage else {
        return None;
    };
    if record.plan.baseline.is_none() {
        return Some(Finding::new(
            Cause::Recovery,
            format!("it took {} frames", record.cameras.frames()),
        ));
    }
    if record.progress.is_empty() {
        return Some(Finding::bare(Cause::Recovery));
    }
    if record.plan.only_listens {
        return Some(recovery(
            record,
            "it went on listening after the last fault".into(),
        ));
    }
    let how = match (resumption.spare, resumption.delay) {
        (Some(place), _) => format!(", from camera {}", place + 1),
        (None, Some(time)) => format!(", the first after {}", seconds(time)),
        (None, None) => String::new(),
    };
    Some(recovery(
        record,
        format!("it took new frames after the last fault{how}"),
    ))
}

/// A program that has ended with an exit status, before it was stopped.
pub fn exit(record: &Record<'_>) -> Option<Finding> {
    let code = record.status?.code()?;
    let mut when = format!("after {}", seconds(record.now));
    if !record.plan.only_listens {
        when += &format!(" and {} frames", record.cameras.frames());
    }
    if let Some(reason) = good_reason(record) {
        return Some(recovery(record, format!("{reason} {when}")));
    }
    let mut evidence = format!("it ended with status {code} {when}");
    if code == 0 && record.plan.baseline.is_some() && !record.plan.only_listens {
        evidence += ", sooner than with a healthy camera";
    }
    let has_met =
        |&(demand, has_met, _): &(Demand, bool, &str)| record.plan.demands(demand) && has_met;
    let is_forbidden = record.plan.demands(Demand::Survive) || troubles(record).iter().any(has_met);
    let is_past_faults = record.has_recovered || record.progress.is_empty();
    let why = if record.has_recovered && record.has_rounds_left() {
        Some("it had recovered from the same fault before")
    } else {
        (is_forbidden || (record.plan.life.is_watched() && is_past_faults))
            .then_some("the camera went on working")
    };
    Some(match why {
        Some(why) => {
            Finding::new(Cause::WrongExit, evidence).and([format!("that fails, because {why}")])
        }
        None => Finding::new(Cause::Exit, evidence),
    })
}

/// Why a program that has ended with success was right to, if it was.
pub fn good_reason(record: &Record<'_>) -> Option<&'static str> {
    record.has_succeeded().then_some(())?;
    let has_resumed = record.has_recovered || record.cameras.fresh_frames() != 0;
    let is_finished =
        |healthy: &Baseline| healthy.is_finished_by(record.cameras.work(), has_resumed);
    if record.plan.baseline.as_ref().is_some_and(is_finished) {
        return Some("it finished its work");
    }
    let is_end =
        |command| matches!(command, Command::Raise(_, event, _) if event.topic.kind == kinds::EOS);
    let has_read_end = record.trace.dequeued.contains_key(&kinds::EOS) || record.trace.is_full();
    (record.progress.has(is_end) && has_read_end).then_some("it ended at the EOS event,")
}

fn recovery(record: &Record<'_>, evidence: String) -> Finding {
    let is_owed =
        |&(demand, has_met, _): &(Demand, bool, &str)| record.plan.demands(demand) && !has_met;
    let not_met = troubles(record)
        .into_iter()
        .find(is_owed)
        .map(|(.., lack)| format!("it dequeued {lack}"));
    // A program that reopens its node at each event never can meet it. One that has ended might have.
    let cause = match not_met.is_some() && record.has_ended() {
        true => Cause::NoProof,
        false => Cause::Recovery,
    };
    Finding::new(cause, evidence)
        .and(damage(record))
        .and(not_met)
}

/// What a program may have to survive: the demand, whether it has met that, and what it lacks if not.
fn troubles(record: &Record<'_>) -> [(Demand, bool, &'static str); 2] {
    let Trace {
        has_met_gap,
        has_met_wrap,
        ..
    } = record.trace;
    [
        (Demand::SurviveGap, has_met_gap, "no event after a lost one"),
        (
            Demand::SurviveWrap,
            has_met_wrap,
            "no event whose number had wrapped",
        ),
    ]
}

/// What a verdict cannot say about a program that has got damaged frames.
pub fn damage(record: &Record<'_>) -> Option<String> {
    let limit = "this does not judge what it made of the damaged frames, or whether it showed them";
    record.cameras.first().has_damage.then(|| limit.into())
}
