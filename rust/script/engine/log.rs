// SPDX-License-Identifier: GPL-2.0

//! The log behind the `status` and `progress` files: one entry for each command or refused write.
//!
//! The timeline, the faults in force and the deferred work all refer to a command by the `Id` of
//! its entry here.

use super::list::List;
use crate::{
    language::When,
    status::{
        Line,
        Record,
        State,
        Wait, //
    }, //
};
use camera_model::Allocator;

/// The most entries in the log. Beyond that, the oldest that are no longer waiting are removed.
pub(crate) const MAX_ENTRIES: usize = 2048;

/// Identifies an entry. Entries are numbered in the order in which they were written.
pub(crate) type Id = u64;

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    id: Id,
    line: Line,
    /// Whether the command has failed, and that has yet to be reported in the kernel's log. Only a
    /// scheduled command needs this: an immediate one returns its error to its write.
    is_news: bool,
    /// Whether the command is to run again, so that its entry must be kept.
    is_repeating: bool,
}

pub(crate) struct Log<A: Allocator> {
    pub(crate) entries: List<A, Entry>,
    next_id: Id,
    earlier_done: u64,
    earlier_failed: u64,
    may_have_news: bool,
}

impl<A: Allocator> Log<A> {
    pub(crate) fn new() -> Self {
        Self {
            entries: List::default(),
            next_id: 0,
            earlier_done: 0,
            earlier_failed: 0,
            may_have_news: false,
        }
    }

    pub(crate) fn next_id(&self) -> Id {
        self.next_id
    }

    /// Removes old entries until `count` more fit, and returns whether they do. Failures are
    /// removed last, and waiting or repeating commands never.
    pub(crate) fn make_room(&mut self, count: usize) -> bool {
        // Remove many entries at once, because each pass moves all those that stay.
        const BATCH: usize = MAX_ENTRIES / 8;
        for even_failed in [false, true] {
            if self.entries.room() >= count {
                break;
            }
            let mut excess = (count - self.entries.room()).max(BATCH);
            self.entries.retain(
                |&Entry {
                     line, is_repeating, ..
                 }| {
                    let goes = excess != 0
                        && !is_repeating
                        && (line.is_done() || (even_failed && !line.is_waiting()));
                    excess -= usize::from(goes);
                    self.earlier_done += u64::from(goes && line.is_done());
                    self.earlier_failed += u64::from(goes && !line.is_done());
                    !goes
                },
            );
        }
        self.entries.room() >= count
    }

    /// Appends an entry. The caller must have called `make_room`.
    pub(crate) fn add(&mut self, line: Line) -> Id {
        let id = self.next_id;
        self.next_id += 1;
        self.entries.push(Entry {
            id,
            line,
            is_news: false,
            is_repeating: matches!(line, Line::Command(Record { times: Some(_), .. })),
        });
        id
    }

    /// Notes that no command will run again, so that the entries of repeating ones can be removed.
    pub(crate) fn end_repeats(&mut self) {
        self.entries
            .iter_mut()
            .for_each(|entry| entry.is_repeating = false);
    }

    /// Removes every entry that is not waiting, and forgets how many were removed earlier.
    pub(crate) fn restart(&mut self) {
        self.entries.retain(|entry| entry.line.is_waiting());
        (self.earlier_done, self.earlier_failed) = (0, 0);
    }

    pub(crate) fn get(&mut self, id: Id) -> Option<Record> {
        match self.entries.find_sorted(id, |entry| entry.id)?.line {
            Line::Command(record) => Some(record),
            _ => None,
        }
    }

    pub(crate) fn set(&mut self, id: Id, state: State) {
        if let Some(Entry {
            line: Line::Command(record),
            is_news,
            ..
        }) = self.entries.find_sorted(id, |entry| entry.id)
        {
            if record.update(state) {
                *is_news = record.step.when != When::Now && record.error().is_some();
                self.may_have_news |= *is_news;
            }
        }
    }

    pub(crate) fn may_have_news(&self) -> bool {
        self.may_have_news
    }

    pub(crate) fn take_news(&mut self) -> Option<Line> {
        if !self.may_have_news {
            return None;
        }
        let entry = self.entries.iter_mut().find(|entry| entry.is_news);
        self.may_have_news = entry.is_some();
        entry.map(|entry| {
            entry.is_news = false;
            entry.line
        })
    }

    /// All lines of the `status` file. `waits` says what each command on the timeline is waiting
    /// for, in the order of their ids.
    pub(crate) fn lines<'a>(
        &'a self,
        waits: impl Iterator<Item = (Id, Wait)> + 'a,
    ) -> impl Iterator<Item = Line> + 'a {
        let mut waits = waits.peekable();
        let listed = self.entries.iter().map(move |entry| {
            match (entry.line, waits.next_if(|&(id, _)| id == entry.id)) {
                // A repeating command stays on the timeline even while it is in force, or done. Its
                // own state is then the one to show.
                (Line::Command(record), Some((_, wait)))
                    if record.state == State::Waiting(Wait::Thread) =>
                {
                    Line::Command(Record {
                        state: State::Waiting(wait),
                        ..record
                    })
                }
                (line, _) => line,
            }
        });
        let done = (self.earlier_done != 0).then_some(Line::EarlierDone(self.earlier_done));
        let failed = (self.earlier_failed != 0).then_some(Line::EarlierFailed(self.earlier_failed));
        done.into_iter().chain(failed).chain(listed)
    }
}
