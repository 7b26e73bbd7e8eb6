// SPDX-License-Identifier: GPL-2.0

//! Tests that a run treats files, signals and limits as the host does, and loses no data.

use crate::{
    check::*,
    command::{all, KIT},
};

pub const CHECKS: Checks = &[
    ("run/files_behave_as_on_the_host", KIT, || {
        // The low limit shows that the server needs no descriptor for each file.
        alike(
            "ulimit -n 150; $run python3 /src/tests/parity/files.py",
            "locks EAGAIN",
        )
    }),
    ("run/limits_and_ignored_signals_are_inherited", KIT, || {
        // The C library keeps two signals above 31 for itself, and whether those are ignored cannot be set.
        let standard = r"sed -E 's/^(SigIgn:\s).{9}/\1/'";
        let set = "ulimit -S -n 4000 -c 7 -s 5000; ulimit -t 9999; trap '' HUP USR2";
        alike(
            &format!("{set}; $run grep -hE '^(Max|SigIgn|Umask)' /proc/self/{{limits,status}} | {standard}"),
            "4000",
        )
    }),
    (
        "run/only_what_is_read_is_taken",
        KIT,
        only_what_is_read_is_taken,
    ),
    (
        "run/descriptors_are_inherited",
        KIT,
        descriptors_are_inherited,
    ),
    ("run/signals_are_passed_on", KIT, signals_are_passed_on),
    (
        "run/the_hosts_changes_are_seen_and_kept",
        KIT,
        the_hosts_changes_are_seen_and_kept,
    ),
    (
        "run/the_host_may_rename_what_is_in_use",
        KIT,
        the_host_may_rename_what_is_in_use,
    ),
    (
        "run/a_mapping_undoes_no_write_of_the_host",
        KIT,
        a_mapping_undoes_no_write_of_the_host,
    ),
    ("run/a_closed_directory_stays_closed", KIT, || {
        let close =
            "mkdir -p d/e; touch d/e/f; cd d/e; cd ../..; chmod 0 d; cat d/e/f; chmod 700 d";
        alike(
            &format!("{USER} $run sh -c '{close}'"),
            "d/e/f: Permission denied",
        )
    }),
    ("run/faults_have_their_addresses", KIT, || {
        alike(
            "gcc -o faults /src/tests/parity/faults.c; $run ./faults",
            "a wild pointer: signal 11, code 128, at nothing",
        )
    }),
    (
        "run/a_signal_to_all_processes_reaches_the_program",
        KIT,
        a_signal_to_all_processes_reaches_the_program,
    ),
    (
        "run/what_cannot_start_says_why",
        KIT,
        what_cannot_start_says_why,
    ),
    ("run/writes_survive_any_end", KIT, writes_survive_any_end),
    ("run/a_full_disk_is_told", KIT, a_full_disk_is_told),
    (
        "run/acls_of_the_root_are_seen",
        KIT,
        acls_of_the_root_are_seen,
    ),
    ("run/a_lack_of_memory_is_told", KIT, || {
        all(&[
            (
                "ulimit -v 1000000; rvivid run --engine emulation -- true",
                125,
                "try ulimit -S",
            ),
            (
                "rvivid run --memory 256M -- tail /dev/zero",
                137,
                "ran out of memory",
            ),
        ])
    }),
];

/// `command` must print the same with `$run` empty and with it starting a run, and `text` must be part of that.
fn alike(command: &str, text: &str) -> Outcome {
    let attempt =
        |name, run| format!("mkdir {name}; (cd {name}; run={run}; {command}) >{name}.out 2>&1");
    let (host, run) = (attempt("host", ""), attempt("run", &format!("\"{RUN}\"")));
    all(&[(
        &format!("{host} || echo status $? >>host.out; {run} || echo status $? >>run.out; diff host.out run.out; cat run.out"),
        0,
        text,
    )])
}

/// Starts `command` in the background, and goes on when it has printed a line.
fn behind(run: &str, command: &str) -> String {
    format!("mkfifo said; {run} sh -c '{command}' >said & pid=$!; exec 9<said; read <&9")
}

const RUN: &str = "$bin/rvivid run --timeout 300 --";
/// Starts a command with no privilege, whoever runs the test.
const USER: &str = "unshare --map-user 1000 --map-group 1000";

fn only_what_is_read_is_taken() -> Outcome {
    let pair = "{ $run sh -c 'head -c 70000 | wc -l; read word; echo $word'; head -n 1; }";
    alike(&format!("seq 99999 >in; {pair} <in; {pair} < <(cat in); printf 'a\\nb\\n' | while read word; do $run echo $word; done"), "\na\nb\n")
}

fn descriptors_are_inherited() -> Outcome {
    let uses = r#"$run sh -c 'cat $0; echo to3 >&3; echo to4 >&4; echo to1; read word <&5; echo $word >&5' <(echo given)"#;
    alike(
        &format!("echo both >five; {uses} 3>three 4>&1 5<>five; cat three five"),
        "given\nto4\nto1\nto3\nboth\nboth\n",
    )
}

fn signals_are_passed_on() -> Outcome {
    let program = r#"trap "echo hup" HUP; trap "echo usr1" USR1; trap "echo alrm; exit 5" ALRM; echo; while :; do sleep 0.1; done 2>/dev/null"#;
    let send = "for name in HUP USR1 USR1 USR1 ALRM; do kill -$name $pid; head -n 1 <&9; done; wait $pid || echo $?";
    alike(
        &format!("{}; {send}", behind("$run", program)),
        "usr1\nalrm\n5\n",
    )
}

fn the_hosts_changes_are_seen_and_kept() -> Outcome {
    let program = "exec 3>>log 4<log; echo one >&3; cat <&4 >/dev/null; cat d/e/f >/dev/null; echo; read word; cat d/e/f - <&4; echo three >&3";
    all(&[(
        &format!(
            "echo start >log; mkdir -p d/e n/e; echo old >d/e/f; echo new >n/e/f; mkfifo go; exec 8<>go; {}; echo two >>log; mv d o; mv n d; echo >&8; cat <&9; wait $pid; cat log",
            behind(&format!("<go {RUN}"), program)
        ),
        0,
        "new\ntwo\nstart\none\ntwo\nthree\n",
    )])
}

fn the_host_may_rename_what_is_in_use() -> Outcome {
    let program = "cd old; echo; until [ -e f ]; do :; done; for n in $(seq 200); do read word <f || exit; done; echo $word; touch over";
    let replace = "timeout 300 sh -c 'cd new; until [ -e over ]; do echo read >t; mv t f; done'";
    all(&[(
        &format!(
            "mkdir old; {}; mv old new; {replace}; cat <&9; wait $pid",
            behind(RUN, program)
        ),
        0,
        "read\n",
    )])
}

fn a_mapping_undoes_no_write_of_the_host() -> Outcome {
    let store = r#"import mmap, os; m = mmap.mmap(os.open(\"f\", 2), 0); m[0]; print(flush=True); input(); m[0] = 71"#;
    let start = behind("<go $run", &format!(r#"python3 -c "{store}""#));
    let write = "printf H | dd of=f bs=1 seek=1 conv=notrunc status=none";
    alike(
        &format!(
            "printf .... >f; mkfifo go; exec 8<>go; {start}; {write}; echo >&8; wait $pid; cat f"
        ),
        "GH..",
    )
}

/// A service manager stops a unit in this way.
fn a_signal_to_all_processes_reaches_the_program() -> Outcome {
    let start = behind(
        RUN,
        r#"trap "echo cleaned up; exit 7" TERM; echo; sleep 999 & wait"#,
    );
    let family = "family() { echo $1; for child in $(cat /proc/$1/task/*/children 2>/dev/null); do family $child; done; }";
    all(&[(
        &format!("{start}; {family}; all=$(family $pid); kill -TERM $all || :; cat <&9; wait $pid"),
        7,
        "cleaned up",
    )])
}

fn what_cannot_start_says_why() -> Outcome {
    let for_arm64 =
        r"cp /bin/true a; printf '\267' | dd of=a bs=1 seek=18 conv=notrunc status=none";
    // `ulimit -u` does not bind root, so the threads are refused in another way.
    let no_threads = format!("python3 /src/tests/parity/forbid.py clone3 {RUN} true");
    all(&[
        (&format!("{for_arm64}; rvivid run -- ./a"), 126, "cannot run ./a: it is for arm64"),
        (&format!("{for_arm64}; PATH+=:. rvivid check -- a"), 125, "cannot run a: it is for arm64"),
        (
            &format!("mkdir -p closed/w; cd closed/w; chmod 0 ..; trap 'chmod 700 ..' EXIT; {USER} {RUN} true"),
            125,
            "because you may not enter /tmp/",
        ),
        (&no_threads, 125, "raise the hard ulimit -u"),
    ])
}

/// A store to a mapping is not a write, and is lost only if rvivid itself is killed.
fn writes_survive_any_end() -> Outcome {
    let store = r#"import mmap, os, signal; m = mmap.mmap(os.open(\"mapped\", 2), 0); m[:3] = b\"new\"; print(flush=True); signal.pause()"#;
    let program = format!(r#"trap "" TERM; exec 3>log; echo line >&3; python3 -c "{store}""#);
    [("TERM", "143\nline\nnew"), ("KILL", "137\nline\n")]
        .into_iter()
        .try_for_each(|(signal, text)| {
            let end =
                format!("kill -{signal} $pid; wait $pid 2>/dev/null || echo $?; cat log mapped");
            all(&[(
                &format!("echo old >mapped; {}; {end}", behind(RUN, &program)),
                0,
                text,
            )])
        })
}

fn a_full_disk_is_told() -> Outcome {
    let small = format!("bwrap --dev-bind / / --size 1048576 --tmpfs $PWD --chdir $PWD {RUN}");
    let store = r#"import mmap, os; f = os.open("f", 66); os.ftruncate(f, 2 << 20); mmap.mmap(f, 0)[:] = b"x" * (2 << 20)"#;
    all(&[
        (
            &format!("{small} sh -c 'head -c 2M /dev/zero >f'"),
            1,
            "No space left on device",
        ),
        (
            &format!("{small} python3 -c '{store}'"),
            125,
            "/f what the program stored in a mapping: No space",
        ),
    ])
}

/// Only root could make a file that an ACL alone lets us read. So this shows that the guest's kernel has the ACL.
fn acls_of_the_root_are_seen() -> Outcome {
    let set = r#"import os, struct; os.setxattr("f", "system.posix_acl_access", struct.pack("<I" + 4 * "HHi", 2, 1, 6, -1, 4, 0, -1, 16, 4, -1, 32, 0, -1))"#;
    all(&[(
        &format!("touch f; python3 -c '{set}'; mkdir d; cd d; {USER} {RUN} ls -l ../f"),
        0,
        "-rw-r-----+",
    )])
}
