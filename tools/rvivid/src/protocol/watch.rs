// SPDX-License-Identifier: GPL-2.0

//! What `rvivid check` asks a guest about a program that it watches, and what the guest answers.
//!
//! The answers are facts, mostly in the kernel's own text. The host decides what they mean, and what to
//! ask next. Times count from the start of the program.

use super::ScriptRecord;
use anyhow::Result;
use script::journal::Shape;
use serde::{Deserialize, Serialize};
use std::{fmt, time::Duration};

/// The guest stops tracing V4L2 events after about this many lines, so that they cannot push a
/// fatal signal out of the trace buffer.
pub const MAX_TRACED_EVENTS: usize = 4000;

/// Puts a request to a guest, or to the record of one.
pub type Ask<'a> = dyn FnMut(Request) -> Result<Answer> + 'a;

/// What the judge asks of the guest. Each request gets one `Answer`. `Start` comes first, and
/// `Stop` last.
#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Starts the program.
    Start,
    /// Waits for about this long, and then looks at the program.
    Look(Duration),
    /// Writes this script to the camera.
    Write(String),
    Holdings,
    Calls,
    Sleepers,
    /// Ends the program.
    Stop(Extras),
}

/// What the guest is to collect at the end, beyond what it always does.
#[derive(Serialize, Deserialize, Default)]
pub struct Extras {
    pub wants_pictures: bool,
    pub wants_controls: bool,
    pub stacks: Option<StackMoment>,
}

/// When the program's stacks show what is wrong with it.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq)]
pub enum StackMoment {
    /// As a signal that has been sent already dumps it.
    Death,
    Now,
    /// When it next reads a frame.
    NextRead,
}

/// The guest's answer to the `Request` of like name.
#[derive(Serialize, Deserialize)]
pub enum Answer {
    /// When the program started, on the clock of the journals and the trace, and how many cameras it has.
    Started(Duration, usize, ScriptState),
    Look(Look),
    /// When the script was written.
    Written(Duration, ScriptState),
    Holdings(Holdings),
    /// The histogram of tracefs that counts the polls, and the system calls that have failed.
    Calls(String),
    Sleepers(Sleepers),
    Stopped(Remains),
}

/// How far the script has got.
#[derive(Serialize, Deserialize, Clone, Default, PartialEq)]
pub struct ScriptState {
    /// The camera's `progress` file.
    pub progress: String,
    /// The part of the script that the driver has had no room for yet.
    pub unwritten: String,
}

/// What the guest has seen in one look at the program.
#[derive(Serialize, Deserialize)]
pub struct Look {
    pub time: Duration,
    /// The CPU time that all the program's processes have used.
    pub cpu: Duration,
    /// A number that changes when one of its processes comes or goes, or maps memory.
    pub footprint: u64,
    /// Whether the main thread of one of its processes is running, or waits for a CPU.
    #[serde(default)]
    pub is_awake: bool,
    /// The program's wait status, if it has ended.
    pub status: Option<i32>,
    /// The state of the script, if that has changed.
    pub script: Option<ScriptState>,
    /// The new lines of each camera's `journal`.
    pub journals: Vec<String>,
    /// The new lines of the trace of events and fatal signals.
    pub trace: String,
    /// The first camera's `handles` file in debugfs, if that has changed. It has only the program's files.
    pub handles: Option<String>,
    /// What the program has written since the last look.
    pub output: Vec<Piece>,
}

/// What all processes of the program hold.
#[derive(Serialize, Deserialize, Clone, Copy, Debug, Default, PartialEq)]
pub struct Holdings {
    pub descriptors: usize,
    /// How many of the descriptors are of video nodes.
    pub nodes: usize,
    /// How many video buffers they have mapped.
    pub buffers: usize,
    pub threads: usize,
    /// The kilobytes of their own memory that they have touched, and that they have allocated.
    pub memory: [usize; 2],
}

/// Where the program's threads are sleeping.
#[derive(Serialize, Deserialize)]
pub struct Sleepers {
    /// The places, in lines for people.
    pub lines: Vec<String>,
    /// For each thread whose sleep has a timeout: the most time that may be left of it.
    pub timeouts: Vec<Duration>,
    /// The longest of those among the threads that wait for nothing else, as in `nanosleep`.
    pub longest_pause: Duration,
}

/// What the guest collects when it ends the program.
#[derive(Serialize, Deserialize)]
pub struct Remains {
    pub time: Duration,
    pub script: ScriptRecord,
    /// What the program has written since the last look.
    pub output: Vec<Piece>,
    pub events: EventCounts,
    pub pictures: Vec<Picture>,
    pub controls: Vec<Control>,
    #[serde(default)]
    pub stacks: Vec<Stack>,
    /// What the program has written at the signal that was sent to get those.
    #[serde(default)]
    pub provoked: Vec<Piece>,
}

/// The stack of one thread, from its innermost frame.
#[derive(Serialize, Deserialize, Clone)]
pub struct Stack {
    pub thread: String,
    pub frames: Vec<Frame>,
}

#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Frame {
    pub function: Option<String>,
    /// The place in the source, as `FILE:LINE`.
    pub line: Option<String>,
    /// The program or the library. If the function has no name, the address within that follows.
    pub image: String,
}

/// What has become of the events for the program's files.
#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct EventCounts {
    pub raised: u64,
    pub dequeued: u64,
    pub merged: u64,
    pub lost: u64,
}

/// A control of the first camera.
#[derive(Serialize, Deserialize, Clone)]
pub struct Control {
    pub id: u32,
    pub name: String,
    /// The words that follow `changes` in an event about it: its type, value, flags and range.
    pub state: Vec<u32>,
}

/// Bytes that the program has written, with their time.
pub type Piece = (Duration, Vec<u8>);

/// A small picture of one frame.
#[derive(Serialize, Deserialize)]
pub struct Picture {
    pub time: Duration,
    pub sequence: u32,
    pub format: Format,
    /// A JPEG file in Base64.
    pub jpeg: String,
}

/// The format of a stream.
#[derive(Serialize, Deserialize, Clone, Debug, PartialEq)]
pub struct Format {
    pub width: usize,
    pub height: usize,
    /// The `bytesperline`, which is 0 in a compressed format.
    pub stride: usize,
    pub code: String,
}

impl From<Shape> for Format {
    fn from(shape: Shape) -> Self {
        Self {
            width: shape.size.width as usize,
            height: shape.size.height as usize,
            stride: shape.bytes_per_line as usize,
            code: shape.code.to_string(),
        }
    }
}

impl Format {
    pub fn is_jpeg(&self) -> bool {
        matches!(&*self.code, "MJPG" | "JPEG")
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}x{}", self.code, self.width, self.height)
    }
}
