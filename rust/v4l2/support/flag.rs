// SPDX-License-Identifier: GPL-2.0

//! A flag that is cheap enough to test in every ioctl, for example in `Driver::intercepts`.

use kernel::types::Opaque;

/// A hint that is read and written as with `READ_ONCE` and `WRITE_ONCE`, and orders nothing.
///
/// It does not use the `kernel` crate's atomics, because each of those is a function call.
pub struct Flag(Opaque<bool>);

// SAFETY: The flag is only accessed whole, with volatile operations, which the kernel's memory
// model allows to race.
unsafe impl Sync for Flag {}

impl Flag {
    /// Makes a flag that starts as `value`.
    pub const fn new(value: bool) -> Self {
        Self(Opaque::new(value))
    }

    /// Reads the flag. The answer may be stale.
    #[inline(always)]
    pub fn get(&self) -> bool {
        // SAFETY: The byte is initialised, and only ever holds a `bool`.
        unsafe { self.0.get().read_volatile() }
    }

    /// Sets the flag to `value`.
    #[inline(always)]
    pub fn set(&self, value: bool) {
        // SAFETY: The byte is ours, and no reference to it exists.
        unsafe { self.0.get().write_volatile(value) };
    }
}
