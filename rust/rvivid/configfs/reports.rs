// SPDX-License-Identifier: GPL-2.0

//! The files that may be longer than a page: `status`, `progress`, `journal` and `pictures`.
//!
//! The first two show the script engine's log. The others show the journal, and reading them
//! removes what has been read.

use crate::engine::{
    Engine,
    SharedEngine, //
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
    journal::Entry,
    status::Line, //
};
use v4l2::support::LongText;

pub(super) const NAMES: [&CStr; 4] = [c"status", c"progress", c"journal", c"pictures"];

pub(super) struct Reports(pub(super) Arc<SharedEngine>);

impl LongText for Reports {
    fn text(&self, index: usize) -> Result<KVVec<u8>> {
        let mut text = Text(KVVec::new());
        match index {
            0 => self.commands(false, |line| writeln!(text, "{line}")),
            1 => self.commands(true, |line| writeln!(text, "{}", Progress::from(line))),
            2 => self.journal(&mut text),
            _ => self.pictures(&mut text),
        }
        .map_err(|_| ENOMEM)?;
        Ok(text.0)
    }
}

impl Reports {
    /// Prints each line of the log, after those that have been cleared from it if `with_cleared` is set.
    fn commands(&self, with_cleared: bool, print: impl FnMut(Line) -> fmt::Result) -> Result {
        // The lines are copied out, so that interrupts are not off while they are formatted.
        let mut lines = KVVec::with_capacity(Engine::MAX_LINES, GFP_KERNEL_ACCOUNT)?;
        self.0.update(|engine, now| {
            engine.advance(now);
            Iterator::chain(
                engine.cleared().filter(|_| with_cleared),
                engine.status(now),
            )
            .try_for_each(|line| lines.push_within_capacity(line).map_err(|_| ENOSPC))
        })?;
        Ok(lines.iter().copied().try_for_each(print)?)
    }

    fn journal(&self, text: &mut Text) -> Result {
        let unread = self.0.journal.take_entries();
        unread
            .entries
            .iter()
            .try_for_each(|entry| writeln!(text, "{entry}"))?;
        if unread.lost != 0 {
            writeln!(text, "{}", Entry::Lost(unread.lost))?;
        }
        Ok(())
    }

    fn pictures(&self, text: &mut Text) -> Result {
        for picture in self.0.journal.take_pictures() {
            writeln!(text, "{}", picture.head)?;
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
