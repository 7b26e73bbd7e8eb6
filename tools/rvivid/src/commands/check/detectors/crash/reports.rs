// SPDX-License-Identifier: GPL-2.0

//! Finds the crashes that only a program's output shows, such as a Rust panic in one of its threads.
//!
//! A runtime or a sanitizer reports those in fixed words, and then lets the program end with an ordinary
//! status, or go on.

use crate::commands::check::output::{shape, Line, Shapes};
use regex_lite::Regex;

/// What has happened, the line that reports it, and whether the next line has the cause.
#[rustfmt::skip]
const REPORTS: [(&str, &str, bool); 8] = [
    ("a sanitizer has found a bug", r"(ERROR|WARNING): \w+Sanitizer: |:\d+(:\d+)?: runtime error: ", false),
    ("it panicked", r"thread '.*' (\(\d+\) )?panicked at ", true),
    ("it panicked", r"^(panic: |fatal error: (all goroutines|concurrent map|sync:))", false),
    (UNCAUGHT, r#"^Exception in thread ".*" \S"#, false),
    (UNCAUGHT, r"^Unhandled [Ee]xception[.:] ", false),
    (UNCAUGHT, r"terminated with exception \(report_on_exception", true),
    (UNCAUGHT, r"^terminate called ", true),
    ("the interpreter has failed", r"^Fatal Python error: ", false),
];
const UNCAUGHT: &str = "it did not catch an exception";

/// Lines that say why a program has died of a signal, but are no crash by themselves.
const REASONS: &str = r"[Aa]ssertion.* failed|stack smashing|buffer overflow|double free|^(free|malloc|munmap_chunk)\(\): ";

/// A crash that the output reports.
#[derive(Debug, PartialEq)]
pub struct Report<'a> {
    pub what: &'static str,
    /// The index of its first line.
    pub place: usize,
    /// The lines that matter.
    pub lines: Vec<&'a str>,
}

fn compiled(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the patterns are constants, and are tested")
}

/// The first crash in `lines` that the `healthy` run does not report too.
///
/// `may_be_dead` says that the program's main thread may have ended with an error. An exception there
/// counts only then, because a program that goes on has printed it on purpose.
pub fn find<'a>(lines: &'a [Line], healthy: &Shapes, may_be_dead: bool) -> Option<Report<'a>> {
    let patterns = REPORTS.map(|(what, pattern, has_cause)| (what, compiled(pattern), has_cause));
    let report_at = |place: usize| {
        let (what, _, has_cause) = patterns
            .iter()
            .find(|(_, pattern, _)| pattern.is_match(&lines[place].1))?;
        let own = lines[place..].iter().map(|(_, line)| &**line);
        // A sanitizer sums up at the end, with the place in the source.
        let summary = own
            .clone()
            .find(|line| line.starts_with("SUMMARY: ") && lines[place].1.contains("Sanitizer"));
        let lines = own
            .take(1 + usize::from(*has_cause))
            .chain(summary)
            .collect();
        Some(Report { what, place, lines })
    };
    let mut reports = (0..lines.len()).filter_map(|place| {
        let exception =
            python_exception(lines, place, may_be_dead).or_else(|| node_exception(lines, place));
        report_at(place).or(exception.map(|lines| Report {
            what: UNCAUGHT,
            place,
            lines,
        }))
    });
    reports.find(|report| {
        report
            .lines
            .iter()
            .any(|line| !healthy.contains(&shape(line)))
    })
}

/// The last of `lines` that explains a fatal signal, such as a failed assertion.
pub fn reason(lines: &[Line]) -> Option<&str> {
    let pattern = compiled(REASONS);
    lines
        .iter()
        .map(|(_, line)| &**line)
        .rfind(|line| pattern.is_match(line))
}

/// If the traceback of an uncaught exception starts at `place`: where that was raised, and its message.
///
/// A traceback starts in the function that has caught the exception. If none has, it starts in a thread's
/// start-up code, or at the top level of the main module.
fn python_exception(lines: &[Line], place: usize, may_be_dead: bool) -> Option<Vec<&str>> {
    let (time, header) = &lines[place];
    header
        .ends_with("Traceback (most recent call last):")
        .then_some(())?;
    // The traceback of an `ExceptionGroup` has a margin.
    let rest = lines[place + 1..]
        .iter()
        .map(|(_, line)| line.strip_prefix("  | ").unwrap_or(line));
    let frames = Vec::from_iter(rest.clone().take_while(|line| line.starts_with(' ')));
    let (_, first_function) = frames.first()?.rsplit_once(", in ")?;
    // `logging.exception` writes its message and the traceback in one go.
    let is_logged = |(before, line): &Line| {
        before == time
            && ["ERROR", "CRITICAL", "WARNING"]
                .iter()
                .any(|level| line.contains(level))
    };
    let before = lines[..place].last();
    let is_uncaught = match first_function {
        "_bootstrap" | "_bootstrap_inner" => true,
        "<module>" | "_run_module_as_main" => may_be_dead && !before.is_some_and(is_logged),
        _ => false,
    };
    let origin = frames.iter().rfind(|line| line.starts_with("  File "))?;
    is_uncaught.then_some(vec![origin.trim(), rest.clone().nth(frames.len())?])
}

/// Node.js ends the report of an uncaught exception with its version. Returns the message before that.
fn node_exception(lines: &[Line], place: usize) -> Option<Vec<&str>> {
    lines[place].1.starts_with("Node.js v").then_some(())?;
    let stack = lines[..place]
        .iter()
        .rposition(|(_, line)| line.trim() == "^")?;
    Some(vec![&lines.get(stack + 1)?.1])
}

#[test]
fn a_crash_is_told_from_an_error_that_is_reported_on_purpose() {
    use crate::commands::check::output::lines_of;
    let traceback = |first: &str| {
        format!("Traceback (most recent call last):\n  File \"a.py\", line 9, in {first}\n    f()\n  File \"a.py\", line 2, in f\n    g()\nOSError: gone\n")
    };
    let python = Some("File \"a.py\", line 2, in f|OSError: gone");
    let undefined = "a.c:3:9: runtime error: signed integer overflow";
    for (text, may_be_dead, expected) in [
        (traceback("<module>"), true, python),
        (
            format!(
                "  + Exception Group {}",
                traceback("<module>").replace('\n', "\n  | ")
            ),
            true,
            python,
        ),
        (traceback("<module>"), false, None),
        (traceback("main"), true, None),
        (
            format!("ERROR:root:no camera\n{}", traceback("<module>")),
            true,
            None,
        ),
        (
            format!(
                "Exception in thread a:\n{}frame\n",
                traceback("_bootstrap_inner")
            ),
            false,
            python,
        ),
        (
            "...thread '<unnamed>' (71) panicked at a.rs:1:2:\nno frame\nnote: run with".into(),
            false,
            Some("...thread '<unnamed>' (71) panicked at a.rs:1:2:|no frame"),
        ),
        (
            "==9==ERROR: AddressSanitizer: SEGV\n  #0 f\nSUMMARY: in f\nShadow bytes".into(),
            false,
            Some("==9==ERROR: AddressSanitizer: SEGV|SUMMARY: in f"),
        ),
        (
            "a.js:1\nthrow e\n^\n\nError: gone\n    at f\n\nNode.js v20.1.0".into(),
            true,
            Some("Error: gone"),
        ),
        (
            "b.c:3:9: runtime error: null pointer".into(),
            false,
            Some("b.c:3:9: runtime error: null pointer"),
        ),
        (undefined.into(), false, None),
        (
            "fatal error: no camera\nError: VIDIOC_DQBUF".into(),
            true,
            None,
        ),
    ] {
        let lines = lines_of(&[(Default::default(), text.clone().into())]);
        let report = find(&lines, &[shape(undefined)].into(), may_be_dead);
        assert_eq!(
            report.map(|report| report.lines.join("|")).as_deref(),
            expected,
            "{text}"
        );
    }
    let lines = lines_of(&[(Default::default(), "free(): invalid size\nAborted".into())]);
    assert_eq!(reason(&lines), Some("free(): invalid size"));
}
