// SPDX-License-Identifier: GPL-2.0

//! Gives each camera a number of its own, from which its `bus_info` is made. It is not the number
//! of a node, and it stays the same through replugs.

use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use text::{
    Errno,
    Failure, //
};

/// With two nodes each, this many cameras use every minor number that V4L2 has.
const MAX_CAMERAS: usize = 128;

/// Which camera numbers are in use. All cameras share one of these.
#[pin_data]
pub(crate) struct Numbers {
    #[pin]
    taken: Mutex<[bool; MAX_CAMERAS]>,
}

impl Numbers {
    pub(crate) fn new() -> Result<Arc<Self>> {
        Arc::pin_init(
            pin_init!(Self { taken <- new_mutex!([false; MAX_CAMERAS]) }),
            GFP_KERNEL,
        )
    }

    /// Takes the lowest number that is free.
    pub(super) fn take(self: &Arc<Self>) -> Result<Number, Failure> {
        let mut taken = self.taken.lock();
        let free = taken.iter_mut().enumerate().find(|(_, taken)| !**taken);
        let (value, taken) =
            free.ok_or(Failure::new(Errno::ENOSPC, "at most 128 cameras can exist"))?;
        *taken = true;
        Ok(Number {
            numbers: self.clone(),
            value,
        })
    }
}

/// A camera's number. Dropping this frees the number.
pub(super) struct Number {
    numbers: Arc<Numbers>,
    pub(super) value: usize,
}

impl Drop for Number {
    fn drop(&mut self) {
        if let Some(taken) = self.numbers.taken.lock().get_mut(self.value) {
            *taken = false;
        }
    }
}
