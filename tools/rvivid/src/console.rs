// SPDX-License-Identifier: GPL-2.0

//! What the command prints, and its own exit statuses.

use anyhow::{Context, Result};
use std::{
    io::{self, Write},
    time::Duration,
};

/// The exit status for every failure that is not the program's own.
pub const FAILURE: u8 = 125;
/// The exit status for a program that was still running at its timeout.
pub const TIMED_OUT: u8 = 124;
const MOST_LISTED: usize = 10;

/// `text` with its control characters spelled out. It may come from a stranger's file, and must not steer the
/// terminal.
pub fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter.is_control() && !matches!(letter, '\n' | '\t') {
            true => shown.extend(letter.escape_default()),
            false => shown.push(letter),
        }
    }
    shown
}

/// Writes a subcommand's whole output, and returns the exit status 0.
pub fn print(text: &str) -> Result<u8> {
    let mut output = io::stdout().lock();
    let written = output
        .write_all(harmless(text).as_bytes())
        .and_then(|()| output.flush());
    written.context("cannot write the output").map(|()| 0)
}

/// Writes a message to the error output. Unlike `eprintln!`, it does not panic on a closed pipe.
pub fn complain(message: &str) {
    let _ = writeln!(io::stderr(), "rvivid: {}", harmless(message));
}

/// A headline, with the first few of `lines` indented below it.
pub fn list(headline: &str, lines: &[String]) -> String {
    let listed = String::from_iter(
        lines
            .iter()
            .take(MOST_LISTED)
            .map(|line| format!("\n  {line}")),
    );
    match lines.len().saturating_sub(MOST_LISTED) {
        0 => format!("{headline}:{listed}"),
        more => format!("{headline}:{listed}\n  and {more} more"),
    }
}

pub fn first_line(text: &str) -> &str {
    text.lines().next().unwrap_or_default()
}

/// A length of time for a message, such as `1.5 s`.
pub fn seconds(time: Duration) -> String {
    format!("{:.1} s", time.as_secs_f32())
}

/// A call as a program's source names it: `dqbuf` becomes `VIDIOC_DQBUF`.
pub fn call_name(call: &str) -> String {
    match call {
        "open" | "close" | "read" | "write" | "mmap" | "poll" => call.into(),
        _ => format!("VIDIOC_{}", call.to_uppercase()),
    }
}
