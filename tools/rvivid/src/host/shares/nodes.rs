// SPDX-License-Identifier: GPL-2.0

//! The files that the guest's kernel knows, by the numbers that FUSE calls node ids.
//!
//! The guest may know far more files than we may have open. So most are found again by the name under
//! which they were last seen. Descriptors are held only for files that are in use, since their names
//! may change.

// The types in `Stat` differ between CPUs.
#![allow(clippy::unnecessary_cast)]

use crate::{protocol::fuse::MOST_DATA, sys::fuse::*};
use rustix::{
    fs::{self, AtFlags, FileType, Mode, OFlags, Stat},
    io::{Errno, Result},
};
use std::{
    collections::{HashMap, VecDeque},
    ffi::{CStr, CString, OsStr},
    os::{fd::OwnedFd, unix::ffi::OsStrExt},
    path::PathBuf,
    sync::{Arc, Weak},
    time::{Duration, SystemTime},
};

/// The node above the shares. It has the entries `0`, `1` and so on, which the guest binds to their places.
pub const TOP: u64 = FUSE_ROOT_ID as u64;
const LOCATE: OFlags = OFlags::PATH.union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

/// A file's device, inode and type.
type Identity = (u64, u64, u32);

fn identity(stat: &Stat) -> Identity {
    (
        stat.st_dev,
        stat.st_ino,
        FileType::from_raw_mode(stat.st_mode).as_raw_mode(),
    )
}

struct Node {
    identity: Identity,
    /// The directory and the name under which the file was last seen.
    place: (u64, CString),
    /// How many times the guest has been told of the node, and has not forgotten it.
    lookups: u64,
    /// The descriptors of the file: one for each time that it is open, recently used, or left with no name.
    held: Vec<Arc<OwnedFd>>,
    /// The file's change time, if the guest's cache is known to be as new as that.
    cached: Option<Duration>,
}

/// Why a file is held for a while, although it is not open.
#[derive(Clone, Copy)]
pub enum Use {
    /// The guest has looked the file up. The host may replace it before the guest's next request.
    LookedUp,
    /// A process may have made the directory its working directory.
    Entered,
}

/// How many files are held for each `Use`.
const MOST_RECENT: usize = 12;

pub struct Nodes {
    nodes: HashMap<u64, Node>,
    ids: HashMap<Identity, u64>,
    next_id: u64,
    shares: Vec<Arc<OwnedFd>>,
    /// For each `Use`, the files that are held for it, oldest first.
    recent: [VecDeque<(u64, Weak<OwnedFd>)>; 2],
    /// The host's devices that have been seen. The guest has them all as one.
    devices: Vec<u64>,
}

impl Nodes {
    pub fn new(shares: &[PathBuf]) -> Result<Self> {
        let locate = |path| fs::open(path, LOCATE, Mode::empty()).map(Arc::new);
        Ok(Self {
            nodes: HashMap::new(),
            ids: HashMap::new(),
            next_id: TOP + 1,
            shares: shares.iter().map(locate).collect::<Result<_>>()?,
            recent: Default::default(),
            devices: vec![],
        })
    }

    /// A descriptor of the node's file. `ESTALE` makes the guest look its name up again.
    pub fn find(&self, id: u64) -> Result<Arc<OwnedFd>> {
        let (mut names, mut above) = (vec![], id);
        let start = loop {
            let node = self.nodes.get(&above).ok_or(Errno::STALE)?;
            match node.held.first() {
                Some(file) if names.is_empty() => return Ok(file.clone()),
                Some(directory) => break directory,
                // Renames on the host may have made the places into a circle.
                None if names.len() > self.nodes.len() => return Err(Errno::STALE),
                None => names.push(OsStr::from_bytes(node.place.1.as_bytes())),
            }
            above = node.place.0;
        };
        match fs::openat(
            start,
            PathBuf::from_iter(names.iter().rev()),
            LOCATE,
            Mode::empty(),
        ) {
            Ok(file) if self.ids.get(&identity(&fs::fstat(&file)?)) == Some(&id) => Ok(file.into()),
            Ok(_) | Err(Errno::NOENT | Errno::NOTDIR) => Err(Errno::STALE),
            Err(errno) => Err(errno),
        }
    }

    pub fn look_up(&mut self, directory: u64, name: &CStr) -> Result<fuse_entry_out> {
        if directory != TOP {
            let file = fs::openat(self.find(directory)?, name, LOCATE, Mode::empty())?;
            let entry = self.enter(directory, name, &fs::fstat(&file)?);
            if FileType::from_raw_mode(entry.attr.mode) != FileType::Directory {
                self.hold_for_a_while(Use::LookedUp, entry.nodeid, file.into());
            }
            return Ok(entry);
        }
        let index = name
            .to_str()
            .ok()
            .and_then(|name| name.parse::<usize>().ok());
        let share = index
            .and_then(|index| self.shares.get(index))
            .ok_or(Errno::NOENT)?
            .clone();
        let entry = self.enter(TOP, name, &fs::fstat(&share)?);
        self.hold(entry.nodeid, share);
        Ok(entry)
    }

    /// Notes that the guest is told of a file.
    ///
    /// The guest must ask again at each use, and so sees the host's changes at once. Only the name of a
    /// directory holds for a second, which saves most requests of a long path. If the host replaces that
    /// directory meanwhile, `find` notices.
    pub fn enter(&mut self, directory: u64, name: &CStr, stat: &Stat) -> fuse_entry_out {
        let identity = identity(stat);
        let id = *self.ids.entry(identity).or_insert(self.next_id);
        self.next_id += 1;
        let node = self.nodes.entry(id).or_insert(Node {
            identity,
            place: Default::default(),
            lookups: 0,
            held: vec![],
            cached: None,
        });
        node.place = (directory, name.into());
        node.lookups += 1;
        let is_lasting =
            FileType::from_raw_mode(stat.st_mode) == FileType::Directory && node.held.is_empty();
        fuse_entry_out {
            nodeid: id,
            entry_valid: is_lasting.into(),
            attr: self.attributes(stat),
            ..Default::default()
        }
    }

    pub fn forget(&mut self, id: u64, lookups: u64) {
        if let Some(node) = self.nodes.get_mut(&id) {
            node.lookups = node.lookups.saturating_sub(lookups);
            if node.lookups == 0 {
                self.ids.remove(&node.identity);
                self.nodes.remove(&id);
            }
        }
    }

    /// Notes that a rename may have put a file under this name.
    pub fn moved(&mut self, directory: u64, name: &CStr) {
        if let Ok(entry) = self.look_up(directory, name) {
            self.forget(entry.nodeid, 1);
        }
    }

    /// Runs `remove`, which takes `name` away from its file. If that was the file's last name, it is held
    /// until the guest forgets it. The guest may be using it without our knowledge, as it does a FIFO.
    pub fn removing(
        &mut self,
        directory: &OwnedFd,
        name: &CStr,
        remove: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let file = fs::openat(directory, name, LOCATE, Mode::empty());
        remove()?;
        if let Ok((Ok(stat), file)) = file.map(|file| (fs::fstat(&file), file)) {
            if let (0, Some(&id)) = (stat.st_nlink, self.ids.get(&identity(&stat))) {
                self.hold(id, file.into());
            }
        }
        Ok(())
    }

    pub fn hold(&mut self, id: u64, file: Arc<OwnedFd>) {
        self.nodes.entry(id).and_modify(|node| node.held.push(file));
    }

    pub fn hold_for_a_while(&mut self, why: Use, id: u64, file: Arc<OwnedFd>) {
        self.let_go_of_recent(why, id);
        let recent = &mut self.recent[why as usize];
        recent.push_back((id, Arc::downgrade(&file)));
        let oldest = recent
            .front()
            .filter(|_| recent.len() > MOST_RECENT)
            .map(|&(id, _)| id);
        self.hold(id, file);
        oldest.inspect(|&oldest| self.let_go_of_recent(why, oldest));
    }

    fn let_go_of_recent(&mut self, why: Use, id: u64) {
        let recent = &mut self.recent[why as usize];
        let place = recent.iter().position(|&(other, _)| other == id);
        if let Some(file) = place.and_then(|place| recent.remove(place)?.1.upgrade()) {
            self.let_go(id, &file);
        }
    }

    /// Unlinks `name`. A plain file is let go first, or NFS would keep it under another name.
    pub fn unlink(&mut self, directory: &OwnedFd, name: &CStr, flags: AtFlags) -> Result<()> {
        let unlink = || fs::unlinkat(directory, name, flags);
        let stat = fs::statat(directory, name, AtFlags::SYMLINK_NOFOLLOW)?;
        match self.ids.get(&identity(&stat)) {
            Some(&id) if FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile => {
                self.let_go_of_recent(Use::LookedUp, id);
                unlink()
            }
            _ => self.removing(directory, name, unlink),
        }
    }

    /// Undoes one `hold`.
    pub fn let_go(&mut self, id: u64, file: &Arc<OwnedFd>) {
        if let Some(Node { held, .. }) = self.nodes.get_mut(&id) {
            held.iter()
                .position(|other| Arc::ptr_eq(other, file))
                .map(|place| held.remove(place));
        }
    }

    /// Whether the guest may keep what it has cached of a file that it opens.
    pub fn is_unchanged(&mut self, id: u64, stat: &Stat) -> bool {
        // A file can change twice within one tick of its clock, so a recent time proves nothing.
        const TICK: Duration = Duration::from_secs(2);
        let changed = Duration::new(stat.st_ctime as u64, stat.st_ctime_nsec as u32);
        let is_old = SystemTime::UNIX_EPOCH
            .elapsed()
            .is_ok_and(|now| now.saturating_sub(changed) > TICK);
        let node = self.nodes.get_mut(&id);
        node.is_some_and(|node| {
            std::mem::replace(&mut node.cached, is_old.then_some(changed)) == Some(changed)
        })
    }

    /// The inode number for the guest. Its top bits tell the host's devices apart.
    pub fn inode(&mut self, device: u64, inode: u64) -> u64 {
        let index = self
            .devices
            .iter()
            .position(|&seen| seen == device)
            .unwrap_or_else(|| {
                self.devices.push(device);
                self.devices.len() - 1
            });
        inode ^ (index as u64).reverse_bits()
    }

    pub fn attributes(&mut self, stat: &Stat) -> fuse_attr {
        fuse_attr {
            ino: self.inode(stat.st_dev, stat.st_ino),
            size: stat.st_size as u64,
            blocks: stat.st_blocks as u64,
            atime: stat.st_atime as u64,
            mtime: stat.st_mtime as u64,
            ctime: stat.st_ctime as u64,
            atimensec: stat.st_atime_nsec as u32,
            mtimensec: stat.st_mtime_nsec as u32,
            ctimensec: stat.st_ctime_nsec as u32,
            mode: stat.st_mode,
            nlink: stat.st_nlink as u32,
            uid: stat.st_uid,
            gid: stat.st_gid,
            rdev: stat.st_rdev as u32,
            // Programs size their buffers by this, and each request is slow.
            blksize: MOST_DATA,
            flags: 0,
        }
    }
}
