// SPDX-License-Identifier: GPL-2.0

//! What a node asks of the part that makes it a sub-device, and what that shares with the node that it feeds.

use super::Node;
use crate::{
    bindings,
    buffer::Queue,
    control::Controls,
    event::Handle,
    shared::{
        Function,
        Pad, //
    },
    Driver, //
};
use kernel::{
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    }, //
};

/// The part of a `Node<T>` that makes it a sub-device.
pub(crate) trait Subdevice<T> {
    /// What it is in a media graph.
    fn entity(&self) -> (Function, &[Pad]);

    fn partner(&self) -> Option<&dyn Partner>;

    /// The node's own priority state, which lives as long as this.
    fn priorities(&self) -> *mut bindings::v4l2_prio_state;

    /// Gives a new file its own state.
    fn open(&self, node: &Node<T>, handle: &Handle) -> Result;

    /// Frees the state of a file that is being closed.
    fn close(&self, handle: &Handle);

    /// Serves an ioctl, or returns `None` if `video_ioctl2` is to serve it.
    fn ioctl(
        &self,
        node: &Node<T>,
        handle: &Handle,
        command: u32,
        argument: UserPtr,
    ) -> Option<Result>;
}

/// A node whose lock, buffers and controls a sub-device may share.
pub(crate) trait Partner: Send + Sync {
    fn lock(&self) -> &Mutex<()>;
    fn queue(&self) -> Option<&Queue>;
    fn controls(&self) -> Option<&Arc<Controls>>;
}

impl<T: Driver> Node<T> {
    fn partner(&self) -> Option<&dyn Partner> {
        self.subdevice.as_ref()?.partner()
    }
}

impl<T: Driver> Partner for Node<T> {
    fn lock(&self) -> &Mutex<()> {
        self.partner().map_or(&self.lock, Partner::lock)
    }

    fn queue(&self) -> Option<&Queue> {
        self.partner().map_or(self.queue.as_ref(), Partner::queue)
    }

    fn controls(&self) -> Option<&Arc<Controls>> {
        self.controls.as_ref()
    }
}
