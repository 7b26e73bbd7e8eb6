// SPDX-License-Identifier: GPL-2.0

//! Reading the values of controls.
//!
//! The framework keeps two values for each control: the present one, and the next one, which a
//! change fills in before it is stored. Both are plain bytes here, so only the two functions that
//! find them need `unsafe`.

use super::{
    range::nearest,
    Locked,
    Raw, //
};
use crate::{
    bindings,
    format::{
        Rectangle,
        Size, //
    }, //
};
use core::{
    ptr,
    slice, //
};
use kernel::{
    prelude::*,
    transmute::FromBytes, //
};

/// Which of a control's two values is meant.
#[derive(Clone, Copy)]
pub(super) enum Moment {
    Present,
    Next,
}

/// A single number, laid out as the framework stores it for one type of control.
#[repr(C, align(8))]
pub(super) struct Number([u8; 8]);

impl Number {
    /// The number nearest to `value` that the type of `control` holds. A bitmask takes the low bits.
    pub(super) fn new(control: &bindings::v4l2_ctrl, value: i64) -> Self {
        let (mut this, value) = (Self([0; 8]), nearest(control.type_, value));
        match control.elem_size {
            1 => copy_start(&mut this.0, &[value as u8]),
            2 => copy_start(&mut this.0, &(value as u16).to_ne_bytes()),
            4 => copy_start(&mut this.0, &(value as u32).to_ne_bytes()),
            _ => this.0 = value.to_ne_bytes(),
        }
        this
    }

    /// Reads the number back. `control` must be the one that it was made for.
    pub(super) fn value(&self, control: &bindings::v4l2_ctrl) -> Option<i64> {
        let bytes = self.0.get(..control.elem_size as usize)?;
        match control.is_int() {
            0 => decode(control.type_, bytes),
            _ => i32::from_bytes_copy(bytes).map(i64::from),
        }
    }
}

/// Copies as many bytes as both have.
fn copy_start(to: &mut [u8], from: &[u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

/// The memory of the present or the next value of `control`: its `p_cur` or `p_new`.
fn place(control: &bindings::v4l2_ctrl, moment: Moment) -> *mut [u8] {
    let (start, count) = match moment {
        Moment::Present => (&control.p_cur, control.elems),
        Moment::Next => (&control.p_new, control.new_elems),
    };
    // SAFETY: All members of the union are pointers, so any of them can be read.
    let start = unsafe { start.p };
    ptr::slice_from_raw_parts_mut(start.cast(), count as usize * control.elem_size as usize)
}

impl Locked<'_> {
    /// The value of a control that is a single number, or `ERANGE` if that needs more than 32 bits.
    #[doc(alias = "v4l2_ctrl_g_ctrl")]
    pub fn get(&self, id: u32) -> Result<i32> {
        self.get_int64(id)?.try_into().map_err(|_| ERANGE)
    }

    /// The value of a control that is a single number of any width.
    #[doc(alias = "v4l2_ctrl_g_ctrl_int64")]
    pub fn get_int64(&self, id: u32) -> Result<i64> {
        self.number(self.raw(id)?, Moment::Present).ok_or(EINVAL)
    }

    /// The elements of an array control, which must have the size of `T`.
    ///
    /// A single `U8`, `U16`, `U32`, area or rectangle counts as an array of one, as it does for
    /// user space.
    #[doc(alias = "p_cur")]
    pub fn array<T: FromBytes + Copy>(&self, id: u32) -> Result<&[T]> {
        self.elements(id, Moment::Present)
    }

    /// In [`super::Handler::set`], the elements that the array is about to get.
    #[doc(alias = "p_new")]
    pub fn next_array<T: FromBytes + Copy>(&self, id: u32) -> Result<&[T]> {
        self.elements(id, Moment::Next)
    }

    /// The text of a string control.
    pub fn string(&self, id: u32) -> Result<&CStr> {
        self.text(id, Moment::Present)
    }

    /// In [`super::Handler::set`], the text that the string is about to get.
    pub fn next_string(&self, id: u32) -> Result<&CStr> {
        self.text(id, Moment::Next)
    }

    /// The value of an area control.
    #[doc(alias = "v4l2_area")]
    pub fn area(&self, id: u32) -> Result<Size> {
        self.area_at(id, Moment::Present)
    }

    /// In [`super::Handler::set`], the size that the area is about to get.
    pub fn next_area(&self, id: u32) -> Result<Size> {
        self.area_at(id, Moment::Next)
    }

    /// The value of a rectangle control.
    pub fn rectangle(&self, id: u32) -> Result<Rectangle> {
        self.rectangle_at(id, Moment::Present)
    }

    /// In [`super::Handler::set`], the value that the rectangle is about to get.
    pub fn next_rectangle(&self, id: u32) -> Result<Rectangle> {
        self.rectangle_at(id, Moment::Next)
    }

    fn bytes(&self, control: Raw, moment: Moment) -> &[u8] {
        // SAFETY: The framework has allocated so many elements there, and zeroed them. It writes or
        // moves them only under the lock, which we hold, and our own changes need `&mut self`.
        unsafe { &*place(self.view(control), moment) }
    }

    /// The bytes of a value, to be overwritten.
    ///
    /// # Safety
    ///
    /// The caller leaves what the framework relies on: a string ends in a NUL, and a menu that can
    /// be stored has a value that [`super::Range::indexes_safely`].
    pub(super) unsafe fn bytes_mut(&mut self, control: Raw, moment: Moment) -> &mut [u8] {
        // SAFETY: The bytes are valid as in `bytes`. Every other reference to the control or its
        // values borrows `self`, so none exists now.
        unsafe { &mut *place(self.view(control), moment) }
    }

    /// Writes a value of a control that is a single number, with no callback and no event. The value
    /// may lie outside the control's limits, but one that cannot index a menu is `ERANGE`.
    pub(super) fn overwrite(&mut self, control: Raw, moment: Moment, value: i64) -> Result {
        self.number(control, moment).ok_or(EINVAL)?;
        if !super::Range::indexes_safely(self.view(control), value) {
            return Err(ERANGE);
        }
        let number = Number::new(self.view(control), value);
        // SAFETY: The control is a number, so it is no string. If it is a menu, the value has just
        // been checked, and `Number` keeps a value that is so small.
        copy_start(unsafe { self.bytes_mut(control, moment) }, &number.0);
        Ok(())
    }

    /// The present or the next value of a control, or `None` unless it is a single number.
    #[inline]
    pub(super) fn number(&self, raw: Raw, moment: Moment) -> Option<i64> {
        let control = self.view(raw);
        match (control.is_int() != 0, moment) {
            (true, Moment::Present) => Some(control.cur.val.into()),
            (true, Moment::Next) => Some(control.val.into()),
            (false, _) if control.is_array() != 0 => None,
            (false, _) => decode(control.type_, self.bytes(raw, moment)),
        }
    }

    fn elements<T: FromBytes + Copy>(&self, id: u32, moment: Moment) -> Result<&[T]> {
        let raw = self.raw(id)?;
        let (control, bytes) = (self.view(raw), self.bytes(raw, moment));
        let start = bytes.as_ptr().cast::<T>();
        let has_elements = control.is_ptr() != 0 && control.is_string() == 0;
        if !has_elements || control.elem_size as usize != size_of::<T>() || !start.is_aligned() {
            return Err(EINVAL);
        }
        let count = bytes.len().checked_div(size_of::<T>()).ok_or(EINVAL)?;
        // SAFETY: The slice covers only `bytes`, which live as long. It is aligned, as just checked.
        // Any bytes are a valid `T`, and a `Copy` type has no interior mutability.
        Ok(unsafe { slice::from_raw_parts(start, count) })
    }

    /// The value of the control `id`, which must be of the type `kind`.
    fn bytes_of_type(&self, id: u32, kind: u32, moment: Moment) -> Result<&[u8]> {
        let raw = self.raw(id)?;
        let is_of_type = self.view(raw).type_ == kind;
        is_of_type.then(|| self.bytes(raw, moment)).ok_or(EINVAL)
    }

    fn text(&self, id: u32, moment: Moment) -> Result<&CStr> {
        let bytes = self.bytes_of_type(id, bindings::V4L2_CTRL_TYPE_STRING, moment)?;
        CStr::from_bytes_until_nul(bytes).map_err(|_| EINVAL)
    }

    fn area_at(&self, id: u32, moment: Moment) -> Result<Size> {
        let bytes = self.bytes_of_type(id, bindings::V4L2_CTRL_TYPE_AREA, moment)?;
        let [width, height] = <[u32; 2]>::from_bytes_copy(bytes).ok_or(EINVAL)?;
        Ok(Size::new(width, height))
    }

    fn rectangle_at(&self, id: u32, moment: Moment) -> Result<Rectangle> {
        let bytes = self.bytes_of_type(id, bindings::V4L2_CTRL_TYPE_RECT, moment)?;
        let [left, top, width, height] = <[u32; 4]>::from_bytes_copy(bytes).ok_or(EINVAL)?;
        Ok(Rectangle {
            left: left as i32,
            top: top as i32,
            size: Size::new(width, height),
        })
    }
}

/// Reads a single number of a type that the framework does not keep in an `int`.
fn decode(kind: u32, bytes: &[u8]) -> Option<i64> {
    match kind {
        bindings::V4L2_CTRL_TYPE_INTEGER64 => i64::from_bytes_copy(bytes),
        bindings::V4L2_CTRL_TYPE_U8 => u8::from_bytes_copy(bytes).map(i64::from),
        bindings::V4L2_CTRL_TYPE_U16 => u16::from_bytes_copy(bytes).map(i64::from),
        bindings::V4L2_CTRL_TYPE_U32 => u32::from_bytes_copy(bytes).map(i64::from),
        _ => None,
    }
}
