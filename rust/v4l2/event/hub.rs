// SPDX-License-Identifier: GPL-2.0

//! The driver's side of the queues: raising events, and asking about handles.
//!
//! Each node has one `Events`. It puts the plain data of the `event_queue` crate behind a spinlock,
//! and gives it the kernel's allocator and clock.

use super::trace;
use super::{
    Handle,
    RawEvent,
    Statistics,
    Topic, //
};
use crate::support::monotonic_ns;
use core::ptr::NonNull;
use event_queue::{
    Environment,
    Hooks,
    Owner,
    Queues, //
};
use kernel::{
    alloc::AllocError,
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        new_spinlock_irq,
        Arc,
        SpinLockIrq, //
    },
    task::Pid, //
};

/// The kernel as the `Environment` of the queues: it allocates their memory.
pub(super) struct Kernel;

impl Environment for Kernel {
    type Slice<T> = KVBox<[T]>;
    type Error = AllocError;
    type Owner = Opener;

    #[inline]
    fn allocate<T>(len: usize, make: impl Fn(usize) -> T) -> Result<KVBox<[T]>, AllocError> {
        // A client decides how much is allocated, so its cgroup pays, and a failure logs no
        // warning.
        let flags = GFP_KERNEL_ACCOUNT | __GFP_NOWARN;
        let slice = KVBox::pin_slice(|index| Ok::<T, AllocError>(make(index)), len, flags)?;
        // SAFETY: The elements were moved in, so none relies on being pinned.
        Ok(unsafe { Pin::into_inner_unchecked(slice) })
    }
}

/// The queues' pointer back to an open file.
///
/// # Invariants
///
/// While an `Opener` is in the queues, its [`Handle`] is alive and is not written to except under
/// their lock or through its cells. It is only followed under that lock.
pub(super) struct Opener(pub(super) NonNull<Handle>);

// SAFETY: What is reached through the pointer is atomic, constant, or locked by the C core.
unsafe impl Send for Opener {}

impl Opener {
    #[inline]
    pub(super) fn handle(&self) -> &Handle {
        // SAFETY: By the type invariant.
        unsafe { self.0.as_ref() }
    }
}

impl Owner for Opener {
    #[inline]
    fn set_pending(&self, pending: u32) {
        self.handle().set_pending(pending);
    }

    #[inline]
    fn wake(&self) {
        self.handle().wake();
    }
}

/// Names one open file. It may be kept for any time: after the close it names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HandleId {
    pub(super) index: u16,
    /// Tells apart the handles that have used one index.
    pub(super) serial: u64,
}

/// A snapshot of one open file.
#[derive(Clone, Copy, Debug)]
pub struct HandleReport {
    /// The id that names the file in calls to `Events`.
    pub id: HandleId,
    /// The process that opened the file.
    pub pid: Pid,
    /// The name of the thread that opened the file, as it was then, padded with NULs.
    pub process: [u8; 16],
    /// How many events are queued on the file.
    pub pending: u32,
    /// The sequence number that the file's next event will get.
    pub next_sequence: u32,
}

/// The event queues of a node.
///
/// Every method may be called from any context, hard interrupts included, and none sleeps,
/// allocates or fails. The queues may outlive the node, and then nobody listens.
///
/// # Examples
///
/// An interrupt handler tells all listeners what the hardware has seen.
///
/// ```
/// use v4l2::{event::Event, Events};
///
/// fn interrupt(events: &Events, sequence: u32, has_lost_signal: bool) {
///     match has_lost_signal {
///         true => events.raise(Event::SourceChange { input: 0 }),
///         false => events.raise(Event::FrameSync { sequence }),
///     }
/// }
/// ```
#[pin_data]
pub struct Events {
    #[pin]
    pub(super) queues: SpinLockIrq<Queues<Kernel>>,
    pub(super) serials: Atomic<u64>,
    pub(super) first_sequence: Atomic<u32>,
}

impl Events {
    pub(crate) fn with_hooks(hooks: Hooks) -> Result<Arc<Self>> {
        let queues = Queues::new(hooks)?;
        Arc::pin_init(
            pin_init!(Self {
                queues <- new_spinlock_irq!(queues, "v4l2::Events"),
                serials: Atomic::new(0),
                first_sequence: Atomic::new(0),
            }),
            GFP_KERNEL,
        )
    }

    /// Queues `event` for every handle that has subscribed to it.
    #[inline]
    pub fn raise(&self, event: impl Into<RawEvent>) {
        self.raise_from(None, &event.into());
    }

    /// Like [`Events::raise`], for an event that the handle at index `origin` has caused.
    pub(crate) fn raise_from(&self, origin: Option<u16>, event: &RawEvent) {
        if trace::watches_raising() {
            return self.raise_traced(origin, event);
        }
        // The clock is read under the lock, so that timestamps follow the order of the queue.
        self.queues.lock().raise(event, origin, monotonic_ns);
    }

    #[cold]
    #[inline(never)]
    fn raise_traced(&self, origin: Option<u16>, event: &RawEvent) {
        self.queues
            .lock()
            .raise_watched(event, origin, monotonic_ns, trace::raising);
    }

    /// Queues `event` for one handle, if that is still open and has subscribed to it.
    pub fn raise_to(&self, handle: HandleId, event: impl Into<RawEvent>) {
        let event = event.into();
        let mut queues = self.queues.lock();
        let Some(queue) = Self::find(&queues, handle) else {
            return;
        };
        if let Some(index) = trace::watches_raising()
            .then(|| queue.find(event.topic))
            .flatten()
        {
            trace::raising(queue, index);
        }
        queues.raise_to(handle.index, &event, monotonic_ns);
    }

    /// Like [`Events::raise_to`], for an event that the handle may have caused.
    #[inline(never)]
    pub(crate) fn raise_back(&self, handle: HandleId, is_origin: bool, event: &RawEvent) {
        if !is_origin || self.queues.lock().wants_feedback(handle.index, event.topic) {
            self.raise_to(handle, *event);
        }
    }

    /// How many events are queued on a handle, or 0 if it has been closed.
    pub fn pending(&self, handle: HandleId) -> u32 {
        Self::find(&self.queues.lock(), handle).map_or(0, |handle| handle.pending())
    }

    /// How many handles have subscribed to `topic`.
    pub fn listeners(&self, topic: Topic) -> usize {
        self.queues.lock().listeners(topic)
    }

    /// Makes handles that are opened from now on number their events from `sequence`.
    pub fn set_first_sequence(&self, sequence: u32) {
        self.first_sequence.store(sequence, Relaxed);
    }

    /// How many handles have ever been opened.
    pub fn opens(&self) -> u64 {
        self.serials.load(Relaxed)
    }

    /// Reports on each open handle. The lock is dropped between them, so they may change meanwhile.
    pub fn handles(&self) -> impl Iterator<Item = HandleReport> + '_ {
        let capacity = self.queues.lock().handles().capacity();
        (0..=u16::MAX).take(capacity).filter_map(|index| {
            let queues = self.queues.lock();
            let queue = queues.handle(index)?;
            let handle = queue.owner().handle();
            Some(HandleReport {
                id: handle.id(),
                pid: handle.pid,
                process: handle.process,
                pending: queue.pending(),
                next_sequence: queue.next_sequence(),
            })
        })
    }

    /// Reports on each subscription of a handle. The lock is dropped between them, so they may
    /// change meanwhile.
    pub fn subscriptions(&self, handle: HandleId) -> impl Iterator<Item = Statistics> + '_ {
        let capacity = Self::find(&self.queues.lock(), handle)
            .map_or(0, |handle| handle.subscriptions().capacity());
        (0..=u16::MAX).take(capacity).filter_map(move |index| {
            Some(
                Self::find(&self.queues.lock(), handle)?
                    .subscription(index)?
                    .statistics(),
            )
        })
    }

    #[inline]
    fn find(queues: &Queues<Kernel>, id: HandleId) -> Option<&event_queue::Handle<Kernel>> {
        queues
            .handle(id.index)
            .filter(|found| found.owner().handle().id() == id)
    }
}
