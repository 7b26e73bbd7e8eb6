// SPDX-License-Identifier: GPL-2.0

//! The sub-device node: the HDMI receiver, or the sensor if the camera has no HDMI input.
//!
//! It keeps no format or timings of its own, and is only another view of the capture node's state.

use super::Capture;
use crate::{
    calls,
    source::Digital, //
};
use camera_model::settings::NodeKind;
use kernel::{
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    event::{
        kind,
        Listener,
        Policy,
        Topic, //
    },
    format::{
        Format,
        Image,
        Layout,
        Size, //
    },
    media::{
        Function,
        Pad, //
    },
    node::{
        Builder,
        Call,
        Registration,
        Shared, //
    },
    pads::{
        BusCode,
        PadFormat,
        PadFormats,
        Pads, //
    },
    timings::Timings,
    video::{
        Choice,
        Reconfigure,
        Video, //
    },
    Device,
    Driver,
    Events, //
};

/// The only media bus format. The capture node is said to make all its pixel formats from it.
const CODE: BusCode = BusCode::UYVY8_1X16;

pub(crate) struct Subdevice {
    capture: Shared<Capture>,
    /// The number of the HDMI input. With one, the sub-device is a receiver, and otherwise a
    /// sensor.
    hdmi: Option<u32>,
}

impl Subdevice {
    pub(crate) fn register(
        device: &Arc<Device>,
        capture: &Registration<Capture>,
        events: &Arc<Events>,
        hdmi: Option<u32>,
    ) -> Result<Registration<Self>> {
        let this = Self {
            capture: capture.share(),
            hdmi,
        };
        let function = hdmi.map_or(Function::SENSOR, |_| Function::RECEIVER);
        Builder::new(device, this.name(), events)
            .subdevice(function, this.pads())
            .feeding(capture)
            .register(this)
    }

    pub(crate) fn name(&self) -> &'static CStr {
        self.hdmi.map_or(c"rvivid sensor", |_| c"rvivid receiver")
    }

    /// The sub-device's pads. The last is the source pad.
    pub(crate) fn pads(&self) -> &'static [Pad] {
        self.hdmi
            .map_or(&[Pad::Source], |_| &[Pad::Sink, Pad::Source])
    }

    fn digital(&self) -> Result<&dyn Digital> {
        self.capture
            .source_at(self.hdmi.ok_or(ENOTTY)?)?
            .digital()
            .ok_or(ENOTTY)
    }

    /// The format that the capture node would choose if it were asked for frames of this size.
    fn at_size(&self, size: Size) -> Result<Image> {
        let wanted = Format {
            size,
            ..self.capture.image()?.format()
        };
        let unpadded = Layout {
            bytes_per_line: 0,
            bytes: 0,
        };
        self.capture.adjust_image(wanted, unpadded)
    }
}

fn on_the_bus(image: Image) -> PadFormat {
    let format = image.format();
    let mut pad = PadFormat::new(CODE, format.size);
    pad.field = format.field;
    pad
}

#[vtable]
impl Driver for Subdevice {
    const NAME: &'static CStr = Capture::NAME;

    fn policy(&self, topic: Topic) -> Result<Policy> {
        match topic.kind {
            kind::SOURCE_CHANGE if (topic.id as usize) < self.pads().len() => {
                self.capture.policy(Topic { id: 0, ..topic })
            }
            kind::CTRL | kind::FRAME_SYNC => self.capture.policy(topic),
            kind => self
                .capture
                .path
                .engine
                .declared(NodeKind::Subdevice, kind)
                .ok_or(EINVAL),
        }
    }

    fn intercepts(&self) -> bool {
        self.capture.path.engine.awaits_calls()
    }

    fn intercept(&self, call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        calls::intercept(
            &self.capture.path.engine,
            NodeKind::Subdevice,
            call,
            proceed,
        )
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        self.capture
            .path
            .engine
            .subscribe(NodeKind::Subdevice, listener.topic)
    }
}

#[vtable]
impl Pads for Subdevice {
    fn bus_code(&self, _pad: u32, index: u32) -> Result<BusCode> {
        (index == 0).then_some(CODE).ok_or(EINVAL)
    }

    fn pad_sizes(&self, _pad: u32, _code: BusCode, index: u32) -> Result<Choice<Size>> {
        self.capture
            .sizes(self.capture.image()?.format().fourcc, index)
    }

    fn pad_format(&self, _pad: u32) -> Result<PadFormat> {
        self.capture.image().map(on_the_bus)
    }

    /// A receiver does not scale, so setting either pad sets both.
    fn negotiate(&self, formats: &mut PadFormats, _pad: u32, wanted: PadFormat) -> Result {
        let format = on_the_bus(self.at_size(wanted.size)?);
        (0..)
            .take(self.pads().len())
            .try_for_each(|pad| formats.set(pad, format))
    }

    fn set_pad_format(&self, context: &Reconfigure<'_>, _pad: u32, format: PadFormat) -> Result {
        self.capture.set_image(context, self.at_size(format.size)?)
    }

    fn supported_timings(&self, index: u32) -> Result<Timings> {
        self.digital()?.supported_timings(index as usize)
    }

    fn timings(&self) -> Result<Timings> {
        self.digital()?.timings()
    }

    fn set_timings(&self, context: &Reconfigure<'_>, index: u32) -> Result {
        match self.hdmi == Some(self.capture.selected()) {
            true => self.capture.set_timings(context, index),
            false => self.digital()?.set_timings(index as usize),
        }
    }

    fn detect_timings(&self) -> Result<Timings> {
        self.digital()?.detect_timings()
    }
}
