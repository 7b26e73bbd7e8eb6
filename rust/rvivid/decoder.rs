// SPDX-License-Identifier: GPL-2.0

//! A stateful decoder that reads the headers of a stream, and draws the test pattern for each picture.
//!
//! Each open file has a `context`, which serves its ioctls. That owns a `stream`, which goes through the
//! states of the kernel's dev-decoder.rst. The stream reads output buffers with `reader`, fills capture buffers
//! with `painter`, and lists those in `backlog` until they are dequeued. It keeps what the program can ask about
//! in `formats`. `faults` ties all to the script.

mod backlog;
mod context;
mod faults;
mod formats;
mod painter;
mod reader;
mod stream;

use crate::{
    calls,
    debugfs::Handles,
    nodes::{
        Attached,
        DeviceHooks,
        Nodes,
        Socket, //
    }, //
};
use camera_model::{
    kinds::Depths,
    settings::{
        NodeKind,
        Settings, //
    }, //
};
use context::Context;
use faults::Faults;
use kernel::{
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    buffer::Direction,
    event::{
        kind,
        Listener,
        Policy,
        Topic, //
    },
    m2m::{
        File,
        MemoryToMemory, //
    },
    node::{
        Builder,
        Call,
        Registration, //
    },
    support::DebugFile,
    Device,
    Driver,
    Events, //
};

/// The most open files. The kernel charges nobody for the controls of each.
const MAX_FILES: usize = 256;

/// The driver's data for the decoder's one node.
struct Decoder {
    events: Arc<Events>,
    faults: Arc<Faults>,
    depths: Depths,
}

#[vtable]
impl Driver for Decoder {
    const NAME: &'static CStr = c"rvivid";
    const INTERCEPTS_MMAP: bool = true;

    fn policy(&self, topic: Topic) -> Result<Policy> {
        let declared = |node| self.faults.engine.declared(node, topic.kind);
        let policy = match (topic.kind, topic.id) {
            (kind::CTRL, _) | (kind::EOS | kind::SOURCE_CHANGE, 0) => {
                self.depths.policy(topic.kind)
            }
            _ => declared(NodeKind::Capture).or_else(|| declared(NodeKind::Output)),
        };
        policy.ok_or(EINVAL)
    }

    fn add(&self, _events: &Events, listener: Listener) -> Result {
        self.faults
            .engine
            .subscribe(NodeKind::Capture, listener.topic)?;
        self.faults
            .engine
            .subscribe(NodeKind::Output, listener.topic)
    }

    fn intercepts(&self) -> bool {
        self.faults.engine.awaits_calls() || self.faults.engine.journal.is_on()
    }

    /// A call on the output queue counts as one on an output node. So scripts can tell the two queues
    /// apart, and the journal does not take an output buffer for a picture.
    fn intercept(&self, call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        let node = match call.direction() {
            Some(Direction::Output) => NodeKind::Output,
            Some(Direction::Capture) | None => NodeKind::Capture,
        };
        calls::intercept(&self.faults.engine, node, call, proceed)
    }
}

impl MemoryToMemory for Decoder {
    type Context = Context;

    fn open(&self, file: &File) -> Result<Context> {
        if self.events.handles().count() > MAX_FILES {
            return Err(EBUSY);
        }
        Context::new(file, &self.faults)
    }
}

/// A decoder that is plugged in. Dropping this unplugs it, in the order of the fields.
pub(crate) struct Plugged {
    _debug_file: DebugFile<Handles>,
    node: Registration<Decoder>,
    _faults: faults::Owner,
    _attached: Attached,
}

impl Nodes for Plugged {
    fn number(&self, node: NodeKind) -> Option<u16> {
        (node == NodeKind::Capture).then(|| self.node.number())
    }

    fn fail_stream(&self) -> bool {
        self.node.try_fail_stream()
    }
}

pub(crate) fn plug(
    socket: &Socket<'_>,
    settings: &Settings,
    is_multiplanar: bool,
) -> Result<Plugged> {
    let device = Device::new(socket.parent, socket.parent_name)?;
    let (events, faults) = (
        Events::new::<Decoder>()?,
        faults::Owner::new(socket.engine)?,
    );
    let hooks = DeviceHooks {
        events: [
            (NodeKind::Capture, Some(events.clone())),
            (NodeKind::Output, Some(events.clone())),
            (NodeKind::Metadata, None),
            (NodeKind::Subdevice, None),
        ],
        signals: None,
    };
    // Attach before the node appears, so that the first program to open it finds what scripts have set.
    let attached = Attached::new(socket.engine, hooks)?;
    let builder = Builder::new(&device, settings.card.as_c_str(), &events).number(settings.node);
    let builder = match is_multiplanar {
        true => builder.multiplanar_memory_to_memory(),
        false => builder.memory_to_memory(),
    };
    let node = builder.register(Decoder {
        events: events.clone(),
        faults: faults.0.clone(),
        depths: settings.depths,
    })?;
    let handles = Handles([Some(("video", node.number(), events)), None, None, None]);
    Ok(Plugged {
        _debug_file: handles.publish(socket.debugfs, socket.name)?,
        node,
        _faults: faults,
        _attached: attached,
    })
}
