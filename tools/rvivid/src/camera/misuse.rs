// SPDX-License-Identifier: GPL-2.0

//! Says which rules `--strict` ends a program at, and puts a breach into words.

use crate::console::call_name;
use script::{
    call::Call,
    language::{Command, Step},
    misuse::{field_name, Misuse, Rule, Strictness, RULES},
};

/// Ends a program that runs under these `steps` at each rule that the driver can judge alone, apart from the
/// `excused` ones.
pub fn strictness(steps: &[Step], mut excused: Vec<Rule>) -> Strictness {
    // A program that is given a buffer which it has queued cannot be blamed for reading it.
    let repeats = |step: &Step| matches!(step.command, Command::Fault(fault) if fault.answer(Call::DEQUEUE, 1).is_some());
    if steps.iter().any(repeats) {
        excused.extend([Rule::Queued, Rule::Overrun]);
    }
    let rules = RULES.into_iter().map(|(_, rule)| rule);
    Strictness::ending_at(rules.filter(|rule| *rule != Rule::Layout && !excused.contains(rule)))
}

/// A line that names the rule and the call.
pub fn describe(misuse: &Misuse) -> String {
    let Misuse {
        rule,
        buffer,
        offset,
        bytes_used,
        ..
    } = *misuse;
    let call = call_name(&misuse.call.to_string());
    let what = match rule {
        Rule::Queued => format!("it touched buffer {buffer} after {call} had given that to the driver"),
        Rule::Overrun => format!("it went on beyond the end of buffer {buffer}, as {call} had mapped that"),
        Rule::Reserved => {
            let field = field_name(misuse.call, offset).unwrap_or("a reserved field");
            format!("it called {call} with {field} not set to zero")
        }
        Rule::RefusedFormat => {
            let when = if misuse.is_clear { "ever" } else { "again" };
            format!("it called {call} after VIDIOC_S_FMT had failed, without {when} asking for the format")
        }
        Rule::BytesUsed => format!(
            "it read buffer {buffer} beyond byte {offset}, although {call} gave a bytesused of {bytes_used}"
        ),
        Rule::Layout => format!("it read buffer {buffer} as if {call} had granted another layout"),
        Rule::ErrorFlag => format!("it read buffer {buffer}, which {call} had flagged as an error"),
    };
    format!("{rule}: {what}")
}
