// SPDX-License-Identifier: GPL-2.0

//! Messages and streams of bytes over one connection.
//!
//! Each stream may have only a few pieces on the way. So one whose reader is slow holds up neither
//! the others nor the messages.

use crate::protocol::{Channel, Message};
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
    /// So many bytes follow.
    Piece(Channel, usize),
    /// There will be no more pieces.
    End(Channel),
    /// A piece has been passed on.
    Taken(Channel),
    /// Its reader has gone.
    Unwanted(Channel),
}

pub struct Link {
    input: Mutex<BufReader<File>>,
    output: Mutex<File>,
    /// What is sent to these gives leave for one more piece.
    outgoing: Mutex<HashMap<Channel, Sender<()>>>,
    incoming: Mutex<HashMap<Channel, Sender<Vec<u8>>>>,
}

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

    /// If the other side has gone, [`Link::receive`] tells.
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
            while leaves.recv().is_ok() && lock(&link.outgoing).contains_key(&channel) {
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

    /// Writes all that arrives to `sink`, from a thread, which then hands it to `finish`.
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
        // The caller may be the one that has to keep receiving.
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

/// Repeats a call that has only been put off. Somebody else may have made its file non-blocking.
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

/// An error is the end: that is how a terminal says that its last user has gone.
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
