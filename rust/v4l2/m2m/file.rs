// SPDX-License-Identifier: GPL-2.0

//! The `v4l2_file_operations` of a memory-to-memory node. They add the two queues of each file to those
//! of a plain node.

use super::{
    instance::Instance,
    MemoryToMemory, //
};
use crate::{
    bindings,
    buffer::{
        Direction,
        Queue, //
    },
    support::lock_interruptibly,
    vdev::{
        self,
        Node, //
    }, //
};
use core::{
    marker::PhantomData,
    ptr, //
};
use kernel::{
    page::PAGE_SHIFT,
    prelude::*, //
};

/// Added to the `mmap` offsets of capture buffers, to tell them from output buffers. videobuf2 keeps its
/// own offsets below this.
pub(super) const CAPTURE_OFFSET: u32 = 1 << 30;

pub(crate) struct FileOperations<T>(PhantomData<T>);

type Plain<T> = vdev::FileOperations<T>;

impl<T: MemoryToMemory> FileOperations<T> {
    pub(crate) const TABLE: bindings::v4l2_file_operations = bindings::v4l2_file_operations {
        open: Some(Self::open),
        release: Some(Self::release),
        poll: Some(Self::poll),
        mmap: Some(Self::mmap),
        ..Plain::<T>::TABLE
    };

    /// # Safety
    ///
    /// `file` is being opened on a `Node<T>`.
    unsafe extern "C" fn open(file: *mut bindings::file) -> c_int {
        // SAFETY: The file is being opened on a `Node<T>`. If the closure succeeds then so does the open,
        // and `release` follows.
        unsafe { Plain::<T>::open_with(file, |node, handle| Instance::open(node, handle)) }
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>` and is being released.
    unsafe extern "C" fn release(file: *mut bindings::file) -> c_int {
        // SAFETY: The handle lasts until the call below, and the core holds the node.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // The handle points at the instance's controls, so the instance is dropped last.
        let _instance = node
            .instances
            .as_ref()
            .and_then(|instances| instances.close(handle, &node.lock));
        // SAFETY: Our own safety requirement is the same, and `handle` is not used again.
        unsafe { Plain::<T>::release(file) }
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`, and `table` is null or valid.
    unsafe extern "C" fn poll(file: *mut bindings::file, table: *mut bindings::poll_table) -> u32 {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // SAFETY: `open` has given the file its instance.
        let instance = unsafe { Instance::<T::Context>::of(handle) };
        let queues = [&instance.output.queue, &instance.capture.queue];
        for queue in queues {
            // SAFETY: The instance lives as long as the file, whose waiters leave before its release.
            unsafe { bindings::poll_wait(file, queue.wait_queue(), table) };
        }
        // SAFETY: The table is the caller's, who waits for this call.
        let asked = unsafe { table.as_ref() }.map_or(u32::MAX, |request| request._key);
        let asks_for_buffers = queues.iter().any(|queue| asked & queue.poll_mask() != 0);
        let buffers = match asks_for_buffers.then(|| lock_interruptibly(&node.lock)) {
            // SAFETY: The queues are this file's, and the guard holds their lock.
            Some(Ok(_guard)) => match queues.map(|queue| unsafe { readiness(queue, file) }) {
                [None, None] => bindings::RUST_V4L2_EPOLLERR,
                [output, capture] => output.unwrap_or(0) | capture.unwrap_or(0),
            },
            // A signal has come. `Queue::poll` explains the wake-up.
            Some(Err(_)) => {
                instance.capture.queue.wake_pollers();
                0
            }
            None => 0,
        };
        // Events are asked for last. A driver that raises one before it returns a buffer so has both seen.
        // SAFETY: Both pointers are passed on as the VFS gave them.
        buffers | unsafe { Plain::<T>::poll_and_wait(file, table, false) }
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`, and `area` is being mapped.
    unsafe extern "C" fn mmap(
        file: *mut bindings::file,
        area: *mut bindings::vm_area_struct,
    ) -> c_int {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // SAFETY: `open` has given the file its instance.
        let instance = unsafe { Instance::<T::Context>::of(handle) };
        // SAFETY: A driver may change the offset of an area that is being mapped.
        let page = unsafe { &mut (*area).vm_pgoff };
        let direction = match page.checked_sub(CAPTURE_OFFSET as usize >> PAGE_SHIFT) {
            Some(within) => {
                *page = within;
                Direction::Capture
            }
            None => Direction::Output,
        };
        // SAFETY: The area is being mapped.
        let map = || unsafe { instance.side(direction).queue.map(area) } as isize;
        node.map(handle, map)
    }
}

/// The poll events of one queue, or `None` if it has nothing to wait for.
///
/// # Safety
///
/// `queue` is one of the open `file`, and the node's lock is held.
unsafe fn readiness(queue: &Queue, file: *mut bindings::file) -> Option<u32> {
    let raw = queue.as_raw();
    // SAFETY: The queue is initialised, and both fields change only under the lock.
    let is_idle = unsafe {
        (*raw).queued_count == 0 && bindings::vb2_queue::last_buffer_dequeued_raw(raw) == 0
    };
    // SAFETY: The queue is initialised and locked. It cannot read or write, so this only looks at it.
    let found = unsafe { bindings::vb2_core_poll(raw, file, ptr::null_mut()) };
    (!is_idle && found & bindings::RUST_V4L2_EPOLLERR == 0).then_some(found)
}
