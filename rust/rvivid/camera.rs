// SPDX-License-Identifier: GPL-2.0

//! A camera, which can be plugged in and unplugged.
//!
//! `configfs` makes one for each directory. Plugging it in builds a `Plugged`, which has the nodes,
//! and unplugging drops that.

mod graph;
mod numbers;
mod plugged;

pub(crate) use plugged::Plugged;

use crate::{
    engine::SharedEngine,
    model::Model,
    source::modelled::Modelled,
    uapi::to_failure, //
};
use camera_model::settings::Settings;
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
use script::language::Number;
use text::{
    Errno,
    Failure, //
};
use v4l2::support::DebugEntry;

/// What all cameras share.
#[derive(Clone)]
pub(crate) struct Common {
    numbers: Arc<numbers::Numbers>,
    debugfs: Arc<DebugEntry>,
    webcam: Arc<Model>,
}

impl Common {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self {
            numbers: numbers::Numbers::new()?,
            debugfs: DebugEntry::directory(None, c"rvivid")?,
            webcam: Modelled::webcam()?,
        })
    }
}

#[derive(Default)]
struct State {
    plugged: Option<Plugged>,
    model: Option<Arc<Model>>,
    /// The `N` of the metadata node's `/dev/videoN` when the camera was last plugged in, or of the
    /// capture node's if it had no metadata node. `plug node=next` asks for the number after it.
    last_number: u8,
    /// Set once the camera is being removed, so that a script cannot plug it in again.
    retired: bool,
}

/// One camera. It owns its script engine, its model and, while it is plugged in, its nodes. There
/// is one for each configfs directory.
#[pin_data]
pub(crate) struct Camera {
    pub(crate) name: CString,
    pub(crate) engine: Arc<SharedEngine>,
    number: numbers::Number,
    common: Common,
    #[pin]
    state: Mutex<State>,
}

impl Camera {
    pub(crate) fn settings(&self) -> Settings {
        self.engine.read(|engine| engine.settings())
    }

    /// Changes the settings, which is only possible while the camera is unplugged.
    pub(crate) fn configure(&self, change: impl FnOnce(&mut Settings)) -> Result<(), Failure> {
        self.change(|settings, _| change(settings))
    }

    pub(crate) fn model(&self) -> Option<Arc<Model>> {
        self.state.lock().model.clone()
    }

    /// Gives the camera a model, or with `None` makes it the built-in camera. The camera must be
    /// unplugged.
    pub(crate) fn set_model(&self, model: Option<Arc<Model>>) -> Result<(), Failure> {
        self.change(|settings, place| {
            settings.set_model(model.as_deref());
            *place = model;
        })
    }

    fn change(
        &self,
        change: impl FnOnce(&mut Settings, &mut Option<Arc<Model>>),
    ) -> Result<(), Failure> {
        let mut state = self.state.lock();
        if state.plugged.is_some() {
            return Err(Failure::new(Errno::EBUSY, "unplug the camera first"));
        }
        let mut settings = self.settings();
        change(&mut settings, &mut state.model);
        self.engine.update(|engine, _| engine.configure(settings));
        Ok(())
    }

    /// Calls `look` with the nodes, which cannot be unplugged meanwhile. Returns `None` if the
    /// camera is unplugged.
    pub(crate) fn with_nodes<T>(&self, look: impl FnOnce(&Plugged) -> T) -> Option<T> {
        self.state.lock().plugged.as_ref().map(look)
    }

    pub(crate) fn is_plugged(&self) -> bool {
        self.with_nodes(|_| ()).is_some()
    }

    pub(crate) fn plug(&self, number: Number) -> Result<(), Failure> {
        let mut state = self.state.lock();
        if state.plugged.is_none() && !state.retired {
            let mut settings = self.settings();
            settings.check()?;
            settings.node = match number {
                Number::Usual => settings.node,
                Number::Next => Some(state.last_number.wrapping_add(1)),
                Number::Given(number) => Some(number),
            };
            let plugged = Plugged::new(self, &settings, state.model.clone()).map_err(to_failure)?;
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

/// The configfs directory's reference to its camera.
///
/// The worker thread holds a reference too, so the camera would never be freed by itself. Dropping
/// the owner unplugs the camera, and stops that thread.
pub(crate) struct Owner(Arc<Camera>);

impl Owner {
    /// Creates a camera, which is unplugged at first.
    pub(crate) fn new(name: &CStr, common: &Common) -> Result<Self, Failure> {
        let number = common.numbers.take()?;
        let camera = try_pin_init!(Camera {
            engine: SharedEngine::new(Settings::new(name.to_str().unwrap_or_default()))?,
            name: name.try_into()?,
            number,
            common: common.clone(),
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
        self.engine.shut_down();
    }
}
