// SPDX-License-Identifier: GPL-2.0

//! The frame count that the timeline goes by, through the stops and restarts of a stream.
//!
//! The count starts out as the stream's `sequence`. A program may answer one command by stopping
//! its stream, and then wait for the next, as with `at 30 signal none; at 60 signal present`. So
//! while no stream runs, the count can go on by the clock.

/// What moves the count. Times are in nanoseconds.
#[derive(Clone, Copy, Default)]
enum Pace {
    /// Nothing moves the count until the next stream starts.
    #[default]
    Idle,
    /// A stream moves the count, and its frame 0 counts as `origin`. `due` is the time of the next
    /// frame, or `None` until counting has begun.
    Stream {
        origin: u64,
        due: Option<u64>,
        period: u64,
    },
    /// The clock moves the count, at the last stream's rate. `due` is the time of the next frame.
    Clock { due: u64, period: u64 },
}

/// The number of the next frame, and what advances it. Each timeline has one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    next: u64,
    pace: Pace,
    /// The time of the running stream's first frame, once that has begun.
    first_time: Option<u64>,
}

impl Count {
    /// The first frame that has not passed.
    pub(crate) fn next(&self) -> u64 {
        self.next
    }

    /// The `sequence` of the running stream's next frame, or `None` if no stream is running.
    pub(crate) fn next_in_stream(&self) -> Option<u64> {
        match self.pace {
            Pace::Stream { origin, .. } => Some(self.next.saturating_sub(origin)),
            Pace::Idle | Pace::Clock { .. } => None,
        }
    }

    /// The time between the running stream's frames.
    pub(crate) fn period(&self) -> Option<u64> {
        match self.pace {
            Pace::Stream { period, .. } => Some(period),
            Pace::Idle | Pace::Clock { .. } => None,
        }
    }

    /// Whether nothing moves the count.
    pub(crate) fn is_idle(&self) -> bool {
        matches!(self.pace, Pace::Idle)
    }

    pub(crate) fn first_time(&self) -> Option<u64> {
        self.first_time
    }

    pub(crate) fn start_stream(&mut self, period: u64, now: u64) {
        let due = (!matches!(self.pace, Pace::Idle)).then_some(now);
        self.pace = Pace::Stream {
            origin: self.next,
            due,
            period,
        };
    }

    pub(crate) fn stop_stream(&mut self, now: u64) {
        self.first_time = None;
        if let Pace::Stream { due, period, .. } = self.pace {
            self.pace = due.map_or(Pace::Idle, |due| Pace::Clock {
                due: due.max(now),
                period,
            });
        }
    }

    /// Notes that the stream's next frame is `sequence`, and is due at `time`.
    pub(crate) fn reach(&mut self, sequence: u64, time: u64) {
        if let Pace::Stream { origin, due, .. } = &mut self.pace {
            (self.next, *due) = (origin.saturating_add(sequence), Some(time));
            self.first_time.get_or_insert(time);
        }
    }

    /// Counts the frame given to `reach` as begun, and moves on to the one after it.
    pub(crate) fn pass(&mut self) {
        if let Pace::Stream {
            due: Some(due),
            period,
            ..
        } = &mut self.pace
        {
            (self.next, *due) = (self.next.saturating_add(1), due.saturating_add(*period));
        }
    }

    /// When `frame` is due, if the count runs by the clock.
    pub(crate) fn time_of(&self, frame: u64) -> Option<u64> {
        let Pace::Clock { due, period } = self.pace else {
            return None;
        };
        Some(due.saturating_add(frame.saturating_sub(self.next).saturating_mul(period)))
    }

    /// If the count runs by the clock, passes the frames that are due by `time`. It does not pass
    /// frame `limit`.
    pub(crate) fn follow_clock(&mut self, time: u64, limit: u64) {
        if let Pace::Clock { due, period } = &mut self.pace {
            let brought = time
                .checked_sub(*due)
                .map_or(0, |late| (late / (*period).max(1)).saturating_add(1));
            let passed = brought.min(limit.saturating_sub(self.next));
            self.next += passed;
            *due = due.saturating_add(passed.saturating_mul(*period));
        }
    }

    /// Puts the next frame off until `now`, so that the count does not catch up on the time for
    /// which it has stood still.
    pub(crate) fn hold(&mut self, now: u64) {
        if let Pace::Clock { due, .. } = &mut self.pace {
            *due = now.max(*due);
        }
    }

    /// Resets the count to the stream's own `sequence`, or to 0 if no stream is running. Returns by
    /// how much the count has fallen.
    pub(crate) fn renumber(&mut self) -> u64 {
        let before = self.next;
        self.next = self.next_in_stream().unwrap_or(0);
        self.pace = match self.pace {
            Pace::Stream { due, period, .. } => Pace::Stream {
                origin: 0,
                due,
                period,
            },
            Pace::Idle | Pace::Clock { .. } => Pace::Idle,
        };
        before - self.next
    }
}
