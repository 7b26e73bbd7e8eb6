// SPDX-License-Identifier: GPL-2.0

//! What all cameras share: their numbers, and a debugfs directory.

use crate::text::{
    Checked,
    Problem, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::support::DebugEntry;

/// With two nodes each, this many cameras use every minor number that V4L2 has.
const MAX_CAMERAS: usize = 128;

#[pin_data]
pub(crate) struct Rack {
    debugfs: Arc<DebugEntry>,
    #[pin]
    taken: Mutex<[bool; MAX_CAMERAS]>,
}

impl Rack {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let debugfs = DebugEntry::directory(None, c"rvivid")?;
        let rack = pin_init!(Self { debugfs, taken <- new_mutex!([false; MAX_CAMERAS]) });
        Arc::pin_init(rack, GFP_KERNEL)
    }

    /// Takes the lowest free number.
    pub(super) fn take_slot(self: &Arc<Self>) -> Checked<'static, Slot> {
        let mut taken = self.taken.lock();
        let free = taken.iter_mut().enumerate().find(|(_, taken)| !**taken);
        let (number, taken) = free.ok_or(Problem::new(ENOSPC, "at most 128 cameras can exist"))?;
        *taken = true;
        Ok(Slot {
            rack: self.clone(),
            number,
        })
    }
}

/// A camera's number, which is its own until this is dropped.
pub(super) struct Slot {
    rack: Arc<Rack>,
    number: usize,
}

impl Slot {
    pub(super) fn number(&self) -> usize {
        self.number
    }

    pub(super) fn debugfs(&self) -> &Arc<DebugEntry> {
        &self.rack.debugfs
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if let Some(taken) = self.rack.taken.lock().get_mut(self.number) {
            *taken = false;
        }
    }
}
