// SPDX-License-Identifier: GPL-2.0

//! Safe abstractions for V4L2 drivers, with the event queues in Rust.
//!
//! A driver makes a [`Device`], implements [`Driver`] and registers a node with a
//! [`node::Builder`]. It raises events through [`Events`]. Controls, formats, buffers, [`dma`],
//! the [`pads`] of a sub-device and the [`media`] graph are optional, and each has a module. So do
//! memory-to-memory nodes such as decoders, in [`m2m`].
//!
//! # Examples
//!
//! This is `samples/driver/metronome.rs`, which the tests build and load.
//!
#![cfg_attr(doc, doc = concat!(
    "```ignore\n", include_str!("../../samples/driver/metronome.rs"), "```"
))]

// The modules are floors, listed from the top, and each uses only those after it.

// The media graph, and building and registering a node.
pub mod media;

pub mod node;

// The kinds of node.
pub mod m2m;
pub mod pads;

pub mod video;

// What all kinds of node have, and their file operations.
mod vdev;

// Buffers, and what fills them.
pub mod dma;
pub mod tpg;

pub mod buffer;

// What a driver implements for each of its nodes.
mod driver;

// Controls, and the devices whose nodes have them.
pub mod control;
mod subdev;

mod device;

// The event queues.
pub mod event;

// What a node is called and lacks, timings, and the kernel's services.
mod profile;
pub mod support;
pub mod timings;

// Plain types, and the way to C.
pub mod format;

mod glue;
mod shared;

mod bindings;

pub use device::{
    Bridge,
    Device, //
};
pub use driver::Driver;
pub use event::Events;
pub use subdev::Subdev;

use glue::{
    copy_name,
    entries,
    errno,
    is_registered,
    raw_device,
    Attachment,
    Invariant, //
};

/// The prefix that the `pr_*` macros put before this crate's messages.
const __LOG_PREFIX: &[u8] = b"v4l2\0";
