// SPDX-License-Identifier: GPL-2.0

//! The built-in camera's specimen controls: one of each type, with no effect on the picture.
//!
//! Their ids and ranges are those of vivid's controls, so that a program sees the same events from
//! both drivers.

use crate::uapi::VIVID_CID_BASE as BASE;
use kernel::prelude::*;
use v4l2::{
    control::{
        id,
        Builder,
        Range,
        Type, //
    },
    format::Size,
    video::Reconfigure, //
};

const PIXEL_ARRAY: u32 = BASE + 14;

pub(super) fn add(controls: &mut Builder) -> Result {
    controls.standard(id::AUTOGAIN, Range::boolean(true), &[])?;
    controls.standard(id::GAIN, Range::new(0, 255, 100), &[])?;
    controls.automatic_cluster(id::AUTOGAIN, &[id::GAIN])?;
    for (offset, name, kind, range) in [
        (0, c"Button", Type::Button, Range::bits(0, 0)),
        (1, c"Boolean", Type::Boolean, Range::boolean(true)),
        (
            2,
            c"Integer 32 Bits",
            Type::Integer,
            Range::new(i32::MIN.into(), i32::MAX.into(), 0),
        ),
        (
            3,
            c"Integer 64 Bits",
            Type::Integer64,
            Range::new(i64::MIN, i64::MAX, 0),
        ),
        (5, c"String", Type::String, Range::new(2, 4, 0)),
        (
            6,
            c"Bitmask",
            Type::Bitmask,
            Range::bits(0x8040_2010, 0x8000_2000),
        ),
    ] {
        controls.custom(BASE + offset, name, kind, range, &[])?;
    }
    let items = [c"", c"Menu Item 1", c"", c"Menu Item 3", c"Menu Item 4"];
    controls.menu(BASE + 4, c"Menu", items, Range::new(1, 4, 3), 1 << 2)?;
    let numbers = &[1, 1, 2, 3, 5, 8, 13, 21, 42];
    controls.integer_menu(
        BASE + 7,
        c"Integer Menu",
        numbers,
        Range::new(1, 8, 4),
        1 << 1,
    )?;
    let dimensions = dimensions(Size::new(640, 480));
    controls.custom(
        PIXEL_ARRAY,
        c"U8 Pixel Array",
        Type::U8,
        Range::new(0, 255, 128),
        &dimensions,
    )
}

/// Gives the pixel array one element for each 16 by 16 pixels of a new picture size.
pub(super) fn follow_size(context: &Reconfigure<'_>, size: Size) -> Result {
    context.resize_control(PIXEL_ARRAY, &dimensions(size))
}

fn dimensions(size: Size) -> [u32; 2] {
    // Limit each side, because a Loopback picture could need more elements than an array may have.
    [size.height, size.width].map(|side| side.div_ceil(16).min(256))
}
