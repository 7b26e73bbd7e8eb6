// SPDX-License-Identifier: GPL-2.0

//! The `Builder` that collects a node's events, controls, buffers and names. It wires them into one
//! `Node`, and registers that with the V4L2 core.

use super::Registration;
use crate::{
    bindings,
    buffer::{
        self,
        Buffers,
        Contents,
        Direction,
        Queue, //
    },
    control::Controls,
    copy_name,
    format::Field,
    m2m::{
        self,
        MemoryToMemory, //
    },
    pads::{
        self,
        Pads, //
    },
    profile::{
        Feature,
        Features,
        Identity,
        Profile, //
    },
    shared::{
        Function,
        Pad, //
    },
    support::raw_mutex,
    vdev::{
        FileOperations,
        Instances,
        Node,
        Partner,
        Subdevice, //
    },
    video::{
        self,
        Metadata,
        Video, //
    },
    Device,
    Driver,
    Events,
    Invariant, //
};
use core::{
    marker::PhantomData,
    ptr, //
};
use kernel::{
    error::to_result,
    module::this_module,
    prelude::*,
    sync::{
        new_mutex,
        Arc, //
    },
    types::Opaque, //
};

type MakeSubdevice<T> =
    fn(Function, &[Pad], Option<Arc<dyn Partner>>) -> Result<Arc<dyn Subdevice<T>>>;

/// Collects the parts of a node. With none added, the node has events and `VIDIOC_QUERYCAP`.
///
/// V4L2 has no capability for such a node. It claims to capture, so v4l2-compliance expects
/// [`Builder::video`].
///
/// # Examples
///
/// The node exists until the result is dropped.
///
/// ```
/// use kernel::sync::Arc;
/// use v4l2::buffer::{Buffers, Streaming};
/// use v4l2::node::{Builder, Feature, Registration};
/// use v4l2::{video::Video, Device, Events};
///
/// fn register<T: Video + Streaming>(
///     device: &Arc<Device>,
///     events: &Arc<Events>,
///     buffers: &Arc<Buffers>,
///     camera: T,
/// ) -> Result<Registration<T>> {
///     Builder::new(device, c"My camera", events)
///         .video(buffers)
///         .without(Feature::ReadWrite)
///         .register(camera)
/// }
/// ```
#[must_use]
pub struct Builder<'a, T> {
    device: &'a Arc<Device>,
    card: &'a CStr,
    events: &'a Arc<Events>,
    number: Option<u8>,
    controls: Option<&'a Arc<Controls>>,
    buffers: Option<(&'a Arc<Buffers>, &'static bindings::vb2_ops)>,
    contents: Contents,
    identity: Identity<'a>,
    lacking: Features,
    ioctls: &'static bindings::v4l2_ioctl_ops,
    /// The file operations of a memory-to-memory node.
    paired: Option<&'static bindings::v4l2_file_operations>,
    stream_closed: fn(&T),
    field: fn(&T) -> Result<Field>,
    subdevice: Option<(Function, &'a [Pad], MakeSubdevice<T>)>,
    partner: Option<Arc<dyn Partner>>,
    driver: Invariant<T>,
}

impl<'a, T: Driver> Builder<'a, T> {
    /// Starts a node of `device` that users see as `card`.
    pub fn new(device: &'a Arc<Device>, card: &'a CStr, events: &'a Arc<Events>) -> Self {
        Self {
            device,
            card,
            events,
            number: None,
            controls: None,
            buffers: None,
            contents: Contents::Video,
            identity: Identity::default(),
            lacking: Features::default(),
            ioctls: &video::Ioctls::<T>::BASIC,
            paired: None,
            stream_closed: |_| {},
            field: |_| Err(EINVAL),
            subdevice: None,
            partner: None,
            driver: PhantomData,
        }
    }

    /// Asks for `/dev/videoN`. If that is taken, the next free number is used.
    pub fn number(self, number: Option<u8>) -> Self {
        Self { number, ..self }
    }

    /// Overrides what `VIDIOC_QUERYCAP` reports, so that the node can pass for another driver's or
    /// say more about its device.
    pub fn identity(self, identity: Identity<'a>) -> Self {
        Self { identity, ..self }
    }

    /// Leaves a feature out. Its ioctls give `ENOTTY`, and its kind of memory `EINVAL`.
    #[doc(alias = "v4l2_disable_ioctl")]
    pub fn without(self, feature: Feature) -> Self {
        Self {
            lacking: self.lacking.with(feature),
            ..self
        }
    }

    /// Adds controls, which must have been built on this node's events and be on no other node.
    pub fn controls(self, controls: &'a Arc<Controls>) -> Self {
        Self {
            controls: Some(controls),
            ..self
        }
    }

    /// Adds formats and streaming. `buffers` must be on no other node.
    pub fn video(self, buffers: &'a Arc<Buffers>) -> Self
    where
        T: Video + buffer::Streaming,
    {
        Self {
            buffers: Some((buffers, &buffer::Operations::<Node<T>>::TABLE)),
            field: |driver| Ok(driver.image()?.format().field),
            contents: Contents::Video,
            ioctls: &video::Ioctls::<T>::VIDEO,
            stream_closed: T::closed,
            ..self
        }
    }

    /// Like [`Builder::video`], for capture through the multi-planar API alone.
    #[doc(alias = "V4L2_CAP_VIDEO_CAPTURE_MPLANE")]
    pub fn multiplanar_video(self, buffers: &'a Arc<Buffers>) -> Self
    where
        T: Video + buffer::Streaming,
    {
        Self {
            contents: Contents::Multiplanar,
            ioctls: &video::Ioctls::<T>::MULTIPLANAR,
            ..self.video(buffers)
        }
    }

    /// Makes a metadata capture node. Use it in place of [`Builder::video`].
    #[doc(alias = "V4L2_CAP_META_CAPTURE")]
    pub fn metadata(self, buffers: &'a Arc<Buffers>) -> Self
    where
        T: Metadata + buffer::Streaming,
    {
        Self {
            buffers: Some((buffers, &buffer::Operations::<Node<T>>::TABLE)),
            contents: Contents::Metadata,
            ioctls: &video::Ioctls::<T>::METADATA,
            stream_closed: T::closed,
            ..self
        }
    }

    /// Makes a memory-to-memory node. Use it in place of [`Builder::video`].
    #[doc(alias = "V4L2_CAP_VIDEO_M2M")]
    pub fn memory_to_memory(self) -> Self
    where
        T: MemoryToMemory,
    {
        Self {
            paired: Some(&m2m::FileOperations::<T>::TABLE),
            contents: Contents::Video,
            ioctls: &m2m::Ioctls::<T>::SINGLE_PLANAR,
            ..self
        }
    }

    /// Like [`Builder::memory_to_memory`], with the multi-planar API alone.
    #[doc(alias = "V4L2_CAP_VIDEO_M2M_MPLANE")]
    pub fn multiplanar_memory_to_memory(self) -> Self
    where
        T: MemoryToMemory,
    {
        Self {
            contents: Contents::Multiplanar,
            ioctls: &m2m::Ioctls::<T>::MULTIPLANAR,
            ..self.memory_to_memory()
        }
    }

    /// Makes a sub-device node, `/dev/v4l-subdevN`. Use it in place of [`Builder::video`].
    #[doc(alias = "V4L2_SUBDEV_FL_HAS_DEVNODE")]
    pub fn subdevice(self, function: Function, pads: &'a [Pad]) -> Self
    where
        T: Pads,
    {
        Self {
            subdevice: Some((function, pads, pads::Subdevice::create)),
            ..self
        }
    }

    /// Ties a [`Builder::subdevice`] to the video node that it `feeds`. They share one lock, so
    /// that the sub-device's format cannot change while the video node has buffers.
    ///
    /// A sub-device with no controls of its own also shows those of the video node, with their
    /// events on both. Only one sub-device can show them.
    pub fn feeding<U: Driver>(self, feeds: &Registration<U>) -> Self {
        Self {
            partner: Some(feeds.0.clone()),
            ..self
        }
    }

    /// Reserves and returns the controls that the node is to have: its own, or else its partner's.
    fn attach_controls(&self) -> Result<Option<Arc<Controls>>> {
        let shared = self.partner.as_ref().and_then(|partner| partner.controls());
        match (self.controls, shared) {
            (Some(own), _) => own.attach(self.events, None)?,
            (None, Some(shared)) => shared.share(self.events)?,
            (None, None) => {}
        }
        Ok(self.controls.or(shared).cloned())
    }

    /// Creates the node. It can be opened before this returns.
    #[doc(alias = "video_register_device")]
    pub fn register<E>(mut self, data: impl PinInit<T, E>) -> Result<Registration<T>>
    where
        Error: From<E>,
    {
        let (kind, is_mixed) = match self.subdevice {
            Some(_) => (bindings::VFL_TYPE_SUBDEV, self.buffers.is_some()),
            None => (bindings::VFL_TYPE_VIDEO, self.partner.is_some()),
        };
        // The ioctls of each kind of node take its queues for granted.
        let has_other_kind = self.buffers.is_some() || self.subdevice.is_some();
        if is_mixed
            || (self.paired.is_some() && has_other_kind)
            || self.identity.claims & !Identity::CLAIMABLE != 0
        {
            return Err(EINVAL);
        }
        let controls = self.attach_controls()?;
        let subdevice = self
            .subdevice
            .take()
            .map(|(function, pads, make)| make(function, pads, self.partner.clone()));
        let node = Arc::pin_init::<Error>(
            try_pin_init!(Node::<T> {
                vdev: Opaque::zeroed(),
                lock <- new_mutex!((), "v4l2::Node"),
                queue: self.buffers.map(|(buffers, _)| Queue::new(buffers, self.contents)).transpose()?,
                instances: self.paired.map(|_| Instances::new(self.contents)).transpose()?,
                stream_closed: self.stream_closed,
                field: self.field,
                subdevice: subdevice.transpose()?,
                controls,
                events: self.events.clone(),
                device: self.device.clone(),
                profile: Profile::new(&self.identity, T::NAME, self.device.bus_info(), self.lacking),
                data <- data,
            }),
            GFP_KERNEL,
        )?;
        self.connect(&node)?;

        let vdev = Arc::into_raw(node.clone())
            .cast::<bindings::video_device>()
            .cast_mut();
        let (number, owner) = (
            self.number.map_or(-1, c_int::from),
            this_module::<T::OwnerModule>(),
        );
        let register = || {
            // SAFETY: `connect` has filled `vdev` in, and the reference just leaked keeps it and all
            // that it points at until `release`. The callbacks are code of `owner`.
            let result =
                unsafe { bindings::__video_register_device(vdev, kind, number, 0, owner.as_ptr()) };
            to_result(result)
        };
        let registered = match node.queue.as_ref().and_then(Queue::binding) {
            // SAFETY: The node has a queue. On success the `Registration` below keeps it alive, and
            // removes it only through the binding.
            Some(binding) => unsafe { binding.add_node(vdev, register) },
            None => register(),
        };
        if registered.is_err() {
            // SAFETY: `vdev` was leaked above, and `node` is another reference.
            unsafe { Self::abandon(vdev) };
        }
        // INVARIANT: The node is registered.
        registered.map(|()| Registration(node, PhantomData))
    }

    /// Points the C structures of a new node at its other parts.
    fn connect(&self, node: &Node<T>) -> Result {
        let lock = raw_mutex(Partner::lock(node));
        // SAFETY: All zeros is a valid `video_device`, and nobody else knows of this one yet.
        let vdev = unsafe { &mut *node.vdev() };
        copy_name(&mut vdev.name, self.card);
        vdev.v4l2_dev = self.device.as_raw();
        vdev.dev_parent = self.device.parent();
        vdev.fops = self.paired.unwrap_or(&FileOperations::<T>::TABLE);
        vdev.ioctl_ops = self.ioctls;
        vdev.release = Some(Self::release);
        vdev.lock = lock;
        vdev.ctrl_handler = node
            .controls
            .as_ref()
            .map_or(ptr::null_mut(), |controls| controls.as_raw());
        vdev.device_caps = bindings::V4L2_CAP_VIDEO_CAPTURE;
        if let Some(subdevice) = &node.subdevice {
            vdev.prio = subdevice.priorities();
        }
        for command in self.lacking.ioctls() {
            // SAFETY: The node is not registered yet.
            unsafe { bindings::rust_v4l2_disable_ioctl(vdev, command) };
        }
        if self.identity.serial.is_some() {
            // SAFETY: The node is not registered yet. The names end in NULs, never change, and
            // live as long as it does.
            unsafe { bindings::rust_v4l2_show_names(vdev, &node.profile.names) };
        }

        if let (Some(queue), Some((_, operations))) = (&node.queue, self.buffers) {
            if queue.direction() == Direction::Output {
                vdev.vfl_dir = bindings::VFL_DIR_TX;
            }
            vdev.device_caps = queue.capabilities(self.lacking);
            let owner = node.vdev().cast();
            // SAFETY: The queue is new. The operations are those for a `Node<T>`, and the node owns the
            // queue and the lock.
            vdev.queue = unsafe { queue.connect(operations, owner, lock, self.lacking) }?;
        }
        if let Some(instances) = &node.instances {
            if self.lacking.forbid_streaming() {
                return Err(EINVAL);
            }
            vdev.vfl_dir = bindings::VFL_DIR_M2M;
            vdev.device_caps = bindings::V4L2_CAP_STREAMING
                | match instances.contents {
                    Contents::Multiplanar => bindings::V4L2_CAP_VIDEO_M2M_MPLANE,
                    Contents::Video | Contents::Metadata => bindings::V4L2_CAP_VIDEO_M2M,
                };
        }
        vdev.device_caps |= self.identity.claims;
        Ok(())
    }

    /// Gives up the C core's reference.
    ///
    /// # Safety
    ///
    /// `vdev` is the pointer that `register` leaked, and this is called once.
    unsafe extern "C" fn release(vdev: *mut bindings::video_device) {
        // SAFETY: By the safety requirement the pointer comes from `Arc::into_raw` in `register`,
        // and that reference has not been given up yet.
        drop(unsafe { Arc::from_raw(vdev.cast::<Node<T>>()) });
    }

    /// Sees to it that `release` is called once, after a failure to register.
    ///
    /// Linux 7.3 neither puts a `struct device` that failed to be added, which leaks its name, nor
    /// gives it a release callback. A core that has given it one is left to put it.
    ///
    /// # Safety
    ///
    /// `vdev` is the pointer that `register` leaked, and the caller has another reference.
    unsafe fn abandon(vdev: *mut bindings::video_device) {
        /// # Safety
        ///
        /// `dev` is within the pointer that `register` leaked.
        unsafe extern "C" fn release_device<T: Driver>(dev: *mut bindings::device) {
            // SAFETY: The device is the one within a node.
            let vdev = unsafe { kernel::container_of!(dev, bindings::video_device, dev) };
            // SAFETY: That is the pointer which was leaked, and the driver core calls this once.
            unsafe { Builder::<T>::release(vdev) };
        }

        // SAFETY: The field is within the node.
        let dev = unsafe { &raw mut (*vdev).dev };
        // SAFETY: The caller's own reference keeps the node, whatever the core has done.
        let (is_initialised, has_release) = unsafe {
            (
                (*dev).kobj.state_initialized() != 0,
                (*dev).release.is_some(),
            )
        };
        if !is_initialised {
            // SAFETY: Without a `struct device`, the core cannot have released the node.
            unsafe { Self::release(vdev) };
        } else if !has_release {
            // SAFETY: The device was never added, so no other thread knows of it, and the caller
            // keeps it alive.
            unsafe { (*dev).release = Some(release_device::<T>) };
            // SAFETY: No device is put without a callback, so its first reference is still there.
            unsafe { bindings::put_device(dev) };
        }
    }
}
