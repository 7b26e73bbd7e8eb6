// SPDX-License-Identifier: GPL-2.0

//! Decides the outcome of a run from its record: the exit status of `rvivid run`, and the reasons.
//!
//! Runs in a guest and runs with `--local` are both judged here.

use crate::{
    console::{complain, list, FAILURE, TIMED_OUT},
    protocol::{Exit, RunRecord},
};

/// An exit status, and the messages that explain it.
pub struct Outcome {
    pub status: u8,
    pub complaints: Vec<String>,
}

impl Outcome {
    pub fn new(status: u8, complaint: String) -> Self {
        Self {
            status,
            complaints: vec![complaint],
        }
    }

    pub fn bare(status: u8) -> Self {
        Self {
            status,
            complaints: vec![],
        }
    }

    /// Judges a run. A program's success counts only if all of its script has happened, unless the
    /// user has chosen to `allow_waiting`.
    pub fn of(RunRecord { exit, script }: RunRecord, allow_waiting: bool) -> Self {
        let mut outcome = match exit {
            Exit::Status(status) => Self::bare(status),
            Exit::TimedOut(time) => Self::new(TIMED_OUT, format!("timed out after {time:?}")),
            Exit::NotStarted { is_missing, why } => {
                Self::new(if is_missing { 127 } else { 126 }, why)
            }
            Exit::Error(why) => Self::new(FAILURE, why),
        };
        let program = outcome.status;
        let has_failed = !script.failed.is_empty();
        let is_unfinished = !script.waiting.is_empty() && !allow_waiting;
        if has_failed {
            let headline = format!("the script has failed, and the program's status is {program}");
            outcome.complaints.push(list(&headline, &script.failed));
        }
        if is_unfinished {
            let headline = match program {
                0 => "the program succeeded before all of the script had happened (--allow-waiting accepts that)",
                _ => "not all of the script had happened",
            };
            outcome.complaints.push(list(headline, &script.waiting));
        }
        if (has_failed && program != TIMED_OUT) || (is_unfinished && program == 0) {
            outcome.status = FAILURE;
        }
        // This does not fail the run, since the program may have gone on with another format.
        let explain = |code| {
            format!("VIDIOC_STREAMON found no frames in the format '{code}': the test pattern lacks it, and the camera has no feed (see --feed)")
        };
        outcome
            .complaints
            .extend(script.no_frames.iter().map(explain));
        outcome
    }

    /// Fails the run for a reason that is not the program's doing.
    pub fn fail(&mut self, complaint: String) {
        self.status = FAILURE;
        self.complaints.push(complaint);
    }

    /// Prints the complaints, and returns the status.
    pub fn report(self) -> u8 {
        self.complaints
            .iter()
            .for_each(|complaint| complain(complaint));
        self.status
    }
}

#[test]
fn success_counts_only_if_the_script_has_happened() {
    let timed_out = || Exit::TimedOut(std::time::Duration::ZERO);
    // The pair has the numbers of failed commands and of waiting commands.
    for (exit, [failed, waiting], allow_waiting, status) in [
        (Exit::Status(0), [0, 0], false, 0),
        (Exit::Status(0), [0, 1], false, FAILURE),
        (Exit::Status(0), [0, 1], true, 0),
        (Exit::Status(0), [1, 0], true, FAILURE),
        (Exit::Status(3), [0, 1], false, 3),
        (Exit::Status(3), [1, 0], false, FAILURE),
        (timed_out(), [1, 1], false, TIMED_OUT),
    ] {
        let script = crate::protocol::ScriptRecord {
            failed: vec![String::new(); failed],
            waiting: vec![String::new(); waiting],
            no_frames: ["H264".into()].into(),
        };
        let outcome = Outcome::of(RunRecord { exit, script }, allow_waiting);
        assert_eq!(outcome.status, status, "{:?}", outcome.complaints);
    }
}
