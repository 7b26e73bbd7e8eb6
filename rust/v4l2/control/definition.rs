// SPDX-License-Identifier: GPL-2.0

//! Adds controls that are known only at run time, such as those that mimic a real camera.
//!
//! Unlike the rest of `Builder`, `define` copies the names and menus that it is given. It also
//! allows what the framework would refuse, such as a default that is out of range.

use super::{
    builder::padded,
    values::Moment,
    Builder,
    Range,
    Raw,
    Type, //
};
use crate::{
    bindings,
    format::{
        Rectangle,
        Size, //
    },
    support::strings, //
};
use kernel::{
    prelude::*,
    str::CString, //
};

/// The most items of a menu, since each takes memory even if it is a hole.
const MAX_ITEMS: u32 = 1 << 12;

static_assert!(size_of::<bindings::v4l2_rect>() == size_of::<[u32; 4]>());

/// The type of a control. A menu has a function that gives the item at an index, or `None` for a
/// hole.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Kind<'a> {
    /// One of the types that [`Builder::custom`] takes.
    Plain(Type),
    /// An unsigned 16-bit number.
    U16,
    /// An unsigned 32-bit number.
    U32,
    /// A `v4l2_area`. The size given is its default and its initial value.
    Area(Size),
    /// A `v4l2_rect`. The rectangle given is its default and its initial value.
    Rectangle(Rectangle),
    /// The heading of a class that the kernel does not know. It comes before the class's controls.
    Class,
    /// A menu. An empty name stands for the kernel's name of that item, or else for its number.
    Menu(&'a dyn Fn(u32) -> Option<&'a CStr>),
    /// A menu of numbers. It can have holes only if all its indices are below 64.
    IntegerMenu(&'a dyn Fn(u32) -> Option<i64>),
}

/// A control for [`Builder::define`].
#[derive(Clone, Copy)]
#[non_exhaustive]
#[doc(alias = "v4l2_ctrl_config")]
pub struct Definition<'a> {
    /// The control's id, which must be below `V4L2_CID_PRIVATE_BASE`.
    pub id: u32,
    /// The name that users see.
    pub name: &'a CStr,
    /// The control's type.
    pub kind: Kind<'a>,
    /// The control's limits and default. As on some hardware, the default of a single number may
    /// lie outside the limits. An area or a rectangle has no range.
    pub range: Range,
    /// Any of [`super::flag`], besides those that follow from the control's type.
    pub flags: u32,
    /// The dimensions of an array. They are empty for a single value.
    pub dimensions: &'a [u32],
    /// The initial value of a single number, if not its default. It too may lie outside the limits.
    pub value: Option<i64>,
    /// The initial text of a string. Without it, the framework fills in spaces.
    pub text: Option<&'a CStr>,
}

impl<'a> Definition<'a> {
    /// Defines a control that is not an array, and has no flags.
    pub fn new(id: u32, name: &'a CStr, kind: Kind<'a>, range: Range) -> Self {
        Self {
            id,
            name,
            kind,
            range,
            flags: 0,
            dimensions: &[],
            value: None,
            text: None,
        }
    }

    /// The indices of a menu, from 0 to its maximum. Fails with `ERANGE` if there are too many.
    fn indices(&self) -> Result<core::ops::RangeInclusive<u32>> {
        let last = u32::try_from(self.range.max)
            .ok()
            .filter(|&last| last < MAX_ITEMS);
        Ok(0..=last.ok_or(ERANGE)?)
    }
}

impl Builder {
    /// Adds a control exactly as it is defined, whatever the kernel knows about its id.
    pub fn define(&mut self, definition: &Definition<'_>) -> Result {
        let &Definition {
            id, kind, range, ..
        } = definition;
        self.provide_class(id)?;
        let mut config = Self::config(id, c"", 0, range);
        config.name = self.keep(definition.name.try_into()?)?;
        config.dims = padded(definition.dimensions)?;
        config.flags = definition.flags & bindings::V4L2_CTRL_FLAG_DYNAMIC_ARRAY;
        config.def = range.default.min(range.max).max(range.min);
        // The framework copies the default of a structure.
        let mut structure = [0u32; 4];
        config.type_ = match kind {
            Kind::Area(size) => {
                structure = [size.width, size.height, 0, 0];
                bindings::V4L2_CTRL_TYPE_AREA
            }
            Kind::Rectangle(Rectangle { left, top, size }) => {
                structure = [left as u32, top as u32, size.width, size.height];
                bindings::V4L2_CTRL_TYPE_RECT
            }
            Kind::Plain(Type::Bitmask) => {
                config.def = range.default & range.max;
                bindings::V4L2_CTRL_TYPE_BITMASK
            }
            Kind::Plain(Type::String) => {
                config.def = 0;
                bindings::V4L2_CTRL_TYPE_STRING
            }
            Kind::Plain(plain) => plain as u32,
            Kind::U16 => bindings::V4L2_CTRL_TYPE_U16,
            Kind::U32 => bindings::V4L2_CTRL_TYPE_U32,
            Kind::Class => bindings::V4L2_CTRL_TYPE_CTRL_CLASS,
            Kind::Menu(name_at) => {
                self.list_names(&mut config, definition, name_at)?;
                bindings::V4L2_CTRL_TYPE_MENU
            }
            Kind::IntegerMenu(number_at) => {
                self.list_numbers(&mut config, definition, number_at)?;
                bindings::V4L2_CTRL_TYPE_INTEGER_MENU
            }
        };
        if matches!(kind, Kind::Area(_) | Kind::Rectangle(_)) {
            config.p_def.p_const = structure.as_ptr().cast();
        }
        self.add(&config)?;
        let raw = self.0.find(id)?.raw;
        self.overrule(raw, definition)
    }

    /// Adds the control that heads the class of `id`, if the framework would not. The framework
    /// adds one only for a class whose name it knows.
    fn provide_class(&mut self, id: u32) -> Result {
        let class = super::class_of(id);
        // SAFETY: The function takes any id.
        let is_known = !unsafe { bindings::v4l2_ctrl_get_name(class) }.is_null();
        if id == class || is_known || self.0.find(class).is_ok() {
            return Ok(());
        }
        self.define(&Definition::new(
            class,
            c"Other Controls",
            Kind::Class,
            Range::bits(0, 0),
        ))
    }

    /// Keeps `text` for as long as the controls.
    fn keep(&mut self, text: CString) -> Result<*const c_char> {
        let start = text.as_char_ptr();
        self.0.as_mut().project().texts.push(text, GFP_KERNEL)?;
        Ok(start)
    }

    fn list_names<'a>(
        &mut self,
        config: &mut bindings::v4l2_ctrl_config,
        definition: &Definition<'_>,
        name_at: &dyn Fn(u32) -> Option<&'a CStr>,
    ) -> Result {
        // SAFETY: The function takes any id, and gives null or a constant list that ends in one.
        let mut standard = unsafe { strings(bindings::v4l2_ctrl_get_menu(definition.id)) }.fuse();
        let mut list = KVec::new();
        for index in definition.indices()? {
            let name = match (name_at(index), standard.next()) {
                // The framework takes an empty name for a hole.
                (None, _) => c"".as_char_ptr(),
                (Some(own), _) if !own.is_empty() => self.keep(own.try_into()?)?,
                (_, Some(standard)) if !standard.is_empty() => standard.as_char_ptr(),
                _ => self.keep(CString::try_from_fmt(fmt!("Item {index}"))?)?,
            };
            list.push(name, GFP_KERNEL)?;
        }
        self.keep_menu(config, list)
    }

    fn list_numbers(
        &mut self,
        config: &mut bindings::v4l2_ctrl_config,
        definition: &Definition<'_>,
        number_at: &dyn Fn(u32) -> Option<i64>,
    ) -> Result {
        let mut list = KVec::new();
        for index in definition.indices()? {
            let number = number_at(index);
            if i64::from(index) >= definition.range.min {
                match number {
                    // The framework refuses a hole as the default. `overrule` stores the true
                    // default later.
                    Some(_) => config.def = index.into(),
                    None => config.menu_skip_mask |= 1u64.checked_shl(index).ok_or(ERANGE)?,
                }
            }
            list.push(number.unwrap_or(0), GFP_KERNEL)?;
        }
        Self::fit_menu(config, list.len())?;
        config.qmenu_int = list.as_ptr();
        Ok(self.0.as_mut().project().numbers.push(list, GFP_KERNEL)?)
    }

    /// Stores the flags, default and initial value of `definition` straight into the new control,
    /// since the framework would have refused or changed them.
    fn overrule(&mut self, mut raw: Raw, definition: &Definition<'_>) -> Result {
        const DERIVED: u32 =
            bindings::V4L2_CTRL_FLAG_HAS_PAYLOAD | bindings::V4L2_CTRL_FLAG_HAS_WHICH_MIN_MAX;
        // SAFETY: The control lives as long as the handler. The builder is the only owner of that,
        // and makes no other reference to the control while this one is in use.
        let control = unsafe { raw.as_mut() };
        let mut flags = (control.flags as u32 & !DERIVED) | (definition.flags & !DERIVED);
        let has_limits = !matches!(
            definition.kind,
            Kind::Class | Kind::Plain(Type::Button | Type::String)
        );
        if has_limits {
            flags |= definition.flags & bindings::V4L2_CTRL_FLAG_HAS_WHICH_MIN_MAX;
        }
        if matches!(definition.kind, Kind::Class) {
            flags |= bindings::V4L2_CTRL_FLAG_WRITE_ONLY;
        }
        control.flags = flags as c_ulong;

        let is_structure = matches!(definition.kind, Kind::Area(_) | Kind::Rectangle(_));
        let is_number = has_limits && !is_structure && control.is_array() == 0;
        let text = definition.text.filter(|_| control.is_string() != 0);
        // The framework indexes the items of a menu with its value, but never with its default.
        if is_number {
            control.default_value = definition.range.default;
        }
        let mut locked = self.0.lock();
        if let Some(text) = text {
            // SAFETY: The control is a string, and `copy_name` ends it with a NUL.
            crate::copy_name(unsafe { locked.bytes_mut(raw, Moment::Present) }, text);
        }
        match is_number {
            true => locked.overwrite(
                raw,
                Moment::Present,
                definition.value.unwrap_or(definition.range.default),
            ),
            false => Ok(()),
        }
    }
}
