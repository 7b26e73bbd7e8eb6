// SPDX-License-Identifier: GPL-2.0

//! Sending each ioctl to the event queues, the driver or the C core.
//!
//! `video_ioctl2` offers no hook for `VIDIOC_DQEVENT`, so the event ioctls are caught before it.
//! That also keeps them off the node's lock.

use super::{
    file::FileOperations,
    Driver,
    Node, //
};
use crate::{
    bindings,
    errno,
    event::{
        self,
        Handle,
        Record,
        Time, //
    }, //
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

impl<T: Driver> FileOperations<T> {
    /// The steps of this dispatch are separate functions, so that the hottest saves no registers
    /// for the others.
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
        // SAFETY: The file is open on a `Node<T>`.
        unsafe {
            if command == event::Native::COMMAND {
                Self::dequeue(file, arg, PhantomData::<event::Native>)
            } else {
                Self::other_ioctl(file, command, arg)
            }
        }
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
        // SAFETY: By the safety requirement.
        let (handle, flags) = unsafe { (Handle::of(file), LocalFile::from_raw_file(file).flags()) };
        errno(handle.dequeue::<Seconds, PAD>(UserPtr::from_addr(arg), flags & O_NONBLOCK == 0))
            as isize
    }

    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    #[inline(never)]
    pub(super) unsafe extern "C" fn other_ioctl(
        file: *mut bindings::file,
        command: c_uint,
        arg: c_ulong,
    ) -> c_long {
        // SAFETY: By the safety requirement.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        let user = UserPtr::from_addr(arg);
        let is_video = _IOC_TYPE(command) == u32::from(b'V');
        let result = match command {
            bindings::RUST_V4L2_VIDIOC_SUBSCRIBE_EVENT => node.subscribe(handle, user),
            bindings::RUST_V4L2_VIDIOC_UNSUBSCRIBE_EVENT => node.unsubscribe(handle, user),
            _ if is_video && _IOC_NR(command) >= bindings::BASE_VIDIOC_PRIVATE => {
                let argument = UserSlice::new(user, _IOC_SIZE(command));
                node.data
                    .private_ioctl(&node.events, handle.id(), command, argument)
            }
            // SAFETY: By the safety requirement.
            _ => return unsafe { Self::core_ioctl(file, command, arg) },
        };
        errno(result) as isize
    }

    /// Handles what is left: the 32-bit forms of `VIDIOC_DQEVENT`, and all that the C core does.
    ///
    /// # Safety
    ///
    /// `file` is open on a `Node<T>`.
    #[inline(never)]
    unsafe fn core_ioctl(file: *mut bindings::file, command: c_uint, arg: c_ulong) -> c_long {
        #[cfg(CONFIG_COMPAT)]
        {
            // SAFETY: It only looks at the running thread.
            let is_compat = || unsafe { bindings::rust_v4l2_in_compat_syscall() };
            if command == event::Compat32::COMMAND && cfg!(CONFIG_COMPAT_32BIT_TIME) && is_compat()
            {
                // SAFETY: The file is open on a `Node<T>`.
                return unsafe { Self::dequeue(file, arg, PhantomData::<event::Compat32>) };
            }
            if command == event::Compat64::COMMAND && is_compat() {
                // SAFETY: The file is open on a `Node<T>`.
                return unsafe { Self::dequeue(file, arg, PhantomData::<event::Compat64>) };
            }
        }

        // SAFETY: The VFS keeps the file open for the length of the call.
        let (node, handle) = unsafe { Node::<T>::of_file(file) };
        if let Some(result) = node.subdevice.as_ref().and_then(|subdevice| {
            subdevice.ioctl(node, handle.id(), command, UserPtr::from_addr(arg))
        }) {
            return errno(result) as isize;
        }
        // Comparing numbers alone takes in the 32-bit forms too.
        let is_among = |commands: [u32; 2]| commands.map(_IOC_NR).contains(&_IOC_NR(command));
        let sets = is_among([
            bindings::RUST_V4L2_VIDIOC_S_CTRL,
            bindings::RUST_V4L2_VIDIOC_S_EXT_CTRLS,
        ]);
        let gets = is_among([
            bindings::RUST_V4L2_VIDIOC_G_CTRL,
            bindings::RUST_V4L2_VIDIOC_G_EXT_CTRLS,
        ]);
        if let (Some(controls), true) = (&node.controls, sets || gets) {
            controls.refresh();
        }
        let controls = node.controls.as_ref().filter(|_| sets);
        let _origin = match controls
            .map(|controls| controls.attribute_to(handle))
            .transpose()
        {
            Ok(origin) => origin,
            Err(error) => return error.to_errno() as isize,
        };
        // SAFETY: `file` has a `v4l2_fh`, and its node has ioctl operations.
        node.unless_removed(unsafe { bindings::video_ioctl2(file, command, arg) })
    }
}
