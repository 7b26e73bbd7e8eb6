// SPDX-License-Identifier: GPL-2.0

//! The capture node: its parts, and which events it offers.

mod frames;
pub(crate) mod motion;
mod sensor;
mod stream;
mod video;

pub(crate) use frames::Frames;

use crate::{
    camera::{
        Config,
        Depths, //
    },
    controls,
    input::{
        hdmi::Receiver,
        loopback::Link,
        webcam,
        Input,
        Inputs, //
    },
    scenario::Scenario,
    usage::Usage, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    buffer::{
        Buffers,
        Direction, //
    },
    control::Controls,
    event::{
        kind,
        Listener,
        Policy,
        Topic, //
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
    Device,
    Driver,
    Events, //
};

/// What the application has chosen.
#[derive(Clone, Copy)]
struct Settings {
    input: Input,
    fourcc: FourCc,
    webcam_size: Size,
    webcam_interval: Interval,
    /// The format that the buffers were allocated for.
    allocated: Option<Format>,
}

#[pin_data]
pub(crate) struct Capture {
    pub(crate) events: Arc<Events>,
    pub(crate) controls: Arc<Controls>,
    pub(crate) receiver: Option<Arc<Receiver>>,
    link: Option<Arc<Link>>,
    buffers: Arc<Buffers>,
    scenario: Arc<Scenario>,
    inputs: Inputs,
    depths: Depths,
    #[pin]
    usage: Usage,
    #[pin]
    settings: Mutex<Settings>,
    #[pin]
    stream: Mutex<Option<stream::Stream>>,
}

impl Capture {
    pub(crate) fn register(
        device: &Arc<Device>,
        config: &Config,
        scenario: &Arc<Scenario>,
        events: &Arc<Events>,
        link: Option<Arc<Link>>,
    ) -> Result<Registration<Self>> {
        let inputs = config.all_inputs();
        let receiver = inputs
            .index_of(Input::Hdmi)
            .map(|_| Receiver::new(device))
            .transpose()?;
        let controls = controls::new(events, receiver.as_ref())?;
        let buffers = Buffers::new(Direction::Capture)?;
        let settings = Settings {
            input: inputs.get(0).ok_or(EINVAL)?,
            fourcc: FourCc::YUYV,
            webcam_size: webcam::DEFAULT_SIZE,
            webcam_interval: webcam::DEFAULT_INTERVAL,
            allocated: None,
        };
        let builder = Builder::new(device, config.card(), events).number(config.node);
        let (controls, buffers) = (&controls, &buffers);
        builder
            .controls(controls)
            .video(buffers)
            .register(pin_init!(Self {
                events: events.clone(),
                controls: controls.clone(),
                receiver,
                link,
                buffers: buffers.clone(),
                scenario: scenario.clone(),
                inputs,
                depths: config.depths,
                usage <- Usage::new(events.clone()),
                settings <- new_mutex!(settings),
                stream <- new_mutex!(None),
            }))
    }

    fn settings(&self) -> Settings {
        *self.settings.lock()
    }

    fn link(&self) -> Result<&Arc<Link>> {
        self.link.as_ref().ok_or(EINVAL)
    }
}

#[vtable]
impl Driver for Capture {
    const NAME: &'static CStr = c"rvivid";

    fn policy(&self, topic: Topic) -> Result<Policy> {
        let Some(policy) = self.depths.policy(topic.kind) else {
            return self
                .scenario
                .subscriptions
                .declared(topic.kind)
                .ok_or(EINVAL);
        };
        let id_exists = match topic.kind {
            kind::CTRL => true,
            kind::SOURCE_CHANGE => self.inputs.get(topic.id).is_some(),
            _ => topic.id == 0,
        };
        if id_exists {
            Ok(policy)
        } else {
            Err(EINVAL)
        }
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        self.scenario.subscriptions.admit(listener.topic.kind)?;
        self.usage.greet(listener);
        Ok(())
    }
}
