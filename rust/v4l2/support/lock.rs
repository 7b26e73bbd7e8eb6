// SPDX-License-Identifier: GPL-2.0

//! Taking a node's lock in a way that a signal can end, which the `kernel` crate does not offer.

use crate::bindings;
use core::ptr;
use kernel::{
    prelude::*,
    sync::{
        lock::Guard,
        Mutex,
        MutexGuard, //
    }, //
};

/// The C mutex within `mutex`.
pub(crate) fn raw_mutex(mutex: &Mutex<()>) -> *mut bindings::mutex {
    // `Mutex::from_raw` promises that a `Mutex<()>` is laid out as the C mutex alone.
    ptr::from_ref(mutex).cast_mut().cast()
}

/// Takes the lock, or fails with `ERESTARTSYS` if a signal comes first.
///
/// The holder of a node's lock may be waiting for user space's memory, which can take for ever.
pub(crate) fn lock_interruptibly(mutex: &Mutex<()>) -> Result<MutexGuard<'_, ()>> {
    // SAFETY: The C mutex is initialised, and stays alive and in place while `mutex` is borrowed.
    match unsafe { bindings::rust_v4l2_mutex_lock_interruptible(raw_mutex(mutex)) } {
        // SAFETY: This thread has just locked it, and makes no other guard for that.
        0 => Ok(unsafe { Guard::new(mutex, ()) }),
        _ => Err(ERESTARTSYS),
    }
}
