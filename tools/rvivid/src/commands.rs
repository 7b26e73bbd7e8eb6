// SPDX-License-Identifier: GPL-2.0

//! The subcommands. `cli` defines their options, and each has a module that carries it out.

mod check;
mod cli;
mod clone;
mod exec;
mod hold;
mod model;
mod run;
mod script;

use crate::{
    architecture::Architecture,
    console::{print, FAILURE},
    guest,
    host::{machine, shares},
};
use anyhow::Result;
use clap::error::ErrorKind;
use cli::{Action, Cli};
use std::{
    env,
    os::unix::process::CommandExt,
    process::{self, Command},
};

/// Does what the command line says. Returns the exit status.
pub fn run() -> Result<u8> {
    if env::args_os()
        .next()
        .is_some_and(|name| name == guest::foreign::STAND_IN)
    {
        return guest::foreign::stand_in();
    }
    // A test in a foreign guest may start the host's copy of the command, which is then emulated and cannot do all.
    if Architecture::of_file(guest::COMMAND.as_ref()).is_some_and(Architecture::is_foreign) {
        return Err(Command::new(guest::COMMAND)
            .args(env::args_os().skip(1))
            .exec()
            .into());
    }
    let action = match Cli::read() {
        Ok(cli) => cli.action,
        Err(error) if error.kind() == ErrorKind::DisplayVersion => {
            return print(&format!("{error}{}\n", machine::kernel_name()));
        }
        Err(error) => {
            let _ = error.print();
            if error.use_stderr() && cli::is_steering() {
                script::fail_the_run(&error.to_string());
            }
            return Ok(if error.use_stderr() { FAILURE } else { 0 });
        }
    };
    match action {
        Action::Run(options) => run::run(&options),
        Action::Check(options) => check::run(&options),
        Action::Exec(options) => exec::run(&options),
        Action::Hold(options) => hold::run(&options),
        Action::Script(options) => script::run(&options),
        Action::Clone { source } => clone::run(&source),
        Action::Model { camera, node } => model::run(&camera, node),
        Action::Boot(options) => run::boot(&options),
        Action::Document { directory } => cli::document(&directory).map(|()| 0),
        Action::KeepFiles => Ok(shares::keep().map(|()| 0)?),
        Action::Guest if process::id() == 1 => guest::reap(),
        Action::Guest => guest::serve().map(|()| 0),
    }
}
