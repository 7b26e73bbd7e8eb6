// SPDX-License-Identifier: GPL-2.0

//! All handles of a node, and who listens to what.

use crate::{
    trie::{
        Nodes,
        Trie, //
    },
    Delivery,
    Environment,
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
    #[inline]
    fn listener(&self, at: Listener) -> Option<&Subscription<E>> {
        self.get(at.outer())?.subscriptions.get(at.inner())
    }

    #[inline]
    fn listener_mut(&mut self, at: Listener) -> Option<&mut Subscription<E>> {
        self.get_mut(at.outer())?.subscriptions.get_mut(at.inner())
    }
}

impl<E: Environment> Nodes for Handles<E> {
    type Id = Listener;
    const NONE: Listener = Listener::NONE;

    #[inline]
    fn node(&self, id: Listener) -> Option<(Topic, &[Listener; 2])> {
        self.listener(id).map(|found| (found.topic, &found.in_node))
    }

    #[inline]
    fn children(&mut self, id: Listener) -> Option<&mut [Listener; 2]> {
        self.listener_mut(id).map(|found| &mut found.in_node)
    }
}

/// The event queues of one node. A handle is named by its index, and a wrong one does nothing.
pub struct Queues<E: Environment> {
    handles: Handles<E>,
    first_listeners: Trie<Handles<E>>,
    hooks: Hooks,
}

impl<E: Environment> Queues<E> {
    /// Queues with no handles yet.
    pub fn new(hooks: Hooks) -> Result<Self, E::Error> {
        Ok(Self {
            handles: Table::new(0)?,
            first_listeners: Trie::EMPTY,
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
        self.handles.get(index)
    }

    /// Moves the handles into the new table `spare`, and leaves the old memory there.
    pub fn grow_handles(&mut self, spare: &mut Handles<E>) {
        self.handles.grow(spare);
    }

    /// Moves a handle's subscriptions into the new table `spare`, likewise.
    pub fn grow_subscriptions(&mut self, handle: u16, spare: &mut Table<Subscription<E>, E>) {
        if let Some(handle) = self.handles.get_mut(handle) {
            handle.subscriptions.grow(spare);
        }
    }

    /// Adds a handle and returns its index, or gives it back if the table is full.
    pub fn open(&mut self, handle: Handle<E>) -> Result<u16, Handle<E>> {
        self.handles.insert(handle)
    }

    /// Takes out a handle, whose subscriptions the caller has removed.
    pub fn close(&mut self, handle: u16) -> Option<Handle<E>> {
        self.handles.remove(handle)
    }

    /// Adds a subscription that the handle does not have yet, or gives it back for lack of room.
    #[inline]
    pub fn subscribe(&mut self, handle: u16, new: Subscription<E>) -> Result<(), Subscription<E>> {
        let topic = new.topic;
        let subscription = match self.handles.get_mut(handle) {
            Some(handle) => handle.add(new)?,
            None => return Err(new),
        };
        let listener = Listener::new(handle, subscription);
        if let Some(first) = self
            .first_listeners
            .insert(&mut self.handles, topic, listener)
        {
            self.link_after(first, listener);
        }
        Ok(())
    }

    /// Ends a handle's subscription to `topic`, if it has one, and returns the memory of its
    /// events.
    #[inline(always)]
    pub fn unsubscribe(&mut self, handle: u16, topic: Topic) -> Option<Ring<E>> {
        let index = self.handles.get_mut(handle)?.detach(topic)?;
        let &Subscription { previous, next, .. } =
            self.handles.listener(Listener::new(handle, index))?;
        match self.handles.listener_mut(previous) {
            Some(previous) => previous.next = next,
            None => _ = self.first_listeners.remove(&mut self.handles, topic, next),
        }
        if let Some(next) = self.handles.listener_mut(next) {
            next.previous = previous;
        }
        self.handles.get_mut(handle)?.remove(index)
    }

    /// Queues `event` for all who listen. The handle `origin`, which caused it, gets it only if
    /// it asked for feedback. The clock is read only if somebody listens.
    #[inline]
    pub fn raise(&mut self, event: &RawEvent, origin: Option<u16>, now: impl FnOnce() -> u64) {
        self.raise_watched(event, origin, now, |_, _| {});
    }

    /// Like [`Queues::raise`]. `watch` sees each handle and its subscription just before the event.
    #[inline]
    pub fn raise_watched(
        &mut self,
        event: &RawEvent,
        origin: Option<u16>,
        now: impl FnOnce() -> u64,
        watch: impl Fn(&Handle<E>, u16),
    ) {
        let Some(mut listener) = self.first_listeners.find(&self.handles, event.topic) else {
            return;
        };
        let timestamp = now();
        let origin = origin.unwrap_or(NONE);
        while let Some(handle) = self.handles.get_mut(listener.outer()) {
            let Some(&Subscription { next, feedback, .. }) =
                handle.subscriptions.get(listener.inner())
            else {
                return;
            };
            if listener.outer() != origin || feedback {
                watch(handle, listener.inner());
                handle.push(listener.inner(), &event.payload, timestamp, &self.hooks);
            }
            listener = next;
        }
    }

    /// Queues `event` for one handle, if that listens.
    pub fn raise_to(&mut self, handle: u16, event: &RawEvent, now: impl FnOnce() -> u64) {
        let Some(handle) = self.handles.get_mut(handle) else {
            return;
        };
        if let Some(index) = handle.find(event.topic) {
            handle.push(index, &event.payload, now(), &self.hooks);
        }
    }

    /// Takes a handle's oldest event.
    #[inline(always)]
    pub fn dequeue(&mut self, handle: u16) -> Option<Delivery<'_>> {
        self.handles.get_mut(handle)?.pop()
    }

    /// Counts the handles that listen to `topic`.
    pub fn listeners(&self, topic: Topic) -> usize {
        let first = self
            .first_listeners
            .find(&self.handles, topic)
            .unwrap_or(Listener::NONE);
        core::iter::successors(self.handles.listener(first), |at| {
            self.handles.listener(at.next)
        })
        .count()
    }

    fn link_after(&mut self, previous: Listener, new: Listener) -> Option<()> {
        let next = mem::replace(&mut self.handles.listener_mut(previous)?.next, new);
        let added = self.handles.listener_mut(new)?;
        (added.previous, added.next) = (previous, next);
        self.handles.listener_mut(next)?.previous = new;
        Some(())
    }
}
