// SPDX-License-Identifier: GPL-2.0

//! The event types of a camera: their numbers, their names, and how they are queued.
//!
//! Scripts, the `depths` file and debugfs all call event types by these names.

use core::fmt;
use event_queue::{
    Overflow,
    Policy,
    MAX_DEPTH, //
};
use text::{
    Checked,
    Problem,
    Vocabulary,
    Words, //
};

/// `V4L2_EVENT_VSYNC`.
pub const VSYNC: u32 = 1;
/// `V4L2_EVENT_EOS`.
pub const EOS: u32 = 2;
/// `V4L2_EVENT_CTRL`.
pub const CTRL: u32 = 3;
/// `V4L2_EVENT_FRAME_SYNC`.
pub const FRAME_SYNC: u32 = 4;
/// `V4L2_EVENT_SOURCE_CHANGE`.
pub const SOURCE_CHANGE: u32 = 5;
/// `V4L2_EVENT_MOTION_DET`.
pub const MOTION_DET: u32 = 6;
/// `V4L2_EVENT_PRIVATE_START`.
pub const PRIVATE_START: u32 = 0x0800_0000;
/// `RVIVID_EVENT_USAGE`, and the same event under the number that v4l2loopback gives it.
pub const USAGE: [u32; 2] = [PRIVATE_START + 77 * 1000 + 1, 0x10e0_0001];

/// The event types that a capture node raises by itself, with their names.
const NAMES: [(&str, u32); 7] = [
    ("vsync", VSYNC),
    ("eos", EOS),
    ("ctrl", CTRL),
    ("frame_sync", FRAME_SYNC),
    ("source_change", SOURCE_CHANGE),
    ("motion_det", MOTION_DET),
    ("usage", USAGE[0]),
];

/// Whether `kind` is the usage event, under either number.
pub fn is_usage(kind: u32) -> bool {
    USAGE.contains(&kind)
}

/// The words that [`parse`] accepts, for an error message to list.
pub const VALID: ([(&str, u32); 7], [&str; 1]) = (NAMES, ["a number"]);

/// Reads an event type, by name or number. If the name is unknown or missing, the problem lists the
/// `valid` words.
pub fn parse(words: &mut Words<'_>, valid: &'static dyn Vocabulary) -> Checked<u32> {
    let word = words.need_one_of(valid, "an event type is missing")?;
    match text::lookup(word, &NAMES) {
        Some(kind) => Ok(kind),
        None if word.starts_with(char::is_alphabetic) => {
            Err(Problem::invalid("unknown event type", word).expecting(valid))
        }
        None => text::number(word, 1..=u32::MAX, "an event type is from 1 to 0xffffffff"),
    }
}

/// Whether a camera raises events of this type for each frame.
pub fn comes_with_frames(kind: u32) -> bool {
    matches!(kind, VSYNC | FRAME_SYNC)
}

/// Reads a depth: how many events one subscription can hold. 0 is taken as 1.
pub fn parse_depth(words: &mut Words<'_>) -> Checked<u16> {
    let word = words.need("a depth is missing")?;
    text::number(word, 0..=MAX_DEPTH, "a depth is at most 4096").map(|depth| depth.max(1))
}

/// Displays an event type as scripts write it: by name, or else in hexadecimal.
pub struct KindName(pub u32);

impl fmt::Display for KindName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match text::name_of(self.0, &NAMES) {
            Some(name) => f.write_str(name),
            None => write!(f, "{:#010x}", self.0),
        }
    }
}

/// How many events a subscription can hold, for each type that a capture node raises by itself.
#[derive(Clone, Copy)]
pub struct Depths([u16; NAMES.len()]);

impl Depths {
    /// The depths in the order of `NAMES`. `FRAME_SYNC` has room for one event for each buffer that
    /// a program can hold.
    pub(crate) const DEFAULT: Self = Self([4, 2, 1, 32, 1, 8, 1]);

    /// How the node queues events of type `kind`, or `None` if it does not raise them by itself.
    pub fn policy(&self, kind: u32) -> Option<Policy> {
        let listed = NAMES.iter().position(|&(_, found)| found == kind);
        let depth = listed.and_then(|place| self.0.get(place).copied());
        let depth = depth.or(is_usage(kind).then_some(1))?;
        let overflow = match kind {
            CTRL | SOURCE_CHANGE => Overflow::KeepChanges,
            _ => Overflow::DropOldest,
        };
        Some(Policy { depth, overflow })
    }

    /// These depths, with the changes in a list such as `vsync=8 eos=1`.
    pub fn amended(mut self, text: &str) -> Checked<Self> {
        let mut words = Words::new(text);
        while let Some(name) = words.next() {
            let place = self
                .0
                .iter_mut()
                .zip(NAMES)
                .find(|(_, (found, _))| text::same(name, found));
            let (depth, _) = place
                .ok_or_else(|| Problem::invalid("unknown event type", name).expecting(&NAMES))?;
            *depth = parse_depth(&mut words)?;
        }
        Ok(self)
    }
}

impl fmt::Display for Depths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .zip(NAMES)
            .try_for_each(|(depth, (name, _))| writeln!(f, "{name}={depth}"))
    }
}
