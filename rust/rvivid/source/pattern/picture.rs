// SPDX-License-Identifier: GPL-2.0

//! The controls that shape the picture. The stream reads them afresh for each frame.

use crate::uapi::{
    CID_FRAME_COUNTER,
    CID_HORIZONTAL_MOVEMENT,
    CID_SHIFT_BRIGHTNESS,
    CID_VERTICAL_MOVEMENT, //
};
use kernel::prelude::*;
use v4l2::{
    control::{
        id,
        Builder,
        Locked,
        Range,
        Type, //
    },
    tpg::{
        self,
        Picture, //
    }, //
};

const LEVEL: Range = Range::new(0, 255, 128);
/// How far [`CID_SHIFT_BRIGHTNESS`] moves the range: as far as vivid's second input does.
const SHIFT: i32 = 128;

pub(crate) fn add_controls(controls: &mut Builder) -> Result {
    for level in [id::BRIGHTNESS, id::CONTRAST, id::SATURATION] {
        controls.standard(level, LEVEL, &[])?;
    }
    controls.standard(id::HUE, Range::new(-128, 128, 0), &[])?;
    controls.standard(id::HFLIP, Range::boolean(false), &[])?;
    controls.standard(id::VFLIP, Range::boolean(false), &[])?;
    controls.menu(
        id::TEST_PATTERN,
        c"Test Pattern",
        tpg::patterns(),
        Range::new(0, i64::MAX, 0),
        0,
    )?;
    for (id, name) in [
        (CID_HORIZONTAL_MOVEMENT, c"Horizontal Movement"),
        (CID_VERTICAL_MOVEMENT, c"Vertical Movement"),
    ] {
        controls.custom(id, name, Type::Integer, Range::new(-3, 3, 0), &[])?;
    }
    for (id, name, default) in [
        (CID_FRAME_COUNTER, c"Frame Counter", true),
        (CID_SHIFT_BRIGHTNESS, c"Shift Brightness Range", false),
    ] {
        controls.custom(id, name, Type::Boolean, Range::boolean(default), &[])?;
    }
    Ok(())
}

/// The picture that the controls ask for.
pub(super) fn read(controls: &Locked<'_>) -> Result<Picture> {
    let level = |value: i32| value.clamp(0, 255) as u8;
    let shift = SHIFT * controls.get(CID_SHIFT_BRIGHTNESS)?;
    Ok(Picture {
        pattern: controls.get(id::TEST_PATTERN)?.try_into()?,
        brightness: level(controls.get(id::BRIGHTNESS)?.saturating_sub(shift)),
        contrast: level(controls.get(id::CONTRAST)?),
        saturation: level(controls.get(id::SATURATION)?),
        hue: controls.get(id::HUE)?.try_into()?,
        mirrored: controls.get(id::HFLIP)? != 0,
        upside_down: controls.get(id::VFLIP)? != 0,
        horizontal_speed: controls.get(CID_HORIZONTAL_MOVEMENT)?,
        vertical_speed: controls.get(CID_VERTICAL_MOVEMENT)?,
    })
}

/// Moves the range of the brightness up or back, and its value along with it.
pub(crate) fn shift_brightness(controls: &mut Locked<'_>, up: bool) -> Result {
    let (min, change) = if up {
        (SHIFT.into(), SHIFT)
    } else {
        (0, -SHIFT)
    };
    let value = controls.get(id::BRIGHTNESS)?.saturating_add(change);
    controls.set_range(
        id::BRIGHTNESS,
        Range::new(min, min + LEVEL.max, min + LEVEL.default),
    )?;
    controls.set(id::BRIGHTNESS, value)
}
