// SPDX-License-Identifier: GPL-2.0

//! The types of the script language: its commands, and when they run.
//!
//! [`parse`] turns text into steps for the engine. Displaying a [`Step`] gives text that it reads
//! back as the same step.

mod chaos;
mod parser;
mod printer;

pub use crate::values::{
    Millis,
    Span, //
};
pub use parser::parse;

use crate::{
    call::Call,
    fault::{
        Definition,
        Fault, //
    }, //
};
use camera_model::{
    settings::{
        Kind,
        NodeKind,
        Settings, //
    },
    signal::{
        Mode,
        State, //
    }, //
};
use event_queue::{
    Overflow,
    Policy,
    RawEvent, //
};
use text::{
    Errno,
    Failure, //
};

const OVERFLOWS: [(&str, Overflow); 2] = [
    ("drop-oldest", Overflow::DropOldest),
    ("keep-changes", Overflow::KeepChanges),
];

/// When a command is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// At once, before the write returns.
    Now,
    /// Just before the frame with this number, as in `at 30`.
    AtFrame(u32),
    /// This long after the write, as in `at +30` or `at 2s`.
    FromWrite(Span),
    /// This long after the stream's first frame, as in `at first-frame+2s`.
    FromFirstFrame(Millis),
    /// This long after the previous command has run, as in `after 30` or `after 2s`.
    FromPrevious(Span),
    /// As soon as a program subscribes to the event that the command raises: `at subscription`.
    Subscribed,
    /// Just before a call, counted from the write, as in `at streamon`.
    AtCall(Trigger),
    /// The same, counted from when the previous command has run, as in `after streamon`.
    AfterCall(Trigger),
}

/// One call on the capture node, such as `qbuf skip=3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trigger {
    /// Which kind of call it is.
    pub call: Call,
    /// How many calls of that kind come before it.
    pub skip: u32,
}

/// A change to the rules for subscribing to events, or for numbering events or frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Fails new subscriptions to one event type with this error. `None` means every type.
    Refuse(Option<u32>, Errno),
    /// Ends all refusals.
    Accept,
    /// Makes files that are opened from now on number their events from this `sequence`.
    FirstSequence(u32),
    /// Makes streams that start from now on number their frames from this `sequence`.
    FrameSequence(u32),
    /// Lets programs subscribe to an event type that the node lacks. It is queued by this policy.
    Declare(NodeKind, u32, Policy),
}

/// Which `/dev/videoN` a camera asks for when it is plugged in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// The number in the camera's `node` setting.
    Usual,
    /// The number after those that the camera had last.
    Next,
    /// This number.
    Given(u8),
}

/// What one step of a script does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    /// Creates the camera's nodes.
    Plug(Number),
    /// Removes the camera's nodes.
    Unplug,
    /// Changes what the HDMI source sends.
    Signal {
        /// The signal's new state.
        state: State,
        /// The signal's new mode, or `None` to keep the present one.
        mode: Option<Mode>,
        /// Whether to withhold the `SOURCE_CHANGE` event.
        silent: bool,
    },
    /// Puts a fault in force.
    Fault(Fault),
    /// Ends all faults that have the same verb as this definition, as `jitter off` and `resume` do.
    Off(&'static Definition),
    /// Changes the rules for subscribing or for numbering.
    Rule(Rule),
    /// Raises an event on a node, this many times.
    Raise(NodeKind, RawEvent, u32),
    /// Gives the control with this id a value, as if the hardware had changed it.
    Control(u32, i32),
    /// Undoes all that scripts have done, apart from plugging, unplugging and setting controls.
    Clear,
}

impl Command {
    /// The node that the command acts on. That is the capture node, unless it names another.
    pub fn node(&self) -> NodeKind {
        match *self {
            Self::Raise(node, ..) | Self::Rule(Rule::Declare(node, ..)) => node,
            Self::Fault(fault) => fault.values.node,
            _ => NodeKind::Capture,
        }
    }

    /// Checks that a device with these settings has what the command acts on.
    pub fn check_device(&self, settings: &Settings) -> Result<(), Failure> {
        match self {
            Self::Fault(fault) => fault.check_kind(settings.kind)?,
            Self::Rule(Rule::FrameSequence(_)) if settings.kind != Kind::Camera => {
                let why = "only a camera's frames can be numbered";
                return Err(Failure::new(Errno::ENXIO, why));
            }
            _ => {}
        }
        settings.check_node(self.node())
    }
}

/// A command, and when it is to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// When the command first runs.
    pub when: When,
    /// The interval at which the command repeats, if it does.
    pub every: Option<Span>,
    /// What is to be done.
    pub command: Command,
}

impl Step {
    /// A step that runs `command` once, before its write returns.
    pub const fn now(command: Command) -> Self {
        Self {
            when: When::Now,
            every: None,
            command,
        }
    }
}

/// A step, with the place in the script that it came from.
#[derive(Clone, Copy, Debug)]
pub struct Statement<'a> {
    /// What the statement means.
    pub step: Step,
    /// The statement's line. The first line of the script is 1.
    pub line: u32,
    /// The statement as it was written.
    pub text: &'a str,
    /// Whether the step is one of those that a `chaos` statement has chosen.
    pub is_chosen: bool,
}
