// SPDX-License-Identifier: GPL-2.0

//! What video drivers need from the rest of the kernel, and the `kernel` crate does not offer.
//!
//! That is a frame timer, work that can be waited for, files in configfs, debugfs and sysfs, and a
//! few small helpers.

mod clock;
mod configfs;
mod debugfs;
mod flag;
mod lock;
mod long_file;
mod sysfs;
mod worker;

pub use clock::{
    FrameClock,
    Tick, //
};
pub use configfs::{
    ConfigRoot,
    MakeGroup, //
};
pub use debugfs::{
    DebugEntry,
    DebugFile, //
};
pub use flag::Flag;
pub(crate) use lock::{
    lock_interruptibly,
    raw_mutex, //
};
pub use long_file::{
    with_long_files,
    LongText, //
};
pub use sysfs::add_sysfs_text;
pub use worker::{
    Job,
    Worker, //
};

use crate::bindings;
use kernel::prelude::*;

/// `CLOCK_MONOTONIC` in nanoseconds, the clock that stamps events and buffers. May be called from
/// any context.
#[inline]
pub fn monotonic_ns() -> u64 {
    // SAFETY: This may be called from anywhere but an NMI, where no Rust code runs.
    unsafe { bindings::ktime_get() as u64 }
}

/// `jiffies` in milliseconds. The value wraps.
pub fn jiffies_ms() -> u32 {
    // SAFETY: This only reads a counter.
    unsafe { bindings::rust_v4l2_jiffies_as_msecs() }
}

/// The name of the running thread, padded with NULs.
pub fn process_name() -> [u8; 16] {
    let mut name = [0; 16];
    // SAFETY: The pointer and the length are those of one array.
    unsafe { bindings::rust_v4l2_current_name(name.as_mut_ptr(), name.len()) };
    name
}

/// Sends the running thread a `SIGABRT` that it can neither block nor ignore.
pub fn abort_thread() {
    // SAFETY: This may be called in any context in which there is a running thread.
    unsafe { bindings::force_sig(bindings::SIGABRT as c_int) };
}

/// Whether a message that user space can provoke may be logged now, at the usual rate limit.
pub fn may_log() -> bool {
    // SAFETY: The state is static and has its own lock.
    unsafe { bindings::rust_v4l2_ratelimit() }
}

/// Iterates over a null-terminated C array of strings.
///
/// # Safety
///
/// `list` is null, or is constant, lives for ever and ends in a null.
pub(crate) unsafe fn strings(
    mut list: *const *const c_char,
) -> impl Iterator<Item = &'static CStr> {
    core::iter::from_fn(move || {
        // SAFETY: The walk never passes the null that ends the list.
        let item = unsafe { list.as_ref() }.filter(|item| !item.is_null())?;
        list = list.wrapping_add(1);
        // SAFETY: Each item before that null is a string that never changes or goes away.
        Some(unsafe { CStr::from_char_ptr(*item) })
    })
}
