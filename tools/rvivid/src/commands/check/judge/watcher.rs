// SPDX-License-Identifier: GPL-2.0

//! Follows a running program from look to look, and notices when it crashes, spins or hangs.
//!
//! `judge` says what to wait for. This module asks the guest, and hands the answers to `cameras`,
//! `events`, `progress`, `trace`, `silence` and `spin`.

/// Puts a request to the guest, and binds the answer to `pattern`. Any other answer is an error.
macro_rules! ask {
    ($ask:expr, $request:expr, $pattern:pat) => {
        let $pattern = $ask($request)? else {
            return Err(anyhow!("the guest's answer does not fit the request").into());
        };
    };
}

mod conclusion;
mod patience;

use super::{
    baseline::Baseline,
    cameras::Cameras,
    events::Events,
    leak::{self, Census},
    progress::Progress,
    silence::{Sample, Silence},
    spin::{Calls, Load, Spin, Stretch},
    trace::Trace,
    Demand, Terms,
};
use crate::{
    commands::check::verdict::{Finding, Verdict},
    console::seconds,
    protocol::watch::{Answer, Ask, Piece, Request, Sleepers},
};
use anyhow::{anyhow, Result};
use std::{os::unix::process::ExitStatusExt, process::ExitStatus, time::Duration};

/// The most time between two looks that counts against the program. A busy host is taken to have
/// caused the rest.
const LONGEST_TICK: Duration = Duration::from_millis(150);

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
    /// When the epilogue was released, if it has been.
    pub epilogue_at: Option<Duration>,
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

fn calls(ask: &mut Ask<'_>, trace: &Trace) -> Result<Calls> {
    ask!(ask, Request::Calls, Answer::Calls(histogram));
    trace.calls(&histogram)
}

impl<'a> Watcher<'a> {
    pub fn start(terms: &'a Terms, ask: &'a mut Ask<'a>) -> Result<Self> {
        ask!(ask, Request::Start, Answer::Started(origin, count, script));
        let healthy = terms.healthy();
        Ok(Self {
            cameras: Cameras::new(count, origin, healthy.cameras.clone()),
            progress: Progress::new(&script, &terms.later)?,
            silence: Silence::default(),
            events: Events::default(),
            has_recovered: false,
            epilogue_at: None,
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
        let (before, has_taken) = (self.cameras.frames(), self.cameras.update(&look.journals)?);
        let is_decoding = matches!(self.terms.demand, Demand::Decode(_));
        let sample = Sample {
            pictures: (self.cameras.frames() - before) * u64::from(is_decoding),
            time,
            credit: LONGEST_TICK.min(time),
            cpu: look.cpu.saturating_sub(self.cpu),
            awake: time * look.is_awake.into(),
        };
        (self.now, self.cpu) = (look.time, look.cpu);
        self.status = look.status.map(ExitStatus::from_raw);
        self.output.extend(look.output);
        self.shares.push((look.time, sample.cpu_share()));
        self.events.update(look.handles.as_deref(), sample);
        let has_moved = look
            .script
            .map_or(Ok(false), |script| self.progress.update(&script))?;
        if let Some(crash) = self.trace.update(&look.trace)? {
            return Err(Stop::Found(Finding::new(Verdict::Crashes, crash)));
        }
        if let Some(status) = self.status {
            return Err(Stop::Ended(status));
        }

        // A fault at the end of a clip comes nearer with each picture.
        self.stagnation = if has_moved || sample.pictures != 0 {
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
        self.spin.has_started |= has_taken;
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
}
