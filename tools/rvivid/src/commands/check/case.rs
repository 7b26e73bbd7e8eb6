// SPDX-License-Identifier: GPL-2.0

//! The result of one scenario, and its text: the verdict and the evidence.
//!
//! The terminal and both reports use this text.

use super::{policy::Grade, scenario::Scenario, trial::Assessment, verdict::Verdict};
use std::time::Duration;

/// One scenario with its result.
pub struct Case {
    pub scenario: Scenario,
    pub grade: Grade,
    pub verdict: Verdict,
    pub evidence: Vec<String>,
    /// What the trial has shown, or `None` if the scenario was not run.
    pub assessment: Option<Assessment>,
    /// The command line that repeats this scenario alone.
    pub repeat: String,
    pub took: Duration,
}

impl Case {
    /// The verdict, its evidence and the command that repeats it, as `rvivid check` prints them.
    pub fn text(&self) -> String {
        let evidence = String::from_iter(self.evidence.iter().map(|line| format!("  | {line}\n")));
        let known = if self.grade == Grade::Known {
            "  | that is a known failure\n"
        } else {
            ""
        };
        format!(
            "{}: {}\n{evidence}{known}  $ {}\n",
            self.scenario.name, self.verdict, self.repeat
        )
    }
}
