// SPDX-License-Identifier: GPL-2.0

//! Detects a loop that repeats a system call without a pause, whether or not frames are coming.
//!
//! The guest counts the calls that such a loop is made of: those that fail, and `poll` and its relatives.

use super::silence::Sample;
use crate::console::seconds;
use anyhow::Result;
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

/// A program that is awake for this much of its healthy run never sleeps, as a render loop does not. Its CPU
/// time shows that too, but only on a host that gives it a whole CPU.
const RESTLESS: f32 = 0.85;
/// A loop that pauses for 5 ms stays below this on any host. A loop with no pause is above it, even in an
/// interpreter on an emulated CPU.
const CALLS_A_SECOND: f32 = 200.0;
/// A spin is also this many times faster than the healthy run, which may have a busy loop of its own.
/// The factor leaves room for a host whose speed changes.
const TIMES_FASTER: f32 = 4.0;
/// A decoder gives pictures as fast as a program takes them, and each may account for this many calls.
const CALLS_A_PICTURE: u64 = 20;
/// A spin lasts for two of these in a row. A program that only looks for its camera is done sooner.
const WINDOW: Duration = Duration::from_millis(400);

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

    fn rate(&self, count: u64) -> f32 {
        count as f32 / self.sample.time.as_secs_f32().max(1e-3)
    }

    pub fn load(&self, now: &Calls) -> Load {
        Load {
            cpu_share: self.sample.cpu_share(),
            awake_share: self.sample.awake.as_secs_f32() / self.sample.time.as_secs_f32().max(1e-3),
            calls_a_second: self.rate(self.growth(now).map(|(count, _)| count).sum()),
        }
    }
}

/// Watches one run for a spin.
pub struct Spin {
    /// The rate from which a call counts as repeated without a pause.
    limit: f32,
    /// Whether the program may ask for a frame as often as it likes, since it is no busier for that.
    is_restless: bool,
    /// Whether it has taken a frame. Until then it is not in the loop that the healthy run has measured.
    pub has_started: bool,
    /// The `Look::footprint` of the last sample. It changes while a program is being loaded, when
    /// many calls fail harmlessly, so a change restarts the count.
    footprint: u64,
    window: Option<Stretch>,
    /// Whether the last window was above the limit.
    pub is_suspected: bool,
}

impl Spin {
    pub fn new(healthy: Load) -> Self {
        let limit = CALLS_A_SECOND.max(TIMES_FASTER * healthy.calls_a_second);
        Self {
            limit,
            has_started: false,
            is_restless: healthy.cpu_share.max(healthy.awake_share) >= RESTLESS,
            footprint: 0,
            window: None,
            is_suspected: false,
        }
    }

    /// Takes in a sample, and returns the evidence of a spin once there is enough. `count` fetches
    /// the counts from the guest.
    pub fn add(
        &mut self,
        sample: Sample,
        footprint: u64,
        count: impl FnOnce() -> Result<Calls>,
    ) -> Result<Vec<String>> {
        if std::mem::replace(&mut self.footprint, footprint) != footprint {
            (self.window, self.is_suspected) = (None, false);
            return Ok(vec![]);
        }
        if let Some(window) = &mut self.window {
            window.sample.add(sample);
            if window.sample.time < WINDOW {
                return Ok(vec![]);
            }
        }
        let now = count()?;
        let Some(window) = self.window.replace(Stretch::from(now.clone())) else {
            return Ok(vec![]);
        };
        let excused = CALLS_A_PICTURE * window.sample.pictures;
        let is_fast = |count: u64| window.rate(count.saturating_sub(excused)) >= self.limit;
        // A loop that logs each failure may spend most of its time waiting for its output.
        let is_unpaused = window.sample.is_busy() || is_fast(window.most_unpaused(&now));
        let is_spin = |&(count, _): &(u64, _)| is_unpaused && is_fast(count);
        let mut repeated = Vec::from_iter(window.growth(&now).filter(is_spin));
        repeated.retain(|(_, what)| {
            !(self.has_started
                && self.is_restless
                && (what.ends_with("EAGAIN") || what.ends_with(FOUND_NOTHING)))
        });
        // A call that fails says more than the poll before it.
        repeated.sort_by_key(|&(count, what)| (!what.contains("failed"), u64::MAX - count));
        let was_suspected = std::mem::replace(&mut self.is_suspected, !repeated.is_empty());
        let (time, share) = (
            seconds(window.sample.time),
            100.0 * window.sample.cpu_share(),
        );
        let describe =
            |(count, what)| format!("{what} {count} times in {time}, with {share:.0} % of a CPU");
        Ok(repeated
            .into_iter()
            .filter(|_| was_suspected)
            .take(2)
            .map(describe)
            .collect())
    }
}

#[test]
fn a_spin_is_fast_and_busy_and_lasts() {
    // Each tick is 50 ms.
    let spins = |calls: fn(u64) -> u64,
                 cpu: u64,
                 growth: u64,
                 (cpu_share, awake_share, calls_a_second): (f32, f32, f32)| {
        let mut spin = Spin::new(Load {
            cpu_share,
            awake_share,
            calls_a_second,
        });
        spin.has_started = true;
        let [time, cpu] = [50, cpu].map(Duration::from_millis);
        (1..40).any(|tick| {
            let count = || {
                Ok(Calls {
                    by_result: [("ioctl failed with EAGAIN".into(), 9999 + calls(tick))].into(),
                    ..Calls::default()
                })
            };
            !spin
                .add(
                    Sample {
                        time,
                        credit: time,
                        cpu,
                        ..Sample::default()
                    },
                    tick * growth,
                    count,
                )
                .unwrap()
                .is_empty()
        })
    };
    let (fast, calm) = (|tick| 500 * tick, (0.5, 0.6, 10.0));
    assert!(spins(fast, 50, 0, calm));
    assert!(!spins(|tick| 5 * tick, 50, 0, calm), "a loop with a pause");
    assert!(
        !spins(|tick| 500 * tick.min(8), 50, 0, calm),
        "a short search"
    );
    assert!(!spins(fast, 2, 0, calm), "another program's calls");
    assert!(!spins(fast, 50, 1, calm), "a program that is loading");
    assert!(
        !spins(fast, 50, 0, (0.5, 0.6, 5000.0)),
        "a loop that is always so fast"
    );
    assert!(
        !spins(fast, 50, 0, (1.0, 0.0, 10.0)),
        "a render loop that frames slow down"
    );
    assert!(
        !spins(fast, 50, 0, (0.7, 1.0, 10.0)),
        "the same on a busy host"
    );
}

#[test]
fn an_idle_loop_spins_only_if_its_thread_never_pauses() {
    let spins = |pausing: &str| {
        let mut spin = Spin::new(Load::default());
        let sample = Sample {
            time: WINDOW,
            ..Sample::default()
        };
        (1..5).any(|window| {
            let calls = Calls {
                by_result: [("ioctl failed with EIO".into(), 400 * window)].into(),
                by_thread: [("7".into(), 400 * window)].into(),
                pauses: [(pausing.into(), window)].into(),
            };
            !spin.add(sample, 0, || Ok(calls)).unwrap().is_empty()
        })
    };
    assert!(spins("8") && !spins("7"));
}
