// SPDX-License-Identifier: GPL-2.0

//! `rvivid run`: runs a program against a scripted camera, in a guest or with `--local` on the
//! host.
//!
//! The hidden `rvivid boot` is here too. It runs a command in an initramfs, for `scripts/vm`.

mod local;

use super::cli::{BootOptions, RunOptions, Scripts};
use crate::{
    camera::misuse,
    host::{
        executable::NoLoader,
        machine::{self, uml, Clock, Config, Engine, Exports, Skipping},
        outcome::Outcome,
        process,
        relay::{self, Ends},
        session::{bare_order, Session},
        terminal::Stdio,
    },
    input::{camera_file, script_file},
    protocol::{ports::Listeners, Order, Place, Plan},
};
use anyhow::{bail, ensure, Result};
use std::{env, path::PathBuf, time::Duration};

fn clock_of(skip_idle: bool, uptime: Option<Duration>) -> Clock {
    let skipping = if skip_idle {
        Skipping::Required
    } else {
        Skipping::Off
    };
    Clock { skipping, uptime }
}

/// Gives the plan's first device its script, and the strictness that goes with that.
pub fn add_script(plan: &mut Plan, scripts: &Scripts, is_strict: bool) -> Result<()> {
    let camera = camera_file::settings_of(&plan.devices[0])?;
    let steps = script_file::load(&scripts.sources, Some(camera))?;
    plan.script = script_file::text_of(&steps);
    plan.strictness = is_strict.then(|| misuse::strictness(&steps, vec![]).to_string());
    Ok(())
}

pub fn run(options: &RunOptions) -> Result<u8> {
    let mut plan = options.setting.plan()?;
    add_script(&mut plan, &options.scripts, options.setting.strict)?;
    let skip_idle = options.setting.skip_idle;
    let clock = clock_of(skip_idle, options.uptime);
    if options.local {
        if let Some(option) = clock.needs_uml() {
            bail!("{option} needs User-Mode Linux, and --local has the host's own clock");
        }
        ensure!(
            options.setting.arch.is_none_or(|named| !named.is_foreign()),
            "--local has only the host's own architecture"
        );
        return local::run(options, &plan);
    }
    ensure!(
        !skip_idle || options.publish.is_empty(),
        "--skip-idle cannot go with --publish: a client of the host may connect at any time, and would come too late"
    );
    let session = match Session::new(&options.setting, &options.command[0]) {
        Ok(session) => session,
        Err(error) => {
            let NoLoader { status, why } = error.downcast()?;
            return Ok(Outcome::new(status, why).report());
        }
    };
    let (published, stdio) = (Listeners::bind(&options.publish)?, Stdio::new()?);
    let (descriptors, inherited) = process::descriptors(&stdio.0)?.into_iter().unzip();
    let order = Order {
        timeout: options.timeout,
        descriptors,
        ..session.order(&options.command, plan, stdio.describe(true))?
    };
    let machine = session.machine(&options.command, clock)?;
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
        qemu: env::var_os("RVIVID_QEMU_PROGRAM").map(PathBuf::from),
        architecture: options.arch,
        counts_instructions: options.icount,
        clock: clock_of(options.skip_idle, None),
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
