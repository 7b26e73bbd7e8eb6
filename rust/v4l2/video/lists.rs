// SPDX-License-Identifier: GPL-2.0

//! Serves `VIDIOC_ENUM_FMT`, `VIDIOC_ENUM_FRAMESIZES` and `VIDIOC_ENUM_FRAMEINTERVALS` from the
//! lists that a driver's `Video` gives by index.

use super::{
    ioctls::Call,
    FrameIntervals,
    FrameSizes,
    Video, //
};
use crate::{
    bindings,
    copy_name,
    entries,
    format::{
        FourCc,
        Interval,
        Size, //
    }, //
};
use kernel::prelude::*;

/// One entry in a list of frame sizes or frame intervals. A range is the only entry of its list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Choice<T> {
    /// One discrete size or interval.
    Discrete(T),
    /// Every value on a grid.
    Stepwise {
        /// The smallest value.
        min: T,
        /// The largest value.
        max: T,
        /// The step from one value to the next.
        step: T,
    },
    /// Every value in a range.
    Continuous {
        /// The smallest value.
        min: T,
        /// The largest value.
        max: T,
    },
}

impl From<FrameSizes> for Choice<Size> {
    fn from(sizes: FrameSizes) -> Self {
        match sizes {
            FrameSizes::Exactly(size) => Self::Discrete(size),
            FrameSizes::Between { min, max, step } => Self::Stepwise { min, max, step },
        }
    }
}

impl From<FrameIntervals> for Choice<Interval> {
    fn from(intervals: FrameIntervals) -> Self {
        match intervals {
            FrameIntervals::Exactly(interval) => Self::Discrete(interval),
            FrameIntervals::Between(min, max) => Self::Continuous { min, max },
        }
    }
}

impl Choice<Size> {
    /// Stores the entry as the answer to `VIDIOC_ENUM_FRAMESIZES`.
    pub(crate) fn store(self, raw: &mut bindings::v4l2_frmsizeenum) {
        let (kind, min, max, step) = match self {
            Self::Discrete(Size { width, height }) => {
                raw.type_ = bindings::V4L2_FRMSIZE_TYPE_DISCRETE;
                raw.__bindgen_anon_1.discrete = bindings::v4l2_frmsize_discrete { width, height };
                return;
            }
            Self::Stepwise { min, max, step } => {
                (bindings::V4L2_FRMSIZE_TYPE_STEPWISE, min, max, step)
            }
            Self::Continuous { min, max } => (
                bindings::V4L2_FRMSIZE_TYPE_CONTINUOUS,
                min,
                max,
                Size::new(1, 1),
            ),
        };
        raw.type_ = kind;
        raw.__bindgen_anon_1.stepwise = bindings::v4l2_frmsize_stepwise {
            min_width: min.width,
            max_width: max.width,
            step_width: step.width,
            min_height: min.height,
            max_height: max.height,
            step_height: step.height,
        };
    }
}

impl<T: Video> Call<'_, T> {
    pub(super) fn pixel_format(&self, raw: &mut bindings::v4l2_fmtdesc) -> Result {
        raw.pixelformat = self.driver().pixel_format(raw.index)?.0;
        let (name, flags) = self
            .driver()
            .pixel_format_details(raw.index)
            .unwrap_or_default();
        // The core warns about a format that neither it nor the driver has a name for.
        copy_name(
            &mut raw.description,
            if name.is_empty() { c"Unknown" } else { name },
        );
        raw.flags = flags;
        Ok(())
    }

    fn listed(&self, fourcc: u32) -> Result<FourCc> {
        entries(|index| self.driver().pixel_format(index))
            .find(|listed| listed.0 == fourcc)
            .ok_or(EINVAL)
    }

    pub(super) fn frame_sizes(&self, raw: &mut bindings::v4l2_frmsizeenum) -> Result {
        self.driver()
            .sizes(self.listed(raw.pixel_format)?, raw.index)?
            .store(raw);
        Ok(())
    }

    pub(super) fn frame_intervals(&self, raw: &mut bindings::v4l2_frmivalenum) -> Result {
        let (fourcc, size) = (
            self.listed(raw.pixel_format)?,
            Size::new(raw.width, raw.height),
        );
        let (kind, min, max, step) = match self.driver().intervals(fourcc, size, raw.index)? {
            Choice::Discrete(interval) => {
                raw.type_ = bindings::V4L2_FRMIVAL_TYPE_DISCRETE;
                raw.__bindgen_anon_1.discrete = interval.to_raw();
                return Ok(());
            }
            Choice::Stepwise { min, max, step } => {
                (bindings::V4L2_FRMIVAL_TYPE_STEPWISE, min, max, step)
            }
            Choice::Continuous { min, max } => (
                bindings::V4L2_FRMIVAL_TYPE_CONTINUOUS,
                min,
                max,
                Interval::per_second(1),
            ),
        };
        raw.type_ = kind;
        raw.__bindgen_anon_1.stepwise = bindings::v4l2_frmival_stepwise {
            min: min.to_raw(),
            max: max.to_raw(),
            step: step.to_raw(),
        };
        Ok(())
    }
}
