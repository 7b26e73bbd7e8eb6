// SPDX-License-Identifier: GPL-2.0

//! Storage that gives each item a small, stable index. A node has one table of handles, and each
//! handle has one of subscriptions.
//!
//! A table never allocates in order to grow. The caller asks what it needs, allocates that outside
//! the lock, and hands it in.

use crate::{
    Environment,
    NONE, //
};
use core::{
    mem,
    ops::DerefMut, //
};

enum Entry<T> {
    Taken(T),
    Free { next: u16 },
}

impl<T> Entry<T> {
    #[inline(always)]
    fn item(&self) -> Option<&T> {
        match self {
            Self::Taken(item) => Some(item),
            Self::Free { .. } => None,
        }
    }

    #[inline(always)]
    fn item_mut(&mut self) -> Option<&mut T> {
        match self {
            Self::Taken(item) => Some(item),
            Self::Free { .. } => None,
        }
    }
}

/// How many entries an extension adds as one page. With so few, little of a table is unused.
const PAGE: usize = 4;

type Entries<T, E> = <E as Environment>::Slice<Entry<T>>;
type Directory<T, E> = <E as Environment>::Slice<Option<Entries<T, E>>>;

/// A table of handles or of subscriptions.
///
/// It grows in one of two ways. The table of handles moves into a larger one, so that a look-up
/// stays a single index. A table of subscriptions gets an [`Extension`], which wastes less memory
/// and moves at most one page of entries.
pub struct Table<T, E: Environment> {
    entries: Entries<T, E>,
    /// The directory of the pages that extensions have added. Their entries follow `entries`.
    pages: Directory<T, E>,
    capacity: u16,
    /// The first free entry. The free list ends with an index that equals the capacity.
    free: u16,
}

/// What must be allocated to extend a full table.
#[derive(Clone, Copy)]
pub struct Need {
    /// The index of the first new entry, or 0 if the new entries replace the old ones.
    first: usize,
    entries: usize,
    /// The length of a new directory of pages, or 0 if no new one is needed.
    pages: usize,
}

/// The memory for a [`Need`]. After use it holds what the table has outgrown, for the caller to
/// free.
pub struct Extension<T, E: Environment> {
    need: Need,
    entries: Option<Entries<T, E>>,
    pages: Directory<T, E>,
}

/// Tells the compiler that its caller's branch is the rare one.
#[cold]
#[inline(always)]
fn seldom() {}

/// Allocates `count` free entries for the indices from `first` on, each linked to the next index.
fn chain<T, E: Environment>(first: usize, count: usize) -> Result<Entries<T, E>, E::Error> {
    E::allocate(count, |index| Entry::Free {
        next: (first + index + 1) as u16,
    })
}

impl<T, E: Environment> Extension<T, E> {
    /// Allocates the memory that `need` describes.
    pub fn new(need: Need) -> Result<Self, E::Error> {
        Ok(Self {
            need,
            entries: Some(chain::<T, E>(need.first, need.entries)?),
            pages: E::allocate(need.pages, |_| None)?,
        })
    }
}

/// Moves the items of `small` to the same indices of `large`, and then swaps the two slices.
fn move_into<T, S: DerefMut<Target = [T]>>(small: &mut S, large: &mut S) {
    for (old, new) in small.iter_mut().zip(large.iter_mut()) {
        mem::swap(old, new);
    }
    mem::swap(small, large);
}

impl<T, E: Environment> Table<T, E> {
    /// Allocates an empty table.
    pub fn new(capacity: usize) -> Result<Self, E::Error> {
        let capacity = capacity.min(NONE.into());
        Ok(Self {
            entries: chain::<T, E>(0, capacity)?,
            pages: E::allocate(0, |_| None)?,
            capacity: capacity as u16,
            free: 0,
        })
    }

    /// How many items fit.
    pub fn capacity(&self) -> usize {
        self.capacity.into()
    }

    /// The capacity to grow to, if one more item does not fit.
    pub fn outgrown(&self) -> Option<usize> {
        (self.free >= self.capacity).then(|| (self.capacity() * 2).max(1))
    }

    /// What to allocate for an extension, if one more item does not fit.
    #[inline]
    pub fn need(&self) -> Option<Need> {
        let (doubled, first) = (self.outgrown()?, self.capacity());
        if first < PAGE {
            return Some(Need {
                first: 0,
                entries: doubled,
                pages: 0,
            });
        }
        let is_directory_full = self.used_pages() == self.pages.len();
        let pages = if is_directory_full {
            (self.pages.len() * 2).max(1)
        } else {
            0
        };
        Some(Need {
            first,
            entries: PAGE,
            pages,
        })
    }

    fn used_pages(&self) -> usize {
        (self.capacity() - self.entries.len()) / PAGE
    }

    /// Moves into the unused table `spare` if that is larger, and leaves the old memory there.
    pub(crate) fn grow(&mut self, spare: &mut Self) {
        if spare.capacity > self.capacity && self.used_pages() + spare.used_pages() == 0 {
            // The free list ends at the old capacity, which is where the spare's chain goes on.
            move_into(&mut self.entries, &mut spare.entries);
            mem::swap(&mut self.capacity, &mut spare.capacity);
        }
    }

    /// Adds the entries of `extension`. Does nothing unless that is unused, and was made for the
    /// table's present size.
    pub(crate) fn extend(&mut self, extension: &mut Extension<T, E>) -> Option<()> {
        let Need {
            first,
            entries,
            pages,
        } = mem::replace(
            &mut extension.need,
            Need {
                first: 0,
                entries: 0,
                pages: 0,
            },
        );
        let capacity = u16::try_from(first + entries)
            .ok()
            .filter(|&capacity| capacity > self.capacity)?;
        if first == 0 {
            move_into(&mut self.entries, extension.entries.as_mut()?);
        } else if first == self.capacity() {
            if pages > self.pages.len() {
                move_into(&mut self.pages, &mut extension.pages);
            }
            let next = self.used_pages();
            *self.pages.get_mut(next)? = extension.entries.take();
        } else {
            return None;
        }
        self.capacity = capacity;
        Some(())
    }

    #[inline(always)]
    fn entry(&self, index: u16) -> Option<&Entry<T>> {
        self.entries.get(usize::from(index)).or_else(|| {
            seldom();
            let beyond = usize::from(index).wrapping_sub(self.entries.len());
            self.pages.get(beyond / PAGE)?.as_ref()?.get(beyond % PAGE)
        })
    }

    #[inline(always)]
    fn entry_mut(&mut self, index: u16) -> Option<&mut Entry<T>> {
        let unpaged = self.entries.len();
        self.entries.get_mut(usize::from(index)).or_else(|| {
            seldom();
            let beyond = usize::from(index).wrapping_sub(unpaged);
            self.pages
                .get_mut(beyond / PAGE)?
                .as_mut()?
                .get_mut(beyond % PAGE)
        })
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: u16) -> Option<&T> {
        self.entry(index)?.item()
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, index: u16) -> Option<&mut T> {
        self.entry_mut(index)?.item_mut()
    }

    /// A quicker `get` that ignores `pages`, for a table that is never extended.
    #[inline(always)]
    pub(crate) fn get_unpaged(&self, index: u16) -> Option<&T> {
        self.entries.get(usize::from(index))?.item()
    }

    #[inline(always)]
    pub(crate) fn get_unpaged_mut(&mut self, index: u16) -> Option<&mut T> {
        self.entries.get_mut(usize::from(index))?.item_mut()
    }

    /// Stores `item`, or gives it back if the table is full.
    #[inline(always)]
    pub(crate) fn insert(&mut self, item: T) -> Result<u16, T> {
        let Some(entry) = self.entry_mut(self.free) else {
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
        let next = self.free;
        let entry = self
            .entry_mut(index)
            .filter(|entry| matches!(entry, Entry::Taken(_)))?;
        let Entry::Taken(item) = mem::replace(entry, Entry::Free { next }) else {
            return None;
        };
        self.free = index;
        Some(item)
    }
}
