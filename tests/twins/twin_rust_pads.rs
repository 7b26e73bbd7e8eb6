// SPDX-License-Identifier: GPL-2.0

//! The pads of the Rust twin's sub-device, which `twin.h` describes.

use crate::Twin;
use kernel::prelude::*;
use v4l2::{
    format::Size,
    pads::{
        BusCode,
        PadFormat,
        PadFormats,
        Pads, //
    },
    timings::Timings,
    video::{
        Choice,
        Reconfigure, //
    }, //
};

const MIN: Size = Size::new(16, 16);
const MAX: Size = Size::new(1024, 1024);
const CODES: [BusCode; 2] = [BusCode::Y8_1X8, BusCode::UYVY8_1X16];
const INITIAL: PadFormat = PadFormat::new(BusCode::Y8_1X8, Size::new(64, 48));
/// 720p60 and 1080p60.
const MODES: [u8; 2] = [4, 16];

/// What is in use.
pub(crate) struct Scaler {
    sink: PadFormat,
    source: PadFormat,
    mode: u32,
}

impl Scaler {
    pub(crate) const NEW: Self = Self {
        sink: INITIAL,
        source: INITIAL,
        mode: 0,
    };
}

fn within(wanted: Size, max: Size) -> Size {
    Size::new(
        wanted.width.clamp(MIN.width, max.width),
        wanted.height.clamp(MIN.height, max.height),
    )
}

#[vtable]
impl Pads for Twin {
    fn bus_code(&self, _pad: u32, index: u32) -> Result<BusCode> {
        CODES.get(index as usize).copied().ok_or(EINVAL)
    }

    fn pad_sizes(&self, _pad: u32, _code: BusCode, index: u32) -> Result<Choice<Size>> {
        let sizes = Choice::Continuous { min: MIN, max: MAX };
        (index == 0).then_some(sizes).ok_or(EINVAL)
    }

    fn pad_format(&self, pad: u32) -> Result<PadFormat> {
        let scaler = self.scaler.lock();
        Ok(if pad == 0 { scaler.sink } else { scaler.source })
    }

    fn initial_pad_format(&self, _pad: u32) -> Result<PadFormat> {
        Ok(INITIAL)
    }

    fn negotiate(&self, formats: &mut PadFormats, pad: u32, wanted: PadFormat) -> Result {
        if pad == 0 {
            let code = Some(wanted.code).filter(|code| CODES.contains(code));
            let format = PadFormat::new(code.unwrap_or(INITIAL.code), within(wanted.size, MAX));
            formats.set(0, format)?;
        }
        let sink = formats.get(0)?;
        formats.set(1, PadFormat::new(sink.code, within(wanted.size, sink.size)))
    }

    fn set_pad_format(&self, _context: &Reconfigure<'_>, pad: u32, format: PadFormat) -> Result {
        let mut scaler = self.scaler.lock();
        if pad == 0 {
            scaler.sink = format;
        }
        scaler.source = format;
        Ok(())
    }

    fn supported_timings(&self, index: u32) -> Result<Timings> {
        Timings::from_code(*MODES.get(index as usize).ok_or(EINVAL)?)
    }

    fn timings(&self) -> Result<Timings> {
        self.supported_timings(self.scaler.lock().mode)
    }

    fn set_timings(&self, _context: &Reconfigure<'_>, index: u32) -> Result {
        self.scaler.lock().mode = index;
        Ok(())
    }

    fn detect_timings(&self) -> Result<Timings> {
        self.supported_timings(1)
    }
}
