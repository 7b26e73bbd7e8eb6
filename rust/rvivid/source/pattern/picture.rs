// SPDX-License-Identifier: GPL-2.0

//! The controls that shape the picture, such as Brightness and Test Pattern. The sensor reads them
//! afresh for each frame, and the pattern generator draws what they say.

use crate::uapi::{
    CID_FRAME_COUNTER,
    CID_HORIZONTAL_MOVEMENT,
    CID_SHIFT_BRIGHTNESS,
    CID_VERTICAL_MOVEMENT, //
};
use camera_model::TestPattern;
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
/// How far [`CID_SHIFT_BRIGHTNESS`] moves the range of Brightness. vivid's second input moves it by
/// the same amount.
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

/// The picture that the controls ask for. Where the camera lacks a control, `test_pattern` or a
/// neutral value stands in.
pub(super) fn read(controls: &Locked<'_>, test_pattern: &TestPattern) -> Picture {
    let level = |id| (128 + shift_of(controls, id, 128, 127)) as u8;
    let is_on = |id| controls.get(id).is_ok_and(|value| value != 0);
    let [right, down] = test_pattern.movement;
    Picture {
        pattern: controls
            .get(id::TEST_PATTERN)
            .map_or(test_pattern.pattern, i32::unsigned_abs),
        brightness: level(id::BRIGHTNESS),
        contrast: level(id::CONTRAST),
        saturation: level(id::SATURATION),
        hue: shift_of(controls, id::HUE, 128, 128) as i16,
        mirrored: is_on(id::HFLIP),
        upside_down: is_on(id::VFLIP),
        horizontal_speed: controls.get(CID_HORIZONTAL_MOVEMENT).unwrap_or(right),
        vertical_speed: controls.get(CID_VERTICAL_MOVEMENT).unwrap_or(down),
    }
}

pub(super) fn is_counted(controls: &Locked<'_>, test_pattern: &TestPattern) -> bool {
    controls
        .get(CID_FRAME_COUNTER)
        .map_or(test_pattern.counter, |value| value != 0)
}

/// How far a control is from its default, on a scale where its minimum is `-down` and its maximum
/// is `up`. So the default is neutral, whatever the range. A missing control gives 0.
fn shift_of(controls: &Locked<'_>, id: u32, down: i64, up: i64) -> i64 {
    let (
        Ok(value),
        Ok(Range {
            min, max, default, ..
        }),
    ) = (controls.get(id), controls.range(id))
    else {
        return 0;
    };
    // The limits of a 32-bit control have 32 bits too, so nothing overflows.
    let [value, default] = [value.into(), default].map(|number: i64| number.max(min).min(max));
    let (scale, span) = if value < default {
        (down, default - min)
    } else {
        (up, max - default)
    };
    ((value - default) * scale).checked_div(span).unwrap_or(0)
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
