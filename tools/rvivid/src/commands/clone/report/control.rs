// SPDX-License-Identifier: GPL-2.0

//! Parses the line that v4l2-ctl prints for a control, such as
//! `gain 0x00980913 (int) : min=0 max=9 step=1 default=1 value=2`.

use super::numbers::{integer, rectangle};
use crate::commands::clone::facts::Control;
use regex_lite::Captures;

/// Returns the control and any part of the line that is not understood, or `None` for other lines.
pub fn parse(line: &str) -> Option<(Control, String)> {
    let head = pattern!(r"^([a-z0-9_]+) +(?:(0x[0-9a-f]{8}) +)?\(([a-z][\w -]*)\) *:(.*)")
        .captures(line)?;
    let mut control = Control {
        id: head
            .get(2)
            .and_then(|id| integer(id.as_str())?.try_into().ok()),
        name: head[1].into(),
        kind: head[3].into(),
        ..Control::default()
    };
    let mut rest = head[4].to_string();
    let mut take = |pattern: &regex_lite::Regex,
                    keep: &mut dyn FnMut(&Captures<'_>) -> Option<()>| {
        let unless_kept =
            |found: &Captures<'_>| keep(found).map_or(found[0].to_string(), |()| " ".into());
        rest = pattern.replace_all(&rest, unless_kept).into();
    };
    // Take a string's value first, since it may hold text that looks like the other fields.
    take(pattern!(r"value='(.*)'"), &mut |found| {
        control.text = Some(unescaped(&found[1]));
        Some(())
    });
    take(
        pattern!(r"flags=([\w-]+(?:, *[\w-]+)*),? *$"),
        &mut |found| {
            control.flags = found[1].split(',').map(|flag| flag.trim().into()).collect();
            Some(())
        },
    );
    take(
        pattern!(r"value=(?:\((-?\d+),(-?\d+)\)/)?([1-9]\d*)x(\d+)(?:@(-?\d+)x(-?\d+))?"),
        &mut |found| {
            let edge = |place: usize| {
                found
                    .get(place)
                    .or(found.get(place + 4))
                    .map_or("0", |edge| edge.as_str())
            };
            control.rectangle = Some(rectangle(edge(1), edge(2), &found[3], &found[4])?);
            Some(())
        },
    );
    take(pattern!(r"(value=-?\d+) +\((.*)\) *$"), &mut |found| {
        control.value = integer(&found[1]["value=".len()..]);
        control.text = Some(found[2].into());
        Some(())
    });
    take(
        pattern!(r"\b(min|max|step|default|value|elems)=(0x[0-9a-f]+|-?\d+)(?: |$)"),
        &mut |found| {
            let number = Some(integer(&found[2])?);
            match &found[1] {
                "min" => control.min = number,
                "max" => control.max = number,
                "step" => control.step = number,
                "default" => control.default = number,
                "value" => control.value = number,
                _ => {}
            }
            Some(())
        },
    );
    take(pattern!(r"(?:dims=)?\[(\d+)\]"), &mut |found| {
        control.dimensions.push(found[1].parse().ok()?);
        Some(())
    });
    Some((control, rest.trim().into()))
}

/// Undoes v4l2-ctl's escapes: it doubles a backslash, and writes each byte beyond ASCII as `\xNN`.
fn unescaped(text: &str) -> String {
    let mut bytes = vec![];
    for piece in pattern!(r"\\\\|\\x[0-9a-f]{2}|.")
        .find_iter(text)
        .map(|piece| piece.as_str())
    {
        match piece
            .strip_prefix(r"\x")
            .map(|digits| u8::from_str_radix(digits, 16))
        {
            Some(byte) => bytes.extend(byte),
            None => bytes.extend(piece.replace(r"\\", r"\").bytes()),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}
