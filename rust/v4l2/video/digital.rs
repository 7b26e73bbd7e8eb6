// SPDX-License-Identifier: GPL-2.0

//! The ioctls of digital inputs: DV timings and EDID. They are in a node's table of `ioctls` only
//! if its driver implements `Video::timings` or `Video::edid`.

use super::{
    ioctls::Call,
    Video, //
};
use crate::{
    bindings,
    timings::{
        self,
        Edid,
        EdidBlock, //
    }, //
};
use core::slice;
use kernel::prelude::*;

impl<T: Video> Call<'_, T> {
    pub(super) fn supported_timings(&self, raw: &mut bindings::v4l2_enum_dv_timings) -> Result {
        raw.timings = self.driver().supported_timings(raw.index)?.to_raw();
        Ok(())
    }

    pub(super) fn timings_limits(&self, raw: &mut bindings::v4l2_dv_timings_cap) -> Result {
        timings::describe_limits(raw, |index| self.driver().supported_timings(index))
    }

    pub(super) fn timings(&self, raw: &mut bindings::v4l2_dv_timings) -> Result {
        *raw = self.driver().timings()?.to_raw();
        Ok(())
    }

    pub(super) fn detect_timings(&self, raw: &mut bindings::v4l2_dv_timings) -> Result {
        *raw = self.driver().detect_timings()?.to_raw();
        Ok(())
    }

    pub(super) fn set_timings(&self, raw: &mut bindings::v4l2_dv_timings) -> Result {
        // Setting the present timings again is allowed at any time, even with buffers allocated.
        let supported = |index| self.driver().supported_timings(index);
        let change = |index| self.driver().set_timings(&self.reconfigure()?, index);
        timings::set(raw, self.driver().timings()?, supported, change)?;
        self.timings(raw)
    }

    /// # Safety
    ///
    /// `raw` comes from `video_ioctl2`.
    pub(super) unsafe fn edid(&self, raw: &mut bindings::v4l2_edid) -> Result {
        raw.reserved = [0; 5];
        let edid = self.driver().edid(raw.pad)?;
        let stored = edid.blocks();
        if raw.start_block == 0 && raw.blocks == 0 {
            raw.blocks = stored.len() as u32;
            return Ok(());
        }
        if stored.is_empty() {
            return Err(ENODATA);
        }
        let rest = stored
            .get(raw.start_block as usize..)
            .filter(|rest| !rest.is_empty())
            .ok_or(EINVAL)?;
        // SAFETY: `blocks` and `edid` are still as the core has set them.
        for (to, from) in unsafe { blocks_of(raw) }.iter_mut().zip(rest) {
            *to = *from;
        }
        raw.blocks = raw.blocks.min(rest.len() as u32);
        Ok(())
    }

    /// # Safety
    ///
    /// `raw` comes from `video_ioctl2`.
    pub(super) unsafe fn set_edid(&self, raw: &mut bindings::v4l2_edid) -> Result {
        raw.reserved = [0; 5];
        self.driver().edid(raw.pad)?;
        if raw.start_block != 0 {
            return Err(EINVAL);
        }
        // SAFETY: `blocks` and `edid` are still as the core has set them.
        let edid = Edid::new(unsafe { blocks_of(raw) })
            .inspect_err(|_| raw.blocks = Edid::MAX_BLOCKS as u32)?;
        self.driver().set_edid(raw.pad, &edid)
    }
}

/// # Safety
///
/// `raw` comes from `video_ioctl2`, with `blocks` and `edid` unchanged.
unsafe fn blocks_of(raw: &mut bindings::v4l2_edid) -> &mut [EdidBlock] {
    if raw.blocks == 0 {
        // With no blocks to copy, the core has left user space's pointer in `edid`.
        return &mut [];
    }
    // SAFETY: The core has pointed `edid` at its own copy of that many blocks.
    unsafe { slice::from_raw_parts_mut(raw.edid.cast(), raw.blocks as usize) }
}
