// SPDX-License-Identifier: GPL-2.0

//! Decides the outcome of a run from its record: the exit status of `rvivid run`, and the reasons.
//!
//! Runs in a guest and runs with `--local` are both judged here.

use crate::{
    console::{complain, list, FAILURE, TIMED_OUT},
    protocol::{Exit, RunRecord},
};
use clap::Args;
use std::collections::BTreeSet;

// What a successful program may leave of its script. A doc comment here would end up in `--help`.
#[derive(Args, Clone, Copy, Default)]
pub struct Allowances {
    /// Let COMMAND succeed before all of the script has happened
    #[arg(long)]
    allow_waiting: bool,
    /// Let COMMAND succeed although it could not notice a command when that ran
    #[arg(long)]
    allow_missed: bool,
}

impl Allowances {
    pub const ALL: Self = Self {
        allow_waiting: true,
        allow_missed: true,
    };
}

const MISSED_ADVICE: &str = "\
move the command to where the program is capturing, or let the program capture for longer.
  'at 30' and 'at first-frame+2s' count from its stream, and 'at 2s' from its start.
  --allow-missed accepts missed commands.";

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

    /// Judges a run. A program's success counts only if it has met all of its script, apart from what
    /// is `allowed`.
    pub fn of(RunRecord { exit, script }: RunRecord, allowed: Allowances) -> Self {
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
        let is_unfinished = !script.waiting.is_empty() && !allowed.allow_waiting;
        let has_missed = !script.missed.is_empty() && !allowed.allow_missed;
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
        if has_missed {
            let headline = "the program could not notice";
            outcome
                .complaints
                .extend([list(headline, &script.missed), MISSED_ADVICE.into()]);
        }
        if (has_failed && program != TIMED_OUT) || ((is_unfinished || has_missed) && program == 0) {
            outcome.status = FAILURE;
        }
        if !script.misuses.is_empty() {
            let headline = match script.is_spared {
                true => "the program has used V4L2 wrongly",
                false => "the program has used V4L2 wrongly, and was sent SIGABRT for that",
            };
            outcome.complaints.push(list(headline, &script.misuses));
            // The process that was ended may not be the one whose status counts.
            if outcome.status == 0 {
                outcome.status = FAILURE;
            }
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

    /// Says so if the guest has run out of memory. A bare status of 137 would not tell.
    pub fn note_oom_kills(&mut self, count: u64) {
        let complaint = format!("the guest ran out of memory, and its kernel killed {count} of the program's processes; --memory gives it more");
        self.complaints.extend((count != 0).then_some(complaint));
    }

    /// Repeats why a decoder has flagged buffers, since the guest kernel's `log` is about to be lost.
    pub fn note_refused_streams(&mut self, log: &str) {
        let reasons = log
            .lines()
            .filter_map(|line| Some(line.split_once("rvivid: decoder: ")?.1));
        let explain = |why| format!("an output buffer could not be read: {why}");
        self.complaints
            .extend(BTreeSet::from_iter(reasons).into_iter().map(explain));
    }

    /// Says so if User-Mode Linux has been slowed down by the host's limit on mappings, as its `log` tells.
    pub fn note_lack_of_mappings(&mut self, log: &str) {
        let complaint = "the program was slow, because its memory is in more pieces than the host's vm.max_map_count; \
            raise that, as with: sudo sysctl vm.max_map_count=1048576";
        let is_lacking = log.contains("uml: vm.max_map_count is too low");
        self.complaints.extend(is_lacking.then(|| complaint.into()));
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
    // The numbers are those of the failed, waiting and missed commands. The flags allow the last two.
    for (exit, [failed, waiting, missed], [allow_waiting, allow_missed], status) in [
        (Exit::Status(0), [0, 0, 0], [false, false], 0),
        (Exit::Status(0), [0, 1, 0], [false, true], FAILURE),
        (Exit::Status(0), [0, 1, 0], [true, false], 0),
        (Exit::Status(0), [0, 0, 1], [true, false], FAILURE),
        (Exit::Status(0), [0, 0, 1], [false, true], 0),
        (Exit::Status(0), [1, 0, 0], [true, true], FAILURE),
        (Exit::Status(3), [0, 1, 1], [false, false], 3),
        (Exit::Status(3), [1, 0, 0], [false, false], FAILURE),
        (timed_out(), [1, 1, 1], [false, false], TIMED_OUT),
    ] {
        let script = crate::protocol::ScriptRecord {
            failed: vec![String::new(); failed],
            waiting: vec![String::new(); waiting],
            missed: vec![String::new(); missed],
            no_frames: ["H264".into()].into(),
            ..Default::default()
        };
        let outcome = Outcome::of(
            RunRecord { exit, script },
            Allowances {
                allow_waiting,
                allow_missed,
            },
        );
        assert_eq!(outcome.status, status, "{:?}", outcome.complaints);
    }
}
