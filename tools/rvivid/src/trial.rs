// SPDX-License-Identifier: GPL-2.0

//! Running a program under a script, and judging whether the scenario has happened.

use crate::{
    camera::{Camera, Feeder, POLL},
    link::lock,
    FAILURE,
};
use anyhow::Result;
use nix::{
    sys::signal::{kill, Signal},
    unistd::Pid,
};
use scenario::{
    language::{self, Step},
    status::Wait,
};
use serde::{Deserialize, Serialize};
use std::{
    ffi::OsStr,
    fs, io,
    os::unix::process::ExitStatusExt,
    path::{Path, PathBuf},
    process::{Child, Command},
    sync::{mpsc, Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

pub const TIMED_OUT: u8 = 124;
/// Between asking a program to end and making it.
pub const GRACE: Duration = Duration::from_secs(3);
/// Names a file where `rvivid script` notes failures that the `status` file would not keep.
pub const FAILURES_VARIABLE: &str = "RVIVID_FAILURES";
const MOST_LISTED: usize = 10;

#[derive(Serialize, Deserialize)]
pub struct Plan {
    script: String,
    allow_waiting: bool,
}

impl Plan {
    pub fn new(steps: &[Step], allow_waiting: bool) -> Self {
        Self {
            script: Vec::from_iter(steps.iter().map(Step::to_string)).join("\n"),
            allow_waiting,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Verdict {
    pub status: u8,
    pub complaints: Vec<String>,
}

impl Verdict {
    pub fn new(status: u8, complaint: String) -> Self {
        Self {
            status,
            complaints: vec![complaint],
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
    pub fn pronounce(self) -> u8 {
        self.complaints
            .iter()
            .for_each(|complaint| crate::complain(complaint));
        self.status
    }
}

/// Waits for `child`. At the timeout, it ends the process or group `target`.
pub fn wait(mut child: Child, target: Pid, timeout: Option<Duration>) -> Verdict {
    let (report, ended) = mpsc::channel();
    thread::spawn(move || report.send(child.wait()));
    let Ok(status) = ended.recv_timeout(timeout.unwrap_or(Duration::MAX)) else {
        for signal in [Signal::SIGTERM, Signal::SIGKILL] {
            let _ = kill(target, signal);
            let _ = ended.recv_timeout(GRACE);
        }
        return Verdict::new(
            TIMED_OUT,
            format!("timed out after {:?}", timeout.unwrap_or_default()),
        );
    };
    let code = status
        .ok()
        .and_then(|status| status.code().or(status.signal().map(|signal| 128 + signal)));
    Verdict {
        status: code.map_or(FAILURE, |code| code as u8),
        complaints: vec![],
    }
}

/// A script that is under way.
pub struct Trial {
    camera: Camera,
    device: Option<PathBuf>,
    allow_waiting: bool,
    failures: PathBuf,
    /// It is taken when the trial ends.
    feeder: Arc<Mutex<Option<Feeder>>>,
}

impl Trial {
    /// Starts the script of a plugged camera. `failures` is an empty file that the program can write.
    pub fn begin(camera: Camera, plan: &Plan, failures: PathBuf) -> Result<Self> {
        let device = camera.device()?;
        let steps = language::parse(&plan.script)
            .flatten()
            .map(|statement| statement.step);
        let mut feeder = Feeder::new(camera.clone(), steps.collect());
        let is_long = feeder.feed()?;
        camera.wait_for_udev()?;
        let feeder = Arc::new(Mutex::new(Some(feeder)));
        if is_long {
            let (feeder, failures) = (feeder.clone(), failures.clone());
            thread::spawn(move || keep_feeding(&feeder, &failures));
        }
        Ok(Self {
            camera,
            device,
            allow_waiting: plan.allow_waiting,
            failures,
            feeder,
        })
    }

    /// Tells a program, and `rvivid script` below it, where the camera is.
    pub fn introduce(&self, command: &mut Command) {
        command
            .env("RVIVID_CAMERA", &self.camera.directory)
            .env(FAILURES_VARIABLE, &self.failures);
        command.envs(self.device.iter().map(|device| ("RVIVID_DEVICE", device)));
    }

    /// Adds what has become of the script to what has become of the program.
    pub fn judge(self, mut verdict: Verdict) -> Result<Verdict> {
        let unwritten = lock(&self.feeder)
            .take()
            .map(|feeder| feeder.unwritten)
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
        failed.extend(self.camera.commands("failed: ")?);

        let program = verdict.status;
        if !failed.is_empty() {
            verdict.complaints.push(list(
                &format!("the script has failed, and the program's status is {program}"),
                &failed,
            ));
        }
        if !waiting.is_empty() && !self.allow_waiting {
            let headline = match program {
                0 => "the program succeeded before all of the script had happened (--allow-waiting accepts that)",
                _ => "not all of the script had happened",
            };
            verdict.complaints.push(list(headline, &waiting));
        }
        if (!failed.is_empty() && program != TIMED_OUT)
            || (program == 0 && !verdict.complaints.is_empty())
        {
            verdict.status = FAILURE;
        }
        Ok(verdict)
    }

    /// The commands that are waiting now. One that is being carried out may be just what has made
    /// the program end, so it gets the time to finish.
    fn waiting(&self) -> Result<Vec<String>> {
        let is_under_way = |line: &String| line.ends_with(&format!("({})", Wait::Thread));
        let at_end = self.camera.commands("waiting: ")?;
        // Commands whose moment comes only now have not happened to the program.
        if !at_end.iter().all(is_under_way) {
            return Ok(at_end);
        }
        let (mut waiting, deadline) = (at_end, Instant::now() + 4 * GRACE);
        while waiting.iter().any(is_under_way) && Instant::now() < deadline {
            thread::sleep(POLL);
            waiting = self.camera.commands("waiting: ")?;
        }
        Ok(waiting)
    }
}

fn keep_feeding(feeder: &Mutex<Option<Feeder>>, failures: &Path) {
    loop {
        thread::sleep(5 * POLL);
        // Held until a failure is noted, so that the verdict cannot miss it.
        let mut feeder = lock(feeder);
        match feeder.as_mut().map(Feeder::feed) {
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
        crate::complain(&format!(
            "cannot note a failure in {}: {error}",
            failures.display()
        ));
    }
}

pub fn list(headline: &str, lines: &[String]) -> String {
    let listed = String::from_iter(
        lines
            .iter()
            .take(MOST_LISTED)
            .map(|line| format!("\n  {line}")),
    );
    match lines.len().saturating_sub(MOST_LISTED) {
        0 => format!("{headline}:{listed}"),
        more => format!("{headline}:{listed}\n  and {more} more"),
    }
}
