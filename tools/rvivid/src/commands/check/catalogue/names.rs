// SPDX-License-Identifier: GPL-2.0

//! Finds scenarios and groups by the names that the user has typed, for `--only`, `--skip` and the known
//! failures.

use super::{sweep, Scenario, HEALTHY};
use crate::input::spelling;
use anyhow::{ensure, Context, Result};

/// The one of `names` that `word` means. A match in another case will do.
fn find_among<'a>(names: &[&'a str], word: &str) -> Result<&'a str> {
    let names = || names.iter().copied();
    let found = names()
        .find(|name| *name == word)
        .or_else(|| names().find(|name| name.eq_ignore_ascii_case(word)));
    found.with_context(|| {
        let advice = match spelling::nearest(word, names().filter(|name| !name.ends_with("CALL"))) {
            None if word.contains("-at-") || word.contains("-from-") => {
                format!("; {}", sweep::NAMING)
            }
            nearest => spelling::did_you_mean(nearest),
        };
        format!("no scenario is named '{word}'; --list shows them{advice}")
    })
}

/// The name of the scenario that `word` means. That may be one which only another check has.
pub fn find(all: &[Scenario], word: &str) -> Result<String> {
    let names = all.iter().map(|scenario| &*scenario.name).chain([HEALTHY]);
    let found = find_among(&Vec::from_iter(names), word).map(String::from);
    found.or_else(|error| sweep::named(word).map(|trial| trial.name).ok_or(error))
}

/// The places in `all` of the scenarios that `words` name, each with whether it is named itself, and not
/// by its group. A scenario hides a group of the same name.
fn named(all: &[Scenario], words: &[String]) -> Result<Vec<(usize, bool)>> {
    let groups = all.iter().filter_map(|scenario| scenario.group.as_deref());
    let names = Vec::from_iter(all.iter().map(|scenario| &*scenario.name).chain(groups));
    let mut places = vec![];
    for word in words {
        let name = find_among(&names, word)?;
        let members = (0..all.len()).filter(|&place| all[place].group.as_deref() == Some(name));
        match all.iter().position(|scenario| scenario.name == name) {
            Some(place) => places.push((place, true)),
            None => places.extend(members.map(|place| (place, false))),
        }
    }
    Ok(places)
}

/// Keeps the scenarios that `only` names, or all of them if it is empty, apart from those that `skip`
/// names. An empty `only` takes those that must be named only if `is_for_list`.
pub fn choose(
    all: Vec<Scenario>,
    only: &[String],
    skip: &[String],
    is_for_list: bool,
) -> Result<Vec<Scenario>> {
    let (wanted, skipped) = (named(&all, only)?, named(&all, skip)?);
    let is_among = |places: &[(usize, bool)], place| places.iter().any(|named| named.0 == place);
    let mut chosen = vec![];
    for (place, mut scenario) in all.into_iter().enumerate() {
        scenario.is_asked_for |= wanted.contains(&(place, true));
        let is_usual = scenario.is_healthy()
            || (only.is_empty() && (is_for_list || !scenario.must_be_named()));
        if (is_usual || is_among(&wanted, place)) && !is_among(&skipped, place) {
            chosen.push(scenario);
        }
    }
    ensure!(!chosen.is_empty(), "--skip leaves no scenario to run");
    Ok(chosen)
}

#[test]
fn scenarios_are_chosen_by_name_or_by_group() {
    let chosen = |only: &str, skip: &str| {
        let scenario = |(group, name): (Option<&str>, &str)| Scenario {
            group: group.map(String::from),
            name: name.into(),
            ..Scenario::default()
        };
        let all = [
            (Some("one"), "a"),
            (Some("one"), "b"),
            (Some("two"), "c"),
            (None, "two"),
        ]
        .map(scenario);
        let [only, skip] =
            [only, skip].map(|words| Vec::from_iter(words.split_whitespace().map(String::from)));
        let mark =
            |scenario: Scenario| scenario.name + if scenario.is_asked_for { "!" } else { "" };
        choose(all.into(), &only, &skip, false)
            .map(|chosen| Vec::from_iter(chosen.into_iter().map(mark)).join(" "))
            .ok()
    };
    assert_eq!(chosen("", "b").unwrap(), "a c two");
    assert_eq!(chosen("One b", "").unwrap(), "a b!");
    assert_eq!(chosen("two c", "one").unwrap(), "c! two!");
    assert_eq!([chosen("a", "one"), chosen("", "three")], [None, None]);
}
