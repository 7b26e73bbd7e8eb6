// SPDX-License-Identifier: GPL-2.0

//! `Locked`, through which a driver reads and changes its controls. Each change raises its event.
//!
//! A [`super::Handler`] may change a control in the middle of another change. The framework cannot
//! nest two changes of one cluster, so a cluster that it is setting is changed here directly.

use super::{
    announce::Cause,
    flag,
    values::{
        Moment,
        Number, //
    },
    Controls,
    Range,
    Raw, //
};
use crate::bindings;
use core::ptr;
use kernel::{
    error::to_result,
    prelude::*,
    sync::MutexGuard,
    types::NotThreadSafe, //
};

/// The controls, while their lock is held. Methods fail with `EINVAL` for an unknown id.
///
/// # Invariants
///
/// This thread holds the lock of `controls`: through `_guard`, or else further up its stack. No
/// other `Locked` of theirs is in use meanwhile.
///
/// # Examples
///
/// Each change raises its event. Nobody sees one of these changes without the other.
///
/// ```
/// use v4l2::control::{id, Controls, Range};
///
/// fn enter_night_mode(controls: &Controls) -> Result {
///     let mut controls = controls.lock();
///     let brightness = controls.get(id::BRIGHTNESS)?;
///     controls.set(id::BRIGHTNESS, brightness.saturating_mul(2))?;
///     controls.set_range(id::SATURATION, Range::new(0, 64, 0))
/// }
/// ```
pub struct Locked<'a> {
    pub(super) controls: &'a Controls,
    _guard: Option<MutexGuard<'a, ()>>,
    _not_sync: NotThreadSafe,
}

impl<'a> Locked<'a> {
    /// # Safety
    ///
    /// This thread holds the lock of `controls` for `'a`: through `guard`, or else in the
    /// framework, which is calling back. No other `Locked` of theirs is used during `'a`.
    pub(super) unsafe fn new(controls: &'a Controls, guard: Option<MutexGuard<'a, ()>>) -> Self {
        Self {
            controls,
            _guard: guard,
            _not_sync: NotThreadSafe,
        }
    }

    /// Borrows the `v4l2_ctrl`. It cannot change meanwhile, because changing it needs `&mut self`.
    pub(super) fn view(&self, control: Raw) -> &bindings::v4l2_ctrl {
        // SAFETY: The control lives as long as its handler. Others write it only under the lock,
        // which is held by the type invariant.
        unsafe { control.as_ref() }
    }

    pub(super) fn raw(&self, id: u32) -> Result<Raw> {
        Ok(self.controls.find(id)?.raw)
    }

    /// The limits and the default of a control.
    pub fn range(&self, id: u32) -> Result<Range> {
        Ok(Range::of(self.view(self.raw(id)?)))
    }

    /// Tells the handler the value of each control that can be set, so that the hardware starts
    /// with the defaults, or has its settings again after a reset. It raises no event.
    ///
    /// Called from a handler, it discards the change that is under way. That suits only a button.
    #[doc(alias = "v4l2_ctrl_handler_setup")]
    pub fn apply_all(&mut self) -> Result {
        let outer = self.controls.cause.replace(Cause::Setup);
        // SAFETY: The handler is initialised, and we hold its lock by the type invariant. `self` is
        // borrowed mutably, so the callbacks may make a `Locked` of their own.
        let result = unsafe { bindings::__v4l2_ctrl_handler_setup(self.controls.as_raw()) };
        self.controls.cause.set(outer);
        to_result(result)
    }

    /// Sets a control that is a single number, even a read-only one.
    ///
    /// The value is rounded to the control's range, and the handler is told if it is new. A menu
    /// refuses an item that it lacks. After an error, the control is as it was.
    ///
    /// A handler may set any control. For the one that it is being told of, or another of that
    /// cluster, the value also takes the place of the one that was about to be stored. Only the switch
    /// of an automatic cluster waits to be stored until the handler has succeeded. Calls that nest
    /// more than eight deep fail with `ELOOP`.
    #[doc(alias = "v4l2_ctrl_s_ctrl")]
    pub fn set(&mut self, id: u32, value: i32) -> Result {
        self.set_int64(id, value.into())
    }

    /// Like [`Locked::set`], for a value of any width.
    #[doc(alias = "v4l2_ctrl_s_ctrl_int64")]
    pub fn set_int64(&mut self, id: u32, value: i64) -> Result {
        let control = self.raw(id)?;
        let number = self.validate(control, value)?;
        if self.is_being_set(control) {
            return self.amend(control, &number);
        }
        let (kind, value) = (self.view(control).type_, ptr::from_ref(&number).cast());
        let set = || {
            // SAFETY: We hold the lock, and `self` is borrowed mutably for the callbacks. The type is
            // the control's own. `validate` has seen that it is a single number, so `number` is long
            // enough.
            unsafe { bindings::__v4l2_ctrl_s_ctrl_compound(control.as_ptr(), kind, value) }
        };
        self.change(0, set).0
    }

    /// Changes the range of a 32-bit or 64-bit integer control, and moves its value into it.
    ///
    /// The framework checks all values of a `VIDIOC_S_EXT_CTRLS` before it sets any. So if a handler
    /// changes the range of a later control in that call, the control gets a value from its old range.
    #[doc(alias = "v4l2_ctrl_modify_range")]
    pub fn set_range(&mut self, id: u32, range: Range) -> Result {
        let control = self.raw(id)?;
        let (kind, before) = (self.view(control).type_, Range::of(self.view(control)));
        // The range of a menu indexes its items, so it must not grow. For the narrow types, the
        // framework would read and write 32 bits.
        let is_integer = matches!(
            kind,
            bindings::V4L2_CTRL_TYPE_INTEGER | bindings::V4L2_CTRL_TYPE_INTEGER64
        );
        if !is_integer || self.view(control).is_array() != 0 || !range.suits(kind) {
            return Err(EINVAL);
        }
        let range = range.cut_to(kind);
        let Range {
            min,
            max,
            step,
            default,
        } = range;
        let (result, announced) = match self.is_being_set(control) {
            true => (self.amend_range(control, range), false),
            // SAFETY: We hold the lock, and `self` is borrowed mutably for the callbacks. The range
            // suits the control's type, and the framework checks the rest of it.
            false => self.change(bindings::V4L2_EVENT_CTRL_CH_RANGE, || unsafe {
                bindings::__v4l2_ctrl_modify_range(control.as_ptr(), min, max, step, default)
            }),
        };
        if !announced && Range::of(self.view(control)) != before {
            self.announce(control, bindings::V4L2_EVENT_CTRL_CH_RANGE);
        }
        result
    }

    /// Has the framework round or refuse `value`, for a control that is a single number.
    fn validate(&self, control: Raw, value: i64) -> Result<Number> {
        self.number(control, Moment::Next).ok_or(EINVAL)?;
        let mut number = Number::new(self.view(control), value);
        let place = bindings::v4l2_ctrl_ptr {
            p: ptr::from_mut(&mut number).cast(),
        };
        // SAFETY: The function only reads the control, which cannot change while we hold the lock. The
        // control has one element of at most 8 bytes, and `number` has room and alignment for that.
        to_result(unsafe { bindings::v4l2_ctrl_type_op_validate(control.as_ptr(), place) })?;
        Ok(number)
    }

    /// Sets a control of the cluster that is being set. The handler is told if that differs from the
    /// value which the control was about to get.
    fn amend(&mut self, control: Raw, number: &Number) -> Result {
        let before = self.number(control, Moment::Next).ok_or(EINVAL)?;
        let after = number.value(self.view(control)).ok_or(EINVAL)?;
        if after != before {
            self.overwrite(control, Moment::Next, after)?;
            if let Err(error) = self.tell_handler(control, None) {
                return self
                    .overwrite(control, Moment::Next, before)
                    .and(Err(error));
            }
        }
        self.store_amended(control)
    }

    /// Changes the range of an integer `control` whose cluster is being set, and brings the value
    /// that it is about to get within the new range.
    fn amend_range(&mut self, control: Raw, range: Range) -> Result {
        if range.step == 0 || !(range.min..=range.max).contains(&range.default) {
            return Err(ERANGE);
        }
        let raw = control.as_ptr();
        // SAFETY: The control is alive. Its limits are written only under the lock, which we hold,
        // and every reference to it borrows `self`. The step is not 0, and the caller has checked
        // that the framework can divide by it.
        unsafe {
            ((*raw).minimum, (*raw).maximum) = (range.min, range.max);
            ((*raw).__bindgen_anon_1.step, (*raw).default_value) = (range.step, range.default);
        }
        let next = self.number(control, Moment::Next).ok_or(EINVAL)?;
        let number = self.validate(control, next)?;
        match number.value(self.view(control)) == Some(next) {
            true => Ok(()),
            false => self.amend(control, &number),
        }
    }

    /// Stores the next value of `control` and raises its event. The change is a side effect, so
    /// even the file that is setting the cluster hears of it.
    fn store_amended(&mut self, control: Raw) -> Result {
        let next = self.number(control, Moment::Next).ok_or(EINVAL)?;
        let is_change = self.view(control).flags as u32 & flag::VOLATILE == 0
            && Some(next) != self.number(control, Moment::Present);
        // The framework changes the flags of an automatic cluster only if it stores the switch itself.
        let is_put_off = is_change && self.view(control).is_auto() != 0;
        // SAFETY: The control is alive. Its bit fields are written only under the lock, which we hold,
        // and every reference to it borrows `self`.
        unsafe { bindings::v4l2_ctrl::set_has_changed_raw(control.as_ptr(), is_put_off.into()) };
        // SAFETY: This is another of those bit fields.
        unsafe { bindings::v4l2_ctrl::set_is_new_raw(control.as_ptr(), 0) };
        if is_change && !is_put_off {
            self.overwrite(control, Moment::Present, next)?;
            self.announce(control, bindings::V4L2_EVENT_CTRL_CH_VALUE);
        }
        Ok(())
    }

    /// Clears or sets `V4L2_CTRL_FLAG_INACTIVE`, which says that a control has no effect at
    /// present.
    pub fn set_active(&mut self, id: u32, active: bool) -> Result {
        // SAFETY: The control lives as long as its handler. The function changes only its flags,
        // which no reference can see while `self` is borrowed mutably.
        self.change_flags(id, |control| unsafe {
            bindings::v4l2_ctrl_activate(control.as_ptr(), active)
        })
    }

    /// Like [`Locked::set_active`], for a control that is also volatile while it is inactive.
    pub fn set_manual(&mut self, id: u32, manual: bool) -> Result {
        const AUTOMATIC: c_ulong = (flag::INACTIVE | flag::VOLATILE) as c_ulong;
        self.change_flags(id, |control| {
            // SAFETY: The control is alive. Its flags are written only under the lock, which we hold,
            // and every other reference to it borrows `self`.
            let flags = unsafe { &mut (*control.as_ptr()).flags };
            *flags = if manual {
                *flags & !AUTOMATIC
            } else {
                *flags | AUTOMATIC
            };
        })
    }

    /// Sets or clears `V4L2_CTRL_FLAG_GRABBED`, with which setting a control fails with `EBUSY`.
    pub fn set_grabbed(&mut self, id: u32, grabbed: bool) -> Result {
        // SAFETY: As in `set_active`. This function also wants the lock, which we hold.
        self.change_flags(id, |control| unsafe {
            bindings::__v4l2_ctrl_grab(control.as_ptr(), grabbed)
        })
    }

    /// Gives an array new dimensions, and its elements their default.
    ///
    /// # Safety
    ///
    /// No control ioctl is in progress. Those measure an array before they take this lock, and
    /// would then copy the old size.
    pub(crate) unsafe fn resize(&mut self, id: u32, dimensions: &[u32]) -> Result {
        let control = self.raw(id)?;
        if self.view(control).nr_of_dims as usize != dimensions.len() {
            return Err(EINVAL);
        }
        let mut dimensions = super::builder::padded(dimensions)?;
        // SAFETY: We hold the lock, and no slice of the old array is left while `self` is borrowed
        // mutably. `padded` has kept the product of the dimensions from overflowing.
        to_result(unsafe {
            bindings::__v4l2_ctrl_modify_dimensions(control.as_ptr(), dimensions.as_mut_ptr())
        })?;
        self.announce(
            control,
            bindings::V4L2_EVENT_CTRL_CH_VALUE | bindings::V4L2_EVENT_CTRL_CH_DIMENSIONS,
        );
        Ok(())
    }

    /// Runs `call`, which may set a cluster, as a change by the driver. Its events also report
    /// `changes`. Returns the result, and whether the cluster was set and its events raised.
    fn change(&mut self, changes: u32, call: impl FnOnce() -> c_int) -> (Result, bool) {
        let outer = self.controls.cause.replace(Cause::Driver { changes });
        let result = to_result(call());
        (
            result,
            self.controls.cause.replace(outer) == Cause::Announced,
        )
    }

    fn change_flags(&mut self, id: u32, call: impl FnOnce(Raw)) -> Result {
        let control = self.raw(id)?;
        let before = self.view(control).flags;
        call(control);
        if self.view(control).flags != before {
            self.announce(control, bindings::V4L2_EVENT_CTRL_CH_FLAGS);
        }
        Ok(())
    }
}
