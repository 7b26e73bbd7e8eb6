// SPDX-License-Identifier: GPL-2.0

//! What sets one node apart from others of its driver: its names, and the features that it lacks.
//!
//! A driver gives both to `node::Builder`, and the node keeps them in its `Profile`.

use crate::{
    bindings::{
        self,
        rust_v4l2_names as Names, //
    },
    copy_name, //
};
use kernel::prelude::*;

/// A part of the API that a node can do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// `read` or `write`.
    ReadWrite,
    /// `V4L2_MEMORY_MMAP`.
    Mmap,
    /// `V4L2_MEMORY_USERPTR`.
    UserPtr,
    /// `V4L2_MEMORY_DMABUF`.
    DmaBuf,
    /// `VIDIOC_EXPBUF`.
    Export,
    /// `VIDIOC_CREATE_BUFS` and `VIDIOC_REMOVE_BUFS`.
    CreateBuffers,
    /// `VIDIOC_PREPARE_BUF`.
    PrepareBuffer,
    /// `VIDIOC_TRY_FMT`.
    TryFormat,
    /// `VIDIOC_ENUM_FRAMESIZES`.
    FrameSizes,
    /// `VIDIOC_ENUM_FRAMEINTERVALS`.
    FrameIntervals,
    /// `VIDIOC_G_PARM`.
    GetParameters,
    /// `VIDIOC_S_PARM`.
    SetParameters,
    /// Listing, getting and setting inputs.
    Inputs,
    /// Getting and setting selections, and the older ioctls for cropping.
    Selection,
    /// The ioctls for DV timings and EDID.
    Digital,
    /// `VIDIOC_LOG_STATUS`.
    LogStatus,
}

macro_rules! ioctls {
    ($($name:ident)*) => {
        kernel::macros::paste! { &[$(bindings::[<RUST_V4L2_VIDIOC_ $name>]),*] }
    };
}
pub(crate) use ioctls;

const IOCTLS: [(Feature, &[u32]); 12] = [
    (Feature::Export, ioctls!(EXPBUF)),
    (Feature::CreateBuffers, ioctls!(CREATE_BUFS REMOVE_BUFS)),
    (Feature::PrepareBuffer, ioctls!(PREPARE_BUF)),
    (Feature::TryFormat, ioctls!(TRY_FMT)),
    (Feature::FrameSizes, ioctls!(ENUM_FRAMESIZES)),
    (Feature::FrameIntervals, ioctls!(ENUM_FRAMEINTERVALS)),
    (Feature::GetParameters, ioctls!(G_PARM)),
    (Feature::SetParameters, ioctls!(S_PARM)),
    (Feature::Inputs, ioctls!(ENUMINPUT G_INPUT S_INPUT)),
    (Feature::Selection, ioctls!(G_SELECTION S_SELECTION)),
    (
        Feature::Digital,
        ioctls!(ENUM_DV_TIMINGS DV_TIMINGS_CAP G_DV_TIMINGS S_DV_TIMINGS QUERY_DV_TIMINGS G_EDID S_EDID),
    ),
    (Feature::LogStatus, ioctls!(LOG_STATUS)),
];

/// The ioctls that no node has. For these the core walks the list of sub-devices with no lock,
/// while one may be removed.
const NEVER: &[u32] = ioctls!(DBG_G_CHIP_INFO DBG_G_REGISTER DBG_S_REGISTER);

/// A set of features.
#[derive(Clone, Copy, Default)]
pub(crate) struct Features(u32);

impl Features {
    pub(crate) fn with(self, feature: Feature) -> Self {
        Self(self.0 | (1 << feature as u32))
    }

    pub(crate) fn contains(self, feature: Feature) -> bool {
        self.0 & (1 << feature as u32) != 0
    }

    /// Whether a node that lacks these features has no kind of memory to stream with.
    pub(crate) fn forbid_streaming(self) -> bool {
        [Feature::Mmap, Feature::UserPtr, Feature::DmaBuf]
            .into_iter()
            .all(|feature| self.contains(feature))
    }

    /// The ioctls that a node which lacks these features does not have.
    pub(crate) fn ioctls(self) -> impl Iterator<Item = u32> {
        let lacking = IOCTLS
            .into_iter()
            .filter(move |&(feature, _)| self.contains(feature));
        Iterator::chain(lacking.flat_map(|(_, ioctls)| ioctls), NEVER).copied()
    }
}

/// Overrides for what `VIDIOC_QUERYCAP` reports. Names are cut to fit.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
#[doc(alias = "v4l2_capability")]
pub struct Identity<'a> {
    /// The driver's name, in place of [`crate::Driver::NAME`].
    pub driver: Option<&'a CStr>,
    /// The `bus_info`, in place of that of the node's `Device`.
    pub bus_info: Option<&'a CStr>,
    /// The `version`, in place of the kernel's.
    pub version: Option<u32>,
    /// A serial number. With one, the node has the files `serial` and `bus_info` in sysfs, for
    /// udev's rules.
    pub serial: Option<&'a CStr>,
    /// More `device_caps`, from among [`Identity::CLAIMABLE`]. They add no ioctl, except that with
    /// `V4L2_CAP_IO_MC` the core answers for the inputs.
    pub claims: u32,
    /// The `device_caps` of the device's other nodes.
    pub siblings: u32,
}

impl Identity<'_> {
    /// The capabilities that say nothing about a node's own buffers.
    pub const CLAIMABLE: u32 = bindings::V4L2_CAP_VIDEO_OVERLAY
        | bindings::V4L2_CAP_VBI_CAPTURE
        | bindings::V4L2_CAP_TUNER
        | bindings::V4L2_CAP_AUDIO
        | bindings::V4L2_CAP_META_CAPTURE
        | bindings::V4L2_CAP_IO_MC;
}

/// A node's own copy of its identity.
pub(crate) struct Profile {
    pub(crate) names: Names,
    version: Option<u32>,
    siblings: u32,
    pub(crate) lacking: Features,
}

impl Profile {
    /// Copies `identity`. `driver` and `bus_info` are used where it does not override them.
    pub(crate) fn new(
        identity: &Identity<'_>,
        driver: &CStr,
        bus_info: &CStr,
        lacking: Features,
    ) -> Self {
        let mut names = Names {
            driver: [0; 16],
            bus_info: [0; 32],
            serial: [0; 128],
        };
        copy_name(&mut names.driver, identity.driver.unwrap_or(driver));
        copy_name(&mut names.bus_info, identity.bus_info.unwrap_or(bus_info));
        copy_name(&mut names.serial, identity.serial.unwrap_or_default());
        Self {
            names,
            version: identity.version,
            siblings: identity.siblings,
            lacking,
        }
    }

    /// Completes the answer to `VIDIOC_QUERYCAP` that the core has begun.
    pub(crate) fn describe(&self, raw: &mut bindings::v4l2_capability) {
        raw.driver = self.names.driver;
        raw.bus_info = self.names.bus_info;
        raw.version = self.version.unwrap_or(raw.version);
        raw.capabilities |= self.siblings;
    }
}
