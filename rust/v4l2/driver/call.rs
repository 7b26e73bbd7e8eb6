// SPDX-License-Identifier: GPL-2.0

//! The system calls and the answers that a driver sees in `Driver::intercept` and `Driver::amend`.

use crate::{
    bindings,
    control::Controls,
    event::{
        self,
        Handle,
        Topic, //
    },
    profile::ioctls,
    shared::Direction,
    support::monotonic_ns, //
};
use kernel::{
    ioctl::{
        _IOC_NR,
        _IOC_SIZE, //
    },
    prelude::*,
    time::msecs_to_jiffies,
    uaccess::UserSlice, //
};

/// The kinds of system call that a driver can intercept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Syscall {
    /// The `open` of a file.
    Open,
    /// The release of a file, which goes on whatever the driver says.
    Close,
    /// A `read` from a file.
    Read,
    /// A `write` to a file.
    Write,
    /// An `mmap` of a buffer, for a driver that sets [`crate::Driver::INTERCEPTS_MMAP`].
    Mmap,
    /// The ioctl of V4L2 that has this `_IOC_NR`.
    Ioctl(u8),
    /// An ioctl that has this `_IOC_TYPE`, and not V4L2's. `UVCIOC_CTRL_QUERY` is an example.
    ForeignIoctl(u8),
}

/// An answer that is about to go to user space, and that [`crate::Driver::amend`] may change.
#[non_exhaustive]
pub enum Answer<'a> {
    /// Whether a poll that asks about buffers finds one ready. A poll that finds an error is not asked.
    IsReady(&'a mut bool),
    /// How many buffers the queue is to have after `VIDIOC_REQBUFS` or `VIDIOC_CREATE_BUFS`. Only a
    /// lower number has an effect, and one below [`crate::buffer::MIN_BUFFERS`] may fail the ioctl.
    Buffers(&'a mut u32),
    /// Whether the file's next `VIDIOC_DQBUF` is to return the same buffer as this one has.
    IsRepeated(&'a mut bool),
}

/// A system call that is under way, for [`crate::Driver::intercept`].
pub struct Call<'a> {
    /// The kind of system call.
    pub syscall: Syscall,
    pub(crate) handle: &'a Handle,
    /// The command and the argument of an ioctl. For other calls both are 0.
    pub(crate) command: u32,
    pub(crate) argument: UserPtr,
}

impl Call<'_> {
    /// Delays the call. A signal ends the sleep with `ERESTARTSYS`, and the removal of the node
    /// with `ENODEV`.
    pub fn sleep(&self, nanoseconds: u64) -> Result {
        let end = monotonic_ns().saturating_add(nanoseconds);
        while let Some(left @ 1..) = end.checked_sub(monotonic_ns()) {
            let milliseconds = left.div_ceil(1_000_000).min(1000) as u32;
            self.handle
                .sleep_unless(|| false, msecs_to_jiffies(milliseconds) as c_long)?;
        }
        Ok(())
    }

    /// Reads the start of an ioctl's argument from user space into `bytes`. Returns the size of the whole
    /// argument, and the part of `bytes` that has been filled.
    pub fn argument<'b>(&self, bytes: &'b mut [u8]) -> Result<(usize, &'b [u8])> {
        let size = _IOC_SIZE(self.command);
        let (start, _) = bytes.split_at_mut(size.min(bytes.len()));
        UserSlice::new(self.argument, size)
            .reader()
            .read_slice(start)?;
        Ok((size, start))
    }

    /// The control ids that a control ioctl names, read from user space now. The list stops where
    /// that memory cannot be read, and is empty for any other call. A query for the next control
    /// names the control that it will find.
    pub fn controls(&self) -> Result<KVec<u32>> {
        let (first, count) =
            if self.is_among(ioctls!(G_CTRL S_CTRL QUERYCTRL QUERYMENU QUERY_EXT_CTRL)) {
                (self.argument, 1)
            } else if self.is_among(ioctls!(G_EXT_CTRLS S_EXT_CTRLS TRY_EXT_CTRLS)) {
                self.list_of_controls().unwrap_or((self.argument, 0))
            } else {
                (self.argument, 0)
            };
        let mut ids = KVec::new();
        for index in 0..count.min(bindings::V4L2_CID_MAX_CTRLS) as usize {
            let control = first.wrapping_byte_add(index * size_of::<bindings::v4l2_ext_control>());
            match UserSlice::new(control, size_of::<u32>()).reader().read() {
                Ok(id) => ids.push(id, GFP_KERNEL)?,
                Err(_) => break,
            }
        }
        let is_query = self.is_among(ioctls!(QUERYCTRL QUERY_EXT_CTRL));
        if let (true, Some(controls), Some(id)) =
            (is_query, Controls::of(self.handle), ids.first_mut())
        {
            *id = controls.queried(*id).unwrap_or(*id);
        }
        Ok(ids)
    }

    /// The queue that an ioctl about buffers, formats or streaming names, read from user space now. It is
    /// `None` for any other call, and for `VIDIOC_CREATE_BUFS`.
    pub fn direction(&self) -> Option<Direction> {
        // The `type` is the first or the second word of the argument.
        let offset = if self.is_among(ioctls!(G_FMT S_FMT TRY_FMT EXPBUF STREAMON STREAMOFF)) {
            0
        } else if self.is_among(ioctls!(ENUM_FMT REQBUFS QUERYBUF PREPARE_BUF QBUF DQBUF)) {
            size_of::<u32>()
        } else {
            return None;
        };
        let mut reader =
            UserSlice::new(self.argument.wrapping_byte_add(offset), size_of::<u32>()).reader();
        Direction::of(reader.read().ok()?)
    }

    /// The topic that a `VIDIOC_SUBSCRIBE_EVENT` names, read from user space now.
    pub fn subscription(&self) -> Option<Topic> {
        let is_meant = self.command == bindings::RUST_V4L2_VIDIOC_SUBSCRIBE_EVENT;
        let request = is_meant.then(|| UserSlice::new(self.argument, _IOC_SIZE(self.command)))?;
        let [kind, id] = request.reader().read::<[u32; 2]>().ok()?;
        Some(Topic { kind, id })
    }

    /// The topic and the sequence number that a `VIDIOC_DQEVENT` has returned, read from user space now.
    /// They mean something only once the call has succeeded.
    pub fn event(&self) -> Option<(Topic, u32)> {
        event::read_back(self.command, self.argument).ok()
    }

    fn is_among(&self, commands: &[u32]) -> bool {
        let is_meant = |&command: &u32| self.syscall == Syscall::Ioctl(_IOC_NR(command) as u8);
        commands.iter().any(is_meant)
    }

    /// Reads the `controls` pointer and the `count` of the caller's `struct v4l2_ext_controls`.
    fn list_of_controls(&self) -> Result<(UserPtr, u32)> {
        let size = _IOC_SIZE(self.command);
        let mut reader = UserSlice::new(self.argument, size).reader();
        let [_, count, _, _, _, narrow] = reader.read::<[u32; 6]>()?;
        // A 32-bit program's structure ends here, and its pointer is the last word read.
        let address = if reader.is_empty() {
            narrow as usize
        } else {
            reader.read()?
        };
        Ok((UserPtr::from_addr(address), count))
    }
}
