// SPDX-License-Identifier: GPL-2.0

//! The memory of one buffer, as a driver reads and writes it.
//!
//! `Buffers` and `Frame` lend it out as a `Plane`, which checks every access against its length.

use super::{
    Direction,
    MAX_PLANES, //
};
use crate::bindings;
use core::{
    marker::PhantomData,
    ops::Range,
    ptr, //
};
use kernel::{
    io::{
        Io,
        IoBackend,
        IoCopyable,
        SysMem, //
    },
    page::PAGE_SIZE,
    prelude::*, //
};

#[derive(Clone, Copy)]
struct Part {
    start: *mut u8,
    len: usize,
}

const NO_PART: Part = Part {
    start: ptr::null_mut(),
    len: 0,
};

/// Whether two addresses lead to the same `bytes` bytes, as when user space has given one buffer to
/// two queues. For a run so short that copying costs less than finding out, it only compares the
/// addresses.
#[inline]
fn is_same_memory(one: *const u8, other: *const u8, bytes: usize) -> bool {
    // SAFETY: The helper only reads the kernel's page tables, and only for a vmalloc address.
    let page = |address: *const u8| unsafe { bindings::rust_v4l2_vmalloc_page(address.cast()) };
    let is_same_at = |offset: usize| {
        let found = page(one.wrapping_add(offset));
        !found.is_null() && found == page(other.wrapping_add(offset))
    };
    let is_aligned_alike = one.addr() % PAGE_SIZE == other.addr() % PAGE_SIZE;
    one == other
        || (bytes > 4 * PAGE_SIZE
            && is_aligned_alike
            && (0..bytes).step_by(PAGE_SIZE).all(is_same_at)
            && is_same_at(bytes - 1))
}

/// The memory of a buffer, on loan to the driver.
///
/// User space can write to it at any moment, so it is never handed out as a slice. The separate
/// planes of a multi-planar buffer count as one run of bytes, as in [`crate::format::Lines`].
///
/// # Invariants
///
/// Each of `parts` is mapped for its length during `'a`, and may be written if `writable` is set.
///
/// # Examples
///
/// A driver checks its own copy of a header, since the buffer may change at any moment.
///
/// ```
/// use v4l2::buffer::Plane;
///
/// fn pass_on_jpeg(output: &Plane<'_>, capture: &mut Plane<'_>) -> Result {
///     let mut marker = [0; 2];
///     output.read(0, &mut marker)?;
///     if marker != [0xff, 0xd8] {
///         return Err(EINVAL);
///     }
///     capture.copy_from(output, output.used())
/// }
/// ```
pub struct Plane<'a> {
    parts: [Part; MAX_PLANES],
    len: usize,
    used: usize,
    writable: bool,
    loan: PhantomData<&'a mut [u8]>,
}

impl<'a> Plane<'a> {
    /// Wraps a driver's own memory, so that code which fills buffers can fill that too.
    pub fn over(memory: &'a mut [u8]) -> Self {
        let (start, len) = (memory.as_mut_ptr(), memory.len());
        // INVARIANT: The slice is borrowed for `'a`.
        Self {
            parts: [Part { start, len }, NO_PART, NO_PART],
            len,
            used: 0,
            writable: true,
            loan: PhantomData,
        }
    }

    /// Wraps the memory of `buffer`. All planes but the last are cut to the `sizes` of the format.
    ///
    /// # Safety
    ///
    /// `buffer` is from videobuf2-vmalloc, goes in `direction`, has passed `buf_prepare`, and stays
    /// active for `'a`.
    pub(super) unsafe fn of(
        buffer: *mut bindings::vb2_buffer,
        direction: Direction,
        sizes: [u32; MAX_PLANES],
    ) -> Self {
        // SAFETY: An active buffer is not freed. videobuf2 writes these fields only for a buffer
        // that is not prepared, and an active one is.
        let (count, planes) = unsafe { ((*buffer).num_planes, &(*buffer).planes) };
        let mut parts = [NO_PART; MAX_PLANES];
        for (((index, part), plane), size) in (0..count).zip(&mut parts).zip(planes).zip(sizes) {
            // SAFETY: The buffer is alive, as above. For this allocator the call only reads a field.
            part.start = unsafe { bindings::vb2_plane_vaddr(buffer, index) }.cast();
            let is_last = index + 1 == count;
            part.len = plane.length.min(if is_last { u32::MAX } else { size }) as usize;
        }
        // INVARIANT: `buf_prepare` has seen that each plane is mapped, and `Memory::check` that its
        // memory is as long as `length`. The mappings stay while the buffer is active. The pages of
        // an output buffer may be ones that user space can only read.
        Self {
            parts,
            len: parts.iter().map(|part| part.len).sum(),
            used: planes[0].bytesused as usize,
            writable: direction == Direction::Capture,
            loan: PhantomData,
        }
    }

    /// The size of the memory in bytes, which is never zero for a buffer that the CPU can reach.
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// How many bytes user space has put in an output buffer. That is at most [`Plane::len`].
    pub fn used(&self) -> usize {
        // A `bytesused` of zero means the whole buffer, as in `VIDIOC_QBUF`.
        if self.used == 0 {
            self.len
        } else {
            self.used
        }
    }

    /// The byte at `offset`.
    #[inline]
    pub fn byte(&self, offset: usize) -> Option<u8> {
        let rest = self.rest_of_part(offset)?;
        // SAFETY: At least one byte is mapped there, and any value that a racing write leaves is
        // a valid one.
        Some(unsafe { rest.start.read_volatile() })
    }

    /// Copies the first `bytes` bytes of `source` into this capture buffer, if both have as many.
    pub fn copy_from(&mut self, source: &Plane<'_>, bytes: usize) -> Result {
        self.copy_part(0, source, 0..bytes)
    }

    /// Copies `part` of `source` to `offset` in this capture buffer, if that is within both.
    pub fn copy_part(
        &mut self,
        mut offset: usize,
        source: &Plane<'_>,
        mut part: Range<usize>,
    ) -> Result {
        if part.end > source.len || part.start > part.end {
            return Err(ENOSPC);
        }
        self.check_writable(offset, part.len())?;
        while !part.is_empty() {
            let to = self.rest_of_part(offset).ok_or(ENOSPC)?;
            let from = source.rest_of_part(part.start).ok_or(ENOSPC)?;
            let bytes = part.len().min(to.len).min(from.len);
            if !is_same_memory(to.start, from.start, bytes) {
                // SAFETY: Both are mapped for so many bytes. User space may have made them overlap,
                // which this copy allows, and no decision depends on what is copied.
                unsafe { to.start.copy_from(from.start, bytes) };
            }
            offset += bytes;
            part.start += bytes;
        }
        Ok(())
    }

    /// Writes `bytes` at `offset` in this capture buffer, if they fit.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) -> Result {
        let (start, len) = (bytes.as_ptr().cast_mut(), bytes.len());
        // INVARIANT: The slice outlives this plane, which is not writable.
        let source = Plane {
            parts: [Part { start, len }, NO_PART, NO_PART],
            len,
            used: 0,
            writable: false,
            loan: PhantomData,
        };
        self.copy_part(offset, &source, 0..len)
    }

    /// Fills `bytes` from `offset` in this buffer. Fails with `ENOSPC` if the buffer is too short.
    pub fn read(&self, offset: usize, bytes: &mut [u8]) -> Result {
        let end = offset.checked_add(bytes.len()).ok_or(ENOSPC)?;
        Plane::over(bytes).copy_part(0, self, offset..end)
    }

    /// Lends `bytes` bytes at `offset` in this capture buffer to the accessors of [`kernel::io`].
    /// They must all be within one of the buffer's separate planes.
    pub fn io(&mut self, offset: usize, bytes: usize) -> Result<SysMem<'_, [u8]>> {
        let memory = ptr::slice_from_raw_parts_mut(self.writable(offset, bytes)?, bytes);
        // SAFETY: `writable` has checked that the bytes are within one part, which by the type
        // invariant is mapped and writable for longer than `self` is borrowed.
        Ok(unsafe { SysMem::new(memory) })
    }

    /// Copies all of `source`, such as a device's memory, to `offset` in this capture buffer.
    #[doc(alias = "memcpy_fromio")]
    pub fn copy_from_io<'io, I>(&mut self, offset: usize, source: I) -> Result
    where
        I: Io<'io, Target = [u8], Backend: IoCopyable>,
    {
        // The size must be that of the very view which is copied.
        let view = source.as_view();
        let to = self.writable(offset, I::Backend::as_ptr(view).len())?;
        // SAFETY: `writable` has checked that as many bytes as this view has may be written at
        // `to`.
        unsafe { I::Backend::copy_from_io(view, to) };
        Ok(())
    }

    /// A pointer to `offset` that may be written for `bytes` bytes, which are within one part.
    pub(crate) fn writable(&mut self, offset: usize, bytes: usize) -> Result<*mut u8> {
        self.check_writable(offset, bytes)?;
        let rest = self.rest_of_part(offset).filter(|rest| rest.len >= bytes);
        Ok(rest.ok_or(ENOSPC)?.start)
    }

    fn check_writable(&self, offset: usize, bytes: usize) -> Result {
        match offset.checked_add(bytes) {
            _ if !self.writable => Err(EACCES),
            Some(end) if end <= self.len => Ok(()),
            _ => Err(ENOSPC),
        }
    }

    /// The memory from `offset` to the end of the part that contains it. It is never empty.
    #[inline]
    fn rest_of_part(&self, mut offset: usize) -> Option<Part> {
        for part in &self.parts {
            if offset < part.len {
                return Some(Part {
                    start: part.start.wrapping_add(offset),
                    len: part.len - offset,
                });
            }
            offset -= part.len;
        }
        None
    }
}
