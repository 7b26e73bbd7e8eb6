// SPDX-License-Identifier: GPL-2.0

//! Finds the kernels that came with this program, and those of another architecture that were put beside them.

use crate::architecture::Architecture;
use anyhow::{bail, ensure, Context, Result};
use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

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

/// The guest in which the programs of an architecture run.
pub struct GuestFiles {
    pub architecture: &'static Architecture,
    pub(super) directory: PathBuf,
    pub(super) qemu: Option<PathBuf>,
}

impl GuestFiles {
    pub fn find(architecture: &'static Architecture) -> Result<Self> {
        let own = installation()?;
        let is_whole = |directory: &Path| {
            ["vmlinuz", "initramfs"]
                .iter()
                .all(|file| directory.join(file).exists())
        };
        ensure!(
            is_whole(&own),
            "{} is missing; keep rvivid where it was unpacked, and use a symbolic link to it; in a checkout, use scripts/rvivid",
            own.join("vmlinuz").display()
        );
        let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
        if !architecture.is_foreign() {
            let qemu = variable("RVIVID_QEMU_PROGRAM").map(PathBuf::from);
            return Ok(Self {
                architecture,
                directory: own,
                qemu,
            });
        }
        let name = architecture.guest.name;
        // That guest has User-Mode Linux, and is never cross-built.
        ensure!(
            !architecture.guest.has_uml,
            "programs for {} need a host for {name}",
            architecture.name()
        );
        let (directory, qemu) = match variable("RVIVID_GUEST_BUILDER") {
            Some(builder) => build(Command::new(builder).arg(name))?,
            None => (own.join(name), None),
        };
        if !is_whole(&directory) {
            bail!(
                "programs for {} need the guest for {name}, which is missing in {}
  Unpack rvivid-*-guest-{name}.tar.gz over the archive, or install the wheel rvivid_guest_{name} beside the first.
  `make dist ARCH={name}` and `make wheel ARCH={name}` build those.",
                architecture.name(),
                directory.display()
            );
        }
        // The two sides of a run must speak the same protocol.
        let build_of = |directory: &Path| fs::read(directory.join("build")).ok();
        ensure!(
            build_of(&directory) == build_of(&own),
            "the guest in {} is of another build of rvivid than this command",
            directory.display()
        );
        Ok(Self {
            architecture,
            directory,
            qemu,
        })
    }
}

/// Runs a checkout's script, which prints the guest's directory and perhaps a QEMU.
fn build(builder: &mut Command) -> Result<(PathBuf, Option<PathBuf>)> {
    let output = builder.stderr(Stdio::inherit()).output();
    let output = output.context("cannot run RVIVID_GUEST_BUILDER")?;
    ensure!(output.status.success(), "the guest could not be built");
    let text = String::from_utf8_lossy(&output.stdout);
    let mut lines = text.lines().map(PathBuf::from);
    Ok((lines.next().unwrap_or_default(), lines.next()))
}
