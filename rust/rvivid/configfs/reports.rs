// SPDX-License-Identifier: GPL-2.0

//! The files that may be longer than a page: `status`, `journal` and `pictures`.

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
use v4l2::support::LongText;

pub(super) const NAMES: [&CStr; 3] = [c"status", c"journal", c"pictures"];

pub(super) struct Reports(pub(super) Arc<SharedEngine>);

impl LongText for Reports {
    fn text(&self, index: usize) -> Result<KVVec<u8>> {
        let mut text = Text(KVVec::new());
        match index {
            0 => self.status(&mut text),
            1 => self.journal(&mut text),
            _ => self.pictures(&mut text),
        }
        .map_err(|_| ENOMEM)?;
        Ok(text.0)
    }
}

impl Reports {
    fn status(&self, text: &mut Text) -> Result {
        // The lines are copied out, so that interrupts are not off while they are formatted.
        let mut lines = KVVec::with_capacity(Engine::MAX_LINES, GFP_KERNEL_ACCOUNT)?;
        self.0.update(|engine, now| {
            engine.advance(now);
            engine
                .status(now)
                .try_for_each(|line| lines.push_within_capacity(line).map_err(|_| ENOSPC))
        })?;
        Ok(lines.iter().try_for_each(|line| writeln!(text, "{line}"))?)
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
