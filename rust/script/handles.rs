// SPDX-License-Identifier: GPL-2.0

//! The lines of the `handles` file in debugfs, which the driver prints and the command parses.

use camera_model::kinds::{
    self,
    KindName, //
};
use core::fmt;
use event_queue::{
    Statistics,
    Topic, //
};
use text::Words;

/// An open file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Handle<Text> {
    /// The name of its node, such as `video0`.
    pub node: Text,
    /// The process that opened it.
    pub pid: i32,
    /// The name of the thread that opened it.
    pub process: Text,
    /// How many events are queued on it.
    pub pending: u32,
    /// The sequence number that its next event will get.
    pub next_sequence: u32,
}

/// One line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Line<Text> {
    /// An open file.
    Handle(Handle<Text>),
    /// A subscription of the last file above it.
    Subscription(Statistics),
}

/// The last field with this key. A thread's name may look like a field, and comes before those of its line.
fn field(line: &str, key: &str) -> Option<u32> {
    let value = line.rsplit(' ').find_map(|field| field.strip_prefix(key))?;
    text::number(value, 0..=u32::MAX, "").ok()
}

impl<'a> Line<&'a str> {
    /// Reads a line without its end.
    pub fn parse(line: &'a str) -> Option<Self> {
        if line.starts_with(' ') {
            return Some(Self::Subscription(Statistics {
                topic: Topic {
                    kind: kinds::parse(&mut Words::new(line), &kinds::VALID).ok()?,
                    id: field(line, "id=")?,
                },
                depth: field(line, "depth=")?.try_into().ok()?,
                queued: field(line, "queued=")?.try_into().ok()?,
                delivered: field(line, "delivered=")?,
                merged: field(line, "merged=")?,
                dropped: field(line, "dropped=")?,
            }));
        }
        let (node, rest) = line.split_once(" pid=")?;
        let (pid, rest) = rest.split_once(" process=")?;
        Some(Self::Handle(Handle {
            node,
            pid: pid.parse().ok()?,
            process: rest.rsplit_once(" pending=")?.0,
            pending: field(rest, "pending=")?,
            next_sequence: field(rest, "next_sequence=")?,
        }))
    }
}

impl<Text: fmt::Display> fmt::Display for Line<Text> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Handle(it) => {
                write!(f, "{} pid={} process={} ", it.node, it.pid, it.process)?;
                write!(
                    f,
                    "pending={} next_sequence={}",
                    it.pending, it.next_sequence
                )
            }
            Self::Subscription(it) => {
                write!(f, "  {} id={:#x} ", KindName(it.topic.kind), it.topic.id)?;
                write!(f, "depth={} queued={} ", it.depth, it.queued)?;
                write!(f, "delivered={} merged={} ", it.delivered, it.merged)?;
                write!(f, "dropped={}", it.dropped)
            }
        }
    }
}

#[test]
fn what_is_parsed_is_printed_alike() {
    for line in [
        "video0 pid=7 process=v4l2-ctl pending=4 next_sequence=10",
        "v4l-subdev1 pid=7 process=a pending=1 pending=4 next_sequence=10",
        "  vsync id=0x0 depth=4 queued=3 delivered=2 merged=1 dropped=6",
        "  0x08000001 id=0xffffffff depth=4096 queued=0 delivered=0 merged=0 dropped=0",
    ] {
        assert_eq!(Line::parse(line).unwrap().to_string(), line);
    }
}
