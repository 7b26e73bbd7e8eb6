// SPDX-License-Identifier: GPL-2.0

//! The report of `--html`: one page with a timeline for each scenario.
//!
//! The page needs no other file, and has no JavaScript.

mod chart;

use super::{
    case::Case,
    policy::Grade,
    scenario::Origin,
    timeline::{Lane, Mark},
    trial::Assessment,
};
use crate::console::seconds;
use chart::{class, escape};

const LEGEND: &str = "In a timeline, <span class=\"key bad\"></span> is a fault or an error, \
    <span class=\"key routine\"></span> is one of many that are alike, such as a good frame, and \
    <span class=\"key\"></span> is anything else. Point at a mark to read it. The CPU lane is full when the \
    program uses a whole CPU.";

/// `setting` names what the check has run on. `error` says why it has stopped early, if it has.
pub fn report(
    command: &str,
    setting: &str,
    summary: &str,
    cases: &[Case],
    error: Option<&str>,
) -> String {
    let link = |case: &Case| {
        format!(
            "<a href=\"#{0}\">{1} {0}</a>\n",
            escape(&case.scenario.name),
            badge(case)
        )
    };
    let mut failures_first = Vec::from_iter(cases);
    failures_first.sort_by_key(|case| {
        (
            case.grade != Grade::Failed,
            case.grade == Grade::LeftOut,
            case.same_as.is_some(),
        )
    });
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
         <title>rvivid check: {command}</title>\n<style>\n{style}</style>\n\
         <h1>rvivid check</h1>\n<p><code>{command}</code></p>\n<p>{summary}, on {setting}.</p>\n{error}<nav>\n{links}</nav>\n<p>{LEGEND}</p>\n{sections}</html>\n",
        command = escape(command),
        setting = escape(setting),
        summary = escape(summary),
        error = error.map_or_else(String::new, |error| format!("<pre class=\"error\">The check has stopped: {}</pre>\n", escape(error))),
        style = include_str!("page.css").split_once('\n').unwrap_or_default().1,
        links = String::from_iter(failures_first.iter().copied().map(link)),
        sections = String::from_iter(failures_first.into_iter().map(section)),
    )
}

fn badge(case: &Case) -> String {
    let words = match case.grade {
        Grade::LeftOut => "left out".into(),
        Grade::Known => format!("{}, known", case.verdict()),
        Grade::Passed | Grade::Failed => case.verdict().to_string(),
    };
    format!("<span class=\"verdict {:?}\">{words}</span>", case.grade)
}

fn section(case: &Case) -> String {
    // The frames of a stack are indented.
    let item = |line: &String| match line.strip_prefix("  ") {
        Some(frame) => format!("<li class=\"frame\"><code>{}</code></li>\n", escape(frame)),
        None => format!("<li>{}</li>\n", escape(line)),
    };
    let evidence = case.evidence();
    // There may be hundreds of trials of calls, and only their failures need a timeline.
    let is_routine = case.scenario.origin == Origin::Made
        && (case.grade != Grade::Failed || case.same_as.is_some());
    let assessment = case
        .assessment
        .as_ref()
        .filter(|_| !is_routine || case.scenario.is_asked_for);
    format!(
        "<section id=\"{name}\">\n<h2>{name} {badge}</h2>\n<p>{summary}</p>\n<ul>\n{evidence}</ul>\n{record}</section>\n",
        name = escape(&case.scenario.name),
        badge = badge(case),
        summary = escape(&case.scenario.summary),
        evidence = String::from_iter(evidence.iter().map(item)),
        record = assessment.map_or_else(String::new, |assessment| record(case, assessment)),
    )
}

fn record(case: &Case, assessment: &Assessment) -> String {
    let said = assessment
        .output
        .iter()
        .map(|(time, line)| Mark::at(Lane::Output, *time, line.clone()));
    let mut marks = Vec::from_iter(assessment.marks.iter().cloned().chain(said));
    marks.sort_by_key(|mark| mark.span[0]);

    let pictures = assessment.pictures.iter().map(|picture| {
        format!(
            "<figure><img alt=\"no picture in this frame\" src=\"data:image/jpeg;base64,{}\"><figcaption>{}: {}</figcaption></figure>\n",
            escape(&picture.jpeg),
            seconds(picture.time),
            escape(&format!("frame {}, {}", picture.sequence, picture.format))
        )
    });
    let log = marks
        .iter()
        .filter(|mark| class(mark) != "routine")
        .map(|mark| {
            let (time, lane) = (mark.span[0].as_secs_f32(), mark.lane.name());
            format!(
                "<tr class=\"{}\"><td>{time:.3} s<td>{lane}<td>{}\n",
                class(mark),
                escape(&mark.label)
            )
        });
    format!(
        "{}<div class=\"pictures\">\n{}</div>\n<details><summary>The script, the calls and the output, as text</summary>\n\
         <pre>{}</pre>\n<table class=\"log\">\n{}</table>\n</details>\n<p><code>$ {}</code></p>\n",
        chart::draw(&marks, &assessment.cpu, assessment.length),
        String::from_iter(pictures),
        escape(&assessment.commands.join("\n")),
        String::from_iter(log),
        escape(&case.repeats.join("\n$ ")),
    )
}
