// SPDX-License-Identifier: GPL-2.0

//! What the callbacks of a queue ask of whoever owns it: a node, or one side of an open file's context.

use super::{
    Queue,
    MAX_PLANES, //
};
use crate::{
    bindings,
    format::Field, //
};
use kernel::prelude::*;

/// The owner of one [`Queue`]. Every method runs under the node's lock.
pub(crate) trait Owner {
    fn queue(&self) -> Option<&Queue>;

    /// Whether the node has not been removed.
    fn is_registered(&self) -> bool;

    /// The bytes that each plane of a new buffer needs, and 0 for those that the format lacks. Unless a stream is
    /// running, it may also change what queued buffers need.
    fn sizes_to_allocate(&self, has_buffers: bool) -> Result<[u32; MAX_PLANES]>;

    /// Allows a buffer of this `VB2_MEMORY_*` to be queued, before its planes are checked against what they need.
    fn prepare(&self, _planes: &[bindings::vb2_plane], _memory: u32) -> Result {
        Ok(())
    }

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
