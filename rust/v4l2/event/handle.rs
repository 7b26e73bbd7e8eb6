// SPDX-License-Identifier: GPL-2.0

//! User space's side of the queues: one open file, and its waiting and dequeueing.
//!
//! C header: `include/media/v4l2-fh.h`

use super::{
    hub::Opener, record::Time, subscriptions::Subscriptions, Events, HandleId, Record, MAX_HANDLES,
};
use crate::{bindings, node::is_registered};
use core::ptr::{self, NonNull};
use event_queue::Table;
use kernel::{
    prelude::*,
    sync::{
        atomic::{atomic_load, Atomic, Relaxed},
        Mutex,
    },
    task::{Pid, TASK_INTERRUPTIBLE, TASK_NORMAL},
    types::Opaque,
    uaccess::UserSlice,
};

/// One open file.
///
/// The C core insists on a `v4l2_fh`. Its event lists stay empty, but its mutex and its wait
/// queue are used: that is the queue which `video_unregister_device` wakes.
///
/// # Invariants
///
/// `fh` is initialised, and `index` is this handle's place in the queues of `events`, which
/// outlive it.
#[repr(C)]
pub(crate) struct Handle {
    fh: Opaque<bindings::v4l2_fh>,
    events: NonNull<Events>,
    /// Mirrors the queue's count, so that an empty queue can be seen without the lock.
    pub(super) pending: Atomic<u32>,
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
        let mut handle = KBox::new(
            Self {
                fh: Opaque::zeroed(),
                events: events.into(),
                pending: Atomic::new(0),
                index: 0,
                serial: events.serials.fetch_add(1u64, Relaxed),
                pid: current!().tgid(),
                process: [0; 16],
            },
            GFP_KERNEL_ACCOUNT,
        )?;
        let process = &mut handle.process;
        // SAFETY: The pointer and the length are those of one array.
        unsafe { bindings::rust_v4l2_current_name(process.as_mut_ptr(), process.len()) };

        let handle = NonNull::from(KBox::leak(handle));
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
        // SAFETY: By the safety requirement.
        unsafe { &*(*file).private_data.cast() }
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

    #[inline]
    pub(crate) fn wait_queue(&self) -> *mut bindings::wait_queue_head {
        // SAFETY: The field is within `fh`.
        unsafe { &raw mut (*self.fh.get()).wait }
    }

    #[inline]
    fn events(&self) -> &Events {
        // SAFETY: The queues outlive the handle by the type invariant.
        unsafe { self.events.as_ref() }
    }

    /// Starts a change of subscriptions.
    #[inline]
    pub(crate) fn subscriptions(&self) -> Subscriptions<'_> {
        // SAFETY: `v4l2_fh_init` initialised the mutex, and it lives as long as `self`.
        let lock = unsafe { Mutex::from_raw(&raw mut (*self.fh.get()).subscribe_lock) };
        Subscriptions::new(self.events(), self.index, lock.lock())
    }

    /// Whether an event waits. The answer may be stale, so it is not one to go to sleep on.
    #[inline]
    pub(crate) fn seems_ready(&self) -> bool {
        self.pending.load(Relaxed) != 0
    }

    /// Whether an event waits. A caller that is already on the wait queue is woken by the next.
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
            if atomic_load(&raw mut (*list).next, Relaxed) != list {
                bindings::__wake_up(self.wait_queue(), TASK_NORMAL, 0, ptr::null_mut());
            }
        }
    }

    /// `VIDIOC_DQEVENT`.
    #[inline(always)]
    pub(crate) fn dequeue<T: Time, const PAD: usize>(&self, to: UserPtr, block: bool) -> Result {
        loop {
            if self.seems_ready() {
                let mut queues = self.events().queues.lock();
                if let Some(event) = queues.dequeue(self.index) {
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

    /// Sleeps until something may have changed.
    #[inline(never)]
    fn wait(&self) -> Result {
        let entry = Opaque::<bindings::wait_queue_entry>::uninit();
        // SAFETY: The entry stays on this stack frame until `finish_wait` has unlinked it.
        unsafe {
            bindings::init_wait(entry.get());
            bindings::prepare_to_wait(self.wait_queue(), entry.get(), TASK_INTERRUPTIBLE);
        }
        // SAFETY: An open file keeps its node alive.
        let result = if !unsafe { is_registered(self.vdev()) } {
            Err(ENODEV)
        } else if self.is_ready() {
            Ok(())
        } else if current!().signal_pending() {
            Err(ERESTARTSYS)
        } else {
            // SAFETY: This is process context, and no lock is held.
            unsafe { bindings::schedule() };
            Ok(())
        };
        // SAFETY: The entry was prepared on this queue.
        unsafe { bindings::finish_wait(self.wait_queue(), entry.get()) };
        result
    }
}
