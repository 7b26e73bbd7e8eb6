// SPDX-License-Identifier: GPL-2.0

//! Adding and removing subscriptions, with all allocating and freeing outside the queues' lock.

use super::{
    hub::Kernel,
    Events,
    Policy,
    Topic,
    MAX_SUBSCRIPTIONS, //
};
use event_queue::{
    Ring,
    Subscription,
    Table, //
};
use kernel::{
    prelude::*,
    sync::MutexGuard, //
};

/// The smallest kind of ring, kept from the last unsubscribing so that the next subscribing need
/// not allocate.
pub(super) type Spare = Option<Ring<Kernel>>;

/// The right to change a handle's subscriptions, which one thread has at a time.
pub(crate) struct Subscriptions<'a> {
    events: &'a Events,
    handle: u16,
    spare: MutexGuard<'a, Spare>,
}

impl<'a> Subscriptions<'a> {
    #[inline]
    pub(super) fn new(events: &'a Events, handle: u16, spare: MutexGuard<'a, Spare>) -> Self {
        Self {
            events,
            handle,
            spare,
        }
    }

    /// Subscribes to `topic`. Returns whether that is new.
    #[inline]
    pub(crate) fn add(&mut self, topic: Topic, policy: Policy, feedback: bool) -> Result<bool> {
        let (lock, index) = (&self.events.queues, self.handle);
        let ring = match self.spare.take_if(|_| policy.depth <= 1) {
            Some(ring) => ring,
            None => Ring::new(policy.depth)?,
        };
        // Both are declared before the guard, so that they are freed after unlocking.
        let subscription = Subscription::new(topic, ring, policy.overflow, feedback);
        let mut table;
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
            table = Table::new(capacity)?;
            queues = lock.lock();
            queues.grow_subscriptions(index, &mut table);
        }
        let added = queues.subscribe(index, subscription);
        drop(queues);
        added.map(|()| true).map_err(|_| ENOSPC)
    }

    /// Unsubscribes from `topic`. Returns whether it was subscribed.
    #[inline(always)]
    pub(crate) fn remove(&mut self, topic: Topic) -> bool {
        let Some(ring) = self.events.queues.lock().unsubscribe(self.handle, topic) else {
            return false;
        };
        if ring.depth() == 1 {
            *self.spare = Some(ring);
        }
        true
    }

    /// Unsubscribes from some topic and returns it, unless none is left.
    pub(crate) fn remove_any(&mut self) -> Option<Topic> {
        let mut queues = self.events.queues.lock();
        let topic = queues.handle(self.handle)?.any_topic()?;
        let _ring = queues.unsubscribe(self.handle, topic)?;
        drop(queues);
        Some(topic)
    }
}
