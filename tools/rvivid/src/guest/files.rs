// SPDX-License-Identifier: GPL-2.0

//! Mounts the files that the command sees in the guest.
//!
//! The host's root comes over 9p or hostfs, and is read-only. Writes to a share reach the host. Writes to
//! scratch directories such as `/tmp` stay in the guest's memory.

use super::{shares, system::adopt_video_group, uml};
use crate::{
    protocol::{Order, User, ROOT_TAG},
    sys,
};
use anyhow::{Context, Result};
use rustix::mount::{mount, mount_bind_recursive, mount_move, mount_remount, MountFlags};
use std::{
    env,
    ffi::{CString, OsStr, OsString},
    fs::{self, File, Permissions},
    os::unix::fs::{chown, chroot, PermissionsExt},
    path::{Path, PathBuf},
};

/// The directory that has this program as `bin/rvivid`, and the run's failures file.
const HELPERS: &str = "/run/rvivid";

/// Makes the directory `path` if need be, and has `call` mount something there.
fn mount_at(
    path: impl AsRef<Path>,
    call: impl FnOnce(&Path) -> rustix::io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let result = fs::create_dir_all(path).and_then(|()| Ok(call(path)?));
    result.with_context(|| format!("cannot mount {} in the guest", path.display()))
}

/// Mounts a file system that has no source, such as `tmpfs`.
pub fn mount_kind(path: &str, kind: &str, options: &str) -> Result<()> {
    let options = CString::new(options)?;
    mount_at(path, |path| {
        mount(kind, path, kind, MountFlags::empty(), &*options)
    })
}

pub fn bind(path: impl AsRef<Path>, source: impl AsRef<Path>) -> Result<()> {
    mount_at(path, |path| mount_bind_recursive(source.as_ref(), path))
}

/// Mounts the host's root at `/host`. ACLs make each lookup over 9p slower, and root has no use for them.
fn mount_root(user: &User) -> Result<()> {
    if uml::is_here() {
        return mount_at("/host", |path| {
            mount("none", path, "hostfs", MountFlags::RDONLY, None)
        });
    }
    let acls = if user.uid == 0 { "" } else { ",posixacl" };
    let options = format!("trans=virtio,version=9p2000.L,msize=512000,cache=loose{acls}");
    let options = CString::new(options)?;
    mount_at("/host", |path| {
        mount(ROOT_TAG, path, "9p", MountFlags::RDONLY, &*options)
    })
}

pub fn mount_beside_initramfs(order: &Order, has_share: bool, port: File) -> Result<()> {
    mount_root(&order.user)?;
    shares::mount(has_share.then_some("/share").as_slice(), port)
}

/// Makes the host's files this thread's root, while udev stays in the initramfs. Returns the id of
/// the group `video`.
pub fn enter_host(order: &Order, shares: &[OsString], port: File) -> Result<u32> {
    mount_root(&order.user)?;
    let video = adopt_video_group(Path::new("/host"))?;
    sys::unshare_mounts()?;
    // An overlay in memory holds new mount points, and what is written to scratch directories.
    mount_kind("/layer", "tmpfs", "")?;
    ["/layer/upper", "/layer/work"]
        .iter()
        .try_for_each(fs::create_dir)?;
    mount_kind(
        "/new",
        "overlay",
        "lowerdir=/host,upperdir=/layer/upper,workdir=/layer/work",
    )?;
    // Give `/run` its own mount, so that it stays writable. Do so first, or it would cover the
    // mounts within it.
    bind("/new/run", "/new/run")?;
    fs::set_permissions("/new/run", Permissions::from_mode(0o1777))?;
    for path in ["/dev", "/proc", "/sys", "/run/udev", HELPERS] {
        bind(format!("/new{path}"), path)?;
    }
    // Move the new root onto `/`. After a plain `chroot`, programs could not make user namespaces.
    env::set_current_dir("/new")?;
    mount_at("/", |path| mount_move(".", path))?;
    chroot(".")?;

    for (path, mode) in scratch_directories(order) {
        let is_shared = shares.iter().any(|share| path.starts_with(share));
        // Ignore a directory that cannot be made, such as the cache when HOME is /dev/null.
        if !is_shared {
            let _ = make_scratch(&path, mode, order);
        }
    }
    shares::mount(shares, port)?;
    // Make the rest read-only. A write to the overlay would seem to work, and then be lost.
    mount_at("/", |path| {
        mount_remount(path, MountFlags::BIND | MountFlags::RDONLY, "")
    })?;
    Ok(video)
}

fn variable<'a>(order: &'a Order, name: &str) -> Option<&'a OsStr> {
    let found = order.environment.iter().find(|(key, _)| key == name);
    found.map(|(_, value)| value.as_os_str())
}

/// The directories that programs expect to write to, each with the mode to give it if it is
/// missing.
fn scratch_directories(order: &Order) -> Vec<(PathBuf, u32)> {
    let own = |name| {
        variable(order, name)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    let cache = own("XDG_CACHE_HOME").or_else(|| Some(own("HOME")?.join(".cache")));
    let private = [own("TMPDIR"), own("XDG_RUNTIME_DIR"), cache]
        .into_iter()
        .flatten()
        .map(|path| (path, 0o700));
    ["/tmp", "/var/tmp"]
        .map(|path| (path.into(), 0o1777))
        .into_iter()
        .chain(private)
        .collect()
}

fn make_scratch(path: &Path, mode: u32, order: &Order) -> Result<()> {
    if !path.exists() {
        fs::create_dir_all(path)?;
        chown(path, Some(order.user.uid), Some(order.user.gid))?;
        fs::set_permissions(path, Permissions::from_mode(mode))?;
    }
    bind(path, path)
}

/// The order's `PATH`, with `rvivid` on it.
pub fn path_with_helpers(order: &Order) -> OsString {
    let path = variable(order, "PATH").unwrap_or("/usr/local/bin:/usr/bin:/bin".as_ref());
    [path, format!("{HELPERS}/bin").as_ref()].join(":".as_ref())
}
