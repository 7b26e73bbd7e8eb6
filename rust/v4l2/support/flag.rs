// SPDX-License-Identifier: GPL-2.0

//! A flag for the paths that every ioctl takes.

use kernel::types::Opaque;

/// A hint that is read and written as with `READ_ONCE` and `WRITE_ONCE`, and orders nothing.
///
/// The `kernel` crate's atomics would each be a call.
pub struct Flag(Opaque<bool>);

// SAFETY: It is only accessed whole, with volatile operations, which the kernel's memory model allows to race.
unsafe impl Sync for Flag {}

impl Flag {
    /// With this value.
    pub const fn new(value: bool) -> Self {
        Self(Opaque::new(value))
    }

    /// Its value, which may be stale.
    #[inline(always)]
    pub fn get(&self) -> bool {
        // SAFETY: The byte is initialised, and only ever holds a `bool`.
        unsafe { self.0.get().read_volatile() }
    }

    /// Changes it.
    #[inline(always)]
    pub fn set(&self, value: bool) {
        // SAFETY: The byte is ours, and no reference to it exists.
        unsafe { self.0.get().write_volatile(value) };
    }
}
