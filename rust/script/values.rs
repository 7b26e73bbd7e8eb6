// SPDX-License-Identifier: GPL-2.0

//! The values that commands and faults both take: times, frame counts, numbers, nodes and controls.
//!
//! The parser and `fault` both read them with the functions here, so they are written alike
//! everywhere.

use camera_model::{
    settings::{
        NodeKind,
        NODE_KINDS, //
    },
    standard_controls, //
};
use core::fmt;
use text::{
    Checked,
    Problem,
    Vocabulary,
    Words, //
};

/// Each unit of time, with its length in milliseconds.
const UNITS: [(&str, u64); 7] = [
    ("ms", 1),
    ("s", 1000),
    ("sec", 1000),
    ("second", 1000),
    ("seconds", 1000),
    ("min", 60_000),
    ("h", 3_600_000),
];

/// A length of time, to the millisecond.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Millis(pub u32);

impl Millis {
    pub(crate) const NS: u64 = 1_000_000;

    pub(crate) fn as_ns(self) -> u64 {
        u64::from(self.0) * Self::NS
    }
}

/// A distance between two moments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    /// A number of frames.
    Frames(u32),
    /// A length of time.
    Time(Millis),
}

impl fmt::Display for Millis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 % 1000 {
            0 => write!(f, "{}s", self.0 / 1000),
            _ => write!(f, "{}ms", self.0),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frames(frames) => frames.fmt(f),
            Self::Time(time) => time.fmt(f),
        }
    }
}

/// Reads a time above 0, such as `2s`.
pub(crate) fn duration(words: &mut Words<'_>) -> Checked<Millis> {
    const VALID: &dyn Vocabulary = &["a time such as 2s"];
    let word = { *words }.need_one_of(VALID, "a time is missing")?;
    match span(words)? {
        Span::Time(time @ Millis(1..)) => Ok(time),
        _ => Err(Problem::invalid("not a time above 0", word).expecting(VALID)),
    }
}

/// Reads a number of frames, such as `30`, or a time, such as `1.5s`.
pub(crate) fn span(words: &mut Words<'_>) -> Checked<Span> {
    let word = words.need_one_of(
        &["a number", "a time such as 2s"],
        "a frame number is missing",
    )?;
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    let suffix =
        unsigned.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    let amount = unsigned.strip_suffix(suffix).unwrap_or_default();
    if amount.is_empty() {
        return Err(Problem::invalid("not a number", word)
            .expecting(&["a frame number", "a time such as 2s"]));
    }
    let unit = match suffix {
        "" => UNITS
            .iter()
            .find(|(name, _)| words.accept(name))
            .map(|&(_, unit)| unit),
        _ if text::hex_digits(unsigned).is_some() => None,
        _ => Some(text::choose(suffix, &UNITS, "unknown unit of time")?),
    };
    match unit {
        Some(_) if word.starts_with('-') => {
            Err(Problem::out_of_range("a time cannot be negative", word))
        }
        Some(unit) => time(amount, unit).map(Span::Time),
        None => {
            let frames = text::number(word, 0..=u32::MAX, "a frame number has 32 bits")?;
            let _ = words.accept("frames") || words.accept("frame");
            Ok(Span::Frames(frames))
        }
    }
}

/// Converts a decimal `amount` of some unit to milliseconds. `amount` has only digits and points,
/// and `unit` is the unit's length in milliseconds.
fn time(amount: &str, unit: u64) -> Checked<Millis> {
    let (whole, fraction) = amount.split_once('.').unwrap_or((amount, ""));
    if fraction.contains('.') || amount == "." {
        return Err(Problem::invalid("not a number", amount));
    }
    let fraction = fraction.trim_end_matches('0');
    let mut digits = whole
        .chars()
        .chain(fraction.chars())
        .filter_map(|digit| digit.to_digit(10));
    let scaled = digits.try_fold(0u64, |sum, digit| {
        sum.checked_mul(10)?.checked_add(digit.into())
    });
    let scale = fraction
        .chars()
        .try_fold(1u64, |scale, _| scale.checked_mul(10));
    scaled
        .and_then(|scaled| scaled.checked_mul(unit))
        .zip(scale)
        .filter(|&(scaled, scale)| scaled.checked_rem(scale) == Some(0))
        .and_then(|(scaled, scale)| scaled.checked_div(scale)?.try_into().ok())
        .map(Millis)
        .ok_or_else(|| {
            Problem::out_of_range(
                "a time is in whole milliseconds, and at most 49 days",
                amount,
            )
        })
}

pub(crate) fn word32(words: &mut Words<'_>) -> Checked<u32> {
    text::number(
        words.need("a number is missing")?,
        0..=u32::MAX,
        "the number does not fit 32 bits",
    )
}

pub(crate) fn node_kind(words: &mut Words<'_>) -> Checked<NodeKind> {
    let word = words.need_one_of(&NODE_KINDS, "a node is missing")?;
    text::choose(word, &NODE_KINDS, "unknown node")
}

/// Prints the option `node=` after a space, unless it would name the capture node.
pub(crate) fn print_node(kind: NodeKind, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let name = text::name_of(kind, &NODE_KINDS).filter(|_| kind != NodeKind::Capture);
    name.map_or(Ok(()), |name| write!(f, " node={name}"))
}

/// Reads the id of a control, or the name of a common one.
pub(crate) fn control_id(words: &mut Words<'_>) -> Checked<u32> {
    const VALID: &dyn Vocabulary = &["an id", "the name of a common control, such as brightness"];
    let word = words.need_one_of(VALID, "a control is missing")?;
    match standard_controls::find(word) {
        Some((_, id)) => Ok(id),
        None => text::number(word, 1..=u32::MAX, "")
            .map_err(|_| Problem::invalid("unknown control", word).expecting(VALID)),
    }
}
