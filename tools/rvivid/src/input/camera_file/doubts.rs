// SPDX-License-Identifier: GPL-2.0

//! Finds what a camera file may say, but is unlikely to mean. Such a file loads, with a warning.

use super::{statements::Statements, Model};
use camera_model::Code;

const COMMON_CODES: &str =
    "MJPG JPEG H264 HEVC YUYV UYVY YVYU VYUY NV12 NV21 NV16 YU12 YV12 GREY RGB3 BGR3 Y10 Y16";
const BROKEN_RATES: &str = "3,75 7,5 12,5 14,98 14,985 23,976 23,98 29,97 59,94 119,88";

/// The warnings about one model, each with its line.
pub fn of(statements: &Statements, model: &Model) -> Vec<String> {
    let doubt = |(statement, line): &(String, usize)| {
        let (key, value) = statement.split_once(' ')?;
        let value = value.trim_matches('"');
        let doubt = match key {
            "format" => small_letters(value),
            "mode" => decimal_comma(value),
            "start_mode" => unlisted_start(model),
            _ => None,
        };
        Some(format!("line {line}: {}", doubt?))
    };
    statements.0.iter().filter_map(doubt).collect()
}

fn small_letters(code: &str) -> Option<String> {
    let meant = COMMON_CODES
        .split(' ')
        .find(|common| common.eq_ignore_ascii_case(code.trim_end()))?;
    (meant != code.trim_end())
        .then(|| format!("'{code}' is taken for a format of its own; did you mean '{meant}'?"))
}

fn decimal_comma(mode: &str) -> Option<String> {
    let is_broken = |word: &&str| {
        let starts_with_zero = word
            .split_once(",0")
            .is_some_and(|(_, rest)| !rest.contains(['.', ',']));
        starts_with_zero || BROKEN_RATES.split(' ').any(|rate| rate == *word)
    };
    let word = mode
        .split_once('@')?
        .1
        .split(' ')
        .map(|word| word.trim_end_matches(','))
        .find(is_broken)?;
    Some(format!(
        "'{word}' is taken for two rates; did you mean '{}'?",
        word.replace(',', ".")
    ))
}

fn unlisted_start(model: &Model) -> Option<String> {
    let start = &model.properties.start;
    let code: Code = start.format.unwrap_or(model.formats().first()?.code);
    let (format, wanted) = (model.format(code)?, model.first_rate());
    let size = model.nearest_size(format, start.size?);
    let rate = model.nearest_rate(format, size, wanted);
    // 30 is near enough to 29.97.
    let is_near =
        start.rate.is_none() || rate.period().abs_diff(wanted.period()) <= wanted.period() / 100;
    (Some(size) != start.size || !is_near)
        .then(|| format!("{code} does not list that start_mode, so it starts with {size} @ {rate}"))
}
