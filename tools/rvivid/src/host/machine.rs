// SPDX-License-Identifier: GPL-2.0

//! Gets a virtual machine that is ready for an order, and tells how it has ended.
//!
//! `engine` chooses what runs the guest, and `qemu` or `uml` makes the command line of that. `process` owns
//! the running machine, and `saved` keeps QEMU's booted machines so that most runs need not boot.

mod clock;
mod engine;
mod installation;
mod process;
mod qemu;
mod saved;
pub mod uml;

pub use clock::{Clock, Skipping};
pub use engine::Engine;
pub use installation::{kernel_name, prefix, GuestFiles};
pub use process::Machine;

use crate::architecture::Architecture;
use anyhow::Result;
use clap::Args;
use qemu::Memory;
use std::{
    path::PathBuf,
    sync::{atomic::AtomicBool, Arc},
};

#[derive(Args, Clone)]
pub struct Size {
    /// The number of CPUs of the virtual machine; more than one takes QEMU, where the default is 2
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    pub cpus: Option<u8>,
    /// The memory of the virtual machine, in M or G
    #[arg(long, value_name = "SIZE", env = "RVIVID_MEMORY", default_value = "3G", value_parser = megabytes)]
    pub memory: u32,
}

fn megabytes(text: &str) -> Result<u32, &'static str> {
    let (number, unit) = match text.strip_suffix(['G', 'g']) {
        Some(number) => (number, 1024.0),
        None => (text.trim_end_matches(['M', 'm']), 1.0),
    };
    let size = number
        .parse::<f64>()
        .ok()
        .map(|number| (number * unit) as u32);
    size.filter(|&size| size >= 256)
        .ok_or("expected 256M or more, such as 3G")
}

/// A machine configuration: what is booted, and on what hardware.
pub struct Config {
    /// The only engine that may be used, if there is one. With no other to turn to, it gets longer to boot.
    pub engine: Option<Engine>,
    pub uml: Option<uml::Images>,
    /// Why a program that the command names is not to run in User-Mode Linux.
    pub unfit_program: Option<String>,
    /// The files that QEMU boots.
    pub kernel: PathBuf,
    pub initramfs: PathBuf,
    /// The QEMU that has come with those files, if one has.
    pub qemu: Option<PathBuf>,
    pub architecture: &'static Architecture,
    pub counts_instructions: bool,
    pub clock: Clock,
    pub size: Size,
}

impl Config {
    /// The machine configuration with the kernels that came with this program.
    pub fn installed(
        guest: &GuestFiles,
        size: Size,
        engine: Option<Engine>,
        clock: Clock,
        unfit_program: Option<String>,
    ) -> Self {
        let installed = |name| guest.directory.join(name);
        Self {
            engine,
            uml: guest.architecture.guest.has_uml.then(|| uml::Images {
                kernel: installed("uml/linux"),
                initramfs: installed("uml/initramfs"),
            }),
            unfit_program,
            kernel: installed("vmlinuz"),
            initramfs: installed("initramfs"),
            qemu: guest.qemu.clone(),
            architecture: guest.architecture,
            counts_instructions: false,
            clock,
            size,
        }
    }
}

/// The host's directories that the guest can mount.
#[derive(Default)]
pub struct Exports {
    /// The guest's root directory, which is read-only. The shares are writable.
    pub root: PathBuf,
    pub shares: Vec<PathBuf>,
    /// Set once a guest has tried to change a share.
    pub is_changed: Arc<AtomicBool>,
}

/// Gets a machine in the quickest way, which for QEMU is to resume a saved one.
pub fn start(config: &Config, exports: &Exports) -> Result<Machine> {
    engine::with_best(config, |engine| match engine {
        Engine::Uml => Machine::boot(config, exports, engine, &Memory::Anonymous),
        Engine::Kvm | Engine::Emulation => saved::resume(config, exports, engine),
    })
}

/// Boots a new machine, and uses no saved one.
pub fn boot(config: &Config, exports: &Exports) -> Result<Machine> {
    engine::with_best(config, |engine| {
        Machine::boot(config, exports, engine, &Memory::Anonymous)
    })
}
