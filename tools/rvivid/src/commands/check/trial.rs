// SPDX-License-Identifier: GPL-2.0

//! Steers one run of the program, until a detector finds something or the program has come through.
//!
//! This is the only code that asks the guest. `stages` says what to do and what to wait for.

/// Puts a request to the guest, and binds the answer to `pattern`. Any other answer is an error.
macro_rules! ask {
    ($ask:expr, $request:expr, $pattern:pat) => {
        let $pattern = $ask($request)? else {
            return Err(anyhow!("the guest's answer does not fit the request").into());
        };
    };
}

pub mod stages;

use super::{
    detectors::{self, Detector},
    output::{self, Line},
    record::{
        baseline::Baseline,
        calls::Calls,
        holdings::{self, Census},
        End, Record, Stage, TrialPlan,
    },
    timeline::Mark,
    verdict::Ruling,
};
use crate::{
    host::outcome::{Allowances, Outcome},
    protocol::{
        watch::{Answer, Ask, Extras, Picture, Request, Sleepers},
        Exit, RunRecord,
    },
};
use anyhow::{anyhow, Result};
use std::time::Duration;

/// The time between two looks at the program.
const TICK: Duration = Duration::from_millis(50);
/// The same while a trial only waits for time to pass, and frames are coming. A look costs more than many frames.
const LONG_TICK: Duration = Duration::from_secs(1);

/// How a program is tried on one kind of device.
pub struct Method {
    /// Takes the program through its stages, and returns the last.
    pub stages: fn(&mut Trial<'_>) -> Result<Stage, Stop>,
    /// The detectors that run beside the common ones.
    pub detectors: &'static [Detector],
}

/// A verdict, with all that the reports show beside it.
pub struct Assessment {
    pub ruling: Ruling,
    /// What the program has done. Only the healthy run fills in all of it.
    pub seen: Baseline,
    /// How long the program ran.
    pub length: Duration,
    /// The lines of the camera's `status` file at the end.
    pub commands: Vec<String>,
    pub marks: Vec<Mark>,
    /// The time of each look, and the share of a CPU that the program has used since the one before.
    pub cpu: Vec<(Duration, f32)>,
    pub output: Vec<Line>,
    pub pictures: Vec<Picture>,
}

/// Why the stages were cut short: a detector has found something, or the check has failed.
pub enum Stop {
    Found,
    Error(anyhow::Error),
}

impl<E: Into<anyhow::Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}

pub struct Trial<'a> {
    record: Record<'a>,
    detectors: &'static [Detector],
    ask: &'a mut Ask<'a>,
    /// The part of a baseline that the healthy run measures as it goes.
    seen: Baseline,
}

/// Steers the program until it has earned a verdict. The result depends only on the arguments and the answers.
pub fn assess<'a>(method: Method, plan: &'a TrialPlan, ask: &'a mut Ask<'a>) -> Result<Assessment> {
    ask!(
        ask,
        Request::Start,
        Answer::Started(origin, cameras, script)
    );
    let mut trial = Trial {
        record: Record::new(plan, origin, cameras, &script)?,
        detectors: method.detectors,
        ask,
        seen: Baseline::default(),
    };
    match (method.stages)(&mut trial) {
        Ok(last) => trial.record.stage = last,
        Err(Stop::Found) => {}
        Err(Stop::Error(error)) => return Err(error),
    }
    trial.finish()
}

impl Trial<'_> {
    /// Looks at the program until `is_there` is true.
    fn until(&mut self, is_there: impl Fn(&Record<'_>) -> bool) -> Result<(), Stop> {
        while !is_there(&self.record) {
            self.look()?;
        }
        Ok(())
    }

    /// Like `until`, for a wait that may be long.
    fn coast(&mut self, is_there: impl Fn(&Record<'_>) -> bool) -> Result<(), Stop> {
        while !is_there(&self.record) {
            let is_calm = self.record.plan.skips_idle && self.record.silence.time().is_zero();
            self.look_after(if is_calm { LONG_TICK } else { TICK })?;
        }
        Ok(())
    }

    /// Goes through a `stage`, which lasts while the program owes something in it.
    fn pass(&mut self, stage: Stage) -> Result<(), Stop> {
        self.record.stage = stage;
        self.record.time_in_stage = Duration::ZERO;
        self.detect()?;
        self.until(|record| record.owed().is_none())?;
        self.record.stage = Stage::UnderWay;
        Ok(())
    }

    fn look(&mut self) -> Result<(), Stop> {
        self.look_after(TICK)
    }

    fn look_after(&mut self, interval: Duration) -> Result<(), Stop> {
        ask!(self.ask, Request::Look(interval), Answer::Look(look));
        if self.record.add(look)? {
            let calls = self.calls()?;
            self.record.windows.count(calls);
        }
        self.detect()?;
        if self.record.is_out_of_patience() {
            let sleepers = self.sleepers()?;
            self.record.silence.add_sleepers(sleepers);
            self.detect()?;
        }
        Ok(())
    }

    fn detect(&self) -> Result<(), Stop> {
        let findings = detectors::findings(self.detectors, &self.record);
        findings.is_empty().then_some(()).ok_or(Stop::Found)
    }

    /// Writes a part of the script that was held back.
    fn release(&mut self, script: &str) -> Result<(), Stop> {
        self.record.cameras.release();
        let request = Request::Write(script.into());
        ask!(self.ask, request, Answer::Written(time, script));
        self.record.progress.note_write(time);
        self.record.progress.update(&script)?;
        // The script may be over already. The frames from before it must not count as coming after it.
        if self.record.progress.is_over() {
            self.look()?;
        }
        Ok(())
    }

    /// What the program holds. It is the least of three counts, to miss files that are open briefly.
    fn census(&mut self) -> Result<Census, Stop> {
        ask!(self.ask, Request::Holdings, Answer::Holdings(mut held));
        for _ in 0..2 {
            self.look()?;
            ask!(self.ask, Request::Holdings, Answer::Holdings(again));
            held = holdings::least(held, again);
        }
        let first = self.record.cameras.first();
        Ok(Census {
            held,
            frames: self.record.cameras.frames(),
            waits: (first.waited, first.activity.frames),
        })
    }

    fn calls(&mut self) -> Result<Calls> {
        ask!(self.ask, Request::Calls, Answer::Calls(histogram));
        self.record.trace.calls(&histogram)
    }

    fn sleepers(&mut self) -> Result<Sleepers> {
        ask!(self.ask, Request::Sleepers, Answer::Sleepers(sleepers));
        Ok(sleepers)
    }

    /// Ends the program, and puts together all that the reports show.
    fn finish(self) -> Result<Assessment> {
        let Self {
            mut record,
            detectors,
            ask,
            seen,
        } = self;
        let cause = Ruling::of(detectors::findings(detectors, &record)).cause;
        let request = Request::Stop(Extras {
            stacks: detectors::stacks::moment(&record, cause),
            wants_pictures: record.plan.wants_pictures,
            wants_controls: record.plan.baseline.is_none(),
        });
        ask!(ask, request, Answer::Stopped(remains));
        record.output.extend(remains.output);
        let lines = output::lines_of(&record.output);
        let run = RunRecord {
            exit: Exit::Status(0),
            script: remains.script,
        };
        let outcome = Outcome::of(run, Allowances::ALL);
        record.end = Some(End {
            lines: lines.clone(),
            events: remains.events,
            is_broken: outcome.status != 0,
            complaints: outcome.complaints,
            stacks: remains.stacks,
            provoked: output::lines_of(&remains.provoked),
        });
        let ruling = detectors::rule(detectors, &record);

        let journal = record.cameras.first();
        let mut activity = journal.activity.clone();
        // A program that takes no frames waits for its subscription instead.
        activity.longest_wait = activity.longest_wait.max(seen.activity.longest_wait);
        let seen = Baseline {
            activity,
            misuses: journal
                .misuses
                .iter()
                .copied()
                .filter(|misuse| misuse.is_clear)
                .collect(),
            work: record.cameras.work(),
            has_finished: record.has_succeeded(),
            // The files of a program that has ended are closed.
            subscriptions: if record.has_ended() {
                record.events.latest
            } else {
                record.events.now
            },
            events: remains.events,
            controls: remains.controls,
            caught: record.trace.caught,
            shapes: lines.iter().map(|(_, line)| output::shape(line)).collect(),
            ..seen
        };
        let name_controls = |line: &String| record.plan.healthy().name_controls(line);
        let mut marks = record.progress.marks();
        marks.extend(record.cameras.into_marks().chain(record.trace.marks));
        marks.sort_by_key(|mark| mark.span[0]);
        marks
            .iter_mut()
            .for_each(|mark| mark.label = name_controls(&mark.label));
        Ok(Assessment {
            ruling,
            seen,
            length: remains.time,
            commands: record.progress.lines().iter().map(name_controls).collect(),
            marks,
            cpu: record.cpu_shares,
            output: output::transcript(lines),
            pictures: remains.pictures,
        })
    }
}
