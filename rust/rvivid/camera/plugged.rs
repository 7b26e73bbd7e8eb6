// SPDX-License-Identifier: GPL-2.0

//! What exists only while a camera is plugged in, and how it is put together.

use super::Camera;
use crate::{
    capture::Capture,
    output::Output,
    script::Script,
    source::{
        hdmi::{
            Hdmi,
            Wiring, //
        },
        loopback::Loopback,
        pattern::Pattern,
        webcam::Webcam,
        Digital,
        Source,
        Sources, //
    }, //
};
use kernel::{
    faux,
    prelude::*,
    str::CString,
    sync::Arc, //
};
use scenario::{
    description::{
        Description,
        Input, //
    },
    signal::Signal, //
};
use v4l2::{
    event::{
        RawEvent,
        Topic, //
    },
    node::Registration,
    Device,
    Events, //
};

/// The number and the queues of each node of a camera.
pub(crate) type Nodes = [Option<(u16, Arc<Events>)>; 2];

/// Shows cameras to root while they are plugged in.
pub(crate) trait Publisher: Send + Sync {
    /// Shows one until the result is dropped.
    fn publish(&self, camera: &CStr, nodes: Nodes) -> Result<KBox<dyn Send>>;
}

/// The capture node as the script's director sees it.
struct Stage {
    events: Arc<Events>,
    sources: Arc<Sources>,
}

impl Stage {
    fn digital(&self) -> impl Iterator<Item = &dyn Digital> {
        self.sources.iter().filter_map(|source| source.digital())
    }
}

impl scenario::Stage for Stage {
    fn raise(&self, event: &RawEvent) {
        self.events.raise(*event);
    }

    fn listeners(&self, topic: Topic) -> usize {
        self.events.listeners(topic)
    }

    fn set_first_sequence(&self, sequence: u32) {
        self.events.set_first_sequence(sequence);
    }

    fn set_signal(&self, signal: Signal) {
        self.digital().for_each(|source| source.set_signal(signal));
    }

    fn announce_signal(&self) {
        self.digital().for_each(|source| source.announce_signal());
    }
}

/// The director has a stage until this is dropped.
struct Attached(Arc<Script>);

impl Attached {
    fn new(script: &Arc<Script>, stage: Stage) -> Result<Self> {
        let stage = KBox::new(stage, GFP_KERNEL)?;
        script.direct(|director, _| director.attach(stage));
        Ok(Self(script.clone()))
    }
}

impl Drop for Attached {
    fn drop(&mut self) {
        // Freeing it may sleep, so that comes after unlocking.
        let stage = self.0.direct(|director, _| director.detach());
        drop(stage);
    }
}

/// The fields are removed in this order.
pub(crate) struct Plugged {
    _publication: KBox<dyn Send>,
    pub(crate) capture: Registration<Capture>,
    pub(crate) output: Option<Registration<Output>>,
    _attached: Attached,
    _parent: faux::Registration,
}

impl Plugged {
    pub(super) fn new(camera: &Camera, description: &Description) -> Result<Self> {
        // The name makes `bus_info`, so it depends on nothing that a replug changes.
        let name = CString::try_from_fmt(fmt!("rvivid-{:03}", camera.number.value))?;
        let parent = faux::Registration::new(&name, None)?;
        let (script, inputs) = (&camera.script, description.all_inputs());
        let events = Events::new::<Capture>()?;
        let wiring = Wiring {
            capture: events.clone(),
            input: inputs.index_of(Input::Hdmi).unwrap_or(0),
        };
        let device = Device::with_bridge(parent.as_ref().as_ref(), &name, wiring)?;

        let pattern = Pattern::new()?;
        let (mut sources, mut writers_end) = (Sources::new(), None);
        for (input, number) in inputs.iter().zip(0..) {
            let source: Arc<dyn Source> = match input {
                Input::Hdmi => Hdmi::new(&device, &pattern, script)?,
                Input::Webcam => Webcam::new(&pattern)?,
                Input::Loopback => {
                    let output = Events::new::<Output>()?;
                    let link = Loopback::new(&events, number, &output)?;
                    writers_end = Some((output, link.clone()));
                    link
                }
            };
            sources.push(source, GFP_KERNEL)?;
        }
        let sources = Arc::new(sources, GFP_KERNEL)?;

        // Before the node appears, so that its first client finds what scripts have said.
        let attached = Attached::new(
            script,
            Stage {
                events: events.clone(),
                sources: sources.clone(),
            },
        )?;
        let capture = Capture::register(&device, description, script, &events, sources)?;
        let output = writers_end
            .map(|(events, link)| {
                Output::register(&device, description.card.as_c_str(), events, link)
            })
            .transpose()?;
        let nodes = [
            Some((capture.number(), events)),
            output
                .as_ref()
                .map(|output| (output.number(), output.events.clone())),
        ];
        Ok(Self {
            _publication: camera.publisher.publish(&camera.name, nodes)?,
            capture,
            output,
            _attached: attached,
            _parent: parent,
        })
    }
}
