// SPDX-License-Identifier: GPL-2.0

//! Reading and changing controls from the driver.

use super::{
    announce::Cause,
    Controls,
    Range,
    Raw, //
};
use crate::bindings;
use core::slice;
use kernel::{
    error::to_result,
    prelude::*,
    sync::MutexGuard,
    transmute::FromBytes,
    types::NotThreadSafe, //
};

/// The controls, while their lock is held. An id that they lack is `EINVAL`.
///
/// # Invariants
///
/// This thread holds the lock of `controls`: through `_guard`, or else further up its stack.
pub struct Locked<'a> {
    pub(super) controls: &'a Controls,
    _guard: Option<MutexGuard<'a, ()>>,
    _not_sync: NotThreadSafe,
}

impl<'a> Locked<'a> {
    /// # Safety
    ///
    /// This thread holds the lock of `controls` for `'a`: through `guard`, or else in the
    /// framework, which is calling back.
    pub(super) unsafe fn new(controls: &'a Controls, guard: Option<MutexGuard<'a, ()>>) -> Self {
        Self {
            controls,
            _guard: guard,
            _not_sync: NotThreadSafe,
        }
    }

    /// Looks at one of these controls. It cannot change meanwhile, as that needs `&mut self`.
    pub(super) fn view(&self, control: Raw) -> &bindings::v4l2_ctrl {
        // SAFETY: The control lives as long as its handler. Others write it only under the lock,
        // which is held by the type invariant.
        unsafe { control.as_ref() }
    }

    fn raw(&self, id: u32) -> Result<Raw> {
        Ok(self.controls.find(id)?.raw)
    }

    /// A control whose value is 32 bits wide.
    fn integer(&self, id: u32) -> Result<Raw> {
        Some(self.raw(id)?)
            .filter(|&raw| self.view(raw).is_int() != 0)
            .ok_or(EINVAL)
    }

    /// The value of a 32-bit control.
    pub fn get(&self, id: u32) -> Result<i32> {
        Ok(self.view(self.integer(id)?).cur.val)
    }

    /// The limits and the default of a control.
    pub fn range(&self, id: u32) -> Result<Range> {
        Ok(Range::of(self.view(self.raw(id)?)))
    }

    /// The elements of an array control, which must have the size of `T`.
    #[doc(alias = "p_cur")]
    pub fn array<T: FromBytes + Copy>(&self, id: u32) -> Result<&[T]> {
        self.elements(id, |control| (&control.p_cur, control.elems))
    }

    /// In [`super::Handler::set`], the elements that the array is about to get.
    #[doc(alias = "p_new")]
    pub fn next_array<T: FromBytes + Copy>(&self, id: u32) -> Result<&[T]> {
        self.elements(id, |control| (&control.p_new, control.new_elems))
    }

    /// The text of a string control.
    pub fn string(&self, id: u32) -> Result<&CStr> {
        self.text(id, |control| &control.p_cur)
    }

    /// In [`super::Handler::set`], the text that the string is about to get.
    pub fn next_string(&self, id: u32) -> Result<&CStr> {
        self.text(id, |control| &control.p_new)
    }

    /// `value` picks the present or the next value, with its number of elements.
    fn elements<T: FromBytes + Copy>(
        &self,
        id: u32,
        value: fn(&bindings::v4l2_ctrl) -> (&bindings::v4l2_ctrl_ptr, u32),
    ) -> Result<&[T]> {
        let control = self.view(self.raw(id)?);
        if control.is_array() == 0 || control.elem_size as usize != size_of::<T>() {
            return Err(EINVAL);
        }
        let (start, count) = value(control);
        // SAFETY: All members of the union are pointers.
        let start = unsafe { start.p };
        // SAFETY: The value is `count` elements of this size, which cannot change while `self` is
        // borrowed. It starts a whole number of elements into an allocation, so it is aligned, and
        // any bytes are a valid `T`.
        Ok(unsafe { slice::from_raw_parts(start.cast(), count as usize) })
    }

    fn text(
        &self,
        id: u32,
        value: fn(&bindings::v4l2_ctrl) -> &bindings::v4l2_ctrl_ptr,
    ) -> Result<&CStr> {
        let control = self.view(self.raw(id)?);
        if control.type_ != bindings::V4L2_CTRL_TYPE_STRING {
            return Err(EINVAL);
        }
        // SAFETY: All members of the union are pointers.
        let start = unsafe { value(control).p };
        // SAFETY: Either value has at least one element, which cannot change while `self` is borrowed.
        let bytes = unsafe { slice::from_raw_parts(start.cast(), control.elem_size as usize) };
        CStr::from_bytes_until_nul(bytes).map_err(|_| EINVAL)
    }

    /// Tells the handler the value of each control that can be set, so that the hardware starts
    /// with the defaults, or has its settings again after a reset. It raises no event.
    #[doc(alias = "v4l2_ctrl_handler_setup")]
    pub fn apply_all(&mut self) -> Result {
        let outer = self.controls.cause.replace(Cause::Setup);
        // SAFETY: The handler is initialised, and its lock is held.
        let result = unsafe { bindings::__v4l2_ctrl_handler_setup(self.controls.as_raw()) };
        self.controls.cause.set(outer);
        to_result(result)
    }

    /// Sets a 32-bit control, even a read-only one.
    pub fn set(&mut self, id: u32, value: i32) -> Result {
        let control = self.integer(id)?;
        // SAFETY: The lock is held, and the control is of the type that this function takes.
        self.change(0, || unsafe {
            bindings::__v4l2_ctrl_s_ctrl(control.as_ptr(), value)
        })
        .0
    }

    /// Changes the range of a 32-bit integer control, and moves its value into it.
    pub fn set_range(&mut self, id: u32, range: Range) -> Result {
        let control = self.integer(id)?;
        // A menu's range indexes its items, so it must not grow.
        if self.view(control).type_ != bindings::V4L2_CTRL_TYPE_INTEGER || !range.fits_32_bits() {
            return Err(EINVAL);
        }
        let before = Range::of(self.view(control));
        let Range {
            min,
            max,
            step,
            default,
        } = range;
        let (result, announced) = self.change(bindings::V4L2_EVENT_CTRL_CH_RANGE, || {
            // SAFETY: The lock is held.
            unsafe { bindings::__v4l2_ctrl_modify_range(control.as_ptr(), min, max, step, default) }
        });
        if !announced && Range::of(self.view(control)) != before {
            self.announce(control, bindings::V4L2_EVENT_CTRL_CH_RANGE);
        }
        result
    }

    /// Says whether a control has any effect at present.
    pub fn set_active(&mut self, id: u32, active: bool) -> Result {
        // SAFETY: The control is alive.
        self.change_flags(id, |control| unsafe {
            bindings::v4l2_ctrl_activate(control.as_ptr(), active)
        })
    }

    /// Like [`Locked::set_active`], for a control that is also volatile while it is inactive.
    pub fn set_manual(&mut self, id: u32, manual: bool) -> Result {
        const AUTOMATIC: c_ulong =
            (bindings::V4L2_CTRL_FLAG_INACTIVE | bindings::V4L2_CTRL_FLAG_VOLATILE) as c_ulong;
        self.change_flags(id, |control| {
            // SAFETY: The control is alive, and its flags are changed only under the lock.
            let flags = unsafe { &mut (*control.as_ptr()).flags };
            *flags = if manual {
                *flags & !AUTOMATIC
            } else {
                *flags | AUTOMATIC
            };
        })
    }

    /// Says whether setting a control fails with `EBUSY`.
    pub fn set_grabbed(&mut self, id: u32, grabbed: bool) -> Result {
        // SAFETY: The control is alive, and the lock is held.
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
        // SAFETY: The lock is held, and the dimensions are too small to overflow.
        to_result(unsafe {
            bindings::__v4l2_ctrl_modify_dimensions(control.as_ptr(), dimensions.as_mut_ptr())
        })?;
        self.announce(
            control,
            bindings::V4L2_EVENT_CTRL_CH_VALUE | bindings::V4L2_EVENT_CTRL_CH_DIMENSIONS,
        );
        Ok(())
    }

    /// Runs `call`, which may set a cluster, as a change by the driver that also makes `changes`.
    /// Returns whether the cluster was set, and so announced.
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
