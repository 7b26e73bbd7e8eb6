// SPDX-License-Identifier: GPL-2.0

//! A virtual V4L2 camera whose events run on queues written in Rust.
//!
//! A [`device::Device`] lasts as long as its configfs directory. Each time it is plugged in it
//! gets new nodes, which open files may keep alive after the unplug.
//!
//! The modules are floors, listed from the top, and each uses only those after it.

#![forbid(unsafe_code)]

// Takes what root writes, and does the deferred work of scripts.
mod configfs;
mod worker;

// Plugs and unplugs the nodes.
mod device;

// The decoder, which uses none of the camera's modules.
mod decoder;

// Puts a camera together.
mod camera;

// A camera's nodes.
mod capture;
mod metadata;
mod output;

// What makes frames.
mod source;

// The one path of every frame.
mod frames;

// A camera's model in the terms of V4L2.
mod model;

// What scripts do to the nodes, the system calls and the buffers of any device.
mod nodes;

mod calls;
mod effects;
mod touches;

// The script engine behind its lock, and the other parts that the modules above share.
mod engine;
mod uapi;
mod usage;

// What root can watch.
mod debugfs;
mod journal;

use kernel::{
    prelude::*,
    str::CString, //
};
use script::language::Number;
use v4l2::support::ConfigRoot;

module! {
    type: Rvivid,
    name: "rvivid",
    authors: ["The rvivid developers"],
    description: "Virtual V4L2 camera with event queues in Rust",
    license: "GPL",
    params: {
        n_devs: u32 {
            default: 1,
            description: "Cameras to create at load, from 0 to 64",
        },
        loopback: bool {
            default: false,
            description: "Give those cameras an output node and a Loopback input",
        },
    },
}

const MAX_CAMERAS_AT_LOAD: u32 = 64;

struct Rvivid {
    _cameras: ConfigRoot<device::Common>,
}

impl kernel::Module for Rvivid {
    fn init(_module: &'static ThisModule) -> Result<Self> {
        let count = module_parameters::n_devs.value();
        if count > MAX_CAMERAS_AT_LOAD {
            pr_err!("n_devs={count}: at most {MAX_CAMERAS_AT_LOAD} cameras can be made at load\n");
            return Err(EINVAL);
        }

        let common = device::Common::new()?;
        let mut cameras = KVec::new();
        for index in 0..count {
            let name = CString::try_from_fmt(fmt!("cam{index}"))?;
            let camera = configfs::new_device(&name, &common)?;
            camera
                .configure(|camera| camera.loopback = module_parameters::loopback.value())
                .and_then(|()| camera.plug(Number::Usual))
                .map_err(|failure| uapi::to_error(failure.errno))?;
            cameras.push(camera, GFP_KERNEL)?;
        }
        // This comes last, since user space can make cameras of its own from then on.
        let mut root = ConfigRoot::new(c"rvivid", common)?;
        for camera in cameras {
            root.add(configfs::group(camera)?)?;
        }
        Ok(Self { _cameras: root })
    }
}
