// SPDX-License-Identifier: GPL-2.0

//! The scenarios of one check: those of its kind of device, and those that `--scenarios` adds.

mod names;
mod obstacles;

pub use names::{choose, find};
pub use obstacles::fit;

use super::{
    device::Kind,
    options::CheckOptions,
    scenario::{self, Origin, Scenario, NAME_LETTERS},
    sweep,
};
use crate::{
    input::{
        camera_file,
        script_file::{self, Source},
    },
    protocol::Plan,
};
use anyhow::{anyhow, bail, ensure, Context, Result};
use std::path::{Path, PathBuf};

const HEALTHY: &str = "healthy";

/// The built-in scenarios and the user's. A user's scenario replaces a built-in one of the same name.
pub fn load(options: &CheckOptions, kind: &dyn Kind, plan: &Plan) -> Result<Vec<Scenario>> {
    let mut all = kind.scenarios()?;
    let groups = Vec::from_iter(all.iter().map(|scenario| scenario.group.clone()));
    for path in &options.scenarios {
        for file in files_at(path)? {
            let own = from_file(&file, kind, plan)?;
            match all.iter_mut().find(|other| other.name == own.name) {
                Some(other) if other.is_asked_for => {
                    bail!("two scenarios are named '{}'", own.name)
                }
                Some(other) => *other = in_place_of(other, own),
                None => all.push(own),
            }
        }
    }
    let is_new = |all: &[Scenario], name: &str| all.iter().all(|other| other.name != name);
    if options.setting.strict {
        // The other scenarios excuse what this one finds, so they must not run without it.
        ensure!(
            is_new(&all, HEALTHY),
            "--strict has a scenario named '{HEALTHY}', so yours needs another name"
        );
        ensure!(
            !options
                .skip
                .iter()
                .any(|name| name.eq_ignore_ascii_case(HEALTHY)),
            "--strict needs the scenario '{HEALTHY}'; --known-failures can accept its verdict"
        );
        all.insert(
            0,
            Scenario {
                name: HEALTHY.into(),
                summary: "Nothing goes wrong.".into(),
                origin: Origin::Healthy,
                ..Scenario::default()
            },
        );
    }
    if all
        .iter()
        .any(|scenario| scenario.origin == Origin::Pattern)
    {
        for trial in options
            .only
            .iter()
            .chain(&options.skip)
            .filter_map(|word| sweep::named(word))
        {
            if is_new(&all, &trial.name) {
                all.push(trial);
            }
        }
    }
    // A scenario hides a group of the same name.
    for group in all
        .iter()
        .filter(|scenario| scenario.is_asked_for && !groups.contains(&scenario.group))
        .flat_map(|scenario| &scenario.group)
    {
        ensure!(
            all.iter()
                .all(|scenario| !scenario.name.eq_ignore_ascii_case(group)),
            "a group and a scenario are both named '{group}'"
        );
    }
    Ok(all)
}

/// A user's scenario keeps what it does not say itself of the `built_in` one. The demands of a recipe hold only for
/// the scripts that it makes. A user's file may be older than the long scenario of its name, and gets nothing of that.
fn in_place_of(built_in: &Scenario, mut own: Scenario) -> Scenario {
    if built_in.must_be_named() {
        return own;
    }
    own.group = own.group.or(built_in.group.clone());
    if own.demands.is_empty() && built_in.recipe.is_none() {
        own.demands = built_in.demands.clone();
    }
    own
}

fn from_file(path: &Path, kind: &dyn Kind, plan: &Plan) -> Result<Scenario> {
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    ensure!(
        scenario::is_name(&name),
        "{}: the name of a scenario has only {NAME_LETTERS}",
        path.display()
    );
    let text = Source::File(path.into()).read()?;
    let file = Source::Read(path.into(), text.clone());
    let source = Vec::from_iter((!Scenario::is_scriptless(&text)).then_some(file));
    let device = &plan.devices[0];
    let (steps, refusal) = match script_file::load(&source, Some(camera_file::settings_of(device)?))
    {
        Ok(steps) => (steps, None),
        Err(refusal) => (
            script_file::load(&source, None)?,
            Some(format!("{refusal:#}")),
        ),
    };
    let scenario = Scenario::new(&name, &text, steps)
        .map_err(|error| anyhow!("{}, {error}", path.display()))?;
    let foreign = scenario
        .demands
        .iter()
        .find(|demand| !kind.demands().contains(demand));
    let foreign = foreign.map(|demand| {
        format!(
            "{}: a scenario of a {} cannot demand {demand}",
            path.display(),
            device.noun()
        )
    });
    let too_long = (scenario.life.is_long() && kind.is_on_demand()).then(|| {
        format!(
            "{}: a scenario of a {} cannot have rounds, uptime or watch",
            path.display(),
            device.noun()
        )
    });
    Ok(Scenario {
        refusal: refusal.or(too_long).or(foreign),
        is_asked_for: true,
        ..scenario
    })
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
