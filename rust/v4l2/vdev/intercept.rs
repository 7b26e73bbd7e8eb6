// SPDX-License-Identifier: GPL-2.0

//! Lets a driver see, delay and refuse the system calls on its node, through `Driver::intercept`,
//! and change a few of their answers, through `Driver::amend`.
//!
//! It also logs the event ioctls for `dev_debug`, because they never reach the C core's own log.

use super::Node;
use crate::{
    bindings,
    driver::{
        Answer,
        Call,
        Syscall, //
    },
    event::Handle,
    Driver, //
};
use kernel::{
    ioctl::{
        _IOC_NR,
        _IOC_TYPE, //
    },
    prelude::*, //
};

impl<T: Driver> Node<T> {
    #[inline(always)]
    pub(super) fn is_intercepted(&self) -> bool {
        T::HAS_INTERCEPT && self.data.intercepts()
    }

    /// Lets the driver change `value`, which `answer` says the meaning of.
    #[inline]
    pub(crate) fn amended<V>(&self, mut value: V, answer: impl FnOnce(&mut V) -> Answer<'_>) -> V {
        if T::HAS_AMEND && self.data.intercepts() {
            self.data.amend(answer(&mut value));
        }
        value
    }

    /// Whether the `dev_debug` file in sysfs asks for a log.
    #[inline(always)]
    pub(super) fn is_logged(&self) -> bool {
        // SAFETY: The field is within the node, and is written whole.
        unsafe { (&raw const (*self.vdev()).dev_debug).read_volatile() != 0 }
    }

    /// Runs a system call that is not an ioctl, by way of the driver if that intercepts calls.
    #[inline]
    pub(super) fn call(
        &self,
        syscall: Syscall,
        handle: &Handle,
        mut proceed: impl FnMut() -> isize,
    ) -> isize {
        if !self.is_intercepted() {
            return proceed();
        }
        let (command, argument) = (0, UserPtr::from_addr(0));
        self.pass_through_driver(
            &Call {
                syscall,
                handle,
                command,
                argument,
            },
            &mut proceed,
        )
    }

    /// Runs an `mmap`, by way of the driver if that has asked for it.
    pub(crate) fn map(&self, handle: &Handle, mut proceed: impl FnMut() -> isize) -> c_int {
        let result = match T::INTERCEPTS_MMAP {
            true => self.call(Syscall::Mmap, handle, proceed),
            false => proceed(),
        };
        result as c_int
    }

    /// Runs an ioctl on the slow path, for a node that is logged or whose driver intercepts calls.
    pub(super) fn watched_ioctl(
        &self,
        handle: &Handle,
        command: u32,
        argument: UserPtr,
        mut proceed: impl FnMut() -> isize,
    ) -> isize {
        let syscall = match _IOC_TYPE(command) as u8 {
            b'V' => Syscall::Ioctl(_IOC_NR(command) as u8),
            other => Syscall::ForeignIoctl(other),
        };
        let result = match self.is_intercepted() {
            true => self.pass_through_driver(
                &Call {
                    syscall,
                    handle,
                    command,
                    argument,
                },
                &mut proceed,
            ),
            false => proceed(),
        };
        let events = [
            bindings::RUST_V4L2_VIDIOC_DQEVENT,
            bindings::RUST_V4L2_VIDIOC_SUBSCRIBE_EVENT,
            bindings::RUST_V4L2_VIDIOC_UNSUBSCRIBE_EVENT,
        ];
        if let Some(&native) = events
            .iter()
            .find(|&&native| syscall == Syscall::Ioctl(_IOC_NR(native) as u8))
        {
            // SAFETY: The node is alive, and the helper reads the argument as user space's memory.
            unsafe {
                bindings::rust_v4l2_log_event_ioctl(
                    self.vdev(),
                    native,
                    result,
                    argument.as_const_ptr(),
                )
            };
        }
        result
    }

    #[inline(never)]
    fn pass_through_driver(&self, call: &Call<'_>, proceed: &mut dyn FnMut() -> isize) -> isize {
        // The driver learns only whether the call has failed, and cannot make it succeed.
        let mut own = None;
        let said = self.data.intercept(call, &mut || {
            let result = *own.get_or_insert_with(&mut *proceed);
            kernel::error::to_result(result.clamp(c_int::MIN as isize, 0) as c_int)
        });
        match (own, said) {
            (Some(result), _) => result,
            (None, Err(error)) => error.to_errno() as isize,
            (None, Ok(())) => proceed(),
        }
    }
}
