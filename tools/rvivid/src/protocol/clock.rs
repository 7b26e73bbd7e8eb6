// SPDX-License-Identifier: GPL-2.0

//! Keeps a guest's clock from skipping time in which the guest waits for the host.
//!
//! `uml/host_clock.c` has the clock. On the host, and in a guest that runs in real time, a claim does nothing.

use crate::console;
use std::{
    fs::File,
    io::{self, Read, Write},
    os::fd::{AsRawFd, BorrowedFd, RawFd},
    path::Path,
    process,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

const DEVICE: &str = "/dev/hostclock";

static SKIPS_IDLE: AtomicBool = AtomicBool::new(false);

/// Finds out whether the clock skips. Only the guest's first program calls this, and not a command that it runs.
pub fn find() {
    SKIPS_IDLE.store(Path::new(DEVICE).exists(), Relaxed);
}

pub fn skips_idle() -> bool {
    SKIPS_IDLE.load(Relaxed)
}

/// Says what becomes of idle time, until it is dropped. Of the kinds below, a later one overrules an earlier one.
#[must_use]
pub struct Claim {
    _file: Option<File>,
}

impl Claim {
    /// Idle time passes in real time while a process waits for `input`.
    pub fn input(input: BorrowedFd<'_>) -> Self {
        Self::new(1, input.as_raw_fd())
    }

    /// Idle time passes in real time, since the host may send something at any moment.
    pub fn pace() -> Self {
        Self::new(2, 0)
    }

    /// Idle time does not pass, since the host owes something.
    pub fn hold() -> Self {
        Self::new(3, 0)
    }

    /// Idle time passes in real time, since the command has ended.
    pub fn end() -> Self {
        Self::new(4, 0)
    }

    fn new(kind: i32, input: RawFd) -> Self {
        let make = || {
            let mut file = File::options().write(true).open(DEVICE)?;
            let words = [kind, input].map(i32::to_ne_bytes);
            file.write_all(words.as_flattened()).map(|()| file)
        };
        // With no claim, the program could see timeouts that are not real.
        let file = skips_idle().then(make).transpose().unwrap_or_else(|error| {
            console::complain(&format!("{DEVICE}: {error}"));
            process::exit(console::FAILURE.into())
        });
        Self { _file: file }
    }
}

/// Holds the clock during each read of what the host sends.
pub struct Owed<R>(pub R);

impl<R: Read> Read for Owed<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let _claim = Claim::hold();
        self.0.read(bytes)
    }
}
