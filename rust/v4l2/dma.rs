// SPDX-License-Identifier: GPL-2.0

//! Buffers that a device reads or writes by itself.
//!
//! A buffer goes through these states. Each step may be taken in any context:
//!
//! ```text
//! Buffers::take -> Frame -> launch -> InFlight -> landed -> Frame -> finish
//! ```
//!
//! Only an [`InFlight`] has an address, and while one exists its memory is neither freed nor
//! unmapped: stopping the stream, closing the file and removing the node all wait for it.
//!
//! C headers: `include/media/videobuf2-dma-contig.h` and `include/media/videobuf2-dma-sg.h`

use crate::{
    bindings,
    buffer::{
        self,
        memory::{
            self,
            Allocator, //
        },
        Binding,
        Direction,
        Memory,
        MemoryKind,
        Owned,
        Stamp, //
    }, //
};
use core::{
    mem::ManuallyDrop,
    ops::Deref, //
};
use kernel::{
    device::{
        Bound,
        Device, //
    },
    dma::DmaAddress,
    prelude::*,
    scatterlist::{
        SGEntry,
        SGTable, //
    },
    sync::Arc, //
};

/// The buffers of a node, mapped for a device. [`crate::node::Builder::video`] takes them too.
///
/// The CPU cannot reach their memory, so a [`buffer::Plane`] of theirs is empty.
///
/// They last only while the device is bound, so a driver drops their node's registration when it is
/// unbound, and before its interrupt. If it does not, the node is removed for it afterwards. Its
/// [`buffer::Streaming::stop`] may then find the interrupt and the registers gone.
///
/// Registering their node after the unbinding fails with `ENODEV`. Making them for a device that cannot
/// do DMA fails with `EINVAL`.
///
/// # Examples
///
/// ```
/// use kernel::dma::DmaAddress;
/// use v4l2::{buffer::Stamp, dma};
///
/// /// Gives the device the next buffer, if there is one.
/// fn start(buffers: &dma::Buffers, program: impl Fn(DmaAddress)) -> Option<dma::InFlight> {
///     let buffer = buffers.take()?.launch();
///     buffer.segments(0).for_each(|segment| program(segment.address));
///     Some(buffer)
/// }
///
/// /// The device's interrupt has said that it is done.
/// fn complete(buffer: dma::InFlight, stamp: Stamp) {
///     buffer.landed().finish(stamp);
/// }
/// ```
#[derive(Clone)]
pub struct Buffers(Arc<buffer::Buffers>);

// The constructors are inlined, so that only a module which calls one needs that part of videobuf2.
impl Buffers {
    /// Makes buffers in which each plane is one run of DMA addresses. Their node does not offer
    /// `V4L2_MEMORY_USERPTR`.
    #[doc(alias = "vb2_dma_contig_memops")]
    #[inline]
    pub fn contiguous(device: &Device<Bound>, direction: Direction) -> Result<Self> {
        Self::new::<memory::Contiguous>(device, direction)
    }

    /// Makes buffers in which each plane is a list of [`InFlight::segments`].
    #[doc(alias = "vb2_dma_sg_memops")]
    #[inline]
    pub fn scattered(device: &Device<Bound>, direction: Direction) -> Result<Self> {
        Self::new::<memory::Scattered>(device, direction)
    }

    fn new<A: Allocator>(device: &Device<Bound>, direction: Direction) -> Result<Self> {
        let memory = Memory::new::<A>(Some(Binding::new(device)?));
        buffer::Buffers::with_memory(direction, memory).map(Self)
    }

    /// Takes the oldest free buffer, if a stream is starting or running. May be called from any
    /// context.
    pub fn take(&self) -> Option<Frame> {
        Owned::take(&self.0).map(Frame)
    }
}

impl Deref for Buffers {
    type Target = Arc<buffer::Buffers>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// A buffer that the driver has taken, and that the device is not using.
///
/// Like a [`buffer::Frame`], it must be finished or dropped before its stream can stop.
#[doc(alias = "vb2_v4l2_buffer")]
#[must_use]
pub struct Frame(Owned);

impl Frame {
    /// Marks the buffer as in use by the device, which makes its addresses available.
    pub fn launch(self) -> InFlight {
        InFlight(ManuallyDrop::new(self.0))
    }

    /// Gives the buffer to user space, with the details in `stamp`.
    #[doc(alias = "vb2_buffer_done")]
    pub fn finish(self, stamp: Stamp) {
        self.0.finish(stamp);
    }
}

/// One run of addresses, as the device sees them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment {
    /// The DMA address at which the segment starts.
    pub address: DmaAddress,
    /// The length of the segment.
    pub bytes: usize,
}

/// A buffer that the device may be using.
///
/// No type can tell when hardware has finished, so the driver says it, with [`InFlight::landed`].
/// One that is dropped without that keeps its memory for ever, and its stream never stops.
#[must_use = "its stream cannot stop until it has landed"]
pub struct InFlight(ManuallyDrop<Owned>);

impl InFlight {
    /// The DMA address of a plane. Fails with `EINVAL` unless the plane exists and is from
    /// [`Buffers::contiguous`].
    #[doc(alias = "vb2_dma_contig_plane_dma_addr")]
    pub fn address(&self, plane: usize) -> Result<DmaAddress> {
        let cookie = self.cookie(plane, MemoryKind::Contiguous).ok_or(EINVAL)?;
        // SAFETY: `cookie` has checked that the allocator is dma-contig, whose cookie points at the
        // plane's address. That is freed or changed only after the buffer has ceased to be active.
        Ok(unsafe { cookie.cast::<DmaAddress>().read() })
    }

    /// The segments of a plane, in order. They cover all of it, which may be more than the format
    /// needs.
    #[doc(alias = "vb2_dma_sg_plane_desc")]
    pub fn segments(&self, plane: usize) -> impl Iterator<Item = Segment> + '_ {
        let whole = self.address(plane).ok().zip(self.plane(plane));
        let whole = whole.map(|(address, plane)| Segment {
            address,
            bytes: plane.length as usize,
        });
        let table = self.cookie(plane, MemoryKind::Scattered).map(|cookie| {
            // SAFETY: The cookie of such a plane is its table, which is mapped and unchanged while the
            // buffer is active, and so while `self` is borrowed.
            unsafe { SGTable::from_raw(cookie.cast()) }
        });
        let segment = |entry: &SGEntry| Segment {
            address: entry.dma_address(),
            bytes: entry.dma_len() as usize,
        };
        Iterator::chain(
            whole.into_iter(),
            table.into_iter().flat_map(SGTable::iter).map(segment),
        )
    }

    /// How many bytes user space has put in a plane of an output buffer. Its segments have at least
    /// as many.
    #[doc(alias = "vb2_get_plane_payload")]
    pub fn used(&self, plane: usize) -> usize {
        // A `bytesused` of zero means the whole plane, as in `VIDIOC_QBUF`.
        self.plane(plane).map_or(0, |plane| match plane.bytesused {
            0 => plane.length as usize,
            bytes => bytes as usize,
        })
    }

    /// Declares that the device will not touch the buffer again.
    ///
    /// If the driver is wrong about that, the device may overwrite memory that has been freed, as
    /// it may with any address that a driver gives it.
    pub fn landed(self) -> Frame {
        let mut this = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped or used again.
        Frame(unsafe { ManuallyDrop::take(&mut this.0) })
    }

    fn plane(&self, index: usize) -> Option<&bindings::vb2_plane> {
        let buffer = self.0.as_raw();
        // SAFETY: By the invariant of `Owned`, the buffer is active while `self` is borrowed. So it
        // is not freed, and videobuf2 does not write these fields.
        let (count, planes) = unsafe { ((*buffer).num_planes, &(*buffer).planes) };
        planes.get(..count as usize)?.get(index)
    }

    /// The allocator's cookie for a plane, from `vb2_plane_cookie`, if the memory is of this
    /// `kind`.
    fn cookie(&self, plane: usize, kind: MemoryKind) -> Option<*mut c_void> {
        self.plane(plane)
            .filter(|_| self.0.buffers.memory_kind() == kind)?;
        // SAFETY: The buffer is alive by the invariant of `Owned`, and `plane` has checked the index.
        let cookie = unsafe { bindings::vb2_plane_cookie(self.0.as_raw(), plane as u32) };
        (!cookie.is_null()).then_some(cookie)
    }
}

impl Drop for InFlight {
    fn drop(&mut self) {
        pr_err!("a buffer was dropped in flight, so its stream cannot stop\n");
    }
}
