// SPDX-License-Identifier: GPL-2.0

//! Serves the shares, which are the directories that the command can change, to the guest's FUSE.
//!
//! Each request becomes a system call on the host, and is answered only after that. So a write that
//! has returned is in the host's file, its errors are the host's own, and the host checks all
//! permissions. `nodes` finds the file that a request means, and `requests` carries it out. `descriptors`
//! holds the files that are in use, and `mappings` writes what programs have stored in those.

mod descriptors;
mod mappings;
mod nodes;
mod requests;

pub use descriptors::keep;

use crate::{
    protocol::fuse::{read_message, MOST_BYTES},
    sys,
};
use anyhow::Result;
use polyfuse_kernel::*;
use requests::Server;
use rustix::{fs::OFlags, io::Errno, process};
use std::{
    ffi::CStr,
    io::{BufReader, Write},
    os::unix::net::UnixStream,
    path::PathBuf,
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        Arc,
    },
    thread::{self, JoinHandle},
};
use zerocopy::{FromBytes, IntoBytes};

const CHANGES: [u32; 14] = [
    FUSE_CREATE,
    FUSE_FALLOCATE,
    FUSE_LINK,
    FUSE_MKDIR,
    FUSE_MKNOD,
    FUSE_REMOVEXATTR,
    FUSE_RENAME,
    FUSE_RENAME2,
    FUSE_RMDIR,
    FUSE_SETATTR,
    FUSE_SETXATTR,
    FUSE_SYMLINK,
    FUSE_UNLINK,
    FUSE_WRITE,
];

/// Starts a thread that serves `shares` until the guest has gone. It returns a complaint if it has
/// lost data and could not tell the program. It sets `is_changed` at a request that would change a file.
pub fn serve(
    shares: &[PathBuf],
    is_changed: Arc<AtomicBool>,
    guest: UnixStream,
) -> Result<JoinHandle<Option<String>>> {
    let mut server = Server::new(shares)?;
    Ok(thread::spawn(move || {
        let (mut requests, mut buffer) = (BufReader::new(&guest), [0; MOST_BYTES]);
        while let Ok(request) = read_message(&mut requests, &mut buffer) {
            let mut rest = Arguments(request);
            let Ok(asked) = rest.take() else { continue };
            if is_change(&asked, Arguments(rest.0)) {
                is_changed.store(true, Relaxed);
            }
            // If the guest has gone, the next read says so.
            let _ = answer(&mut server, &asked, rest).map(|reply| (&guest).write_all(&reply));
        }
        server.loss
    }))
}

fn is_change(asked: &fuse_in_header, mut rest: Arguments<'_>) -> bool {
    let truncates = |open: fuse_open_in| open.flags & OFlags::TRUNC.bits() != 0;
    CHANGES.contains(&asked.opcode)
        || (asked.opcode == FUSE_OPEN && rest.take().is_ok_and(truncates))
}

/// The reply to a request, unless it is of a kind that has none.
fn answer(server: &mut Server, asked: &fuse_in_header, request: Arguments<'_>) -> Option<Vec<u8>> {
    if server.asker.replace((asked.uid, asked.gid)) != Some((asked.uid, asked.gid)) {
        act_for(asked);
    }
    let (error, body) = match server.carry_out(asked.opcode, asked.nodeid, request) {
        _ if [FUSE_FORGET, FUSE_BATCH_FORGET, FUSE_INTERRUPT].contains(&asked.opcode) => {
            return None
        }
        Ok(body) => (0, body),
        Err(errno) => (-errno.raw_os_error(), vec![]),
    };
    let header = fuse_out_header {
        len: (size_of::<fuse_out_header>() + body.len()) as u32,
        error,
        unique: asked.unique,
    };
    Some([header.as_bytes(), &body].concat())
}

/// If we are root, gives this thread the rights of the process that has asked. That may have changed its user.
fn act_for(asked: &fuse_in_header) {
    if process::geteuid().is_root() {
        // An id that the host cannot take, as in a user namespace, leaves the one before. So go by way of ours.
        sys::set_file_ids(0, process::getegid().as_raw());
        sys::set_file_ids(asked.uid, asked.gid);
    }
}

/// What is left to read of a request.
struct Arguments<'a>(&'a [u8]);

impl<'a> Arguments<'a> {
    fn take<T: FromBytes>(&mut self) -> Result<T, Errno> {
        let value;
        (value, self.0) = T::read_from_prefix(self.0).map_err(|_| Errno::INVAL)?;
        Ok(value)
    }

    fn text(&mut self) -> Result<&'a CStr, Errno> {
        let text = CStr::from_bytes_until_nul(self.0).map_err(|_| Errno::INVAL)?;
        self.0 = &self.0[text.count_bytes() + 1..];
        Ok(text)
    }

    /// The name of a directory's entry. It cannot lead out of the share.
    fn name(&mut self) -> Result<&'a CStr, Errno> {
        let is_plain = |name: &&CStr| *name != c".." && !name.to_bytes().contains(&b'/');
        Some(self.text()?).filter(is_plain).ok_or(Errno::INVAL)
    }
}

#[test]
fn emptying_a_file_is_a_change() {
    let asked = fuse_in_header {
        opcode: FUSE_OPEN,
        ..Default::default()
    };
    let changes = [OFlags::WRONLY, OFlags::WRONLY | OFlags::TRUNC].map(|flags| {
        let open = fuse_open_in {
            flags: flags.bits(),
            ..Default::default()
        };
        is_change(&asked, Arguments(open.as_bytes()))
    });
    assert_eq!(changes, [false, true]);
}
