// SPDX-License-Identifier: GPL-2.0

//! What the troubles in force do to a frame, and to the time until the next.

use super::{
    Clock,
    Flaw,
    Trouble,
    Troubles, //
};
use crate::{
    engine::log::Log,
    status::At,
    Harms, //
};
use camera_model::Allocator;

/// What the frames of a stream can suffer. A trouble that they cannot keeps waiting.
#[derive(Clone, Copy, Debug, Default)]
pub struct StreamKind {
    /// The driver times and draws them, where otherwise a writer does.
    pub are_made_here: bool,
    /// They are JPEG pictures.
    pub are_jpeg: bool,
    /// They have lines.
    pub have_lines: bool,
}

impl StreamKind {
    fn allow(self, trouble: &Trouble) -> bool {
        match trouble {
            Trouble::Timestamps(_) | Trouble::BytesUsed(_) | Trouble::Repeat => true,
            Trouble::Dark => self.are_made_here,
            Trouble::Padding(_) => self.have_lines,
            Trouble::Mjpeg(_) => self.are_jpeg,
            _ => false,
        }
    }
}

/// All that befalls a frame which gets a buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    /// Its harms.
    pub harms: Harms,
    /// Its timestamp, if that is wrong.
    pub timestamp: Option<u64>,
    /// Its `bytesused`, if that is wrong.
    pub bytes_used: Option<u32>,
    /// The hidden bytes after each line.
    pub padding: u32,
    /// Whether it is black.
    pub is_dark: bool,
    /// Whether it is one of a run that shows one picture.
    pub is_repeated: bool,
    flaws: u8,
}

impl Effects {
    /// Whether it is a JPEG picture with this flaw.
    pub fn has(&self, flaw: Flaw) -> bool {
        self.flaws & (1 << flaw as u8) != 0
    }

    /// Whether it is a JPEG picture with any.
    pub fn is_flawed(&self) -> bool {
        self.flaws != 0
    }
}

impl Clock {
    /// What it shows at `time`, having broken at `since`.
    fn show(self, time: u64, since: u64) -> u64 {
        match self {
            Self::Zero => 0,
            Self::Freeze => since,
            Self::Backwards => since.saturating_sub(time.saturating_sub(since)),
            Self::Ahead(step) => time.saturating_add(step.as_ns()),
            Self::Behind(step) => time.saturating_sub(step.as_ns()),
        }
    }
}

impl Troubles {
    /// The effects of a frame that begins at `time`, if it gets a buffer.
    pub(crate) fn foresee(&self, harms: Harms, time: u64, stream: StreamKind) -> Effects {
        let mut effects = Effects {
            harms,
            ..Effects::default()
        };
        for run in self.in_force().filter(|run| stream.allow(&run.trouble)) {
            match run.trouble {
                Trouble::Timestamps(clock) => {
                    effects.timestamp =
                        Some(clock.show(time, run.first.map_or(time, |first| first.time)))
                }
                Trouble::BytesUsed(bytes) => effects.bytes_used = Some(bytes),
                Trouble::Padding(bytes) => effects.padding = bytes,
                Trouble::Dark => effects.is_dark = true,
                Trouble::Repeat => effects.is_repeated = true,
                Trouble::Mjpeg(flaw) => effects.flaws |= 1 << flaw as u8,
                _ => {}
            }
        }
        effects
    }

    /// That frame has got its buffer.
    pub(crate) fn fulfil<A: Allocator>(&mut self, stream: StreamKind, at: At, log: &mut Log<A>) {
        self.meet(|trouble| stream.allow(trouble), at, log);
    }

    /// How many nanoseconds late the first frame of a stream is.
    pub(crate) fn start<A: Allocator>(&mut self, at: At, log: &mut Log<A>) -> u64 {
        let delay = self.in_force().find_map(|run| match run.trouble {
            Trouble::Late(time) => Some(time.as_ns()),
            _ => None,
        });
        self.jitter = 0;
        self.meet(|trouble| matches!(trouble, Trouble::Late(_)), at, log);
        delay.unwrap_or(0)
    }

    /// By how many nanoseconds the next frame and all later ones move, from one `period` after this.
    pub(crate) fn pause<A: Allocator>(&mut self, period: u64, at: At, log: &mut Log<A>) -> i64 {
        let (mut slower, mut jitter) = (0, 0);
        for run in self.in_force() {
            match run.trouble {
                Trouble::Rate(rate) => slower = rate.period().saturating_sub(period),
                Trouble::Jitter(most) => {
                    jitter = scatter(at.frame.unwrap_or(0)) % most.as_ns().max(1)
                }
                _ => {}
            }
        }
        // A frame comes at least a quarter of a period after the one before.
        let jitter = jitter.max(
            self.jitter
                .saturating_sub(slower.saturating_add(period / 4 * 3)),
        );
        let before = core::mem::replace(&mut self.jitter, jitter);
        // A rate that is no lower keeps waiting for a faster stream.
        let has_met = |trouble: &Trouble| {
            matches!(trouble, Trouble::Jitter(_))
                || (matches!(trouble, Trouble::Rate(_)) && slower != 0)
        };
        self.meet(has_met, at, log);
        (slower.saturating_add(jitter) as i64).saturating_sub(before as i64)
    }
}

/// A number that seems random, and depends only on `seed`.
pub(crate) fn scatter(seed: u32) -> u64 {
    let stir = |value: u64| (value ^ (value >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    stir(stir(stir(u64::from(seed) + 1))) >> 8
}
