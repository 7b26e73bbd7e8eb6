// SPDX-License-Identifier: GPL-2.0

//! Ends a run, and weighs the judge's finding against what only the whole run shows: the program's output,
//! and whether the scenario has reached it.

use super::Watcher;
use crate::{
    commands::check::{
        judge::{crash, demand, Assessment, Baseline},
        output::{self, Line},
        verdict::{Finding, Verdict},
    },
    host::outcome::{Allowances, Outcome},
    protocol::{
        watch::{Answer, Extras, Request},
        Exit, RunRecord,
    },
};
use anyhow::{anyhow, Result};

impl Watcher<'_> {
    fn has_finished(&self) -> bool {
        self.status.is_some_and(|status| status.success())
    }

    /// Changes the verdict to `crashes` if the program's output reports a crash, or if it has not got over
    /// a fatal signal. Adds the lines of output that explain the verdict.
    fn weigh_output(&self, mut finding: Finding, lines: &[Line]) -> Result<Finding> {
        let (is_healthy_run, usual) = (self.terms.baseline.is_none(), &self.terms.healthy().shapes);
        let has_stopped = matches!(finding.verdict, Verdict::Hangs | Verdict::Spins);
        let may_be_dead = has_stopped || self.status.is_some_and(|status| status.code() == Some(1));
        let report = crash::find(lines, usual, may_be_dead)?;
        // What the healthy run reports and survives is part of the baseline.
        let report = report.filter(|_| !is_healthy_run || finding.verdict != Verdict::Recovers);
        let cause = report.as_ref().map(|report| report.what.to_owned());
        let cause = cause.or(self.trace.wound().filter(|_| has_stopped).cloned());
        if let Some(cause) = cause.filter(|_| finding.verdict != Verdict::Crashes) {
            finding.verdict = Verdict::Crashes;
            finding.evidence.insert(0, cause);
        }
        let said = match (report, finding.verdict, crash::reason(lines)?) {
            (Some(report), ..) => report.lines,
            (None, Verdict::Recovers, _) => vec![],
            (None, Verdict::Crashes, Some(reason)) => vec![reason],
            (None, ..) => output::last_words(lines, usual),
        };
        finding
            .evidence
            .extend(said.iter().map(|line| format!("it said: {line:.200}")));
        Ok(finding)
    }

    /// Changes the verdict to `untried` if the scenario has not reached the program. In the healthy
    /// run, a program that took frames and ended with success has passed.
    fn weigh_reach(&self, mut finding: Finding) -> Finding {
        let has_finished = self.has_finished();
        if self.terms.baseline.is_none() {
            if has_finished && self.cameras.frames() != 0 {
                finding.verdict = Verdict::Recovers;
            }
        } else if !self.has_recovered && !self.progress.has_reached(has_finished) {
            finding.verdict = Verdict::Untried;
        }
        let missed = self.progress.missed(|kind, since| {
            self.trace.is_full()
                || self
                    .trace
                    .raised
                    .get(&kind)
                    .is_some_and(|&time| time >= since)
        });
        if matches!(finding.verdict, Verdict::Recovers | Verdict::Exits) && !missed.is_empty() {
            finding = Finding::new(
                Verdict::Untried,
                "the program could not notice the fault".into(),
            );
            finding.evidence.extend(missed);
        }
        if finding.verdict == Verdict::Untried {
            finding.evidence.extend(self.progress.unfinished());
        }
        finding
    }

    /// Ends the program, and puts together all that the reports show.
    pub fn finish(mut self, finding: Finding) -> Result<Assessment> {
        let request = Request::Stop(Extras {
            wants_pictures: self.terms.wants_pictures,
            wants_controls: self.terms.baseline.is_none(),
        });
        ask!(self.ask, request, Answer::Stopped(remains));
        self.output.extend(remains.output);
        let lines = output::lines_of(&self.output);
        // Each step may overrule those before it.
        let finding = demand::weigh_ending(&self, finding);
        let finding = demand::weigh_oddity(&self, finding);
        let finding = self.weigh_output(finding, &lines)?;
        let mut finding = self.weigh_reach(finding);
        let (healthy, has_finished) = (self.terms.healthy(), self.has_finished());
        if !healthy.subscriptions.is_empty() || remains.events.raised != 0 {
            finding.evidence.push(self.events.summary(remains.events));
        }
        // A failed feed or script command voids the verdict. A format with no frames adds evidence.
        let (exit, script) = (Exit::Status(0), remains.script);
        let outcome = Outcome::of(RunRecord { exit, script }, Allowances::ALL);
        if outcome.status != 0 {
            finding.verdict = Verdict::Untried;
        }
        finding.evidence.extend(outcome.complaints);
        let evidence = output::plain(finding.evidence.join("\n").as_bytes());
        finding.evidence = evidence.lines().map(String::from).collect();

        let (mut marks, activity) = (self.progress.marks(), self.cameras.first().activity.clone());
        let work = self.cameras.work();
        marks.extend(self.cameras.into_marks().chain(self.trace.marks));
        marks.sort_by_key(|mark| mark.span[0]);
        marks
            .iter_mut()
            .for_each(|mark| mark.label = healthy.name_controls(&mark.label));
        Ok(Assessment {
            finding,
            seen: Baseline {
                activity,
                // The files of a program that has ended are closed.
                subscriptions: if self.status.is_some() {
                    self.events.latest
                } else {
                    self.events.now
                },
                events: remains.events,
                controls: remains.controls,
                work,
                has_finished,
                caught: self.trace.caught,
                shapes: lines.iter().map(|(_, line)| output::shape(line)).collect(),
                ..self.seen
            },
            length: remains.time,
            commands: self
                .progress
                .lines()
                .iter()
                .map(|line| healthy.name_controls(line))
                .collect(),
            marks,
            cpu: self.shares,
            output: output::transcript(lines),
            pictures: remains.pictures,
        })
    }
}
