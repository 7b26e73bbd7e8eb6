// SPDX-License-Identifier: GPL-2.0

//! All that is known about a program so far, from the guest's answers. It holds facts, and no verdict.
//!
//! Nothing here reads a clock. So the same answers always give the same record, whether they come from a guest
//! or from a file.

pub mod baseline;
pub mod calls;
pub mod cameras;
pub mod events;
pub mod holdings;
pub mod journal;
pub mod made;
pub mod progress;
pub mod silence;
pub mod trace;

use super::{
    demand::{Demand, Demands},
    life::Life,
    output::Line,
};
use crate::protocol::watch::{EventCounts, Holdings, Look, Piece, ScriptState, Stack};
use anyhow::Result;
use baseline::{Baseline, Work};
use calls::{Stretch, Windows};
use cameras::Cameras;
use events::{Events, Subscription};
use holdings::Census;
use progress::Progress;
use serde::{Deserialize, Serialize};
use silence::{Sample, Silence};
use std::{os::unix::process::ExitStatusExt, process::ExitStatus, sync::LazyLock, time::Duration};
use trace::Trace;

/// A program has recovered once it has taken this many frames that were captured after the last fault.
pub const FRAMES_WHEN_RECOVERED: u64 = 10;
/// A program is ready for the scenario's faults once it has taken this many frames.
const FRAMES_WHEN_READY: u64 = 5;
/// The most time between two looks that counts against the program. A busy host is taken to have
/// caused the rest.
const LONGEST_TICK: Duration = Duration::from_millis(150);

/// What a program is put through in one trial, and how long it gets.
#[derive(Serialize, Deserialize, Default)]
pub struct TrialPlan {
    /// The part of the script that is held back until the program is ready for it.
    pub later: String,
    /// Plain events that the program gets before that, and may end at if it likes.
    pub prelude: String,
    /// A plain event that it gets once it has recovered, and must still read.
    pub epilogue: String,
    pub demands: Demands,
    #[serde(default)]
    pub life: Life,
    /// Whether the guest's clock skips idle time.
    #[serde(default)]
    pub skips_idle: bool,
    /// How many frames the faults keep from it.
    pub lost_frames: u64,
    /// Whether frames come as fast as it asks for them, and not at a rate of their own.
    pub is_on_demand: bool,
    /// Whether it takes no frames at all, and only waits for events.
    #[serde(default)]
    pub only_listens: bool,
    /// The text of the camera's `strict` file, with `--strict`.
    #[serde(default)]
    pub strictness: Option<String>,
    /// How long the program may sleep with no frame.
    pub patience: Duration,
    /// How long the program may work with no frame, on top of `patience`.
    pub allowance: Duration,
    /// What the program did with a healthy camera. It is `None` in the run that finds that out.
    pub baseline: Option<Baseline>,
    /// The healthy run goes on until the program has done at least this much.
    pub least_work: Work,
    pub wants_pictures: bool,
}

impl TrialPlan {
    /// The baseline, which is empty in the healthy run itself.
    pub fn healthy(&self) -> &Baseline {
        static EMPTY: LazyLock<Baseline> = LazyLock::new(Baseline::default);
        self.baseline.as_ref().unwrap_or(&EMPTY)
    }

    pub fn demands(&self, demand: Demand) -> bool {
        self.demands.contains(&demand)
    }

    /// Whether the program must read its events. One that does so with a healthy camera always must.
    pub fn must_read(&self) -> bool {
        let is_owed = |healthy: &Baseline| !healthy.has_unread || self.demands(Demand::ReadEvents);
        self.baseline.as_ref().is_some_and(is_owed)
    }
}

/// How far a trial has got.
pub enum Stage {
    /// The program is starting, or is meeting the faults.
    UnderWay,
    /// It has read some events of a burst, and has had time for the rest. These lines say where it sleeps.
    AfterBurst(Vec<String>),
    /// It is to subscribe again after a replug.
    Subscribing,
    /// It is to read from those of these subscriptions that have events pending.
    Reading(Vec<Subscription>),
    /// It has just recovered, and the last of `Record::rounds` has what it holds.
    Recovered,
    /// It has just recovered from a fault at its start, and holds this.
    Started(Holdings),
    /// It has come through the whole trial.
    Done(Resumption),
    /// It is meant to end by itself, and has gone on for too long.
    Overdue,
}

/// How a program has taken frames again after the last fault.
pub struct Resumption {
    /// The spare camera that it has moved to.
    pub spare: Option<usize>,
    /// How long it took until the first of those frames.
    pub delay: Option<Duration>,
}

/// What is known only once the program has been stopped.
pub struct End {
    pub lines: Vec<Line>,
    pub events: EventCounts,
    /// Whether a feed or a command of the script has failed.
    pub is_broken: bool,
    /// What a run would complain of, such as a format that gave no frames.
    pub complaints: Vec<String>,
    pub stacks: Vec<Stack>,
    /// What the program has written at the signal that was sent to get those.
    pub provoked: Vec<Line>,
}

pub struct Record<'a> {
    pub plan: &'a TrialPlan,
    pub stage: Stage,
    /// The time that has counted against the program since the stage began.
    pub time_in_stage: Duration,
    /// The machine's uptime when the program started. Other times count from then.
    pub origin: Duration,
    /// The time of the latest look.
    pub now: Duration,
    pub cameras: Cameras,
    pub progress: Progress,
    pub events: Events,
    pub trace: Trace,
    pub silence: Silence,
    pub windows: Windows,
    /// The stretch of the healthy run in which its load is measured.
    pub stretch: Option<Stretch>,
    /// How long it has been since the scenario last moved on.
    pub stagnation: Duration,
    /// What the program has held before the first fault, and after each recovery.
    pub rounds: Vec<Census>,
    /// The same at even steps of the watch.
    pub watch: Vec<Census>,
    /// Whether the scenario has happened in full, and the program has survived it.
    pub has_recovered: bool,
    /// When the epilogue was released, if it has been.
    pub epilogue_at: Option<Duration>,
    /// How the program has ended, if it has done so by itself.
    pub status: Option<ExitStatus>,
    pub end: Option<End>,
    pub output: Vec<Piece>,
    /// The time of each look, and the share of a CPU that the program has used since the one before.
    pub cpu_shares: Vec<(Duration, f32)>,
    /// The program's CPU time at the latest look.
    cpu: Duration,
    footprint: u64,
}

impl<'a> Record<'a> {
    /// The record of a program that has started at `origin`, with so many `cameras`.
    pub fn new(
        plan: &'a TrialPlan,
        origin: Duration,
        cameras: usize,
        script: &ScriptState,
    ) -> Result<Self> {
        let usually_caught = plan.baseline.as_ref().map(|healthy| healthy.caught.clone());
        Ok(Self {
            plan,
            stage: Stage::UnderWay,
            time_in_stage: Duration::ZERO,
            origin,
            now: Duration::ZERO,
            cameras: Cameras::new(cameras, origin, plan.healthy().cameras.clone()),
            progress: Progress::new(script, &plan.later)?,
            events: Events::default(),
            trace: Trace::new(origin, usually_caught)?,
            silence: Silence::default(),
            windows: Windows::default(),
            stretch: None,
            stagnation: Duration::ZERO,
            rounds: vec![],
            watch: vec![],
            has_recovered: false,
            epilogue_at: None,
            status: None,
            end: None,
            output: vec![],
            cpu_shares: vec![],
            cpu: Duration::ZERO,
            footprint: 0,
        })
    }

    /// Takes in one look. Returns whether the program's calls are now to be counted for `windows`.
    pub fn add(&mut self, look: Look) -> Result<bool> {
        let time = look.time.saturating_sub(self.now);
        let frames_before = self.cameras.frames();
        let has_taken = self.cameras.update(&look.journals)?;
        let sample = Sample {
            demanded: (self.cameras.frames() - frames_before) * u64::from(self.plan.is_on_demand),
            time,
            credit: LONGEST_TICK.min(time),
            cpu: look.cpu.saturating_sub(self.cpu),
            awake: time * look.is_awake.into(),
            has_loaded: std::mem::replace(&mut self.footprint, look.footprint) != look.footprint,
        };
        self.now = look.time;
        self.cpu = look.cpu;
        self.status = look.status.map(ExitStatus::from_raw);
        self.output.extend(look.output);
        self.cpu_shares.push((look.time, sample.cpu_share()));
        self.events.update(look.handles.as_deref(), sample);
        let has_moved = look
            .script
            .map_or(Ok(false), |script| self.progress.update(&script))?;
        self.trace.update(&look.trace)?;
        if !self.is_alive() {
            return Ok(false);
        }

        self.time_in_stage += sample.credit;
        // A fault at the end of a clip comes nearer with each picture.
        self.stagnation = if has_moved || sample.demanded != 0 {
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
        self.windows.has_started |= has_taken;
        let has_begun = self.progress.has_begun() || self.plan.life.is_watched();
        Ok(has_begun && self.windows.add(sample, look.footprint))
    }

    /// Whether the program is running, and none of its processes has died of a signal.
    pub fn is_alive(&self) -> bool {
        self.status.is_none() && self.trace.death.is_none()
    }

    pub fn has_ended(&self) -> bool {
        self.status.is_some()
    }

    pub fn has_succeeded(&self) -> bool {
        self.status.is_some_and(|status| status.success())
    }

    /// Whether the program has gone without a frame for too long.
    pub fn is_out_of_patience(&self) -> bool {
        let TrialPlan {
            patience,
            allowance,
            ..
        } = *self.plan;
        !self.plan.only_listens && self.silence.has_outlasted(patience, allowance)
    }

    /// Whether the program has got going, so that a fault can meet it.
    pub fn is_ready(&self) -> bool {
        match self.plan.only_listens {
            true => {
                !self.events.now.is_empty()
                    && self.silence.has_settled(Duration::ZERO, self.plan.patience)
            }
            false => self.cameras.frames() >= FRAMES_WHEN_READY,
        }
    }

    /// Whether the program has stopped trying to start.
    pub fn has_settled(&self) -> bool {
        let startup = self.plan.healthy().activity.longest_wait;
        self.silence.has_settled(startup, self.plan.patience)
    }

    /// Whether the program goes on as it did before the last fault, apart from its events.
    pub fn has_resumed(&self) -> bool {
        match self.plan.only_listens {
            true => self.has_settled(),
            false => self.cameras.fresh_frames() >= FRAMES_WHEN_RECOVERED,
        }
    }

    /// Whether the scenario has rounds that the program has yet to recover from.
    pub fn has_rounds_left(&self) -> bool {
        self.rounds.len().saturating_sub(1) < self.plan.life.rounds
    }

    /// The spare camera that the program has moved to, if it has.
    pub fn spare(&self) -> Option<usize> {
        self.cameras.spare(FRAMES_WHEN_RECOVERED)
    }

    /// Describes what the program has yet to do about its events in this stage.
    pub fn owed(&self) -> Option<String> {
        match &self.stage {
            Stage::Subscribing => self.events.forgotten(&self.plan.healthy().subscriptions),
            Stage::Reading(earlier) => self.events.unread_since(earlier),
            Stage::AfterBurst(_) => self.events.pending(),
            Stage::UnderWay
            | Stage::Recovered
            | Stage::Started(_)
            | Stage::Done(_)
            | Stage::Overdue => None,
        }
    }
}
