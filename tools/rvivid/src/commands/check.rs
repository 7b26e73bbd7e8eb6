// SPDX-License-Identifier: GPL-2.0

//! `rvivid check`: runs a program once with a healthy camera, and then once for each scenario.
//!
//! Each run is a trial. The guest's answers go into a record, the detectors look at that, and one ranking turns
//! their findings into a verdict. The modules are floors, listed from the top, and each uses only those after it.

// Runs the program for the baseline and for each scenario.
mod examiner;

// The reports.
mod account;
mod html;
mod junit;

// The result of one scenario, the command that repeats it, and whether it passes.
mod case;
mod command_line;
mod policy;

// Which scenarios run, and how many at once.
mod catalogue;
mod jobs;
mod options;

// What is special to cameras and to decoders.
mod device;

// A script with what it demands, and those that are made for each call.
mod sweep;

mod scenario;

// Steers one run.
mod trial;

// Finds what the program has done, right or wrong.
mod detectors;

// What the guest has answered.
mod record;

// The words that all floors share.
mod demand;
mod life;
mod output;
mod timeline;
mod verdict;

pub use options::CheckOptions;
pub use verdict::VERDICTS;

use crate::{
    console::{print, FAILURE},
    host::machine::{self, Engine},
    protocol::Plan,
};
use account::Account;
use anyhow::{anyhow, bail, Context, Result};
use case::Case;
use clap::ValueEnum;
use command_line::quoted;
use examiner::Examiner;
use policy::{Grade, Policy};
use scenario::Scenario;
use std::{fs, path::Path, time::Instant};
use verdict::Verdict;

pub fn run(options: &CheckOptions) -> Result<u8> {
    if options.list {
        let (_, _, scenarios) = prepare(options)?;
        return print(&String::from_iter(scenarios.iter().map(Scenario::describe)));
    }
    // Empty the reports now, so that a bad path fails early and no old report is left.
    [&options.junit, &options.html]
        .into_iter()
        .flatten()
        .try_for_each(|path| save(path, ""))?;

    let start = Instant::now();
    let mut account = Account::new(options.verbose);
    let mut engine = None;
    let ending = prepare(options).and_then(|(plan, policy, scenarios)| {
        let mut examiner = Examiner::new(options, plan, policy)?;
        let ending = examiner.examine(scenarios, &mut account);
        engine = examiner.session.engine();
        ending
    });
    let summary = account.summary(start.elapsed());
    let (command, cases) = (quoted(&options.command), &account.cases);
    let kernel = machine::kernel_name();
    let error = ending
        .as_ref()
        .err()
        .map(|error| output::plain(format!("{error:#}").as_bytes()));
    if let Some(path) = &options.junit {
        save(
            path,
            &junit::report(
                &command,
                &kernel,
                cases,
                account.beyond_budget,
                error.as_deref(),
            )?,
        )?;
    }
    if let Some(path) = &options.html {
        save(
            path,
            &html::report(
                &command,
                &setting(options, &kernel, engine),
                &summary,
                cases,
                error.as_deref(),
            ),
        )?;
    }
    ending?;
    account.close(&summary);
    let status = |case: &Case| match (case.grade, case.verdict()) {
        (Grade::Failed, Verdict::Untried) => FAILURE,
        (grade, _) => u8::from(grade == Grade::Failed),
    };
    Ok(cases.iter().map(status).max().unwrap_or(0))
}

/// Names what a check has run on.
fn setting(options: &CheckOptions, kernel: &str, engine: Option<Engine>) -> String {
    let engine = engine.and_then(|engine| engine.to_possible_value());
    let engine = engine.map_or_else(String::new, |engine| {
        format!(", the engine {}", engine.get_name())
    });
    let devices = Vec::from_iter(
        options
            .setting
            .device
            .iter()
            .map(|name| name.to_string_lossy()),
    );
    let version = env!("CARGO_PKG_VERSION");
    format!(
        "{kernel}, with rvivid {version}{engine} and the device {}",
        devices.join(" and ")
    )
}

/// Reads the files that the options name, and chooses the scenarios.
fn prepare(options: &CheckOptions) -> Result<(Plan, Policy, Vec<Scenario>)> {
    let plan = options.setting.plan()?;
    let all = catalogue::load(options, device::kind_of(&plan.devices[0]), &plan)?;
    let policy = Policy::new(options, &all)?;
    let advice = match &plan.devices[..] {
        [first, rest @ ..] if rest.iter().any(|other| other.noun() != first.noun()) => {
            format!(
                "\nrvivid: the scenarios are those of the first device, which is a {}",
                first.noun()
            )
        }
        _ => String::new(),
    };
    let chosen = catalogue::choose(all, &options.only, &options.skip, options.list)
        .map_err(|error| anyhow!("{error}{advice}"))?;
    if let Some(refusal) = chosen.iter().find_map(|scenario| scenario.refusal.clone()) {
        bail!(refusal);
    }
    Ok((plan, policy, chosen))
}

fn save(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}
