// SPDX-License-Identifier: GPL-2.0

//! What scripts do to a camera, as plain data.
//!
//! [`language`] turns the text of a script into steps. The [`Engine`] checks them, keeps them on a
//! timeline until they are due, and puts each [`fault`] in force. What has become of each command
//! is in its [`status`].
//!
//! Nothing here locks, sleeps or reads a clock, and only [`Memory::new`] allocates. So the engine
//! can sit behind a spinlock in a timer interrupt, and be tested on the host.
//!
//! The modules are floors, listed from the top, and each uses only those after it.

#![forbid(unsafe_code)]
// Errors are large because they hold the text that they quote: they must not allocate.
#![allow(clippy::result_large_err)]

// Carries scripts out.
mod engine;

// What programs have done with a camera, for the command.
pub mod handles;
pub mod journal;
pub mod misuse;

// What has become of each command, for programs and for people.
pub mod fields;
pub mod status;

// What a script can say.
pub mod language;

// The table of faults.
pub mod fault;

// The calls and values that commands and faults take.
pub mod call;
mod values;

pub use engine::{
    Deferred,
    DeviceHooks,
    Engine,
    InForce,
    Memory,
    Rehearsal,
    Rules,
    Ticket,
    MAX_WAITING, //
};
