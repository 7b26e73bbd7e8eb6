// SPDX-License-Identifier: GPL-2.0

//! Decides which verdicts pass, from `--require-recovery` and the file of `--known-failures`.

use super::{
    catalogue, device::Kind, options::CheckOptions, output::plain, scenario::Scenario,
    verdict::Verdict,
};
use crate::input::{script_file::Source, spelling};
use anyhow::{anyhow, bail, Result};
use std::path::PathBuf;

/// What a scenario's verdict means for the check as a whole.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grade {
    Passed,
    Failed,
    /// The verdict would fail, but it is listed as a known failure.
    Known,
    /// The scenario does not suit the program or the camera, and the user has not asked for it.
    LeftOut,
}

/// The user's rules for turning a verdict into a `Grade`.
pub struct Policy {
    requires_recovery: bool,
    known: Vec<Known>,
}

/// A known failure: a scenario's name and its verdict. `None` excuses all but `untried`.
type Known = (String, Option<Verdict>);

impl Policy {
    pub fn new(options: &CheckOptions, all: &[Scenario]) -> Result<Self> {
        let read = |path: &PathBuf| {
            read_known(&Source::File(path.clone()).read()?, all)
                .map_err(|error| anyhow!("{}, {error}", path.display()))
        };
        let known = options.known_failures.as_ref().map_or(Ok(vec![]), read)?;
        Ok(Self {
            requires_recovery: options.require_recovery,
            known,
        })
    }

    pub fn grade(&self, name: &str, verdict: Verdict, must_recover: bool) -> Grade {
        let is_meant = |listed: Option<Verdict>| {
            listed.map_or(verdict != Verdict::Untried, |listed| listed == verdict)
        };
        match verdict {
            _ if self.passes(verdict, must_recover) => Grade::Passed,
            _ if self.listed(name).any(is_meant) => Grade::Known,
            _ => Grade::Failed,
        }
    }

    /// Whether the scenario is listed with a verdict that would fail.
    pub fn expects_failure(&self, scenario: &Scenario, kind: &dyn Kind) -> bool {
        let must_recover = kind.exit_can_fail(scenario);
        self.listed(&scenario.name)
            .any(|listed| !listed.is_some_and(|listed| self.passes(listed, must_recover)))
    }

    fn passes(&self, verdict: Verdict, must_recover: bool) -> bool {
        verdict == Verdict::Recovers
            || (verdict == Verdict::Exits && !self.requires_recovery && !must_recover)
    }

    fn listed<'a>(&'a self, name: &'a str) -> impl Iterator<Item = Option<Verdict>> + 'a {
        self.known
            .iter()
            .filter(move |(known, _)| known == name)
            .map(|&(_, verdict)| verdict)
    }
}

/// Reads the known failures. The whole output of a check can serve as those, so the command's own
/// messages are skipped, with the indented lines that continue them.
fn read_known(text: &str, all: &[Scenario]) -> Result<Vec<Known>> {
    let (mut known, mut is_in_message) = (vec![], false);
    for (number, written) in (1..).zip(text.lines()) {
        let line = plain(written.as_bytes());
        is_in_message = line.starts_with("rvivid:")
            || (is_in_message && (line.is_empty() || line.starts_with(char::is_whitespace)));
        // A complaint quotes the line as it is written, with any escape sequences.
        match read_line(&line, all).or_else(|_| read_line(written, all)) {
            Ok(failure) => known.extend(failure),
            Err(_) if is_in_message => {}
            Err(error) => bail!("line {number}: {error}"),
        }
    }
    Ok(known)
}

/// Reads a line such as `replug: hangs`. The evidence that a check prints below a verdict is skipped.
fn read_line(line: &str, all: &[Scenario]) -> Result<Option<Known>> {
    let line = line.split('#').next().unwrap_or_default().trim();
    if line.is_empty() || line.starts_with(['|', '$']) {
        return Ok(None);
    }
    let (name, word) = line.split_once([':', ' ', '\t']).unwrap_or((line, ""));
    let word = word.trim_matches(|letter: char| letter == ':' || letter.is_whitespace());
    let verdict = || spelling::value_of(word, "verdict");
    Ok(Some((
        catalogue::find(all, name.trim())?,
        (!word.is_empty()).then(verdict).transpose()?,
    )))
}

#[test]
fn only_what_is_listed_is_excused() {
    let scenario = |name: &str| Scenario {
        name: name.into(),
        ..Scenario::default()
    };
    let all = [scenario("replug"), scenario("stall")];
    let lines = [
        "\x1b[Krvivid: the script has failed:",
        "  failed: raise eos",
        "replug: hangs  # bug 7",
        "  | it took no frame",
        "  $ rvivid check",
        "",
        "rvivid: 0 passed, 1 failed, in 9 s",
        "  Stall",
    ];
    let known = read_known(&lines.join("\n"), &all).unwrap();
    let policy = Policy {
        requires_recovery: true,
        known,
    };
    for (name, verdict, grade) in [
        ("replug", Verdict::Recovers, Grade::Passed),
        ("replug", Verdict::Hangs, Grade::Known),
        ("replug", Verdict::Crashes, Grade::Failed),
        ("replug", Verdict::Exits, Grade::Failed),
        ("stall", Verdict::Spins, Grade::Known),
        ("stall", Verdict::Untried, Grade::Failed),
    ] {
        assert_eq!(
            policy.grade(name, verdict, false),
            grade,
            "{name}: {verdict}"
        );
    }
    for (line, end) in [("replgu: hangs", "'replug'?"), ("replug: hang", "'hangs'?")] {
        assert!(read_known(&format!("rvivid: done\n{line}"), &all)
            .unwrap_err()
            .to_string()
            .ends_with(end));
    }
}
