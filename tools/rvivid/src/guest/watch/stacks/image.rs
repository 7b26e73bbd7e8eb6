// SPDX-License-Identifier: GPL-2.0

//! A program or a library as a process has mapped it: its tables for unwinding, and its names and lines.

use crate::protocol::watch::Frame;
use addr2line::{demangle_auto, Loader};
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol, ReadCache};
use rustix::fs::{memfd_create, MemfdFlags};
use std::{
    fs::File,
    io,
    ops::Range,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

/// Whether a file, or a line that ends with one, is CPython's program or library.
pub fn is_python(file: &str) -> bool {
    let name = file.rsplit('/').next().unwrap_or_default();
    name.starts_with("python") || name.starts_with("libpython")
}

pub struct Image {
    path: PathBuf,
    file: ReadCache<File>,
    /// The mapping of its code.
    pub addresses: Range<u64>,
    /// How far the process's addresses are beyond the file's own.
    pub bias: u64,
    address_bits: u64,
    lines: Option<Loader>,
}

impl Image {
    /// The file that a process with these `maps` and this `memory` has at `address`.
    pub fn at(maps: &str, memory: &File, address: u64, address_bits: u64) -> Option<Self> {
        let read = |line: &str| {
            let hex = |word| u64::from_str_radix(word, 16).ok();
            let words = Vec::from_iter(line.splitn(6, ' '));
            let (start, end) = words[0].split_once('-')?;
            let path = PathBuf::from(words.get(5)?.trim_start());
            Some((hex(start)?..hex(end)?, hex(words[2])?, path))
        };
        let (addresses, offset, path) = maps
            .lines()
            .filter_map(read)
            .find(|found| found.0.contains(&address))?;
        let file = match path.to_str() {
            Some("[vdso]") => copy_of(memory, &addresses),
            _ => File::open(Some(&path).filter(|path| path.is_absolute())?),
        };
        let file = ReadCache::new(file.ok()?);
        let elf = object::File::parse(&file).ok()?;
        let place = address - addresses.start + offset;
        let own = elf.segments().find_map(|segment| {
            let (start, length) = segment.file_range();
            (start..start + length)
                .contains(&place)
                .then(|| segment.address() + place - start)
        })?;
        // The lines of the C library take long to read, and tell nothing.
        let lines = match elf.section_by_name(".debug_info") {
            Some(_) => Some(path.clone()),
            None => debug_file(&elf).filter(|_| !path.to_string_lossy().contains("/libc.so")),
        };
        drop(elf);
        Some(Self {
            bias: address.wrapping_sub(own),
            address_bits,
            lines: lines.and_then(|path| Loader::new(path).ok()),
            path,
            file,
            addresses,
        })
    }

    /// The file's own address of a section, and its bytes.
    pub fn section(&self, name: &str) -> Option<(u64, Vec<u8>)> {
        let elf = object::File::parse(&self.file).ok()?;
        let section = elf.section_by_name(name)?;
        Some((
            section.address(),
            section.uncompressed_data().ok()?.into_owned(),
        ))
    }

    /// The function at `address`, after those that have been inlined into it there.
    pub fn frames_at(&self, address: u64) -> Vec<Frame> {
        let own = address.wrapping_sub(self.bias);
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let symbol = || Some(self.symbol_at(own)?.1);
        let mut frames = vec![];
        let mut found = self
            .lines
            .as_ref()
            .and_then(|lines| lines.find_frames(own).ok());
        while let Some(frame) = found.as_mut().and_then(|found| found.next().ok()?) {
            let function = frame
                .function
                .and_then(|name| Some(name.demangle().ok()?.into_owned()));
            frames.push(Frame {
                function: function.or_else(symbol),
                line: frame
                    .location
                    .and_then(|place| Some(format!("{}:{}", place.file?, place.line?))),
                image: name.to_string(),
            });
        }
        if frames.is_empty() {
            let function = symbol();
            let image = match function {
                Some(_) => name.into(),
                None => format!("{name}+{own:#x}"),
            };
            frames.push(Frame {
                function,
                line: None,
                image,
            });
        }
        frames
    }

    /// The start and the name of the function at the file's own address. A stripped file names only some of its
    /// functions, so the nearest name may be another's.
    pub fn symbol_at(&self, own: u64) -> Option<(u64, String)> {
        let elf = object::File::parse(&self.file).ok()?;
        let covering = elf.symbols().chain(elf.dynamic_symbols()).filter(|symbol| {
            let start = symbol.address() & self.address_bits;
            (start..start.saturating_add(symbol.size())).contains(&own)
        });
        // Of the aliases that the C library has, the shortest is the one that programs call.
        let (name, start) = covering
            .filter_map(|symbol| Some((symbol.name().ok()?, symbol.address() & self.address_bits)))
            .min_by_key(|(name, _)| name.len())?;
        Some((start, demangle_auto(name.into(), None).into_owned()))
    }
}

/// A file with the `addresses` of a process's `memory`.
fn copy_of(memory: &File, addresses: &Range<u64>) -> io::Result<File> {
    let mut bytes = vec![0; (addresses.end - addresses.start) as usize];
    memory.read_exact_at(&mut bytes, addresses.start)?;
    let file = File::from(memfd_create("image", MemfdFlags::CLOEXEC)?);
    file.write_all_at(&bytes, 0).map(|()| file)
}

/// Where distributions install the debugging information that they have taken out of `elf`.
fn debug_file<'a>(elf: &impl Object<'a>) -> Option<PathBuf> {
    let (first, rest) = elf.build_id().ok()??.split_first()?;
    let rest = String::from_iter(rest.iter().map(|byte| format!("{byte:02x}")));
    Some(Path::new("/usr/lib/debug/.build-id").join(format!("{first:02x}/{rest}.debug")))
}
