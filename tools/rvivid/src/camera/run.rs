// SPDX-License-Identifier: GPL-2.0

//! One run of a program under a script, on the machine that has the cameras.
//!
//! It starts the script and the feeds, and records what has become of them.
//! The host decides the exit status from that record, in `host::outcome`.

use crate::{
    camera::{
        activity::Activity,
        failures::Failures,
        feed,
        monitors::{Family, Monitors},
        program::{self, GRACE},
        writer::ScriptWriter,
        Camera, POLL,
    },
    console::seconds,
    protocol::{link::lock, Exit, Plan, RunRecord, ScriptRecord},
};
use anyhow::{Context, Result};
use camera_model::{settings::NodeKind, Code};
use script::{
    fields::{Phase, Progress},
    handles::Line,
    language::{self, Step, When},
};
use std::{
    collections::BTreeSet,
    path::PathBuf,
    process::{self, Command},
    sync::{mpsc::Sender, Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

const NOT_DEQUEUED: &str = "(the program stopped before it had dequeued that far)";

/// A run that is under way: its cameras, and the writers of its scripts.
pub struct Run {
    cameras: Vec<Camera>,
    /// The capture node of each camera, as it was at the start.
    devices: Vec<PathBuf>,
    failures: Failures,
    is_strict: bool,
    family: Family,
    /// `record` takes each writer away, which stops its thread in `attend`.
    writers: Vec<Arc<Mutex<Option<ScriptWriter>>>>,
    feeds: Vec<Sender<feed::Player>>,
}

impl Run {
    /// Starts the script and the feeds of plugged cameras. With a `head`, only that process and its descendants
    /// count as the program.
    pub fn begin(
        cameras: Vec<Camera>,
        plan: &Plan,
        failures: Failures,
        clip: Option<feed::Player>,
        head: Option<u32>,
    ) -> Result<Self> {
        failures
            .create()
            .with_context(|| format!("cannot make {}", failures.0.display()))?;
        let mut devices = vec![];
        for camera in &cameras {
            // A module that is too old is refused before the program runs.
            camera.state()?;
            devices.extend(camera.device()?);
        }
        if let Some(strictness) = &plan.strictness {
            cameras[0].be_strict(strictness)?;
        }
        let mut this = Self {
            cameras,
            devices,
            failures,
            is_strict: plan.strictness.is_some(),
            family: Family::new(head),
            writers: vec![],
            feeds: vec![],
        };
        clip.into_iter().for_each(|clip| this.feed(clip));
        this.write(&plan.script)?;
        Ok(this)
    }

    /// Has the cameras show this clip from now on. Their models must have a feed.
    pub fn feed(&mut self, clip: feed::Player) {
        if self.feeds.is_empty() {
            let serve = |camera| feed::serve(camera, clip.clone(), self.failures.clone());
            self.feeds = self.cameras.iter().cloned().map(serve).collect();
        } else {
            // A feed that has ended has noted why.
            self.feeds
                .iter()
                .for_each(|feed| _ = feed.send(clip.clone()));
        }
    }

    /// Gives the first camera a script. Returns when the commands that do not wait have had their effect.
    pub fn write(&mut self, script: &str) -> Result<()> {
        let camera = &self.cameras[0];
        let mut writer = ScriptWriter::new(camera.clone(), script);
        let unplugs_later =
            |step: &Step| step.when != When::Now && step.command == language::Command::Unplug;
        let mut monitors = writer
            .unwritten
            .iter()
            .any(unplugs_later)
            .then(|| Monitors::new(camera.clone(), &self.family));
        monitors.as_mut().map_or(Ok(()), Monitors::update)?;
        let is_long = writer.write_more()?;
        self.cameras.iter().try_for_each(Camera::wait_for_udev)?;
        if is_long || monitors.is_some() {
            let writer = Arc::new(Mutex::new(Some(writer)));
            self.writers.push(writer.clone());
            let failures = self.failures.clone();
            thread::spawn(move || attend(&writer, monitors, &failures));
        }
        Ok(())
    }

    /// The commands that the driver has had no room for yet.
    pub fn unwritten(&self) -> Vec<Step> {
        let of = |writer: &Arc<Mutex<Option<ScriptWriter>>>| {
            lock(writer).as_ref().map(|writer| writer.unwritten.clone())
        };
        self.writers.iter().filter_map(of).flatten().collect()
    }

    /// The cameras. The first is the one that gets the script.
    pub fn cameras(&self) -> &[Camera] {
        &self.cameras
    }

    pub fn introduce(&self, command: &mut Command) {
        program::introduce(command, &self.cameras[0], &self.failures, &self.devices);
    }

    /// Like `finish`, for a program that has ended with `exit`. One that never started has missed nothing.
    pub fn finish_with(self, exit: Exit) -> Result<RunRecord> {
        let script = match exit {
            Exit::NotStarted { .. } => return Ok(exit.into()),
            _ => self.finish()?,
        };
        Ok(RunRecord { exit, script })
    }

    /// Like `last_record`, with the misuses that the journal has.
    pub fn finish(mut self) -> Result<ScriptRecord> {
        let mut activity = Activity::default();
        if self.is_strict {
            activity.update(&self.cameras[0])?;
        }
        Ok(ScriptRecord {
            misuses: activity.misuses,
            ..self.last_record()?
        })
    }

    /// Like `record`, when nothing more is to happen. A fault of frames is judged only when its stream stops, so
    /// this unplugs a camera that has had faults and is still open.
    pub fn last_record(&mut self) -> Result<ScriptRecord> {
        let mut record = self.record()?;
        let camera = &self.cameras[0];
        let node = camera.read("device")?;
        let is_open = |line| matches!(Line::parse(line), Some(Line::Handle(handle)) if handle.node == node.trim());
        let is_fault = |step: Step| matches!(step.command, language::Command::Fault(_));
        let has_faults = camera
            .progress()?
            .iter()
            .any(|command| command.step.is_some_and(is_fault));
        if has_faults && camera.handles().lines().any(is_open) {
            camera.write("plugged", "0")?;
            // Other commands may have fallen due meanwhile, and are counted as waiting.
            let later = self.record()?.missed.into_iter();
            let is_new =
                |line: &String| line.ends_with(NOT_DEQUEUED) && !record.missed.contains(line);
            let new = Vec::from_iter(later.filter(is_new));
            record.missed.extend(new);
        }
        Ok(record)
    }

    /// Stops writing the scripts, and records how far they have got.
    pub fn record(&mut self) -> Result<ScriptRecord> {
        let writers = self
            .writers
            .drain(..)
            .filter_map(|writer| lock(&writer).take());
        let unwritten = Vec::from_iter(writers.flat_map(|writer| writer.unwritten));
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
                    format!("missed: {step} {NOT_DEQUEUED}")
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
            ..ScriptRecord::default()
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
