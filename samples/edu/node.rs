// SPDX-License-Identifier: GPL-2.0

//! What user space sees of the camera.

use crate::engine::Engine;
use kernel::{
    prelude::*,
    sync::{
        atomic::Relaxed,
        Arc, //
    }, //
};
use v4l2::{
    buffer::Streaming,
    control::{
        id,
        Handler,
        Locked, //
    },
    event::{
        kind,
        Overflow,
        Policy,
        Topic,
        ALL_CHANGES, //
    },
    format::{
        Format,
        FourCc,
        Image,
        Interval,
        Layout,
        Size, //
    },
    timings::Signal,
    video::{
        Choice,
        Connector,
        Reconfigure,
        Video, //
    },
    Driver, //
};

pub(crate) const FORMAT: Format = Format::new(FourCc::GREY, Size::new(64, 32));
pub(crate) const BYTES: u32 = FORMAT.size.width * FORMAT.size.height;
pub(crate) const CID_SPEED: u32 = id::USER_BASE | 0xf000;
/// That of QEMU's transfers.
const INTERVAL: Interval = Interval::per_second(10);

pub(crate) struct Settings(pub(crate) Arc<Engine>);

impl Handler for Settings {
    fn set(&self, _controls: &mut Locked<'_>, _id: u32, speed: i64) -> Result {
        self.0.speed.store(speed.try_into()?, Relaxed);
        Ok(())
    }
}

pub(crate) struct Node(pub(crate) Arc<Engine>);

#[vtable]
impl Driver for Node {
    const NAME: &'static CStr = c"edu";

    fn policy(&self, topic: Topic) -> Result<Policy> {
        let depth = match (topic.kind, topic.id) {
            (kind::CTRL, _) => return Ok(ALL_CHANGES),
            (kind::FRAME_SYNC, 0) => 32,
            _ => return Err(EINVAL),
        };
        Ok(Policy {
            depth,
            overflow: Overflow::DropOldest,
        })
    }
}

impl Streaming for Node {
    fn allocate(&self) -> Result<u32> {
        Ok(BYTES)
    }

    fn start(&self) -> Result {
        self.0.start();
        Ok(())
    }

    fn stop(&self) {
        self.0.stop();
    }

    fn queued(&self) {
        self.0.take_buffers();
    }
}

#[vtable]
impl Video for Node {
    fn connector(&self, index: u32) -> Result<Connector> {
        let ramp = Connector {
            name: c"Ramp",
            signal: Signal::Present,
            has_timings: false,
        };
        (index == 0).then_some(ramp).ok_or(EINVAL)
    }

    fn selected(&self) -> u32 {
        0
    }

    fn pixel_format(&self, index: u32) -> Result<FourCc> {
        (index == 0).then_some(FORMAT.fourcc).ok_or(EINVAL)
    }

    fn sizes(&self, _fourcc: FourCc, index: u32) -> Result<Choice<Size>> {
        (index == 0)
            .then_some(Choice::Discrete(FORMAT.size))
            .ok_or(EINVAL)
    }

    fn intervals(&self, _fourcc: FourCc, size: Size, index: u32) -> Result<Choice<Interval>> {
        (index == 0 && size == FORMAT.size)
            .then_some(Choice::Discrete(INTERVAL))
            .ok_or(EINVAL)
    }

    fn image(&self) -> Result<Image> {
        Image::new(FORMAT)
    }

    fn adjust_image(&self, _wanted: Format, _layout: Layout) -> Result<Image> {
        self.image()
    }

    fn set_image(&self, _context: &Reconfigure<'_>, _image: Image) -> Result {
        Ok(())
    }

    fn interval(&self) -> Result<Interval> {
        Ok(INTERVAL)
    }

    fn set_interval(&self, _wanted: Option<Interval>) -> Result {
        Ok(())
    }
}
