// SPDX-License-Identifier: GPL-2.0

//! What the callbacks of a queue ask of whoever owns it: a node, or one side of an open file's context.

use super::{
    Queue,
    MAX_PLANES, //
};
use crate::format::Field;
use kernel::prelude::*;

/// The owner of one [`Queue`]. Every method runs under the node's lock.
pub(crate) trait Owner {
    fn queue(&self) -> Option<&Queue>;

    /// Whether the node has not been removed.
    fn is_registered(&self) -> bool;

    /// The bytes that each plane of a buffer needs, and 0 for those that the format lacks.
    fn sizes(&self) -> Result<[u32; MAX_PLANES]>;

    /// Allows buffers to be allocated. Returns the fewest that `VIDIOC_REQBUFS` is to allocate.
    fn allocate(&self) -> Result<u32> {
        Ok(0)
    }

    /// The `field` of an output buffer.
    fn field(&self) -> Result<Field>;

    fn start(&self) -> Result;

    fn stop(&self);

    fn queued(&self);

    fn dequeued(&self, _is_last: bool) {}
}
