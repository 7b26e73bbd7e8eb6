// SPDX-License-Identifier: GPL-2.0

//! Runs the linters and all tests, two jobs at a time. `scripts/test` starts it.
//!
//! A test's full name is `JOB/TEST`. With arguments, only names that contain one of them are run.

mod cameras;
mod check;
mod checking;
mod clients;
mod command;
mod engines;
mod floors;
mod guests;
mod habits;
mod hosts;
mod parity;
mod setup;
mod terminal;
mod verdicts;

use check::{checks, emulated};
use std::{
    env,
    process::{Command, ExitCode, Stdio},
    sync::Mutex,
    thread,
    time::Instant,
};

/// The tests of the command. `make test` runs them in User-Mode Linux, and those in `EMULATED` under emulation
/// too. `make check-long` runs the rest under emulation.
const ON_EACH_ENGINE: [check::Checks; 6] = [
    checking::CHECKS,
    checking::LONG,
    command::CHECKS,
    parity::CHECKS,
    cameras::CHECKS,
    terminal::CHECKS,
];
const EMULATED: [&str; 6] = [
    "emulated/check/failures_are_graded_and_reported",
    "emulated/run/the_command_feels_at_home",
    "emulated/run/pipes_work",
    "emulated/run/a_modern_program_runs",
    "emulated/run/files_behave_as_on_the_host",
    "emulated/run/acls_of_the_root_are_seen",
];

/// The result of one test, with what to show for it.
pub struct TestResult {
    pub name: String,
    pub passed: bool,
    pub details: String,
}

/// Something to run, that gives results.
pub struct Job {
    /// Shell commands that build what it needs. They run first, one at a time.
    pub preparations: Vec<String>,
    pub run: Box<dyn FnOnce() -> Vec<TestResult> + Send>,
}

/// Runs a shell command. Returns its exit status, and all that it printed.
pub fn shell(command: &str) -> (i32, String) {
    let script = format!("exec 2>&1; set -euo pipefail; {command}");
    let output = Command::new("bash")
        .args(["-c", &script])
        .env("RVIVID_ENGINE", check::ENGINE.get())
        .stdin(Stdio::null())
        .output()
        .unwrap();
    (
        output.status.code().unwrap_or(-1),
        String::from_utf8_lossy(&output.stdout).into(),
    )
}

fn main() -> ExitCode {
    let arguments = Vec::from_iter(env::args().skip(1));
    let is_named = |name: &str| arguments.iter().any(|word| name.contains(word));
    let is_wanted =
        |name: &str| is_named(name) || (arguments.is_empty() && !guests::LONG.contains(&name));
    // Emulation is slow, so a word must ask for it.
    let is_named_in_full = |name: &str| {
        arguments
            .iter()
            .any(|word| word.starts_with("emulated") && name.starts_with(word))
    };
    let jobs = match &arguments[..] {
        [option, minutes] if option == "--soak" => {
            guests::soak(minutes.parse().expect("a number of minutes"))
        }
        [option, words @ ..] if option == "--clients" => checks(clients::CHECKS, &|name| {
            words.iter().all(|word| name.contains(word))
        }),
        [option, words @ ..] if option == "--verdicts" => {
            let on_uml = checks(verdicts::CHECKS, &|name| words.is_empty() || is_named(name));
            on_uml
                .into_iter()
                .chain(emulated(verdicts::CHECKS, &|name| {
                    words.is_empty() || is_named_in_full(name)
                }))
                .collect()
        }
        [option] if option == "--long" => guests::long()
            .into_iter()
            .chain(checks(checking::LONG, &|_| true))
            .chain(
                ON_EACH_ENGINE
                    .iter()
                    .flat_map(|all| emulated(all, &|name| !EMULATED.contains(&name))),
            )
            .collect(),
        [option] if option == "--arm64" => guests::arm64(),
        _ => guests::jobs(&is_wanted)
            .into_iter()
            .chain(ON_EACH_ENGINE.iter().flat_map(|all| {
                emulated(all, &|name| {
                    is_named_in_full(name) || (arguments.is_empty() && EMULATED.contains(&name))
                })
            }))
            .chain(checks(checking::CHECKS, &is_wanted))
            .chain(checks(checking::LONG, &|name| {
                !arguments.is_empty() && is_wanted(name)
            }))
            .chain(checks(hosts::CHECKS, &is_wanted))
            .chain(checks(setup::CHECKS, &is_wanted))
            .chain(checks(engines::CHECKS, &is_wanted))
            .chain(checks(command::CHECKS, &is_wanted))
            .chain(checks(parity::CHECKS, &is_wanted))
            .chain(checks(cameras::CHECKS, &is_wanted))
            .chain(checks(terminal::CHECKS, &is_wanted))
            .collect(),
    };
    if jobs.is_empty() {
        eprintln!("no test has such a name; Documentation/testing.rst lists the jobs and suites");
        return ExitCode::FAILURE;
    }

    let start = Instant::now();
    let mut prepared = vec![];
    for command in jobs.iter().flat_map(|job| &job.preparations) {
        if !prepared.contains(&command) {
            prepared.push(command);
            if !Command::new("bash")
                .args(["-euc", command])
                .stdout(Stdio::null())
                .status()
                .unwrap()
                .success()
            {
                println!("not ok {command}\n0 passed, 1 failed");
                return ExitCode::FAILURE;
            }
        }
    }

    let (jobs, results) = (Mutex::new(jobs.into_iter()), Mutex::new(vec![]));
    let next = || jobs.lock().unwrap().next();
    let work = || {
        while let Some(job) = next() {
            let new = (job.run)();
            let mut results = results.lock().unwrap();
            for TestResult {
                name,
                passed,
                details,
            } in &new
            {
                println!("{} {name}", if *passed { "ok" } else { "not ok" });
                details.lines().for_each(|line| println!("    {line}"));
            }
            results.extend(new);
        }
    };
    thread::scope(|scope| {
        scope.spawn(work);
        work();
    });

    let (passed, failed): (Vec<_>, Vec<_>) = results
        .into_inner()
        .unwrap()
        .into_iter()
        .partition(|result| result.passed);
    // Often only the end of a log is kept, so it repeats the reasons.
    for TestResult { name, details, .. } in &failed {
        println!("FAILED: {name}");
        let lines = Vec::from_iter(details.lines().filter(|line| *line != guests::NO_RESULT));
        let last = &lines[lines.len().saturating_sub(10)..];
        last.iter().for_each(|line| println!("    {line}"));
    }
    println!(
        "took {} s\n{} passed, {} failed",
        start.elapsed().as_secs(),
        passed.len(),
        failed.len()
    );
    ExitCode::from(u8::from(!failed.is_empty()))
}
