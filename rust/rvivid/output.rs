// SPDX-License-Identifier: GPL-2.0

//! The output node, where applications write the frames of the Loopback input, or of a feed.
//!
//! Each buffer is passed to `Loopback` as soon as it is queued, and is then returned to the writer.

use crate::{
    calls,
    engine::SharedEngine,
    source::{
        loopback::Loopback,
        nearest_fourcc,
        Source,
        DEFAULT_INTERVAL, //
    }, //
};
use camera_model::{
    kinds,
    settings::NodeKind, //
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
        Field,
        Format,
        FourCc,
        Image,
        Interval,
        Layout,
        Size, //
    },
    node::{
        Builder,
        Call,
        Registration, //
    },
    support::{
        monotonic_ns,
        Job,
        Worker, //
    },
    timings::Signal,
    tpg,
    video::{
        Choice,
        Connector,
        Reconfigure,
        Video, //
    },
    Device,
    Driver,
    Events, //
};

/// The limits of a frame's width and height. Both are multiples of every pixel format's size step.
const MIN_SIDE: u32 = 8;
const MAX_SIDE: u32 = 8192;
const SHORTEST: Interval = Interval::per_second(240);
const LONGEST: Interval = Interval::per_second(1);
/// How long a writer that has stopped its stream has to show that it will go on. After that, the
/// reader's stream ends.
const GRACE_NS: u64 = 2_000_000_000;

struct Expiry(Arc<Loopback>);

impl Job for Expiry {
    fn run(&mut self) {
        self.0.end_if_overdue();
    }
}

/// The driver's data for an output node. A camera has one if it has a loopback or a feed.
pub(crate) struct Output {
    pub(crate) events: Arc<Events>,
    buffers: Arc<Buffers>,
    link: Arc<Loopback>,
    engine: Arc<SharedEngine>,
    expiry: Worker<Expiry>,
    sequence: Atomic<u32>,
}

impl Output {
    pub(crate) fn register(
        device: &Arc<Device>,
        card: &CStr,
        number: Option<u8>,
        events: Arc<Events>,
        link: Arc<Loopback>,
        engine: &Arc<SharedEngine>,
    ) -> Result<Registration<Self>> {
        let buffers = Buffers::new(Direction::Output)?;
        let output = Self {
            events: events.clone(),
            buffers: buffers.clone(),
            expiry: Worker::new(Expiry(link.clone()), kernel::static_lock_class!())?,
            link,
            engine: engine.clone(),
            sequence: Atomic::new(0),
        };
        Builder::new(device, card, &events)
            .number(number)
            .video(&buffers)
            .register(output)
    }
}

/// All pixel formats that can be written. Those of the test pattern, which the other inputs have,
/// come first, because some programs take the first format that they know.
fn pixel_formats() -> impl Iterator<Item = FourCc> {
    let others = FourCc::all().filter(|fourcc| !tpg::FORMATS.contains(fourcc));
    Iterator::chain(tpg::FORMATS.into_iter(), others)
}

fn nearest_size(wanted: Size, step: Size) -> Size {
    let side = |wanted: u32, step: u32| {
        wanted
            .clamp(MIN_SIDE, MAX_SIDE)
            .next_multiple_of(step.max(1))
    };
    Size::new(
        side(wanted.width, step.width),
        side(wanted.height, step.height),
    )
}

#[vtable]
impl Driver for Output {
    const NAME: &'static CStr = c"rvivid";
    const INTERCEPTS_MMAP: bool = true;

    fn policy(&self, topic: Topic) -> Result<Policy> {
        if kinds::is_usage(topic.kind) && topic.id == 0 {
            Ok(LATEST)
        } else {
            self.engine
                .declared(NodeKind::Output, topic.kind)
                .ok_or(EINVAL)
        }
    }

    fn intercepts(&self) -> bool {
        self.engine.awaits_calls()
    }

    fn intercept(&self, call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        calls::intercept(&self.engine, NodeKind::Output, call, proceed)
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        self.engine.subscribe(NodeKind::Output, listener.topic)?;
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
        pixel_formats().nth(index as usize).ok_or(EINVAL)
    }

    fn image(&self) -> Result<Image> {
        self.link.image()
    }

    fn adjust_image(&self, wanted: Format, layout: Layout) -> Result<Image> {
        let fourcc = nearest_fourcc(wanted.fourcc, pixel_formats());
        let format = Format {
            fourcc,
            size: nearest_size(wanted.size, fourcc.size_step()),
            ..wanted
        };
        Ok(Image::new(format)?.as_requested(layout, &self.image()?))
    }

    fn set_image(&self, _context: &Reconfigure<'_>, image: Image) -> Result {
        self.link.set_image(image);
        Ok(())
    }

    fn sizes(&self, fourcc: FourCc, index: u32) -> Result<Choice<Size>> {
        let step = fourcc.size_step();
        let [min, max] = [MIN_SIDE, MAX_SIDE].map(|side| nearest_size(Size::new(side, side), step));
        (index == 0)
            .then_some(Choice::Stepwise { min, max, step })
            .ok_or(EINVAL)
    }

    fn intervals(&self, _fourcc: FourCc, size: Size, index: u32) -> Result<Choice<Interval>> {
        let is_possible = nearest_size(size, Size::new(1, 1)) == size;
        if index == 0 && is_possible {
            Ok(Choice::Continuous {
                min: SHORTEST,
                max: LONGEST,
            })
        } else {
            Err(EINVAL)
        }
    }

    fn interval(&self) -> Result<Interval> {
        self.link.interval()
    }

    fn set_interval(&self, wanted: Option<Interval>) -> Result {
        self.link
            .declare_interval(match wanted.unwrap_or(DEFAULT_INTERVAL) {
                wanted if wanted.times(1) < SHORTEST.times(1) => SHORTEST,
                wanted if wanted.times(1) > LONGEST.times(1) => LONGEST,
                wanted => wanted,
            });
        Ok(())
    }
}

impl Streaming for Output {
    fn allocate(&self) -> Result<u32> {
        Ok(self.image()?.layout().bytes)
    }

    fn start(&self) -> Result {
        self.sequence.store(0, Relaxed);
        self.link.start_writing();
        Ok(())
    }

    fn stop(&self) {
        let deadline = monotonic_ns().saturating_add(GRACE_NS);
        self.link.pause_writing(deadline);
        self.expiry.kick_at(deadline);
    }

    fn closed(&self) {
        self.link.end_writing();
    }

    fn queued(&self) {
        let field = self
            .image()
            .map_or(Field::Progressive, |image| image.format().field);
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
