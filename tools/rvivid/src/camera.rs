// SPDX-License-Identifier: GPL-2.0

//! A camera's directory in configfs.

pub mod feed;
pub mod pixels;
pub mod run;
pub mod writer;

use crate::protocol::ModelText;
use anyhow::{anyhow, Context, Result};
use script::fields::{CameraState, Progress};
use std::{
    fs,
    io::Write,
    os::unix::{ffi::OsStrExt, fs::MetadataExt},
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

pub const CONFIGFS: &str = "/sys/kernel/config/rvivid";
/// How often to look at what the driver or udev cannot announce.
pub const POLL: Duration = Duration::from_millis(10);
/// A little below what configfs takes in one write.
const WRITE_BYTES: usize = 4000;

#[derive(Clone)]
pub struct Camera {
    pub directory: PathBuf,
}

impl Camera {
    /// `name` may also be the whole path.
    pub fn named(name: impl AsRef<Path>) -> Self {
        Self {
            directory: Path::new(CONFIGFS).join(name),
        }
    }

    pub fn read(&self, file: &str) -> Result<String> {
        let path = self.directory.join(file);
        fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))
    }

    /// Writes with one system call. If that is refused, the error has the driver's words.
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

    /// Makes an unplugged camera one of that model, and plugs it in.
    pub fn plug_as(&self, model: &ModelText) -> Result<()> {
        let text = model.as_deref().unwrap_or("none");
        for piece in text.as_bytes().chunks(WRITE_BYTES) {
            self.write("model", piece)?;
        }
        self.write("plugged", "1")
    }

    /// The capture node, while it is plugged in.
    pub fn device(&self) -> Result<Option<PathBuf>> {
        self.node("device")
    }

    /// The node that `file` names.
    pub fn node(&self, file: &str) -> Result<Option<PathBuf>> {
        Ok(self
            .read(file)?
            .lines()
            .next()
            .map(|name| Path::new("/dev").join(name)))
    }

    /// How far each command of its scripts has got.
    pub fn progress(&self) -> Result<Vec<Progress<String>>> {
        parse_progress(&self.read("progress")?)
    }

    pub fn state(&self) -> Result<CameraState<String>> {
        CameraState::parse(&self.read("state")?)
            .context("cannot understand the camera's state file")
    }

    /// Waits for a while until udev has dealt with a plug or an unplug, if it runs.
    pub fn wait_for_udev(&self) -> Result<()> {
        let deadline = Instant::now() + Duration::from_secs(20);
        while Path::new("/run/udev/control").exists() && Instant::now() < deadline {
            // The kernel makes a node for root alone.
            let is_untouched =
                |node: PathBuf| node.metadata().is_ok_and(|node| node.mode() & 0o077 == 0);
            let mut nodes = [self.device()?, self.node("metadata_device")?]
                .into_iter()
                .flatten();
            // udev has no queue until it has read an event, so that is looked at last.
            if !nodes.any(is_untouched)
                && !has_stale_link()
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
fn has_stale_link() -> bool {
    let links = fs::read_dir("/dev/v4l/by-path").into_iter().flatten();
    links.flatten().any(|link| {
        link.file_name().as_bytes().starts_with(b"platform-rvivid-") && !link.path().exists()
    })
}
