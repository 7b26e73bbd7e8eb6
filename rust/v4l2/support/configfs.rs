// SPDX-License-Identifier: GPL-2.0

//! configfs directories that the kernel makes, beside those that `mkdir` does.

use crate::bindings;
use kernel::{
    configfs::{Group, HasGroup, Subsystem},
    error::to_result,
    prelude::*,
    sync::Arc,
};

/// A subsystem with directories that user space cannot remove.
///
/// # Invariants
///
/// Each of `groups` is registered in `subsystem`, and we hold one configfs reference to it.
pub struct PresetGroups<Root> {
    groups: KVec<*mut bindings::config_group>,
    subsystem: Pin<KBox<Subsystem<Root>>>,
}

// SAFETY: Groups may be unregistered from any thread, and their data is `Send`.
unsafe impl<Root: Send> Send for PresetGroups<Root> {}
// SAFETY: A shared reference gives nothing.
unsafe impl<Root: Sync> Sync for PresetGroups<Root> {}

impl<Root> PresetGroups<Root> {
    /// Registers `subsystem`, with no directories yet.
    pub fn new(subsystem: impl PinInit<Subsystem<Root>, Error>) -> Result<Self> {
        Ok(Self {
            groups: KVec::new(),
            subsystem: KBox::pin_init(subsystem, GFP_KERNEL)?,
        })
    }

    /// Adds a directory.
    pub fn add<Data: Send + Sync + 'static>(
        &mut self,
        group: impl PinInit<Group<Data>, Error>,
    ) -> Result {
        self.groups.reserve(1, GFP_KERNEL)?;
        let group = Arc::pin_init(group, GFP_KERNEL)?;
        // SAFETY: Both are alive. A group's `release` callback drops the `Arc` that is leaked
        // here, once its initial configfs reference has been put.
        unsafe {
            let parent = Subsystem::group(&*self.subsystem).cast_mut();
            let group = Group::group(Arc::into_raw(group)).cast_mut();
            if let Err(error) = to_result(bindings::configfs_register_group(parent, group)) {
                bindings::config_item_put(&raw mut (*group).cg_item);
                return Err(error);
            }
            // Room was reserved above.
            Ok(self.groups.push(group, GFP_KERNEL)?)
        }
    }
}

impl<Root> Drop for PresetGroups<Root> {
    fn drop(&mut self) {
        while let Some(group) = self.groups.pop() {
            // SAFETY: By the type invariant.
            unsafe {
                bindings::configfs_unregister_group(group);
                bindings::config_item_put(&raw mut (*group).cg_item);
            }
        }
    }
}
