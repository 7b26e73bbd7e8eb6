// SPDX-License-Identifier: GPL-2.0

//! The tests in `tests/command`, which bats runs. The file `JOB/TEST.bats` is one result.

use crate::{
    check::{job, Outcome, KIT, STOCK, UML},
    shell_within, Job,
};
use std::fs;

const FOLDER: &str = "tests/command";
const ARM_KIT: &str =
    "scripts/internal/kit; scripts/internal/kit arm64; scripts/internal/foreign tests arm64";

pub struct File {
    name: String,
    /// The words of its line `# bats file_tags=`.
    tags: Vec<String>,
}

impl File {
    pub fn has(&self, tag: &str) -> bool {
        self.tags.iter().any(|own| own == tag)
    }

    pub fn is_in(&self, jobs: &[&str]) -> bool {
        jobs.iter()
            .any(|job| self.name.split('/').next() == Some(job))
    }

    fn preparations(&self) -> Vec<String> {
        let tagged = self.tags.iter().filter_map(|tag| match &**tag {
            "stock" => Some(STOCK),
            "uml" => Some(UML),
            "crates" => Some("scripts/internal/cargo fetch"),
            "ruff" => Some("scripts/internal/from-pip ruff --version"),
            "schemas" => Some("scripts/internal/from-pip check-jsonschema --version"),
            "published" => Some("scripts/internal/published"),
            "arm" => Some(ARM_KIT),
            "long" | "emulated" => None,
            _ => panic!("{} has the unknown tag '{tag}'", self.name),
        });
        let kit = self.is_in(&[
            "run",
            "check",
            "engines",
            "skipping",
            "clients",
            "suites",
            "published",
        ]);
        tagged.chain(kit.then_some(KIT)).map(String::from).collect()
    }
}

fn all() -> Vec<File> {
    let entries = |path| {
        fs::read_dir(path)
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path())
    };
    let mut paths = Vec::from_iter(entries(FOLDER.into()).flat_map(entries));
    paths.sort();
    let read = |path: std::path::PathBuf| {
        let name = path
            .strip_prefix(FOLDER)
            .ok()?
            .to_str()?
            .strip_suffix(".bats")?;
        let text = fs::read_to_string(&path).unwrap();
        let tags = text
            .lines()
            .filter_map(|line| line.strip_prefix("# bats file_tags="));
        Some(File {
            name: name.into(),
            tags: tags
                .flat_map(|tags| tags.split(','))
                .map(String::from)
                .collect(),
        })
    };
    paths.into_iter().filter_map(read).collect()
}

/// A job for each file that is wanted. The second argument of `is_wanted` is its name, which begins with `prefix`.
pub fn jobs(prefix: &'static str, is_wanted: &dyn Fn(&File, &str) -> bool) -> Vec<Job> {
    let files = all().into_iter();
    let wanted = files.filter(|file| is_wanted(file, &format!("{prefix}{}", file.name)));
    Vec::from_iter(wanted.map(|file| {
        let name = format!("{prefix}{}", file.name);
        job(name, file.preparations(), move || run(&file.name, ""))
    }))
}

/// The tests of the habits' verdicts once more, with `habit` built for Arm.
pub fn habits_on_arm(is_wanted: &dyn Fn(&str) -> bool) -> Vec<Job> {
    let mut jobs = vec![];
    for file in all()
        .into_iter()
        .filter(|file| file.name.contains("habits") || file.name.contains("misuses"))
    {
        let has_32_bit = file.name.contains("common");
        for build in ["arm64"].into_iter().chain(has_32_bit.then_some("armhf")) {
            let (name, file) = (format!("{build}/{}", file.name), file.name.clone());
            let preparations = vec![
                ARM_KIT.into(),
                format!("scripts/internal/build-tests {build}"),
            ];
            let variables = format!("RVIVID_ENGINE=emulation RVIVID_ARCH={build} HABITS={build}");
            jobs.extend(
                is_wanted(&name).then(|| job(name, preparations, move || run(&file, &variables))),
            );
        }
    }
    jobs
}

/// Runs one file, with the shell's assignments in `variables`.
pub fn run(name: &str, variables: &str) -> Outcome {
    let (status, output) = shell_within(
        3600,
        &format!("{variables} bats --tap {FOLDER}/{name}.bats"),
    );
    has_passed(status, &output).then_some(()).ok_or(output)
}

/// bats is content with a file that has no test, or that skips one.
fn has_passed(status: i32, output: &str) -> bool {
    status == 0 && output.contains("\nok ") && !output.contains(" # skip")
}

#[test]
fn only_tests_that_have_run_pass() {
    assert!(has_passed(0, "1..1\nok 1 a\n"));
    assert!(!has_passed(1, "1..2\nok 1 a\nnot ok 2 b\n"));
    assert!(!has_passed(0, "1..0\n"));
    assert!(!has_passed(0, "1..2\nok 1 a\nok 2 b # skip\n"));
}
