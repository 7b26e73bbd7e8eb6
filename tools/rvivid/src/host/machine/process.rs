// SPDX-License-Identifier: GPL-2.0

//! A running QEMU or User-Mode Linux, with the guest's console and the link to the guest.
//!
//! When the machine has ended, the console is searched for reports of kernel bugs.

use super::{
    engine,
    qemu::{self, Memory},
    uml, Config, Engine, Exports,
};
use crate::{
    host::shares,
    protocol::{link::Link, Message, BOOT_MARK},
    sys,
};
use anyhow::{anyhow, bail, Context, Result};
use libc::{RLIMIT_AS, RLIMIT_CPU, RLIMIT_DATA, RLIM_INFINITY};
use regex_lite::Regex;
use rustix::process::{
    getpid, kill_process_group, set_child_subreaper, waitpgid, Pid, Signal, WaitOptions,
};
use serde_json::{json, Value};
use signal_hook::consts::{SIGKILL, SIGXFSZ};
use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Write},
    os::{
        fd::{AsRawFd, OwnedFd},
        unix::{
            net::UnixStream,
            process::{CommandExt, ExitStatusExt},
        },
    },
    path::PathBuf,
    process::{Child, Stdio},
    sync::{mpsc, Arc},
    thread::{self, JoinHandle},
    time::Duration,
};

/// Matches the first line of a kernel's report of a bug, from its timestamp on.
const BUG_REPORT: &str = concat!(
    r"\[ *\d+\.\d+\](\[ *[CT]\d+\])? ",
    r"(watchdog: BUG|BUG:|kernel BUG|WARNING|Oops|UBSAN|ODEBUG|Kernel panic|Internal error|rust_kernel: panicked",
    r"|(rcu: )?INFO: (task|rcu|possible|trying)|general protection fault|driver bug:)",
);

/// A running virtual machine. Dropping it kills it.
pub struct Machine {
    pub link: Arc<Link>,
    pub engine: Engine,
    pub skips_idle: bool,
    process: Child,
    /// QEMU's monitor.
    monitor: BufReader<UnixStream>,
    /// The threads that collect the console and the process's error output. They end when it does.
    console: Option<JoinHandle<String>>,
    errors: Option<JoinHandle<String>>,
    /// The thread that serves the shares. It too ends with the process.
    shares: Option<JoinHandle<Option<String>>>,
    /// The directory of the saved machine that this was resumed from, until the guest has answered.
    /// If it never does, the directory is removed.
    pub(super) unproven: Option<PathBuf>,
}

fn collect(mut source: impl Read + Send + 'static) -> JoinHandle<String> {
    thread::spawn(move || {
        let mut bytes = vec![];
        let _ = source.read_to_end(&mut bytes);
        String::from_utf8_lossy(&bytes).replace('\r', "")
    })
}

impl Machine {
    pub(super) fn start(
        config: &Config,
        exports: &Exports,
        engine: Engine,
        memory: &Memory<'_>,
    ) -> Result<Self> {
        // Socket pairs have no names in the file system, so runs cannot collide or leave files
        // behind.
        let [console, link, files, monitor] = [
            UnixStream::pair()?,
            UnixStream::pair()?,
            UnixStream::pair()?,
            UnixStream::pair()?,
        ];
        let descriptors = [&console, &link, &files, &monitor].map(|(_, theirs)| theirs.as_raw_fd());
        let initramfs;
        let mut command = match (engine, &config.uml) {
            (Engine::Uml, Some(images)) => {
                initramfs = File::open(&images.initramfs)
                    .with_context(|| format!("cannot open {}", images.initramfs.display()))?;
                let (initramfs, [_, link, files, _]) = (initramfs.as_raw_fd(), descriptors);
                let mut command = uml::command(images, config, exports, initramfs, [link, files]);
                sys::tie_to_us(
                    command.stdout(OwnedFd::from(console.1)),
                    vec![initramfs, link, files],
                );
                command
            }
            _ => {
                let mut command = qemu::command(config, exports, engine, memory, descriptors)?;
                let mut inherited = Vec::from(descriptors);
                if let Memory::Saving(_, file) = *memory {
                    inherited.push(file);
                }
                sys::tie_to_us(command.stdout(Stdio::null()), inherited);
                command
            }
        };
        let shares = shares::serve(&exports.shares, exports.is_changed.clone(), files.0)
            .context("cannot share a directory")?;
        // The first process of a container may never reap what a killed machine leaves.
        let _ = set_child_subreaper(Some(getpid()));
        // In its own process group, the machine is spared the Ctrl-C that is meant for the command.
        command
            .process_group(0)
            .stdin(Stdio::null())
            .stderr(Stdio::piped());
        let mut process = command
            .spawn()
            .with_context(|| format!("cannot start {}", command.get_program().to_string_lossy()))?;
        Ok(Self {
            link: Link::new(OwnedFd::from(link.0).into())?,
            monitor: BufReader::new(monitor.0),
            console: Some(collect(console.0)),
            errors: process.stderr.take().map(collect),
            shares: Some(shares),
            engine,
            skips_idle: config.clock.skipping.happens_on(engine),
            process,
            unproven: None,
        })
    }

    /// Starts a machine, and waits until its guest is ready for an order.
    pub(super) fn boot(
        config: &Config,
        exports: &Exports,
        engine: Engine,
        memory: &Memory<'_>,
    ) -> Result<Self> {
        // Give up early on an engine that seems never to run the guest, unless the user insists on it.
        let is_on_trial = match engine {
            Engine::Kvm => !engine::insists_on_kvm(config),
            Engine::Uml => config.engine.is_none() && config.clock.needs_uml().is_none(),
            Engine::Emulation => false,
        };
        let mut this = Self::start(config, exports, engine, memory)?;
        this.wait_until_ready(Duration::from_secs(if is_on_trial { 30 } else { 600 }))?;
        Ok(this)
    }

    fn wait_until_ready(&mut self, patience: Duration) -> Result<()> {
        let (link, (report, first)) = (self.link.clone(), mpsc::channel());
        thread::spawn(move || report.send(link.receive()));
        match first.recv_timeout(patience) {
            Ok(Some(Message::Ready)) => Ok(()),
            Ok(_) => Err(anyhow!(self.post_mortem())),
            Err(_) => bail!(
                "the guest has not booted in {patience:?}\n{}",
                last_lines(&self.stop().0)
            ),
        }
    }

    /// Gives QEMU's monitor a command, and returns its answer.
    pub(super) fn ask(&mut self, command: &str, arguments: Value) -> Result<Value> {
        self.monitor
            .get_ref()
            .set_read_timeout(Some(Duration::from_secs(120)))?;
        let request = json!({"execute": command, "arguments": arguments});
        self.monitor
            .get_mut()
            .write_all(format!("{request}\n").as_bytes())?;
        for line in (&mut self.monitor).lines() {
            let mut reply: Value = serde_json::from_str(&line?)?;
            if let Some(error) = reply.get("error") {
                bail!("QEMU: {command}: {}", error["desc"]);
            }
            if let Some(answer) = reply.get_mut("return") {
                return Ok(answer.take());
            }
        }
        bail!("QEMU has ended")
    }

    /// Notes that the guest has answered, so the saved machine works and is to be kept.
    pub fn confirm(&mut self) {
        self.unproven = None;
    }

    /// Kills the machine. Returns the report of a kernel bug, if the console or the guest's `log` has one.
    pub fn stop_and_find_bug(&mut self, log: &str) -> Option<String> {
        find_bug(&self.stop().0).or_else(|| find_bug(log))
    }

    /// Kills the machine. Returns a complaint if data for a share was lost, and the program could not be told.
    pub fn stop_and_find_loss(&mut self) -> Option<String> {
        self.stop();
        self.shares.take()?.join().ok()?
    }

    /// Explains why the machine has ended by itself.
    pub fn post_mortem(&mut self) -> String {
        // Give it two seconds to end, as it may still be writing its error message.
        let ended = (0..200).find_map(|_| {
            thread::sleep(Duration::from_millis(10));
            self.process.try_wait().ok().flatten()
        });
        let (console, errors) = self.stop();
        // User-Mode Linux lists all its checks of the host, and ends at the one that fails.
        let last = errors
            .trim_end()
            .lines()
            .last()
            .filter(|_| self.engine == Engine::Uml);
        let errors = last.unwrap_or(errors.trim_end());
        match (find_bug(&console), ended) {
            (Some(report), _) => report,
            (None, Some(status)) if !status.success() => {
                let cause = match status.signal() {
                    _ if has_hard_limits() => &format!("a hard ulimit on memory or CPU time binds it too; try ulimit -S, or less --memory\n{errors}"),
                    Some(SIGXFSZ) => "its memory is a file, and the hard ulimit -f is too low for that",
                    Some(SIGKILL) => {
                        "the host may have run out of memory; --memory makes the guest smaller"
                    }
                    _ => errors,
                };
                let name = if self.engine == Engine::Uml {
                    "User-Mode Linux"
                } else {
                    "QEMU"
                };
                format!("{name} has failed ({status}): {cause}")
            }
            (None, _) => format!(
                "the guest did not finish; its log follows\n{}",
                last_lines(&console)
            ),
        }
    }

    /// Kills the machine, and returns the text of the console and of the error output.
    fn stop(&mut self) -> (String, String) {
        // The group has User-Mode Linux's processes. It is killed only once, since its id may be used again.
        if self.console.is_some() {
            let group = Pid::from_child(&self.process);
            let _ = kill_process_group(group, Signal::KILL);
            let _ = self.process.wait();
            while waitpgid(group, WaitOptions::empty()).is_ok() {}
        }
        let text = |collector: &mut Option<JoinHandle<String>>| {
            collector
                .take()
                .and_then(|thread| thread.join().ok())
                .unwrap_or_default()
        };
        (text(&mut self.console), text(&mut self.errors))
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.stop();
        if let Some(saved) = self.unproven.as_ref().filter(|_| !has_hard_limits()) {
            // The saved machine may be broken. Remove it, so that the next run makes a new one.
            super::saved::remove(saved);
        }
    }
}

/// Whether the user has set a limit that is meant for the program, and that may be too low for the machine.
fn has_hard_limits() -> bool {
    let limits = sys::limits();
    [RLIMIT_AS, RLIMIT_DATA, RLIMIT_CPU]
        .iter()
        .any(|&resource| limits[resource as usize][1] != RLIM_INFINITY)
}

fn find_bug(log: &str) -> Option<String> {
    let log = log.split_once(BOOT_MARK).map_or(log, |(_, rest)| rest);
    let (pattern, lines) = (Regex::new(BUG_REPORT).ok()?, Vec::from_iter(log.lines()));
    let first = lines.iter().position(|line| pattern.is_match(line))?;
    let report = &lines[first.saturating_sub(5)..lines.len().min(first + 100)];
    Some(format!(
        "the guest kernel reported a bug; its log follows\n{}",
        report.join("\n")
    ))
}

fn last_lines(log: &str) -> String {
    let lines = Vec::from_iter(log.lines());
    lines[lines.len().saturating_sub(40)..].join("\n")
}

#[test]
fn reports_of_bugs_are_told_from_other_messages() {
    for line in [
        "[ 1.0] BUG: KASAN: slab-use-after-free",
        "[ 1.0][  T9] WARNING: CPU: 0",
        "[ 1.0] rcu: INFO: rcu_preempt",
    ] {
        assert!(find_bug(&format!("fine\n{line}\n")).is_some_and(|report| report.ends_with(line)));
    }
    assert_eq!(
        find_bug(&format!("[ 1.0] WARNING: CPU: 0\n[ 2.0] {BOOT_MARK}\n")),
        None
    );
    assert!(find_bug(&format!("[ 1.0] {BOOT_MARK}\n[ 2.0] WARNING: CPU: 0")).is_some());
    assert_eq!(
        find_bug(
            "[ 1.0] traps: viewer[9] general protection fault\n[ 2.0] rvivid: cam0: 'WARNING'"
        ),
        None
    );
}
