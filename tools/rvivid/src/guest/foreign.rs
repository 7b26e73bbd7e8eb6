// SPDX-License-Identifier: GPL-2.0

//! Deals with programs that this kernel cannot run by itself.

use super::{files::mount_kind, uml};
use crate::{
    architecture::{Architecture, ALL},
    camera::failures::Failures,
    protocol::Exit,
    sys,
};
use anyhow::{bail, Result};
use std::{
    env,
    fs::{self, File},
    io::Read,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::Command,
};

/// The name under which the kernel starts this program in place of a 32-bit one.
pub const STAND_IN: &str = "/no-32-bit-programs";
const RULES: &str = "/proc/sys/fs/binfmt_misc";

/// Tells the kernel what to start for such programs. If the initramfs has QEMU's emulator for an architecture, that
/// serves, so that the host's shell can start an arm64 program.
///
/// A 32-bit program that cannot run fails the run with advice. The host sees only the programs that the command line
/// names, and a test could take a plain `ENOEXEC` for the failure that it expects.
pub fn register_handlers() -> Result<()> {
    for row in &ALL {
        let emulator = format!("/qemu-{}", row.name());
        let lacks_mode = row.is_32_bit() && (uml::is_here() || !sys::has_32_bit_mode());
        // With the flag F the kernel opens the file now, so the command's root need not have it. P keeps `argv[0]`.
        let handler = if row.is_foreign() && Path::new(&emulator).exists() {
            format!("{emulator}:PF")
        } else if !row.is_foreign() && lacks_mode {
            fs::hard_link("/init", STAND_IN)?;
            format!("{STAND_IN}:F")
        } else {
            continue;
        };
        let register = Path::new(RULES).join("register");
        if !register.exists() {
            mount_kind(RULES, "binfmt_misc", "")?;
        }
        let escaped =
            |bytes: [u8; 20]| String::from_iter(bytes.map(|byte| format!("\\x{byte:02x}")));
        let [magic, mask] = row.magic().map(escaped);
        fs::write(
            register,
            format!(":{}:M::{magic}:{mask}:{handler}", row.name()),
        )?;
    }
    Ok(())
}

/// Runs in place of a 32-bit program, whose path is the first argument.
pub fn stand_in() -> Result<u8> {
    let word = |place| env::args_os().nth(place).unwrap_or_default();
    let program = PathBuf::from(word(1));
    let name = program.to_string_lossy();
    // `ldd` tries the 32-bit loader on every program, and expects that it may fail.
    if name.contains("/ld-linux") && (word(2) == "--version" || word(2) == "--verify") {
        return Ok(1);
    }
    let why = "a 32-bit program needs --engine emulation";
    Failures::find().inspect(|failures| failures.note(&name, why));
    bail!("{name}: {why}")
}

/// Why `command` cannot be started, if its file is binary and no program for this machine. The kernel refuses
/// that, and the C library would then have the shell read it as a script.
pub fn refusal(command: &Command) -> Option<Exit> {
    let mut start = vec![];
    let file = File::open(file_of(command)?).ok()?;
    file.take(80).read_to_end(&mut start).ok()?;
    Some(Exit::NotStarted {
        is_missing: false,
        why: format!(
            "cannot run {}: it is {}, and the guest runs programs for Linux on {}",
            command.get_program().to_string_lossy(),
            kind_of(&start)?,
            Architecture::own().name()
        ),
    })
}

/// The file that `execvp` would take.
fn file_of(command: &Command) -> Option<PathBuf> {
    let program = command.get_program();
    let path = command.get_envs().find(|&(name, _)| name == "PATH")?.1?;
    let directories = match program.as_encoded_bytes().contains(&b'/') {
        true => vec![PathBuf::new()],
        false => env::split_paths(path).collect(),
    };
    let is_program = |file: &PathBuf| {
        file.metadata()
            .is_ok_and(|found| found.is_file() && found.permissions().mode() & 0o111 != 0)
    };
    let here = command.get_current_dir()?;
    directories
        .iter()
        .map(|directory| here.join(directory).join(program))
        .find(is_program)
}

/// What a file with this `start` is, unless it is a script or a program that can run here.
fn kind_of(start: &[u8]) -> Option<String> {
    if !start.starts_with(b"\x7fELF") {
        let mut line = start.iter().take_while(|&&byte| byte != b'\n');
        let is_binary = !start.starts_with(b"#!") && line.any(|&byte| byte == 0);
        return is_binary.then_some("a binary file of another kind".into());
    }
    let can_run =
        |row: &Architecture| !row.is_foreign() || Path::new(RULES).join(row.name()).exists();
    // This is `e_type`. No program is as short as its header.
    let is_whole = start.len() > 64 && matches!(start[16..18], [2 | 3, 0]);
    match Architecture::of(start) {
        Some(row) if !can_run(row) => Some(format!("for {}", row.name())),
        None if start.len() > 64 => Some("for another CPU".into()),
        _ => (!is_whole).then(|| "no whole program".into()),
    }
}

#[test]
fn only_scripts_and_programs_for_this_machine_are_started() {
    let elf = |name, kind| {
        let [mut start, _] = Architecture::named(name).unwrap().magic();
        start[16] = kind;
        [&start[..], &[0; 60]].concat()
    };
    for (start, kind) in [
        (elf("x86_64", 2), None),
        (elf("i386", 3), None),
        (b"echo\n\0".into(), None),
        (b"#!/bin/sh \0".into(), None),
        (vec![], None),
        (elf("arm64", 3), Some("for arm64")),
        (elf("x86_64", 1), Some("no whole program")),
        (elf("x86_64", 2)[..40].into(), Some("no whole program")),
        (b"\x7fELF".repeat(20), Some("for another CPU")),
        (b"MZ\x90\0".into(), Some("a binary file of another kind")),
    ] {
        assert_eq!(kind_of(&start).as_deref(), kind, "{start:?}");
    }
}
