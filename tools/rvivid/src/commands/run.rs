// SPDX-License-Identifier: GPL-2.0

//! `rvivid run`: runs a program against a scripted camera, in a guest or with `--local` on the
//! host.
//!
//! The hidden `rvivid boot` is here too. It runs a command in an initramfs, for `scripts/vm`.

mod local;

use super::cli::{BootOptions, RunOptions};
use crate::{
    host::{
        machine::{self, uml, Config, Engine, Exports},
        process,
        relay::{self, Ends},
        session::{bare_order, Session},
        terminal::Stdio,
    },
    input::{camera_file, script_file},
    protocol::{ports::Listeners, Order, Place},
};
use anyhow::Result;

pub fn run(options: &RunOptions) -> Result<u8> {
    let mut plan = options.setting.plan()?;
    let camera = camera_file::settings_of(&plan.devices[0])?;
    plan.script = script_file::text_of(&script_file::load(&options.scripts, Some(camera))?);
    if options.local {
        return local::run(options, &plan);
    }
    let session = Session::new(&options.setting)?;
    let (published, stdio) = (Listeners::bind(&options.publish)?, Stdio::new()?);
    let (descriptors, inherited) = process::descriptors(&stdio.0)?.into_iter().unzip();
    let order = Order {
        timeout: options.timeout,
        descriptors,
        ..session.order(&options.command, plan, stdio.describe(true))?
    };
    let machine = session.machine(&options.command)?;
    let ends = Ends {
        inherited,
        published,
        clip: session.clip,
        allowed: options.allowed,
        ..Ends::new(stdio)
    };
    Ok(relay::relay(machine, order, ends)?.report())
}

pub fn boot(options: &BootOptions) -> Result<u8> {
    let images = uml::Images {
        kernel: options.kernel.clone(),
        initramfs: options.initramfs.clone(),
    };
    let config = Config {
        engine: options.uml.then_some(Engine::Uml),
        uml: options.uml.then_some(images),
        unfit_program: None,
        kernel: options.kernel.clone(),
        initramfs: options.initramfs.clone(),
        is_arm64: options.arm64,
        counts_instructions: options.icount,
        size: options.size.clone(),
    };
    let exports = Exports {
        root: "/".into(),
        shares: Vec::from_iter(options.share.clone()),
        ..Exports::default()
    };
    let stdio = Stdio::new()?;
    let place = Place::Initramfs {
        has_share: options.share.is_some(),
    };
    let order = bare_order(&options.command, place, stdio.describe(options.terminal))?;
    Ok(relay::relay(machine::boot(&config, &exports)?, order, Ends::new(stdio))?.report())
}
