// SPDX-License-Identifier: GPL-2.0

//! One subscription: a ring of events, and what happens when it is full.
//!
//! A subscription lives in its handle's table. It also holds its own links in the handle's search
//! tree and in the node's buckets, so those need no memory for it.

use crate::{
    handle::Links,
    queues::Listener,
    Environment,
    Hooks,
    Overflow,
    Payload,
    Topic,
    MAX_DEPTH,
    NONE, //
};

/// The storage for one event in a ring.
pub(crate) struct Slot {
    pub(crate) payload: Payload,
    pub(crate) timestamp: u64,
    pub(crate) sequence: u32,
    pub(crate) links: Links,
    /// How many events have been dequeued from this slot. The count is kept here because a slot has
    /// spare room and a `Subscription` has none.
    delivered: u32,
}

/// The memory for the events of one subscription.
pub struct Ring<E: Environment>(E::Slice<Slot>);

impl<E: Environment> Ring<E> {
    /// Allocates room for `depth` events, which is brought within 1 and [`MAX_DEPTH`].
    pub fn new(depth: u16) -> Result<Self, E::Error> {
        let empty = |_| Slot {
            payload: Payload::EMPTY,
            timestamp: 0,
            sequence: 0,
            links: Links::NONE,
            delivered: 0,
        };
        E::allocate(depth.clamp(1, MAX_DEPTH).into(), empty).map(Self)
    }

    /// How many events fit.
    #[inline]
    pub fn depth(&self) -> usize {
        self.0.len()
    }
}

/// A subscription and its queued events.
pub struct Subscription<E: Environment> {
    pub(crate) topic: Topic,
    /// Whether events that its own handle caused are queued too:
    /// `V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK`.
    pub(crate) feedback: bool,
    overflow: Overflow,
    slots: E::Slice<Slot>,
    oldest: u16,
    len: u16,
    overflowed: u32,
    /// The indices of the subscription's children in its handle's search tree.
    pub(crate) children: [u16; 2],
    /// `previous` and `next` link the subscription into the list of its bucket.
    pub(crate) previous: Listener,
    pub(crate) next: Listener,
}

/// What has happened on a subscription. The counts wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Statistics {
    /// The event type and id that are subscribed to.
    pub topic: Topic,
    /// How many events the subscription's ring holds.
    pub depth: usize,
    /// Events that are queued now.
    pub queued: u16,
    /// Events that were dequeued.
    pub delivered: u32,
    /// Events that overflowed and were folded into the next.
    pub merged: u32,
    /// Events that overflowed and were lost.
    pub dropped: u32,
}

impl<E: Environment> Subscription<E> {
    /// A subscription whose events go in `ring`.
    #[inline]
    pub fn new(topic: Topic, mut ring: Ring<E>, overflow: Overflow, feedback: bool) -> Self {
        ring.0.iter_mut().for_each(|slot| slot.delivered = 0);
        Self {
            topic,
            feedback,
            overflow,
            slots: ring.0,
            oldest: 0,
            len: 0,
            overflowed: 0,
            children: [NONE; 2],
            previous: Listener::NONE,
            next: Listener::NONE,
        }
    }

    #[inline]
    pub(crate) fn into_ring(self) -> Ring<E> {
        Ring(self.slots)
    }

    /// The event type and id that are subscribed to.
    pub fn topic(&self) -> Topic {
        self.topic
    }

    /// A snapshot of the subscription's state and counters.
    pub fn statistics(&self) -> Statistics {
        let (merged, dropped) = match self.overflow {
            Overflow::DropOldest => (0, self.overflowed),
            Overflow::KeepChanges | Overflow::Custom => (self.overflowed, 0),
        };
        Statistics {
            topic: self.topic,
            depth: self.slots.len(),
            queued: self.len,
            delivered: self
                .slots
                .iter()
                .fold(0, |sum, slot| slot.delivered.wrapping_add(sum)),
            merged,
            dropped,
        }
    }

    /// If the ring is full: the sequence number of the event that a new one would push out, and
    /// whether it would be dropped or merged.
    pub fn doomed(&self) -> Option<(u32, Overflow)> {
        let oldest = self.slots.get(usize::from(self.oldest))?;
        (usize::from(self.len) == self.slots.len()).then_some((oldest.sequence, self.overflow))
    }

    #[inline]
    pub(crate) fn slot(&mut self, index: u16) -> Option<&mut Slot> {
        self.slots.get_mut(usize::from(index))
    }

    /// Stores a payload. Returns its slot, the index of that slot, and whether the ring overflowed,
    /// in which case the slot held the oldest event until now.
    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        payload: &Payload,
        hooks: &Hooks,
    ) -> Option<(&mut Slot, u16, bool)> {
        let slots = &mut *self.slots;
        let depth = slots.len() as u16;
        if self.len != depth {
            let index = wrap(self.oldest.wrapping_add(self.len), depth);
            self.len = self.len.wrapping_add(1);
            let slot = slots.get_mut(usize::from(index))?;
            slot.payload = *payload;
            return Some((slot, index, false));
        }

        // The ring is full. The new event takes the oldest's slot, and the oldest is folded into
        // its heir, the next oldest. At depth 1 that is the same slot, so the heir is the new
        // event.
        let index = self.oldest;
        self.oldest = wrap(index.wrapping_add(1), depth);
        self.overflowed = self.overflowed.wrapping_add(1);
        let (dropped, heir) = (usize::from(index), usize::from(self.oldest));
        let old = &mut slots.get_mut(dropped)?.payload;
        match self.overflow {
            Overflow::DropOldest => *old = *payload,
            Overflow::KeepChanges => {
                let changes = old.first_word();
                *old = *payload;
                let kept = &mut slots.get_mut(heir)?.payload;
                kept.set_first_word(kept.first_word() | changes);
            }
            Overflow::Custom => {
                let old = core::mem::replace(old, *payload);
                let fold = if depth == 1 {
                    hooks.replace
                } else {
                    hooks.merge
                };
                fold(self.topic, &old, &mut slots.get_mut(heir)?.payload);
            }
        }
        Some((slots.get_mut(dropped)?, index, true))
    }

    /// Takes the oldest event off the ring. Returns the slot that still holds it, and its index.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<(&Slot, u16)> {
        self.len = self.len.checked_sub(1)?;
        let index = self.oldest;
        self.oldest = wrap(index.wrapping_add(1), self.slots.len() as u16);
        let slot = self.slots.get_mut(usize::from(index))?;
        slot.delivered = slot.delivered.wrapping_add(1);
        Some((slot, index))
    }
}

/// Computes `index % depth` without a division. `index` must be below twice the depth.
#[inline(always)]
fn wrap(index: u16, depth: u16) -> u16 {
    index.checked_sub(depth).unwrap_or(index)
}
