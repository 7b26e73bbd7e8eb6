// SPDX-License-Identifier: GPL-2.0

//! Shows a child only its own cameras, under the names that they would have in a run of their own.
//!
//! The child has mounts of its own. Its `/dev` is a directory within the real one, filled with hard links. The lists
//! of nodes in sysfs are covered likewise. A thread follows the cameras through replugs.

mod nodes;

use super::{Camera, POLL};
use crate::{protocol::link::lock, sys};
use anyhow::{Context, Result};
use nodes::Nodes;
use rustix::{
    fs::inotify,
    mount::{mount_bind, mount_bind_recursive, mount_change, MountPropagationFlags},
    process::{kill_process, Pid, Signal},
};
use std::{
    fs::{self, File, Permissions},
    io::{self, Read},
    os::unix::{
        fs::{MetadataExt, PermissionsExt},
        net::{UnixListener, UnixStream},
    },
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    thread,
};

/// The real `/dev`, for the threads of a view. The first thread of the process keeps the run's mounts.
const REAL_DEV: &str = "/proc/self/root/dev";
/// The view's own files, as the child finds them.
const OWN: &str = "/dev/.rvivid";
/// The directories in which sysfs lists video nodes, and media nodes.
const LISTS: [&str; 2] = ["/sys/class/video4linux", "/sys/bus/media/devices"];
const UDEV_DATA: &str = "/run/udev/data";

/// The directory that becomes `/dev` for the child of this process.
fn home(process: u32) -> PathBuf {
    format!("{OWN}-{process}").into()
}

/// Removes the view that this process has made, if any. As at the end of a run, all that still runs there is killed.
pub fn remove(process: u32) {
    let identity = |path: PathBuf| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    let Some(own) = identity(home(process)) else {
        return;
    };
    let kill = |entry: fs::DirEntry| {
        let id = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        (identity(entry.path().join("root/dev"))? == own).then(|| kill_process(id, Signal::KILL))
    };
    // A process may fork while it is being looked for. One that has been killed soon loses its root.
    for _ in 0..100 {
        if fs::read_dir("/proc")
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(kill)
            .count()
            == 0
        {
            break;
        }
        thread::sleep(POLL);
    }
    let _ = fs::remove_dir_all(home(process));
}

/// Within a view, the process that has borrowed its cameras.
pub fn borrower() -> Option<u32> {
    let text = fs::read_to_string(Path::new(OWN).join("borrower"));
    text.ok()?.parse().ok()
}

/// Within a view, waits until udev and the view have dealt with a plug or an unplug.
pub fn settle() -> Option<Result<()>> {
    let wait = || {
        io::copy(
            &mut UnixStream::connect(Path::new(OWN).join("settle"))?,
            &mut io::sink(),
        )
    };
    borrower().map(|_| {
        wait()
            .map(drop)
            .context("cannot wait for the camera's nodes")
    })
}

/// Gives this thread, and the children that it starts, a view of the cameras of `borrower`. It must not be the first
/// thread. The lender knows this process as `process`. Returns the capture nodes, as the child knows them.
pub fn enter(cameras: Vec<Camera>, borrower: u32, process: u32) -> Result<Vec<PathBuf>> {
    // Events are queued from here on, so that none is lost before the first look.
    let mut changes = watch_nodes()?;
    sys::unshare_mounts()?;
    mount_change(
        "/",
        MountPropagationFlags::DOWNSTREAM | MountPropagationFlags::REC,
    )?;
    let home = home(process);
    cover_dev(&home)?;
    let own = Path::new(OWN);
    make_directory(own)?;
    write_for_all(&own.join("borrower"), &borrower.to_string())?;
    for (index, list) in LISTS
        .iter()
        .enumerate()
        .filter(|(_, list)| Path::new(list).exists())
    {
        let cover = own.join(format!("list{index}"));
        make_directory(&cover)?;
        mount_bind(cover, *list)?;
    }
    let settlers = UnixListener::bind(own.join("settle"))?;
    fs::set_permissions(own.join("settle"), Permissions::from_mode(0o666))?;

    let nodes = Nodes::show(cameras.clone(), &home)?;
    let devices = nodes.devices()?;
    let nodes = Arc::new(Mutex::new(nodes));
    let follower = nodes.clone();
    thread::spawn(move || {
        while changes.read(&mut [0; 4096]).is_ok() {
            lock(&follower).follow();
        }
    });
    thread::spawn(move || {
        // A caller goes on when its connection is closed.
        for _caller in settlers.incoming() {
            for camera in &cameras {
                let _ = camera.wait_for_udev_in(REAL_DEV.as_ref());
            }
            lock(&nodes).follow();
        }
    });
    Ok(devices)
}

/// A file that can be read whenever a node or udev's record of one has changed.
fn watch_nodes() -> Result<File> {
    use inotify::WatchFlags as Flags;
    let watcher = inotify::init(inotify::CreateFlags::CLOEXEC)?;
    inotify::add_watch(&watcher, "/dev", Flags::CREATE | Flags::DELETE)?;
    // With --local, the host may have no udev.
    let _ = inotify::add_watch(&watcher, UDEV_DATA, Flags::MOVED_TO);
    Ok(watcher.into())
}

/// Fills `home` with all of `/dev` but the cameras, and mounts it there.
fn cover_dev(home: &Path) -> Result<()> {
    make_directory(home)?;
    for entry in fs::read_dir("/dev")? {
        let entry = entry?;
        let name = entry.file_name();
        let begins = |start: &&str| name.as_encoded_bytes().starts_with(start.as_bytes());
        if ["video", "media", "v4l", "char", ".rvivid"]
            .iter()
            .any(begins)
        {
            continue;
        }
        if entry.file_type()?.is_dir() {
            make_directory(&home.join(&name))?;
            mount_bind_recursive(entry.path(), home.join(&name))?;
        } else {
            // The node may have gone meanwhile.
            let _ = fs::hard_link(entry.path(), home.join(&name));
        }
    }
    Ok(mount_bind_recursive(home, "/dev")?)
}

/// These two ignore the umask, since the child may change its user.
fn make_directory(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)?;
    fs::set_permissions(path, Permissions::from_mode(0o755))
}

fn write_for_all(path: &Path, text: &str) -> io::Result<()> {
    fs::write(path, text)?;
    fs::set_permissions(path, Permissions::from_mode(0o644))
}
