// SPDX-License-Identifier: GPL-2.0

//! Makes QEMU's command line from a machine configuration.

use super::{Config, Engine, Exports};
use crate::protocol::ROOT_TAG;
use anyhow::{Context, Result};
use std::{
    env,
    ffi::OsString,
    os::{
        fd::RawFd,
        unix::ffi::{OsStrExt, OsStringExt},
    },
    path::{Path, PathBuf},
    process::Command,
};

/// Where the guest's memory is kept. The directories are those of saved machines.
pub enum Memory<'a> {
    Anonymous,
    /// In this file, which QEMU must inherit, so that the machine can be saved.
    Saving(&'a Path, RawFd),
    /// In a private mapping of the directory's file `memory`. A page is copied when the guest first writes to it.
    Resuming(&'a Path),
    /// In anonymous memory, which is saved with the devices.
    SavingCopy(&'a Path),
    ResumingCopy(&'a Path),
}

pub fn program(config: &Config) -> Result<PathBuf> {
    let guest = config.architecture.guest;
    let name = &format!("qemu-system-{}", guest.cpu);
    let on_path = || {
        env::split_paths(&env::var_os("PATH")?)
            .map(|directory| directory.join(name))
            .find(|path| path.is_file())
    };
    let found = config.qemu.clone().or_else(on_path).with_context(|| {
        let package = guest.qemu_package;
        format!("{name} is not on the PATH; on Debian and Ubuntu it is in {package}")
    })?;
    Ok(std::path::absolute(found)?)
}

pub fn cpus(config: &Config) -> u8 {
    config.size.cpus.unwrap_or(2)
}

/// QEMU's command line. It must inherit the `sockets` of the console, the link, the shares and the monitor.
pub fn command(
    config: &Config,
    exports: &Exports,
    engine: Engine,
    memory: &Memory<'_>,
    sockets: [RawFd; 4],
) -> Result<Command> {
    let mut qemu = Command::new(program(config)?);
    let guest = config.architecture.guest;
    let mut options = format!(
        "loglevel=5 panic=-1 oops=panic mitigations=off {}",
        guest.kernel_options
    );
    qemu.args(["-machine", guest.machine]);
    match engine {
        Engine::Kvm => qemu.args(["-accel", "kvm", "-cpu", "max"]),
        _ if config.counts_instructions => qemu.args(["-cpu", guest.counting_cpu]),
        _ => qemu.args(["-accel", "tcg", "-cpu", guest.emulated_cpu]),
    };
    if config.counts_instructions {
        // One guest nanosecond is one instruction, and idle time is skipped.
        qemu.args(["-icount", "shift=0,sleep=off", "-smp", "1"]);
    } else {
        qemu.args(["-smp", &cpus(config).to_string()]);
        // While one emulated CPU sizes PCI regions, QEMU 10 may send another's access to the wrong
        // device, and abort or lose an interrupt. So the guest starts the others after that.
        options += " maxcpus=1";
    }

    let size = format!("{}M", config.size.memory);
    qemu.args(["-m", &size])
        .args("-nodefaults -no-user-config -display none -nic none -no-reboot".split(' '));
    let backend = |path: &str, share| {
        let file = format!("memory-backend-file,id=ram,size={size},mem-path={path},share={share}");
        [
            "-object".into(),
            file,
            "-machine".into(),
            "memory-backend=ram".into(),
        ]
    };
    let incoming = ["-incoming", "defer"];
    match memory {
        Memory::Anonymous => &mut qemu,
        Memory::Saving(directory, file) => qemu
            .current_dir(directory)
            .args(backend(&format!("/proc/self/fd/{file}"), "on")),
        Memory::Resuming(directory) => qemu
            .current_dir(directory)
            .args(backend("memory", "off"))
            .args(incoming),
        Memory::SavingCopy(directory) => qemu.current_dir(directory),
        Memory::ResumingCopy(directory) => qemu.current_dir(directory).args(incoming),
    };
    let appended = env::var("RVIVID_APPEND").unwrap_or_default();
    qemu.arg("-kernel")
        .arg(&config.kernel)
        .arg("-initrd")
        .arg(&config.initramfs);
    qemu.args(["-append", &format!("{options} {appended} -- guest")]);
    for (name, socket) in ["console", "link", "shares", "monitor"].iter().zip(sockets) {
        qemu.args(["-chardev", &format!("socket,id={name},fd={socket}")]);
    }
    qemu.args(["-serial", "chardev:console"]);
    qemu.args(["-mon", "chardev=monitor,mode=control"]);
    qemu.args(["-device", "virtio-serial-pci,max_ports=3"]);
    qemu.args(["-device", "virtserialport,chardev=link,nr=1"]);
    qemu.args(["-device", "virtserialport,chardev=shares,nr=2"]);

    export_root(&mut qemu, &exports.root);
    qemu.args(
        env::var("RVIVID_QEMU")
            .unwrap_or_default()
            .split_whitespace(),
    );
    Ok(qemu)
}

fn export_root(qemu: &mut Command, path: &Path) {
    // Only `passthrough` shows ACLs. It needs no privilege, since nothing is written.
    let mut backend =
        format!("local,id={ROOT_TAG},security_model=passthrough,multidevs=remap,readonly=on,path=")
            .into_bytes();
    for &byte in path.as_os_str().as_bytes() {
        // A comma would end QEMU's option, unless it is doubled.
        backend.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b',')));
    }
    qemu.arg("-fsdev").arg(OsString::from_vec(backend));
    qemu.args([
        "-device",
        &format!("virtio-9p-pci,fsdev={ROOT_TAG},mount_tag={ROOT_TAG}"),
    ]);
}
