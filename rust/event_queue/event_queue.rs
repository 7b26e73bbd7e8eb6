// SPDX-License-Identifier: GPL-2.0

//! The event queues of one V4L2 device node, as a plain data structure.
//!
//! [`Queues`] holds every open handle, its subscriptions and their events. It has no lock and no
//! clock, and once it is made it never allocates or frees: the caller builds [`Subscription`]s,
//! [`Table`]s and [`Extension`]s beforehand and drops what it gets back afterwards. So it can sit
//! behind a spinlock in the kernel and under property tests on the host.
//!
//! Links are 16-bit indices. `u16::MAX` is beyond every table, so one bounds check also finds the
//! end of a list.

#![forbid(unsafe_code)]

mod handle;
mod queues;
mod subscription;
mod table;
mod trie;

pub use handle::Handle;
pub use queues::Queues;
pub use subscription::{
    Ring,
    Statistics,
    Subscription, //
};
pub use table::{
    Extension,
    Need,
    Table, //
};

use core::ops::DerefMut;

/// The most handles that can be open at once.
pub const MAX_HANDLES: usize = 32_768;
/// The most subscriptions on one handle.
pub const MAX_SUBSCRIPTIONS: usize = 8_192;
/// The most events that the ring of one subscription can hold.
pub const MAX_DEPTH: u16 = 4_096;

/// The index that refers to nothing.
const NONE: u16 = u16::MAX;

/// The index of a table's item, and an index within that item. They share one word, so that they
/// are copied and compared at once.
#[derive(Clone, Copy, PartialEq)]
struct Pair(u32);

impl Pair {
    const NONE: Self = Self::new(NONE, NONE);

    #[inline(always)]
    const fn new(outer: u16, inner: u16) -> Self {
        Self(((inner as u32) << 16) | outer as u32)
    }

    #[inline(always)]
    fn outer(self) -> u16 {
        self.0 as u16
    }

    #[inline(always)]
    fn inner(self) -> u16 {
        (self.0 >> 16) as u16
    }
}

/// What the queues need from the kernel or from a host test: memory, and the owners of handles.
pub trait Environment {
    /// An allocated slice, which frees its memory when it is dropped.
    type Slice<T>: DerefMut<Target = [T]>;
    /// The error of a failed allocation.
    type Error;
    /// The open file that a handle belongs to.
    type Owner: Owner;

    /// Allocates `len` elements, making each from its index.
    fn allocate<T>(len: usize, make: impl Fn(usize) -> T) -> Result<Self::Slice<T>, Self::Error>;
}

/// The open file behind a handle. The queues tell it when the handle's events change.
pub trait Owner {
    /// Records that the handle now has `pending` events queued.
    fn set_pending(&self, pending: u32);
    /// Wakes those who wait on the handle, because an event has arrived.
    fn wake(&self);
}

/// What is subscribed to: an exact pair of type and id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Topic {
    /// The event type.
    pub kind: u32,
    /// Which control, input or other object of that type.
    pub id: u32,
}

impl Topic {
    #[inline(always)]
    fn key(self) -> u64 {
        (u64::from(self.id) << 32) | u64::from(self.kind)
    }

    /// Hashes the topic. The multiplier is odd, so no two topics share a hash, and it spreads
    /// neighbouring ids evenly over the top bits.
    #[inline(always)]
    fn hash(self) -> u64 {
        self.key()
            .rotate_left(32)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

/// The data that an event carries: the union `u` of `struct v4l2_event`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(8))]
pub struct Payload(pub [u8; 64]);

impl Payload {
    /// A payload of all zeros.
    pub const EMPTY: Self = Self([0; 64]);

    /// A payload that starts with `words` in the machine's byte order. The rest is zero.
    #[inline]
    pub fn from_words<const N: usize>(words: [u32; N]) -> Self {
        const { assert!(N <= 16) };
        let mut payload = Self::EMPTY;
        for (bytes, word) in payload.0.chunks_exact_mut(4).zip(words) {
            bytes.copy_from_slice(&word.to_ne_bytes());
        }
        payload
    }

    /// The first 32-bit word, where events keep their `changes`.
    #[inline]
    pub fn first_word(&self) -> u32 {
        let [a, b, c, d, ..] = self.0;
        u32::from_ne_bytes([a, b, c, d])
    }

    /// Replaces the first 32-bit word.
    #[inline]
    pub fn set_first_word(&mut self, word: u32) {
        let [a, b, c, d, ..] = &mut self.0;
        [*a, *b, *c, *d] = word.to_ne_bytes();
    }
}

/// An event as it is raised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawEvent {
    /// The event's type and id.
    pub topic: Topic,
    /// The event's data.
    pub payload: Payload,
}

/// A dequeued event, with all that `VIDIOC_DQEVENT` reports about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delivery<'a> {
    /// The event's type and id.
    pub topic: Topic,
    /// The event's data.
    pub payload: &'a Payload,
    /// The time at which the event was raised, by the caller's clock.
    pub timestamp: u64,
    /// The event's number among all that were raised to the handle, lost ones included.
    pub sequence: u32,
    /// How many events are still queued on the handle.
    pub pending: u32,
}

/// What becomes of the oldest event when a ring is full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overflow {
    /// The oldest event is lost.
    DropOldest,
    /// The oldest event's first word, its `changes`, is ORed into that of the next event.
    KeepChanges,
    /// The caller's [`Hooks`] fold the oldest event into the next.
    Custom,
}

/// How a subscription queues its events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    /// How many events fit, from 1 to [`MAX_DEPTH`]. Other values mean the nearer bound.
    pub depth: u16,
    /// What happens when an event arrives and the ring is full.
    pub overflow: Overflow,
}

/// The functions behind [`Overflow::Custom`], like those of `v4l2_subscribed_event_ops`. Each gets
/// the payload that is dropped, and then the one that stays.
#[derive(Clone, Copy)]
pub struct Hooks {
    /// Folds the dropped event into the new one, in a ring of depth 1.
    pub replace: fn(Topic, &Payload, &mut Payload),
    /// Folds the dropped event into the second oldest, in a deeper ring.
    pub merge: fn(Topic, &Payload, &mut Payload),
}
