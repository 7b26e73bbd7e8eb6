// SPDX-License-Identifier: GPL-2.0

//! Buffers that a driver has taken out of `Buffers`, and owns until it finishes or drops them.
//!
//! `Owned` does the accounting, both for the `Frame` here and for the frames of the `dma` module.

use super::{
    Buffers,
    Phase,
    Plane,
    Progress,
    Raw,
    Stamp, //
};
use crate::{
    bindings,
    format::Field, //
};
use core::ops::Range;
use kernel::sync::Arc;

/// What user space gets for a frame that was dropped in mid-stream.
const LOST: Stamp = Stamp {
    sequence: 0,
    timestamp: 0,
    field: Field::Progressive,
    bytes: 0,
    error: true,
    last: false,
};

/// A buffer that is out of its list, and goes back when this is dropped.
///
/// # Invariants
///
/// `raw` is an active buffer of `buffers`, is not in their list, and is counted in their `taken`.
/// So its stream cannot finish stopping, and its memory stays.
pub(crate) struct Owned {
    raw: Raw,
    pub(crate) buffers: Arc<Buffers>,
    /// What user space is to be told, or `None` until the driver has finished the frame.
    stamp: Option<Stamp>,
}

// SAFETY: videobuf2 takes buffers back from any thread.
unsafe impl Send for Owned {}
// SAFETY: Through a shared reference, only fields that are fixed while the buffer is active are read.
unsafe impl Sync for Owned {}

impl Owned {
    pub(crate) fn take(buffers: &Arc<Buffers>) -> Option<Self> {
        let mut waiting = buffers.waiting.lock();
        if waiting.phase == Phase::Stopped {
            return None;
        }
        let place = waiting
            .buffers
            .iter()
            .position(|(_, progress)| matches!(progress, Progress::Free))?;
        let (raw, _) = waiting.buffers.remove(place).ok()?;
        waiting.taken += 1;
        // INVARIANT: The buffer was in the list, so it is active, and it has just been counted.
        Some(Self {
            raw,
            buffers: buffers.clone(),
            stamp: None,
        })
    }

    pub(crate) fn as_raw(&self) -> *mut bindings::vb2_buffer {
        self.raw.as_ptr().cast()
    }

    pub(crate) fn finish(mut self, stamp: Stamp) {
        self.stamp = Some(stamp);
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        let mut waiting = self.buffers.waiting.lock();
        if waiting.phase == Phase::Running {
            drop(waiting);
            // SAFETY: The buffer is active by the type invariant, and ours to return.
            unsafe {
                self.buffers
                    .deliver(self.raw.as_ptr(), self.stamp.unwrap_or(LOST))
            };
            waiting = self.buffers.waiting.lock();
        } else {
            // The stream is starting, which may yet fail, or is stopping. So the buffer goes back
            // into the list, until the start succeeds or all buffers are reclaimed.
            let is_later = |(_, progress): &(Raw, Progress)| match self.stamp {
                Some(_) => !matches!(progress, Progress::Filled(_)),
                None => matches!(progress, Progress::Free),
            };
            let place = waiting
                .buffers
                .iter()
                .position(is_later)
                .unwrap_or(waiting.buffers.len());
            let progress = self.stamp.map_or(Progress::Free, Progress::Filled);
            // The list has room for all buffers of the queue, and this one has left a gap.
            let _ = waiting
                .buffers
                .insert_within_capacity(place, (self.raw, progress));
        }
        waiting.taken -= 1;
        if waiting.taken == 0 && waiting.phase == Phase::Stopped {
            self.buffers.returned.notify_all();
        }
    }
}

/// What a program has said about an output buffer, and gets back with the frames that are made from it.
#[derive(Clone, Copy)]
#[doc(alias = "v4l2_m2m_buf_copy_metadata")]
pub struct Origin {
    /// The buffer's timestamp in nanoseconds, which is meant for the [`Stamp`] of such a frame.
    pub timestamp: u64,
    timecode: bindings::v4l2_timecode,
    flags: u32,
}

impl Origin {
    const FLAGS: u32 = bindings::V4L2_BUF_FLAG_TIMECODE | bindings::V4L2_BUF_FLAG_TSTAMP_SRC_MASK;
}

/// How a frame is or was compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum FrameKind {
    /// It refers to no other frame.
    Key = bindings::V4L2_BUF_FLAG_KEYFRAME,
    /// It refers to earlier frames.
    Predicted = bindings::V4L2_BUF_FLAG_PFRAME,
    /// It refers to earlier and later frames.
    Bidirectional = bindings::V4L2_BUF_FLAG_BFRAME,
}

/// A buffer that the driver has taken. Every method may be called from any context.
///
/// Its stream does not finish stopping until it is finished or dropped, so a driver gives up all its
/// frames in or soon after [`super::Streaming::stop`], or a start that fails. One that is dropped
/// in mid-stream reaches user space empty, and flagged as an error.
///
/// # Examples
///
/// A frame arrives in packets, so the driver keeps its buffer from one to the next.
///
/// ```
/// use v4l2::buffer::{Frame, Stamp};
///
/// /// Returns the frame if it needs more.
/// fn add(mut frame: Frame, stamp: &mut Stamp, packet: &[u8], is_last: bool) -> Option<Frame> {
///     match frame.plane().write(stamp.bytes as usize, packet) {
///         Ok(()) => stamp.bytes += packet.len() as u32,
///         Err(_) => stamp.error = true,
///     }
///     if !is_last {
///         return Some(frame);
///     }
///     frame.finish(*stamp);
///     None
/// }
/// ```
#[doc(alias = "vb2_v4l2_buffer")]
#[must_use]
pub struct Frame(pub(super) Owned);

impl Frame {
    /// The buffer's memory.
    #[doc(alias = "vb2_plane_vaddr")]
    pub fn plane(&mut self) -> Plane<'_> {
        // SAFETY: The buffer is one of its queue's, and stays active while `self` is borrowed.
        unsafe { self.0.buffers.plane_of(self.0.raw) }
    }

    /// The buffer's index in its queue.
    pub fn index(&self) -> u32 {
        // SAFETY: The buffer is active, so it is alive, and its index is set when it is allocated.
        unsafe { (*self.0.as_raw()).index }
    }

    /// Which bytes of an output buffer's first plane have data: from `data_offset` to `bytesused`.
    pub fn payload(&self) -> Range<usize> {
        // SAFETY: The buffer is active, so it is alive, and videobuf2 does not change its planes.
        let plane = unsafe { &(*self.0.as_raw()).planes[0] };
        plane.data_offset.min(plane.bytesused) as usize..plane.bytesused as usize
    }

    /// What the program has said about this output buffer. Only a memory-to-memory node has its timestamp.
    pub fn origin(&self) -> Origin {
        let raw = self.0.raw.as_ptr();
        // SAFETY: The buffer is active, so it is alive, and these fields are the driver's. Writing them
        // takes the frame itself.
        let (timestamp, timecode, flags) =
            unsafe { ((*raw).vb2_buf.timestamp, (*raw).timecode, (*raw).flags) };
        Origin {
            timestamp,
            timecode,
            flags: flags & Origin::FLAGS,
        }
    }

    /// Gives this capture buffer the timecode and the flags of `origin`, and the flag of its `kind`.
    pub fn describe(&mut self, origin: &Origin, kind: Option<FrameKind>) {
        let (raw, flags) = (
            self.0.raw.as_ptr(),
            origin.flags | kind.map_or(0, |kind| kind as u32),
        );
        // SAFETY: The buffer is active, so it is alive, and videobuf2 leaves both fields to the driver.
        // It is ours, so no other thread of the driver writes them.
        unsafe {
            ((*raw).timecode, (*raw).flags) =
                (origin.timecode, (*raw).flags & !Origin::FLAGS | flags)
        };
    }

    /// Gives the buffer to user space, with the details in `stamp`.
    #[doc(alias = "vb2_buffer_done")]
    pub fn finish(self, stamp: Stamp) {
        self.0.finish(stamp);
    }
}
