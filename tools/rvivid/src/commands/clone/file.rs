// SPDX-License-Identifier: GPL-2.0

//! Writes the TOML of a camera file from the tables that `settle` has filled in.
//!
//! `objection` tries one part on the driver's own reader, so that `settle` can leave out a bad one.

use crate::input::camera_file;
use camera_model::VERSION;
use std::fmt::{self, Display};

/// Keys and their values in TOML. Text from a report gets in only through [`Table::text`].
#[derive(Clone, Default)]
pub struct Table(Vec<(&'static str, String)>);

/// Quotes and escapes `text` as a TOML string on one line.
pub fn string(text: &str) -> String {
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
        _ => letter.into(),
    };
    format!("\"{}\"", String::from_iter(text.chars().map(escape)))
}

/// Joins TOML values into an array on one line.
pub fn array(values: impl IntoIterator<Item = impl Display>) -> String {
    format!(
        "[{}]",
        Vec::from_iter(values.into_iter().map(|value| value.to_string())).join(", ")
    )
}

/// Joins TOML values into an array with a line for each, unless there is just one.
fn column(values: &[impl Display]) -> String {
    match values {
        [_] => array(values),
        _ => format!(
            "[\n{}]",
            String::from_iter(values.iter().map(|value| format!("  {value},\n")))
        ),
    }
}

impl Table {
    /// Adds a key whose `value` is TOML already.
    pub fn set(&mut self, key: &'static str, value: impl Display) {
        self.0.push((key, value.to_string()));
    }

    pub fn text(&mut self, key: &'static str, text: impl Display) {
        self.set(key, string(&text.to_string()));
    }

    /// Adds a key with an array of strings, unless `texts` is empty.
    pub fn texts(&mut self, key: &'static str, texts: &[impl AsRef<str>]) {
        if !texts.is_empty() {
            self.set(key, array(texts.iter().map(|text| string(text.as_ref()))));
        }
    }

    /// Like `texts`, but puts each string on a line of its own.
    pub fn lines(&mut self, key: &'static str, texts: &[String]) {
        if !texts.is_empty() {
            self.set(
                key,
                column(&Vec::from_iter(texts.iter().map(|text| string(text)))),
            );
        }
    }

    fn to_lines(&self) -> String {
        String::from_iter(
            self.0
                .iter()
                .map(|(key, value)| format!("{key} = {value}\n")),
        )
    }
}

/// Writes the table in TOML's inline form.
impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{{ {} }}",
            Vec::from_iter(self.0.iter().map(|(key, value)| format!("{key} = {value}"))).join(", ")
        )
    }
}

/// The part of a camera file that describes one capture node.
#[derive(Default)]
pub struct Camera {
    pub settings: Table,
    pub controls: Vec<Table>,
    pub formats: Vec<Table>,
}

pub fn write(cameras: &[Camera]) -> String {
    let mut file = format!("# A camera for `rvivid run --device`.\n\nversion = {VERSION}\n");
    for (camera, place) in cameras.iter().zip(0..) {
        let (heading, owner) = if place == 0 {
            ("", "")
        } else {
            ("\n[[nodes]]\n", "nodes.")
        };
        file += &format!("{heading}{}", camera.settings.to_lines());
        if !camera.controls.is_empty() {
            file += &format!("\ncontrols = {}\n", column(&camera.controls));
        }
        for format in &camera.formats {
            file += &format!("\n[[{owner}formats]]\n{}", format.to_lines());
        }
    }
    file
}

/// Why a camera file with only `part` in it would be refused, or `None` if it is valid. A part with
/// no format is given one first, since every camera needs one.
pub fn objection(mut part: Camera) -> Option<String> {
    if part.formats.is_empty() {
        let mut format = Table::default();
        format.text("code", "YUYV");
        format.texts("modes", &["640x480"]);
        part.formats.push(format);
    }
    let why = camera_file::translate(&write(&[part])).err()?.to_string();
    let why = why.split_once(": ").map_or(&*why, |(_line, why)| why);
    why.lines().next().map(String::from)
}
