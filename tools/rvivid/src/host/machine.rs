// SPDX-License-Identifier: GPL-2.0

//! Gets a virtual machine that is ready for an order, and tells how it has ended.
//!
//! `engine` chooses what runs the guest, and `qemu` or `uml` makes the command line of that. `process` owns
//! the running machine, and `saved` keeps QEMU's booted machines so that most runs need not boot.

mod clock;
mod engine;
mod process;
mod qemu;
mod saved;
pub mod uml;

pub use clock::{Clock, Skipping};
pub use engine::Engine;
pub use process::Machine;

use anyhow::{ensure, Context, Result};
use clap::Args;
use qemu::Memory;
use std::{
    env, fs,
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
    pub is_arm64: bool,
    pub counts_instructions: bool,
    pub clock: Clock,
    pub size: Size,
}

/// The directory that has this program in its `bin`.
pub fn prefix() -> Result<PathBuf> {
    let program = env::current_exe().context("cannot find my own file")?;
    let prefix = program.ancestors().nth(2);
    Ok(prefix.context("cannot find my own directory")?.into())
}

/// The directory with the kernels that came with this program.
fn installation() -> Result<PathBuf> {
    let prefix = prefix()?;
    // The wheel has them here, since `pip install --target` leaves out what is in `lib`.
    let of_wheel = Some(prefix.join("libexec/rvivid")).filter(|directory| directory.exists());
    Ok(of_wheel.unwrap_or_else(|| prefix.join("lib/rvivid")))
}

/// Names those kernels by the version of Debian's package, such as `Linux 7.3.8-1~bpo13+1`.
pub fn kernel_name() -> String {
    let read = |directory: PathBuf| fs::read_to_string(directory.join("kernel-version")).ok();
    match installation().ok().and_then(read) {
        Some(version) => format!("Linux {}", version.trim()),
        None => "an unknown kernel".into(),
    }
}

impl Config {
    /// The machine configuration with the kernels that came with this program.
    pub fn installed(
        size: Size,
        engine: Option<Engine>,
        clock: Clock,
        unfit_program: Option<String>,
    ) -> Result<Self> {
        let directory = installation()?;
        let installed = |name| directory.join(name);
        let [kernel, initramfs] = ["vmlinuz", "initramfs"].map(installed);
        ensure!(
            kernel.exists() && initramfs.exists(),
            "{} is missing; keep rvivid where it was unpacked, and use a symbolic link to it; in a checkout, use scripts/rvivid",
            kernel.display()
        );
        Ok(Self {
            engine,
            uml: Some(uml::Images {
                kernel: installed("uml/linux"),
                initramfs: installed("uml/initramfs"),
            }),
            unfit_program,
            kernel,
            initramfs,
            is_arm64: false,
            counts_instructions: false,
            clock,
            size,
        })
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
