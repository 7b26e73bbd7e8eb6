// SPDX-License-Identifier: GPL-2.0

//! The control ids that rvivid shares with programs, and the conversions between the errors of the
//! `text` crate and those of the kernel.
//!
//! C header: `include/rvivid.h`

use camera_model::kinds;
use kernel::prelude::*;
use text::{
    Errno,
    Failure, //
};
use v4l2::{
    control::id,
    event::kind, //
};

/// Where vivid's own controls start.
pub(crate) const VIVID_CID_BASE: u32 = id::USER_BASE | 0xf000;

const CID_BASE: u32 = VIVID_CID_BASE + 0x100;
pub(crate) const CID_SIGNAL: u32 = CID_BASE;
pub(crate) const CID_SIGNAL_TIMINGS: u32 = CID_BASE + 1;
pub(crate) const CID_FRAME_LIMIT: u32 = CID_BASE + 2;
pub(crate) const CID_FRAME_COUNTER: u32 = CID_BASE + 3;
pub(crate) const CID_HORIZONTAL_MOVEMENT: u32 = CID_BASE + 4;
pub(crate) const CID_VERTICAL_MOVEMENT: u32 = CID_BASE + 5;
pub(crate) const CID_SHIFT_BRIGHTNESS: u32 = CID_BASE + 6;

// The `camera_model` crate also runs where there are no kernel headers, so it has its own copies of
// these numbers.
static_assert!(kinds::CTRL == kind::CTRL);
static_assert!(kinds::SOURCE_CHANGE == kind::SOURCE_CHANGE);
static_assert!(kinds::PRIVATE_START == kind::PRIVATE_START);

pub(crate) fn to_error(errno: Errno) -> Error {
    Error::from_errno(errno.0.wrapping_neg())
}

pub(crate) fn to_failure(error: Error) -> Failure {
    Failure::from_kernel(Errno(error.to_errno().wrapping_neg()))
}
