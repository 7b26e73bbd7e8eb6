// SPDX-License-Identifier: GPL-2.0

//! Runs the linters and the tests, a few jobs at a time. `scripts/test` starts it.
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
mod mirror;
mod parity;
mod pin;
mod setup;
mod shell;
mod terminal;
mod verdicts;

use check::{checks, emulated, in_parallel};
use shell::{shell, shell_within};
use std::{
    env,
    process::{Command, ExitCode, Stdio},
    time::Instant,
};
use support::Random;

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

/// Whether one of `words` is in `name`. Emulation and the debug kernel are slow, so only a word that begins
/// like their jobs asks for them.
fn is_named(name: &str, words: &[String]) -> bool {
    let names = |word: &String| {
        let allows = |slow| word.starts_with(slow) || !name.starts_with(slow);
        name.contains(word) && allows("emulated") && allows("debug")
    };
    words.iter().any(names)
}

/// Mixes `items` if `RVIVID_SHUFFLE` has a seed.
pub fn shuffle<T>(items: &mut [T]) {
    if let Ok(seed) = env::var("RVIVID_SHUFFLE") {
        Random::new(seed.parse().expect("SHUFFLE is a number")).shuffle(items);
    }
}

/// The jobs that the command line asks for.
fn choose(arguments: &[String]) -> Vec<Job> {
    let (option, words) = match arguments {
        [option, words @ ..] if option.starts_with("--") => (option.as_str(), words),
        words => ("", words),
    };
    let is_wanted = |name: &str, is_usual: bool| match words {
        [] => is_usual,
        words => is_named(name, words),
    };
    let (always, if_named) = (
        |name: &str| is_wanted(name, true),
        |name: &str| is_wanted(name, false),
    );
    let of_command = |is_wanted: &dyn Fn(&str) -> bool| {
        Vec::from_iter(
            ON_EACH_ENGINE
                .iter()
                .flat_map(|all| emulated(all, is_wanted)),
        )
    };
    let lists = match (option, words) {
        ("--soak", [minutes]) => vec![guests::soak(minutes.parse().expect("a number of minutes"))],
        ("--debug", _) => vec![guests::jobs(&|name| {
            let is_named = words.iter().any(|word| name.contains(word));
            guests::is_debug(name) && (is_named || (words.is_empty() && !guests::is_long(name)))
        })],
        ("--arm64", []) => vec![guests::arm64()],
        ("--clients", _) => vec![
            checks(clients::CHECKS, &always),
            emulated(clients::CHECKS, &|name| {
                is_wanted(name, name.ends_with("/libcamera"))
            }),
        ],
        ("--verdicts", _) => vec![
            checks(verdicts::CHECKS, &always),
            emulated(verdicts::CHECKS, &always),
        ],
        ("--long", []) => vec![
            guests::long(),
            checks(checking::LONG, &always),
            of_command(&|name| !EMULATED.contains(&name)),
        ],
        ("", _) => vec![
            guests::jobs(&|name| {
                is_wanted(name, !guests::is_long(name) && !guests::is_debug(name))
            }),
            of_command(&|name| is_wanted(name, EMULATED.contains(&name))),
            checks(hosts::CHECKS, &always),
            checks(checking::CHECKS, &always),
            checks(checking::LONG, &if_named),
            checks(setup::CHECKS, &always),
            checks(pin::CHECKS, &always),
            checks(engines::CHECKS, &always),
            checks(command::CHECKS, &always),
            checks(parity::CHECKS, &always),
            checks(cameras::CHECKS, &always),
            checks(terminal::CHECKS, &always),
        ],
        _ => vec![],
    };
    lists.into_iter().flatten().collect()
}

fn main() -> ExitCode {
    let arguments = Vec::from_iter(env::args().skip(1));
    let mut jobs = choose(&arguments);
    shuffle(&mut jobs);
    if jobs.is_empty() {
        eprintln!("no test has such a name; Documentation/testing.rst lists the jobs and suites");
        return ExitCode::FAILURE;
    }

    let start = Instant::now();
    let mut preparations = vec![];
    for command in jobs.iter().flat_map(|job| &job.preparations) {
        if !preparations.contains(&command) {
            preparations.push(command);
        }
    }
    // Much of a build is one rustc after another, so two go on at once.
    let failures = in_parallel(2, preparations, |command| {
        let mut bash = Command::new("bash");
        let status = bash.args(["-euc", command]).stdout(Stdio::null()).status();
        (!status.unwrap().success()).then_some(command)
    });
    if let Some(command) = failures.into_iter().flatten().next() {
        println!("not ok {command}\n0 passed, 1 failed");
        return ExitCode::FAILURE;
    }

    // Most of the usual tests wait for frames much of the time. The slow checks keep the CPUs busy.
    let is_slow = arguments.first().is_some_and(|word| word.starts_with("--"));
    let workers = if is_slow { 2 } else { 3 };
    let results = in_parallel(workers, jobs, |job| {
        let (results, _alone) = ((job.run)(), std::io::stdout().lock());
        for result in &results {
            let word = if result.passed { "ok" } else { "not ok" };
            println!("{word} {}", result.name);
            result
                .details
                .lines()
                .for_each(|line| println!("    {line}"));
        }
        results
    });
    let results = results.into_iter().flatten();
    let (passed, failed): (Vec<_>, Vec<_>) = results.partition(|result| result.passed);
    // Often only the end of a log is kept, so it repeats the reasons.
    for TestResult { name, details, .. } in &failed {
        println!("FAILED: {name}");
        let lines = Vec::from_iter(details.lines().filter(|line| *line != guests::NO_RESULT));
        let last = &lines[lines.len().saturating_sub(10)..];
        last.iter().for_each(|line| println!("    {line}"));
    }
    println!(
        "took {} s on Linux {}{}\n{} passed, {} failed",
        start.elapsed().as_secs(),
        env::var("RVIVID_LINUX").unwrap_or_default(),
        env::var("RVIVID_SHUFFLE").map_or(String::new(), |seed| format!(", with SHUFFLE={seed}")),
        passed.len(),
        failed.len()
    );
    ExitCode::from(u8::from(!failed.is_empty()))
}

#[test]
fn emulation_and_the_debug_kernel_must_be_asked_for() {
    let is_named = |name, word: &str| is_named(name, &[word.into()]);
    assert!(is_named("run/pipes", "pipe") && is_named("emulated/run/pipes", "emulated/run"));
    assert!(!is_named("emulated/run/pipes", "pipe") && !is_named("run/pipes", "emulated/run"));
    assert!(is_named("debug/rules::a", "debug/") && !is_named("debug/rules::a", "rules"));
}
