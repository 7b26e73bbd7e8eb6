// SPDX-License-Identifier: GPL-2.0

//! Keeps the nodes of a view in step with its cameras, with their links and their entries in sysfs.

use super::{make_directory, write_for_all, LISTS, OWN, REAL_DEV, UDEV_DATA};
use crate::{
    camera::{lender::NUMBERS, monitors, Camera},
    console,
};
use anyhow::Result;
use rustix::{
    fs::{major, minor, utimensat, AtFlags, Timespec, Timestamps, CWD, UTIME_NOW},
    mount::mount_bind,
};
use std::{
    collections::BTreeMap,
    fs::{self, Metadata},
    io,
    os::unix::fs::{symlink, MetadataExt},
    path::{Path, PathBuf},
    process,
};

fn number_of(name: &str) -> Option<usize> {
    name.trim().strip_prefix("video")?.parse().ok()
}

pub struct Nodes {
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

impl Nodes {
    /// Shows the nodes that there are now. `home` is the child's `/dev`, as a directory of the real one.
    pub fn show(cameras: Vec<Camera>, home: &Path) -> Result<Self> {
        let mut this = Self {
            home: Path::new(REAL_DEV).join(home.file_name().unwrap_or_default()),
            first: cameras[0].read("node")?.trim().parse()?,
            cameras,
            owners: BTreeMap::new(),
            shown: BTreeMap::new(),
        };
        this.update_unless_gone().map(|()| this)
    }

    /// The capture nodes, as the child knows them. An unplugged camera is taken to come back as the first node.
    pub fn devices(&self) -> Result<Vec<PathBuf>> {
        let device = |camera: &Camera| {
            let own = self.own_name(&camera.read("device")?);
            Ok(Path::new("/dev").join(own.unwrap_or("video0".into())))
        };
        self.cameras.iter().map(device).collect()
    }

    pub fn follow(&mut self) {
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

    /// Takes the other nodes away.
    fn keep(&mut self, stays: impl Fn(&str, &Shown) -> bool) {
        self.shown.retain(|own, shown| {
            let stays = stays(own, shown);
            for path in shown.paths.iter().rev().filter(|_| !stays) {
                let _ = fs::remove_file(path);
            }
            stays
        });
    }

    fn update(&mut self) -> Result<()> {
        // This comes first, since `names` waits for an unplug to end, and a dead link cannot be opened.
        self.keep(|_, shown| {
            let real = Path::new(REAL_DEV).join(&shown.name).metadata();
            real.is_ok_and(|real| real.ino() == shown.node.ino())
        });
        let mut nodes = BTreeMap::new();
        for (own, name) in self.names()? {
            let node = Path::new(REAL_DEV).join(&name).metadata();
            nodes.extend(node.map(|node| (own, (name, node))));
        }
        // Another test's camera may have taken a name just after the last look had read it.
        self.keep(|own, shown| nodes.get(own).is_some_and(|(name, _)| *name == shown.name));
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
