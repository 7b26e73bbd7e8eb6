// SPDX-License-Identifier: GPL-2.0

//! `make check-verdicts`: the manual's tables of Debian's programs, and the verdicts of the habits on a busy host.

use crate::{check::*, files, shell, shell_within, Job};
use std::{
    collections::{BTreeMap, BTreeSet},
    fs, hint,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

/// The programs that capture, with their packages.
const CAPTURERS: [(&str, &str); 7] = [
    ("OpenCV", "python3-opencv"),
    ("ffmpeg", "ffmpeg"),
    ("GStreamer", "gstreamer1.0-plugins-good"),
    ("ustreamer", "ustreamer"),
    ("v4l2-ctl", "v4l-utils"),
    ("libcamera", "libcamera-tools"),
    ("PipeWire", "pipewire"),
];
/// The programs that decode, with their commands and a pattern for each picture in their output.
const DECODERS: [(&str, &str, &str); 2] = [
    ("ffmpeg", "ffmpeg -v warning -c:v h264_v4l2m2m -i /run/rvivid/clip.h264 -vf copy -fps_mode passthrough -f framecrc -", "^0,"),
    ("GStreamer", "gst-launch-1.0 -v filesrc location=/run/rvivid/clip.h264 ! h264parse ! v4l2h264dec ! fakesink silent=false", "chain"),
];
const HABITS: [&str; 4] = [
    "common_habits",
    "habits_with_events",
    "other_habits",
    "habits_with_decoders",
];
/// How often what is repeated must give its verdicts.
const TIMES: usize = 10;

pub fn jobs(is_wanted: &dyn Fn(&str) -> bool) -> Vec<Job> {
    let mut jobs = vec![];
    let mut add = |name: String, check: Box<dyn FnOnce() -> Outcome + Send>| {
        jobs.extend(is_wanted(&name).then(|| job(name, vec![KIT.into()], check)));
    };
    let cpus = thread::available_parallelism().unwrap().get();
    // Two jobs run at once. So each CPU of the busy host has four checks to run.
    for (host, threads) in [("idle", 1), ("busy", 2 * cpus)] {
        let name = |what: &str| format!("verdicts/skipping/{host}/{what}");
        for (program, _) in CAPTURERS {
            add(
                name(program),
                Box::new(move || repeat(threads, || captures_alike(program))),
            );
        }
        for (program, command, _) in DECODERS {
            let check = move || repeat(threads, || decodes_alike(program, command));
            add(name(&format!("decoder/{program}")), Box::new(check));
        }
        for habits in HABITS {
            add(
                name(habits),
                Box::new(move || repeat(threads, || are_found(habits, "--skip-idle"))),
            );
        }
    }
    for (program, _) in CAPTURERS {
        add(
            format!("verdicts/strict/{program}"),
            Box::new(move || is_as_strictly_judged(program)),
        );
    }
    for engine in ["", EMULATED] {
        let name = |what: &str| format!("{engine}verdicts/real_time/{what}");
        for (program, package) in CAPTURERS {
            add(
                name(program),
                Box::new(move || is_as_in_the_manual(program, package)),
            );
        }
        for (program, command, picture) in DECODERS {
            let check = move || decodes_as_in_the_manual(program, command, picture);
            add(name(&format!("decoder/{program}")), Box::new(check));
        }
        add(
            name("busy_host"),
            Box::new(move || habits_are_found_on_a_busy_host(2 * cpus)),
        );
    }
    jobs
}

type Column = BTreeMap<String, String>;

/// The runs of one job share GStreamer's index of plugins. Under emulation, making that would take most of the
/// time that a confirmation has.
fn rvivid(action: &str, camera: &str, rest: &str) -> String {
    let directory = format!(
        "/tmp/verdicts/{}-{:?}",
        ENGINE.get(),
        thread::current().id()
    );
    let skipping = if action == "run" && ENGINE.get() == "uml" {
        "--skip-idle"
    } else {
        ""
    };
    let setting = format!(
        "{skipping} --root $root --camera {camera} --share /src/samples --share /src/tests"
    );
    shell_within(7200, &format!(
        "bin=/src/$(scripts/internal/kit)/bin root=$(scripts/internal/clients-root); mkdir -p '{directory}'; cd '{directory}'; \
         export GST_REGISTRY=$PWD/registry; $bin/rvivid {action} {setting} --timeout 900 {rest}"
    ))
    .1
}

/// The verdict of a plain run, with nothing of `rvivid check`. That makes the script suit the `expected` one.
fn second_opinion(program: &str, camera: &str, scenario: &str, expected: &str) -> String {
    let command = format!("/src/tests/clients/confirm {program} {camera} {scenario} {expected}");
    rvivid("run", camera, &format!("--allow-waiting -- {command}"))
        .trim()
        .into()
}

/// A cell has two verdicts where a race in the program decides between them.
fn is_listed(column: &Column, scenario: &str, verdict: &str) -> bool {
    column
        .get(scenario)
        .is_some_and(|cell| cell.split('/').any(|listed| listed == verdict))
}

/// Both the check and the plain run must give what the manual has, in each of its rows.
fn compare(listed: &Column, found: &[(String, String)], output: &str) -> Outcome {
    let wrong = found
        .iter()
        .filter(|(row, verdict)| !is_listed(listed, row, verdict));
    let wrong = wrong.map(|(row, verdict)| {
        format!("{row}: {verdict}, but the manual has {:?}", listed.get(row))
    });
    let untried = listed
        .keys()
        .filter(|&row| found.iter().all(|(tried, _)| tried != row));
    let faults = Vec::from_iter(wrong.chain(untried.map(|row| format!("{row} was not tried"))));
    faults
        .is_empty()
        .then_some(())
        .ok_or(format!("{output}\n{}", faults.join("\n")))
}

fn in_the_manual(page: &str, program: &str) -> Column {
    let page = fs::read_to_string(format!("Documentation/{page}.rst")).unwrap();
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

/// The output of `rvivid check` with these `options`, for each camera that a program is tried with.
fn check_capturer(program: &str, options: &str) -> Vec<(&'static str, String)> {
    let parts: &[_] = match program {
        // It takes only the camera that is on USB.
        "libcamera" => &[("webcam", "--only basic,buffers,events")],
        _ => &[
            ("webcam", "--only basic,buffers"),
            ("hdmi", "--only signal-loss,new-size,events"),
        ],
    };
    let check = |&(camera, only)| {
        let rest = format!(
            "{options} --patience 15 {only} -- /src/tests/clients/capture {program} {camera}"
        );
        (camera, rvivid("check", camera, &rest))
    };
    parts.iter().map(check).collect()
}

fn is_as_in_the_manual(program: &str, package: &str) -> Outcome {
    let (_, version) = shell(&format!("dpkg-query --admindir $(scripts/internal/clients-root)/var/lib/dpkg -Wf '${{source:Upstream-Version}}' {package}"));
    let mut found = vec![("version".into(), version.split('+').next().unwrap().into())];
    let mut outputs = String::new();
    for (camera, output) in check_capturer(program, "--real-time") {
        // If it could not see the program's frames, it would confirm every hang.
        found.push((
            "jitter".into(),
            second_opinion(program, camera, "jitter", "recovers"),
        ));
        for (scenario, verdict) in verdicts(&output) {
            found.push((scenario.into(), verdict.into()));
            if !["recovers", "exits"].contains(&verdict) {
                found.push((
                    scenario.into(),
                    second_opinion(program, camera, scenario, verdict),
                ));
            }
        }
        outputs += &output;
    }
    compare(&in_the_manual("check", program), &found, &outputs)
}

/// The table of the other groups. A cell has the verdicts of both cameras, and for a whole group the failing ones.
fn is_as_strictly_judged(program: &str) -> Outcome {
    let cameras = ["webcam", "hdmi"]
        .into_iter()
        .filter(|&camera| (program, camera) != ("libcamera", "hdmi"));
    let output = String::from_iter(cameras.map(|camera| {
        let options = "--strict --skip-idle --patience 15 --only unusual,calls,recovery";
        rvivid(
            "check",
            camera,
            &format!("{options} -- /src/tests/clients/capture {program} {camera}"),
        )
    }));
    let mut rows = BTreeMap::<_, BTreeSet<_>>::new();
    for (name, verdict) in verdicts(&output) {
        let row = match name {
            _ if name.contains("-then-") => "recovery",
            _ if name.contains("-at-") || name.contains("-from-") => "calls",
            _ => name,
        };
        let is_shown = row == name || !["recovers", "exits"].contains(&verdict);
        rows.entry(row)
            .or_default()
            .extend(is_shown.then_some(verdict));
    }
    let cell = |verdicts: BTreeSet<&str>| match verdicts.is_empty() {
        true => "passes".into(),
        false => Vec::from_iter(verdicts).join("/"),
    };
    let found = Column::from_iter(
        rows.into_iter()
            .map(|(row, verdicts)| (row.into(), cell(verdicts))),
    );
    let listed = in_the_manual("calls", program);
    (found == listed).then_some(()).ok_or(format!(
        "{output}\n{found:?}, but the manual has\n{listed:?}"
    ))
}

fn captures_alike(program: &str) -> Outcome {
    let outputs = check_capturer(program, "--skip-idle --jobs 1").into_iter();
    let mut listed = in_the_manual("check", program);
    listed.remove("version");
    has_verdicts(
        &listed,
        &String::from_iter(outputs.map(|(_, output)| output)),
    )
}

fn decodes_alike(program: &str, command: &str) -> Outcome {
    let output = rvivid(
        "check",
        "decoder",
        &format!("--skip-idle --jobs 1 -- {command}"),
    );
    has_verdicts(&in_the_manual("decoder", program), &output)
}

fn has_verdicts(listed: &Column, output: &str) -> Outcome {
    let found = verdicts(output).map(|(row, verdict)| (row.into(), verdict.into()));
    compare(listed, &Vec::from_iter(found), output)
}

/// The scenario and the verdict of each result that a check has printed.
fn verdicts(output: &str) -> impl Iterator<Item = (&str, &str)> {
    let pairs = output.lines().filter_map(|line| line.split_once(": "));
    pairs.filter(|(name, _)| !name.contains(' ') && *name != "rvivid")
}

/// Confirms each verdict in a plain run, by the exit status and by the lines that match `picture`.
fn decodes_as_in_the_manual(program: &str, command: &str, picture: &str) -> Outcome {
    let output = rvivid("check", "decoder", &format!("--real-time -- {command}"));
    let mut found = vec![];
    for (scenario, verdict) in verdicts(&output) {
        let judge =
            format!("timeout -s KILL 30 {command} >log 2>&1; echo $? $(grep -c \"{picture}\" log)");
        let script = format!("--allow-waiting --allow-missed --script-file /src/samples/checks/decoder/{scenario}.script");
        let seen = rvivid("run", "decoder", &format!("{script} -- sh -c '{judge}'"));
        let numbers = Vec::from_iter(
            seen.lines()
                .flat_map(|line| line.split(' ').map_while(|word| word.parse::<u32>().ok())),
        );
        let second = match numbers[..] {
            [0, 60] => "recovers",
            [0, 50..60] if scenario != "slow-program" => "recovers",
            [137, _] => "hangs",
            [129..=159, _] => "crashes",
            [_, _] => "exits",
            _ => &seen,
        };
        found.extend([verdict, second].map(|verdict| (scenario.into(), verdict.into())));
    }
    compare(&in_the_manual("decoder", program), &found, &output)
}

fn are_found(habits: &str, option: &str) -> Outcome {
    files::run(
        &format!("check/{habits}_get_their_verdicts"),
        &format!("CHECK_OPTION={option}"),
    )
}

fn repeat(threads: usize, check: impl Fn() -> Outcome + Sync) -> Outcome {
    all_pass(in_parallel(threads, vec![(); TIMES], |()| check()))
}

fn all_pass(outcomes: Vec<Outcome>) -> Outcome {
    let failures = Vec::from_iter(outcomes.into_iter().filter_map(Result::err));
    failures.is_empty().then_some(()).ok_or(failures.join("\n"))
}

/// In real time a check mostly waits, so a thread that only burns a CPU runs beside them.
fn habits_are_found_on_a_busy_host(threads: usize) -> Outcome {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Relaxed) {
                hint::spin_loop()
            }
        });
        let outcomes = in_parallel(threads, HABITS.repeat(TIMES), |habits| {
            are_found(habits, "--real-time")
        });
        is_over.store(true, Relaxed);
        all_pass(outcomes)
    })
}

#[test]
fn each_verdict_must_be_in_its_cell() {
    let listed = Column::from([("a".into(), "exits/hangs".into())]);
    let fits = |found: &[(&str, &str)]| {
        let found = found
            .iter()
            .map(|&(row, verdict)| (row.into(), verdict.into()));
        compare(&listed, &Vec::from_iter(found), "").is_ok()
    };
    assert!(fits(&[("a", "exits"), ("a", "hangs")]));
    assert!(!fits(&[("a", "exits"), ("a", "spins")]));
    assert!(!fits(&[("a", "exits"), ("b", "exits")]) && !fits(&[]));
}
