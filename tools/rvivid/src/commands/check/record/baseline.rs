// SPDX-License-Identifier: GPL-2.0

//! The baseline: what a program does with a healthy camera. Each verdict is a comparison with it.

use super::{
    calls::Load, cameras::Places, events::Subscription, holdings::Drift, journal::Activity,
};
use crate::{
    commands::check::output::Shapes,
    protocol::watch::{Control, EventCounts, Holdings},
};
use script::misuse::Misuse;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, time::Duration};

/// What a program has done in the healthy run.
#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Baseline {
    /// What it has done with the first camera.
    pub activity: Activity,
    /// The cameras that it has taken frames from.
    pub cameras: Places,
    /// How far it has got, and whether it then ended with success. Otherwise it was stopped.
    pub work: Work,
    pub has_finished: bool,
    /// What it held at the end, unless it ended too soon to be counted.
    pub holdings: Option<Holdings>,
    pub drift: Drift,
    pub load: Load,
    /// The fatal signals that it has caught and survived.
    pub caught: BTreeSet<i32>,
    pub shapes: Shapes,
    pub subscriptions: Vec<Subscription>,
    pub events: EventCounts,
    /// Whether it has left events unread even then.
    pub has_unread: bool,
    pub controls: Vec<Control>,
    /// The rules of `--strict` that it has clearly broken. A stored record lacks them.
    #[serde(skip)]
    pub misuses: Vec<Misuse>,
}

/// How much of its work a program has done.
#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct Work {
    pub frames: u64,
    /// The time from its first frame to its last.
    pub time: Duration,
}

impl Work {
    /// The work that a healthy run must go beyond, to show that `self` was not all of it. `margin` is a
    /// factor for that.
    pub fn times(self, margin: f32) -> Self {
        Self {
            frames: (self.frames as f32 * margin) as u64 + 1,
            time: self.time.mul_f32(margin),
        }
    }

    pub fn is_beyond(self, other: Self) -> bool {
        self.frames >= other.frames && self.time >= other.time
    }
}

impl Baseline {
    /// A program has done nearly all of its work if the healthy run did less than this many times as much.
    const NEARLY: f32 = 1.1;

    /// Puts the names of controls in place of their ids, in a line for people.
    pub fn name_controls(&self, line: &str) -> String {
        let name = |word: &str| {
            let id = u32::from_str_radix(word.strip_prefix("0x")?, 16).ok()?;
            Some(format!(
                "\"{}\"",
                self.controls.iter().find(|control| control.id == id)?.name
            ))
        };
        let pieces = line
            .split_inclusive(|letter: char| !letter.is_alphanumeric())
            .flat_map(|piece| {
                let word = piece.trim_end_matches(|letter: char| !letter.is_alphanumeric());
                [
                    name(word).unwrap_or(word.into()),
                    piece[word.len()..].into(),
                ]
            });
        pieces.collect()
    }

    /// Whether the healthy run was watched for long enough to answer `is_finished_by`.
    pub fn covers(&self, work: Work) -> bool {
        self.has_finished || self.work.is_beyond(work.times(Self::NEARLY))
    }

    /// Whether a program that has ended with success after `work` has finished, and has not given up. It
    /// may count frames or time. Unless it `has_resumed` after the fault, it must have had every frame.
    pub fn is_finished_by(&self, work: Work, has_resumed: bool) -> bool {
        let is_near = !self.work.is_beyond(work.times(Self::NEARLY));
        self.has_finished && (work.frames >= self.work.frames || (has_resumed && is_near))
    }
}

#[test]
fn only_a_program_that_ends_when_healthy_can_finish() {
    let work = |frames, time| Work {
        frames,
        time: Duration::from_secs(time),
    };
    let [finite, endless] = [true, false].map(|has_finished| Baseline {
        has_finished,
        work: work(100, 10),
        ..Baseline::default()
    });
    for (frames, time, has_resumed, is_finished) in [
        (100, 5, false, true),
        (99, 12, false, false),
        (95, 9, true, true),
        (60, 10, true, true),
        (60, 6, true, false),
    ] {
        assert_eq!(
            finite.is_finished_by(work(frames, time), has_resumed),
            is_finished,
            "{frames} in {time}"
        );
        assert!(!endless.is_finished_by(work(frames, time), has_resumed));
    }
    assert!(endless.covers(work(60, 6)) && !endless.covers(work(60, 10)));
}
