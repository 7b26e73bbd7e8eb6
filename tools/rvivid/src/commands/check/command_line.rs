// SPDX-License-Identifier: GPL-2.0

//! Prints command lines for people: the program's own, and the one that repeats a single scenario.

use std::{ffi::OsString, os::unix::ffi::OsStrExt};

/// Options that choose scenarios or name files of verdicts. The command line that is printed for
/// repeating one scenario leaves them out.
const NOT_REPEATED: [&str; 6] = [
    "--only",
    "--skip",
    "--junit",
    "--html",
    "--known-failures",
    "--records",
];

/// Joins `words` into one command line, quoted for a shell.
pub fn quoted(words: &[OsString]) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_./=,:+".contains(letter);
    let quote = |word: &OsString| match word.to_str() {
        Some(word) if !word.is_empty() && word.chars().all(is_plain) => word.into(),
        Some(word) if !word.contains(char::is_control) => {
            shlex::try_quote(word).unwrap_or_default().into_owned()
        }
        _ => format!("$'{}'", word.as_bytes().escape_ascii()),
    };
    Vec::from_iter(words.iter().map(quote)).join(" ")
}

/// The command line that repeats only the scenario `name`. `arguments` are rvivid's own, and end
/// with the program's `command`.
pub fn repeating(mut arguments: Vec<OsString>, command: &[OsString], name: &str) -> String {
    arguments.truncate(arguments.len().saturating_sub(command.len()));
    let (mut words, mut given) = (vec!["rvivid".into()], arguments.into_iter().skip(1));
    while let Some(word) = given.next() {
        let text = word.to_string_lossy();
        match text.split_once('=') {
            None if NOT_REPEATED.contains(&&*text) => _ = given.next(),
            Some((option, _)) if NOT_REPEATED.contains(&option) => {}
            _ => words.extend((word != "--").then_some(word)),
        }
    }
    words.extend(["--only", name, "--"].map(OsString::from));
    quoted(&[&words, command].concat())
}

#[test]
fn the_command_that_repeats_keeps_all_that_matters() {
    let words =
        "/bin/rvivid check --html=a --camera hdmi --only x --patience=9 -- sh --junit it's a\nb";
    let words = Vec::from_iter(words.split(' ').map(OsString::from));
    assert_eq!(
        repeating(words.clone(), &words[9..], "stall"),
        r#"rvivid check --camera hdmi --patience=9 --only stall -- sh --junit "it's" $'a\nb'"#
    );
}
