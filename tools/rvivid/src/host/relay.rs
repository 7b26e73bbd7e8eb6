// SPDX-License-Identifier: GPL-2.0

//! Stands in on the host for a command that runs in the guest.
//!
//! It sends the order, and then passes on streams, signals, TCP connections and the feed. When the
//! command has ended, or the guest stops answering, it returns the outcome.

use crate::{
    camera::program::{GRACE, SIGNALS},
    console::{self, FAILURE, TIMED_OUT},
    host::{
        clip::Clip,
        inlet::Inlet,
        machine::Machine,
        outcome::{Allowances, Outcome},
        terminal::{Raw, Stdio},
    },
    protocol::{
        ports::{self, Listeners},
        *,
    },
    sys,
};
use anyhow::Result;
use signal_hook::{consts::*, iterator::Signals};
use std::{
    collections::HashMap,
    fs::File,
    io::{self, IsTerminal},
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::{Duration, Instant, SystemTime},
};

/// How long to wait for the guest to do something that should take only a moment.
const PATIENCE: Duration = Duration::from_secs(60);

/// What the relay's threads report to its main loop.
enum Event {
    Guest(Message),
    GuestGone,
    OutputEnded(io::Result<()>),
    Signal(i32),
}

/// The host's ends of all that is relayed: the standard streams, published ports and the feed.
pub struct Ends {
    pub stdio: Stdio,
    /// The file of each of the order's `descriptors`.
    pub inherited: Vec<File>,
    pub published: Listeners,
    pub clip: Option<Clip>,
    /// Where the guest's answers go in `rvivid check`. If it is set, our signals are not passed on.
    pub judge: Option<Sender<Message>>,
    pub allowed: Allowances,
}

impl Ends {
    /// Ends that have only these standard streams.
    pub fn new(stdio: Stdio) -> Self {
        Self {
            stdio,
            inherited: vec![],
            published: Listeners::default(),
            clip: None,
            judge: None,
            allowed: Allowances::default(),
        }
    }
}

/// Gives the machine its order, and serves it until the command has ended.
pub fn relay(mut machine: Machine, order: Order, mut ends: Ends) -> Result<Outcome> {
    let (report, events) = mpsc::channel();
    if ends.judge.is_none() {
        watch_signals(report.clone())?;
    }
    let raw = order.streams.is_raw.then(Raw::enter).transpose()?;
    let (outputs, inlets) = join_streams(&machine, &order, &mut ends, &report)?;
    watch_guest(&machine, &order, inlets.clone(), report);

    let (timeout, user) = (order.timeout, order.user.clone());
    let keeps_time = machine.skips_idle && !order.is_watched;
    machine.link.send(Message::Order(Box::new(order)));
    let mut relay = Relay {
        machine: &mut machine,
        ends,
        inlets,
        timeout,
        time_up: timeout
            .filter(|_| keeps_time)
            .map(|time| Instant::now() + time),
        has_timed_out: false,
        user,
        limit: None,
        interrupts: 0,
        killing: None,
        killed_by: None,
        ending: None,
    };
    let ending = relay.run(&events, outputs)?;
    drop(raw);

    Ok(match ending {
        Ending::Finished(mut outcome, kernel_log) => {
            let failures = [
                machine.stop_and_find_bug(&kernel_log),
                machine.stop_and_find_loss(),
            ];
            failures
                .into_iter()
                .flatten()
                .for_each(|report| outcome.fail(report));
            outcome.note_refused_streams(&kernel_log);
            outcome.note_lack_of_mappings(&kernel_log);
            outcome
        }
        Ending::Abandoned(outcome) => machine
            .stop_and_find_bug("")
            .map_or(outcome, |report| Outcome::new(FAILURE, report)),
        Ending::Died => Outcome::new(FAILURE, machine.post_mortem()),
    })
}

enum Ending {
    /// The guest has sent its record. The text has the warnings in the guest kernel's log.
    Finished(Outcome, String),
    /// We have given up waiting for the guest.
    Abandoned(Outcome),
    /// The link has closed with no record, as when QEMU or the guest has crashed.
    Died,
}

/// The state of the main loop, which serves one order.
struct Relay<'a> {
    machine: &'a mut Machine,
    ends: Ends,
    inlets: HashMap<Channel, Inlet>,
    timeout: Option<Duration>,
    /// When to end the command, if the guest's clock skips and so cannot tell.
    time_up: Option<Instant>,
    has_timed_out: bool,
    user: User,
    /// When to give up on the guest, and what to say then.
    limit: Option<(Instant, Outcome)>,
    interrupts: u32,
    /// When to kill the command, and the signal that it has until then to obey.
    killing: Option<(Instant, i32)>,
    killed_by: Option<i32>,
    ending: Option<Ending>,
}

impl Relay<'_> {
    /// Runs until the command has ended, and its `outputs` have been passed on.
    fn run(&mut self, events: &Receiver<Event>, mut outputs: usize) -> Result<Ending> {
        self.give_up_after(
            PATIENCE,
            Outcome::new(FAILURE, "the guest does not answer".into()),
        );
        let mut lost_output = None;
        while self.ending.is_none() || outputs != 0 {
            let times = [
                self.limit.as_ref().map(|limit| limit.0),
                self.killing.map(|killing| killing.0),
                self.time_up,
            ];
            let next = times.into_iter().flatten().min();
            let left = next.map_or(Duration::MAX, |time| {
                time.saturating_duration_since(Instant::now())
            });
            match events.recv_timeout(left) {
                Ok(Event::Guest(message)) => self.hear(message)?,
                Ok(Event::GuestGone) => self.ending = self.ending.take().or(Some(Ending::Died)),
                Ok(Event::OutputEnded(result)) => {
                    outputs -= 1;
                    // A broken pipe does not fail the run. The command gets one too, and deals with
                    // it.
                    lost_output = result
                        .err()
                        .filter(|error| error.kind() != io::ErrorKind::BrokenPipe)
                        .or(lost_output);
                }
                Ok(Event::Signal(signal)) => self.pass_on(signal),
                Err(RecvTimeoutError::Timeout) if next == self.time_up => self.time_out(),
                Err(RecvTimeoutError::Timeout) if self.killing.is_some() => self.kill(),
                Err(_) => {
                    return Ok(self
                        .limit
                        .take()
                        .map_or(Ending::Died, |(_, outcome)| Ending::Abandoned(outcome)))
                }
            }
        }
        if let (Some(error), Some(Ending::Finished(outcome, _))) = (lost_output, &mut self.ending) {
            outcome.fail(format!("cannot write the output: {error}"));
        }
        Ok(self.ending.take().unwrap_or(Ending::Died))
    }

    fn hear(&mut self, message: Message) -> Result<()> {
        let link = self.machine.link.clone();
        match message {
            Message::Play(channel, format) => {
                match self.ends.clip.as_ref().map(|clip| clip.play(&format)) {
                    Some(Ok(frames)) => link.send_from(channel, frames),
                    Some(Err(error)) => {
                        console::complain(&format!("{error:#}"));
                        link.refuse(channel);
                    }
                    None => link.refuse(channel),
                }
            }
            Message::Accepted => {
                link.send(Message::Time(SystemTime::UNIX_EPOCH.elapsed()?));
                self.machine.confirm();
                self.tell_judge(message);
                self.limit.take_if(|(_, outcome)| outcome.status == FAILURE);
                // This limit is for a guest that has hung.
                if let Some(timeout) = self.timeout {
                    let complaint =
                        format!("timed out after {timeout:?}, and the guest does not answer");
                    self.give_up_after(timeout + PATIENCE, Outcome::new(TIMED_OUT, complaint));
                }
                if self.ends.stdio.is_in_background() {
                    link.send_from(STDIN, io::empty());
                } else if !self.inlets.contains_key(&STDIN) {
                    link.send_from(STDIN, self.ends.stdio.0[0].try_clone()?);
                }
                for (&channel, inlet) in &self.inlets {
                    link.send_from(channel, inlet.clone());
                }
                std::mem::take(&mut self.ends.published).serve(&link, FIRST_PUBLISHED);
            }
            Message::Answer(_) => self.tell_judge(message),
            Message::Finished {
                mut record,
                kernel_log,
                oom_kills,
            } => {
                self.time_up = None;
                match self.killed_by.take() {
                    _ if self.has_timed_out => {
                        record.exit = Exit::TimedOut(self.timeout.unwrap_or_default());
                        (self.killing, self.limit) = (None, None);
                    }
                    Some(signal) => record.exit = Exit::Status(128 + signal as u8),
                    // Only output is left to pass on, and its reader may take as long as it likes.
                    None if self.killing.is_none() => self.limit = None,
                    None => {}
                }
                let mut outcome = Outcome::of(record, self.ends.allowed);
                outcome.note_oom_kills(oom_kills);
                self.ending = Some(Ending::Finished(outcome, kernel_log));
            }
            _ => {}
        }
        Ok(())
    }

    fn tell_judge(&self, message: Message) {
        // If the judge has gone, it has already returned its own error.
        let _ = self.ends.judge.as_ref().map(|judge| judge.send(message));
    }

    fn pass_on(&mut self, signal: i32) {
        if signal == SIGWINCH {
            let size = self.ends.stdio.0.iter().find_map(sys::window_size);
            return self
                .machine
                .link
                .send(Message::Resize(size.unwrap_or_default()));
        }
        self.machine.link.send(Message::Signal(signal));
        // A program gets `GRACE` to obey SIGTERM. It may carry on after Ctrl-C, but not after the third.
        if ![SIGINT, SIGTERM].contains(&signal) || self.user.ignores(signal) {
            return;
        }
        self.interrupts += 1;
        if self.ending.is_some() || self.killed_by.is_some() {
            self.give_up_after(Duration::ZERO, Outcome::bare(128 + signal as u8));
        } else if self.interrupts > 2 {
            self.killing = Some((Instant::now(), signal));
        } else if signal == SIGTERM {
            self.killing.get_or_insert((Instant::now() + GRACE, signal));
        }
    }

    fn time_out(&mut self) {
        self.time_up = None;
        // A command that is being ended already keeps that cause.
        if self.killing.is_none() && self.killed_by.is_none() {
            self.has_timed_out = true;
            self.machine.link.send(Message::Signal(SIGTERM));
            self.killing = Some((Instant::now() + GRACE, SIGTERM));
        }
    }

    /// Kills the command. The guest still gets time to hand over its output and its files.
    fn kill(&mut self) {
        if let Some((_, signal)) = self.killing.take() {
            self.killed_by = Some(signal);
            self.machine.link.send(Message::Signal(SIGKILL));
            let outcome = match self.has_timed_out {
                true => Outcome::new(TIMED_OUT, "timed out, and the guest does not answer".into()),
                false => Outcome::bare(128 + signal as u8),
            };
            self.give_up_after(4 * GRACE, outcome);
        }
    }

    fn give_up_after(&mut self, time: Duration, outcome: Outcome) {
        let time = Instant::now() + time;
        if self
            .limit
            .as_ref()
            .is_none_or(|&(earlier, _)| time < earlier)
        {
            self.limit = Some((time, outcome));
        }
    }
}

fn watch_signals(report: Sender<Event>) -> Result<()> {
    let mut signals = Signals::new(SIGNALS.into_iter().chain([SIGWINCH]))?;
    thread::spawn(move || {
        signals
            .forever()
            .try_for_each(|signal| report.send(Event::Signal(signal)))
    });
    Ok(())
}

fn watch_guest(
    machine: &Machine,
    order: &Order,
    inlets: HashMap<Channel, Inlet>,
    report: Sender<Event>,
) {
    let (link, forwarded) = (machine.link.clone(), order.forwarded.clone());
    thread::spawn(move || {
        while let Some(message) = link.receive() {
            match message {
                // Connect here and not in the main loop, since the connection's data follows at
                // once.
                Message::Connect(channel, port)
                    if forwarded.iter().any(|allowed| allowed.far == port) =>
                {
                    ports::connect(&link, channel, port)
                }
                // So too here, since output for the same file may follow, and must go after what was read.
                Message::Consumed(channel, bytes) => {
                    _ = inlets.get(&channel).inspect(|inlet| inlet.consume(bytes))
                }
                message => _ = report.send(Event::Guest(message)),
            }
        }
        report.send(Event::GuestGone)
    });
}

/// Starts to copy the command's outputs to ours. Returns how many will send `Event::OutputEnded`, and the
/// inputs, apart from a terminal.
fn join_streams(
    machine: &Machine,
    order: &Order,
    ends: &mut Ends,
    report: &Sender<Event>,
) -> Result<(usize, HashMap<Channel, Inlet>)> {
    let (mut outputs, mut inlets) = (vec![], HashMap::new());
    for (channel, descriptor) in order.streams.outputs() {
        outputs.push((channel, ends.stdio.0[descriptor].try_clone()?));
    }
    if !ends.stdio.0[0].is_terminal() {
        inlets.insert(STDIN, Inlet::new(ends.stdio.0[0].try_clone()?));
    }
    let inherited = order.descriptors.iter().zip(ends.inherited.drain(..));
    for (descriptor, file) in inherited.filter(|(descriptor, _)| descriptor.same_as.is_none()) {
        if descriptor.is_output {
            outputs.push((descriptor.channel(), file.try_clone()?));
        }
        if descriptor.is_input {
            inlets.insert(descriptor.channel(), Inlet::new(file));
        }
    }
    let count = outputs.len();
    for (channel, sink) in outputs {
        let report = report.clone();
        machine.link.receive_into(channel, sink, move |_, result| {
            _ = report.send(Event::OutputEnded(result))
        });
    }
    Ok((count, inlets))
}
