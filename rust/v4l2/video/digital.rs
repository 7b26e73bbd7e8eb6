// SPDX-License-Identifier: GPL-2.0

//! The ioctls of digital inputs: DV timings and EDID.

use super::{
    ioctls::Call,
    Video, //
};
use crate::{
    bindings,
    timings::{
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

    /// The limits are those of the supported modes, so the two cannot disagree.
    pub(super) fn timings_limits(&self, raw: &mut bindings::v4l2_dv_timings_cap) -> Result {
        self.driver().supported_timings(0)?;
        let mut limits = bindings::v4l2_bt_timings_cap {
            min_width: u32::MAX,
            max_width: 0,
            min_height: u32::MAX,
            max_height: 0,
            min_pixelclock: u64::MAX,
            max_pixelclock: 0,
            standards: 0,
            capabilities: 0,
            reserved: [0; 16],
        };
        for timings in (0..=u32::MAX).map_while(|index| self.driver().supported_timings(index).ok())
        {
            let mode = timings.bt();
            limits.min_width = limits.min_width.min(mode.width);
            limits.max_width = limits.max_width.max(mode.width);
            limits.min_height = limits.min_height.min(mode.height);
            limits.max_height = limits.max_height.max(mode.height);
            limits.min_pixelclock = limits.min_pixelclock.min(mode.pixelclock);
            limits.max_pixelclock = limits.max_pixelclock.max(mode.pixelclock);
            limits.standards |= mode.standards;
            limits.capabilities |= match timings.is_interlaced() {
                true => bindings::V4L2_DV_BT_CAP_INTERLACED,
                false => bindings::V4L2_DV_BT_CAP_PROGRESSIVE,
            };
        }
        raw.type_ = bindings::V4L2_DV_BT_656_1120;
        raw.__bindgen_anon_1.bt = limits;
        Ok(())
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
        // Setting what is set already is allowed at any time.
        if !self.driver().timings()?.matches(raw) {
            let mut index = 0;
            while !self.driver().supported_timings(index)?.matches(raw) {
                index = index.checked_add(1).ok_or(EINVAL)?;
            }
            self.driver().set_timings(&self.reconfigure()?, index)?;
        }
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
        // SAFETY: By the safety requirement.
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
        // SAFETY: By the safety requirement.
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
        // The core has left user space's pointer in place.
        return &mut [];
    }
    // SAFETY: The core has pointed `edid` at its own copy of that many blocks.
    unsafe { slice::from_raw_parts_mut(raw.edid.cast(), raw.blocks as usize) }
}
