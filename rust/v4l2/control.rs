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
mod definition;
mod locked;
mod range;
mod setters;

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
        DETECT_MD_REGION_GRID
    }
}

/// What a driver does about its controls. `set` and `automatic_value` run under their lock.
pub trait Handler: Send + Sync + 'static {
    /// The control `id` is about to get `value`, which is 0 for a string or an array: those are in
    /// [`Locked::next_string`] and [`Locked::next_array`]. An error refuses the change.
    ///
    /// When a cluster leaves automatic mode, this follows for each of its members.
    fn set(&self, _controls: &mut Locked<'_>, _id: u32, _value: i64) -> Result {
        Ok(())
    }

    /// What the hardware has chosen for `id`, a member of a cluster in automatic mode.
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

/// The controls of a node.
///
/// # Invariants
///
/// `raw` is an initialised handler whose controls all have `announce::OPERATIONS` or none.
/// `by_id` is sorted and points at controls of `raw`. `cause` is only used under `raw`'s lock.
#[doc(alias = "v4l2_ctrl_handler")]
#[repr(C)]
#[pin_data(PinnedDrop)]
pub struct Controls {
    #[pin]
    raw: Opaque<bindings::v4l2_ctrl_handler>,
    events: Arc<Events>,
    /// Those of a sub-device that shows the same controls.
    second_events: SetOnce<Arc<Events>>,
    handler: KBox<dyn Handler>,
    by_id: KVec<(u32, Raw)>,
    /// The framework keeps pointers into these.
    texts: KVec<CString>,
    menus: KVec<KVec<*const c_char>>,
    numbers: KVec<KVec<i64>>,
    clusters: KVec<KVec<*mut bindings::v4l2_ctrl>>,
    attachment: Attachment,
    #[pin]
    setters: setters::Setters,
    cause: Cell<Cause>,
}

// SAFETY: A control handler may be used and freed from any thread.
unsafe impl Send for Controls {}
// SAFETY: The controls and `cause` are only changed under the handler's lock.
unsafe impl Sync for Controls {}

impl Controls {
    /// Takes the controls' lock, to read or change them. May sleep.
    pub fn lock(&self) -> Locked<'_> {
        // SAFETY: The handler is initialised, so its mutex is, and that lives as long as `self`.
        let guard = unsafe { Mutex::from_raw((*self.as_raw()).lock) }.lock();
        // SAFETY: That is the controls' lock.
        unsafe { Locked::new(self, Some(guard)) }
    }

    pub(crate) fn as_raw(&self) -> *mut bindings::v4l2_ctrl_handler {
        self.raw.get()
    }

    /// Reserves the controls for one node, whose lock then serialises all their ioctls.
    pub(crate) fn attach(&self, events: &Arc<Events>) -> Result {
        if !Arc::ptr_eq(&self.events, events) {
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

    /// Attributes the changes that `ioctl` makes to `handle`.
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
        // SAFETY: The handler is initialised, and its node, if it had one, is gone.
        unsafe { bindings::v4l2_ctrl_handler_free(self.as_raw()) };
    }
}

/// A control that exists.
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
