// SPDX-License-Identifier: GPL-2.0

//! Drives a camera through its directory in configfs: in the guest, or with `--local` on the host.
//!
//! `run` takes cameras through one run. It uses `writer` for the script and `feed` for `--feed`.
//! `lender` makes more cameras for the tests in a run, and `view` shows those alone to a child.

pub mod activity;
pub mod failures;
pub mod feed;
pub mod lender;
pub mod loan;
pub mod misuse;
mod monitors;
pub mod pixels;
pub mod program;
pub mod run;
pub mod view;
pub mod writer;

use crate::protocol::Device;
use anyhow::{anyhow, ensure, Context, Result};
use script::fields::{CameraState, Progress};
use std::{
    fs,
    io::Write,
    os::unix::{
        ffi::OsStrExt,
        fs::{chown, MetadataExt},
    },
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

pub const CONFIGFS: &str = "/sys/kernel/config/rvivid";
/// How often to poll for changes that the driver and udev do not announce.
pub const POLL: Duration = Duration::from_millis(10);
/// The most bytes to write at once. It is a little below what configfs takes in one write.
const WRITE_BYTES: usize = 4000;

/// The path of a camera's directory. Dropping this does not remove the camera.
#[derive(Clone)]
pub struct Camera {
    pub directory: PathBuf,
}

impl Camera {
    /// The camera called `name`, which may also be the whole path of its directory.
    pub fn named(name: impl AsRef<Path>) -> Self {
        Self {
            directory: Path::new(CONFIGFS).join(name),
        }
    }

    pub fn read(&self, file: &str) -> Result<String> {
        let path = self.directory.join(file);
        fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))
    }

    /// Writes `text` to `file` with one system call. If the driver refuses it, the error has the
    /// driver's explanation from the `error` file.
    pub fn write(&self, file: &str, text: impl AsRef<[u8]>) -> Result<()> {
        let path = self.directory.join(file);
        let opened = fs::File::options().write(true).open(&path);
        let written = opened
            .with_context(|| format!("cannot open {}", path.display()))?
            .write(text.as_ref());
        written.map(drop).map_err(|error| match self.read("error") {
            Ok(why) if !why.is_empty() => anyhow!("{}", why.trim_end()),
            _ => anyhow!("{file}: {error}"),
        })
    }

    /// Makes a new directory this device, and plugs it in.
    pub fn plug_as(&self, device: &Device) -> Result<()> {
        self.describe(device)?;
        self.write("plugged", "1")
    }

    /// Makes an unplugged camera this device.
    pub fn describe(&self, device: &Device) -> Result<()> {
        match device {
            Device::Camera(model) => {
                let text = model.as_deref().unwrap_or("none");
                text.as_bytes()
                    .chunks(WRITE_BYTES)
                    .try_for_each(|piece| self.write("model", piece))
            }
            Device::Decoder(kind) => self
                .read_newer("kind")
                .and_then(|_| self.write("kind", kind)),
        }
    }

    /// Lets a user steer and inspect the camera, which otherwise takes root.
    pub fn give_to(&self, uid: u32) -> Result<()> {
        for setting in self.directory.read_dir()? {
            chown(setting?.path(), Some(uid), None)?;
        }
        Ok(())
    }

    /// Switches the journal on, unless it is on.
    pub fn watch(&self) -> Result<()> {
        match self.read("watched")?.trim() {
            "0" => self.write("watched", "1"),
            _ => Ok(()),
        }
    }

    /// The text of the `handles` file in debugfs. It is empty while the camera is unplugged.
    pub fn handles(&self) -> String {
        let name = self.directory.file_name().unwrap_or_default();
        let path = Path::new("/sys/kernel/debug/rvivid").join(name);
        String::from_utf8_lossy(&fs::read(path.join("handles")).unwrap_or_default()).into()
    }

    /// Has programs judged as `strictness` says.
    pub fn be_strict(&self, strictness: &str) -> Result<()> {
        self.read_newer("strict")?;
        self.watch()?;
        self.write("strict", strictness)
    }

    /// The path of the capture node, or `None` while the camera is unplugged.
    pub fn device(&self) -> Result<Option<PathBuf>> {
        self.node("device")
    }

    /// The path of the node whose name is in `file`, such as `metadata_device`.
    pub fn node(&self, file: &str) -> Result<Option<PathBuf>> {
        Ok(self
            .read(file)?
            .lines()
            .next()
            .map(|name| Path::new("/dev").join(name)))
    }

    /// Reads one of the newer files. A module from before those may still be loaded after an upgrade.
    fn read_newer(&self, file: &str) -> Result<String> {
        let is_old = self.directory.exists() && !self.directory.join(file).exists();
        ensure!(!is_old, "the loaded module is older than this command; run: sudo modprobe -r rvivid && sudo modprobe rvivid");
        self.read(file)
    }

    /// How far each command of the camera's scripts has got.
    pub fn progress(&self) -> Result<Vec<Progress<String>>> {
        parse_progress(&self.read_newer("progress")?)
    }

    pub fn state(&self) -> Result<CameraState<String>> {
        CameraState::parse(&self.read_newer("state")?)
            .context("cannot understand the camera's state file")
    }

    /// Waits up to 20 seconds for udev to deal with a plug or an unplug, if udev is running.
    pub fn wait_for_udev(&self) -> Result<()> {
        match view::settle() {
            Some(result) => result,
            None => self.wait_for_udev_in("/dev".as_ref()),
        }
    }

    /// The same, given the path at which this thread finds the real `/dev`.
    fn wait_for_udev_in(&self, dev: &Path) -> Result<()> {
        let deadline = Instant::now() + Duration::from_secs(20);
        while Path::new("/run/udev/control").exists() && Instant::now() < deadline {
            // Only root may open a new node until udev has set its mode.
            let is_untouched = |name: &str| {
                let node = dev.join(name).metadata();
                node.is_ok_and(|node| node.mode() & 0o077 == 0)
            };
            let names = ["device", "metadata_device", "media_device"].map(|file| self.read(file));
            let names = names.into_iter().collect::<Result<String>>()?;
            // udev's queue file appears only once it has read an event, so check that last.
            if !names.lines().any(is_untouched)
                && !has_stale_link(dev)
                && !Path::new("/run/udev/queue").exists()
            {
                break;
            }
            thread::sleep(POLL);
        }
        Ok(())
    }
}

/// Reads the text of a `progress` file.
pub fn parse_progress(text: &str) -> Result<Vec<Progress<String>>> {
    let parse =
        |line| Progress::parse(line).with_context(|| format!("the progress file has '{line}'"));
    text.lines().map(parse).collect()
}

/// Whether udev has yet to remove the link to one of our nodes that has gone.
fn has_stale_link(dev: &Path) -> bool {
    let links = fs::read_dir(dev.join("v4l/by-path")).into_iter().flatten();
    links.flatten().any(|link| {
        link.file_name().as_bytes().starts_with(b"platform-rvivid-") && !link.path().exists()
    })
}

#[test]
fn a_module_without_fields_is_named_as_too_old() {
    let directory = tempfile::tempdir().unwrap();
    let error = |name: &str| {
        Camera::named(directory.path().join(name))
            .state()
            .unwrap_err()
            .to_string()
    };
    assert!(error("").starts_with("the loaded module is older"));
    assert!(error("none").starts_with("cannot read"));
}
