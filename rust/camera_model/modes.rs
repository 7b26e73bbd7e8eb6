// SPDX-License-Identifier: GPL-2.0

//! Frame sizes and rates, and how to find the nearest that a camera offers.
//!
//! A mode is a size with its rates. It is written like `640x480 @ 30, 7.5`, or with ranges like
//! `32x32 to 2592x1944 step 2x2 @ 1 to 90`.

use crate::table::Span;
use core::fmt;
use text::{
    Checked,
    Errno,
    Problem,
    Words, //
};

/// The longest side of a frame, in pixels. A range of sizes may claim more, up to 65,535, but no
/// larger size is ever chosen from it.
pub const MAX_SIDE: u32 = 16_384;
const NANOSECONDS: u64 = 1_000_000_000;

/// One value, or a range of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice<T> {
    /// A single value.
    One(T),
    /// A range: the least value, the greatest, and the step unless the range is continuous.
    Range(T, T, Option<T>),
}

impl<T: Default> Default for Choice<T> {
    fn default() -> Self {
        Self::One(T::default())
    }
}

impl<T: Copy> Choice<T> {
    /// The only value, or the least.
    pub fn first(&self) -> T {
        let (Self::One(first) | Self::Range(first, ..)) = *self;
        first
    }

    /// Reads `A`, `A to B` or `A to B step C`.
    fn parse(
        words: &mut Words<'_>,
        value: impl Fn(&str) -> Checked<T>,
        step: impl Fn(&str) -> Checked<T>,
    ) -> Checked<Self> {
        let first = value(words.need("a size or a rate is missing")?)?;
        if !words.accept("to") {
            return Ok(Self::One(first));
        }
        let last = value(words.need("the end of the range is missing")?)?;
        let step = words
            .accept("step")
            .then(|| step(words.need("the step is missing")?));
        Ok(Self::Range(first, last, step.transpose()?))
    }
}

/// The size of a frame in pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    /// The number of pixels in a line.
    pub width: u32,
    /// The number of lines.
    pub height: u32,
}

impl Size {
    /// The size that is `width` by `height`.
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    pub(crate) fn parse(word: &str) -> Checked<Self> {
        let (width, height) = word
            .split_once(['x', 'X', '×'])
            .ok_or_else(|| Problem::invalid("not a size", word).expecting(&["one like 640x480"]))?;
        let side = |side| text::number(side, 1..=65_535, "a side is from 1 to 65535");
        Ok(Self::new(side(width)?, side(height)?))
    }

    pub(crate) fn distance(self, other: Self) -> u32 {
        self.width
            .abs_diff(other.width)
            .saturating_add(self.height.abs_diff(other.height))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// A part of a picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rectangle {
    /// The rectangle's first column.
    pub left: i32,
    /// The rectangle's first line.
    pub top: i32,
    /// The rectangle's width and height.
    pub size: Size,
}

impl Rectangle {
    /// The rectangle of this `size` whose first pixel is at `left` and `top`.
    pub const fn new(left: i32, top: i32, size: Size) -> Self {
        Self { left, top, size }
    }

    /// Reads `1920x1080`, or `1920x1080 at 8,4`, where 8 is the left edge and 4 the top.
    pub(crate) fn parse(text: &str) -> Checked<Self> {
        let mut words = Words::new(text);
        let size = Size::parse(words.next().unwrap_or_default())?;
        let mut corner = [0; 2];
        if words.accept("at") {
            for edge in &mut corner {
                let word = words.need("an edge is missing")?;
                *edge = text::signed(word)?
                    .try_into()
                    .map_err(|_| Problem::out_of_range("an edge has 32 bits", word))?;
            }
        }
        let [left, top] = corner;
        words.finish().map(|()| Self { left, top, size })
    }
}

impl fmt::Display for Rectangle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.left, self.top) {
            (0, 0) => self.size.fmt(f),
            (left, top) => write!(f, "{} at {left},{top}", self.size),
        }
    }
}

impl Choice<Size> {
    /// The size to start with: the only one, or the one in a range that is nearest to 640x480.
    pub fn usual(&self) -> Size {
        self.nearest_size(Size::new(640, 480))
    }

    pub(crate) fn contains(&self, size: Size) -> bool {
        self.nearest_within(size, u32::MAX) == size
    }

    pub(crate) fn nearest_size(&self, wanted: Size) -> Size {
        self.nearest_within(wanted, MAX_SIDE)
    }

    fn nearest_within(&self, wanted: Size, limit: u32) -> Size {
        let Self::Range(min, max, step) = *self else {
            return self.first();
        };
        let side = |of: fn(Size) -> u32| {
            let [wanted, min, max, step] =
                [of(wanted), of(min), of(max).min(limit), step.map_or(1, of)].map(u64::from);
            on_grid(wanted, min, max, step) as u32
        };
        Size::new(side(|size| size.width), side(|size| size.height))
    }
}

/// Rounds `wanted` to the nearest of `min`, `min + step`, `min + 2 * step` and so on up to `max`.
fn on_grid(wanted: u64, min: u64, max: u64, step: u64) -> u64 {
    let step = step.max(1);
    let steps = wanted.saturating_sub(min).saturating_add(step / 2) / step;
    min + step * steps.min(max.saturating_sub(min) / step)
}

/// A frame rate, as `frames` frames in `seconds` seconds. Neither is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    /// The denominator of V4L2's frame interval.
    pub frames: u32,
    /// The numerator of V4L2's frame interval.
    pub seconds: u32,
}

impl Default for Rate {
    fn default() -> Self {
        Self {
            frames: 30,
            seconds: 1,
        }
    }
}

impl Rate {
    /// The rate `frames / seconds` in its lowest terms, or `None` if either term is zero or does
    /// not fit 32 bits.
    pub fn reduced(frames: u64, seconds: u64) -> Option<Self> {
        let (mut divisor, mut rest) = (frames, seconds);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        let term = |value: u64| {
            u32::try_from(value.checked_div(divisor)?)
                .ok()
                .filter(|&term| term != 0)
        };
        Some(Self {
            frames: term(frames)?,
            seconds: term(seconds)?,
        })
    }

    /// Reads a rate such as `30`, `7.5` or `30000/1001`. A fraction is not reduced.
    pub fn parse(word: &str) -> Checked<Self> {
        let rate = Self::parse_number(word)?;
        // The limits are one frame in ten microseconds, and one frame an hour.
        if (10_000..=3600 * NANOSECONDS).contains(&rate.period()) {
            Ok(rate)
        } else {
            Err(Problem::out_of_range(
                "a rate is from 1/3600 to 100000",
                word,
            ))
        }
    }

    fn parse_number(word: &str) -> Checked<Self> {
        let digits = |text: &str| text.parse::<u64>().ok().filter(|_| !text.starts_with('+'));
        let term = |text| u32::try_from(digits(text)?).ok().filter(|&term| term != 0);
        let rate = match (word.split_once('/'), word.split_once('.')) {
            (Some((frames, seconds)), _) => term(frames)
                .zip(term(seconds))
                .map(|(frames, seconds)| Self { frames, seconds }),
            (_, Some((whole, part))) if part.len() <= 9 => {
                let unit = 10u64.pow(part.len() as u32);
                let frames = || digits(whole)?.checked_mul(unit)?.checked_add(digits(part)?);
                frames().and_then(|frames| Self::reduced(frames, unit))
            }
            _ => term(word).map(|frames| Self { frames, seconds: 1 }),
        };
        rate.ok_or_else(|| {
            Problem::invalid("not a rate", word).expecting(&["one like 30, 7.5 or 30000/1001"])
        })
    }

    /// Reads the step of a range of rates. As in V4L2, it is a step of the interval, in seconds.
    fn parse_step(word: &str) -> Checked<Self> {
        let Self { frames, seconds } = Self::parse_number(word.strip_suffix('s').unwrap_or(word))?;
        Ok(Self {
            frames: seconds,
            seconds: frames,
        })
    }

    /// The time of one frame in nanoseconds.
    pub fn period(self) -> u64 {
        (u64::from(self.seconds) * NANOSECONDS)
            .checked_div(self.frames.into())
            .unwrap_or(0)
    }

    pub(crate) fn distance(self, other: Self) -> u64 {
        self.period().abs_diff(other.period())
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.seconds {
            1 => write!(f, "{}", self.frames),
            2 if self.frames % 2 == 1 => write!(f, "{}.5", self.frames / 2),
            seconds => write!(f, "{}/{seconds}", self.frames),
        }
    }
}

impl Choice<Rate> {
    pub(crate) fn nearest_rate(&self, wanted: Rate) -> Rate {
        let Self::Range(slowest, fastest, step) = *self else {
            return self.first();
        };
        let (min, max) = (fastest.period(), slowest.period());
        let period = step.map_or(wanted.period(), |step| {
            on_grid(wanted.period(), min, max, step.period())
        });
        // Periods are rounded to nanoseconds, and the error grows with each step. So two periods
        // count as equal if they differ by at most one part in 100,000.
        let is_near = |other: u64| period.abs_diff(other) <= other / 100_000;
        match period {
            _ if period <= min => fastest,
            _ if period >= max || is_near(max) => slowest,
            _ if is_near(wanted.period()) => wanted,
            _ => Rate::reduced(1_000_000, period / 1000).unwrap_or(fastest),
        }
    }
}

/// One entry in a format's list of sizes, with the rates that it has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mode {
    /// One size, or a range of sizes.
    pub sizes: Choice<Size>,
    pub(crate) rates: Span,
}

/// Reads a mode. Returns its sizes, and calls `add` with each of its rates, or its range of rates.
pub(crate) fn parse(
    text: &str,
    mut add: impl FnMut(Choice<Rate>) -> Checked,
) -> Checked<Choice<Size>> {
    let (sizes, rates) = text.split_once('@').unwrap_or((text, ""));
    let mut words = Words::new(sizes);
    let sizes = Choice::parse(&mut words, Size::parse, Size::parse)?;
    if let Some(word) = words.next() {
        return Err(Problem::invalid("unexpected word", word).expecting(&["to", "step", "@"]));
    }
    let backwards = Problem::new(Errno::ERANGE, "a range goes from the less to the greater");
    if sizes.first().width.max(sizes.first().height) > MAX_SIDE {
        return Err(Problem::out_of_range(
            "a side of a frame is at most 16384",
            text,
        ));
    }
    if matches!(sizes, Choice::Range(min, max, _) if min.width > max.width || min.height > max.height)
    {
        return Err(backwards);
    }

    let mut words = Words::new(rates);
    let mut is_first = true;
    while words.peek().is_some() {
        let rates = Choice::parse(&mut words, Rate::parse, Rate::parse_step)?;
        words.accept("fps");
        match rates {
            Choice::Range(..) if !is_first || words.peek().is_some() => {
                return Err(Problem::new(Errno::EINVAL, "a range of rates stands alone"))
            }
            Choice::Range(slowest, fastest, _) if slowest.period() < fastest.period() => {
                return Err(backwards)
            }
            _ => add(rates)?,
        }
        is_first = false;
    }
    Ok(sizes)
}
