// SPDX-License-Identifier: GPL-2.0

//! Follows the program on all of its cameras.
//!
//! It must take frames from as many cameras as in the healthy run, but not from the same ones. So it may
//! move to a spare camera, and may not lose one for good.

use super::{baseline::Work, journal::Journal};
use crate::commands::check::timeline::Mark;
use anyhow::Result;
use std::{collections::BTreeSet, time::Duration};

/// The places of some cameras in the order of `--camera`.
pub type Places = BTreeSet<usize>;

/// The journal of each camera.
pub struct Cameras {
    /// The first is that of the camera which gets the faults.
    journals: Vec<Journal>,
    /// The cameras that the healthy run takes frames from. There are none during that run.
    usual: Places,
    /// The cameras that have given a frame since enough of them last had.
    served: Places,
    /// How many frames each camera had given when the script was last released.
    at_release: Vec<u64>,
}

impl Cameras {
    pub fn new(count: usize, origin: Duration, usual: Places) -> Self {
        Self {
            journals: (0..count.max(1)).map(|_| Journal::new(origin)).collect(),
            usual,
            served: Places::new(),
            at_release: vec![],
        }
    }

    pub fn first(&self) -> &Journal {
        &self.journals[0]
    }

    pub fn count(&self) -> usize {
        self.journals.len()
    }

    /// Takes in the new lines of each journal. Returns whether enough cameras have given a frame, since
    /// it last returned `true`.
    pub fn update(&mut self, lines: &[String]) -> Result<bool> {
        for (place, (journal, lines)) in self.journals.iter_mut().zip(lines).enumerate() {
            self.served.extend(journal.update(lines)?.then_some(place));
        }
        let is_enough = self.served.len() >= self.usual.len().max(1);
        self.served.retain(|_| !is_enough);
        Ok(is_enough)
    }

    /// The highest `figure` that enough cameras have reached.
    fn reached(&self, figure: fn(&Journal) -> u64) -> u64 {
        let mut figures = Vec::from_iter(self.journals.iter().map(figure));
        figures.sort();
        figures[figures.len().saturating_sub(self.usual.len().max(1))]
    }

    pub fn frames(&self) -> u64 {
        self.reached(|journal| journal.activity.frames)
    }

    pub fn fresh_frames(&self) -> u64 {
        self.reached(Journal::fresh_frames)
    }

    /// What the program has taken from all cameras together.
    pub fn work(&self) -> Work {
        let spans = || self.journals.iter().filter_map(Journal::taking);
        let (first, last) = (
            spans().map(|span| span.0).min(),
            spans().map(|span| span.1).max(),
        );
        Work {
            frames: self
                .journals
                .iter()
                .map(|journal| journal.activity.frames)
                .sum(),
            time: last.unwrap_or_default() - first.unwrap_or_default(),
        }
    }

    pub fn count_afresh(&mut self, since: Duration) {
        self.journals
            .iter_mut()
            .for_each(|journal| journal.count_afresh(since));
    }

    /// Notes that the script is being released, so no frame is fresh until that is over.
    pub fn release(&mut self) {
        self.journals.iter_mut().for_each(Journal::stop_counting);
        self.at_release = self
            .journals
            .iter()
            .map(|journal| journal.activity.frames)
            .collect();
    }

    pub fn have_all_started(&self) -> bool {
        self.journals
            .iter()
            .all(|journal| journal.activity.frames != 0)
    }

    /// The cameras that have given fresh frames.
    pub fn in_use(&self) -> Places {
        (0..self.count())
            .filter(|&place| self.journals[place].fresh_frames() != 0)
            .collect()
    }

    /// A camera that the healthy run does not use, and that has given `frames` since the release.
    pub fn spare(&self, frames: u64) -> Option<usize> {
        let before = |place: usize| self.at_release.get(place).copied().unwrap_or(0);
        let has_given =
            |&place: &usize| self.journals[place].activity.frames >= before(place) + frames;
        (1..self.count())
            .filter(|place| !self.usual.is_empty() && !self.usual.contains(place))
            .find(has_given)
    }

    /// Words such as ` from camera 2`, for the cameras that give no frames while others do.
    pub fn starved(&self) -> String {
        let numbers = Vec::from_iter(
            self.usual
                .difference(&self.served)
                .map(|place| (place + 1).to_string()),
        );
        match self.served.is_empty() {
            true => String::new(),
            false => format!(" from camera {}", numbers.join(" or ")),
        }
    }

    /// The marks of all cameras. Those of any but the first say whose they are.
    pub fn into_marks(self) -> impl Iterator<Item = Mark> {
        (1..).zip(self.journals).flat_map(|(number, journal)| {
            journal
                .marks
                .into_iter()
                .chain(journal.further_frames)
                .map(move |mark| match number {
                    1 => mark,
                    _ => Mark {
                        label: format!("camera {number}: {}", mark.label),
                        ..mark
                    },
                })
        })
    }
}
