// SPDX-License-Identifier: GPL-2.0

//! `rvivid run --local`: runs the program on the host, with new cameras of the module loaded there.
//!
//! There is no guest, so this module both drives `camera::run` and asks `host::outcome` to judge.

use crate::{
    camera::{
        failures::Site,
        lender,
        program::{self, SIGNALS},
        run::Run,
        Camera, CONFIGFS,
    },
    commands::cli::RunOptions,
    console,
    host::{self, clip::Clip, outcome::Outcome},
    protocol::{Device, Plan},
};
use anyhow::{ensure, Context, Result};
use signal_hook::iterator::Signals;
use std::{
    fs,
    path::Path,
    process::{self, Command},
};
use tempfile::TempPath;

/// A camera that is removed when this is dropped.
struct Temporary(Camera);

impl Temporary {
    fn plug(index: usize, device: &Device) -> Result<Self> {
        ensure!(
            Path::new(CONFIGFS).is_dir(),
            "--local needs the module, and {CONFIGFS} is missing; try: sudo modprobe rvivid"
        );
        let camera = Site::Local(process::id()).camera(index);
        fs::create_dir(&camera.directory)
            .with_context(|| format!("cannot make a camera in {CONFIGFS}, which needs root"))?;
        let this = Self(camera);
        this.0.plug_as(device)?;
        Ok(this)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_dir(&self.0.directory) {
            console::complain(&format!(
                "cannot remove {}: {error}",
                self.0.directory.display()
            ));
        }
    }
}

/// The kernel's taint flags for a bad page, an oops, a warning and a soft lockup.
fn bug_taints() -> Option<u64> {
    let flags: u64 = fs::read_to_string("/proc/sys/kernel/tainted")
        .ok()?
        .trim()
        .parse()
        .ok()?;
    Some(flags & ((1 << 5) | (1 << 7) | (1 << 9) | (1 << 14)))
}

pub fn run(options: &RunOptions, plan: &Plan) -> Result<u8> {
    let clip = options
        .setting
        .feed
        .as_deref()
        .map(Clip::check)
        .transpose()?;
    let user = host::process::user()?;
    // Catch signals from here on, so that we live to remove the cameras.
    let signals = Signals::new(SIGNALS)?;
    let taints_before = bug_taints();
    let temporary = plan
        .devices
        .iter()
        .enumerate()
        .map(|(index, device)| Temporary::plug(index, device));
    let temporary = temporary.collect::<Result<Vec<_>>>()?;
    let cameras = temporary.iter().map(|camera| camera.0.clone()).collect();
    let site = Site::Local(process::id());
    let _removed_at_the_end = [
        TempPath::try_from_path(site.failures().0)?,
        TempPath::try_from_path(site.socket())?,
    ];
    let clip = clip.map(Clip::into_player);
    let run = Run::begin(cameras, plan, site.failures(), clip, None)?;

    let mut command = Command::new(&options.command[0]);
    run.introduce(command.args(&options.command[1..]));
    let lender = lender::serve(site, plan, user.uid)?;
    let exit = program::run(command, &user, signals, options.timeout);
    lender.close();
    let mut outcome = Outcome::of(run.finish_with(exit)?, options.allowed);
    drop(temporary);
    if bug_taints() != taints_before {
        outcome.fail("the kernel reported a bug; see dmesg".into());
    }
    Ok(outcome.report())
}
