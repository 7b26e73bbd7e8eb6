// SPDX-License-Identifier: GPL-2.0

//! The dma-buf of a watched plane. It is videobuf2's own, but its mappings are watched too.

use super::{
    mapping,
    Watched, //
};
use crate::{
    bindings,
    buffer::memory::{
        Allocator,
        Memory,
        Virtual, //
    },
    errno, //
};
use core::ptr;
use kernel::{
    container_of,
    error::to_result,
    prelude::*,
    sync::Arc, //
};

/// What the `ops` of such a dma-buf point into. The dma-buf owns it.
struct Export {
    operations: bindings::dma_buf_ops,
    original: &'static bindings::dma_buf_ops,
    watched: Arc<Watched>,
}

/// # Safety
///
/// videobuf2 calls this as `get_dmabuf`, from the operations of a `Memory` of videobuf2-vmalloc.
pub(in crate::buffer) unsafe extern "C" fn export(
    buffer: *mut bindings::vb2_buffer,
    private: *mut c_void,
    flags: c_ulong,
) -> *mut bindings::dma_buf {
    let table = Virtual::operations();
    let (Some(export), Some(address_of)) = (table.get_dmabuf, table.vaddr) else {
        return ptr::null_mut();
    };
    // SAFETY: The buffer and its queue are alive during the call. The queue points at the operations within
    // its `Memory`, which it keeps.
    let (index, memory) = unsafe {
        let operations = (*(*buffer).vb2_queue).mem_ops.cast_mut();
        (
            (*buffer).index,
            &*container_of!(operations, Memory, operations),
        )
    };
    // SAFETY: These are videobuf2's own arguments for a plane of this allocator.
    let start = unsafe { address_of(buffer, private) }.addr();
    let is_meant = |watched: &Watched| (watched.buffer, watched.start) == (index, start);
    let watched = memory.watch.as_ref().and_then(|watch| watch.find(is_meant));
    // Allocate first, since the dma-buf could not be undone as easily.
    let Ok(room) = watched
        .is_some()
        .then(|| KBox::new_uninit(GFP_KERNEL_ACCOUNT))
        .transpose()
    else {
        return ptr::null_mut();
    };
    // SAFETY: As for the address.
    let dmabuf = unsafe { export(buffer, private, flags) };
    if let Some((room, watched)) = room.zip(watched).filter(|_| !dmabuf.is_null()) {
        // SAFETY: The dma-buf is new, and its operations are a constant of videobuf2-vmalloc, which this
        // module depends on.
        let original = unsafe { &*(*dmabuf).ops };
        let operations = bindings::dma_buf_ops {
            mmap: Some(map),
            release: Some(release),
            ..*original
        };
        let own = KBox::into_raw(KBox::write(
            room,
            Export {
                operations,
                original,
                watched,
            },
        ));
        // SAFETY: The dma-buf has no descriptor yet, so nobody is using its operations. The new ones live
        // until `release`.
        unsafe { bindings::rust_v4l2_take_over_dma_buf(dmabuf, &raw const (*own).operations) };
    }
    dmabuf
}

/// # Safety
///
/// `dmabuf` is alive, and [`export`] has taken it over.
unsafe fn export_of(dmabuf: *mut bindings::dma_buf) -> *mut Export {
    // SAFETY: The operations of such a dma-buf are within its `Export`.
    unsafe { container_of!((*dmabuf).ops.cast_mut(), Export, operations) }
}

/// # Safety
///
/// The kernel calls this as `mmap`, for a dma-buf that [`export`] has taken over.
unsafe extern "C" fn map(
    dmabuf: *mut bindings::dma_buf,
    area: *mut bindings::vm_area_struct,
) -> c_int {
    // SAFETY: The area holds the dma-buf, which owns its `Export`.
    let own = unsafe { &*export_of(dmabuf) };
    let Some(map) = own.original.mmap else {
        return EINVAL.to_errno();
    };
    // SAFETY: These are the kernel's own arguments, for a dma-buf of videobuf2-vmalloc.
    let mapped = to_result(unsafe { map(dmabuf, area) });
    // SAFETY: That has filled the area with the plane that was exported.
    errno(mapped.and_then(|()| unsafe { mapping::adopt(own.watched.clone(), area) }))
}

/// # Safety
///
/// The kernel calls this as `release`, for a dma-buf that [`export`] has taken over.
unsafe extern "C" fn release(dmabuf: *mut bindings::dma_buf) {
    // SAFETY: The `Export` is from `into_raw`. The kernel does not use the operations after this call.
    let own = unsafe { KBox::from_raw(export_of(dmabuf)) };
    if let Some(release) = own.original.release {
        // SAFETY: This is the only release of a dma-buf of videobuf2-vmalloc.
        unsafe { release(dmabuf) };
    }
}
