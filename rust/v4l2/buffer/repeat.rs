// SPDX-License-Identifier: GPL-2.0

//! A buffer that `VIDIOC_DQBUF` is to return a second time, as a faulty driver would.
//!
//! Only the description that user space gets is repeated. videobuf2 knows nothing of it, so the buffer's
//! memory stays as safe as ever.

use super::MAX_PLANES;
use crate::{
    bindings,
    event::HandleId,
    support::Flag, //
};
use core::slice;
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Mutex, //
    }, //
};

/// What `VIDIOC_DQBUF` has told one file.
struct Dequeued {
    handle: HandleId,
    buffer: bindings::v4l2_buffer,
    planes: [bindings::v4l2_plane; MAX_PLANES],
}

// SAFETY: The only pointer is `buffer.m.planes`, which is never followed in this copy.
unsafe impl Send for Dequeued {}

/// The buffer that is to be returned again, if there is one. Each queue has a `Repeat`.
#[pin_data]
pub(crate) struct Repeat {
    #[pin]
    owed: Mutex<Option<Dequeued>>,
    /// Set once a buffer has been kept in this stream, so that other streams never take the lock.
    is_in_use: Flag,
}

/// The planes of a multi-planar buffer, or none for any other.
///
/// # Safety
///
/// `buffer` is the core's copy of the argument of a `VIDIOC_DQBUF` that is under way for all of `'a`. Its planes
/// are not otherwise used meanwhile.
unsafe fn planes_of<'a>(buffer: &bindings::v4l2_buffer) -> &'a mut [bindings::v4l2_plane] {
    if buffer.type_ != bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE || buffer.length == 0 {
        return &mut [];
    }
    // SAFETY: For this type and a length above 0, `video_usercopy` has copied that many planes into the
    // kernel, and has stored their address in the union. videobuf2 only ever lowers the length.
    unsafe { slice::from_raw_parts_mut(buffer.m.planes, buffer.length as usize) }
}

impl Repeat {
    pub(super) fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            owed <- new_mutex!(None, "v4l2::Repeat"),
            is_in_use: Flag::new(false),
        })
    }

    pub(crate) fn is_owed_to(&self, handle: HandleId) -> bool {
        let is_meant = |owed: &Dequeued| owed.handle == handle;
        self.is_in_use.get() && self.owed.lock().as_ref().is_some_and(is_meant)
    }

    /// Remembers a buffer that `handle` has just dequeued.
    ///
    /// # Safety
    ///
    /// `buffer` is the core's copy of the argument of the `VIDIOC_DQBUF` that this thread is in.
    pub(crate) unsafe fn keep(&self, handle: HandleId, buffer: &bindings::v4l2_buffer) {
        let mut planes: [bindings::v4l2_plane; MAX_PLANES] = pin_init::zeroed();
        // SAFETY: By the safety requirement, and the planes are used only in this statement.
        for (copy, plane) in planes.iter_mut().zip(unsafe { planes_of(buffer) }) {
            *copy = *plane;
        }
        self.is_in_use.set(true);
        *self.owed.lock() = Some(Dequeued {
            handle,
            buffer: *buffer,
            planes,
        });
    }

    /// Fills in `buffer` if one is owed to `handle`, and the request fits it. Returns whether it did.
    ///
    /// # Safety
    ///
    /// As for [`Repeat::keep`].
    pub(crate) unsafe fn pay(&self, handle: HandleId, buffer: &mut bindings::v4l2_buffer) -> bool {
        if !self.is_in_use.get() {
            return false;
        }
        // SAFETY: By the safety requirement, and the planes are used only in this function.
        let planes = unsafe { planes_of(buffer) };
        let is_multiplanar = buffer.type_ == bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
        let fits = |owed: &mut Dequeued| {
            (owed.handle, owed.buffer.type_) == (handle, buffer.type_)
                && (!is_multiplanar || owed.buffer.length <= buffer.length)
        };
        let Some(Dequeued {
            buffer: kept,
            planes: kept_planes,
            ..
        }) = self.owed.lock().take_if(fits)
        else {
            return false;
        };
        // Copying the whole structure would let its padding bring stack contents to user space.
        (buffer.index, buffer.bytesused, buffer.length) = (kept.index, kept.bytesused, kept.length);
        (buffer.flags, buffer.field, buffer.memory) = (kept.flags, kept.field, kept.memory);
        (buffer.timestamp, buffer.timecode, buffer.sequence) =
            (kept.timestamp, kept.timecode, kept.sequence);
        (buffer.reserved2, buffer.__bindgen_anon_1) = (kept.reserved2, kept.__bindgen_anon_1);
        if !is_multiplanar {
            buffer.m = kept.m;
        }
        for (plane, kept) in planes
            .iter_mut()
            .zip(kept_planes)
            .take(kept.length as usize)
        {
            *plane = kept;
        }
        true
    }

    /// Forgets the buffer, because its stream has stopped.
    pub(super) fn forget(&self) {
        *self.owed.lock() = None;
        self.is_in_use.set(false);
    }
}
