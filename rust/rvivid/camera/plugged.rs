// SPDX-License-Identifier: GPL-2.0

//! What exists only while a camera is plugged in, and how it is put together.
//!
//! This is where the camera's settings and model become sources and nodes, and where those are
//! attached to the script engine.

use super::{
    graph,
    Camera, //
};
use crate::{
    calls::PROBE,
    capture::{
        Capture,
        Parts,
        Subdevice, //
    },
    debugfs::Handles,
    engine::SharedEngine,
    metadata::Metadata,
    model::Model,
    output::Output,
    source::{
        hdmi::{
            Hdmi,
            Wiring, //
        },
        loopback::Loopback,
        modelled::Modelled,
        pattern::Pattern,
        Digital,
        Source,
        Sources, //
    }, //
};
use camera_model::{
    settings::{
        Input,
        NodeKind,
        Settings, //
    },
    signal::Signal, //
};
use kernel::{
    faux,
    prelude::*,
    str::CString,
    sync::Arc, //
};
use v4l2::{
    buffer::{
        Buffers,
        Direction, //
    },
    event::{
        RawEvent,
        Topic, //
    },
    media,
    node::Registration,
    support::DebugFile,
    Device,
    Events, //
};

/// The `N` of `/dev/videoN` that a feed's output node asks for. It is high, so that the node does
/// not take a number that a camera would get.
const FEED_NUMBER: u8 = 200;

/// The device hooks, through which the script engine reaches the nodes.
struct DeviceHooks {
    /// The event queues of each node that a program may have open.
    events: [(NodeKind, Option<Arc<Events>>); 4],
    sources: Arc<Sources>,
}

impl DeviceHooks {
    fn nodes(&self) -> impl Iterator<Item = &Arc<Events>> {
        self.events.iter().flat_map(|(_, events)| events)
    }

    fn node(&self, wanted: NodeKind) -> Option<&Events> {
        self.events
            .iter()
            .find(|(kind, _)| *kind == wanted)?
            .1
            .as_deref()
    }

    fn digital(&self) -> impl Iterator<Item = &dyn Digital> {
        self.sources.iter().filter_map(|source| source.digital())
    }
}

impl script::DeviceHooks for DeviceHooks {
    fn raise(&self, node: NodeKind, event: &RawEvent) {
        self.node(node).inspect(|events| events.raise(*event));
    }

    fn listeners(&self, node: NodeKind, topic: Topic) -> usize {
        self.node(node).map_or(0, |events| events.listeners(topic))
    }

    fn is_open(&self) -> bool {
        let mut handles = self.nodes().flat_map(|events| events.handles());
        handles.any(|handle| !handle.process.starts_with(PROBE))
    }

    fn opens(&self) -> u64 {
        self.nodes()
            .fold(0, |sum, events| sum.wrapping_add(events.opens()))
    }

    fn set_first_sequence(&self, sequence: u32) {
        self.nodes()
            .for_each(|events| events.set_first_sequence(sequence));
    }

    fn set_signal(&self, signal: Signal) {
        self.digital().for_each(|source| source.set_signal(signal));
    }

    fn announce_signal(&self) {
        self.digital().for_each(|source| source.announce_signal());
    }
}

/// Keeps the device hooks attached to the engine until it is dropped.
struct Attached(Arc<SharedEngine>);

impl Attached {
    fn new(engine: &Arc<SharedEngine>, device: DeviceHooks) -> Result<Self> {
        let device = KBox::new(device, GFP_KERNEL)?;
        engine.update(|engine, _| engine.attach(device));
        Ok(Self(engine.clone()))
    }
}

impl Drop for Attached {
    fn drop(&mut self) {
        // Freeing the hooks may sleep, so they are dropped after the engine is unlocked.
        let device = self.0.update(|engine, _| engine.detach());
        drop(device);
    }
}

/// The nodes of a camera that is plugged in. Dropping this unplugs the camera, and removes them in
/// the order of the fields.
pub(crate) struct Plugged {
    _debug_file: DebugFile<Handles>,
    pub(crate) graph: Option<media::Registration>,
    pub(crate) subdevice: Option<Registration<Subdevice>>,
    pub(crate) capture: Registration<Capture>,
    pub(crate) metadata: Option<Registration<Metadata>>,
    pub(crate) output: Option<Registration<Output>>,
    _attached: Attached,
    _parent: faux::Registration,
}

/// Makes the source of each input of a capture node. `link` leads to the output node, if there is
/// one.
fn sources(
    device: &Arc<Device>,
    settings: &Settings,
    camera: &Camera,
    model: Option<&Arc<Model>>,
    link: Option<&Arc<Loopback>>,
) -> Result<Arc<Sources>> {
    let feed = link.filter(|_| !settings.loopback);
    let pattern = Pattern::new(model.cloned(), feed.cloned())?;
    let signal = settings.first_signal().unwrap_or_default();
    let mut sources = Sources::new();
    for input in inputs(settings, model) {
        let source: Arc<dyn Source> = match input {
            Input::Hdmi => Hdmi::new(device, &pattern, &camera.engine, signal)?,
            Input::Webcam => Modelled::new(model, &camera.common.webcam, &pattern)?,
            Input::Loopback => link.ok_or(EINVAL)?.clone(),
        };
        sources.push(source, GFP_KERNEL)?;
    }
    Ok(Arc::new(sources, GFP_KERNEL)?)
}

/// The kind of each input, in the order of their numbers.
fn inputs<'a>(
    settings: &Settings,
    model: Option<&'a Arc<Model>>,
) -> impl Iterator<Item = Input> + 'a {
    let listed = model.into_iter().flat_map(|model| model.inputs());
    let kinds = listed.map(|input| input.signal.map_or(Input::Webcam, |_| Input::Hdmi));
    Iterator::chain(kinds, settings.all_inputs().iter())
}

impl Plugged {
    pub(super) fn new(
        camera: &Camera,
        settings: &Settings,
        model: Option<Arc<Model>>,
    ) -> Result<Self> {
        // `bus_info` is made from this name, so the name must stay the same through a replug.
        let name = CString::try_from_fmt(fmt!("rvivid-{:03}", camera.number.value))?;
        let parent = faux::Registration::new(&name, None)?;
        let (engine, card) = (&camera.engine, settings.card.as_c_str());
        let properties = model.as_ref().map(|model| &model.properties);
        let number_of = |wanted| {
            Some(inputs(settings, model.as_ref()).position(|input| input == wanted)? as u32)
        };
        let events = Events::new::<Capture>()?;
        let subdevice_events = settings.media.then(Events::new::<Subdevice>).transpose()?;
        let wiring = Wiring {
            subdevice: subdevice_events.clone(),
            capture: events.clone(),
            input: number_of(Input::Hdmi).unwrap_or(0),
        };
        let device = Device::with_bridge(parent.as_ref().as_ref(), &name, wiring)?;

        let is_fed = properties.is_some_and(|properties| properties.is_fed);
        let writers_end = (settings.loopback || is_fed).then(|| -> Result<_> {
            let output = Events::new::<Output>()?;
            let input = number_of(Input::Loopback).map(|number| (events.clone(), number));
            Ok((Loopback::new(input, &output)?, output))
        });
        let writers_end = writers_end.transpose()?;
        let link = writers_end.as_ref().map(|(link, _)| link);
        let sources = sources(&device, settings, camera, model.as_ref(), link)?;

        let metadata = properties
            .and_then(|properties| properties.metadata)
            .map(|_| -> Result<_> {
                Ok((
                    Buffers::new(Direction::Capture)?,
                    Events::new::<Metadata>()?,
                ))
            })
            .transpose()?;

        let metadata_events = metadata.as_ref().map(|(_, events)| events.clone());
        // The writer of a feed is not the program under test.
        let output = writers_end.as_ref().filter(|_| !is_fed);
        let hooks = DeviceHooks {
            events: [
                (NodeKind::Capture, Some(events.clone())),
                (NodeKind::Output, output.map(|(_, events)| events.clone())),
                (NodeKind::Metadata, metadata_events.clone()),
                (NodeKind::Subdevice, subdevice_events.clone()),
            ],
            sources: sources.clone(),
        };
        // Attach before the node appears, so that the first program to open it finds what scripts
        // have set.
        let attached = Attached::new(engine, hooks)?;
        let parts = Parts {
            events: events.clone(),
            engine: engine.clone(),
            sources,
            model: model.clone(),
            metadata: metadata.as_ref().map(|(buffers, _)| buffers.clone()),
            subdevice: subdevice_events.clone(),
        };
        let capture = Capture::register(&device, settings, parts)?;
        let following = u8::try_from(capture.number() + 1).ok();
        let metadata = Option::zip(model.as_deref(), metadata)
            .map(|(model, (buffers, events))| {
                Metadata::register(&device, card, following, model, &buffers, &events, engine)
            })
            .transpose()?;
        let (card, number) = if is_fed {
            (c"rvivid feed", Some(FEED_NUMBER))
        } else {
            (card, None)
        };
        let output = writers_end
            .map(|(link, events)| Output::register(&device, card, number, events, link, engine))
            .transpose()?;
        // The sub-device is registered last, so that the other nodes have the same `index` in sysfs
        // with and without it.
        let subdevice = subdevice_events
            .as_ref()
            .map(|events| Subdevice::register(&device, &capture, events, number_of(Input::Hdmi)))
            .transpose()?;
        let graph = subdevice
            .as_ref()
            .map(|subdevice| {
                graph::register(subdevice, &capture, metadata.as_ref(), output.as_ref())
            })
            .transpose()?;
        let nodes = [
            Some(("video", capture.number(), events)),
            Option::zip(metadata.as_ref(), metadata_events)
                .map(|(node, events)| ("video", node.number(), events)),
            output
                .as_ref()
                .map(|output| ("video", output.number(), output.events.clone())),
            Option::zip(subdevice.as_ref(), subdevice_events)
                .map(|(node, events)| ("v4l-subdev", node.number(), events)),
        ];
        Ok(Self {
            _debug_file: Handles(nodes).publish(&camera.common.debugfs, &camera.name)?,
            graph,
            subdevice,
            capture,
            metadata,
            output,
            _attached: attached,
            _parent: parent,
        })
    }
}
