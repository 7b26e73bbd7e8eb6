// SPDX-License-Identifier: GPL-2.0

//! The list of the files that are open on a memory-to-memory node, each with its two queues.

use crate::{
    bindings,
    buffer::{
        Contents,
        Queue,
        Quota, //
    },
    event::Handle, //
};
use core::ptr;
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex,
        MutexGuard, //
    }, //
};

/// An `m2m::Instance` of any type of context. Both of its queues are connected.
pub(crate) trait Pair: Send + Sync {
    fn queues(&self) -> [&Queue; 2];

    /// Makes the running queues fail. Returns whether there was one.
    fn fail(&self, guard: &MutexGuard<'_, ()>) -> bool;
}

/// The instances of all files that are open on one node. Where a method takes a lock or a guard, that is
/// the node's lock.
#[pin_data]
pub(crate) struct Instances {
    pub(crate) contents: Contents,
    pub(crate) quota: Arc<Quota>,
    #[pin]
    pub(crate) open: Mutex<KVVec<Arc<dyn Pair>>>,
}

impl Instances {
    pub(crate) fn new(contents: Contents) -> Result<Pin<KBox<Self>>> {
        let quota = Quota::new()?;
        KBox::pin_init(
            pin_init!(Self { contents, quota, open <- new_mutex!(KVVec::new(), "v4l2::Instances") }),
            GFP_KERNEL,
        )
    }

    /// Stops the streams of a file, frees its buffers, and returns its instance for the caller to drop.
    pub(crate) fn close(&self, handle: &Handle, lock: &Mutex<()>) -> Option<impl Sized> {
        // SAFETY: The pointer is written only while the file is being opened.
        let own = unsafe { *handle.instance.get() };
        let (guard, mut open) = (lock.lock(), self.open.lock());
        let place = open.iter().position(|other| ptr::addr_eq(&**other, own))?;
        let instance = open.remove(place).ok()?;
        Self::release(&*instance, &guard);
        Some(instance)
    }

    /// Stops all streams and frees all buffers, because the node has been removed.
    pub(crate) fn release_all(&self, guard: &MutexGuard<'_, ()>) {
        self.open
            .lock()
            .iter()
            .for_each(|instance| Self::release(&**instance, guard));
    }

    /// Puts all running streams into videobuf2's error state. Returns whether there was one.
    pub(crate) fn fail_all(&self, guard: &MutexGuard<'_, ()>) -> bool {
        let open = self.open.lock();
        open.iter().filter(|instance| instance.fail(guard)).count() != 0
    }

    fn release(instance: &dyn Pair, _: &MutexGuard<'_, ()>) {
        for queue in instance.queues() {
            // SAFETY: The queue is connected by the invariant of `m2m::Instance`, which alone implements `Pair`, and this thread holds its lock.
            unsafe { bindings::vb2_queue_release(queue.as_raw()) };
        }
    }
}
