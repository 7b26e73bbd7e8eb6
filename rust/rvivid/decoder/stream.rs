// SPDX-License-Identifier: GPL-2.0

//! The states of one open file's stream: set-up, decoding, changes of size, drains and seeks.
//!
//! `requests` has what the program asks for, and `steps` what the decoder then does by itself.
//!
//! The stream does one thing at a time, and reads on only when every picture that can be shown has been. So
//! the order of its buffers and events depends on the stream and the script, and not on the speed of the host.

mod requests;
mod steps;

use super::{
    backlog::Backlog,
    faults::{
        Faults,
        Member, //
    },
    formats::{
        Formats,
        Needs, //
    },
    painter::Painter,
    reader::Reader, //
};
use crate::engine::Vmalloc;
use codec::video::{
    Picture,
    Window, //
};
use kernel::{
    prelude::*,
    sync::Arc, //
};
use script::fault::Quirk;
use v4l2::{
    buffer::Origin,
    control::{
        id,
        Controls, //
    },
    event::{
        kind,
        Event,
        Statistics,
        Topic, //
    },
    m2m::{
        Allocation,
        File, //
    },
    support::monotonic_ns, //
};

/// Why the pictures come to an end.
#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Change,
    Drain,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Decoding,
    /// The remaining pictures are being shown, apart from this many that are lost.
    Ending(Cause, usize),
    /// The last buffer waits to be dequeued. Only then has the program met the quirk that asks for its kind.
    Ended(Cause, Quirk),
    /// Nothing happens until the program restarts the decoder.
    Stopped(Cause),
}

/// When a `SOURCE_CHANGE` is to be raised that a fault has put off.
#[derive(Clone, Copy, PartialEq)]
enum Owed {
    AfterLast,
    At(u64),
}

/// How far the program has got with a `SOURCE_CHANGE` for which the capture queue was ready already.
///
/// Such an event does not stop the decoder, since a program may ignore it. Another may answer it by
/// restarting the capture queue, at any time. That must cost it no picture, and no drain.
#[derive(Clone, Copy, PartialEq)]
enum Answer {
    NotAwaited,
    Awaited,
    /// The program has stopped the capture queue, and nothing happens until that is on again.
    Restarting,
}

#[derive(Clone, Copy, PartialEq)]
enum Health {
    Working,
    /// The output queue has failed while the capture queue was off, and works again once it has been restarted.
    OutputFailed,
    /// The queues have failed, and work again once they have been restarted.
    Failed,
    /// The queues have failed, and work again only once the output buffers have been freed.
    Dead,
}

/// One open file's stream. Its context and its worker share it, behind a mutex.
pub(super) struct Stream {
    pub(super) formats: Formats,
    file: File,
    controls: Arc<Controls>,
    faults: Arc<Faults>,
    member: Option<Member>,
    /// This exists from the start of the output queue until its buffers are freed.
    reader: Option<Reader>,
    is_reading: bool,
    /// This exists while the capture queue is on.
    painter: Option<Painter>,
    backlog: Backlog,
    phase: Phase,
    answer: Answer,
    /// Whether the program may have taken the end of a drain for that of a change of size. The drain then ends
    /// once more, unless more of the stream comes.
    owes_last: bool,
    /// Whether the drain is ending once more for that reason, and its last buffer has yet to be dequeued.
    repeats_last: bool,
    /// Whether the buffer that was dequeued last is from before a seek.
    was_outdated: bool,
    health: Health,
    /// The picture that has been read last, until the capture queue is ready for it.
    next: Option<(Picture<Origin>, Needs)>,
    window: Window<Vmalloc, Origin>,
    /// The number of the first picture in the window. Those that were lost or discarded count too.
    number: u32,
    /// How many capture buffers faults have added to what the stream needs.
    more_buffers: u32,
    /// Whether `source-change late` has held `next` up.
    has_lingered: bool,
    /// The time before which nothing is read or shown.
    not_before: u64,
    owed: Option<Owed>,
}

impl Stream {
    pub(super) fn new(file: &File, controls: &Arc<Controls>, faults: &Arc<Faults>) -> Result<Self> {
        Ok(Self {
            formats: Formats::new(),
            file: file.clone(),
            controls: controls.clone(),
            faults: faults.clone(),
            member: None,
            reader: None,
            is_reading: false,
            painter: None,
            backlog: Backlog::new()?,
            phase: Phase::Decoding,
            answer: Answer::NotAwaited,
            owes_last: false,
            repeats_last: false,
            was_outdated: false,
            health: Health::Working,
            next: None,
            window: Window::new()?,
            number: 0,
            more_buffers: 0,
            has_lingered: false,
            not_before: 0,
            owed: None,
        })
    }

    fn cause(&self) -> Option<Cause> {
        match self.phase {
            Phase::Decoding => None,
            Phase::Ending(cause, _) | Phase::Ended(cause, _) | Phase::Stopped(cause) => Some(cause),
        }
    }

    /// Whether the capture queue is on, but was set up before the latest change.
    fn has_old_painter(&self) -> bool {
        let is_old = |painter: &Painter| painter.needs != self.formats.needs;
        self.painter.as_ref().is_some_and(is_old)
    }

    fn paint_into(&mut self, buffers: Allocation) -> Result {
        let sequence = self.painter.as_ref().map_or(0, |painter| painter.sequence);
        let journal = &self.faults.engine.journal;
        self.painter = Some(Painter::new(&self.formats, buffers, sequence, journal)?);
        Ok(())
    }

    fn discard(&mut self) {
        while self.window.take().is_some() {
            self.number = self.number.wrapping_add(1);
        }
    }

    fn pause(&mut self, nanoseconds: u64) {
        if nanoseconds != 0 {
            self.not_before = self
                .not_before
                .max(monotonic_ns().saturating_add(nanoseconds));
        }
    }

    fn announce(&self) {
        self.file.raise(Event::SourceChange { input: 0 });
    }

    /// The program's subscription to `SOURCE_CHANGE`, if it has one.
    fn subscription(&self) -> Option<Statistics> {
        self.file.subscription(Topic {
            kind: kind::SOURCE_CHANGE,
            id: 0,
        })
    }

    fn show_min_buffers(&self) {
        // The control exists, and its range has every number of buffers.
        let _ = self.controls.lock().set(
            id::MIN_BUFFERS_FOR_CAPTURE,
            self.formats.min_buffers() as i32,
        );
    }
}
