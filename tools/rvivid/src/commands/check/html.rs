// SPDX-License-Identifier: GPL-2.0

//! The report of `--html`: one page with a timeline for each scenario.
//!
//! The page needs no other file, and has no JavaScript.

use super::{
    case::Case,
    judge::Assessment,
    output::plain,
    policy::Grade,
    timeline::{Lane, Mark},
};
use crate::console::seconds;
use std::time::Duration;

const LANES: [(Option<Lane>, &str); 5] = [
    (Some(Lane::Script), "script"),
    (Some(Lane::Frames), "frames"),
    (Some(Lane::Events), "events"),
    (Some(Lane::Calls), "calls"),
    (None, "output"),
];
/// The timeline's left margin, width and lane height, in SVG units.
const LEFT: f32 = 56.0;
const WIDTH: f32 = 960.0;
const LANE_HEIGHT: usize = 24;

fn escape(text: &str) -> String {
    quick_xml::escape::escape(&plain(text.as_bytes())).into()
}

/// `error` says why the check has stopped early, if it has.
pub fn report(command: &str, summary: &str, cases: &[Case], error: Option<&str>) -> String {
    let link = |case: &Case| {
        format!(
            "<a href=\"#{0}\">{0} {1}</a>\n",
            escape(&case.scenario.name),
            badge(case)
        )
    };
    let mut failures_first = Vec::from_iter(cases);
    failures_first.sort_by_key(|case| (case.grade != Grade::Failed, case.grade == Grade::LeftOut));
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
         <title>rvivid check: {command}</title>\n<style>\n{style}</style>\n\
         <h1>rvivid check</h1>\n<p><code>{command}</code></p>\n<p>{summary}. In a timeline, red is a fault or an error, and grey is routine; point at a mark to read it.</p>\n{error}<nav>\n{links}</nav>\n{sections}</html>\n",
        command = escape(command),
        summary = escape(summary),
        error = error.map_or_else(String::new, |error| format!("<pre class=\"error\">The check has stopped: {}</pre>\n", escape(error))),
        style = include_str!("page.css").split_once('\n').unwrap_or_default().1,
        links = String::from_iter(cases.iter().map(link)),
        sections = String::from_iter(failures_first.into_iter().map(section)),
    )
}

fn badge(case: &Case) -> String {
    let words = match case.grade {
        Grade::LeftOut => "left out".into(),
        Grade::Known => format!("{}, known", case.verdict),
        Grade::Passed | Grade::Failed => case.verdict.to_string(),
    };
    format!("<span class=\"verdict {:?}\">{words}</span>", case.grade)
}

fn section(case: &Case) -> String {
    let evidence = case
        .evidence
        .iter()
        .map(|line| format!("<li>{}</li>\n", escape(line)));
    format!(
        "<section id=\"{name}\">\n<h2>{name} {badge}</h2>\n<p>{summary}</p>\n<ul>\n{evidence}</ul>\n{record}</section>\n",
        name = escape(&case.scenario.name),
        badge = badge(case),
        summary = escape(&case.scenario.summary),
        evidence = String::from_iter(evidence),
        record = case.assessment.as_ref().map_or_else(String::new, |assessment| record(case, assessment)),
    )
}

/// One entry of the timeline and of the log below it: a mark, or a line of the program's output.
struct Row<'a> {
    lane: usize,
    span: [Duration; 2],
    label: &'a str,
    class: &'static str,
}

fn record(case: &Case, assessment: &Assessment) -> String {
    let place = |wanted| {
        LANES
            .iter()
            .position(|&(lane, _)| lane == wanted)
            .unwrap_or(0)
    };
    let class = |mark: &Mark| match (mark.is_bad, mark.is_routine) {
        (true, _) => "bad",
        (_, true) => "routine",
        _ => "",
    };
    let marks = assessment.marks.iter().map(|mark| Row {
        lane: place(Some(mark.lane)),
        span: mark.span,
        label: &mark.label,
        class: class(mark),
    });
    let lines = assessment.output.iter().map(|(time, label)| Row {
        lane: place(None),
        span: [*time; 2],
        label,
        class: "",
    });
    let mut rows = Vec::from_iter(marks.chain(lines));
    rows.sort_by_key(|row| row.span[0]);

    let pictures = assessment.pictures.iter().map(|picture| {
        format!(
            "<figure><img alt=\"no picture in this frame\" src=\"data:image/jpeg;base64,{}\"><figcaption>{}: {}</figcaption></figure>\n",
            escape(&picture.jpeg),
            seconds(picture.time),
            escape(&format!("frame {}, {}", picture.sequence, picture.format))
        )
    });
    let log = rows.iter().filter(|row| row.class != "routine").map(|row| {
        let (time, lane) = (row.span[0].as_secs_f32(), LANES[row.lane].1);
        format!(
            "<tr class=\"{}\"><td>{time:.3} s<td>{lane}<td>{}\n",
            row.class,
            escape(row.label)
        )
    });
    format!(
        "{}<div class=\"pictures\">\n{}</div>\n<details><summary>The script, the calls and the output, as text</summary>\n\
         <pre>{}</pre>\n<table class=\"log\">\n{}</table>\n</details>\n<p><code>$ {}</code></p>\n",
        timeline(&rows, assessment.length),
        String::from_iter(pictures),
        escape(&assessment.commands.join("\n")),
        String::from_iter(log),
        escape(&case.repeat),
    )
}

fn timeline(rows: &[Row<'_>], length: Duration) -> String {
    let length = length.as_secs_f32().max(0.1);
    let x = |time: Duration| LEFT + WIDTH * (time.as_secs_f32() / length).min(1.0);
    let bottom = LANES.len() * LANE_HEIGHT;
    let mut svg = format!(
        "<svg viewBox=\"0 0 {} {}\" role=\"img\" aria-label=\"timeline\">\n",
        LEFT + WIDTH + 16.0,
        bottom + 18
    );
    let steps = [100, 200, 500, 1000, 2000, 5000, 10_000].map(Duration::from_millis);
    let step = steps
        .into_iter()
        .find(|step| length / step.as_secs_f32() < 15.0)
        .unwrap_or(Duration::from_secs(60));
    for time in (0..)
        .map(|count| count * step)
        .take_while(|time| time.as_secs_f32() <= length)
    {
        let (x, y, label) = (x(time), bottom + 14, seconds(time));
        svg += &format!("<line x1=\"{x:.1}\" x2=\"{x:.1}\" y2=\"{bottom}\"/><text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"middle\">{label}</text>\n");
    }
    for (lane, (_, name)) in LANES.iter().enumerate() {
        svg += &format!("<text y=\"{}\">{name}</text>\n", lane * LANE_HEIGHT + 16);
    }
    // Draw the bad marks last, so that they are on top.
    for class in ["routine", "", "bad"] {
        for row in rows.iter().filter(|row| row.class == class) {
            let (left, top) = (x(row.span[0]), row.lane * LANE_HEIGHT + 4);
            let width = (x(row.span[1]) - left).max(2.0);
            svg += &format!("<rect class=\"{class}\" x=\"{left:.1}\" y=\"{top}\" width=\"{width:.1}\" height=\"16\"><title>{}</title></rect>\n", escape(row.label));
        }
    }
    // Label each script command beside its mark, cut short where the next mark begins.
    let commands = Vec::from_iter(rows.iter().filter(|row| row.lane == 0));
    for (index, row) in commands.iter().enumerate() {
        let (left, right) = (
            x(row.span[0]) + 6.0,
            commands
                .get(index + 1)
                .map_or(LEFT + WIDTH, |next| x(next.span[0])),
        );
        let label = String::from_iter(row.label.chars().take(((right - left) / 6.5) as usize));
        svg += &format!("<text x=\"{left:.1}\" y=\"16\">{}</text>\n", escape(&label));
    }
    svg + "</svg>\n"
}
