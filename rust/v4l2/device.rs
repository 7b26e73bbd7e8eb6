// SPDX-License-Identifier: GPL-2.0

//! The `v4l2_device` that nodes and sub-devices belong to.
//!
//! C header: `include/media/v4l2-device.h`

use crate::{
    bindings,
    copy_name,
    event::{
        Payload,
        RawEvent,
        Topic, //
    }, //
    raw_device,
};
use kernel::{
    device,
    error::to_result,
    prelude::*,
    str::CString,
    sync::{
        aref::ARef,
        Arc, //
    },
    types::Opaque, //
};

/// Decides where the events of a device's sub-devices go.
pub trait Bridge: Send + Sync + 'static {
    /// Handles an `event` from the sub-device named `from`. It runs in the sub-device's context,
    /// which may be atomic.
    fn notify(&self, from: &CStr, event: &RawEvent);
}

/// One piece of video hardware. Its nodes and sub-devices keep it alive.
///
/// # Invariants
///
/// `raw` is registered, and its `notify` callback is `Device::notify`.
///
/// # Examples
///
/// A device belongs to the `struct device` that its driver is bound to.
///
/// ```
/// use kernel::{pci, sync::Arc};
///
/// fn probe(parent: &pci::Device) -> Result<Arc<v4l2::Device>> {
///     v4l2::Device::new(parent.as_ref(), c"grabber")
/// }
/// ```
#[doc(alias = "v4l2_device")]
#[repr(C)]
#[pin_data(PinnedDrop)]
pub struct Device {
    #[pin]
    raw: Opaque<bindings::v4l2_device>,
    parent: ARef<device::Device>,
    bus_info: CString,
    bridge: Option<KBox<dyn Bridge>>,
}

// SAFETY: The C core locks what it changes in a `v4l2_device`, from whatever thread.
unsafe impl Send for Device {}
// SAFETY: As for `Send`; the other fields are `Sync` and never change.
unsafe impl Sync for Device {}

fn bus_info(parent: &device::Device, name: &CStr) -> Result<CString> {
    let mut text = [0; 32];
    // SAFETY: The pointer and the length are those of one array, and the parent is alive.
    unsafe { bindings::rust_v4l2_set_bus_info(text.as_mut_ptr(), text.len(), raw_device(parent)) };
    match CStr::from_bytes_until_nul(&text) {
        Ok(known) if !known.is_empty() => Ok(known.try_into()?),
        _ => CString::try_from_fmt(fmt!("platform:{name}")),
    }
}

impl Device {
    /// Registers a device below `parent`. Its `bus_info` is that of a PCI or platform parent, and
    /// otherwise `platform:NAME`.
    #[doc(alias = "v4l2_device_register")]
    pub fn new(parent: &device::Device, name: &CStr) -> Result<Arc<Self>> {
        Self::register(parent, name, None)
    }

    /// Like [`Device::new`], for a device whose sub-devices raise events.
    pub fn with_bridge(
        parent: &device::Device,
        name: &CStr,
        bridge: impl Bridge,
    ) -> Result<Arc<Self>> {
        Self::register(parent, name, Some(KBox::new(bridge, GFP_KERNEL)?))
    }

    fn register(
        parent: &device::Device,
        name: &CStr,
        bridge: Option<KBox<dyn Bridge>>,
    ) -> Result<Arc<Self>> {
        if name.is_empty() {
            return Err(EINVAL);
        }
        let bus_info = bus_info(parent, name)?;
        let raw = Opaque::try_ffi_init(|raw: *mut bindings::v4l2_device| {
            // SAFETY: `raw` is ours to initialise.
            unsafe { raw.write_bytes(0, 1) };
            // SAFETY: All zeros is a valid `v4l2_device`, and nobody else knows of this one yet.
            let raw = unsafe { &mut *raw };
            copy_name(&mut raw.name, name);
            raw.notify = Some(Self::notify);
            // The parent is not passed, because the core would then take over its driver data.
            // SAFETY: `raw` is pinned and has a name, as a device without a parent must.
            to_result(unsafe { bindings::v4l2_device_register(core::ptr::null_mut(), raw) })
        });
        Arc::pin_init(
            try_pin_init!(Self { raw <- raw, parent: parent.into(), bus_info, bridge }),
            GFP_KERNEL,
        )
    }

    pub(crate) fn as_raw(&self) -> *mut bindings::v4l2_device {
        self.raw.get()
    }

    pub(crate) fn parent(&self) -> *mut bindings::device {
        raw_device(&self.parent)
    }

    pub(crate) fn bus_info(&self) -> &CStr {
        &self.bus_info
    }

    /// # Safety
    ///
    /// `subdev` is registered with a [`Device`], and `arg` is what `notification` says it is.
    unsafe extern "C" fn notify(
        subdev: *mut bindings::v4l2_subdev,
        notification: c_uint,
        arg: *mut c_void,
    ) {
        if notification != bindings::RUST_V4L2_V4L2_DEVICE_NOTIFY_EVENT {
            return;
        }
        // SAFETY: The sub-device is registered, so it has its device.
        let device = unsafe { bindings::rust_v4l2_subdev_device(subdev) };
        // SAFETY: That is the first field of a `Device`, which its sub-devices keep alive.
        let this = unsafe { &*device.cast::<Self>() };
        // SAFETY: The sub-device is alive during its own call.
        let name = unsafe { bindings::rust_v4l2_subdev_name(subdev) };
        // SAFETY: The name ends in a NUL, and does not change while the sub-device is registered.
        let from = unsafe { CStr::from_char_ptr(name) };
        // SAFETY: This notification carries a `v4l2_event`.
        let event = unsafe { &*arg.cast::<bindings::v4l2_event>() };
        // SAFETY: Senders zero an event before they fill it in, so the whole union is initialised.
        let payload = Payload(unsafe { event.u.data });
        if let Some(bridge) = &this.bridge {
            let topic = Topic {
                kind: event.type_,
                id: event.id,
            };
            bridge.notify(from, &RawEvent { topic, payload });
        }
    }
}

#[pinned_drop]
impl PinnedDrop for Device {
    fn drop(self: Pin<&mut Self>) {
        // SAFETY: `raw` is registered by the type invariant. No node or sub-device is left, since
        // each holds a reference.
        unsafe { bindings::v4l2_device_unregister(self.as_raw()) };
    }
}
