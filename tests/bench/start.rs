// SPDX-License-Identifier: GPL-2.0

//! How long runs take without KVM, beside the host, virtme-ng and emulation. This one runs on the host.

use crate::{heading_of, row};
use std::{
    process::{Command, Stdio},
    time::Instant,
};

const IMPORT: &str = "python3 -c 'import numpy, cv2'";

/// What `command` prints. It must succeed.
pub fn printed(command: &str) -> String {
    let output = Command::new("bash")
        .args(["-c", command])
        .stdin(Stdio::null())
        .output()
        .unwrap();
    assert!(output.status.success(), "{command}: {output:?}");
    String::from_utf8_lossy(&output.stdout).trim().into()
}

/// The number that `command` prints last.
pub fn figure(command: &str) -> f64 {
    printed(command)
        .split_whitespace()
        .last()
        .unwrap()
        .parse()
        .unwrap()
}

pub fn milliseconds(command: &str) -> f64 {
    let start = Instant::now();
    printed(command);
    start.elapsed().as_secs_f64() * 1000.0
}

/// The median of three after a first.
pub fn median(measure: impl Fn() -> f64) -> f64 {
    let mut figures = Vec::from_iter((0..4).map(|_| measure())).split_off(1);
    figures.sort_by(f64::total_cmp);
    figures[1]
}

pub fn report() {
    let [virtme, kit, work] =
        ["virtme-ng", "kit", "workload"].map(|name| printed(&format!("scripts/internal/{name}")));
    let rvivid = |action, engine| format!("/src/{kit}/bin/rvivid {action} --engine {engine} --");
    let (run, typical) = (rvivid("run", "uml"), |command: &String| {
        median(|| milliseconds(command))
    });
    let setting = |directory: &str| format!("cd {directory}; export PYTHONPATH={work}/packages;");
    // The script prints how long the import takes, without the boot.
    let timed = format!(
        "{} start=$(date +%s%N); {IMPORT}; echo $((($(date +%s%N) - start) / 1000000))",
        setting("/")
    );
    std::fs::write(format!("{work}/timed"), timed).unwrap();
    let timed = format!("bash {work}/timed");

    heading_of(
        "Milliseconds by the wall clock, with the boot",
        ["host", "uml"],
    );
    let decode = format!("ffmpeg -v error -i {work}/clip.mp4 -f null -");
    let pytest = "python3 -m pytest -q test_many.py";
    for (title, directory, program) in [
        ("run: importing numpy and OpenCV", "/", IMPORT),
        ("run: ffmpeg decoding 500 frames of 720p", "/", &decode),
        (
            "run: 200 tests, with pytest in the working directory",
            &work,
            pytest,
        ),
    ] {
        let sides = ["", &run].map(|run| format!("{} {run} {program}", setting(directory)));
        row(title, Some(4.0), &sides, typical);
    }
    let inside = |command: &String| median(|| figure(command));
    row(
        "run: that import without the boot",
        None,
        &[timed.clone(), format!("{run} {timed}")],
        inside,
    );

    heading_of("Milliseconds by the wall clock", ["virtme-ng", "uml"]);
    let sides = [
        format!("{virtme} --script-sh '{timed}'"),
        format!("{run} {timed}"),
    ];
    row(
        "run: that import without the boot",
        Some(0.2),
        &sides,
        |command| figure(command),
    );
    let sides = [format!("{virtme} --script-sh true"), format!("{run} true")];
    row("start-up: running `true`", Some(0.2), &sides, |command| {
        milliseconds(command)
    });

    heading_of("Milliseconds by the wall clock", ["emulation", "uml"]);
    let on_each = |action, rest: &str| {
        ["emulation", "uml"]
            .map(|engine| format!("{} {} {rest}", setting(&work), rvivid(action, engine)))
    };
    row(
        "start-up: running `true`",
        Some(1.0),
        &on_each("run", "true"),
        typical,
    );
    row(
        "run: the 200 tests",
        None,
        &on_each("run", pytest),
        |command| milliseconds(command),
    );
    let sides = on_each(
        "check --only basic,buffers,events",
        "/src/build/tests/native/habit recovers MJPG",
    );
    row(
        "check: 40 scenarios for a small program",
        Some(0.5),
        &sides,
        |command| milliseconds(command),
    );

    cameras_for_tests(&run, &work);

    heading_of("Milliseconds under emulation", ["x86-64", "arm64"]);
    row(
        "arm64: a static `true`, with a saved machine",
        Some(2.0),
        &["x86_64", "aarch64"],
        |cpu| {
            let guest = printed(&format!("scripts/internal/guest {cpu}"));
            let prepare = format!(
                "cd {work}; echo 'int main() {{}}' | {cpu}-linux-gnu-gcc -static -xc - -o true"
            );
            printed(&format!(
                "{prepare}; printf '#!/bin/sh\\necho {guest}' | install /dev/stdin builder"
            ));
            typical(&format!(
                "cd {work}; RVIVID_GUEST_BUILDER=./builder {} ./true",
                rvivid("run", "emulation")
            ))
        },
    );

    heading_of("Milliseconds under emulation", ["read-only", "a share"]);
    let run = rvivid("run", "emulation");
    let sides = ["/", &work].map(|directory| {
        let tests = format!("cd {work}; {pytest} -p no:cacheprovider");
        format!("{} {run} sh -c '{tests}'", setting(directory))
    });
    row(
        "run: the 200 tests, by where pytest is",
        None,
        &sides,
        typical,
    );

    heading_of("Of the first 300 frames of a stream", ["emulation", "uml"]);
    let capture = "ffmpeg -v error -f v4l2 -input_format mjpeg -video_size 1920x1080 -framerate 30 -i /dev/video0 \
                   -t 10 -fps_mode passthrough -c:v wrapped_avframe -f framecrc - | grep -c ^0,";
    row(
        "run: frames of 1080p30 MJPEG that ffmpeg decodes",
        None,
        &on_each("run", capture),
        |command| figure(command),
    );
}

/// What a camera of its own costs a test, beside a machine of its own. The limit is 100 ms.
fn cameras_for_tests(run: &str, work: &str) {
    heading_of("Milliseconds for each test", ["a machine", "a camera"]);
    let machine = median(|| milliseconds(&format!("{run} true")));
    let tests =
        "import pytest\n@pytest.mark.parametrize('_', range(200))\ndef test(camera, _): pass";
    std::fs::write(format!("{work}/test_cameras.py"), tests).unwrap();
    for (title, command) in [
        (
            "camera: the fixture",
            "python3 -m pytest -p rvivid.plugin test_cameras.py",
        ),
        (
            "camera: rvivid exec",
            "sh -ec 'for _ in $(seq 200); do rvivid exec true; done'",
        ),
    ] {
        let command = format!("cd {work}; PYTHONPATH=/src/python {run} {command}");
        row(
            title,
            Some(100.0 / machine),
            &[None, Some(command)],
            |side| {
                side.as_ref()
                    .map_or(machine, |command| median(|| milliseconds(command)) / 200.0)
            },
        );
    }
}
