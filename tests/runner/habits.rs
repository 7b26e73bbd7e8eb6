// SPDX-License-Identifier: GPL-2.0

//! The habits of `tests/habit`, each with the verdict that `rvivid check` must give it.

use crate::{check::Outcome, checking::checked};

/// The scenarios with any other options, the program, the exit status, and what the check must print.
pub type Habit = (&'static str, &'static str, i32, &'static str);

/// One for each thing that the guest observes.
#[rustfmt::skip]
pub const COMMON: &[Habit] = &[
    ("queue-error", "habit exits", 0, "exits\n  | it ended with status 3"),
    ("dead-stream", "habit trusts", 1, "hangs\n  | it took no frame for"),
    ("queue-error", "habit spins", 1, "spins\n  | ioctl failed with EIO"),
    ("queue-error", "habit logs", 1, "spins\n  | ioctl failed with EIO"),
    ("queue-error", "habit retries", 0, "queue-error: recovers"),
    ("replug", "habit crashes", 1, "crashes"),
    ("queue-error", "habit catches", 1, " caught SIGSEGV, and then ended"),
    ("queue-error", "habit waits", 0, "recovers"),
    ("no-bandwidth", "habit leaks-nodes", 1, "leaks\n  | it recovered with 5 open nodes"),
    ("event-no-change", "habit deaf", 1, "spins\n  | poll returned"),
    ("event-burst", "habit one-per-edge", 1, "ignores\n  | it left"),
];

/// The sound twins follow the habits that they mend. `recovers` is the twin of all others.
#[rustfmt::skip]
pub const WITH_EVENTS: &[Habit] = &[
    ("event-no-change", "habit overdrains", 1, "sleeps in VIDIOC_DQEVENT on /dev/video0"),
    ("event-no-change --engine emulation", "habit overdrains", 1, ", at <v4l2::event::"),
    ("event-error", "habit mistakes-errors", 1, "sleeps in VIDIOC_DQEVENT"),
    ("event-no-change,event-error --require-recovery", "habit heeds-pending", 0, "EOS, CTRL (2 ids), SOURCE_CHANGE; 1 raised, 1 dequeued, 0 merged, 0 lost"),
    ("event-burst", "env SUBSCRIBE=frame_sync habit one-per-edge", 1, "of FRAME_SYNC unread"),
    ("event-unplug", "habit lingers", 1, "spins\n  | ioctl failed with ENODEV"),
    ("event-unplug", "habit listens-once", 1, "ignores\n  | it left 1 event of CTRL unread"),
    ("event-burst,event-unplug --require-recovery", "habit drains-edges", 0, "2 passed"),
    ("event-unplug", "habit forgets", 1, "ignores\n  | it did not subscribe again to EOS, CTRL (2 ids), SOURCE_CHANGE"),
    ("event-overflow", "env SUBSCRIBE=source_change habit fears-gaps", 1, "that fails, because the camera went on working"),
    ("event-overflow", "env SUBSCRIBE=frame_sync habit fears-gaps", 1, "exits"),
    ("event-overflow", "env SUBSCRIBE=source_change habit leaves", 0, "exits"),
    ("event-wrap", "habit fears-wraps", 1, "crashes\n  | it panicked"),
    ("event-overflow,event-wrap --require-recovery", "env SUBSCRIBE=frame_sync habit recovers", 0, "2 passed"),
    ("event-wrap", "habit finishes", 125, "it dequeued no event whose number had wrapped"),
    ("event-error", "habit finishes", 125, "it finished before it had read the event that follows the fault"),
    ("event-no-change", "habit overlooks", 1, "ignores\n  | it left an event of SOURCE_CHANGE unread until it had finished"),
    ("event-burst", "habit ponders", 0, "recovers"),
    ("event-merged", "habit compares-changes", 1, "crashes"),
    ("event-refused", "habit needs-events", 1, "exits"),
    ("event-early", "habit hasty", 1, "it said: not set up yet"),
    ("event-eos", "habit heeds-end", 0, "recovers\n  | it ended at the EOS event"),
    ("event-eos --require-recovery", "habit flinches", 1, "exits\n  | it ended with status 0"),
];

#[rustfmt::skip]
pub const OTHERS: &[Habit] = &[
    ("late-plug", "habit hurries", 1, "spins\n  | openat failed with ENOENT"),
    ("queue-error", "habit burns", 1, "spins\n  | it took no frame for"),
    ("queue-error", "habit searches", 0, "queue-error: recovers"),
    ("stall", "habit renders", 0, "recovers"),
    ("busy", "habit crashes", 1, "crashes"),
    ("queue-error", "sh -c 'while :; do habit crashes; done'", 1, "crashes"),
    ("queue-error", "habit panics", 1, "crashes\n  | it panicked"),
    ("queue-error", "sh -c 'habit exits || ./overruns'", 1, "SUMMARY: AddressSanitizer: heap-buffer-overflow"),
    ("queue-error", "python3 /src/tests/habit/exceptions.py thread", 1, "it said: OSError: no camera"),
    ("queue-error", "python3 /src/tests/habit/exceptions.py main", 1, "crashes\n  | it did not catch an exception"),
    ("queue-error", "python3 /src/tests/habit/exceptions.py logged", 0, "exits"),
    ("replug --require-recovery", "habit gives-up", 1, "exits\n  | it ended with status 0"),
    ("bad-frames", "habit finishes", 0, "recovers\n  | it finished its work"),
    ("short-frames", "habit recovers", 0, "this does not judge what it made of the damaged frames"),
    ("stall", "habit naps", 125, "untried\n  | it slept through the fault"),
    ("queue-error,io-error", "habit locks", 0, "2 passed"),
    ("queue-error", "habit dozes", 0, "recovers"),
    ("queue-error", "habit oversleeps", 1, "give it time with --patience"),
    ("queue-error", "habit leaks-nodes", 1, "leaks\n  | it recovered 3 times"),
    ("replug", "habit leaks-buffers", 1, "leaks\n  | it recovered 3 times"),
    ("queue-error", "habit leaks-threads", 1, "2, 3, 4 threads"),
    ("queue-error", "habit leaks-memory", 1, "kB of memory"),
    ("replug --camera webcam --camera webcam", "habit recovers", 0, "recovers\n  | it took new frames after the last fault, from camera 2"),
    ("queue-error --camera webcam --camera webcam", "sh -c 'FIRST=2 habit recovers & habit exits; kill $!; habit recovers'", 1, "hangs\n  | it took no frame from camera 2"),
    ("queue-error --camera webcam --camera webcam", "sh -c 'FIRST=2 habit recovers & habit recovers'", 0, "recovers"),
    ("lost-wakeup", "habit trusts", 1, "hangs"),
    ("few-buffers", "habit assumes", 1, "crashes"),
    ("spurious-poll,buffer-twice --require-recovery", "habit exits", 1, "0 passed, 2 failed"),
];

/// `recovers` is the sound twin of all of these.
#[rustfmt::skip]
pub const OF_DECODERS: &[Habit] = &[
    ("slow-program --device decoder", "habit decoder restarts-early", 1, "it reported success although it had left pictures out"),
    ("event-after-last --device decoder", "habit decoder ends-at-last", 1, "30 pictures, with 60 in its clip\n  | that fails, because it reported success before the end"),
    ("eos-only --device decoder", "habit decoder awaits-last", 1, "hangs"),
    ("no-first-event --device decoder", "habit decoder awaits-event", 1, "hangs"),
    ("held-buffers --device decoder", "habit decoder is-thrifty", 1, "hangs"),
    ("more-buffers --device decoder", "habit decoder counts-bytes", 1, "that fails, because the decoder kept to the specification"),
    ("queue-error,replug --device decoder", "habit decoder hides-errors", 1, "0 passed, 2 failed"),
    ("replug --device decoder", "habit decoder skips-ahead", 0, "recovers"),
    ("empty-last --device decoder", "habit decoder plays-long", 0, "and 4500 pictures"),
    ("references --device decoder", "habit decoder lends-one", 1, "references: hangs"),
    ("padded-buffers --device decoder", "habit decoder assumes-layout", 1, "padded-buffers: crashes"),
    ("strict-stop --device decoder", "habit decoder stops-early", 1, "strict-stop: hangs"),
    ("fatal-error --device decoder", "habit decoder restarts-queues", 1, "fatal-error: hangs"),
    ("queue-error,replug,busy --device decoder", "habit decoder exits", 0, "3 passed"),
];

/// Builds a program that a sanitizer stops.
const OVERRUNS: &str = "echo 'int main(int n) { return ((char *)__builtin_malloc(1))[n]; }' | gcc -w -fsanitize=address -o overruns -xc -;";

pub fn are_found(habits: &[Habit]) -> Outcome {
    let check = |&(scenarios, program, status, text): &Habit| {
        let build = if program.contains("./overruns") {
            OVERRUNS
        } else {
            ""
        };
        let command = format!("{build} rvivid check --patience 3 --only {scenarios} -- {program}");
        checked(&[(&command, status, text)]).err()
    };
    let failures = Vec::from_iter(habits.iter().filter_map(check));
    failures.is_empty().then_some(()).ok_or(failures.join("\n"))
}
