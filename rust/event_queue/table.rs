// SPDX-License-Identifier: GPL-2.0

//! Storage that gives each item a small, stable index.

use crate::{
    Environment,
    NONE, //
};
use core::mem;

enum Entry<T> {
    Taken(T),
    Free { next: u16 },
}

/// A fixed number of places for handles or subscriptions.
pub struct Table<T, E: Environment> {
    entries: E::Slice<Entry<T>>,
    /// The head of the free list, which ends at an index past the entries.
    free: u16,
}

impl<T, E: Environment> Table<T, E> {
    /// Allocates an empty table.
    pub fn new(capacity: usize) -> Result<Self, E::Error> {
        let entries = E::allocate(capacity.min(NONE.into()), |index| Entry::Free {
            next: (index as u16).wrapping_add(1),
        })?;
        Ok(Self { entries, free: 0 })
    }

    /// How many items fit.
    pub fn capacity(&self) -> usize {
        self.entries.len()
    }

    /// The capacity to grow to, if one more item does not fit.
    pub fn outgrown(&self) -> Option<usize> {
        (usize::from(self.free) >= self.capacity()).then(|| (self.capacity() * 2).max(1))
    }

    /// Moves into the unused table `spare` if that is larger, and leaves the old memory there.
    pub(crate) fn grow(&mut self, spare: &mut Self) {
        if spare.capacity() <= self.capacity() {
            return;
        }
        // The free list ends at the old capacity, which is where the spare's chain goes on.
        for (new, old) in spare.entries.iter_mut().zip(self.entries.iter_mut()) {
            mem::swap(new, old);
        }
        mem::swap(&mut self.entries, &mut spare.entries);
    }

    #[inline]
    pub(crate) fn get(&self, index: u16) -> Option<&T> {
        match self.entries.get(usize::from(index))? {
            Entry::Taken(item) => Some(item),
            Entry::Free { .. } => None,
        }
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, index: u16) -> Option<&mut T> {
        match self.entries.get_mut(usize::from(index))? {
            Entry::Taken(item) => Some(item),
            Entry::Free { .. } => None,
        }
    }

    /// Stores `item`, or gives it back if the table is full.
    #[inline(always)]
    pub(crate) fn insert(&mut self, item: T) -> Result<u16, T> {
        let Some(entry) = self.entries.get_mut(usize::from(self.free)) else {
            return Err(item);
        };
        let Entry::Free { next } = *entry else {
            return Err(item);
        };
        *entry = Entry::Taken(item);
        Ok(mem::replace(&mut self.free, next))
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, index: u16) -> Option<T> {
        let entry = self
            .entries
            .get_mut(usize::from(index))
            .filter(|entry| matches!(entry, Entry::Taken(_)))?;
        let next = mem::replace(&mut self.free, index);
        match mem::replace(entry, Entry::Free { next }) {
            Entry::Taken(item) => Some(item),
            Entry::Free { .. } => None,
        }
    }
}
