// SPDX-License-Identifier: GPL-2.0

//! `rvivid`: runs a program against a scripted camera.
//!
//! The same static program is the first process of the virtual machine, and `rvivid script` in it.

// A refusal of the driver's parser carries its words.
#![allow(clippy::result_large_err)]

mod camera;
mod check;
mod cli;
mod clone;
mod design;
mod encoding;
mod feed;
mod guest;
mod heap;
mod link;
mod local;
mod machine;
mod observation;
mod pixels;
mod ports;
mod protocol;
mod script_file;
mod session;
mod spelling;
mod standard;
mod steer;
#[allow(unsafe_code)]
mod sys;
mod terminal;
mod trial;

use anyhow::{Context, Result};
use cli::{Action, Cli};
use std::{
    io::{self, Write},
    process::{self, ExitCode},
};

/// The status for all that is not the program's own doing.
const FAILURE: u8 = 125;

fn main() -> ExitCode {
    let result = match Cli::read() {
        Ok(cli) => perform(cli.action),
        Err(error) => {
            let _ = error.print();
            Ok(if error.use_stderr() { FAILURE } else { 0 })
        }
    };
    ExitCode::from(result.unwrap_or_else(|error| {
        complain(&format!("{error:#}"));
        FAILURE
    }))
}

fn perform(action: Action) -> Result<u8> {
    match action {
        Action::Run(run) if run.local => local::run(&run),
        Action::Run(run) => session::run(&run),
        Action::Check(check) => check::run(&check),
        Action::Script(steer) => steer::steer(&steer),
        Action::Clone { source } => clone::run(&source),
        Action::Model { camera, node } => design::print(&camera, node),
        Action::Boot(boot) => session::boot(&boot),
        Action::Document { directory } => cli::document(&directory).map(|()| 0),
        Action::Guest if process::id() == 1 => guest::reap(),
        Action::Guest => guest::serve().map(|()| 0),
    }
}

/// Writes a command's whole output, and returns its status.
fn print(text: &str) -> Result<u8> {
    let mut output = io::stdout().lock();
    let written = output
        .write_all(text.as_bytes())
        .and_then(|()| output.flush());
    written.context("cannot write the output").map(|()| 0)
}

/// Unlike `eprintln!`, this survives a reader that has gone.
fn complain(message: &str) {
    let _ = writeln!(io::stderr(), "rvivid: {message}");
}
