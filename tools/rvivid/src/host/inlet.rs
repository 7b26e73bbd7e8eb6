// SPDX-License-Identifier: GPL-2.0

//! Passes an input on to the guest, and takes from it only what the command has read.
//!
//! What the command leaves is still there for the next reader, as in a `while read` loop. So a piece is
//! first only peeked at, and is taken once the guest has said how much of it was consumed.

use crate::protocol::link::lock;
use rustix::{
    io::ioctl_fionread,
    net::{recv, RecvFlags},
    pipe::{pipe_with, tee, PipeFlags, SpliceFlags},
};
use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    os::unix::fs::{FileExt, FileTypeExt},
    sync::{Arc, Condvar, Mutex, PoisonError},
};

/// One input. The link's thread reads it, and the relay says what has been consumed.
#[derive(Clone)]
pub struct Inlet(Arc<Shared>);

struct Shared {
    file: File,
    /// How many bytes have been peeked at and sent, but not yet taken.
    peeked: Mutex<usize>,
    taken: Condvar,
}

impl Inlet {
    pub fn new(file: File) -> Self {
        Self(Arc::new(Shared {
            file,
            peeked: Mutex::new(0),
            taken: Condvar::new(),
        }))
    }

    /// Takes the bytes that the command has consumed.
    pub fn consume(&self, bytes: usize) {
        let (mut file, mut peeked) = (&self.0.file, lock(&self.0.peeked));
        let bytes = bytes.min(*peeked);
        // Another reader may have been quicker, and we must not wait for more. An error here is met again
        // by the next peek.
        if bytes != 0 && file.seek(SeekFrom::Current(bytes as i64)).is_err() {
            let present = ioctl_fionread(file).unwrap_or(0);
            let _ = file.read_exact(&mut vec![0; bytes.min(present as usize)]);
        }
        *peeked -= bytes;
        self.0.taken.notify_one();
    }
}

impl Read for Inlet {
    fn read(&mut self, piece: &mut [u8]) -> io::Result<usize> {
        let Shared {
            file,
            peeked,
            taken,
        } = &*self.0;
        drop(
            taken
                .wait_while(lock(peeked), |bytes| *bytes != 0)
                .unwrap_or_else(PoisonError::into_inner),
        );
        match peek(file, piece) {
            Ok(length) => *lock(peeked) = length,
            Err(error)
                if [io::ErrorKind::Interrupted, io::ErrorKind::WouldBlock]
                    .contains(&error.kind()) =>
            {
                return Err(error)
            }
            Err(_) => return { file }.read(piece),
        }
        Ok(*lock(peeked))
    }
}

/// Waits for bytes, and copies them without taking them. Fails for a device.
fn peek(mut file: &File, piece: &mut [u8]) -> io::Result<usize> {
    let kind = file.metadata()?.file_type();
    if kind.is_file() {
        let offset = file.stream_position()?;
        file.read_at(piece, offset)
    } else if kind.is_socket() {
        Ok(recv(file, piece, RecvFlags::PEEK)?.0)
    } else {
        let (copy, into) = pipe_with(PipeFlags::CLOEXEC)?;
        let length = tee(file, &into, piece.len(), SpliceFlags::empty())?;
        File::from(copy)
            .read_exact(&mut piece[..length])
            .map(|()| length)
    }
}
