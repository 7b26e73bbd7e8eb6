// SPDX-License-Identifier: GPL-2.0

//! User space's side of the queues. Each open file has one `Handle`, on which it waits for events
//! and dequeues them. The events themselves are kept in the node's `Events`.
//!
//! C header: `include/media/v4l2-fh.h`

use super::{
    hub::Opener,
    record::Time,
    subscriptions::{
        Spare,
        Subscriptions, //
    },
    trace,
    Events,
    HandleId,
    Record,
    MAX_HANDLES, //
};
use crate::{
    bindings,
    is_registered,
    support::Flag, //
};
use core::ptr::{
    self,
    NonNull, //
};
use event_queue::Table;
use kernel::{
    prelude::*,
    sync::{
        atomic::Relaxed,
        new_mutex,
        Mutex, //
    },
    task::{
        Pid,
        MAX_SCHEDULE_TIMEOUT,
        TASK_INTERRUPTIBLE,
        TASK_NORMAL, //
    },
    types::Opaque,
    uaccess::UserSlice, //
};

/// One open file.
///
/// The C core insists on a `v4l2_fh`. Its event lists stay empty, but its wait queue is used:
/// that is the one which `video_unregister_device` wakes.
///
/// The words that are read without a lock are accessed as `READ_ONCE` and `WRITE_ONCE` do. The
/// `kernel` crate's atomics would each be a call, in the loop over all listeners.
///
/// # Invariants
///
/// `fh` is initialised, and `index` is this handle's place in the queues of `events`, which
/// outlive it.
#[repr(C)]
#[pin_data]
pub(crate) struct Handle {
    #[pin]
    fh: Opaque<bindings::v4l2_fh>,
    events: NonNull<Events>,
    /// Mirrors the queue's count, so that an empty queue can be seen without the lock.
    #[pin]
    pending: Opaque<u32>,
    #[pin]
    subscribing: Mutex<Spare>,
    /// Whether the handle has a table of subscriptions. If not, closing need not look for subscriptions.
    pub(crate) may_be_subscribed: Flag,
    /// The `m2m::Instance` of a file on a memory-to-memory node. On any other node it is never set or read.
    #[pin]
    pub(crate) instance: Opaque<*const c_void>,
    index: u16,
    serial: u64,
    pub(super) pid: Pid,
    pub(super) process: [u8; 16],
}

impl Handle {
    /// Makes a handle the private data of `file`.
    ///
    /// # Safety
    ///
    /// `file` is being opened on `vdev`. `events` lives until [`Handle::close`], which is called
    /// when the file is released.
    pub(crate) unsafe fn open(
        file: *mut bindings::file,
        vdev: *mut bindings::video_device,
        events: &Events,
    ) -> Result {
        let serial = events.serials.fetch_add(1u64, Relaxed);
        let handle = pin_init!(Self {
            fh: Opaque::zeroed(),
            events: events.into(),
            pending: Opaque::new(0),
            subscribing <- new_mutex!(None, "v4l2::Handle::subscribing"),
            may_be_subscribed: Flag::new(false),
            instance: Opaque::uninit(),
            index: 0,
            serial,
            pid: current!().tgid(),
            process: crate::support::process_name(),
        });
        let handle = KBox::pin_init(handle, GFP_KERNEL_ACCOUNT)?;
        // SAFETY: The handle is not moved out of its allocation.
        let handle = NonNull::from(KBox::leak(unsafe { Pin::into_inner_unchecked(handle) }));
        let fh = handle.as_ptr().cast();
        // SAFETY: `fh` is the first field of the handle, which never moves again. It is freed
        // only if it did not get into the queues, and then nothing else knows of it.
        unsafe {
            bindings::v4l2_fh_init(fh, vdev);
            if let Err(error) = Self::enter(handle, events) {
                drop(KBox::from_raw(handle.as_ptr()));
                return Err(error);
            }
            bindings::v4l2_fh_add(fh, file);
        }
        Ok(())
    }

    /// Gives `handle` its place in the queues.
    ///
    /// # Safety
    ///
    /// No reference to `handle` exists, and on success it lives until it has left the queues.
    unsafe fn enter(handle: NonNull<Self>, events: &Events) -> Result {
        let queue = event_queue::Handle::new(Opener(handle), events.first_sequence.load(Relaxed))?;
        // Declared before the guard, so that the outgrown table is freed after unlocking.
        let mut spare;
        let mut queues = events.queues.lock();
        // Other opens may take the new places while the lock is dropped.
        while let Some(capacity) = queues.handles().outgrown() {
            drop(queues);
            if capacity > MAX_HANDLES {
                return Err(ENFILE);
            }
            spare = Table::new(capacity)?;
            queues = events.queues.lock();
            queues.grow_handles(&mut spare);
        }
        let index = queues.open(queue).map_err(|_| ENFILE)?;
        // SAFETY: The only other way to the handle is its `Opener`, which needs the lock we hold.
        unsafe { (*handle.as_ptr()).index = index };
        Ok(())
    }

    /// Frees the handle of `file`.
    ///
    /// # Safety
    ///
    /// `file` went through [`Handle::open`] and is being released. Its handle has no
    /// subscriptions left, and no reference to it is used again.
    pub(crate) unsafe fn close(file: *mut bindings::file) {
        // SAFETY: `open` left a boxed handle in the file. Once it is out of the queues and off
        // the node's list, nothing can reach it.
        unsafe {
            let handle = (*file).private_data.cast::<Self>();
            let queue = (*handle).events().queues.lock().close((*handle).index);
            drop(queue);
            bindings::v4l2_fh_del(handle.cast(), file);
            bindings::v4l2_fh_exit(handle.cast());
            drop(KBox::from_raw(handle));
        }
    }

    /// # Safety
    ///
    /// `file` went through [`Handle::open`] and stays open for `'a`.
    #[inline]
    pub(crate) unsafe fn of<'a>(file: *mut bindings::file) -> &'a Self {
        // SAFETY: The file is open, and this field changes only when it is opened or closed.
        let handle = unsafe { (*file).private_data };
        // SAFETY: `open` has put a handle there, which only `close` frees.
        unsafe { &*handle.cast() }
    }

    #[inline]
    pub(crate) fn id(&self) -> HandleId {
        HandleId {
            index: self.index,
            serial: self.serial,
        }
    }

    #[inline]
    pub(crate) fn index(&self) -> u16 {
        self.index
    }

    #[inline]
    pub(crate) fn vdev(&self) -> *mut bindings::video_device {
        // SAFETY: `fh` is initialised, and this field is fixed until it is closed.
        unsafe { (*self.fh.get()).vdev }
    }

    /// The place of the file's control handler, which at first is that of its node.
    #[inline]
    pub(crate) fn ctrl_handler(&self) -> *mut *mut bindings::v4l2_ctrl_handler {
        // SAFETY: The field is within `fh`.
        unsafe { &raw mut (*self.fh.get()).ctrl_handler }
    }

    #[inline]
    pub(crate) fn wait_queue(&self) -> *mut bindings::wait_queue_head {
        // SAFETY: The field is within `fh`.
        unsafe { &raw mut (*self.fh.get()).wait }
    }

    #[inline]
    pub(crate) fn events(&self) -> &Events {
        // SAFETY: The queues outlive the handle by the type invariant.
        unsafe { self.events.as_ref() }
    }

    /// Takes the handle's `subscribing` mutex, so that its subscriptions can be changed.
    #[inline]
    pub(crate) fn subscriptions(&self) -> Subscriptions<'_> {
        Subscriptions::new(self, self.subscribing.lock())
    }

    /// Whether an event is queued, read without the lock. The answer may be stale, so a caller must
    /// not go to sleep on it.
    #[inline]
    pub(crate) fn seems_ready(&self) -> bool {
        // SAFETY: The word is initialised and aligned, and is written whole.
        unsafe { self.pending.get().read_volatile() != 0 }
    }

    /// Updates the lock-free copy of the number of queued events. Called under the queues' lock.
    #[inline]
    pub(super) fn set_pending(&self, pending: u32) {
        // SAFETY: The word is aligned, and the lock keeps other writers out.
        unsafe { self.pending.get().write_volatile(pending) };
    }

    /// Whether an event is queued, read under the lock. If none is, a caller that has already
    /// joined the wait queue is sure to be woken by the next.
    pub(crate) fn is_ready(&self) -> bool {
        self.events().pending(self.id()) != 0
    }

    /// Wakes all who wait. Called under the queues' lock.
    #[inline]
    pub(super) fn wake(&self) {
        // Waiters join the list before they take the queues' lock in `is_ready`. So each is seen
        // here or sees the event there, and an empty list needs neither its lock nor a barrier.
        // SAFETY: The wait queue is initialised, and its links are written whole.
        unsafe {
            let list = &raw mut (*self.wait_queue()).head;
            if (&raw const (*list).next).read_volatile() != list {
                bindings::__wake_up(self.wait_queue(), TASK_NORMAL, 0, ptr::null_mut());
            }
        }
    }

    /// Serves `VIDIOC_DQEVENT`: copies the oldest event to user space. With none queued, it waits
    /// if `block` is set, and otherwise fails with `ENOENT`.
    #[inline(always)]
    pub(crate) fn dequeue<T: Time, const PAD: usize>(&self, to: UserPtr, block: bool) -> Result {
        loop {
            if self.seems_ready() {
                let mut queues = self.events().queues.lock();
                if let Some(event) = queues.dequeue(self.index) {
                    if trace::watches_dequeueing() {
                        trace::dequeued(self, event.topic, event.sequence);
                    }
                    let record = Record::<T, PAD>::new(event);
                    drop(queues);
                    return UserSlice::new(to, size_of_val(&record))
                        .writer()
                        .write(&record);
                }
            }
            if !block {
                return Err(ENOENT);
            }
            self.wait()?;
        }
    }

    /// Sleeps until an event may have arrived. The caller must check again.
    #[inline(never)]
    fn wait(&self) -> Result {
        self.sleep_unless(|| self.is_ready(), MAX_SCHEDULE_TIMEOUT)
    }

    /// Sleeps on the handle's wait queue for at most `jiffies`, unless `is_ready` says not to.
    /// Fails with `ENODEV` if the node has been removed, and with `ERESTARTSYS` if a signal is
    /// pending.
    pub(crate) fn sleep_unless(&self, is_ready: impl FnOnce() -> bool, jiffies: c_long) -> Result {
        let entry = Opaque::<bindings::wait_queue_entry>::uninit();
        // SAFETY: The entry is ours to initialise.
        unsafe { bindings::init_wait(entry.get()) };
        // SAFETY: The entry stays on this stack frame until `finish_wait` has unlinked it.
        unsafe { bindings::prepare_to_wait(self.wait_queue(), entry.get(), TASK_INTERRUPTIBLE) };
        // SAFETY: An open file keeps its node alive.
        let result = if !unsafe { is_registered(self.vdev()) } {
            Err(ENODEV)
        } else if is_ready() {
            Ok(())
        } else if current!().signal_pending() {
            Err(ERESTARTSYS)
        } else {
            // SAFETY: This is process context, and no spinlock is held.
            unsafe { bindings::schedule_timeout(jiffies) };
            Ok(())
        };
        // SAFETY: The entry was prepared on this queue.
        unsafe { bindings::finish_wait(self.wait_queue(), entry.get()) };
        result
    }
}
