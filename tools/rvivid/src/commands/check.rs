// SPDX-License-Identifier: GPL-2.0

//! `rvivid check`: runs a program once with a healthy camera, and then once for each scenario.
//!
//! Each run is a trial. The guest's answers go into a record, the detectors look at that, and one ranking turns
//! their findings into a verdict. The modules are floors, listed from the top, and each uses only those after it.

// The reports.
mod html;
mod junit;

// The result of one scenario, the command that repeats it, and whether it passes.
mod case;
mod command_line;
mod policy;

// Which scenarios run, and how many at once.
mod catalogue;
mod jobs;
mod options;

// What is special to cameras and to decoders.
mod device;

// A script, with what it demands.
mod scenario;

// Steers one run.
mod trial;

// Finds what the program has done, right or wrong.
mod detectors;

// What the guest has answered.
mod record;

// The words that all floors share.
mod demand;
mod life;
mod output;
mod timeline;
mod verdict;

pub use options::CheckOptions;
pub use verdict::VERDICTS;

use crate::{
    console::{complain, harmless, list, print, seconds, FAILURE},
    host::{
        machine::{self, Clock, Engine},
        process,
        session::Session,
    },
    input::script_file,
    protocol::{link::lock, Plan},
};
use anyhow::{anyhow, bail, ensure, Context, Result};
use case::Case;
use command_line::{quoted, repeating};
use device::Kind;
use policy::{Grade, Policy};
use record::{
    baseline::{Baseline, Work},
    TrialPlan,
};
use scenario::Scenario;
use script::language::Step;
use std::{
    env,
    fs::{self, File},
    io::{self, IsTerminal, Write},
    path::Path,
    sync::Mutex,
    time::{Duration, Instant},
};
use trial::Assessment;
use verdict::{Ruling, Verdict};

/// Runs the program for the baseline and for each scenario. It owns what those runs share.
struct Examiner<'a> {
    options: &'a CheckOptions,
    plan: Plan,
    /// The kind of the first device, which gets the faults.
    kind: &'static dyn Kind,
    session: Session<'a>,
    policy: Policy,
}

pub fn run(options: &CheckOptions) -> Result<u8> {
    if options.list {
        let (_, _, scenarios) = prepare(options)?;
        return print(&String::from_iter(scenarios.iter().map(Scenario::describe)));
    }
    // Empty the reports now, so that a bad path fails early and no old report is left.
    [&options.junit, &options.html]
        .into_iter()
        .flatten()
        .try_for_each(|path| save(path, ""))?;

    let (start, mut cases) = (Instant::now(), vec![]);
    let ending = prepare(options).and_then(|(plan, policy, scenarios)| {
        let session = Session::new(&options.setting)?;
        Examiner {
            options,
            kind: device::kind_of(&plan.devices[0]),
            plan,
            session,
            policy,
        }
        .examine(scenarios, &mut cases)
    });
    let (summary, command) = (summarize(&cases, start.elapsed()), quoted(&options.command));
    let kernel = machine::kernel_name();
    let error = ending
        .as_ref()
        .err()
        .map(|error| output::plain(format!("{error:#}").as_bytes()));
    if let Some(path) = &options.junit {
        save(
            path,
            &junit::report(&command, &kernel, &cases, error.as_deref())?,
        )?;
    }
    if let Some(path) = &options.html {
        save(
            path,
            &html::report(&command, &kernel, &summary, &cases, error.as_deref()),
        )?;
    }
    ending?;
    complain(&summary);
    let status = |case: &Case| match (case.grade, case.verdict) {
        (Grade::Failed, Verdict::Untried) => FAILURE,
        (grade, _) => u8::from(grade == Grade::Failed),
    };
    Ok(cases.iter().map(status).max().unwrap_or(0))
}

/// Reads the files that the options name, and chooses the scenarios.
fn prepare(options: &CheckOptions) -> Result<(Plan, Policy, Vec<Scenario>)> {
    let plan = options.setting.plan()?;
    let all = catalogue::load(options, device::kind_of(&plan.devices[0]), &plan)?;
    let policy = Policy::new(options, &all)?;
    let advice = match &plan.devices[..] {
        [first, rest @ ..] if rest.iter().any(|other| other.noun() != first.noun()) => {
            format!(
                "\nrvivid: the scenarios are those of the first device, which is a {}",
                first.noun()
            )
        }
        _ => String::new(),
    };
    let chosen = catalogue::choose(all, &options.only, &options.skip, options.list)
        .map_err(|error| anyhow!("{error}{advice}"))?;
    if let Some(refusal) = chosen.iter().find_map(|scenario| scenario.refusal.clone()) {
        bail!(refusal);
    }
    Ok((plan, policy, chosen))
}

impl Examiner<'_> {
    /// Adds a case for each scenario, until one cannot be run.
    fn examine(&self, mut scenarios: Vec<Scenario>, cases: &mut Vec<Case>) -> Result<()> {
        let noun = self.plan.devices[0].noun();
        complain(&format!("checking on {}", machine::kernel_name()));
        let (baseline, remark) =
            with_progress(&format!("a healthy {noun}"), || self.take_baseline())?;
        scenarios
            .iter()
            .try_for_each(|scenario| self.check_clock(scenario))?;
        let obstacles = Vec::from_iter(
            scenarios
                .iter_mut()
                .map(|scenario| catalogue::fit(scenario, self.kind, &self.plan, &baseline)),
        );
        let count = obstacles
            .iter()
            .filter(|obstacle| obstacle.is_none())
            .count();
        let format = baseline
            .activity
            .format
            .as_ref()
            .map_or_else(String::new, |format| format!(" of {format}"));
        complain(&format!(
            "the program takes frames{format} from a healthy {noun}; scenarios to run: {count}"
        ));
        remark.iter().for_each(|remark| complain(remark));

        let suiting = || {
            if self.session.may_overlap() {
                jobs::suiting(&baseline, self.skips_idle())
            } else {
                1
            }
        };
        let jobs = process::room_for(self.options.jobs.map_or_else(suiting, usize::from))?;
        let baseline = Mutex::new(baseline);
        let names = Vec::from_iter(scenarios.iter().map(|scenario| scenario.name.clone()));
        let turns = jobs::Turns::default();
        let may_overlap = || jobs == 1 || self.options.jobs.is_some() || self.session.may_overlap();
        let work = |(scenario, obstacle): (Scenario, Option<String>)| {
            turns.take(may_overlap, || {
                self.try_out(scenario.clone(), obstacle.clone(), &baseline)
            })
        };
        jobs::in_order(
            jobs,
            scenarios.into_iter().zip(obstacles).collect(),
            work,
            |result| {
                let place = 1 + cases
                    .iter()
                    .filter(|case| case.assessment.is_some())
                    .count();
                let case = with_progress(
                    &format!("{place} of {count}: {}", names[cases.len()]),
                    result,
                )??;
                if case.grade != Grade::LeftOut {
                    print(&case.text())?;
                }
                if case.grade == Grade::Passed
                    && self.policy.expects_failure(&case.scenario, self.kind)
                {
                    complain(&format!(
                        "{} passes, and can be taken off the known failures",
                        case.scenario.name
                    ));
                }
                cases.push(case);
                Ok(())
            },
        )?;
        let left_out = Vec::from_iter(cases.iter().filter(|case| case.grade == Grade::LeftOut));
        for alike in left_out.chunk_by(|one, next| one.evidence == next.evidence) {
            let names = Vec::from_iter(alike.iter().map(|case| &*case.scenario.name)).join(", ");
            complain(&format!(
                "left out {names}: {}",
                alike[0].evidence.join("; ")
            ));
        }
        ensure!(
            left_out.len() != cases.len(),
            "none of the scenarios suits the program, so nothing was checked"
        );
        Ok(())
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

    /// Runs the program with a healthy camera, until it has done `least_work`.
    fn assess_healthy(&self, least_work: Work) -> Result<Assessment> {
        let trial = TrialPlan {
            is_on_demand: self.kind.is_on_demand(),
            patience: self.options.patience,
            allowance: self.options.timeout,
            least_work,
            ..TrialPlan::default()
        };
        self.assess("_baseline", &[], trial)
    }

    /// Fails if the program does not work even with a healthy camera. The baseline may come with a remark.
    fn take_baseline(&self) -> Result<(Baseline, Option<String>)> {
        let Assessment { ruling, seen, .. } = self.assess_healthy(Work::default())?;
        let activity = &seen.activity;
        let noun = self.plan.devices[0].noun();
        let has_opened = !activity.calls.is_empty() || self.plan.devices.len() != 1;
        if ruling.verdict == Verdict::Recovers && has_opened {
            let remark = self.kind.weigh_baseline(&seen)?;
            ensure!(activity.frames != 0, "the program takes no frames from the first {noun}, which is the one that gets the faults");
            return Ok((seen, remark));
        }
        let advice = ruling.verdict.advice_when_healthy();
        let headline = match (activity.frames, activity.calls.is_empty()) {
            (0, true) => format!("the program did not open the {noun}, which is /dev/video0"),
            (0, false) => format!("the program took no frames from a healthy {noun}"),
            _ => format!("the program fails with a healthy {noun}"),
        };
        bail!(list(&format!("{headline}{advice}"), &ruling.evidence))
    }

    /// Runs one scenario, unless an `obstacle` keeps it from the program, and grades the verdict.
    fn try_out(
        &self,
        scenario: Scenario,
        obstacle: Option<String>,
        baseline: &Mutex<Baseline>,
    ) -> Result<Case> {
        let start = Instant::now();
        let assessment = obstacle
            .is_none()
            .then(|| self.put_through(&scenario, baseline));
        let assessment = assessment
            .transpose()
            .with_context(|| scenario.name.clone())?;
        let Ruling {
            verdict,
            evidence,
            must_recover,
        } = match &assessment {
            Some(assessment) => assessment.ruling.clone(),
            None => Ruling {
                verdict: Verdict::Untried,
                evidence: Vec::from_iter(obstacle),
                must_recover: false,
            },
        };
        let grade = match assessment {
            None if !scenario.is_asked_for => Grade::LeftOut,
            _ => self.policy.grade(&scenario.name, verdict, must_recover),
        };
        let repeat = repeating(
            env::args_os().collect(),
            &self.options.command,
            &scenario.name,
        );
        Ok(Case {
            scenario,
            grade,
            verdict,
            evidence,
            assessment,
            repeat,
            took: start.elapsed(),
        })
    }

    /// Runs one scenario. If the program ends with success, that may be the end of its work. The healthy
    /// run is then repeated for long enough to tell, unless it has gone so far already.
    fn put_through(&self, scenario: &Scenario, shared: &Mutex<Baseline>) -> Result<Assessment> {
        let baseline = lock(shared).clone();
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
                wants_pictures: self.options.html.is_some(),
                ..TrialPlan::default()
            };
            self.assess(&scenario.name, &opening, trial)
        };
        let first = attempt(&baseline)?;
        if !first.seen.has_finished || baseline.covers(first.seen.work) {
            return Ok(first);
        }
        let mut healthy = lock(shared);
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
        let plan = Plan {
            script: script_file::text_of(opening),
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

/// Shows `what` on a terminal while `work` runs. In a log, the verdicts show the progress.
fn with_progress<T>(what: &str, work: impl FnOnce() -> T) -> T {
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

fn summarize(cases: &[Case], took: Duration) -> String {
    let kind = |case: &Case| match (case.grade, case.verdict) {
        (Grade::Passed, _) => "passed",
        (Grade::Failed, Verdict::Untried) => "untried",
        (Grade::Failed, _) => "failed",
        (Grade::Known, _) => "failed as known",
        (Grade::LeftOut, _) => "left out",
    };
    let mut parts = vec![];
    for what in ["passed", "failed", "failed as known", "untried", "left out"] {
        let count = cases.iter().filter(|case| kind(case) == what).count();
        if count != 0 || matches!(what, "passed" | "failed") {
            parts.push(format!("{count} {what}"));
        }
    }
    format!("{}, in {}", parts.join(", "), seconds(took))
}

fn create(path: &Path) -> Result<File> {
    File::create(path).with_context(|| format!("cannot write {}", path.display()))
}

fn save(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}
