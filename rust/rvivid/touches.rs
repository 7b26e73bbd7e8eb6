// SPDX-License-Identifier: GPL-2.0

//! Shows the journal each page of a capture buffer that a program touches.

use crate::engine::SharedEngine;
use kernel::page::PAGE_SIZE;
use script::misuse::{
    Access,
    Contents, //
};
use v4l2::buffer::{
    Holder,
    Touch,
    Watcher, //
};

impl Watcher for SharedEngine {
    fn is_watching(&self) -> bool {
        self.journal.is_strict()
    }

    fn touched(&self, touch: Touch) {
        // A buffer stays watched for as long as it exists.
        if !self.is_watching() {
            return;
        }
        let contents = match touch.holder {
            Holder::Driver => Contents::Queued,
            Holder::Reader {
                bytes_used,
                is_error,
            } => Contents::Frame(bytes_used, is_error),
            _ => Contents::Nothing,
        };
        let access = Access {
            buffer: touch.buffer,
            offset: touch.offset,
            addresses: [touch.address, touch.address.wrapping_add(PAGE_SIZE)],
            is_write: touch.is_write,
            contents,
        };
        self.journal.judge_access(access, touch.plane == 0);
    }
}
