// SPDX-License-Identifier: GPL-2.0

//! Small helpers for talking to C, which all floors use.

use crate::bindings;
use kernel::{
    device,
    prelude::*,
    sync::atomic::{
        atomic_load,
        AtomicFlag,
        Relaxed, //
    }, //
};

/// Makes a type invariant in `T`, because its C callbacks were chosen for exactly `T`. Otherwise
/// safe code could coerce `T` to a supertype, whose trait implementations may differ.
pub(crate) type Invariant<T> = core::marker::PhantomData<fn(T) -> T>;

/// Keeps a part, such as a set of controls, from being added to a second node.
pub(crate) struct Attachment(AtomicFlag);

impl Attachment {
    pub(crate) fn new() -> Self {
        Self(AtomicFlag::new(false))
    }

    /// Claims the part for a node. Every call after the first fails with `EBUSY`.
    pub(crate) fn attach(&self) -> Result {
        if self.0.xchg(true, Relaxed) {
            Err(EBUSY)
        } else {
            Ok(())
        }
    }
}

/// Fills a C character array with `text`, cut short if need be, and at least one NUL.
pub(crate) fn copy_name(array: &mut [u8], text: &CStr) {
    array.fill(0);
    let room = array.len().saturating_sub(1);
    for (to, from) in array.iter_mut().zip(text.to_bytes()).take(room) {
        *to = *from;
    }
}

/// Iterates over a list that a driver gives by index, up to the first error. A driver that ignores
/// the index would keep an ioctl busy for minutes, so only the first 65,536 entries count.
pub(crate) fn entries<T>(entry_at: impl Fn(u32) -> Result<T>) -> impl Iterator<Item = T> {
    (0..1 << 16).map_while(move |index| entry_at(index).ok())
}

/// Converts `result` to what a C callback returns: 0 or a negative errno.
#[inline]
pub(crate) fn errno(result: Result) -> c_int {
    result.map_or_else(Error::to_errno, |()| 0)
}

pub(crate) fn raw_device(device: &device::Device) -> *mut bindings::device {
    // `device::Device` is a transparent wrapper.
    core::ptr::from_ref(device).cast_mut().cast()
}

/// # Safety
///
/// `vdev` is alive.
#[inline]
pub(crate) unsafe fn is_registered(vdev: *mut bindings::video_device) -> bool {
    // SAFETY: `vdev` is alive by the safety requirement, and the core changes its flags only with
    // atomic bit operations.
    let flags = unsafe { atomic_load(&raw mut (*vdev).flags, Relaxed) };
    flags & (1 << bindings::V4L2_FL_REGISTERED) != 0
}
