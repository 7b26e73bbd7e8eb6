// SPDX-License-Identifier: GPL-2.0

//! The facts in the output of v4l2-ctl, as people paste it.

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

    /// The code that begins its list of formats.
    fn first_format(&self) -> Option<&str> {
        let mut records = self.records.iter().map(|(record, _)| record);
        let first = records.find(|record| record.begins_list())?;
        [first]
            .into_iter()
            .chain(records.take(2))
            .find_map(Record::code)
    }

    /// Whether nothing says that they are two nodes. Only those with no path need this.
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

/// Cuts wherever another node might begin.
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
            // The headings just before belong to what follows.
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

/// The media device has a driver's name too.
fn is_about_media(part: &Part) -> bool {
    matches!(part.records.last(), Some((Record::Heading(heading), _)) if heading == "Media Driver Info")
}

/// Whether the list that is about to begin is one of other formats than those for capturing video.
fn is_other_list(part: &Part) -> bool {
    matches!(part.records.last(), Some((Record::Field(key, kind), _)) if key == "Type" && !kind.starts_with("Video Capture"))
}

/// Puts together what is about the same node.
fn join(parts: Vec<Part>) -> Vec<Part> {
    /// Each is compared with all before it, so their number is bounded.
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
