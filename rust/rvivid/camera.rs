// SPDX-License-Identifier: GPL-2.0

//! A camera, which can be plugged in and unplugged.

mod graph;
mod numbers;
mod plugged;

pub(crate) use numbers::Numbers;
pub(crate) use plugged::{
    Nodes,
    Plugged,
    Publisher, //
};

use crate::{
    engine::Script,
    model::Model,
    uapi::to_failure, //
};
use camera_model::description::Description;
use core::ops::Deref;
use kernel::{
    prelude::*,
    str::CString,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use text::{
    Errno,
    Failure, //
};

#[derive(Default)]
struct State {
    plugged: Option<Plugged>,
    model: Option<Arc<Model>>,
    /// That of its capture node, or of its metadata node, when it was last plugged in.
    last_number: u8,
    /// Set once the camera is being removed, when a script must not plug it in again.
    retired: bool,
}

#[pin_data]
pub(crate) struct Camera {
    pub(crate) name: CString,
    pub(crate) script: Arc<Script>,
    number: numbers::Number,
    publisher: Arc<dyn Publisher>,
    #[pin]
    state: Mutex<State>,
}

impl Camera {
    pub(crate) fn description(&self) -> Description {
        self.script.read(|director| director.description())
    }

    /// Changes the description, which is only possible while the camera is unplugged.
    pub(crate) fn describe(&self, change: impl FnOnce(&mut Description)) -> Result<(), Failure> {
        self.change(|description, _| change(description))
    }

    pub(crate) fn model(&self) -> Option<Arc<Model>> {
        self.state.lock().model.clone()
    }

    /// Makes it a camera of that model, or the built-in one. It too must be unplugged.
    pub(crate) fn set_model(&self, model: Option<Arc<Model>>) -> Result<(), Failure> {
        self.change(|description, place| {
            description.set_model(model.as_deref());
            *place = model;
        })
    }

    fn change(
        &self,
        change: impl FnOnce(&mut Description, &mut Option<Arc<Model>>),
    ) -> Result<(), Failure> {
        let mut state = self.state.lock();
        if state.plugged.is_some() {
            return Err(Failure::new(Errno::EBUSY, "unplug the camera first"));
        }
        let mut description = self.description();
        change(&mut description, &mut state.model);
        self.script
            .direct(|director, _| director.describe(description));
        Ok(())
    }

    /// Looks at the nodes, which cannot be unplugged meanwhile.
    pub(crate) fn with_nodes<T>(&self, look: impl FnOnce(&Plugged) -> T) -> Option<T> {
        self.state.lock().plugged.as_ref().map(look)
    }

    pub(crate) fn is_plugged(&self) -> bool {
        self.with_nodes(|_| ()).is_some()
    }

    pub(crate) fn plug(&self) -> Result<(), Failure> {
        self.plug_with(|description, _| description.node)
    }

    /// Plugs it in under this number, or else under the one after those that it had last.
    pub(crate) fn plug_as(&self, number: Option<u8>) -> Result<(), Failure> {
        self.plug_with(|_, last| number.or(Some(last.wrapping_add(1))))
    }

    fn plug_with(
        &self,
        choose_number: impl FnOnce(&Description, u8) -> Option<u8>,
    ) -> Result<(), Failure> {
        let mut state = self.state.lock();
        if state.plugged.is_none() && !state.retired {
            let mut description = self.description();
            description.check()?;
            description.node = choose_number(&description, state.last_number);
            let plugged =
                Plugged::new(self, &description, state.model.clone()).map_err(to_failure)?;
            state.last_number = plugged
                .metadata
                .as_ref()
                .map_or(plugged.capture.number(), |node| node.number())
                as u8;
            state.plugged = Some(plugged);
        }
        Ok(())
    }

    pub(crate) fn unplug(&self) {
        self.state.lock().plugged = None;
    }
}

/// The reference to a camera that keeps it in existence. The thread of its script has another.
pub(crate) struct Owner(Arc<Camera>);

impl Owner {
    /// An unplugged camera.
    pub(crate) fn new(
        name: &CStr,
        numbers: &Arc<Numbers>,
        publisher: Arc<dyn Publisher>,
    ) -> Result<Self, Failure> {
        let number = numbers.take()?;
        let camera = try_pin_init!(Camera {
            script: Script::new(Description::new(name.to_str().unwrap_or_default()))?,
            name: name.try_into()?,
            number,
            publisher,
            state <- new_mutex!(State::default()),
        });
        Arc::pin_init(camera, GFP_KERNEL)
            .map(Self)
            .map_err(to_failure)
    }
}

impl Deref for Owner {
    type Target = Arc<Camera>;

    fn deref(&self) -> &Arc<Camera> {
        &self.0
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.state.lock().retired = true;
        self.unplug();
        self.script.shut_down();
    }
}
