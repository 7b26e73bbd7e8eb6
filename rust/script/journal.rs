// SPDX-License-Identifier: GPL-2.0

//! The lines of the `journal` and `pictures` files, which the driver prints and the command parses.
//!
//! Times are in nanoseconds, on the monotonic clock.

use crate::{
    call::Call,
    misuse::{
        Misuse,
        RULES, //
    }, //
};
use camera_model::{
    kinds::{
        self,
        KindName, //
    },
    Code,
    Size, //
};
use core::{
    fmt,
    str::FromStr, //
};
use event_queue::Topic;
use text::Words;

/// What the `watched` file takes, in place of 1, to have subscriptions, events and dequeued frames noted too.
pub const WITH_EVENTS: &str = "events";

/// The format of a stream, which is printed like `640x480 1280 YUYV`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    /// The size of a picture.
    pub size: Size,
    /// This is 0 in a compressed format.
    pub bytes_per_line: u32,
    /// The pixel format.
    pub code: Code,
}

/// One or more calls that are alike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calls {
    /// When the first began.
    pub began: u64,
    /// When the last ended.
    pub ended: u64,
    /// The process that made them.
    pub process: i32,
    /// What it called.
    pub call: Call,
    /// The errno, or 0 for success.
    pub errno: i32,
    /// How many there were.
    pub count: u32,
}

/// A frame that has been delivered.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame {
    /// When that was.
    pub time: u64,
    /// Its `sequence`.
    pub sequence: u32,
    /// Its `bytesused`. In `pictures`, how many bytes follow the line.
    pub bytes: u32,
}

/// One line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry {
    /// Calls on the capture node.
    Calls(Calls),
    /// A stream has started at this time.
    Stream(u64, Shape),
    /// A frame, and whether a fault has damaged it.
    Frame(Frame, bool),
    /// A program has taken the oldest frame of the stream at this time.
    Dequeued(u64),
    /// A program has subscribed at this time.
    Subscription(u64, Topic),
    /// A program has dequeued the event with this sequence number at this time.
    Event(u64, Topic, u32),
    /// A program has broken a rule at this time.
    Misuse(u64, Misuse),
    /// A program has read a frame of this stream up to the page at this offset, and none further.
    Reach(u32),
    /// So many entries were dropped for lack of room.
    Lost(u64),
    /// A frame whose bytes follow. Only `pictures` has these.
    Picture(Frame, Shape),
}

/// What is left to read of a line.
struct Rest<'a>(&'a str);

impl<'a> Rest<'a> {
    fn word(&mut self) -> &'a str {
        let word;
        (word, self.0) = self.0.split_once(' ').unwrap_or((self.0, ""));
        word
    }

    fn number<T: FromStr>(&mut self) -> Option<T> {
        self.word().parse().ok()
    }

    fn frame(&mut self) -> Option<Frame> {
        Some(Frame {
            time: self.number()?,
            sequence: self.number()?,
            bytes: self.number()?,
        })
    }

    fn topic(&mut self) -> Option<Topic> {
        Some(Topic {
            kind: kinds::parse(&mut Words::new(self.word()), &kinds::VALID).ok()?,
            id: self.number()?,
        })
    }

    /// A shape comes last, since its code may have a space.
    fn shape(mut self) -> Option<Shape> {
        let (width, height) = self.word().split_once('x')?;
        Some(Shape {
            size: Size::new(width.parse().ok()?, height.parse().ok()?),
            bytes_per_line: self.number()?,
            code: Code::parse(self.0).ok()?,
        })
    }
}

impl Entry {
    /// Reads a line without its end.
    pub fn parse(line: &str) -> Option<Self> {
        let mut rest = Rest(line);
        Some(match rest.word() {
            "call" => Self::Calls(Calls {
                began: rest.number()?,
                ended: rest.number()?,
                process: rest.number()?,
                call: Call::printed_as(rest.word())?,
                errno: rest.number()?,
                count: rest.number()?,
            }),
            "stream" => Self::Stream(rest.number()?, rest.shape()?),
            "frame" => Self::Frame(rest.frame()?, text::lookup(rest.word(), &STATES)?),
            "dequeued" => Self::Dequeued(rest.number()?),
            "subscription" => Self::Subscription(rest.number()?, rest.topic()?),
            "event" => Self::Event(rest.number()?, rest.topic()?, rest.number()?),
            "misuse" => Self::Misuse(
                rest.number()?,
                Misuse {
                    rule: text::lookup(rest.word(), &RULES)?,
                    is_clear: text::lookup(rest.word(), &CLARITIES)?,
                    call: Call::printed_as(rest.word())?,
                    buffer: rest.number()?,
                    offset: rest.number()?,
                    bytes_used: rest.number()?,
                },
            ),
            "reach" => Self::Reach(rest.number()?),
            "lost" => Self::Lost(rest.number()?),
            "picture" => Self::Picture(rest.frame()?, rest.shape()?),
            _ => return None,
        })
    }
}

const STATES: [(&str, bool); 2] = [("good", false), ("bad", true)];
const CLARITIES: [(&str, bool); 2] = [("note", false), ("clear", true)];

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Calls(calls) => {
                write!(f, "call {} {} {} ", calls.began, calls.ended, calls.process)?;
                write!(f, "{} {} {}", calls.call, calls.errno, calls.count)
            }
            Self::Stream(time, shape) => write!(f, "stream {time} {shape}"),
            Self::Frame(frame, is_bad) => {
                let state = text::name_of(is_bad, &STATES).unwrap_or_default();
                write!(f, "frame {frame} {state}")
            }
            Self::Dequeued(time) => write!(f, "dequeued {time}"),
            Self::Subscription(time, Topic { kind, id }) => {
                write!(f, "subscription {time} {} {id}", KindName(kind))
            }
            Self::Event(time, Topic { kind, id }, sequence) => {
                write!(f, "event {time} {} {id} {sequence}", KindName(kind))
            }
            Self::Misuse(time, misuse) => {
                let clarity = text::name_of(misuse.is_clear, &CLARITIES).unwrap_or_default();
                write!(
                    f,
                    "misuse {time} {} {clarity} {} ",
                    misuse.rule, misuse.call
                )?;
                write!(
                    f,
                    "{} {} {}",
                    misuse.buffer, misuse.offset, misuse.bytes_used
                )
            }
            Self::Reach(offset) => write!(f, "reach {offset}"),
            Self::Lost(count) => write!(f, "lost {count}"),
            Self::Picture(frame, shape) => write!(f, "picture {frame} {shape}"),
        }
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.time, self.sequence, self.bytes)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.size, self.bytes_per_line, self.code)
    }
}

#[test]
fn what_is_parsed_is_printed_alike() {
    for line in [
        "call 1 2 77 dqbuf 5 9",
        "call 1 2 77 poll 11 1",
        "call 1 2 77 close 0 1",
        "call 1 2 77 192 25 1",
        "stream 1 64x48 128 YUYV",
        "stream 1 64x48 0 A B-BE",
        "frame 1 2 99 good",
        "frame 1 2 0 bad",
        "misuse 1 refused-format note streamon 0 0 0",
        "misuse 1 bytesused clear dqbuf 2 65536 99",
        "subscription 1 ctrl 9963776",
        "event 1 0x08000001 0 7",
        "dequeued 1",
        "reach 4096",
        "lost 3",
        "picture 1 2 99 64x48 0 0x00000001",
    ] {
        assert_eq!(Entry::parse(line).unwrap().to_string(), line);
    }
    for line in [
        "",
        "call 1 2 77 dqbuf 5",
        "frame 1 2 99",
        "stream 1 64 0 YUYV",
    ] {
        assert_eq!(Entry::parse(line), None);
    }
}
