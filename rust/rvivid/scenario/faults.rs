// SPDX-License-Identifier: GPL-2.0

//! Faults that befall frames.

use kernel::{
    fmt,
    prelude::*,
    sync::{
        new_spinlock_irq,
        SpinLockIrq, //
    }, //
};
use v4l2::buffer::Stamp;

/// A count replaces what is left of the one before.
#[derive(Clone, Copy)]
pub(super) enum Fault {
    Stall { until_restart: bool },
    Resume,
    Drop(u32),
    Corrupt(u32),
    Short(u32),
}

#[derive(Clone, Copy, Default)]
struct State {
    stalled: bool,
    until_restart: bool,
    to_drop: u32,
    to_corrupt: u32,
    to_shorten: u32,
}

/// The faults in force. Every method may be called from any context.
#[pin_data]
pub(crate) struct Faults {
    #[pin]
    state: SpinLockIrq<State>,
}

impl Faults {
    pub(super) fn new() -> impl PinInit<Self> {
        pin_init!(Self { state <- new_spinlock_irq!(State::default()) })
    }

    pub(super) fn inject(&self, fault: Fault) {
        let mut state = self.state.lock();
        match fault {
            Fault::Stall { until_restart } => {
                (state.stalled, state.until_restart) = (true, until_restart)
            }
            Fault::Resume => state.stalled = false,
            Fault::Drop(count) => state.to_drop = count,
            Fault::Corrupt(count) => state.to_corrupt = count,
            Fault::Short(count) => state.to_shorten = count,
        }
    }

    pub(super) fn clear(&self) {
        *self.state.lock() = State::default();
    }

    pub(crate) fn is_stalled(&self) -> bool {
        self.state.lock().stalled
    }

    pub(crate) fn stream_stopped(&self) {
        let mut state = self.state.lock();
        state.stalled &= !state.until_restart;
    }

    /// Drops a frame, or offers it to `claim` with whatever damage is due. Damage is used up only
    /// by a frame that gets a buffer, so that the application sees all of it.
    pub(crate) fn afflict(&self, mut stamp: Stamp, claim: impl FnOnce(Stamp) -> bool) -> bool {
        let mut state = self.state.lock();
        if let Some(left) = state.to_drop.checked_sub(1) {
            state.to_drop = left;
            return false;
        }
        stamp.error = state.to_corrupt != 0;
        if state.to_shorten != 0 {
            stamp.bytes /= 2;
        }
        let claimed = claim(stamp);
        if claimed {
            state.to_corrupt = state.to_corrupt.saturating_sub(1);
            state.to_shorten = state.to_shorten.saturating_sub(1);
        }
        claimed
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = *self.state.lock();
        if state.stalled {
            f.write_str(if state.until_restart {
                "stall until-restart\n"
            } else {
                "stall\n"
            })?;
        }
        [
            ("drop", state.to_drop),
            ("corrupt", state.to_corrupt),
            ("short", state.to_shorten),
        ]
        .into_iter()
        .filter(|&(_, count)| count != 0)
        .try_for_each(|(name, count)| f.write_fmt(fmt!("{name} {count}\n")))
    }
}
