// SPDX-License-Identifier: GPL-2.0

//! Reads the frames that a sanitizer, Python or Rust has printed.

use crate::{commands::check::output::Line, protocol::watch::Frame};
use regex_lite::Regex;

/// The `image` of each frame that is Python's.
pub const PYTHON: &str = "Python";

/// The first stack in `lines`, from its innermost frame. Of Python's threads, that is the current one's.
pub fn frames(lines: &[Line]) -> Vec<Frame> {
    let [sanitizer, python, rust] = [
        r"^ *#\d+ 0x\w+ +(?:in (?<function>.*) )?(?:\((?<image>[^ ]*)\)|(?<line>[^ ]+))$",
        r#"^[ |]*File "(?<file>.*)", line (?<number>\d+),? in (?<function>.*)"#,
        r"^ +\d+: (?<function>.*)",
    ]
    .map(|pattern| Regex::new(pattern).expect("the patterns are constants, and are tested"));
    let current = lines
        .iter()
        .position(|(_, line)| line.starts_with("Current thread "));
    let mut frames = Vec::<Frame>::new();
    let mut is_outermost_first = false;
    for (_, line) in &lines[current.unwrap_or(0)..] {
        let line = line.split(" (BuildId").next().unwrap_or_default();
        is_outermost_first |= frames.is_empty() && line.ends_with("(most recent call last):");
        let found = [&sanitizer, &python, &rust]
            .iter()
            .find_map(|pattern| pattern.captures(line));
        match (found, frames.last_mut()) {
            (Some(found), _) => {
                let part = |name| found.name(name).map(|part| part.as_str().to_owned());
                let of_python = part("file")
                    .zip(part("number"))
                    .map(|(file, number)| format!("{file}:{number}"));
                let image =
                    part("image").and_then(|path| Some(path.rsplit('/').next()?.to_owned()));
                frames.push(Frame {
                    function: part("function"),
                    image: image
                        .or(of_python.as_ref().map(|_| PYTHON.into()))
                        .unwrap_or("the program".into()),
                    line: of_python.or(part("line")),
                });
            }
            (None, Some(last)) => match line.trim_start().strip_prefix("at ") {
                Some(place) => last.line = Some(place.into()),
                // Python shows the source below each frame.
                None if line.starts_with(' ') && last.image == PYTHON => {}
                None => break,
            },
            (None, None) => {}
        }
    }
    if is_outermost_first {
        frames.reverse();
    }
    frames
}

#[test]
fn each_kind_of_stack_is_read_from_its_innermost_frame() {
    for (text, expected) in [
        (
            "==9==ERROR: AddressSanitizer\n    #0 0x7f1 in f(int, char) a.c:3:9\n    #1 0x7f2  (/lib/libc.so.6+0x2) (BuildId: 1)\nfreed by:\n    #0 0x7f3 in g a.c:5",
            "f(int, char) a.c:3:9|? libc.so.6+0x2",
        ),
        (
            "Traceback (most recent call last):\n  File \"a.py\", line 9, in <module>\n    f()\n  File \"a.py\", line 2, in f\nOSError",
            "f a.py:2|<module> a.py:9",
        ),
        (
            "Thread 0x1 (most recent call first):\n  File \"a.py\", line 1 in g\nCurrent thread 0x2 (most recent call first):\n  File \"a.py\", line 2 in f\n  File \"a.py\", line 9 in <module>",
            "f a.py:2|<module> a.py:9",
        ),
        (
            "stack backtrace:\n   0: a::f\n             at ./a.rs:2:5\n   1: a::main\nnote: Some details",
            "a::f ./a.rs:2:5|a::main the program",
        ),
    ] {
        let lines = crate::commands::check::output::lines_of(&[(Default::default(), text.into())]);
        let describe = |frame: Frame| format!("{} {}", frame.function.unwrap_or("?".into()), frame.line.unwrap_or(frame.image));
        assert_eq!(Vec::from_iter(frames(&lines).into_iter().map(describe)).join("|"), expected);
    }
}
