// SPDX-License-Identifier: GPL-2.0

//! The groups `calls` and `recovery`, which have trials for each call that a program makes.
//!
//! A trial's name says all of it, as `replug-then-fail-at-mmap-4` does. So it can be named before the program has run.

use super::{
    record::{journal::Activity, made::Tally},
    scenario::{Origin, Scenario},
};
use crate::{console::call_name, input::script_file};
use script::{call::Call, language::Trigger};
use std::num::NonZeroU32;

pub const CALLS: &str = "calls";
pub const RECOVERY: &str = "recovery";
pub const NAMING: &str =
    "a trial of a call is named like fail-at-mmap, fail-from-qbuf, unplug-at-qbuf-4 or \
    replug-then-change-at-streamon, with any call that a script can wait for";

/// The faults whose recovery meets a second one. Each can be played again and again.
pub const FIRST_FAULTS: [(&str, &str); 3] = [
    ("replug", "at +1 unplug; after 2s plug"),
    ("queue-error", "at +1 fail"),
    (
        "new-size",
        "at +1 signal 640x480; after 2s signal 1920x1080@24",
    ),
];
/// The word for each thing that can happen at a call.
const FAULTS: [(&str, Fault); 4] = [
    ("fail-at", Fault::Fail),
    ("fail-from", Fault::FailAll),
    ("unplug-at", Fault::Unplug),
    ("change-at", Fault::Change),
];
/// Each of this many calls of one kind gets its trials. Of more, or of those that go through a list or through the
/// buffers, the first and the last do.
const MOST_ALIKE: u32 = 8;
/// A call that comes with each frame is tried after this many of them.
const LOOPS: u32 = 10;

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Fail,
    /// The later calls of that kind fail too, for a while.
    FailAll,
    Unplug,
    Change,
}

/// One trial: the fault before it if there is one, and what happens at which call.
#[derive(Clone, Copy)]
struct Site {
    first: Option<(&'static str, &'static str)>,
    fault: Fault,
    trigger: Trigger,
}

/// The scenarios that stand for the two groups until their trials have been made.
pub fn patterns() -> [Scenario; 2] {
    [
        (
            "FAULT-at-CALL",
            CALLS,
            "A call fails, or the camera goes or its source changes just before it.",
        ),
        (
            "FIRST-then-FAULT-at-CALL",
            RECOVERY,
            "The same for a call with which the program recovers from a first fault.",
        ),
    ]
    .map(|(name, group, summary)| Scenario {
        name: name.into(),
        group: Some(group.into()),
        summary: summary.into(),
        origin: Origin::Pattern,
        ..Scenario::default()
    })
}

/// The trial that has this `name`, if it is the name of one.
pub fn named(name: &str) -> Option<Scenario> {
    let name = name.to_lowercase();
    let (first, rest) = match name.split_once("-then-") {
        Some((first, rest)) => (
            Some(FIRST_FAULTS.into_iter().find(|known| known.0 == first)?),
            rest,
        ),
        None => (None, &*name),
    };
    let after =
        |&(word, fault): &(&str, Fault)| Some((fault, rest.strip_prefix(word)?.strip_prefix('-')?));
    let (fault, rest) = FAULTS.iter().find_map(after)?;
    let (call, ordinal) = rest.split_once('-').unwrap_or((rest, "1"));
    let trigger = Trigger {
        call: Call::parse(call).ok()?,
        skip: ordinal.parse::<NonZeroU32>().ok()?.get() - 1,
    };
    Some(
        Site {
            first,
            fault,
            trigger,
        }
        .scenario(),
    )
}

/// The trials of the calls of a `healthy` run. Each has a rank, and those with the lowest matter most.
pub fn of_calls(healthy: &Activity, has_signal: bool) -> Vec<(u8, Scenario)> {
    let set_up = healthy.set_up.as_ref().unwrap_or(&healthy.made);
    let mut all = sites(None, set_up, has_signal);
    for made in &healthy.made.0 {
        let before = set_up.count_of(&made.call);
        let Some(call) = Call::parse(&made.call)
            .ok()
            .filter(|_| made.count > before && !made.is_polled())
        else {
            continue;
        };
        let trigger = Trigger {
            call,
            skip: before + LOOPS.min(made.count - before - 1),
        };
        // A program that overlooks a failed `VIDIOC_QBUF` has other buffers to go on with.
        let failure = if call == Call::QUEUE {
            Fault::FailAll
        } else {
            Fault::Fail
        };
        let faults = [failure, Fault::Unplug]
            .into_iter()
            .chain(has_signal.then_some(Fault::Change));
        all.extend(faults.map(|fault| {
            (
                0,
                Site {
                    first: None,
                    fault,
                    trigger,
                },
            )
        }));
    }
    all.into_iter()
        .map(|(rank, site)| (rank, site.scenario()))
        .collect()
}

/// The same for the calls with which the program has `recovered` from the `first` fault.
pub fn of_recovery(
    first: (&'static str, &'static str),
    recovered: &Activity,
    has_signal: bool,
) -> Vec<(u8, Scenario)> {
    let sites = sites(Some(first), &recovered.restart, has_signal).into_iter();
    // The calls that wait for a frame are made before the first fault as well as after it.
    let own = sites.filter(|(_, site)| !site.trigger.call.takes_frame());
    own.map(|(rank, site)| (rank + 1, site.scenario()))
        .collect()
}

fn sites(
    first: Option<(&'static str, &'static str)>,
    calls: &Tally,
    has_signal: bool,
) -> Vec<(u8, Site)> {
    let mut all = vec![];
    for made in &calls.0 {
        // No script can name a `poll` or a `close`.
        let Ok(call) = Call::parse(&made.call) else {
            continue;
        };
        let is_bulk = made.count > MOST_ALIKE
            || ["enum", "query", "mmap", "qbuf", "dqbuf", "expbuf"]
                .iter()
                .any(|start| made.call.starts_with(start));
        // The name of a trial must be the same in each check.
        let count = if made.is_polled() { 1 } else { made.count };
        for skip in (0..count).filter(|&skip| !is_bulk || skip == 0 || skip + 1 == count) {
            let faults = [
                (made.has_succeeded, Fault::Fail),
                (true, Fault::Unplug),
                (has_signal, Fault::Change),
            ];
            for (_, fault) in faults.into_iter().filter(|&(is_apt, _)| is_apt) {
                let rank = 2 * u8::from(skip != 0) + u8::from(fault == Fault::Unplug);
                all.push((
                    rank,
                    Site {
                        first,
                        fault,
                        trigger: Trigger { call, skip },
                    },
                ));
            }
        }
    }
    all
}

impl Site {
    fn scenario(self) -> Scenario {
        let Trigger { call, skip } = self.trigger;
        let word = text::name_of(self.fault, &FAULTS).unwrap_or_default();
        let mut name = format!("{word}-{call}");
        let mut which = call_name(&call.to_string());
        if skip != 0 {
            let ordinal = u64::from(skip) + 1;
            name += &format!("-{ordinal}");
            which = format!("call {ordinal} of {which}");
        }
        let errno = errno_of(call);
        let (commands, summary) = match self.fault {
            Fault::Fail => (
                format!("reject {call} {errno} count=1"),
                format!("{which} fails with {errno}"),
            ),
            Fault::FailAll => (
                format!("reject {call} {errno}; after 1s reject off"),
                format!("{which} fails with {errno}, and so do the later ones for a second"),
            ),
            Fault::Unplug => (
                "unplug; after 2s plug".into(),
                format!("the camera goes just before {which}, and comes back"),
            ),
            Fault::Change => (
                "signal 720x576p50".into(),
                format!("the source changes just before {which}"),
            ),
        };
        let trigger = self.trigger;
        let (name, group, script, summary) = match self.first {
            None => (
                name,
                CALLS,
                format!("at {trigger} {commands}"),
                format!("From the start, {summary}."),
            ),
            Some((first, script)) => (
                format!("{first}-then-{name}"),
                RECOVERY,
                format!("{script}; after {trigger} {commands}"),
                format!("After {first}, {summary}."),
            ),
        };
        Scenario {
            name,
            group: Some(group.into()),
            summary,
            steps: script_file::steps_of(&script),
            is_optional: true,
            origin: Origin::Made,
            ..Scenario::default()
        }
    }
}

/// The error that real drivers most often give for `call`.
fn errno_of(call: Call) -> &'static str {
    match &*call.to_string() {
        "mmap" | "reqbufs" | "create_bufs" | "expbuf" | "subscribe_event" => "ENOMEM",
        "open" | "s_fmt" | "s_input" | "s_dv_timings" => "EBUSY",
        "streamon" => "ENOSPC",
        _ => "EIO",
    }
}

#[test]
fn a_name_gives_the_trial_that_has_it() {
    let mut calls = Tally::default();
    for (call, count) in [("open", 1), ("s_ctrl", 3), ("mmap", 4), ("poll", 9)] {
        calls.add(call, count, libc::EBUSY * i32::from(call == "open"));
    }
    calls.add("dqbuf", 1000, libc::EAGAIN);
    calls.add("dqbuf", 1, 0);
    let activity = Activity {
        made: calls.clone(),
        restart: calls,
        ..Activity::default()
    };
    let made = [
        of_calls(&activity, false),
        of_recovery(FIRST_FAULTS[0], &activity, true),
    ]
    .concat();
    let names = Vec::from_iter(
        made.iter()
            .map(|(_, trial)| &*trial.name)
            .filter(|name| name.starts_with("fail")),
    );
    assert_eq!(
        names,
        [
            "fail-at-s_ctrl",
            "fail-at-s_ctrl-2",
            "fail-at-s_ctrl-3",
            "fail-at-mmap",
            "fail-at-mmap-4",
            "fail-at-dqbuf"
        ]
    );
    for (_, trial) in &made {
        assert!(
            !trial.steps.is_empty() && named(&trial.name).unwrap().steps == trial.steps,
            "{}",
            trial.name
        );
    }
    assert_eq!(
        named("Replug-then-fail-at-mmap-4").unwrap().script(),
        "at +1 unplug; after 2s plug; after mmap skip=3 reject mmap ENOMEM count=1"
    );
    for name in [
        "fail-at-",
        "fail-at-poll",
        "fail-at-mmap-0",
        "stall-then-fail-at-mmap",
    ] {
        assert!(named(name).is_none(), "{name}");
    }
}
