// SPDX-License-Identifier: GPL-2.0

//! Measures what a program does while it takes no frames, which is called a silence here.
//!
//! `watcher` uses this to tell a program that hangs from one that spins, or that is still working.

use crate::console::seconds;
use anyhow::Result;
use std::{collections::HashMap, time::Duration};

/// How often each system call has failed in each way.
pub type Failures = HashMap<String, u64>;

/// The time between two looks at the program, and the CPU time that it used meanwhile.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub time: Duration,
    /// The part of `time` that counts against the program. A busy host may have taken the rest.
    pub credit: Duration,
    pub cpu: Duration,
}

impl Sample {
    fn add(&mut self, other: Self) {
        self.time += other.time;
        self.credit += other.credit;
        self.cpu += other.cpu;
    }

    fn cpu_share(&self) -> f32 {
        self.cpu.as_secs_f32() / self.time.as_secs_f32().max(1e-3)
    }

    fn is_busy(&self) -> bool {
        self.cpu_share() >= 0.25
    }
}

/// The sum of the samples since the program last took a frame, or the scenario last moved on.
#[derive(Default)]
pub struct Silence {
    whole: Sample,
    /// How long it has been since the program was last busy.
    rest: Duration,
}

impl Silence {
    pub fn add(&mut self, sample: Sample) {
        self.whole.add(sample);
        self.rest = if sample.is_busy() {
            Duration::ZERO
        } else {
            self.rest + sample.credit
        };
    }

    /// Whether the program has stopped trying to start. `startup` is how long it needs for its
    /// first frame from a healthy camera.
    pub fn has_settled(&self, startup: Duration) -> bool {
        self.whole.credit >= startup && self.has_outlasted(Duration::from_millis(500), 3 * startup)
    }

    /// Whether the silence is too long. A program may sleep for `patience`. One that is busy, as
    /// when it starts again, gets the `allowance` on top.
    pub fn has_outlasted(&self, patience: Duration, allowance: Duration) -> bool {
        self.rest >= patience || self.whole.credit >= patience + allowance
    }

    pub fn time(&self) -> Duration {
        self.whole.time
    }

    pub fn cpu_share(&self) -> f32 {
        self.whole.cpu_share()
    }

    /// Whether the program has used most of a CPU in this silence, and was busy in the last second.
    pub fn is_burning(&self) -> bool {
        self.cpu_share() >= 0.6 && self.rest < Duration::from_secs(1)
    }
}

/// Detects a system call that fails again and again.
///
/// A loop that pauses for 5 ms stays below `FAILURES_A_SECOND` on any host. A loop with no pause is
/// above it, even in an interpreter on an emulated CPU.
#[derive(Default)]
pub struct Spin {
    /// The `Look::footprint` of the last sample. It changes while a program is being loaded, when
    /// many calls fail harmlessly, so a change restarts the count.
    footprint: u64,
    window: Sample,
    /// The failure counts at the start of the window. It is `None` until frames are overdue.
    before: Option<Failures>,
}

impl Spin {
    const OVERDUE: Duration = Duration::from_millis(150);
    const WINDOW: Duration = Duration::from_millis(800);
    const FAILURES_A_SECOND: f32 = 200.0;

    /// Takes in a sample, and returns the evidence of a spin once there is enough. `count` fetches
    /// the failure counts from the guest.
    pub fn add(
        &mut self,
        sample: Sample,
        footprint: u64,
        count: impl FnOnce() -> Result<Failures>,
    ) -> Result<Option<String>> {
        self.window.add(sample);
        if self.footprint != footprint {
            *self = Self {
                footprint,
                ..Self::default()
            };
        }
        if self.window.time < self.before.as_ref().map_or(Self::OVERDUE, |_| Self::WINDOW) {
            return Ok(None);
        }
        let (window, now) = (std::mem::take(&mut self.window), count()?);
        let Some(before) = self.before.replace(now.clone()) else {
            return Ok(None);
        };
        let recent = now
            .iter()
            .map(|(what, count)| (count.saturating_sub(*before.get(what).unwrap_or(&0)), what));
        let is_spin = |&(count, _): &(u64, _)| {
            window.is_busy() && count as f32 >= Self::FAILURES_A_SECOND * window.time.as_secs_f32()
        };
        Ok(recent.max().filter(is_spin).map(|(count, what)| {
            let (time, share) = (seconds(window.time), 100.0 * window.cpu_share());
            format!("{what} {count} times in {time}, with {share:.0} % of a CPU")
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(time: u64, cpu: u64) -> Sample {
        let [time, credit, cpu] = [time, time.min(150), cpu].map(Duration::from_millis);
        Sample { time, credit, cpu }
    }

    #[test]
    fn neither_work_nor_a_stopped_machine_uses_up_the_patience() {
        let ticks_until_over = |sample: Sample| {
            let mut silence = Silence::default();
            let [patience, allowance] = [3, 6].map(Duration::from_secs);
            let is_over = |_: &u32| {
                silence.add(sample);
                silence.has_outlasted(patience, allowance)
            };
            ((1..).find(is_over).unwrap(), silence.is_burning())
        };
        assert_eq!(ticks_until_over(sample(50, 1)), (60, false));
        assert_eq!(ticks_until_over(sample(5000, 1)), (20, false));
        assert_eq!(ticks_until_over(sample(50, 20)), (180, false));
        assert_eq!(ticks_until_over(sample(50, 50)), (180, true));
    }

    #[test]
    fn a_spin_is_fast_and_busy_and_loads_nothing() {
        let spins = |failures: u64, cpu: u64, growth: u64| {
            let mut spin = Spin::default();
            (1..40).any(|tick| {
                let count = || Ok(Failures::from([("ioctl".into(), 9999 + tick * failures)]));
                spin.add(sample(50, cpu), tick * growth, count)
                    .unwrap()
                    .is_some()
            })
        };
        assert!(spins(500, 50, 0));
        assert!(!spins(5, 50, 0) && !spins(500, 2, 0) && !spins(500, 50, 1));
    }
}
