// SPDX-License-Identifier: GPL-2.0

//! `Node`: the `video_device` of any kind of node, with the driver's data and its file operations.
//!
//! A node is one reference-counted allocation. Its `Registration` holds one reference. The C core holds another,
//! which it gives up in the `release` callback, after the last file is closed. So no callback ever sees freed
//! data, however early the node is removed.

mod file;
mod instances;
mod intercept;
mod ioctl;
mod subdevice;
mod subscribe;

pub(crate) use file::FileOperations;
pub(crate) use instances::{
    Instances,
    Pair, //
};
pub(crate) use subdevice::{
    Partner,
    Subdevice, //
};

use crate::{
    bindings,
    buffer::{
        Contents,
        Owner,
        Queue,
        Streaming,
        MAX_PLANES, //
    },
    control::Controls,
    format::Field,
    is_registered,
    profile::Profile,
    Device,
    Driver,
    Events, //
};
use kernel::{
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    },
    types::Opaque, //
};

/// One device node: its `video_device`, the driver's data, and all else that its callbacks need.
///
/// # Invariants
///
/// `vdev` points at `queue`, `controls` and the lock of the node or of its partner, and has the
/// callbacks for `T`. A node is only ever inside an [`Arc`].
#[repr(C)]
#[pin_data]
pub(crate) struct Node<T> {
    #[pin]
    pub(crate) vdev: Opaque<bindings::video_device>,
    /// Serialises the ioctls that go through the C core, and the buffer queue.
    #[pin]
    pub(crate) lock: Mutex<()>,
    pub(crate) queue: Option<Queue>,
    /// What each open file has of its own, if this is a memory-to-memory node.
    pub(crate) instances: Option<Pin<KBox<Instances>>>,
    pub(crate) subdevice: Option<Arc<dyn Subdevice<T>>>,
    /// The driver's [`crate::buffer::Streaming::closed`], as a pointer because not every `T`
    /// streams.
    pub(crate) stream_closed: fn(&T),
    /// The `field` of the driver's [`crate::video::Video::image`], as a pointer for the same reason.
    pub(crate) field: fn(&T) -> Result<Field>,
    pub(crate) controls: Option<Arc<Controls>>,
    pub(crate) events: Arc<Events>,
    /// Keeps alive the `v4l2_device` that `vdev` points at.
    pub(crate) device: Arc<Device>,
    pub(crate) profile: Profile,
    #[pin]
    pub(crate) data: T,
}

// SAFETY: The C structures are tied to no thread, and every `Driver` is `Send`, as are the other
// fields.
unsafe impl<T: Driver> Send for Node<T> {}
// SAFETY: A shared reference reaches the C structures only under `lock`, through the core's own
// locks, or for fields that are fixed. Every `Driver` is `Sync`, as are the other fields.
unsafe impl<T: Driver> Sync for Node<T> {}

impl<T: Driver> Node<T> {
    /// # Safety
    ///
    /// `vdev` is that of a `Node<T>` which lives for `'a`.
    #[inline]
    pub(crate) unsafe fn of<'a>(vdev: *mut bindings::video_device) -> &'a Self {
        // SAFETY: A `Node` is `repr(C)` with `vdev` first, and by the safety requirement this one
        // is a `Node<T>` that lives for `'a`.
        unsafe { &*vdev.cast() }
    }

    #[inline]
    pub(crate) fn vdev(&self) -> *mut bindings::video_device {
        self.vdev.get()
    }

    #[inline]
    pub(crate) fn is_registered(&self) -> bool {
        // SAFETY: `self` is alive.
        unsafe { is_registered(self.vdev()) }
    }
}

impl<T: Streaming> Owner for Node<T> {
    #[inline]
    fn queue(&self) -> Option<&Queue> {
        self.queue.as_ref()
    }

    fn is_registered(&self) -> bool {
        Node::is_registered(self)
    }

    fn sizes_to_allocate(&self, has_buffers: bool) -> Result<[u32; MAX_PLANES]> {
        let queue = self.queue.as_ref().ok_or(EINVAL)?;
        // A running stream keeps its format, even if all its buffers were removed.
        if !queue.is_streaming() && !has_buffers {
            queue.buffers.set_needed(match queue.contents {
                Contents::Multiplanar => self.data.allocate_planes()?,
                Contents::Video | Contents::Metadata => [self.data.allocate()?, 0, 0],
            });
        }
        Ok(queue.buffers.needed())
    }

    fn allocate(&self) -> Result<u32> {
        Ok(self.data.least_buffers())
    }

    fn field(&self) -> Result<Field> {
        (self.field)(&self.data)
    }

    fn start(&self) -> Result {
        self.data.start()
    }

    fn stop(&self) {
        self.data.stop();
    }

    #[inline]
    fn queued(&self) {
        self.data.queued();
    }

    fn dequeued(&self, _is_last: bool) {
        self.data.dequeued();
    }
}
