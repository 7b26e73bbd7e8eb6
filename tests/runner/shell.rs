// SPDX-License-Identifier: GPL-2.0

//! Runs the shell commands of the tests, alike however the runner was started, and never for ever.

use crate::check::ENGINE;
use std::{
    io::Read,
    os::unix::process::CommandExt,
    process::{Command, Stdio},
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

/// Runs a shell command. Returns its exit status, and all that it printed.
pub fn shell(command: &str) -> (i32, String) {
    shell_within(1200, command)
}

/// Like [`shell`], for a command that may take so many `seconds`.
pub fn shell_within(seconds: u64, command: &str) -> (i32, String) {
    let script = format!("exec 2>&1; set -euo pipefail; {command}");
    let start = Instant::now();
    // A shell cannot trap a signal that it has inherited as ignored, as under nohup.
    let mut child = Command::new("env")
        .args(["--default-signal", "timeout", "--signal=KILL"])
        .args([&seconds.to_string(), "bash", "-c", &script])
        .env("RVIVID_ENGINE", ENGINE.get())
        .process_group(0)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut pipe = child.stdout.take().unwrap();
    let (send, pieces) = mpsc::channel();
    thread::spawn(move || {
        let mut piece = [0; 4096];
        while let Ok(length @ 1..) = pipe.read(&mut piece) {
            let _ = send.send(piece[..length].to_vec());
        }
    });
    let status = child.wait().unwrap().code().unwrap_or(-1);
    let is_late = start.elapsed().as_secs() >= seconds;

    // What the command has left running would disturb later tests, and keep the pipe open.
    unsafe { libc::killpg(child.id() as i32, libc::SIGKILL) };
    let mut bytes = vec![];
    while let Ok(piece) = pieces.recv_timeout(Duration::from_secs(10)) {
        bytes.extend(piece);
    }
    let mut output = String::from_utf8_lossy(&bytes).into_owned();
    if is_late {
        output += &format!("\nthe command was killed after {seconds} s");
    }
    (status, output)
}

#[test]
fn a_command_that_hangs_is_ended() {
    let killed = "begun\n\nthe command was killed after 2 s";
    assert_eq!(
        shell_within(2, "echo begun; sleep 999"),
        (-1, killed.into())
    );
    assert_eq!(shell("sleep 9999 & echo left"), (0, "left\n".into()));
}

#[test]
fn ignored_signals_are_not_inherited() {
    unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    let trapped = shell("trap 'echo hup' HUP; kill -HUP $$");
    assert_eq!(trapped, (0, "hup\n".into()));
}
