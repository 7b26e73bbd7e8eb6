// SPDX-License-Identifier: GPL-2.0

//! The command's streams in the guest: pipes, sockets and a pseudo-terminal.
//!
//! Each is joined over the link to the host's own stream, which `host::relay` serves.

mod inlet;

use crate::{
    protocol::{clock::Claim, link::Link, Descriptor, Order, Streams, User, STDIN, TERMINAL},
    sys,
};
use anyhow::Result;
use inlet::{Answers, Inlet};
use rustix::{
    pipe::{pipe_with, PipeFlags},
    pty::{self, OpenptFlags},
    termios::{self, LocalModes, OptionalActions, OutputModes},
};
use std::{
    collections::HashMap,
    fs::File,
    io::Write,
    net::Shutdown,
    os::{
        fd::{AsFd, OwnedFd},
        unix::{fs::fchown, net::UnixStream},
    },
    process::Command,
    sync::{Arc, Weak},
};

const END_OF_FILE: u8 = 4;

/// The command's ends of its streams, which are held here until it has started.
pub struct Ends {
    standard: Vec<OwnedFd>,
    /// The other descriptors, with their numbers.
    inherited: Vec<(i32, OwnedFd)>,
    inlets: Vec<Weak<Inlet>>,
    /// Copies of the command's sockets. An `Inlet` keeps such a socket open, so its output has to be ended.
    sockets: Vec<UnixStream>,
    /// The terminal's master side, and a descriptor on which the command has the terminal.
    terminal: Option<(File, i32)>,
    /// The claim for input from the terminal. It keeps the terminal open, and so ends in `close`.
    _typing: Option<Claim>,
}

impl Ends {
    pub fn open(link: &Arc<Link>, order: &Order) -> Result<Self> {
        let streams = &order.streams;
        let mut writers = HashMap::new();
        let mut master = None;
        for (channel, _) in streams.outputs() {
            let (reader, writer) = if channel == TERMINAL {
                open_terminal(streams)?
            } else {
                pipe_with(PipeFlags::CLOEXEC)?
            };
            if channel == TERMINAL {
                master = Some(File::from(reader.try_clone()?));
            }
            link.send_from(channel, File::from(reader));
            writers.insert(channel, writer);
        }

        let writer = |descriptor| writers[&streams.channel_of(descriptor)].try_clone();
        let mut inlets = vec![];
        let input = match master.as_ref().filter(|_| streams.on_terminal[0]) {
            Some(master) => {
                link.receive_into(STDIN, master.try_clone()?, |mut master, _| {
                    _ = master.write(&[END_OF_FILE])
                });
                writer(0)?
            }
            None => {
                let (reader, writer) = pipe_with(PipeFlags::CLOEXEC)?;
                inlets.push(Inlet::start(link, STDIN, writer, reader.as_fd(), false)?);
                reader
            }
        };
        let descriptor = streams
            .on_terminal
            .iter()
            .position(|&is_terminal| is_terminal);
        let mut this = Self {
            _typing: streams.on_terminal[0].then(|| Claim::input(input.as_fd())),
            standard: vec![input, writer(1)?, writer(2)?],
            inherited: vec![],
            inlets,
            sockets: vec![],
            terminal: master.zip(descriptor.map(|descriptor| descriptor as i32)),
        };
        for descriptor in &order.descriptors {
            let end = this.open_inherited(link, descriptor)?;
            this.inherited.push((descriptor.number, end));
        }
        Ok(this)
    }

    /// Makes the command's end of a descriptor: a pipe, or a socket if it goes both ways.
    fn open_inherited(&mut self, link: &Arc<Link>, descriptor: &Descriptor) -> Result<OwnedFd> {
        let channel = descriptor.channel();
        if let Some(standard) = descriptor.same_as {
            return Ok(self.standard[standard].try_clone()?);
        }
        if descriptor.is_input && descriptor.is_output {
            let (ours, theirs) = UnixStream::pair()?;
            let inlet = Inlet::start(
                link,
                channel,
                ours.try_clone()?.into(),
                theirs.as_fd(),
                true,
            )?;
            link.send_from(channel, Answers(ours, inlet.clone()));
            self.inlets.push(inlet);
            self.sockets.push(theirs.try_clone()?);
            return Ok(theirs.into());
        }
        let (reader, writer) = pipe_with(PipeFlags::CLOEXEC)?;
        if descriptor.is_output {
            link.send_from(channel, File::from(reader));
            return Ok(writer);
        }
        if descriptor.is_input {
            self.inlets
                .push(Inlet::start(link, channel, writer, reader.as_fd(), false)?);
        }
        Ok(reader)
    }

    /// Tells the host how much of each input the command has read, and ends the outputs.
    pub fn close(self) {
        self.inlets
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|inlet| _ = inlet.report(true));
        self.sockets
            .iter()
            .for_each(|socket| _ = socket.shutdown(Shutdown::Write));
    }

    /// Gives the streams to `command`, and makes it run as `user`.
    pub fn give_to(&self, command: &mut Command, user: &User) -> Result<()> {
        // The user must own the streams, or the command could not open `/dev/stdout`.
        self.standard
            .iter()
            .chain(self.inherited.iter().map(|(_, end)| end))
            .try_for_each(|end| fchown(end, Some(user.uid), Some(user.gid)))?;
        let end = |descriptor: usize| self.standard[descriptor].try_clone();
        command.stdin(end(0)?).stdout(end(1)?).stderr(end(2)?);
        sys::pass_on(command, &self.inherited)?;
        sys::start_as(
            command,
            user,
            self.terminal.as_ref().map(|&(_, descriptor)| descriptor),
        );
        Ok(())
    }

    /// Closes our copies once the command has started. Returns the terminal's master side, if any.
    pub fn hand_over(&mut self) -> Option<File> {
        self.standard.clear();
        self.inherited.clear();
        self.terminal.take().map(|(master, _)| master)
    }
}

/// Opens a pseudo-terminal. Returns its master side and the command's side.
pub fn open_terminal(streams: &Streams) -> Result<(OwnedFd, OwnedFd)> {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let master = pty::openpt(flags)?;
    pty::unlockpt(&master)?;
    let slave = pty::ioctl_tiocgptpeer(&master, flags)?;
    sys::resize(&master, streams.size)?;
    if !streams.is_raw {
        // The host's terminal already echoes input and processes output.
        let mut modes = termios::tcgetattr(&slave)?;
        modes.local_modes.remove(LocalModes::ECHO);
        modes.output_modes.remove(OutputModes::OPOST);
        termios::tcsetattr(&slave, OptionalActions::Now, &modes)?;
    }
    Ok((master, slave))
}
