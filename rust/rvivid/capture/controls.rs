// SPDX-License-Identifier: GPL-2.0

//! Puts the built-in camera's controls together, and passes each change to the module that added
//! the control. A camera with a model gets its controls from `modelled` instead.

use super::specimens;
use crate::{
    frames::motion,
    source::{
        pattern::picture,
        Digital,
        Source,
        Sources, //
    },
    uapi::{
        CID_FRAME_LIMIT,
        CID_SHIFT_BRIGHTNESS,
        CID_SIGNAL,
        CID_SIGNAL_TIMINGS, //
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
    Events, //
};

pub(super) fn new(events: &Arc<Events>, sources: &Arc<Sources>) -> Result<Arc<Controls>> {
    let hdmi = sources
        .iter()
        .find(|source| source.digital().and_then(Digital::edid).is_some());
    let mut controls = Builder::new(events, ControlHandler(hdmi.cloned()))?;
    let limit = Range::new(0, i32::MAX.into(), 0);
    controls.custom(CID_FRAME_LIMIT, c"Frame Limit", Type::Integer, limit, &[])?;
    picture::add_controls(&mut controls)?;
    motion::add_controls(&mut controls)?;
    specimens::add(&mut controls)?;
    for source in sources.iter() {
        source.add_controls(&mut controls)?;
    }

    let controls = controls.finish();
    motion::activate_controls(&mut controls.lock(), 0)?;
    update(&controls, sources);
    Ok(controls)
}

pub(super) fn update(controls: &Controls, sources: &Sources) {
    for source in sources {
        source.update_controls(controls);
    }
}

/// The handler of the built-in camera's controls. It holds the HDMI source, if there is one,
/// because that owns the controls of the signal.
struct ControlHandler(Option<Arc<dyn Source>>);

impl Handler for ControlHandler {
    fn set(&self, controls: &mut Locked<'_>, id: u32, value: i64) -> Result {
        match id {
            CID_SHIFT_BRIGHTNESS => picture::shift_brightness(controls, value != 0),
            id::DETECT_MD_MODE => motion::activate_controls(controls, value.try_into()?),
            CID_SIGNAL | CID_SIGNAL_TIMINGS => self
                .0
                .as_ref()
                .map_or(Ok(()), |source| source.set_control(controls, id, value)),
            _ => Ok(()),
        }
    }

    /// Gain is the only volatile control. It follows the clock as vivid's does, so that the two
    /// drivers can be compared.
    fn volatile_value(&self, _id: u32) -> Result<i64> {
        Ok(((jiffies_ms() / 1000) as u8).into())
    }

    /// Brings the controls of the signal up to date before a control ioctl. A program that hears of
    /// a new signal must not read the old one.
    fn refresh(&self, controls: &Controls) {
        self.0
            .iter()
            .for_each(|source| source.update_controls(controls));
    }
}
