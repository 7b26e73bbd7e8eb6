// SPDX-License-Identifier: GPL-2.0

//! The lists of a model, and the `Allocator` that gives them memory.
//!
//! Each list is allocated once, with as much room as the model's text may need.

use core::ops::{
    Deref,
    DerefMut, //
};
use text::{
    Checked,
    Errno,
    Problem, //
};

/// Allocates memory: with vmalloc in the kernel, and on the heap in the command.
pub trait Allocator {
    /// An owned slice, which is empty by default.
    type Slice<T>: DerefMut<Target = [T]> + Default;
    /// A failed allocation.
    type Error;

    /// Allocates `len` copies of `value`.
    fn allocate<T: Clone>(len: usize, value: T) -> Result<Self::Slice<T>, Self::Error>;
}

/// The allocator outside the kernel.
#[cfg(feature = "heap")]
pub struct Heap;

#[cfg(feature = "heap")]
impl Allocator for Heap {
    type Slice<T> = Vec<T>;
    type Error = core::convert::Infallible;

    fn allocate<T: Clone>(len: usize, value: T) -> Result<Vec<T>, Self::Error> {
        Ok(vec![value; len])
    }
}

/// A list of a fixed capacity.
pub(crate) struct Table<A: Allocator, T> {
    places: A::Slice<T>,
    len: usize,
    /// The error message for when the table is full.
    limit: &'static str,
}

impl<A: Allocator, T: Clone + Default> Table<A, T> {
    pub(crate) fn new(room: usize, limit: &'static str) -> Checked<Self> {
        let places = A::allocate(room, T::default())
            .map_err(|_| Problem::new(Errno::ENOMEM, "out of memory"))?;
        Ok(Self {
            places,
            len: 0,
            limit,
        })
    }

    pub(crate) fn push(&mut self, item: T) -> Checked {
        *self
            .places
            .get_mut(self.len)
            .ok_or(Problem::new(Errno::ENOSPC, self.limit))? = item;
        self.len += 1;
        Ok(())
    }

    /// The span of the entries that have been added since the length was `start`.
    pub(crate) fn since(&self, start: usize) -> Span {
        Span {
            start,
            end: self.len,
        }
    }
}

impl<A: Allocator, T> Deref for Table<A, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.places.get(..self.len).unwrap_or_default()
    }
}

impl<A: Allocator, T> DerefMut for Table<A, T> {
    fn deref_mut(&mut self) -> &mut [T] {
        self.places.get_mut(..self.len).unwrap_or_default()
    }
}

/// The part of a table that belongs to one entry of another, such as the modes of one format.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    start: usize,
    pub(crate) end: usize,
}

impl Span {
    pub(crate) fn of<T>(self, table: &[T]) -> &[T] {
        table.get(self.start..self.end).unwrap_or_default()
    }
}
