// SPDX-License-Identifier: GPL-2.0

//! The detectors. Each is a function of the record so far, and changes nothing.
//!
//! They all run after each look, and any finding ends the trial. They run once more when the program has been
//! stopped, and `verdict` ranks what they find then.

pub mod crash;
pub mod creep;
pub mod decoding;
pub mod ending;
pub mod events;
pub mod leak;
pub mod misuse;
pub mod reach;
pub mod silence;
pub mod spin;
pub mod stacks;

use super::{
    output,
    record::Record,
    verdict::{Finding, Ruling, Verdict},
};

pub type Detector = fn(&Record<'_>) -> Option<Finding>;

/// Those for every kind of device.
const COMMON: &[Detector] = &[
    misuse::breach,
    crash::fatal_signal,
    crash::reported,
    spin::repeated_call,
    silence::no_frames,
    reach::broken_script,
    reach::standstill,
    reach::unmet_faults,
    ending::healthy_end,
];

/// Those for a program that captures until it is stopped.
pub const OF_CAPTURING: &[Detector] = &[
    misuse::layout,
    misuse::starvation,
    misuse::impatience,
    reach::slept_through,
    reach::cut_life,
    leak::growth,
    leak::at_start,
    creep::growth,
    creep::lag,
    events::neglected,
    events::unread_at_end,
    ending::resumption,
    ending::exit,
];

/// Those for a program that decodes a clip and ends.
pub const OF_DECODING: &[Detector] = &[silence::overdue, decoding::exit];

/// What the common detectors find, and the device's `own`.
pub fn findings(own: &[Detector], record: &Record<'_>) -> Vec<Finding> {
    COMMON
        .iter()
        .chain(own)
        .filter_map(|detector| detector(record))
        .collect()
}

/// The verdict on a program that has been stopped, with all that explains it.
pub fn rule(own: &[Detector], record: &Record<'_>) -> Ruling {
    let mut ruling = Ruling::of(findings(own, record));
    let verdict = ruling.verdict();
    ruling.stacks = plain(&stacks::lines(record, verdict));
    ruling.notes = misuse::notes(record);
    let evidence = &mut ruling.evidence;
    evidence.extend(creep::course(record));
    if !matches!(verdict, Verdict::Recovers | Verdict::Misuses) {
        let said = crash::last_words(record);
        evidence.extend(said.iter().map(|line| format!("it said: {line:.200}")));
    }
    if verdict == Verdict::Untried {
        evidence.extend(record.progress.unfinished());
    }
    if let Some(end) = &record.end {
        if !record.plan.healthy().subscriptions.is_empty() || end.events.raised != 0 {
            // A subscription may have come and gone between two looks, or the program may not have got so far.
            let calls = &record.cameras.first().activity.calls;
            let is_sure = record.is_alive() && !calls.contains("subscribe_event");
            evidence.push(record.events.summary(end.events, is_sure));
        }
        evidence.extend(end.complaints.clone());
    }
    *evidence = plain(evidence);
    ruling
}

fn plain(lines: &[String]) -> Vec<String> {
    let text = output::plain(lines.join("\n").as_bytes());
    text.lines().map(String::from).collect()
}
