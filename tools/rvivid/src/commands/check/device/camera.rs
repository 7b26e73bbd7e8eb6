// SPDX-License-Identifier: GPL-2.0

//! A camera gives frames at its own rate, to a program that captures until it is stopped.

pub(super) mod events;

use super::{listener::Listener, Kind};
use crate::commands::check::{
    demand::Demand,
    detectors,
    record::baseline::Baseline,
    scenario::Scenario,
    sweep,
    trial::{stages, Method},
};
use anyhow::Result;
use script::{
    fault::Quirk,
    language::{Command, Step},
};

pub struct Camera;

impl Kind for Camera {
    fn scenarios(&self) -> Result<Vec<Scenario>> {
        let mut all =
            Scenario::built_in(include!(concat!(env!("OUT_DIR"), "/camera_scenarios.rs")))?;
        // The released groups come first, as they always have.
        let is_unusual = |scenario: &Scenario| scenario.group.as_deref() == Some("unusual");
        let unusual;
        (unusual, all) = all.into_iter().partition::<Vec<_>, _>(is_unusual);
        all.extend(events::scenarios());
        // Only a trial can show whether the camera has another format to grant.
        all.extend(unusual.into_iter().map(|scenario| Scenario {
            is_optional: true,
            ..scenario
        }));
        all.extend(sweep::patterns());
        Ok(all)
    }

    fn demands(&self) -> &'static [Demand] {
        &[
            Demand::ReadEvents,
            Demand::ReadBurst,
            Demand::Survive,
            Demand::SurviveGap,
            Demand::SurviveWrap,
            Demand::MeetFrameWrap,
            Demand::Steady,
        ]
    }

    fn exit_can_fail(&self, scenario: &Scenario) -> bool {
        let forbidding = [Demand::Survive, Demand::SurviveGap, Demand::SurviveWrap];
        !scenario.demands.is_disjoint(&forbidding.into()) || scenario.life.is_long()
    }

    fn is_on_demand(&self) -> bool {
        false
    }

    fn instead(&self, seen: &Baseline) -> Option<&'static dyn Kind> {
        let of_capturing = ["reqbufs", "create_bufs", "streamon", "dqbuf", "read"];
        let wants_frames = of_capturing
            .iter()
            .any(|&call| seen.activity.calls.contains(call));
        (!seen.subscriptions.is_empty() && !wants_frames).then_some(&Listener)
    }

    fn obstacle(&self, step: &Step, healthy: &Baseline) -> Option<&'static str> {
        let Command::Fault(fault) = step.command else {
            return None;
        };
        let activity = &healthy.activity;
        let is_grant = [Quirk::SmallerSize, Quirk::LargerSize, Quirk::OtherFormat]
            .iter()
            .any(|&quirk| fault.amount(quirk).is_some());
        let stride = activity.format.as_ref()?.stride as u32;
        if is_grant && !activity.calls.contains("s_fmt") {
            Some("the program does not call s_fmt")
        } else if fault
            .amount(Quirk::LineStep)
            .is_some_and(|step| stride % step == 0)
        {
            Some("the program's format has no lines that need padding")
        } else if fault
            .amount(Quirk::LeastBuffers)
            .is_some_and(|least| least <= activity.buffers)
        {
            Some("the program uses as many buffers as that")
        } else {
            None
        }
    }

    fn method(&self) -> Method {
        Method {
            stages: stages::of_capturing,
            detectors: detectors::OF_CAPTURING,
        }
    }
}
