// SPDX-License-Identifier: GPL-2.0

//! The capture node: its parts, and which events it offers.

mod controls;
mod specimens;
mod stream;
mod video;

use crate::{
    frames::Path,
    script::Script,
    source::{
        Source,
        Sources, //
    },
    uapi,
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
use scenario::{
    description::Description,
    kinds::Depths, //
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
        Builder,
        Registration, //
    },
    Device,
    Driver,
    Events, //
};

/// What the application has chosen, beyond what the sources keep.
#[derive(Default)]
struct Settings {
    input: u32,
    /// The layout that it has asked for, which holds for as long as the source has that format.
    requested: Option<Image>,
    /// What the buffers were allocated for.
    allocated: Option<Image>,
}

#[pin_data]
pub(crate) struct Capture {
    path: Path,
    sources: Arc<Sources>,
    depths: Depths,
    #[pin]
    usage: Usage,
    #[pin]
    settings: Mutex<Settings>,
}

impl Capture {
    pub(crate) fn register(
        device: &Arc<Device>,
        description: &Description,
        script: &Arc<Script>,
        events: &Arc<Events>,
        sources: Arc<Sources>,
    ) -> Result<Registration<Self>> {
        sources.first().ok_or(EINVAL)?.set_selected(true);
        let path = &Path {
            events: events.clone(),
            controls: controls::new(events, &sources)?,
            buffers: Buffers::new(Direction::Capture)?,
            script: script.clone(),
        };
        Builder::new(device, description.card.as_c_str(), events)
            .number(description.node)
            .controls(&path.controls)
            .video(&path.buffers)
            .register(pin_init!(Self {
                path: path.clone(),
                sources,
                depths: description.depths,
                usage <- Usage::new(events.clone()),
                settings <- new_mutex!(Settings::default()),
            }))
    }

    /// Makes the controls show what a script has done.
    pub(crate) fn update_controls(&self) {
        controls::update(&self.path.controls, &self.sources);
    }

    fn source_at(&self, input: u32) -> Result<&dyn Source> {
        Ok(&**self.sources.get(input as usize).ok_or(EINVAL)?)
    }

    /// The source of the input in use.
    fn source(&self) -> Result<&dyn Source> {
        self.source_at(self.settings.lock().input)
    }
}

#[vtable]
impl Driver for Capture {
    const NAME: &'static CStr = c"rvivid";

    fn policy(&self, topic: Topic) -> Result<Policy> {
        let Some(policy) = self.depths.policy(topic.kind) else {
            let declared = self
                .path
                .script
                .read(|director| director.rules().declared(topic.kind));
            return declared.ok_or(EINVAL);
        };
        let id_exists = match topic.kind {
            kind::CTRL => true,
            kind::SOURCE_CHANGE => self.source_at(topic.id).is_ok(),
            _ => topic.id == 0,
        };
        id_exists.then_some(policy).ok_or(EINVAL)
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        let kind = listener.topic.kind;
        if let Some(errno) = self
            .path
            .script
            .read(|director| director.rules().refusal(kind))
        {
            return Err(uapi::to_error(errno));
        }
        self.usage.greet(listener);
        Ok(())
    }
}
