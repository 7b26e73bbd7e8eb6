// SPDX-License-Identifier: GPL-2.0

//! Gets a virtual machine that is ready for an order, and tells how it has ended.
//!
//! `qemu` makes the command line, `process` owns the running QEMU, and `saved` keeps booted
//! machines so that most runs need not boot.

mod process;
mod qemu;
mod saved;

pub use process::Machine;
pub use saved::resume;

use crate::console;
use anyhow::{ensure, Context, Result};
use clap::Args;
use qemu::{Accelerator, Memory};
use std::{
    env,
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

#[derive(Args, Clone, Hash)]
pub struct Size {
    /// The number of CPUs of the virtual machine
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..))]
    pub cpus: u8,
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

/// A machine configuration: what QEMU boots, and on what hardware.
pub struct Config {
    pub kernel: PathBuf,
    pub initramfs: PathBuf,
    pub is_arm64: bool,
    pub counts_instructions: bool,
    pub size: Size,
}

impl Config {
    /// The machine configuration with the kernel and the initramfs that came with this program.
    pub fn installed(size: Size) -> Result<Self> {
        let program = env::current_exe().context("cannot find my own file")?;
        let prefix = program
            .ancestors()
            .nth(2)
            .context("cannot find my own directory")?;
        let [kernel, initramfs] =
            ["vmlinuz", "initramfs"].map(|name| prefix.join("lib/rvivid").join(name));
        ensure!(
            kernel.exists() && initramfs.exists(),
            "{} is missing; keep rvivid where it was unpacked, and use a symbolic link to it",
            kernel.display()
        );
        Ok(Self {
            kernel,
            initramfs,
            is_arm64: false,
            counts_instructions: false,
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
}

/// Boots a new machine, and uses no saved one.
pub fn boot(config: &Config, exports: &Exports) -> Result<Machine> {
    with_best_accelerator(config, |accelerator| {
        Machine::boot(config, exports, accelerator, &Memory::Anonymous)
    })
}

/// Calls `start` with KVM if there is that, and again with emulation if it fails. A /dev/kvm that opens
/// may still refuse a guest, or never run it.
fn with_best_accelerator(
    config: &Config,
    start: impl Fn(Accelerator) -> Result<Machine>,
) -> Result<Machine> {
    /// A failure holds for this command only, since it may have been a passing one.
    static HAS_KVM_FAILED: AtomicBool = AtomicBool::new(false);
    if Accelerator::best(config) != Accelerator::Kvm || HAS_KVM_FAILED.load(Relaxed) {
        return start(Accelerator::Tcg);
    }
    start(Accelerator::Kvm).or_else(|error| {
        if !HAS_KVM_FAILED.swap(true, Relaxed) {
            console::complain(&format!(
                "going on without KVM, slowly (RVIVID_KVM=0 skips the attempt): {}",
                console::first_line(&format!("{error:#}"))
            ));
        }
        start(Accelerator::Tcg)
    })
}
