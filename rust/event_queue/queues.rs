// SPDX-License-Identifier: GPL-2.0

//! All handles of a node, and who listens to what. Each node has one `Queues`.
//!
//! Besides the handles, it owns a hash table that lists the subscriptions by topic. So raising an
//! event visits only the subscriptions in one bucket, and not every handle.

use crate::{
    Delivery,
    Environment,
    Extension,
    Handle,
    Hooks,
    Pair,
    RawEvent,
    Ring,
    Subscription,
    Table,
    Topic,
    NONE, //
};
use core::mem;

/// Where a subscription is within a node: a handle, and an index in its table.
pub(crate) type Listener = Pair;

type Handles<E> = Table<Handle<E>, E>;

impl<E: Environment> Handles<E> {
    #[inline(always)]
    fn listener(&self, at: Listener) -> Option<&Subscription<E>> {
        self.get_unpaged(at.outer())?.subscriptions.get(at.inner())
    }

    #[inline(always)]
    fn listener_mut(&mut self, at: Listener) -> Option<&mut Subscription<E>> {
        self.get_unpaged_mut(at.outer())?
            .subscriptions
            .get_mut(at.inner())
    }
}

/// A node has 1,024 buckets, which fill one 4 KiB page.
const BUCKET_BITS: u32 = 10;

/// Picks the bucket for `topic`. Consecutive ids get consecutive buckets, so that they do not
/// collide with each other.
#[inline(always)]
fn bucket_of(topic: Topic) -> usize {
    let run = Topic {
        id: topic.id >> BUCKET_BITS,
        ..topic
    };
    let start = (run.hash() >> (u64::BITS - BUCKET_BITS)) as u32;
    start.wrapping_add(topic.id) as usize % (1 << BUCKET_BITS)
}

/// The event queues of one node. Methods name a handle by its index, and do nothing if no handle is
/// open there.
pub struct Queues<E: Environment> {
    handles: Handles<E>,
    /// The hash table. Each bucket heads a list of the subscriptions whose topics hash to it.
    buckets: E::Slice<Listener>,
    hooks: Hooks,
}

impl<E: Environment> Queues<E> {
    /// Queues with no handles yet.
    pub fn new(hooks: Hooks) -> Result<Self, E::Error> {
        Ok(Self {
            handles: Table::new(0)?,
            buckets: E::allocate(1 << BUCKET_BITS, |_| Listener::NONE)?,
            hooks,
        })
    }

    /// The table of handles.
    pub fn handles(&self) -> &Handles<E> {
        &self.handles
    }

    /// The handle at `index`, if it is open.
    #[inline]
    pub fn handle(&self, index: u16) -> Option<&Handle<E>> {
        self.handles.get_unpaged(index)
    }

    /// Moves the handles into the larger, unused table `spare`. The old memory is left in `spare`,
    /// for the caller to free.
    pub fn grow_handles(&mut self, spare: &mut Handles<E>) {
        self.handles.grow(spare);
    }

    /// Gives a handle room for more subscriptions.
    pub fn extend_subscriptions(
        &mut self,
        handle: u16,
        extension: &mut Extension<Subscription<E>, E>,
    ) {
        if let Some(handle) = self.handles.get_unpaged_mut(handle) {
            handle.subscriptions.extend(extension);
        }
    }

    /// Adds a handle and returns its index, or gives it back if the table is full.
    pub fn open(&mut self, handle: Handle<E>) -> Result<u16, Handle<E>> {
        self.handles.insert(handle)
    }

    /// Takes out a handle. The caller must have removed its subscriptions first.
    pub fn close(&mut self, handle: u16) -> Option<Handle<E>> {
        self.handles.remove(handle)
    }

    /// Adds a subscription, or gives it back if the handle's table is full. The handle must not
    /// have one to the same topic yet.
    #[inline]
    pub fn subscribe(
        &mut self,
        handle: u16,
        mut new: Subscription<E>,
    ) -> Result<(), Subscription<E>> {
        let (Some(first), Some(owner)) = (
            self.buckets.get_mut(bucket_of(new.topic)),
            self.handles.get_unpaged_mut(handle),
        ) else {
            return Err(new);
        };
        new.next = *first;
        let listener = Listener::new(handle, owner.add(new)?);
        if let Some(next) = self.handles.listener_mut(mem::replace(first, listener)) {
            next.previous = listener;
        }
        Ok(())
    }

    /// Ends a handle's subscription to `topic`, if it has one, and returns the memory of its
    /// events.
    #[inline(always)]
    pub fn unsubscribe(&mut self, handle: u16, topic: Topic) -> Option<Ring<E>> {
        let owner = self.handles.get_unpaged_mut(handle)?;
        let index = owner.detach(topic)?;
        let subscription = owner.remove(index)?;
        Some(self.unlist(subscription))
    }

    /// Ends the subscription at `index`, as one step of ending all of a handle's subscriptions. The
    /// caller takes this step for every index of the handle's table. Returns the subscription's
    /// topic and its ring.
    ///
    /// The first step drops the handle's whole search tree, so no step has to search.
    #[inline(always)]
    pub fn evict(&mut self, handle: u16, index: u16) -> Option<(Topic, Ring<E>)> {
        let owner = self.handles.get_unpaged_mut(handle)?;
        owner.detach_all();
        let subscription = owner.remove(index)?;
        Some((subscription.topic, self.unlist(subscription)))
    }

    /// Takes a subscription out of its bucket's list, and returns its ring.
    #[inline(always)]
    fn unlist(&mut self, gone: Subscription<E>) -> Ring<E> {
        let link = match gone.previous {
            Listener::NONE => self.buckets.get_mut(bucket_of(gone.topic)),
            previous => self
                .handles
                .listener_mut(previous)
                .map(|previous| &mut previous.next),
        };
        if let Some(link) = link {
            *link = gone.next;
        }
        if let Some(next) = self.handles.listener_mut(gone.next) {
            next.previous = gone.previous;
        }
        gone.into_ring()
    }

    /// Queues `event` for every handle that has subscribed to it. The handle `origin`, which caused
    /// the event, gets it only if it asked for feedback. `now` is not called if the topic's bucket
    /// is empty.
    #[inline]
    pub fn raise(&mut self, event: &RawEvent, origin: Option<u16>, now: impl FnOnce() -> u64) {
        self.raise_watched(event, origin, now, |_, _| {});
    }

    /// Like [`Queues::raise`], for tracing. Just before the event is queued on a subscription,
    /// `watch` gets the handle and the index of that subscription.
    #[inline]
    pub fn raise_watched(
        &mut self,
        event: &RawEvent,
        origin: Option<u16>,
        now: impl FnOnce() -> u64,
        watch: impl Fn(&Handle<E>, u16),
    ) {
        let mut listener = self.first_in_bucket(event.topic);
        if listener == Listener::NONE {
            return;
        }
        let (timestamp, key) = (now(), event.topic.key());
        let origin = origin.unwrap_or(NONE);
        while let Some(handle) = self.handles.get_unpaged_mut(listener.outer()) {
            let (index, is_origin) = (listener.inner(), listener.outer() == origin);
            let wants = move |found: &Subscription<E>| {
                found.topic.key() == key && (!is_origin || found.feedback)
            };
            if handle.subscriptions.get(index).is_some_and(wants) {
                watch(handle, index);
            }
            let Some(next) = handle.offer(index, wants, &event.payload, timestamp, &self.hooks)
            else {
                return;
            };
            listener = next;
        }
    }

    /// Queues `event` for one handle, if that has subscribed to it.
    pub fn raise_to(&mut self, handle: u16, event: &RawEvent, now: impl FnOnce() -> u64) {
        let Some(handle) = self.handles.get_unpaged_mut(handle) else {
            return;
        };
        if let Some(index) = handle.find(event.topic) {
            handle.offer(index, |_| true, &event.payload, now(), &self.hooks);
        }
    }

    /// Whether a handle has subscribed to `topic`, and has asked for the events that it causes itself.
    pub fn wants_feedback(&self, handle: u16, topic: Topic) -> bool {
        let found = self
            .handle(handle)
            .and_then(|handle| handle.subscription(handle.find(topic)?));
        found.is_some_and(|subscription| subscription.feedback)
    }

    /// Takes a handle's oldest event.
    #[inline(always)]
    pub fn dequeue(&mut self, handle: u16) -> Option<Delivery<'_>> {
        self.handles.get_unpaged_mut(handle)?.pop()
    }

    /// Counts the handles that listen to `topic`.
    pub fn listeners(&self, topic: Topic) -> usize {
        let first = self.handles.listener(self.first_in_bucket(topic));
        let bucket = core::iter::successors(first, |at| self.handles.listener(at.next));
        bucket.filter(|found| found.topic == topic).count()
    }

    #[inline(always)]
    fn first_in_bucket(&self, topic: Topic) -> Listener {
        self.buckets
            .get(bucket_of(topic))
            .copied()
            .unwrap_or(Listener::NONE)
    }
}
