// SPDX-License-Identifier: GPL-2.0

//! Judges the stored records of real runs. The name of each begins with the verdict that it must get.
//!
//! `rvivid check --records DIR` makes such records. Long output has been cut out of these.

use super::*;
use crate::commands::check::{
    trial,
    verdict::{Ruling, Verdict},
};
use regex_lite::Regex;
use std::{collections::BTreeSet, fs};

const RECORDS: &str = "../../tests/records";

fn stored(name: &str) -> String {
    fs::read_to_string(format!("{RECORDS}/{name}")).unwrap()
}

fn ruling(text: &str) -> Ruling {
    let mut lines = text.lines();
    let (device, plan) = serde_json::from_str(lines.next().unwrap()).unwrap();
    let mut ask = |_| Ok(serde_json::from_str(lines.next().unwrap())?);
    trial::assess(kind_of(&device).method(), &plan, &mut ask)
        .unwrap()
        .ruling
}

/// Users name these in their CI, so each must always have the same scenarios.
#[test]
fn a_released_group_keeps_its_scenarios() {
    let groups = |kind: &dyn Kind| {
        let all = kind.scenarios().unwrap();
        let is_apt = |scenario: &Scenario| {
            scenario.group.is_some()
                && scenario
                    .demands
                    .iter()
                    .all(|demand| kind.demands().contains(demand))
        };
        assert!(all.iter().all(is_apt));
        move |name: &str| {
            all.iter()
                .filter(|scenario| scenario.group.as_deref() == Some(name))
                .count()
        }
    };
    assert_eq!(
        ["basic", "buffers", "events", "long", "unusual"].map(groups(&camera::Camera)),
        [26, 4, 10, 8, 7]
    );
    assert_eq!(
        ["variants", "failures"].map(groups(&decoder::Decoder)),
        [6, 9]
    );
}

#[test]
fn each_record_gets_its_verdict_whatever_the_words_for_people() {
    let words = Regex::new(r#"\\ttext=[^\\"]*"#).unwrap();
    let mut verdicts = BTreeSet::new();
    for entry in fs::read_dir(RECORDS).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let text = stored(&name);
        let reworded = words.replace_all(&text, r"\ttext=failed: (2 frames to go)");
        assert!(!text.contains("phase=") || text != reworded);
        for ruling in [ruling(&text), ruling(&reworded)] {
            let (verdict, evidence) = (ruling.verdict(), ruling.evidence);
            assert!(
                name.starts_with(&format!("{verdict}-")),
                "{name}: {verdict}, {evidence:?}"
            );
            verdicts.insert(verdict.to_string());
        }
    }
    assert_eq!(
        verdicts.len(),
        <Verdict as clap::ValueEnum>::value_variants().len(),
        "each verdict needs a record in tests/records"
    );
}

#[test]
fn an_exit_fails_only_after_the_gap() {
    let record = stored("exits-at-a-gap.jsonl");
    assert!(ruling(&record).must_recover());
    assert!(!ruling(&record.replace("v4l2_event_merged", "v4l2_event_raised")).must_recover());
}

#[test]
fn a_second_demand_does_not_weaken_the_first() {
    let record = stored("exits-on-error.jsonl")
        .replace(r#""demands":[]"#, r#""demands":["Survive","SurviveGap"]"#);
    assert!(ruling(&record).must_recover());
}

#[test]
fn success_before_the_end_of_a_clip_fails() {
    assert!(ruling(&stored("exits-before-the-end-of-a-clip.jsonl")).must_recover());
}

#[test]
fn one_fact_changes_the_verdict() {
    for (name, fact, other, verdict) in [
        (
            "exits-on-error",
            r#""status":768"#,
            r#""status":11"#,
            Verdict::Crashes,
        ),
        (
            "exits-on-error",
            "phase=done",
            "phase=waiting",
            Verdict::Untried,
        ),
        (
            "crashes-at-unplug",
            "phase=done",
            "phase=running",
            Verdict::Crashes,
        ),
        (
            "leaks-at-start",
            r#""nodes":5"#,
            r#""nodes":2"#,
            Verdict::Recovers,
        ),
        (
            "recovers-from-replug",
            r#""failed":[]"#,
            r#""failed":["the feed"]"#,
            Verdict::Untried,
        ),
    ] {
        let changed = stored(&format!("{name}.jsonl")).replace(fact, other);
        assert_eq!(ruling(&changed).verdict(), verdict, "{name}: {other}");
    }
}
