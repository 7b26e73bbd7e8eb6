// SPDX-License-Identifier: GPL-2.0

//! Gathers the `Facts` in a report: the output of v4l2-ctl, as people paste it.
//!
//! `lines` repairs the pasted text, and `record` parses each line. This module sorts the records by
//! node, and `node` reads those of each.

/// A regular expression that is compiled once.
macro_rules! pattern {
    ($text:expr) => {{
        static PATTERN: std::sync::LazyLock<regex_lite::Regex> = std::sync::LazyLock::new(|| {
            regex_lite::Regex::new($text).expect("the tests compile it")
        });
        &*PATTERN
    }};
}

mod control;
mod lines;
mod node;
mod numbers;
mod record;

use super::{facts::Facts, notes::Notes};
use record::Record;

/// The records about one node, each with its line.
#[derive(Default)]
struct Part {
    path: Option<String>,
    records: Vec<(Record, usize)>,
}

impl Part {
    fn field(&self, key: &str) -> Option<&str> {
        self.records.iter().find_map(|(record, _)| match record {
            Record::Field(found, value) if found == key => Some(&**value),
            _ => None,
        })
    }

    /// The code of the first format in the part's list of formats.
    fn first_format(&self) -> Option<&str> {
        let mut records = self.records.iter().map(|(record, _)| record);
        let first = records.find(|record| record.begins_list())?;
        [first]
            .into_iter()
            .chain(records.take(2))
            .find_map(Record::code)
    }

    /// Whether both parts may be about one node: their identities and first formats do not
    /// conflict.
    fn may_be(&self, other: &Self) -> bool {
        let agree = |one: Option<&str>, other: Option<&str>| {
            one.zip(other).is_none_or(|(one, other)| one == other)
        };
        let keys = ["Driver name", "Card type", "Bus info", "Device Caps"];
        keys.iter()
            .all(|key| agree(self.field(key), other.field(key)))
            && agree(self.first_format(), other.first_format())
    }
}

pub fn read(text: &str, notes: &mut Notes) -> Vec<Facts> {
    let records = lines::tidy(text)
        .into_iter()
        .filter_map(|line| Some((Record::parse(&line.text)?, line.number)));
    let nodes = join(split(records));
    nodes
        .into_iter()
        .map(|part| node::read(part.path, part.records, notes))
        .collect()
}

/// Cuts the records into parts wherever another node might begin. `join` undoes needless cuts.
fn split(records: impl Iterator<Item = (Record, usize)>) -> Vec<Part> {
    let (mut parts, mut part) = (vec![], Part::default());
    let (mut has_identity, mut has_list) = (false, false);
    for (record, line) in records {
        let next_path = match &record {
            Record::Command { path, .. } => Some(path.clone()),
            Record::Node(path) if part.path.as_ref() == Some(path) => continue,
            Record::Node(path) => Some(Some(path.clone())),
            Record::Field(key, _)
                if key == "Driver name" && has_identity && !is_about_media(&part) =>
            {
                Some(None)
            }
            record if record.begins_list() && has_list && !is_other_list(&part) => Some(None),
            _ => None,
        };
        if let Some(path) = next_path {
            // Headings just before the cut belong to the new part.
            let kept = part
                .records
                .iter()
                .rposition(|(record, _)| !record.is_heading())
                .map_or(0, |last| last + 1);
            let is_marked = matches!(record, Record::Command { .. } | Record::Node(_));
            let records = part
                .records
                .split_off(if is_marked { part.records.len() } else { kept });
            parts.push(std::mem::replace(&mut part, Part { path, records }));
            (has_identity, has_list) = (false, false);
        }
        has_identity |= matches!(&record, Record::Field(key, _) if key == "Driver name");
        has_list |= record.begins_list() && !is_other_list(&part);
        part.records.push((record, line));
    }
    parts.push(part);
    parts
}

/// Whether the heading `Media Driver Info` has just come. The `Driver name` below it is that of the
/// media device, and begins no new node.
fn is_about_media(part: &Part) -> bool {
    matches!(part.records.last(), Some((Record::Heading(heading), _)) if heading == "Media Driver Info")
}

/// Whether the list of formats that is about to begin is for something other than video capture.
fn is_other_list(part: &Part) -> bool {
    matches!(part.records.last(), Some((Record::Field(key, kind), _)) if key == "Type" && !kind.starts_with("Video Capture"))
}

/// Merges the parts that are about the same node.
fn join(parts: Vec<Part>) -> Vec<Part> {
    /// Each part is compared with all earlier nodes, so their number needs a limit.
    const MOST_NODES: usize = 256;
    let mut nodes: Vec<Part> = vec![];
    for part in parts {
        let last = nodes.len().checked_sub(1);
        let same = match &part.path {
            _ if nodes.len() == MOST_NODES => last,
            Some(_) => nodes
                .iter()
                .position(|node| node.path == part.path && node.may_be(&part)),
            None => last.filter(|&last| nodes[last].may_be(&part)),
        };
        match same {
            Some(same) => nodes[same].records.extend(part.records),
            None => nodes.push(part),
        }
    }
    nodes
}
