// SPDX-License-Identifier: GPL-2.0

//! Sending each ioctl to the event queues, the driver or the C core.
//!
//! `video_ioctl2` offers no hook for `VIDIOC_DQEVENT`, so the event ioctls are caught before it.
//! That also keeps them off the node's lock.

use super::{
    file::FileOperations,
    Node, //
};
use crate::{
    bindings,
    control::Controls,
    errno,
    event::{
        self,
        Handle,
        Record,
        Time, //
    },
    Driver, //
};
use core::marker::PhantomData;
use kernel::{
    fs::file::{
        flags::O_NONBLOCK,
        LocalFile, //
    },
    ioctl::{
        _IOC_NR,
        _IOC_SIZE,
        _IOC_TYPE, //
    },
    prelude::*,
    uaccess::UserSlice, //
};

const GET_CONTROL: u32 = _IOC_NR(bindings::RUST_V4L2_VIDIOC_G_CTRL);
const GET_CONTROLS: u32 = _IOC_NR(bindings::RUST_V4L2_VIDIOC_G_EXT_CTRLS);
const SET_CONTROL: u32 = _IOC_NR(bindings::RUST_V4L2_VIDIOC_S_CTRL);
const SET_CONTROLS: u32 = _IOC_NR(bindings::RUST_V4L2_VIDIOC_S_EXT_CTRLS);

impl<T: Driver> FileOperations<T> {
    /// The node's `unlocked_ioctl`. It picks out `VIDIOC_DQEVENT` first, so that this hot path does
    /// not pay for saving the registers that the other ioctls need.
    ///
    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    pub(super) unsafe extern "C" fn ioctl(
        file: *mut bindings::file,
        command: c_uint,
        arg: c_ulong,
    ) -> c_long {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, _) = unsafe { Node::<T>::of_file(file) };
        if node.is_logged() || node.is_intercepted() {
            // SAFETY: The file is open on a `Node<T>`.
            return unsafe { Self::watched_ioctl(file, command, arg) };
        }
        // SAFETY: The file is open on a `Node<T>`.
        unsafe { Self::dispatch(file, command, arg) }
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    #[cold]
    #[inline(never)]
    unsafe fn watched_ioctl(file: *mut bindings::file, command: c_uint, arg: c_ulong) -> c_long {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        // SAFETY: The file is open on a `Node<T>`.
        let proceed = || unsafe { Self::dispatch(file, command, arg) };
        node.watched_ioctl(handle, command, UserPtr::from_addr(arg), proceed)
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    #[inline(always)]
    unsafe fn dispatch(file: *mut bindings::file, command: c_uint, arg: c_ulong) -> c_long {
        if command == event::Native::COMMAND {
            // SAFETY: The file is open on a `Node<T>`.
            return unsafe { Self::dequeue(file, arg, PhantomData::<event::Native>) };
        }
        // SAFETY: The file is open on a `Node<T>`.
        unsafe { Self::other_ioctl(file, command, arg) }
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    #[inline(never)]
    unsafe fn dequeue<Seconds: Time, const PAD: usize>(
        file: *mut bindings::file,
        arg: c_ulong,
        _layout: PhantomData<Record<Seconds, PAD>>,
    ) -> c_long {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let handle = unsafe { Handle::of(file) };
        // SAFETY: The file is valid, and is used only by this thread's call.
        let flags = unsafe { LocalFile::from_raw_file(file) }.flags();
        errno(handle.dequeue::<Seconds, PAD>(UserPtr::from_addr(arg), flags & O_NONBLOCK == 0))
            as isize
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    #[inline(never)]
    unsafe fn other_ioctl(file: *mut bindings::file, command: c_uint, arg: c_ulong) -> c_long {
        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        let user = UserPtr::from_addr(arg);
        #[cfg(CONFIG_COMPAT)]
        // SAFETY: The helper only looks at the running thread.
        let is_compat = || unsafe { bindings::rust_v4l2_in_compat_syscall() };
        let result = match command {
            bindings::RUST_V4L2_VIDIOC_SUBSCRIBE_EVENT => node.subscribe(handle, user),
            bindings::RUST_V4L2_VIDIOC_UNSUBSCRIBE_EVENT => node.unsubscribe(handle, user),
            _ if _IOC_TYPE(command) == u32::from(b'V')
                && _IOC_NR(command) >= bindings::BASE_VIDIOC_PRIVATE =>
            {
                let argument = UserSlice::new(user, _IOC_SIZE(command));
                node.data
                    .private_ioctl(&node.events, handle.id(), command, argument)
            }
            #[cfg(CONFIG_COMPAT)]
            _ if command == event::Compat32::COMMAND
                && cfg!(CONFIG_COMPAT_32BIT_TIME)
                && is_compat() =>
            {
                // SAFETY: The file is open on a `Node<T>`.
                return unsafe { Self::dequeue(file, arg, PhantomData::<event::Compat32>) };
            }
            #[cfg(CONFIG_COMPAT)]
            _ if command == event::Compat64::COMMAND && is_compat() => {
                // SAFETY: The file is open on a `Node<T>`.
                return unsafe { Self::dequeue(file, arg, PhantomData::<event::Compat64>) };
            }
            _ => match node
                .subdevice
                .as_ref()
                .and_then(|subdevice| subdevice.ioctl(node, handle, command, user))
            {
                Some(result) => result,
                None => {
                    // SAFETY: `file` has a `v4l2_fh`, and its node has ioctl operations.
                    let core = || unsafe { bindings::video_ioctl2(file, command, arg) };
                    return node.through_core(handle, command, core);
                }
            },
        };
        errno(result) as isize
    }
}

impl<T: Driver> Node<T> {
    /// Runs an ioctl through `core`, which calls `video_ioctl2`. Before a control is read or set,
    /// the driver may refresh its values. A set is also attributed to `handle`.
    #[inline(always)]
    fn through_core(&self, handle: &Handle, command: u32, core: impl FnOnce() -> isize) -> isize {
        // Comparing only the `_IOC_NR` matches the 32-bit forms of these ioctls too.
        let result = match (Controls::of(handle), _IOC_NR(command)) {
            (Some(controls), SET_CONTROL | SET_CONTROLS) => {
                controls.refresh();
                controls
                    .attribute_to(handle, core)
                    .unwrap_or_else(|error| error.to_errno() as isize)
            }
            (Some(controls), GET_CONTROL | GET_CONTROLS) => {
                controls.refresh();
                core()
            }
            _ => core(),
        };
        self.unless_removed(result)
    }
}
