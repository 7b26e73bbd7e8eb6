// SPDX-License-Identifier: GPL-2.0

//! What the guest does differently in User-Mode Linux.

use super::files::mount_kind;
use crate::{camera::failures::Failures, protocol::I386_MAGIC};
use anyhow::{bail, Result};
use std::{
    env, fs,
    path::{Path, PathBuf},
};

/// The name under which the kernel starts this program in place of a 32-bit one.
pub const STAND_IN: &str = "/no-32-bit-programs";

pub fn is_here() -> bool {
    Path::new("/dev/hostport1").exists()
}

/// Has the kernel start `STAND_IN` for each 32-bit program, to fail the run with advice. The host sees only
/// the programs that the command line names, and a test could take a plain `ENOEXEC` for the failure that it expects.
pub fn refuse_32_bit_programs() -> Result<()> {
    const RULES: &str = "/proc/sys/fs/binfmt_misc";
    let escaped =
        |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("\\x{byte:02x}")));
    let (magic, mask) = (escaped(I386_MAGIC.0), escaped(I386_MAGIC.1));
    fs::hard_link("/init", STAND_IN)?;
    mount_kind(RULES, "binfmt_misc", "")?;
    // With the flag F the kernel opens the stand-in now, so the command's root need not have it.
    Ok(fs::write(
        format!("{RULES}/register"),
        format!(":i386:M::{magic}:{mask}:{STAND_IN}:F"),
    )?)
}

/// Runs in place of a 32-bit program, whose path is the first argument.
pub fn stand_in() -> Result<u8> {
    let word = |place| env::args_os().nth(place).unwrap_or_default();
    let program = PathBuf::from(word(1));
    // `ldd` tries the 32-bit loader on every program, and expects that it may fail.
    if program.ends_with("ld-linux.so.2") && (word(2) == "--version" || word(2) == "--verify") {
        return Ok(1);
    }
    let (name, why) = (
        program.to_string_lossy(),
        "a 32-bit program needs --engine emulation",
    );
    Failures::find().inspect(|failures| failures.note(&name, why));
    bail!("{name}: {why}")
}
