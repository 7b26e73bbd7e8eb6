// SPDX-License-Identifier: GPL-2.0

//! Collects the text of the `model` file. configfs passes on at most a page at a time, so a model
//! may take many writes. It is read once its `end` has arrived.

use crate::{
    model::Model,
    uapi::to_failure, //
};
use camera_model::MAX_TEXT_BYTES;
use kernel::{
    prelude::*,
    sync::Arc, //
};
use text::{
    Errno,
    Failure,
    Refusal, //
};

/// The result of one write to the `model` file.
pub(super) enum Written {
    /// The text is not complete yet.
    Part,
    /// The text is complete. It gave this model, or `None` for the built-in camera.
    Whole(Option<Arc<Model>>),
}

/// The text of a model that has been begun but not ended. It is empty at other times.
#[derive(Default)]
pub(super) struct Draft(KVVec<u8>);

impl Draft {
    pub(super) fn is_unfinished(&self) -> bool {
        !self.0.is_empty()
    }

    /// Adds one write to the text. A refusal discards the text, so the writer has to begin again.
    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<Written, Refusal> {
        let mut text = core::mem::take(&mut self.0);
        if bytes.trim_ascii().eq_ignore_ascii_case(b"none") {
            return Ok(Written::Whole(None));
        }
        if camera_model::is_start(bytes) {
            text.clear();
        } else if text.is_empty() {
            return Err(Failure::new(
                Errno::EINVAL,
                "expected 'none', or a model that begins with 'rvivid-model 1'",
            )
            .into());
        }
        if text.len() + bytes.len() > MAX_TEXT_BYTES {
            return Err(Failure::new(Errno::E2BIG, "a model has at most 4 MiB of text").into());
        }
        text.extend_from_slice(bytes, GFP_KERNEL_ACCOUNT)
            .map_err(|error| to_failure(error.into()))?;
        if !camera_model::is_complete(&text) {
            self.0 = text;
            return Ok(Written::Part);
        }
        let model = Arc::new(Model::read(text::decode(&text)?)?, GFP_KERNEL_ACCOUNT);
        Ok(Written::Whole(Some(
            model.map_err(|error| to_failure(error.into()))?,
        )))
    }
}
