// SPDX-License-Identifier: GPL-2.0

//! Counting frames, through the stops and restarts of a stream.
//!
//! The count starts out as the stream's `sequence`. An application may answer one command by
//! stopping its stream and then wait for the next, so the count can run on by the clock.

/// What moves the count. Times are in nanoseconds.
#[derive(Clone, Copy, Default)]
enum Pace {
    /// Nothing: the next stream will start it.
    #[default]
    Idle,
    /// A stream, whose frame 0 has the number `origin`. Once counting has begun, it is known when
    /// the next frame is `due`.
    Stream {
        origin: u64,
        due: Option<u64>,
        period: u64,
    },
    /// The clock, at the last stream's rate. The next frame is `due` then.
    Clock { due: u64, period: u64 },
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    next: u64,
    pace: Pace,
}

impl Count {
    /// The first frame that has not passed.
    pub(crate) fn next(&self) -> u64 {
        self.next
    }

    /// The running stream's own number for the next frame.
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

    pub(crate) fn start_stream(&mut self, period: u64, now: u64) {
        let due = (!matches!(self.pace, Pace::Idle)).then_some(now);
        self.pace = Pace::Stream {
            origin: self.next,
            due,
            period,
        };
    }

    pub(crate) fn stop_stream(&mut self, now: u64) {
        if let Pace::Stream { due, period, .. } = self.pace {
            self.pace = due.map_or(Pace::Idle, |due| Pace::Clock {
                due: due.max(now),
                period,
            });
        }
    }

    /// The frame that the stream calls `sequence` is the next, and is due at `time`.
    pub(crate) fn reach(&mut self, sequence: u64, time: u64) {
        if let Pace::Stream { origin, due, .. } = &mut self.pace {
            (self.next, *due) = (origin.saturating_add(sequence), Some(time));
        }
    }

    /// The frame that the stream has reached begins.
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

    /// Passes the frames that the clock has brought by `time`, but stops short of `limit`.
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

    /// Forgets the time for which the count has stood still.
    pub(crate) fn hold(&mut self, now: u64) {
        if let Pace::Clock { due, .. } = &mut self.pace {
            *due = now.max(*due);
        }
    }

    /// Goes back to the stream's own numbers. Returns by how much the numbers have fallen.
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
