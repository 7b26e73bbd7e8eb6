// SPDX-License-Identifier: GPL-2.0

//! `rvivid script`: writes commands to a camera that exists already, usually from inside a run.
//!
//! Inside a run, its failures also fail the whole run.

use crate::{
    camera::{
        failures::{Failures, Site},
        writer::ScriptWriter,
        Camera, POLL,
    },
    commands::cli::ScriptOptions,
    console::{list, print},
    input::script_file,
};
use anyhow::{ensure, Context, Result};
use script::{
    fields::{Phase, Progress},
    language::Step,
};
use std::thread;

pub fn run(options: &ScriptOptions) -> Result<u8> {
    let steps = script_file::load(&[options.source()], None);
    if options.check {
        return print(&String::from_iter(
            steps?.iter().map(|step| format!("{step}\n")),
        ));
    }
    let failed = steps.and_then(|steps| steer(options, &steps));
    // The run learns of failed commands from the camera, so those need no note.
    let failed = failed.inspect_err(|error| fail_the_run(&format!("{error:#}")))?;
    ensure!(failed.is_empty(), list("the script has failed", &failed));
    Ok(0)
}

/// Fails the run that this process is part of, if any, since the caller may ignore our status.
pub fn fail_the_run(why: &str) {
    Failures::find().inspect(|failures| failures.note("rvivid script", why));
}

/// Gives the camera the steps. Returns the commands that have failed meanwhile.
fn steer(options: &ScriptOptions, steps: &[Step]) -> Result<Vec<String>> {
    let named = options.camera.as_ref().map(Camera::named);
    let camera = named.or_else(|| Some(Site::find()?.camera(0)));
    let camera = camera.context("this is not inside `rvivid run`; name a camera with --camera")?;
    let failed_before = failed_commands(&camera)?;
    write(&camera, steps, options.wait)?;
    let mut failed = failed_commands(&camera)?;
    for old in failed_before {
        failed
            .iter()
            .position(|line| *line == old)
            .map(|place| failed.remove(place));
    }
    Ok(failed)
}

fn failed_commands(camera: &Camera) -> Result<Vec<String>> {
    let failed = camera
        .progress()?
        .into_iter()
        .filter(|command| command.phase == Phase::Failed);
    Ok(failed.map(|command| command.text).collect())
}

fn write(camera: &Camera, steps: &[Step], until_done: bool) -> Result<()> {
    let mut writer = ScriptWriter::new(camera.clone(), &script_file::text_of(steps));
    let is_over = |command: &Progress<String>| command.phase.is_final();
    while writer.write_more()? || (until_done && !camera.progress()?.iter().all(is_over)) {
        thread::sleep(2 * POLL);
    }
    // Wait for udev, so that the caller can open a node that has just been plugged in.
    camera.wait_for_udev()
}
