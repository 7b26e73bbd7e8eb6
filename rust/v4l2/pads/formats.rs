// SPDX-License-Identifier: GPL-2.0

//! The formats of all pads of a sub-device, as one file tries them or as they are in use.
//!
//! Each open file keeps one set, and `VIDIOC_SUBDEV_S_FMT` gives the driver a copy to work on.

use super::PadFormat;
use crate::shared::Pad;
use kernel::prelude::*;

/// A format for each pad, for [`super::Pads::negotiate`] to work on.
#[derive(Default)]
#[doc(alias = "v4l2_subdev_state")]
pub struct PadFormats(KVec<(Pad, Result<PadFormat>)>);

impl PadFormats {
    /// Collects a format for each of `pads`. An error from `format_of` is kept, and `get` returns
    /// it.
    pub(super) fn new(pads: &[Pad], format_of: impl Fn(u32) -> Result<PadFormat>) -> Result<Self> {
        let mut formats = KVec::with_capacity(pads.len(), GFP_KERNEL_ACCOUNT)?;
        for (pad, &direction) in (0..).zip(pads) {
            formats.push((direction, format_of(pad)), GFP_KERNEL_ACCOUNT)?;
        }
        Ok(Self(formats))
    }

    /// The format of `pad`, or the error that the driver gave for it. A pad that does not exist is
    /// `EINVAL`.
    #[doc(alias = "v4l2_subdev_state_get_format")]
    pub fn get(&self, pad: u32) -> Result<PadFormat> {
        self.0.get(pad as usize).ok_or(EINVAL)?.1
    }

    /// Changes the format of `pad`.
    pub fn set(&mut self, pad: u32, format: PadFormat) -> Result {
        self.0.get_mut(pad as usize).ok_or(EINVAL)?.1 = Ok(format);
        Ok(())
    }

    /// If `pad` is a sink, gives each source the format that `follow` returns for it. A source for
    /// which `follow` fails keeps its format.
    pub(super) fn propagate(&mut self, pad: u32, follow: impl Fn(u32) -> Result<PadFormat>) {
        if let Some((Pad::Sink, _)) = self.0.get(pad as usize) {
            for (other, (direction, format)) in (0..).zip(self.0.iter_mut()) {
                if *direction == Pad::Source {
                    *format = follow(other).or(*format);
                }
            }
        }
    }
}
