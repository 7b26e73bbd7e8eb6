// SPDX-License-Identifier: GPL-2.0

//! The tests that run in the guest.
//!
//! `guest --list` names them, and `guest WORD...` runs those whose name contains a word, in the order of
//! the words. Each runs in a process of its own, and has failed if it panics, hangs, or makes the kernel warn.

/// Lists the tests of a module. A function that is left out draws a warning about dead code.
macro_rules! tests {
    ($($test:ident),* $(,)?) => {
        pub const TESTS: &[crate::Test] =
            &[$((concat!(module_path!(), "::", stringify!($test)), $test)),*];
    };
}

mod abstractions;
mod allocation;
mod cameras;
mod capture;
mod clients;
mod cloning;
mod compliance;
mod decoder;
mod differential;
mod faults;
mod fuzz;
mod hardware;
mod inputs;
mod lengths;
mod loopback;
mod manual;
mod media;
mod models;
mod module;
mod pictures;
mod regressions;
mod rules;
mod schedule;
mod scripts;
mod seeing;
mod stress;
mod strict;
mod timing;

use harness::{in_child, load, read, setting, succeeds, unload_all, CONFIGFS};
use std::{
    env, fs,
    os::fd::AsRawFd,
    process::ExitCode,
    thread,
    time::{Duration, Instant},
};

type Test = (&'static str, fn());

const SUITES: &[&[Test]] = &[
    rules::subscribing::TESTS,
    rules::queueing::TESTS,
    rules::waiting::TESTS,
    rules::driver::TESTS,
    regressions::TESTS,
    abstractions::TESTS,
    abstractions::controls::TESTS,
    lengths::TESTS,
    capture::TESTS,
    pictures::TESTS,
    inputs::TESTS,
    cameras::TESTS,
    scripts::TESTS,
    schedule::TESTS,
    faults::TESTS,
    strict::TESTS,
    loopback::TESTS,
    models::describing::TESTS,
    models::controls::TESTS,
    models::frames::TESTS,
    media::TESTS,
    hardware::TESTS,
    decoder::TESTS,
    decoder::answers::TESTS,
    decoder::faults::TESTS,
    decoder::model::TESTS,
    cloning::TESTS,
    clients::TESTS,
    clients::faults::TESTS,
    clients::decoding::TESTS,
    seeing::TESTS,
    manual::TESTS,
    compliance::TESTS,
    timing::TESTS,
    differential::TESTS,
    stress::TESTS,
    stress::buffers::TESTS,
    fuzz::TESTS,
    fuzz::buffers::TESTS,
    fuzz::decoder::TESTS,
    allocation::TESTS,
    module::TESTS,
];

const LOG: &str = "/tmp/test-output";

fn main() -> ExitCode {
    let words: Vec<String> = env::args().skip(1).collect();
    let all = SUITES
        .iter()
        .copied()
        .flatten()
        .map(|&(name, test)| (name.trim_start_matches("guest::"), test));
    if words == ["--list"] {
        all.for_each(|(name, _)| println!("{name}"));
        return ExitCode::SUCCESS;
    }

    let (mut passed, mut failed) = (0, 0);
    let place = |name: &str| {
        let exact = words.iter().position(|word| name == word);
        exact.or_else(|| words.iter().position(|word| name.contains(word)))
    };
    let mut chosen = Vec::from_iter(all.filter(|(name, _)| place(name).is_some()));
    chosen.sort_by_key(|(name, _)| place(name));
    for (name, test) in chosen {
        let start = Instant::now();
        let result = run(test);
        let word = if result.is_ok() { "ok" } else { "not ok" };
        println!("{word} {name} ({:.1} s)", start.elapsed().as_secs_f32());
        let output = read(LOG);
        // A passing test shows only the lines that it marks as notes.
        output
            .lines()
            .filter(|line| result.is_err() || line.starts_with("note:"))
            .for_each(|line| println!("# {line}"));
        match result {
            Ok(()) => passed += 1,
            Err(why) => {
                println!("# {why}");
                // It may have left a driver in the way of the next test.
                succeeds(in_child(unload_all));
                failed += 1;
            }
        }
    }
    ExitCode::from(u8::from(failed > 0 || passed == 0))
}

fn run(test: fn()) -> Result<(), String> {
    let log = fs::File::create(LOG).unwrap();
    let taints_before = bug_taints();
    let pid = in_child(|| {
        unsafe {
            libc::setpgid(0, 0);
            libc::dup2(log.as_raw_fd(), 1);
            libc::dup2(log.as_raw_fd(), 2);
        }
        load("rvivid");
        test();
    });

    let deadline = Instant::now() + Duration::from_secs(900 + 2 * setting("STRESS_SECONDS", 0));
    let mut status = 0;
    while unsafe { libc::waitpid(pid, &mut status, libc::WNOHANG) } == 0 {
        if Instant::now() > deadline {
            unsafe { libc::kill(-pid, libc::SIGKILL) };
            return Err("timed out".into());
        }
        thread::sleep(Duration::from_millis(20));
    }
    unsafe { libc::kill(-pid, libc::SIGKILL) };
    for camera in fs::read_dir(CONFIGFS).into_iter().flatten().flatten() {
        // The cameras that were made at load refuse, and stay.
        let _ = fs::remove_dir(camera.path());
    }
    match status {
        _ if bug_taints() != taints_before => Err("the kernel warned".into()),
        0 => Ok(()),
        _ => Err(format!("wait status {status:#x}")),
    }
}

/// The taint flags for a bad page or KASAN report, an oops, a warning and a soft lockup. Lockdep
/// sets none; `scripts/vm` finds its reports in the log.
fn bug_taints() -> u32 {
    read("/proc/sys/kernel/tainted").parse::<u32>().unwrap()
        & ((1 << 5) | (1 << 7) | (1 << 9) | (1 << 14))
}
