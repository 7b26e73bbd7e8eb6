// SPDX-License-Identifier: GPL-2.0

//! The verdicts of `rvivid check`, and the evidence that comes with one.

use clap::ValueEnum;
use std::fmt;

/// How a program has coped with one scenario. `cli::VERDICTS` explains each.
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
