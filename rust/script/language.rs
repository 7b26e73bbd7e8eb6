// SPDX-License-Identifier: GPL-2.0

//! The script language: what can be said in it.
//!
//! Displaying a [`Step`] gives text that [`parse`] reads back as the same.

mod chaos;
mod parser;
mod printer;

pub use crate::values::{
    Millis,
    Span, //
};
pub use parser::parse;

use crate::fault::{
    Definition,
    Fault, //
};
use camera_model::signal::{
    Mode,
    State, //
};
use event_queue::{
    Overflow,
    Policy,
    RawEvent, //
};
use text::Errno;

const OVERFLOWS: [(&str, Overflow); 2] = [
    ("drop-oldest", Overflow::DropOldest),
    ("keep-changes", Overflow::KeepChanges),
];

/// When a command is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// Within the write.
    Now,
    /// `at 30`.
    AtFrame(u32),
    /// `at +30` or `at 2s`.
    FromWrite(Span),
    /// `after 30` or `after 2s`.
    FromPrevious(Span),
}

/// A change to what can be subscribed to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Refuses one event type, or all.
    Refuse(Option<u32>, Errno),
    /// Ends all refusals.
    Accept,
    /// Numbers the events of new files from here.
    FirstSequence(u32),
    /// Adds a private type.
    Declare(u32, Policy),
}

/// Which `/dev/videoN` a camera asks for when it is plugged in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// The one that its `node` file says.
    Usual,
    /// The one after those that it had last.
    Next,
    /// The one with this N.
    Given(u8),
}

/// Something to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    /// Creates the camera's nodes.
    Plug(Number),
    /// Removes them.
    Unplug,
    /// Changes what the HDMI source sends.
    Signal {
        /// Its state.
        state: State,
        /// Its mode, if that is to change.
        mode: Option<Mode>,
        /// Whether to withhold the event.
        silent: bool,
    },
    /// Puts a fault in force.
    Fault(Fault),
    /// Ends the faults that have the verb of this one, as `jitter off` and `resume` do.
    Off(&'static Definition),
    /// Changes the rules for subscribing.
    Rule(Rule),
    /// Raises an event so many times.
    Raise(RawEvent, u32),
    /// The control with this id takes a value by itself.
    Control(u32, i32),
    /// Undoes all that scripts have done, apart from plugging.
    Clear,
}

/// A command with its moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// When.
    pub when: When,
    /// How long after that it runs again, and again.
    pub every: Option<Span>,
    /// What.
    pub command: Command,
}

impl Step {
    /// One that runs once, within its write.
    pub const fn now(command: Command) -> Self {
        Self {
            when: When::Now,
            every: None,
            command,
        }
    }
}

/// A step as it was written.
#[derive(Clone, Copy, Debug)]
pub struct Statement<'a> {
    /// What it means.
    pub step: Step,
    /// Its line, from 1.
    pub line: u32,
    /// Its words.
    pub text: &'a str,
    /// Whether it is one of several that `chaos` has chosen.
    pub is_chosen: bool,
}
