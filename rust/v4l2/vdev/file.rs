// SPDX-License-Identifier: GPL-2.0

//! A node's `v4l2_file_operations`, apart from its ioctls, which are in `ioctl`.
//!
//! `open` gives each file a `Handle`, and `poll` reports on both events and buffers. `read` and
//! `write` go to videobuf2, and `mmap` to the node's `Queue`.

use super::Node;
use crate::{
    bindings,
    buffer::Queue,
    driver::{
        Answer,
        Syscall, //
    },
    errno,
    event::Handle,
    Driver, //
};
use core::marker::PhantomData;
use kernel::{
    module::this_module,
    prelude::*, //
};

const POLL_EVENT: u32 = bindings::RUST_V4L2_EPOLLPRI;
const POLL_REMOVED: u32 = bindings::RUST_V4L2_EPOLLERR | bindings::RUST_V4L2_EPOLLHUP | POLL_EVENT;

pub(crate) struct FileOperations<T>(PhantomData<T>);

impl<T: Driver> FileOperations<T> {
    pub(crate) const TABLE: bindings::v4l2_file_operations = bindings::v4l2_file_operations {
        owner: this_module::<T::OwnerModule>().as_ptr(),
        open: Some(Self::open),
        release: Some(Self::release),
        unlocked_ioctl: Some(Self::ioctl),
        #[cfg(CONFIG_COMPAT)]
        compat_ioctl32: Some(Self::ioctl),
        poll: Some(Self::poll),
        read: Some(Self::read),
        write: Some(Self::write),
        mmap: Some(Self::mmap),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// `file` is being opened on a `Node<T>`.
    unsafe extern "C" fn open(file: *mut bindings::file) -> c_int {
        let set_up = |node: &Node<T>, handle: &Handle| {
            let subdevice = node.subdevice.as_ref();
            subdevice.map_or(Ok(()), |subdevice| subdevice.open(node, handle))
        };
        // SAFETY: Our own safety requirement is the same.
        unsafe { Self::open_with(file, set_up) }
    }

    /// Gives a file its handle, and then whatever else `set_up` makes. The open succeeds if that does.
    ///
    /// # Safety
    ///
    /// `file` is being opened on a `Node<T>`.
    #[inline(always)]
    pub(crate) unsafe fn open_with(
        file: *mut bindings::file,
        set_up: impl Fn(&Node<T>, &Handle) -> Result,
    ) -> c_int {
        // SAFETY: The core has looked the node up, and holds it from here until `release`.
        let node = unsafe { Node::<T>::of(bindings::video_devdata(file)) };
        // SAFETY: The file is being opened on that node, which holds its events.
        if let Err(error) = unsafe { Handle::open(file, node.vdev(), &node.events) } {
            return error.to_errno();
        }
        // SAFETY: The file has its handle now, and nobody else can close it yet.
        let handle = unsafe { Handle::of(file) };
        // The driver can refuse only before `set_up`, so a failure leaves no state behind.
        let result = node.call(Syscall::Open, handle, || {
            errno(set_up(node, handle)) as isize
        });
        if result != 0 {
            // SAFETY: The file went through `Handle::open`, and has had no ioctl that could subscribe.
            // A failed open is never released, and `handle` is not used again.
            unsafe { Handle::close(file) };
        }
        result as c_int
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>` and is being released.
    pub(crate) unsafe extern "C" fn release(file: *mut bindings::file) -> c_int {
        // SAFETY: The handle lasts until the end of this function, and the core holds the node.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        node.call(Syscall::Close, handle, || 0);
        // All ioctls of the file have returned, so the flag is not stale.
        if handle.may_be_subscribed.get() {
            node.unsubscribe_all(handle);
        }
        if let Some(queue) = &node.queue {
            queue.release(handle, &node.lock, || (node.stream_closed)(&node.data));
        }
        if let Some(subdevice) = &node.subdevice {
            subdevice.close(handle);
        }
        // SAFETY: The subscriptions are gone, and `handle` is not used again.
        unsafe { Handle::close(file) };
        0
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`, and `table` is null or valid.
    unsafe extern "C" fn poll(file: *mut bindings::file, table: *mut bindings::poll_table) -> u32 {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // SAFETY: The table is the caller's, who waits for this call.
        let request = unsafe { table.as_ref() };
        let asks_for_buffers =
            |queue: &Queue| request.is_none_or(|request| request._key & queue.poll_mask() != 0);
        let will_wait = request.is_some_and(|request| request._qproc.is_some());
        let for_buffers = node.queue.as_ref().is_some_and(asks_for_buffers);
        if will_wait || for_buffers {
            // SAFETY: Both pointers are passed on as the VFS gave them.
            return unsafe { Self::poll_and_wait(file, table, for_buffers) };
        }
        if handle.seems_ready() {
            POLL_EVENT
        } else {
            0
        }
    }

    /// # Safety
    ///
    /// As for `poll`.
    #[inline(never)]
    pub(crate) unsafe fn poll_and_wait(
        file: *mut bindings::file,
        table: *mut bindings::poll_table,
        for_buffers: bool,
    ) -> u32 {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // Both wait queues are joined whatever the mask: epoll asks only once, and may widen it.
        // SAFETY: The handle lives as long as the file, whose waiters leave before its release.
        unsafe { bindings::poll_wait(file, handle.wait_queue(), table) };
        let buffers = match &node.queue {
            Some(queue) if for_buffers => {
                // SAFETY: The queue and the lock are those of the file's node, and the table is the VFS's.
                let found = unsafe { queue.poll(file, table, &node.lock) };
                node.amend_poll(queue, handle, found)
            }
            Some(queue) => {
                // SAFETY: The file holds the node, and so its queue, for as long as it has waiters.
                unsafe { bindings::poll_wait(file, queue.wait_queue(), table) };
                0
            }
            None => 0,
        };
        // The core checked for a removal before we joined the wait queues. One that came in between
        // has not woken us, so check again.
        if !node.is_registered() {
            return POLL_REMOVED;
        }
        buffers | if handle.is_ready() { POLL_EVENT } else { 0 }
    }

    /// Makes a call that videobuf2 serves, or fails with `EINVAL` if the node has no buffers.
    ///
    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    unsafe fn on_queue(file: *mut bindings::file, call: impl FnOnce() -> isize) -> isize {
        // SAFETY: The caller keeps the file open, and the node is not used after this call.
        let (node, _) = unsafe { Node::<T>::of_file(file) };
        match node.queue {
            Some(_) => node.unless_removed(call()),
            None => EINVAL.to_errno() as isize,
        }
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`, and the rest is as the VFS passes it.
    unsafe extern "C" fn read(
        file: *mut bindings::file,
        to: *mut c_char,
        count: usize,
        offset: *mut bindings::loff_t,
    ) -> isize {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // SAFETY: The arguments are the VFS's own, and this runs only if there is a queue.
        let read = || unsafe { bindings::vb2_fop_read(file, to, count, offset) };
        let mut has_ended = false;
        let result = node.call(Syscall::Read, handle, || {
            // SAFETY: The file is open on a `Node<T>`.
            let result = unsafe { Self::on_queue(file, read) };
            has_ended = result == EPIPE.to_errno() as isize;
            result
        });
        // videobuf2 gives `EPIPE` after the last buffer. For `read`, that is the end of the file.
        if has_ended {
            0
        } else {
            result
        }
    }

    /// # Safety
    ///
    /// As for `read`.
    unsafe extern "C" fn write(
        file: *mut bindings::file,
        from: *const c_char,
        count: usize,
        offset: *mut bindings::loff_t,
    ) -> isize {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // SAFETY: The arguments are the VFS's own, and this runs only if there is a queue.
        let write = || unsafe { bindings::vb2_fop_write(file, from, count, offset) };
        // SAFETY: The file is open on a `Node<T>`.
        let proceed = || unsafe { Self::on_queue(file, write) };
        node.call(Syscall::Write, handle, proceed)
    }

    /// # Safety
    ///
    /// As for `read`.
    unsafe extern "C" fn mmap(
        file: *mut bindings::file,
        area: *mut bindings::vm_area_struct,
    ) -> c_int {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        let Some(queue) = &node.queue else {
            return ENODEV.to_errno();
        };
        // SAFETY: The VFS is mapping the area.
        let map = || unsafe { queue.map(area) } as isize;
        node.map(handle, || node.unless_removed(map()))
    }
}

impl<T: Driver> Node<T> {
    /// # Safety
    ///
    /// `file` is open on a `Node<T>` for `'a`.
    #[inline]
    pub(crate) unsafe fn of_file<'a>(file: *mut bindings::file) -> (&'a Self, &'a Handle) {
        // SAFETY: `open` gives every such file a handle, which only `release` takes away.
        let handle = unsafe { Handle::of(file) };
        // SAFETY: The handle names the node that it was opened on, which the file keeps alive.
        (unsafe { Self::of(handle.vdev()) }, handle)
    }

    /// What a poll reports about buffers, once the driver has had its say on what videobuf2 has `found`.
    fn amend_poll(&self, queue: &Queue, handle: &Handle, found: u32) -> u32 {
        if !T::HAS_AMEND || found & !queue.poll_mask() != 0 {
            return found;
        }
        let is_ready = found != 0 || queue.repeat.is_owed_to(handle.id());
        match self.amended(is_ready, |is_ready| Answer::IsReady(is_ready)) {
            true => queue.poll_mask(),
            false => 0,
        }
    }

    /// Turns the error of a call into `ENODEV` if the node has been removed meanwhile. videobuf2
    /// would tell a sleeper only that the stream is off.
    pub(super) fn unless_removed(&self, result: isize) -> isize {
        if result < 0 && !self.is_registered() {
            ENODEV.to_errno() as isize
        } else {
            result
        }
    }
}
