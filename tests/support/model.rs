// SPDX-License-Identifier: GPL-2.0

//! Random scripts, and what a client must see of them.
//!
//! This follows the manual one frame at a time, and shares no code with the driver.

use crate::Random;

/// A private event type for `raise`. Its first word is the number of the command.
pub const MARK: u32 = 0x0800_0001;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heard {
    FrameSync(u32),
    SourceChange,
    Mark(u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Buffer {
    pub sequence: u32,
    pub is_error: bool,
    pub is_short: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Waiting,
    /// With the first frame that it had an effect on.
    Done(u32),
    Failed,
}

impl Status {
    /// Reads a line of the `status` file. A command that ran with no stream counts for frame 0.
    pub fn of(line: &str) -> Self {
        let frame = line
            .split_once(" s, frame ")
            .map(|(_, rest)| rest.split([')', ';', ':']).next().unwrap());
        match line.split_once(": ").unwrap().0 {
            "waiting" => Self::Waiting,
            "done" => Self::Done(frame.map_or(0, |frame| frame.parse().unwrap())),
            "failed" => Self::Failed,
            _ => panic!("{line}"),
        }
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Seen {
    pub events: Vec<Heard>,
    pub buffers: Vec<Buffer>,
    pub statuses: Vec<Status>,
}

#[derive(Clone, Copy)]
enum Action {
    /// Drop, corrupt or short, and the count.
    Fault(usize, u32),
    Stall,
    Resume,
    /// Whether it is present, whether it changes to the mode that is set, and whether silently.
    Signal(bool, Option<bool>, bool),
    Raise(u32),
}

pub struct Script {
    /// The frames before the last two commands, which raise a mark and stall.
    pub length: u32,
    pub lines: Vec<String>,
    /// The frame of each command, or none if it runs at once.
    commands: Vec<(Option<u32>, Action)>,
}

impl Script {
    /// To be written before the stream starts.
    pub fn random(random: &mut Random, length: u32) -> Self {
        let mut script = Self {
            length,
            lines: vec![],
            commands: vec![],
        };
        let mut previous = 0;
        for _ in 0..random.pick(&[2, 6, 12, 24]) {
            let (anywhere, later) = (
                random.below(length),
                random.below(4).min(length - 1 - previous),
            );
            let (when, frame) = match random.below(10) {
                0 => (String::new(), None),
                1 => (format!("at +{anywhere}"), Some(anywhere)),
                2..=5 => (format!("after {later}"), Some(previous + later)),
                _ => (format!("at {anywhere}"), Some(anywhere)),
            };
            previous = frame.unwrap_or(0);
            let action = match random.below(16) {
                0..=6 => Action::Fault(random.below(3) as usize, random.pick(&[1, 1, 1, 2, 3, 0])),
                7 => Action::Stall,
                8..=9 => Action::Resume,
                10..=13 => {
                    let (is_present, mode) = random.pick(&[
                        (false, None),
                        (true, None),
                        (true, Some(true)),
                        (true, Some(true)),
                        (true, Some(false)),
                    ]);
                    Action::Signal(is_present, mode, random.below(4) == 0)
                }
                _ => Action::Raise(random.pick(&[1, 1, 3])),
            };
            script.add(&when, frame, action);
        }
        for action in [Action::Raise(1), Action::Stall] {
            script.add(&format!("at {length}"), Some(length), action);
        }
        script
    }

    /// The mark that is raised after the last frame.
    pub fn last_mark(&self) -> Heard {
        Heard::Mark(self.commands.len() as u32 - 2)
    }

    fn add(&mut self, when: &str, frame: Option<u32>, action: Action) {
        let text = match action {
            Action::Fault(fault, count) => {
                format!("{} {count}", ["drop", "corrupt", "short"][fault])
            }
            Action::Stall => "stall".into(),
            Action::Resume => "resume".into(),
            Action::Signal(is_present, mode, silent) => {
                let state = match (is_present, mode) {
                    (false, _) => "none",
                    (_, None) => "present",
                    (_, Some(true)) => "640x480",
                    (_, Some(false)) => "720p",
                };
                format!("signal {state} {}", if silent { "silent" } else { "" })
            }
            Action::Raise(count) => {
                format!("raise {MARK} count={count} words={}", self.commands.len())
            }
        };
        self.lines.push(format!("{when} {text}"));
        self.commands.push((frame, action));
    }

    /// What comes of frames 0 to `length`, for a client that `has_buffer` for some. They depend on
    /// the signal only `on_hdmi`.
    pub fn expected(&self, on_hdmi: bool, has_buffer: impl Fn(u32) -> bool) -> Seen {
        let mut seen = Seen {
            statuses: vec![Status::Waiting; self.commands.len()],
            ..Seen::default()
        };
        let (mut is_present, mut is_right_mode) = (true, true);
        // The faults in force: the command, and for a fault the frames left and the first it hit.
        let mut stall: Option<usize> = None;
        let mut faults: [Option<(usize, u32, Option<u32>)>; 3] = [None; 3];

        for moment in std::iter::once(None).chain((0..=self.length).map(Some)) {
            let frame = moment.unwrap_or(0);
            let due = self
                .commands
                .iter()
                .enumerate()
                .filter(|(_, (at, _))| *at == moment);
            for (number, &(_, action)) in due {
                let mut status = Status::Done(frame);
                match action {
                    Action::Fault(fault, count) => {
                        if let Some((old, _, first)) = faults[fault].take() {
                            seen.statuses[old] = first.map_or(Status::Failed, Status::Done);
                        }
                        if count != 0 {
                            (faults[fault], status) =
                                (Some((number, count, None)), Status::Waiting);
                        }
                    }
                    Action::Stall | Action::Resume => {
                        if let Some(old) = stall
                            .take()
                            .filter(|&old| seen.statuses[old] == Status::Waiting)
                        {
                            seen.statuses[old] = Status::Failed;
                        }
                        if matches!(action, Action::Stall) {
                            (stall, status) = (Some(number), Status::Waiting);
                        }
                    }
                    Action::Signal(present, mode, silent) => {
                        let before = is_present.then_some(is_right_mode);
                        (is_present, is_right_mode) = (present, mode.unwrap_or(is_right_mode));
                        if !silent && before != is_present.then_some(is_right_mode) {
                            seen.events.push(Heard::SourceChange);
                        }
                    }
                    Action::Raise(count) => seen
                        .events
                        .extend((0..count).map(|_| Heard::Mark(number as u32))),
                }
                seen.statuses[number] = status;
            }

            if moment.is_none() || (on_hdmi && !(is_present && is_right_mode)) {
                continue;
            }
            if let Some(number) = stall {
                if seen.statuses[number] == Status::Waiting {
                    seen.statuses[number] = Status::Done(frame);
                }
                continue;
            }
            seen.events.push(Heard::FrameSync(frame));
            let mut suffers = |fault: usize| {
                let Some((number, left, first)) = faults[fault] else {
                    return false;
                };
                let first = first.unwrap_or(frame);
                faults[fault] = (left > 1).then_some((number, left - 1, Some(first)));
                if left == 1 {
                    seen.statuses[number] = Status::Done(first);
                }
                true
            };
            if !suffers(0) && has_buffer(frame) {
                let (is_error, is_short) = (suffers(1), suffers(2));
                seen.buffers.push(Buffer {
                    sequence: frame,
                    is_error,
                    is_short,
                });
            }
        }
        seen
    }
}
