// SPDX-License-Identifier: GPL-2.0

//! What scripts have said about subscribing: extra types, refusals and sequence numbers.

use super::command::{
    KindName,
    ERRNOS,
    OVERFLOWS, //
};
use crate::text::{
    self,
    Checked,
    Problem, //
};
use kernel::{
    fmt,
    prelude::*,
    sync::{
        new_mutex,
        Mutex, //
    }, //
};
use v4l2::event::Policy;

/// Small enough for all to be listed in one configfs page.
const MAX_KINDS: usize = 32;

/// A value for each of a few event types.
#[derive(Clone, Copy)]
struct ByKind<T>([Option<(u32, T)>; MAX_KINDS]);

impl<T: Copy> ByKind<T> {
    const EMPTY: Self = Self([None; MAX_KINDS]);

    /// Entries are never removed singly, so they have no gaps.
    fn iter(&self) -> impl Iterator<Item = (u32, T)> + '_ {
        self.0.iter().map_while(|entry| *entry)
    }

    fn get(&self, kind: u32) -> Option<T> {
        self.iter()
            .find(|&(found, _)| found == kind)
            .map(|(_, value)| value)
    }

    fn set(&mut self, kind: u32, value: T) -> Checked<'static> {
        let place = self
            .0
            .iter_mut()
            .find(|entry| entry.is_none_or(|(found, _)| found == kind));
        *place.ok_or(Problem::new(
            ENOSPC,
            "at most 32 types can be declared, and 32 refused",
        ))? = Some((kind, value));
        Ok(())
    }
}

/// The rules as plain data, so that a script can be tried out on a copy.
#[derive(Clone, Copy)]
pub(super) struct Book {
    declared: ByKind<Policy>,
    refused: ByKind<Error>,
    all_refused: Option<Error>,
    pub(super) first_sequence: u32,
}

impl Book {
    pub(super) const EMPTY: Self = Self {
        declared: ByKind::EMPTY,
        refused: ByKind::EMPTY,
        all_refused: None,
        first_sequence: 0,
    };

    pub(super) fn declare(&mut self, kind: u32, policy: Policy) -> Checked<'static> {
        self.declared.set(kind, policy)
    }

    pub(super) fn refuse(&mut self, kind: Option<u32>, errno: Error) -> Checked<'static> {
        match kind {
            Some(kind) => self.refused.set(kind, errno)?,
            None => self.all_refused = Some(errno),
        }
        Ok(())
    }

    pub(super) fn accept(&mut self) {
        (self.refused, self.all_refused) = (ByKind::EMPTY, None);
    }
}

#[pin_data]
pub(crate) struct Rules {
    #[pin]
    pub(super) book: Mutex<Book>,
}

impl Rules {
    pub(super) fn new() -> impl PinInit<Self> {
        pin_init!(Self { book <- new_mutex!(Book::EMPTY) })
    }

    pub(crate) fn declared(&self, kind: u32) -> Option<Policy> {
        self.book.lock().declared.get(kind)
    }

    /// The error for a new subscription to `kind`, if it is refused.
    pub(crate) fn admit(&self, kind: u32) -> Result {
        let book = self.book.lock();
        book.refused
            .get(kind)
            .or(book.all_refused)
            .map_or(Ok(()), Err)
    }

    pub(crate) fn first_sequence(&self) -> u32 {
        self.book.lock().first_sequence
    }
}

impl fmt::Display for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let book = self.book.lock();
        let name = |errno: Error| text::name_of(errno, &ERRNOS).unwrap_or_default();
        for (kind, Policy { depth, overflow }) in book.declared.iter() {
            let overflow = text::name_of(overflow, &OVERFLOWS).unwrap_or_default();
            f.write_fmt(fmt!(
                "declare {} depth={depth} overflow={overflow}\n",
                KindName(kind)
            ))?;
        }
        for (kind, errno) in book.refused.iter() {
            f.write_fmt(fmt!("refuse {} {}\n", KindName(kind), name(errno)))?;
        }
        if let Some(errno) = book.all_refused {
            f.write_fmt(fmt!("refuse all {}\n", name(errno)))?;
        }
        if book.first_sequence != 0 {
            f.write_fmt(fmt!("sequence {:#x}\n", book.first_sequence))?;
        }
        Ok(())
    }
}
