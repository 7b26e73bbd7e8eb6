// SPDX-License-Identifier: GPL-2.0

//! `Driver`, which the data of every node implements.

mod call;

pub use call::{
    Answer,
    Call,
    Syscall, //
};

use crate::{
    event::{
        HandleId,
        Listener,
        Payload,
        Policy,
        Topic, //
    },
    Events, //
};
use event_queue::Hooks;
use kernel::{
    prelude::*,
    sync::Arc,
    uaccess::UserSlice, //
};

/// The driver's data for one node, and how the node treats subscriptions.
///
/// `add` and `del` may sleep, and never overlap on one handle. They can run after the node was
/// removed, and without the lock that serialises [`crate::video::Video`]'s methods.
///
/// # Examples
///
/// This node has one event type, and gives a new listener its present state if that asks.
///
/// ```
/// use v4l2::event::{kind, Event, Listener, Policy, Topic, ALL_CHANGES};
/// use v4l2::{Driver, Events};
///
/// struct Receiver;
///
/// #[vtable]
/// impl Driver for Receiver {
///     const NAME: &'static CStr = c"receiver";
///
///     fn policy(&self, topic: Topic) -> Result<Policy> {
///         match (topic.kind, topic.id) {
///             (kind::SOURCE_CHANGE, 0) => Ok(ALL_CHANGES),
///             _ => Err(EINVAL),
///         }
///     }
///
///     fn add(&self, events: &Events, listener: Listener) -> Result {
///         if listener.send_initial {
///             events.raise_to(listener.handle, Event::SourceChange { input: 0 });
///         }
///         Ok(())
///     }
/// }
/// ```
#[vtable]
pub trait Driver: Send + Sync + Sized + 'static {
    /// The driver's name for `VIDIOC_QUERYCAP`.
    const NAME: &'static CStr;

    /// Whether [`Driver::intercept`] also sees `mmap`. The caller's address space is locked then, so the
    /// driver may neither touch user memory nor wait without a limit for a thread that does.
    const INTERCEPTS_MMAP: bool = false;

    /// How to queue `topic`, or `EINVAL` if the node cannot produce it.
    ///
    /// On a node with controls, only ids that exist get here as `CTRL`.
    fn policy(&self, topic: Topic) -> Result<Policy>;

    /// Tells the driver that a handle has a new subscription. That is live already, so an initial
    /// event can be raised to it. An error undoes the subscription.
    fn add(&self, _events: &Events, _listener: Listener) -> Result {
        Ok(())
    }

    /// Tells the driver that a subscription which [`Driver::add`] accepted has ended.
    fn del(&self, _handle: HandleId, _topic: Topic) {}

    /// With [`crate::event::Overflow::Custom`] at depth 1: folds a dropped payload into the new
    /// one.
    ///
    /// Runs with interrupts off under the queues' lock, so it must not sleep or use [`Events`].
    fn replace(_topic: Topic, _dropped: &Payload, _new: &mut Payload) {}

    /// Like [`Driver::replace`], for deeper rings: folds a dropped payload into the second oldest.
    fn merge(_topic: Topic, _dropped: &Payload, _next: &mut Payload) {}

    /// Whether [`Driver::intercept`] and [`Driver::amend`] are to see the next call. Every ioctl asks, so
    /// it must be cheap.
    fn intercepts(&self) -> bool {
        true
    }

    /// Wraps a system call on the node, so that the driver can note it or inject faults. No lock is
    /// held, except for [`Syscall::Mmap`].
    ///
    /// `proceed` makes the call. Once it has run, user space gets the call's own result, whatever
    /// this returns. Returning an error without calling `proceed` refuses the call.
    fn intercept(&self, _call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        proceed()
    }

    /// Changes an answer to user space, so that the driver can inject faults. It may sleep, and the
    /// node's lock may be held.
    fn amend(&self, _answer: Answer<'_>) {}

    /// Handles an ioctl numbered from `BASE_VIDIOC_PRIVATE`. No lock is held.
    fn private_ioctl(
        &self,
        _events: &Events,
        _handle: HandleId,
        _command: u32,
        _argument: UserSlice,
    ) -> Result {
        Err(ENOTTY)
    }
}

impl Events {
    /// Allocates queues that use the `replace` and `merge` hooks of `T`.
    pub fn new<T: Driver>() -> Result<Arc<Self>> {
        Self::with_hooks(Hooks {
            replace: T::replace,
            merge: T::merge,
        })
    }
}
