// SPDX-License-Identifier: GPL-2.0

//! The files that may be longer than a page: `status`, `progress`, `journal` and `pictures`.
//!
//! The first two show the script engine's log. The others show the journal, and reading them
//! removes what has been read.

use crate::{
    engine::{
        Engine,
        SharedEngine, //
    },
    journal::Shape, //
};
use kernel::{
    fmt::{
        self,
        Write, //
    },
    prelude::*,
    sync::Arc, //
};
use script::{
    fields::Progress,
    status::Line, //
};
use v4l2::support::LongText;

pub(super) const NAMES: [&CStr; 4] = [c"status", c"progress", c"journal", c"pictures"];

pub(super) struct Reports(pub(super) Arc<SharedEngine>);

impl LongText for Reports {
    fn text(&self, index: usize) -> Result<KVVec<u8>> {
        let mut text = Text(KVVec::new());
        match index {
            0 => self.commands(|line, is_cleared| match is_cleared {
                true => Ok(()),
                false => writeln!(text, "{line}"),
            }),
            1 => self.commands(|line, is_cleared| match is_cleared {
                true => writeln!(text, "{}", Progress::of_cleared(line)),
                false => writeln!(text, "{}", Progress::from(line)),
            }),
            2 => self.journal(&mut text),
            _ => self.pictures(&mut text),
        }
        .map_err(|_| ENOMEM)?;
        Ok(text.0)
    }
}

impl Reports {
    /// Prints each line of the log, after those that have been cleared from it. `print` learns which
    /// of the two a line is.
    fn commands(&self, mut print: impl FnMut(Line, bool) -> fmt::Result) -> Result {
        // The lines are copied out, so that interrupts are not off while they are formatted.
        let mut lines = KVVec::with_capacity(Engine::MAX_LINES, GFP_KERNEL_ACCOUNT)?;
        let cleared = self.0.update(|engine, now| {
            engine.advance(now);
            Iterator::chain(engine.cleared(), engine.status(now))
                .try_for_each(|line| lines.push_within_capacity(line).map_err(|_| ENOSPC))
                .map(|()| engine.cleared().count())
        })?;
        let mut numbered = lines.iter().enumerate();
        Ok(numbered.try_for_each(|(index, &line)| print(line, index < cleared))?)
    }

    fn journal(&self, text: &mut Text) -> Result {
        let unread = self.0.journal.take_entries();
        unread
            .entries
            .iter()
            .try_for_each(|entry| writeln!(text, "{entry}"))?;
        if unread.lost != 0 {
            writeln!(text, "lost {}", unread.lost)?;
        }
        Ok(())
    }

    fn pictures(&self, text: &mut Text) -> Result {
        for picture in self.0.journal.take_pictures() {
            let (time, sequence, bytes) = (picture.time, picture.sequence, picture.bytes.len());
            writeln!(
                text,
                "picture {time} {sequence} {bytes} {}",
                Shape(picture.image)
            )?;
            text.0
                .extend_from_slice(&picture.bytes, GFP_KERNEL_ACCOUNT)?;
        }
        Ok(())
    }
}

struct Text(KVVec<u8>);

impl Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0
            .extend_from_slice(text.as_bytes(), GFP_KERNEL_ACCOUNT)
            .map_err(|_| fmt::Error)
    }
}
