// SPDX-License-Identifier: GPL-2.0

//! Tells a program for another CPU or system. The kernel refuses that, and the C library would then have the
//! shell read it as a script.

use crate::protocol::Exit;
use std::{env, fs::File, io::Read, os::unix::fs::PermissionsExt, path::PathBuf, process::Command};

/// Why `command` cannot be started, if its file is binary and no program for this machine.
pub fn refusal(command: &Command) -> Option<Exit> {
    let mut start = vec![];
    let file = File::open(file_of(command)?).ok()?;
    file.take(80).read_to_end(&mut start).ok()?;
    Some(Exit::NotStarted {
        is_missing: false,
        why: format!(
            "cannot run {}: it is {}, and the guest runs programs for Linux on x86",
            command.get_program().to_string_lossy(),
            kind_of(&start)?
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

/// What a file with this `start` is, unless it is a script or a program for x86.
fn kind_of(start: &[u8]) -> Option<&'static str> {
    if !start.starts_with(b"\x7fELF") {
        let mut line = start.iter().take_while(|&&byte| byte != b'\n');
        let is_binary = !start.starts_with(b"#!") && line.any(|&byte| byte == 0);
        return is_binary.then_some("a binary file of another kind");
    }
    // These are `e_type` and `e_machine`. No program is as short as its header.
    match start.get(16..20).filter(|_| start.len() > 64) {
        Some([2 | 3, 0, 3 | 62, 0]) => None,
        Some([_, _, 3 | 62, 0]) | None => Some("no whole program"),
        Some([_, _, 183, 0]) => Some("for arm64"),
        Some([_, _, 40, 0]) => Some("for 32-bit Arm"),
        Some([_, _, 243, 0]) => Some("for RISC-V"),
        Some(_) => Some("for another CPU"),
    }
}

#[test]
fn only_scripts_and_programs_for_x86_are_started() {
    let elf = |kind, cpu| [&b"\x7fELF"[..], &[0; 12], &[kind, 0, cpu, 0], &[0; 60]].concat();
    for (start, kind) in [
        (elf(2, 62), None),
        (elf(3, 3), None),
        (b"echo\n\0".into(), None),
        (b"#!/bin/sh \0".into(), None),
        (vec![], None),
        (elf(3, 183), Some("for arm64")),
        (elf(1, 62), Some("no whole program")),
        (elf(2, 62)[..40].into(), Some("no whole program")),
        (b"MZ\x90\0".into(), Some("a binary file of another kind")),
    ] {
        assert_eq!(kind_of(&start), kind, "{start:?}");
    }
}
