// SPDX-License-Identifier: GPL-2.0

//! The media controller, `/dev/mediaN`: a graph of entities, pads and links.
//!
//! The graph is built whole, before user space can see it, and owns all its parts. It knows the
//! nodes only by their numbers, so it and they can be removed in any order. The C core's own way,
//! through `v4l2_device.mdev`, ignores a failure to add a node and later frees what it lacks.
//!
//! C header: `include/media/media-device.h`

mod graph;

pub use crate::shared::{
    Function,
    Pad, //
};

use crate::{
    bindings,
    buffer::Direction,
    node,
    Driver, //
};
use core::ptr::NonNull;
use graph::Graph;
use kernel::{
    error::to_result,
    module::this_module,
    prelude::*, //
};

/// Names an entity that has been added to one [`Builder`], for linking its pads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "media_entity")]
pub struct Entity(usize);

/// Collects the entities and links of a media graph, and then registers it.
///
/// # Examples
///
/// ```
/// use v4l2::media::{self, Function, Pad};
/// use v4l2::{node, Driver};
///
/// fn graph<T: Driver>(capture: &node::Registration<T>) -> Result<media::Registration> {
///     let mut graph = media::Builder::new(capture)?;
///     let sensor = graph.entity(c"sensor", Function::SENSOR, &[Pad::Source])?;
///     let node = graph.node(c"capture", capture)?;
///     graph.link((sensor, 0), (node, 0))?;
///     graph.register()
/// }
/// ```
#[must_use]
pub struct Builder {
    graph: Pin<KBox<Graph>>,
    owner: &'static ThisModule,
}

impl Builder {
    /// Starts the graph of the device that `node` belongs to. The graph takes its model, driver
    /// name, serial number and bus info from that node.
    #[doc(alias = "media_device_init")]
    pub fn new<T: Driver>(node: &node::Registration<T>) -> Result<Self> {
        Ok(Self {
            graph: Graph::new(&node.0)?,
            owner: this_module::<T::OwnerModule>(),
        })
    }

    /// Adds an entity that has no device node. Fails with `EEXIST` if the name is taken.
    #[doc(alias = "media_device_register_entity")]
    pub fn entity(&mut self, name: &CStr, function: Function, pads: &[Pad]) -> Result<Entity> {
        self.graph
            .as_mut()
            .add(name, function, pads, None)
            .map(Entity)
    }

    /// Adds a sub-device node with its pads, or a video node with one pad. A memory-to-memory node would need
    /// three entities, and is `EINVAL`.
    pub fn node<T: Driver>(&mut self, name: &CStr, node: &node::Registration<T>) -> Result<Entity> {
        let direction = node.0.queue.as_ref().map(|queue| queue.direction());
        let video = Function(bindings::MEDIA_ENT_F_IO_V4L);
        let ((function, pads), kind) = match (&node.0.subdevice, direction) {
            (Some(subdevice), _) => (subdevice.entity(), bindings::MEDIA_INTF_T_V4L_SUBDEV),
            _ if node.0.instances.is_some() => return Err(EINVAL),
            (None, Some(Direction::Output)) => (
                (video, &[Pad::Source][..]),
                bindings::MEDIA_INTF_T_V4L_VIDEO,
            ),
            (None, _) => ((video, &[Pad::Sink][..]), bindings::MEDIA_INTF_T_V4L_VIDEO),
        };
        // SAFETY: The registration keeps the node alive. The core writes the minor only while it
        // registers that, which is over.
        let minor = unsafe { (*node.0.vdev()).minor }.try_into()?;
        self.graph
            .as_mut()
            .add(name, function, pads, Some((kind, minor)))
            .map(Entity)
    }

    /// Links a source pad to a sink pad, enabled and immutable. Any other pair of pads is `EINVAL`.
    #[doc(alias = "media_create_pad_link")]
    pub fn link(&mut self, source: (Entity, u16), sink: (Entity, u16)) -> Result {
        self.graph
            .as_mut()
            .link((source.0 .0, source.1), (sink.0 .0, sink.1))
    }

    /// Marks `entity` as the one that programs should use by default, among those of its function.
    #[doc(alias = "MEDIA_ENT_FL_DEFAULT")]
    pub fn set_default(&mut self, entity: Entity) -> Result {
        self.graph.as_mut().set_default(entity.0)
    }

    /// Replaces the driver name that `MEDIA_IOC_DEVICE_INFO` reports. It is cut to fit.
    pub fn set_driver_name(&mut self, name: &CStr) {
        self.graph.as_mut().set_driver_name(name);
    }

    /// Registers the graph, which creates `/dev/mediaN`.
    #[doc(alias = "media_device_register")]
    pub fn register(self) -> Result<Registration> {
        let raw = self.graph.as_raw();
        // SAFETY: The graph is initialised and pinned, and has not been registered.
        to_result(unsafe { bindings::__media_device_register(raw, self.owner.as_ptr()) })?;
        // An ioctl may still be using the graph after its removal, so the node frees it.
        // SAFETY: The graph is not moved out of its allocation.
        let graph = NonNull::from(KBox::leak(unsafe { Pin::into_inner_unchecked(self.graph) }));
        // SAFETY: The graph is registered, so it has a node, which is not released before it is removed.
        unsafe { bindings::rust_v4l2_media_on_release(raw, Some(release)) };
        // INVARIANT: The graph is registered, and has been leaked for `release`.
        Ok(Registration(graph))
    }
}

/// # Safety
///
/// The core calls this once, for the node of a graph that [`Builder::register`] has leaked.
unsafe extern "C" fn release(devnode: *mut bindings::media_devnode) {
    // SAFETY: The core frees the node only after this call. `rust_v4l2_media_on_release` has stored
    // the pointer that this reads, when it installed this callback.
    let raw = unsafe { bindings::rust_v4l2_media_of(devnode) };
    // SAFETY: The pointer is to the first field of the leaked box. Each open file and the registration
    // hold a reference to the node, so with its release nothing can use the graph any more.
    drop(unsafe { KBox::from_raw(raw.cast::<Graph>()) });
}

/// A graph that user space can see, until this is dropped.
///
/// # Invariants
///
/// The graph is registered, and its node frees it.
#[doc(alias = "media_device")]
pub struct Registration(NonNull<Graph>);

// SAFETY: A media device may be removed from any thread.
unsafe impl Send for Registration {}
// SAFETY: A shared reference gives only the number, which is fixed.
unsafe impl Sync for Registration {}

impl Registration {
    /// The `N` of `/dev/mediaN`.
    pub fn number(&self) -> u16 {
        // SAFETY: The graph is registered, so it has its node.
        unsafe { bindings::rust_v4l2_media_number(self.0.as_ptr().cast()) as u16 }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: The graph is registered by the type invariant, and starts with its
        // `media_device`. The call may free it, and we do not use it again.
        unsafe { bindings::rust_v4l2_media_unregister(self.0.as_ptr().cast()) };
    }
}
