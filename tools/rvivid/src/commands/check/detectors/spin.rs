// SPDX-License-Identifier: GPL-2.0

//! Finds a loop that repeats a system call without a pause, whether or not frames are coming.

use crate::{
    commands::check::{
        record::{
            calls::{Load, Window, Windows, FOUND_NOTHING},
            Record,
        },
        verdict::{Cause, Finding},
    },
    console::seconds,
};

/// A program that is awake for this much of its healthy run never sleeps, as a render loop does not. Its CPU
/// time shows that too, but only on a host that gives it a whole CPU.
const RESTLESS: f32 = 0.85;
/// A loop that pauses for 5 ms stays below this on any host. A slower loop with no pause is found by
/// its length: see `SLOW_WINDOWS`.
const CALLS_A_SECOND: f32 = 200.0;
/// A spin is also this many times faster than the healthy run, which may have a busy loop of its own.
/// The factor leaves room for a host whose speed changes.
const TIMES_FASTER: f32 = 4.0;
/// Where frames come as fast as a program asks, each may account for this many calls.
const CALLS_A_FRAME: u64 = 20;
/// A slow loop must last for this many windows. One attempt to start again is over sooner.
const SLOW_WINDOWS: u32 = 5;

pub fn repeated_call(record: &Record<'_>) -> Option<Finding> {
    let (windows, healthy) = (&record.windows, record.plan.healthy().load);
    let slow = || slow_loop(windows, healthy).filter(|_| record.is_out_of_patience());
    let evidence = fast_loop(windows, healthy).or_else(slow)?;
    Some(
        Finding::bare(Cause::Spin)
            .and(evidence)
            .and(record.cameras.first().commonest_failure()),
    )
}

/// Whether the next window may yet show a spin.
pub fn is_suspected(record: &Record<'_>) -> bool {
    let is_too_fast = |window| !repeated(window, record.plan.healthy().load).is_empty();
    record.windows.latest.as_ref().is_some_and(is_too_fast)
}

fn fast_loop(windows: &Windows, healthy: Load) -> Option<Vec<String>> {
    let latest = windows.latest.as_ref()?;
    let calls = repeated(latest, healthy);
    let has_lasted = !calls.is_empty() && !repeated(windows.previous.as_ref()?, healthy).is_empty();
    has_lasted.then(|| {
        calls
            .iter()
            .take(2)
            .map(|call| describe(latest, call))
            .collect()
    })
}

/// A failing call with no pause is a spin at any rate. A log on a slow host can leave a few calls a second.
fn slow_loop(windows: &Windows, healthy: Load) -> Option<Vec<String>> {
    let latest = windows
        .latest
        .as_ref()
        .filter(|_| windows.unpaused >= SLOW_WINDOWS)?;
    let is_failing = |(count, what): &&(u64, String)| {
        *count != 0 && what.contains("failed") && !is_allowed(what, latest, healthy)
    };
    Some(vec![describe(
        latest,
        latest.counts.iter().filter(is_failing).max()?,
    )])
}

fn describe(window: &Window, (count, what): &(u64, String)) -> String {
    let time = seconds(window.sample.time);
    let share = 100.0 * window.sample.cpu_share();
    format!("{what} {count} times in {time}, with {share:.0} % of a CPU")
}

/// A restless program may ask for a frame as often as it likes, since it is no busier for that.
fn is_allowed(what: &str, window: &Window, healthy: Load) -> bool {
    let is_restless = healthy.cpu_share.max(healthy.awake_share) >= RESTLESS;
    window.has_started && is_restless && (what.ends_with("EAGAIN") || what.ends_with(FOUND_NOTHING))
}

/// The calls that are repeated without a pause in `window`, with the most telling first.
fn repeated(window: &Window, healthy: Load) -> Vec<&(u64, String)> {
    let limit = CALLS_A_SECOND.max(TIMES_FASTER * healthy.calls_a_second);
    let excused = CALLS_A_FRAME * window.sample.demanded;
    let is_fast = |count: u64| window.sample.rate(count.saturating_sub(excused)) >= limit;
    // A loop that logs each failure may spend most of its time waiting for its output.
    let is_unpaused = window.sample.is_busy() || is_fast(window.most_unpaused);
    let is_spin = |(count, what): &&(u64, String)| {
        is_unpaused && is_fast(*count) && !is_allowed(what, window, healthy)
    };
    let mut calls = Vec::from_iter(window.counts.iter().filter(is_spin));
    // A call that fails says more than the poll before it.
    calls.sort_by_key(|(count, what)| (!what.contains("failed"), u64::MAX - count));
    calls
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::commands::check::record::{
        calls::{Calls, WINDOW},
        silence::Sample,
    };
    use std::time::Duration;

    /// Whether 40 samples show a spin. The footprint grows by `growth` with each.
    fn has_spin(sample: Sample, growth: u64, healthy: Load, calls: impl Fn(u64) -> Calls) -> bool {
        let mut windows = Windows::default();
        windows.has_started = true;
        (1..40).any(|tick| {
            if windows.add(sample, tick * growth) {
                windows.count(calls(tick));
            }
            fast_loop(&windows, healthy).is_some()
        })
    }

    #[test]
    fn a_spin_is_fast_and_busy_and_lasts() {
        // Each tick is 50 ms.
        let spins =
            |calls: fn(u64) -> u64, cpu, growth, (cpu_share, awake_share, calls_a_second)| {
                let [time, cpu] = [50, cpu].map(Duration::from_millis);
                let sample = Sample {
                    time,
                    credit: time,
                    cpu,
                    ..Sample::default()
                };
                let healthy = Load {
                    cpu_share,
                    awake_share,
                    calls_a_second,
                };
                has_spin(sample, growth, healthy, |tick| Calls {
                    by_result: [("ioctl failed with EAGAIN".into(), 9999 + calls(tick))].into(),
                    ..Calls::default()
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
            let sample = Sample {
                time: WINDOW,
                ..Sample::default()
            };
            has_spin(sample, 0, Load::default(), |window| Calls {
                by_result: [("ioctl failed with EIO".into(), 400 * window)].into(),
                by_thread: [("7".into(), 400 * window)].into(),
                pauses: [(pausing.into(), window)].into(),
            })
        };
        assert!(spins("8") && !spins("7"));
    }

    #[test]
    fn a_slow_loop_spins_once_it_has_not_paused_for_long() {
        let spins = |last_pause: u64| {
            let mut windows = Windows::default();
            for window in 0..=10 {
                windows.count(Calls {
                    by_result: [("ioctl failed with EIO".into(), window)].into(),
                    by_thread: [("7".into(), window)].into(),
                    pauses: [("7".into(), window.min(last_pause))].into(),
                });
            }
            slow_loop(&windows, Load::default()).is_some()
        };
        assert!(spins(5) && !spins(6));
    }
}
