// SPDX-License-Identifier: GPL-2.0

//! Where the memory of a queue comes from, and whether a buffer has as much of it as it claims.
//!
//! User space states the `length` and the `bytesused` of the planes that it brings. videobuf2 checks
//! only some of these claims, so [`Memory::check`] checks them all before a buffer is queued. A
//! [`super::Plane`] and a [`crate::dma::Segment`] rely on that.

use super::{
    import,
    watch::Watch,
    Binding, //
};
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

/// One of videobuf2's allocators. Each is a type, so that a kernel module depends on an allocator
/// only if it names that type.
///
/// # Safety
///
/// `operations` is the table of the allocator that `KIND` names.
pub(crate) unsafe trait Allocator {
    const KIND: MemoryKind;

    fn operations() -> &'static bindings::vb2_mem_ops;
}

macro_rules! allocators {
    ($($kind:ident => $table:ident,)*) => {$(
        pub(crate) struct $kind;

        // SAFETY: The list below pairs each kind with its own table.
        unsafe impl Allocator for $kind {
            const KIND: MemoryKind = MemoryKind::$kind;

            #[inline]
            fn operations() -> &'static bindings::vb2_mem_ops {
                // SAFETY: The table is a constant, of a module that the caller's depends on.
                unsafe { &bindings::$table }
            }
        }
    )*};
}

allocators! {
    Virtual => vb2_vmalloc_memops,
    Contiguous => vb2_dma_contig_memops,
    Scattered => vb2_dma_sg_memops,
}

/// The allocator of one [`super::Buffers`].
pub(crate) struct Memory {
    /// The allocator's `vb2_mem_ops`, with the operations of [`import`] for dma-bufs.
    pub(super) operations: bindings::vb2_mem_ops,
    pub(crate) kind: MemoryKind,
    /// The device that DMA memory is mapped for.
    pub(super) binding: Option<Binding>,
    /// Only memory of videobuf2-vmalloc has this.
    pub(super) watch: Option<Watch>,
}

impl Memory {
    pub(crate) fn new<A: Allocator>(binding: Option<Binding>) -> Self {
        Self {
            operations: import::operations::<A>(),
            kind: A::KIND,
            binding,
            watch: None,
        }
    }

    /// Checks the planes of a buffer against the sizes that its format has `needed`.
    ///
    /// A plane that is longer than its memory is `EFAULT`, as it is where videobuf2 notices. One
    /// that is shorter than its format or its `bytesused` is `EINVAL`. Until this has succeeded, a
    /// plane may have a dma-buf and yet no memory.
    ///
    /// # Safety
    ///
    /// The `dbuf` of each plane is null, or is a dma-buf that the plane holds a reference to.
    pub(super) unsafe fn check(&self, planes: &[bindings::vb2_plane], needed: &[u32]) -> Result {
        for (plane, &needed) in planes.iter().zip(needed) {
            if plane.length < needed || plane.length < plane.bytesused {
                return Err(EINVAL);
            }
            // A plane without a dma-buf is safe: videobuf2 allocated or pinned exactly its
            // `length`.
            if plane.dbuf.is_null() {
                continue;
            }
            import::result(plane.mem_priv)?;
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
