// SPDX-License-Identifier: GPL-2.0

//! Limits and plain types that lower floors need too. `buffer` and `media` make them public.

use crate::bindings;

/// The most separate planes of a buffer.
pub const MAX_PLANES: usize = 3;
/// The most vmalloc memory that a node may hold at one time, including earlier buffers that
/// exports and mappings keep alive. The limit is needed because videobuf2 charges no cgroup for it.
pub const MAX_ALLOCATED_BYTES: u32 = 512 << 20;

/// Which way frames go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Frames go from the driver to user space.
    Capture,
    /// Frames go from user space to the driver.
    Output,
}

impl Direction {
    /// The direction of a `V4L2_BUF_TYPE_*`, if that is for video.
    pub(crate) fn of(buffer_type: u32) -> Option<Self> {
        match buffer_type {
            bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE
            | bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE => Some(Self::Capture),
            bindings::V4L2_BUF_TYPE_VIDEO_OUTPUT | bindings::V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE => {
                Some(Self::Output)
            }
            _ => None,
        }
    }
}

/// What an entity is: a `MEDIA_ENT_F_*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Function(pub u32);

impl Function {
    /// An image sensor.
    pub const SENSOR: Self = Self(bindings::MEDIA_ENT_F_CAM_SENSOR);
    /// A receiver of HDMI or another digital signal.
    pub const RECEIVER: Self = Self(bindings::MEDIA_ENT_F_DV_DECODER);
    /// A bridge between two kinds of bus, such as a CSI-2 receiver.
    pub const BRIDGE: Self = Self(bindings::MEDIA_ENT_F_VID_IF_BRIDGE);
    /// A scaler.
    pub const SCALER: Self = Self(bindings::MEDIA_ENT_F_PROC_VIDEO_SCALER);
}

/// Which way data goes through a pad.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "media_pad")]
#[non_exhaustive]
pub enum Pad {
    /// Data goes into the entity.
    Sink,
    /// Data comes out of the entity.
    Source,
}
