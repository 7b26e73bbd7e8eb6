// SPDX-License-Identifier: GPL-2.0

//! Lists whose memory is allocated once, beforehand, so that the engine can change them in an
//! interrupt.

use camera_model::Allocator;

/// A list of a fixed capacity. The first `len` places are filled, and no others.
pub(crate) struct List<A: Allocator, T> {
    places: A::Slice<Option<T>>,
    len: usize,
}

impl<A: Allocator, T> Default for List<A, T> {
    fn default() -> Self {
        Self {
            places: Default::default(),
            len: 0,
        }
    }
}

impl<A: Allocator, T: Copy> List<A, T> {
    pub(crate) fn with_capacity(capacity: usize) -> Result<Self, A::Error> {
        Ok(Self {
            places: A::allocate(capacity, None)?,
            len: 0,
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// How many more items fit.
    pub(crate) fn room(&self) -> usize {
        self.places.len() - self.len
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.places.iter().take(self.len).flatten()
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.places.iter_mut().take(self.len).flatten()
    }

    /// Finds an item in a list that is sorted by `key`.
    pub(crate) fn find_sorted<K: Ord>(
        &mut self,
        wanted: K,
        key: impl Fn(&T) -> K,
    ) -> Option<&mut T> {
        let filled = self.places.get_mut(..self.len)?;
        let place = filled.binary_search_by_key(&Some(wanted), |item| item.as_ref().map(&key));
        filled.get_mut(place.ok()?)?.as_mut()
    }

    /// Appends an item. The caller must have checked that there is room.
    pub(crate) fn push(&mut self, item: T) {
        debug_assert!(self.room() != 0);
        if let Some(place) = self.places.get_mut(self.len) {
            *place = Some(item);
            self.len += 1;
        }
    }

    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&T) -> bool) {
        let mut kept = 0;
        for index in 0..self.len {
            let item = self.places.get_mut(index).and_then(Option::take);
            if let (Some(item), Some(place)) = (item.filter(&mut keep), self.places.get_mut(kept)) {
                *place = Some(item);
                kept += 1;
            }
        }
        self.len = kept;
    }
}
