// SPDX-License-Identifier: GPL-2.0

//! `rvivid run`: runs a program against a scripted camera. `boot` does the like for `scripts/vm`.

mod local;

use super::cli::{BootOptions, RunOptions};
use crate::{
    camera::run::Plan,
    host::{
        machine::{self, Config, Exports},
        relay::{self, Ends},
        session::{bare_order, Session},
        terminal::Stdio,
    },
    protocol::{ports::Listeners, Order, Place},
};
use anyhow::Result;

pub fn run(options: &RunOptions) -> Result<u8> {
    if options.local {
        return local::run(options);
    }
    let plan = Plan::of_run(options)?;
    let session = Session::new(&options.setting)?;
    let (published, stdio) = (Listeners::bind(&options.publish)?, Stdio::new()?);
    let order = Order {
        timeout: options.timeout,
        ..session.order(&options.command, plan, stdio.describe(true))?
    };
    let machine = session.resume()?;
    let ends = Ends {
        stdio,
        published,
        clip: session.clip,
        passes_signals: true,
    };
    Ok(relay::relay(machine, order, ends)?.0.report())
}

pub fn boot(options: &BootOptions) -> Result<u8> {
    let config = Config {
        kernel: options.kernel.clone(),
        initramfs: options.initramfs.clone(),
        is_arm64: options.arm64,
        counts_instructions: options.icount,
        size: options.size.clone(),
    };
    let exports = Exports {
        root: "/".into(),
        shares: Vec::from_iter(options.share.clone()),
    };
    let stdio = Stdio::new()?;
    let place = Place::Initramfs {
        has_share: options.share.is_some(),
    };
    let order = bare_order(&options.command, place, stdio.describe(options.terminal))?;
    let ends = Ends {
        stdio,
        published: Listeners::bind(&[])?,
        clip: None,
        passes_signals: true,
    };
    let (outcome, _) = relay::relay(machine::boot(&config, &exports)?, order, ends)?;
    Ok(outcome.report())
}
