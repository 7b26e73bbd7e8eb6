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

/// How many lines of each kind are kept when a `clear` restarts the log. See `Log::restart`.
const CLEARED_OF_A_KIND: usize = 16;
pub(crate) const MAX_CLEARED: usize = 3 * CLEARED_OF_A_KIND;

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
    /// For a fault that has affected the running stream: how many buffers the program must dequeue
    /// to meet it.
    buffers: Option<u64>,
}

pub(crate) struct Log<A: Allocator> {
    pub(crate) entries: List<A, Entry>,
    pub(crate) cleared: List<A, Line>,
    next_id: Id,
    earlier_done: u64,
    earlier_failed: u64,
    may_have_news: bool,
}

impl<A: Allocator> Log<A> {
    pub(crate) fn new() -> Self {
        Self {
            entries: List::default(),
            cleared: List::default(),
            next_id: 0,
            earlier_done: 0,
            earlier_failed: 0,
            may_have_news: false,
        }
    }

    pub(crate) fn next_id(&self) -> Id {
        self.next_id
    }

    /// Removes old entries until `count` more fit, and returns whether they do. Failed and
    /// missed commands are removed last, and waiting or repeating ones never.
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
                        && ((line.is_done() && !line.is_missed())
                            || (even_failed && !line.is_waiting()));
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
            buffers: None,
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
    ///
    /// That must not make a script look as if it had happened. So the first few commands that were
    /// missed, that were still waiting, and that had failed, are kept in `cleared`.
    pub(crate) fn restart(&mut self) {
        let earlier =
            (self.earlier_failed != 0).then_some(Line::EarlierFailed(self.earlier_failed));
        let lines = earlier
            .into_iter()
            .chain(self.entries.iter().map(|entry| entry.line));
        let kind =
            |line: &Line| usize::from(line.is_missed()) + 2 * usize::from(line.is_forgotten());
        let mut kept = [0; 3];
        let mut admit = |line: &Line| {
            kept.get_mut(kind(line)).is_some_and(|count| {
                *count += 1;
                *count <= CLEARED_OF_A_KIND
            })
        };
        self.cleared.iter().for_each(|line| _ = admit(line));
        for line in lines.filter(|line| line.is_missed() || !(line.is_done() || line.is_waiting()))
        {
            if admit(&line) {
                self.cleared.push(line);
            }
        }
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

    /// Notes that a command runs, and whether no program can notice that.
    pub(crate) fn note_run(&mut self, id: Id, is_missed: bool) {
        if let Some(entry) = self.entries.find_sorted(id, |entry| entry.id) {
            entry.line.note_run(is_missed);
        }
    }

    /// Notes that a fault has affected the running stream, which shows in its buffer number `buffers`,
    /// counted from 1.
    pub(crate) fn note_effect(&mut self, id: Id, buffers: u64) {
        if let Some(entry) = self.entries.find_sorted(id, |entry| entry.id) {
            entry.buffers.get_or_insert(buffers);
        }
    }

    /// Judges the faults of a stream that has stopped, by whether the program `has_dequeued` so many buffers.
    pub(crate) fn note_dequeued(&mut self, has_dequeued: impl Fn(u64) -> bool) {
        for entry in self.entries.iter_mut() {
            if let Some(buffers) = entry.buffers.take() {
                entry.line.note_run(!has_dequeued(buffers));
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
