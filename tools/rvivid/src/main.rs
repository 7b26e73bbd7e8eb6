// SPDX-License-Identifier: GPL-2.0

//! `rvivid`: runs a program against a scripted camera.
//!
//! The same static program is the command on the host, the first process of the virtual machine, and
//! `rvivid script` inside that machine.
//!
//! The modules are floors, listed from the top, and each uses only those after it. `guest` and `host`
//! do not use each other: they meet only in `protocol`.

// A `Refusal` from the driver's parser is large, because it holds the words that it quotes.
#![allow(clippy::result_large_err)]

// The subcommands and their options.
mod commands;

// The first process of the virtual machine, and what it observes.
mod guest;

// Virtual machines, and what the host does for a program that runs in one.
mod host;

// A camera in configfs: in the guest, or with `--local` on the host.
mod camera;

// The files that users write.
mod input;

// The system calls that need `unsafe`.
#[allow(unsafe_code)]
mod sys;

// What the host and the guest say to each other.
mod protocol;

// What differs between CPUs.
mod architecture;

// Messages and exit statuses.
mod console;

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(commands::run().unwrap_or_else(|error| {
        console::complain(&format!("{error:#}"));
        console::FAILURE
    }))
}
