// SPDX-License-Identifier: GPL-2.0

//! Decides when the judge has waited long enough: for a frame, or for the scenario to move on.

use super::{Stop, Watcher};
use crate::{
    commands::check::{
        judge::silence::MOST_OF_A_CPU,
        verdict::{Finding, Verdict},
    },
    console::seconds,
};
use std::time::Duration;

/// When the patience has run out, the judge still waits for the end of a sleep that is no longer than this.
/// A longer one is not meant for the camera.
const LONGEST_AWAITED: Duration = Duration::from_secs(30);
/// A thread that is still found in sleeps shorter than this follows a clock's tick, and more patience is no use.
const TICK: Duration = Duration::from_millis(200);
/// How long a thread then gets to take a frame.
const WAKING: Duration = Duration::from_secs(1);

impl Watcher<'_> {
    pub(super) fn check_patience(&mut self) -> Result<(), Stop> {
        let (patience, allowance) = (self.terms.patience, self.terms.allowance);
        if self.silence.has_outlasted(patience, allowance) {
            return self.judge_silence();
        }
        let longest = 2 * patience + allowance + self.silence.grace.unwrap_or_default();
        if self.progress.has_failed() || (self.progress.is_waiting() && self.stagnation > longest) {
            let evidence = "the scenario did not reach the program".into();
            return Err(Stop::Found(Finding::new(Verdict::Untried, evidence)));
        }
        Ok(())
    }

    /// Gives a verdict on a silence that has lasted too long, unless a timed sleep may yet end it.
    fn judge_silence(&mut self) -> Result<(), Stop> {
        let (time, share) = (seconds(self.silence.time()), self.silence.cpu_share());
        let usual = self.terms.healthy().load.cpu_share;
        let mut finding = Finding::new(
            Verdict::Hangs,
            format!("it took no frame{} for {time}", self.cameras.starved()),
        );
        if self.silence.is_burning() {
            finding.evidence[0] += &format!(", and used {:.0} % of a CPU", 100.0 * share);
            if usual < MOST_OF_A_CPU * share {
                return Err(Stop::Found(Finding {
                    verdict: Verdict::Spins,
                    ..finding
                }));
            }
            finding.evidence[0] += ", much as it does with a healthy camera";
        }
        let sleepers = self.sleepers()?;
        let awaited = sleepers
            .timeouts
            .iter()
            .filter(|&&time| time <= LONGEST_AWAITED)
            .max();
        if let (None, Some(&time)) = (self.silence.grace, awaited) {
            self.silence.grace = Some(time + WAKING);
            return Ok(());
        }
        finding.evidence.extend(sleepers.lines);
        let advice = "a thread sleeps with a timeout; if it would recover later, give it time with --patience";
        finding.evidence.extend(
            sleepers
                .timeouts
                .iter()
                .find(|&&time| time >= TICK)
                .map(|_| advice.into()),
        );
        Err(Stop::Found(finding))
    }
}
