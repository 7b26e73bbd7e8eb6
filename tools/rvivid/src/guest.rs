// SPDX-License-Identifier: GPL-2.0

//! Runs inside the virtual machine: boots it, and carries out one order from the host.
//!
//! The guest only observes. It sends back a record of the run, from which `host` decides the
//! outcome.

mod cameras;
mod files;
pub mod foreign;
mod shares;
mod streams;
mod system;
mod uml;
mod watch;

use crate::{
    architecture::Architecture,
    camera::{
        failures::Site,
        lender,
        program::{self, Target},
        run::Run,
    },
    protocol::{
        clock::{self, Claim},
        link::Link,
        ports::{self, Listeners},
        Device, Exit, Message, Order, Place, RunRecord, FIRST_FORWARDED,
    },
    sys,
};
use anyhow::{bail, ensure, Context, Error, Result};
use rustix::{
    process::{self, Pid, Signal, WaitOptions},
    system::{reboot, sethostname, RebootCommand},
};
use std::{
    env,
    fs::File,
    process::Command,
    sync::{
        mpsc::{self, Receiver},
        Arc,
    },
    thread::{self, JoinHandle},
};

/// Where the programs of a run find this one.
pub const COMMAND: &str = "/run/rvivid/bin/rvivid";

/// Runs as process 1: starts `serve` in a child, and reaps orphans until that ends. In a single
/// process, the reaping would steal the exit statuses that `serve` waits for.
pub fn reap() -> Result<u8> {
    let server = Pid::from_child(&Command::new("/init").arg("guest").spawn()?);
    while process::wait(WaitOptions::empty())?.is_none_or(|(ended, _)| ended != server) {}
    reboot(RebootCommand::Restart)?;
    bail!("the guest has outlived its restart")
}

/// Boots the guest, carries out the host's order, and sends back the record.
pub fn serve() -> Result<()> {
    ensure!(
        process::getppid() == Some(Pid::INIT) && env::args().next().as_deref() == Some("/init"),
        "this is only for the virtual machine"
    );
    let [link, port] = system::boot()?;
    let link = Link::new(link)?;
    clock::find();
    let until_time = Claim::hold();
    link.send(Message::Ready);
    let Some(Message::Order(order)) = link.receive() else {
        bail!("the host gave no order");
    };
    let mut streams = streams::Ends::open(&link, &order)?;
    link.send(Message::Accepted);

    let mut listener = None;
    let record = carry_out(&order, &link, port, &mut streams, &mut listener, until_time)
        .unwrap_or_else(|error| Exit::Error(format!("{error:#}")).into());
    let _claim = Claim::end();
    // Kill all that the command has left running, which would keep its output open. To `kill`, group 1 is everyone.
    let _ = process::kill_process_group(Pid::INIT, Signal::KILL);
    streams.close();
    shares::flush();
    link.send(Message::Finished {
        record,
        kernel_log: system::warnings(),
        oom_kills: system::oom_kills(),
    });
    // The host ends the machine when it has all the output.
    let _ = listener.unwrap_or_else(|| listen(link).0).join();
    Ok(())
}

fn carry_out(
    order: &Order,
    link: &Arc<Link>,
    port: File,
    streams: &mut streams::Ends,
    listener: &mut Option<JoinHandle<()>>,
    until_time: Claim,
) -> Result<RunRecord> {
    loop {
        match link.receive().context("the host has gone")? {
            Message::Time(time) => break system::catch_up(order, time)?,
            Message::Signal(signal) if !order.user.ignores(signal) => {
                return Ok(Exit::Status(128 + signal as u8).into())
            }
            _ => {}
        }
    }
    drop(until_time);
    let (thread, messages) = listen(link.clone());
    *listener = Some(thread);
    let (program, arguments) = order.command.split_first().context("there is no command")?;
    let mut command = Command::new(program);
    command
        .args(arguments)
        .env_clear()
        .envs(order.environment.iter().cloned());
    let mut user = order.user.clone();

    let run = match &order.place {
        Place::Initramfs { has_share } => {
            files::mount_beside_initramfs(order, *has_share, port).map(|()| None)?
        }
        Place::Host {
            directory,
            shares,
            hostname,
            plan,
        } => {
            sethostname(hostname.as_encoded_bytes())?;
            if order.is_watched {
                watch::direct_dumps()?;
            }
            user.groups.push(files::enter_host(order, shares, port)?);
            command
                .current_dir(directory)
                .env("PATH", files::path_with_helpers(order));
            if let Some(refusal) = foreign::refusal(&command) {
                return Ok(refusal.into());
            }
            let cameras = cameras::plug(&plan.devices)?;
            if plan.devices.iter().any(Device::is_decoder) {
                cameras::provide_clips()?;
            }
            cameras::give(&cameras, user.uid)?;
            Listeners::bind(&order.forwarded)?.serve(link, FIRST_FORWARDED);
            let clip = plan.feed.as_ref().map(|_| cameras::clip_of_host(link));
            lender::serve(Site::Guest, plan, user.uid)?;
            Some(Run::begin(
                cameras,
                plan,
                Site::Guest.failures(),
                clip,
                None,
            )?)
        }
    };
    run.iter().for_each(|run| run.introduce(&mut command));
    let run = match run {
        Some(run) if order.is_watched => {
            let architecture = Architecture::named(&order.architecture).map_err(Error::msg)?;
            return watch::serve(command, architecture, &user, run, link, &messages)
                .map(RunRecord::from);
        }
        run => run,
    };
    streams.give_to(&mut command, &user)?;
    let child = match command.spawn() {
        Ok(child) => child,
        Err(error) => return Ok(Exit::not_started(program, &error).into()),
    };
    drop(command);
    let (process, terminal) = (Target::of(&child, true), streams.hand_over());
    thread::spawn(move || pass_on(messages, process, terminal));
    // The timeout is in real time, which only the host knows if the clock skips.
    let timeout = order.timeout.filter(|_| !clock::skips_idle());
    Ok(RunRecord {
        exit: program::wait(child, process, timeout),
        script: run.map(Run::finish).transpose()?.unwrap_or_default(),
    })
}

/// Starts a thread that serves the link's streams and connections. Other messages wait in the receiver.
fn listen(link: Arc<Link>) -> (JoinHandle<()>, Receiver<Message>) {
    let (tell, messages) = mpsc::channel();
    let thread = thread::spawn(move || {
        while let Some(message) = link.receive() {
            match message {
                Message::Connect(channel, port) => ports::connect(&link, channel, port),
                message => _ = tell.send(message),
            }
        }
    });
    (thread, messages)
}

/// Sends the host's signals to the command's `process`, and window sizes to its `terminal`.
fn pass_on(messages: Receiver<Message>, process: Target, terminal: Option<File>) {
    for message in messages {
        match (message, &terminal) {
            (Message::Signal(signal), _) => process.signal(signal),
            (Message::Resize(size), Some(terminal)) => _ = sys::resize(terminal, size),
            _ => {}
        }
    }
}
