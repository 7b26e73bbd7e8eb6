// SPDX-License-Identifier: GPL-2.0

//! Tests of the `rvivid` command, as a shell uses it.

use crate::check::*;

pub const KIT: &str = "scripts/internal/kit";

pub const CHECKS: Checks = &[
    (
        "run/the_command_feels_at_home",
        KIT,
        the_command_feels_at_home,
    ),
    ("run/the_version_names_the_kernel", KIT, || {
        let inside = "uname -r | cut -d- -f1; rvivid --version | sed -n 2p";
        all(&[(
            &format!("{{ rvivid --version | sed 1d; rvivid run -- sh -c '{inside}'; }} | sed 's/+deb.*//' | diff - <(printf '%s\\n' \"Linux $RVIVID_LINUX\" ${{RVIVID_LINUX%%-*}} \"Linux $RVIVID_LINUX\")"),
            0,
            "",
        )])
    }),
    ("run/only_shares_are_changed", KIT, only_shares_are_changed),
    ("run/another_root_is_seen", KIT, another_root_is_seen),
    ("run/pipes_work", KIT, pipes_work),
    (
        "run/only_named_ports_are_reached",
        KIT,
        only_named_ports_are_reached,
    ),
    ("run/a_modern_program_runs", KIT, || {
        all(&[("echo 'int main(int n) { return __builtin_popcount(n + 6); }' | gcc -w -march=x86-64-v3 -xc -; rvivid run ./a.out", 3, "")])
    }),
    ("run/udev_names_the_nodes", KIT, udev_names_the_nodes),
    (
        "run/a_late_udev_is_waited_for",
        KIT,
        a_late_udev_is_waited_for,
    ),
    (
        "run/green_means_that_it_happened",
        KIT,
        green_means_that_it_happened,
    ),
    ("run/a_missed_command_fails", KIT, a_missed_command_fails),
    (
        "run/a_test_cannot_steer_in_vain",
        KIT,
        a_test_cannot_steer_in_vain,
    ),
    (
        "run/files_cannot_flood_or_steer_the_terminal",
        KIT,
        files_cannot_flood_or_steer_the_terminal,
    ),
    ("run/a_timeout_cannot_be_ignored", KIT, || {
        all(&[(
            r#"rvivid run --timeout 1 -- sh -c 'trap "" TERM; sleep 999'"#,
            124,
            "timed out",
        )])
    }),
    (
        "run/a_long_script_in_utf_16_happens",
        KIT,
        a_long_script_in_utf_16_happens,
    ),
    ("run/no_machine_is_left", KIT, no_machine_is_left),
    ("run/runs_do_not_meet", KIT, runs_do_not_meet),
    (
        "run/a_local_camera_is_removed",
        KIT,
        a_local_camera_is_removed,
    ),
];

/// Gives `command` an empty directory and the command, which must not hang.
pub fn with_command(command: &str) -> String {
    let rvivid = r#"bin=/src/$(scripts/internal/kit)/bin; rvivid() { timeout --foreground -s KILL 300 $bin/rvivid "$@"; }"#;
    format!("{rvivid}; cd $(mktemp -d); {command}")
}

/// Each command must end with its status, and print its text.
pub fn all(cases: &[(&str, i32, &str)]) -> Outcome {
    cases
        .iter()
        .try_for_each(|&(command, status, text)| expect(&with_command(command), status, text))
}

fn the_command_feels_at_home() -> Outcome {
    all(&[
        (r#"A='a b' rvivid run -- sh -c 'printf "[%s]" "$@" "$A"; exit 7' sh "it's" '' --help"#, 7, "[it's][][--help][a b]"),
        ("umask 027; ask='id -u; id -g; pwd; umask; uname -n'; sh -c \"$ask\" >here; rvivid run -- sh -c \"$ask\" | cmp - here", 0, ""),
        ("rvivid run -- sh -c 'kill -SEGV $$'", 139, ""),
        ("rvivid run -- nonesuch", 127, "cannot run nonesuch"),
        ("touch text; rvivid run -- ./text", 126, "cannot run ./text"),
    ])
}

fn only_shares_are_changed() -> Outcome {
    let setup = "mkdir 'w,d' given other; echo seen >other/old; cd w,d";
    let change = "cat ../other/old >made; touch ../given/made ../other/made; rm ../other/old; touch /src/made";
    all(&[(
        &format!(
            "{setup}; ends_with 1 rvivid run --share ../given -- sh -c '{change}'; echo $(cat made) ../*/*"
        ),
        0,
        "Read-only file system\nseen ../given/made ../other/old ../w,d/made",
    )])
}

fn another_root_is_seen() -> Outcome {
    all(&[
        ("rvivid run --root $(/src/scripts/internal/older-debian) -- cp /etc/debian_version .; cat debian_version", 0, "12."),
        ("rvivid run --root nowhere -- true", 125, "--root nowhere"),
    ])
}

fn pipes_work() -> Outcome {
    all(&[
        (
            "head -c 3M /dev/urandom >in; rvivid run -- cat <in | cmp - in",
            0,
            "",
        ),
        (
            "rvivid run -- sh -c 'echo one; echo two >&2; sleep 999 &' >out 2>err; grep . out err",
            0,
            "out:one\nerr:two",
        ),
        ("rvivid run -- yes | head -n 1", 141, "y\n"),
        (
            "rvivid run -- echo lost >/dev/full",
            125,
            "cannot write the output",
        ),
    ])
}

/// Each side serves one connection on a port that the kernel has found free.
fn only_named_ports_are_reached() -> Outcome {
    use std::{io::Write, net::TcpListener, thread};
    let listen = || {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        (listener.local_addr().unwrap().port(), listener)
    };
    let ((port, server), (free, _)) = (listen(), listen());
    thread::spawn(move || server.accept().unwrap().0.write_all(b"from the host"));
    let serve = r#"import socket; s = socket.create_server(("127.0.0.1", 8000)); print(flush=True); s.accept()[0].send(b"from the guest"); input()"#;
    all(&[
        (&format!("rvivid run -- bash -c 'ls /sys/class/net; cat </dev/tcp/127.0.0.1/{port}'"), 1, "lo\nbash: connect: Connection refused"),
        (&format!("rvivid run --forward 8000:{port} -- bash -c 'cat </dev/tcp/127.0.0.1/8000'"), 0, "from the host"),
        (
            &format!("coproc rvivid run --publish {free}:8000 -- python3 -c '{serve}'; pid=$!; read <&${{COPROC[0]}}; cat </dev/tcp/127.0.0.1/{free}; echo >&${{COPROC[1]}}; wait $pid"),
            0,
            "from the guest",
        ),
    ])
}

fn udev_names_the_nodes() -> Outcome {
    let look = "stat -Lc \"%n %G %a\" /dev/v4l/*/*";
    let names = [
        "by-id/usb-rvivid_Webcam_0001",
        "by-path/platform-rvivid-000",
    ];
    let links = names.map(|name| {
        [0, 1]
            .map(|index| format!("/dev/v4l/{name}-video-index{index} video 660\n"))
            .concat()
    });
    // The open file makes the node come back under another number.
    all(&[(
        &format!("rvivid run -- sh -ec '{look}; exec 3</dev/video0; rvivid script unplug; test ! -e /dev/v4l; rvivid script plug; {look}'"),
        0,
        &links.concat().repeat(2),
    )])
}

/// udev has no queue to show until it has read an event.
fn a_late_udev_is_waited_for() -> Outcome {
    let hold_up = "udev=$(grep -l udevd /proc/*/comm | cut -d/ -f3); late() { kill -STOP $udev; { sleep 2; kill -CONT $udev 2>/dev/null || :; } & }";
    let steps = "late; rvivid script unplug; test ! -e /dev/v4l; wait; late; rvivid script plug; ls /dev/v4l";
    // Only root may stop it.
    all(&[(
        &format!("unshare -r $bin/rvivid run -- sh -ec '{hold_up}; {steps}'"),
        0,
        "by-id\nby-path\n",
    )])
}

fn green_means_that_it_happened() -> Outcome {
    let stream = "v4l2-ctl --stream-mmap --stream-count=10 --verbose";
    all(&[
        (&format!("rvivid run --script 'at 2 drop' -- {stream}"), 0, "dropped: 1"),
        // With no QEMU, only a check before booting can tell.
        ("RVIVID_QEMU_PROGRAM=/none rvivid run --engine emulation --camera hdmi --script 'at 5 signal non' -- true", 125, "did you mean 'none'?"),
        ("rvivid run --script '' -- true", 125, "has no commands"),
        ("rvivid run --scrip unplug -- true", 125, "--script"),
        (&format!("rvivid run --script 'at 5000 drop' -- {stream}"), 125, "waiting: at 5000 drop"),
        ("rvivid run --script 'at 5 drop' --allow-waiting -- true", 0, ""),
        ("rvivid run --script 'at 5 drop' -- sh -c 'exit 3'", 3, "waiting: at 5 drop"),
        ("rvivid run -- sh -c 'rvivid script signal non; true'", 125, "failed: rvivid script"),
        ("rvivid run -- rvivid script 'at 5 drop'", 125, "waiting: at 5 drop"),
        (
            "rvivid run -- sh -c 'rvivid script --wait \"at 1ms unplug; after 1ms raise eos\"; rvivid script clear'",
            125,
            "status is 0:\n  failed: after 1ms raise eos",
        ),
        // Only root may write there, whoever runs this test.
        ("unshare -r $bin/rvivid run -- sh -c 'echo \"<4>WARNING: planted\" >/dev/kmsg'", 125, "WARNING: planted"),
    ])
}

fn a_missed_command_fails() -> Outcome {
    let replug = "rvivid run --script 'at 1ms unplug; after 1ms plug'";
    let over = "rvivid script --wait accept";
    // The frame starts the script's clock, once the program has begun to listen.
    let listen = |subsystem| {
        format!("sh -c 'SYSTEMD_IGNORE_CHROOT=1 udevadm monitor --udev -s {subsystem} >heard & until [ -s heard ]; do sleep 0.1; done; v4l2-ctl --stream-mmap --stream-count=1; {over}'")
    };
    let later = "rvivid run --script 'at first-frame+3s unplug'";
    all(&[
        (&format!("{replug} -- sh -c '{over}; rvivid script clear'"), 125, "could not notice:\n  missed: at 1ms unplug ("),
        (&format!("{replug} --allow-missed -- {over}"), 0, ""),
        (&format!("{later} -- sh -c 'v4l2-ctl --stream-mmap --stream-count=1; {over}'"), 125, "--allow-missed"),
        (
            "rvivid run --camera rvivid --script 'at 1 corrupt' -- sh -c 'exec 3</dev/video0; head -c 1 <&3 >/dev/null; rvivid script --wait accept'",
            125,
            "missed: at 1 corrupt 1 (the program stopped",
        ),
        (&format!("{later} -- {}", listen("video4linux")), 0, ""),
        (&format!("{later} -- {}", listen("input")), 125, "missed: at first-frame+3s unplug"),
        (
            "rvivid run --script 'unplug; at 1ms plug' -- sh -c 'rvivid script --wait accept; rvivid script --wait at 1ms unplug'",
            0,
            "",
        ),
    ])
}

fn a_test_cannot_steer_in_vain() -> Outcome {
    let bare = "env -i $(command -v rvivid) script";
    all(&[
        (
            "rvivid run -- sh -c 'rvivid script; true'",
            125,
            "failed: rvivid script (error: the following required",
        ),
        (
            &format!("rvivid run -- sh -c '{bare} xyzzy; true'"),
            125,
            "failed: rvivid script (the script, line 1",
        ),
        (
            &format!("rvivid run -- sh -ec '{bare} unplug; test ! -e /dev/video0'"),
            0,
            "",
        ),
        (
            "rvivid script timestamps jump -1s --check",
            0,
            "timestamps jump -1s\n",
        ),
        (
            "rvivid run --script 'at 1000 unplug' -- rvivid script clear",
            125,
            "at 1000 unplug",
        ),
        (
            "rvivid run -- sh -c 'cd $RVIVID_CAMERA; echo drop >script; echo clear >script'",
            125,
            "cleared before it had happened",
        ),
    ])
}

fn files_cannot_flood_or_steer_the_terminal() -> Outcome {
    let title = r"mkdir d; printf '# \033]0;x\007\ndrop' >d/a.script; printf 'version = 1\n\033[2J = 1' >camera; printf '\033c: hangs' >known";
    all(&[
        ("rvivid run --script-file /dev/zero true", 125, "/dev/zero: it has more than 64 MiB"),
        ("rvivid model /dev/zero", 125, "more than 64 MiB"),
        ("rvivid check --known-failures /dev/zero true", 125, "more than 64 MiB"),
        ("rvivid clone - </dev/zero", 125, "more than 16 MiB"),
        (
            &format!("{title}; {{ rvivid check --list --scenarios d; ends_with 125 rvivid model camera; ends_with 125 rvivid check --known-failures known true; }} >out 2>&1; ends_with 1 grep $'\\033' out; cat out"),
            0,
            r"\u{1b}c",
        ),
    ])
}

/// Longer than a page, and with more commands than can wait.
fn a_long_script_in_utf_16_happens() -> Outcome {
    let save = r"{ seq -f 'at %g raise frame_sync' 300 -1 1; echo 'at 301 drop 2'; } | sed 's/$/\r/' | iconv -t UTF-16 >script";
    let stream =
        "v4l2-ctl -i1 -v width=320,height=180 -p60 --stream-mmap --stream-count=310 --verbose";
    all(&[(
        &format!("{save}; rvivid run --camera rvivid --script-file script -- {stream}"),
        0,
        "dropped: ",
    )])
}

fn no_machine_is_left() -> Outcome {
    [("INT", 130), ("TERM", 143), ("KILL", 137)].into_iter().try_for_each(|(signal, status)| {
        let start = "coproc exec env --default-signal $bin/rvivid run -- sh -c 'echo; exec sleep 999'; pid=$!; read <&${COPROC[0]}";
        let gone = r#"for one in $all; do timeout 60 sh -c "while grep -qs '^State:.[^Z]' /proc/$one/status; do sleep 0.1; done"; done"#;
        let end = format!("machine=$(cat /proc/$pid/task/*/children | xargs); test -d /proc/${{machine:?}}; all=$(echo $machine $(cat /proc/$machine/task/*/children)); kill -{signal} $pid; {gone}; wait $pid");
        all(&[(&format!("{start}; {end}"), status, "")])
    })
}

/// Both start with no saved machine. The first unplugs its camera before the second looks at its own.
fn runs_do_not_meet() -> Outcome {
    let after = |name| format!("until [ -e {name} ]; do sleep 0.1; done");
    let note = |name| format!("{{ head -c 16 /dev/urandom | md5sum; }} >{name}");
    let first = format!(
        "rvivid script unplug; {}; {}",
        note("first"),
        after("second")
    );
    let second = format!(
        "{}; trap \"{}\" EXIT; test -c /dev/video0; test $(date +%s) -ge $0",
        after("first"),
        note("second")
    );
    all(&[(
        &format!("export RVIVID_CACHE=$(mktemp -d); rvivid run -- sh -ec '{first}' & rvivid run -- sh -ec '{second}' $(date +%s); wait $!; rm -r $RVIVID_CACHE; cmp first second"),
        1,
        "differ",
    )])
}

fn a_local_camera_is_removed() -> Outcome {
    let run = "rvivid run --local --script \"at 2 drop\"";
    let stream = r#"sh -c "echo \$RVIVID_DEVICE; v4l2-ctl -d \$RVIVID_DEVICE --stream-mmap --stream-count=5 2>/dev/null""#;
    let script = format!("{run} -- {stream}; echo $?; exec 2>/dev/null; {run} -- true; echo $?; rvivid run --local -- sh -c \"env -i $(command -v rvivid) script xyzzy; :\"; echo $?; {run} --timeout 1 -- sleep 999; echo $?; ls -d /sys/kernel/config/rvivid/*/ /dev/video*");
    // A run is the host here.
    all(&[(
        &format!("unshare -r $bin/rvivid run -- sh -c '{script}'"),
        0,
        "/dev/video2\n0\n125\n125\n124\n/dev/video0\n/dev/video1\n/sys/kernel/config/rvivid/cam0/\n",
    )])
}
