// SPDX-License-Identifier: GPL-2.0

//! The virtual machine: getting one that is ready for an order, and telling how it has ended.

mod process;
mod qemu;
mod saved;

pub use process::Machine;
pub use saved::resume;

use crate::cli::Size;
use anyhow::{ensure, Context, Result};
use qemu::{Accelerator, Memory};
use std::{env, path::PathBuf};

/// What a machine is made of.
pub struct Design {
    pub kernel: PathBuf,
    pub initramfs: PathBuf,
    pub is_arm64: bool,
    pub counts_instructions: bool,
    pub size: Size,
}

impl Design {
    /// With the kernel that is installed beside this program.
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
            "{} is missing; the command must stay in its archive's directory, or be linked to",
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
    /// Read-only.
    pub root: PathBuf,
    pub shares: Vec<PathBuf>,
}

/// Boots a machine from the start.
pub fn boot(design: &Design, exports: &Exports) -> Result<Machine> {
    boot_with(design, exports, &Memory::Anonymous).map(|(machine, _)| machine)
}

/// Also returns the accelerator that has worked.
fn boot_with(
    design: &Design,
    exports: &Exports,
    memory: &Memory<'_>,
) -> Result<(Machine, Accelerator)> {
    let attempt = |accelerator| {
        let mut machine = Machine::start(design, exports, accelerator, memory)?;
        machine
            .wait_until_ready(accelerator)
            .map(|()| (machine, accelerator))
    };
    // A /dev/kvm that opens may still refuse a guest, or never run it.
    if Accelerator::best(design) == Accelerator::Kvm {
        match attempt(Accelerator::Kvm) {
            Ok(booted) => return Ok(booted),
            Err(error) => crate::complain(&format!(
                "going on without KVM: {}",
                format!("{error:#}").lines().next().unwrap_or_default()
            )),
        }
    }
    attempt(Accelerator::Tcg)
}
