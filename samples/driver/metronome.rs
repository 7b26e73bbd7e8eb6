// SPDX-License-Identifier: GPL-2.0

//! A complete V4L2 driver: a node that raises `FRAME_SYNC` ten times a second from a timer
//! interrupt, and has a brightness control whose events come for free.

#![forbid(unsafe_code)]

use kernel::{
    faux,
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    control,
    event::{
        kind,
        Event,
        Overflow,
        Policy,
        Topic,
        ALL_CHANGES, //
    },
    format::Interval,
    node,
    support::{
        FrameClock,
        Tick, //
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

/// The driver's data for its node. Open files keep it alive, even after the node is removed.
struct Node;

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

struct Beat(Arc<Events>);

impl Tick for Beat {
    fn tick(&self, number: u64, _time: u64) -> bool {
        // This is a hard interrupt, which is fine: raising neither sleeps nor allocates.
        self.0.raise(Event::FrameSync {
            sequence: number as u32,
        });
        true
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

        let mut controls = control::Builder::new(&events, ())?;
        let range = control::Range::new(0, 255, 128);
        controls.standard(control::id::BRIGHTNESS, range, &[])?;
        let controls = controls.finish();

        let node = node::Builder::new(&device, c"Metronome", &events).controls(&controls);
        Ok(Self {
            _node: node.register(Node)?,
            _clock: FrameClock::start(Interval::per_second(10), Beat(events))?,
            _parent: parent,
        })
    }
}
