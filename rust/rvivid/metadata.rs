// SPDX-License-Identifier: GPL-2.0

//! The metadata node, as UVC cameras have. It gets a buffer for each frame of the capture node.
//!
//! Only a camera whose model asks for it has this node. `frames/header.rs` fills its buffers.

use crate::{
    calls,
    engine::SharedEngine,
    model::{
        self,
        Model, //
    }, //
};
use camera_model::settings::NodeKind;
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
        Listener,
        Policy,
        Topic, //
    },
    format::FourCc,
    node::{
        Builder,
        Call,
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

pub(crate) struct Metadata {
    fourcc: FourCc,
    engine: Arc<SharedEngine>,
}

impl Metadata {
    pub(crate) fn register(
        device: &Arc<Device>,
        card: &CStr,
        number: Option<u8>,
        model: &Model,
        buffers: &Arc<Buffers>,
        events: &Arc<Events>,
        engine: &Arc<SharedEngine>,
    ) -> Result<Registration<Self>> {
        let code = model.properties.metadata.ok_or(EINVAL)?;
        Builder::new(device, card, events)
            .identity(model::identity(model))
            .number(number)
            .metadata(buffers)
            .without(Feature::ReadWrite)
            .without(Feature::LogStatus)
            .register(Self {
                fourcc: FourCc(code.0),
                engine: engine.clone(),
            })
    }
}

#[vtable]
impl Driver for Metadata {
    const NAME: &'static CStr = c"rvivid";
    const INTERCEPTS_MMAP: bool = true;

    fn policy(&self, topic: Topic) -> Result<Policy> {
        self.engine
            .declared(NodeKind::Metadata, topic.kind)
            .ok_or(ENOTTY)
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        self.engine.subscribe(NodeKind::Metadata, listener.topic)
    }

    fn intercepts(&self) -> bool {
        self.engine.awaits_calls()
    }

    fn intercept(&self, call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        calls::intercept(&self.engine, NodeKind::Metadata, call, proceed)
    }
}

impl video::Metadata for Metadata {
    fn format(&self) -> (FourCc, u32) {
        (self.fourcc, BUFFER_BYTES)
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
