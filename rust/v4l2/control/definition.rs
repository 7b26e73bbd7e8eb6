// SPDX-License-Identifier: GPL-2.0

//! Controls that are known only at run time, with their names and menus copied.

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

/// The type of a control. A menu has a function for its items, which gives none for a hole.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Kind<'a> {
    /// One of the types that [`Builder::custom`] takes.
    Plain(Type),
    /// Two bytes.
    U16,
    /// Four bytes.
    U32,
    /// A size, with its default and first value.
    Area(Size),
    /// A rectangle, likewise.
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
    /// Its id, below `V4L2_CID_PRIVATE_BASE`.
    pub id: u32,
    /// Its name.
    pub name: &'a CStr,
    /// Its type.
    pub kind: Kind<'a>,
    /// Its limits. As on some hardware, the default of a single number may lie outside them. An
    /// area or a rectangle has none.
    pub range: Range,
    /// Any of [`super::flag`], besides those that follow from its type.
    pub flags: u32,
    /// Those of an array.
    pub dimensions: &'a [u32],
    /// What a single number starts as, if not its default. That too may lie outside its limits.
    pub value: Option<i64>,
    /// What a string starts as, if not spaces.
    pub text: Option<&'a CStr>,
}

impl<'a> Definition<'a> {
    /// A single value with no flags.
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

    /// The indices of a menu from 0 on.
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

    /// The framework makes the control for a class only if it has a name for that.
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
                    // The framework takes no hole as the default. The true one is put in later.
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

    /// Stores what the framework would have refused, or chosen otherwise.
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
