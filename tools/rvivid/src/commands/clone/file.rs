// SPDX-License-Identifier: GPL-2.0

//! Writing a camera file.

use crate::input::camera_file;
use camera_model::VERSION;
use std::fmt::{self, Display};

/// Keys and their values in TOML. Text from a report gets in only through [`Table::text`].
#[derive(Clone, Default)]
pub struct Table(Vec<(&'static str, String)>);

/// `text` as one string of TOML, on one line.
pub fn string(text: &str) -> String {
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
        _ => letter.into(),
    };
    format!("\"{}\"", String::from_iter(text.chars().map(escape)))
}

/// Values of TOML as an array, on one line.
pub fn array(values: impl IntoIterator<Item = impl Display>) -> String {
    format!(
        "[{}]",
        Vec::from_iter(values.into_iter().map(|value| value.to_string())).join(", ")
    )
}

/// Likewise with a line for each, unless there is just one.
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
    /// `value` is TOML already.
    pub fn set(&mut self, key: &'static str, value: impl Display) {
        self.0.push((key, value.to_string()));
    }

    pub fn text(&mut self, key: &'static str, text: impl Display) {
        self.set(key, string(&text.to_string()));
    }

    /// Does nothing if there are none.
    pub fn texts(&mut self, key: &'static str, texts: &[impl AsRef<str>]) {
        if !texts.is_empty() {
            self.set(key, array(texts.iter().map(|text| string(text.as_ref()))));
        }
    }

    /// Like [`Table::texts`], with a line for each.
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

/// As an inline table.
impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{{ {} }}",
            Vec::from_iter(self.0.iter().map(|(key, value)| format!("{key} = {value}"))).join(", ")
        )
    }
}

/// One capture node.
#[derive(Default)]
pub struct Camera {
    pub settings: Table,
    pub controls: Vec<Table>,
    pub formats: Vec<Table>,
}

pub fn write(cameras: &[Camera]) -> String {
    let mut file = format!("# A camera for `rvivid run --camera`.\n\nversion = {VERSION}\n");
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

/// Why a camera file could not hold `part`, which gets a format if it has none.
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
