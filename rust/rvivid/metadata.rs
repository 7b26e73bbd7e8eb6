// SPDX-License-Identifier: GPL-2.0

//! The metadata node, as UVC cameras have. It gets a buffer for each frame of the capture node.
//!
//! Only a camera whose model asks for it has this node. `frames/header.rs` fills its buffers.

use crate::model::{
    self,
    Model, //
};
use kernel::{
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    buffer::{
        Buffers,
        Streaming, //
    },
    event::{
        Policy,
        Topic, //
    },
    format::FourCc,
    node::{
        Builder,
        Feature,
        Registration, //
    },
    video,
    Device,
    Driver,
    Events, //
};

/// The size of a metadata buffer, which is the same as in uvcvideo.
const BUFFER_BYTES: u32 = 10_240;

pub(crate) struct Metadata(FourCc);

impl Metadata {
    pub(crate) fn register(
        device: &Arc<Device>,
        card: &CStr,
        number: Option<u8>,
        model: &Model,
        buffers: &Arc<Buffers>,
        events: &Arc<Events>,
    ) -> Result<Registration<Self>> {
        let code = model.properties.metadata.ok_or(EINVAL)?;
        Builder::new(device, card, events)
            .identity(model::identity(model))
            .number(number)
            .metadata(buffers)
            .without(Feature::ReadWrite)
            .without(Feature::LogStatus)
            .register(Self(FourCc(code.0)))
    }
}

#[vtable]
impl Driver for Metadata {
    const NAME: &'static CStr = c"rvivid";

    fn policy(&self, _topic: Topic) -> Result<Policy> {
        Err(ENOTTY)
    }
}

impl video::Metadata for Metadata {
    fn format(&self) -> (FourCc, u32) {
        (self.0, BUFFER_BYTES)
    }
}

/// The frames of the capture node drive the stream, so there is nothing to start.
impl Streaming for Metadata {
    fn allocate(&self) -> Result<u32> {
        Ok(BUFFER_BYTES)
    }

    fn start(&self) -> Result {
        Ok(())
    }

    fn stop(&self) {}
}
