// SPDX-License-Identifier: GPL-2.0

//! What the driver has seen of the program, from the camera's `journal` and `pictures` files.

use super::thumbnail;
use crate::{
    camera::Camera,
    protocol::watch::{Format, Lane, Mark, Picture, Usage},
};
use anyhow::{Context, Result};
use nix::errno::Errno;
use std::{collections::HashMap, fs, str::SplitWhitespace, time::Duration};

pub const MAX_MARKS: usize = 4000;
const MAX_BUFFERS: u64 = 32;

/// Counts the frames that were both filled and taken after some moment.
struct Fresh {
    since: Duration,
    /// Older ones that the program has yet to take.
    stale: u64,
    filled: u64,
    taken: u64,
    first: Option<Duration>,
}

pub struct Journal {
    pub usage: Usage,
    pub marks: Vec<Mark>,
    camera: Camera,
    origin: Duration,
    last_taken: Duration,
    /// Frames of this stream that have been filled and not taken.
    backlog: u64,
    fresh: Option<Fresh>,
    /// Since the last frame was taken.
    failures: HashMap<String, u64>,
}

fn number(words: &mut SplitWhitespace<'_>) -> Option<u64> {
    words.next()?.parse().ok()
}

fn format(words: &mut SplitWhitespace<'_>) -> Option<Format> {
    let (width, height) = words.next()?.split_once('x')?;
    Some(Format {
        width: width.parse().ok()?,
        height: height.parse().ok()?,
        stride: words.next()?.parse().ok()?,
        code: Vec::from_iter(words).join(" "),
    })
}

pub fn errno_name(errno: i32) -> String {
    format!("{:?}", Errno::from_raw(errno))
}

/// As a program's source has it.
pub fn call_name(call: &str) -> String {
    match call {
        "open" | "close" | "read" => call.into(),
        _ => format!("VIDIOC_{}", call.to_uppercase()),
    }
}

impl Journal {
    pub fn new(camera: Camera, origin: Duration) -> Self {
        Self {
            usage: Usage::default(),
            marks: vec![],
            camera,
            origin,
            last_taken: Duration::ZERO,
            backlog: 0,
            fresh: None,
            failures: HashMap::new(),
        }
    }

    /// Returns whether the program has taken a frame since the last time.
    pub fn update(&mut self) -> Result<bool> {
        let before = self.usage.frames;
        for line in self.camera.read("journal")?.lines() {
            let mark = self
                .read(line)
                .with_context(|| format!("the journal has '{line}'"))?;
            // What goes wrong late in a long run must still find room.
            let room = if mark.is_routine {
                MAX_MARKS
            } else {
                2 * MAX_MARKS
            };
            self.marks.extend((self.marks.len() < room).then_some(mark));
        }
        Ok(self.usage.frames != before)
    }

    pub fn count_afresh(&mut self, since: Duration) {
        self.fresh = Some(Fresh {
            since,
            stale: self.backlog,
            filled: 0,
            taken: 0,
            first: None,
        });
    }

    pub fn stop_counting(&mut self) {
        self.fresh = None;
    }

    /// `read` may take a frame in pieces, so there are at most as many as were filled.
    pub fn fresh_frames(&self) -> u64 {
        self.fresh
            .as_ref()
            .map_or(0, |fresh| fresh.taken.min(fresh.filled))
    }

    pub fn first_fresh_after(&self) -> Option<Duration> {
        self.fresh
            .as_ref()
            .and_then(|fresh| Some(fresh.first?.saturating_sub(fresh.since)))
    }

    pub fn commonest_failure(&self) -> Option<String> {
        let (what, count) = self
            .failures
            .iter()
            .max_by_key(|&(what, count)| (count, what))?;
        (*count > 100).then(|| format!("the driver saw {what} {count} times"))
    }

    pub fn pictures(&self) -> Result<Vec<Picture>> {
        let all =
            fs::read(self.camera.directory.join("pictures")).context("cannot read the pictures")?;
        let mut rest = &all[..];
        let next = || {
            let (head, tail) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')? + 1);
            let words = &mut std::str::from_utf8(head)
                .ok()?
                .strip_prefix("picture ")?
                .split_whitespace();
            let (time, sequence, bytes);
            (time, sequence) = (self.time(words)?, number(words)?);
            (bytes, rest) = tail.split_at_checked(number(words)? as usize)?;
            let format = format(words)?;
            let caption = format!("frame {sequence}, {format}");
            Some(thumbnail::of(&format, bytes).map(|jpeg| Picture {
                time,
                caption,
                jpeg,
            }))
        };
        Ok(std::iter::from_fn(next).flatten().collect())
    }

    fn time(&self, words: &mut SplitWhitespace<'_>) -> Option<Duration> {
        Some(Duration::from_nanos(number(words)?).saturating_sub(self.origin))
    }

    fn read(&mut self, line: &str) -> Option<Mark> {
        let words = &mut line.split_whitespace();
        match words.next()? {
            "call" => self.read_call(words),
            "stream" => {
                let (time, format) = (self.time(words)?, format(words)?);
                self.backlog = 0;
                self.fresh.iter_mut().for_each(|fresh| fresh.stale = 0);
                let mark = Mark::at(Lane::Frames, time, format!("a stream of {format} starts"));
                self.usage.format = Some(format);
                Some(mark)
            }
            "frame" => {
                let (time, sequence, bytes) = (self.time(words)?, number(words)?, number(words)?);
                self.backlog = MAX_BUFFERS.min(self.backlog + 1);
                self.fresh.iter_mut().for_each(|fresh| fresh.filled += 1);
                let is_bad = words.next()? == "bad";
                let label = format!("frame {sequence}, {bytes} bytes");
                Some(Mark {
                    is_bad,
                    is_routine: !is_bad,
                    ..Mark::at(Lane::Frames, time, label)
                })
            }
            "lost" => Some(Mark::at(
                Lane::Calls,
                self.last_taken,
                format!("{} entries found no room", number(words)?),
            )),
            _ => None,
        }
    }

    fn read_call(&mut self, words: &mut SplitWhitespace<'_>) -> Option<Mark> {
        let (span, _process) = ([self.time(words)?, self.time(words)?], words.next()?);
        let (call, errno, count) = (words.next()?, number(words)? as i32, number(words)?);
        self.usage.calls.insert(call.into());
        let takes_frame = matches!(call, "dqbuf" | "read");
        let mut label = call_name(call);
        if errno != 0 {
            label += &format!(" fail with {}", errno_name(errno));
            *self.failures.entry(label.clone()).or_default() += count;
            label = label.replace(" fail with", ":");
        } else if takes_frame {
            self.take_frame(span[1]);
        }
        if count > 1 {
            label += &format!(", {count} times");
        }
        // That is how a list ends, and how a program learns that nothing is ready.
        let is_list = call.starts_with("enum") || call.starts_with("query");
        let is_usual = errno == Errno::EAGAIN as i32
            || (errno == Errno::EINVAL as i32 && is_list)
            || (errno == Errno::ENOENT as i32 && call == "dqevent");
        let is_bad = errno != 0 && !is_usual;
        let is_routine = !is_bad && (takes_frame || is_list || matches!(call, "qbuf" | "dqevent"));
        Some(Mark {
            lane: Lane::Calls,
            span,
            label,
            is_bad,
            is_routine,
        })
    }

    fn take_frame(&mut self, time: Duration) {
        self.usage.frames += 1;
        self.usage.longest_wait = self
            .usage
            .longest_wait
            .max(time.saturating_sub(self.last_taken));
        (self.last_taken, self.backlog) = (time, self.backlog.saturating_sub(1));
        self.failures.clear();
        match &mut self.fresh {
            Some(fresh) if fresh.stale != 0 => fresh.stale -= 1,
            Some(fresh) => {
                fresh.taken += 1;
                fresh.first.get_or_insert(time);
            }
            None => {}
        }
    }
}

#[test]
fn frames_from_before_the_trouble_prove_nothing() {
    let mut journal = Journal::new(Camera::named(""), Duration::ZERO);
    let (filled, taken) = ("frame 1 0 99 good", "call 1 2 77 dqbuf 0 1");
    let mut fresh_after = |is_over: bool, lines: &[&str]| {
        is_over.then(|| journal.count_afresh(Duration::ZERO));
        lines
            .iter()
            .for_each(|line| _ = journal.read(line).unwrap());
        journal.fresh_frames()
    };
    assert_eq!(fresh_after(false, &[filled, filled, filled, taken]), 0);
    assert_eq!(
        fresh_after(true, &[filled, taken, taken, "call 1 2 77 dqbuf 5 9"]),
        0
    );
    assert_eq!(fresh_after(false, &[taken, taken, filled]), 2);
    assert_eq!(
        fresh_after(true, &["stream 1 64x48 128 YUYV", filled, taken]),
        1
    );
}
