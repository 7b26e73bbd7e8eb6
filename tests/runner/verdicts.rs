// SPDX-License-Identifier: GPL-2.0

//! `make check-verdicts`: the manual's table of Debian's programs, and verdicts on a busy host.

use crate::{check::*, command::KIT, habits, shell};
use std::{
    collections::BTreeMap,
    fs, hint, iter,
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        Mutex,
    },
    thread,
};

pub const CHECKS: Checks = &[
    ("verdicts/OpenCV", KIT, || {
        is_as_in_the_manual("OpenCV", "python3-opencv")
    }),
    ("verdicts/ffmpeg", KIT, || {
        is_as_in_the_manual("ffmpeg", "ffmpeg")
    }),
    ("verdicts/GStreamer", KIT, || {
        is_as_in_the_manual("GStreamer", "gstreamer1.0-plugins-good")
    }),
    ("verdicts/ustreamer", KIT, || {
        is_as_in_the_manual("ustreamer", "ustreamer")
    }),
    ("verdicts/v4l2-ctl", KIT, || {
        is_as_in_the_manual("v4l2-ctl", "v4l-utils")
    }),
    ("verdicts/busy_host", KIT, habits_are_found_on_a_busy_host),
];

type Column = BTreeMap<String, String>;

fn rvivid(action: &str, camera: &str, rest: &str) -> String {
    let setting = format!("--root $root --camera {camera} --share /src/samples --share /src/tests");
    shell(&format!(
        "bin=/src/$(scripts/internal/kit)/bin root=$(scripts/internal/clients-root); cd $(mktemp -d); export GST_REGISTRY=$PWD/registry; \
         $bin/rvivid {action} {setting} --timeout 900 {rest}"
    ))
    .1
}

fn confirm(program: &str, camera: &str, scenario: &str, verdict: &str) -> Outcome {
    let command = format!("/src/tests/clients/confirm {program} {camera} {scenario} {verdict}");
    let second = rvivid("run", camera, &format!("--allow-waiting -- {command}"));
    (second.trim() == verdict).then_some(()).ok_or(format!(
        "{scenario}: {verdict} is not confirmed, but: {second}"
    ))
}

fn in_the_manual(program: &str) -> Column {
    let page = fs::read_to_string("Documentation/check.rst").unwrap();
    let mut rows = page
        .lines()
        .skip_while(|line| !(line.starts_with("Scenario ") && line.contains(program)))
        .map(|line| Vec::from_iter(line.split_whitespace()));
    let place = rows
        .next()
        .unwrap()
        .iter()
        .position(|&name| name == program)
        .unwrap();
    let rows = rows.skip(1).take_while(|row| !row[0].starts_with('='));
    let cells = rows.map(|row| (row[0].to_owned(), row[place].trim_matches('*').to_owned()));
    cells.filter(|(_, cell)| cell != "n/a").collect()
}

fn is_as_in_the_manual(program: &str, package: &str) -> Outcome {
    let (_, version) = shell(&format!("dpkg-query --admindir $(scripts/internal/clients-root)/var/lib/dpkg -Wf '${{source:Upstream-Version}}' {package}"));
    let mut found = Column::from([("version".into(), version.split('+').next().unwrap().into())]);
    for (camera, only) in [
        ("webcam", "--skip events"),
        ("hdmi", "--only signal-loss,new-size,events"),
    ] {
        let output = rvivid(
            "check",
            camera,
            &format!("--patience 15 {only} -- /src/tests/clients/capture {program} {camera}"),
        );
        let verdicts = output
            .lines()
            .filter_map(|line| line.split_once(": "))
            .filter(|(name, _)| !name.contains(' ') && *name != "rvivid");
        // If it could not see the program's frames, it would confirm every hang.
        confirm(program, camera, "jitter", "recovers")?;
        for (scenario, verdict) in verdicts {
            if !["recovers", "exits"].contains(&verdict) {
                confirm(program, camera, scenario, verdict)
                    .map_err(|why| format!("{why}\n{output}"))?;
            }
            found.insert(scenario.into(), verdict.into());
        }
    }
    let listed = in_the_manual(program);
    (found == listed).then_some(()).ok_or(format!(
        "the manual has {listed:#?}\nbut it should have {found:#?}"
    ))
}

/// Each habit is tried ten times. Two checks for each CPU run at once, beside a thread that only burns one.
fn habits_are_found_on_a_busy_host() -> Outcome {
    let all = [
        habits::COMMON,
        habits::WITH_EVENTS,
        habits::OTHERS,
        habits::OF_DECODERS,
    ]
    .concat();
    let (is_over, trials) = (
        AtomicBool::new(false),
        Mutex::new(iter::repeat_n(&all, 10).flatten()),
    );
    let next = || trials.lock().unwrap().next();
    let engine = ENGINE.get();
    let work = || {
        ENGINE.set(engine);
        Vec::from_iter(iter::from_fn(next).filter_map(|&habit| habits::are_found(&[habit]).err()))
    };
    let failures = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Relaxed) {
                hint::spin_loop()
            }
        });
        let count = 2 * thread::available_parallelism().unwrap().get();
        let workers = Vec::from_iter((0..count).map(|_| scope.spawn(work)));
        let failures = Vec::from_iter(
            workers
                .into_iter()
                .flat_map(|worker| worker.join().unwrap()),
        );
        is_over.store(true, Relaxed);
        failures
    });
    failures.is_empty().then_some(()).ok_or(failures.join("\n"))
}
