// SPDX-License-Identifier: GPL-2.0

//! One open file: its subscriptions, and the order of events across them.

use crate::{
    subscription::Slot,
    trie::{Nodes, Trie},
    Delivery, Environment, Hooks, Owner, Payload, Subscription, Table, Topic, NONE,
};

/// Where an event is within a handle.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(4))]
pub(crate) struct Place {
    subscription: u16,
    slot: u16,
}

impl Place {
    pub(crate) const NONE: Self = Self {
        subscription: NONE,
        slot: NONE,
    };
}

type Subscriptions<E> = Table<Subscription<E>, E>;

impl<E: Environment> Nodes for Subscriptions<E> {
    type Id = u16;
    const NONE: u16 = NONE;

    #[inline]
    fn node(&self, id: u16) -> Option<(Topic, &[u16; 2])> {
        self.get(id).map(|found| (found.topic, &found.in_handle))
    }

    #[inline]
    fn children(&mut self, id: u16) -> Option<&mut [u16; 2]> {
        self.get_mut(id).map(|found| &mut found.in_handle)
    }
}

/// The queue of one open file.
pub struct Handle<E: Environment> {
    owner: E::Owner,
    pub(crate) subscriptions: Subscriptions<E>,
    by_topic: Trie<Subscriptions<E>>,
    /// The ends of a list through the slots of every queued event.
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

    /// Whoever opened it.
    pub fn owner(&self) -> &E::Owner {
        &self.owner
    }

    /// How many events wait.
    pub fn pending(&self) -> u32 {
        self.pending
    }

    /// The sequence number that the next event will get.
    pub fn next_sequence(&self) -> u32 {
        self.next_sequence
    }

    /// The table of its subscriptions.
    pub fn subscriptions(&self) -> &Subscriptions<E> {
        &self.subscriptions
    }

    /// The subscription at `index` of its table, if that place is taken.
    pub fn subscription(&self, index: u16) -> Option<&Subscription<E>> {
        self.subscriptions.get(index)
    }

    /// The index of its subscription to `topic`.
    #[inline]
    pub fn find(&self, topic: Topic) -> Option<u16> {
        Some(self.by_topic.find(&self.subscriptions, topic)).filter(|&index| index != NONE)
    }

    pub(crate) fn add(&mut self, subscription: Subscription<E>) -> Result<u16, Subscription<E>> {
        let topic = subscription.topic;
        let index = self.subscriptions.insert(subscription)?;
        self.by_topic.insert(&mut self.subscriptions, topic, index);
        Ok(index)
    }

    /// Takes out a subscription and its events.
    pub(crate) fn remove(&mut self, index: u16) -> Option<Subscription<E>> {
        while let Some(slot) = self.subscriptions.get_mut(index)?.pop() {
            self.unlink(Place {
                subscription: index,
                slot,
            });
            self.pending = self.pending.wrapping_sub(1);
        }
        self.owner.set_pending(self.pending);
        let topic = self.subscriptions.get(index)?.topic;
        self.by_topic.remove(&mut self.subscriptions, topic, NONE);
        self.subscriptions.remove(index)
    }

    /// Queues an event on the subscription at `index`.
    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        index: u16,
        payload: &Payload,
        timestamp: u64,
        hooks: &Hooks,
    ) -> Option<()> {
        let sequence = self.next_sequence;
        let subscription = self.subscriptions.get_mut(index)?;
        let (slot, overflowed) = subscription.push(payload, timestamp, sequence, hooks)?;
        self.next_sequence = sequence.wrapping_add(1);

        let place = Place {
            subscription: index,
            slot,
        };
        if !overflowed {
            self.append(place);
            self.pending = self.pending.wrapping_add(1);
            self.owner.set_pending(self.pending);
        } else if place != self.newest {
            self.unlink(place);
            self.append(place);
        }
        self.owner.wake();
        Some(())
    }

    /// Takes the oldest event.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<Delivery<'_>> {
        let place = self.oldest;
        self.unlink(place)?;
        self.pending = self.pending.wrapping_sub(1);
        self.owner.set_pending(self.pending);

        // The handle's oldest event is also the oldest of its own ring.
        let subscription = self.subscriptions.get_mut(place.subscription)?;
        subscription.pop();
        let topic = subscription.topic;
        let slot = subscription.slot(place.slot)?;
        Some(Delivery {
            topic,
            payload: &slot.payload,
            timestamp: slot.timestamp,
            sequence: slot.sequence,
            pending: self.pending,
        })
    }

    #[inline(always)]
    fn slot(&mut self, place: Place) -> Option<&mut Slot> {
        self.subscriptions
            .get_mut(place.subscription)?
            .slot(place.slot)
    }

    #[inline(always)]
    fn append(&mut self, place: Place) -> Option<()> {
        let older = core::mem::replace(&mut self.newest, place);
        let slot = self.slot(place)?;
        (slot.older, slot.newer) = (older, Place::NONE);
        match self.slot(older) {
            Some(slot) => slot.newer = place,
            None => self.oldest = place,
        }
        Some(())
    }

    #[inline(always)]
    fn unlink(&mut self, place: Place) -> Option<()> {
        let &mut Slot { older, newer, .. } = self.slot(place)?;
        match self.slot(older) {
            Some(slot) => slot.newer = newer,
            None => self.oldest = newer,
        }
        match self.slot(newer) {
            Some(slot) => slot.older = older,
            None => self.newest = older,
        }
        Some(())
    }
}
