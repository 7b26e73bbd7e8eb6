// SPDX-License-Identifier: GPL-2.0

//! What a stream does by itself. Where a method returns a `bool`, that says whether it has got anywhere.

use super::{
    Answer,
    Cause,
    Health,
    Owed,
    Phase,
    Stream, //
};
use crate::decoder::{
    backlog::{
        Entry,
        Shown, //
    },
    faults::Turn,
    formats::Needs,
    reader::{
        Read,
        Reader, //
    }, //
};
use codec::video::Picture;
use kernel::time::NSEC_PER_MSEC;
use script::fault::Quirk;
use v4l2::{
    buffer::{
        Origin,
        MAX_BUFFERS, //
    },
    event::Event,
    support::monotonic_ns, //
};

impl Stream {
    pub(in crate::decoder) fn step(&mut self) -> bool {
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
            _ if self.health != Health::Working || self.answer == Answer::Restarting => false,
            Phase::Decoding => self.decode(),
            Phase::Ending(cause, lost) => self.end(cause, lost),
            Phase::Ended(..) | Phase::Stopped(_) => false,
        }
    }

    /// When [`Stream::step`] is to be called again, even if the program does nothing.
    pub(in crate::decoder) fn alarm(&self) -> Option<u64> {
        match self.owed {
            Some(Owed::At(time)) => Some(time),
            Some(Owed::AfterLast) | None => Some(self.not_before).filter(|&time| time != 0),
        }
    }

    fn decode(&mut self) -> bool {
        if let Some(shown) = self.backlog.lost() {
            return self.show_again(&shown);
        }
        let faults = &self.faults;
        let spare = faults.quirk(Quirk::PictureLast).map_or(0, |_| 1)
            + faults.quirk(Quirk::DrainLoss).unwrap_or(0);
        if self.window.is_ready(spare as usize) {
            return self.show(None);
        }
        if let Some((picture, needs)) = self.next {
            return self.admit(picture, needs);
        }
        let Some(reader) = &mut self.reader else {
            return false;
        };
        let owes_last = core::mem::take(&mut self.owes_last);
        match reader.read(faults) {
            Read::Picture(picture) => {
                self.next = Some((picture, self.needs_of(&picture)));
                self.has_lingered = false;
            }
            Read::Drained => {
                let lost = faults.meet(Quirk::DrainLoss).unwrap_or(0);
                self.phase = Phase::Ending(Cause::Drain, lost as usize);
            }
            Read::Other => {}
            Read::Starved if owes_last => {
                reader.repeat_drain();
                self.repeats_last = true;
            }
            Read::Starved => return false,
        }
        true
    }

    /// What a picture that has just been read needs, with all that faults add.
    fn needs_of(&mut self, picture: &Picture<Origin>) -> Needs {
        let more = self.faults.meet(Quirk::MoreBuffers).unwrap_or(0);
        self.more_buffers = MAX_BUFFERS.min(self.more_buffers + more);
        let mut parameters = picture.parameters;
        parameters.buffers = MAX_BUFFERS.min(parameters.buffers + self.more_buffers);
        Needs {
            parameters,
            line_step: self.faults.meet(Quirk::LineStep).unwrap_or(1),
            height_step: self.faults.meet(Quirk::HeightStep).unwrap_or(1),
        }
    }

    /// Puts `picture` into the window, once the capture queue has been set up for it.
    fn admit(&mut self, picture: Picture<Origin>, needs: Needs) -> bool {
        if self.formats.needs == Some(needs) && !self.has_old_painter() {
            let is_ready = self.painter.is_some();
            if is_ready {
                self.window.add(picture);
                self.next = None;
            }
            return is_ready;
        }
        // After a change, the earlier pictures could not be shown again.
        match self.answer {
            Answer::Awaited if self.window.count() != 0 => return self.show(None),
            Answer::Awaited if self.backlog.has_pictures() => return false,
            Answer::Awaited | Answer::NotAwaited | Answer::Restarting => {}
        }
        let may_linger = !core::mem::replace(&mut self.has_lingered, true);
        match may_linger
            .then(|| self.faults.meet(Quirk::LateEvent))
            .flatten()
        {
            Some(milliseconds) => self.pause(u64::from(milliseconds) * NSEC_PER_MSEC as u64),
            None => self.change(needs),
        }
        true
    }

    /// Announces new `needs`. That interrupts a running capture queue, unless it is ready for them.
    fn change(&mut self, needs: Needs) {
        let is_first = self.formats.needs.replace(needs).is_none();
        self.show_min_buffers();
        let is_ready = self.painter.is_some() && self.adapt_painter();
        match self.painter {
            None => self.discard(),
            Some(_) if is_ready => {}
            Some(_) => self.phase = Phase::Ending(Cause::Change, 0),
        }
        self.answer = Answer::NotAwaited;
        if is_first && self.faults.meet(Quirk::NoFirstEvent).is_some() {
            return;
        }
        if is_ready && self.subscription().is_some() {
            self.answer = Answer::Awaited;
        }
        if self.cause().is_some() && self.faults.meet(Quirk::EventAfterLast).is_some() {
            self.owed = Some(Owed::AfterLast);
        } else {
            self.announce();
        }
    }

    /// Returns whether the running capture queue can take the new format as it is. It can if the program has
    /// foreseen the stream's first format, or if a seek has led back to the format from before a change.
    fn adapt_painter(&mut self) -> bool {
        match &self.painter {
            Some(painter) if painter.needs.is_none() => {
                let buffers = painter.buffers;
                self.formats.is_laid_out_as(&painter.image) && self.paint_into(buffers).is_ok()
            }
            Some(_) | None => !self.has_old_painter(),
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
                self.backlog.add(Entry::Empty);
                self.conclude(Phase::Ended(cause, Quirk::EmptyLast));
            }
            left => return self.show(Some(cause).filter(|_| left == 1 && !spares_picture)),
        }
        true
    }

    /// Shows the first picture of the window. With `ending`, its buffer is the last, for that cause.
    fn show(&mut self, ending: Option<Cause>) -> bool {
        let (Some(length), Some(painter)) = (self.choose_buffer(), &mut self.painter) else {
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
            let shown = Shown {
                number,
                picture,
                effects,
            };
            painter.show(frame, &shown, ending.is_some(), &self.faults.engine.journal);
            self.backlog.add(Entry::Picture(shown));
        }
        self.pause(time);
        if let Some(cause) = ending {
            self.conclude(Phase::Ended(cause, Quirk::PictureLast));
        }
        true
    }

    /// Shows a picture that a restart of the capture queue has lost. The script has counted it already.
    fn show_again(&mut self, shown: &Shown) -> bool {
        let (Some(_), Some(painter)) = (self.choose_buffer(), &mut self.painter) else {
            return false;
        };
        let Some(frame) = self.file.capture.take() else {
            return false;
        };
        painter.show(frame, shown, false, &self.faults.engine.journal);
        self.backlog.redeliver();
        true
    }

    /// Makes a capture buffer that can take a picture the next to be taken, and returns its length.
    fn choose_buffer(&self) -> Option<u32> {
        let references = self.painter.as_ref()?.references();
        let is_kept = self.faults.quirk(Quirk::References).is_some();
        // The program meets the fault as soon as there is a reference, even if it then gets no picture.
        if is_kept && !references.is_empty() {
            self.faults.meet(Quirk::References);
        }
        self.file
            .capture
            .pass_over(if is_kept { references } else { &[] })
            .then(|| self.file.capture.free_length())?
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
}
