// SPDX-License-Identifier: GPL-2.0

//! Finds how a program that captures has come out of its trial: it has recovered, finished its work, or given up.

use crate::{
    commands::check::{
        demand::Demand,
        record::{baseline::Baseline, Record, Stage},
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
    let when = format!(
        "after {} and {} frames",
        seconds(record.now),
        record.cameras.frames()
    );
    if let Some(reason) = good_reason(record) {
        return Some(recovery(record, format!("{reason} {when}")));
    }
    let mut evidence = format!("it ended with status {code} {when}");
    if code == 0 && record.plan.baseline.is_some() {
        evidence += ", sooner than with a healthy camera";
    }
    let is_forbidden = record
        .plan
        .demands
        .iter()
        .any(|demand| demand.forbids_exit());
    Some(match is_forbidden && not_met(record).is_none() {
        true => Finding::new(Cause::WrongExit, evidence)
            .and(["that fails, because the camera went on working".into()]),
        false => Finding::new(Cause::Exit, evidence),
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
    let not_met = not_met(record).map(|what| format!("it dequeued {what}"));
    // A program that reopens its node at each event never can meet it. One that has ended might have.
    let cause = match not_met.is_some() && record.has_ended() {
        true => Cause::NoProof,
        false => Cause::Recovery,
    };
    Finding::new(cause, evidence)
        .and(damage(record))
        .and(not_met)
}

/// What the program was to survive, if it has not met that.
fn not_met(record: &Record<'_>) -> Option<&'static str> {
    [
        (
            Demand::SurviveGap,
            record.trace.has_met_gap,
            "no event after a lost one",
        ),
        (
            Demand::SurviveWrap,
            record.trace.has_met_wrap,
            "no event whose number had wrapped",
        ),
    ]
    .into_iter()
    .find_map(|(demand, has_met, what)| (record.plan.demands(demand) && !has_met).then_some(what))
}

/// What a verdict cannot say about a program that has got damaged frames.
pub fn damage(record: &Record<'_>) -> Option<String> {
    let limit = "this does not judge what it made of the damaged frames, or whether it showed them";
    record.cameras.first().has_damage.then(|| limit.into())
}
