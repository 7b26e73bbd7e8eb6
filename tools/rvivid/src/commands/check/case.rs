// SPDX-License-Identifier: GPL-2.0

//! The result of one scenario, and its text: the verdict, the evidence and the program's output.
//!
//! The terminal and both reports use this text.

use super::{
    catalogue::Scenario,
    judge::Assessment,
    policy::Grade,
    verdict::{Finding, Verdict},
};
use crate::protocol::watch::{Output, Piece};
use std::time::Duration;

/// One scenario with its result.
pub struct Case {
    pub scenario: Scenario,
    pub grade: Grade,
    pub verdict: Verdict,
    pub evidence: Vec<String>,
    /// What the judge has found, or `None` if the scenario was not run.
    pub assessment: Option<Assessment>,
    /// The command line that repeats this scenario alone.
    pub repeat: String,
    pub took: Duration,
}

/// Strips escape sequences and control characters, so that the text is safe on a terminal and in
/// XML.
pub fn plain(bytes: &[u8]) -> String {
    // `strip_str` would drop tabs.
    let spaced = String::from_utf8_lossy(bytes).replace('\t', "    ");
    let is_allowed = |letter: &char| {
        *letter == '\n' || !(letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'))
    };
    strip_ansi_escapes::strip_str(spaced)
        .chars()
        .filter(is_allowed)
        .collect()
}

/// The lines of the program's output, each with the time of its start.
fn lines_of<'a>(output: impl IntoIterator<Item = &'a Piece>) -> Vec<(Duration, String)> {
    let (mut lines, mut is_open) = (Vec::<(Duration, Vec<u8>)>::new(), false);
    for (time, bytes) in output {
        for part in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
            match lines.last_mut().filter(|_| is_open) {
                Some((_, line)) => line.extend(part),
                None => lines.push((*time, part.into())),
            }
            is_open = !part.ends_with(b"\r") && !part.ends_with(b"\n");
        }
    }
    let lines = lines
        .iter()
        .map(|(time, line)| (*time, plain(line).trim_end().to_owned()));
    lines.filter(|(_, line)| !line.is_empty()).collect()
}

/// The lines before the part of the output that was left out, and those after it.
fn halves(output: &Output) -> [Vec<(Duration, String)>; 2] {
    match output.left_out {
        0 => [lines_of(output.start.iter().chain(&output.end)), vec![]],
        _ => [lines_of(&output.start), lines_of(&output.end)],
    }
}

/// The evidence of a finding. If the program has not recovered, its last two lines of output
/// follow.
pub fn evidence(finding: &Finding, output: &Output) -> Vec<String> {
    let own = finding
        .evidence
        .iter()
        .flat_map(|evidence| evidence.lines());
    let mut lines = Vec::from_iter(own.map(|line| plain(line.as_bytes())));
    if finding.verdict != Verdict::Recovers {
        let mut said = Vec::from_iter(halves(output).concat().into_iter().map(|(_, line)| line));
        said.dedup();
        let last = &said[said.len().saturating_sub(2)..];
        lines.extend(last.iter().map(|line| format!("it said: {line:.160}")));
    }
    lines
}

impl Case {
    /// The verdict, its evidence and the command that repeats it, as `rvivid check` prints them.
    pub fn text(&self) -> String {
        let evidence = String::from_iter(self.evidence.iter().map(|line| format!("  | {line}\n")));
        let known = if self.grade == Grade::Known {
            "  | that is a known failure\n"
        } else {
            ""
        };
        format!(
            "{}: {}\n{evidence}{known}  $ {}\n",
            self.scenario.name, self.verdict, self.repeat
        )
    }

    /// The program's output, with a line in place of any that was left out.
    pub fn transcript(&self) -> Vec<(Duration, String)> {
        let Some(Assessment { output, .. }) = &self.assessment else {
            return vec![];
        };
        let [start, end] = halves(output);
        let gap = output.end.front().filter(|_| output.left_out != 0);
        let gap = gap.map(|&(time, _)| (time, format!("[{} bytes left out]", output.left_out)));
        start.into_iter().chain(gap).chain(end).collect()
    }
}

#[test]
fn output_becomes_plain_lines() {
    let pieces: [&[u8]; 3] = [
        b"one\r\n\x1b[31mt",
        b"wo\x1b[0m\t\xc3",
        b"\xa9\x07\0\rthree \xff",
    ];
    let output = Vec::from_iter((0..).map(Duration::from_secs).zip(pieces.map(Vec::from)));
    let lines = Vec::from_iter(
        lines_of(&output)
            .into_iter()
            .map(|(time, line)| format!("{} {line}", time.as_secs())),
    );
    assert_eq!(lines, ["0 one", "0 two    é", "2 three \u{fffd}"]);
}
