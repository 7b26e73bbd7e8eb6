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

mod bindings;
pub mod buffer;
pub mod control;
mod device;
pub mod dma;
pub mod event;
pub mod format;
pub mod m2m;
pub mod media;
pub mod node;
pub mod pads;
mod subdev;
pub mod support;
pub mod timings;
pub mod tpg;
pub mod video;

pub use device::{
    Bridge,
    Device, //
};
pub use event::Events;
pub use node::Driver;
pub use subdev::Subdev;

use kernel::{
    prelude::*,
    sync::atomic::{
        AtomicFlag,
        Relaxed, //
    }, //
};

/// The prefix that the `pr_*` macros put before this crate's messages.
const __LOG_PREFIX: &[u8] = b"v4l2\0";

/// Makes a type invariant in `T`, because its C callbacks were chosen for exactly `T`. Otherwise
/// safe code could coerce `T` to a supertype, whose trait implementations may differ.
type Invariant<T> = core::marker::PhantomData<fn(T) -> T>;

/// Keeps a part, such as a set of controls, from being added to a second node.
struct Attachment(AtomicFlag);

impl Attachment {
    fn new() -> Self {
        Self(AtomicFlag::new(false))
    }

    /// Claims the part for a node. Every call after the first fails with `EBUSY`.
    fn attach(&self) -> Result {
        if self.0.xchg(true, Relaxed) {
            Err(EBUSY)
        } else {
            Ok(())
        }
    }
}

/// Fills a C character array with `text`, cut short if need be, and at least one NUL.
fn copy_name(array: &mut [u8], text: &CStr) {
    array.fill(0);
    let room = array.len().saturating_sub(1);
    for (to, from) in array.iter_mut().zip(text.to_bytes()).take(room) {
        *to = *from;
    }
}

/// Iterates over a list that a driver gives by index, up to the first error. A driver that ignores
/// the index would keep an ioctl busy for minutes, so only the first 65,536 entries count.
fn entries<T>(entry_at: impl Fn(u32) -> Result<T>) -> impl Iterator<Item = T> {
    (0..1 << 16).map_while(move |index| entry_at(index).ok())
}

/// Converts `result` to what a C callback returns: 0 or a negative errno.
#[inline]
fn errno(result: Result) -> c_int {
    result.map_or_else(Error::to_errno, |()| 0)
}
