// SPDX-License-Identifier: GPL-2.0

//! Makes the cameras that an order asks for, and connects their feed to the host.
//!
//! The default camera is plugged in before the machine is saved, and is kept if the order wants it.

use crate::{
    camera::{failures::Site, feed::Player, Camera},
    input::camera_file,
    protocol::{clock::Owed, link::Link, Device, Message, FIRST_PLAYED},
};
use anyhow::{Context, Result};
use std::{
    fs,
    os::unix::{
        fs::{chown, PermissionsExt},
        net::UnixStream,
    },
    path::Path,
    sync::{
        atomic::{AtomicU32, Ordering::Relaxed},
        Arc, OnceLock,
    },
};

/// What `cam0` was made before the machine was saved.
static FIRST: OnceLock<Device> = OnceLock::new();

fn make(index: usize, device: &Device) -> Result<Camera> {
    let camera = Site::Guest.camera(index);
    fs::create_dir(&camera.directory).context("cannot make a camera")?;
    camera.plug_as(device)?;
    Ok(camera)
}

/// Plugs in the default camera at boot. Most runs use it, and so need not wait for it or for udev.
pub fn plug_default() -> Result<()> {
    let model = camera_file::load(camera_file::DEFAULT.as_ref())?.swap_remove(0);
    make(0, FIRST.get_or_init(|| Device::Camera(model))).map(drop)
}

/// Plugs in the devices. The default camera stays only if it is the first of them.
///
/// Cameras with a sub-device get the first numbers of `/dev/mediaN`. The kernel takes the lowest free one, so a USB
/// camera that comes before them gets its media device later, by a replug.
pub fn plug(devices: &[Device]) -> Result<Vec<Camera>> {
    let has_subdevice = |&index: &usize| {
        camera_file::settings_of(&devices[index]).is_ok_and(|settings| settings.media)
    };
    // No camera comes before the first, so its model need not be read.
    let last = (1..devices.len()).rfind(has_subdevice).unwrap_or(0);
    let (mut cameras, mut unfinished) = (vec![], vec![]);
    for (index, device) in devices.iter().enumerate() {
        let at_first = (index < last)
            .then_some(device)
            .and_then(camera_file::without_usb_graph);
        cameras.push(plug_one(index, at_first.as_ref().unwrap_or(device))?);
        unfinished.extend(at_first.map(|_| index));
        if index == last {
            for &early in &unfinished {
                replug(&cameras[early], &devices[early])?;
            }
        }
    }
    Ok(cameras)
}

fn replug(camera: &Camera, device: &Device) -> Result<()> {
    // A node keeps its number for as long as udev has it open.
    camera.wait_for_udev()?;
    camera.write("plugged", "0")?;
    camera.plug_as(device)
}

fn plug_one(index: usize, device: &Device) -> Result<Camera> {
    let first = Site::Guest.camera(0);
    if index == 0 && FIRST.get() == Some(device) {
        return Ok(first);
    }
    if index == 0 {
        fs::remove_dir(first.directory).context("cannot remove the default camera")?;
    }
    make(index, device)
}

/// Puts the clips of `samples/clips` where the program finds them.
pub fn provide_clips() -> Result<()> {
    macro_rules! clips {
        ($($name:literal),*) => { [$(($name, &include_bytes!(concat!("../../../../samples/clips/", $name))[..])),*] };
    }
    for (name, bytes) in clips!("clip.h264", "clip-vp8.ivf", "clip-vp9.ivf") {
        let path = Path::new("/run/rvivid").join(name);
        fs::write(&path, bytes)?;
        fs::set_permissions(path, fs::Permissions::from_mode(0o644))?;
    }
    Ok(())
}

/// Lets a user steer and inspect the cameras, which otherwise takes root.
pub fn give(cameras: &[Camera], uid: u32) -> Result<()> {
    cameras.iter().try_for_each(|camera| camera.give_to(uid))?;
    Ok(chown("/sys/kernel/debug", Some(uid), None)?)
}

/// A `Player` that gets the clip over the link. ffmpeg runs on the host, where it is not emulated.
pub fn clip_of_host(link: &Arc<Link>) -> Player {
    let (link, next) = (link.clone(), AtomicU32::new(FIRST_PLAYED));
    Arc::new(move |format| {
        let (channel, (near, far)) = (next.fetch_add(1, Relaxed), UnixStream::pair()?);
        link.receive_into(channel, far, |_, _| ());
        link.send(Message::Play(channel, *format));
        Ok(Box::new(Owed(near)))
    })
}
