// SPDX-License-Identifier: GPL-2.0

//! Turns the text of a script into steps.
//!
//! The commands that are not faults are read here. `fault` reads the faults by its table, and
//! `chaos` supplies the steps of a `chaos` statement.

use super::{
    chaos::Chaos,
    Command,
    Millis,
    Number,
    Rule,
    Span,
    Statement,
    Step,
    Trigger,
    When,
    OVERFLOWS, //
};
use crate::{
    call::Call,
    fault::{
        self,
        Fault, //
    },
    values::{
        control_id,
        duration,
        node_kind,
        span,
        word32, //
    }, //
};
use camera_model::{
    kinds,
    settings::{
        self,
        NodeKind, //
    },
    signal::{
        Mode,
        ModeNames,
        State,
        STATES, //
    }, //
};
use event_queue::{
    Overflow,
    Payload,
    Policy,
    RawEvent,
    Topic, //
};
use text::{
    Checked,
    Errno,
    Problem,
    Refusal,
    Vocabulary,
    Words,
    ERRNOS, //
};

const MAX_BURST: u32 = 1_000_000;

type Parser = fn(&mut Words<'_>) -> Checked<Command>;

/// The commands that are not faults. The faults are in the table of [`fault`].
const VERBS: [(&str, Parser); 12] = [
    ("plug", plug),
    ("unplug", |_| Ok(Command::Unplug)),
    ("signal", signal),
    ("refuse", refuse),
    ("accept", |_| Ok(Command::Rule(Rule::Accept))),
    ("sequence", |words| {
        Ok(Command::Rule(Rule::FirstSequence(word32(words)?)))
    }),
    ("frame-sequence", |words| {
        Ok(Command::Rule(Rule::FrameSequence(word32(words)?)))
    }),
    ("declare", declare),
    ("raise", raise),
    ("control", control),
    ("clear", |_| Ok(Command::Clear)),
    ("resume", |_| Ok(Command::Off(&fault::STALL))),
];

/// The statements of a script. Each `chaos` statement is replaced by the steps that it chooses.
pub fn parse(text: &str) -> impl Iterator<Item = Result<Statement<'_>, Refusal>> {
    // This is a loop because nested iterator adapters would take most of the kernel's stack.
    let (mut statements, mut chaos) = (text::statements(text), None::<Chaos>);
    let mut origin = (0, "");
    core::iter::from_fn(move || {
        let step = loop {
            if let Some(step) = chaos.as_mut().and_then(Chaos::next) {
                break step;
            }
            (origin, chaos) = (statements.next()?, None);
            match statement(Words::new(origin.1)) {
                Ok(Meaning::Chaos(new)) => chaos = Some(new),
                Ok(Meaning::Step(step)) => break Ok(step),
                Err(problem) => break Err(problem),
            }
        };
        let ((line, text), is_chosen) = (origin, chaos.is_some());
        let statement = step.map(|step| Statement {
            step,
            line,
            text,
            is_chosen,
        });
        Some(statement.map_err(|problem| Refusal::of(text, line, problem)))
    })
}

pub(super) enum Meaning {
    Step(Step),
    Chaos(Chaos),
}

pub(super) fn statement(mut words: Words<'_>) -> Checked<Meaning> {
    let when = when(&mut words)?;
    if when != When::Subscribed && words.accept("chaos") {
        return Chaos::parse(when, words).map(Meaning::Chaos);
    }
    let every = words
        .accept("every")
        .then(|| period(&mut words))
        .transpose()?;
    let when = every
        .filter(|_| when == When::Now)
        .map_or(when, When::FromWrite);
    let valid: &dyn Vocabulary = match when {
        When::Now => &(["at", "after", "every", "chaos"], (VERBS, fault::Verbs)),
        When::Subscribed => &["raise"],
        _ => &(VERBS, fault::Verbs),
    };
    let verb = words.need_one_of(valid, "a command is missing")?;
    let command = match (text::lookup(verb, &VERBS), fault::find(verb)) {
        (Some(parser), _) => parser(&mut words)?,
        (None, Some(definition)) if words.accept("off") => Command::Off(definition),
        (None, Some(_)) if { words }.any(|word| text::same(word, "off")) => {
            let why = "'off' goes right after the first word of a fault, which is";
            return Err(Problem::invalid(why, verb));
        }
        (None, Some(definition)) => Command::Fault(Fault::parse(definition, &mut words)?),
        (None, None) => return Err(Problem::invalid("unknown command", verb).expecting(valid)),
    };
    if when == When::Subscribed && !matches!(command, Command::Raise(..)) {
        return Err(Problem::invalid(
            "only 'raise' can wait for a subscription, not",
            verb,
        ));
    }
    words.finish().map(|()| {
        Meaning::Step(Step {
            when,
            every,
            command,
        })
    })
}

fn period(words: &mut Words<'_>) -> Checked<Span> {
    let word = words.peek().unwrap_or_default();
    match span(words)? {
        Span::Frames(0) | Span::Time(Millis(..10)) => Err(Problem::out_of_range(
            "a command repeats at most every frame, or every 10ms",
            word,
        )),
        span => Ok(span),
    }
}

fn when(words: &mut Words<'_>) -> Checked<When> {
    if words.accept("after") {
        return match trigger(words)? {
            Some(trigger) => Ok(When::AfterCall(trigger)),
            None => span(words).map(When::FromPrevious),
        };
    }
    if !words.accept("at") {
        return Ok(When::Now);
    }
    if words.accept_prefix("first-frame") {
        words.accept_prefix("+");
        return duration(words).map(When::FromFirstFrame);
    }
    if words.accept("subscription") {
        return Ok(When::Subscribed);
    }
    if let Some(trigger) = trigger(words)? {
        return Ok(When::AtCall(trigger));
    }
    words.accept("frame");
    let is_relative = words.peek().is_some_and(|word| word.starts_with('+'));
    if let Some(word) = words
        .peek()
        .filter(|word| word.starts_with(char::is_alphabetic))
    {
        const VALID: &dyn Vocabulary = &[
            "a frame number",
            "a time such as 2s",
            "first-frame",
            "subscription",
            "a call such as streamon",
        ];
        return Err(Problem::invalid("not a number", word).expecting(VALID));
    }
    Ok(match span(words)? {
        Span::Frames(frame) if !is_relative => When::AtFrame(frame),
        span => When::FromWrite(span),
    })
}

/// Reads a trigger, if the next word is the name of a call.
fn trigger(words: &mut Words<'_>) -> Checked<Option<Trigger>> {
    let Some(Ok(call)) = words.peek().map(Call::parse) else {
        return Ok(None);
    };
    words.next();
    let skip = words.accept("skip").then(|| word32(words)).transpose()?;
    Ok(Some(Trigger {
        call,
        skip: skip.unwrap_or(0),
    }))
}

fn control(words: &mut Words<'_>) -> Checked<Command> {
    let id = control_id(words)?;
    let word = words.need("a value is missing")?;
    let value = text::signed(word)?.try_into();
    Ok(Command::Control(
        id,
        value.map_err(|_| Problem::out_of_range("a value has 32 bits with its sign", word))?,
    ))
}

fn plug(words: &mut Words<'_>) -> Checked<Command> {
    const VALID: &dyn Vocabulary = &["next", "a number"];
    if words.option(&[("node", ())])?.is_none() {
        return Ok(Command::Plug(Number::Usual));
    }
    if words.accept("next") {
        return Ok(Command::Plug(Number::Next));
    }
    let word = words.need_one_of(VALID, "a node number is missing")?;
    let number = settings::parse_node(word).map_err(|problem| problem.expecting(VALID))?;
    Ok(Command::Plug(number.map_or(Number::Usual, Number::Given)))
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
    type Setting = fn(&mut Words<'_>, &mut NodeKind, &mut Policy) -> Checked;
    const SETTINGS: [(&str, Setting); 3] = [
        ("depth", |words, _, policy| {
            kinds::parse_depth(words).map(|depth| policy.depth = depth)
        }),
        ("overflow", |words, _, policy| {
            let word = words.need_one_of(&OVERFLOWS, "an overflow policy is missing")?;
            policy.overflow = text::choose(word, &OVERFLOWS, "unknown overflow policy")?;
            Ok(())
        }),
        ("node", |words, node, _| {
            node_kind(words).map(|kind| *node = kind)
        }),
    ];
    let word = words.peek().unwrap_or_default();
    let kind = kinds::parse(words, &["a number from 0x08000000"])?;
    let mut node = NodeKind::Capture;
    let mut policy = Policy {
        depth: 1,
        overflow: Overflow::DropOldest,
    };
    while let Some(setting) = words.option(&SETTINGS)? {
        setting(words, &mut node, &mut policy)?;
    }
    // The capture node has all the standard types already.
    if node == NodeKind::Capture && kind < kinds::PRIVATE_START {
        return Err(Problem::out_of_range(
            "private types start at 0x08000000",
            word,
        ));
    }
    if kinds::is_usage(kind) {
        return Err(Problem::invalid("that type is the usage event", word));
    }
    Ok(Command::Rule(Rule::Declare(node, kind, policy)))
}

fn raise(words: &mut Words<'_>) -> Checked<Command> {
    type Setting = fn(&mut Words<'_>, &mut NodeKind, &mut RawEvent, &mut u32) -> Checked;
    const SETTINGS: [(&str, Setting); 5] = [
        ("id", |words, _, event, _| {
            word32(words).map(|id| event.topic.id = id)
        }),
        ("count", |words, _, _, count| {
            let word = words.need("a count is missing")?;
            *count = text::number(word, 1..=MAX_BURST, "a burst is from 1 to 1000000 events")?;
            Ok(())
        }),
        ("words", |words, _, event, _| {
            payload_words(words).map(|payload| event.payload = payload)
        }),
        ("bytes", |words, _, event, _| {
            payload_bytes(words).map(|payload| event.payload = payload)
        }),
        ("node", |words, node, _, _| {
            node_kind(words).map(|kind| *node = kind)
        }),
    ];
    let topic = Topic {
        kind: kinds::parse(words, &kinds::VALID)?,
        id: 0,
    };
    let payload = Payload::EMPTY;
    let (mut node, mut event, mut count) = (NodeKind::Capture, RawEvent { topic, payload }, 1);
    while let Some(setting) = words.option(&SETTINGS)? {
        setting(words, &mut node, &mut event, &mut count)?;
    }
    Ok(Command::Raise(node, event, count))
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
