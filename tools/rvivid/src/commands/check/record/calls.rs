// SPDX-License-Identifier: GPL-2.0

//! Counts the system calls that a loop without a pause is made of: those that fail, and `poll` and its relatives.

use super::silence::Sample;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, time::Duration};

type Counts = BTreeMap<String, u64>;

/// How often those calls have been made.
#[derive(Clone, Default)]
pub struct Calls {
    /// By words such as `ioctl failed with EIO`.
    pub by_result: Counts,
    pub by_thread: Counts,
    /// How often each thread has slept, other than to write a log.
    pub pauses: Counts,
}

fn growth<'a>(before: &'a Counts, now: &'a Counts) -> impl Iterator<Item = (u64, &'a str)> {
    now.iter().map(|(what, count)| {
        let earlier = before.get(what).unwrap_or(&0);
        (count.saturating_sub(*earlier), &**what)
    })
}

/// Ends the words for a poll that has returned 0.
pub const FOUND_NOTHING: &str = "found nothing";

/// A spin lasts for two windows in a row. A program that only looks for its camera is done sooner.
pub const WINDOW: Duration = Duration::from_millis(400);

/// How hard a program works over some stretch of time.
#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct Load {
    pub cpu_share: f32,
    pub calls_a_second: f32,
    #[serde(default)]
    pub awake_share: f32,
}

/// The counts at some moment, and what has been sampled since.
#[derive(Clone)]
pub struct Stretch {
    before: Calls,
    pub sample: Sample,
}

impl Stretch {
    pub fn from(before: Calls) -> Self {
        Self {
            before,
            sample: Sample::default(),
        }
    }

    fn growth<'a>(&'a self, now: &'a Calls) -> impl Iterator<Item = (u64, &'a str)> {
        growth(&self.before.by_result, &now.by_result)
    }

    /// The most calls that one thread has made without a pause.
    fn most_unpaused(&self, now: &Calls) -> u64 {
        growth(&self.before.by_thread, &now.by_thread)
            .filter(|&(_, thread)| now.pauses.get(thread) == self.before.pauses.get(thread))
            .map(|(count, _)| count)
            .max()
            .unwrap_or(0)
    }

    pub fn load(&self, now: &Calls) -> Load {
        Load {
            cpu_share: self.sample.cpu_share(),
            awake_share: self.sample.awake.as_secs_f32() / self.sample.time.as_secs_f32().max(1e-3),
            calls_a_second: self
                .sample
                .rate(self.growth(now).map(|(count, _)| count).sum()),
        }
    }
}

/// The calls of a stretch that has lasted for `WINDOW`.
pub struct Window {
    pub sample: Sample,
    /// How many there were with each result.
    pub counts: Vec<(u64, String)>,
    /// The most that one thread has made without a pause.
    pub most_unpaused: u64,
    /// As in `Windows`, at the end of the stretch.
    pub has_started: bool,
}

/// Cuts a run into windows, and keeps the latest two.
#[derive(Default)]
pub struct Windows {
    pub previous: Option<Window>,
    pub latest: Option<Window>,
    /// In how many windows in a row, up to the latest, a thread has made such calls without a pause.
    pub unpaused: u32,
    /// Whether the program has taken a frame. Until then it is not in the loop that the healthy run has measured.
    pub has_started: bool,
    /// The `Look::footprint` of the last sample. It changes while a program is being loaded, when
    /// many calls fail harmlessly, so a change restarts the count.
    footprint: u64,
    open: Option<Stretch>,
}

impl Windows {
    /// Takes in a sample. Returns whether `count` is to be called now.
    pub fn add(&mut self, sample: Sample, footprint: u64) -> bool {
        if std::mem::replace(&mut self.footprint, footprint) != footprint {
            (self.previous, self.latest, self.open) = (None, None, None);
            self.unpaused = 0;
            return false;
        }
        self.open.as_mut().is_none_or(|open| {
            open.sample.add(sample);
            open.sample.time >= WINDOW
        })
    }

    /// Ends the open window with the counts of `now`, and begins the next.
    pub fn count(&mut self, now: Calls) {
        if let Some(open) = self.open.take() {
            let most_unpaused = open.most_unpaused(&now);
            self.unpaused = if most_unpaused == 0 {
                0
            } else {
                self.unpaused + 1
            };
            self.previous = self.latest.replace(Window {
                sample: open.sample,
                counts: open
                    .growth(&now)
                    .map(|(count, what)| (count, what.into()))
                    .collect(),
                most_unpaused,
                has_started: self.has_started,
            });
        }
        self.open = Some(Stretch::from(now));
    }
}
