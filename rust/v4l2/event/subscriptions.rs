// SPDX-License-Identifier: GPL-2.0

//! Adding and removing subscriptions, with all allocating and freeing outside the queues' lock.

use super::{hub::Kernel, Events, Policy, Topic, MAX_SUBSCRIPTIONS};
use event_queue::{Subscription, Table};
use kernel::{prelude::*, sync::MutexGuard};

/// The right to change a handle's subscriptions, which one thread has at a time.
pub(crate) struct Subscriptions<'a> {
    events: &'a Events,
    handle: u16,
    _guard: MutexGuard<'a, ()>,
}

impl<'a> Subscriptions<'a> {
    #[inline]
    pub(super) fn new(events: &'a Events, handle: u16, guard: MutexGuard<'a, ()>) -> Self {
        Self {
            events,
            handle,
            _guard: guard,
        }
    }

    /// Subscribes to `topic`. Returns whether that is new.
    pub(crate) fn add(&self, topic: Topic, policy: Policy, feedback: bool) -> Result<bool> {
        let (lock, index) = (&self.events.queues, self.handle);
        // Both are declared before the guard, so that they are freed after unlocking.
        let subscription = Subscription::<Kernel>::new(topic, policy, feedback)?;
        let mut spare;
        let mut queues = lock.lock();

        let queue = queues.handle(index).ok_or(EBADF)?;
        if queue.find(topic).is_some() {
            return Ok(false);
        }
        if let Some(capacity) = queue.subscriptions().outgrown() {
            drop(queues);
            if capacity > MAX_SUBSCRIPTIONS {
                return Err(ENOSPC);
            }
            spare = Table::new(capacity)?;
            queues = lock.lock();
            queues.grow_subscriptions(index, &mut spare);
        }
        let added = queues.subscribe(index, subscription);
        drop(queues);
        added.map(|()| true).map_err(|_| ENOSPC)
    }

    /// Unsubscribes from `topic`. Returns whether it was subscribed.
    pub(crate) fn remove(&self, topic: Topic) -> bool {
        let mut queues = self.events.queues.lock();
        let found = queues
            .handle(self.handle)
            .and_then(|queue| queue.find(topic));
        let removed = found.and_then(|found| queues.unsubscribe(self.handle, found));
        drop(queues);
        removed.is_some()
    }

    /// Unsubscribes from everything, and tells `removed` of each topic outside the queues' lock.
    pub(crate) fn clear(&self, mut removed: impl FnMut(Topic)) {
        let (lock, index) = (&self.events.queues, self.handle);
        let capacity = lock
            .lock()
            .handle(index)
            .map_or(0, |queue| queue.subscriptions().capacity());
        for place in (0..=u16::MAX).take(capacity) {
            let subscription = lock.lock().unsubscribe(index, place);
            if let Some(subscription) = subscription {
                removed(subscription.statistics().topic);
            }
        }
    }
}
