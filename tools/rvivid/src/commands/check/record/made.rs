// SPDX-License-Identifier: GPL-2.0

//! Counts the calls that a program has made on its camera, in the order in which it first made each.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Clone)]
pub struct Made {
    /// The name that scripts give the call.
    pub call: String,
    pub count: u32,
    pub has_succeeded: bool,
}

#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Tally(pub Vec<Made>);

impl Tally {
    pub fn add(&mut self, call: &str, count: u32, has_succeeded: bool) {
        match self.0.iter_mut().find(|made| made.call == call) {
            Some(made) => {
                made.count = made.count.saturating_add(count);
                made.has_succeeded |= has_succeeded;
            }
            None => self.0.push(Made {
                call: call.into(),
                count,
                has_succeeded,
            }),
        }
    }

    pub fn count_of(&self, call: &str) -> u32 {
        let made = self.0.iter().find(|made| made.call == call);
        made.map_or(0, |made| made.count)
    }
}
