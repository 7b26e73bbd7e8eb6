// SPDX-License-Identifier: GPL-2.0

//! The limits of a control, and the checks that make a driver's limits safe for the framework.
//! `Builder` and `Locked` apply them to every range that a driver gives.

use crate::bindings;

/// The values that a control can take. For a string they are lengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    /// The minimum.
    pub min: i64,
    /// The maximum. For a bitmask, all the bits that may be set.
    pub max: i64,
    /// The distance between values.
    pub step: u64,
    /// The default value.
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

    /// The range of a boolean: 0 and 1.
    pub const fn boolean(default: bool) -> Self {
        Self::new(0, 1, default as i64)
    }

    /// The range of a bitmask that may have any of the bits in `mask`.
    pub const fn bits(mask: u32, default: u32) -> Self {
        Self {
            min: 0,
            max: mask as i64,
            step: 0,
            default: default as i64,
        }
    }

    pub(super) fn of(control: &bindings::v4l2_ctrl) -> Self {
        // SAFETY: Both members of the union are `u64`, so either can be read.
        let step = unsafe { control.__bindgen_anon_1.step };
        let step = if is_menu(control.type_) { 1 } else { step };
        Self {
            min: control.minimum,
            max: control.maximum,
            step,
            default: control.default_value,
        }
    }

    /// Whether the framework can round the values of a control of the type `kind` to this range. It
    /// cuts the step to the width of that type, or to 32 bits, and divides by what is left.
    pub(super) fn suits(&self, kind: u32) -> bool {
        let max_step = match kind {
            bindings::V4L2_CTRL_TYPE_INTEGER64 => return u32::try_from(self.step).is_ok(),
            bindings::V4L2_CTRL_TYPE_U8 => u8::MAX.into(),
            bindings::V4L2_CTRL_TYPE_U16 => u16::MAX.into(),
            _ => i32::MAX as u64,
        };
        i32::try_from(self.min).is_ok() && self.max <= u32::MAX.into() && self.step <= max_step
    }

    /// Clamps the range to what a control of the type `kind` can hold. The framework would wrap the
    /// limits around, and then round values to nonsense.
    pub(super) fn cut_to(self, kind: u32) -> Self {
        let [min, max, default] =
            [self.min, self.max, self.default].map(|value| nearest(kind, value));
        Self {
            min,
            max,
            default,
            ..self
        }
    }

    /// Whether `control` can hold `value` without harm. The framework indexes the items of a menu
    /// with its value, and the builder has made an item for each index from 0 to the maximum.
    pub(super) fn indexes_safely(control: &bindings::v4l2_ctrl, value: i64) -> bool {
        !is_menu(control.type_) || (0..=control.maximum).contains(&value)
    }
}

/// The number nearest to `value` that a control of the type `kind` can hold. A bitmask has no order, so
/// its bits are left as they are.
pub(super) fn nearest(kind: u32, value: i64) -> i64 {
    match kind {
        bindings::V4L2_CTRL_TYPE_INTEGER64 | bindings::V4L2_CTRL_TYPE_BITMASK => value,
        bindings::V4L2_CTRL_TYPE_U8 => value.clamp(0, u8::MAX.into()),
        bindings::V4L2_CTRL_TYPE_U16 => value.clamp(0, u16::MAX.into()),
        bindings::V4L2_CTRL_TYPE_U32 => value.clamp(0, u32::MAX.into()),
        _ => value.clamp(i32::MIN.into(), i32::MAX.into()),
    }
}

fn is_menu(kind: u32) -> bool {
    matches!(
        kind,
        bindings::V4L2_CTRL_TYPE_MENU | bindings::V4L2_CTRL_TYPE_INTEGER_MENU
    )
}
