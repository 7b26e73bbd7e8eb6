// SPDX-License-Identifier: GPL-2.0

//! Ties a node with DMA buffers to the binding of their device.
//!
//! The DMA API may be used only while a driver is bound to the device. A driver normally drops its
//! [`crate::node::Registration`] when it is unbound, but nothing makes it. So the end of the binding
//! removes the node itself, which stops the stream and frees the buffers.

use crate::{
    bindings,
    raw_device, //
};
use core::ptr::NonNull;
use kernel::{
    device::{
        Bound,
        Device, //
    },
    devres::Devres,
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};

/// # Invariants
///
/// `node` is a registered node that has a queue, and that its `Registration` keeps alive.
struct State {
    is_bound: bool,
    node: Option<NonNull<bindings::video_device>>,
}

// SAFETY: The pointer is used only to remove the node, which any thread may do.
unsafe impl Send for State {}

impl State {
    fn remove_node(&mut self) {
        if let Some(node) = self.node.take() {
            // SAFETY: By the type invariant the node is registered and has a queue. Its
            // `Registration` cannot finish dropping before we unlock the state.
            unsafe { bindings::vb2_video_unregister_device(node.as_ptr()) };
        }
    }
}

/// Removes the node when the driver core drops this, which it does on unbinding the device.
struct Unbind(Arc<Mutex<State>>);

impl Drop for Unbind {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        state.is_bound = false;
        state.remove_node();
    }
}

/// The device that one set of DMA buffers is mapped for.
pub(crate) struct Binding {
    state: Arc<Mutex<State>>,
    unbind: Devres<Unbind>,
}

impl Binding {
    /// Ties buffers to `device`. Fails with `EINVAL` if that cannot do DMA, as the DMA API would
    /// otherwise warn.
    pub(crate) fn new(device: &Device<Bound>) -> Result<Self> {
        // SAFETY: The device is alive, and its bus sets this pointer before any driver can see it.
        if unsafe { (*raw_device(device)).dma_mask }.is_null() {
            return Err(EINVAL);
        }
        let state = State {
            is_bound: true,
            node: None,
        };
        let state = Arc::pin_init(new_mutex!(state, "v4l2::Binding"), GFP_KERNEL)?;
        let unbind = Devres::new(device, Unbind(state.clone()))?;
        Ok(Self { state, unbind })
    }

    pub(super) fn device(&self) -> *mut bindings::device {
        raw_device(self.unbind.device())
    }

    /// Calls `register` to register the node of the buffers, and remembers that node. Fails with
    /// `ENODEV` if the device has been unbound.
    ///
    /// # Safety
    ///
    /// `node` has a queue, and is registered if `register` succeeds. It then stays alive until
    /// [`Binding::remove_node`] has returned, and is removed in no other way.
    pub(crate) unsafe fn add_node(
        &self,
        node: *mut bindings::video_device,
        register: impl FnOnce() -> Result,
    ) -> Result {
        let mut state = self.state.lock();
        if !state.is_bound {
            return Err(ENODEV);
        }
        register()?;
        // INVARIANT: By the safety requirement.
        state.node = NonNull::new(node);
        Ok(())
    }

    /// Removes the node, unless the end of the binding has done so.
    pub(crate) fn remove_node(&self) {
        self.state.lock().remove_node();
    }
}
