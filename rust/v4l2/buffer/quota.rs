// SPDX-License-Identifier: GPL-2.0

//! The limit on the `MMAP` memory of a node.
//!
//! videobuf2-vmalloc charges no cgroup for it. An export or a mapping keeps it after its buffer has
//! gone, and nobody is told when it is freed at last. So the quota holds a reference to one page of
//! each allocation, and counts that allocation until its own reference is the only one left.

use super::MAX_ALLOCATED_BYTES;
use crate::bindings;
use core::ptr::NonNull;
use kernel::{
    page::PAGE_SIZE,
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};

/// # Invariants
///
/// An `Allocation` holds a reference to `first_page`.
struct Allocation {
    first_page: NonNull<bindings::page>,
    bytes: usize,
}

// SAFETY: A reference to a page may be put from any thread.
unsafe impl Send for Allocation {}

impl Allocation {
    fn is_in_use(&self) -> bool {
        // SAFETY: The page is alive by the type invariant.
        unsafe { bindings::rust_v4l2_page_count(self.first_page.as_ptr()) > 1 }
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        // SAFETY: The reference is ours by the type invariant.
        unsafe { bindings::rust_v4l2_put_page(self.first_page.as_ptr()) };
    }
}

#[derive(Default)]
pub(crate) struct Quota {
    allocations: KVVec<Allocation>,
    bytes: usize,
}

impl Quota {
    pub(crate) fn new() -> Result<Arc<Mutex<Self>>> {
        Arc::pin_init(new_mutex!(Self::default(), "v4l2::Quota"), GFP_KERNEL)
    }

    /// Counts a new allocation, or refuses it with `ENOMEM`.
    ///
    /// # Safety
    ///
    /// `start` is the start of live vmalloc memory.
    pub(super) unsafe fn charge(&mut self, start: *const c_void, bytes: u32) -> Result {
        let bytes = (bytes as usize).next_multiple_of(PAGE_SIZE);
        if self.bytes + bytes > MAX_ALLOCATED_BYTES as usize {
            return Err(ENOMEM);
        }
        // SAFETY: The address is mapped, so the page is alive while the reference is taken.
        let first_page = unsafe { bindings::rust_v4l2_get_vmalloc_page(start) };
        // INVARIANT: The helper has taken a reference.
        let allocation = Allocation {
            first_page: NonNull::new(first_page).ok_or(EFAULT)?,
            bytes,
        };
        self.allocations.push(allocation, GFP_KERNEL_ACCOUNT)?;
        self.bytes += bytes;
        Ok(())
    }

    /// Stops counting the allocations that have been freed.
    pub(super) fn refund_freed(&mut self) {
        self.allocations.retain(|allocation| allocation.is_in_use());
        self.bytes = self
            .allocations
            .iter()
            .map(|allocation| allocation.bytes)
            .sum();
    }
}
