// SPDX-License-Identifier: GPL-2.0

//! A decoder gives pictures as a program asks for them. That program is to decode a clip and end.

use super::Kind;
use crate::commands::check::{
    demand::Demand,
    detectors,
    record::baseline::Baseline,
    scenario::Scenario,
    trial::{stages, Method},
};
use anyhow::{ensure, Result};
use script::{
    fault::Quirk,
    language::{Command, Step, When},
};

pub struct Decoder;

impl Kind for Decoder {
    fn scenarios(&self) -> Result<Vec<Scenario>> {
        Scenario::built_in(include!(concat!(env!("OUT_DIR"), "/decoder_scenarios.rs")))
    }

    fn demands(&self) -> &'static [Demand] {
        &[Demand::Survive, Demand::TakeAllPictures]
    }

    /// A program may always report a success that it has not had.
    fn exit_can_fail(&self, _scenario: &Scenario) -> bool {
        true
    }

    fn is_on_demand(&self) -> bool {
        true
    }

    fn method(&self) -> Method {
        Method {
            stages: stages::of_decoding,
            detectors: detectors::OF_DECODING,
        }
    }

    fn obstacle(&self, step: &Step, healthy: &Baseline) -> Option<&'static str> {
        let pictures = healthy.activity.pictures;
        let has =
            |quirk| matches!(step.command, Command::Fault(fault) if fault.amount(quirk).is_some());
        let needs_last = has(Quirk::EmptyLast) || has(Quirk::PictureLast);
        let needs_drain = [Quirk::NoLast, Quirk::DrainLoss, Quirk::StrictStop]
            .into_iter()
            .any(has)
            || (needs_last && !pictures.has_changed);
        if matches!(step.when, When::AtFrame(frame) if u64::from(frame) + 10 > pictures.taken) {
            Some("its clip is too short")
        } else if has(Quirk::EventAfterLast) && !pictures.has_changed {
            Some("its clip does not change its size, as /run/rvivid/clip.h264 does")
        } else {
            (needs_drain && !healthy.activity.drains())
                .then_some("the program does not drain the decoder")
        }
    }

    fn weigh_baseline(&self, healthy: &Baseline) -> Result<Option<String>> {
        let pictures = healthy.activity.pictures;
        // A decoder that cannot read its stream still gives an empty last buffer.
        ensure!(
            pictures.taken != 0 || healthy.activity.calls.is_empty(),
            "the program takes no pictures from a healthy decoder; if that cannot read the clip, `rvivid run` says why"
        );
        Ok((pictures.left_out() != 0).then(|| {
            format!(
                "even so it takes only {} of {} pictures; that fails only where take-all-pictures is demanded",
                pictures.taken, pictures.reached
            )
        }))
    }
}
