// SPDX-License-Identifier: GPL-2.0

//! Raises `V4L2_EVENT_CTRL` events on the Rust queues when controls change.
//!
//! The framework has no callback after a change that says who made it and what it did to the
//! flags. But once `s_ctrl` has succeeded the change cannot fail, and the lock is held until it is
//! stored. So the events are raised at the end of `s_ctrl`, from the state about to be stored:
//! whoever they wake must wait for the lock, and then finds that state.

use super::{
    setters::Origin,
    values::Moment,
    Locked,
    Raw, //
};
use crate::{
    bindings::{
        self,
        V4L2_CTRL_FLAG_INACTIVE as INACTIVE,
        V4L2_CTRL_FLAG_VOLATILE as VOLATILE,
        V4L2_EVENT_CTRL_CH_FLAGS as FLAGS,
        V4L2_EVENT_CTRL_CH_VALUE as VALUE, //
    },
    event::{
        ControlEvent,
        Event,
        HandleId,
        Payload,
        RawEvent, //
    },
    Events, //
};

/// Why `s_ctrl` is being called.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// An ioctl is setting the control. [`super::Controls::setters`] knows on which handle.
    User,
    /// The driver is setting the control. `changes` has the `V4L2_EVENT_CTRL_CH_*` bits to report
    /// besides that of the value.
    Driver { changes: u32 },
    /// The driver has set the control, and the events for that have been raised.
    Announced,
    /// [`Locked::apply_all`] is running, which changes nothing and raises no event.
    Setup,
}

/// Who chooses the values of an automatic cluster.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Automatic,
    Manual,
}

impl Locked<'_> {
    /// The mode that the cluster of `master` is about to change to, if it changes.
    fn mode_switch(&self, master: Raw) -> Option<Mode> {
        let master = self.view(master);
        let mode = |value: i32| {
            if i64::from(value) == i64::from(master.manual_mode_value()) {
                Mode::Manual
            } else {
                Mode::Automatic
            }
        };
        Some(mode(master.val)).filter(|&next| master.is_auto() != 0 && next != mode(master.cur.val))
    }

    /// Whether `cluster` is about to leave automatic mode.
    #[inline]
    pub(super) fn turns_manual(&self, cluster: &[Raw]) -> bool {
        cluster.first().and_then(|&master| self.mode_switch(master)) == Some(Mode::Manual)
    }

    /// Raises the events for a cluster that is about to be stored.
    #[inline]
    pub(super) fn announce_cluster(&self, cluster: &[Raw], origin: Option<Origin>, changes: u32) {
        let switch = cluster.first().and_then(|&master| self.mode_switch(master));

        for (place, &member) in cluster.iter().enumerate() {
            let control = self.view(member);
            let mut changes = changes | if control.has_changed() != 0 { VALUE } else { 0 };
            let mut flags = control.flags as u32;
            // Only the event for a control that the handle set itself is kept from that handle.
            let mut origin = origin.filter(|_| control.is_new() != 0);

            if switch.is_some() && place > 0 {
                // The builder's automatic clusters are all volatile.
                flags &= !(INACTIVE | VOLATILE);
                if switch == Some(Mode::Manual) {
                    // The last automatic value becomes the manual one.
                    changes |= VALUE;
                } else {
                    flags |= INACTIVE | VOLATILE;
                }
                changes |= FLAGS;
                origin = None;
            }
            if changes != 0 {
                let moment = if changes & VALUE != 0 {
                    Moment::Next
                } else {
                    Moment::Present
                };
                self.raise(origin, &self.event(member, changes, flags, moment));
            }
        }
    }

    /// Tells every listener of `changes` that have been made to a control.
    pub(super) fn announce(&self, control: Raw, changes: u32) {
        let flags = self.view(control).flags as u32;
        self.raise(None, &self.event(control, changes, flags, Moment::Present));
    }

    #[inline]
    fn raise(&self, origin: Option<Origin>, event: &RawEvent) {
        if let Some(handle) = self.controls.file {
            return self
                .controls
                .events
                .raise_back(handle, origin.is_some(), event);
        }
        let handle_on = |is_second| {
            Some(
                origin
                    .filter(|origin| origin.is_second == is_second)?
                    .handle,
            )
        };
        self.controls.events.raise_from(handle_on(false), event);
        if let Some(events) = self.controls.second_events.as_ref() {
            events.raise_from(handle_on(true), event);
        }
    }

    /// Tells one listener of a control's state.
    pub(super) fn announce_initial(&self, control: Raw, events: &Events, to: HandleId) {
        if self.view(control).type_ == bindings::V4L2_CTRL_TYPE_CTRL_CLASS {
            return;
        }
        let flags = self.view(control).flags as u32;
        let readable = flags & bindings::V4L2_CTRL_FLAG_WRITE_ONLY == 0;
        let changes = if readable { FLAGS | VALUE } else { FLAGS };
        events.raise_to(to, self.event(control, changes, flags, Moment::Present));
    }

    fn event(&self, raw: Raw, changes: u32, flags: u32, moment: Moment) -> RawEvent {
        let control = self.view(raw);
        // A control that user space reads through a pointer has no value in its event, even if it
        // is a single number.
        let value = match control.is_ptr() {
            0 => self.number(raw, moment).unwrap_or(0),
            _ => 0,
        };
        // A 32-bit value takes the first half of the union, and is not extended into the second.
        let [first, second] = match (control.is_int(), cfg!(target_endian = "little")) {
            (0, true) => [value as u32, (value >> 32) as u32],
            (0, false) => [(value >> 32) as u32, value as u32],
            _ => [value as u32, 0],
        };
        let range = super::Range::of(control);
        let payload = Payload::from_words([
            changes,
            control.type_,
            first,
            second,
            flags
                | if control.is_ptr() != 0 {
                    bindings::V4L2_CTRL_FLAG_HAS_PAYLOAD
                } else {
                    0
                },
            range.min as u32,
            range.max as u32,
            range.step as u32,
            range.default as u32,
        ]);
        Event::Control(ControlEvent {
            id: control.id,
            payload,
        })
        .into()
    }
}
