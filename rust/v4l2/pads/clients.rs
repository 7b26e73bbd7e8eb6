// SPDX-License-Identifier: GPL-2.0

//! The state that each open file of a sub-device has for itself: its `V4L2_SUBDEV_FORMAT_TRY`
//! formats and its client capabilities. Each `Subdevice` has one `Clients`, behind a mutex.

use super::PadFormats;
use crate::event::Handle;
use kernel::prelude::*;

/// The state of one open file.
#[derive(Default)]
#[doc(alias = "v4l2_subdev_fh")]
pub(super) struct Client {
    /// What the file has declared with `VIDIOC_SUBDEV_S_CLIENT_CAP`.
    pub(super) capabilities: u64,
    /// The file's `V4L2_SUBDEV_FORMAT_TRY` formats.
    pub(super) tried: PadFormats,
}

/// The open files of one sub-device, each at the index of its handle. An unused entry holds the
/// default `Client`.
#[derive(Default)]
pub(super) struct Clients(KVVec<Client>);

impl Clients {
    pub(super) fn add(&mut self, handle: &Handle, tried: PadFormats) -> Result {
        while self.0.len() <= handle.index().into() {
            self.0.push(Client::default(), GFP_KERNEL_ACCOUNT)?;
        }
        self.get(handle)?.tried = tried;
        Ok(())
    }

    pub(super) fn get(&mut self, handle: &Handle) -> Result<&mut Client> {
        self.0.get_mut(usize::from(handle.index())).ok_or(EBADF)
    }

    pub(super) fn remove(&mut self, handle: &Handle) {
        if let Ok(client) = self.get(handle) {
            *client = Client::default();
        }
    }
}
