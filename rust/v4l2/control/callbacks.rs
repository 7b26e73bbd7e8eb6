// SPDX-License-Identifier: GPL-2.0

//! The `v4l2_ctrl_ops` of every control, which pass the framework's calls on to the driver's
//! [`super::Handler`].
//!
//! The framework trusts whatever these callbacks leave in a control. It stores that, and later uses
//! it as an index into a menu. So every value from a driver is checked here or in [`Locked`].

use super::{
    announce::Cause,
    flag,
    values::Moment,
    Controls,
    Locked,
    Raw, //
};
use crate::{
    bindings,
    errno, //
};
use core::{
    cell::Cell,
    slice, //
};
use kernel::prelude::*;

/// How deeply calls of [`super::Handler::set`] may nest. Controls that set each other in a circle
/// would otherwise overflow the stack.
const MAX_NESTING: usize = 8;

pub(super) const OPERATIONS: bindings::v4l2_ctrl_ops = bindings::v4l2_ctrl_ops {
    g_volatile_ctrl: Some(read_cluster),
    try_ctrl: None,
    s_ctrl: Some(set_cluster),
};

/// The calls of [`super::Handler::set`] that are under way for one [`Controls`].
#[derive(Default)]
pub(super) struct Nesting {
    /// For each call, the master of the cluster that the framework will store afterwards, if any.
    masters: [Cell<Option<Raw>>; MAX_NESTING],
    depth: Cell<usize>,
}

/// The controls of the cluster that `member` is in, with the master first.
///
/// # Safety
///
/// `member` is a control of a [`Controls`] that has been built, and that lives for `'a`.
unsafe fn cluster_of<'a>(member: Raw) -> &'a [Raw] {
    let member = member.as_ptr();
    // SAFETY: The control lives as long as its handler. Only the builder changes these two fields.
    let (members, count) = unsafe { ((*member).cluster, (*member).ncontrols) };
    // SAFETY: The array has `count` pointers, and lives as long as the handler: it is the builder's,
    // or the framework's for a control on its own. Neither has a null, so each is a valid `Raw`.
    unsafe { slice::from_raw_parts(members.cast(), count as usize) }
}

/// # Safety
///
/// The framework is calling back for `master`, and `'a` ends before that callback returns.
unsafe fn enter<'a>(master: *mut bindings::v4l2_ctrl) -> (Locked<'a>, &'a [Raw]) {
    // SAFETY: The framework passes a control that is alive, and so not null.
    let master = unsafe { Raw::new_unchecked(master) };
    // SAFETY: Only the controls of a `Controls` have these callbacks, and their handler is its first
    // field. Whoever has called the framework keeps that alive.
    let controls = unsafe { &*(*master.as_ptr()).handler.cast::<Controls>() };
    // SAFETY: The framework holds the handler's lock around every callback. A `Locked` further up
    // this stack is borrowed mutably by the call that led here, so nothing uses it meanwhile.
    let locked = unsafe { Locked::new(controls, None) };
    // SAFETY: The control is one of `controls`. Nothing can call back before the builder has finished.
    (locked, unsafe { cluster_of(master) })
}

/// # Safety
///
/// The framework calls this as `g_volatile_ctrl`.
unsafe extern "C" fn read_cluster(master: *mut bindings::v4l2_ctrl) -> c_int {
    // SAFETY: This is that callback, and neither value leaves it.
    let (mut locked, cluster) = unsafe { enter(master) };
    errno(cluster.iter().enumerate().try_for_each(|(place, &member)| {
        match locked.read_volatile(member) {
            // For the master, or a control on its own, `EINVAL` leaves the stored value. Only the
            // other members of an automatic cluster must have a value from the hardware.
            Err(EINVAL) if place == 0 => Ok(()),
            result => result,
        }
    }))
}

/// # Safety
///
/// The framework calls this as `s_ctrl`.
unsafe extern "C" fn set_cluster(master: *mut bindings::v4l2_ctrl) -> c_int {
    const WRITES_THROUGH: u32 = flag::VOLATILE | flag::EXECUTE_ON_WRITE;
    // SAFETY: This is that callback, and neither value leaves it.
    let (mut locked, cluster) = unsafe { enter(master) };
    let controls = locked.controls;
    let is_setup = controls.cause.get() == Cause::Setup;
    // When a cluster turns manual, the framework marks its members as changed only after this call.
    let tells_all = is_setup || locked.turns_manual(cluster);
    for &member in cluster {
        let control = locked.view(member);
        // A volatile control is never stored, so it never counts as changed.
        let is_written =
            || control.is_new() != 0 && control.flags as u32 & WRITES_THROUGH == WRITES_THROUGH;
        if control.has_changed() != 0 || tells_all || is_written() {
            let stored = Raw::new(master).filter(|_| !is_setup);
            if let Err(error) = locked.tell_handler(member, stored) {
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
        Cause::User | Cause::Announced => {
            locked.announce_cluster(cluster, controls.setters.current(), 0);
        }
    }
    0
}

impl Locked<'_> {
    /// Fills in the next value of a volatile control, which is what user space then reads.
    fn read_volatile(&mut self, raw: Raw) -> Result {
        let (control, handler) = (self.view(raw), &self.controls.handler);
        let (id, is_string) = (control.id, control.is_string() != 0);
        if control.flags as u32 & flag::VOLATILE == 0 {
            return Ok(());
        }
        if self.number(raw, Moment::Next).is_some() {
            return self.overwrite(raw, Moment::Next, handler.volatile_value(id)?);
        }
        // SAFETY: The NUL of a string is put back below. An array of menus is in no cluster, so what
        // is read here goes only to user space, and is never stored.
        let bytes = unsafe { self.bytes_mut(raw, Moment::Next) };
        let result = handler.volatile_payload(id, bytes);
        if let (Some(last), true) = (bytes.last_mut(), is_string) {
            *last = 0;
        }
        result
    }

    /// Tells the handler of the next value of `control`. `stored` is the master of its cluster, if
    /// the framework will store that cluster afterwards.
    #[inline]
    pub(super) fn tell_handler(&mut self, control: Raw, stored: Option<Raw>) -> Result {
        let Controls {
            handler, nesting, ..
        } = self.controls;
        let (id, value) = (self.view(control).id, self.number(control, Moment::Next));
        let depth = nesting.depth.get();
        nesting.masters.get(depth).ok_or(ELOOP)?.set(stored);
        nesting.depth.set(depth + 1);
        let result = handler.set(self, id, value.unwrap_or(0));
        nesting.depth.set(depth);
        result
    }

    /// Whether the framework is in the middle of setting the cluster that `control` is in.
    pub(super) fn is_being_set(&self, control: Raw) -> bool {
        // SAFETY: The control is one of `self.controls`. The builder's own `Locked` changes nothing
        // through this path, so they have been built.
        let master = unsafe { cluster_of(control) }.first().copied();
        let Nesting { masters, depth } = &self.controls.nesting;
        masters
            .iter()
            .take(depth.get())
            .any(|stored| stored.get() == master)
    }
}
