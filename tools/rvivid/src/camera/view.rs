// SPDX-License-Identifier: GPL-2.0

//! Shows a child only its own cameras, under the names that they would have in a run of their own.
//!
//! The child has mounts of its own. Its `/dev` is a directory within the real one, filled with hard links. The lists
//! of nodes in sysfs are covered likewise. A thread follows the cameras through replugs.

use super::{lender::NUMBERS, monitors, Camera, POLL};
use crate::{console, protocol::link::lock, sys};
use anyhow::{Context, Result};
use rustix::{
    fs::{inotify, major, minor, utimensat, AtFlags, Timespec, Timestamps, CWD, UTIME_NOW},
    mount::{mount_bind, mount_bind_recursive, mount_change, MountPropagationFlags},
    process::{kill_process, Pid, Signal},
};
use std::{
    collections::BTreeMap,
    fs::{self, File, Metadata, Permissions},
    io::{self, Read},
    os::unix::{
        fs::{symlink, MetadataExt, PermissionsExt},
        net::{UnixListener, UnixStream},
    },
    path::{Path, PathBuf},
    process,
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

    let mut view = View {
        home: Path::new(REAL_DEV).join(home.file_name().unwrap_or_default()),
        first: cameras[0].read("node")?.trim().parse()?,
        cameras: cameras.clone(),
        owners: BTreeMap::new(),
        shown: BTreeMap::new(),
    };
    view.update_unless_gone()?;
    let names = cameras.iter().map(|camera| camera.read("device"));
    let names = names.collect::<Result<Vec<_>>>()?;
    // An unplugged camera is taken to come back as the first node.
    let own =
        |name: &String| Path::new("/dev").join(view.own_name(name).unwrap_or("video0".into()));
    let devices = names.iter().map(own).collect();
    let view = Arc::new(Mutex::new(view));
    let follower = view.clone();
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
            lock(&view).follow();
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

fn number_of(name: &str) -> Option<usize> {
    name.trim().strip_prefix("video")?.parse().ok()
}

struct View {
    cameras: Vec<Camera>,
    /// The child's `/dev`, by way of the real one, since a hard link cannot cross mounts.
    home: PathBuf,
    /// The number of the node that the child knows as `video0`.
    first: usize,
    /// For sub-devices and for media nodes: which camera has each of the child's numbers. It keeps that while unplugged.
    owners: BTreeMap<&'static str, Vec<usize>>,
    /// By the names that the child knows.
    shown: BTreeMap<String, Shown>,
}

/// A node that the child sees.
struct Shown {
    /// The kernel's name for it.
    name: String,
    node: Metadata,
    /// The files that have been made for it.
    paths: Vec<PathBuf>,
}

impl View {
    fn follow(&mut self) {
        if let Err(error) = self.update_unless_gone() {
            console::complain(&format!("cannot show a replug to the program: {error:#}"));
        }
    }

    /// A node may go while it is being shown, and the cameras go when their test is over.
    fn update_unless_gone(&mut self) -> Result<()> {
        self.update().or_else(|error| {
            match error.downcast_ref().and_then(io::Error::raw_os_error) {
                Some(libc::ENOENT | libc::ENODEV) => Ok(()),
                _ => Err(error),
            }
        })
    }

    /// The child's name for a video node of the kernel.
    fn own_name(&self, name: &str) -> Option<String> {
        let number = number_of(name)?;
        Some(format!(
            "video{}",
            number.checked_sub(self.first).unwrap_or(number)
        ))
    }

    /// The child's name and the kernel's name of each node that there is now.
    fn names(&mut self) -> Result<BTreeMap<String, String>> {
        let mut names = BTreeMap::new();
        for camera in &self.cameras {
            for file in ["device", "metadata_device", "output_device"] {
                let name = camera.read(file)?.trim().to_owned();
                // The output node of a feed is not for the child.
                if file != "output_device" || number_of(&name) < Some(NUMBERS.end) {
                    names.extend(self.own_name(&name).map(|own| (own, name)));
                }
            }
        }
        for (file, kind) in [("subdevice", "v4l-subdev"), ("media_device", "media")] {
            for (index, camera) in self.cameras.iter().enumerate() {
                if let Some(name) = camera.read(file)?.lines().next() {
                    let owners = self.owners.entry(kind).or_default();
                    if !owners.contains(&index) {
                        owners.push(index);
                    }
                    let own = owners.iter().take_while(|&&owner| owner != index).count();
                    names.insert(format!("{kind}{own}"), name.into());
                }
            }
        }
        Ok(names)
    }

    fn update(&mut self) -> Result<()> {
        // This comes first, since `names` waits for an unplug to end, and a dead link cannot be opened.
        self.shown.retain(|_, shown| {
            let real = Path::new(REAL_DEV).join(&shown.name).metadata();
            let stays = real.is_ok_and(|real| real.ino() == shown.node.ino());
            if !stays {
                shown
                    .paths
                    .iter()
                    .rev()
                    .for_each(|path| _ = fs::remove_file(path));
            }
            stays
        });
        let mut nodes = BTreeMap::new();
        for (own, name) in self.names()? {
            let node = Path::new(REAL_DEV).join(&name).metadata();
            nodes.extend(node.map(|node| (own, (name, node))));
        }
        for (own, (name, node)) in &nodes {
            if !self.shown.contains_key(own) {
                let paths = vec![];
                let mut shown = Shown {
                    name: name.clone(),
                    node: node.clone(),
                    paths,
                };
                let result = shown.add(&self.home, own, !nodes.contains_key(name));
                self.shown.insert(own.clone(), shown);
                result?;
            }
            // If the node has been replaced meanwhile, another look follows.
            if let Some(shown) = self
                .shown
                .get_mut(own)
                .filter(|shown| shown.node.ino() == node.ino())
            {
                shown.follow_udev(own, node)?;
            }
        }
        Ok(())
    }
}

impl Shown {
    fn numbers(&self) -> String {
        format!("{}:{}", major(self.node.rdev()), minor(self.node.rdev()))
    }

    fn link(&mut self, target: impl AsRef<Path>, path: PathBuf) -> io::Result<()> {
        if !self.paths.contains(&path) {
            path.parent().map(make_directory).transpose()?;
            let _ = fs::remove_file(&path);
            symlink(target, &path)?;
            self.paths.push(path);
        }
        Ok(())
    }

    /// Shows the node as `own`.
    fn add(&mut self, home: &Path, own: &str, is_name_free: bool) -> Result<()> {
        let name = &*self.name.clone();
        let device = Path::new("/sys/dev/char")
            .join(self.numbers())
            .canonicalize()?;
        // libudev takes the path of a node from this file.
        let (uevent, cover) = (device.join("uevent"), Path::new(OWN).join(own));
        let [old, new] = [name, own].map(|name| format!("DEVNAME={name}\n"));
        write_for_all(&cover, &fs::read_to_string(&uevent)?.replace(&old, &new))?;
        self.paths.push(cover.clone());
        mount_bind(cover, uevent).map_err(io::Error::from)?;
        let is_media = name.starts_with("media");
        self.link(device, Path::new(LISTS[usize::from(is_media)]).join(own))?;
        self.link(
            format!("../{own}"),
            Path::new("/dev/char").join(self.numbers()),
        )?;
        // The kernel's name remains in udev's messages, and for a media node among its parent's files in sysfs.
        if is_name_free && (is_media || monitors::is_listening(process::id())) {
            self.link(own, Path::new("/dev").join(name))?;
        }
        let _ = fs::remove_file(home.join(own));
        fs::hard_link(Path::new(REAL_DEV).join(name), home.join(own))?;
        self.paths.push(home.join(own));
        Ok(())
    }

    /// Repeats what udev has done to the real `node`.
    fn follow_udev(&mut self, own: &str, node: &Metadata) -> Result<()> {
        // The two share their mode. But a program that watches `/dev` is told only of changes that are made there.
        if node.mode() != self.node.mode() {
            self.node = node.clone();
            let now = Timespec {
                tv_sec: 0,
                tv_nsec: UTIME_NOW,
            };
            let times = Timestamps {
                last_access: now,
                last_modification: now,
            };
            let _ = utimensat(CWD, Path::new("/dev").join(own), &times, AtFlags::empty());
        }
        // Until udev has set the mode, its record may be that of an earlier node with the same numbers.
        let data = fs::read_to_string(format!("{UDEV_DATA}/c{}", self.numbers()));
        let data = data
            .ok()
            .filter(|_| node.mode() & 0o077 != 0)
            .unwrap_or_default();
        for link in data.lines().filter_map(|line| line.strip_prefix("S:")) {
            let target = "../".repeat(link.matches('/').count()) + own;
            self.link(target, Path::new("/dev").join(link))?;
        }
        Ok(())
    }
}
