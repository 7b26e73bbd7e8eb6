// SPDX-License-Identifier: GPL-2.0

//! `rvivid run --local`: runs the program on the host, with new cameras of the module loaded there.
//!
//! There is no guest, so this module both drives `camera::run` and asks `host::outcome` to judge.

use crate::{
    camera::{
        failures::Site,
        program::{self, Target, SIGNALS},
        run::Run,
        Camera, CONFIGFS,
    },
    commands::cli::RunOptions,
    console,
    host::{self, clip::Clip, outcome::Outcome},
    protocol::{Device, Exit, Plan, RunRecord},
    sys,
};
use anyhow::{ensure, Context, Result};
use signal_hook::{consts::*, iterator::Signals};
use std::{
    fs,
    io::{self, IsTerminal},
    os::unix::process::CommandExt,
    path::Path,
    process::{self, Command},
    thread,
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
    let mut signals = Signals::new(SIGNALS)?;
    let taints_before = bug_taints();
    let temporary = plan
        .devices
        .iter()
        .enumerate()
        .map(|(index, device)| Temporary::plug(index, device));
    let temporary = temporary.collect::<Result<Vec<_>>>()?;
    let cameras = temporary.iter().map(|camera| camera.0.clone()).collect();
    let failures = Site::Local(process::id()).failures();
    let _removed_at_the_end = TempPath::try_from_path(&failures.0)?;
    let run = Run::begin(cameras, plan, failures, clip.map(Clip::into_player))?;

    let mut command = Command::new(&options.command[0]);
    run.introduce(command.args(&options.command[1..]));
    sys::ignore_signals(&mut command, &user);
    // In its own process group, the program can be killed with its children. But it could not read
    // the terminal from there.
    let has_own_group = !io::stdin().is_terminal();
    if has_own_group {
        command.process_group(0);
    }
    let child = match command.spawn() {
        Ok(child) => child,
        Err(error) => {
            let exit = Exit::not_started(&options.command[0], &error);
            return Ok(Outcome::of(exit.into(), options.allowed).report());
        }
    };
    let target = Target::of(&child, has_own_group);
    thread::spawn(move || {
        // A program in our group gets SIGINT and SIGQUIT from the terminal, so do not repeat those.
        let unseen = signals
            .forever()
            .filter(|signal| has_own_group || ![SIGINT, SIGQUIT].contains(signal));
        unseen.for_each(|signal| target.signal(signal));
    });

    let record = RunRecord {
        exit: program::wait(child, target, options.timeout),
        script: run.finish()?,
    };
    let mut outcome = Outcome::of(record, options.allowed);
    drop(temporary);
    if bug_taints() != taints_before {
        outcome.fail("the kernel reported a bug; see dmesg".into());
    }
    Ok(outcome.report())
}
