// SPDX-License-Identifier: GPL-2.0

//! Turns what a program has written into plain lines, and picks those that are worth showing.

use crate::protocol::watch::Piece;
use std::{collections::BTreeSet, time::Duration};

/// A line of output, with the time of its start.
pub type Line = (Duration, String);

/// The `shape` of each line that a program has written with a healthy camera.
pub type Shapes = BTreeSet<String>;

/// A transcript has this many lines of the start of the output, and as many of its end.
const KEPT_LINES: usize = 300;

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
pub fn lines_of(output: &[Piece]) -> Vec<Line> {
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

/// A line without the words that have digits. Lines that differ only in a count, a time or an address
/// have the same shape.
pub fn shape(line: &str) -> String {
    let words = line.split(|letter: char| !letter.is_alphanumeric());
    let kept = words.filter(|word| !word.is_empty() && !word.contains(char::is_numeric));
    Vec::from_iter(kept).join(" ")
}

/// The one or two lines that best say why a program has stopped: its first complaint and its last line.
/// Lines that it also writes with a `healthy` camera say nothing about that.
pub fn last_words<'a>(lines: &'a [Line], healthy: &Shapes) -> Vec<&'a str> {
    const COMPLAINTS: [&str; 8] = [
        "error",
        "fail",
        "cannot",
        "can't",
        "could not",
        "unable",
        "no such",
        "timeout",
    ];
    let lines = lines.iter().map(|(_, line)| &**line);
    let mut news =
        Vec::from_iter(lines.filter(|line| {
            line.contains(char::is_alphanumeric) && !healthy.contains(&shape(line))
        }));
    news.dedup();
    let Some((last, earlier)) = news.split_last() else {
        return vec![];
    };
    let is_complaint = |line: &&&str| {
        COMPLAINTS
            .iter()
            .any(|word| line.to_lowercase().contains(word))
    };
    let first = earlier.iter().find(is_complaint).or(earlier.last());
    first
        .filter(|&first| first != last)
        .into_iter()
        .chain([last])
        .copied()
        .collect()
}

/// The first and the last of `lines`, for a report.
pub fn transcript(mut lines: Vec<Line>) -> Vec<Line> {
    if let Some(count @ 2..) = lines.len().checked_sub(2 * KEPT_LINES) {
        let gap = (lines[KEPT_LINES].0, format!("[{count} lines left out]"));
        lines.splice(KEPT_LINES..KEPT_LINES + count, [gap]);
    }
    lines
}

#[test]
fn the_last_words_are_news() {
    let text =
        "frame 7 of 0x3f\nretrying\nDQBUF failed\nclosing\nbye\nbye\n ^^^\nframe 8 of 0xa0\n";
    let lines = lines_of(&[(Duration::ZERO, text.into())]);
    assert_eq!(
        last_words(&lines, &[shape("frame 1 of 0x2")].into()),
        ["DQBUF failed", "bye"]
    );
    assert_eq!(last_words(&lines[3..6], &Shapes::new()), ["closing", "bye"]);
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
