// SPDX-License-Identifier: GPL-2.0

//! What the scenarios of a decoder demand of a program, and which of them its clip can have.

use super::Scenario;
use crate::commands::check::judge::{Baseline, Demand, Duty};
use script::{
    fault::Quirk,
    language::{Command, Step, When},
};

fn has(step: &Step, quirk: Quirk) -> bool {
    matches!(step.command, Command::Fault(fault) if fault.amount(quirk).is_some())
}

pub fn demand(scenario: &Scenario) -> Demand {
    let lost = |step: &Step| match step.command {
        Command::Fault(fault) if fault.frames_lost() != 0 && step.every.is_some() => {
            u32::MAX.into()
        }
        Command::Fault(fault) => u64::from(fault.frames_lost()),
        _ => 0,
    };
    let is_fatal = scenario
        .steps
        .iter()
        .any(|step| has(step, Quirk::NoRestart));
    Demand::Decode(Duty {
        must_finish: scenario.group == Some("variants")
            || (scenario.group == Some("strict") && !is_fatal),
        must_take_all: scenario.name == "slow-program",
        lost: scenario.steps.iter().map(lost).sum(),
    })
}

/// Why a step would never happen to the program, if it would not.
pub fn obstacle(step: &Step, baseline: &Baseline) -> Option<String> {
    let (activity, pictures) = (&baseline.activity, baseline.activity.pictures);
    let has = |quirk| has(step, quirk);
    let needs_last = has(Quirk::EmptyLast) || has(Quirk::PictureLast);
    let needs_drain = [Quirk::NoLast, Quirk::DrainLoss, Quirk::StrictStop]
        .into_iter()
        .any(has)
        || (needs_last && !pictures.has_changed);
    let why = match step.when {
        When::AtFrame(frame) if u64::from(frame) + 10 > pictures.taken => "its clip is too short",
        _ if has(Quirk::EventAfterLast) && !pictures.has_changed => {
            "its clip does not change its size, as /run/rvivid/clip.h264 does"
        }
        _ if !activity.drains() && needs_drain => "the program does not drain the decoder",
        _ => return None,
    };
    Some(why.into())
}
