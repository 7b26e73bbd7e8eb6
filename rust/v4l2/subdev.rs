// SPDX-License-Identifier: GPL-2.0

//! Sub-devices that have no node: the chips behind a bridge, which send their events to it. For a
//! sub-device with a node of its own, see `pads`.
//!
//! C header: `include/media/v4l2-subdev.h`

use crate::{
    bindings,
    event::RawEvent,
    Device, //
};
use core::{
    ptr, //
};
use kernel::{
    error::to_result,
    prelude::*,
    sync::Arc,
    types::Opaque, //
};

/// A sub-device without a node of its own. Its events go to the device's [`crate::Bridge`].
///
/// # Invariants
///
/// `raw` is registered with `device`.
#[pin_data(PinnedDrop)]
pub struct Subdev {
    #[pin]
    raw: Opaque<bindings::v4l2_subdev>,
    device: Arc<Device>,
}

// SAFETY: A `v4l2_subdev` may be unregistered from any thread.
unsafe impl Send for Subdev {}
// SAFETY: `notify` only reads fields that are fixed while the sub-device is registered.
unsafe impl Sync for Subdev {}

impl Subdev {
    /// Registers a sub-device with `device`. The name must not be empty.
    pub fn new<'a>(device: &'a Arc<Device>, name: &'a CStr) -> impl PinInit<Self, Error> + 'a {
        static NO_OPERATIONS: bindings::v4l2_subdev_ops = pin_init::zeroed();

        try_pin_init!(Self {
            // SAFETY: `raw` is ours to initialise and is pinned, and `device` outlives it. No
            // module is named as owner: a reference on our own would keep it from unloading.
            raw <- Opaque::try_ffi_init(|raw: *mut bindings::v4l2_subdev| unsafe {
                raw.write_bytes(0, 1);
                bindings::v4l2_subdev_init(raw, &NO_OPERATIONS);
                bindings::rust_v4l2_subdev_set_name(raw, name.as_char_ptr());
                let owner = ptr::null_mut();
                to_result(bindings::__v4l2_device_register_subdev(device.as_raw(), raw, owner))
            }),
            device: device.clone(),
        })
    }

    /// Sends `event` to the bridge as `V4L2_DEVICE_NOTIFY_EVENT`, from any context.
    pub fn notify(&self, event: impl Into<RawEvent>) {
        let event = event.into();
        let mut raw: bindings::v4l2_event = pin_init::zeroed();
        raw.type_ = event.topic.kind;
        raw.id = event.topic.id;
        raw.u.data = event.payload.0;
        // SAFETY: `self.raw` is registered by the type invariant, and the argument is the event
        // that this notification calls for.
        unsafe {
            bindings::rust_v4l2_subdev_notify(
                self.raw.get(),
                bindings::RUST_V4L2_V4L2_DEVICE_NOTIFY_EVENT,
                ptr::from_mut(&mut raw).cast(),
            );
        }
    }
}

#[pinned_drop]
impl PinnedDrop for Subdev {
    fn drop(self: Pin<&mut Self>) {
        // SAFETY: `raw` is registered by the type invariant.
        unsafe { bindings::v4l2_device_unregister_subdev(self.raw.get()) };
    }
}
