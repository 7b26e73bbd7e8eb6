// SPDX-License-Identifier: GPL-2.0

//! Tracks which open file is setting a control, so that its event is not fed back to that file.
//!
//! The framework knows, but does not tell `s_ctrl`. So each thread says beforehand which file its
//! ioctl is on. No lock is held in between, as the core may wait there for user space's memory.

use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        new_mutex,
        Mutex, //
    }, //
};

/// The open file on which a control is being set.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) handle: u16,
    /// Whether the file is open on the second node that shows the controls, the sub-device.
    pub(super) is_second: bool,
}

/// A thread's id, which is never 0, in the high half, and its [`Origin`] in the low half.
#[derive(Clone, Copy)]
struct Entry(u64);

impl Entry {
    #[inline]
    fn new(origin: Origin) -> Self {
        Self((this_thread() << 32) | (u64::from(origin.is_second) << 16) | u64::from(origin.handle))
    }

    #[inline]
    fn origin_of(self, thread: u64) -> Option<Origin> {
        (self.0 >> 32 == thread).then_some(Origin {
            handle: self.0 as u16,
            is_second: self.0 & (1 << 16) != 0,
        })
    }
}

#[inline]
fn this_thread() -> u64 {
    current!().pid() as u64
}

/// The threads that are in an ioctl which sets controls, each with its file.
#[pin_data]
pub(super) struct Setters {
    /// The `Entry` of one thread, or 0. There is seldom a second, so `others` is seldom locked. A
    /// thread acts only on its own entry, so relaxed accesses are enough.
    first: Atomic<u64>,
    #[pin]
    others: Mutex<KVec<Entry>>,
}

impl Setters {
    pub(super) fn new() -> impl PinInit<Self> {
        pin_init!(Self { first: Atomic::new(0), others <- new_mutex!(KVec::new(), "v4l2::Setters") })
    }

    /// Runs `ioctl`, and attributes the control changes that it makes to `origin`.
    #[inline(always)]
    pub(super) fn attribute<T>(&self, origin: Origin, ioctl: impl FnOnce() -> T) -> Result<T> {
        let entry = Entry::new(origin);
        if self.first.cmpxchg(0, entry.0, Relaxed).is_err() {
            return self.attribute_beside_others(entry, ioctl);
        }
        let result = ioctl();
        self.first.store(0, Relaxed);
        Ok(result)
    }

    #[cold]
    fn attribute_beside_others<T>(&self, entry: Entry, ioctl: impl FnOnce() -> T) -> Result<T> {
        self.others.lock().push(entry, GFP_KERNEL)?;
        let result = ioctl();
        self.others.lock().retain(|other| other.0 != entry.0);
        Ok(result)
    }

    /// The file on which this thread is setting controls, if it is in such an ioctl.
    #[inline]
    pub(super) fn current(&self) -> Option<Origin> {
        let thread = this_thread();
        let among_others = || {
            self.others
                .lock()
                .iter()
                .find_map(|other| other.origin_of(thread))
        };
        Entry(self.first.load(Relaxed))
            .origin_of(thread)
            .or_else(among_others)
    }
}
