// SPDX-License-Identifier: GPL-2.0

//! A complete V4L2 driver. Ten times a second a timer interrupt raises `FRAME_SYNC` and begins a
//! frame, which a thread fills with the grey of the brightness control.

#![forbid(unsafe_code)]

use kernel::{
    faux,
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
    control::{
        self,
        Controls, //
    },
    event::{
        kind,
        Event,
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
    node,
    support::{
        FrameClock,
        Job,
        Tick,
        Worker, //
    },
    timings::Signal,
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

module! {
    type: Metronome,
    name: "metronome",
    authors: ["The rvivid developers"],
    description: "The smallest driver on the v4l2 crate",
    license: "GPL",
}

const FORMAT: Format = Format::new(FourCc::GREY, Size::new(32, 16));
const BYTES: u32 = FORMAT.size.width * FORMAT.size.height;
const INTERVAL: Interval = Interval::per_second(10);

/// The entry at `index` of a list that has just one.
fn only<T>(entry: T, index: u32) -> Result<T> {
    (index == 0).then_some(entry).ok_or(EINVAL)
}

/// The driver's data for its node. Open files keep it alive, even after the node is removed.
struct Node {
    sequence: Arc<Atomic<u32>>,
}

#[vtable]
impl Driver for Node {
    const NAME: &'static CStr = c"metronome";

    fn policy(&self, topic: Topic) -> Result<Policy> {
        match (topic.kind, topic.id) {
            (kind::FRAME_SYNC, 0) => Ok(Policy {
                depth: 4,
                overflow: Overflow::DropOldest,
            }),
            (kind::CTRL, _) => Ok(ALL_CHANGES),
            _ => Err(EINVAL),
        }
    }
}

#[vtable]
impl Video for Node {
    fn connector(&self, index: u32) -> Result<Connector> {
        let input = Connector {
            name: c"Camera",
            signal: Signal::Present,
            has_timings: false,
        };
        only(input, index)
    }

    fn selected(&self) -> u32 {
        0
    }

    fn pixel_format(&self, index: u32) -> Result<FourCc> {
        only(FORMAT.fourcc, index)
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

    fn sizes(&self, _fourcc: FourCc, index: u32) -> Result<Choice<Size>> {
        only(Choice::Discrete(FORMAT.size), index)
    }

    fn intervals(&self, _fourcc: FourCc, size: Size, index: u32) -> Result<Choice<Interval>> {
        if size != FORMAT.size {
            return Err(EINVAL);
        }
        only(Choice::Discrete(INTERVAL), index)
    }

    fn interval(&self) -> Result<Interval> {
        Ok(INTERVAL)
    }

    fn set_interval(&self, _wanted: Option<Interval>) -> Result {
        Ok(())
    }
}

/// The clock runs all the time. Outside a stream, there is just no buffer to claim.
impl Streaming for Node {
    fn allocate(&self) -> Result<u32> {
        Ok(BYTES)
    }

    fn start(&self) -> Result {
        self.sequence.store(0, Relaxed);
        Ok(())
    }

    fn stop(&self) {}
}

struct Beat {
    sequence: Arc<Atomic<u32>>,
    events: Arc<Events>,
    buffers: Arc<Buffers>,
    painter: Worker<Painter>,
}

impl Tick for Beat {
    /// This is a hard interrupt, which is fine: nothing here sleeps or allocates.
    fn tick(&self, _number: u64, timestamp: u64) -> bool {
        let sequence = self.sequence.fetch_add(1u32, Relaxed);
        self.events.raise(Event::FrameSync { sequence });
        let stamp = Stamp {
            sequence,
            timestamp,
            field: FORMAT.field,
            bytes: BYTES,
            error: false,
            last: false,
        };
        if self.buffers.claim(stamp) {
            self.painter.kick();
        }
        true
    }
}

struct Painter {
    controls: Arc<Controls>,
    buffers: Arc<Buffers>,
}

impl Job for Painter {
    fn run(&mut self) {
        while self.buffers.has_claims() {
            let grey = self.controls.lock().get(control::id::BRIGHTNESS);
            self.buffers.finish(|plane, stamp| {
                let painted = grey.and_then(|grey| plane.write(0, &[grey as u8; BYTES as usize]));
                stamp.error = painted.is_err();
            });
        }
    }
}

/// Unloading drops the fields in this order, and that is all the clean-up there is.
struct Metronome {
    _clock: FrameClock<Beat>,
    _node: node::Registration<Node>,
    _parent: faux::Registration,
}

impl kernel::Module for Metronome {
    fn init(_module: &'static ThisModule) -> Result<Self> {
        let parent = faux::Registration::new(c"metronome", None)?;
        let device = Device::new(parent.as_ref().as_ref(), c"metronome")?;
        let events = Events::new::<Node>()?;
        let buffers = Buffers::new(Direction::Capture)?;
        let sequence = Arc::new(Atomic::new(0), GFP_KERNEL)?;

        // Their events come for free.
        let mut controls = control::Builder::new(&events, ())?;
        let range = control::Range::new(0, 255, 128);
        controls.standard(control::id::BRIGHTNESS, range, &[])?;
        let controls = controls.finish();

        let node = node::Builder::new(&device, c"Metronome", &events)
            .controls(&controls)
            .video(&buffers)
            .register(Node {
                sequence: sequence.clone(),
            })?;
        let painter = Painter {
            controls,
            buffers: buffers.clone(),
        };
        let painter = Worker::new(painter, kernel::static_lock_class!())?;
        Ok(Self {
            _clock: FrameClock::start(
                INTERVAL,
                Beat {
                    sequence,
                    events,
                    buffers,
                    painter,
                },
            )?,
            _node: node,
            _parent: parent,
        })
    }
}
