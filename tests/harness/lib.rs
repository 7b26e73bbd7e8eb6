// SPDX-License-Identifier: GPL-2.0

//! What the guest tests and the benchmarks share: thin clients of the kernel's interfaces.

#![cfg(feature = "guest")]

mod camera;
pub mod decoder;
mod node;
mod offer;
mod planes;
mod process;
mod stream;
mod twin;
mod wait;

pub use camera::{Camera, CONFIGFS};
pub use node::{Event, Node};
pub use offer::DmaBuf;
pub use process::{
    edu, in_child, load, node_named, read, shell, succeeds, unload, unload_all, vivid, vivid_with,
    wait_for_child, Background,
};
pub use stream::{Frame, Mapping, Stream};
pub use support::{manual, model, models, setting, Random};
pub use twin::Twin;
pub use wait::{eventually, monotonic_ns, Epoll, Sleeper, Trap, PATIENCE};

/// The C definitions.
#[allow(
    clippy::all,
    dead_code,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals
)]
pub mod sys {
    include!(concat!(env!("OUT_DIR"), "/sys.rs"));

    pub const CID_BUTTON: u32 = V4L2_CID_USER_BASE | 0xf000;
    pub const CID_BOOLEAN: u32 = CID_BUTTON + 1;
    pub const CID_INTEGER: u32 = CID_BUTTON + 2;
    pub const CID_INTEGER64: u32 = CID_BUTTON + 3;
    pub const CID_MENU: u32 = CID_BUTTON + 4;
    pub const CID_STRING: u32 = CID_BUTTON + 5;
    pub const CID_BITMASK: u32 = CID_BUTTON + 6;
    pub const CID_INTEGER_MENU: u32 = CID_BUTTON + 7;
    pub const CID_PIXEL_ARRAY: u32 = CID_BUTTON + 14;

    pub const CTRL: u32 = V4L2_EVENT_CTRL;
    pub const INITIAL: u32 = V4L2_EVENT_SUB_FL_SEND_INITIAL;
    pub const FEEDBACK: u32 = V4L2_EVENT_SUB_FL_ALLOW_FEEDBACK;
    pub const CH_VALUE: u32 = V4L2_EVENT_CTRL_CH_VALUE;
    pub const CH_FLAGS: u32 = V4L2_EVENT_CTRL_CH_FLAGS;
    pub const CH_RANGE: u32 = V4L2_EVENT_CTRL_CH_RANGE;
    pub const CH_DIMENSIONS: u32 = V4L2_EVENT_CTRL_CH_DIMENSIONS;
}

/// The result of a system call, with the errno if it failed.
pub type Outcome<T = ()> = Result<T, i32>;

/// Turns a C return value into an [`Outcome`].
pub fn outcome(result: isize) -> Outcome<usize> {
    usize::try_from(result).map_err(|_| errno(std::io::Error::last_os_error()))
}

pub fn errno(error: std::io::Error) -> i32 {
    error.raw_os_error().unwrap_or_else(|| panic!("{error}"))
}
