// SPDX-License-Identifier: GPL-2.0

//! A camera as a program sees it that only waits for events. It has those scenarios that need no stream.

use super::{
    camera::{events, Camera},
    Kind,
};
use crate::{
    commands::check::{
        demand::Demand, record::baseline::Baseline, scenario::Scenario, trial::Method,
    },
    input::script_file,
};
use anyhow::Result;
use script::{
    call::Call,
    language::{Command, Millis, Rule, Span, Step, When},
};

/// How long a frame of a script lasts.
const FRAME_MILLIS: u32 = 33;

pub struct Listener;

impl Kind for Listener {
    fn scenarios(&self) -> Result<Vec<Scenario>> {
        Camera.scenarios()
    }

    fn demands(&self) -> &'static [Demand] {
        Camera.demands()
    }

    fn exit_can_fail(&self, scenario: &Scenario) -> bool {
        Camera.exit_can_fail(scenario)
    }

    fn is_on_demand(&self) -> bool {
        false
    }

    fn method(&self) -> Method {
        Camera.method()
    }

    fn only_listens(&self) -> bool {
        true
    }

    fn adapt(&self, scenario: &mut Scenario, healthy: &Baseline) -> Result<(), &'static str> {
        if scenario.is_healthy() {
            return Ok(());
        }
        if scenario.demands.contains(&Demand::ReadBurst) {
            // Its stall only keeps frames from waking the program.
            scenario
                .steps
                .retain(|step| !matches!(step.command, Command::Fault(_)));
        }
        for step in &scenario.steps {
            match step.command {
                Command::Fault(fault) if fault.call().is_none_or(|call| call == Call::Poll) => {
                    return Err("the program takes no frames")
                }
                Command::Rule(Rule::FrameSequence(_)) => return Err("the program takes no frames"),
                Command::Rule(Rule::Refuse(None, _)) if scenario.steps.len() == 1 => {
                    return Err("the program has nothing to do without events")
                }
                _ => {}
            }
        }
        let in_time = |text: &str| {
            let steps = script_file::steps_of(text).into_iter().map(in_time);
            script_file::text_of(&Vec::from_iter(steps))
        };
        // Only a further event can show that it still listens.
        scenario.epilogue = in_time(&events::plain_event(healthy));
        scenario.prelude = in_time(&scenario.prelude);
        scenario.steps = scenario.steps.iter().copied().map(self::in_time).collect();
        scenario.demands.insert(Demand::ReadEvents);
        Ok(())
    }
}

/// `step` with times in place of its frames, which would never come.
fn in_time(step: Step) -> Step {
    let time = |span| match span {
        Span::Frames(frames) => Span::Time(Millis(frames.max(1).saturating_mul(FRAME_MILLIS))),
        time => time,
    };
    let when = match step.when {
        When::AtFrame(frame) => When::FromWrite(time(Span::Frames(frame))),
        When::FromFirstFrame(time) => When::FromWrite(Span::Time(time)),
        When::FromWrite(span) => When::FromWrite(time(span)),
        When::FromPrevious(span) => When::FromPrevious(time(span)),
        when => when,
    };
    Step {
        when,
        every: step.every.map(time),
        ..step
    }
}
