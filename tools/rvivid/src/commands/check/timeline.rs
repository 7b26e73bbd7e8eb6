// SPDX-License-Identifier: GPL-2.0

//! What happened when in one scenario. The record collects these marks, and the HTML report draws them.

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
    Output,
}

impl Lane {
    pub fn name(self) -> &'static str {
        match self {
            Self::Script => "script",
            Self::Frames => "frames",
            Self::Events => "events",
            Self::Calls => "calls",
            Self::Output => "output",
        }
    }
}

/// One entry of the timeline, such as a frame or a call. `span` has its start and its end.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    pub lane: Lane,
    pub span: [Duration; 2],
    pub label: String,
    pub is_bad: bool,
    /// Whether it is one of many that are alike, such as a good frame. The report greys it out.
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
