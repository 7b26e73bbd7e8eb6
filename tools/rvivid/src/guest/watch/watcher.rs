// SPDX-License-Identifier: GPL-2.0

//! Looking at a running program, again and again.

use super::{
    journal::Journal,
    output::Output,
    processes::Processes,
    progress::Progress,
    silence::{Sample, Silence, Spin},
    tracing::Tracing,
};
use crate::{
    camera::Camera,
    console::seconds,
    protocol::{
        watch::{Brief, Finding, Holdings, Observation, Verdict},
        User,
    },
    sys,
};
use anyhow::Result;
use nix::time::ClockId;
use std::{
    io,
    process::{Child, ChildStdin, Command, ExitStatus, Stdio},
    thread,
    time::Duration,
};

const TICK: Duration = Duration::from_millis(50);
/// Of a longer tick, the host has taken the rest. The program is not blamed for that.
const LONGEST_TICK: Duration = Duration::from_millis(150);

/// Why a stage has not come to its end.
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

pub struct Watcher<'a> {
    pub journal: Journal,
    pub progress: Progress,
    pub silence: Silence,
    /// Whether the scenario has happened in full, and been survived.
    pub has_recovered: bool,
    brief: &'a Brief,
    child: Child,
    /// It stays open and empty, like a keyboard that nobody touches.
    _input: Option<ChildStdin>,
    status: Option<ExitStatus>,
    processes: Processes,
    tracing: Tracing,
    output: Output,
    spin: Spin,
    /// When the program started, on the clock of the driver.
    origin: Duration,
    /// The time and the program's CPU time at the last look.
    last: (Duration, Duration),
    /// How long the `status` file has been the same.
    stagnation: Duration,
}

pub fn monotonic() -> Duration {
    ClockId::CLOCK_MONOTONIC
        .now()
        .map_or(Duration::ZERO, Duration::from)
}

impl<'a> Watcher<'a> {
    pub fn start(
        mut command: Command,
        user: &User,
        camera: &Camera,
        brief: &'a Brief,
    ) -> Result<io::Result<Self>> {
        camera.write("watched", "1")?;
        let (tracing, processes) = (Tracing::start()?, Processes::new()?);
        let origin = monotonic();
        let output = Output::capture(&mut command, user, origin)?;
        sys::start_as(command.stdin(Stdio::piped()), user, None);
        // The command goes at once, as it holds the terminal open.
        let started = processes.adopt(move || command.spawn())?;
        let progress = Progress::new(camera.clone(), &brief.later)?;
        Ok(started.map(|mut child| Self {
            journal: Journal::new(camera.clone(), origin),
            progress,
            silence: Silence::default(),
            has_recovered: false,
            brief,
            _input: child.stdin.take(),
            child,
            status: None,
            processes,
            tracing,
            output,
            spin: Spin::default(),
            origin,
            last: Default::default(),
            stagnation: Duration::ZERO,
        }))
    }

    pub fn now(&self) -> Duration {
        monotonic().saturating_sub(self.origin)
    }

    /// Watches until the program `is_there`, or has earned another verdict.
    pub fn until(&mut self, is_there: impl Fn(&Self) -> bool) -> Result<(), Stop> {
        while !is_there(self) {
            self.tick()?;
        }
        Ok(())
    }

    /// Writes the part of the script that was held back.
    pub fn release(&mut self) -> Result<(), Stop> {
        self.journal.stop_counting();
        Ok(self.progress.release(self.now())?)
    }

    /// The least of a few looks, since a program may have a file open for a moment.
    pub fn holdings(&mut self) -> Result<Holdings, Stop> {
        let mut least = self.processes.holdings();
        for _ in 0..2 {
            self.tick()?;
            let held = self.processes.holdings();
            least = Holdings {
                descriptors: least.descriptors.min(held.descriptors),
                nodes: least.nodes.min(held.nodes),
                buffers: least.buffers.min(held.buffers),
            };
        }
        Ok(least)
    }

    fn tick(&mut self) -> Result<(), Stop> {
        thread::sleep(TICK);
        // First, so that the records below have all that an ended program did.
        self.status = self.child.try_wait()?;
        let has_moved = self.progress.update()?;
        let has_taken = self.journal.update()?;
        if let Some(crash) = self.tracing.update(self.origin)? {
            return Err(Stop::Found(Finding::new(Verdict::Crashes, crash)));
        }
        if let Some(status) = self.status {
            return Err(Stop::Ended(status));
        }

        let (now, cpu) = (self.now(), self.processes.cpu_time()?);
        let (before, cpu_before) = std::mem::replace(&mut self.last, (now, cpu));
        let sample = Sample {
            time: now - before,
            credit: LONGEST_TICK.min(now - before),
            cpu: cpu.saturating_sub(cpu_before),
        };
        self.stagnation = if has_moved {
            Duration::ZERO
        } else {
            self.stagnation + sample.credit
        };
        if has_taken {
            (self.silence, self.spin) = Default::default();
        } else {
            self.note_silence(sample, has_moved)?;
        }
        self.check_patience()
    }

    fn note_silence(&mut self, sample: Sample, has_moved: bool) -> Result<(), Stop> {
        // While the trouble goes on, the program cannot be expected to take frames.
        if has_moved {
            self.silence = Silence::default();
        }
        self.silence.add(sample);
        if !self.progress.has_begun() {
            return Ok(());
        }
        match self.spin.add(sample, self.processes.footprint(), || {
            self.tracing.failures()
        })? {
            Some(spin) => {
                let evidence = [spin]
                    .into_iter()
                    .chain(self.journal.commonest_failure())
                    .collect();
                Err(Stop::Found(Finding {
                    verdict: Verdict::Spins,
                    evidence,
                }))
            }
            None => Ok(()),
        }
    }

    fn check_patience(&self) -> Result<(), Stop> {
        let Brief {
            patience,
            allowance,
            ..
        } = *self.brief;
        let finding = if self.silence.has_outlasted(patience, allowance) {
            self.judge_silence()
        } else if self.progress.has_failed()
            || (self.progress.is_waiting() && self.stagnation > 2 * patience + allowance)
        {
            Finding::new(
                Verdict::Untried,
                "the scenario did not reach the program".into(),
            )
        } else {
            return Ok(());
        };
        Err(Stop::Found(finding))
    }

    fn judge_silence(&self) -> Finding {
        let (time, share) = (seconds(self.silence.time()), self.silence.cpu_share());
        if self.silence.is_burning() {
            let evidence = format!(
                "it took no frame for {time}, and used {:.0} % of a CPU",
                100.0 * share
            );
            return Finding::new(Verdict::Spins, evidence);
        }
        let mut finding = Finding::new(Verdict::Hangs, format!("it took no frame for {time}"));
        finding.evidence.extend(self.processes.sleepers());
        finding
    }

    /// No verdict stands unless its scenario has happened.
    pub fn confirm(&self, mut finding: Finding) -> Finding {
        let has_finished = self.status.is_some_and(|status| status.success());
        if self.brief.healthy.is_none() {
            if has_finished && self.journal.usage.frames != 0 {
                finding.verdict = Verdict::Recovers;
            }
        } else if !self.has_recovered && !self.progress.has_reached(has_finished) {
            finding.verdict = Verdict::Untried;
        }
        if finding.verdict != Verdict::Recovers {
            finding.evidence.extend(self.progress.unfinished());
        }
        finding
    }

    pub fn finish(self, finding: Finding) -> Result<Observation> {
        let length = self.now();
        self.processes.kill()?;
        let pictures = if self.brief.wants_pictures {
            self.journal.pictures()?
        } else {
            vec![]
        };
        let mut marks = self.progress.marks();
        marks.extend(self.journal.marks.into_iter().chain(self.tracing.marks));
        marks.sort_by_key(|mark| mark.span[0]);
        Ok(Observation {
            finding,
            usage: self.journal.usage,
            length,
            commands: self.progress.lines(),
            marks,
            output: self.output.finish(),
            pictures,
        })
    }
}
