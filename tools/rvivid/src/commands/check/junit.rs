// SPDX-License-Identifier: GPL-2.0

//! The report of `--junit`: one JUnit test case for each scenario.

use super::{case::Case, policy::Grade, verdict::Verdict};
use crate::console::first_line;
use anyhow::Result;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

const CLASS: &str = "rvivid.check";

/// `error` says why the check has stopped early, if it has. It gets a test case of its own.
pub fn report(
    command: &str,
    kernel: &str,
    cases: &[Case],
    beyond_budget: usize,
    error: Option<&str>,
) -> Result<String> {
    let mut suite = TestSuite::new(command);
    suite.add_property(("kernel", kernel));
    if beyond_budget != 0 {
        suite.add_property(("beyond-budget", &*beyond_budget.to_string()));
    }
    suite.add_test_cases(cases.iter().map(test_case));
    suite.add_test_cases(error.map(|error| {
        let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
        status.set_message(first_line(error)).set_description(error);
        let mut test = TestCase::new("the check itself", status);
        test.set_classname(CLASS);
        test
    }));
    // Released reports have the count of skipped tests under this name.
    suite.disabled = Some(suite.skipped);
    let mut report = Report::new("rvivid check");
    report
        .add_test_suite(suite)
        .set_time(cases.iter().map(|case| case.took).sum());
    Ok(report.to_string()?)
}

fn test_case(case: &Case) -> TestCase {
    let first = case.ruling.evidence.first().map_or("", |line| line);
    let (mut status, message) = match (case.grade, case.verdict()) {
        (Grade::Passed, _) => (TestCaseStatus::success(), String::new()),
        (Grade::LeftOut, _) => (TestCaseStatus::skipped(), first.into()),
        (Grade::Known, verdict) => (
            TestCaseStatus::skipped(),
            format!("{verdict}, which is a known failure"),
        ),
        (Grade::Failed, Verdict::Untried) => (
            TestCaseStatus::non_success(NonSuccessKind::Error),
            format!("untried: {first}"),
        ),
        (Grade::Failed, verdict) => (
            TestCaseStatus::non_success(NonSuccessKind::Failure),
            format!("{verdict}: {first}"),
        ),
    };
    status.set_message(message).set_description(case.text());
    let mut test = TestCase::new(&case.scenario.name, status);
    test.set_classname(CLASS).set_time(case.took);
    if let Some(assessment) = &case.assessment {
        let output = assessment
            .output
            .iter()
            .map(|(_, line)| format!("{line}\n"));
        test.set_system_out(String::from_iter(output))
            .set_system_err(case.text());
    }
    test
}
