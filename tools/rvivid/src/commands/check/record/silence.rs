// SPDX-License-Identifier: GPL-2.0

//! Measures what a program does while it takes no frames, which is called a silence here.
//!
//! That tells a program that hangs from one that spins, or that is still working.

use crate::protocol::watch::Sleepers;
use std::time::Duration;

pub const MOST_OF_A_CPU: f32 = 0.6;
/// When the patience has run out, a sleep that is no longer than this may still end. A longer one is not meant
/// for the camera.
const LONGEST_AWAITED: Duration = Duration::from_secs(30);
/// How long a thread then gets to take a frame.
const WAKING: Duration = Duration::from_secs(1);
/// A program that does nothing for this long is not starting any more.
const SETTLING: Duration = Duration::from_millis(500);

/// The time between two looks at the program, and the CPU time that it used meanwhile.
#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub time: Duration,
    /// The part of `time` that counts against the program. A busy host may have taken the rest.
    pub credit: Duration,
    pub cpu: Duration,
    /// The part of `time` that has ended with a look which found the program awake.
    pub awake: Duration,
    /// How many frames it has taken meanwhile, if those come as fast as it asks.
    pub demanded: u64,
    /// Whether its `Look::footprint` has changed.
    pub has_loaded: bool,
}

impl Sample {
    pub fn add(&mut self, other: Self) {
        self.time += other.time;
        self.credit += other.credit;
        self.cpu += other.cpu;
        self.awake += other.awake;
        self.demanded += other.demanded;
    }

    pub fn cpu_share(&self) -> f32 {
        self.cpu.as_secs_f32() / self.time.as_secs_f32().max(1e-3)
    }

    /// How many of `count` fall on a second.
    pub fn rate(&self, count: u64) -> f32 {
        count as f32 / self.time.as_secs_f32().max(1e-3)
    }

    pub fn is_busy(&self) -> bool {
        self.cpu_share() >= 0.25
    }
}

/// The sum of the samples since the program last took a frame, or the scenario last moved on.
#[derive(Default)]
pub struct Silence {
    whole: Sample,
    /// How long it has been since the program was last busy.
    rest: Duration,
    /// How long it has been since the program last loaded something, or started a process.
    since_loading: Duration,
    /// The time that has been added to the patience, to let a timed sleep end.
    pub grace: Option<Duration>,
    /// Where the program's threads were when all its time was up.
    pub sleepers: Option<Sleepers>,
}

impl Silence {
    pub fn add(&mut self, sample: Sample) {
        self.whole.add(sample);
        self.since_loading = match sample.has_loaded {
            true => Duration::ZERO,
            false => self.since_loading + sample.credit,
        };
        self.rest = if sample.is_busy() {
            Duration::ZERO
        } else {
            self.rest + sample.credit
        };
    }

    /// Notes where the threads are as the patience runs out. Once, a timed sleep is given time to end.
    pub fn add_sleepers(&mut self, sleepers: Sleepers) {
        let awaited = sleepers
            .timeouts
            .iter()
            .filter(|&&time| time <= LONGEST_AWAITED);
        match awaited.max().filter(|_| self.grace.is_none()) {
            Some(&time) => self.grace = Some(time + WAKING),
            None => self.sleepers = Some(sleepers),
        }
    }

    /// Whether the program has stopped trying to start. `startup` is how long it needs for its
    /// first frame from a healthy camera. The host may have become much busier since, so a program that is
    /// still loading or working gets half of its `patience` more.
    pub fn has_settled(&self, startup: Duration, patience: Duration) -> bool {
        let is_quiet = self.rest.min(self.since_loading) >= SETTLING;
        let longest = SETTLING.max(patience / 2) + 3 * startup;
        // The healthy start may have been far slower, as with a cold cache. A program must not be found to hang
        // while the rest of its script is still held back.
        let is_nearly_out = is_quiet && self.rest + SETTLING >= patience;
        is_nearly_out
            || (self.whole.credit >= startup && (is_quiet || self.whole.credit >= longest))
    }

    /// Whether the silence is too long. A program may sleep for `patience`. One that is busy, as
    /// when it starts again, gets the `allowance` on top.
    pub fn has_outlasted(&self, patience: Duration, allowance: Duration) -> bool {
        let patience = patience + self.grace.unwrap_or_default();
        self.rest >= patience || self.whole.credit >= patience + allowance
    }

    pub fn time(&self) -> Duration {
        self.whole.time
    }

    pub fn rest(&self) -> Duration {
        self.rest
    }

    pub fn cpu_share(&self) -> f32 {
        self.whole.cpu_share()
    }

    /// Whether the program has used most of a CPU in this silence, and was busy in the last second.
    pub fn is_burning(&self) -> bool {
        self.cpu_share() >= MOST_OF_A_CPU && self.rest < Duration::from_secs(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(time: u64, cpu: u64) -> Sample {
        let [time, credit, cpu] = [time, time.min(150), cpu].map(Duration::from_millis);
        Sample {
            time,
            credit,
            cpu,
            ..Sample::default()
        }
    }

    #[test]
    fn a_program_that_is_loading_or_working_has_not_settled() {
        let ticks_until_settled = |(has_loaded, cpu)| {
            let mut silence = Silence::default();
            (1..).find(|_| {
                silence.add(Sample {
                    has_loaded,
                    ..sample(50, cpu)
                });
                silence.has_settled(Duration::ZERO, Duration::from_secs(7))
            })
        };
        assert_eq!(
            [(false, 1), (true, 1), (false, 50)].map(ticks_until_settled),
            [10, 70, 70].map(Some)
        );
    }

    #[test]
    fn a_program_settles_before_it_hangs_however_slow_its_healthy_start_was() {
        let mut silence = Silence::default();
        let [patience, startup] = [3, 45].map(Duration::from_secs);
        while !silence.has_settled(startup, patience) {
            silence.add(sample(150, 1));
        }
        silence.add(sample(150, 1));
        assert!(!silence.has_outlasted(patience, 3 * startup));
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
}
