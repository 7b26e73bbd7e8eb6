// SPDX-License-Identifier: GPL-2.0

//! Tells from the healthy run which scenarios could not reach a program.

use crate::{
    commands::check::{device::Kind, record::baseline::Baseline, scenario::Scenario},
    input::camera_file,
    protocol::Plan,
};
use camera_model::settings::NodeKind;
use script::{
    call::Call,
    fault::StreamKind,
    language::{Command, Step, When},
};

/// Fits the scenario to a program with this baseline. Returns why it could not reach that program, or
/// `None` if it could.
pub fn fit(
    scenario: &mut Scenario,
    kind: &dyn Kind,
    plan: &Plan,
    baseline: &Baseline,
) -> Option<String> {
    if let Err(why) = scenario.make_scripts(baseline) {
        return Some(why);
    }
    if let Err(why) = kind.adapt(scenario, baseline) {
        return Some(why.into());
    }
    if scenario.life.is_long() && baseline.has_finished {
        return Some("the program ends by itself".into());
    }
    scenario.steps.iter().find_map(|step| {
        let own = kind.obstacle(step, baseline).map(String::from);
        own.or_else(|| obstacle(step, plan, baseline))
    })
}

fn obstacle(step: &Step, plan: &Plan, baseline: &Baseline) -> Option<String> {
    let command = step.command;
    let makes = |named: Call| {
        baseline
            .activity
            .calls
            .iter()
            .flat_map(|made| Call::parse(made))
            .chain(
                baseline
                    .activity
                    .calls
                    .contains("poll")
                    .then_some(Call::Poll),
            )
            .any(|made| named.covers(made))
    };
    let unmade = |call: Call| (!makes(call)).then(|| format!("the program does not call {call}"));
    if let When::AtCall(trigger) = step.when {
        if let Some(why) = unmade(trigger.call) {
            return Some(why);
        }
    }
    let why = match command {
        // A program may make calls to recover that it does not make otherwise.
        Command::Fault(_) if matches!(step.when, When::AfterCall(_)) => return None,
        Command::Signal { .. }
            if camera_file::settings_of(&plan.devices[0])
                .ok()?
                .first_signal()
                .is_none() =>
        {
            "the camera has no HDMI input"
        }
        Command::Control(id, value) if !camera_file::can_set(&plan.devices[0], id, value) => {
            "the camera lacks the control or its value"
        }
        Command::Fault(fault) => {
            // The journal has only the calls on the capture node.
            let call = fault.call().filter(|_| command.node() == NodeKind::Capture);
            if let Some(why) = call.and_then(unmade) {
                return Some(why);
            }
            let format = baseline.activity.format.as_ref()?;
            let limits = |buffers| fault.answer(Call::REQUEST, buffers).is_some();
            if limits(u32::MAX) && !limits(baseline.activity.buffers) {
                return Some("the program uses no more buffers than that".into());
            }
            let stream = StreamKind {
                is_generated: plan.feed.is_none(),
                is_jpeg: format.is_jpeg(),
                has_lines: format.stride != 0,
                ..StreamKind::default()
            };
            fault.unmet_need(stream)?.lack()
        }
        Command::Plug(_)
        | Command::Unplug
        | Command::Signal { .. }
        | Command::Off(_)
        | Command::Rule(_)
        | Command::Raise(..)
        | Command::Control(..)
        | Command::Clear => return None,
    };
    Some(why.into())
}
