// SPDX-License-Identifier: GPL-2.0

//! Carries messages and streams of bytes over the one connection between the host and the guest.
//!
//! A stream is sent in pieces, and only a few may be unacknowledged at a time. So a stream whose
//! reader is slow holds up neither the other streams nor the messages.

use crate::protocol::{clock::Claim, Channel, Message, FIRST_FORWARDED, FIRST_PLAYED};
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::{
    collections::HashMap,
    fs::File,
    io::{self, BufRead, BufReader, Read, Write},
    sync::{
        mpsc::{self, Sender},
        Arc, Mutex, MutexGuard, PoisonError,
    },
    thread,
};

const PIECE_BYTES: usize = 32 << 10;
const PIECES_ON_THE_WAY: usize = 8;

/// What goes over the connection, each as one line of JSON.
#[derive(Serialize, Deserialize)]
enum Frame {
    Message(Message),
    /// This many bytes of the channel follow the line.
    Piece(Channel, usize),
    /// The channel has no more pieces.
    End(Channel),
    /// The receiver has written one piece out, so the sender may send another.
    Taken(Channel),
    /// The channel's reader has gone, so the sender is to stop.
    Unwanted(Channel),
}

/// One end of the connection, which threads share. Some thread must keep calling `receive`, or the
/// streams stall.
pub struct Link {
    input: Mutex<BufReader<File>>,
    output: Mutex<File>,
    /// For each stream that we send, its permits: each `()` lets its thread send one more piece.
    outgoing: Mutex<HashMap<Channel, Sender<()>>>,
    /// For each stream that we receive, the queue to the thread that writes it out.
    incoming: Mutex<HashMap<Channel, Sender<Vec<u8>>>>,
}

/// Locks `mutex`, even if a thread has panicked while holding it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Link {
    pub fn new(connection: File) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            input: Mutex::new(BufReader::with_capacity(
                2 * PIECE_BYTES,
                connection.try_clone()?,
            )),
            output: Mutex::new(connection),
            outgoing: Mutex::default(),
            incoming: Mutex::default(),
        }))
    }

    /// Sends a message. Errors are ignored, since `receive` tells when the other side has gone.
    pub fn send(&self, message: Message) {
        self.send_frame(&Frame::Message(message), &[]);
    }

    /// Waits for a message, and serves the streams meanwhile. Returns none if the other side has gone.
    pub fn receive(&self) -> Option<Message> {
        let message = self.next_message().ok();
        if message.is_none() {
            lock(&self.outgoing).clear();
            lock(&self.incoming).clear();
        }
        message
    }

    /// Sends all that `source` gives, from a thread. Drops it early if nobody reads on the other side.
    pub fn send_from(self: &Arc<Self>, channel: Channel, mut source: impl Read + Send + 'static) {
        let (give, leaves) = mpsc::channel();
        (0..PIECES_ON_THE_WAY).for_each(|_| _ = give.send(()));
        lock(&self.outgoing).insert(channel, give);
        let link = self.clone();
        thread::spawn(move || {
            let mut piece = vec![0; PIECE_BYTES];
            // The clock stands still for a slow reader of an output. A server that does not read is timed out.
            let is_connection = (FIRST_FORWARDED..FIRST_PLAYED).contains(&channel);
            let wait_for_leave = |_| {
                let _claim = if is_connection {
                    Claim::pace()
                } else {
                    Claim::hold()
                };
                leaves.recv()
            };
            while leaves.try_recv().or_else(wait_for_leave).is_ok()
                && lock(&link.outgoing).contains_key(&channel)
            {
                match read_some(&mut source, &mut piece) {
                    0 => break,
                    length => link.send_frame(&Frame::Piece(channel, length), &piece[..length]),
                }
            }
            drop(source);
            lock(&link.outgoing).remove(&channel);
            link.send_frame(&Frame::End(channel), &[]);
        });
    }

    /// Starts a thread that writes all that arrives on `channel` to `sink`. At the end, the thread
    /// calls `finish` with the sink and the result.
    pub fn receive_into<W: Write + Send + 'static>(
        self: &Arc<Self>,
        channel: Channel,
        mut sink: W,
        finish: impl FnOnce(W, io::Result<()>) + Send + 'static,
    ) {
        let (arrive, pieces) = mpsc::channel::<Vec<u8>>();
        lock(&self.incoming).insert(channel, arrive);
        let link = self.clone();
        thread::spawn(move || {
            let result = pieces.iter().try_for_each(|piece| {
                write_all(&mut sink, &piece).map(|()| link.send_frame(&Frame::Taken(channel), &[]))
            });
            if result.is_err() {
                link.send_frame(&Frame::Unwanted(channel), &[]);
            }
            finish(sink, result);
        });
    }

    /// Turns down a stream in both directions.
    pub fn refuse(self: &Arc<Self>, channel: Channel) {
        let link = self.clone();
        // Send from a new thread, since a send can block and the caller may have to keep receiving.
        thread::spawn(move || {
            [Frame::Unwanted(channel), Frame::End(channel)]
                .map(|frame| link.send_frame(&frame, &[]))
        });
    }

    fn send_frame(&self, frame: &Frame, piece: &[u8]) {
        if let Ok(line) = serde_json::to_vec(frame) {
            let _ = lock(&self.output).write_all(&[&line[..], b"\n", piece].concat());
        }
    }

    fn next_message(&self) -> Result<Message> {
        let mut input = lock(&self.input);
        loop {
            let mut line = vec![];
            input.read_until(b'\n', &mut line)?;
            match serde_json::from_slice(&line)? {
                Frame::Message(message) => return Ok(message),
                Frame::Piece(channel, length) => {
                    let mut piece = vec![0; length.min(PIECE_BYTES)];
                    input.read_exact(&mut piece)?;
                    lock(&self.incoming)
                        .get(&channel)
                        .map(|sink| sink.send(piece));
                }
                Frame::End(channel) => _ = lock(&self.incoming).remove(&channel),
                Frame::Taken(channel) => {
                    _ = lock(&self.outgoing)
                        .get(&channel)
                        .map(|leaves| leaves.send(()))
                }
                Frame::Unwanted(channel) => _ = lock(&self.outgoing).remove(&channel),
            }
        }
    }
}

/// Retries `call` after EINTR or EAGAIN. Another process may have made the file non-blocking.
fn persist(mut call: impl FnMut() -> io::Result<usize>) -> io::Result<usize> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                thread::sleep(std::time::Duration::from_millis(5))
            }
            result => return result,
        }
    }
}

/// Reads into `piece`. An error counts as the end of the stream, since that is how a terminal says
/// that its last user has gone.
fn read_some(source: &mut impl Read, piece: &mut [u8]) -> usize {
    persist(|| source.read(piece)).unwrap_or(0)
}

fn write_all(sink: &mut impl Write, mut piece: &[u8]) -> io::Result<()> {
    while !piece.is_empty() {
        match persist(|| sink.write(piece))? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            written => piece = &piece[written..],
        }
    }
    Ok(())
}
