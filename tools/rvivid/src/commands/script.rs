// SPDX-License-Identifier: GPL-2.0

//! `rvivid script`: writes commands to a camera that exists already, usually from inside a run.
//!
//! Inside a run, it also notes its failures for `camera::run`, so that they fail the whole run.

use crate::{
    camera::{
        run::{note_failures, FAILURES_VARIABLE},
        writer::ScriptWriter,
        Camera, POLL,
    },
    commands::cli::ScriptOptions,
    console::list,
    input::script_file,
};
use anyhow::{ensure, Context, Result};
use script::{
    fields::{Phase, Progress},
    language::{Command, Step},
};
use std::{
    env,
    io::{self, Write},
    path::PathBuf,
    thread,
};

pub fn run(options: &ScriptOptions) -> Result<u8> {
    let steps = script_file::load(&[options.source()], None);
    if options.check {
        steps?
            .iter()
            .try_for_each(|step| writeln!(io::stdout(), "{step}"))?;
        return Ok(0);
    }
    // Note failures in the run's file, so that the run fails even if the caller ignores our status.
    let note = |lines: &[String]| {
        if let Some(failures) = env::var_os(FAILURES_VARIABLE) {
            note_failures(&PathBuf::from(failures), lines);
        }
    };
    let note_error = |error: &anyhow::Error| {
        let cause = format!("{error:#}");
        note(&[format!(
            "failed: rvivid script ({})",
            cause.lines().next().unwrap_or_default()
        )]);
    };
    let steps = steps.inspect_err(note_error)?;
    let name = options
        .camera
        .as_ref()
        .context("this is not inside `rvivid run`; name a camera with --camera")?;
    let camera = Camera::named(name);

    let mut failed_before = failed_commands(&camera).inspect_err(note_error)?;
    if steps.contains(&Step::now(Command::Clear)) {
        note(&std::mem::take(&mut failed_before));
    }
    write(&camera, &steps, options.wait).inspect_err(note_error)?;
    let mut failed = failed_commands(&camera)?;
    for old in failed_before {
        failed
            .iter()
            .position(|line| *line == old)
            .map(|place| failed.remove(place));
    }
    ensure!(failed.is_empty(), list("the script has failed", &failed));
    Ok(0)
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
    let is_over = |command: &Progress<String>| matches!(command.phase, Phase::Done | Phase::Failed);
    while writer.write_more()? || (until_done && !camera.progress()?.iter().all(is_over)) {
        thread::sleep(2 * POLL);
    }
    // Wait for udev, so that the caller can open a node that has just been plugged in.
    camera.wait_for_udev()
}
