// SPDX-License-Identifier: GPL-2.0

//! The words of the faults that have settings.

use super::{
    parser::{
        control_id,
        duration,
        word32, //
    },
    Fault, //
};
use crate::{
    call::Call,
    troubles::{
        Clock,
        Flaw,
        Target,
        Trouble, //
    }, //
};
use camera_model::Rate;
use core::fmt;
use text::{
    Checked,
    Errno,
    Problem,
    Words,
    ERRNOS, //
};

type Parser<T = Trouble> = fn(&mut Words<'_>) -> Checked<T>;

pub(super) const VERBS: [(&str, Parser); 11] = [
    ("reject", |words| {
        let target = target(words)?;
        let errno = words.need_one_of(&ERRNOS, "an errno is missing")?;
        Ok(Trouble::Reject(
            target,
            text::choose(errno, &ERRNOS, "unknown errno")?,
        ))
    }),
    ("slow", |words| {
        Ok(Trouble::Slow(target(words)?, duration(words)?))
    }),
    ("rate", |words| {
        let word = words.need("a rate is missing")?;
        words.accept("fps");
        Rate::parse(word.strip_suffix("fps").unwrap_or(word)).map(Trouble::Rate)
    }),
    ("jitter", |words| duration(words).map(Trouble::Jitter)),
    ("late", |words| duration(words).map(Trouble::Late)),
    ("timestamps", |words| {
        let word = words.need_one_of(&CLOCKS, "what they do is missing")?;
        text::choose(word, &CLOCKS, "unknown fault of timestamps")?(words).map(Trouble::Timestamps)
    }),
    ("bytesused", |words| word32(words).map(Trouble::BytesUsed)),
    ("dark", |_| Ok(Trouble::Dark)),
    ("repeat", |_| Ok(Trouble::Repeat)),
    ("padding", |words| {
        let word = words.need("a number of bytes is missing")?;
        text::number(word, 1..=65_536, "padding is from 1 to 65536 bytes").map(Trouble::Padding)
    }),
    ("mjpeg", |words| {
        let word = words.need_one_of(&FLAWS, "a flaw is missing")?;
        text::choose(word, &FLAWS, "unknown flaw").map(Trouble::Mjpeg)
    }),
];

const CLOCKS: [(&str, Parser<Clock>); 4] = [
    ("zero", |_| Ok(Clock::Zero)),
    ("freeze", |_| Ok(Clock::Freeze)),
    ("backwards", |_| Ok(Clock::Backwards)),
    ("jump", |words| match words.accept_minus() {
        true => duration(words).map(Clock::Behind),
        false => duration(words).map(Clock::Ahead),
    }),
];

const FLAWS: [(&str, Flaw); 4] = [
    ("no-huffman", Flaw::NoHuffman),
    ("trailing", Flaw::Trailing),
    ("extraneous", Flaw::Extraneous),
    ("truncated", Flaw::Truncated),
];

fn target(words: &mut Words<'_>) -> Checked<Target> {
    let call = Call::parse(words.need_one_of(Call::VALID, "a call is missing")?)?;
    Ok(Target {
        call,
        control: None,
    })
}

/// Returns none if `verb` is not one of theirs.
pub(super) fn parse(verb: &str, words: &mut Words<'_>) -> Option<Checked<Fault>> {
    let &(verb, parser) = VERBS.iter().find(|(name, _)| text::same(verb, name))?;
    if words.accept("off") {
        return Some(Ok(Fault::Off(verb)));
    }
    Some(parser(words).and_then(|trouble| with_options(trouble, words)))
}

fn with_options(mut trouble: Trouble, words: &mut Words<'_>) -> Checked<Fault> {
    let read_count = |words: &mut Words<'_>| {
        text::number(
            words.need("a count is missing")?,
            1..=u32::MAX,
            "a count is at least 1; 'off' lifts a fault",
        )
    };
    let mut count = None;
    while let Some(word) = words.peek() {
        match &mut trouble {
            _ if words.accept("count") => count = Some(read_count(words)?),
            // As with `drop 3`.
            Trouble::Dark | Trouble::Repeat if count.is_none() => count = Some(read_count(words)?),
            Trouble::Reject(target, _) | Trouble::Slow(target, _) if words.accept("control") => {
                if !target.call.can_name_controls() {
                    return Err(Problem::new(Errno::EINVAL, "that call names no control"));
                }
                target.control = Some(control_id(words)?);
            }
            Trouble::Reject(..) | Trouble::Slow(..) => {
                return Err(
                    Problem::invalid("unexpected word", word).expecting(&["count", "control"])
                )
            }
            _ => return Err(Problem::invalid("unexpected word", word).expecting(&["count"])),
        }
    }
    Ok(Fault::Trouble(trouble, count))
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.verb())?;
        match *self {
            Self::Reject(target, errno) => write!(f, " {} {errno}", target.call),
            Self::Slow(target, time) => write!(f, " {} {time}", target.call),
            Self::Rate(rate) => write!(f, " {rate}"),
            Self::Jitter(time) | Self::Late(time) => write!(f, " {time}"),
            Self::Timestamps(Clock::Zero) => f.write_str(" zero"),
            Self::Timestamps(Clock::Freeze) => f.write_str(" freeze"),
            Self::Timestamps(Clock::Backwards) => f.write_str(" backwards"),
            Self::Timestamps(Clock::Ahead(time)) => write!(f, " jump {time}"),
            Self::Timestamps(Clock::Behind(time)) => write!(f, " jump -{time}"),
            Self::BytesUsed(bytes) | Self::Padding(bytes) => write!(f, " {bytes}"),
            Self::Dark | Self::Repeat => Ok(()),
            Self::Mjpeg(flaw) => write!(f, " {}", text::name_of(flaw, &FLAWS).unwrap_or_default()),
        }?;
        let control = self.target().and_then(|target| target.control);
        control.map_or(Ok(()), |id| write!(f, " control={id:#010x}"))
    }
}
