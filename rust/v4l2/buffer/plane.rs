// SPDX-License-Identifier: GPL-2.0

//! The memory of one buffer.

use crate::bindings;
use core::{
    marker::PhantomData,
    ops::Range, //
};
use kernel::prelude::*;

/// The memory of a buffer, on loan to the driver.
///
/// User space can write to it at any moment, so it is never handed out as a slice.
///
/// # Invariants
///
/// `start` is mapped for `len` bytes during `'a`, and may be written if `writable` is set.
pub struct Plane<'a> {
    start: *mut u8,
    len: usize,
    used: usize,
    writable: bool,
    loan: PhantomData<&'a mut [u8]>,
}

impl Plane<'_> {
    /// # Safety
    ///
    /// `buffer` passed `buf_prepare`, and stays active for the plane's lifetime.
    pub(super) unsafe fn of(buffer: *mut bindings::vb2_buffer) -> Self {
        // SAFETY: By the safety requirement. These fields are fixed while the buffer is active.
        unsafe {
            let plane = &raw const (*buffer).planes[0];
            // INVARIANT: `buf_prepare` has seen the mapping. The pages of an output buffer may be
            // ones that user space can only read.
            Self {
                start: bindings::vb2_plane_vaddr(buffer, 0).cast(),
                len: (*plane).length as usize,
                used: (*plane).bytesused as usize,
                writable: (*buffer).type_ == bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE,
                loan: PhantomData,
            }
        }
    }

    /// Its size in bytes, which is never zero.
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// How many bytes user space has put in an output buffer.
    pub fn used(&self) -> usize {
        // Zero means all, as in `VIDIOC_QBUF`.
        if self.used == 0 {
            self.len
        } else {
            self.used
        }
    }

    /// The byte at `offset`.
    #[inline]
    pub fn byte(&self, offset: usize) -> Option<u8> {
        // SAFETY: The offset is within the mapping, and any value that a racing write leaves is
        // a valid byte.
        (offset < self.len).then(|| unsafe { self.start.add(offset).read_volatile() })
    }

    /// Copies the first `bytes` bytes of `source` into this capture buffer, if both have as many.
    pub fn copy_from(&mut self, source: &Plane<'_>, bytes: usize) -> Result {
        self.copy_part(0, source, 0..bytes)
    }

    /// Copies `part` of `source` to `offset` in this capture buffer, if that is within both.
    pub fn copy_part(&mut self, offset: usize, source: &Plane<'_>, part: Range<usize>) -> Result {
        if part.end > source.len || part.start > part.end {
            return Err(ENOSPC);
        }
        let to = self.writable_at(offset, part.len())?;
        // SAFETY: Both parts are mapped. User space may have made them overlap, which this copy
        // allows, and no decision depends on what is copied.
        unsafe { to.copy_from(source.start.wrapping_add(part.start), part.len()) };
        Ok(())
    }

    /// Writes `bytes` at `offset` in this capture buffer, if they fit.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) -> Result {
        let to = self.writable_at(offset, bytes.len())?;
        // SAFETY: That part is mapped, and no slice refers to it.
        unsafe { to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(())
    }

    fn writable_at(&mut self, offset: usize, bytes: usize) -> Result<*mut u8> {
        let end = offset.checked_add(bytes).ok_or(ENOSPC)?;
        Ok(self.writable(end)?.wrapping_add(offset))
    }

    /// A pointer that may be written for `bytes` bytes.
    pub(crate) fn writable(&mut self, bytes: usize) -> Result<*mut u8> {
        match (self.writable, bytes <= self.len) {
            (false, _) => Err(EACCES),
            (_, false) => Err(ENOSPC),
            _ => Ok(self.start),
        }
    }
}
