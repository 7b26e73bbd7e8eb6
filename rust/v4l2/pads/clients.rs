// SPDX-License-Identifier: GPL-2.0

//! What each open file of a sub-device has tried and declared.

use super::PadFormat;
use crate::event::HandleId;
use kernel::prelude::*;

#[doc(alias = "v4l2_subdev_fh")]
pub(super) struct Client {
    handle: HandleId,
    pub(super) capabilities: u64,
    /// By pad.
    pub(super) tried: KVec<Option<PadFormat>>,
}

/// Most files only listen, so a file gets its entry when it first changes something.
#[derive(Default)]
pub(super) struct Clients(KVVec<Client>);

impl Clients {
    pub(super) fn find(&self, handle: HandleId) -> Option<&Client> {
        self.0.iter().find(|client| client.handle == handle)
    }

    pub(super) fn entry(&mut self, handle: HandleId, pads: usize) -> Result<&mut Client> {
        if self.find(handle).is_none() {
            let tried = KVec::from_elem(None, pads, GFP_KERNEL_ACCOUNT)?;
            self.0.push(
                Client {
                    handle,
                    capabilities: 0,
                    tried,
                },
                GFP_KERNEL_ACCOUNT,
            )?;
        }
        self.0
            .iter_mut()
            .find(|client| client.handle == handle)
            .ok_or(EBADF)
    }

    pub(super) fn remove(&mut self, handle: HandleId) {
        self.0.retain(|client| client.handle != handle);
    }
}
