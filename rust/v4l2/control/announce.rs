// SPDX-License-Identifier: GPL-2.0

//! Turning changes of controls into events.
//!
//! The framework has no callback after a change that says who made it and what it did to the
//! flags. But once `s_ctrl` has succeeded the change cannot fail, and the lock is held until it is
//! stored. So the events are raised at the end of `s_ctrl`, from the state about to be stored:
//! whoever they wake must wait for the lock, and then finds that state.

use super::{
    setters::Origin,
    Controls,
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
    errno,
    event::{
        ControlEvent,
        Event,
        HandleId,
        Payload,
        RawEvent, //
    },
    Events, //
};
use core::slice;
use kernel::prelude::*;

/// Why `s_ctrl` is being called.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// An ioctl, on a handle that [`Controls::setters`] knows.
    User,
    /// A call by the driver, which makes `changes` besides the value.
    Driver { changes: u32 },
    /// A call by the driver whose events have been raised.
    Announced,
    /// [`Locked::apply_all`], which changes nothing.
    Setup,
}

pub(super) const OPERATIONS: bindings::v4l2_ctrl_ops = bindings::v4l2_ctrl_ops {
    g_volatile_ctrl: Some(read_automatic),
    try_ctrl: None,
    s_ctrl: Some(set_cluster),
};

/// # Safety
///
/// `master` leads a cluster in a [`Controls`] whose lock this thread holds for `'a`.
unsafe fn cluster_of<'a>(master: *mut bindings::v4l2_ctrl) -> (Locked<'a>, &'a [Raw]) {
    // SAFETY: The control is alive, and its handler and its cluster never change.
    let (handler, members, count) =
        unsafe { ((*master).handler, (*master).cluster, (*master).ncontrols) };
    // SAFETY: The handler is the first field of a `Controls`, which outlives its own lock.
    let controls = unsafe { &*handler.cast::<Controls>() };
    // SAFETY: The builder leaves no null in a cluster, and a control on its own is a cluster of one.
    let cluster = unsafe { slice::from_raw_parts(members.cast(), count as usize) };
    // SAFETY: This thread holds the lock for `'a`.
    (unsafe { Locked::new(controls, None) }, cluster)
}

/// # Safety
///
/// The framework calls this as `g_volatile_ctrl`.
unsafe extern "C" fn read_automatic(master: *mut bindings::v4l2_ctrl) -> c_int {
    // SAFETY: The framework passes the master, under the lock.
    let (locked, cluster) = unsafe { cluster_of(master) };
    errno(cluster.iter().skip(1).try_for_each(|&member| {
        let value = locked
            .controls
            .handler
            .automatic_value(locked.view(member).id)?;
        // SAFETY: The lock is held, and no reference to the member is live.
        unsafe { (*member.as_ptr()).val = value };
        Ok(())
    }))
}

/// # Safety
///
/// The framework calls this as `s_ctrl`.
unsafe extern "C" fn set_cluster(master: *mut bindings::v4l2_ctrl) -> c_int {
    // SAFETY: The framework passes the master, under the lock.
    let (mut locked, cluster) = unsafe { cluster_of(master) };
    let controls = locked.controls;
    // The framework marks volatile members as changed only after this call.
    let tells_all = controls.cause.get() == Cause::Setup
        || cluster
            .first()
            .and_then(|&master| locked.mode_switch(master))
            == Some(Mode::Manual);
    for &member in cluster {
        let control = locked.view(member);
        if control.has_changed() != 0 || tells_all {
            let (id, value) = (control.id, locked.scalar(member, Moment::Next));
            if let Err(error) = controls.handler.set(&mut locked, id, value) {
                return error.to_errno();
            }
        }
    }
    match controls.cause.get() {
        Cause::Driver { changes } => {
            locked.announce_cluster(cluster, None, changes);
            controls.cause.set(Cause::Announced);
        }
        Cause::Setup => {}
        _ => locked.announce_cluster(cluster, controls.setters.current(), 0),
    }
    0
}

/// Which of a control's two values is meant.
#[derive(Clone, Copy)]
enum Moment {
    Present,
    Next,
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

    /// Raises the events for a cluster that is about to be stored.
    fn announce_cluster(&self, cluster: &[Raw], origin: Option<Origin>, changes: u32) {
        let switch = cluster.first().and_then(|&master| self.mode_switch(master));

        for (place, &member) in cluster.iter().enumerate() {
            let control = self.view(member);
            let mut changes = changes | if control.has_changed() != 0 { VALUE } else { 0 };
            let mut flags = control.flags as u32;
            // A handle is spared only the news of what it set itself.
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

    /// A control's value, or 0 if it is a string or an array.
    fn scalar(&self, control: Raw, moment: Moment) -> i64 {
        let control = self.view(control);
        let value = match moment {
            Moment::Present => &control.p_cur,
            Moment::Next => &control.p_new,
        };
        // SAFETY: Both pointers lead to a value of the control's type, under the lock we hold.
        unsafe {
            match (control.is_ptr(), control.is_int()) {
                (0, 0) => *value.p_s64,
                (0, _) => (*value.p_s32).into(),
                _ => 0,
            }
        }
    }

    fn event(&self, raw: Raw, changes: u32, flags: u32, moment: Moment) -> RawEvent {
        let control = self.view(raw);
        let value = self.scalar(raw, moment);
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
