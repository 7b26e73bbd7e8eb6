// SPDX-License-Identifier: GPL-2.0

//! Undoes what terminals, mail, logs and web pages have done to a pasted report.
//!
//! It removes escapes and prefixes such as timestamps, rejoins wrapped lines and splits merged
//! ones, so that `record` gets each line as v4l2-ctl printed it.

use super::record::{starts, Record};
use crate::commands::clone::notes::Notes;
use regex_lite::{Captures, Regex};
use std::collections::BTreeMap;

/// The most kinds of line prefix that are learnt, and the greatest length of one.
const MOST_PREFIXES: usize = 8;
const MOST_PREFIX_BYTES: usize = 160;
/// Wrapped lines are rejoined only up to this length, since no real record is longer.
const MOST_RECORD_BYTES: usize = 400;

/// One line as v4l2-ctl printed it, without the space around it.
pub struct Line {
    /// The number of the report's line on which it begins.
    pub number: usize,
    pub text: String,
}

pub fn tidy(text: &str, notes: &mut Notes) -> Vec<Line> {
    let text = unescape(text);
    let mut was_blank = false;
    // One blank line says as much as many.
    let lines = text.split('\n').zip(1..).filter(|(line, _)| {
        let is_blank = line.trim().is_empty();
        !(std::mem::replace(&mut was_blank, is_blank) && is_blank)
    });
    let mut lines = Vec::from_iter(lines.map(|(line, number)| Line {
        number,
        text: plain_letters(line),
    }));
    keep_new_side(&mut lines, notes);
    let prefixes = learn_prefixes(&lines);
    let width = lines
        .iter()
        .map(|line| line.text.chars().count())
        .max()
        .unwrap_or(0);
    let mut tidied: Vec<Line> = vec![];
    let mut was_full = false;
    for &Line {
        text: ref line,
        number,
    } in &lines
    {
        let (prefix, rest) = strip(line, &prefixes);
        // A prefix such as `/dev/video4 |` may be all that tells two nodes apart, so keep its path.
        if let Some(path) = pattern!(r"/dev/video\d+")
            .find(prefix)
            .filter(|_| starts().is_match(rest))
        {
            let is_known = tidied
                .iter()
                .rev()
                .take(1000)
                .find(|line| line.text.starts_with("/dev/video"));
            if is_known.is_none_or(|line| line.text != path.as_str()) {
                tidied.push(Line {
                    number,
                    text: path.as_str().into(),
                });
            }
        }
        for (place, piece) in pieces(rest).into_iter().enumerate() {
            let last = tidied.last_mut().filter(|_| place == 0);
            match last.and_then(|last| Some((rejoined(&last.text, piece, was_full)?, last))) {
                Some((text, last)) => last.text = text,
                None => tidied.push(Line {
                    number,
                    text: piece.trim().into(),
                }),
            }
        }
        was_full = line.chars().count() == width && !line.ends_with(' ');
    }
    tidied
}

/// If the report is a diff of two, keeps only the newer.
fn keep_new_side(lines: &mut Vec<Line>, notes: &mut Notes) {
    let is_marked = |line: &Line, mark| {
        line.text
            .strip_prefix(mark)
            .is_some_and(|rest| rest.starts_with(' ') || starts().is_match(rest))
    };
    let has = |mark| {
        lines
            .iter()
            .any(|line| is_marked(line, mark) && starts().is_match(&line.text))
    };
    // Either mark alone may be that of a list in Markdown.
    let hunk = lines.iter().find(|line| line.text.starts_with("@@ -"));
    let start = hunk
        .map(|line| line.number)
        .or((has('-') && has('+')).then_some(0));
    if let Some(start) = start {
        lines.retain_mut(|line| {
            if line.number < start {
                return true;
            }
            if line.text.starts_with('+') {
                line.text.replace_range(..1, " ");
            }
            let is_old = line.text.starts_with('-');
            if is_old {
                notes.left_out(line.number, "the old side of a diff");
            }
            !is_old
        });
    }
}

/// Takes off the encodings that apply to the whole text.
fn unescape(text: &str) -> String {
    let mut text = text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace(['\r', '\u{85}', '\u{2028}'], "\n");
    // The report was pasted as a JSON or Python string, with `\n` for its line ends.
    if text.matches(r"\n").count() > 2 * text.matches('\n').count() + 2 {
        text = text
            .replace(r"\r", "")
            .replace(r"\n", "\n")
            .replace(r"\t", "\t")
            .replace(r"\'", "'")
            .replace(r"\/", "/");
    }
    // Mail in quoted-printable.
    if pattern!(r"(min|default|value)=3D|(?m)^=09").is_match(&text) {
        let letter = |found: &Captures<'_>| {
            u8::from_str_radix(&found[1], 16).map_or(String::new(), |byte| char::from(byte).into())
        };
        text = pattern!(r"=([0-7][0-9A-F])")
            .replace_all(&text.replace("=\n", "").replace("=C2=A0", " "), letter)
            .into();
    }
    text = pattern!(r"\x1b(\[[0-9;?]*[A-Za-z]|\][^\x07\x1b\n]*(\x07|\x1b\\))|</?(html|body|pre|code|p|div|span|b|i|em|strong)\b[^<>\n]*>").replace_all(&text, "").into();
    text = pattern!(r"<br ?/?>\n?").replace_all(&text, "\n").into();
    // Markdown's emphasis, within a line or around a whole one.
    text = pattern!(
        r"(?m)\*\*([^*\s][^*\n]*)\*\*|^[ \t]*[*_]{1,2}([^*_\s][^*\n]*[^*_\s])[*_]{1,2}[ \t]*$"
    )
    .replace_all(&text, "$1$2")
    .into();
    let numbered = |found: &Captures<'_>| {
        let number = [(1, 10), (2, 16), (3, 8)]
            .into_iter()
            .find_map(|(group, radix)| u32::from_str_radix(found.get(group)?.as_str(), radix).ok());
        number
            .and_then(char::from_u32)
            .map_or(found[0].into(), String::from)
            .replace('\r', "")
    };
    // HTML gives any letter by its number, and syslog a tab or a line end.
    text = pattern!(r"&#(\d+);|&#[xX]([0-9a-fA-F]+);|#(01[125])")
        .replace_all(&text, numbered)
        .into();
    let entities = [
        ("&nbsp;", " "),
        ("&apos;", "'"),
        ("&quot;", "\""),
        ("&lt;", "<"),
        ("&gt;", ">"),
        ("&amp;", "&"),
    ];
    let markdown = [(r"\_", "_"), (r"\[", "["), (r"\]", "]")];
    entities
        .iter()
        .chain(&markdown)
        .fold(text, |text, (escaped, plain)| text.replace(escaped, plain))
}

/// Expands tabs as a terminal does, drops invisible characters, and turns typographic quotes,
/// dashes and the like back into ASCII.
fn plain_letters(line: &str) -> String {
    let (mut plain, mut column) = (String::new(), 0);
    for letter in line.chars() {
        let (letter, count) = match letter {
            '\t' => (' ', 8 - column % 8),
            '\u{2018}' | '\u{2019}' => ('\'', 1),
            '\u{2010}'..='\u{2015}' | '\u{2212}' => ('-', 1),
            '×' => ('x', 1),
            '\u{ad}'
            | '\u{200b}'..='\u{200f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}' => continue,
            _ if letter.is_whitespace() => (' ', 1),
            _ if letter.is_control() => continue,
            _ => (letter, 1),
        };
        plain.extend([letter; 8].into_iter().take(count));
        column += count;
    }
    plain
}

/// Finds the prefixes that stand before records on several lines, such as a log's timestamps. Each
/// becomes a pattern in which the numbers may differ.
fn learn_prefixes(lines: &[Line]) -> Vec<Regex> {
    let mut counts = BTreeMap::<String, usize>::new();
    for Line { text: line, .. } in lines {
        let prefix = starts()
            .find(line)
            .map_or("", |start| line[..start.start()].trim());
        if !prefix.is_empty() && prefix.len() <= MOST_PREFIX_BYTES {
            let shape = pattern!(r"\d+")
                .replace_all(&regex_lite::escape(prefix), r"\d+")
                .into_owned();
            *counts
                .entry(pattern!(" +").replace_all(&shape, " +").into())
                .or_default() += 1;
        }
    }
    let mut shapes = Vec::from_iter(counts.into_iter().filter(|&(_, count)| count >= 2));
    shapes.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    shapes.truncate(MOST_PREFIXES);
    shapes
        .iter()
        .filter_map(|(shape, _)| Regex::new(&format!("^ *{shape}")).ok())
        .collect()
}

/// Splits a line into its prefix and the rest.
fn strip<'a>(line: &'a str, prefixes: &[Regex]) -> (&'a str, &'a str) {
    let ends = prefixes
        .iter()
        .chain([pattern!(r"^( *[>`])+")])
        .filter_map(|prefix| Some(prefix.find(line)?.end()));
    let (prefix, rest) = line.split_at(ends.max().unwrap_or(0));
    (prefix, rest.trim_end().trim_end_matches('`'))
}

/// Splits a line that holds several records. A web page runs lines together unless they are marked
/// as code.
fn pieces(line: &str) -> Vec<&str> {
    if starts().find_iter(line).nth(2).is_none() {
        return vec![line];
    }
    let headings = pattern!(
        r" (\d+: |([A-Z][a-z]+ ){1,3}Controls |(Field|Flags|Colorspace|Transfer Function|YCbCr\S* Encoding|Quantization|Bytes per Line|Size Image|Frames per second|Read buffers|Serial|Model) +:)"
    );
    let mut cuts = Vec::from_iter(
        starts()
            .find_iter(line)
            .chain(headings.find_iter(line))
            .map(|start| start.start()),
    );
    cuts.extend([0, line.len()]);
    cuts.sort();
    cuts.dedup();
    cuts.windows(2)
        .map(|pair| &line[pair[0]..pair[1]])
        .collect()
}

/// Joins `before` and `piece` if they are halves of one wrapped line. `was_full` says that `before`
/// filled the terminal's width, so the break may be inside a word. Mail breaks only between words.
fn rejoined(before: &str, piece: &str, was_full: bool) -> Option<String> {
    let rest = piece.trim();
    let begins_anew = starts().find(rest).is_some_and(|start| start.start() == 0);
    if begins_anew || rest.is_empty() || before.len() + rest.len() > MOST_RECORD_BYTES {
        return None;
    }
    let first = Record::parse(before)?;
    let is_setting = pattern!(r"^(min|max|step|default|value|flags|dims|elems)=").is_match(rest);
    let join = |gap: &str| {
        let joined = format!("{before}{gap}{rest}");
        let is_one = match (&first, Record::parse(&joined)?) {
            (Record::Control(_, left), Record::Control(_, still_left)) => {
                let goes_on = gap.is_empty()
                    || !left.is_empty()
                    || before.ends_with(',')
                    || rest.starts_with(['(', '[']);
                is_setting || (goes_on && still_left.is_empty())
            }
            (
                _,
                Record::Field(..) | Record::Heading(_) | Record::Class(_) | Record::Command { .. },
            ) => false,
            (_, whole) => !first.is_whole() && whole.is_whole(),
        };
        is_one.then_some(joined)
    };
    let may_be_in_word = was_full && !piece.starts_with(' ') && !is_setting;
    may_be_in_word
        .then(|| join(""))
        .flatten()
        .or_else(|| join(" "))
}
