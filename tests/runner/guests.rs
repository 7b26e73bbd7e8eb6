// SPDX-License-Identifier: GPL-2.0

//! The jobs that boot a guest, and which tests each runs.

use crate::{shell, shell_within, shuffle, Job, TestResult};
use std::{env, time::UNIX_EPOCH};

struct Guest {
    name: &'static str,
    kernel: &'static str,
    vm_options: &'static str,
    /// The build of the test program, as `scripts/internal/build-tests` names it.
    program: &'static str,
    environment: &'static str,
    /// A test runs here if its name starts with one of these.
    suites: &'static [&'static str],
}

const STOCK: Guest = Guest {
    name: "stock",
    kernel: "stock",
    vm_options: "",
    program: "native",
    environment: "",
    suites: &[],
};
const DEBUG: Guest = Guest {
    name: "debug",
    kernel: "debug",
    ..STOCK
};
/// What 32-bit programs are tested with.
const NARROW: Guest = Guest {
    name: "time32",
    program: "time32",
    suites: &[
        "rules",
        "differential",
        "faults::one_control",
        "faults::the_journal_has_events",
        "media::a_tried",
        "media::timings",
        "decoder::each_codec",
    ],
    environment: "OPERATIONS=20000",
    ..STOCK
};
/// For the sample PCI driver.
const EDU: &str = "-device edu,dma_mask=0xffffffff";
const LEAKS: &str = "module::debug_";
pub const NO_RESULT: &str = "no result";

/// `make test` leaves the tests whose names begin like this to `make check-long`, unless a word names them.
const LONG: [&str; 17] = [
    "debug/allocation::decode",
    "debug/allocation::create_and_plug",
    "debug/allocation::describe_plug_and_stream",
    "debug/allocation::load_module",
    "debug/allocation::plug_a_usb_camera",
    "debug/allocation::streamon",
    "debug/fuzz::decoder::",
    "debug/fuzz::random_models_do_no_harm",
    "debug/fuzz::random_text_does_no_harm",
    "icount/compliance::every_format_on_every_input",
    "debug/module::a_hundred_loads_leave_a_clean_log",
    "debug/module::parameters_make_cameras",
    "icount/timing::random_scripts_cost_a_client_with_two_buffers_nothing",
    // `make test` has these suites in User-Mode Linux, which is much faster.
    "stock/clients::",
    "stock/cloning::",
    "uml/cloning::every_format_of_vivid_has_vivids_picture",
    "stock/module::a_hundred_loads_leave_a_clean_log",
];

const FUNCTIONAL: &[&str] = &[
    "rules",
    "regressions",
    "abstractions",
    "lengths",
    "capture",
    "pictures",
    "inputs",
    "cameras",
    "scripts",
    "schedule",
    "faults",
    "strict",
    "loopback",
    "models",
    "media",
    "hardware",
    "decoder",
    "module",
];

/// The longest come first.
const GUESTS: [Guest; 9] = [
    Guest {
        suites: &["allocation", LEAKS],
        vm_options: "--cpus 1",
        ..DEBUG
    },
    Guest {
        suites: FUNCTIONAL,
        ..DEBUG
    },
    Guest {
        suites: &["differential", "stress", "fuzz", LEAKS],
        environment: "OPERATIONS=40000",
        vm_options: "--cpus 4",
        ..DEBUG
    },
    Guest {
        name: "icount",
        vm_options: "--icount",
        environment: "I386_PACKAGES=$(scripts/internal/foreign v4l-utils i386)",
        suites: &["compliance", "timing"],
        ..STOCK
    },
    Guest {
        suites: &["clients", "cloning", "differential", "manual", "seeing"],
        ..STOCK
    },
    Guest {
        suites: FUNCTIONAL,
        ..STOCK
    },
    Guest {
        name: "uml",
        kernel: "uml",
        vm_options: "--skip-idle",
        environment: "OPERATIONS=40000",
        suites: &[
            "clients",
            "cloning",
            "rules",
            "differential",
            "capture",
            "faults",
            "strict",
            "scripts",
            "loopback",
            "decoder",
        ],
        ..STOCK
    },
    NARROW,
    Guest {
        name: "time64",
        program: "time64",
        ..NARROW
    },
];

/// The name of every guest test.
pub fn all_tests() -> Vec<String> {
    let (status, list) = shell("build/cargo/debug/guest --list");
    assert_eq!(status, 0, "{list}");
    list.lines().map(String::from).collect()
}

impl Guest {
    fn has(&self, test: &str) -> bool {
        self.suites.iter().any(|suite| test.starts_with(suite))
            && (self.kernel == "debug" || !test.starts_with(LEAKS))
    }

    fn job(&self, is_wanted: &dyn Fn(&str) -> bool, settings: &str, seconds: u64) -> Option<Job> {
        let &Self {
            name,
            kernel,
            vm_options,
            program,
            environment,
            ..
        } = self;
        let qemu = if kernel == "uml" { "" } else { EDU };
        let mut tests = all_tests();
        tests.retain(|test| self.has(test) && is_wanted(&format!("{name}/{test}")));
        shuffle(&mut tests);
        // The search for leaks comes last, so that it covers all the others.
        tests.sort_by_key(|test| test.starts_with(LEAKS));
        let command = format!(
            "RVIVID_MEMORY=1280M RVIVID_QEMU='{qemu}' scripts/vm --kernel {kernel} {vm_options} -- env {environment} {settings} /src/build/tests/{program}/guest {}",
            tests.join(" ")
        );
        (!tests.is_empty()).then(|| Job {
            preparations: vec![
                format!("scripts/internal/build {kernel}"),
                format!("scripts/internal/build-tests {program}"),
                format!("{environment} :"),
            ],
            run: Box::new(move || judge(name, &tests, shell_within(seconds, &command))),
        })
    }
}

/// One result for each test that should have run, and one more if the guest itself failed.
pub fn judge(job: &str, tests: &[String], (status, output): (i32, String)) -> Vec<TestResult> {
    let result = |test: &String| {
        let mut lines = output.lines();
        let result = lines.find_map(|line| line.split_once(&format!("ok {test} (")));
        let details = Vec::from_iter(lines.map_while(|line| line.strip_prefix("# "))).join("\n");
        match result {
            Some((negation, time)) => TestResult {
                name: format!("{job}/{test} ({time}"),
                passed: negation.is_empty(),
                details,
            },
            None => TestResult {
                name: format!("{job}/{test}"),
                passed: false,
                details: NO_RESULT.into(),
            },
        }
    };
    let mut results = Vec::from_iter(tests.iter().map(result));
    let has_ended_early = results.iter().any(|result| result.details == NO_RESULT);
    if has_ended_early || status != i32::from(results.iter().any(|result| !result.passed)) {
        let rest = Vec::from_iter(
            output
                .lines()
                .filter(|line| !line.starts_with("ok ") && !line.starts_with("# ")),
        );
        results.push(TestResult {
            name: format!("{job}: the guest ended with status {status}"),
            passed: false,
            details: rest.join("\n"),
        });
    }
    results
}

/// What the user has set as `RVIVID_SETTINGS`, such as a seed.
fn settings() -> String {
    env::var("RVIVID_SETTINGS").unwrap_or_default()
}

pub fn jobs(is_wanted: &dyn Fn(&str) -> bool) -> Vec<Job> {
    let orphans = Vec::from_iter(
        all_tests()
            .into_iter()
            .filter(|test| !GUESTS.iter().any(|guest| guest.has(test))),
    );
    assert!(orphans.is_empty(), "no guest runs {orphans:?}");
    GUESTS
        .iter()
        .filter_map(|guest| guest.job(is_wanted, &settings(), 2400))
        .collect()
}

/// `make test` leaves these to `make check-debug`.
pub fn is_debug(name: &str) -> bool {
    name.starts_with("debug/")
}

pub fn is_long(name: &str) -> bool {
    LONG.iter().any(|start| name.starts_with(start))
}

pub fn long() -> Vec<Job> {
    let tests = all_tests();
    let exists = |name: &str| {
        let (_, start) = name.split_once('/').unwrap();
        tests.iter().any(|test| test.starts_with(start))
    };
    assert!(LONG.into_iter().all(exists), "one of {LONG:?} is gone");
    let is_wanted = |name: &str| is_long(name) || name.contains(LEAKS);
    let has_one = |guest: &&Guest| {
        let mut own = LONG.iter().filter_map(|name| name.split_once('/'));
        own.any(|(job, test)| job == guest.name && guest.has(test))
    };
    GUESTS
        .iter()
        .filter(has_one)
        .filter_map(|guest| guest.job(&is_wanted, &settings(), 2400))
        .collect()
}

pub fn soak(minutes: u64) -> Vec<Job> {
    let guest = Guest {
        suites: &["stress", "fuzz", "regressions", LEAKS],
        vm_options: "--cpus 4",
        ..DEBUG
    };
    let settings = format!(
        "STRESS_SECONDS={} SEED={} {}",
        minutes * 60,
        UNIX_EPOCH.elapsed().unwrap().subsec_micros(),
        settings()
    );
    println!("soaking with {settings}");
    Vec::from_iter(guest.job(&|_| true, &settings, minutes * 60 + 2400))
}

/// The guests of `make check-arm64`.
pub fn arm(is_wanted: &dyn Fn(&str) -> bool) -> Vec<Job> {
    let arm64 = Guest {
        name: "arm64",
        kernel: "arm64",
        program: "arm64",
        environment: "OPERATIONS=100000",
        suites: &[
            "rules",
            "regressions",
            "lengths",
            "capture",
            "pictures",
            "scripts",
            "schedule",
            "faults",
            "strict",
            "loopback",
            "models",
            "media",
            "decoder",
            "differential",
        ],
        ..STOCK
    };
    let compliance = Guest {
        vm_options: "--icount",
        suites: &["compliance"],
        ..arm64
    };
    let narrow = ["armhf", "armhf-time64"].map(|name| Guest {
        name,
        kernel: "arm64",
        program: name,
        ..NARROW
    });
    let left_out = ["the_i386_build", "every_format_on_every_input"];
    let is_wanted =
        |name: &str| is_wanted(name) && !left_out.iter().any(|test| name.ends_with(test));
    let guests = [arm64, compliance].into_iter().chain(narrow);
    Vec::from_iter(guests.filter_map(|guest| guest.job(&is_wanted, &settings(), 2400)))
}

#[cfg(test)]
mod tests {
    use super::judge;

    fn passes(status: i32, output: &str) -> Vec<bool> {
        judge("job", &["a".into(), "b".into()], (status, output.into()))
            .iter()
            .map(|result| result.passed)
            .collect()
    }

    #[test]
    fn a_missing_result_or_a_bad_status_fails() {
        assert_eq!(passes(0, "ok a (1 s)\nok b (1 s)"), [true, true]);
        assert_eq!(
            passes(1, "not ok a (1 s)\n# why\nok b (1 s)"),
            [false, true]
        );
        assert_eq!(passes(124, "ok a (1 s)"), [true, false, false]);
        assert_eq!(passes(125, "ok a (1 s)\nok b (1 s)"), [true, true, false]);
    }

    #[test]
    fn a_guest_that_ends_early_shows_its_output_whatever_its_status() {
        for status in [0, 1, 125] {
            let results = judge("job", &["a".into()], (status, "cannot start".into()));
            assert_eq!(results.last().unwrap().details, "cannot start");
        }
    }
}
