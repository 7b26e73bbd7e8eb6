// SPDX-License-Identifier: GPL-2.0

//! What a script does to a camera, as plain data.
//!
//! Nothing here locks, sleeps or reads a clock, and only [`Memory::new`] allocates. So the [`Engine`] can sit behind a spinlock in a timer interrupt, and under property tests on the
//! host.
//!
//! [`language`] turns text into steps. The engine checks them, keeps them on a timeline until
//! they are due, and writes what becomes of each into its [`status`].

#![forbid(unsafe_code)]
// A refusal carries its words, since it must not allocate.
#![allow(clippy::result_large_err)]

pub mod call;
mod engine;
pub mod language;
pub mod status;
pub mod troubles;

pub use engine::faults::{
    Harm,
    Harms, //
};
pub use engine::{
    Deferred,
    DeviceHooks,
    Engine,
    InForce,
    Memory,
    Rules,
    Ticket,
    MAX_WAITING, //
};
