// SPDX-License-Identifier: GPL-2.0

//! Turns the TOML of a camera file into the statements of a model.
//!
//! Keys and values are passed on as they are, so that only the driver's own reader judges them.

use crate::input::{spelling, standard_controls};
use anyhow::{anyhow, bail, ensure, Result};
use camera_model::VERSION;
use std::ops::Range;
use toml_edit::{Document, Item, TableLike, Value};

/// The empty line between the statements about the whole camera and its inputs, formats and
/// controls. No value can contain it, since values have no line feeds.
pub const LISTS_FOLLOW: &str = "\n\n";

/// The lists of a camera. Each member begins a section of the model.
const LISTS: [&str; 3] = ["input", "format", "control"];

/// The statements of one model, each with the line of the camera file that it comes from.
#[derive(Default)]
pub struct Statements(pub Vec<(String, usize)>);

impl Statements {
    pub fn text(&self) -> String {
        String::from_iter(self.0.iter().flat_map(|(statement, _)| [statement, "\n"]))
    }

    /// The line of the camera file from which `line` of the model's text comes.
    pub fn origin(&self, line: Option<u32>) -> usize {
        let statement = line.and_then(|line| self.0.get(line as usize - 1));
        statement.map_or(1, |&(_, origin)| origin)
    }
}

pub fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

/// One member of a list: a table, or a plain value.
#[derive(Clone, Copy)]
struct Member<'a> {
    table: Option<&'a dyn TableLike>,
    value: Option<&'a Value>,
    line: usize,
}

/// Collects the statements of one capture node after another.
struct Translator {
    /// Where each line of the file ends.
    line_ends: Vec<usize>,
    statements: Statements,
}

/// The statements of each capture node in a camera file.
pub fn of(file: &str) -> Result<Vec<Statements>> {
    // TOML does not accept a carriage return alone as a line end.
    let file = file.replace("\r\n", "\n").replace('\r', "\n");
    let mut translator = Translator {
        line_ends: file.match_indices('\n').map(|(place, _)| place).collect(),
        statements: Statements::default(),
    };
    let document = Document::parse(&file).map_err(|error| {
        let mut why = Vec::from_iter(error.message().lines()).join("; ");
        if let Some(key) = error
            .span()
            .filter(|_| why == "duplicate key")
            .and_then(|span| file.get(span))
        {
            why += &format!(" `{key}`");
        }
        anyhow!(
            "line {}: this is not TOML: {}",
            translator.line(error.span()),
            why.escape_debug()
                .to_string()
                .replace("\\\"", "\"")
                .replace("\\'", "'")
        )
    })?;
    let root = document.as_table();
    let version = root.get("version").ok_or(anyhow!(
        "line 1: a camera file begins with 'version = {VERSION}'"
    ))?;
    ensure!(
        version.is_integer(),
        "line {}: the version is a whole number with no quotation marks, as in 'version = {VERSION}'",
        translator.line(version.span())
    );
    ensure!(
        version.as_integer() == Some(VERSION.into()),
        "line {}: this rvivid knows only version {VERSION} of camera files",
        translator.line(version.span())
    );
    let mut nodes = vec![translator.camera(root, 1, &["version", "node"])?];
    for node in translator.members(root, "node") {
        let table = node
            .table
            .ok_or(anyhow!("line {}: a node is a table", node.line))?;
        nodes.push(translator.camera(table, node.line, &[])?);
    }
    Ok(nodes)
}

/// Whether `key` names `list`, in the singular or the plural: `format` or `formats`.
fn names(key: &str, list: &str) -> bool {
    key == list || key.strip_suffix('s') == Some(list)
}

/// Whether a camera has `key`, and a `section` does not. TOML gives each key to the table above it.
fn is_only_of_camera(key: &str, section: &str) -> bool {
    // The driver's reader lists the keys of a place when it refuses one.
    let is_valid_after = |start: &str| {
        let refusal = super::Model::read(&format!(
            "rvivid-model {VERSION}\n{start}\nunknown-key\nend"
        ))
        .err();
        refusal.is_some_and(|refusal| refusal.problem.valid_words().any(|word| names(key, word)))
    };
    let start = if section == "control" {
        "control 0x980900"
    } else {
        &format!("{section} YUYV")
    };
    let is_list = LISTS.iter().any(|list| names(key, list));
    is_list || (!is_valid_after(start) && is_valid_after(""))
}

impl Translator {
    fn line(&self, span: Option<Range<usize>>) -> usize {
        span.map_or(1, |span| {
            self.line_ends.partition_point(|&end| end < span.start) + 1
        })
    }

    fn line_of_key(&self, table: &dyn TableLike, key: &str, item: &Item) -> usize {
        self.line(table.key(key).and_then(|key| key.span()).or(item.span()))
    }

    fn push(&mut self, statement: String, line: usize) {
        self.statements.0.push((statement, line));
    }

    fn members<'a>(&self, table: &'a dyn TableLike, list: &str) -> Vec<Member<'a>> {
        let of_table = |table: &'a toml_edit::Table| Member {
            table: Some(table),
            value: None,
            line: self.line(table.span()),
        };
        let of_value = |value: &'a Value| Member {
            table: value.as_inline_table().map(|table| table as _),
            value: Some(value),
            line: self.line(value.span()),
        };
        let items = table.iter().filter(|(key, _)| names(key, list));
        let members = items.flat_map(|(_, item)| match item {
            Item::ArrayOfTables(tables) => tables.iter().map(of_table).collect(),
            Item::Value(Value::Array(values)) => values.iter().map(of_value).collect(),
            Item::Value(value) => vec![of_value(value)],
            Item::Table(table) => vec![of_table(table)],
            Item::None => vec![],
        });
        members.collect()
    }

    fn word(&self, value: &Value) -> Result<String> {
        let line = self.line(value.span());
        match value {
            Value::String(text) if text.value().contains(char::is_control) => {
                bail!("line {line}: the text has a control character")
            }
            Value::String(text) => Ok(quoted(text.value())),
            Value::Integer(number) => Ok(number.value().to_string()),
            Value::Boolean(truth) => Ok(truth.value().to_string()),
            _ => bail!("line {line}: expected text, a whole number, true or false"),
        }
    }

    /// Adds a statement for each key of `table`, except the keys in `taken`, which the caller
    /// handles.
    fn settings(&mut self, table: &dyn TableLike, taken: &[&str]) -> Result<()> {
        let mut entries = Vec::from_iter(
            table
                .iter()
                .filter(|(key, _)| !taken.iter().any(|taken| names(key, taken))),
        );
        // Put a control's `type` first, since it decides how the other values are read.
        entries.sort_by_key(|&(key, _)| key != "type");
        for (key, item) in entries {
            let line = self.line_of_key(table, key, item);
            let is_plain = key
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
            let begins_section = ["input", "format", "control", "end"]
                .iter()
                .any(|word| key.eq_ignore_ascii_case(word));
            ensure!(
                is_plain && !key.is_empty() && !begins_section,
                "line {line}: no key here is called '{}'",
                key.escape_debug()
            );
            let words = match item {
                Item::Value(Value::Array(values)) => values
                    .iter()
                    .map(|value| self.word(value))
                    .collect::<Result<_>>()?,
                Item::Value(value) if !value.is_inline_table() => vec![self.word(value)?],
                // Pass on a placeholder. The driver's reader then refuses either the key or the
                // value.
                _ => vec![quoted("a table")],
            };
            self.push(format!("{key} {}", words.join(" ")), line);
        }
        Ok(())
    }

    /// Begins a section such as `format "YUYV"`, and adds the member's other keys. The section's
    /// value is that of `key` if the member is a table, and otherwise the member itself.
    fn begin(
        &mut self,
        section: &str,
        member: Member<'_>,
        key: &str,
        taken: &[&str],
    ) -> Result<()> {
        let value = member
            .table
            .map_or(member.value, |table| table.get(key)?.as_value());
        let (word, line) = match (value, section) {
            (Some(value), _) => (self.word(value)?, self.line(value.span())),
            (None, "control") => (self.standard_id(member)?.to_string(), member.line),
            (None, _) => bail!("line {}: the {section} has no '{key}'", member.line),
        };
        self.push(format!("{section} {word}"), line);
        let Some(table) = member.table else {
            return Ok(());
        };
        if let Some((key, item)) = table
            .iter()
            .find(|(key, _)| is_only_of_camera(key, section))
        {
            bail!(
                "line {}: '{key}' is a key of the camera, but here it belongs to the {section} on line {}; move it above the first [[{section}s]]",
                self.line_of_key(table, key, item),
                member.line
            );
        }
        self.settings(table, &[&[key], taken].concat())
    }

    fn standard_id(&self, control: Member<'_>) -> Result<u32> {
        let name = control.table.and_then(|table| table.get("name")?.as_str());
        let name = name.ok_or(anyhow!(
            "line {}: the control has neither 'id' nor 'name'",
            control.line
        ))?;
        standard_controls::find(name)
            .map(|(_, id)| id)
            .ok_or_else(|| {
                let advice =
                    spelling::did_you_mean(spelling::nearest(name, standard_controls::names()));
                anyhow!(
                    "line {}: '{}' is not a control that rvivid knows, so it needs an 'id'{advice}",
                    control.line,
                    name.escape_debug()
                )
            })
    }

    /// Adds the items of a menu. Those in an array count from 0, and a table has the indices as
    /// keys.
    fn items(&mut self, control: &dyn TableLike) -> Result<()> {
        let mut items = vec![];
        for (place, member) in self.members(control, "item").into_iter().enumerate() {
            let Some(table) = member.table else {
                items.extend(member.value.map(|value| (place, value)));
                continue;
            };
            for (key, item) in table.iter() {
                let entry = key.parse().ok().zip(item.as_value());
                items.push(entry.ok_or(anyhow!(
                    "line {}: an item is like 1 = \"Manual\"",
                    self.line(item.span())
                ))?);
            }
        }
        items.sort_by_key(|&(index, _)| index);
        for (index, value) in items {
            self.push(
                format!("item {index} {}", self.word(value)?),
                self.line(value.span()),
            );
        }
        Ok(())
    }

    fn camera(&mut self, table: &dyn TableLike, line: usize, taken: &[&str]) -> Result<Statements> {
        self.push(format!("rvivid-model {VERSION}"), line);
        self.settings(table, &[taken, &LISTS].concat())?;
        self.push(String::new(), line);
        for input in self.members(table, "input") {
            self.begin("input", input, "name", &[])?;
        }
        for format in self.members(table, "format") {
            self.begin("format", format, "code", &["mode"])?;
            for mode in format
                .table
                .map(|format| self.members(format, "mode"))
                .unwrap_or_default()
            {
                let text = mode.value.filter(|value| value.is_str());
                let text = text.ok_or(anyhow!(
                    "line {}: a mode is text, like \"640x480 @ 30\"",
                    mode.line
                ))?;
                self.push(format!("mode {}", self.word(text)?), mode.line);
            }
        }
        for control in self.members(table, "control") {
            self.begin("control", control, "id", &["item"])?;
            control
                .table
                .map_or(Ok(()), |control| self.items(control))?;
        }
        self.push("end".into(), line);
        Ok(std::mem::take(&mut self.statements))
    }
}
