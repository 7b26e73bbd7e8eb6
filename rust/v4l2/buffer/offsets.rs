// SPDX-License-Identifier: GPL-2.0

//! Keeps `mmap` away from buffers that are still being allocated.
//!
//! videobuf2 puts a buffer into its queue before it has allocated the memory. If that or `buf_init`
//! then fails, it frees the buffer without its `mmap_lock`, while another thread may be mapping it.
//!
//! `mmap` cannot take the node's lock, whose holder may wait for the address space. Nor may it wait
//! for a whole allocation, which calls the driver. So it refuses any offset that is not listed here.

use super::{
    MAX_BUFFERS,
    MAX_PLANES, //
};
use crate::bindings;
use kernel::{
    page::PAGE_SHIFT,
    prelude::*, //
};

/// The `mmap` offsets of the planes whose allocation has succeeded, in pages.
///
/// Those of freed buffers stay until the next allocation begins. videobuf2 refuses them by itself.
pub(super) struct Offsets(KVec<usize>);

impl Offsets {
    pub(super) fn new() -> Result<Self> {
        let most = MAX_BUFFERS as usize * MAX_PLANES;
        Ok(Self(KVec::with_capacity(most, GFP_KERNEL_ACCOUNT)?))
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// Lists the planes of `buffer`, if it has `MMAP` memory.
    ///
    /// # Safety
    ///
    /// `buffer` is alive, and its queue is locked.
    pub(super) unsafe fn add(&mut self, buffer: *mut bindings::vb2_buffer) {
        // SAFETY: The buffer is alive, and both fields are set when it is allocated.
        let (memory, count) = unsafe { ((*buffer).memory, (*buffer).num_planes) };
        if memory != bindings::VB2_MEMORY_MMAP {
            return;
        }
        // SAFETY: The buffer is alive. No reference is made, since the driver may be filling it.
        let planes = unsafe { (&raw const (*buffer).planes).cast::<bindings::vb2_plane>() };
        for index in 0..MAX_PLANES.min(count as usize) {
            // SAFETY: The buffer has this plane. For `MMAP`, videobuf2 writes this member of the union
            // once, under the queue's lock.
            let offset = unsafe { (*planes.add(index)).m.offset };
            // The list is cleared before each allocation, and has room for all planes of a queue.
            let _ = self.0.push_within_capacity(offset as usize >> PAGE_SHIFT);
        }
    }

    pub(super) fn contains(&self, page: usize) -> bool {
        self.0.contains(&page)
    }
}
