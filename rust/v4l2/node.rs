// SPDX-License-Identifier: GPL-2.0

//! Device nodes: `/dev/videoN` and `/dev/v4l-subdevN`.
//!
//! A [`Builder`] makes one. It exists until its [`Registration`] is dropped, and the driver's data lasts until
//! its last file is closed too.
//!
//! C header: `include/media/v4l2-dev.h`

mod builder;

pub use crate::{
    driver::{
        Answer,
        Call,
        Driver,
        Syscall, //
    },
    profile::{
        Feature,
        Identity, //
    }, //
};
pub use builder::Builder;

use crate::{
    bindings,
    buffer::Queue,
    vdev::Node,
    Invariant, //
};
use core::ops::Deref;
use kernel::sync::Arc;

/// A registered node, which dereferences to the driver's data.
///
/// Dropping it removes the node as an unplug would: streaming stops, sleepers wake with `ENODEV`,
/// and the data lives on until the last file is closed.
///
/// # Invariants
///
/// The node is registered, unless it has DMA buffers and their `Binding` has removed it.
#[doc(alias = "video_device")]
pub struct Registration<T: Driver>(pub(crate) Arc<Node<T>>, Invariant<T>);

/// A reference to the driver's data of a node, for the driver's other parts to hold. It keeps the
/// data alive, but does not keep the node registered.
pub struct Shared<T: Driver>(Arc<Node<T>>, Invariant<T>);

impl<T: Driver> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.data
    }
}

impl<T: Driver> Registration<T> {
    /// Returns another reference to the driver's data, which may outlive the registration.
    pub fn share(&self) -> Shared<T> {
        Shared(self.0.clone(), self.1)
    }

    /// The `N` of `/dev/videoN` or `/dev/v4l-subdevN`.
    pub fn number(&self) -> u16 {
        // SAFETY: We keep the node alive. The core writes the number only while it registers that,
        // which is over.
        unsafe { (*self.0.vdev()).num }
    }

    /// Makes a running stream fail with `EIO` and `POLLERR` until it is stopped. On a memory-to-memory
    /// node, that is every running stream of every file.
    ///
    /// Takes the node's lock, so it must not be called from the driver's own callbacks.
    #[doc(alias = "vb2_queue_error")]
    pub fn fail_stream(&self) {
        self.try_fail_stream();
    }

    /// Wakes all who poll the node's buffers, so that they ask again. That lets [`Driver::amend`] give
    /// them a new answer.
    pub fn wake_pollers(&self) {
        self.0.queue.iter().for_each(Queue::wake_pollers);
    }

    /// Like [`Registration::fail_stream`]. Returns whether a stream was running.
    pub fn try_fail_stream(&self) -> bool {
        match (&self.0.queue, &self.0.instances) {
            (Some(queue), _) => queue.fail(&self.0.lock.lock()),
            (None, Some(instances)) => instances.fail_all(&self.0.lock.lock()),
            (None, None) => false,
        }
    }
}

impl<T: Driver> Deref for Registration<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.data
    }
}

impl<T: Driver> Drop for Registration<T> {
    fn drop(&mut self) {
        let unregister = match self.0.queue.as_ref().map(Queue::binding) {
            Some(Some(binding)) => return binding.remove_node(),
            Some(None) => bindings::vb2_video_unregister_device,
            None => bindings::video_unregister_device,
        };
        // SAFETY: The node has no `Binding`, so it is registered by the type invariant. Our reference
        // outlasts the call. The first function needs the queue that was checked for.
        unsafe { unregister(self.0.vdev()) };
        // An ioctl that gets the lock after this sees the removal, so no stream starts again.
        if let Some(instances) = &self.0.instances {
            instances.release_all(&self.0.lock.lock());
        }
    }
}
