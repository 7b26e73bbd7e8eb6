// SPDX-License-Identifier: GPL-2.0

//! `VIDIOC_SUBSCRIBE_EVENT` and `VIDIOC_UNSUBSCRIBE_EVENT`, and the driver's hooks around them.
//!
//! The driver's `policy` decides whether a topic is allowed, and `event::subscriptions` then
//! changes the queues.

use super::Node;
use crate::{
    bindings,
    control::Controls,
    event::{
        kind,
        Handle,
        Listener,
        Topic, //
    },
    Driver, //
};
use kernel::{
    prelude::*,
    uaccess::UserSlice, //
};

/// Reads a `struct v4l2_event_subscription`: its topic and its flags.
#[inline]
fn read_request(from: UserPtr) -> Result<(Topic, u32)> {
    type Request = [u32; 8];
    static_assert!(size_of::<Request>() == size_of::<bindings::v4l2_event_subscription>());

    let [kind, id, flags, ..] = UserSlice::new(from, size_of::<Request>())
        .reader()
        .read::<Request>()?;
    Ok((Topic { kind, id }, flags))
}

impl<T: Driver> Node<T> {
    #[inline(never)]
    pub(super) fn subscribe(&self, handle: &Handle, request: UserPtr) -> Result {
        let (topic, flags) = read_request(request)?;
        let control = match topic.kind {
            bindings::V4L2_EVENT_ALL => return Err(EINVAL),
            kind::CTRL => Controls::of(handle)
                .map(|controls| controls.find(topic.id))
                .transpose()?,
            _ => None,
        };
        let policy = self.data.policy(topic)?;
        let feedback = flags & bindings::V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK != 0;
        let send_initial = flags & bindings::V4L2_EVENT_SUB_FL_SEND_INITIAL != 0;

        let mut subscriptions = handle.subscriptions();
        if !subscriptions.add(topic, policy, feedback)? {
            return Ok(());
        }
        let listener = Listener {
            handle: handle.id(),
            topic,
            send_initial,
        };
        if let Err(error) = self.data.add(&self.events, listener) {
            subscriptions.remove(topic);
            return Err(error);
        }
        if let (Some(control), true) = (control, send_initial) {
            control.send_initial(&self.events, handle.id());
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn unsubscribe(&self, handle: &Handle, request: UserPtr) -> Result {
        let (topic, _) = read_request(request)?;
        if topic.kind == bindings::V4L2_EVENT_ALL {
            self.unsubscribe_all(handle);
            return Ok(());
        }
        let mut subscriptions = handle.subscriptions();
        if subscriptions.remove(topic) {
            self.data.del(handle.id(), topic);
        }
        Ok(())
    }

    pub(super) fn unsubscribe_all(&self, handle: &Handle) {
        handle
            .subscriptions()
            .remove_all(|topic| self.data.del(handle.id(), topic));
    }
}
