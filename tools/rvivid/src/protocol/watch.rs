// SPDX-License-Identifier: GPL-2.0

//! What `rvivid check` asks a guest to watch for, and what that has seen.
//!
//! Times count from the start of the program.

use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, fmt, time::Duration};

#[derive(Serialize, Deserialize)]
pub struct Brief {
    /// The part of the script that is held back until the program is ready for it.
    pub later: String,
    /// How long the program may sleep with no frame.
    pub patience: Duration,
    /// How long it may work with no frame, on top of that.
    pub allowance: Duration,
    /// None for the run that finds them out.
    pub healthy: Option<Usage>,
    pub wants_pictures: bool,
}

/// How a program has coped.
#[derive(Serialize, Deserialize, Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Recovers,
    Exits,
    Hangs,
    Spins,
    Crashes,
    Leaks,
    /// The scenario has not happened to it.
    Untried,
}

impl Verdict {
    pub const NAMES: [(&str, Self); 7] = [
        ("recovers", Self::Recovers),
        ("exits", Self::Exits),
        ("hangs", Self::Hangs),
        ("spins", Self::Spins),
        ("crashes", Self::Crashes),
        ("leaks", Self::Leaks),
        ("untried", Self::Untried),
    ];
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let found = Self::NAMES.iter().find(|(_, verdict)| verdict == self);
        f.write_str(found.map_or("", |(name, _)| name))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Finding {
    pub verdict: Verdict,
    pub evidence: Vec<String>,
}

impl Finding {
    pub fn new(verdict: Verdict, evidence: String) -> Self {
        Self {
            verdict,
            evidence: vec![evidence],
        }
    }
}

/// What all processes of the program have open.
#[derive(Serialize, Deserialize, Clone, Copy, Debug, Default, PartialEq)]
pub struct Holdings {
    pub descriptors: usize,
    /// Those of the descriptors that are of video nodes.
    pub nodes: usize,
    /// Mapped ones.
    pub buffers: usize,
}

#[derive(Serialize, Deserialize, Clone, Debug, PartialEq)]
pub struct Format {
    pub width: usize,
    pub height: usize,
    /// 0 if it is compressed.
    pub stride: usize,
    pub code: String,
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

/// How a program uses its camera.
#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Usage {
    /// How many it has taken.
    pub frames: u64,
    /// Before one of them, which is mostly the first.
    pub longest_wait: Duration,
    /// As scripts name them.
    pub calls: BTreeSet<String>,
    /// Of its last stream.
    pub format: Option<Format>,
    pub holdings: Holdings,
}

#[derive(Serialize, Deserialize, Clone, Copy, Debug, PartialEq)]
pub enum Lane {
    Script,
    Frames,
    Events,
    Calls,
}

/// Something on the timeline.
#[derive(Serialize, Deserialize, Debug, PartialEq)]
pub struct Mark {
    pub lane: Lane,
    pub span: [Duration; 2],
    pub label: String,
    pub is_bad: bool,
    /// Whether it is like most of its neighbours, as a good frame is.
    pub is_routine: bool,
}

impl Mark {
    pub fn at(lane: Lane, time: Duration, label: String) -> Self {
        Self {
            lane,
            span: [time; 2],
            label,
            is_bad: false,
            is_routine: false,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Picture {
    pub time: Duration,
    pub caption: String,
    pub jpeg: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
pub struct Observation {
    pub finding: Finding,
    pub usage: Usage,
    pub length: Duration,
    /// The camera's `status` file, at the end.
    pub commands: Vec<String>,
    pub marks: Vec<Mark>,
    /// What the program has written, in pieces with their times.
    pub output: Vec<(Duration, Vec<u8>)>,
    pub pictures: Vec<Picture>,
}
