// SPDX-License-Identifier: GPL-2.0

//! Device nodes: `/dev/videoN` and `/dev/v4l-subdevN`.
//!
//! A node and the driver's data are one reference-counted allocation. The [`Registration`] holds
//! one reference. The C core holds another, which it gives up in the `release` callback, after the
//! last file is closed. So no callback ever sees freed data, however early the node is removed.
//!
//! C header: `include/media/v4l2-dev.h`

mod builder;
mod file;
mod intercept;
mod ioctl;
mod profile;
mod subscribe;

pub use builder::Builder;
pub(crate) use file::FileOperations;
pub use intercept::{
    Answer,
    Call,
    Syscall, //
};
pub(crate) use profile::Features;
pub use profile::{
    Feature,
    Identity, //
};

use crate::{
    bindings,
    buffer::Queue,
    control::Controls,
    event::{
        HandleId,
        Listener,
        Payload,
        Policy,
        Topic, //
    },
    format::Field,
    m2m::Instances,
    pads::Subdevice,
    Device,
    Events,
    Invariant, //
};
use core::ops::Deref;
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            atomic_load,
            Relaxed, //
        },
        Arc,
        Mutex, //
    },
    types::Opaque,
    uaccess::UserSlice, //
};

/// The driver's data for one node, and how the node treats subscriptions.
///
/// `add` and `del` may sleep, and never overlap on one handle. They can run after the node was
/// removed, and without the lock that serialises [`crate::video::Video`]'s methods.
///
/// # Examples
///
/// This node has one event type, and gives a new listener its present state if that asks.
///
/// ```
/// use v4l2::event::{kind, Event, Listener, Policy, Topic, ALL_CHANGES};
/// use v4l2::{Driver, Events};
///
/// struct Receiver;
///
/// #[vtable]
/// impl Driver for Receiver {
///     const NAME: &'static CStr = c"receiver";
///
///     fn policy(&self, topic: Topic) -> Result<Policy> {
///         match (topic.kind, topic.id) {
///             (kind::SOURCE_CHANGE, 0) => Ok(ALL_CHANGES),
///             _ => Err(EINVAL),
///         }
///     }
///
///     fn add(&self, events: &Events, listener: Listener) -> Result {
///         if listener.send_initial {
///             events.raise_to(listener.handle, Event::SourceChange { input: 0 });
///         }
///         Ok(())
///     }
/// }
/// ```
#[vtable]
pub trait Driver: Send + Sync + Sized + 'static {
    /// The driver's name for `VIDIOC_QUERYCAP`.
    const NAME: &'static CStr;

    /// How to queue `topic`, or `EINVAL` if the node cannot produce it.
    ///
    /// On a node with controls, only ids that exist get here as `CTRL`.
    fn policy(&self, topic: Topic) -> Result<Policy>;

    /// Tells the driver that a handle has a new subscription. That is live already, so an initial
    /// event can be raised to it. An error undoes the subscription.
    fn add(&self, _events: &Events, _listener: Listener) -> Result {
        Ok(())
    }

    /// Tells the driver that a subscription which [`Driver::add`] accepted has ended.
    fn del(&self, _handle: HandleId, _topic: Topic) {}

    /// With [`crate::event::Overflow::Custom`] at depth 1: folds a dropped payload into the new
    /// one.
    ///
    /// Runs with interrupts off under the queues' lock, so it must not sleep or use [`Events`].
    fn replace(_topic: Topic, _dropped: &Payload, _new: &mut Payload) {}

    /// Like [`Driver::replace`], for deeper rings: folds a dropped payload into the second oldest.
    fn merge(_topic: Topic, _dropped: &Payload, _next: &mut Payload) {}

    /// Whether [`Driver::intercept`] and [`Driver::amend`] are to see the next call. Every ioctl asks, so
    /// it must be cheap.
    fn intercepts(&self) -> bool {
        true
    }

    /// Wraps a system call on the node, so that the driver can note it or inject faults. No lock is
    /// held.
    ///
    /// `proceed` makes the call. Once it has run, user space gets the call's own result, whatever
    /// this returns. Returning an error without calling `proceed` refuses the call.
    fn intercept(&self, _call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        proceed()
    }

    /// Changes an answer to user space, so that the driver can inject faults. It may sleep, and the
    /// node's lock may be held.
    fn amend(&self, _answer: Answer<'_>) {}

    /// Handles an ioctl numbered from `BASE_VIDIOC_PRIVATE`. No lock is held.
    fn private_ioctl(
        &self,
        _events: &Events,
        _handle: HandleId,
        _command: u32,
        _argument: UserSlice,
    ) -> Result {
        Err(ENOTTY)
    }
}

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
    vdev: Opaque<bindings::video_device>,
    /// Serialises the ioctls that go through the C core, and the buffer queue.
    #[pin]
    pub(crate) lock: Mutex<()>,
    pub(crate) queue: Option<Queue>,
    /// What each open file has of its own, if this is a memory-to-memory node.
    pub(crate) instances: Option<Pin<KBox<Instances>>>,
    pub(crate) subdevice: Option<Pin<KBox<Subdevice<T>>>>,
    /// The driver's [`crate::buffer::Streaming::closed`], as a pointer because not every `T`
    /// streams.
    stream_closed: fn(&T),
    /// The `field` of the driver's [`crate::video::Video::image`], as a pointer for the same reason.
    pub(crate) field: fn(&T) -> Result<Field>,
    pub(crate) controls: Option<Arc<Controls>>,
    pub(crate) events: Arc<Events>,
    /// Keeps alive the `v4l2_device` that `vdev` points at.
    pub(crate) device: Arc<Device>,
    pub(crate) profile: profile::Profile,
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

/// # Safety
///
/// `vdev` is alive.
#[inline]
pub(crate) unsafe fn is_registered(vdev: *mut bindings::video_device) -> bool {
    // SAFETY: `vdev` is alive by the safety requirement, and the core changes its flags only with
    // atomic bit operations.
    let flags = unsafe { atomic_load(&raw mut (*vdev).flags, Relaxed) };
    flags & (1 << bindings::V4L2_FL_REGISTERED) != 0
}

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
