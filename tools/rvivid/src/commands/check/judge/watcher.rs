// SPDX-License-Identifier: GPL-2.0

//! Follows a running program from look to look, and notices when it crashes, spins or hangs.
//!
//! `judge` says what to wait for. This module asks the guest, and hands the answers to `cameras`,
//! `progress`, `trace` and `silence`.

use super::{
    baseline::Baseline,
    cameras::Cameras,
    crash,
    events::Events,
    leak::{self, Census},
    progress::Progress,
    silence::{Sample, Silence, MOST_OF_A_CPU},
    spin::{Calls, Load, Spin, Stretch},
    trace::Trace,
    Assessment, Terms,
};
use crate::{
    commands::check::{
        output::{self, Line},
        verdict::{Finding, Verdict},
    },
    console::seconds,
    host::outcome::{Allowances, Outcome},
    protocol::{
        watch::{Answer, Ask, Extras, Piece, Request, Sleepers},
        Exit, RunRecord,
    },
};
use anyhow::{anyhow, Result};
use std::{
    ops::RangeInclusive, os::unix::process::ExitStatusExt, process::ExitStatus, time::Duration,
};

/// The most time between two looks that counts against the program. A busy host is taken to have
/// caused the rest.
const LONGEST_TICK: Duration = Duration::from_millis(150);

/// When the patience has run out, the judge still waits for the end of a sleep whose timeout is in this
/// range. A shorter one is a clock's tick, and a longer one is not meant for the camera.
const AWAITED_SLEEPS: RangeInclusive<Duration> =
    Duration::from_millis(200)..=Duration::from_secs(30);
/// How long a thread then gets to take a frame.
const WAKING: Duration = Duration::from_secs(1);

/// Why the judge's wait was cut short: the program ended, it earned a verdict, or the check failed.
pub enum Stop {
    Ended(ExitStatus),
    Found(Finding),
    Error(anyhow::Error),
}

impl<E: Into<anyhow::Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}

/// All that the judge knows about the program so far, and its means of asking the guest for more.
pub struct Watcher<'a> {
    pub cameras: Cameras,
    pub progress: Progress,
    pub events: Events,
    pub silence: Silence,
    pub spin: Spin,
    /// Whether the scenario has happened in full, and the program has survived it.
    pub has_recovered: bool,
    /// The time of the latest look.
    pub now: Duration,
    /// The part of a baseline that the healthy run measures as it goes.
    pub seen: Baseline,
    output: Vec<Piece>,
    shares: Vec<(Duration, f32)>,
    pub terms: &'a Terms,
    ask: &'a mut Ask<'a>,
    pub trace: Trace,
    /// The stretch of the healthy run in which its load is measured.
    stretch: Option<Stretch>,
    /// How the program has ended, if it has.
    status: Option<ExitStatus>,
    /// The program's CPU time at the latest look.
    cpu: Duration,
    /// How long it has been since the scenario last moved on.
    stagnation: Duration,
}

/// Puts a request to the guest, and binds the answer to `pattern`. Any other answer is an error.
macro_rules! ask {
    ($ask:expr, $request:expr, $pattern:pat) => {
        let $pattern = $ask($request)? else {
            return Err(anyhow!("the guest's answer does not fit the request").into());
        };
    };
}

fn calls(ask: &mut Ask<'_>, trace: &Trace) -> Result<Calls> {
    ask!(ask, Request::Calls, Answer::Calls(histogram));
    Ok(trace.calls(&histogram))
}

impl<'a> Watcher<'a> {
    pub fn start(terms: &'a Terms, ask: &'a mut Ask<'a>) -> Result<Self> {
        ask!(ask, Request::Start, Answer::Started(origin, count, script));
        let healthy = terms.baseline.clone().unwrap_or_default();
        Ok(Self {
            cameras: Cameras::new(count, origin, healthy.cameras),
            progress: Progress::new(&script, &terms.later)?,
            silence: Silence::default(),
            events: Events::default(),
            has_recovered: false,
            now: Duration::ZERO,
            seen: Baseline::default(),
            output: vec![],
            shares: vec![],
            terms,
            ask,
            trace: Trace::new(
                origin,
                terms
                    .baseline
                    .as_ref()
                    .map(|baseline| baseline.caught.clone()),
            )?,
            spin: Spin::new(healthy.load),
            stretch: None,
            status: None,
            cpu: Duration::ZERO,
            stagnation: Duration::ZERO,
        })
    }

    /// Looks at the program until `is_there` is true, unless it ends or earns a verdict first.
    pub fn until(&mut self, is_there: impl Fn(&Self) -> bool) -> Result<(), Stop> {
        while !is_there(self) {
            self.tick()?;
        }
        Ok(())
    }

    /// Writes a part of the script that was held back.
    pub fn release(&mut self, script: &str) -> Result<(), Stop> {
        self.cameras.release();
        let request = Request::Write(script.into());
        ask!(self.ask, request, Answer::Written(time, script));
        self.progress.note_write(time);
        Ok(self.progress.update(&script).map(drop)?)
    }

    /// What the program holds. It is the least of three counts, to miss files that are open briefly.
    pub fn census(&mut self) -> Result<Census, Stop> {
        ask!(self.ask, Request::Holdings, Answer::Holdings(mut held));
        for _ in 0..2 {
            self.tick()?;
            ask!(self.ask, Request::Holdings, Answer::Holdings(again));
            held = leak::least(held, again);
        }
        Ok(Census {
            held,
            frames: self.cameras.frames(),
        })
    }

    /// Looks at the program until it has nothing to `complain` of. That is the evidence for `ignores` if it
    /// lasts for the whole patience.
    pub fn insist(&mut self, complain: impl Fn(&Events) -> Option<String>) -> Result<(), Stop> {
        let mut waited = Duration::ZERO;
        while let Some(complaint) = complain(&self.events) {
            if waited >= self.terms.patience {
                let evidence = format!("{complaint}, in {} of --patience", seconds(waited));
                return Err(Stop::Found(Finding::new(Verdict::Ignores, evidence)));
            }
            let before = self.now;
            self.tick()?;
            waited += LONGEST_TICK.min(self.now.saturating_sub(before));
        }
        Ok(())
    }

    pub fn has_ended(&self) -> bool {
        self.status.is_some()
    }

    pub fn sleepers(&mut self) -> Result<Sleepers> {
        ask!(self.ask, Request::Sleepers, Answer::Sleepers(sleepers));
        Ok(sleepers)
    }

    pub fn start_measuring(&mut self) -> Result<()> {
        self.stretch = Some(Stretch::from(calls(self.ask, &self.trace)?));
        Ok(())
    }

    /// How hard the program has worked since `start_measuring`.
    pub fn load(&mut self) -> Result<Load> {
        let now = calls(self.ask, &self.trace)?;
        Ok(self
            .stretch
            .take()
            .map_or(Load::default(), |stretch| stretch.load(&now)))
    }

    /// Takes one look at the program, and stops the wait if it has ended, crashed, spun or hung.
    fn tick(&mut self) -> Result<(), Stop> {
        ask!(self.ask, Request::Look, Answer::Look(look));
        let time = look.time.saturating_sub(self.now);
        let sample = Sample {
            time,
            credit: LONGEST_TICK.min(time),
            cpu: look.cpu.saturating_sub(self.cpu),
        };
        (self.now, self.cpu) = (look.time, look.cpu);
        self.status = look.status.map(ExitStatus::from_raw);
        self.output.extend(look.output);
        self.shares.push((look.time, sample.cpu_share()));
        self.events.update(look.handles.as_deref(), sample);
        let has_moved = look
            .script
            .map_or(Ok(false), |script| self.progress.update(&script))?;
        let has_taken = self.cameras.update(&look.journals)?;
        if let Some(crash) = self.trace.update(&look.trace)? {
            return Err(Stop::Found(Finding::new(Verdict::Crashes, crash)));
        }
        if let Some(status) = self.status {
            return Err(Stop::Ended(status));
        }

        self.stagnation = if has_moved {
            Duration::ZERO
        } else {
            self.stagnation + sample.credit
        };
        // While the scenario goes on, the program cannot be expected to take frames.
        if has_taken || has_moved {
            self.silence = Silence::default();
        }
        if !has_taken {
            self.silence.add(sample);
        }
        self.stretch
            .iter_mut()
            .for_each(|stretch| stretch.sample.add(sample));
        self.check_spin(sample, look.footprint)?;
        self.check_patience()
    }

    fn check_spin(&mut self, sample: Sample, footprint: u64) -> Result<(), Stop> {
        if !self.progress.has_begun() {
            return Ok(());
        }
        let mut evidence = self
            .spin
            .add(sample, footprint, || calls(self.ask, &self.trace))?;
        if evidence.is_empty() {
            return Ok(());
        }
        evidence.extend(self.cameras.first().commonest_failure());
        Err(Stop::Found(Finding {
            evidence,
            ..Finding::bare(Verdict::Spins)
        }))
    }

    fn check_patience(&mut self) -> Result<(), Stop> {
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
        let usual = self
            .terms
            .baseline
            .as_ref()
            .map_or(0.0, |baseline| baseline.load.cpu_share);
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
            .filter(|&time| AWAITED_SLEEPS.contains(time))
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
                .find(|&time| time >= AWAITED_SLEEPS.start())
                .map(|_| advice.into()),
        );
        Err(Stop::Found(finding))
    }

    /// Changes the verdict to `crashes` if the program's output reports a crash, or if it has not got over
    /// a fatal signal. Adds the lines of output that explain the verdict.
    fn listen(&self, mut finding: Finding, lines: &[Line]) -> Result<Finding> {
        let healthy = self
            .terms
            .baseline
            .as_ref()
            .map(|baseline| baseline.shapes.clone());
        let has_stopped = matches!(finding.verdict, Verdict::Hangs | Verdict::Spins);
        let may_be_dead = has_stopped || self.status.is_some_and(|status| status.code() == Some(1));
        let report = crash::find(lines, &healthy.clone().unwrap_or_default(), may_be_dead)?;
        // What the healthy run reports and survives is part of the baseline.
        let report = report.filter(|_| healthy.is_some() || finding.verdict != Verdict::Recovers);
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
            (None, ..) => output::last_words(lines, &healthy.unwrap_or_default()),
        };
        finding
            .evidence
            .extend(said.iter().map(|line| format!("it said: {line:.200}")));
        Ok(finding)
    }

    /// Changes the verdict to `untried` if the scenario has not reached the program. In the healthy
    /// run, a program that took frames and ended with success has passed.
    fn confirm(&self, mut finding: Finding) -> Finding {
        let has_finished = self.status.is_some_and(|status| status.success());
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
        let mut finding = self.confirm(self.listen(finding, &lines)?);
        let healthy = self.terms.baseline.clone().unwrap_or_default();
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
                has_finished: self.status.is_some_and(|status| status.success()),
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
