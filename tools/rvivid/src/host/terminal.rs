// SPDX-License-Identifier: GPL-2.0

//! The host's standard streams and its terminal, which `relay` joins to the command's in the guest.

use crate::{protocol::Streams, sys};
use anyhow::Result;
use rustix::termios::{self, OptionalActions, Termios};
use std::{
    fs::File,
    io::{self, IsTerminal},
    os::{fd::AsFd, unix::fs::MetadataExt},
};

/// Standard input, output and error, without the buffers of `std`.
pub struct Stdio(pub [File; 3]);

impl Stdio {
    pub fn new() -> Result<Self> {
        let own = |stream: &dyn AsFd| stream.as_fd().try_clone_to_owned().map(File::from);
        Ok(Self([
            own(&io::stdin())?,
            own(&io::stdout())?,
            own(&io::stderr())?,
        ]))
    }

    /// Streams that all lead to `/dev/null`.
    pub fn unconnected() -> Result<Self> {
        let null = || File::options().read(true).write(true).open("/dev/null");
        Ok(Self([null()?, null()?, null()?]))
    }

    /// Whether we are a background job, which would be stopped if it read the terminal.
    pub fn is_in_background(&self) -> bool {
        sys::is_in_background(&self.0[0])
    }

    /// Describes the streams, so that the guest can give the command ones of the same kind.
    pub fn describe(&self, may_have_terminal: bool) -> Streams {
        let mut on_terminal = self
            .0
            .each_ref()
            .map(|file| may_have_terminal && file.is_terminal());
        on_terminal[0] &= !self.is_in_background();
        let identity = |file: &File| file.metadata().ok().map(|file| (file.dev(), file.ino()));
        Streams {
            on_terminal,
            size: self.0.iter().find_map(sys::window_size).unwrap_or_default(),
            // Use no raw mode in a pipeline, where other programs use the terminal too.
            is_raw: on_terminal[0] && on_terminal[1],
            are_merged: identity(&self.0[1]) == identity(&self.0[2]),
        }
    }
}

/// Keeps the host's terminal in raw mode. Dropping this restores its earlier modes.
pub struct Raw(Termios);

impl Raw {
    pub fn enter() -> Result<Self> {
        let before = termios::tcgetattr(io::stdin())?;
        let mut raw = before.clone();
        raw.make_raw();
        termios::tcsetattr(io::stdin(), OptionalActions::Drain, &raw)?;
        Ok(Self(before))
    }
}

impl Drop for Raw {
    fn drop(&mut self) {
        // That fails only if the terminal has gone.
        let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, &self.0);
    }
}
