// SPDX-License-Identifier: GPL-2.0

//! Reads the output buffers of a stream in their order, and gives each back when it has been read.

use super::{
    faults::Faults,
    formats::MAX_OUTPUT_BYTES, //
};
use crate::engine::Vmalloc;
use codec::video::{
    self,
    Codec,
    Input,
    Parser,
    Picture,
    Unit, //
};
use core::ops::Range;
use kernel::prelude::*;
use script::fault::Quirk;
use v4l2::{
    buffer::{
        Frame,
        Origin,
        Plane,
        Stamp,
        MAX_BUFFERS, //
    },
    format::Field,
    support::may_log, //
};

/// The part of an output buffer that has data.
struct Payload<'a>(Plane<'a>, Range<usize>);

impl Input for Payload<'_> {
    fn length(&self) -> usize {
        self.1.len()
    }

    fn read<'a>(&self, offset: usize, room: &'a mut [u8]) -> &'a [u8] {
        let length = room.len().min(self.length().saturating_sub(offset));
        let room = room.get_mut(..length).unwrap_or_default();
        match self.0.read(self.1.start.saturating_add(offset), room) {
            Ok(()) => room,
            Err(_) => &[],
        }
    }
}

/// An output buffer that the decoder holds.
struct Held {
    frame: Frame,
    has_error: bool,
    has_picture: bool,
    /// Whether a drain begins once this buffer has been read.
    ends_stream: bool,
}

/// The result of one step of reading.
pub(super) enum Read {
    Picture(Picture<Origin>),
    /// Something else has been read.
    Other,
    /// All that comes before a drain has been read.
    Drained,
    /// No buffer is left to read.
    Starved,
}

/// The reader of one stream. It lasts through seeks.
pub(super) struct Reader {
    parser: Parser<Vmalloc, Origin>,
    /// The buffers, oldest first. The first `spent` have been read, and a fault is holding them back.
    held: KVec<Held>,
    spent: usize,
    /// Whether a drain is under way that has no more buffers to read.
    is_drained: bool,
    previous: Option<Picture<Origin>>,
    /// The error that was logged last. A stream often has the same one in every buffer.
    logged: Option<video::Error>,
    sequence: u32,
}

impl Reader {
    pub(super) fn new(codec: Codec) -> Result<Self> {
        Ok(Self {
            parser: Parser::new(codec)?,
            held: KVec::with_capacity(MAX_BUFFERS as usize, GFP_KERNEL_ACCOUNT)?,
            spent: 0,
            is_drained: false,
            previous: None,
            logged: None,
            sequence: 0,
        })
    }

    pub(super) fn add(&mut self, frame: Frame) {
        // The list has room for as many buffers as the queue can have.
        let _ = self.held.push_within_capacity(Held {
            frame,
            has_error: false,
            has_picture: false,
            ends_stream: false,
        });
    }

    /// Makes a drain follow the buffers that have been added so far.
    pub(super) fn start_drain(&mut self) {
        match self.held.iter_mut().skip(self.spent).last() {
            Some(last) => last.ends_stream = true,
            None => self.is_drained = true,
        }
    }

    pub(super) fn is_draining(&self) -> bool {
        self.is_drained || self.held.iter().any(|held| held.ends_stream)
    }

    /// Lets the reading go on after a drain.
    pub(super) fn end_drain(&mut self) {
        self.is_drained = false;
    }

    /// Takes back [`Reader::end_drain`].
    pub(super) fn repeat_drain(&mut self) {
        self.is_drained = true;
    }

    pub(super) fn cancel_drains(&mut self) {
        self.end_drain();
        self.held
            .iter_mut()
            .for_each(|held| held.ends_stream = false);
    }

    /// Gives up all buffers, and gets ready for another place in the stream.
    pub(super) fn seek(&mut self) {
        self.held.clear();
        self.parser.seek();
        (self.spent, self.is_drained, self.previous, self.sequence) = (0, false, None, 0);
    }

    pub(super) fn read(&mut self, faults: &Faults) -> Read {
        let kept = faults
            .quirk(Quirk::HeldBuffers)
            .filter(|_| !self.is_drained);
        self.give_back(kept.unwrap_or(0) as usize);
        if self.is_drained {
            return Read::Drained;
        }
        let Some(held) = self.held.get_mut(self.spent) else {
            return Read::Starved;
        };
        let (origin, payload) = (held.frame.origin(), held.frame.payload());
        let unit = match payload.len() > MAX_OUTPUT_BYTES as usize {
            true => (!held.has_error).then_some(Err(video::Error::Unsupported(
                "more than 16 MiB in a buffer",
            ))),
            false => self
                .parser
                .next(&Payload(held.frame.plane(), payload), origin),
        };
        let picture = match unit {
            Some(Ok(Unit::Picture(picture))) => Some(picture),
            Some(Ok(unit @ (Unit::End | Unit::Other))) => {
                held.ends_stream |= matches!(unit, Unit::End);
                None
            }
            Some(Err(error)) => {
                if self.logged.replace(error) != Some(error) && may_log() {
                    pr_warn!("decoder: {}\n", format_args!("{error}"));
                }
                held.has_error = true;
                None
            }
            None => {
                self.is_drained = core::mem::take(&mut held.ends_stream);
                self.spent += 1;
                faults.meet(Quirk::HeldBuffers);
                // A damaged buffer in which no picture was found has probably held one.
                let previous = self
                    .previous
                    .filter(|_| held.has_error && !held.has_picture);
                previous.map(|previous| previous.damaged_successor(origin))
            }
        };
        held.has_picture |= picture.is_some();
        self.previous = picture.or(self.previous);
        picture.map_or(Read::Other, Read::Picture)
    }

    /// Returns the buffers that have been read, apart from the last `kept` of them.
    fn give_back(&mut self, kept: usize) {
        while let Some(Ok(held)) = (self.spent > kept).then(|| self.held.remove(0)) {
            let stamp = Stamp {
                sequence: self.sequence,
                timestamp: held.frame.origin().timestamp,
                field: Field::Progressive,
                bytes: 0,
                error: held.has_error,
                last: false,
            };
            held.frame.finish(stamp);
            (self.spent, self.sequence) = (self.spent - 1, self.sequence.wrapping_add(1));
        }
    }
}
