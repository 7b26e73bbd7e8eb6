// SPDX-License-Identifier: GPL-2.0

//! Saving a machine that has just booted, so that later runs need not.
//!
//! Its memory is a sparse file that each run maps privately. So resuming reads only the pages that
//! are used, and runs share them without disturbing each other.

use super::{
    boot, boot_with,
    qemu::{self, Accelerator, Memory},
    Config, Exports, Machine,
};
use crate::console;
use anyhow::{bail, Context, Result};
use nix::fcntl::{Flock, FlockArg};
use serde_json::json;
use std::{
    env,
    fs::{self, File},
    hash::{DefaultHasher, Hash, Hasher},
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    thread,
    time::{Duration, SystemTime},
};

/// The most saved machines to keep, at about 200 MB each. The least recently used are removed.
const MOST_SAVED: usize = 4;

/// Resumes a machine from the cache, and saves one there first if need be. If that fails, it boots
/// a new machine.
pub fn resume(config: &Config, exports: &Exports) -> Result<Machine> {
    qemu::program(config)?;
    let attempt = || {
        let directory = cache()?.join(name(config)?);
        let _lock = prepare(&directory, config, exports)?;
        restore(&directory, config, exports)
    };
    attempt().or_else(|error| {
        // If booting fails too, its error is the more useful one to report.
        let machine = boot(config, exports)?;
        let cause = format!("{error:#}");
        console::complain(&format!(
            "starting slowly, without a saved machine: {}",
            cause.lines().next().unwrap_or_default()
        ));
        Ok(machine)
    })
}

fn cache() -> Result<PathBuf> {
    let variable = |name| {
        env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let shared = || variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let own = variable("RVIVID_CACHE").or_else(|| Some(shared()?.join("rvivid")));
    let machines = std::path::absolute(
        own.context("neither RVIVID_CACHE nor HOME is set")?
            .join("machines"),
    )?;
    fs::create_dir_all(&machines).with_context(|| format!("cannot make {}", machines.display()))?;
    Ok(machines)
}

/// A digest of all that a saved machine depends on.
fn name(config: &Config) -> Result<String> {
    let mut digest = DefaultHasher::new();
    for path in [&qemu::program(config)?, &config.kernel, &config.initramfs] {
        let file = path
            .metadata()
            .with_context(|| format!("cannot find {}", path.display()))?;
        (path, file.len(), file.modified()?).hash(&mut digest);
    }
    let accelerator = Accelerator::best(config);
    (&config.size, accelerator).hash(&mut digest);
    ["RVIVID_APPEND", "RVIVID_QEMU"]
        .map(env::var_os)
        .hash(&mut digest);
    if accelerator == Accelerator::Kvm {
        // Under KVM the guest depends on the host's CPU, and a cache may be copied to another host.
        let cpus = fs::read_to_string("/proc/cpuinfo")?;
        ["model name", "flags"]
            .map(|key| cpus.lines().find(|line| line.starts_with(key)))
            .hash(&mut digest);
    }
    Ok(format!("{:016x}", digest.finish()))
}

/// Makes sure that `directory` has a saved machine. No run evicts it while the returned lock is
/// held.
fn prepare(directory: &Path, config: &Config, exports: &Exports) -> Result<Flock<File>> {
    let machines = directory.parent().context("the cache has no directory")?;
    let lock = |kind| {
        Flock::lock(File::open(machines)?, kind).map_err(|(_, errno)| anyhow::Error::from(errno))
    };
    let is_saved = || directory.join("devices").exists();
    let shared = lock(FlockArg::LockShared)?;
    if is_saved() {
        return Ok(shared);
    }
    drop(shared);
    let exclusive = lock(FlockArg::LockExclusive)?;
    if !is_saved() {
        remove_oldest(machines)?;
        save(directory, config, exports).inspect_err(|_| _ = fs::remove_dir_all(directory))?;
    }
    Ok(exclusive)
}

fn remove_oldest(machines: &Path) -> Result<()> {
    let mut saved = Vec::from_iter(fs::read_dir(machines)?.flatten().map(|entry| entry.path()));
    saved.sort_by_cached_key(|path| {
        path.metadata()
            .and_then(|directory| directory.modified())
            .ok()
    });
    saved
        .iter()
        .rev()
        .skip(MOST_SAVED - 1)
        .for_each(|path| _ = fs::remove_dir_all(path));
    Ok(())
}

fn save(directory: &Path, config: &Config, exports: &Exports) -> Result<()> {
    if io::stderr().is_terminal() {
        console::complain("booting a machine to save, so that later runs start at once");
    }
    let _ = fs::remove_dir_all(directory);
    fs::create_dir(directory).with_context(|| format!("cannot make {}", directory.display()))?;
    let (mut machine, accelerator) = boot_with(config, exports, &Memory::Saving(directory))?;
    migrate(&mut machine, "migrate", "exec:cat >unfinished")?;
    drop(machine);
    if accelerator == Accelerator::Kvm {
        File::create(directory.join("kvm"))?;
    }
    // This comes last, since it marks the machine as saved.
    Ok(fs::rename(
        directory.join("unfinished"),
        directory.join("devices"),
    )?)
}

fn restore(directory: &Path, config: &Config, exports: &Exports) -> Result<Machine> {
    let _ = File::open(directory).and_then(|directory| directory.set_modified(SystemTime::now()));
    let accelerator = if directory.join("kvm").exists() {
        Accelerator::Kvm
    } else {
        Accelerator::Tcg
    };
    // Check the memory file. If it were missing, QEMU would make a new one full of zeros.
    let has_memory = directory
        .join("memory")
        .metadata()
        .is_ok_and(|file| file.len() == u64::from(config.size.memory) << 20);
    if !has_memory {
        fs::remove_dir_all(directory)?;
        bail!("{} was damaged", directory.display());
    }
    let mut machine = Machine::start(config, exports, accelerator, &Memory::Resuming(directory))?;
    machine.unproven = Some(directory.into());
    migrate(&mut machine, "migrate-incoming", "exec:cat devices")?;
    Ok(machine)
}

/// Saves or loads the state of the devices by migration. The memory is in its own file already.
fn migrate(machine: &mut Machine, command: &str, uri: &str) -> Result<()> {
    machine.ask("qmp_capabilities", json!({}))?;
    machine.ask(
        "migrate-set-capabilities",
        json!({"capabilities": [{"capability": "x-ignore-shared", "state": true}]}),
    )?;
    machine.ask(command, json!({"uri": uri}))?;
    loop {
        let progress = machine.ask("query-migrate", json!({}))?;
        match progress["status"].as_str() {
            Some("completed") => return Ok(()),
            Some("failed" | "cancelled") => bail!("QEMU: {command}: {}", progress["error-desc"]),
            _ => thread::sleep(Duration::from_millis(2)),
        }
    }
}
