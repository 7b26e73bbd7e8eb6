// SPDX-License-Identifier: GPL-2.0

//! The camera's controls, and what setting them does.
//!
//! Most do nothing when they are set: the stream reads them afresh for each frame.

pub(crate) mod specimens;

use crate::{
    capture::motion,
    input::hdmi::{
        self,
        Receiver, //
    }, //
};
use kernel::{
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    control::{
        id,
        Builder,
        Controls,
        Handler,
        Locked,
        Range,
        Type, //
    },
    support::jiffies_ms,
    timings::Signal,
    tpg::{
        self,
        Picture, //
    },
    Events, //
};

// These are also in `include/rvivid.h`.
const BASE: u32 = specimens::BASE + 0x100;
pub(crate) const SIGNAL: u32 = BASE;
pub(crate) const SIGNAL_TIMINGS: u32 = BASE + 1;
pub(crate) const FRAME_LIMIT: u32 = BASE + 2;
pub(crate) const FRAME_COUNTER: u32 = BASE + 3;
const HORIZONTAL_MOVEMENT: u32 = BASE + 4;
const VERTICAL_MOVEMENT: u32 = BASE + 5;
const SHIFT_BRIGHTNESS: u32 = BASE + 6;

/// The items of [`SIGNAL`].
pub(crate) const SIGNALS: [(&CStr, Signal); 4] = [
    (c"Present", Signal::Present),
    (c"None", Signal::Absent),
    (c"No Lock", Signal::Unlocked),
    (c"Out of Range", Signal::OutOfRange),
];

const LEVEL: Range = Range::new(0, 255, 128);
/// How far [`SHIFT_BRIGHTNESS`] moves the range: as far as vivid's second input does.
const SHIFT: i32 = 128;

pub(crate) fn new(events: &Arc<Events>, receiver: Option<&Arc<Receiver>>) -> Result<Arc<Controls>> {
    let mut controls = Builder::new(
        events,
        Effects {
            receiver: receiver.cloned(),
        },
    )?;
    for level in [id::BRIGHTNESS, id::CONTRAST, id::SATURATION] {
        controls.standard(level, LEVEL, &[])?;
    }
    controls.standard(id::HUE, Range::new(-128, 128, 0), &[])?;
    controls.standard(id::HFLIP, Range::boolean(false), &[])?;
    controls.standard(id::VFLIP, Range::boolean(false), &[])?;
    controls.standard(id::AUTOGAIN, Range::boolean(true), &[])?;
    controls.standard(id::GAIN, Range::new(0, 255, 100), &[])?;
    controls.automatic_cluster(id::AUTOGAIN, &[id::GAIN])?;

    let whole_menu = Range::new(0, i64::MAX, 0);
    let speed = Range::new(-3, 3, 0);
    controls.menu(
        id::TEST_PATTERN,
        c"Test Pattern",
        tpg::patterns(),
        whole_menu,
        0,
    )?;
    for (id, name, kind, range) in [
        (
            FRAME_LIMIT,
            c"Frame Limit",
            Type::Integer,
            Range::new(0, i32::MAX.into(), 0),
        ),
        (
            FRAME_COUNTER,
            c"Frame Counter",
            Type::Boolean,
            Range::boolean(true),
        ),
        (
            HORIZONTAL_MOVEMENT,
            c"Horizontal Movement",
            Type::Integer,
            speed,
        ),
        (
            VERTICAL_MOVEMENT,
            c"Vertical Movement",
            Type::Integer,
            speed,
        ),
        (
            SHIFT_BRIGHTNESS,
            c"Shift Brightness Range",
            Type::Boolean,
            Range::boolean(false),
        ),
    ] {
        controls.custom(id, name, kind, range, &[])?;
    }
    if receiver.is_some() {
        controls.menu(
            SIGNAL,
            c"Signal",
            SIGNALS.map(|(name, _)| name),
            whole_menu,
            0,
        )?;
        controls.menu(
            SIGNAL_TIMINGS,
            c"Signal Timings",
            hdmi::mode_names(),
            whole_menu,
            0,
        )?;
        controls.standard(id::DV_RX_POWER_PRESENT, Range::bits(1, 0), &[])?;
    }
    motion::add_controls(&mut controls)?;
    specimens::add(&mut controls)?;

    let controls = controls.finish();
    motion::activate_controls(&mut controls.lock(), 0)?;
    if receiver.is_some() {
        controls.lock().set(id::DV_RX_POWER_PRESENT, 1)?;
    }
    Ok(controls)
}

/// The picture that the controls ask for.
pub(crate) fn picture(controls: &Locked<'_>) -> Result<Picture> {
    let level = |value: i32| value.clamp(0, 255) as u8;
    let shift = SHIFT * controls.get(SHIFT_BRIGHTNESS)?;
    Ok(Picture {
        pattern: controls.get(id::TEST_PATTERN)?.try_into()?,
        brightness: level(controls.get(id::BRIGHTNESS)?.saturating_sub(shift)),
        contrast: level(controls.get(id::CONTRAST)?),
        saturation: level(controls.get(id::SATURATION)?),
        hue: controls.get(id::HUE)?.try_into()?,
        mirrored: controls.get(id::HFLIP)? != 0,
        upside_down: controls.get(id::VFLIP)? != 0,
        horizontal_speed: controls.get(HORIZONTAL_MOVEMENT)?,
        vertical_speed: controls.get(VERTICAL_MOVEMENT)?,
    })
}

struct Effects {
    receiver: Option<Arc<Receiver>>,
}

impl Handler for Effects {
    fn set(&self, controls: &mut Locked<'_>, id: u32, value: i64) -> Result {
        match (id, &self.receiver) {
            (SIGNAL, Some(receiver)) => {
                let &(_, signal) = SIGNALS.get(usize::try_from(value)?).ok_or(EINVAL)?;
                controls.set(id::DV_RX_POWER_PRESENT, (signal != Signal::Absent).into())?;
                receiver.set_signal(signal);
            }
            (SIGNAL_TIMINGS, Some(receiver)) => receiver.set_source_mode(value.try_into()?),
            (SHIFT_BRIGHTNESS, _) => shift_brightness(controls, value != 0)?,
            (id::DETECT_MD_MODE, _) => motion::activate_controls(controls, value.try_into()?)?,
            _ => {}
        }
        Ok(())
    }

    /// The gain follows the clock as vivid's does, so that the two can be compared.
    fn automatic_value(&self, _id: u32) -> Result<i32> {
        Ok(((jiffies_ms() / 1000) as u8).into())
    }
}

/// Moves the range of the brightness up or back, and its value along with it.
fn shift_brightness(controls: &mut Locked<'_>, up: bool) -> Result {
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
