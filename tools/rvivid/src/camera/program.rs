// SPDX-License-Identifier: GPL-2.0

//! Signals the program of a run, and waits for it: in the guest, or with `--local` on the host.

use crate::{console::FAILURE, protocol::Exit};
use rustix::process::{kill_process, kill_process_group, Pid, Signal};
use signal_hook::consts::*;
use std::{os::unix::process::ExitStatusExt, process::Child, sync::mpsc, thread, time::Duration};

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
