// SPDX-License-Identifier: GPL-2.0

//! Remembers what is in the capture buffers that the program has yet to dequeue.
//!
//! A seek outdates those buffers, and a restart of the capture queue loses them. With this list, the stream
//! can tell an outdated last buffer from the present one, and can show a lost picture again.

use codec::video::Picture;
use kernel::prelude::*;
use script::fault::Effects;
use v4l2::buffer::{
    Origin,
    MAX_BUFFERS, //
};

/// All that is needed to paint a picture.
#[derive(Clone, Copy)]
pub(super) struct Shown {
    /// The picture's place in its stream.
    pub(super) number: u32,
    pub(super) picture: Picture<Origin>,
    pub(super) effects: Effects,
}

#[derive(Clone, Copy)]
pub(super) enum Entry {
    Picture(Shown),
    /// A last buffer that has no picture.
    Empty,
    /// Any buffer from before a seek.
    Outdated,
}

pub(super) struct Backlog {
    /// The first `delivered` entries are in buffers, oldest first. The rest are to be shown again.
    entries: KVVec<Entry>,
    delivered: usize,
}

impl Backlog {
    pub(super) fn new() -> Result<Self> {
        Ok(Self {
            entries: KVVec::with_capacity(MAX_BUFFERS as usize, GFP_KERNEL_ACCOUNT)?,
            delivered: 0,
        })
    }

    /// Notes a buffer that has been delivered. No picture may be waiting to be shown again.
    pub(super) fn add(&mut self, entry: Entry) {
        // The list has room for as many buffers as the queue can have.
        let _ = self.entries.push_within_capacity(entry);
        self.delivered = self.entries.len();
    }

    /// Removes the entry of the buffer that the program is dequeuing.
    pub(super) fn dequeue(&mut self) -> Option<Entry> {
        self.delivered = self.delivered.checked_sub(1)?;
        self.entries.remove(0).ok()
    }

    pub(super) fn has_pictures(&self) -> bool {
        self.entries.iter().any(Entry::is_picture)
    }

    pub(super) fn seek(&mut self) {
        self.entries.truncate(self.delivered);
        self.entries.fill(Entry::Outdated);
    }

    /// Notes that the capture queue has stopped. If `keeps_pictures`, they are to be shown again.
    pub(super) fn stop(&mut self, keeps_pictures: bool) {
        self.entries
            .retain(|entry| keeps_pictures && entry.is_picture());
        self.delivered = 0;
    }

    /// The next picture that is to be shown again.
    pub(super) fn lost(&self) -> Option<Shown> {
        match self.entries.get(self.delivered)? {
            Entry::Picture(shown) => Some(*shown),
            Entry::Empty | Entry::Outdated => None,
        }
    }

    /// Notes that the picture from [`Backlog::lost`] has been delivered.
    pub(super) fn redeliver(&mut self) {
        self.delivered = self.entries.len().min(self.delivered + 1);
    }
}

impl Entry {
    fn is_picture(&self) -> bool {
        matches!(self, Self::Picture(_))
    }
}
