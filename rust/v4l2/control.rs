// SPDX-License-Identifier: GPL-2.0

//! Controls, on the kernel's control framework.
//!
//! The framework keeps and checks the values, but posts its events to the C queues, where nobody
//! listens. Every way to change a control therefore passes through this module, which raises the
//! event under the same lock as the change. A driver cannot forget one.
//!
//! C header: `include/media/v4l2-ctrls.h`

mod announce;
mod builder;
mod callbacks;
mod definition;
mod locked;
mod range;
mod setters;
mod values;

pub use builder::{
    Builder,
    Type, //
};
pub use definition::{
    Definition,
    Kind, //
};
pub use locked::Locked;
pub use range::Range;

use crate::{
    bindings,
    event::{
        Handle,
        HandleId, //
    },
    Attachment,
    Events, //
};
use announce::Cause;
use core::{
    cell::Cell,
    ptr::NonNull, //
};
use kernel::{
    prelude::*,
    str::CString,
    sync::{
        Arc,
        Mutex,
        SetOnce, //
    },
    types::Opaque, //
};

/// The ids of standard controls.
pub mod id {
    macro_rules! standard {
        ($($name:ident)*) => {
            kernel::macros::paste! {$(
                #[doc = concat!("`V4L2_CID_", stringify!($name), "`.")]
                pub const $name: u32 = crate::bindings::[<V4L2_CID_ $name>];
            )*}
        };
    }

    standard! {
        USER_BASE BRIGHTNESS CONTRAST SATURATION HUE AUTOGAIN GAIN HFLIP VFLIP TEST_PATTERN
        DV_RX_POWER_PRESENT DETECT_MD_MODE DETECT_MD_GLOBAL_THRESHOLD DETECT_MD_THRESHOLD_GRID
        DETECT_MD_REGION_GRID MIN_BUFFERS_FOR_CAPTURE MPEG_VIDEO_H264_LEVEL MPEG_VIDEO_H264_PROFILE
        MPEG_VIDEO_VP8_PROFILE MPEG_VIDEO_VP9_PROFILE
    }
}

/// The flags of a control, for [`Definition::flags`].
pub mod flag {
    macro_rules! flags {
        ($($(#[$doc:meta])* $name:ident)*) => {
            kernel::macros::paste! {$(
                $(#[$doc])*
                pub const $name: u32 = crate::bindings::[<V4L2_CTRL_FLAG_ $name>];
            )*}
        };
    }

    flags! {
        /// Programs are to ignore the control.
        DISABLED
        /// Setting the control fails with `EBUSY` at present.
        GRABBED
        /// Only the driver can set the control.
        READ_ONLY
        /// Setting the control may change other controls.
        UPDATE
        /// The control has no effect at present.
        INACTIVE
        /// The control is best shown as a slider.
        SLIDER
        /// The control cannot be read.
        WRITE_ONLY
        /// The control's value is read from the handler. A write is not stored, and reaches the
        /// handler only with [`EXECUTE_ON_WRITE`].
        VOLATILE
        /// Every write reaches the handler, even one that does not change the value.
        EXECUTE_ON_WRITE
        /// Setting the control may change the layout of buffers.
        MODIFY_LAYOUT
        /// The array may have fewer elements than its one dimension allows.
        DYNAMIC_ARRAY
        /// Programs can read the control's limits with `V4L2_CTRL_WHICH_MIN_VAL` and
        /// `V4L2_CTRL_WHICH_MAX_VAL`.
        HAS_WHICH_MIN_MAX
    }
}

/// A driver's callbacks for its controls. All methods but `refresh` run under the controls' lock.
///
/// # Examples
///
/// ```
/// use v4l2::control::{id, Handler, Locked};
/// # struct Sensor;
/// # impl Sensor {
/// #     fn read(&self, _register: u8) -> Result<u8> { Ok(0) }
/// #     fn write(&self, _register: u8, _value: u8) -> Result { Ok(()) }
/// # }
///
/// impl Handler for Sensor {
///     fn set(&self, _controls: &mut Locked<'_>, id: u32, value: i64) -> Result {
///         match id {
///             id::AUTOGAIN => self.write(0x10, value.try_into()?),
///             id::GAIN => self.write(0x11, value.try_into()?),
///             _ => Ok(()),
///         }
///     }
///
///     fn volatile_value(&self, id: u32) -> Result<i64> {
///         match id {
///             id::GAIN => Ok(self.read(0x11)?.into()),
///             _ => Err(EINVAL),
///         }
///     }
/// }
/// ```
#[doc(alias = "v4l2_ctrl_ops")]
pub trait Handler: Send + Sync + 'static {
    /// The control `id` is about to get `value`. An error refuses the change.
    ///
    /// `value` is 0 unless the control is a single number. Other values are in
    /// [`Locked::next_string`], [`Locked::next_array`], [`Locked::next_area`] and
    /// [`Locked::next_rectangle`]. When a cluster leaves automatic mode, a call follows for each of
    /// its members.
    #[doc(alias = "s_ctrl")]
    fn set(&self, _controls: &mut Locked<'_>, _id: u32, _value: i64) -> Result {
        Ok(())
    }

    /// Reads the hardware's value of the control `id`, which is [`flag::VOLATILE`] or is a member
    /// of a cluster in automatic mode.
    ///
    /// The number may lie outside the control's limits. But for a menu, one below 0 or above the maximum
    /// fails the read with `ERANGE`. An error fails the read too, except that `EINVAL` lets a control
    /// outside a cluster read as its stored value.
    ///
    /// When a cluster leaves automatic mode, this number is stored as it is, and [`Handler::set`] gets it.
    #[doc(alias = "g_volatile_ctrl")]
    fn volatile_value(&self, id: u32) -> Result<i64> {
        self.automatic_value(id).map(i64::from)
    }

    /// Like [`Handler::volatile_value`], for a string, an array, an area or a rectangle. `bytes` has
    /// the stored value at first, laid out as user space gets it.
    fn volatile_payload(&self, _id: u32, _bytes: &mut [u8]) -> Result {
        Ok(())
    }

    /// The older, 32-bit form of [`Handler::volatile_value`], kept for drivers that implement it.
    #[doc(hidden)]
    fn automatic_value(&self, _id: u32) -> Result<i32> {
        Err(EINVAL)
    }

    /// User space is about to read or set values. A driver that learns of changes in an interrupt,
    /// where it cannot lock the controls, can store them here. No lock is held.
    fn refresh(&self, _controls: &Controls) {}
}

impl Handler for () {}

/// The id of the control that heads the class of `id`.
const fn class_of(id: u32) -> u32 {
    (id & 0x0fff_0000) | 1
}

/// A `v4l2_ctrl`, owned by its handler.
type Raw = NonNull<bindings::v4l2_ctrl>;

/// The controls of a node or of one open file: a `v4l2_ctrl_handler`, the driver's `Handler`, and the names and menus
/// that the framework points at. One sub-device node may show the same controls.
///
/// # Invariants
///
/// `raw` is an initialised handler whose controls all have `callbacks::OPERATIONS` or none.
/// `by_id` is sorted and points at controls of `raw`. `cause` and `nesting` are only used under
/// `raw`'s lock.
#[doc(alias = "v4l2_ctrl_handler")]
#[repr(C)]
#[pin_data(PinnedDrop)]
pub struct Controls {
    #[pin]
    raw: Opaque<bindings::v4l2_ctrl_handler>,
    events: Arc<Events>,
    /// The open file that the controls belong to, if they are not a whole node's.
    file: Option<HandleId>,
    /// The event queues of a sub-device node that shows the same controls, if there is one.
    second_events: SetOnce<Arc<Events>>,
    handler: KBox<dyn Handler>,
    by_id: KVec<(u32, Raw)>,
    /// The framework keeps pointers into `texts`, `menus`, `numbers` and `clusters`.
    texts: KVec<CString>,
    menus: KVec<KVec<*const c_char>>,
    numbers: KVec<KVec<i64>>,
    clusters: KVec<KVec<*mut bindings::v4l2_ctrl>>,
    attachment: Attachment,
    #[pin]
    setters: setters::Setters,
    cause: Cell<Cause>,
    nesting: callbacks::Nesting,
}

// SAFETY: The C handler is tied to no thread, the raw pointers lead only into what `Controls` owns,
// and the driver's `Handler` is `Send`.
unsafe impl Send for Controls {}
// SAFETY: The C controls and the two cells are used only under the handler's lock. The lists never
// change once they are built, and the other fields are `Sync`.
unsafe impl Sync for Controls {}

impl Controls {
    /// Takes the controls' lock, to read or change them. May sleep.
    pub fn lock(&self) -> Locked<'_> {
        // SAFETY: The handler is initialised, so its mutex is, and that lives as long as `self`.
        let guard = unsafe { Mutex::from_raw((*self.as_raw()).lock) }.lock();
        // SAFETY: The guard holds the controls' lock, so no other `Locked` of theirs exists.
        unsafe { Locked::new(self, Some(guard)) }
    }

    pub(crate) fn as_raw(&self) -> *mut bindings::v4l2_ctrl_handler {
        self.raw.get()
    }

    /// The controls that the ioctls of an open file reach.
    #[inline]
    pub(crate) fn of(handle: &Handle) -> Option<&Self> {
        // SAFETY: The field is set only while the file is being opened. It is null, or the first field
        // of the `Controls` of its node or its context, which both outlive every use of the handle.
        unsafe { (*handle.ctrl_handler()).cast::<Self>().as_ref() }
    }

    /// Reserves the controls for one node, or for one `file` of it. The node's lock then serialises all
    /// their ioctls.
    pub(crate) fn attach(&self, events: &Arc<Events>, file: Option<HandleId>) -> Result {
        if !Arc::ptr_eq(&self.events, events) || self.file != file {
            return Err(EINVAL);
        }
        self.attachment.attach()
    }

    /// Lets a second node show the controls. It must use the lock of the first.
    pub(crate) fn share(&self, events: &Arc<Events>) -> Result {
        let is_new =
            !Arc::ptr_eq(&self.events, events) && self.second_events.populate(events.clone());
        is_new.then_some(()).ok_or(EBUSY)
    }

    #[inline]
    pub(crate) fn refresh(&self) {
        self.handler.refresh(self);
    }

    /// Runs `ioctl`, and attributes the control changes that it makes to `handle`.
    #[inline(always)]
    pub(crate) fn attribute_to<T>(&self, handle: &Handle, ioctl: impl FnOnce() -> T) -> Result<T> {
        let is_second = !core::ptr::eq(handle.events(), &*self.events);
        self.setters.attribute(
            setters::Origin {
                handle: handle.index(),
                is_second,
            },
            ioctl,
        )
    }

    /// The id that `VIDIOC_QUERY_EXT_CTRL` finds for `id`, which may ask for the next control.
    pub(crate) fn queried(&self, id: u32) -> Option<u32> {
        let mut query = bindings::v4l2_query_ext_ctrl {
            id,
            ..pin_init::zeroed()
        };
        // SAFETY: The handler is initialised, and `query` is valid for the call. The function takes
        // the handler's lock to search, and then reads only numbers and the name of a control,
        // which lives as long as the handler.
        let result = unsafe { bindings::v4l2_query_ext_ctrl(self.as_raw(), &mut query) };
        (result == 0).then_some(query.id)
    }

    /// The control or control class with exactly this id.
    pub(crate) fn find(&self, id: u32) -> Result<Found<'_>> {
        let place = self
            .by_id
            .binary_search_by_key(&id, |&(id, _)| id)
            .map_err(|_| EINVAL)?;
        let &(_, raw) = self.by_id.get(place).ok_or(EINVAL)?;
        Ok(Found {
            controls: self,
            raw,
        })
    }
}

#[pinned_drop]
impl PinnedDrop for Controls {
    fn drop(self: Pin<&mut Self>) {
        // SAFETY: The handler is initialised by the type invariant. Each node or file that shows the
        // controls holds a reference, so no ioctl can be using them.
        unsafe { bindings::v4l2_ctrl_handler_free(self.as_raw()) };
    }
}

/// A control that `Controls::find` has found.
pub(crate) struct Found<'a> {
    controls: &'a Controls,
    raw: Raw,
}

impl Found<'_> {
    /// Queues the control's present state for one handle.
    pub(crate) fn send_initial(&self, events: &Events, to: HandleId) {
        self.controls.lock().announce_initial(self.raw, events, to);
    }
}
