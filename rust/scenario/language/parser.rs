// SPDX-License-Identifier: GPL-2.0

//! From text to steps.

use super::{
    Command,
    Fault,
    Millis,
    Rule,
    Span,
    Statement,
    Step,
    When,
    ERRNOS,
    OVERFLOWS, //
};
use crate::{
    faults::HARMS,
    kinds,
    signal::{
        Mode,
        ModeNames,
        State,
        STATES, //
    },
    text::{
        self,
        Words, //
    },
    Checked,
    Errno,
    Problem,
    Refusal,
    Vocabulary, //
};
use event_queue::{
    Overflow,
    Payload,
    Policy,
    RawEvent,
    Topic, //
};

const MAX_BURST: u32 = 1_000_000;

type Parser = fn(&mut Words<'_>) -> Checked<Command>;

const VERBS: [(&str, Parser); 12] = [
    ("plug", |_| Ok(Command::Plug)),
    ("unplug", |_| Ok(Command::Unplug)),
    ("signal", signal),
    ("refuse", refuse),
    ("accept", |_| Ok(Command::Rule(Rule::Accept))),
    ("sequence", |words| {
        Ok(Command::Rule(Rule::FirstSequence(word32(words)?)))
    }),
    ("declare", declare),
    ("raise", raise),
    ("clear", |_| Ok(Command::Clear)),
    ("stall", stall),
    ("resume", |_| Ok(Command::Fault(Fault::Resume))),
    ("fail", |_| Ok(Command::Fault(Fault::Fail))),
];

/// In milliseconds.
const UNITS: [(&str, u64); 6] = [
    ("ms", 1),
    ("s", 1000),
    ("sec", 1000),
    ("second", 1000),
    ("seconds", 1000),
    ("min", 60_000),
];

/// The statements of a script.
pub fn parse(text: &str) -> impl Iterator<Item = Result<Statement<'_>, Refusal>> {
    text::statements(text).map(|(line, text)| match step(Words::new(text)) {
        Ok(step) => Ok(Statement { step, line, text }),
        Err(problem) => Err(Refusal::of(text, line, problem)),
    })
}

fn step(mut words: Words<'_>) -> Checked<Step> {
    let when = when(&mut words)?;
    let valid: &dyn Vocabulary = match when {
        When::Now => &(["at", "after"], (VERBS, HARMS)),
        _ => &(VERBS, HARMS),
    };
    let verb = words.need_one_of(valid, "a command is missing")?;
    let command = match (text::lookup(verb, &VERBS), text::lookup(verb, &HARMS)) {
        (Some(parser), _) => parser(&mut words)?,
        (_, Some(harm)) if words.peek().is_none() => Command::Fault(Fault::Harm(harm, 1)),
        (_, Some(harm)) => Command::Fault(Fault::Harm(harm, word32(&mut words)?)),
        _ => return Err(Problem::invalid("unknown command", verb).expecting(valid)),
    };
    words.finish().map(|()| Step { when, command })
}

fn when(words: &mut Words<'_>) -> Checked<When> {
    if words.accept("after") {
        return span(words).map(When::FromPrevious);
    }
    if !words.accept("at") {
        return Ok(When::Now);
    }
    words.accept("frame");
    let is_relative = words.peek().is_some_and(|word| word.starts_with('+'));
    Ok(match span(words)? {
        Span::Frames(frame) if !is_relative => When::AtFrame(frame),
        span => When::FromWrite(span),
    })
}

fn span(words: &mut Words<'_>) -> Checked<Span> {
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

/// `amount` has only digits and points, and `unit` is in milliseconds.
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

fn word32(words: &mut Words<'_>) -> Checked<u32> {
    text::number(
        words.need("a number is missing")?,
        0..=u32::MAX,
        "the number does not fit 32 bits",
    )
}

fn stall(words: &mut Words<'_>) -> Checked<Command> {
    let until_restart = words.option(&[("until-restart", ())])?.is_some();
    Ok(Command::Fault(Fault::Stall { until_restart }))
}

fn signal(words: &mut Words<'_>) -> Checked<Command> {
    const VALID: &dyn Vocabulary = &(STATES, ModeNames);
    let word = words.need_one_of(VALID, "a state or a mode is missing")?;
    let (state, mode) = match (text::lookup(word, &STATES), Mode::parse(word)) {
        (None, None) => {
            return Err(Problem::invalid("unknown signal state or mode", word).expecting(VALID))
        }
        (state, mode) => (state.unwrap_or(State::Present), mode),
    };
    let silent = words.option(&[("silent", ())])?.is_some();
    Ok(Command::Signal {
        state,
        mode,
        silent,
    })
}

fn refuse(words: &mut Words<'_>) -> Checked<Command> {
    let kind = if words.accept("all") {
        None
    } else {
        Some(kinds::parse(words, &(["all"], kinds::VALID))?)
    };
    let errno = match words.next() {
        Some(word) => text::choose(word, &ERRNOS, "unknown errno")?,
        None => Errno::EINVAL,
    };
    Ok(Command::Rule(Rule::Refuse(kind, errno)))
}

fn declare(words: &mut Words<'_>) -> Checked<Command> {
    type Setting = fn(&mut Words<'_>, &mut Policy) -> Checked;
    const SETTINGS: [(&str, Setting); 2] = [
        ("depth", |words, policy| {
            kinds::parse_depth(words).map(|depth| policy.depth = depth)
        }),
        ("overflow", |words, policy| {
            let word = words.need_one_of(&OVERFLOWS, "an overflow policy is missing")?;
            policy.overflow = text::choose(word, &OVERFLOWS, "unknown overflow policy")?;
            Ok(())
        }),
    ];
    let word = words.peek().unwrap_or_default();
    let kind = kinds::parse(words, &["a number from 0x08000000"])?;
    if kind < kinds::PRIVATE_START {
        return Err(Problem::out_of_range(
            "private types start at 0x08000000",
            word,
        ));
    }
    if kinds::is_usage(kind) {
        return Err(Problem::invalid("that type is the usage event", word));
    }
    let mut policy = Policy {
        depth: 1,
        overflow: Overflow::DropOldest,
    };
    while let Some(setting) = words.option(&SETTINGS)? {
        setting(words, &mut policy)?;
    }
    Ok(Command::Rule(Rule::Declare(kind, policy)))
}

fn raise(words: &mut Words<'_>) -> Checked<Command> {
    type Setting = fn(&mut Words<'_>, &mut RawEvent, &mut u32) -> Checked;
    const SETTINGS: [(&str, Setting); 4] = [
        ("id", |words, event, _| {
            word32(words).map(|id| event.topic.id = id)
        }),
        ("count", |words, _, count| {
            let word = words.need("a count is missing")?;
            *count = text::number(word, 1..=MAX_BURST, "a burst is from 1 to 1000000 events")?;
            Ok(())
        }),
        ("words", |words, event, _| {
            payload_words(words).map(|payload| event.payload = payload)
        }),
        ("bytes", |words, event, _| {
            payload_bytes(words).map(|payload| event.payload = payload)
        }),
    ];
    let topic = Topic {
        kind: kinds::parse(words, &kinds::VALID)?,
        id: 0,
    };
    let (mut event, mut count) = (
        RawEvent {
            topic,
            payload: Payload::EMPTY,
        },
        1,
    );
    while let Some(setting) = words.option(&SETTINGS)? {
        setting(words, &mut event, &mut count)?;
    }
    Ok(Command::Raise(event, count))
}

const PAYLOAD_TOO_LONG: &str = "a payload is at most 64 bytes";

fn payload_words(words: &mut Words<'_>) -> Checked<Payload> {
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

fn payload_bytes(words: &mut Words<'_>) -> Checked<Payload> {
    let word = words.need("the bytes are missing")?;
    let malformed = || Problem::invalid("expected pairs of hexadecimal digits", word);
    let hex = Some(text::hex_digits(word).unwrap_or(word)).filter(|hex| !hex.is_empty());
    let mut digits = hex
        .ok_or_else(malformed)?
        .chars()
        .map(|digit| digit.to_digit(16));
    let mut payload = Payload::EMPTY;
    let mut places = payload.0.iter_mut();
    while let Some(high) = digits.next() {
        let (high, low) = high.zip(digits.next().flatten()).ok_or_else(malformed)?;
        let place = places
            .next()
            .ok_or_else(|| Problem::out_of_range(PAYLOAD_TOO_LONG, word))?;
        *place = (high * 16 + low) as u8;
    }
    Ok(payload)
}
