// SPDX-License-Identifier: GPL-2.0

//! The private status event that tells whether anyone is capturing.
//!
//! C header: `include/rvivid.h`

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
        Event,
        Listener,
        Payload,
        PrivateKind, //
    },
    Events, //
};

pub(crate) const KIND: PrivateKind = PrivateKind::new::<77, 1>();

/// The same event under v4l2loopback's number, which on-demand producers listen for.
pub(crate) const V4L2LOOPBACK_KIND: PrivateKind = match PrivateKind::from_raw(0x10e0_0001) {
    Some(kind) => kind,
    None => KIND,
};

const KINDS: [PrivateKind; 2] = [KIND, V4L2LOOPBACK_KIND];

#[pin_data]
pub(crate) struct Usage {
    events: Arc<Events>,
    /// Held while raising, so that a listener's last event is always the truth.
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
            for kind in KINDS {
                self.events.raise(event(kind, capturing));
            }
        }
    }

    /// Sends the present state to a new listener, if that is what it asks for.
    pub(crate) fn greet(&self, listener: Listener) {
        let kind = KINDS
            .into_iter()
            .find(|kind| kind.get() == listener.topic.kind);
        if let (Some(kind), true) = (kind, listener.send_initial) {
            let capturing = self.capturing.lock();
            self.events
                .raise_to(listener.handle, event(kind, *capturing));
        }
    }
}

fn event(kind: PrivateKind, capturing: bool) -> Event {
    Event::Private {
        kind,
        id: 0,
        payload: Payload::from_words([capturing.into()]),
    }
}
