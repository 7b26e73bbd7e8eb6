// SPDX-License-Identifier: GPL-2.0

//! One subscription: a ring of events, and what happens when it is full.

use crate::{
    handle::Place, queues::Listener, Environment, Hooks, Overflow, Payload, Policy, Topic,
    MAX_DEPTH, NONE,
};

/// A place for one event.
pub(crate) struct Slot {
    pub(crate) payload: Payload,
    pub(crate) timestamp: u64,
    pub(crate) sequence: u32,
    /// The neighbours in the handle's order.
    pub(crate) older: Place,
    pub(crate) newer: Place,
}

/// A subscription and its queued events.
pub struct Subscription<E: Environment> {
    pub(crate) topic: Topic,
    /// Whether it hears of changes that its own handle made.
    pub(crate) feedback: bool,
    overflow: Overflow,
    slots: E::Slice<Slot>,
    oldest: u16,
    len: u16,
    delivered: u32,
    overflowed: u32,
    /// Its children in the handle's tree.
    pub(crate) in_handle: [u16; 2],
    /// Its children in the node's tree, which holds the first listener of each topic.
    pub(crate) in_node: [Listener; 2],
    /// Its neighbours among the topic's listeners.
    pub(crate) previous: Listener,
    pub(crate) next: Listener,
}

/// What has happened on a subscription. The counts wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Statistics {
    /// What it listens to.
    pub topic: Topic,
    /// The size of its ring.
    pub depth: usize,
    /// Events that wait now.
    pub queued: u16,
    /// Events that were dequeued.
    pub delivered: u32,
    /// Events that overflowed and were folded into the next.
    pub merged: u32,
    /// Events that overflowed and were lost.
    pub dropped: u32,
}

impl<E: Environment> Subscription<E> {
    /// Allocates the ring for a subscription.
    #[inline]
    pub fn new(topic: Topic, policy: Policy, feedback: bool) -> Result<Self, E::Error> {
        let slots = E::allocate(policy.depth.clamp(1, MAX_DEPTH).into(), |_| Slot {
            payload: Payload::EMPTY,
            timestamp: 0,
            sequence: 0,
            older: Place::NONE,
            newer: Place::NONE,
        })?;
        Ok(Self {
            topic,
            feedback,
            overflow: policy.overflow,
            slots,
            oldest: 0,
            len: 0,
            delivered: 0,
            overflowed: 0,
            in_handle: [NONE; 2],
            in_node: [Listener::NONE; 2],
            previous: Listener::NONE,
            next: Listener::NONE,
        })
    }

    /// Its state and counters.
    pub fn statistics(&self) -> Statistics {
        let (merged, dropped) = match self.overflow {
            Overflow::DropOldest => (0, self.overflowed),
            Overflow::KeepChanges | Overflow::Custom => (self.overflowed, 0),
        };
        Statistics {
            topic: self.topic,
            depth: self.slots.len(),
            queued: self.len,
            delivered: self.delivered,
            merged,
            dropped,
        }
    }

    #[inline]
    pub(crate) fn slot(&mut self, index: u16) -> Option<&mut Slot> {
        self.slots.get_mut(usize::from(index))
    }

    /// Stores an event. Returns its slot, and whether that held the oldest event until now.
    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        payload: &Payload,
        timestamp: u64,
        sequence: u32,
        hooks: &Hooks,
    ) -> Option<(u16, bool)> {
        let full = usize::from(self.len) == self.slots.len();
        let index = if full {
            self.oldest
        } else {
            self.after_oldest(self.len)
        };
        if full {
            self.overwrite_oldest(payload, hooks)?;
        } else {
            self.slot(index)?.payload = *payload;
            self.len = self.len.wrapping_add(1);
        }
        let slot = self.slot(index)?;
        slot.timestamp = timestamp;
        slot.sequence = sequence;
        Some((index, full))
    }

    /// Gives up the oldest event, and returns the slot that it is still in.
    #[inline]
    pub(crate) fn pop(&mut self) -> Option<u16> {
        self.len = self.len.checked_sub(1)?;
        self.delivered = self.delivered.wrapping_add(1);
        let index = self.oldest;
        self.oldest = self.after_oldest(1);
        Some(index)
    }

    /// Puts `payload` in the oldest slot, and folds what was there into the next oldest.
    #[inline(always)]
    fn overwrite_oldest(&mut self, payload: &Payload, hooks: &Hooks) -> Option<()> {
        let dropped = self.oldest;
        // At depth 1 this is the same slot, so the new event is the one folded into.
        let heir = self.after_oldest(1);
        self.oldest = heir;
        self.overflowed = self.overflowed.wrapping_add(1);

        let overflow = self.overflow;
        let old = &mut self.slot(dropped)?.payload;
        match overflow {
            Overflow::DropOldest => *old = *payload,
            Overflow::KeepChanges => {
                let changes = old.first_word();
                *old = *payload;
                let kept = &mut self.slot(heir)?.payload;
                kept.set_first_word(kept.first_word() | changes);
            }
            Overflow::Custom => {
                let old = core::mem::replace(old, *payload);
                let fold = if heir == dropped {
                    hooks.replace
                } else {
                    hooks.merge
                };
                fold(self.topic, &old, &mut self.slot(heir)?.payload);
            }
        }
        Some(())
    }

    /// The slot `count` places after the oldest, for a `count` up to the depth.
    #[inline(always)]
    fn after_oldest(&self, count: u16) -> u16 {
        let index = self.oldest.wrapping_add(count);
        index.checked_sub(self.slots.len() as u16).unwrap_or(index)
    }
}
