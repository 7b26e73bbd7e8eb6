// SPDX-License-Identifier: GPL-2.0

//! Chooses what runs the guest: KVM, else User-Mode Linux, else emulation.

use super::{qemu, uml, Config, Machine};
use crate::console;
use anyhow::{bail, Result};
use clap::ValueEnum;
use nix::unistd::{access, AccessFlags};
use std::{env, fs};

#[derive(Clone, Copy, PartialEq, Hash, ValueEnum)]
pub enum Engine {
    /// QEMU with KVM
    Kvm,
    /// User-Mode Linux, which runs programs on the real CPU and needs no privilege
    Uml,
    /// QEMU without KVM, which is slow
    Emulation,
}

/// Calls `start` with the engine that the user has chosen, or else with each that may serve until one does.
/// A /dev/kvm that opens may still refuse a guest, and a host may forbid what User-Mode Linux does.
pub fn with_best(config: &Config, start: impl Fn(Engine) -> Result<Machine>) -> Result<Machine> {
    match (config.engine, uml::obstacle(config)) {
        (Some(Engine::Uml), Some(obstacle)) => bail!("User-Mode Linux cannot serve: {obstacle}"),
        (Some(Engine::Kvm), _) if !has_kvm() && !is_told_of_kvm() => {
            bail!("KVM cannot serve: /dev/kvm does not open, or the CPU shows no support for it")
        }
        (Some(engine), _) => return start(engine),
        (None, _) => {}
    }
    let kvm = wants_kvm(config).then_some(Engine::Kvm);
    let uml = config.uml.as_ref().map(|_| Engine::Uml);
    for engine in kvm.into_iter().chain(uml) {
        let why = match uml::obstacle(config).filter(|_| engine == Engine::Uml) {
            Some(obstacle) => obstacle,
            None => match start(engine) {
                Ok(machine) => return Ok(machine),
                Err(error) if engine == Engine::Uml => format!("{error:#}"),
                Err(error) => console::first_line(&format!("{error:#}")).into(),
            },
        };
        console::complain(&match engine {
            Engine::Kvm => format!("going on without KVM (RVIVID_KVM=0 skips the attempt): {why}"),
            _ => format!("going on slowly, under emulation and not in User-Mode Linux: {why}"),
        });
    }
    start(Engine::Emulation)
}

/// Whether the user has told us to try KVM, and to wait for it as long as it takes.
pub fn insists_on_kvm(config: &Config) -> bool {
    config.engine == Some(Engine::Kvm) || is_told_of_kvm()
}

fn is_told_of_kvm() -> bool {
    env::var("RVIVID_KVM").as_deref() == Ok("1")
}

fn has_kvm() -> bool {
    let flags = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    access("/dev/kvm", AccessFlags::R_OK | AccessFlags::W_OK).is_ok()
        && flags
            .split_whitespace()
            .any(|flag| flag == "vmx" || flag == "svm")
}

fn wants_kvm(config: &Config) -> bool {
    let is_forbidden = env::var("RVIVID_KVM").as_deref() == Ok("0");
    let is_there = || is_told_of_kvm() || (has_kvm() && qemu::program(config).is_ok());
    !config.is_arm64 && !config.counts_instructions && !is_forbidden && is_there()
}
