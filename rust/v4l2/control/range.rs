// SPDX-License-Identifier: GPL-2.0

//! The limits of a control.

use crate::bindings;

/// The values that a control can take. For a string they are lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    /// The least.
    pub min: i64,
    /// The greatest. For a bitmask, all the bits it has.
    pub max: i64,
    /// The distance between values.
    pub step: u64,
    /// The first.
    pub default: i64,
}

impl Range {
    /// Every value from `min` to `max`.
    pub const fn new(min: i64, max: i64, default: i64) -> Self {
        Self {
            min,
            max,
            step: 1,
            default,
        }
    }

    /// Off and on.
    pub const fn boolean(default: bool) -> Self {
        Self::new(0, 1, default as i64)
    }

    /// Any of the bits in `mask`.
    pub const fn bits(mask: u32, default: u32) -> Self {
        Self {
            min: 0,
            max: mask as i64,
            step: 0,
            default: default as i64,
        }
    }

    pub(super) fn of(control: &bindings::v4l2_ctrl) -> Self {
        // SAFETY: Both members of the union are `u64`.
        let step = unsafe { control.__bindgen_anon_1.step };
        let step = if is_menu(control.type_) { 1 } else { step };
        Self {
            min: control.minimum,
            max: control.maximum,
            step,
            default: control.default_value,
        }
    }

    /// The framework rounds 32-bit values with the step cut to 32 bits, and divides by that.
    pub(super) fn fits_32_bits(&self) -> bool {
        i32::try_from(self.min).is_ok()
            && u32::try_from(self.max.max(0)).is_ok()
            && i32::try_from(self.step).is_ok()
    }
}

fn is_menu(kind: u32) -> bool {
    matches!(
        kind,
        bindings::V4L2_CTRL_TYPE_MENU | bindings::V4L2_CTRL_TYPE_INTEGER_MENU
    )
}
