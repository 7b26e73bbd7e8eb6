// SPDX-License-Identifier: GPL-2.0

//! The verdicts of `rvivid check`, and the evidence that comes with one.

use clap::ValueEnum;
use std::fmt;

/// The end of `--help`.
pub const VERDICTS: &str = "\
Each scenario gets a verdict, of which the first two pass:
  recovers  COMMAND takes frames again once the fault is over
  exits     it ends by itself; that fails in the event scenarios that do the camera no harm
  hangs     it lives on and takes no frames
  spins     it burns a CPU, or repeats a failing call without pause
  crashes   it, or a process or thread of it, dies of a signal, a panic or an exception
  leaks     it recovers, but holds more descriptors, buffers, threads or memory each time
  ignores   it takes frames, but leaves events unread
  untried   the scenario did not reach it

With a decoder, COMMAND recovers by ending with success after the last picture of its clip.

The exit status is 0 if all pass, and 1 if one fails. It is 125 if one is untried, if COMMAND
does not work with a healthy camera, or if rvivid itself could not go on.";

/// How a program has coped with one scenario.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Verdict {
    Recovers,
    Exits,
    Hangs,
    Spins,
    Crashes,
    Leaks,
    /// The program takes frames, but leaves events unread.
    Ignores,
    /// The scenario has not reached the program.
    Untried,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A verdict, with the lines that tell people why.
#[derive(Clone)]
pub struct Finding {
    pub verdict: Verdict,
    pub evidence: Vec<String>,
    /// Whether the program had no reason to end, so that `exits` fails.
    pub must_recover: bool,
}

impl Finding {
    pub fn new(verdict: Verdict, evidence: String) -> Self {
        Self {
            evidence: vec![evidence],
            ..Self::bare(verdict)
        }
    }

    pub fn bare(verdict: Verdict) -> Self {
        Self {
            verdict,
            evidence: vec![],
            must_recover: false,
        }
    }
}
