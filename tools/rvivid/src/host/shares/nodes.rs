// SPDX-License-Identifier: GPL-2.0

//! The files that the guest's kernel knows, by the numbers that FUSE calls node ids.
//!
//! The guest may know far more files than we may have open. So most are found again by a name under
//! which they have been seen. Descriptors are held only for files that are in use, since their names
//! may change.

// The types in `Stat` differ between CPUs.
#![allow(clippy::unnecessary_cast)]

use super::descriptors::{Descriptors, Key};
use crate::protocol::fuse::MOST_DATA;
use libc::PATH_MAX;
use polyfuse_kernel::*;
use rustix::{
    fs::{self, FileType, Mode, OFlags, Stat},
    io::{Errno, Result},
};
use std::{
    collections::{HashMap, VecDeque},
    ffi::{CStr, CString},
    os::fd::OwnedFd,
    path::PathBuf,
    sync::Arc,
    thread,
    time::{Duration, Instant, SystemTime},
};

/// The node above the shares. It has the entries `0`, `1` and so on, which the guest binds to their places.
pub const TOP: u64 = 1;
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

/// A directory's node, and a name in it.
type Place = (u64, CString);
/// How many places of a file with hard links are remembered.
const MOST_PLACES: usize = 8;
/// How long the guest relies on the name of a directory.
const LASTING: Duration = Duration::from_secs(1);

struct Node {
    identity: Identity,
    /// Where the file has been seen, the latest place last. A directory has only that.
    places: Vec<Place>,
    /// How many times the guest has been told of the node, and has not forgotten it.
    lookups: u64,
    /// The descriptors of the file: one for each time that it is open, recently used, or left with no name.
    held: Vec<Key>,
    /// When the guest was last allowed to rely on the file's name.
    promised: Option<Instant>,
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
    recent: [VecDeque<(u64, Key)>; 2],
    descriptors: Descriptors,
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
            descriptors: Descriptors::new(),
            devices: vec![],
        })
    }

    /// A descriptor of the node's file. `ESTALE` makes the guest look its name up again.
    pub fn find(&mut self, id: u64) -> Result<Arc<OwnedFd>> {
        let node = self.nodes.get(&id).ok_or(Errno::STALE)?;
        if let Some(&key) = node.held.first() {
            return self.descriptors.get(key);
        }
        for place in node.places.clone().iter().rev() {
            match self.locate(place) {
                Ok(file) if self.ids.get(&identity(&fs::fstat(&file)?)) == Some(&id) => {
                    return Ok(file)
                }
                Ok(_) | Err(Errno::NOENT | Errno::NOTDIR | Errno::STALE) => {}
                Err(errno) => return Err(errno),
            }
        }
        Err(Errno::STALE)
    }

    /// Opens what is at `place` now, by its path from the nearest directory that is held.
    fn locate(&mut self, place: &Place) -> Result<Arc<OwnedFd>> {
        let (mut above, mut names) = (place.0, vec![place.1.as_bytes()]);
        let start = loop {
            let node = self.nodes.get(&above).ok_or(Errno::STALE)?;
            match (node.held.first(), node.places.last()) {
                (Some(&key), _) => break self.descriptors.get(key)?,
                // Renames on the host may have made the places into a circle.
                (None, Some((directory, name))) if names.len() <= self.nodes.len() => {
                    names.push(name.as_bytes());
                    above = *directory;
                }
                (None, _) => return Err(Errno::STALE),
            }
        };
        names.reverse();
        // A name has up to 255 bytes, and a tree may be deeper than a path can be long.
        names
            .chunks(PATH_MAX as usize / 256)
            .try_fold(start, |directory, names| {
                fs::openat(directory, names.join(&b'/'), LOCATE, Mode::empty()).map(Arc::new)
            })
    }

    /// The descriptor that `hold` has given this key.
    pub fn held(&mut self, key: Key) -> Result<Arc<OwnedFd>> {
        self.descriptors.get(key)
    }

    pub fn look_up(&mut self, directory: u64, name: &CStr) -> Result<fuse_entry_out> {
        if directory != TOP {
            let parent = self.find(directory)?;
            let file = fs::openat(&parent, name, LOCATE, Mode::empty())?;
            let mut entry = self.enter(directory, name, &fs::fstat(&file)?);
            if FileType::from_raw_mode(entry.attr.mode) != FileType::Directory {
                self.hold_for_a_while(Use::LookedUp, entry.nodeid, file.into());
            } else if is_alike_for_all(&parent)? {
                entry.entry_valid = self.promise(entry.nodeid).as_secs();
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

    /// Notes that the guest is told of a file. It must ask again at each use, and so sees the host's changes at once.
    pub fn enter(&mut self, directory: u64, name: &CStr, stat: &Stat) -> fuse_entry_out {
        let identity = identity(stat);
        let id = *self.ids.entry(identity).or_insert(self.next_id);
        self.next_id += 1;
        let node = self.nodes.entry(id).or_insert(Node {
            identity,
            places: vec![],
            lookups: 0,
            held: vec![],
            promised: None,
            cached: None,
        });
        let place = (directory, name.into());
        let is_directory = FileType::from_raw_mode(stat.st_mode) == FileType::Directory;
        node.places.retain(|other| !is_directory && *other != place);
        if node.places.len() == MOST_PLACES {
            node.places.remove(0);
        }
        node.places.push(place);
        node.lookups += 1;
        fuse_entry_out {
            nodeid: id,
            attr: self.attributes(stat),
            ..Default::default()
        }
    }

    /// For how long the guest may rely on the name of a directory, which saves most requests of a long path.
    ///
    /// If the host replaces that directory meanwhile or closes one above it, `find` notices by walking the
    /// path. It does not walk to a directory that is held.
    fn promise(&mut self, id: u64) -> Duration {
        match self.nodes.get_mut(&id).filter(|node| node.held.is_empty()) {
            Some(node) => {
                node.promised = Some(Instant::now());
                LASTING
            }
            None => Duration::ZERO,
        }
    }

    /// Waits until each path through the directory `id` leads to a check of its permissions. One that goes on
    /// to a directory which has been held since its `promise` does not.
    pub fn outlast_promises(&self, id: u64) {
        let parent = |below: &u64| Some(self.nodes.get(below)?.places.last()?.0);
        let is_below = |other: u64| {
            let above = std::iter::successors(parent(&other), parent);
            above.take(self.nodes.len()).any(|above| above == id)
        };
        let held = self.nodes.iter().filter(|(_, node)| !node.held.is_empty());
        let promised = held.filter_map(|(&other, node)| node.promised.filter(|_| is_below(other)));
        if let Some(latest) = promised.max() {
            // The guest's time has begun later than ours.
            thread::sleep((2 * LASTING).saturating_sub(latest.elapsed()));
        }
    }

    pub fn forget(&mut self, id: u64, lookups: u64) {
        let Some(node) = self.nodes.get_mut(&id) else {
            return;
        };
        node.lookups = node.lookups.saturating_sub(lookups);
        if node.lookups == 0 {
            self.ids.remove(&node.identity);
            node.held
                .iter()
                .for_each(|&key| self.descriptors.close(key));
            self.nodes.remove(&id);
        }
    }

    /// Runs `change`, which may take each of the `names` away from its file. With two names it is a rename.
    ///
    /// A file that is left with no name that we know is held until the guest forgets it. The guest may have
    /// looked it up just before, or may be using it without our knowledge, as with a FIFO or `O_PATH`.
    pub fn rearrange(
        &mut self,
        names: &[(u64, &CStr)],
        change: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let occupants = Vec::from_iter(
            names
                .iter()
                .map(|&(directory, name)| self.occupant(directory, name)),
        );
        change()?;
        for (&(directory, name), occupant) in names.iter().zip(&occupants) {
            let node = occupant.as_ref().and_then(|(id, _)| self.nodes.get_mut(id));
            if let Some(node) = node {
                node.places
                    .retain(|place| (place.0, &*place.1) != (directory, name));
            }
        }
        for &(directory, name) in names.iter().filter(|_| names.len() == 2) {
            if let Ok(entry) = self.look_up(directory, name) {
                self.forget(entry.nodeid, 1);
            }
        }
        for (id, file) in occupants.into_iter().flatten() {
            let is_placed = self
                .nodes
                .get(&id)
                .is_some_and(|node| !node.places.is_empty());
            if !is_placed || fs::fstat(&file).is_ok_and(|stat| stat.st_nlink == 0) {
                self.hold(id, file.into());
            }
        }
        Ok(())
    }

    /// The node that has this name, with a descriptor that may be held while it loses that.
    fn occupant(&mut self, directory: u64, name: &CStr) -> Option<(u64, OwnedFd)> {
        let file = fs::openat(self.find(directory).ok()?, name, LOCATE, Mode::empty()).ok()?;
        let stat = fs::fstat(&file).ok()?;
        let id = *self.ids.get(&identity(&stat))?;
        if FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile && hides_open_files(&file)
        {
            self.let_go_of_recent(Use::LookedUp, id);
            return None;
        }
        Some((id, file))
    }

    /// Holds a descriptor of the node's file, until `let_go` or until the guest forgets the node.
    pub fn hold(&mut self, id: u64, file: Arc<OwnedFd>) -> Option<Key> {
        let node = self.nodes.get_mut(&id)?;
        let key = self.descriptors.add(file);
        node.held.push(key);
        Some(key)
    }

    pub fn hold_for_a_while(&mut self, why: Use, id: u64, file: Arc<OwnedFd>) {
        self.let_go_of_recent(why, id);
        let key = self.hold(id, file);
        let recent = &mut self.recent[why as usize];
        recent.extend(key.map(|key| (id, key)));
        if recent.len() > MOST_RECENT {
            recent
                .pop_front()
                .inspect(|&(id, key)| self.let_go(id, key));
        }
    }

    fn let_go_of_recent(&mut self, why: Use, id: u64) {
        let recent = &mut self.recent[why as usize];
        let place = recent.iter().position(|&(other, _)| other == id);
        if let Some((_, key)) = place.and_then(|place| recent.remove(place)) {
            self.let_go(id, key);
        }
    }

    /// Undoes one `hold`.
    pub fn let_go(&mut self, id: u64, key: Key) {
        if let Some(node) = self.nodes.get_mut(&id) {
            node.held.retain(|&other| other != key);
        }
        self.descriptors.close(key);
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
            padding: 0,
        }
    }
}

/// Whether `directory` lets all users pass who can ask us. Only root's programs can change their user.
fn is_alike_for_all(directory: &OwnedFd) -> Result<bool> {
    Ok(!rustix::process::geteuid().is_root() || fs::fstat(directory)?.st_mode & 0o111 == 0o111)
}

/// Whether the file system of `file` would keep it under another name if it were unlinked while it is open.
/// Its directory could then not be removed.
fn hides_open_files(file: &OwnedFd) -> bool {
    // These are NFS, FUSE and two versions of SMB.
    const KINDS: [u32; 4] = [0x6969, 0x6573_5546, 0xff53_4d42, 0xfe53_4d42];
    fs::fstatfs(file).is_ok_and(|system| KINDS.contains(&(system.f_type as u32)))
}
