// SPDX-License-Identifier: GPL-2.0

//! The buffer ioctls that need a step before or after videobuf2's own. Most of those steps let
//! `Driver::amend` change the answer.

use super::Ioctls;
use crate::{
    bindings,
    driver::Answer,
    vdev::Node,
    Driver, //
};
use kernel::prelude::*;

impl<T: Driver> Node<T> {
    /// How many of the `wanted` buffers may be added to the `kept` ones.
    fn grant(&self, kept: u32, wanted: u32) -> u32 {
        let total = self.amended(kept.saturating_add(wanted), |total| Answer::Buffers(total));
        total.saturating_sub(kept).min(wanted)
    }
}

impl<T: Driver> Ioctls<T> {
    /// Serves `VIDIOC_REQBUFS`.
    ///
    /// # Safety
    ///
    /// `video_ioctl2` calls this for a file that is open on a `Node<T>` with a queue.
    pub(super) unsafe extern "C" fn request(
        file: *mut bindings::file,
        private: *mut c_void,
        raw: *mut bindings::v4l2_requestbuffers,
    ) -> c_int {
        // SAFETY: The VFS keeps the file open for the length of the ioctl.
        let (node, _) = unsafe { Node::<T>::of_file(file) };
        // SAFETY: `raw` is the core's own copy of the argument, which only this thread uses.
        let count = unsafe { &mut (*raw).count };
        if *count != 0 {
            // The driver may not turn a request for buffers into one that frees them.
            *count = node.grant(0, *count).max(1);
        }
        // SAFETY: These are the core's own arguments for that ioctl, and the node has a queue.
        unsafe { bindings::vb2_ioctl_reqbufs(file, private, raw) }
    }

    /// Serves `VIDIOC_CREATE_BUFS`.
    ///
    /// # Safety
    ///
    /// `video_ioctl2` calls this for a file that is open on a `Node<T>` with a queue.
    pub(super) unsafe extern "C" fn create(
        file: *mut bindings::file,
        private: *mut c_void,
        raw: *mut bindings::v4l2_create_buffers,
    ) -> c_int {
        // SAFETY: The VFS keeps the file open for the length of the ioctl.
        let (node, _) = unsafe { Node::<T>::of_file(file) };
        let kept = match &node.queue {
            // SAFETY: The core holds the node's lock.
            Some(queue) => unsafe { queue.buffer_count() },
            None => 0,
        };
        // SAFETY: `raw` is the core's own copy of the argument, which only this thread uses.
        let count = unsafe { &mut (*raw).count };
        // A count of 0 only asks what the queue can do.
        if *count != 0 {
            *count = node.grant(kept, *count);
            if *count == 0 {
                return -(bindings::ENOBUFS as c_int);
            }
        }
        // SAFETY: These are the core's own arguments for that ioctl, and the node has a queue.
        unsafe { bindings::vb2_ioctl_create_bufs(file, private, raw) }
    }

    /// Serves `VIDIOC_DQBUF`.
    ///
    /// # Safety
    ///
    /// `video_ioctl2` calls this for a file that is open on a `Node<T>` with a queue.
    pub(super) unsafe extern "C" fn dequeue(
        file: *mut bindings::file,
        private: *mut c_void,
        raw: *mut bindings::v4l2_buffer,
    ) -> c_int {
        // SAFETY: The VFS keeps the file open for the length of the ioctl.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        let repeat = node
            .queue
            .as_ref()
            .filter(|_| T::HAS_AMEND)
            .map(|queue| &queue.repeat);
        // SAFETY: `raw` is the core's own copy of the argument, which only this thread uses.
        if repeat.is_some_and(|repeat| unsafe { repeat.pay(handle.id(), &mut *raw) }) {
            return 0;
        }
        // SAFETY: These are the core's own arguments for that ioctl, and the node has a queue.
        let result = unsafe { bindings::vb2_ioctl_dqbuf(file, private, raw) };
        let is_repeated = || node.amended(false, |is_repeated| Answer::IsRepeated(is_repeated));
        if let Some(repeat) = repeat.filter(|_| result == 0 && is_repeated()) {
            // SAFETY: `raw` is the core's own copy of the argument, which only this thread uses.
            unsafe { repeat.keep(handle.id(), &*raw) };
        }
        result
    }

    /// Serves `VIDIOC_QBUF` if `QUEUES` is set, or else `VIDIOC_PREPARE_BUF`. After a failure it
    /// restores the buffer's length, so that the program can try again.
    ///
    /// # Safety
    ///
    /// `video_ioctl2` calls this for a file that is open on a `Node<T>` with a queue.
    pub(super) unsafe extern "C" fn hand_over<const QUEUES: bool>(
        file: *mut bindings::file,
        private: *mut c_void,
        raw: *mut bindings::v4l2_buffer,
    ) -> c_int {
        let ioctl = match QUEUES {
            true => bindings::vb2_ioctl_qbuf,
            false => bindings::vb2_ioctl_prepare_buf,
        };
        // SAFETY: These are the core's own arguments for that ioctl, and the node has a queue.
        let result = unsafe { ioctl(file, private, raw) };
        // SAFETY: The VFS keeps the file open for the length of the ioctl.
        let (node, _) = unsafe { Node::<T>::of_file(file) };
        if let (Some(queue), true) = (&node.queue, result != 0) {
            // SAFETY: The core holds the node's lock, and `raw` is its own copy of the argument.
            unsafe { queue.restore_length((*raw).index) };
        }
        result
    }
}
