// SPDX-License-Identifier: GPL-2.0

//! Plans each run of the program, and has a new machine carry it out.

use super::Examiner;
use crate::{
    camera::misuse,
    commands::check::{
        record::{
            baseline::{Baseline, Work},
            TrialPlan,
        },
        scenario::Scenario,
        trial::{self, Assessment},
        verdict::Verdict,
    },
    console::list,
    host::machine::Clock,
    input::script_file,
    protocol::{link::lock, Plan},
};
use anyhow::{bail, ensure, Context, Result};
use script::{language::Step, misuse::Strictness};
use std::{fs::File, io::Write, path::Path, time::Duration};

impl Examiner<'_> {
    /// Runs the program with a healthy camera, until it has done `least_work`.
    fn assess_healthy(&self, least_work: Work) -> Result<Assessment> {
        let trial = TrialPlan {
            is_on_demand: self.kind.is_on_demand(),
            patience: self.options.patience,
            allowance: self.options.timeout,
            least_work,
            strictness: self
                .options
                .setting
                .strict
                .then(|| Strictness::ending_at([]).to_string()),
            ..TrialPlan::default()
        };
        self.assess("_baseline", &[], trial)
    }

    /// Fails if the program does not work even with a healthy camera. There may be a remark on how it does.
    pub(super) fn take_baseline(&mut self) -> Result<Option<String>> {
        let mut healthy = self.assess_healthy(Work::default())?;
        let is_idle = healthy.ruling.verdict() == Verdict::Hangs;
        if let Some(kind) = self.kind.instead(&healthy.seen).filter(|_| is_idle) {
            self.kind = kind;
            healthy = self.assess_healthy(Work::default())?;
        }
        let Assessment { ruling, seen, .. } = healthy;
        let activity = &seen.activity;
        let noun = self.plan.devices[0].noun();
        let has_opened =
            !activity.calls.is_empty() || self.plan.devices.len() != 1 || self.kind.only_listens();
        if ruling.verdict() == Verdict::Recovers && has_opened {
            let remark = self.kind.weigh_baseline(&seen)?;
            ensure!(activity.frames != 0 || self.kind.only_listens(), "the program takes no frames from the first {noun}, which is the one that gets the faults");
            *lock(&self.baseline) = seen;
            return Ok(remark);
        }
        let advice = ruling.verdict().advice_when_healthy();
        let headline = match (activity.frames, activity.calls.is_empty()) {
            (0, true) => format!("the program did not open the {noun}, which is /dev/video0"),
            (0, false) => format!("the program took no frames from a healthy {noun}"),
            _ => format!("the program fails with a healthy {noun}"),
        };
        bail!(list(
            &format!("{headline}{advice}"),
            &[ruling.evidence, ruling.stacks].concat()
        ))
    }

    /// Runs one scenario. If the program ends with success, that may be the end of its work. The healthy
    /// run is then repeated for long enough to tell, unless it has gone so far already.
    pub(super) fn put_through(&self, scenario: &Scenario) -> Result<Assessment> {
        let baseline = lock(&self.baseline).clone();
        let is_on_demand = self.kind.is_on_demand();
        let (opening, later) = match is_on_demand {
            true => (scenario.steps.clone(), vec![]),
            false => scenario.parts(),
        };
        let attempt = |baseline: &Baseline| {
            let trial = TrialPlan {
                later: script_file::text_of(&later),
                prelude: scenario.prelude.clone(),
                epilogue: scenario.epilogue.clone(),
                demands: scenario.demands.clone(),
                life: scenario.life,
                lost_frames: scenario.lost_frames(),
                is_on_demand,
                patience: self.options.patience + scenario.delay(),
                // Enough time for the program to start again, even if the host has become busier.
                allowance: 3 * baseline.activity.longest_wait,
                baseline: Some(baseline.clone()),
                strictness: self
                    .options
                    .setting
                    .strict
                    .then(|| strictness(scenario, baseline).to_string()),
                wants_pictures: self.options.html.is_some(),
                ..TrialPlan::default()
            };
            self.assess(&scenario.name, &opening, trial)
        };
        let first = attempt(&baseline)?;
        if !first.seen.has_finished || self.kind.only_listens() || baseline.covers(first.seen.work)
        {
            return Ok(first);
        }
        let mut healthy = lock(&self.baseline);
        if !healthy.covers(first.seen.work) {
            let longer = self.assess_healthy(first.seen.work.times(2.0))?.seen;
            (healthy.work, healthy.has_finished) = (longer.work, longer.has_finished);
        }
        let baseline = healthy.clone();
        drop(healthy);
        match baseline.has_finished {
            true => attempt(&baseline),
            false => Ok(first),
        }
    }

    /// Runs the program in a new machine, with the commands `opening` in force from its start.
    fn assess(&self, name: &str, opening: &[Step], mut trial: TrialPlan) -> Result<Assessment> {
        trial.skips_idle = self.skips_idle();
        trial.only_listens = self.kind.only_listens();
        let plan = Plan {
            script: script_file::text_of(opening),
            strictness: trial.strictness.clone(),
            ..self.plan.clone()
        };
        let clock = Clock {
            skipping: self.options.skipping(),
            uptime: trial
                .life
                .uptime_at_boot(trial.healthy().activity.longest_wait),
        };
        // A last resort: only a guest that has hung takes this long.
        let round = trial.patience + trial.allowance;
        let longest =
            round * (1 + trial.life.rounds as u32) + trial.life.watch + trial.least_work.time;
        let timeout = 10 * longest + Duration::from_secs(3600);
        // A stored record has the device with the plan, and then each answer, as lines of JSON.
        let path = self
            .options
            .records
            .as_ref()
            .map(|directory| directory.join(format!("{name}.jsonl")));
        let mut record = path.as_deref().map(create).transpose()?;
        let mut store = move |line: String| {
            record
                .as_mut()
                .map_or(Ok(()), |file| writeln!(file, "{line}"))
        };
        store(serde_json::to_string(&(&plan.devices[0], &trial))?)?;
        self.session
            .watch(&self.options.command, plan, clock, timeout, |guest| {
                trial::assess(self.kind.method(), &trial, &mut |request| {
                    let answer = guest(request)?;
                    store(serde_json::to_string(&answer)?)?;
                    Ok(answer)
                })
            })
    }
}

fn create(path: &Path) -> Result<File> {
    File::create(path).with_context(|| format!("cannot write {}", path.display()))
}

/// The rules at which a program is ended in a `scenario`. Those that it breaks in the `healthy` run too are left to
/// the scenario in which nothing goes wrong.
fn strictness(scenario: &Scenario, healthy: &Baseline) -> Strictness {
    let usual = healthy.misuses.iter().filter(|_| !scenario.is_healthy());
    misuse::strictness(&scenario.steps, usual.map(|misuse| misuse.rule).collect())
}
