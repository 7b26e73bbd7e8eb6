// SPDX-License-Identifier: GPL-2.0

//! The script language.

use super::faults::Fault;
use crate::{
    camera::{
        Depths,
        KINDS, //
    },
    input::hdmi,
    text::{
        self,
        Checked,
        Problem,
        Words, //
    },
    usage, //
};
use kernel::{
    fmt,
    prelude::*, //
};
use v4l2::{
    event::{
        kind,
        Overflow,
        Payload,
        Policy,
        RawEvent,
        Topic,
        LATEST, //
    },
    timings::Signal, //
};

const MAX_BURST: u32 = 1_000_000;

pub(super) const OVERFLOWS: [(&str, Overflow); 2] = [
    ("drop-oldest", Overflow::DropOldest),
    ("keep-changes", Overflow::KeepChanges),
];

pub(super) const ERRNOS: [(&str, Error); 7] = [
    ("EINVAL", EINVAL),
    ("ENOMEM", ENOMEM),
    ("EBUSY", EBUSY),
    ("EIO", EIO),
    ("ENOSPC", ENOSPC),
    ("ENOTTY", ENOTTY),
    ("EPERM", EPERM),
];

const SIGNALS: [(&str, Signal); 4] = [
    ("present", Signal::Present),
    ("none", Signal::Absent),
    ("no-lock", Signal::Unlocked),
    ("out-of-range", Signal::OutOfRange),
];

/// When a command is to run.
#[derive(Clone, Copy)]
pub(super) enum When {
    Now,
    AtFrame(u64),
    AfterFrames(u64),
}

#[derive(Clone, Copy)]
pub(super) enum Command {
    Plug,
    Unplug,
    Signal {
        signal: Signal,
        mode: Option<u32>,
        silent: bool,
    },
    Fault(Fault),
    FailQueue,
    /// Refuses one event type, or all.
    Refuse(Option<u32>, Error),
    Accept,
    FirstSequence(u32),
    Declare(u32, Policy),
    Raise(RawEvent, u32),
    Clear,
}

pub(super) fn parse(mut words: Words<'_>) -> Checked<'_, (When, Command)> {
    let when = if words.accept("at") {
        words.accept("frame");
        let word = words.need("a frame number is missing")?;
        let frame = text::number(word, 0..=u32::MAX, "a frame number has 32 bits")?.into();
        if word.starts_with('+') {
            When::AfterFrames(frame)
        } else {
            When::AtFrame(frame)
        }
    } else {
        When::Now
    };

    type Parser = for<'a> fn(&mut Words<'a>) -> Checked<'a, Command>;
    const VERBS: [(&str, Parser); 15] = [
        ("plug", |_| Ok(Command::Plug)),
        ("unplug", |_| Ok(Command::Unplug)),
        ("signal", signal),
        ("stall", |words| {
            Ok(Command::Fault(Fault::Stall {
                until_restart: words.accept("until-restart"),
            }))
        }),
        ("resume", |_| Ok(Command::Fault(Fault::Resume))),
        ("drop", |words| {
            Ok(Command::Fault(Fault::Drop(frame_count(words)?)))
        }),
        ("corrupt", |words| {
            Ok(Command::Fault(Fault::Corrupt(frame_count(words)?)))
        }),
        ("short", |words| {
            Ok(Command::Fault(Fault::Short(frame_count(words)?)))
        }),
        ("fail", |_| Ok(Command::FailQueue)),
        ("refuse", refuse),
        ("accept", |_| Ok(Command::Accept)),
        ("sequence", |words| {
            Ok(Command::FirstSequence(word32(words)?))
        }),
        ("declare", declare),
        ("raise", raise),
        ("clear", |_| Ok(Command::Clear)),
    ];
    let verb = words.need("a command is missing")?;
    let parser = text::lookup(verb, &VERBS).ok_or(Problem::invalid("unknown command", verb))?;
    let command = parser(&mut words)?;
    words.finish().map(|()| (when, command))
}

fn word32<'a>(words: &mut Words<'a>) -> Checked<'a, u32> {
    text::number(
        words.need("a number is missing")?,
        0..=u32::MAX,
        "the number does not fit 32 bits",
    )
}

fn frame_count<'a>(words: &mut Words<'a>) -> Checked<'a, u32> {
    if words.peek().is_some() {
        word32(words)
    } else {
        Ok(1)
    }
}

fn signal<'a>(words: &mut Words<'a>) -> Checked<'a, Command> {
    let word = words.need("a state or a mode is missing")?;
    let (signal, mode) = match text::lookup(word, &SIGNALS) {
        Some(signal) => (signal, None),
        None => (Signal::Present, Some(mode(word)?)),
    };
    Ok(Command::Signal {
        signal,
        mode,
        silent: words.accept("silent"),
    })
}

/// The first mode that is named `word`, which may leave out the rate, or the scan and the rate.
fn mode(word: &str) -> Checked<'_, u32> {
    let is_meant = |name: &str| {
        let without_rate = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
        [
            name,
            without_rate,
            without_rate.trim_end_matches(['p', 'i']),
        ]
        .iter()
        .any(|form| text::same(word, form))
    };
    let found = hdmi::mode_names()
        .zip(0..)
        .find(|(name, _)| name.to_str().is_ok_and(is_meant));
    found
        .map(|(_, mode)| mode)
        .ok_or(Problem::invalid("unknown signal state or mode", word))
}

fn event_kind<'a>(words: &mut Words<'a>) -> Checked<'a, u32> {
    let word = words.need("an event type is missing")?;
    match text::lookup(word, &KINDS) {
        Some(kind) => Ok(kind),
        None if word.starts_with(char::is_alphabetic) => {
            Err(Problem::invalid("unknown event type", word))
        }
        None => text::number(word, 1..=u32::MAX, "an event type is from 1 to 0xffffffff"),
    }
}

fn refuse<'a>(words: &mut Words<'a>) -> Checked<'a, Command> {
    let kind = if words.accept("all") {
        None
    } else {
        Some(event_kind(words)?)
    };
    let errno = match words.next() {
        Some(word) => text::lookup(word, &ERRNOS).ok_or(Problem::invalid("unknown errno", word))?,
        None => EINVAL,
    };
    Ok(Command::Refuse(kind, errno))
}

fn declare<'a>(words: &mut Words<'a>) -> Checked<'a, Command> {
    let word = words.peek().unwrap_or_default();
    let kind = event_kind(words)?;
    if kind < kind::PRIVATE_START {
        return Err(Problem::out_of_range(
            "private types start at 0x08000000",
            word,
        ));
    }
    if [usage::KIND.get(), usage::V4L2LOOPBACK_KIND.get()].contains(&kind) {
        return Err(Problem::invalid("that type is the usage event", word));
    }
    let mut policy = LATEST;
    loop {
        if words.accept("depth") {
            policy.depth = Depths::parse_depth(words.need("a depth is missing")?)?;
        } else if words.accept("overflow") {
            let word = words.need("an overflow policy is missing")?;
            let unknown = Problem::invalid("expected drop-oldest or keep-changes", word);
            policy.overflow = text::lookup(word, &OVERFLOWS).ok_or(unknown)?;
        } else {
            return Ok(Command::Declare(kind, policy));
        }
    }
}

fn raise<'a>(words: &mut Words<'a>) -> Checked<'a, Command> {
    let mut event = RawEvent {
        topic: Topic {
            kind: event_kind(words)?,
            id: 0,
        },
        payload: Payload::EMPTY,
    };
    let mut count = 1;
    loop {
        if words.accept("id") {
            event.topic.id = word32(words)?;
        } else if words.accept("count") {
            let word = words.need("a count is missing")?;
            count = text::number(word, 1..=MAX_BURST, "a burst is from 1 to 1000000 events")?;
        } else if words.accept("words") {
            event.payload = payload_words(words)?;
        } else if words.accept("bytes") {
            event.payload = payload_bytes(words.need("the bytes are missing")?)?;
        } else {
            return Ok(Command::Raise(event, count));
        }
    }
}

const PAYLOAD_TOO_LONG: &str = "a payload is at most 64 bytes";

fn payload_words<'a>(words: &mut Words<'a>) -> Checked<'a, Payload> {
    let mut values = [0; 16];
    for value in &mut values {
        *value = word32(words)?;
        if words
            .peek()
            .is_none_or(|word| word.starts_with(char::is_alphabetic))
        {
            return Ok(Payload::from_words(values));
        }
    }
    Err(Problem::out_of_range(
        PAYLOAD_TOO_LONG,
        words.peek().unwrap_or_default(),
    ))
}

fn payload_bytes(word: &str) -> Checked<'_, Payload> {
    let malformed = Problem::invalid("expected pairs of hexadecimal digits", word);
    let mut payload = Payload::EMPTY;
    let mut places = payload.0.iter_mut();
    let hex = word
        .strip_prefix("0x")
        .or(word.strip_prefix("0X"))
        .unwrap_or(word);
    let mut digits = hex.chars().map(|digit| digit.to_digit(16));
    while let Some(high) = digits.next() {
        let (high, low) = high.zip(digits.next().flatten()).ok_or(malformed)?;
        *places
            .next()
            .ok_or(Problem::out_of_range(PAYLOAD_TOO_LONG, word))? = (high * 16 + low) as u8;
    }
    if hex.is_empty() {
        Err(malformed)
    } else {
        Ok(payload)
    }
}

/// An event type as scripts write it.
pub(crate) struct KindName(pub(crate) u32);

impl fmt::Display for KindName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match text::name_of(self.0, &KINDS) {
            Some(name) => f.write_str(name),
            None => f.write_fmt(fmt!("{:#010x}", self.0)),
        }
    }
}
