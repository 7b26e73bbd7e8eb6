// SPDX-License-Identifier: GPL-2.0

//! Checking a script as a whole, and carrying it out.

use super::{
    command::{
        self,
        Command,
        When, //
    },
    subscriptions::Book,
    timeline::{
        Progress,
        Timeline,
        MAX_CUES, //
    }, //
};
use crate::{
    camera::Camera,
    capture::Capture,
    controls::{
        SIGNAL,
        SIGNALS,
        SIGNAL_TIMINGS, //
    },
    input::Input,
    text::{
        self,
        Checked,
        Problem, //
    }, //
};
use kernel::{
    prelude::*,
    sync::Arc,
    task::might_sleep, //
};
use v4l2::{
    event::RawEvent,
    support::{
        may_log,
        Job, //
    },
    timings::Signal, //
};

/// Runs one write to the `script` file. If any line of it is refused, none has an effect.
pub(crate) fn run<'a>(camera: &Arc<Camera>, text: &'a str) -> Checked<'a> {
    let mut rehearsal =
        KBox::new(Rehearsal::new(camera), GFP_KERNEL_ACCOUNT).map_err(Error::from)?;
    let mut steps = KVVec::new();
    for (line, words) in text::statements(text) {
        let step = command::parse(words)
            .and_then(|(when, command)| Ok((rehearsal.step(when, command)?, command)));
        let (frame, command) = step.map_err(|problem| problem.on_line(line))?;
        steps
            .push((line, frame, command), GFP_KERNEL_ACCOUNT)
            .map_err(Error::from)?;
    }

    // Commands that wait are scheduled last, so a `clear` must also reach those written above it.
    let is_clear = |&(_, frame, command): &(usize, Option<u64>, Command)| {
        frame.is_none() && matches!(command, Command::Clear)
    };
    let cleared = steps.iter().rposition(is_clear).unwrap_or(0);
    let cues = || {
        steps
            .iter()
            .skip(cleared)
            .filter_map(|&(_, frame, command)| Some((frame?, command)))
    };
    let timeline = &camera.scenario.timeline;
    if cues().next().is_some() {
        timeline.prepare(Runner(camera.clone()))?;
    }
    for &(line, _, command) in steps.iter().filter(|(_, frame, _)| frame.is_none()) {
        execute(camera, command).map_err(|problem| problem.on_line(line))?;
    }
    timeline.schedule(cues())
}

fn unplugged() -> Problem<'static> {
    Problem::new(ENODEV, "the camera is unplugged")
}

fn no_hdmi() -> Problem<'static> {
    Problem::new(ENODATA, "the camera has no HDMI input")
}

/// A copy of as much of a camera's state as decides whether a command can be run.
struct Rehearsal {
    book: Book,
    plugged: bool,
    can_plug: Checked<'static>,
    has_hdmi: bool,
    progress: Progress,
}

impl Rehearsal {
    fn new(camera: &Camera) -> Self {
        let (config, plugged) = (camera.config(), camera.is_plugged());
        let progress = camera.scenario.timeline.progress();
        Self {
            book: *camera.scenario.subscriptions.book.lock(),
            plugged,
            can_plug: config.check(),
            has_hdmi: config.inputs.index_of(Input::Hdmi).is_some(),
            progress,
        }
    }

    /// Tries a command out. Returns the frame that it has to wait for, if any.
    fn step(&mut self, when: When, command: Command) -> Checked<'static, Option<u64>> {
        if matches!(command, Command::Signal { .. }) && !self.has_hdmi {
            return Err(no_hdmi());
        }
        let next = self.progress.next_frame;
        let frame = match when {
            When::Now => return self.step_now(command).map(|()| None),
            When::AtFrame(frame) if frame < next => {
                return Err(Problem::new(ERANGE, "that frame has passed"))
            }
            When::AtFrame(frame) => frame,
            When::AfterFrames(count) => next.saturating_add(count),
        };
        self.progress.waiting += 1;
        if self.progress.waiting > MAX_CUES {
            Err(Timeline::full())
        } else {
            Ok(Some(frame))
        }
    }

    fn step_now(&mut self, command: Command) -> Checked<'static> {
        match command {
            Command::Plug => self.plugged = self.can_plug.map(|()| true)?,
            Command::Unplug => self.plugged = false,
            Command::Signal { .. } | Command::FailQueue | Command::Raise(..) if !self.plugged => {
                return Err(unplugged())
            }
            Command::Clear => self.progress.clear(),
            _ => {}
        }
        amend(&mut self.book, command)
    }
}

/// Does the part of a command that is about subscribing.
fn amend(book: &mut Book, command: Command) -> Checked<'static> {
    match command {
        Command::Declare(kind, policy) => book.declare(kind, policy)?,
        Command::Refuse(kind, errno) => book.refuse(kind, errno)?,
        Command::Accept => book.accept(),
        Command::FirstSequence(sequence) => book.first_sequence = sequence,
        Command::Clear => *book = Book::EMPTY,
        _ => {}
    }
    Ok(())
}

fn execute(camera: &Camera, command: Command) -> Checked<'static> {
    let scenario = &camera.scenario;
    amend(&mut scenario.subscriptions.book.lock(), command)?;
    match command {
        Command::Plug => camera.plug()?,
        Command::Unplug => camera.unplug(),
        Command::Signal {
            signal,
            mode,
            silent,
        } => {
            camera
                .with_nodes(|nodes| set_signal(&nodes.capture, signal, mode, silent))
                .ok_or(unplugged())??;
        }
        Command::Fault(fault) => scenario.faults.inject(fault),
        Command::FailQueue => camera
            .with_nodes(|nodes| nodes.capture.fail_stream())
            .ok_or(unplugged())?,
        Command::Raise(event, count) => burst(camera, &event, count)?,
        Command::Clear => {
            scenario.timeline.clear();
            scenario.faults.clear();
        }
        Command::Declare(..)
        | Command::Refuse(..)
        | Command::Accept
        | Command::FirstSequence(_) => {}
    }
    if matches!(command, Command::FirstSequence(_) | Command::Clear) {
        camera.with_nodes(|nodes| {
            nodes
                .capture
                .events
                .set_first_sequence(scenario.subscriptions.first_sequence())
        });
    }
    Ok(())
}

/// Goes through the controls, so that they and their events tell the truth.
fn set_signal(
    capture: &Capture,
    signal: Signal,
    mode: Option<u32>,
    silent: bool,
) -> Checked<'static> {
    let receiver = capture.receiver.as_ref().ok_or(no_hdmi())?;
    let item = SIGNALS
        .iter()
        .zip(0..)
        .find(|((_, found), _)| *found == signal)
        .map_or(0, |(_, item)| item);
    let mut controls = capture.controls.lock();
    receiver.set_silent(silent);
    // The mode goes first, so that a signal which returns in a new mode makes one event.
    let result = mode
        .map_or(Ok(()), |mode| {
            controls.set(SIGNAL_TIMINGS, mode.try_into()?)
        })
        .and_then(|()| controls.set(SIGNAL, item));
    receiver.set_silent(false);
    Ok(result?)
}

/// Raises an event many times. It holds no lock for long, and gives way to a signal or an unplug.
fn burst(camera: &Camera, event: &RawEvent, count: u32) -> Checked<'static> {
    const BETWEEN_CHECKS: u32 = 64;
    let mut left = count;
    while left != 0 {
        let events = camera
            .with_nodes(|nodes| nodes.capture.events.clone())
            .ok_or(unplugged())?;
        let batch = left.min(BETWEEN_CHECKS);
        for _ in 0..batch {
            events.raise(*event);
            might_sleep();
        }
        left -= batch;
        if left != 0 && current!().signal_pending() {
            return Err(Problem::new(EINTR, "the burst was interrupted"));
        }
    }
    Ok(())
}

/// Runs the commands whose frame has come.
pub(super) struct Runner(Arc<Camera>);

impl Job for Runner {
    fn run(&mut self) {
        while let Some((frame, command)) = self.0.scenario.timeline.next_due() {
            if let Err(problem) = execute(&self.0, command) {
                if may_log() {
                    pr_warn!("{}: script: at frame {frame}: {problem}\n", &*self.0.name);
                }
            }
        }
    }
}
