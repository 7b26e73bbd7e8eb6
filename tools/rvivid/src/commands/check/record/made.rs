// SPDX-License-Identifier: GPL-2.0

//! Counts the calls that a program has made on its camera, in the order in which it first made each.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Made {
    /// The name that scripts give the call.
    pub call: String,
    pub count: u32,
    pub has_succeeded: bool,
    /// How many of the calls have failed with `EAGAIN`.
    #[serde(default)]
    retries: u32,
}

impl Made {
    /// Whether the program asks again and again until it gets an answer, so that `count` depends on the time.
    pub fn is_polled(&self) -> bool {
        self.retries > self.count / 2 + 8
    }
}

#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Tally(pub Vec<Made>);

impl Tally {
    pub fn add(&mut self, call: &str, count: u32, errno: i32) {
        if self.count_of(call) == 0 {
            self.0.push(Made {
                call: call.into(),
                ..Made::default()
            });
        }
        for made in self.0.iter_mut().filter(|made| made.call == call) {
            made.count = made.count.saturating_add(count);
            made.has_succeeded |= errno == 0;
            made.retries = made
                .retries
                .saturating_add(count * u32::from(errno == libc::EAGAIN));
        }
    }

    pub fn count_of(&self, call: &str) -> u32 {
        let made = self.0.iter().find(|made| made.call == call);
        made.map_or(0, |made| made.count)
    }
}
