// SPDX-License-Identifier: GPL-2.0

//! The result of one scenario, and its text: the verdict and the evidence.
//!
//! The terminal and both reports use this text.

use super::{
    output::shape,
    policy::Grade,
    scenario::{Origin, Scenario},
    trial::Assessment,
    verdict::{Ruling, Verdict},
};
use std::time::Duration;

/// One scenario with its result.
pub struct Case {
    pub scenario: Scenario,
    pub grade: Grade,
    pub ruling: Ruling,
    /// What the trial has shown, or `None` if the scenario was not run.
    pub assessment: Option<Assessment>,
    /// The command line that repeats this scenario alone, and perhaps one that does so under gdb.
    pub repeats: Vec<String>,
    /// The name of an earlier case that has failed for the same cause.
    pub same_as: Option<String>,
    pub took: Duration,
}

impl Case {
    pub fn verdict(&self) -> Verdict {
        self.ruling.verdict()
    }

    /// Whether both have failed, and one mending would most likely cure both.
    pub fn has_cause_of(&self, other: &Self) -> bool {
        let headline = |case: &Self| case.ruling.evidence.first().map(|line| shape(line));
        let has_place = !self.ruling.stacks.is_empty() && self.ruling.stacks == other.ruling.stacks;
        let has_fault = self.scenario.last_fault() == other.scenario.last_fault()
            && headline(self) == headline(other);
        let is_same = match self.verdict() {
            Verdict::Crashes | Verdict::Misuses if !self.ruling.stacks.is_empty() => has_place,
            // A program waits for frames in one place, whichever error it has overlooked.
            Verdict::Hangs | Verdict::Spins => {
                has_fault && self.ruling.stacks == other.ruling.stacks
            }
            Verdict::Untried => false,
            _ => has_fault,
        };
        let has_failed = matches!(self.grade, Grade::Failed | Grade::Known);
        is_same && has_failed && (self.grade, self.verdict()) == (other.grade, other.verdict())
    }

    /// All that explains the verdict.
    pub fn evidence(&self) -> Vec<String> {
        let is_made = self.scenario.origin == Origin::Made && self.grade != Grade::LeftOut;
        let script = is_made.then(|| format!("its script: {}", self.scenario.script()));
        let notes = self.ruling.notes.iter().map(|note| format!("note: {note}"));
        let same = self
            .same_as
            .iter()
            .map(|name| format!("that has the same cause as {name}"));
        let own = [&self.ruling.evidence, &self.ruling.stacks]
            .into_iter()
            .flatten()
            .cloned();
        own.chain(notes).chain(script).chain(same).collect()
    }

    /// The verdict, its evidence and the commands that repeat it.
    pub fn text(&self) -> String {
        self.text_with(self.evidence(), &self.repeats)
    }

    /// The same, but the trial of a call only points at an earlier one with its cause.
    pub fn short_text(&self) -> String {
        match (&self.same_as, self.scenario.origin) {
            (Some(_), Origin::Made) => {
                self.text_with(Vec::from_iter(self.evidence().pop()), &self.repeats[..1])
            }
            _ => self.text(),
        }
    }

    fn text_with(&self, mut evidence: Vec<String>, repeats: &[String]) -> String {
        evidence.extend((self.grade == Grade::Known).then(|| "that is a known failure".into()));
        let evidence = String::from_iter(evidence.iter().map(|line| format!("  | {line}\n")));
        let repeats = String::from_iter(repeats.iter().map(|line| format!("  $ {line}\n")));
        format!(
            "{}: {}\n{evidence}{repeats}",
            self.scenario.name,
            self.verdict()
        )
    }
}
