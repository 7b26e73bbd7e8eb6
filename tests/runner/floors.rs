// SPDX-License-Identifier: GPL-2.0

//! Checks that each top-level module of the driver uses only those that are declared after it.
//! So there is no circle among them.

use crate::shell;
use std::fs;

/// The first name of each path from the root of the crate, in a file that is `depth` modules deep.
fn imports(source: &str, depth: usize) -> Vec<String> {
    let code = String::from_iter(
        source
            .lines()
            .flat_map(|line| [line.split("//").next().unwrap(), " "]),
    );
    let code = code.replace(&"super::".repeat(depth), "crate::");
    let mut names = vec![];
    for rest in code.split("crate::").skip(1) {
        let mut level = 0;
        let mut is_first = true;
        for token in rest.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_')
        {
            let name = token.trim_end_matches(|letter: char| !letter.is_alphanumeric());
            if is_first && !name.is_empty() {
                names.push(name.into());
                is_first = false;
            }
            level += i32::from(token.ends_with('{')) - i32::from(token.ends_with('}'));
            is_first |= level == 1 && token.ends_with(',');
            if level <= 0 || !rest.starts_with('{') {
                break;
            }
        }
    }
    names
}

pub fn check() -> Result<(), String> {
    let root = fs::read_to_string("rust/rvivid/rvivid.rs").unwrap();
    let floors = Vec::from_iter(
        root.lines()
            .filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')),
    );
    let floor_of = |name: &str| floors.iter().position(|&floor| floor == name);
    let mut edges = 0;
    for file in shell("cd rust/rvivid; find * -name '*.rs' ! -path rvivid.rs")
        .1
        .lines()
    {
        let own = floor_of(file.split(['/', '.']).next().unwrap())
            .ok_or(format!("{file} is on no floor"))?;
        let source = fs::read_to_string(format!("rust/rvivid/{file}")).unwrap();
        for name in imports(&source, file.split('/').count()) {
            edges += 1;
            if floor_of(&name).is_some_and(|used| used < own) {
                return Err(format!(
                    "{file} uses `{name}`, which is on a floor above it"
                ));
            }
        }
    }
    (edges >= floors.len())
        .then_some(())
        .ok_or(format!("only {edges} imports were found"))
}

#[test]
fn every_form_of_import_is_found() {
    let source = "use crate::{a::{x, y}, // crate::no\n b, c::z};\nuse super::super::d; use super::e; fn f() { crate::g::h(i, j) }";
    assert_eq!(imports(source, 2), ["a", "b", "c", "d", "g"]);
}
