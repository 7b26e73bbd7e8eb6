// SPDX-License-Identifier: GPL-2.0

//! A camera gives frames at its own rate, to a program that captures until it is stopped.

mod events;

use super::Kind;
use crate::commands::check::{
    demand::Demand,
    detectors,
    scenario::Scenario,
    trial::{stages, Method},
};
use anyhow::Result;

pub struct Camera;

impl Kind for Camera {
    fn scenarios(&self) -> Result<Vec<Scenario>> {
        let mut all =
            Scenario::built_in(include!(concat!(env!("OUT_DIR"), "/camera_scenarios.rs")))?;
        all.extend(events::scenarios());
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

    fn method(&self) -> Method {
        Method {
            stages: stages::of_capturing,
            detectors: detectors::OF_CAPTURING,
        }
    }
}
