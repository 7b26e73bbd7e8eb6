// SPDX-License-Identifier: GPL-2.0

//! Chooses what runs the guest: KVM, else User-Mode Linux, else emulation. Skipping idle time can change that order.

use super::{qemu, uml, Config, Machine, Skipping};
use crate::{architecture::Architecture, console, sys};
use anyhow::{bail, ensure, Context, Result};
use clap::ValueEnum;
use rustix::{
    fs::{access, Access},
    io::Errno,
};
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
    let attempt = |engine| match engine {
        Engine::Kvm => {
            let lack =
                misfit_for_kvm(config).or_else(|| lack_of_kvm().filter(|_| !is_told_of_kvm()));
            lack.map_or_else(|| start(engine), |lack| bail!("KVM cannot serve: {lack}"))
        }
        Engine::Uml => match (uml::obstacle(config), config.engine) {
            (Some(obstacle), Some(_)) => bail!("User-Mode Linux cannot serve: {obstacle}"),
            (Some(obstacle), None) => bail!(obstacle),
            (None, _) => start(engine),
        },
        _ => start(engine),
    };
    if let Some(option) = config.clock.needs_uml() {
        ensure!(
            config.engine.is_none_or(|engine| engine == Engine::Uml),
            "{option} needs User-Mode Linux, but --engine or RVIVID_ENGINE names another engine"
        );
        return attempt(Engine::Uml).with_context(|| format!("{option} needs User-Mode Linux"));
    }
    if let Some(engine) = config.engine {
        return attempt(engine);
    }
    let kvm = wants_kvm(config).then_some(Engine::Kvm);
    let uml = config.uml.as_ref().map(|_| Engine::Uml);
    let prefers_uml = config.clock.skipping == Skipping::Preferred && !is_told_of_kvm();
    let order = if prefers_uml { [uml, kvm] } else { [kvm, uml] };
    for engine in order.into_iter().flatten() {
        let why = match attempt(engine) {
            Ok(machine) => return Ok(machine),
            Err(error) => format!("{error:#}"),
        };
        console::complain(&match engine {
            Engine::Kvm if misfit_for_kvm(config).is_some() => {
                format!("going on slowly, under emulation: {why}")
            }
            Engine::Kvm => format!(
                "going on without KVM (RVIVID_KVM=0 skips the attempt): {}",
                console::first_line(&why)
            ),
            _ if prefers_uml && kvm.is_some() => {
                format!("going on in real time, and not in User-Mode Linux: {why}")
            }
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

/// Why this host's CPU cannot run the program itself, if it cannot.
fn misfit_for_kvm(config: &Config) -> Option<&'static str> {
    let architecture = config.architecture;
    if architecture.is_foreign() {
        return Some("the program is for another CPU than the host's");
    }
    (architecture.is_32_bit() && !sys::has_32_bit_mode())
        .then_some("this CPU runs no 32-bit programs")
}

/// Why this host has no KVM for us, if it has none.
fn lack_of_kvm() -> Option<&'static str> {
    let is_supported = || {
        let cpus = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let needed = Architecture::own().guest.kvm_flags;
        needed.is_empty() || cpus.split_whitespace().any(|flag| needed.contains(&flag))
    };
    match access("/dev/kvm", Access::READ_OK | Access::WRITE_OK) {
        Err(Errno::NOENT) => Some("there is no /dev/kvm"),
        Err(_) => Some("you may not open /dev/kvm (joining the group kvm usually allows it)"),
        Ok(()) if is_supported() => None,
        Ok(()) => Some("the CPU shows no support for virtual machines"),
    }
}

fn wants_kvm(config: &Config) -> bool {
    let is_forbidden = env::var("RVIVID_KVM").as_deref() == Ok("0");
    let is_there =
        || is_told_of_kvm() || (lack_of_kvm().is_none() && qemu::program(config).is_ok());
    !config.architecture.is_foreign() && !config.counts_instructions && !is_forbidden && is_there()
}
