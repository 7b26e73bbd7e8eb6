// SPDX-License-Identifier: GPL-2.0

//! Turns steps back into text that the parser accepts. The `status`, `progress` and `script` files
//! show commands in this form.

use super::{
    Command,
    Number,
    Rule,
    Span,
    Step,
    Trigger,
    When,
    OVERFLOWS, //
};
use crate::{
    fault::STALL,
    values::print_node, //
};
use camera_model::kinds::KindName;
use core::fmt::{
    Display,
    Formatter,
    Result, //
};
use event_queue::RawEvent;
use text::name_of;

impl Display for Step {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self.when {
            When::Now => Ok(()),
            When::AtFrame(frame) => write!(f, "at {frame} "),
            When::FromWrite(span) if self.every == Some(span) => Ok(()),
            When::FromWrite(Span::Frames(frames)) => write!(f, "at +{frames} "),
            When::FromWrite(Span::Time(time)) => write!(f, "at {time} "),
            When::FromFirstFrame(time) => write!(f, "at first-frame+{time} "),
            When::FromPrevious(span) => write!(f, "after {span} "),
            When::Subscribed => f.write_str("at subscription "),
            When::AtCall(trigger) => write!(f, "at {trigger} "),
            When::AfterCall(trigger) => write!(f, "after {trigger} "),
        }?;
        self.every
            .map_or(Ok(()), |span| write!(f, "every {span} "))?;
        self.command.fmt(f)
    }
}

impl Display for Trigger {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self.skip {
            0 => self.call.fmt(f),
            skip => write!(f, "{} skip={skip}", self.call),
        }
    }
}

impl Display for Command {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match *self {
            Self::Plug(Number::Usual) => f.write_str("plug"),
            Self::Plug(Number::Given(number)) => write!(f, "plug node={number}"),
            Self::Plug(Number::Next) => f.write_str("plug node=next"),
            Self::Control(id, value) => write!(f, "control {id:#010x} {value}"),
            Self::Unplug => f.write_str("unplug"),
            Self::Signal {
                state,
                mode,
                silent,
            } => {
                let silent = if silent { " silent" } else { "" };
                match mode {
                    Some(mode) => write!(f, "signal {mode}{silent}"),
                    None => write!(f, "signal {state}{silent}"),
                }
            }
            Self::Fault(fault) => fault.fmt(f),
            Self::Off(definition) if *definition == STALL => f.write_str("resume"),
            Self::Off(definition) => write!(f, "{} off", definition.verb()),
            Self::Rule(rule) => rule.fmt(f),
            Self::Raise(node, event, count) => {
                raise(f, &event, count).and_then(|()| print_node(node, f))
            }
            Self::Clear => f.write_str("clear"),
        }
    }
}

impl Display for Rule {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match *self {
            Self::Refuse(Some(kind), errno) => write!(f, "refuse {} {errno}", KindName(kind)),
            Self::Refuse(None, errno) => write!(f, "refuse all {errno}"),
            Self::Accept => f.write_str("accept"),
            Self::FirstSequence(sequence) => write!(f, "sequence {sequence:#x}"),
            Self::FrameSequence(sequence) => write!(f, "frame-sequence {sequence:#x}"),
            Self::Declare(node, kind, policy) => {
                let overflow = name_of(policy.overflow, &OVERFLOWS).unwrap_or_default();
                write!(
                    f,
                    "declare {} depth={} overflow={overflow}",
                    KindName(kind),
                    policy.depth
                )?;
                print_node(node, f)
            }
        }
    }
}

fn raise(f: &mut Formatter<'_>, event: &RawEvent, count: u32) -> Result {
    write!(f, "raise {}", KindName(event.topic.kind))?;
    if event.topic.id != 0 {
        write!(f, " id={:#x}", event.topic.id)?;
    }
    if count != 1 {
        write!(f, " count={count}")?;
    }
    let words = event
        .payload
        .0
        .chunks_exact(4)
        .map(|bytes| u32::from_ne_bytes(bytes.try_into().unwrap_or_default()));
    let used = words
        .clone()
        .rposition(|word| word != 0)
        .map_or(0, |last| last + 1);
    for (index, word) in words.take(used).enumerate() {
        write!(f, "{}{word:#x}", if index == 0 { " words=" } else { "," })?;
    }
    Ok(())
}
