// SPDX-License-Identifier: GPL-2.0

//! The `Builder` with which a driver declares its controls, and which then becomes `Controls`.
//!
//! The control framework trusts its drivers, so each control is checked here before it is added.

use super::{
    callbacks,
    setters::Setters,
    Cause,
    Controls,
    Handler,
    Range,
    Raw, //
};
use crate::{
    bindings,
    event::HandleId,
    Attachment,
    Events, //
};
use core::{
    cell::Cell,
    ptr, //
};
use kernel::{
    error::to_result,
    prelude::*,
    sync::{
        Arc,
        SetOnce,
        UniqueArc, //
    },
    types::Opaque, //
};

/// The most elements of a menu, an array or a string. The framework multiplies the sizes of arrays
/// and strings without checking for overflow.
const MAX_ELEMENTS: u32 = 1 << 16;

/// The type of a control other than a menu.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Type {
    /// An action with no value.
    Button = bindings::V4L2_CTRL_TYPE_BUTTON,
    /// Off or on.
    Boolean = bindings::V4L2_CTRL_TYPE_BOOLEAN,
    /// A signed 32-bit number.
    Integer = bindings::V4L2_CTRL_TYPE_INTEGER,
    /// A signed 64-bit number.
    Integer64 = bindings::V4L2_CTRL_TYPE_INTEGER64,
    /// A set of bits.
    Bitmask = bindings::V4L2_CTRL_TYPE_BITMASK,
    /// Text.
    String = bindings::V4L2_CTRL_TYPE_STRING,
    /// An unsigned byte, for arrays.
    U8 = bindings::V4L2_CTRL_TYPE_U8,
}

/// Pads `dimensions` with zeros to the framework's `dims` array. Fails with `EINVAL` if there are
/// too many, or if the array would be empty or too large.
pub(super) fn padded(dimensions: &[u32]) -> Result<[u32; bindings::V4L2_CTRL_MAX_DIMS as usize]> {
    let mut padded = [0; bindings::V4L2_CTRL_MAX_DIMS as usize];
    padded
        .get_mut(..dimensions.len())
        .ok_or(EINVAL)?
        .copy_from_slice(dimensions);
    match dimensions
        .iter()
        .try_fold(1u32, |product, &size| product.checked_mul(size))
    {
        Some(1..=MAX_ELEMENTS) => Ok(padded),
        _ => Err(EINVAL),
    }
}

/// Collects the controls of a node. An empty `dimensions` means a single value.
///
/// A range is cut to what the control's type can hold. A step must fit that type too, and 32 bits. An
/// array has at most 65,536 elements, and so does a menu. A menu with more than 64 items can skip none.
/// After any error but `ENOMEM`, other controls can still be added.
///
/// # Examples
///
/// ```
/// use kernel::sync::Arc;
/// use v4l2::control::{flag, id, Builder, Controls, Definition, Handler, Kind, Range, Type};
/// use v4l2::Events;
///
/// fn controls(events: &Arc<Events>, sensor: impl Handler) -> Result<Arc<Controls>> {
///     let mut controls = Builder::new(events, sensor)?;
///     controls.standard(id::AUTOGAIN, Range::boolean(true), &[])?;
///     controls.standard(id::GAIN, Range::new(0, 255, 16), &[])?;
///     controls.automatic_cluster(id::AUTOGAIN, &[id::GAIN])?;
///
///     let (kind, range) = (Kind::Plain(Type::Integer), Range::new(-40, 125, 0));
///     let mut heat = Definition::new(id::USER_BASE | 0xf000, c"Temperature", kind, range);
///     heat.flags = flag::VOLATILE | flag::READ_ONLY;
///     controls.define(&heat)?;
///
///     let controls = controls.finish();
///     controls.lock().apply_all()?;
///     Ok(controls)
/// }
/// ```
pub struct Builder(pub(super) Pin<UniqueArc<Controls>>);

impl Builder {
    /// Starts a set of controls that raise their events on `events`.
    pub fn new(events: &Arc<Events>, handler: impl Handler) -> Result<Self> {
        Self::start(events, None, handler)
    }

    pub(crate) fn start(
        events: &Arc<Events>,
        file: Option<HandleId>,
        handler: impl Handler,
    ) -> Result<Self> {
        let handler: KBox<dyn Handler> = KBox::new(handler, GFP_KERNEL)?;
        let controls = try_pin_init!(Controls {
            // SAFETY: `raw` is ours to initialise and is pinned. A failure leaves nothing to free.
            raw <- Opaque::try_ffi_init(|raw: *mut bindings::v4l2_ctrl_handler| unsafe {
                raw.write_bytes(0, 1);
                to_result(bindings::rust_v4l2_ctrl_handler_init(raw, 32))
            }),
            events: events.clone(),
            file,
            second_events: SetOnce::new(),
            handler,
            by_id: KVec::new(),
            texts: KVec::new(),
            menus: KVec::new(),
            numbers: KVec::new(),
            clusters: KVec::new(),
            attachment: Attachment::new(),
            setters <- Setters::new(),
            cause: Cell::new(Cause::User),
            nesting: Default::default(),
        });
        Ok(Self(UniqueArc::pin_init(controls, GFP_KERNEL)?))
    }

    /// Adds a control whose name, type, flags and menu items the kernel knows. A menu of numbers,
    /// such as `V4L2_CID_LINK_FREQ`, needs [`Builder::integer_menu`].
    pub fn standard(&mut self, id: u32, range: Range, dimensions: &[u32]) -> Result {
        let mut config = Self::config(id, c"", 0, range);
        let bindings::v4l2_ctrl_config {
            name,
            type_,
            min,
            max,
            step,
            def,
            flags,
            ..
        } = &mut config;
        // SAFETY: The function takes any id. Each pointer is to a separate field of `config`, of
        // the type that it writes.
        unsafe { bindings::v4l2_ctrl_fill(id, name, type_, min, max, step, def, flags) };
        if config.type_ == bindings::V4L2_CTRL_TYPE_MENU {
            // SAFETY: The kernel's menus are static lists that end in a null.
            let items = unsafe { crate::support::strings(bindings::v4l2_ctrl_get_menu(id)) };
            return self.add_menu(config, items);
        }
        config.dims = padded(dimensions)?;
        self.add(&config)
    }

    /// Adds a control of the driver's own.
    pub fn custom(
        &mut self,
        id: u32,
        name: &'static CStr,
        kind: Type,
        range: Range,
        dimensions: &[u32],
    ) -> Result {
        let mut config = Self::config(id, name, kind as u32, range);
        config.dims = padded(dimensions)?;
        self.add(&config)
    }

    /// Adds a menu. `range.max` is cut to the last item, and each bit of `skipped` hides one item.
    pub fn menu(
        &mut self,
        id: u32,
        name: &'static CStr,
        items: impl IntoIterator<Item = &'static CStr>,
        range: Range,
        skipped: u64,
    ) -> Result {
        let mut config = Self::config(id, name, bindings::V4L2_CTRL_TYPE_MENU, range);
        config.menu_skip_mask = skipped;
        self.add_menu(config, items)
    }

    /// Like [`Builder::menu`], for a menu of numbers.
    pub fn integer_menu(
        &mut self,
        id: u32,
        name: &'static CStr,
        items: &'static [i64],
        range: Range,
        skipped: u64,
    ) -> Result {
        let mut config = Self::config(id, name, bindings::V4L2_CTRL_TYPE_INTEGER_MENU, range);
        config.menu_skip_mask = skipped;
        config.qmenu_int = items.as_ptr();
        Self::fit_menu(&mut config, items.len())?;
        self.add(&config)
    }

    /// Makes an auto cluster, in which the boolean control `automatic` hands the 32-bit `members`
    /// over to the hardware. While it is on they are inactive, and read as
    /// [`Handler::volatile_value`].
    pub fn automatic_cluster(&mut self, automatic: u32, members: &[u32]) -> Result {
        let mut cluster = KVec::new();
        for &id in Iterator::chain([automatic].iter(), members) {
            let raw = self.0.find(id)?.raw;
            // SAFETY: The control lives as long as the handler. The builder is the only owner of
            // that, and changes nothing while this reference is in use.
            let control = unsafe { raw.as_ref() };
            let is_master = cluster.is_empty();
            // The framework warns of a master that cannot be off.
            let is_switch =
                control.type_ == bindings::V4L2_CTRL_TYPE_BOOLEAN && control.minimum == 0;
            let is_free = control.ncontrols == 1 && !cluster.contains(&raw.as_ptr());
            if members.is_empty() || control.is_int() == 0 || !is_free || (is_master && !is_switch)
            {
                return Err(EINVAL);
            }
            cluster.push(raw.as_ptr(), GFP_KERNEL)?;
        }
        let (count, controls) = (u32::try_from(cluster.len())?, cluster.as_mut_ptr());
        self.0
            .as_mut()
            .project()
            .clusters
            .push(cluster, GFP_KERNEL)?;
        // SAFETY: The array lists `count` controls of this handler, at least two, and `clusters` keeps
        // it for as long as the handler. The master can be 0, and has `g_volatile_ctrl`.
        unsafe { bindings::v4l2_ctrl_auto_cluster(count, controls, 0, true) };
        Ok(())
    }

    /// Returns the finished controls. The handler is not told their defaults: `apply_all` does
    /// that.
    pub fn finish(self) -> Arc<Controls> {
        self.0.into()
    }

    pub(super) fn config(
        id: u32,
        name: &'static CStr,
        kind: u32,
        range: Range,
    ) -> bindings::v4l2_ctrl_config {
        bindings::v4l2_ctrl_config {
            ops: &callbacks::OPERATIONS,
            id,
            name: name.as_char_ptr(),
            type_: kind,
            min: range.min,
            max: range.max,
            step: range.step,
            def: range.default,
            ..pin_init::zeroed()
        }
    }

    /// Keeps a menu's range within its items, since the framework uses the value as an index.
    pub(super) fn fit_menu(config: &mut bindings::v4l2_ctrl_config, items: usize) -> Result {
        config.max = config.max.min(i64::try_from(items)? - 1);
        config.step = 0;
        if config.min < 0 {
            Err(ERANGE)
        } else {
            Ok(())
        }
    }

    fn add_menu(
        &mut self,
        mut config: bindings::v4l2_ctrl_config,
        items: impl IntoIterator<Item = &'static CStr>,
    ) -> Result {
        let mut list = KVec::new();
        // `items` may be endless, and an allocation that is too large makes the kernel warn.
        let count = config.max.clamp(0, i64::from(MAX_ELEMENTS) - 1) as usize + 1;
        for item in items.into_iter().take(count) {
            list.push(item.as_char_ptr(), GFP_KERNEL)?;
        }
        self.keep_menu(&mut config, list)?;
        self.add(&config)
    }

    /// Makes `list` the menu of `config`, and keeps it for as long as the controls.
    pub(super) fn keep_menu(
        &mut self,
        config: &mut bindings::v4l2_ctrl_config,
        mut list: KVec<*const c_char>,
    ) -> Result {
        Self::fit_menu(config, list.len())?;
        list.push(ptr::null(), GFP_KERNEL)?;
        config.qmenu = list.as_ptr();
        Ok(self.0.as_mut().project().menus.push(list, GFP_KERNEL)?)
    }

    pub(super) fn add(&mut self, config: &bindings::v4l2_ctrl_config) -> Result {
        let range = Range {
            min: config.min,
            max: config.max,
            step: config.step,
            default: config.def,
        };
        let fits = match config.type_ {
            bindings::V4L2_CTRL_TYPE_STRING => {
                range.suits(config.type_) && config.max < MAX_ELEMENTS.into() && config.dims[0] == 0
            }
            // `standard` has no items for an integer menu, and the framework would warn of its
            // step.
            bindings::V4L2_CTRL_TYPE_INTEGER_MENU if config.qmenu_int.is_null() => false,
            bindings::V4L2_CTRL_TYPE_U8
            | bindings::V4L2_CTRL_TYPE_U16
            | bindings::V4L2_CTRL_TYPE_U32 => range.suits(config.type_),
            bindings::V4L2_CTRL_TYPE_AREA | bindings::V4L2_CTRL_TYPE_RECT => {
                // SAFETY: All members of the union are pointers, so any of them can be read.
                !unsafe { config.p_def.p_const }.is_null()
            }
            // Other structures need defaults and limits that cannot be given here.
            bindings::V4L2_CTRL_COMPOUND_TYPES.. => false,
            _ => range.suits(config.type_),
        };
        // Given a duplicate id, the framework frees the new control and yet returns it.
        if !fits || config.name.is_null() || self.0.find(config.id).is_ok() {
            return Err(EINVAL);
        }
        let range = range.cut_to(config.type_);
        let config = &bindings::v4l2_ctrl_config {
            min: range.min,
            max: range.max,
            def: range.default,
            ..*config
        };
        // Once the framework has the control and its class, adding them to `by_id` must not fail.
        self.0.as_mut().project().by_id.reserve(2, GFP_KERNEL)?;
        let handler = self.0.as_raw();
        // SAFETY: The handler is initialised. The name and the menu of `config` are static or are
        // kept in `Controls`, a menu has an item for each index up to `max`, and a default is
        // copied. The checks above keep the framework from overflowing or dividing by zero.
        let added = unsafe { bindings::v4l2_ctrl_new_custom(handler, config, ptr::null_mut()) };
        // SAFETY: The handler is initialised, and the builder is its only user.
        let error = unsafe { &mut (*handler).error };
        // The framework fails every later call while its `error` is set. If it only refused the
        // control, it has changed nothing, so the error is cleared. `ENOMEM` stays, because it may
        // have made the control's class before it ran out of memory.
        let result = to_result(*error);
        if result != Err(ENOMEM) {
            *error = 0;
        }
        result?;
        // Not every failure to allocate is recorded in the handler.
        self.index(config.id, Raw::new(added).ok_or(ENOMEM)?)?;

        // The framework makes a control for each class by itself, and those can be subscribed to.
        let class = super::class_of(config.id);
        // SAFETY: The handler is initialised. The function takes its lock, which the builder does
        // not hold.
        match Raw::new(unsafe { bindings::v4l2_ctrl_find(handler, class) }) {
            Some(raw) => self.index(class, raw),
            None => Ok(()),
        }
    }

    fn index(&mut self, id: u32, control: Raw) -> Result {
        let by_id = self.0.as_mut().project().by_id;
        if let Err(place) = by_id.binary_search_by_key(&id, |&(id, _)| id) {
            by_id
                .insert_within_capacity(place, (id, control))
                .map_err(|_| ENOMEM)?;
        }
        Ok(())
    }
}
