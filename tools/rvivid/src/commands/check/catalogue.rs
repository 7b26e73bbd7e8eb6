// SPDX-License-Identifier: GPL-2.0

//! The scenarios of `rvivid check`, and which of them suit a program and its camera.
//!
//! The built-in ones are the scripts in `samples/checks`, and those that `events` makes. `--scenarios` adds
//! the user's own.

mod decoder;
mod events;
mod names;

pub use names::{choose, find};

use super::judge::{Baseline, Demand};
use crate::{
    commands::check::options::CheckOptions,
    input::{
        camera_file,
        script_file::{self, Source},
    },
    protocol::Plan,
};
use anyhow::{bail, ensure, Context, Result};
use camera_model::settings::NodeKind;
use script::{
    call::Call,
    fault::StreamKind,
    language::{Command, Span, Step, When},
};
use std::{
    path::{Path, PathBuf},
    time::Duration,
};

macro_rules! built_in {
    ($folder:literal; $($group:literal: $($name:literal),*;)*) => {
        &[$($(($group, $name, include_str!(concat!("../../../../../samples/", $folder, "/", $name, ".script")))),*),*]
    };
}

/// The group, the name and the script of each scenario. A group that has been released gets no more of
/// them, so that naming it always runs the same ones.
#[rustfmt::skip]
const FOR_CAMERAS: &[(&str, &str, &str)] = built_in! {
    "checks";
    "basic":
        "replug", "new-node", "late-plug", "busy", "no-bandwidth", "late-frame", "stall", "dead-stream",
        "queue-error", "io-error", "signal-loss", "new-size", "no-frame-rate", "control-error",
        "control-change", "low-rate", "jitter", "dropped-frames", "bad-frames", "short-frames",
        "empty-frames", "frozen-clock", "backward-clock", "mjpeg-no-huffman", "mjpeg-stray-bytes",
        "mjpeg-truncated";
    "buffers":
        "spurious-poll", "lost-wakeup", "few-buffers", "buffer-twice";
};

/// In `variants`, the decoder keeps to the kernel's specification. In `strict`, it forgives as little as a real one.
#[rustfmt::skip]
const FOR_DECODERS: &[(&str, &str, &str)] = built_in! {
    "checks/decoder";
    "variants":
        "slow-program", "late-event", "empty-last", "picture-last", "more-buffers", "stall";
    "failures":
        "no-first-event", "event-after-last", "eos-only", "lost-pictures", "held-buffers", "bad-pictures",
        "busy", "queue-error", "replug";
    "strict":
        "references", "padded-buffers", "strict-stop", "fatal-error";
};

/// A named script that a program is put through.
#[derive(Clone, Default)]
pub struct Scenario {
    pub name: String,
    /// The group that it is in. The user's own scenarios are in none, unless they replace built-in ones.
    pub group: Option<&'static str>,
    /// The first line of comment in its script, apart from the licence.
    pub summary: String,
    pub steps: Vec<Step>,
    /// `Terms` explains these three.
    pub prelude: String,
    pub epilogue: String,
    pub demand: Demand,
    /// Makes the scripts, if those depend on the program.
    pub recipe: Option<events::Recipe>,
    /// Whether `--only` names it or `--scenarios` adds it. If so, it may not just be left out.
    pub is_asked_for: bool,
    /// Why the device would refuse its script. That is an error only if the scenario is chosen.
    pub refusal: Option<String>,
}

impl Scenario {
    fn new(name: &str, text: &str, steps: Vec<Step>, is_asked_for: bool) -> Self {
        let mut comments = text.lines().map_while(|line| line.strip_prefix('#'));
        let summary =
            comments.find(|comment| !comment.contains("SPDX-") && !comment.trim().is_empty());
        Self {
            name: name.into(),
            summary: summary.unwrap_or_default().trim().into(),
            steps,
            is_asked_for,
            ..Self::default()
        }
    }

    fn from_file(path: &Path, plan: &Plan) -> Result<Self> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let is_plain = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
        ensure!(
            name.starts_with(char::is_alphanumeric) && name.chars().all(is_plain),
            "{}: the name of a scenario has only letters, digits, '-', '_' and '.'",
            path.display()
        );
        let source = [Source::File(path.into())];
        let settings = camera_file::settings_of(&plan.devices[0])?;
        let (steps, refusal) = match script_file::load(&source, Some(settings)) {
            Ok(steps) => (steps, None),
            Err(refusal) => (
                script_file::load(&source, None)?,
                Some(format!("{refusal:#}")),
            ),
        };
        Ok(Self {
            refusal,
            ..Self::new(&name, &source[0].read()?, steps, true)
        })
    }

    /// Splits the script into the commands that are in force before the program starts, and those
    /// that are held back until it is ready. The latter count from then: `at 30` becomes `at +30`.
    pub fn parts(&self) -> (Vec<Step>, Vec<Step>) {
        // A decoder's pictures come only as the program asks for them.
        if let Demand::Decode(_) = self.demand {
            return (self.steps.clone(), vec![]);
        }
        let (mut opening, mut later, mut follows_opening) = (vec![], vec![], true);
        for &step in &self.steps {
            let when = match step.when {
                When::AtFrame(frame) => When::FromWrite(Span::Frames(frame)),
                When::FromFirstFrame(time) => When::FromWrite(Span::Time(time)),
                When::FromPrevious(span) if follows_opening => When::FromWrite(span),
                when => when,
            };
            follows_opening = matches!(when, When::Now | When::Subscribed);
            match follows_opening {
                true => opening.push(step),
                false => later.push(Step { when, ..step }),
            }
        }
        (opening, later)
    }

    /// The longest time for which the scenario holds one of the program's calls up.
    pub fn delay(&self) -> Duration {
        let delay = |step: &Step| match step.command {
            Command::Fault(fault) => fault.delay(),
            _ => 0,
        };
        Duration::from_millis(self.steps.iter().map(delay).max().unwrap_or(0).into())
    }

    /// Fits the scenario to a program with this baseline. Returns why it could not reach that program, or
    /// `None` if it could.
    pub fn fit(&mut self, plan: &Plan, baseline: &Baseline) -> Option<String> {
        match self.recipe.map(|recipe| recipe(baseline)) {
            Some(_) if baseline.subscriptions.is_empty() => {
                return Some("the program subscribes to no events".into())
            }
            Some(Err(why)) => return Some(why.into()),
            Some(Ok(scripts)) => {
                match script_file::load(&[Source::Text(scripts.main.into())], None) {
                    Ok(steps) => {
                        (self.prelude, self.steps, self.epilogue) =
                            (scripts.prelude, steps, scripts.epilogue)
                    }
                    Err(error) => return Some(format!("{error:#}")),
                }
            }
            None => {}
        }
        let is_decoder = plan.devices[0].is_decoder();
        self.steps.iter().find_map(|step| {
            let of_decoders = decoder::obstacle(step, baseline).filter(|_| is_decoder);
            of_decoders.or_else(|| obstacle(step.command, plan, baseline))
        })
    }
}

fn obstacle(command: Command, plan: &Plan, baseline: &Baseline) -> Option<String> {
    let format = baseline.activity.format.as_ref()?;
    let makes = |named: Call| {
        baseline
            .activity
            .calls
            .iter()
            .flat_map(|made| Call::parse(made))
            .chain(
                baseline
                    .activity
                    .calls
                    .contains("poll")
                    .then_some(Call::Poll),
            )
            .any(|made| named.covers(made))
    };
    let why = match command {
        Command::Signal { .. }
            if camera_file::settings_of(&plan.devices[0])
                .ok()?
                .first_signal()
                .is_none() =>
        {
            "the camera has no HDMI input"
        }
        Command::Control(id, value) if !camera_file::can_set(&plan.devices[0], id, value) => {
            "the camera lacks the control or its value"
        }
        Command::Fault(fault) => {
            // The journal has only the calls on the capture node.
            let call = fault.call().filter(|_| command.node() == NodeKind::Capture);
            if let Some(call) = call.filter(|&call| !makes(call)) {
                return Some(format!("the program does not call {call}"));
            }
            let limits = |buffers| fault.answer(Call::REQUEST, buffers).is_some();
            if limits(u32::MAX) && !limits(baseline.activity.buffers) {
                return Some("the program uses no more buffers than that".into());
            }
            let stream = StreamKind {
                is_generated: !plan.is_fed,
                is_jpeg: format.is_jpeg(),
                has_lines: format.stride != 0,
                ..StreamKind::default()
            };
            fault.unmet_need(stream)?.lack()
        }
        Command::Plug(_)
        | Command::Unplug
        | Command::Signal { .. }
        | Command::Off(_)
        | Command::Rule(_)
        | Command::Raise(..)
        | Command::Control(..)
        | Command::Clear => return None,
    };
    Some(why.into())
}

/// Whether `file` is a README or the like. A script may always have had such a `name`, so a file that reads
/// as one is not.
fn is_document(file: &Path, name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default();
    let is_usual = ["README", "LICENSE", "COPYING"]
        .iter()
        .any(|known| known.eq_ignore_ascii_case(stem));
    (is_usual || name.ends_with(".md") || name.ends_with(".rst"))
        && script_file::load(&[Source::File(file.into())], None)
            .map_or(true, |steps| steps.is_empty())
}

/// `path` itself if it is a file. Otherwise the files in it, except hidden ones, editors' backups
/// and documents.
fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = vec![];
    for entry in path
        .read_dir()
        .with_context(|| format!("cannot read {}", path.display()))?
    {
        let file = entry?.path();
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        if !name.starts_with('.')
            && !name.ends_with('~')
            && !file.is_dir()
            && !is_document(&file, &name)
        {
            files.push(file);
        }
    }
    ensure!(!files.is_empty(), "{} has no scenarios", path.display());
    files.sort();
    Ok(files)
}

/// The built-in scenarios and the user's. A user's scenario replaces a built-in one of the same
/// name.
pub fn load(options: &CheckOptions, plan: &Plan) -> Result<Vec<Scenario>> {
    let (mut all, is_decoder) = (vec![], plan.devices[0].is_decoder());
    for &(group, name, text) in if is_decoder {
        FOR_DECODERS
    } else {
        FOR_CAMERAS
    } {
        let steps = script_file::load(&[Source::Text(text.into())], None)?;
        let group = Some(group);
        all.push(Scenario {
            group,
            ..Scenario::new(name, text, steps, false)
        });
    }
    let of_events = events::ALL.into_iter().filter(|_| !is_decoder);
    all.extend(of_events.map(|(name, summary, demand, recipe)| Scenario {
        name: name.into(),
        group: Some("events"),
        summary: summary.into(),
        demand,
        recipe: Some(recipe),
        ..Scenario::default()
    }));
    for path in &options.scenarios {
        for file in files_at(path)? {
            let own = Scenario::from_file(&file, plan)?;
            match all.iter_mut().find(|other| other.name == own.name) {
                Some(other) if other.is_asked_for => {
                    bail!("two scenarios are named '{}'", own.name)
                }
                Some(other) => {
                    *other = Scenario {
                        group: other.group,
                        ..own
                    }
                }
                None => all.push(own),
            }
        }
    }
    for scenario in all.iter_mut().filter(|_| is_decoder) {
        scenario.demand = decoder::demand(scenario);
    }
    Ok(all)
}

#[test]
fn what_waits_is_counted_from_when_the_program_is_ready() {
    let text = "# Why.\nunplug; after 1s plug; after 3 drop; at 30 fail; late 1s; after 2 stall";
    let scenario = Scenario::new(
        "",
        text,
        script_file::load(&[Source::Text(text.into())], None).unwrap(),
        true,
    );
    let (opening, later) = scenario.parts();
    assert_eq!(scenario.summary, "Why.");
    assert_eq!(script_file::text_of(&opening), "unplug\nlate 1s");
    assert_eq!(
        script_file::text_of(&later),
        "at 1s plug\nafter 3 drop 1\nat +30 fail\nat +2 stall"
    );
}

#[test]
fn every_sample_is_built_in() {
    for (folder, built_in) in [("checks", FOR_CAMERAS), ("checks/decoder", FOR_DECODERS)] {
        let files = files_at(format!("../../samples/{folder}").as_ref()).unwrap();
        assert_eq!(files.len(), built_in.len());
    }
}

#[test]
fn documents_among_scenarios_are_passed_over() {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("README", "Our faults"),
        ("notes.md", "# Notes"),
        ("drop.md", "drop 2"),
        ("typo", "dorp"),
    ] {
        std::fs::write(directory.path().join(name), text).unwrap();
    }
    assert_eq!(
        files_at(directory.path()).unwrap(),
        ["drop.md", "typo"].map(|name| directory.path().join(name))
    );
}
