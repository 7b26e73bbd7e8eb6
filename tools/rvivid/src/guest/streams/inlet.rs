// SPDX-License-Identifier: GPL-2.0

//! The guest's end of an input. It tells `host::inlet` how much the command has read.

use crate::protocol::{
    clock::Claim,
    link::{lock, Link},
    Channel, Message,
};
use rustix::{
    fs::{fcntl_setfl, OFlags},
    io::ioctl_fionread,
    net::{shutdown, Shutdown},
};
use std::{
    fs::File,
    io::{self, Read, Write},
    os::{
        fd::{BorrowedFd, OwnedFd},
        unix::net::UnixStream,
    },
    sync::{Arc, Mutex, Weak},
    thread,
    time::Duration,
};

pub struct Inlet {
    link: Arc<Link>,
    channel: Channel,
    /// Our end of the pipe or of the socket pair.
    end: File,
    /// The command's end of a socket pair. Only that can tell how much is unread.
    socket: Option<OwnedFd>,
    /// How many bytes have been written that the host does not know to be consumed.
    unreported: Mutex<usize>,
    _claim: Claim,
}

/// Writes to an `Inlet`, and waits each time until the command has read it all.
struct Writer(Arc<Inlet>);

impl Inlet {
    /// Starts to write what arrives on `channel` to `end`, for the command to read from `far_end`. The result
    /// lives until the input ends.
    pub fn start(
        link: &Arc<Link>,
        channel: Channel,
        end: OwnedFd,
        far_end: BorrowedFd<'_>,
        is_socket: bool,
    ) -> io::Result<Weak<Self>> {
        // A write must not wait with the lock held. A socket always has room for one piece.
        if !is_socket {
            fcntl_setfl(&end, OFlags::NONBLOCK)?;
        }
        let this = Arc::new(Self {
            link: link.clone(),
            channel,
            end: end.into(),
            socket: is_socket
                .then(|| far_end.try_clone_to_owned())
                .transpose()?,
            unreported: Mutex::new(0),
            _claim: Claim::input(far_end),
        });
        let weak = Arc::downgrade(&this);
        link.receive_into(channel, Writer(this), |writer, _| {
            _ = shutdown(&writer.0.end, Shutdown::Write)
        });
        Ok(weak)
    }

    /// Tells the host what has been consumed: at any time if `is_urgent`, and otherwise once nothing is left.
    /// Returns whether nothing is left.
    pub fn report(&self, is_urgent: bool) -> bool {
        let mut unreported = lock(&self.unreported);
        let unread = self
            .socket
            .as_ref()
            .map_or_else(|| ioctl_fionread(&self.end), ioctl_fionread);
        let unread = unread.map_or(0, |bytes| bytes as usize).min(*unreported);
        if unread < *unreported && (unread == 0 || is_urgent) {
            self.link
                .send(Message::Consumed(self.channel, *unreported - unread));
            *unreported = unread;
        }
        unread == 0
    }
}

impl Write for Writer {
    fn write(&mut self, piece: &[u8]) -> io::Result<usize> {
        let mut unreported = lock(&self.0.unreported);
        let written = (&self.0.end).write(piece)?;
        *unreported += written;
        drop(unreported);
        // The kernel has no way to wait for a pipe to be empty.
        let mut pause = Duration::from_micros(100);
        while !self.0.report(false) {
            thread::sleep(pause);
            pause = Duration::from_millis(50).min(pause * 3 / 2);
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The output of a descriptor that also has an `Inlet`. On the host that may be a file with one offset, so
/// what the command has read is reported before what it has written.
pub struct Answers(pub UnixStream, pub Weak<Inlet>);

impl Read for Answers {
    fn read(&mut self, piece: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(piece)?;
        self.1.upgrade().inspect(|inlet| _ = inlet.report(true));
        Ok(length)
    }
}
