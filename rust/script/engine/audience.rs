// SPDX-License-Identifier: GPL-2.0

//! Decides whether a program could notice a command at the moment when it ran.
//!
//! A command that no program could notice is *missed*. A fault of frames is judged later, when its
//! stream stops: it is missed if the program has not dequeued the buffers up to it.

use super::{
    DeviceHooks,
    Engine, //
};
use crate::language::{
    Command,
    Rule, //
};
use camera_model::{
    settings::NodeKind,
    signal::State,
    Allocator, //
};
use core::ops::Deref;

/// What the engine knows of the programs that could notice commands.
#[derive(Default)]
pub(super) struct Audience {
    /// Whether a program listens to udev, and so notices an unplug with no node open.
    is_monitoring: bool,
    /// How many buffers the running stream has filled, or has claimed to fill.
    pub(super) filled: u64,
    /// If the signal last changed while no node was open: how many files had been opened by then.
    unseen_signal: Option<u64>,
    /// The same for the last `refuse`.
    unseen_refusal: Option<u64>,
}

impl<A: Allocator, S: Deref<Target: DeviceHooks>> Engine<A, S> {
    /// Whether a program is known to listen to udev.
    pub fn is_monitored(&self) -> bool {
        self.audience.is_monitoring
    }

    /// Notes whether a program listens to udev, which only user space can tell.
    pub fn set_monitored(&mut self, is_monitored: bool, now: u64) {
        self.advance(now);
        self.audience.is_monitoring = is_monitored;
    }

    /// Whether `command`, which is about to run, will be missed.
    pub(super) fn misses(&mut self, command: Command) -> bool {
        // What is set while the camera is unplugged is meant for the program's next open.
        let device = self.device.as_ref().filter(|_| !self.will_unplug());
        let is_open = self.is_streaming() || device.is_some_and(|device| device.is_open());
        let unseen = device.filter(|_| !is_open).map(|device| device.opens());
        let (is_lost, audience) = (self.signal().state != State::Present, &mut self.audience);
        // A program may answer a lost signal or a refusal by closing the node and trying again
        // later. So the end of one is missed only if no node was open for all of its length.
        let is_still = |before: Option<u64>| before.is_some() && before == unseen;
        match command {
            Command::Unplug => !is_open && !audience.is_monitoring,
            Command::Raise(NodeKind::Capture, ..) | Command::Control(..) => !is_open,
            Command::Raise(node, event, _) => {
                device.is_none_or(|device| device.listeners(node, event.topic) == 0)
            }
            Command::Signal { .. } => {
                let before = core::mem::replace(&mut audience.unseen_signal, unseen);
                unseen.is_some() && (!is_lost || is_still(before))
            }
            Command::Rule(Rule::Refuse(..)) => {
                audience.unseen_refusal = unseen;
                false
            }
            Command::Rule(Rule::Accept) => is_still(audience.unseen_refusal.take()),
            Command::Clear => {
                is_still(audience.unseen_refusal.take())
                    || (is_lost && is_still(audience.unseen_signal))
            }
            Command::Rule(Rule::FirstSequence(_) | Rule::FrameSequence(_) | Rule::Declare(..))
            | Command::Plug(_)
            | Command::Fault(_)
            | Command::Off(_) => false,
        }
    }
}
