// SPDX-License-Identifier: GPL-2.0

//! The clock that a machine is asked to have. Only User-Mode Linux can skip idle time, or boot with an uptime.

use super::Engine;
use std::time::Duration;

#[derive(Clone, Copy, PartialEq)]
pub enum Skipping {
    Off,
    /// Idle time is skipped if User-Mode Linux can serve, and that is tried first.
    Preferred,
    Required,
}

impl Skipping {
    pub fn happens_on(self, engine: Engine) -> bool {
        self != Self::Off && engine == Engine::Uml
    }
}

#[derive(Clone, Copy)]
pub struct Clock {
    pub skipping: Skipping,
    /// What the monotonic clock shows as the machine begins to boot.
    pub uptime: Option<Duration>,
}

impl Clock {
    /// The option that rules out the other engines, if one does.
    pub fn needs_uml(self) -> Option<&'static str> {
        match self.skipping {
            Skipping::Required => Some("--skip-idle"),
            Skipping::Off | Skipping::Preferred => self.uptime.map(|_| "--uptime"),
        }
    }

    /// The words for the command line of User-Mode Linux.
    pub fn arguments(self) -> impl Iterator<Item = String> {
        let skipping = (self.skipping != Skipping::Off).then(|| "skip-idle".into());
        let uptime = |time: Duration| format!("host_clock.uptime_ms={}", time.as_millis());
        skipping.into_iter().chain(self.uptime.map(uptime))
    }
}
