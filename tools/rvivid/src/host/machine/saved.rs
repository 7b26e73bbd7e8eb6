// SPDX-License-Identifier: GPL-2.0

//! Saving a machine that has just booted, so that later runs need not.
//!
//! Its memory is a sparse file that each run maps privately. So resuming reads only the pages that
//! are used, and runs share them without disturbing each other. A tmpfs is the exception. It
//! would fill each hole of the file that any run touches, so there each run loads a copy of the memory.

use super::{
    qemu::{self, Memory},
    Config, Engine, Exports, Machine,
};
use crate::{console, sys};
use anyhow::{bail, ensure, Context, Result};
use libc::{RLIMIT_FSIZE, TMPFS_MAGIC};
use rustix::{
    fs::{access, flock, memfd_create, seek, statfs, Access, FlockOperation, MemfdFlags, SeekFrom},
    io::Errno,
};
use serde_json::json;
use std::{
    env, fmt,
    fs::{self, File},
    hash::{DefaultHasher, Hash, Hasher},
    io::{self, IsTerminal, Read},
    os::fd::AsRawFd,
    path::{Path, PathBuf},
    thread,
    time::{Duration, SystemTime},
};

/// The most saved machines to keep, at about 230 MB each. The least recently used are removed.
const MOST_SAVED: usize = 4;

/// The room on the disk that saving a machine needs.
const ROOM: u64 = 300 << 20;
/// All files that a saved machine's directory may have. Earlier releases also made `kvm`.
const FILES: [&str; 4] = ["devices", "memory", "unfinished", "kvm"];

/// Resumes a machine from the cache, and saves one there first if need be. If that fails, it boots
/// a new machine.
pub fn resume(config: &Config, exports: &Exports, engine: Engine) -> Result<Machine> {
    qemu::program(config)?;
    let attempt = || {
        let cache = cache()?;
        let place = Place {
            is_copy: statfs(&cache)?.f_type == TMPFS_MAGIC,
            directory: cache.join(name(config, engine)?),
        };
        let _lock = prepare(&place.directory, || save(&place, config, exports, engine))?;
        restore(&place, config, exports, engine)
    };
    attempt().or_else(|error: anyhow::Error| {
        if error.is::<NotBooted>() && engine == Engine::Kvm {
            return Err(error);
        }
        // If booting fails too, its error is the more useful one to report.
        let machine = Machine::boot(config, exports, engine, &Memory::Anonymous)?;
        console::complain(&format!(
            "starting slowly, without a saved machine: {}",
            console::first_line(&format!("{error:#}"))
        ));
        Ok(machine)
    })
}

/// The error of a machine that has not even booted. Under KVM that is not tried again without saving.
#[derive(Debug)]
struct NotBooted(anyhow::Error);

impl fmt::Display for NotBooted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

impl std::error::Error for NotBooted {}

/// Where a machine is saved.
struct Place {
    directory: PathBuf,
    /// Whether its memory is saved with its devices, and not in a file that runs can map.
    is_copy: bool,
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
fn name(config: &Config, engine: Engine) -> Result<String> {
    let mut digest = DefaultHasher::new();
    for path in [&qemu::program(config)?, &config.kernel, &config.initramfs] {
        let file = path
            .metadata()
            .with_context(|| format!("cannot find {}", path.display()))?;
        (path, file.len(), file.modified()?).hash(&mut digest);
    }
    (qemu::cpus(config), config.size.memory, engine).hash(&mut digest);
    ["RVIVID_APPEND", "RVIVID_QEMU"]
        .map(env::var_os)
        .hash(&mut digest);
    if engine == Engine::Kvm {
        // Under KVM the guest depends on the host's CPU and kernel, and a cache may be copied to another host.
        let cpus = fs::read_to_string("/proc/cpuinfo")?;
        ["model name", "flags", "CPU part", "Features"]
            .map(|key| cpus.lines().find(|line| line.starts_with(key)))
            .hash(&mut digest);
        fs::read("/proc/version")?.hash(&mut digest);
    }
    Ok(format!("{:016x}", digest.finish()))
}

/// Makes sure that `directory` has a saved machine. No run evicts it while the returned lock is
/// held.
fn prepare(directory: &Path, save: impl FnOnce() -> Result<()>) -> Result<File> {
    let machines = directory.parent().context("the cache has no directory")?;
    let lock = |kind| -> Result<File> {
        let file = File::open(machines)?;
        flock(&file, kind)?;
        Ok(file)
    };
    let is_saved = || directory.join("devices").exists();
    let shared = lock(FlockOperation::LockShared)?;
    if is_saved() {
        return Ok(shared);
    }
    drop(shared);
    let exclusive = lock(FlockOperation::LockExclusive)?;
    if !is_saved() {
        remove_oldest(machines)?;
        save().inspect_err(|_| remove(directory))?;
    }
    Ok(exclusive)
}

fn remove_oldest(machines: &Path) -> Result<()> {
    let mut saved = Vec::from_iter(fs::read_dir(machines)?.flatten().map(|entry| entry.path()));
    saved.retain(|path| is_ours(path));
    saved.sort_by_cached_key(|path| {
        path.metadata()
            .and_then(|directory| directory.modified())
            .ok()
    });
    saved
        .iter()
        .rev()
        .skip(MOST_SAVED - 1)
        .for_each(|path| remove(path));
    Ok(())
}

/// Whether `directory` is a saved machine. The user may have named a cache that has other things too.
fn is_ours(directory: &Path) -> bool {
    let name = directory.file_name().unwrap_or_default().as_encoded_bytes();
    let is_known = |entry: fs::DirEntry| FILES.iter().any(|&file| entry.file_name() == file);
    name.len() == 16
        && name.iter().all(u8::is_ascii_hexdigit)
        && !directory.is_symlink()
        && fs::read_dir(directory).is_ok_and(|entries| entries.flatten().all(is_known))
}

/// Removes a saved machine, as far as that is possible.
pub(super) fn remove(directory: &Path) {
    FILES
        .iter()
        .for_each(|file| _ = fs::remove_file(directory.join(file)));
    let _ = fs::remove_dir(directory);
}

fn save(place: &Place, config: &Config, exports: &Exports, engine: Engine) -> Result<()> {
    let directory = &place.directory;
    if io::stderr().is_terminal() {
        console::complain("booting a machine to save, so that later runs start at once");
    }
    remove(directory);
    fs::create_dir(directory).with_context(|| format!("cannot make {}", directory.display()))?;
    // Without room, the boot would be wasted.
    let disk = statfs(directory)?;
    let free = disk.f_bavail * disk.f_bsize as u64;
    ensure!(
        free >= ROOM,
        "{} has less than {} MB free",
        directory.display(),
        ROOM >> 20
    );
    let [file_limit, _] = sys::limits()[RLIMIT_FSIZE as usize];
    ensure!(
        file_limit >= u64::from(config.size.memory) << 20,
        "ulimit -f is too low for it"
    );
    // KVM can mark a page of a mapped file as dirty in a way that writeback misses. So the guest runs in a
    // file that needs none.
    let pages = File::from(memfd_create("memory", MemfdFlags::CLOEXEC)?);
    let memory = if place.is_copy {
        Memory::SavingCopy(directory)
    } else {
        Memory::Saving(directory, pages.as_raw_fd())
    };
    let mut machine = Machine::boot(config, exports, engine, &memory).map_err(NotBooted)?;
    let failure = || format!("cannot write to {}", directory.display());
    migrate(&mut machine, "migrate", "exec:cat >unfinished").with_context(failure)?;
    drop(machine);
    if !place.is_copy {
        copy_with_holes(&pages, &directory.join("memory")).with_context(failure)?;
    }
    // This comes last, since it marks the machine as saved.
    Ok(fs::rename(
        directory.join("unfinished"),
        directory.join("devices"),
    )?)
}

fn copy_with_holes(from: &File, path: &Path) -> io::Result<()> {
    let mut to = File::create(path)?;
    to.set_len(from.metadata()?.len())?;
    let mut end = 0;
    loop {
        let start = match seek(from, SeekFrom::Data(end)) {
            Err(Errno::NXIO) => return Ok(()),
            start => start?,
        };
        end = seek(from, SeekFrom::Hole(start))?;
        seek(from, SeekFrom::Start(start))?;
        seek(&to, SeekFrom::Start(start))?;
        io::copy(&mut from.take(end - start), &mut to)?;
    }
}

fn restore(place: &Place, config: &Config, exports: &Exports, engine: Engine) -> Result<Machine> {
    let directory = &place.directory;
    let _ = File::open(directory).and_then(|directory| directory.set_modified(SystemTime::now()));
    let memory = if place.is_copy {
        Memory::ResumingCopy(directory)
    } else {
        // If the memory file were missing, QEMU would make a new one full of zeros.
        let is_whole = |file: fs::Metadata| file.len() == u64::from(config.size.memory) << 20;
        if !directory.join("memory").metadata().is_ok_and(is_whole) {
            remove(directory);
            bail!("{} was damaged", directory.display());
        }
        // QEMU opens the file for writing, although it changes only its own copy.
        access(directory.join("memory"), Access::WRITE_OK)
            .with_context(|| format!("cannot use {}", directory.display()))?;
        Memory::Resuming(directory)
    };
    let mut machine = Machine::start(config, exports, engine, &memory)?;
    machine.unproven = Some(directory.into());
    migrate(&mut machine, "migrate-incoming", "exec:cat devices")?;
    Ok(machine)
}

/// Saves or loads the state of the devices by migration, and any memory that is not in a file.
fn migrate(machine: &mut Machine, command: &str, uri: &str) -> Result<()> {
    machine.ask("qmp_capabilities", json!({}))?;
    machine.ask(
        "migrate-set-capabilities",
        json!({"capabilities": [{"capability": "x-ignore-shared", "state": true}]}),
    )?;
    machine.ask(
        "migrate-set-parameters",
        json!({"max-bandwidth": 1u64 << 40}),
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

#[test]
fn a_copy_has_the_same_bytes_and_stays_sparse() {
    use std::os::unix::fs::{FileExt, MetadataExt};
    let (from, to) = (
        tempfile::tempfile().unwrap(),
        tempfile::NamedTempFile::new().unwrap(),
    );
    let mut bytes = vec![0; 32 << 20];
    from.set_len(bytes.len() as u64).unwrap();
    for place in [5, 9 << 20] {
        bytes[place] = 1;
        from.write_all_at(&[1], place as u64).unwrap();
    }
    copy_with_holes(&from, to.path()).unwrap();
    assert!(fs::read(to.path()).unwrap() == bytes);
    assert!(to.as_file().metadata().unwrap().blocks() * 512 < 8 << 20);
}
