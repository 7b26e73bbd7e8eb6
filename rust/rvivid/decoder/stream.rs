// SPDX-License-Identifier: GPL-2.0

//! The states of one open file's stream: set-up, decoding, changes of size, drains and seeks.
//!
//! The stream does one thing at a time, and reads on only when every picture that can be shown has been. So
//! the order of its buffers and events depends on the stream and the script, and not on the speed of the host.

use super::{
    faults::{
        Faults,
        Member,
        Turn, //
    },
    formats::Formats,
    painter::Painter,
    reader::{
        Read,
        Reader, //
    }, //
};
use crate::engine::Vmalloc;
use codec::video::{
    Parameters,
    Picture,
    Window, //
};
use kernel::{
    prelude::*,
    sync::Arc,
    time::NSEC_PER_MSEC, //
};
use script::fault::Quirk;
use v4l2::{
    buffer::{
        Direction,
        Origin,
        MAX_BUFFERS, //
    },
    control::{
        id,
        Controls, //
    },
    event::Event,
    m2m::{
        Allocation,
        File, //
    },
    support::monotonic_ns, //
};

/// How long after the last buffer `source-change after-last` raises its event. A program that looks for the
/// event at once must not find it.
const AFTER_LAST_NS: u64 = 100 * NSEC_PER_MSEC as u64;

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
    phase: Phase,
    /// The parameters from before the latest change.
    before_change: Option<Parameters>,
    /// The picture that has been read last, until the capture queue is ready for its parameters.
    next: Option<Picture<Origin>>,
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

/// What the program asks for.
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
            phase: Phase::Decoding,
            before_change: None,
            next: None,
            window: Window::new()?,
            number: 0,
            more_buffers: 0,
            has_lingered: false,
            not_before: 0,
            owed: None,
        })
    }

    /// Takes a place among the decoder's streams, which the file keeps until it is closed.
    pub(super) fn join(&mut self) -> Result {
        if self.member.is_none() {
            self.member = Some(Member::new(&self.faults)?);
        }
        Ok(())
    }

    pub(super) fn start(&mut self, direction: Direction, buffers: Allocation) -> Result {
        if direction == Direction::Capture {
            self.paint_into(buffers)?;
            self.pause(self.faults.delay_start());
            return Ok(());
        }
        if self.reader.is_none() {
            self.reader = Some(Reader::new(self.formats.codec())?);
        }
        self.is_reading = true;
        Ok(())
    }

    /// Begins a seek. That aborts a drain, and also a change of size, which begins anew if it is still due.
    pub(super) fn stop_output(&mut self) {
        self.reader.iter_mut().for_each(Reader::seek);
        self.discard();
        (
            self.is_reading,
            self.next,
            self.has_lingered,
            self.not_before,
        ) = (false, None, false, 0);
        if self.cause() == Some(Cause::Change) {
            (self.formats.parameters, self.owed) = (self.before_change, None);
            self.show_min_buffers();
        }
        self.phase = Phase::Decoding;
        if self.painter.is_none() {
            self.faults.note_restart();
        }
    }

    /// This is a step of a change of size, after which a drain goes on. At any other time it aborts a drain.
    pub(super) fn stop_capture(&mut self) {
        match self.cause() {
            Some(Cause::Change) => self.discard(),
            Some(Cause::Drain) | None => self.reader.iter_mut().for_each(Reader::cancel_drains),
        }
        (self.painter, self.phase) = (None, Phase::Decoding);
        if self.owed.take().is_some() {
            self.announce();
        }
        self.faults.note_restart();
    }

    /// Goes back to the state before any stream, because the output buffers have been freed.
    pub(super) fn forget(&mut self) {
        (self.reader, self.formats.parameters, self.owed) = (None, None, None);
        (self.phase, self.number, self.more_buffers) = (Phase::Decoding, 0, 0);
        self.show_min_buffers();
    }

    pub(super) fn take_output_buffers(&mut self) {
        if let Some(reader) = &mut self.reader {
            core::iter::from_fn(|| self.file.output.take()).for_each(|frame| reader.add(frame));
        }
    }

    pub(super) fn note_last_dequeued(&mut self) {
        if let Phase::Ended(cause, kind) = self.phase {
            self.faults.meet(kind);
            self.phase = Phase::Stopped(cause);
            self.owed = self.owed.map(|_| Owed::At(monotonic_ns() + AFTER_LAST_NS));
        }
    }

    /// Serves `V4L2_DEC_CMD_STOP`. The capture queue may be off while it is being set up for a stream.
    pub(super) fn drain(&mut self) -> Result {
        let has_stream =
            self.painter.is_some() || self.formats.parameters.is_some() || self.next.is_some();
        match (&mut self.reader, self.phase) {
            (_, Phase::Stopped(Cause::Drain)) => {}
            (_, Phase::Ended(Cause::Drain, _)) => return Err(EBUSY),
            (Some(reader), _) if reader.is_draining() => return Err(EBUSY),
            (Some(reader), _) if self.is_reading && has_stream => reader.start_drain(),
            _ => {}
        }
        Ok(())
    }

    /// Serves `V4L2_DEC_CMD_START`.
    pub(super) fn resume(&mut self, buffers: Allocation) -> Result {
        match self.phase {
            Phase::Decoding if !self.reader.as_ref().is_some_and(Reader::is_draining) => {
                return Ok(())
            }
            Phase::Decoding | Phase::Ending(..) | Phase::Ended(..) => return Err(EBUSY),
            Phase::Stopped(_) => self.paint_into(buffers)?,
        }
        self.phase = Phase::Decoding;
        Ok(())
    }

    pub(super) fn is_stopped(&self) -> bool {
        matches!(self.phase, Phase::Stopped(_))
    }

    /// Whether the capture queue's buffers are of an old format, and no picture of that is still to come.
    pub(super) fn has_stale_buffers(&self) -> bool {
        self.phase == Phase::Stopped(Cause::Change)
    }

    fn cause(&self) -> Option<Cause> {
        match self.phase {
            Phase::Decoding => None,
            Phase::Ending(cause, _) | Phase::Ended(cause, _) | Phase::Stopped(cause) => Some(cause),
        }
    }

    fn paint_into(&mut self, buffers: Allocation) -> Result {
        let sequence = self.painter.as_ref().map_or(0, |painter| painter.sequence);
        let journal = &self.faults.engine.journal;
        self.painter = Some(Painter::new(
            self.formats.fit(buffers)?,
            buffers,
            sequence,
            journal,
        )?);
        Ok(())
    }
}

/// What the decoder does by itself. Where a method returns a `bool`, that says whether it has got anywhere.
impl Stream {
    pub(super) fn step(&mut self) -> bool {
        let now = monotonic_ns();
        if self
            .owed
            .take_if(|owed| matches!(*owed, Owed::At(time) if time <= now))
            .is_some()
        {
            self.announce();
        }
        if now < self.not_before {
            return false;
        }
        self.not_before = 0;
        match self.phase {
            Phase::Decoding => self.decode(),
            Phase::Ending(cause, lost) => self.end(cause, lost),
            Phase::Ended(..) | Phase::Stopped(_) => false,
        }
    }

    /// When [`Stream::step`] is to be called again, even if the program does nothing.
    pub(super) fn alarm(&self) -> Option<u64> {
        match self.owed {
            Some(Owed::At(time)) => Some(time),
            Some(Owed::AfterLast) | None => Some(self.not_before).filter(|&time| time != 0),
        }
    }

    fn decode(&mut self) -> bool {
        let faults = &self.faults;
        let spare = faults.quirk(Quirk::PictureLast).map_or(0, |_| 1)
            + faults.quirk(Quirk::DrainLoss).unwrap_or(0);
        if self.window.is_ready(spare as usize) {
            return self.show(None);
        }
        if let Some(picture) = self.next {
            return self.admit(picture);
        }
        match self
            .reader
            .as_mut()
            .map_or(Read::Starved, |reader| reader.read(faults))
        {
            Read::Picture(mut picture) => {
                self.more_buffers = MAX_BUFFERS
                    .min(self.more_buffers + faults.meet(Quirk::MoreBuffers).unwrap_or(0));
                picture.parameters.buffers =
                    MAX_BUFFERS.min(picture.parameters.buffers + self.more_buffers);
                (self.next, self.has_lingered) = (Some(picture), false);
            }
            Read::Drained => {
                let lost = faults.meet(Quirk::DrainLoss).unwrap_or(0);
                self.phase = Phase::Ending(Cause::Drain, lost as usize);
            }
            Read::Other => {}
            Read::Starved => return false,
        }
        true
    }

    /// Puts `picture` into the window, once the capture queue has been set up for it.
    fn admit(&mut self, picture: Picture<Origin>) -> bool {
        if self.formats.parameters == Some(picture.parameters) {
            let is_ready = self.painter.is_some();
            if is_ready {
                self.window.add(picture);
                self.next = None;
            }
            return is_ready;
        }
        let may_linger = !core::mem::replace(&mut self.has_lingered, true);
        match may_linger
            .then(|| self.faults.meet(Quirk::LateEvent))
            .flatten()
        {
            Some(milliseconds) => self.pause(u64::from(milliseconds) * NSEC_PER_MSEC as u64),
            None => self.change(picture.parameters),
        }
        true
    }

    /// Announces new parameters. That interrupts a running capture queue, unless they are the stream's first
    /// and the program has foreseen them.
    fn change(&mut self, parameters: Parameters) {
        self.before_change = self.formats.parameters.replace(parameters);
        let is_first = self.before_change.is_none();
        self.show_min_buffers();
        match self
            .painter
            .as_ref()
            .map(|painter| (painter.image.format().size, painter.buffers))
        {
            None => self.discard(),
            Some((size, buffers)) => {
                let is_foreseen = is_first
                    && (size.width, size.height)
                        == (parameters.coded.width, parameters.coded.height);
                if !is_foreseen || self.paint_into(buffers).is_err() {
                    self.phase = Phase::Ending(Cause::Change, 0);
                }
            }
        }
        if is_first && self.faults.meet(Quirk::NoFirstEvent).is_some() {
            return;
        }
        if self.cause().is_some() && self.faults.meet(Quirk::EventAfterLast).is_some() {
            self.owed = Some(Owed::AfterLast);
        } else {
            self.announce();
        }
    }

    /// Shows the next of the remaining pictures, or else the empty last buffer.
    fn end(&mut self, cause: Cause, lost: usize) -> bool {
        let has_no_flag = cause == Cause::Drain && self.faults.quirk(Quirk::NoLast).is_some();
        let spares_picture = has_no_flag || self.faults.quirk(Quirk::EmptyLast).is_some();
        let Some(painter) = &mut self.painter else {
            return false;
        };
        match self.window.count().saturating_sub(lost) {
            0 if has_no_flag => {
                self.faults.meet(Quirk::NoLast);
                self.conclude(Phase::Stopped(cause));
            }
            0 => {
                let Some(frame) = self.file.capture.take() else {
                    return false;
                };
                painter.end(frame, self.number, &self.faults.engine.journal);
                self.conclude(Phase::Ended(cause, Quirk::EmptyLast));
            }
            left => return self.show(Some(cause).filter(|_| left == 1 && !spares_picture)),
        }
        true
    }

    /// Shows the first picture of the window. With `ending`, its buffer is the last, for that cause.
    fn show(&mut self, ending: Option<Cause>) -> bool {
        let (Some(painter), Some(length)) = (&mut self.painter, self.file.capture.free_length())
        else {
            return false;
        };
        let turn = self.faults.turn(painter.kind(length));
        if let Turn::Wait(time) = turn {
            self.pause(time);
            return true;
        }
        let (picture, number) = (self.window.take(), self.number);
        self.number = number.wrapping_add(1);
        let Turn::Show(effects, time) = turn else {
            painter.next_stamp();
            return true;
        };
        if let Some((picture, frame)) = picture.zip(self.file.capture.take()) {
            painter.show(
                frame,
                (number, &picture),
                ending.is_some(),
                &effects,
                &self.faults.engine.journal,
            );
        }
        self.pause(time);
        if let Some(cause) = ending {
            self.conclude(Phase::Ended(cause, Quirk::PictureLast));
        }
        true
    }

    /// Follows the last buffer. A program that dequeues that waits for the stream's lock, and so finds `EOS`.
    fn conclude(&mut self, phase: Phase) {
        self.discard();
        self.phase = phase;
        if self.cause() == Some(Cause::Drain) {
            self.reader.iter_mut().for_each(Reader::end_drain);
            self.file.raise(Event::EndOfStream);
        }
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

    fn show_min_buffers(&self) {
        // The control exists, and its range has every number of buffers.
        let _ = self.controls.lock().set(
            id::MIN_BUFFERS_FOR_CAPTURE,
            self.formats.min_buffers() as i32,
        );
    }
}
