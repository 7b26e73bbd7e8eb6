// SPDX-License-Identifier: GPL-2.0

//! Signals the program of a run, and waits for it: in the guest, or with `--local` on the host.

use super::{failures::Failures, Camera};
use crate::{
    console::FAILURE,
    protocol::{Exit, User},
    sys,
};
use rustix::process::{kill_process, kill_process_group, Pid, Signal};
use signal_hook::{consts::*, iterator::Signals};
use std::{
    io::{self, IsTerminal},
    os::unix::process::{CommandExt, ExitStatusExt},
    path::PathBuf,
    process::{Child, Command},
    sync::mpsc,
    thread,
    time::Duration,
};

/// How long a program gets to end after SIGTERM, before it is killed.
pub const GRACE: Duration = Duration::from_secs(3);
/// The signals that are passed on to the program.
pub const SIGNALS: [i32; 7] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM];

/// The process of a program, as the target of signals.
#[derive(Clone, Copy)]
pub struct Target {
    process: Pid,
    has_own_group: bool,
}

impl Target {
    pub fn of(child: &Child, has_own_group: bool) -> Self {
        Self {
            process: Pid::from_child(child),
            has_own_group,
        }
    }

    /// Sends a signal. One that asks the program to end goes to its children too, as it would from a terminal.
    pub fn signal(self, signal: i32) {
        let is_for_group = self.has_own_group && ![SIGUSR1, SIGUSR2, SIGALRM].contains(&signal);
        let kill = if is_for_group {
            kill_process_group
        } else {
            kill_process
        };
        // That fails only if the program has ended.
        let _ = Signal::from_named_raw(signal).map(|signal| kill(self.process, signal));
    }
}

/// Sets the environment variables that tell a program, and any `rvivid script` that it starts, where the cameras are.
pub fn introduce(command: &mut Command, first: &Camera, failures: &Failures, devices: &[PathBuf]) {
    command.env("RVIVID_CAMERA", &first.directory);
    failures.introduce(command);
    let devices = Vec::from_iter(devices.iter().map(|device| device.as_os_str()));
    command.envs(devices.first().map(|first| ("RVIVID_DEVICE", first)));
    command.env("RVIVID_DEVICES", devices.join(" ".as_ref()));
}

/// Runs a program on our own streams, and passes `signals` on to it.
pub fn run(
    mut command: Command,
    user: &User,
    mut signals: Signals,
    timeout: Option<Duration>,
) -> Exit {
    sys::ignore_signals(&mut command, user);
    // In its own process group, the program can be killed with its children. But it could not read
    // the terminal from there.
    let has_own_group = !io::stdin().is_terminal();
    if has_own_group {
        command.process_group(0);
    }
    let child = match command.spawn() {
        Ok(child) => child,
        Err(error) => return Exit::not_started(command.get_program(), &error),
    };
    let target = Target::of(&child, has_own_group);
    thread::spawn(move || {
        // A program in our group gets SIGINT and SIGQUIT from the terminal, so do not repeat those.
        let unseen = signals
            .forever()
            .filter(|signal| has_own_group || ![SIGINT, SIGQUIT].contains(signal));
        unseen.for_each(|signal| target.signal(signal));
    });
    wait(child, target, timeout)
}

/// Waits for `child`. At the timeout, it sends SIGTERM and then SIGKILL.
pub fn wait(mut child: Child, target: Target, timeout: Option<Duration>) -> Exit {
    let (report, ended) = mpsc::channel();
    thread::spawn(move || report.send(child.wait()));
    let Ok(status) = ended.recv_timeout(timeout.unwrap_or(Duration::MAX)) else {
        for signal in [SIGTERM, SIGKILL] {
            target.signal(signal);
            let _ = ended.recv_timeout(GRACE);
        }
        return Exit::TimedOut(timeout.unwrap_or_default());
    };
    let code = status
        .ok()
        .and_then(|status| status.code().or(status.signal().map(|signal| 128 + signal)));
    Exit::Status(code.map_or(FAILURE, |code| code as u8))
}
