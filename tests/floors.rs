// SPDX-License-Identifier: GPL-2.0

//! Checks that each top-level module of a crate, or of `check`, uses only those that are declared after it. So
//! there is no circle among them.

use std::{fs, process::Command};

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

/// The roots of the crates that have floors.
const ROOTS: [&str; 5] = [
    "../rust/rvivid/rvivid.rs",
    "../rust/v4l2/v4l2.rs",
    "../rust/script/script.rs",
    "../rust/camera_model/camera_model.rs",
    "../tools/rvivid/src/main.rs",
];
/// This module has floors of its own.
const CHECK: &str = "../tools/rvivid/src/commands/check";
/// The first of these may not use the second either, although that is below it.
const APART: (&str, &str) = ("guest", "host");

#[test]
fn the_crates_have_floors() -> Result<(), String> {
    for root in ROOTS {
        check_floors(root, root.rsplit_once('/').unwrap().0, String::from)?;
    }
    // Paths into `check` are made to look like paths from the root of a crate.
    let rebase = |source: String| source.replace("crate::", "").replace("check::", "crate::");
    check_floors(&format!("{CHECK}.rs"), CHECK, rebase)
}

/// Nor may a module use a name that the root defines, since the root is above all floors. One that the root imports
/// is on the floor that it comes from.
fn check_floors(root: &str, directory: &str, rebase: fn(String) -> String) -> Result<(), String> {
    let root_name = root.rsplit_once('/').unwrap().1;
    let root = fs::read_to_string(root).unwrap();
    let floors = Vec::from_iter(root.lines().filter_map(|line| {
        line.trim_start_matches("pub ")
            .strip_prefix("mod ")?
            .strip_suffix(';')
    }));
    let has = |floor: &str, name: &str| {
        let start = format!("use {floor}::");
        let uses = root.split(&start).skip(1);
        let mut words =
            uses.flat_map(|rest| rest.split(';').next().unwrap().split([' ', '{', ',']));
        words.any(|word| word == name)
    };
    let floor_of = |name: &str| {
        floors
            .iter()
            .position(|&floor| floor == name || has(floor, name))
    };
    let mut edges = 0;
    let mut find = Command::new("find");
    find.args([
        directory,
        "-name",
        "*.rs",
        "!",
        "-path",
        "*/tests/*",
        "-printf",
        "%P\n",
    ]);
    let files = String::from_utf8(find.output().unwrap().stdout).unwrap();
    for file in files.lines().filter(|&file| file != root_name) {
        let module = file.split(['/', '.']).next().unwrap();
        let own = floor_of(module).ok_or(format!("{directory}/{file} is on no floor"))?;
        let source = fs::read_to_string(format!("{directory}/{file}")).unwrap();
        for name in imports(&rebase(source), file.split('/').count()) {
            edges += 1;
            // The kernel's `module!` macro defines this one.
            let is_below = name == "LocalModule" || floor_of(&name).is_some_and(|used| used >= own);
            if !is_below || (module, &*name) == APART {
                return Err(format!(
                    "{directory}/{file} uses `{name}`, which is not below it"
                ));
            }
        }
    }
    (edges >= floors.len())
        .then_some(())
        .ok_or(format!("only {edges} imports were found in {directory}"))
}

#[test]
fn every_form_of_import_is_found() {
    let source = "use crate::{a::{x, y}, // crate::no\n b, c::z};\nuse super::super::d; use super::e; fn f() { crate::g::h(i, j) }";
    assert_eq!(imports(source, 2), ["a", "b", "c", "d", "g"]);
}
