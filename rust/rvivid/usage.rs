// SPDX-License-Identifier: GPL-2.0

//! The private usage event, which tells whether a program is capturing. The capture node and the
//! output node each have a `Usage` that raises it.
//!
//! C header: `include/rvivid.h`

use camera_model::kinds;
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    event::{
        Listener,
        Payload,
        RawEvent,
        Topic, //
    },
    Events, //
};

#[pin_data]
pub(crate) struct Usage {
    events: Arc<Events>,
    /// Whether a program is capturing. The lock is held while the event is raised, so that a
    /// listener's last event always has the present state.
    #[pin]
    capturing: Mutex<bool>,
}

impl Usage {
    pub(crate) fn new(events: Arc<Events>) -> impl PinInit<Self> {
        pin_init!(Self { events, capturing <- new_mutex!(false) })
    }

    pub(crate) fn set(&self, capturing: bool) {
        let mut state = self.capturing.lock();
        if core::mem::replace(&mut *state, capturing) != capturing {
            for kind in kinds::USAGE {
                self.events.raise(event(kind, capturing));
            }
        }
    }

    /// Sends the present state to a new listener of the usage event, if it has asked for an initial
    /// event.
    pub(crate) fn greet(&self, listener: Listener) {
        let kind = listener.topic.kind;
        if kinds::is_usage(kind) && listener.send_initial {
            let capturing = self.capturing.lock();
            self.events
                .raise_to(listener.handle, event(kind, *capturing));
        }
    }
}

fn event(kind: u32, capturing: bool) -> RawEvent {
    RawEvent {
        topic: Topic { kind, id: 0 },
        payload: Payload::from_words([capturing.into()]),
    }
}
