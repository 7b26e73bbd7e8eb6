// SPDX-License-Identifier: GPL-2.0

//! Writes what programs have stored in mappings, and nothing else.
//!
//! The guest's kernel sends a whole page for one changed byte. Writing that would undo what others have written
//! to the page meanwhile. So we remember each page as the guest has had it, and write only the bytes that differ.
//!
//! Nothing tells us that a file is mapped. Any that is open for both reading and writing may be.

use rustix::{
    fs::{self, Stat, Timespec, Timestamps},
    io::{self, Errno, Result},
};
use std::{
    collections::{BTreeMap, HashMap},
    ops::Range,
    os::fd::OwnedFd,
};

const PAGE: usize = 4096;
/// The most pages that are remembered. Any others are written whole.
const MOST_PAGES: usize = (512 << 20) / PAGE;
/// A page that has changed in more places than this is merged with the host's, and written in one piece.
const MOST_PIECES: usize = 32;

struct Page {
    bytes: Box<[u8; PAGE]>,
    /// Whether the guest has had the page since before the file's time was set.
    is_dated: bool,
}

/// A file that may be mapped.
#[derive(Default)]
struct File {
    /// How many times it is open for both reading and writing.
    handles: usize,
    /// The pages by their offsets.
    pages: BTreeMap<u64, Page>,
    /// The modification time that a program has set.
    time: Option<Timespec>,
}

/// The files that may be mapped, by their node ids.
#[derive(Default)]
pub struct Mappings {
    files: HashMap<u64, File>,
    pages: usize,
}

impl Mappings {
    /// Notes that a file is opened for both reading and writing.
    pub fn open(&mut self, id: u64) {
        self.files.entry(id).or_default().handles += 1;
    }

    /// Undoes one `open`.
    pub fn release(&mut self, id: u64) {
        if let Some(file) = self.files.get_mut(&id) {
            file.handles -= 1;
            if file.handles == 0 {
                self.pages -= file.pages.len();
                self.files.remove(&id);
            }
        }
    }

    pub fn may_be_mapped(&self, id: u64) -> bool {
        self.files.contains_key(&id)
    }

    /// Notes that the guest has put `data` into its cache. A part of a page counts only if it has the rest.
    pub fn note_cached(&mut self, id: u64, offset: u64, data: &[u8]) {
        let Some(file) = self.files.get_mut(&id) else {
            return;
        };
        for (start, within, part) in parts(offset, data) {
            match (file.pages.get_mut(&start), part.try_into()) {
                (Some(page), _) => {
                    page.is_dated &= part.len() != PAGE;
                    page.bytes[within].copy_from_slice(part);
                }
                (None, Ok(bytes)) if self.pages < MOST_PAGES => {
                    let page = Page {
                        bytes: Box::new(bytes),
                        is_dated: false,
                    };
                    file.pages.insert(start, page);
                    self.pages += 1;
                }
                (None, _) => {}
            }
        }
    }

    /// Notes that the guest has cleared this part of its cache, by a truncation or a hole.
    pub fn note_cleared(&mut self, id: u64, cleared: Range<u64>) {
        let Some(file) = self.files.get_mut(&id) else {
            return;
        };
        let first = cleared.start - cleared.start % PAGE as u64;
        for (&start, page) in file.pages.range_mut(first..cleared.end.max(first)) {
            let within = |offset: u64| offset.saturating_sub(start).min(PAGE as u64) as usize;
            page.bytes[within(cleared.start)..within(cleared.end)].fill(0);
        }
    }

    /// Notes that a program has set the file's modification time. Its earlier stores may yet arrive.
    pub fn note_time(&mut self, id: u64, stat: &Stat) {
        if let Some(file) = self.files.get_mut(&id) {
            file.time = Some(modified(stat));
            file.pages
                .values_mut()
                .for_each(|page| page.is_dated = true);
        }
    }

    /// Writes to `host` what is new in `data`, which is from a mapping.
    pub fn write(&mut self, id: u64, host: &OwnedFd, offset: u64, data: &[u8]) -> Result<()> {
        let Some(file) = self.files.get_mut(&id) else {
            return write_all(host, offset, data);
        };
        let present = modified(&fs::fstat(host)?);
        let mut time = file.time.take().filter(|time| *time == present);
        for (start, within, part) in parts(offset, data) {
            let place = start + within.start as u64;
            let Some(page) = file.pages.get_mut(&start) else {
                time = None;
                write_all(host, place, part)?;
                continue;
            };
            time = time.filter(|_| std::mem::take(&mut page.is_dated));
            write_changes(host, place, &page.bytes[within.clone()], part)?;
            // The guest clears what is beyond the end of the file, as far as it knows that.
            page.bytes[within.end..].fill(0);
            page.bytes[within].copy_from_slice(part);
        }
        file.time = time;
        // The data is safe even if its time cannot be set.
        let _ = time.map(|time| set_modified(host, time));
        Ok(())
    }
}

/// Cuts `data` at the ends of pages. Each part comes with the offset of its page, and its place within that.
fn parts(offset: u64, data: &[u8]) -> impl Iterator<Item = (u64, Range<usize>, &[u8])> {
    let lead = offset as usize % PAGE;
    let (first, rest) = data.split_at(data.len().min(PAGE - lead));
    let later = rest.chunks(PAGE).map(|part| (0..part.len(), part));
    let all = [(lead..lead + first.len(), first)].into_iter().chain(later);
    let starts = (offset - lead as u64..).step_by(PAGE);
    starts
        .zip(all)
        .map(|(start, (within, part))| (start, within, part))
}

/// Writes those bytes of `new` that differ from `old`.
fn write_changes(host: &OwnedFd, offset: u64, old: &[u8], new: &[u8]) -> Result<()> {
    let mut pieces: Vec<Range<usize>> = vec![];
    for place in (0..new.len()).filter(|&place| old[place] != new[place]) {
        match pieces.last_mut() {
            Some(last) if last.end == place => last.end += 1,
            _ => pieces.push(place..place + 1),
        }
    }
    if pieces.len() <= MOST_PIECES {
        let write = |piece: Range<usize>| write_all(host, offset + piece.start as u64, &new[piece]);
        return pieces.into_iter().try_for_each(write);
    }
    let mut merged = vec![0; new.len()];
    io::pread(host, &mut merged, offset)?;
    for piece in pieces {
        merged[piece.clone()].copy_from_slice(&new[piece]);
    }
    write_all(host, offset, &merged)
}

fn write_all(host: &OwnedFd, offset: u64, data: &[u8]) -> Result<()> {
    let written = io::pwrite(host, data, offset)?;
    (written == data.len()).then_some(()).ok_or(Errno::NOSPC)
}

fn modified(stat: &Stat) -> Timespec {
    Timespec {
        tv_sec: stat.st_mtime as _,
        tv_nsec: stat.st_mtime_nsec as _,
    }
}

fn set_modified(host: &OwnedFd, time: Timespec) -> Result<()> {
    let times = Timestamps {
        last_access: Timespec {
            tv_sec: 0,
            tv_nsec: fs::UTIME_OMIT,
        },
        last_modification: time,
    };
    fs::futimens(host, &times)
}

#[test]
fn only_what_the_guest_has_changed_is_written() {
    use std::os::unix::fs::FileExt;
    // The stores are few and far between, or so many that pages are merged.
    for step in [1001, 3] {
        let file = tempfile::tempfile().unwrap();
        let host = OwnedFd::from(file.try_clone().unwrap());
        let mut guest = vec![b'.'; 2 * PAGE + 5];
        file.write_all_at(&guest, 0).unwrap();
        let mut mappings = Mappings::default();
        mappings.open(7);
        mappings.note_cached(7, 0, &[&guest[..], &[0; PAGE - 5]].concat());

        // The guest cuts the last byte off, and stores it again.
        file.write_all_at(b"\0", 2 * PAGE as u64 + 4).unwrap();
        mappings.note_cleared(7, 2 * PAGE as u64 + 4..u64::MAX);
        guest.iter_mut().step_by(step).for_each(|byte| *byte = b'G');
        let mut wanted = guest.clone();
        for place in [1, PAGE + 1] {
            file.write_all_at(b"H", place as u64).unwrap();
            wanted[place] = b'H';
        }
        mappings.write(7, &host, 0, &guest).unwrap();
        let mut found = vec![0; wanted.len()];
        file.read_exact_at(&mut found, 0).unwrap();
        assert!(found == wanted, "{step}");
        mappings.release(7);
        assert_eq!(mappings.pages, 0);
    }
}
