// SPDX-License-Identifier: GPL-2.0

//! Puts pictures in the order in which they are shown.

use super::Picture;
use camera_model::Allocator;

/// H.264 reorders at most 16 pictures. The rest is room for those that a caller holds back.
const CAPACITY: usize = 32;

/// The pictures that have been read and not yet shown.
pub struct Window<A: Allocator, T> {
    /// The first `len` places have the pictures, in the order in which they are shown.
    places: A::Slice<Option<Picture<T>>>,
    len: usize,
    /// The `reordered` of the picture that was read last.
    reordered: usize,
}

impl<A: Allocator, T: Copy> Window<A, T> {
    /// Makes an empty window. It allocates nothing afterwards.
    pub fn new() -> Result<Self, A::Error> {
        Ok(Self {
            places: A::allocate(CAPACITY, None)?,
            len: 0,
            reordered: 0,
        })
    }

    /// How many pictures are waiting.
    pub fn count(&self) -> usize {
        self.len
    }

    /// Whether no later picture can be shown before the first, and `spare` more are waiting. If so, the
    /// first must be taken before another is added.
    pub fn is_ready(&self, spare: usize) -> bool {
        self.len > self.reordered.saturating_add(spare).min(CAPACITY - 1)
    }

    /// Adds the picture that has just been read.
    pub fn add(&mut self, picture: Picture<T>) {
        let waiting = self.places.iter().flatten();
        let place = waiting
            .take_while(|other| other.order <= picture.order)
            .count();
        if let Some(free @ None) = self.places.get_mut(self.len) {
            *free = Some(picture);
            self.places
                .get_mut(place..=self.len)
                .unwrap_or_default()
                .rotate_right(1);
            (self.len, self.reordered) = (self.len + 1, picture.reordered);
        }
    }

    /// Removes the picture that is shown next, of those that have been read.
    pub fn take(&mut self) -> Option<Picture<T>> {
        let first = self.places.first_mut()?.take()?;
        self.places.get_mut(..self.len)?.rotate_left(1);
        self.len -= 1;
        Some(first)
    }
}
