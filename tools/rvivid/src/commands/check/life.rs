// SPDX-License-Identifier: GPL-2.0

//! What makes a scenario long. Its header says that.

use serde::{Deserialize, Serialize};
use std::time::Duration;

/// The scenarios of this group run only if it is named, or they are.
pub const GROUP: &str = "long";
/// A long life is cut into this many parts, which are compared.
pub const PARTS: usize = 6;

#[derive(Serialize, Deserialize, Clone, Copy, Default, PartialEq)]
pub struct Life {
    /// How many times the script is played, unless this is 0.
    pub rounds: usize,
    /// The machine's uptime passes this while the program captures.
    pub uptime: Option<Duration>,
    /// How long the program must go on capturing after all of that.
    pub watch: Duration,
}

impl Life {
    pub fn is_long(self) -> bool {
        self != Self::default()
    }

    /// Whether there is something to see even with no script.
    pub fn is_watched(self) -> bool {
        self.uptime.is_some() || !self.watch.is_zero()
    }

    /// Its words in a header.
    pub fn settings(self) -> impl Iterator<Item = String> {
        let time = |key, time| format!("{key}={}", in_whole_units(time));
        let settings = [
            (self.rounds != 0).then(|| format!("rounds={}", self.rounds)),
            self.uptime.map(|uptime| time("uptime", uptime)),
            (!self.watch.is_zero()).then(|| time("watch", self.watch)),
        ];
        settings.into_iter().flatten()
    }

    /// The uptime to boot with, for a program that takes so long for its healthy `start`.
    pub fn uptime_at_boot(self, start: Duration) -> Option<Duration> {
        let lead = Duration::from_secs(20) + 3 * start;
        self.uptime.map(|uptime| uptime.saturating_sub(lead))
    }
}

/// A time in the largest unit that gives it exactly.
fn in_whole_units(time: Duration) -> String {
    let micros = time.as_micros();
    let units = [
        ("h", 3_600_000_000),
        ("min", 60_000_000),
        ("s", 1_000_000),
        ("ms", 1000),
    ];
    let (name, unit) = units
        .into_iter()
        .find(|(_, unit)| micros % unit == 0)
        .unwrap_or(("us", 1));
    format!("{}{name}", micros / unit)
}
