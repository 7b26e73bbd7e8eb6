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
    /// The sub-device named `from` has notified `event`. Runs in its context, which may be atomic.
    fn notify(&self, from: &CStr, event: &RawEvent);
}

/// One piece of video hardware. Its nodes and sub-devices keep it alive.
///
/// # Invariants
///
/// `raw` is registered, and its `notify` callback is `Device::notify`.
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

impl Device {
    /// Registers a device below `parent`, with `platform:NAME` as its `bus_info`.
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
        let bus_info = CString::try_from_fmt(fmt!("platform:{name}"))?;
        let raw = Opaque::try_ffi_init(|raw: *mut bindings::v4l2_device| {
            // SAFETY: `raw` is ours to initialise, and all zeros is a valid `v4l2_device`.
            let raw = unsafe {
                raw.write_bytes(0, 1);
                &mut *raw
            };
            copy_name(&mut raw.name, name);
            raw.notify = Some(Self::notify);
            // The parent is left out, or the core would take over its driver data.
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
        // `device::Device` is a transparent wrapper.
        core::ptr::from_ref::<device::Device>(&self.parent)
            .cast_mut()
            .cast()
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
        // SAFETY: The sub-device's `v4l2_device` is the first field of a live `Device`, its name
        // is NUL-terminated, and this notification carries a `v4l2_event`.
        let (this, from, event) = unsafe {
            (
                &*bindings::rust_v4l2_subdev_device(subdev).cast::<Self>(),
                CStr::from_char_ptr(bindings::rust_v4l2_subdev_name(subdev)),
                &*arg.cast::<bindings::v4l2_event>(),
            )
        };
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
