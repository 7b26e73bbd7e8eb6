// SPDX-License-Identifier: GPL-2.0

//! Runs the program once with a healthy device, and then once for each scenario.

mod calls;
mod runs;

use super::{
    account::{with_progress, Account},
    case::Case,
    catalogue,
    command_line::{debugging, repeating},
    device::{self, Kind},
    jobs,
    options::CheckOptions,
    policy::{Grade, Policy},
    record::baseline::Baseline,
    scenario::Scenario,
    verdict::{Cause, Finding, Ruling, Verdict},
};
use crate::{
    console::complain,
    host::{
        machine::{self, Engine},
        process,
        session::Session,
    },
    protocol::{link::lock, Plan},
};
use anyhow::{ensure, Context, Result};
use std::{env, sync::Mutex, time::Instant};

/// Owns what all runs of the program share.
pub struct Examiner<'a> {
    options: &'a CheckOptions,
    plan: Plan,
    /// The kind of the first device, which gets the faults.
    kind: &'static dyn Kind,
    pub session: Session<'a>,
    policy: Policy,
    /// What the program does with a healthy device. It is empty until the healthy run is over.
    baseline: Mutex<Baseline>,
}

/// A scenario, and why it cannot reach the program if that is so.
type Fitted = (Scenario, Option<String>);

impl<'a> Examiner<'a> {
    pub fn new(options: &'a CheckOptions, plan: Plan, policy: Policy) -> Result<Self> {
        Ok(Self {
            options,
            kind: device::kind_of(&plan.devices[0]),
            plan,
            session: Session::new(&options.setting, &options.command[0])?,
            policy,
            baseline: Mutex::default(),
        })
    }

    /// Adds a case for each scenario, until one cannot be run.
    pub fn examine(&mut self, scenarios: Vec<Scenario>, account: &mut Account) -> Result<()> {
        let noun = self.plan.devices[0].noun();
        account.mention(&format!("checking on {}", machine::kernel_name()));
        let remark = with_progress(&format!("a healthy {noun}"), || self.take_baseline())?;
        scenarios
            .iter()
            .try_for_each(|scenario| self.check_clock(scenario))?;
        let scenarios = with_progress("the calls of its recoveries", || {
            self.with_calls(scenarios, account)
        })?;
        let fitted = Vec::from_iter(scenarios.into_iter().map(|scenario| self.fit(scenario)));
        let count = fitted
            .iter()
            .filter(|(_, obstacle)| obstacle.is_none())
            .count();
        let habit = match &lock(&self.baseline).activity.format {
            _ if self.kind.only_listens() => "only waits for events".into(),
            Some(format) => format!("takes frames of {format}"),
            None => "takes frames".into(),
        };
        let headline =
            format!("the program {habit} from a healthy {noun}; scenarios to run: {count}");
        // The user may have expected the program to capture.
        match self.kind.only_listens() {
            true => complain(&headline),
            false => account.mention(&headline),
        }
        remark.iter().for_each(|remark| complain(remark));

        let names = Vec::from_iter(fitted.iter().map(|(scenario, _)| scenario.name.clone()));
        self.try_all(fitted, |result| {
            let run = account
                .cases
                .iter()
                .filter(|case| case.assessment.is_some());
            let progress = format!(
                "{} of {count}: {}",
                1 + run.count(),
                names[account.cases.len()]
            );
            let case = with_progress(&progress, result)??;
            let name = case.scenario.name.clone();
            let is_mended = case.grade == Grade::Passed
                && self.policy.expects_failure(&case.scenario, self.kind);
            account.add(case)?;
            if is_mended {
                complain(&format!(
                    "{name} passes, and can be taken off the known failures"
                ));
            }
            Ok(())
        })?;
        account.list_left_out();
        ensure!(
            account.has_checked() || account.beyond_budget == 0,
            "the --budget has no room for a trial that reaches the program, so nothing was checked"
        );
        ensure!(
            account.has_checked(),
            "none of the scenarios suits the program, so nothing was checked"
        );
        Ok(())
    }

    fn fit(&self, mut scenario: Scenario) -> Fitted {
        let obstacle = catalogue::fit(&mut scenario, self.kind, &self.plan, &lock(&self.baseline));
        (scenario, obstacle)
    }

    /// Runs the scenarios, several at once if that is safe. `take` is as for `jobs::in_order`.
    fn try_all(
        &self,
        fitted: Vec<Fitted>,
        take: impl FnMut(&dyn Fn() -> Result<Result<Case>>) -> Result<()>,
    ) -> Result<()> {
        let suiting = || match self.session.may_overlap() {
            true => jobs::suiting(&lock(&self.baseline), self.skips_idle()),
            false => 1,
        };
        let jobs = process::room_for(self.options.jobs.map_or_else(suiting, usize::from))?;
        let turns = jobs::Turns::default();
        let may_overlap = || jobs == 1 || self.options.jobs.is_some() || self.session.may_overlap();
        let work = |fitted: Fitted| turns.take(may_overlap, || self.try_out(fitted.clone()));
        jobs::in_order(jobs, fitted, work, take)
    }

    /// This is known once the first machine has started.
    fn skips_idle(&self) -> bool {
        let engine = self.session.engine();
        engine.is_some_and(|engine| self.options.skipping().happens_on(engine))
    }

    /// Fails if a long `scenario` would take real time that the user has not asked for.
    fn check_clock(&self, scenario: &Scenario) -> Result<()> {
        let name = &scenario.name;
        ensure!(
            scenario.life.uptime.is_none() || self.session.engine() == Some(Engine::Uml),
            "{name} needs User-Mode Linux, to boot with an uptime"
        );
        ensure!(
            !scenario.life.is_long() || self.skips_idle() || self.options.real_time,
            "{name} is long, and idle time is skipped only in User-Mode Linux and with no --forward; --real-time runs it all the same"
        );
        Ok(())
    }

    /// Runs one scenario, unless an `obstacle` keeps it from the program, and grades the verdict.
    fn try_out(&self, (scenario, obstacle): Fitted) -> Result<Case> {
        let start = Instant::now();
        let assessment = obstacle.is_none().then(|| self.put_through(&scenario));
        let assessment = assessment
            .transpose()
            .with_context(|| scenario.name.clone())?;
        let mut ruling = match &assessment {
            Some(assessment) => assessment.ruling.clone(),
            None => Ruling::of(vec![Finding::bare(Cause::NotReached).and(obstacle)]),
        };
        let verdict = ruling.verdict();
        let grade = match &assessment {
            None if !scenario.is_asked_for => Grade::LeftOut,
            Some(_)
                if verdict == Verdict::Untried
                    && scenario.is_optional
                    && !scenario.is_asked_for =>
            {
                ruling.evidence = vec!["its trial did not reach the program".into()];
                Grade::LeftOut
            }
            _ => self
                .policy
                .grade(&scenario.name, verdict, ruling.must_recover()),
        };
        let (arguments, command) = (Vec::from_iter(env::args_os()), &self.options.command);
        let mut repeats = vec![repeating(arguments.clone(), command, &scenario.name)];
        if verdict.has_place() && !scenario.life.is_long() && self.session.may_have_gdb() {
            repeats.push(debugging(
                arguments,
                command,
                &scenario.script_from_open(),
                verdict == Verdict::Misuses
                    && (scenario.is_healthy() || lock(&self.baseline).misuses.is_empty()),
            ));
        }
        Ok(Case {
            scenario,
            grade,
            ruling,
            assessment,
            repeats,
            same_as: None,
            took: start.elapsed(),
        })
    }
}
