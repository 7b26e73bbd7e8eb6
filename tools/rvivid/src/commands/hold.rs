// SPDX-License-Identifier: GPL-2.0

//! The hidden `rvivid hold`: keeps a camera for one test of the pytest plugin, until its input ends.
//!
//! Each line of input is a `Request` in JSON. It is answered by a line with `{"Ok": ...}` or `{"Err": "why"}`, and so
//! is the start.

use super::{cli::LoanOptions, exec};
use crate::{
    camera::{activity::Activity, loan::Loan, run::Run, Camera, POLL},
    host::outcome::{Allowances, Outcome},
    input::{
        camera_file,
        script_file::{self, Source},
    },
    protocol::{link::lock, Exit, Plan, RunRecord, ScriptRecord},
};
use anyhow::{ensure, Context, Result};
use script::{
    journal::WITH_EVENTS,
    language::{Step, When},
    misuse::Strictness,
};
use serde::Deserialize;
use serde_json::{json, Value};
use std::{
    io::{self, Write},
    os::unix::process::parent_id,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    /// The capture node, or the last that there was.
    Path(()),
    Script(String),
    /// A line for each command that is still to happen, of all or of those that are like this one.
    Waiting(Option<String>),
    Feed(PathBuf),
    Subscriptions(()),
    Events(()),
    Frames(()),
    /// Whether the test has passed so far, and the reasons. With `true`, the test is over.
    Outcome(bool),
}

struct Holder {
    run: Run,
    plan: Plan,
    allowed: Allowances,
    path: Option<PathBuf>,
    activity: Arc<Mutex<Activity>>,
    loan: Loan,
}

pub fn run(options: &LoanOptions) -> Result<u8> {
    let mut holder = match Holder::new(options) {
        Ok(holder) => holder,
        Err(error) => return answer(Err(error)).map(|()| 0),
    };
    let directory = &holder.camera().directory;
    answer(Ok(json!([holder.loan.greeting.borrower, directory])))?;
    // A test that forks may keep the input open, so an empty line ends it too.
    let lines = io::stdin().lines().map_while(Result::ok);
    for line in lines.take_while(|line| !line.is_empty()) {
        let result = holder.serve(serde_json::from_str(&line)?);
        // A failure counts even if the test ignores it, as it may in another thread.
        if let Err(error) = &result {
            let failures = holder.loan.site().failures();
            failures.note("the test's request", &format!("{error:#}"));
        }
        answer(result)?;
    }
    Ok(0)
}

fn answer(result: Result<Value>) -> Result<()> {
    let result = result.map_err(|error| format!("{error:#}"));
    Ok(writeln!(io::stdout(), "{}", json!(result))?)
}

/// Tells the steps that `text` means. It is the name of a command, or a whole command, with or without its time.
fn matcher(text: &str) -> Result<impl Fn(&Step) -> bool + '_> {
    let is_name = !text.trim().contains(char::is_whitespace);
    let whole = (!is_name).then(|| script_file::load(&[Source::Text(text.into())], None));
    let whole = whole.transpose()?.unwrap_or_default();
    Ok(move |step: &Step| {
        let untimed = Step {
            when: When::Now,
            ..*step
        };
        untimed.to_string().split(' ').next() == Some(text.trim())
            || whole.iter().any(|meant| [*step, untimed].contains(meant))
    })
}

impl Holder {
    fn new(options: &LoanOptions) -> Result<Self> {
        let mut loan = Loan::open()?
            .context("a camera needs a run: use `pytest --rvivid` or `rvivid run -- pytest`")?;
        let mut plan = exec::plan(options, &loan)?;
        // The test sees other cameras too, and must be able to tell them apart.
        for device in &mut plan.devices {
            *device = camera_file::amend(device, loan.greeting.borrower as usize, false)?;
        }
        // A misuse must not end the test runner.
        plan.strictness = plan
            .strictness
            .map(|_| Strictness::ending_at([]).to_string());
        let clip = exec::clip(&plan)?;
        let cameras = loan.plug(&plan.devices)?;
        let camera = cameras[0].clone();
        let path = camera.device()?;
        camera.write("watched", WITH_EVENTS)?;
        let failures = loan.site().failures();
        let run = Run::begin(cameras, &plan, failures, clip, Some(parent_id()))?;

        let activity = Arc::new(Mutex::new(Activity::default()));
        let reader = activity.clone();
        // The journal has room for some seconds of a busy program.
        thread::spawn(move || loop {
            thread::sleep(Duration::from_millis(500));
            let _ = lock(&reader).update(&camera);
        });
        Ok(Self {
            run,
            plan,
            allowed: options.allowed,
            path,
            activity,
            loan,
        })
    }

    fn camera(&self) -> &Camera {
        &self.run.cameras()[0]
    }

    fn serve(&mut self, request: Request) -> Result<Value> {
        self.path = self.camera().device()?.or(self.path.take());
        match request {
            Request::Path(()) => Ok(json!(self.path)),
            Request::Script(text) => {
                let steps = script_file::load(&[Source::Text(text.into())], None)?;
                self.run
                    .write(&script_file::text_of(&steps))
                    .map(Value::from)
            }
            Request::Waiting(like) => self.waiting(like).map(Value::from),
            Request::Feed(path) => self.feed(&path).map(Value::from),
            Request::Subscriptions(()) => self.tell(|activity| json!(activity.subscriptions)),
            Request::Events(()) => self.tell(|activity| json!(activity.events)),
            Request::Frames(()) => self.tell(|activity| json!(activity.frames)),
            Request::Outcome(is_last) => self.outcome(is_last),
        }
    }

    /// Pauses a little if the answer is not empty, so that the caller can ask again at once.
    fn waiting(&self, like: Option<String>) -> Result<Vec<String>> {
        // The writer may go on meanwhile, so a command is rather seen twice than not at all.
        let unwritten = self.run.unwritten().into_iter();
        let mut all =
            Vec::from_iter(unwritten.map(|step| (step, false, format!("waiting: {step}"))));
        all.extend(
            self.camera().progress()?.into_iter().filter_map(|command| {
                Some((command.step?, command.phase.is_final(), command.text))
            }),
        );
        if let Some(like) = like {
            let given = Vec::from_iter(all.iter().map(|(step, ..)| step.to_string()));
            let is_like = matcher(&like)?;
            all.retain(|(step, ..)| is_like(step));
            ensure!(
                !all.is_empty(),
                "the camera has not been given '{like}'; it has: {}",
                given.join("; ")
            );
        }
        all.retain(|&(_, is_over, _)| !is_over);
        match all.is_empty() {
            true => self.camera().wait_for_udev()?,
            false => thread::sleep(2 * POLL),
        }
        Ok(all.into_iter().map(|(.., line)| line).collect())
    }

    /// A camera that has had no feed so far needs another model, and so a replug.
    fn feed(&mut self, path: &Path) -> Result<()> {
        let mut plan = self.plan.clone();
        exec::add_feed(&mut plan, path)?;
        let clip = exec::clip(&plan)?;
        let cameras = self.run.cameras().iter().zip(&plan.devices);
        for (camera, device) in cameras.filter(|_| self.plan.feed.is_none()) {
            ensure!(
                camera.handles().is_empty(),
                "the camera is open, and its first feed needs a replug; feed it before the program opens it"
            );
            let was_plugged = camera.read("plugged")?;
            camera.write("plugged", "0")?;
            camera.describe(device)?;
            camera.write("plugged", was_plugged)?;
            camera.wait_for_udev()?;
        }
        self.plan = plan;
        clip.into_iter().for_each(|clip| self.run.feed(clip));
        Ok(())
    }

    fn tell(&self, part: fn(&Activity) -> Value) -> Result<Value> {
        let mut activity = lock(&self.activity);
        activity.update(self.camera())?;
        let lost = activity.lost;
        ensure!(
            lost == 0,
            "the program was too fast for the camera's journal, which has lost {lost} entries"
        );
        Ok(part(&activity))
    }

    fn outcome(&mut self, is_last: bool) -> Result<Value> {
        let script = if is_last {
            self.run.last_record()?
        } else {
            self.run.record()?
        };
        let mut activity = lock(&self.activity);
        activity.update(self.camera())?;
        let record = RunRecord {
            exit: Exit::Status(0),
            script: ScriptRecord {
                misuses: activity.misuses.clone(),
                is_spared: true,
                ..script
            },
        };
        let outcome = Outcome::of(record, self.allowed);
        let reasons = outcome.complaints.join("\n");
        let reasons = reasons.replace("--allow-waiting", "allow_waiting=True");
        let reasons = reasons.replace("--allow-missed", "allow_missed=True");
        let reasons = reasons.replace(", and the program's status is 0", "");
        Ok(json!([outcome.status == 0, reasons]))
    }
}
