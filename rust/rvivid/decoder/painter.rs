// SPDX-License-Identifier: GPL-2.0

//! Fills the capture buffers of a stream. Each picture is the test pattern with its number, as nothing is
//! really decoded.

use crate::{
    effects::Applier,
    journal::Journal, //
};
use codec::video::{
    Kind,
    Picture, //
};
use kernel::{
    fmt::Write,
    prelude::*,
    str::Formatter, //
};
use script::fault::{
    Effects,
    StreamKind, //
};
use v4l2::{
    buffer::{
        Frame,
        FrameKind,
        Origin,
        Plane,
        Stamp, //
    },
    format::{
        Field,
        Image, //
    },
    m2m::Allocation,
    tpg::{
        self,
        Generator, //
    }, //
};

/// Paints the pictures of one format, for a capture queue that is on.
pub(super) struct Painter {
    pub(super) image: Image,
    pub(super) buffers: Allocation,
    generator: Generator,
    applier: Applier,
    /// The `sequence` of the next buffer.
    pub(super) sequence: u32,
}

impl Painter {
    pub(super) fn new(
        image: Image,
        buffers: Allocation,
        sequence: u32,
        journal: &Journal,
    ) -> Result<Self> {
        let generator = Generator::for_image(&image)?;
        journal.note_stream(image);
        Ok(Self {
            image,
            buffers,
            generator,
            applier: Applier::default(),
            sequence,
        })
    }

    /// What the faults need to know of a stream whose next buffer has this length.
    pub(super) fn kind(&self, buffer_bytes: u32) -> StreamKind {
        StreamKind {
            is_generated: true,
            is_jpeg: false,
            has_lines: true,
            frame_bytes: self.image.layout().bytes,
            buffer_bytes,
        }
    }

    /// Gives the program the picture with this `number` in its stream.
    pub(super) fn show(
        &mut self,
        mut frame: Frame,
        (number, picture): (u32, &Picture<Origin>),
        is_last: bool,
        effects: &Effects,
        journal: &Journal,
    ) {
        let mut stamp = Stamp {
            timestamp: effects.timestamp.unwrap_or(picture.tag.timestamp),
            bytes: self.image.layout().bytes,
            error: picture.is_damaged,
            last: is_last,
            ..self.next_stamp()
        };
        let plane = &mut frame.plane();
        if self.draw(plane, number, effects.is_dark).is_err() {
            // A buffer that was queued before a change of size may be too short.
            (stamp.error, stamp.bytes) = (true, 0);
        } else {
            stamp.error |= self
                .applier
                .apply(effects, &self.image, plane, &mut stamp)
                .is_err();
        }
        journal.note_frame(
            &self.image,
            plane,
            &Stamp {
                sequence: number,
                ..stamp
            },
            effects,
        );
        let kind = match picture.kind {
            Kind::Key => FrameKind::Key,
            Kind::Predicted => FrameKind::Predicted,
            Kind::Bidirectional => FrameKind::Bidirectional,
        };
        frame.describe(&picture.tag, Some(kind));
        frame.finish(stamp);
    }

    /// Gives the program a last buffer that has no picture. `number` is that of the stream's next picture.
    pub(super) fn end(&mut self, mut frame: Frame, number: u32, journal: &Journal) {
        let stamp = self.next_stamp();
        journal.note_frame(
            &self.image,
            &frame.plane(),
            &Stamp {
                sequence: number,
                ..stamp
            },
            &Effects::default(),
        );
        frame.finish(stamp);
    }

    /// Counts a buffer, and returns the stamp of an empty last one.
    pub(super) fn next_stamp(&mut self) -> Stamp {
        let sequence = self.sequence;
        self.sequence = sequence.wrapping_add(1);
        Stamp {
            sequence,
            timestamp: 0,
            field: Field::Progressive,
            bytes: 0,
            error: false,
            last: true,
        }
    }

    fn draw(&mut self, plane: &mut Plane<'_>, number: u32, is_dark: bool) -> Result {
        self.generator.prepare(
            if is_dark {
                &tpg::Picture::BLACK
            } else {
                &tpg::Picture::BARS
            },
            0,
        );
        self.generator.draw(plane)?;
        if is_dark {
            return Ok(());
        }
        let mut text = [0; 40];
        Formatter::new(&mut text).write_fmt(fmt!(" frame {number} (not decoded) "))?;
        self.generator
            .label(plane, CStr::from_bytes_until_nul(&text).unwrap_or_default())
    }
}
