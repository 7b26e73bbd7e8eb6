// SPDX-License-Identifier: GPL-2.0

//! Attaching and mapping the dma-bufs that user space brings.
//!
//! If an allocator refuses a dma-buf, videobuf2 in Linux 7.3 never puts its references to that one
//! or to those of later planes. Any user could so make memory that is never freed. But a refusal by
//! `buf_prepare`, which comes next, is cleaned up well. So these operations never fail: they leave
//! the errno in place of the plane's memory, and [`super::Memory::check`] then refuses the buffer.

use super::memory::Allocator;
use crate::bindings;
use core::ptr;
use kernel::{
    error::{
        from_err_ptr,
        to_result, //
    },
    prelude::*, //
};

/// The `vb2_mem_ops` of `A`, changed so that a dma-buf is mapped for exactly as long as it is
/// attached.
pub(super) fn operations<A: Allocator>() -> bindings::vb2_mem_ops {
    extern "C" fn map(_: *mut c_void) -> c_int {
        0
    }

    extern "C" fn unmap(_: *mut c_void) {}

    bindings::vb2_mem_ops {
        attach_dmabuf: Some(attach::<A>),
        map_dmabuf: Some(map),
        unmap_dmabuf: Some(unmap),
        detach_dmabuf: Some(detach::<A>),
        ..*A::operations()
    }
}

/// Decodes what [`attach`] has returned: either the allocator's own pointer, or an errno as an
/// address. The errno is positive, because videobuf2 would take an error pointer for a failure.
pub(super) fn result(memory: *mut c_void) -> Result {
    match c_int::try_from(memory.addr()) {
        Ok(errno) if errno <= bindings::MAX_ERRNO as c_int => Err(Error::from_errno(-errno)),
        _ => Ok(()),
    }
}

/// # Safety
///
/// videobuf2 calls this as `attach_dmabuf`.
unsafe extern "C" fn attach<A: Allocator>(
    buffer: *mut bindings::vb2_buffer,
    device: *mut bindings::device,
    dmabuf: *mut bindings::dma_buf,
    length: c_ulong,
) -> *mut c_void {
    let import = || {
        let table = A::operations();
        let (Some(attach), Some(map), Some(detach)) =
            (table.attach_dmabuf, table.map_dmabuf, table.detach_dmabuf)
        else {
            return Err(EINVAL);
        };
        // SAFETY: These are videobuf2's own arguments for this operation.
        let memory = from_err_ptr(unsafe { attach(buffer, device, dmabuf, length) })?;
        // SAFETY: The same allocator has just attached it, and it is not mapped yet.
        to_result(unsafe { map(memory) })
            .map(|()| memory)
            .inspect_err(|_| {
                // SAFETY: The memory is attached and not mapped, and nothing else knows of it.
                unsafe { detach(memory) }
            })
    };
    import().unwrap_or_else(|error| {
        ptr::without_provenance_mut(error.to_errno().unsigned_abs() as usize)
    })
}

/// # Safety
///
/// videobuf2 calls this as `detach_dmabuf`, once for each result of [`attach`] for the same `A`.
unsafe extern "C" fn detach<A: Allocator>(memory: *mut c_void) {
    let table = A::operations();
    if let (Ok(()), Some(unmap), Some(detach)) =
        (result(memory), table.unmap_dmabuf, table.detach_dmabuf)
    {
        // SAFETY: `memory` is no errno, so `attach` has had this allocator attach and map it.
        unsafe { unmap(memory) };
        // SAFETY: The memory is still attached, and videobuf2 does not use it again.
        unsafe { detach(memory) };
    }
}
