// SPDX-License-Identifier: GPL-2.0

//! Scripted trouble: faults, injected events, and actions tied to frame numbers.
//!
//! A script is parsed by [`command`], checked as a whole and carried out by [`script`]. What it
//! leaves in force is a [`Scenario`], which the capture node consults and which survives replugs.

mod command;
mod faults;
mod script;
mod subscriptions;
mod timeline;

pub(crate) use command::KindName;
pub(crate) use script::run;

use kernel::{
    fmt,
    prelude::*,
    sync::Arc, //
};

#[pin_data]
pub(crate) struct Scenario {
    #[pin]
    pub(crate) faults: faults::Faults,
    #[pin]
    pub(crate) subscriptions: subscriptions::Rules,
    pub(crate) timeline: Arc<timeline::Timeline>,
}

impl Scenario {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let scenario = try_pin_init!(Self {
            faults <- faults::Faults::new(),
            subscriptions <- subscriptions::Rules::new(),
            timeline: timeline::Timeline::new()?,
        });
        Arc::pin_init(scenario, GFP_KERNEL)
    }
}

/// What is in force, as a script that would bring it about.
impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_fmt(fmt!(
            "{}{}{}",
            self.subscriptions,
            self.faults,
            *self.timeline
        ))
    }
}
