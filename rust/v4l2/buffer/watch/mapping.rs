// SPDX-License-Identifier: GPL-2.0

//! The `vm_operations_struct` of a watched plane, which maps one page at a time.

use super::{
    Touch,
    Watched,
    PAGES_OF_A_PLANE, //
};
use crate::bindings;
use core::ptr;
use kernel::{
    page::PAGE_SHIFT,
    prelude::*,
    sync::Arc,
    types::ForeignOwnable, //
};

/// The address space of a file that has a plane mapped.
///
/// # Invariants
///
/// The address space is alive. A `Mapping` lists it, and takes it off the list before its last area lets go of
/// the file.
#[derive(PartialEq)]
pub(super) struct Space(*mut bindings::address_space);

// SAFETY: An address space has its own locks, and may be used from any thread.
unsafe impl Send for Space {}

impl Space {
    /// Unmaps the plane whose pages begin at `first`, in every process.
    pub(super) fn unmap(&self, first: usize) {
        let [start, length] = [first, PAGES_OF_A_PLANE].map(|pages| (pages as i64) << PAGE_SHIFT);
        // SAFETY: The address space is alive by the type invariant. Only a `Mapping` has these offsets, and
        // that can map its pages again.
        unsafe { bindings::unmap_mapping_range(self.0, start, length, 1) };
    }
}

/// The result of one `mmap`. Each area that has been split or forked from it holds a reference.
///
/// # Invariants
///
/// `handler` is a `vb2_vmarea_handler` that holds a reference to the memory of `watched` for this.
struct Mapping {
    watched: Arc<Watched>,
    space: *mut bindings::address_space,
    handler: *mut c_void,
}

impl Drop for Mapping {
    fn drop(&mut self) {
        let spaces = &mut self.watched.state.lock().spaces;
        if let Some(place) = spaces.iter().position(|space| *space == Space(self.space)) {
            let _ = spaces.remove(place);
        }
        // SAFETY: The reference is ours by the type invariant.
        unsafe { bindings::rust_v4l2_put_vmarea(self.handler) };
    }
}

const OPERATIONS: &bindings::vm_operations_struct = &bindings::vm_operations_struct {
    open: Some(open),
    close: Some(close),
    fault: Some(fault),
    ..pin_init::zeroed()
};

/// Puts a `Mapping` in charge of `area`. After an error, the area holds no reference any more.
///
/// # Safety
///
/// `area` is being mapped, and videobuf2-vmalloc has just filled it with the memory of `watched`.
pub(super) unsafe fn adopt(watched: Arc<Watched>, area: *mut bindings::vm_area_struct) -> Result {
    // SAFETY: An area that is being mapped is alive, is this thread's, and holds its file.
    let (space, handler) = unsafe { ((*(*area).vm_file).f_mapping, (*area).vm_private_data) };
    let first = watched.first_page();
    // INVARIANT: The area's own reference passes to the mapping, which removes the entry before the area
    // lets go of its file.
    let listed = watched
        .state
        .lock()
        .spaces
        .push(Space(space), GFP_KERNEL_ACCOUNT);
    if listed.is_err() {
        // SAFETY: The reference is the area's, and the kernel does not close an area whose `mmap` has failed.
        unsafe { bindings::rust_v4l2_put_vmarea(handler) };
        return Err(ENOMEM);
    }
    let mapping = Mapping {
        watched,
        space,
        handler,
    };
    let data = Arc::new(mapping, GFP_KERNEL_ACCOUNT)?.into_foreign();
    // SAFETY: The area is not yet in its file's tree, so its offset may change. The operations get the data
    // that they expect.
    unsafe { bindings::rust_v4l2_take_over_area(area, OPERATIONS, data, first) };
    Ok(())
}

/// # Safety
///
/// `area` is a copy of one that [`adopt`] has taken over, and that is still open.
unsafe extern "C" fn open(area: *mut bindings::vm_area_struct) {
    // SAFETY: The data is from `into_foreign`, and the other area holds its reference during this call.
    let mapping = unsafe { Arc::<Mapping>::borrow((*area).vm_private_data) };
    // The copy has the same pointer already.
    Arc::from(mapping).into_foreign();
}

/// # Safety
///
/// `area` has been through [`adopt`] or [`open`], and is closed only once.
unsafe extern "C" fn close(area: *mut bindings::vm_area_struct) {
    // SAFETY: The data is from `into_foreign`, and the area has a reference of its own.
    drop(unsafe { Arc::<Mapping>::from_foreign((*area).vm_private_data) });
}

/// # Safety
///
/// `raw` is a fault in an open area that has been through [`adopt`] or [`open`].
unsafe extern "C" fn fault(raw: *mut bindings::vm_fault) -> bindings::vm_fault_t {
    // SAFETY: The fault is this thread's.
    let (place, flags) = unsafe { (&(*raw).__bindgen_anon_1, (*raw).flags) };
    // SAFETY: The data is from `into_foreign`, and the area is locked, so it keeps its reference.
    let mapping = unsafe { Arc::<Mapping>::borrow((*place.vma).vm_private_data) };
    let watched = &mapping.watched;
    let offset = place
        .pgoff
        .wrapping_sub(watched.first_page())
        .saturating_mul(1 << PAGE_SHIFT);
    let Some(offset) = u32::try_from(offset)
        .ok()
        .filter(|&offset| offset < watched.length)
    else {
        return bindings::vm_fault_reason_VM_FAULT_SIGBUS;
    };
    // Only a real access has this flag. The faults that pin a page, as for `mlock` or a debugger, lack it.
    if flags & bindings::fault_flag_FAULT_FLAG_INTERRUPTIBLE != 0 {
        let holder = watched.state.lock().holder;
        watched.watcher.touched(Touch {
            buffer: watched.buffer,
            plane: watched.plane,
            offset,
            address: place.address,
            is_write: flags & bindings::fault_flag_FAULT_FLAG_WRITE != 0,
            holder,
        });
    }
    let address = ptr::with_exposed_provenance(watched.start + offset as usize);
    // SAFETY: The offset is within the plane, whose memory the mapping keeps by its type invariant.
    let page = unsafe { bindings::rust_v4l2_get_vmalloc_page(address) };
    // SAFETY: The fault is this thread's, and takes over the page's new reference.
    unsafe { (*raw).page = page };
    if page.is_null() {
        bindings::vm_fault_reason_VM_FAULT_SIGBUS
    } else {
        0
    }
}
