// SPDX-License-Identifier: GPL-2.0

//! The output node, where applications write the frames of the Loopback input.

use crate::{
    input::{
        loopback::Link,
        webcam, //
    },
    usage, //
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc, //
    }, //
};
use v4l2::{
    buffer::{
        Buffers,
        Direction,
        Stamp,
        Streaming, //
    },
    event::{
        Listener,
        Policy,
        Topic,
        LATEST, //
    },
    format::{
        Format,
        FourCc,
        Interval,
        Size, //
    },
    node::{
        Builder,
        Registration, //
    },
    support::monotonic_ns,
    timings::Signal,
    tpg,
    video::{
        Connector,
        FrameIntervals,
        FrameSizes,
        Reconfigure,
        Video, //
    },
    Device,
    Driver,
    Events, //
};

const MIN_SIZE: Size = Size::new(16, 16);
const MAX_SIZE: Size = Size::new(3840, 2160);
const SHORTEST: Interval = Interval::per_second(240);
const LONGEST: Interval = Interval::per_second(1);

pub(crate) struct Output {
    pub(crate) events: Arc<Events>,
    buffers: Arc<Buffers>,
    link: Arc<Link>,
    sequence: Atomic<u32>,
}

impl Output {
    pub(crate) fn register(
        device: &Arc<Device>,
        card: &CStr,
        events: Arc<Events>,
        link: Arc<Link>,
    ) -> Result<Registration<Self>> {
        let buffers = Buffers::new(Direction::Output)?;
        let output = Self {
            events: events.clone(),
            buffers: buffers.clone(),
            link,
            sequence: Atomic::new(0),
        };
        Builder::new(device, card, &events)
            .video(&buffers)
            .register(output)
    }
}

/// The grid that sizes must be on, for chroma samples and Bayer cells to be whole.
fn size_step(fourcc: FourCc) -> Size {
    match fourcc {
        FourCc::RGB24 | FourCc::XR24 | FourCc::GREY => Size::new(1, 1),
        FourCc::YUYV | FourCc::UYVY => Size::new(2, 1),
        _ => Size::new(2, 2),
    }
}

fn nearest_size(wanted: Size, step: Size) -> Size {
    Size::new(
        wanted
            .width
            .clamp(MIN_SIZE.width, MAX_SIZE.width)
            .next_multiple_of(step.width),
        wanted
            .height
            .clamp(MIN_SIZE.height, MAX_SIZE.height)
            .next_multiple_of(step.height),
    )
}

#[vtable]
impl Driver for Output {
    const NAME: &'static CStr = c"rvivid";

    fn policy(&self, topic: Topic) -> Result<Policy> {
        let is_usage = [usage::KIND.get(), usage::V4L2LOOPBACK_KIND.get()].contains(&topic.kind);
        if is_usage && topic.id == 0 {
            Ok(LATEST)
        } else {
            Err(EINVAL)
        }
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        self.link.usage.greet(listener);
        Ok(())
    }
}

#[vtable]
impl Video for Output {
    fn connector(&self, index: u32) -> Result<Connector> {
        let output = Connector {
            name: c"Loopback",
            signal: Signal::Present,
            has_timings: false,
        };
        if index == 0 {
            Ok(output)
        } else {
            Err(EINVAL)
        }
    }

    fn selected(&self) -> u32 {
        0
    }

    fn pixel_format(&self, index: u32) -> Result<FourCc> {
        tpg::FORMATS.get(index as usize).copied().ok_or(EINVAL)
    }

    fn format(&self) -> Result<Format> {
        Ok(self.link.format())
    }

    fn adjust(&self, wanted: Format) -> Result<Format> {
        let fourcc = if tpg::FORMATS.contains(&wanted.fourcc) {
            wanted.fourcc
        } else {
            FourCc::YUYV
        };
        Ok(Format {
            fourcc,
            size: nearest_size(wanted.size, size_step(fourcc)),
            ..wanted
        })
    }

    fn set_format(&self, _context: &Reconfigure<'_>, format: Format) -> Result {
        self.link.set_format(format);
        Ok(())
    }

    fn frame_sizes(&self, fourcc: FourCc, index: u32) -> Result<FrameSizes> {
        let sizes = FrameSizes::Between {
            min: MIN_SIZE,
            max: MAX_SIZE,
            step: size_step(fourcc),
        };
        if index == 0 {
            Ok(sizes)
        } else {
            Err(EINVAL)
        }
    }

    fn frame_intervals(&self, size: Size, index: u32) -> Result<FrameIntervals> {
        let is_possible = nearest_size(size, Size::new(1, 1)) == size;
        if index == 0 && is_possible {
            Ok(FrameIntervals::Between(SHORTEST, LONGEST))
        } else {
            Err(EINVAL)
        }
    }

    fn interval(&self) -> Result<Interval> {
        Ok(self.link.interval())
    }

    fn set_interval(&self, wanted: Option<Interval>) -> Result {
        self.link
            .set_interval(match wanted.unwrap_or(webcam::DEFAULT_INTERVAL) {
                wanted if wanted.times(1) < SHORTEST.times(1) => SHORTEST,
                wanted if wanted.times(1) > LONGEST.times(1) => LONGEST,
                wanted => wanted,
            });
        Ok(())
    }
}

impl Streaming for Output {
    fn allocate(&self) -> Result<u32> {
        Ok(self.link.format().layout()?.bytes)
    }

    fn start(&self) -> Result {
        self.sequence.store(0, Relaxed);
        self.link.start_writing();
        Ok(())
    }

    fn stop(&self) {
        self.link.stop_writing();
    }

    fn queued(&self) {
        let field = self.link.format().field;
        loop {
            let sequence = self.sequence.load(Relaxed);
            let stamp = Stamp {
                sequence,
                timestamp: monotonic_ns(),
                field,
                bytes: 0,
                error: false,
                last: false,
            };
            if !self.buffers.claim(stamp) {
                return;
            }
            self.sequence.store(sequence.wrapping_add(1), Relaxed);
            self.buffers
                .finish(|plane, stamp| stamp.error = !self.link.write(plane));
        }
    }
}
