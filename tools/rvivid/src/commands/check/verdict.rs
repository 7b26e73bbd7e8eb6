// SPDX-License-Identifier: GPL-2.0

//! The verdicts of `rvivid check`, and the ranking that decides between the findings of a trial.

use clap::ValueEnum;
use std::fmt;

/// The end of `--help`.
pub const VERDICTS: &str = "\
Each scenario gets a verdict, of which the first two pass:
  recovers  COMMAND takes frames again once the fault is over
  exits     it ends by itself; that fails in the scenarios that do the camera no harm
  hangs     it lives on and takes no frames
  spins     it burns a CPU, or repeats a failing call without pause
  crashes   it, or a process or thread of it, dies of a signal, a panic or an exception
  leaks     it recovers, but holds more descriptors, buffers, threads or memory each time
  misuses   with --strict, it breaks a rule of V4L2
  ignores   it leaves events unread
  lags      over a long run, it takes its frames later and later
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
    /// The program breaks a rule of `--strict`.
    Misuses,
    /// The program leaves events unread.
    Ignores,
    /// Over a long life, the program takes its frames later and later.
    Lags,
    /// The scenario has not reached the program.
    Untried,
}

impl Verdict {
    /// Whether it is a failure at some place in the program, which a stack or a debugger can show.
    pub fn has_place(self) -> bool {
        matches!(
            self,
            Self::Crashes | Self::Hangs | Self::Spins | Self::Misuses
        )
    }

    /// What may help a program that gets this verdict even with a healthy device.
    pub fn advice_when_healthy(self) -> &'static str {
        match self {
            Self::Hangs => " (--patience lets it sleep for longer)",
            Self::Spins => " (--timeout lets it work for longer)",
            Self::Recovers
            | Self::Exits
            | Self::Crashes
            | Self::Leaks
            | Self::Misuses
            | Self::Ignores
            | Self::Lags
            | Self::Untried => "",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// What a detector can find. Of several causes, the one that stands first here gives the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// A feed or a command of the script has failed.
    BrokenScript,
    /// A rule of `--strict` has been broken. The driver then ends the program, which is no crash of its own.
    Misuse,
    /// In the healthy run, the program has taken frames and ended with success.
    HealthyEnd,
    /// The faults have not happened to the program.
    NotReached,
    FatalSignal,
    /// The program has printed a crash, or has not got over a signal that it caught.
    ReportedCrash,
    Spin,
    Hang,
    UnreadEvents,
    Leak,
    Lag,
    /// The trial does not show whether the program copes.
    NoProof,
    /// The faults have happened, and the program could notice none of them.
    Missed,
    /// The program has ended although it had no reason to, so that `exits` fails.
    WrongExit,
    Exit,
    Recovery,
}

impl Cause {
    fn verdict(self) -> Verdict {
        match self {
            Self::BrokenScript | Self::NotReached | Self::NoProof | Self::Missed => {
                Verdict::Untried
            }
            Self::FatalSignal | Self::ReportedCrash => Verdict::Crashes,
            Self::Misuse => Verdict::Misuses,
            Self::Spin => Verdict::Spins,
            Self::Hang => Verdict::Hangs,
            Self::UnreadEvents => Verdict::Ignores,
            Self::Leak => Verdict::Leaks,
            Self::Lag => Verdict::Lags,
            Self::WrongExit | Self::Exit => Verdict::Exits,
            Self::HealthyEnd | Self::Recovery => Verdict::Recovers,
        }
    }

    /// Whether it says what the program has done. If not, the evidence of the next finding is shown too.
    fn tells_all(self) -> bool {
        use Cause::*;
        match self {
            BrokenScript | HealthyEnd | NotReached | ReportedCrash => false,
            Misuse | FatalSignal | Spin | Hang | UnreadEvents | Leak | Lag | NoProof | Missed
            | WrongExit | Exit | Recovery => true,
        }
    }
}

/// What one detector has found, with the lines that tell people why.
pub struct Finding {
    pub cause: Cause,
    pub evidence: Vec<String>,
}

impl Finding {
    pub fn new(cause: Cause, evidence: impl Into<String>) -> Self {
        Self::bare(cause).and([evidence.into()])
    }

    pub fn bare(cause: Cause) -> Self {
        Self {
            cause,
            evidence: vec![],
        }
    }

    pub fn and(mut self, evidence: impl IntoIterator<Item = String>) -> Self {
        self.evidence.extend(evidence);
        self
    }
}

/// The verdict of a trial, with its evidence.
#[derive(Clone)]
pub struct Ruling {
    pub cause: Cause,
    pub evidence: Vec<String>,
    /// The lines that show the program's stacks.
    pub stacks: Vec<String>,
    /// What `--strict` has seen that is no bug for certain.
    pub notes: Vec<String>,
}

impl Ruling {
    pub fn verdict(&self) -> Verdict {
        self.cause.verdict()
    }

    /// Whether the program had no reason to end, so that `exits` fails.
    pub fn must_recover(&self) -> bool {
        self.cause == Cause::WrongExit
    }

    /// Ranks the `findings`. Of those with the same cause, the first counts.
    pub fn of(mut findings: Vec<Finding>) -> Self {
        findings.sort_by_key(|finding| finding.cause);
        let cause = findings
            .first()
            .map_or(Cause::NoProof, |finding| finding.cause);
        let mut evidence = vec![];
        for finding in findings {
            evidence.extend(finding.evidence);
            if finding.cause.tells_all() {
                break;
            }
        }
        Self {
            cause,
            evidence,
            stacks: vec![],
            notes: vec![],
        }
    }
}

#[test]
fn the_first_cause_gives_the_verdict() {
    let causes = [Cause::Recovery, Cause::Exit, Cause::ReportedCrash];
    let ruling = Ruling::of(
        causes
            .map(|cause| Finding::new(cause, format!("{cause:?}")))
            .into(),
    );
    assert_eq!(ruling.verdict(), Verdict::Crashes);
    assert_eq!(ruling.evidence, ["ReportedCrash", "Exit"]);
    assert_eq!(Ruling::of(vec![]).verdict(), Verdict::Untried);
}
