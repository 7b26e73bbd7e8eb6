// SPDX-License-Identifier: GPL-2.0

//! `struct v4l2_event` as 64-bit and 32-bit processes lay it out.
//!
//! The crate serves `VIDIOC_DQEVENT` itself, so the C core's compat code does not convert it.

use crate::bindings;
use core::mem::offset_of;
use event_queue::{
    Delivery,
    Topic, //
};
use kernel::{
    ioctl,
    prelude::*,
    time::NSEC_PER_SEC,
    transmute::AsBytes,
    uaccess::UserSlice, //
};

/// The integer type of both halves of a timestamp: a process's `time_t`.
pub(crate) trait Time: AsBytes + Copy {
    fn truncate(value: u64) -> Self;
}

impl Time for u32 {
    fn truncate(value: u64) -> Self {
        value as u32
    }
}

impl Time for u64 {
    #[inline]
    fn truncate(value: u64) -> Self {
        value
    }
}

/// An event for user space. `PAD` is 1 where 64-bit integers are aligned to 8 bytes, else 0.
///
/// The padding is spelled out as fields, so that none of it can carry kernel memory.
#[repr(C, packed(4))]
pub(crate) struct Record<T: Time, const PAD: usize> {
    kind: u32,
    inner_padding: [u32; PAD],
    payload: [u8; 64],
    pending: u32,
    sequence: u32,
    seconds: T,
    nanoseconds: T,
    id: u32,
    reserved: [u32; 8],
    tail_padding: [u32; PAD],
}

// SAFETY: Every field is `AsBytes` and a multiple of 4 bytes long, so packing leaves no gaps.
unsafe impl<T: Time, const PAD: usize> AsBytes for Record<T, PAD> {}

impl<T: Time, const PAD: usize> Record<T, PAD> {
    /// `VIDIOC_DQEVENT`, whose number includes the size of its argument.
    pub(crate) const COMMAND: u32 = ioctl::_IOR::<Self>(b'V' as u32, 89);

    #[inline(always)]
    pub(super) fn new(event: Delivery<'_>) -> Self {
        Self {
            kind: event.topic.kind,
            inner_padding: [0; PAD],
            payload: event.payload.0,
            pending: event.pending,
            sequence: event.sequence,
            seconds: T::truncate(event.timestamp / NSEC_PER_SEC as u64),
            nanoseconds: T::truncate(event.timestamp % NSEC_PER_SEC as u64),
            id: event.topic.id,
            reserved: [0; 8],
            tail_padding: [0; PAD],
        }
    }

    fn read_back(record: UserPtr) -> Result<(Topic, u32)> {
        let word = |offset| {
            let field = UserSlice::new(record.wrapping_byte_add(offset), size_of::<u32>());
            field.reader().read::<u32>()
        };
        let topic = Topic {
            kind: word(offset_of!(Self, kind))?,
            id: word(offset_of!(Self, id))?,
        };
        Ok((topic, word(offset_of!(Self, sequence))?))
    }
}

/// The layout for 64-bit processes.
pub(crate) type Native = Record<u64, 1>;

static_assert!(Native::COMMAND == bindings::RUST_V4L2_VIDIOC_DQEVENT);
static_assert!(offset_of!(Native, payload) == offset_of!(bindings::v4l2_event, u));
static_assert!(offset_of!(Native, seconds) == offset_of!(bindings::v4l2_event, timestamp));
static_assert!(offset_of!(Native, id) == offset_of!(bindings::v4l2_event, id));

/// The `PAD` of 32-bit processes. Only i386 aligns 64-bit integers to 4 bytes.
#[cfg(CONFIG_COMPAT)]
const COMPAT_PAD: usize = if cfg!(CONFIG_X86_64) { 0 } else { 1 };

/// The layout for 32-bit processes with a 32-bit `time_t`.
#[cfg(CONFIG_COMPAT)]
pub(crate) type Compat32 = Record<u32, COMPAT_PAD>;

/// The layout for 32-bit processes with a 64-bit `time_t`.
#[cfg(CONFIG_COMPAT)]
pub(crate) type Compat64 = Record<u64, COMPAT_PAD>;

/// Reads the topic and the sequence number of the event that the ioctl `command` has put into `record`.
pub(crate) fn read_back(command: u32, record: UserPtr) -> Result<(Topic, u32)> {
    match command {
        Native::COMMAND => Native::read_back(record),
        #[cfg(CONFIG_COMPAT)]
        _ if command == Compat32::COMMAND => Compat32::read_back(record),
        #[cfg(CONFIG_COMPAT)]
        _ if command == Compat64::COMMAND => Compat64::read_back(record),
        _ => Err(EINVAL),
    }
}
