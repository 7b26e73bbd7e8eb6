// SPDX-License-Identifier: GPL-2.0

//! Reads the camera's `journal` file, in which the driver lists the program's calls and its frames.
//!
//! It shows whether the program takes frames, and whether those are fresh: filled
//! after the last fault.

use super::made::Tally;
use crate::{
    camera::misuse,
    commands::check::timeline::{Lane, Mark, MAX_MARKS},
    console::call_name,
    protocol::watch::Format,
    sys::errno_name,
};
use anyhow::{Context, Result};
use script::{
    journal::{Calls, Entry},
    misuse::Misuse,
};
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeSet, HashMap, VecDeque},
    time::Duration,
};

const MAX_BUFFERS: usize = 32;
/// A program that takes a frame later than this was not waiting for it.
const UNHURRIED: Duration = Duration::from_secs(1);

/// What a program has done with its camera.
#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Activity {
    /// How many frames it has taken.
    pub frames: u64,
    /// Its longest wait for a frame, which is usually for the first.
    pub longest_wait: Duration,
    /// The calls that it has made, by the names that scripts give them.
    pub calls: BTreeSet<String>,
    /// The most buffers that it has queued for the start of a stream.
    pub buffers: u32,
    /// Whether it had subscribed to an event when its last stream started.
    pub subscribes_first: bool,
    /// The time between two frames of its last stream.
    pub period: Duration,
    /// The format of its last stream.
    pub format: Option<Format>,
    #[serde(default)]
    pub pictures: Pictures,
    /// All of its calls, and those up to the first frame of its last stream.
    #[serde(default)]
    pub made: Tally,
    #[serde(default)]
    pub set_up: Option<Tally>,
    /// The calls between that frame and the one before it.
    #[serde(default)]
    pub restart: Tally,
    /// With `--strict`: the offset of the furthest page that it has read in a frame of that stream.
    #[serde(default)]
    pub reach: Option<u32>,
    /// How many frames of that stream it had taken when it first read one.
    #[serde(default)]
    pub first_read: Option<u64>,
}

impl Activity {
    /// Whether it drains a decoder.
    pub fn drains(&self) -> bool {
        self.calls.contains("decoder_cmd")
    }
}

/// What a program has taken from a decoder, whose journal numbers the pictures from the start of the clip.
#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct Pictures {
    /// How many it has taken. An empty buffer does not count.
    pub taken: u64,
    /// How many the clip has up to the last of those.
    pub reached: u64,
    /// How many times the numbers have begun again, in a new file or stream. `reached` is the sum over all.
    pub restarts: u64,
    /// Whether the format has changed within a stream.
    pub has_changed: bool,
    /// Whether the journal has overflowed, so that these counts are too low.
    pub is_incomplete: bool,
    /// The number that would follow the last, and whether the format has changed since that one.
    next: u64,
    is_changing: bool,
}

impl Pictures {
    fn take(&mut self, number: u64) {
        let skipped = number.checked_sub(self.next);
        self.restarts += u64::from(skipped.is_none());
        self.has_changed |=
            std::mem::take(&mut self.is_changing) && self.taken != 0 && skipped.is_some();
        (self.taken, self.next) = (self.taken + 1, number + 1);
        self.reached += skipped.unwrap_or(number) + 1;
    }

    pub fn left_out(self) -> u64 {
        self.reached.saturating_sub(self.taken)
    }
}

/// Counts the frames that were both filled and taken after some moment.
struct Fresh {
    since: Duration,
    /// Frames that were filled before `since`, and that the program has yet to take.
    stale: u64,
    filled: u64,
    taken: u64,
    /// When the program took the first fresh frame.
    first: Option<Duration>,
    /// For the first frame that it took, fresh or not: how long that had been ready, and the
    /// `Journal::last_sign` at the time.
    awakening: Option<(Duration, Duration)>,
}

/// What the journal has shown so far, as counts for the detectors and marks for the timeline.
pub struct Journal {
    pub activity: Activity,
    pub marks: Vec<Mark>,
    /// One mark for all the frames that had no room among those.
    pub further_frames: Option<Mark>,
    pub misuses: Vec<Misuse>,
    /// How many frames the program has taken from this stream.
    pub taken: u64,
    /// The calls since the last frame.
    pub since_frame: Tally,
    /// How many of this stream's buffers the driver has.
    pub with_driver: u32,
    /// The `bytesused` of the last frame.
    pub last_bytes: usize,
    /// How many streams have started.
    pub streams: u32,
    /// How many had when the program stopped one, straight after its only `EAGAIN` since a frame.
    pub given_up_after: Option<u32>,
    /// When `VIDIOC_DQBUF` last gave that, and when `poll()` last returned.
    last_eagain: Duration,
    last_poll: Duration,
    /// When the program started, on the clock of the journal.
    origin: Duration,
    /// The time and the `sequence` of this stream's first frame.
    first_filled: Option<(Duration, u32)>,
    first_taken: Option<Duration>,
    last_taken: Duration,
    /// For each frame of this stream that has not been taken: when it was filled, and unless it is empty its
    /// number.
    backlog: VecDeque<(Duration, Option<u64>)>,
    /// When the program last showed that it lacked something: a call failed or slept for long, or it took
    /// an event, or stopped its stream.
    last_sign: Duration,
    /// The sum of the times from the filling of each frame to its taking.
    pub waited: Duration,
    /// The number of the last frame that was taken from this stream.
    last_number: Option<u64>,
    /// Whether the numbers of two such frames in a row have differed in the highest of their 32 bits.
    pub has_met_wrap: bool,
    /// Whether a frame has been damaged.
    pub has_damage: bool,
    /// How many buffers have been queued since the last stream.
    queued: u32,
    fresh: Option<Fresh>,
    /// How often each call has failed with each errno since the last frame was taken.
    failures: HashMap<String, u64>,
}

impl Journal {
    pub fn new(origin: Duration) -> Self {
        Self {
            activity: Activity::default(),
            marks: vec![],
            further_frames: None,
            misuses: vec![],
            taken: 0,
            with_driver: 0,
            since_frame: Tally::default(),
            last_bytes: 0,
            streams: 0,
            given_up_after: None,
            last_eagain: Duration::ZERO,
            last_poll: Duration::ZERO,
            origin,
            first_filled: None,
            first_taken: None,
            last_taken: Duration::ZERO,
            backlog: VecDeque::new(),
            last_sign: Duration::ZERO,
            waited: Duration::ZERO,
            last_number: None,
            has_met_wrap: false,
            has_damage: false,
            queued: 0,
            fresh: None,
            failures: HashMap::new(),
        }
    }

    /// Takes in new lines. Returns whether the program has taken a frame in them.
    pub fn update(&mut self, lines: &str) -> Result<bool> {
        let before = self.activity.frames;
        for line in lines.lines() {
            let entry = Entry::parse(line).with_context(|| format!("the journal has '{line}'"))?;
            let Some(mark) = self.read(entry) else {
                continue;
            };
            // Routine marks stop early, to leave room for what goes wrong late in a long run.
            let room = if mark.is_routine {
                MAX_MARKS
            } else {
                2 * MAX_MARKS
            };
            if self.marks.len() < room {
                self.marks.push(mark);
            } else if mark.lane == Lane::Frames {
                let further = self.further_frames.get_or_insert_with(|| Mark {
                    is_routine: true,
                    ..Mark::at(
                        Lane::Frames,
                        mark.span[0],
                        "more frames and calls than can be shown".into(),
                    )
                });
                further.span[1] = mark.span[1];
            }
        }
        Ok(self.activity.frames != before)
    }

    /// Starts to count fresh frames. Those that are filled already, but not yet taken, do not
    /// count.
    pub fn count_afresh(&mut self, since: Duration) {
        self.fresh = Some(Fresh {
            since,
            stale: self.backlog.len() as u64,
            filled: 0,
            taken: 0,
            first: None,
            awakening: None,
        });
    }

    pub fn stop_counting(&mut self) {
        self.fresh = None;
    }

    /// How many fresh frames the program has taken. `read()` may take one frame in several calls,
    /// so the count is limited to the frames that were filled.
    pub fn fresh_frames(&self) -> u64 {
        self.fresh
            .as_ref()
            .map_or(0, |fresh| fresh.taken.min(fresh.filled))
    }

    /// How long after `count_afresh` the program took its first fresh frame.
    pub fn first_fresh_after(&self) -> Option<Duration> {
        self.fresh
            .as_ref()
            .and_then(|fresh| Some(fresh.first?.saturating_sub(fresh.since)))
    }

    /// Whether the program has slept through a fault that `began` then and ended at `count_afresh`: it
    /// showed no sign of it, and was not waiting for a frame at its end.
    pub fn has_slept_since(&self, began: Duration) -> bool {
        let awakening = self.fresh.as_ref().and_then(|fresh| fresh.awakening);
        awakening.is_some_and(|(age, last_sign)| age > UNHURRIED && last_sign < began)
    }

    /// When the program took its first frame, and its last.
    pub fn taking(&self) -> Option<(Duration, Duration)> {
        Some((self.first_taken?, self.last_taken))
    }

    /// Evidence about the call that has failed most since the last frame, if that is over 100
    /// times.
    pub fn commonest_failure(&self) -> Option<String> {
        let (what, count) = self
            .failures
            .iter()
            .max_by_key(|&(what, count)| (count, what))?;
        (*count > 100).then(|| format!("the driver saw {what} {count} times"))
    }

    fn time(&self, nanoseconds: u64) -> Duration {
        Duration::from_nanos(nanoseconds).saturating_sub(self.origin)
    }

    fn read(&mut self, entry: Entry) -> Option<Mark> {
        match entry {
            Entry::Calls(calls) => Some(self.read_calls(calls)),
            Entry::Stream(time, shape) => {
                let time = self.time(time);
                let format = Format::from(shape);
                self.backlog.clear();
                self.last_number = None;
                self.taken = 0;
                self.streams += 1;
                (self.activity.reach, self.activity.first_read) = (None, None);
                self.fresh.iter_mut().for_each(|fresh| fresh.stale = 0);
                let mark = Mark::at(Lane::Frames, time, format!("a stream of {format} starts"));
                let is_other = self.activity.format.replace(format.clone()) != Some(format);
                self.activity.pictures.is_changing |= is_other;
                self.activity.subscribes_first = self.activity.calls.contains("subscribe_event");
                self.first_filled = None;
                Some(mark)
            }
            Entry::Frame(frame, is_bad) => {
                let time = self.time(frame.time);
                let (sequence, bytes) = (u64::from(frame.sequence), frame.bytes);
                let untaken = (time, (bytes != 0).then_some(sequence));
                self.backlog
                    .extend((self.backlog.len() < MAX_BUFFERS).then_some(untaken));
                self.fresh.iter_mut().for_each(|fresh| fresh.filled += 1);
                if self.first_filled.is_none() {
                    self.activity.buffers = self.activity.buffers.max(self.queued);
                }
                let (start, first) = *self.first_filled.get_or_insert((time, frame.sequence));
                self.activity.period =
                    time.saturating_sub(start) / frame.sequence.wrapping_sub(first).max(1);
                self.has_damage |= is_bad;
                self.last_bytes = bytes as usize;
                let label = format!("frame {sequence}, {bytes} bytes");
                Some(Mark {
                    is_bad,
                    is_routine: !is_bad,
                    ..Mark::at(Lane::Frames, time, label)
                })
            }
            Entry::Lost(count) => {
                self.activity.pictures.is_incomplete = true;
                let label = format!("the journal was full, and lost {count} entries");
                Some(Mark::at(Lane::Calls, self.last_taken, label))
            }
            Entry::Misuse(time, found) => {
                self.misuses.push(found);
                Some(Mark {
                    is_bad: found.is_clear,
                    ..Mark::at(Lane::Calls, self.time(time), misuse::describe(&found))
                })
            }
            Entry::Reach(offset) => {
                self.activity.reach = Some(offset);
                self.activity.first_read.get_or_insert(self.taken);
                None
            }
            Entry::Picture(..)
            | Entry::Dequeued(_)
            | Entry::Subscription(..)
            | Entry::Event(..) => None,
        }
    }

    fn read_calls(&mut self, calls: Calls) -> Mark {
        let Calls { errno, count, .. } = calls;
        let span = [calls.began, calls.ended].map(|time| self.time(time));
        let takes_frame = calls.call.takes_frame();
        let call = &*calls.call.to_string();
        self.activity.calls.insert(call.into());
        self.activity.made.add(call, count, errno);
        self.since_frame.add(call, count, errno);
        match (call, errno) {
            ("qbuf", 0) => {
                self.queued = self.queued.saturating_add(count);
                self.with_driver = self.with_driver.saturating_add(count);
            }
            ("dqbuf", 0) => self.with_driver = self.with_driver.saturating_sub(count),
            ("reqbufs" | "streamoff", 0) => (self.queued, self.with_driver) = (0, 0),
            ("dqbuf", libc::EAGAIN) => self.last_eagain = span[1],
            ("poll", _) => self.last_poll = self.last_poll.max(span[1]),
            _ => {}
        }
        let is_at_eagain = self.last_eagain > self.last_poll.max(self.last_taken)
            && self.since_frame.count_of("dqbuf") == 1;
        if is_at_eagain && matches!(call, "streamoff" | "close") {
            self.given_up_after.get_or_insert(self.streams);
        }
        let is_long = span[1].saturating_sub(span[0]) > UNHURRIED / 2 && count == 1;
        if errno != 0 || is_long || matches!(call, "dqevent" | "streamoff" | "close") {
            self.last_sign = self.last_sign.max(span[1]);
        }
        let mut label = call_name(call);
        if errno != 0 && call != "poll" {
            let errno = errno_name(errno);
            *self
                .failures
                .entry(format!("{label} fail with {errno}"))
                .or_default() += u64::from(count);
            label += &format!(": {errno}");
        } else if errno != 0 {
            label += ": no frame";
        } else if takes_frame {
            self.take_frame(span[1]);
        }
        if count > 1 {
            label += &format!(", {count} times");
        }
        // Some errors are normal: EINVAL ends an enumeration, and EAGAIN, or ENOENT from DQEVENT,
        // says that nothing is ready.
        let is_list = call.starts_with("enum") || call.starts_with("query");
        let is_usual = errno == libc::EAGAIN
            || (errno == libc::EINVAL && is_list)
            || (errno == libc::ENOENT && call == "dqevent");
        let is_bad = errno != 0 && !is_usual;
        let is_routine =
            !is_bad && (takes_frame || is_list || matches!(call, "qbuf" | "dqevent" | "poll"));
        Mark {
            lane: Lane::Calls,
            span,
            label,
            is_bad,
            is_routine,
        }
    }

    fn take_frame(&mut self, time: Duration) {
        let since_frame = std::mem::take(&mut self.since_frame);
        if self.taken == 0 {
            self.activity.set_up = Some(self.activity.made.clone());
            self.activity.restart = since_frame;
        }
        self.taken += 1;
        self.activity.frames += 1;
        self.activity.longest_wait = self
            .activity
            .longest_wait
            .max(time.saturating_sub(self.last_taken));
        self.last_taken = time;
        self.first_taken.get_or_insert(time);
        let frame = self.backlog.pop_front();
        if let Some((_, Some(number))) = frame {
            let last = self.last_number.replace(number).unwrap_or(number);
            self.has_met_wrap |= (last ^ number) >> 31 != 0;
        }
        let (filled, number) = frame.unwrap_or((time, Some(self.activity.pictures.next)));
        let age = time.saturating_sub(filled);
        self.waited += age;
        if let Some(number) = number {
            self.activity.pictures.take(number);
        }
        if let Some(fresh) = &mut self.fresh {
            fresh.awakening.get_or_insert((age, self.last_sign));
        }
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
fn frames_from_before_the_fault_prove_nothing() {
    let mut journal = Journal::new(Duration::ZERO);
    let (filled, taken) = ("frame 1 0 99 good", "call 1 2 77 dqbuf 0 1");
    let mut fresh_after = |is_over: bool, lines: &[&str]| {
        is_over.then(|| journal.count_afresh(Duration::ZERO));
        lines
            .iter()
            .for_each(|line| _ = journal.update(line).unwrap());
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

#[test]
fn a_program_has_slept_if_it_never_lacked_a_frame() {
    // The fault lasts from second 1 to second 3.
    let has_slept = |during: &str, after: &str| {
        let (mut journal, nanos) = (Journal::new(Duration::ZERO), |lines: &str| {
            lines.replace("s ", "000000000 ")
        });
        journal.update(&nanos(during)).unwrap();
        journal.count_afresh(Duration::from_secs(3));
        journal.update(&nanos(after)).unwrap();
        journal.has_slept_since(Duration::from_secs(1))
    };
    let (early, late, taken) = (
        "frame 0s 0 99 good",
        "frame 3s 0 99 good",
        "call 5s 5s 77 dqbuf 0 1",
    );
    assert!(has_slept(early, taken) && has_slept("", &[late, taken].join("\n")));
    assert!(!has_slept(
        "",
        &[late, "call 3s 3s 77 dqbuf 0 1"].join("\n")
    ));
    assert!(!has_slept(
        "call 2s 2s 77 poll 11 1",
        &[late, taken].join("\n")
    ));
}

#[test]
fn the_frames_of_a_long_run_are_marked_to_its_end() {
    let mut journal = Journal::new(Duration::ZERO);
    for second in 0..2 * MAX_MARKS {
        journal
            .update(&format!("frame {second}000000000 {second} 99 good"))
            .unwrap();
    }
    let span = journal.further_frames.unwrap().span;
    assert_eq!(
        span.map(|time| time.as_secs() as usize),
        [MAX_MARKS, 2 * MAX_MARKS - 1]
    );
}
