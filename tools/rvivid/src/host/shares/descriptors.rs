// SPDX-License-Identifier: GPL-2.0

//! Holds the descriptors of the files that the guest uses, however many those are.
//!
//! The limit on open files is for each process, and we open the files of all processes in the guest. So those
//! that have been idle longest are lent to keepers, which are child processes that do nothing else.

use crate::sys;
use rustix::{
    cmsg_space,
    io::{retry_on_intr, Errno, Result},
    net::*,
    process::{getrlimit, Resource},
};
use std::{
    collections::HashMap,
    io::{self, IoSlice, IoSliceMut},
    mem::MaybeUninit,
    os::{
        fd::{AsFd, BorrowedFd, OwnedFd},
        unix::process::CommandExt,
    },
    process::{Child, Command, Stdio},
    sync::Arc,
};

/// Names one descriptor for as long as it is held. It is never used again.
pub type Key = u64;

pub struct Descriptors {
    /// Our own descriptors, each with the `clock` of its last use.
    here: HashMap<Key, (Arc<OwnedFd>, u64)>,
    /// For each other descriptor, the place of its keeper.
    lent: HashMap<Key, usize>,
    keepers: Vec<Keeper>,
    /// This counts the uses, and gives the keys.
    clock: u64,
    /// How many files one process may have open.
    limit: usize,
}

impl Descriptors {
    pub fn new() -> Self {
        let limit = getrlimit(Resource::Nofile).current;
        Self {
            here: HashMap::new(),
            lent: HashMap::new(),
            keepers: vec![],
            clock: 0,
            limit: limit.map_or(usize::MAX, |limit| limit as usize),
        }
    }

    pub fn add(&mut self, file: Arc<OwnedFd>) -> Key {
        self.clock += 1;
        let key = self.clock;
        self.insert(key, file);
        key
    }

    pub fn get(&mut self, key: Key) -> Result<Arc<OwnedFd>> {
        self.clock += 1;
        if let Some((file, used)) = self.here.get_mut(&key) {
            *used = self.clock;
            return Ok(file.clone());
        }
        let file = Arc::new(self.take_back(key)?);
        self.insert(key, file.clone());
        Ok(file)
    }

    pub fn close(&mut self, key: Key) {
        if self.here.remove(&key).is_none() {
            let _ = self.take_back(key);
        }
    }

    fn insert(&mut self, key: Key, file: Arc<OwnedFd>) {
        // The rest of this process needs descriptors too, and `rvivid check` has several machines.
        if self.here.len() >= self.limit / 8 {
            // Without a keeper we go on as far as our own limit allows.
            let _ = self.lend_idlest();
        }
        self.here.insert(key, (file, self.clock));
    }

    fn lend_idlest(&mut self) -> io::Result<()> {
        let idlest = self.here.iter().min_by_key(|(_, (_, used))| used);
        let Some((&key, (file, _))) = idlest else {
            return Ok(());
        };
        let has_room = |keeper: &Keeper| keeper.count < self.limit / 4 * 3;
        let place = match self.keepers.iter().position(has_room) {
            Some(place) => place,
            None => {
                self.keepers.push(Keeper::start()?);
                self.keepers.len() - 1
            }
        };
        self.keepers[place].lend(key, file.as_fd())?;
        self.here.remove(&key);
        self.lent.insert(key, place);
        Ok(())
    }

    fn take_back(&mut self, key: Key) -> Result<OwnedFd> {
        let place = *self.lent.get(&key).ok_or(Errno::BADF)?;
        let file = self.keepers[place].take_back(key)?;
        self.lent.remove(&key);
        Ok(file)
    }
}

/// A child process that runs `keep`. Dropping this kills it.
struct Keeper {
    socket: OwnedFd,
    process: Child,
    /// How many descriptors it has.
    count: usize,
}

impl Keeper {
    fn start() -> io::Result<Self> {
        let (socket, theirs) = socketpair(
            AddressFamily::UNIX,
            SocketType::SEQPACKET,
            SocketFlags::CLOEXEC,
            None,
        )?;
        let mut command = Command::new("/proc/self/exe");
        command.arg0("rvivid").arg("keep-files").stdin(theirs);
        // In its own process group, it is spared the signals that are meant for the command.
        command.process_group(0);
        sys::tie_to_us(command.stdout(Stdio::null()).stderr(Stdio::null()), vec![]);
        Ok(Self {
            socket,
            process: command.spawn()?,
            count: 0,
        })
    }

    fn lend(&mut self, key: Key, file: BorrowedFd<'_>) -> Result<()> {
        tell(self.socket.as_fd(), key, Some(file))?;
        // The keeper shows that it has the file by sending a copy.
        hear(self.socket.as_fd())?.1.ok_or(Errno::MFILE)?;
        self.count += 1;
        Ok(())
    }

    fn take_back(&mut self, key: Key) -> Result<OwnedFd> {
        // A descriptor for which we had no room would be lost.
        drop(rustix::io::fcntl_dupfd_cloexec(&self.socket, 0)?);
        tell(self.socket.as_fd(), key, None)?;
        let file = hear(self.socket.as_fd())?.1.ok_or(Errno::IO)?;
        self.count -= 1;
        Ok(file)
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Runs in a keeper. A message with a descriptor lends that, and one without takes it back.
pub fn keep() -> Result<()> {
    let (input, mut files) = (io::stdin(), HashMap::new());
    loop {
        match hear(input.as_fd())? {
            (key, Some(file)) => {
                tell(input.as_fd(), key, Some(file.as_fd()))?;
                files.insert(key, file);
            }
            (key, None) => {
                let file = files.remove(&key);
                tell(input.as_fd(), key, file.as_ref().map(AsFd::as_fd))?;
            }
        }
    }
}

fn tell(socket: BorrowedFd<'_>, key: Key, file: Option<BorrowedFd<'_>>) -> Result<()> {
    let mut space = [MaybeUninit::uninit(); cmsg_space!(ScmRights(1))];
    let mut files = SendAncillaryBuffer::new(&mut space);
    if file.is_some() {
        files.push(SendAncillaryMessage::ScmRights(file.as_slice()));
    }
    let bytes = key.to_ne_bytes();
    let data = [IoSlice::new(&bytes)];
    retry_on_intr(|| sendmsg(socket, &data, &mut files, SendFlags::NOSIGNAL)).map(drop)
}

fn hear(socket: BorrowedFd<'_>) -> Result<(Key, Option<OwnedFd>)> {
    let mut space = [MaybeUninit::uninit(); cmsg_space!(ScmRights(1))];
    let mut files = RecvAncillaryBuffer::new(&mut space);
    let mut bytes = [0; size_of::<Key>()];
    let mut data = [IoSliceMut::new(&mut bytes)];
    let message =
        retry_on_intr(|| recvmsg(socket, &mut data, &mut files, RecvFlags::CMSG_CLOEXEC))?;
    if message.bytes == 0 {
        return Err(Errno::IO);
    }
    let file = files.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut files) => files.next(),
        _ => None,
    });
    Ok((Key::from_ne_bytes(bytes), file))
}
