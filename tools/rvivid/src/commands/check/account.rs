// SPDX-License-Identifier: GPL-2.0

//! What a check says while it runs, and at its end.
//!
//! A terminal gets the progress and the failures. Any other output, and `--verbose`, get every scenario.

use super::{case::Case, policy::Grade, verdict::Verdict};
use crate::console::{complain, harmless, print, seconds};
use anyhow::Result;
use std::{
    collections::BTreeSet,
    io::{self, IsTerminal, Write},
    time::Duration,
};

pub struct Account {
    pub cases: Vec<Case>,
    /// How many trials of calls the budget has had no room for.
    pub beyond_budget: usize,
    is_brief: bool,
    /// The rules that have had a note, in a brief account.
    noted: BTreeSet<String>,
}

impl Account {
    pub fn new(is_verbose: bool) -> Self {
        Self {
            cases: vec![],
            beyond_budget: 0,
            is_brief: !is_verbose && io::stdout().is_terminal(),
            noted: BTreeSet::new(),
        }
    }

    /// Says what a brief account leaves out.
    pub fn mention(&self, message: &str) {
        if !self.is_brief {
            complain(message);
        }
    }

    pub fn add(&mut self, mut case: Case) -> Result<()> {
        let earlier = self.cases.iter().find(|earlier| case.has_cause_of(earlier));
        case.same_as = earlier.map(|earlier| earlier.scenario.name.clone());
        let is_news = case.grade == Grade::Failed && case.same_as.is_none();
        if is_news || !(self.is_brief || case.grade == Grade::LeftOut) {
            print(&case.short_text())?;
        } else if self.is_brief {
            for note in &case.ruling.notes {
                if self
                    .noted
                    .insert(note.split(':').next().unwrap_or_default().into())
                {
                    complain(&format!("a note on {}: {note}", case.scenario.name));
                }
            }
        }
        self.cases.push(case);
        Ok(())
    }

    /// Whether a scenario has run, other than the one that `--strict` adds to any choice.
    pub fn has_checked(&self) -> bool {
        let is_chosen = |case: &&Case| !case.scenario.is_healthy() || case.scenario.is_asked_for;
        self.cases
            .iter()
            .filter(is_chosen)
            .any(|case| case.grade != Grade::LeftOut)
    }

    /// Names the scenarios that were left out, with the reasons. A brief account does so only if all were.
    pub fn list_left_out(&self) {
        if self.is_brief && self.has_checked() {
            return;
        }
        let left_out = Vec::from_iter(
            self.cases
                .iter()
                .filter(|case| case.grade == Grade::LeftOut),
        );
        for alike in left_out.chunk_by(|one, next| one.ruling.evidence == next.ruling.evidence) {
            let names = Vec::from_iter(alike.iter().map(|case| &*case.scenario.name)).join(", ");
            complain(&format!(
                "left out {names}: {}",
                alike[0].ruling.evidence.join("; ")
            ));
        }
    }

    /// The counts of the results.
    pub fn summary(&self, took: Duration) -> String {
        let kind = |case: &Case| match (case.grade, case.verdict()) {
            (Grade::Passed, _) => "passed",
            (Grade::Failed, Verdict::Untried) => "untried",
            (Grade::Failed, _) => "failed",
            (Grade::Known, _) => "failed as known",
            (Grade::LeftOut, _) => "left out",
        };
        let mut parts = vec![];
        for what in ["passed", "failed", "failed as known", "untried", "left out"] {
            let count = self.cases.iter().filter(|case| kind(case) == what).count();
            if count != 0 || matches!(what, "passed" | "failed") {
                parts.push(format!("{count} {what}"));
            }
        }
        if self.beyond_budget != 0 {
            parts.push(format!("{} beyond the --budget", self.beyond_budget));
        }
        format!("{}, in {}", parts.join(", "), seconds(took))
    }

    /// Says the `summary`. In a brief account, that names one failure for each cause.
    pub fn close(&self, summary: &str) {
        let failures = || self.cases.iter().filter(|case| case.grade == Grade::Failed);
        let name = |case: &Case| {
            let name = &case.scenario.name;
            match failures()
                .filter(|later| later.same_as.as_ref() == Some(name))
                .count()
            {
                0 => name.clone(),
                count => format!("{name} (and {count} with its cause)"),
            }
        };
        let names = Vec::from_iter(failures().filter(|case| case.same_as.is_none()).map(name));
        match self.is_brief && !names.is_empty() {
            true => complain(&format!("{summary}: {}", names.join(", "))),
            false => complain(summary),
        }
    }
}

/// Shows `what` on a terminal while `work` runs. In a log, the verdicts show the progress.
pub fn with_progress<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let show = |text: &str| {
        io::stderr()
            .is_terminal()
            .then(|| write!(io::stderr(), "\r\x1b[K{}", harmless(text)))
    };
    show(&format!("rvivid: {what} ..."));
    let result = work();
    show("");
    result
}
