// SPDX-License-Identifier: GPL-2.0

//! What differs between the kinds of device. Nothing outside this module asks which kind it has.

mod camera;
mod decoder;
mod listener;

use super::{demand::Demand, record::baseline::Baseline, scenario::Scenario, trial::Method};
use crate::protocol::Device;
use anyhow::Result;
use script::language::Step;

pub trait Kind: Sync {
    /// Its built-in scenarios.
    fn scenarios(&self) -> Result<Vec<Scenario>>;

    /// What its scenarios can demand.
    fn demands(&self) -> &'static [Demand];

    /// Whether `exits` can fail in this `scenario`.
    fn exit_can_fail(&self, scenario: &Scenario) -> bool;

    /// Whether its frames come as fast as the program asks for them. A script then need not wait for the program.
    fn is_on_demand(&self) -> bool;

    fn method(&self) -> Method;

    /// Whether it is only the device's events that the program uses.
    fn only_listens(&self) -> bool {
        false
    }

    /// The kind to try instead, for a program that has done this in a healthy run, and taken no frame.
    fn instead(&self, _seen: &Baseline) -> Option<&'static dyn Kind> {
        None
    }

    /// Changes a `scenario` so that it suits this kind, or says why it cannot.
    fn adapt(&self, _scenario: &mut Scenario, _healthy: &Baseline) -> Result<(), &'static str> {
        Ok(())
    }

    /// Why a `step` would never happen to the program, if this kind has a reason of its own.
    fn obstacle(&self, _step: &Step, _healthy: &Baseline) -> Option<&'static str> {
        None
    }

    /// Fails if a healthy run that has ended well is of no use. Otherwise it may have a remark for the user.
    fn weigh_baseline(&self, _healthy: &Baseline) -> Result<Option<String>> {
        Ok(None)
    }
}

pub fn kind_of(device: &Device) -> &'static dyn Kind {
    match device {
        Device::Camera(_) => &camera::Camera,
        Device::Decoder(_) => &decoder::Decoder,
    }
}

#[cfg(test)]
mod tests;
