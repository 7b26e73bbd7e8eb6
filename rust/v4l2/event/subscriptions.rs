// SPDX-License-Identifier: GPL-2.0

//! Adding and removing subscriptions, with all allocating and freeing outside the queues' lock.
//!
//! `node::subscribe` decides what a handle may subscribe to, and this module carries it out.

use super::{
    hub::Kernel,
    Handle,
    Policy,
    Topic,
    MAX_SUBSCRIPTIONS, //
};
use event_queue::{
    Extension,
    Ring,
    Subscription, //
};
use kernel::{
    prelude::*,
    sync::MutexGuard, //
};

/// How many subscriptions `remove_all` ends under one hold of the lock, with interrupts off.
const BATCH: usize = 16;

/// The ring of a handle's last ended subscription. The next one of the same depth reuses it, and so
/// need not allocate.
pub(super) type Spare = Option<Ring<Kernel>>;

/// The right to change a handle's subscriptions, which one thread has at a time.
pub(crate) struct Subscriptions<'a> {
    handle: &'a Handle,
    spare: MutexGuard<'a, Spare>,
}

impl<'a> Subscriptions<'a> {
    #[inline]
    pub(super) fn new(handle: &'a Handle, spare: MutexGuard<'a, Spare>) -> Self {
        Self { handle, spare }
    }

    /// Subscribes to `topic`. Returns `false` if the handle had subscribed to it already.
    #[inline]
    pub(crate) fn add(&mut self, topic: Topic, policy: Policy, feedback: bool) -> Result<bool> {
        let (lock, index) = (&self.handle.events().queues, self.handle.index());
        let ring = match self
            .spare
            .take_if(|ring| ring.depth() == usize::from(policy.depth))
        {
            Some(ring) => ring,
            None => Ring::new(policy.depth)?,
        };
        // Both are declared before the guard, so that they are freed after unlocking.
        let subscription = Subscription::new(topic, ring, policy.overflow, feedback);
        let mut extension;
        let mut queues = lock.lock();

        let queue = queues.handle(index).ok_or(EBADF)?;
        if queue.find(topic).is_some() {
            return Ok(false);
        }
        if let Some(need) = queue.subscriptions().need() {
            if queue.subscriptions().capacity() >= MAX_SUBSCRIPTIONS {
                return Err(ENOSPC);
            }
            drop(queues);
            extension = Extension::new(need)?;
            self.handle.may_be_subscribed.set(true);
            queues = lock.lock();
            queues.extend_subscriptions(index, &mut extension);
        }
        let added = queues.subscribe(index, subscription);
        drop(queues);
        added.map(|()| true).map_err(|_| ENOSPC)
    }

    /// Unsubscribes from `topic`. Returns whether it was subscribed.
    #[inline(always)]
    pub(crate) fn remove(&mut self, topic: Topic) -> bool {
        let (lock, index) = (&self.handle.events().queues, self.handle.index());
        let Some(ring) = lock.lock().unsubscribe(index, topic) else {
            return false;
        };
        *self.spare = Some(ring);
        true
    }

    /// Unsubscribes from everything, and calls `ended` for each topic with no spinlock held.
    #[inline]
    pub(crate) fn remove_all(&mut self, ended: impl Fn(Topic)) {
        let (lock, handle) = (&self.handle.events().queues, self.handle.index());
        let mut queues = lock.lock();
        // Free the entries from the last to the first, so that the lowest are reused first.
        let mut left = queues
            .handle(handle)
            .map_or(0, |queue| queue.subscriptions().capacity() as u16);
        while left != 0 {
            let mut batch = [const { None }; BATCH];
            for (place, index) in batch.iter_mut().zip((0..left).rev()) {
                *place = queues.evict(handle, index);
            }
            drop(queues);
            for (topic, _ring) in batch.iter_mut().filter_map(Option::take) {
                ended(topic);
            }
            left = left.saturating_sub(BATCH as u16);
            queues = lock.lock();
        }
    }
}
