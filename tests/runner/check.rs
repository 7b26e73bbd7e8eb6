// SPDX-License-Identifier: GPL-2.0

//! Jobs that are a single result.

use crate::{shell, Job, TestResult};

pub type Outcome = Result<(), String>;
type Check = fn() -> Outcome;
/// Each has a name, and a command that builds what it needs.
pub type Checks = &'static [(&'static str, &'static str, Check)];

pub const STOCK: &str = "scripts/internal/build stock; scripts/internal/build-tool";

pub fn checks(all: Checks, is_wanted: &dyn Fn(&str) -> bool) -> Vec<Job> {
    let job = |(name, preparation, check): (&'static str, &str, Check)| Job {
        preparations: vec![preparation.into()],
        run: Box::new(move || {
            let result = check();
            vec![TestResult {
                name: name.into(),
                passed: result.is_ok(),
                details: result.err().unwrap_or_default(),
            }]
        }),
    };
    all.iter()
        .copied()
        .filter(|(name, ..)| is_wanted(name))
        .map(job)
        .collect()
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
