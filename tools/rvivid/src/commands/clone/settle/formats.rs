// SPDX-License-Identifier: GPL-2.0

//! Turns the formats of a node, with their sizes and rates, into those of a camera file.

use super::fitted;
use crate::commands::clone::{
    facts::{Facts, Format, Mode, USUAL_CODE},
    file::{self, Camera, Table},
    notes::Notes,
};
use camera_model::{Choice, Rate, Size, FORMAT_FLAGS};
use std::fmt::Display;

const USUAL_SIZE: Size = Size::new(640, 480);

/// Returns a table for each format, and adds the starting format and mode to `settings`. With
/// `is_digital`, the HDMI signal gives the size, so the formats need none.
pub fn settle(
    facts: &mut Facts,
    is_digital: bool,
    settings: &mut Table,
    notes: &mut Notes,
) -> Vec<Table> {
    let present = &facts.present;
    let is_listed = facts
        .formats
        .as_ref()
        .is_some_and(|formats| !formats.is_empty());
    let formats = facts.formats.get_or_insert_default();
    formats.retain(|format| {
        let is_emulated = format.flags.iter().any(|flag| flag == "emulated");
        if is_emulated {
            notes.left_out(
                format.line,
                format_args!("{}, which libv4l adds", format.code),
            );
        }
        !is_emulated
    });
    let (code, line) = present
        .code
        .unwrap_or((formats.first().map_or(USUAL_CODE, |first| first.code), 0));
    if !formats.iter().any(|format| format.code == code) {
        match is_listed {
            true => notes.assumed(line, format_args!("that {code} is in the list of formats")),
            false => notes.assumed(
                line,
                format_args!("that {code} is the only format; --list-formats-ext would tell"),
            ),
        }
        let (name, flags, modes) = (present.name.clone(), vec![], vec![]);
        formats.push(Format {
            line,
            code,
            name,
            flags,
            modes,
        });
    }

    let modes = || formats.iter().flat_map(|format| &format.modes);
    let discrete = || modes().filter(|mode| matches!(mode.sizes, Choice::One(_)));
    if is_listed && facts.has_asked_for_modes && modes().next().is_none() {
        facts.lacks.push("enum_framesizes");
    }
    if discrete().nth(1).is_some() && modes().all(|mode| mode.rates.is_empty()) {
        facts.lacks.push("enum_frameintervals");
    }

    let size = present
        .size
        .map(|(size, _)| size)
        .filter(|&size| objection(&size.to_string()).is_none());
    let usual = Mode {
        line: 0,
        sizes: Choice::One(size.unwrap_or(USUAL_SIZE)),
        rates: vec![Choice::One(
            facts
                .rate
                .filter(|rate| Rate::parse(&rate.to_string()).is_ok())
                .unwrap_or_default(),
        )],
    };
    if present.code.is_some() && formats[0].code != code {
        settings.text("start_format", code);
    }
    if !is_digital && size.is_some() {
        settings.text("start_mode", to_text(&usual));
    }
    let rate = usual.rates[0].first();
    let mut tables = vec![];
    for format in formats.iter() {
        let mut modes = settle_modes(format, rate, notes);
        if modes.is_empty() && !is_digital {
            modes.push(to_text(&usual));
            notes.assumed(
                format.line,
                format_args!("that {} has only the mode {}", format.code, modes[0]),
            );
        }
        tables.push(describe(format, &modes, notes));
    }
    tables
}

fn describe(format: &Format, modes: &[String], notes: &mut Notes) -> Table {
    let mut table = Table::default();
    table.text("code", format.code);
    if !format.name.is_empty() {
        table.text("name", fitted(&format.name, 31, format.line, notes));
    }
    let (known, unknown): (Vec<_>, Vec<_>) = format
        .flags
        .iter()
        .partition(|flag| FORMAT_FLAGS.iter().any(|(name, _)| name == flag));
    table.texts("flags", &known);
    unknown
        .iter()
        .for_each(|flag| notes.left_out(format.line, format_args!("the flag {flag}")));
    table.lines("modes", modes);
    table
}

/// The modes of `format` that a camera file can hold, as text. `rate` is what the camera runs at in
/// a mode that lists no rate.
fn settle_modes(format: &Format, rate: Rate, notes: &mut Notes) -> Vec<String> {
    let (mut modes, mut is_closed) = (vec![], false);
    for mode in &format.modes {
        let is_range = matches!(mode.sizes, Choice::Range(..));
        let alone = (is_closed || (is_range && !modes.is_empty()))
            .then(|| "a format with a range of sizes can have no other sizes".into());
        let sizes = choice(mode.sizes, |step| step.to_string());
        if let Some(why) = alone.or_else(|| objection(&sizes)) {
            notes.left_out(mode.line, format_args!("{sizes}: {why}"));
            continue;
        }
        let mut text = to_text(mode);
        if let Some(why) = objection(&text) {
            notes.left_out(mode.line, format_args!("the rates of {sizes}: {why}"));
            text = sizes.clone();
        }
        if text == sizes {
            notes.assumed(
                mode.line,
                format_args!("that it runs at {rate} frames a second, and lists no rate"),
            );
        }
        is_closed = is_range;
        modes.push(text);
    }
    modes
}

fn objection(mode: &str) -> Option<String> {
    let mut format = Table::default();
    format.text("code", USUAL_CODE);
    format.texts("modes", &[mode]);
    file::objection(Camera {
        formats: vec![format],
        ..Camera::default()
    })
}

fn to_text(mode: &Mode) -> String {
    let rates = mode
        .rates
        .iter()
        .map(|&rates| choice(rates, |step| format!("{}/{}s", step.seconds, step.frames)));
    match (
        choice(mode.sizes, |step| step.to_string()),
        Vec::from_iter(rates).join(", "),
    ) {
        (sizes, rates) if rates.is_empty() => sizes,
        (sizes, rates) => format!("{sizes} @ {rates}"),
    }
}

fn choice<T: Display>(choice: Choice<T>, step_to_text: fn(T) -> String) -> String {
    match choice {
        Choice::One(value) => value.to_string(),
        Choice::Range(min, max, None) => format!("{min} to {max}"),
        Choice::Range(min, max, Some(step)) => {
            format!("{min} to {max} step {}", step_to_text(step))
        }
    }
}
