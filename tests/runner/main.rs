// SPDX-License-Identifier: GPL-2.0

//! Runs the linters and the tests, a few jobs at a time. `scripts/test` starts it.
//!
//! A test's full name is `JOB/TEST`. With arguments, only names that contain one of them are run.

mod check;
mod files;
mod guests;
mod hosts;
mod shell;
mod verdicts;

use check::{checks, in_parallel, EMULATED};
use shell::{shell, shell_within};
use std::{
    env,
    process::{Command, ExitCode, Stdio},
    time::Instant,
};
use support::Random;

/// `make test` runs these jobs in User-Mode Linux, and their files with the tag `emulated` under emulation too.
/// `make check-long` runs the rest under emulation.
const ON_EACH_ENGINE: &[&str] = &["run", "check", "suites"];
const CLIENTS: &[&str] = &["clients"];
const ARM: &[&str] = &["arm"];
const PUBLISHED: &[&str] = &["published"];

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
    let always = |name: &str| is_wanted(name, true);
    let lists = match (option, words) {
        ("--soak", [minutes]) => vec![guests::soak(minutes.parse().expect("a number of minutes"))],
        ("--debug", _) => vec![guests::jobs(&|name| {
            let is_named = words.iter().any(|word| name.contains(word));
            guests::is_debug(name) && (is_named || (words.is_empty() && !guests::is_long(name)))
        })],
        ("--arm64", _) => vec![
            files::jobs("", &|file, name| file.is_in(ARM) && always(name)),
            files::habits_on_arm(&always),
            guests::arm(&always),
        ],
        ("--clients", _) => vec![
            files::jobs("", &|file, name| file.is_in(CLIENTS) && always(name)),
            files::jobs(EMULATED, &|file, name| {
                file.is_in(CLIENTS) && is_wanted(name, file.has("emulated"))
            }),
        ],
        ("--published", _) => vec![files::jobs("", &|file, name| {
            file.is_in(PUBLISHED) && always(name)
        })],
        ("--verdicts", _) => vec![verdicts::jobs(&always)],
        ("--long", []) => vec![
            guests::long(),
            files::jobs("", &|file, _| file.has("long")),
            files::jobs(EMULATED, &|file, _| {
                file.is_in(ON_EACH_ENGINE) && !file.has("emulated")
            }),
        ],
        ("", _) => vec![
            guests::jobs(&|name| {
                is_wanted(name, !guests::is_long(name) && !guests::is_debug(name))
            }),
            files::jobs(EMULATED, &|file, name| {
                file.is_in(ON_EACH_ENGINE) && is_wanted(name, file.has("emulated"))
            }),
            checks(hosts::CHECKS, &always),
            files::jobs("", &|file, name| {
                let is_slow = [CLIENTS, PUBLISHED, ARM]
                    .iter()
                    .any(|jobs| file.is_in(jobs));
                !is_slow && is_wanted(name, !file.has("long"))
            }),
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
