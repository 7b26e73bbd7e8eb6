// SPDX-License-Identifier: GPL-2.0

//! Carries out the requests of FUSE on the host's files.
//!
//! Requests for locks get `ENOSYS`. The guest's kernel then keeps the locks itself.

use super::{
    descriptors::Key,
    mappings::Mappings,
    nodes::{Nodes, Use, TOP},
    Arguments,
};
use crate::{
    protocol::{fuse::MOST_DATA, link::lock},
    sys,
};
use polyfuse_kernel::*;
use rustix::{
    fs::{self, Access, AtFlags, FileType, Mode, OFlags, Timespec, Timestamps, CWD},
    io::{self, Errno, Result},
    process::umask,
};
use std::{
    collections::HashMap,
    ffi::CStr,
    os::fd::{AsRawFd, OwnedFd},
    path::PathBuf,
    sync::{Arc, Mutex},
};
use zerocopy::{Immutable, IntoBytes};

// These are newer than `polyfuse_kernel`.
const MINOR_VERSION: u32 = 41;
const FUSE_TMPFILE: u32 = 51;
const FOPEN_NOFLUSH: u32 = 1 << 5;

/// The flag of an open that is for `execve`.
const TO_EXECUTE: u32 = 0x20;

/// A file or a directory that the guest has open.
struct Handle {
    flags: OFlags,
    /// A directory's entries as FUSE wants them, from when the guest last read its beginning.
    entries: Vec<Vec<u8>>,
}

/// The state of the shares of one machine.
pub struct Server {
    nodes: Nodes,
    mappings: Mappings,
    /// The handles, by the keys of their descriptors.
    handles: HashMap<Key, Handle>,
    /// The user and the group of the latest request.
    pub asker: Option<(u32, u32)>,
    /// A complaint about the first write from a mapping that has failed. No system call returns that error.
    pub loss: Option<String>,
}

fn reply(value: impl IntoBytes + Immutable) -> Vec<u8> {
    value.as_bytes().into()
}

/// A path that leads to the file itself, even if that is a symbolic link or has no name.
fn path_of(file: &OwnedFd) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// Those of the guest's flags of `open` that concern the host.
fn flags_of(flags: u32) -> OFlags {
    let kept = OFlags::ACCMODE | OFlags::TRUNC | OFlags::EXCL | OFlags::APPEND | OFlags::SYNC;
    (OFlags::from_bits_retain(flags) & kept) | OFlags::CLOEXEC
}

/// Whether a file that is open with these flags can be mapped for writing.
fn may_map(flags: OFlags) -> bool {
    flags & OFlags::ACCMODE == OFlags::RDWR
}

/// Runs `create` under the guest's umask. Masking the mode would not do, as a default ACL overrides the umask.
fn with_umask<T>(mask: u32, create: impl FnOnce() -> T) -> T {
    static UMASK: Mutex<()> = Mutex::new(());
    let _alone = lock(&UMASK);
    let ours = umask(Mode::from_bits_truncate(mask));
    let created = create();
    umask(ours);
    created
}

impl Server {
    pub fn new(shares: &[PathBuf]) -> Result<Self> {
        Ok(Self {
            nodes: Nodes::new(shares)?,
            mappings: Mappings::default(),
            handles: HashMap::new(),
            asker: None,
            loss: None,
        })
    }

    /// Carries out one request about the node `id`, and returns the body of its reply.
    pub(super) fn carry_out(
        &mut self,
        opcode: u32,
        id: u64,
        mut rest: Arguments<'_>,
    ) -> Result<Vec<u8>> {
        match opcode {
            FUSE_INIT => Ok(reply(agree(rest.take()?))),
            FUSE_LOOKUP => self.nodes.look_up(id, rest.name()?).map(reply),
            FUSE_GETATTR if id == TOP => {
                let attr = fuse_attr {
                    mode: libc::S_IFDIR,
                    ..Default::default()
                };
                Ok(reply(fuse_attr_out {
                    attr,
                    ..Default::default()
                }))
            }
            FUSE_GETATTR => self.describe(id),
            FUSE_SETATTR => self
                .change(id, rest.take()?)
                .and_then(|()| self.describe(id)),
            FUSE_READLINK => Ok(fs::readlinkat(self.nodes.find(id)?, c"", [])?.into_bytes()),
            FUSE_STATFS => Ok(reply(usage(fs::fstatvfs(self.nodes.find(id)?)?))),
            FUSE_GETXATTR | FUSE_LISTXATTR => {
                read_extended(&*self.nodes.find(id)?, rest.take()?, rest)
            }
            FUSE_MKNOD | FUSE_MKDIR | FUSE_SYMLINK | FUSE_LINK => {
                let name = self.make(opcode, id, rest)?;
                self.nodes.look_up(id, name).map(reply)
            }
            FUSE_CREATE => self.create(
                id,
                rest.take()?,
                rest.name()?,
                OFlags::CREATE | OFlags::NOFOLLOW,
            ),
            FUSE_TMPFILE => self.create(id, rest.take()?, c".", OFlags::TMPFILE),
            FUSE_OPEN | FUSE_OPENDIR => self.open(id, rest.take()?).map(reply),
            FUSE_READ => self.read(id, rest.take()?),
            FUSE_LSEEK => self.seek(rest.take()?).map(reply),
            FUSE_READDIR => self.list(rest.take()?),
            FUSE_WRITE => self.write(id, rest.take()?, rest.0).map(reply),
            _ => self.carry_out_silently(opcode, id, rest).map(|()| vec![]),
        }
    }

    /// Carries out a request whose reply has no body.
    fn carry_out_silently(&mut self, opcode: u32, id: u64, mut rest: Arguments<'_>) -> Result<()> {
        match opcode {
            FUSE_FORGET => rest
                .take()
                .map(|fuse_forget_in { nlookup }| self.nodes.forget(id, nlookup)),
            FUSE_BATCH_FORGET => {
                (0..rest.take::<fuse_batch_forget_in>()?.count).try_for_each(|_| {
                    rest.take().map(|fuse_forget_one { nodeid, nlookup }| {
                        self.nodes.forget(nodeid, nlookup)
                    })
                })
            }
            FUSE_ACCESS => {
                let access = Access::from_bits_truncate(rest.take::<fuse_access_in>()?.mask);
                let file = self.nodes.find(id)?;
                fs::accessat(CWD, path_of(&file), access, AtFlags::EACCESS)?;
                // This is all that a `chdir` asks.
                if access == Access::EXEC_OK
                    && FileType::from_raw_mode(fs::fstat(&file)?.st_mode) == FileType::Directory
                {
                    self.nodes.hold_for_a_while(Use::Entered, id, file);
                }
                Ok(())
            }
            FUSE_UNLINK | FUSE_RMDIR => {
                let (directory, name) = (self.nodes.find(id)?, rest.name()?);
                let flags = if opcode == FUSE_RMDIR {
                    AtFlags::REMOVEDIR
                } else {
                    AtFlags::empty()
                };
                self.nodes
                    .rearrange(&[(id, name)], || fs::unlinkat(directory, name, flags))
            }
            FUSE_RENAME => self.rename(id, rest.take::<fuse_rename_in>()?.newdir, 0, rest),
            FUSE_RENAME2 => {
                let fuse_rename2_in { newdir, flags, .. } = rest.take()?;
                self.rename(id, newdir, flags, rest)
            }
            FUSE_SETXATTR => {
                let fuse_setxattr_in { flags, .. } = rest.take()?;
                let name = rest.text()?;
                fs::setxattr(
                    path_of(&*self.nodes.find(id)?),
                    name,
                    rest.0,
                    fs::XattrFlags::from_bits_retain(flags),
                )
            }
            FUSE_REMOVEXATTR => fs::removexattr(path_of(&*self.nodes.find(id)?), rest.text()?),
            FUSE_FSYNC | FUSE_FSYNCDIR => fs::fsync(self.file(rest.take::<fuse_fsync_in>()?.fh)?),
            FUSE_FALLOCATE => {
                let fuse_fallocate_in {
                    fh,
                    offset,
                    length,
                    mode,
                    ..
                } = rest.take()?;
                fs::fallocate(
                    self.file(fh)?,
                    fs::FallocateFlags::from_bits_retain(mode),
                    offset,
                    length,
                )?;
                let clearing = fs::FallocateFlags::PUNCH_HOLE | fs::FallocateFlags::ZERO_RANGE;
                if mode & clearing.bits() != 0 {
                    self.mappings.note_cleared(id, offset..offset + length);
                }
                Ok(())
            }
            // Some file systems, such as NFS, report the failure of a write at a close.
            FUSE_FLUSH => {
                let file = self.file(rest.take::<fuse_flush_in>()?.fh)?;
                sys::close(io::fcntl_dupfd_cloexec(file, 0)?)
            }
            FUSE_RELEASE | FUSE_RELEASEDIR => {
                let key = rest.take::<fuse_release_in>()?.fh;
                if may_map(self.handles.remove(&key).ok_or(Errno::BADF)?.flags) {
                    self.mappings.release(id);
                }
                self.nodes.let_go(id, key);
                Ok(())
            }
            _ => Err(Errno::NOSYS),
        }
    }

    fn file(&mut self, handle: Key) -> Result<Arc<OwnedFd>> {
        self.nodes.held(handle)
    }

    fn describe(&mut self, id: u64) -> Result<Vec<u8>> {
        let stat = fs::fstat(self.nodes.find(id)?)?;
        let attr = self.nodes.attributes(&stat);
        Ok(reply(fuse_attr_out {
            attr,
            ..Default::default()
        }))
    }

    fn change(&mut self, id: u64, to: fuse_setattr_in) -> Result<()> {
        let file = self.nodes.find(id)?;
        let (has, path) = (|flags| to.valid & flags != 0, path_of(&file));
        let mode = fs::fstat(&file)?.st_mode;
        let may_close = has(FATTR_UID | FATTR_GID) && mode & 0o111 != 0o111;
        let closes = has(FATTR_MODE) && mode & !to.mode & 0o111 != 0;
        if FileType::from_raw_mode(mode) == FileType::Directory && (closes || may_close) {
            self.nodes.outlast_promises(id);
        }
        if has(FATTR_UID | FATTR_GID) {
            let (uid, gid) = (
                has(FATTR_UID).then_some(to.uid),
                has(FATTR_GID).then_some(to.gid),
            );
            std::os::unix::fs::chown(&path, uid, gid)
                .map_err(|error| Errno::from_io_error(&error).unwrap_or(Errno::IO))?;
        }
        if has(FATTR_MODE) {
            fs::chmod(&path, Mode::from_raw_mode(to.mode))?;
        }
        match (has(FATTR_SIZE), has(FATTR_FH)) {
            (true, true) => fs::ftruncate(self.file(to.fh)?, to.size)?,
            (true, false) => fs::ftruncate(
                fs::open(&path, OFlags::WRONLY | OFlags::CLOEXEC, Mode::empty())?,
                to.size,
            )?,
            (false, _) => {}
        }
        if has(FATTR_SIZE) {
            self.mappings.note_cleared(id, to.size..u64::MAX);
        }
        let time = |given, now, seconds: u64, nanoseconds: u32| Timespec {
            tv_sec: seconds as i64,
            tv_nsec: match (has(given), has(now)) {
                (_, true) => fs::UTIME_NOW,
                (true, false) => nanoseconds.into(),
                (false, false) => fs::UTIME_OMIT,
            },
        };
        // Truncating has set the time already, and setting it again may need more rights.
        if has(FATTR_ATIME | FATTR_MTIME) && !has(FATTR_SIZE) {
            let times = Timestamps {
                last_access: time(FATTR_ATIME, FATTR_ATIME_NOW, to.atime, to.atimensec),
                last_modification: time(FATTR_MTIME, FATTR_MTIME_NOW, to.mtime, to.mtimensec),
            };
            fs::utimensat(CWD, &path, &times, AtFlags::empty())?;
        }
        if has(FATTR_MTIME) && !has(FATTR_MTIME_NOW | FATTR_SIZE) {
            self.mappings.note_time(id, &fs::fstat(&file)?);
        }
        Ok(())
    }

    /// Makes an entry in the directory `id` without opening it. Returns its name.
    fn make<'a>(&mut self, opcode: u32, id: u64, mut rest: Arguments<'a>) -> Result<&'a CStr> {
        let directory = self.nodes.find(id)?;
        match opcode {
            FUSE_MKNOD => {
                let (
                    fuse_mknod_in {
                        mode, rdev, umask, ..
                    },
                    name,
                ) = (rest.take()?, rest.name()?);
                let (kind, mode) = (FileType::from_raw_mode(mode), Mode::from_raw_mode(mode));
                with_umask(umask, || {
                    fs::mknodat(directory, name, kind, mode, rdev.into())
                })
                .and(Ok(name))
            }
            FUSE_MKDIR => {
                let (fuse_mkdir_in { mode, umask }, name) = (rest.take()?, rest.name()?);
                with_umask(umask, || {
                    fs::mkdirat(directory, name, Mode::from_raw_mode(mode))
                })
                .and(Ok(name))
            }
            FUSE_SYMLINK => {
                let (name, target) = (rest.name()?, rest.text()?);
                fs::symlinkat(target, directory, name).and(Ok(name))
            }
            _ => {
                let (old, name) = (
                    self.nodes.find(rest.take::<fuse_link_in>()?.oldnodeid)?,
                    rest.name()?,
                );
                fs::linkat(CWD, path_of(&old), directory, name, AtFlags::SYMLINK_FOLLOW)
                    .and(Ok(name))
            }
        }
    }

    fn rename(&mut self, from: u64, to: u64, flags: u32, mut names: Arguments<'_>) -> Result<()> {
        let (old, new) = (names.name()?, names.name()?);
        let (source, target) = (self.nodes.find(from)?, self.nodes.find(to)?);
        let flags = fs::RenameFlags::from_bits_retain(flags);
        self.nodes.rearrange(&[(from, old), (to, new)], || {
            fs::renameat_with(&source, old, &target, new, flags)
        })
    }

    fn create(
        &mut self,
        directory: u64,
        how: fuse_create_in,
        name: &CStr,
        kind: OFlags,
    ) -> Result<Vec<u8>> {
        let (parent, flags) = (self.nodes.find(directory)?, flags_of(how.flags) | kind);
        let file = with_umask(how.umask, || {
            fs::openat(parent, name, flags, Mode::from_raw_mode(how.mode))
        })?;
        let entry = self.nodes.enter(directory, name, &fs::fstat(&file)?);
        Ok([
            reply(entry),
            reply(self.hand_out(entry.nodeid, file, flags)?),
        ]
        .concat())
    }

    fn open(&mut self, id: u64, how: fuse_open_in) -> Result<fuse_open_out> {
        let (file, flags) = (self.nodes.find(id)?, flags_of(how.flags) - OFlags::EXCL);
        if how.flags & TO_EXECUTE != 0 {
            fs::accessat(CWD, path_of(&file), Access::EXEC_OK, AtFlags::EACCESS)?;
        }
        self.hand_out(id, fs::open(path_of(&file), flags, Mode::empty())?, flags)
    }

    fn hand_out(&mut self, id: u64, file: OwnedFd, flags: OFlags) -> Result<fuse_open_out> {
        let is_unchanged = self.nodes.is_unchanged(id, &fs::fstat(&file)?);
        let may_be_mapped = self.mappings.may_be_mapped(id);
        // `mappings` must have seen each page that can be mapped.
        let keeps_cache = is_unchanged && (may_be_mapped || !may_map(flags));
        // The guest's cache is of no use to such a file, and costs two more requests for each write.
        let is_direct = flags & OFlags::ACCMODE == OFlags::WRONLY && !may_be_mapped;
        let choices = [
            (keeps_cache, FOPEN_KEEP_CACHE),
            (is_direct, FOPEN_DIRECT_IO),
            (flags & OFlags::ACCMODE == OFlags::RDONLY, FOPEN_NOFLUSH),
        ];
        let fh = self.nodes.hold(id, file.into()).ok_or(Errno::STALE)?;
        if flags.contains(OFlags::TRUNC) {
            self.mappings.note_cleared(id, 0..u64::MAX);
        }
        if may_map(flags) {
            self.mappings.open(id);
        }
        let handle = Handle {
            flags,
            entries: vec![],
        };
        self.handles.insert(fh, handle);
        Ok(fuse_open_out {
            fh,
            open_flags: choices
                .iter()
                .filter(|choice| choice.0)
                .map(|choice| choice.1)
                .sum(),
            ..Default::default()
        })
    }

    fn read(&mut self, id: u64, part: fuse_read_in) -> Result<Vec<u8>> {
        let mut data = vec![0; part.size.min(MOST_DATA) as usize];
        let length = io::pread(self.file(part.fh)?, &mut data, part.offset)?;
        // Only a read or a write that goes past the guest's cache names the owner of locks.
        if part.read_flags & FUSE_READ_LOCKOWNER == 0 {
            // The guest too has zeros beyond the end of the file.
            self.mappings.note_cached(id, part.offset, &data);
        }
        data.truncate(length);
        Ok(data)
    }

    /// Finds data or a hole. The guest's kernel does the other kinds of seek.
    fn seek(&mut self, from: fuse_lseek_in) -> Result<fuse_lseek_out> {
        let kind = if from.whence as i32 == libc::SEEK_DATA {
            fs::SeekFrom::Data
        } else {
            fs::SeekFrom::Hole
        };
        fs::seek(self.file(from.fh)?, kind(from.offset)).map(|offset| fuse_lseek_out { offset })
    }

    fn write(&mut self, id: u64, part: fuse_write_in, data: &[u8]) -> Result<fuse_write_out> {
        let file = self.file(part.fh)?;
        let is_mapped = part.write_flags & FUSE_WRITE_CACHE != 0;
        // Only the host knows where the file ends. With this flag, its kernel ignores the offset.
        let appends = !is_mapped && OFlags::from_bits_retain(part.flags).contains(OFlags::APPEND);
        fs::fcntl_setfl(
            &file,
            if appends {
                OFlags::APPEND
            } else {
                OFlags::empty()
            },
        )?;
        let written = match is_mapped {
            true => self.store(id, &file, part.offset, data)?,
            false => io::pwrite(&file, data, part.offset)?,
        };
        if !is_mapped && part.write_flags & FUSE_WRITE_LOCKOWNER == 0 {
            self.mappings.note_cached(id, part.offset, &data[..written]);
        }
        Ok(fuse_write_out {
            size: written as u32,
            padding: 0,
        })
    }

    /// Writes `data` from a mapping, and returns its length.
    fn store(&mut self, id: u64, file: &OwnedFd, offset: u64, data: &[u8]) -> Result<usize> {
        let result = self.mappings.write(id, file, offset, data);
        if let Err(why) = result {
            let name = std::fs::read_link(path_of(file)).unwrap_or_default();
            self.loss.get_or_insert(format!(
                "cannot write to {} what the program stored in a mapping: {why}",
                name.display()
            ));
        }
        result.map(|()| data.len())
    }

    /// Reads a directory. An offset counts entries.
    fn list(&mut self, part: fuse_read_in) -> Result<Vec<u8>> {
        let file = self.file(part.fh)?;
        let handle = self.handles.get_mut(&part.fh).ok_or(Errno::BADF)?;
        if part.offset == 0 || handle.entries.is_empty() {
            let device = fs::fstat(&file)?.st_dev;
            let mut directory = fs::Dir::new(io::fcntl_dupfd_cloexec(&file, 0)?)?;
            directory.rewind();
            handle.entries.clear();
            for (entry, next) in directory.zip(1u64..) {
                let entry = entry?;
                let (name, kind) = (
                    entry.file_name().to_bytes(),
                    (entry.file_type().as_raw_mode() >> 12) % 15,
                );
                // The fields of `fuse_dirent`.
                let (wide, narrow) = (
                    [self.nodes.inode(device, entry.ino()), next],
                    [name.len() as u32, kind],
                );
                let mut bytes = [wide.as_bytes(), narrow.as_bytes(), name].concat();
                bytes.resize(bytes.len().next_multiple_of(8), 0);
                handle.entries.push(bytes);
            }
        }
        let (rest, mut length) = (handle.entries.iter().skip(part.offset as usize), 0);
        let fitting = rest.take_while(|entry| {
            length += entry.len();
            length <= part.size.min(MOST_DATA) as usize
        });
        Ok(fitting.flatten().copied().collect())
    }
}

fn agree(offer: fuse_init_in) -> fuse_init_out {
    // There is no `FUSE_WRITEBACK_CACHE`, so each write comes here before it returns.
    let wanted = FUSE_ASYNC_READ
        | FUSE_ATOMIC_O_TRUNC
        | FUSE_BIG_WRITES
        | FUSE_DONT_MASK
        | FUSE_AUTO_INVAL_DATA
        | FUSE_HANDLE_KILLPRIV;
    fuse_init_out {
        major: FUSE_KERNEL_VERSION,
        minor: MINOR_VERSION,
        max_readahead: offer.max_readahead,
        flags: offer.flags & wanted,
        max_write: MOST_DATA,
        ..Default::default()
    }
}

fn usage(host: fs::StatVfs) -> fuse_statfs_out {
    let st = fuse_kstatfs {
        blocks: host.f_blocks,
        bfree: host.f_bfree,
        bavail: host.f_bavail,
        files: host.f_files,
        ffree: host.f_ffree,
        bsize: host.f_bsize as u32,
        namelen: host.f_namemax as u32,
        frsize: host.f_frsize as u32,
        ..Default::default()
    };
    fuse_statfs_out { st }
}

/// Reads the extended attribute that `rest` names, or else the list of them. A size of 0 asks for the length.
fn read_extended(
    file: &OwnedFd,
    wanted: fuse_getxattr_in,
    mut rest: Arguments<'_>,
) -> Result<Vec<u8>> {
    let mut value = vec![0; wanted.size.min(MOST_DATA) as usize];
    let length = match rest.text() {
        Ok(name) => fs::getxattr(path_of(file), name, &mut value)?,
        Err(_) => fs::listxattr(path_of(file), &mut value)?,
    };
    value.truncate(length);
    Ok(match wanted.size {
        0 => reply(fuse_getxattr_out {
            size: length as u32,
            padding: 0,
        }),
        _ => value,
    })
}
