// SPDX-License-Identifier: GPL-2.0

//! The verdicts of `rvivid check`, and the evidence that comes with one.

use std::fmt;

/// How a program has coped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Recovers,
    Exits,
    Hangs,
    Spins,
    Crashes,
    Leaks,
    /// The scenario has not reached the program.
    Untried,
}

impl Verdict {
    pub const NAMES: [(&str, Self); 7] = [
        ("recovers", Self::Recovers),
        ("exits", Self::Exits),
        ("hangs", Self::Hangs),
        ("spins", Self::Spins),
        ("crashes", Self::Crashes),
        ("leaks", Self::Leaks),
        ("untried", Self::Untried),
    ];
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let found = Self::NAMES.iter().find(|(_, verdict)| verdict == self);
        f.write_str(found.map_or("", |(name, _)| name))
    }
}

/// A verdict, with the lines that tell people why.
pub struct Finding {
    pub verdict: Verdict,
    pub evidence: Vec<String>,
}

impl Finding {
    pub fn new(verdict: Verdict, evidence: String) -> Self {
        Self {
            verdict,
            evidence: vec![evidence],
        }
    }
}
