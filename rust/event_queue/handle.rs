// SPDX-License-Identifier: GPL-2.0

//! One open file: its subscriptions, and the order of events across them.
//!
//! Each subscription keeps its events in a ring of its own. A list through the slots of all those
//! rings gives the order in which they are dequeued. `Queues` owns one `Handle` for each open file.

use crate::{
    queues::Listener,
    subscription::Slot,
    trie::Trie,
    Delivery,
    Environment,
    Hooks,
    Owner,
    Pair,
    Payload,
    Subscription,
    Table,
    Topic, //
};

/// Where an event is within a handle: a subscription, and a slot of its ring.
type Place = Pair;

/// The events before and after one event in its handle's list. The oldest event's `older` and the
/// newest event's `newer` may be stale.
#[derive(Clone, Copy)]
pub(crate) struct Links {
    older: Place,
    newer: Place,
}

impl Links {
    pub(crate) const NONE: Self = Self {
        older: Place::NONE,
        newer: Place::NONE,
    };
}

pub(crate) type Subscriptions<E> = Table<Subscription<E>, E>;

/// The queue of one open file.
pub struct Handle<E: Environment> {
    owner: E::Owner,
    pub(crate) subscriptions: Subscriptions<E>,
    by_topic: Trie,
    /// `oldest` and `newest` are the ends of a list through the slots of all queued events.
    oldest: Place,
    newest: Place,
    pending: u32,
    next_sequence: u32,
}

impl<E: Environment> Handle<E> {
    /// A handle with no subscriptions, whose first event will have `first_sequence`.
    pub fn new(owner: E::Owner, first_sequence: u32) -> Result<Self, E::Error> {
        Ok(Self {
            owner,
            subscriptions: Table::new(0)?,
            by_topic: Trie::EMPTY,
            oldest: Place::NONE,
            newest: Place::NONE,
            pending: 0,
            next_sequence: first_sequence,
        })
    }

    /// The open file that the handle belongs to.
    pub fn owner(&self) -> &E::Owner {
        &self.owner
    }

    /// How many events are queued on the handle.
    pub fn pending(&self) -> u32 {
        self.pending
    }

    /// The sequence number that the next event will get.
    pub fn next_sequence(&self) -> u32 {
        self.next_sequence
    }

    /// The table of the handle's subscriptions.
    pub fn subscriptions(&self) -> &Subscriptions<E> {
        &self.subscriptions
    }

    /// The subscription at `index` of the handle's table, if there is one.
    pub fn subscription(&self, index: u16) -> Option<&Subscription<E>> {
        self.subscriptions.get(index)
    }

    /// The index of the handle's subscription to `topic`, if it has one.
    #[inline]
    pub fn find(&self, topic: Topic) -> Option<u16> {
        self.by_topic.find(&self.subscriptions, topic)
    }

    #[inline]
    pub(crate) fn add(&mut self, subscription: Subscription<E>) -> Result<u16, Subscription<E>> {
        let topic = subscription.topic;
        let index = self.subscriptions.insert(subscription)?;
        self.by_topic.insert(&mut self.subscriptions, topic, index);
        Ok(index)
    }

    /// Takes the subscription to `topic` out of the search tree, and returns its index for
    /// [`Handle::remove`].
    #[inline(always)]
    pub(crate) fn detach(&mut self, topic: Topic) -> Option<u16> {
        self.by_topic.remove(&mut self.subscriptions, topic)
    }

    /// Empties the search tree. The subscriptions stay in the table until each is removed.
    #[inline(always)]
    pub(crate) fn detach_all(&mut self) {
        self.by_topic = Trie::EMPTY;
    }

    /// Discards the queued events of a detached subscription, and takes it out of the table.
    #[inline(always)]
    pub(crate) fn remove(&mut self, index: u16) -> Option<Subscription<E>> {
        while let Some((&Slot { links, .. }, slot)) = self.subscriptions.get_mut(index)?.pop() {
            self.unlink(Place::new(index, slot), links);
            self.pending = self.pending.wrapping_sub(1);
            self.owner.set_pending(self.pending);
        }
        self.subscriptions.remove(index)
    }

    /// Queues an event on the subscription at `index`, if `wants` accepts that subscription.
    /// Returns the next subscription in the same bucket.
    #[inline(always)]
    pub(crate) fn offer(
        &mut self,
        index: u16,
        wants: impl FnOnce(&Subscription<E>) -> bool,
        payload: &Payload,
        timestamp: u64,
        hooks: &Hooks,
    ) -> Option<Listener> {
        let subscription = self.subscriptions.get_mut(index)?;
        let next = subscription.next;
        if !wants(subscription) {
            return Some(next);
        }
        let (slot, slot_index, overflowed) = subscription.push(payload, hooks)?;
        slot.timestamp = timestamp;
        slot.sequence = self.next_sequence;
        self.next_sequence = self.next_sequence.wrapping_add(1);

        // Move the slot to the end of the list, unless the event it replaces was the newest.
        let (place, newest) = (Place::new(index, slot_index), self.newest);
        if place != newest {
            let links = slot.links;
            slot.links.older = newest;
            if overflowed {
                self.unlink(place, links);
            } else {
                self.pending = self.pending.wrapping_add(1);
                self.owner.set_pending(self.pending);
            }
            match newest {
                Place::NONE => self.oldest = place,
                _ => self.links(newest)?.newer = place,
            }
            self.newest = place;
        }
        self.owner.wake();
        Some(next)
    }

    /// Takes the oldest event.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<Delivery<'_>> {
        // The handle's oldest event is also the oldest of its own ring.
        let subscription = self.subscriptions.get_mut(self.oldest.outer())?;
        let topic = subscription.topic;
        let (slot, _) = subscription.pop()?;
        if self.oldest == self.newest {
            (self.oldest, self.newest) = (Place::NONE, Place::NONE);
        } else {
            self.oldest = slot.links.newer;
        }
        self.pending = self.pending.wrapping_sub(1);
        self.owner.set_pending(self.pending);
        Some(Delivery {
            topic,
            payload: &slot.payload,
            timestamp: slot.timestamp,
            sequence: slot.sequence,
            pending: self.pending,
        })
    }

    #[inline(always)]
    fn links(&mut self, place: Place) -> Option<&mut Links> {
        Some(
            &mut self
                .subscriptions
                .get_mut(place.outer())?
                .slot(place.inner())?
                .links,
        )
    }

    /// Takes the event at `place` out of the handle's list.
    #[inline(always)]
    fn unlink(&mut self, place: Place, Links { older, newer }: Links) -> Option<()> {
        match (place == self.oldest, place == self.newest) {
            (true, true) => (self.oldest, self.newest) = (Place::NONE, Place::NONE),
            (true, false) => self.oldest = newer,
            (false, true) => self.newest = older,
            (false, false) => {
                self.links(older)?.newer = newer;
                self.links(newer)?.older = older;
            }
        }
        Some(())
    }
}
