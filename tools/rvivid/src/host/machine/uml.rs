// SPDX-License-Identifier: GPL-2.0

//! Makes the command line of User-Mode Linux, and knows when that cannot serve.
//!
//! Its kernel is an ordinary program, which boots faster than QEMU resumes. So no machine is saved.

use super::{qemu, Config, Exports};
use crate::{architecture::Architecture, host::executable};
use std::{
    env,
    ffi::{OsStr, OsString},
    os::{fd::RawFd, unix::ffi::OsStrExt},
    path::PathBuf,
    process::Command,
};

/// The files that User-Mode Linux boots.
pub struct Images {
    pub kernel: PathBuf,
    pub initramfs: PathBuf,
}

/// Why User-Mode Linux cannot give the machine that is asked for, if it cannot.
pub fn obstacle(config: &Config) -> Option<String> {
    let name = config.architecture.name();
    if !config.architecture.guest.has_uml {
        return Some(format!("it does not exist for {name}"));
    }
    if config.uml.is_none() {
        return Some("its kernel is not installed".into());
    }
    let has_options = env::var_os("RVIVID_QEMU").is_some_and(|options| !options.is_empty());
    // Without QEMU there is nothing better, and the command may only mention the program.
    let unfit_program = config
        .unfit_program
        .as_ref()
        .filter(|_| qemu::program(config).is_ok());
    Some(match unfit_program {
        Some(why) => why.clone(),
        None if config.size.cpus.is_some_and(|cpus| cpus > 1) => {
            "--cpus asks for more than one CPU".into()
        }
        None if has_options => "RVIVID_QEMU has options for QEMU".into(),
        None => return None,
    })
}

/// Looks for a 32-bit program or a debugger among the words of `command`, also within an argument such as that
/// of `sh -c`. Says which it has found.
pub fn unfit_program(command: &[OsString], exports: &Exports) -> Option<String> {
    let whole = command.iter().map(|argument| argument.as_bytes());
    let pieces = whole
        .clone()
        .flat_map(|argument| argument.split(|byte| b" \t\n;&|()'\"=".contains(byte)));
    let places = |word| executable::candidates(OsStr::from_bytes(word), exports);
    whole
        .chain(pieces)
        .flat_map(places)
        .find_map(|(program, file)| {
            let name = program.display();
            let is_narrow = |row: &Architecture| row.is_32_bit() && !row.is_foreign();
            let mut parts = program.file_name()?.to_str()?.split('-');
            match parts.any(|part| ["gdb", "gdbserver", "lldb"].contains(&part)) {
                true => Some(format!(
                    "{name} may need hardware watchpoints (if not, give --engine uml)"
                )),
                false => Architecture::of_file(&file)
                    .is_some_and(is_narrow)
                    .then(|| format!("{name} is a 32-bit program")),
            }
        })
}

/// The kernel's command line. It must inherit the descriptors of its `initramfs` and of its two `ports`.
/// Its standard output is the console.
pub fn command(
    images: &Images,
    config: &Config,
    exports: &Exports,
    initramfs: RawFd,
    ports: [RawFd; 2],
) -> Command {
    let mut linux = Command::new(&images.kernel);
    // The kernel finds the top of the address space from its last variable, so it needs one.
    linux.env_clear().env("LANG", "C");
    // Another root is given as the working directory, since an option cannot have a comma in its path.
    linux
        .current_dir(&exports.root)
        .args(exports.root.parent().map(|_| "hostfs=/proc/self/cwd"));
    linux.arg(format!("mem={}M", config.size.memory));
    linux.args(config.clock.arguments());
    linux.arg(format!("initrd=/proc/self/fd/{initramfs}"));
    linux.arg(format!("host_port.fds={},{}", ports[0], ports[1]));
    // Without `root` and `console`, the kernel would add them after the arguments of the first process.
    linux.args("root=none console=tty0 con=null con0=null,fd:1".split(' '));
    // No directory can be made there, so none is left behind.
    linux.args("uml_dir=/dev/null/ seccomp=on noreboot loglevel=5 panic=-1 oops=panic".split(' '));
    // These save some of the time of a boot.
    linux.args("lpj=1000000 dhash_entries=65536 ihash_entries=32768 thash_entries=1024".split(' '));
    linux.args(
        env::var("RVIVID_APPEND")
            .unwrap_or_default()
            .split_whitespace(),
    );
    linux.args(["--", "guest"]);
    linux
}
