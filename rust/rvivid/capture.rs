// SPDX-License-Identifier: GPL-2.0

//! The capture node: its parts, and which events it offers.
//!
//! The submodules implement its formats, controls and streaming. They leave whatever depends on the
//! kind of input to that input's `Source`.

mod controls;
mod modelled;
mod quirks;
mod specimens;
mod stream;
mod subdevice;
mod video;

pub(crate) use subdevice::Subdevice;

use crate::{
    calls,
    engine::SharedEngine,
    frames::Path,
    model::{
        self,
        Model, //
    },
    source::{
        Source,
        Sources, //
    },
    usage::Usage, //
};
use camera_model::{
    kinds::Depths,
    settings::{
        NodeKind,
        Settings, //
    },
    Lack, //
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
    event::{
        kind,
        Listener,
        Policy,
        Topic, //
    },
    format::Image,
    node::{
        Answer,
        Builder,
        Call,
        Feature,
        Registration, //
    },
    Device,
    Driver,
    Events, //
};

/// What the program has chosen, beyond what the sources keep.
#[derive(Default)]
struct Choices {
    input: u32,
    /// The format with the padding that the program or a script has asked for. It applies only for as long as
    /// the source has that format.
    requested: Option<Image>,
    /// The format and the layout that buffers were last allocated for, unless the format has been set since.
    allocated: Option<Image>,
}

/// What a capture node is made of.
pub(crate) struct Parts {
    pub(crate) events: Arc<Events>,
    pub(crate) engine: Arc<SharedEngine>,
    pub(crate) sources: Arc<Sources>,
    pub(crate) model: Option<Arc<Model>>,
    /// The buffers of the metadata node.
    pub(crate) metadata: Option<Arc<Buffers>>,
    /// The event queues of the sub-device node.
    pub(crate) subdevice: Option<Arc<Events>>,
}

/// The driver's data for a capture node. It holds a source for each input, and the `Path` of their
/// frames. Each plugging makes a new one, which open files may keep alive after the unplug.
#[pin_data]
pub(crate) struct Capture {
    path: Path,
    sources: Arc<Sources>,
    model: Option<Arc<Model>>,
    depths: Depths,
    #[pin]
    usage: Usage,
    #[pin]
    choices: Mutex<Choices>,
}

impl Capture {
    pub(crate) fn register(
        device: &Arc<Device>,
        settings: &Settings,
        parts: Parts,
    ) -> Result<Registration<Self>> {
        let (model, sources, events) = (&parts.model, &parts.sources, parts.events);
        let input = model
            .as_ref()
            .map_or(0, |model| model.properties.start.input);
        sources
            .get(input as usize)
            .ok_or(EINVAL)?
            .set_selected(true);
        let path = &Path {
            controls: match model {
                Some(model) => modelled::controls(&events, model, sources)?,
                None => controls::new(&events, sources)?,
            },
            events,
            buffers: Buffers::watched(Direction::Capture, parts.engine.clone())?,
            metadata: parts.metadata,
            subdevice: parts.subdevice,
            engine: parts.engine,
        };
        let builder = Builder::new(device, settings.card.as_c_str(), &path.events)
            .number(settings.node)
            .controls(&path.controls);
        let builder = match model {
            Some(model) => Self::shape(builder, model, &path.buffers, sources),
            None => builder.video(&path.buffers).without(Feature::Selection),
        };
        let choices = Choices {
            input,
            ..Choices::default()
        };
        builder.register(pin_init!(Self {
            path: path.clone(),
            sources: sources.clone(),
            model: model.clone(),
            depths: settings.depths,
            usage <- Usage::new(path.events.clone()),
            choices <- new_mutex!(choices),
        }))
    }

    /// Gives the node the identity and the API of a model.
    fn shape<'a>(
        builder: Builder<'a, Self>,
        model: &'a Model,
        buffers: &'a Arc<Buffers>,
        sources: &Sources,
    ) -> Builder<'a, Self> {
        let builder = match model.properties.is_multiplanar {
            true => builder.multiplanar_video(buffers),
            false => builder.video(buffers),
        };
        let mut identity = model::identity(model);
        identity.claims = model.properties.identity.claims;
        let is_digital = sources.iter().any(|source| source.digital().is_some());
        let idle = [
            model
                .properties
                .crop
                .is_none()
                .then_some(Feature::Selection),
            (!is_digital).then_some(Feature::Digital),
        ];
        Iterator::chain(model::lacking(model), idle.into_iter().flatten())
            .fold(builder.identity(identity), Builder::without)
    }

    /// Makes the controls show the HDMI signal that a script has set.
    pub(crate) fn update_controls(&self) {
        controls::update(&self.path.controls, &self.sources);
    }

    /// Ends a lost wake-up.
    pub(crate) fn deliver_withheld(&self) {
        self.path.buffers.deliver_withheld();
    }

    /// Sets a control as the hardware would, so every listener hears of it.
    pub(crate) fn set_control(&self, id: u32, value: i32) -> Result {
        let mut controls = self.path.controls.lock();
        let range = controls.range(id)?;
        // Refuse a value that is out of range, since the framework would take the nearest one. A
        // bitmask may use its top bit, so the value is also tried as unsigned.
        let is_within = |value: i64| (range.min..=range.max).contains(&value);
        if !is_within(value.into()) && !is_within((value as u32).into()) {
            return Err(ERANGE);
        }
        controls.set(id, value)
    }

    fn source_at(&self, input: u32) -> Result<&dyn Source> {
        Ok(&**self.sources.get(input as usize).ok_or(EINVAL)?)
    }

    /// The source of the input in use.
    fn source(&self) -> Result<&dyn Source> {
        self.source_at(self.choices.lock().input)
    }
}

#[vtable]
impl Driver for Capture {
    const NAME: &'static CStr = c"rvivid";
    const INTERCEPTS_MMAP: bool = true;

    fn policy(&self, topic: Topic) -> Result<Policy> {
        if self
            .model
            .as_ref()
            .is_some_and(|model| model.properties.lacks(Lack::Events))
        {
            return Err(ENOTTY);
        }
        let Some(policy) = self.depths.policy(topic.kind) else {
            let declared = self.path.engine.declared(NodeKind::Capture, topic.kind);
            return declared.ok_or(EINVAL);
        };
        let id_exists = match topic.kind {
            kind::CTRL => true,
            kind::SOURCE_CHANGE => self.source_at(topic.id).is_ok(),
            _ => topic.id == 0,
        };
        id_exists.then_some(policy).ok_or(EINVAL)
    }

    #[inline]
    fn intercepts(&self) -> bool {
        self.path.engine.awaits_calls() || self.path.engine.journal.is_on()
    }

    fn intercept(&self, call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        // A lost wake-up hides nothing from a program that asks for a frame.
        if calls::asks_for_frame(call.syscall) {
            self.deliver_withheld();
        }
        calls::intercept(&self.path.engine, NodeKind::Capture, call, proceed)
    }

    fn amend(&self, answer: Answer<'_>) {
        calls::amend(&self.path.engine, &self.path.buffers, answer);
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        self.path
            .engine
            .subscribe(NodeKind::Capture, listener.topic)?;
        self.usage.greet(listener);
        Ok(())
    }
}
