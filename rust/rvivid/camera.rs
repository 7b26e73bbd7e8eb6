// SPDX-License-Identifier: GPL-2.0

//! A camera, which can be plugged in and unplugged.

mod config;
mod rack;

pub(crate) use config::{
    Config,
    Depths,
    KINDS, //
};
pub(crate) use rack::Rack;

use crate::{
    capture::Capture,
    debugfs::Handles,
    input::{
        hdmi::Wiring,
        loopback::Link,
        Input, //
    },
    output::Output,
    scenario::Scenario,
    text::{
        Checked,
        Problem, //
    }, //
};
use core::ops::Deref;
use kernel::{
    faux,
    prelude::*,
    str::CString,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    node::Registration,
    support::DebugFile,
    Device,
    Events, //
};

/// What exists only while a camera is plugged in. The fields are removed in this order.
pub(crate) struct Plugged {
    _report: DebugFile<Handles>,
    pub(crate) capture: Registration<Capture>,
    pub(crate) output: Option<Registration<Output>>,
    _parent: faux::Registration,
}

struct State {
    config: Config,
    plugged: Option<Plugged>,
    /// Set once the camera is being removed, when a script must not plug it in again.
    retired: bool,
}

#[pin_data]
pub(crate) struct Camera {
    pub(crate) name: CString,
    pub(crate) scenario: Arc<Scenario>,
    slot: rack::Slot,
    #[pin]
    state: Mutex<State>,
}

impl Camera {
    pub(crate) fn config(&self) -> Config {
        self.state.lock().config
    }

    /// Changes the configuration, which is only possible while the camera is unplugged.
    pub(crate) fn configure(&self, change: impl FnOnce(&mut Config)) -> Checked<'static> {
        let mut state = self.state.lock();
        if state.plugged.is_some() {
            return Err(Problem::new(EBUSY, "unplug the camera first"));
        }
        change(&mut state.config);
        Ok(())
    }

    /// Looks at the nodes, which cannot be unplugged meanwhile.
    pub(crate) fn with_nodes<T>(&self, look: impl FnOnce(&Plugged) -> T) -> Option<T> {
        self.state.lock().plugged.as_ref().map(look)
    }

    pub(crate) fn is_plugged(&self) -> bool {
        self.with_nodes(|_| ()).is_some()
    }

    pub(crate) fn plug(&self) -> Checked<'static> {
        let mut state = self.state.lock();
        if state.plugged.is_none() && !state.retired {
            state.config.check()?;
            state.plugged = Some(self.assemble(&state.config)?);
        }
        Ok(())
    }

    pub(crate) fn unplug(&self) {
        self.state.lock().plugged = None;
    }

    fn assemble(&self, config: &Config) -> Result<Plugged> {
        // The name makes `bus_info`, so it depends on nothing that a replug changes.
        let name = CString::try_from_fmt(fmt!("rvivid-{:03}", self.slot.number()))?;
        let parent = faux::Registration::new(&name, None)?;
        let events = Events::new::<Capture>()?;
        events.set_first_sequence(self.scenario.subscriptions.first_sequence());

        let inputs = config.all_inputs();
        let wiring = Wiring {
            capture: events.clone(),
            input: inputs.index_of(Input::Hdmi).unwrap_or(0),
        };
        let device = Device::with_bridge(parent.as_ref().as_ref(), &name, wiring)?;
        let loopback = match inputs.index_of(Input::Loopback) {
            Some(input) => {
                let output_events = Events::new::<Output>()?;
                Some((Link::new(&events, input, &output_events)?, output_events))
            }
            None => None,
        };

        let link = loopback.as_ref().map(|(link, _)| link.clone());
        let capture = Capture::register(&device, config, &self.scenario, &events, link)?;
        let output = loopback
            .map(|(link, events)| Output::register(&device, config.card(), events, link))
            .transpose()?;
        let nodes = [
            Some((capture.number(), events)),
            output
                .as_ref()
                .map(|output| (output.number(), output.events.clone())),
        ];
        let report = Handles(nodes).publish(self.slot.debugfs(), &self.name)?;
        Ok(Plugged {
            _report: report,
            capture,
            output,
            _parent: parent,
        })
    }
}

/// The reference to a camera that keeps it in existence. A pending script has another.
pub(crate) struct Owner(Arc<Camera>);

impl Owner {
    /// An unplugged camera.
    pub(crate) fn new(rack: &Arc<Rack>, name: &CStr) -> Checked<'static, Self> {
        let state = State {
            config: Config::new(name),
            plugged: None,
            retired: false,
        };
        let slot = rack.take_slot()?;
        let camera = try_pin_init!(Camera {
            name: name.try_into()?,
            scenario: Scenario::new()?,
            slot,
            state <- new_mutex!(state),
        });
        Ok(Self(Arc::pin_init(camera, GFP_KERNEL)?))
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
        self.scenario.timeline.shut_down();
    }
}
