// SPDX-License-Identifier: GPL-2.0

//! The `chaos` command, which the parser replaces with random faults that a seed chooses.
//!
//! Users keep seeds, so what a seed chooses must never change.

use super::{
    parser::{
        statement,
        Meaning, //
    },
    Span,
    Step,
    When, //
};
use crate::{
    fault::scatter,
    values::word32, //
};
use text::{
    Checked,
    Errno,
    Problem,
    Words, //
};

/// The kinds of episode, each with its variants. An episode is a short script with one fault.
///
/// Each episode ends by itself and suits any camera, and the faults of two kinds never replace each
/// other.
const EPISODES: [&[&str]; 12] = [
    &["drop 1", "drop 4", "drop 20"],
    &["corrupt 1", "corrupt 5"],
    &["short 1", "short 5"],
    &["stall; after 300ms resume", "stall; after 2s resume"],
    &["unplug; after 200ms plug", "unplug; after 2s plug"],
    &["fail"],
    &["rate 1 count=2", "rate 2 count=3"],
    &["jitter 20ms count=20", "jitter 200ms count=10"],
    &[
        "timestamps zero count=5",
        "timestamps freeze count=5",
        "timestamps backwards count=5",
        "timestamps jump 60s count=5",
    ],
    &["bytesused 0 count=3", "bytesused 100 count=3"],
    &["repeat 2", "repeat 10"],
    &["dark 5"],
];
/// One more kind of episode, which `chaos signal` adds for a camera with an HDMI input.
const SIGNALS: &[&str] = &[
    "signal none; after 1s signal present",
    "signal no-lock; after 300ms signal present",
];
const KINDS: usize = EPISODES.len() + 1;

/// The steps that a seed chooses.
pub(super) struct Chaos {
    when: When,
    seed: u32,
    count: usize,
    has_signal: bool,
    /// How many episodes have begun. `rest` is the text of the latest that has not been read yet.
    begun: usize,
    rest: &'static str,
}

impl Chaos {
    pub(super) fn parse(when: When, mut words: Words<'_>) -> Checked<Self> {
        let (mut seed, mut count, mut has_signal) = (None, 6, false);
        while let Some(option) = words.option(&[("seed", 0), ("count", 1), ("signal", 2)])? {
            match option {
                0 => seed = Some(word32(&mut words)?),
                1 => {
                    count = text::number(
                        words.need("a count is missing")?,
                        1..=EPISODES.len(),
                        "chaos has from 1 to 12 faults",
                    )?
                }
                _ => has_signal = true,
            }
        }
        let seed = seed.ok_or(Problem::new(
            Errno::EINVAL,
            "chaos needs a seed, as in seed=1",
        ))?;
        Ok(Self {
            when,
            seed,
            count,
            has_signal,
            begun: 0,
            rest: "",
        })
    }

    /// A random number below `bound`. It depends only on the seed and on `draw`, which tells the
    /// uses apart.
    fn below(&self, draw: usize, bound: usize) -> usize {
        let mixed = scatter(self.seed) as u32 ^ draw as u32;
        (scatter(mixed) as usize).checked_rem(bound).unwrap_or(0)
    }

    /// The text of episode number `place`, or `None` after the last. The kinds are shuffled, so
    /// none comes twice.
    fn episode(&self, place: usize) -> Option<&'static str> {
        let mut kinds: [usize; KINDS] = core::array::from_fn(|kind| kind);
        kinds.sort_unstable_by_key(|&kind| (self.below(kind, 1 << 30), kind));
        let choices_of = |&kind: &usize| {
            EPISODES
                .get(kind)
                .copied()
                .or(self.has_signal.then_some(SIGNALS))
        };
        let choices = kinds
            .iter()
            .filter_map(choices_of)
            .take(self.count)
            .nth(place)?;
        choices.get(self.below(100 + place, choices.len())).copied()
    }
}

impl Iterator for Chaos {
    type Item = Checked<Step>;

    fn next(&mut self) -> Option<Checked<Step>> {
        let mut start = When::Now;
        if self.rest.is_empty() {
            self.rest = self.episode(self.begun)?;
            let gap = Span::Frames(10 + self.below(200 + self.begun, 30) as u32);
            start = match (self.begun, self.when) {
                (0, When::Now) => When::FromWrite(gap),
                (0, when) => when,
                _ => When::FromPrevious(gap),
            };
            self.begun += 1;
        }
        let text;
        (text, self.rest) = self.rest.split_once(';').unwrap_or((self.rest, ""));
        Some(
            statement(Words::new(text)).and_then(|meaning| match meaning {
                Meaning::Step(step) if step.when == When::Now => Ok(Step {
                    when: start,
                    ..step
                }),
                Meaning::Step(step) => Ok(step),
                Meaning::Chaos(_) => Err(Problem::new(Errno::EINVAL, "chaos cannot choose itself")),
            }),
        )
    }
}
