// SPDX-License-Identifier: GPL-2.0

//! The C structures of a media graph. A `Graph` owns its `media_device`, and every entity, pad and
//! interface in it. `media::Builder` fills it in before it is registered.

use super::{
    Function,
    Pad, //
};
use crate::{
    bindings,
    copy_name,
    vdev::Node,
    Device,
    Driver, //
};
use core::ptr;
use kernel::{
    error::to_result,
    prelude::*,
    str::CString,
    sync::Arc,
    types::Opaque, //
};

const FIXED: u32 = bindings::MEDIA_LNK_FL_ENABLED | bindings::MEDIA_LNK_FL_IMMUTABLE;

/// One entity of the graph. `raw` points into `name` and `pads`, whose memory never moves.
struct Part {
    raw: Pin<KBox<Opaque<bindings::media_entity>>>,
    name: CString,
    pads: KVec<Opaque<bindings::media_pad>>,
    directions: KVec<Pad>,
    /// The interface of the entity's device node, or null if it has no node.
    interface: *mut bindings::media_intf_devnode,
}

/// # Invariants
///
/// `raw` is initialised, and each of `parts` has been registered with it.
#[repr(C)]
#[pin_data(PinnedDrop)]
pub(super) struct Graph {
    #[pin]
    raw: Opaque<bindings::media_device>,
    parts: KVec<Part>,
    /// Keeps alive the parent `struct device`, which `raw` points at.
    _device: Arc<Device>,
}

impl Graph {
    pub(super) fn new<T: Driver>(node: &Node<T>) -> Result<Pin<KBox<Self>>> {
        let raw = Opaque::ffi_init(|raw: *mut bindings::media_device| {
            // SAFETY: `raw` is ours to initialise.
            unsafe { raw.write_bytes(0, 1) };
            // SAFETY: All zeros is a valid `media_device`, and nobody else knows of this one yet.
            let raw = unsafe { &mut *raw };
            // SAFETY: The name is fixed before the node is registered.
            let card = unsafe { &(*node.vdev()).name };
            let (names, text) = (&node.profile.names, |bytes| {
                CStr::from_bytes_until_nul(bytes).unwrap_or_default()
            });
            copy_name(&mut raw.model, text(card));
            copy_name(
                &mut raw.driver_name,
                Some(text(&names.driver))
                    .filter(|name| !name.is_empty())
                    .unwrap_or(c"v4l2"),
            );
            copy_name(&mut raw.serial, text(&names.serial));
            copy_name(&mut raw.bus_info, text(&names.bus_info));
            raw.dev = node.device.parent();
            // SAFETY: The media device is pinned, and has its parent.
            unsafe { bindings::media_device_init(raw) };
        });
        KBox::pin_init(
            pin_init!(Self { raw <- raw, parts: KVec::new(), _device: node.device.clone() }),
            GFP_KERNEL,
        )
    }

    pub(super) fn as_raw(&self) -> *mut bindings::media_device {
        self.raw.get()
    }

    /// Adds an entity, and returns its index. If the entity has a device node, `node` is the
    /// `MEDIA_INTF_T_*` type and the minor number of that.
    pub(super) fn add(
        self: Pin<&mut Self>,
        name: &CStr,
        function: Function,
        pads: &[Pad],
        node: Option<(u32, u32)>,
    ) -> Result<usize> {
        if self.parts.iter().any(|part| *part.name == *name) {
            return Err(EEXIST);
        }
        let (device, parts) = (self.as_raw(), self.project().parts);
        let part = Part::new(name, function, pads, node)?;
        let (entity, index) = (part.raw.get(), parts.len());
        parts.push(part, GFP_KERNEL)?;
        // SAFETY: Both are initialised and pinned, and the graph keeps the entity from now on.
        to_result(unsafe { bindings::media_device_register_entity(device, entity) })
            .inspect_err(|_| drop(parts.pop()))?;

        if let (Some((kind, minor)), Some(part)) = (node, parts.last_mut()) {
            // SAFETY: The graph is initialised, and user space cannot see it yet.
            part.interface = unsafe {
                bindings::media_devnode_create(device, kind, 0, bindings::VIDEO_MAJOR, minor)
            };
            // SAFETY: Both are in the graph, and an interface is the first field of its node.
            let link = || unsafe {
                bindings::media_create_intf_link(entity, part.interface.cast(), FIXED)
            };
            if part.interface.is_null() || link().is_null() {
                parts.pop().into_iter().for_each(Part::remove);
                return Err(ENOMEM);
            }
        }
        Ok(index)
    }

    pub(super) fn set_default(self: Pin<&mut Self>, index: usize) -> Result {
        let entity = self.parts.get(index).ok_or(EINVAL)?.raw.get();
        // SAFETY: The graph owns the entity. It is not registered yet, so nobody else reads the flags.
        unsafe { (*entity).flags |= bindings::MEDIA_ENT_FL_DEFAULT as c_ulong };
        Ok(())
    }

    pub(super) fn set_driver_name(self: Pin<&mut Self>, name: &CStr) {
        // SAFETY: The graph is initialised. It is not registered yet, so nobody else reads the name.
        let field = unsafe { &mut (*self.as_raw()).driver_name };
        copy_name(field, name);
    }

    pub(super) fn link(self: Pin<&mut Self>, source: (usize, u16), sink: (usize, u16)) -> Result {
        // The core would warn of a wrong pad.
        let entity = |(index, pad): (usize, u16), direction: Pad| {
            let part = self
                .parts
                .get(index)
                .filter(|part| part.directions.get(usize::from(pad)) == Some(&direction));
            part.map(|part| part.raw.get()).ok_or(EINVAL)
        };
        let (from, to) = (entity(source, Pad::Source)?, entity(sink, Pad::Sink)?);
        // SAFETY: Both are in the graph and have those pads, and nobody else can use it yet.
        to_result(unsafe { bindings::media_create_pad_link(from, source.1, to, sink.1, FIXED) })
    }
}

#[pinned_drop]
impl PinnedDrop for Graph {
    fn drop(self: Pin<&mut Self>) {
        let (raw, parts) = (self.as_raw(), self.project().parts);
        parts.drain_all().for_each(Part::remove);
        // SAFETY: The graph is initialised and empty, and no file of it is left.
        unsafe { bindings::media_device_cleanup(raw) };
    }
}

impl Part {
    fn new(
        name: &CStr,
        function: Function,
        pads: &[Pad],
        node: Option<(u32, u32)>,
    ) -> Result<Self> {
        let mut this = Self {
            raw: KBox::pin(Opaque::zeroed(), GFP_KERNEL)?,
            name: name.try_into()?,
            pads: KVec::with_capacity(pads.len(), GFP_KERNEL)?,
            directions: KVec::new(),
            interface: ptr::null_mut(),
        };
        this.directions.extend_from_slice(pads, GFP_KERNEL)?;
        for pad in pads {
            let raw = Opaque::<bindings::media_pad>::zeroed();
            let flags = match pad {
                Pad::Sink => bindings::MEDIA_PAD_FL_SINK,
                Pad::Source => bindings::MEDIA_PAD_FL_SOURCE,
            };
            // SAFETY: All zeros is a valid pad, and nobody else knows of this one yet.
            unsafe { (*raw.get()).flags = flags as c_ulong };
            this.pads.push(raw, GFP_KERNEL)?;
        }
        // SAFETY: All zeros is a valid entity, and nobody else knows of this one yet.
        let raw = unsafe { &mut *this.raw.get() };
        (raw.name, raw.function) = (this.name.as_char_ptr(), function.0);
        if let Some((kind, minor)) = node {
            (raw.info.dev.major, raw.info.dev.minor) = (bindings::VIDEO_MAJOR, minor);
            // `MEDIA_IOC_ENUM_ENTITIES` reports this type. The entity is not within a
            // `v4l2_subdev`, but no C driver can reach the graph to look for one.
            if kind == bindings::MEDIA_INTF_T_V4L_SUBDEV {
                raw.obj_type = bindings::MEDIA_ENTITY_TYPE_V4L2_SUBDEV;
            }
        }
        // SAFETY: There are so many pads, which stay where they are for as long as the entity.
        to_result(unsafe {
            bindings::media_entity_pads_init(
                raw,
                pads.len().try_into()?,
                this.pads.as_mut_ptr().cast(),
            )
        })?;
        Ok(this)
    }

    /// Takes the entity out of its graph, unless unregistering the graph has done so.
    fn remove(self) {
        if !self.interface.is_null() {
            // SAFETY: The interface is ours to free, and nobody else uses its graph.
            unsafe { bindings::media_devnode_remove(self.interface) };
        }
        // SAFETY: The entity was registered, and its graph is still initialised.
        unsafe { bindings::media_device_unregister_entity(self.raw.get()) };
    }
}
