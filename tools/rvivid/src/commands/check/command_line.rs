// SPDX-License-Identifier: GPL-2.0

//! Prints command lines for people: the program's own, and those that repeat a single scenario.

use super::options::CheckOptions;
use crate::host::session::Setting;
use clap::{Arg, Args, Command};
use std::{ffi::OsString, os::unix::ffi::OsStrExt};

/// Options that choose scenarios or name files of verdicts. The command line that is printed for
/// repeating one scenario leaves them out.
const NOT_REPEATED: [&str; 7] = [
    "--budget",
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

/// The options among rvivid's own `arguments`, which end with the program's `command`. Each has its name, and
/// its one or two words.
fn options_in(mut arguments: Vec<OsString>, command: &[OsString]) -> Vec<(String, Vec<OsString>)> {
    arguments.truncate(arguments.len().saturating_sub(command.len()));
    let known = CheckOptions::augment_args(Command::new(""));
    let mut given = arguments.into_iter().skip(2).filter(|word| word != "--");
    let mut options = vec![];
    while let Some(word) = given.next() {
        let text = word.to_string_lossy().into_owned();
        let has_value =
            find(&known, &text).is_some_and(|option| option.get_action().takes_values());
        let name = text.split('=').next().unwrap_or_default().into();
        options.push((
            name,
            [word]
                .into_iter()
                .chain(has_value.then(|| given.next()).flatten())
                .collect(),
        ));
    }
    options
}

fn find<'a>(command: &'a Command, name: &str) -> Option<&'a Arg> {
    let long = name.strip_prefix("--")?;
    command.get_arguments().find(|option| {
        option
            .get_long_and_visible_aliases()
            .unwrap_or_default()
            .contains(&long)
    })
}

fn join(
    action: &str,
    options: Vec<(String, Vec<OsString>)>,
    more: &[&str],
    command: &[OsString],
) -> String {
    let words = ["rvivid", action].map(OsString::from).into_iter();
    let options = options.into_iter().flat_map(|(_, words)| words);
    let words = words.chain(options).chain(more.iter().map(OsString::from));
    quoted(&Vec::from_iter(words.chain(command.iter().cloned())))
}

/// The command line that repeats only the scenario `name`.
pub fn repeating(arguments: Vec<OsString>, command: &[OsString], name: &str) -> String {
    let mut options = options_in(arguments, command);
    options.retain(|(option, _)| !NOT_REPEATED.contains(&&**option));
    join("check", options, &["--only", name, "--"], command)
}

/// The command line that runs the program under gdb with `script`. It keeps `--strict` only if `is_strict`, since
/// a misuse would otherwise stop the program too early.
pub fn debugging(
    arguments: Vec<OsString>,
    command: &[OsString],
    script: &str,
    is_strict: bool,
) -> String {
    let shared = Setting::augment_args(Command::new(""));
    let mut options = options_in(arguments, command);
    options.retain(|(option, _)| {
        find(&shared, option).is_some()
            && option != "--skip-idle"
            && (is_strict || option != "--strict")
    });
    let script = Vec::from_iter(
        ["--allow-waiting", "--script", script]
            .into_iter()
            .filter(|_| !script.is_empty()),
    );
    join(
        "run",
        options,
        &[&script[..], &["--", "gdb", "-ex", "run", "--args"]].concat(),
        command,
    )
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
    assert_eq!(
        debugging(words[..10].into(), &words[9..10], "at 5 fail", false),
        "rvivid run --camera hdmi --allow-waiting --script 'at 5 fail' -- gdb -ex run --args sh"
    );
}
