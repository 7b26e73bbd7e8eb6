// SPDX-License-Identifier: GPL-2.0

//! Fills the capture buffers of a stream. Each picture is the test pattern with its number, as nothing is
//! really decoded.

use super::{
    backlog::Shown,
    formats::{
        Formats,
        Needs, //
    }, //
};
use crate::{
    effects::Applier,
    journal::Journal, //
};
use codec::video::Kind;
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
        Plane,
        Stamp,
        MAX_BUFFERS, //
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
    /// What the stream had announced when the queue was set up.
    pub(super) needs: Option<Needs>,
    pub(super) buffers: Allocation,
    /// The indices of the buffers that have had the latest pictures, oldest first.
    references: KVec<u32>,
    generator: Generator,
    applier: Applier,
    /// The `sequence` of the next buffer.
    pub(super) sequence: u32,
}

impl Painter {
    /// Fails with `EINVAL` if the `buffers` are too few or too short for the capture format.
    pub(super) fn new(
        formats: &Formats,
        buffers: Allocation,
        sequence: u32,
        journal: &Journal,
    ) -> Result<Self> {
        let image = formats.fit(buffers)?;
        let this = Self {
            image,
            needs: formats.needs,
            buffers,
            references: KVec::with_capacity(MAX_BUFFERS as usize, GFP_KERNEL_ACCOUNT)?,
            generator: Generator::for_image(&image)?,
            applier: Applier::default(),
            sequence,
        };
        journal.note_stream(image);
        Ok(this)
    }

    /// The buffers whose pictures a real decoder would still refer to: all that the stream needs, but one.
    pub(super) fn references(&self) -> &[u32] {
        &self.references
    }

    fn add_reference(&mut self, index: u32) {
        self.references.retain(|other| *other != index);
        // The list has room for each buffer of the queue.
        let _ = self.references.push_within_capacity(index);
        let needed = self.needs.map_or(1, |needs| needs.parameters.buffers);
        if self.references.len() >= needed as usize {
            let _ = self.references.remove(0);
        }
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

    /// Gives the program a picture.
    pub(super) fn show(
        &mut self,
        mut frame: Frame,
        shown: &Shown,
        is_last: bool,
        journal: &Journal,
    ) {
        let &Shown {
            number,
            ref picture,
            ref effects,
        } = shown;
        self.add_reference(frame.index());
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
