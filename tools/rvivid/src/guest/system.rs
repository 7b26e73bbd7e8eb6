// SPDX-License-Identifier: GPL-2.0

//! Sets up the guest's kernel, modules and udev.
//!
//! `boot` runs once, before the machine is saved. `catch_up` runs at the start of each order.

use super::{cameras, files::mount_kind, foreign, shares, uml};
use crate::{
    camera::POLL,
    protocol::{Order, BOOT_MARK},
    sys,
};
use anyhow::{ensure, Context, Result};
use rustix::{
    system::init_module,
    time::{clock_settime, ClockId},
};
use std::{
    ffi::OsStr,
    fs::{self, File},
    io::Write,
    os::unix::fs::{chown, symlink, MetadataExt},
    path::Path,
    process::Command,
    thread,
    time::Duration,
};

const RVIVID: &str = "/rvivid.ko";
/// Gives new nodes the group that `adopt_video_group` has chosen. The rule is there from the start, since a
/// reload does not always reach udev's workers in time. The run's own cameras also keep their links, when a lent
/// one has the same serial.
const GROUP_RULE: &str = r#"SUBSYSTEM=="video4linux|media", IMPORT{file}="/video-group", GROUP="$env{VIDEO_GROUP}"
KERNEL=="video?", OPTIONS+="link_priority=1"
"#;
const UDEVD: &str = "/usr/lib/systemd/systemd-udevd";

/// Does all that is the same for every order. Returns the ports that lead to the host: that of the
/// link, and that of the shares.
pub fn boot() -> Result<[File; 2]> {
    for (kind, path) in [
        ("devtmpfs", "/dev"),
        ("proc", "/proc"),
        ("sysfs", "/sys"),
        ("devpts", "/dev/pts"),
        ("tmpfs", "/dev/shm"),
        ("cgroup2", "/sys/fs/cgroup"),
        ("fusectl", shares::CONNECTIONS),
    ] {
        mount_kind(path, kind, "")?;
    }
    for (target, name) in [
        ("/proc/self/fd", "fd"),
        ("fd/0", "stdin"),
        ("fd/1", "stdout"),
        ("fd/2", "stderr"),
    ] {
        symlink(target, Path::new("/dev").join(name))?;
    }
    // The user's hard limit on descriptors may be above the kernel's default.
    let _ = fs::write("/proc/sys/fs/nr_open", (i32::MAX / 64 * 64).to_string());
    sys::raise_limits();
    sys::bring_loopback_up().context("cannot bring the loopback interface up")?;

    let has_udev = Path::new(UDEVD).exists();
    if has_udev {
        fs::write("/usr/lib/udev/rules.d/99-group.rules", GROUP_RULE)?;
        run(Command::new(UDEVD).arg("--daemon"))?;
    }
    let load = |module: &str, parameters| -> Result<()> {
        init_module(&fs::read(module)?, parameters).with_context(|| format!("cannot load {module}"))
    };
    for module in fs::read_to_string("/modules")?
        .lines()
        .filter(|&module| module != RVIVID)
    {
        load(module, c"")?;
    }
    start_other_cpus()?;
    foreign::register_handlers()?;
    if has_udev {
        fs::write("/dev/kmsg", format!("<4>{BOOT_MARK}\n"))?;
        load(RVIVID, c"n_devs=0")?;
        for (kind, path) in [
            ("configfs", "/sys/kernel/config"),
            ("debugfs", "/sys/kernel/debug"),
        ] {
            mount_kind(path, kind, "")?;
        }
        cameras::plug_default()?;
        run(Command::new("/usr/bin/udevadm").arg("settle"))?;
    }
    Ok([open_port(1)?, open_port(2)?])
}

/// Opens the port with this `number`. A virtio port is added some time after its driver has started.
fn open_port(number: u8) -> Result<File> {
    let open = |name: &OsStr| {
        File::options()
            .read(true)
            .write(true)
            .open(Path::new("/dev").join(name))
    };
    if uml::is_here() {
        return Ok(open(format!("hostport{number}").as_ref())?);
    }
    let ending = format!("p{number}");
    loop {
        let ports = fs::read_dir("/sys/class/virtio-ports")?.flatten();
        let mut names = ports.map(|port| port.file_name());
        let name = names.find(|name| name.as_encoded_bytes().ends_with(ending.as_bytes()));
        if let Some(Ok(port)) = name.map(|name| open(&name)) {
            return Ok(port);
        }
        thread::sleep(POLL);
    }
}

/// Brings the other CPUs online. The kernel boots on one, to avoid a bug in QEMU.
fn start_other_cpus() -> Result<()> {
    for entry in fs::read_dir("/sys/devices/system/cpu")? {
        let switch = entry?.path().join("online");
        if fs::read(&switch).is_ok_and(|state| state == b"0\n") {
            fs::write(&switch, "1").with_context(|| format!("cannot set {}", switch.display()))?;
        }
    }
    Ok(())
}

/// Gives a machine that may have been saved long ago the host's time, and random numbers of its own.
pub fn catch_up(order: &Order, since_epoch: Duration) -> Result<()> {
    clock_settime(ClockId::Realtime, since_epoch.try_into()?)?;
    let mut random = File::options().write(true).open("/dev/urandom")?;
    random.write_all(&order.seed)?;
    // That fails only if the generator was never seeded. Then runs share no old state anyway.
    let _ = sys::reseed(&random);
    Ok(())
}

/// Has udev give video nodes to the group that the system in `root` calls `video`. Returns its id.
pub fn adopt_video_group(root: &Path) -> Result<u32> {
    let video_in = |root: &Path| {
        let groups = fs::read_to_string(root.join("etc/group")).ok()?;
        groups
            .lines()
            .find_map(|line| line.strip_prefix("video:")?.split(':').nth(1)?.parse().ok())
    };
    let ours: u32 = video_in(Path::new("/")).context("the initramfs has no group video")?;
    let theirs = video_in(root).unwrap_or(ours);
    if theirs != ours {
        fs::write("/video-group", format!("VIDEO_GROUP={theirs}\n"))?;
        for node in fs::read_dir("/dev")?.flatten() {
            if node.metadata().is_ok_and(|node| node.gid() == ours) {
                chown(node.path(), None, Some(theirs))?;
            }
        }
    }
    Ok(theirs)
}

/// The kernel's warnings and worse. The console gets them too, but may lag behind.
pub fn warnings() -> String {
    let log = sys::kernel_log().unwrap_or_default();
    let warning = |line: &'_ str| {
        let (priority, text) = line.strip_prefix('<')?.split_once('>')?;
        (priority.parse::<u32>().ok()? % 8 <= 4).then(|| text.to_owned())
    };
    log.split_inclusive('\n').filter_map(warning).collect()
}

/// How many processes the kernel has killed for lack of memory.
pub fn oom_kills() -> u64 {
    let counts = fs::read_to_string("/proc/vmstat").unwrap_or_default();
    let count = counts
        .lines()
        .find_map(|line| line.strip_prefix("oom_kill ")?.parse().ok());
    count.unwrap_or(0)
}

fn run(command: &mut Command) -> Result<()> {
    ensure!(command.status()?.success(), "{command:?} has failed");
    Ok(())
}
