// SPDX-License-Identifier: GPL-2.0

//! The notes that tell the user what `rvivid clone` has had to assume or leave out.

use std::{collections::BTreeMap, fmt::Display};

/// The most characters of the report that a note quotes.
const MOST_LETTERS: usize = 60;
/// The most lines that are quoted as not understood, and the most runs of lines that one note lists.
const MOST_PLACES: usize = 10;

/// The notes so far. Those with the same text are merged into one.
#[derive(Default)]
pub struct Notes {
    /// Each note's text, with the lines of the report that it is about. 0 means no line.
    lines: BTreeMap<String, Vec<usize>>,
    /// The first lines that were not understood, each with its number, and how many more there were.
    strange: Vec<(usize, String)>,
    more_strange: usize,
    /// The line for notes that have none. With several cameras, it is where the current one begins.
    pub usual_line: usize,
}

impl Notes {
    pub fn assumed(&mut self, line: usize, what: impl Display) {
        self.add(line, format!("assumed {what}"));
    }

    pub fn left_out(&mut self, line: usize, what: impl Display) {
        self.add(line, format!("left out {what}"));
    }

    pub fn not_understood(&mut self, line: usize, text: &str) {
        match self.strange.len() < MOST_PLACES {
            true => self
                .strange
                .push((line, quote(&text.replace(char::is_control, " ")))),
            false => self.more_strange += 1,
        }
    }

    fn add(&mut self, line: usize, text: String) {
        let line = if line == 0 { self.usual_line } else { line };
        // Control characters from a report must not reach the user's terminal.
        self.lines
            .entry(text.replace(char::is_control, " "))
            .or_default()
            .push(line);
    }

    /// The notes as lines to print, in the order of the report. Those about lines that were not understood come
    /// last, since most such lines are only the talk around a report.
    pub fn lines(&self) -> Vec<String> {
        let show = |(text, lines): (&String, &Vec<usize>)| {
            let mut lines = lines.clone();
            lines.sort();
            lines.dedup();
            let mut runs = lines
                .chunk_by(|one, next| one + 1 == *next)
                .map(|run| match run {
                    [first, .., last] => format!("{first} to {last}"),
                    _ => run[0].to_string(),
                });
            match lines[..] {
                [0] => (usize::MAX, text.clone()),
                [line] => (line, format!("line {line}: {text}")),
                _ => {
                    let first = Vec::from_iter(runs.by_ref().take(MOST_PLACES)).join(", ");
                    let more = runs.next().map_or("", |_| " and more");
                    (lines[0], format!("lines {first}{more}: {text}"))
                }
            }
        };
        let mut notes = Vec::from_iter(self.lines.iter().map(show));
        notes.sort();
        let strange = self
            .strange
            .iter()
            .map(|(line, text)| format!("line {line}: left out what is not understood: {text}"));
        let more = (self.more_strange != 0).then(|| {
            format!(
                "left out {} more lines that are not understood",
                self.more_strange
            )
        });
        notes
            .into_iter()
            .map(|(_, note)| note)
            .chain(strange)
            .chain(more)
            .collect()
    }
}

/// The start of `text`, in quotation marks.
pub fn quote(text: &str) -> String {
    let start = String::from_iter(text.chars().take(MOST_LETTERS));
    format!(
        "'{start}{}'",
        if start.len() < text.len() { "..." } else { "" }
    )
}
