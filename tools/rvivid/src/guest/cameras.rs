// SPDX-License-Identifier: GPL-2.0

//! The guest's cameras.

use crate::{
    camera::Camera,
    design::{self, Design},
    feed::Player,
    link::Link,
    protocol::{Message, FIRST_PLAYED},
};
use anyhow::{Context, Result};
use std::{
    fs,
    os::unix::{fs::chown, net::UnixStream},
    path::Path,
    sync::{
        atomic::{AtomicU32, Ordering::Relaxed},
        Arc, OnceLock,
    },
};

/// What `cam0` is, from before the machine was saved.
static FIRST: OnceLock<Design> = OnceLock::new();

fn make(index: usize, design: &Design) -> Result<Camera> {
    let camera = Camera::named(format!("cam{index}"));
    fs::create_dir(&camera.directory).context("cannot make a camera")?;
    camera.plug_as(design)?;
    Ok(camera)
}

/// Most runs have this camera, and then need not wait for it or for udev.
pub fn plug_default() -> Result<()> {
    let design = design::load(design::DEFAULT.as_ref())?.swap_remove(0);
    make(0, FIRST.get_or_init(|| design)).map(drop)
}

pub fn plug(designs: &[Design]) -> Result<Vec<Camera>> {
    let plug_one = |(index, design): (usize, &Design)| {
        let first = Camera::named("cam0");
        if index == 0 && FIRST.get() == Some(design) {
            return Ok(first);
        }
        if index == 0 {
            fs::remove_dir(first.directory).context("cannot remove the default camera")?;
        }
        make(index, design)
    };
    designs.iter().enumerate().map(plug_one).collect()
}

/// Lets a user steer and inspect the cameras, which otherwise takes root.
pub fn give(cameras: &[Camera], failures: &Path, uid: u32) -> Result<()> {
    for camera in cameras {
        for setting in camera.directory.read_dir()? {
            chown(setting?.path(), Some(uid), None)?;
        }
    }
    for path in [Path::new("/sys/kernel/debug"), failures] {
        chown(path, Some(uid), None)?;
    }
    Ok(())
}

/// ffmpeg runs on the host, where it is not emulated.
pub fn clip_of_host(link: &Arc<Link>) -> Player {
    let (link, next) = (link.clone(), AtomicU32::new(FIRST_PLAYED));
    Arc::new(move |wish| {
        let (channel, (near, far)) = (next.fetch_add(1, Relaxed), UnixStream::pair()?);
        link.receive_into(channel, far, |_, _| ());
        link.send(Message::Play(channel, *wish));
        Ok(Box::new(near))
    })
}
