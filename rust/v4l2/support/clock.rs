// SPDX-License-Identifier: GPL-2.0

//! A timer that ticks at a frame rate, without drift.
//!
//! A driver implements `Tick`, and holds a `FrameClock` for as long as it wants frames. Ticks that
//! are late are made up for, but never so fast that the interrupt starves threads.

use super::monotonic_ns;
use crate::{
    format::Interval,
    Invariant, //
};
use core::{
    marker::PhantomData,
    ops::RangeInclusive, //
};
use kernel::{
    impl_has_hr_timer,
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc,
        ArcBorrow, //
    },
    time::{
        hrtimer::{
            AbsoluteMode,
            ArcHrTimerHandle,
            HrTimer,
            HrTimerCallback,
            HrTimerCallbackContext,
            HrTimerPointer,
            HrTimerRestart, //
        },
        Delta,
        Instant,
        Monotonic,
        NSEC_PER_SEC, //
    }, //
};

/// The most ticks that one interrupt handles, so that late ones do not all come in a clump.
const CATCH_UP: usize = 4;
/// An interrupt that has taken this long begins no further tick.
const BUDGET_NS: u64 = 1_000_000;
/// Ticks that are at least this late are skipped.
const GIVE_UP_NS: u64 = 2 * NSEC_PER_SEC as u64;
/// After an interrupt the timer rests for as long as that took, within these bounds. So however
/// slow a tick is, and whatever the interval, threads get their share of the CPU.
const REST_NS: RangeInclusive<u64> = 100_000..=500_000_000;

/// The driver's callbacks for a [`FrameClock`].
pub trait Tick: Send + Sync + 'static {
    /// How soon a tick that was put off is tried again, in nanoseconds, if the next is not due
    /// first.
    const RETRY_NS: u64 = u64::MAX;

    /// Handles tick `number`, counted from 0, which was due at `time` in nanoseconds. Returning
    /// `false` puts it off.
    ///
    /// Runs in the timer's hard interrupt, so it must not sleep.
    fn tick(&self, number: u64, time: u64) -> bool;

    /// Returns by how many nanoseconds tick `number` and all later ones are delayed. It is asked
    /// once for a tick: at the start, or else after the tick before. A negative value takes back
    /// earlier delays, but no tick ever comes before its original time.
    fn pause(&self, _number: u64) -> i64 {
        0
    }
}

#[pin_data]
struct Timer<T: Tick> {
    #[pin]
    timer: HrTimer<Self>,
    target: T,
    interval: Interval,
    /// The start time, both in nanoseconds and as the `Instant` that the hrtimer needs. `start_ns`
    /// is read first, so it is never the later of the two.
    start_ns: u64,
    start: Instant<Monotonic>,
    /// The sum of all pauses so far, in nanoseconds.
    shift: Atomic<u64>,
    /// `next` is the first tick that has not been handled. `upcoming` is the first that was not yet
    /// due at the last interrupt.
    next: Atomic<u64>,
    upcoming: Atomic<u64>,
}

impl_has_hr_timer! {
    impl{T: Tick} HasHrTimer<Self> for Timer<T> {
        mode: AbsoluteMode<Monotonic>, field: self.timer
    }
}

impl<T: Tick> Timer<T> {
    fn elapsed(&self) -> u64 {
        monotonic_ns().saturating_sub(self.start_ns)
    }

    /// How long after the start a tick is due. It is worked out afresh, so rounding causes no
    /// drift.
    fn due(&self, number: u64) -> u64 {
        self.interval
            .times(number.saturating_add(1))
            .saturating_add(self.shift.load(Relaxed))
    }

    /// Asks the target for the pause before tick `number`, and applies it. Returns whether there
    /// was one.
    fn pause_before(&self, number: u64) -> bool {
        let pause = self.target.pause(number);
        self.shift.store(
            self.shift.load(Relaxed).saturating_add_signed(pause),
            Relaxed,
        );
        pause != 0
    }

    /// The first tick from `number` on that is due after `elapsed`.
    fn first_after(&self, mut number: u64, elapsed: u64) -> u64 {
        while self.due(number) <= elapsed {
            // The estimate never overshoots, and saves stepping through a long pause.
            let behind = (elapsed - self.due(number)) / self.interval.times(1).saturating_add(1);
            number = number.saturating_add(behind.max(1));
        }
        number
    }
}

impl<T: Tick> HrTimerCallback for Timer<T> {
    type Pointer<'a> = Arc<Self>;

    fn run(
        this: ArcBorrow<'_, Self>,
        mut context: HrTimerCallbackContext<'_, Self>,
    ) -> HrTimerRestart {
        let began = this.elapsed();
        let mut upcoming = this.first_after(this.upcoming.load(Relaxed), began);
        let mut next = this.first_after(this.next.load(Relaxed), began.saturating_sub(GIVE_UP_NS));
        let mut retry = u64::MAX;
        for number in (next..upcoming).take(CATCH_UP) {
            if !this
                .target
                .tick(number, this.start_ns.saturating_add(this.due(number)))
            {
                retry = began.saturating_add(T::RETRY_NS);
                break;
            }
            next = number + 1;
            if this.pause_before(next) {
                // Wake for the tick that has moved. If it is due already, it follows the timer's
                // rest.
                upcoming = next;
                break;
            }
            if next < upcoming && this.elapsed().saturating_sub(began) >= BUDGET_NS {
                break;
            }
        }
        this.next.store(next, Relaxed);
        this.upcoming.store(upcoming, Relaxed);

        let ended = this.elapsed();
        let rest = ended
            .saturating_sub(began)
            .clamp(*REST_NS.start(), *REST_NS.end());
        let wake = this
            .due(upcoming)
            .min(retry)
            .max(ended.saturating_add(rest));
        let expired = this.timer.expires();
        context.forward(expired, this.start + delta(wake) - expired);
        HrTimerRestart::Restart
    }
}

fn delta(nanoseconds: u64) -> Delta {
    // Adding to an `Instant` must not overflow.
    Delta::from_nanos(nanoseconds.min(1 << 62) as i64)
}

/// A running clock. Dropping it waits for a tick in progress.
///
/// # Examples
///
/// ```
/// use kernel::sync::Arc;
/// use v4l2::support::{FrameClock, Tick};
/// use v4l2::{event::Event, format::Interval, Events};
///
/// struct Announcer(Arc<Events>);
///
/// impl Tick for Announcer {
///     fn tick(&self, number: u64, _time: u64) -> bool {
///         self.0.raise(Event::FrameSync { sequence: number as u32 });
///         true
///     }
/// }
///
/// fn start(events: Arc<Events>) -> Result<FrameClock<Announcer>> {
///     FrameClock::start(Interval::per_second(30), Announcer(events))
/// }
/// ```
pub struct FrameClock<T: Tick> {
    _running: ArcHrTimerHandle<Timer<T>>,
    _target: Invariant<T>,
}

impl<T: Tick> FrameClock<T> {
    /// Starts ticking `target`, first after one interval.
    pub fn start(interval: Interval, target: T) -> Result<Self> {
        let timer = Arc::pin_init(
            pin_init!(Timer::<T> {
                timer <- HrTimer::new(),
                target,
                interval,
                start_ns: monotonic_ns(),
                start: Instant::now(),
                shift: Atomic::new(0),
                next: Atomic::new(0),
                upcoming: Atomic::new(0),
            }),
            GFP_KERNEL_ACCOUNT,
        )?;
        timer.pause_before(0);
        let first = timer.start + delta(timer.due(0));
        Ok(Self {
            _running: timer.start(first),
            _target: PhantomData,
        })
    }
}
