// SPDX-License-Identifier: GPL-2.0

//! What happened when in one scenario. The judge collects these marks, and the HTML report draws them.

use std::time::Duration;

/// The most routine marks of one kind that a timeline keeps.
pub const MAX_MARKS: usize = 4000;

/// A row of the timeline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lane {
    Script,
    Frames,
    Events,
    Calls,
}

/// Something on the timeline.
#[derive(Debug, PartialEq)]
pub struct Mark {
    pub lane: Lane,
    pub span: [Duration; 2],
    pub label: String,
    pub is_bad: bool,
    /// Whether it is like most of its neighbours, as a good frame is.
    pub is_routine: bool,
}

impl Mark {
    pub fn at(lane: Lane, time: Duration, label: String) -> Self {
        Self {
            lane,
            span: [time; 2],
            label,
            is_bad: false,
            is_routine: false,
        }
    }
}
