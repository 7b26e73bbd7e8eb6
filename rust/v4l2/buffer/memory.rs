// SPDX-License-Identifier: GPL-2.0

//! Where the memory of a queue comes from, and whether a buffer has as much of it as it claims.
//!
//! User space states the `length` and the `bytesused` of the planes that it brings. videobuf2 checks
//! only some of these claims, so [`Memory::check`] checks them all before a buffer is queued. A
//! [`super::Plane`] and a [`crate::dma::Segment`] rely on that.

use super::Binding;
use crate::bindings;
use kernel::prelude::*;

/// Which of videobuf2's allocators a queue uses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MemoryKind {
    /// videobuf2-vmalloc, whose memory the CPU reaches.
    Virtual,
    /// videobuf2-dma-contig.
    Contiguous,
    /// videobuf2-dma-sg.
    Scattered,
}

/// The allocator of one [`super::Buffers`].
///
/// # Invariants
///
/// `operations` is a copy of `original` whose `attach_dmabuf` is [`attach_dmabuf`].
#[repr(C)]
pub(crate) struct Memory {
    operations: bindings::vb2_mem_ops,
    original: &'static bindings::vb2_mem_ops,
    pub(crate) kind: MemoryKind,
    /// The device that DMA memory is mapped for.
    pub(super) binding: Option<Binding>,
}

impl Memory {
    /// `original` is the table of videobuf2's allocator for `kind`.
    pub(crate) fn new(
        original: &'static bindings::vb2_mem_ops,
        kind: MemoryKind,
        binding: Option<Binding>,
    ) -> Self {
        // INVARIANT: Only that one operation is replaced.
        let operations = bindings::vb2_mem_ops {
            attach_dmabuf: Some(attach_dmabuf),
            ..*original
        };
        Self {
            operations,
            original,
            kind,
            binding,
        }
    }

    /// The table for a `vb2_queue`, which must not outlive `self`.
    pub(super) fn operations(&self) -> *const bindings::vb2_mem_ops {
        core::ptr::from_ref(self).cast()
    }

    /// Checks the planes of a buffer against the sizes that its format has `needed`.
    ///
    /// A plane that is longer than its memory is `EFAULT`, as it is where videobuf2 notices. One
    /// that is shorter than its format or its `bytesused` is `EINVAL`.
    ///
    /// # Safety
    ///
    /// The `dbuf` of each plane is null, or is a dma-buf that the plane holds a reference to.
    pub(super) unsafe fn check(&self, planes: &[bindings::vb2_plane], needed: &[u32]) -> Result {
        for (plane, &needed) in planes.iter().zip(needed) {
            if plane.length < needed || plane.length < plane.bytesused {
                return Err(EINVAL);
            }
            // videobuf2 has allocated or pinned all other memory, by this very length.
            if plane.dbuf.is_null() {
                continue;
            }
            // SAFETY: The plane holds the dma-buf, by the safety requirement, and the size of a
            // dma-buf never changes.
            let mut available = unsafe { (*plane.dbuf).size };
            if self.kind == MemoryKind::Contiguous {
                // A dma-buf is mapped once, for the first plane that names it. Beyond the length of
                // that plane, it need not be contiguous.
                let first = planes.iter().find(|other| other.dbuf == plane.dbuf);
                available = available.min(first.unwrap_or(plane).length as usize);
            }
            if plane.length as usize > available {
                return Err(EFAULT);
            }
        }
        Ok(())
    }
}

/// Attaches no more of a dma-buf than there is, and leaves the refusal to [`Memory::check`].
///
/// If the allocator refused the length here, Linux 7.3 would never put its references to the dma-buf.
/// Any user could then make memory that is never freed.
///
/// # Safety
///
/// videobuf2 calls this as `attach_dmabuf`, for a queue whose table is [`Memory::operations`].
unsafe extern "C" fn attach_dmabuf(
    buffer: *mut bindings::vb2_buffer,
    device: *mut bindings::device,
    dmabuf: *mut bindings::dma_buf,
    length: c_ulong,
) -> *mut c_void {
    // SAFETY: The buffer and its queue are alive during their own callback, and neither pointer
    // changes after it is set.
    let table = unsafe { (*(*buffer).vb2_queue).mem_ops };
    // SAFETY: By the safety requirement the table is the start of a `Memory`, which outlives the queue.
    let memory = unsafe { &*table.cast::<Memory>() };
    // SAFETY: videobuf2 holds a reference to the dma-buf during the call.
    let length = length.min(unsafe { (*dmabuf).size });
    match memory.original.attach_dmabuf {
        // SAFETY: These are videobuf2's own arguments for this operation. The length is no larger.
        Some(attach) => unsafe { attach(buffer, device, dmabuf, length) },
        None => EINVAL.to_ptr(),
    }
}
