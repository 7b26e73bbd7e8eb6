// SPDX-License-Identifier: GPL-2.0

//! One run of a program under a script, on the machine that has the cameras.
//!
//! It starts the script and the feeds, and records what has become of them.
//! The host decides the exit status from that record, in `host::outcome`.

use crate::{
    camera::{
        failures::Failures, feed, misuse, monitors::Monitors, program::GRACE, writer::ScriptWriter,
        Camera, POLL,
    },
    console::seconds,
    protocol::{link::lock, Plan, ScriptRecord},
};
use anyhow::{Context, Result};
use camera_model::{settings::NodeKind, Code};
use script::{
    fields::{Phase, Progress},
    journal::Entry,
    language::{self, Step, When},
};
use std::{
    collections::BTreeSet,
    path::PathBuf,
    process::{self, Command},
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

/// A run that is under way: its cameras, and the writer of its script.
pub struct Run {
    cameras: Vec<Camera>,
    /// The capture node of each camera, as it was at the start.
    devices: Vec<PathBuf>,
    failures: Failures,
    is_strict: bool,
    /// `finish` takes the writer away, which stops the thread in `attend`.
    writer: Arc<Mutex<Option<ScriptWriter>>>,
}

impl Run {
    /// Starts the script and the feeds of plugged cameras.
    pub fn begin(
        cameras: Vec<Camera>,
        plan: &Plan,
        failures: Failures,
        clip: Option<feed::Player>,
    ) -> Result<Self> {
        failures
            .create()
            .with_context(|| format!("cannot make {}", failures.0.display()))?;
        let mut devices = vec![];
        for camera in &cameras {
            // A module that is too old is refused before the program runs.
            camera.state()?;
            devices.extend(camera.device()?);
            if let Some(clip) = clip.clone() {
                feed::serve(camera.clone(), clip, failures.clone());
            }
        }
        if let Some(strictness) = &plan.strictness {
            cameras[0].be_strict(strictness)?;
        }
        let mut writer = ScriptWriter::new(cameras[0].clone(), &plan.script);
        let unplugs_later =
            |step: &Step| step.when != When::Now && step.command == language::Command::Unplug;
        let monitors = writer
            .unwritten
            .iter()
            .any(unplugs_later)
            .then(|| Monitors::new(cameras[0].clone()));
        let is_long = writer.write_more()?;
        cameras.iter().try_for_each(Camera::wait_for_udev)?;
        let writer = Arc::new(Mutex::new(Some(writer)));
        if is_long || monitors.is_some() {
            let (writer, failures) = (writer.clone(), failures.clone());
            thread::spawn(move || attend(&writer, monitors, &failures));
        }
        Ok(Self {
            cameras,
            devices,
            failures,
            is_strict: plan.strictness.is_some(),
            writer,
        })
    }

    /// The cameras. The first is the one that gets the script.
    pub fn cameras(&self) -> &[Camera] {
        &self.cameras
    }

    /// Sets the environment variables that tell the program, and any `rvivid script` that it
    /// starts, where the cameras are.
    pub fn introduce(&self, command: &mut Command) {
        command.env("RVIVID_CAMERA", &self.cameras[0].directory);
        self.failures.introduce(command);
        let devices = Vec::from_iter(self.devices.iter().map(|device| device.as_os_str()));
        command.envs(devices.first().map(|first| ("RVIVID_DEVICE", first)));
        command.env("RVIVID_DEVICES", devices.join(" ".as_ref()));
    }

    /// Like `record`, with the misuses that the journal has.
    pub fn finish(self) -> Result<ScriptRecord> {
        let journal = self.is_strict.then(|| self.cameras[0].read("journal"));
        let journal = journal.transpose()?.unwrap_or_default();
        let describe = |line| match Entry::parse(line)? {
            Entry::Misuse(_, misuse) if misuse.is_clear => Some(misuse::describe(&misuse)),
            _ => None,
        };
        Ok(ScriptRecord {
            misuses: journal.lines().filter_map(describe).collect(),
            ..self.record()?
        })
    }

    /// Stops writing the script, and records how far it has got.
    pub fn record(self) -> Result<ScriptRecord> {
        let unwritten = lock(&self.writer)
            .take()
            .map(|writer| writer.unwritten)
            .unwrap_or_default();
        let commands = self.settled_commands()?;
        let unwritten = unwritten.iter().map(|step| {
            format!("waiting: {step} (not written yet, as too many commands are waiting)")
        });
        let lines = |is_meant: fn(Phase) -> bool| {
            let meant = commands.iter().filter(|command| is_meant(command.phase));
            Vec::from_iter(meant.map(|command| command.text.clone()))
        };
        // What the program has written itself does not count as missed.
        let missed = commands.iter().filter_map(|command| {
            let (step, time) = (command.step?, Duration::from_nanos(command.after?));
            (command.missed? as u32 == process::id()).then(|| match step.command {
                language::Command::Fault(_) => {
                    format!("missed: {step} (the program stopped before it had dequeued that far)")
                }
                language::Command::Raise(node, ..) if node != NodeKind::Capture => format!(
                    "missed: {step} (at {}, while it had not subscribed to that)",
                    seconds(time)
                ),
                _ => format!(
                    "missed: {step} (at {}, while it had no node of the camera open)",
                    seconds(time)
                ),
            })
        });
        let mut no_frames = BTreeSet::new();
        for camera in &self.cameras {
            no_frames.extend(
                camera
                    .state()?
                    .no_frames
                    .iter()
                    .flatten()
                    .map(Code::to_string),
            );
        }
        Ok(ScriptRecord {
            failed: [self.failures.read()?, lines(|phase| phase == Phase::Failed)].concat(),
            waiting: lines(|phase| phase == Phase::Cleared || !phase.is_final())
                .into_iter()
                .chain(unwritten)
                .collect(),
            missed: missed.collect(),
            no_frames,
            misuses: vec![],
        })
    }

    /// The script commands of all cameras. A running command, such as `unplug`, may be the very thing
    /// that made the program end, so it gets time to finish.
    fn settled_commands(&self) -> Result<Vec<Progress<String>>> {
        let deadline = Instant::now() + 4 * GRACE;
        loop {
            let each = self.cameras.iter().map(Camera::progress);
            let all = each.collect::<Result<Vec<_>>>()?.concat();
            let mut pending = all
                .iter()
                .filter(|command| !command.phase.is_final())
                .peekable();
            // Do not wait if any command is pending but not running. It could fall due meanwhile, and
            // would then count as done although the program never met it.
            let may_finish =
                pending.peek().is_some() && pending.all(|command| command.phase == Phase::Running);
            if !may_finish || Instant::now() >= deadline {
                return Ok(all);
            }
            thread::sleep(POLL);
        }
    }
}

/// Writes the rest of a long script as the driver makes room, and keeps the camera told of udev's
/// `monitors`. Returns when nothing is left to do, or the run has ended.
fn attend(
    writer: &Mutex<Option<ScriptWriter>>,
    mut monitors: Option<Monitors>,
    failures: &Failures,
) {
    loop {
        thread::sleep(5 * POLL);
        // Hold the lock until any failure has been noted, so that `Run::finish` cannot miss it.
        let Some(writer) = &mut *lock(writer) else {
            return;
        };
        let updated = monitors.as_mut().map_or(Ok(()), Monitors::update);
        match updated.and_then(|()| writer.write_more()) {
            Ok(has_more) if has_more || monitors.is_some() => {}
            Ok(_) => return,
            Err(error) => return failures.note("the script", &format!("{error:#}")),
        }
    }
}
