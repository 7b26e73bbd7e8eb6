// SPDX-License-Identifier: GPL-2.0

//! Running a program under a script, and judging whether the scenario has happened.

use crate::{
    camera::{feed, writer::ScriptWriter, Camera, POLL},
    commands::cli::RunOptions,
    console::{self, list, FAILURE, TIMED_OUT},
    host::session::Setting,
    input::{
        camera_file::{self, ModelText},
        script_file,
    },
    protocol::link::lock,
    sys,
};
use anyhow::{Context, Result};
use camera_model::settings::Settings;
use nix::{
    sys::signal::{kill, Signal},
    unistd::Pid,
};
use script::{
    language::{self, Step},
    status::Wait,
};
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeSet,
    ffi::OsStr,
    fs, io,
    os::unix::process::ExitStatusExt,
    path::{Path, PathBuf},
    process::{Child, Command},
    sync::{mpsc, Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

/// Between asking a program to end and making it.
pub const GRACE: Duration = Duration::from_secs(3);
/// Names a file where `rvivid script` notes failures that the `status` file would not keep.
pub const FAILURES_VARIABLE: &str = "RVIVID_FAILURES";

#[derive(Serialize, Deserialize, Clone)]
pub struct Plan {
    pub cameras: Vec<ModelText>,
    /// For the first of them.
    script: String,
    pub is_fed: bool,
    allow_waiting: bool,
}

impl Plan {
    /// Reads and checks all that a run is told to do.
    pub fn of_run(options: &RunOptions) -> Result<Self> {
        let plan = Self::new(&options.setting, options.allow_waiting)?;
        let steps = script_file::load(&options.scripts, Some(plan.first_camera()?))?;
        Ok(plan.with_script(&steps))
    }

    /// With no script.
    pub fn new(setting: &Setting, allow_waiting: bool) -> Result<Self> {
        let is_fed = setting.feed.is_some();
        Ok(Self {
            cameras: camera_file::load_all(&setting.camera, is_fed)?,
            script: String::new(),
            is_fed,
            allow_waiting,
        })
    }

    pub fn with_script(&self, steps: &[Step]) -> Self {
        Self {
            script: script_file::text_of(steps),
            ..self.clone()
        }
    }

    pub fn first_camera(&self) -> Result<Settings> {
        camera_file::describe(self.cameras.first().context("there is no camera")?)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub status: u8,
    pub complaints: Vec<String>,
}

impl Outcome {
    pub fn new(status: u8, complaint: String) -> Self {
        Self {
            status,
            complaints: vec![complaint],
        }
    }

    pub fn bare(status: u8) -> Self {
        Self {
            status,
            complaints: vec![],
        }
    }

    pub fn of_failed_start(program: &OsStr, error: &io::Error) -> Self {
        let status = if error.kind() == io::ErrorKind::NotFound {
            127
        } else {
            126
        };
        Self::new(
            status,
            format!("cannot run {}: {error}", program.to_string_lossy()),
        )
    }

    /// Prints the complaints, and returns the status.
    pub fn report(self) -> u8 {
        self.complaints
            .iter()
            .for_each(|complaint| console::complain(complaint));
        self.status
    }
}

/// Waits for `child`. At the timeout, it ends the process or group `target`.
pub fn wait(mut child: Child, target: Pid, timeout: Option<Duration>) -> Outcome {
    let (report, ended) = mpsc::channel();
    thread::spawn(move || report.send(child.wait()));
    let Ok(status) = ended.recv_timeout(timeout.unwrap_or(Duration::MAX)) else {
        for signal in [Signal::SIGTERM, Signal::SIGKILL] {
            let _ = kill(target, signal);
            let _ = ended.recv_timeout(GRACE);
        }
        return Outcome::new(
            TIMED_OUT,
            format!("timed out after {:?}", timeout.unwrap_or_default()),
        );
    };
    let code = status
        .ok()
        .and_then(|status| status.code().or(status.signal().map(|signal| 128 + signal)));
    Outcome::bare(code.map_or(FAILURE, |code| code as u8))
}

/// A script that is under way.
pub struct Run {
    cameras: Vec<Camera>,
    /// The capture node of each, as it was at the start.
    devices: Vec<PathBuf>,
    allow_waiting: bool,
    refused_before: Vec<(String, String)>,
    failures: PathBuf,
    /// It is taken when the run ends.
    writer: Arc<Mutex<Option<ScriptWriter>>>,
}

impl Run {
    /// Starts the script and the feeds of plugged cameras. `failures` is an empty file that the
    /// program can write.
    pub fn begin(
        cameras: Vec<Camera>,
        plan: &Plan,
        failures: PathBuf,
        clip: Option<feed::Player>,
    ) -> Result<Self> {
        let mut devices = vec![];
        for camera in &cameras {
            devices.extend(camera.device()?);
            if let Some(clip) = clip.clone() {
                feed::serve(camera.clone(), clip, failures.clone());
            }
        }
        let steps = language::parse(&plan.script)
            .flatten()
            .map(|statement| statement.step);
        let mut writer = ScriptWriter::new(cameras[0].clone(), steps.collect());
        let is_long = writer.write_more()?;
        cameras.iter().try_for_each(Camera::wait_for_udev)?;
        let writer = Arc::new(Mutex::new(Some(writer)));
        if is_long {
            let (writer, failures) = (writer.clone(), failures.clone());
            thread::spawn(move || keep_writing(&writer, &failures));
        }
        Ok(Self {
            cameras,
            devices,
            allow_waiting: plan.allow_waiting,
            refused_before: refused_streams(),
            failures,
            writer,
        })
    }

    /// The one that has the script.
    pub fn camera(&self) -> &Camera {
        &self.cameras[0]
    }

    /// Tells a program, and `rvivid script` below it, where the cameras are.
    pub fn introduce(&self, command: &mut Command) {
        command
            .env("RVIVID_CAMERA", &self.cameras[0].directory)
            .env(FAILURES_VARIABLE, &self.failures);
        let devices = Vec::from_iter(self.devices.iter().map(|device| device.as_os_str()));
        command.envs(devices.first().map(|first| ("RVIVID_DEVICE", first)));
        command.env("RVIVID_DEVICES", devices.join(" ".as_ref()));
    }

    /// Adds what has become of the script to what has become of the program.
    pub fn judge(self, mut outcome: Outcome) -> Result<Outcome> {
        let unwritten = lock(&self.writer)
            .take()
            .map(|writer| writer.unwritten)
            .unwrap_or_default();
        let mut waiting = self.waiting()?;
        waiting.extend(
            unwritten
                .iter()
                .map(|step| format!("waiting: {step} (for room)")),
        );
        let mut failed = Vec::from_iter(
            fs::read_to_string(&self.failures)?
                .lines()
                .map(String::from),
        );
        failed.extend(self.commands("failed: ")?);

        let program = outcome.status;
        if !failed.is_empty() {
            outcome.complaints.push(list(
                &format!("the scenario has failed, and the program's status is {program}"),
                &failed,
            ));
        }
        if !waiting.is_empty() && !self.allow_waiting {
            let headline = match program {
                0 => "the program succeeded before all of the script had happened (--allow-waiting accepts that)",
                _ => "not all of the script had happened",
            };
            outcome.complaints.push(list(headline, &waiting));
        }
        if (!failed.is_empty() && program != TIMED_OUT)
            || (program == 0 && !outcome.complaints.is_empty())
        {
            outcome.status = FAILURE;
        }
        // That is no failure of the run: the program may have gone on with another format.
        let refused = refused_streams()
            .into_iter()
            .filter(|line| !self.refused_before.contains(line));
        let reasons = BTreeSet::from_iter(refused.map(|(_, why)| why));
        let explain = |why| format!("VIDIOC_STREAMON found no frames in {why} (see --feed)");
        outcome.complaints.extend(reasons.into_iter().map(explain));
        Ok(outcome)
    }

    /// Those of all cameras that are in this state.
    fn commands(&self, state: &str) -> Result<Vec<String>> {
        let each = self.cameras.iter().map(|camera| camera.commands(state));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    /// The commands that are waiting now. One that is being carried out may be just what has made
    /// the program end, so it gets the time to finish.
    fn waiting(&self) -> Result<Vec<String>> {
        let is_under_way = |line: &String| line.ends_with(&format!("({})", Wait::Thread));
        let at_end = self.commands("waiting: ")?;
        // Commands whose moment comes only now have not happened to the program.
        if !at_end.iter().all(is_under_way) {
            return Ok(at_end);
        }
        let (mut waiting, deadline) = (at_end, Instant::now() + 4 * GRACE);
        while waiting.iter().any(is_under_way) && Instant::now() < deadline {
            thread::sleep(POLL);
            waiting = self.commands("waiting: ")?;
        }
        Ok(waiting)
    }
}

/// What the driver has logged about streams that it had no frames for, each with its time.
fn refused_streams() -> Vec<(String, String)> {
    let log = sys::kernel_log().unwrap_or_default();
    let refusals = log
        .lines()
        .filter_map(|line| line.split_once("rvivid: no frames in "));
    refusals
        .map(|(time, why)| (time.into(), why.into()))
        .collect()
}

fn keep_writing(writer: &Mutex<Option<ScriptWriter>>, failures: &Path) {
    loop {
        thread::sleep(5 * POLL);
        // Held until a failure is noted, so that the outcome cannot miss it.
        let mut writer = lock(writer);
        match writer.as_mut().map(ScriptWriter::write_more) {
            Some(Ok(true)) => {}
            Some(Err(error)) => return note_failures(failures, &[format!("failed: {error:#}")]),
            Some(Ok(false)) | None => return,
        }
    }
}

pub fn note_failures(failures: &Path, lines: &[String]) {
    use io::Write;
    let text = String::from_iter(lines.iter().map(|line| format!("{line}\n")));
    let noted = fs::File::options()
        .append(true)
        .open(failures)
        .and_then(|mut file| file.write_all(text.as_bytes()));
    if let Err(error) = noted {
        console::complain(&format!(
            "cannot note a failure in {}: {error}",
            failures.display()
        ));
    }
}
