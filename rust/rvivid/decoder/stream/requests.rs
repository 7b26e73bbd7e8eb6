// SPDX-License-Identifier: GPL-2.0

//! What the program asks of its stream, and what the stream is told by its queues.

use super::{
    Answer,
    Cause,
    Health,
    Owed,
    Phase,
    Stream, //
};
use crate::decoder::{
    backlog::Entry,
    faults::Member,
    reader::Reader, //
};
use kernel::{
    prelude::*,
    time::NSEC_PER_MSEC, //
};
use script::fault::Quirk;
use v4l2::{
    buffer::Direction,
    m2m::Allocation,
    support::monotonic_ns, //
};

/// How long after the last buffer `source-change after-last` raises its event. A program that looks for the
/// event at once must not find it.
const AFTER_LAST_NS: u64 = 100 * NSEC_PER_MSEC as u64;
/// How long a program gets to send more of its stream, before a drain ends once more.
const MORE_TO_COME_NS: u64 = 200 * NSEC_PER_MSEC as u64;

impl Stream {
    /// Takes a place among the decoder's streams, which the file keeps until it is closed.
    pub(in crate::decoder) fn join(&mut self) -> Result {
        if self.member.is_none() {
            self.member = Some(Member::new(&self.faults)?);
        }
        Ok(())
    }

    pub(in crate::decoder) fn start(
        &mut self,
        direction: Direction,
        buffers: Allocation,
    ) -> Result {
        match self.health {
            Health::Working => self.faults.end_failure_of_others(),
            Health::OutputFailed | Health::Failed => {}
            Health::Dead => return Err(EIO),
        }
        if direction == Direction::Capture {
            return self.start_capture(buffers);
        }
        if self.reader.is_none() {
            self.reader = Some(Reader::new(self.formats.codec())?);
        }
        self.is_reading = true;
        Ok(())
    }

    fn start_capture(&mut self, buffers: Allocation) -> Result {
        self.paint_into(buffers)?;
        self.leave_stop();
        self.pause(self.faults.delay_start());
        self.wait_for_more();
        self.answer = match self.subscription() {
            Some(subscription) if subscription.queued != 0 => Answer::Awaited,
            Some(_) | None => Answer::NotAwaited,
        };
        Ok(())
    }

    /// Begins a seek, which aborts a drain or a change of size. The format stays as it has been announced,
    /// so the next picture brings a new change unless the capture queue is set up for it by then.
    pub(in crate::decoder) fn stop_output(&mut self) {
        self.reader.iter_mut().for_each(Reader::seek);
        self.discard();
        self.backlog.seek();
        self.announce_if_owed();
        self.is_reading = false;
        self.next = None;
        self.has_lingered = false;
        self.not_before = 0;
        self.owes_last = false;
        self.repeats_last = false;
        self.phase = Phase::Decoding;
        if self.painter.is_none() {
            self.answer = Answer::NotAwaited;
        }
        if self.painter.is_none() || self.health == Health::OutputFailed {
            self.note_restart();
        }
    }

    /// This is a step of a change of size or an [`Answer`], after which a drain goes on. At any other time it
    /// aborts a drain. A decoder that a drain has stopped stays so, or a new format could spoil the restart.
    pub(in crate::decoder) fn stop_capture(&mut self) {
        let is_answer =
            self.answer == Answer::Awaited && self.health == Health::Working && self.is_reading;
        self.repeats_last &= is_answer;
        match self.phase {
            _ if self.cause() == Some(Cause::Change) => self.discard(),
            _ if !is_answer => self.reader.iter_mut().for_each(Reader::cancel_drains),
            Phase::Ended(..) => self.reader.iter_mut().for_each(Reader::repeat_drain),
            Phase::Decoding | Phase::Ending(..) | Phase::Stopped(_) => {}
        }
        self.owes_last =
            is_answer && (self.owes_last || self.phase == Phase::Stopped(Cause::Drain));
        self.backlog.stop(is_answer);
        self.painter = None;
        if is_answer || self.phase != Phase::Stopped(Cause::Drain) {
            self.phase = Phase::Decoding;
        }
        self.announce_if_owed();
        self.answer = match is_answer {
            true => Answer::Restarting,
            false => Answer::NotAwaited,
        };
        // The script goes on counting the pictures that come again.
        if !self.backlog.has_pictures() {
            self.note_restart();
        }
    }

    /// Lets a drained decoder go on, because its capture queue has been restarted or has had its buffers freed.
    pub(in crate::decoder) fn leave_stop(&mut self) {
        if self.phase == Phase::Stopped(Cause::Drain) {
            self.phase = Phase::Decoding;
        }
    }

    /// Goes back to the state before any stream, because the output buffers have been freed.
    pub(in crate::decoder) fn forget(&mut self) {
        self.reader = None;
        self.formats.needs = None;
        self.painter
            .iter_mut()
            .for_each(|painter| painter.needs = None);
        self.owed = None;
        self.phase = Phase::Decoding;
        self.number = 0;
        self.more_buffers = 0;
        if self.health == Health::Dead && self.painter.is_none() {
            self.health = Health::Working;
        }
        self.show_min_buffers();
    }

    pub(in crate::decoder) fn take_output_buffers(&mut self) {
        let Some(reader) = &mut self.reader else {
            return;
        };
        core::iter::from_fn(|| self.file.output.take()).for_each(|frame| reader.add(frame));
        // More of the stream has come after all.
        if core::mem::take(&mut self.repeats_last) {
            reader.end_drain();
            self.backlog.seek();
            self.phase = Phase::Decoding;
        }
    }

    /// Notes that the program is dequeuing a capture buffer. Returns whether that may let the stream go on.
    pub(in crate::decoder) fn note_dequeued(&mut self, is_last: bool) -> bool {
        self.was_outdated = matches!(self.backlog.dequeue(), Some(Entry::Outdated));
        if let (Phase::Ended(cause, kind), true) = (self.phase, is_last && !self.was_outdated) {
            self.faults.meet(kind);
            self.repeats_last = false;
            self.phase = Phase::Stopped(cause);
            self.owed = self.owed.map(|_| Owed::At(monotonic_ns() + AFTER_LAST_NS));
        }
        is_last || self.answer == Answer::Awaited
    }

    /// Notes that the script has made the queues fail.
    pub(in crate::decoder) fn fail(&mut self) {
        self.faults.note_failure();
        self.health = match self.faults.meet(Quirk::NoRestart) {
            Some(_) => Health::Dead,
            None if self.health == Health::Dead => Health::Dead,
            None if self.painter.is_none() => Health::OutputFailed,
            None => Health::Failed,
        };
    }

    /// Serves `V4L2_DEC_CMD_STOP`. The capture queue may be off while it is being set up for a stream.
    pub(in crate::decoder) fn drain(&mut self) -> Result {
        self.check_alive()?;
        let is_strict = self.faults.meet(Quirk::StrictStop).is_some();
        let is_setting_up = self.formats.needs.is_some() || self.next.is_some();
        let may_begin =
            self.is_reading && (self.painter.is_some() || (is_setting_up && !is_strict));
        match (&mut self.reader, self.phase) {
            (_, Phase::Stopped(Cause::Drain)) => {}
            (_, Phase::Ended(Cause::Drain, _)) => return Err(EBUSY),
            (Some(reader), _) if reader.is_draining() => return Err(EBUSY),
            (Some(reader), _) if may_begin => reader.start_drain(),
            _ => {}
        }
        Ok(())
    }

    /// Serves `V4L2_DEC_CMD_START`.
    pub(in crate::decoder) fn resume(&mut self, buffers: Allocation) -> Result {
        self.check_alive()?;
        match self.phase {
            Phase::Ending(..) | Phase::Ended(..) => return Err(EBUSY),
            Phase::Decoding if self.reader.as_ref().is_some_and(Reader::is_draining) => {
                return Err(EBUSY)
            }
            Phase::Decoding if !self.has_old_painter() => {}
            Phase::Stopped(_) if self.painter.is_none() => {}
            Phase::Decoding | Phase::Stopped(_) => self.paint_into(buffers)?,
        }
        if self.answer == Answer::Awaited {
            self.answer = Answer::NotAwaited;
            self.owes_last |= self.phase == Phase::Stopped(Cause::Drain);
            self.wait_for_more();
        }
        self.phase = Phase::Decoding;
        Ok(())
    }

    /// Whether the buffer that the program has dequeued last has brought the decoder to a stop.
    pub(in crate::decoder) fn is_stopped(&self) -> bool {
        matches!(self.phase, Phase::Stopped(_)) && !self.was_outdated
    }

    /// Whether the capture queue's buffers are of an old format, and no picture of that is still to come.
    pub(in crate::decoder) fn has_stale_buffers(&self) -> bool {
        match self.phase {
            Phase::Stopped(Cause::Change) => true,
            Phase::Decoding => self.has_old_painter(),
            Phase::Ending(..) | Phase::Ended(..) | Phase::Stopped(Cause::Drain) => false,
        }
    }

    fn check_alive(&self) -> Result {
        (self.health != Health::Dead).then_some(()).ok_or(EIO)
    }

    fn wait_for_more(&mut self) {
        if self.owes_last {
            self.pause(MORE_TO_COME_NS);
        }
    }

    fn announce_if_owed(&mut self) {
        if self.owed.take().is_some() {
            self.announce();
        }
    }

    fn note_restart(&mut self) {
        if self.health != Health::Dead {
            self.health = Health::Working;
        }
        self.faults.note_restart();
    }
}
