// SPDX-License-Identifier: GPL-2.0

//! Shows where a program was when it went wrong, from the guest's stacks and from those that the program printed.

mod printed;

use super::{crash, misuse};
use crate::{
    commands::check::{
        record::Record,
        verdict::{Cause, Verdict},
    },
    protocol::watch::{Frame, Stack, StackMoment},
};
use std::iter;

const MOST_FRAMES: usize = 10;

/// When the guest is to take the stacks, in a trial that ends for this `cause`.
pub fn moment(record: &Record<'_>, cause: Cause) -> Option<StackMoment> {
    match cause {
        Cause::Misuse if misuse::breach(record).is_none() => match misuse::layout(record) {
            Some(_) => Some(StackMoment::NextRead),
            None => misuse::starvation(record).map(|_| StackMoment::Now),
        },
        Cause::Misuse | Cause::FatalSignal => (!record.has_ended()).then_some(StackMoment::Death),
        Cause::Spin | Cause::Hang => Some(StackMoment::Now),
        _ => None,
    }
}

/// The lines that show the stacks, if those explain the `verdict`.
pub fn lines(record: &Record<'_>, verdict: Verdict) -> Vec<String> {
    let Some(end) = record.end.as_ref().filter(|_| verdict.has_place()) else {
        return vec![];
    };
    let report = crash::place_of_report(record).map(|place| &end.lines[place..]);
    // A program that has reported a crash and lived on is somewhere else by now.
    let is_over = report.is_some() && record.trace.death.is_none();
    let own = printed::frames(report.unwrap_or(&end.provoked));
    let mut stacks = if is_over { vec![] } else { end.stacks.clone() };
    match stacks.first_mut() {
        _ if own.is_empty() => {}
        // The guest leaves out an interpreter's frames. What remains of the others is a handler's or a library's.
        Some(stack) if own[0].image == printed::PYTHON => stack.frames.extend(own),
        Some(stack) => stack.frames = own,
        None => stacks.push(Stack {
            thread: String::new(),
            frames: own,
        }),
    }
    stacks.iter().flat_map(describe).collect()
}

fn describe(stack: &Stack) -> Vec<String> {
    let is_main = |frame: &Frame| {
        frame
            .function
            .as_ref()
            .is_some_and(|name| name == "main" || name.ends_with("::main"))
    };
    let end = stack
        .frames
        .iter()
        .position(is_main)
        .map_or(stack.frames.len(), |place| place + 1);
    let mut frames = Vec::from_iter(
        stack.frames[..end]
            .iter()
            .filter(|frame| !is_of_rust(frame)),
    );
    // Of the calls within the C library, only the one that the program has made tells the reader something.
    let is_of_libc =
        |frame: &&&Frame| frame.image.starts_with("libc.so") || frame.image.starts_with("[vdso]");
    frames.drain(
        ..frames
            .iter()
            .take_while(is_of_libc)
            .count()
            .saturating_sub(1),
    );
    let headline = match &*stack.thread {
        _ if frames.is_empty() => return vec![],
        "" => "the stack:".into(),
        thread => format!("the stack of {thread}:"),
    };
    iter::once(headline)
        .chain(frames.into_iter().take(MOST_FRAMES).map(line_of))
        .collect()
}

/// Whether the frame is of Rust's own library, which inlines many of them into each of a program's.
fn is_of_rust(frame: &Frame) -> bool {
    let is_library = |line: &String| line.starts_with("/rustc/") || line.contains("/library/");
    let is_runtime = |name: &String| {
        let name = name.trim_start_matches('<');
        ["std::", "core::", "alloc::", "rust_", "__rust"]
            .iter()
            .any(|start| name.starts_with(start))
    };
    match &frame.line {
        Some(line) => is_library(line) && line.contains(".rs:"),
        None => frame.function.as_ref().is_some_and(is_runtime),
    }
}

fn line_of(frame: &Frame) -> String {
    let function = frame.function.as_deref().unwrap_or("?");
    match &frame.line {
        Some(line) => format!("  {function:.100} at {line}"),
        None => format!("  {function:.100} in {}", frame.image),
    }
}
