// SPDX-License-Identifier: GPL-2.0

//! The `status` file: what has become of each command.

use crate::script::{
    Director,
    Script, //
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

pub(super) struct Status(pub(super) Arc<Script>);

impl LongText for Status {
    fn text(&self) -> Result<KVVec<u8>> {
        // The lines are copied out, so that interrupts are not off while they are formatted.
        let mut lines = KVVec::with_capacity(Director::MAX_LINES, GFP_KERNEL_ACCOUNT)?;
        self.0.direct(|director, now| {
            director.advance(now);
            director
                .status(now)
                .try_for_each(|line| lines.push_within_capacity(line).map_err(|_| ENOSPC))
        })?;
        let mut text = Text(KVVec::new());
        for line in &lines {
            writeln!(text, "{line}").map_err(|_| ENOMEM)?;
        }
        Ok(text.0)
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
