// SPDX-License-Identifier: GPL-2.0

//! Jobs that are a single result.

use crate::{shell, Job, TestResult};
use std::{cell::Cell, env, fs, iter, sync::Mutex, thread, time::Instant};

pub type Outcome = Result<(), String>;
type Check = fn() -> Outcome;
/// Each has a name, and a command that builds what it needs.
pub type Checks = &'static [(&'static str, &'static str, Check)];

pub const STOCK: &str = "scripts/internal/build stock; scripts/internal/build-tool";
pub const KIT: &str = "scripts/internal/kit";
pub const UML: &str = "scripts/internal/build uml; scripts/internal/build-tool";
/// A job whose name begins with this runs the command under emulation.
pub const EMULATED: &str = "emulated/";

thread_local! {
    /// The engine that the `rvivid` command is told to use in this thread's job.
    pub static ENGINE: Cell<&str> = const { Cell::new("uml") };
}

/// A job for each of `all` that is wanted.
pub fn checks(all: Checks, is_wanted: &dyn Fn(&str) -> bool) -> Vec<Job> {
    let named = |&(name, preparation, check): &(&str, &str, Check)| {
        is_wanted(name).then(|| job(name.into(), vec![preparation.into()], check))
    };
    all.iter().filter_map(named).collect()
}

/// What `make check-all` has logged of this check so far. One check can take hours, so it resumes job by job.
fn earlier_log() -> String {
    let log = env::var("RVIVID_EARLIER_LOG").ok();
    log.and_then(|path| fs::read_to_string(path).ok())
        .unwrap_or_default()
}

fn has_passed(log: &str, name: &str) -> bool {
    let start = format!("ok {name} (");
    log.lines().any(|line| line.starts_with(&start))
}

pub fn job(
    name: String,
    preparations: Vec<String>,
    check: impl FnOnce() -> Outcome + Send + 'static,
) -> Job {
    let run = Box::new(move || {
        ENGINE.set(if name.starts_with(EMULATED) {
            "emulation"
        } else {
            "uml"
        });
        let start = Instant::now();
        let (result, time) = match has_passed(&earlier_log(), &name) {
            true => (Ok(()), "in an earlier attempt".into()),
            false => (check(), format!("{:.1} s", start.elapsed().as_secs_f32())),
        };
        vec![TestResult {
            name: format!("{name} ({time})"),
            passed: result.is_ok(),
            details: result.err().unwrap_or_default(),
        }]
    });
    Job { preparations, run }
}

/// Calls `work` for each item, on so many `threads`. They use the caller's engine.
pub fn in_parallel<T: Send, R: Send>(
    threads: usize,
    items: Vec<T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let (items, engine) = (Mutex::new(items.into_iter()), ENGINE.get());
    let worker = || {
        ENGINE.set(engine);
        Vec::from_iter(iter::from_fn(|| items.lock().unwrap().next()).map(&work))
    };
    thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads).map(|_| scope.spawn(worker)));
        let results = workers.into_iter().map(|worker| worker.join().unwrap());
        results.flatten().collect()
    })
}

/// Runs a command that must end with `status` and print `text`.
pub fn expect(command: &str, status: i32, text: &str) -> Outcome {
    match shell(command) {
        (found, output) if found == status && output.contains(text) => Ok(()),
        (found, output) => Err(format!("`{command}` should end with {status} and print '{text}', but ended with {found}:\n{output}")),
    }
}

pub fn succeed(command: &str) -> Outcome {
    expect(command, 0, "")
}

#[test]
fn only_a_job_that_has_passed_is_not_repeated() {
    let log = "ok a/one (1.0 s)\nnot ok a/two (1.0 s)\n    ok a/three (1.0 s)\nok emulated/a/four (1.0 s)";
    let names = ["a/one", "a/on", "a/two", "a/three", "a/four"];
    assert_eq!(
        names.map(|name| has_passed(log, name)),
        [true, false, false, false, false]
    );
}
