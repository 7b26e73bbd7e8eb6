// SPDX-License-Identifier: GPL-2.0

//! The host's side of a run: it gets a virtual machine, gives it an order, and stands in for the
//! program.
//!
//! `session` makes the order, `machine` starts QEMU, `relay` passes streams and signals on while
//! the program runs, `shares` serves its files, and `outcome` decides the exit status.

pub mod clip;
pub mod executable;
mod inlet;
pub mod machine;
pub mod outcome;
pub mod process;
pub mod relay;
pub mod session;
pub mod shares;
pub mod terminal;
