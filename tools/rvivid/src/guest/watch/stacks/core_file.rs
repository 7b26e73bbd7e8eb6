// SPDX-License-Identifier: GPL-2.0

//! Reads the registers of each thread from the start of a core dump.

use anyhow::{ensure, Context, Result};
use object::{
    elf::{FileHeader64, NT_PRSTATUS, PT_NOTE},
    read::elf::{FileHeader, ProgramHeader},
    LittleEndian,
};
use std::io::Read;
use zerocopy::FromBytes;

type Header = FileHeader64<LittleEndian>;

/// Where a `struct elf_prstatus` has the thread's id and its registers.
const ID_OFFSET: usize = 32;
const REGISTERS_OFFSET: usize = 112;

pub struct Thread {
    pub id: i32,
    /// As in the architecture's `elf_gregset_t`.
    pub registers: Vec<u64>,
}

/// The first thread is the one whose signal has caused the dump. The memory that follows is not read.
pub fn threads(mut dump: impl Read) -> Result<Vec<Thread>> {
    let mut bytes = vec![];
    let mut read_to = |bytes: &mut Vec<u8>, end: u64| {
        let more = end.saturating_sub(bytes.len() as u64);
        dump.by_ref().take(more).read_to_end(bytes)
    };
    read_to(&mut bytes, size_of::<Header>() as u64)?;
    let header = *Header::parse(&*bytes)?;
    let endian = header.endian()?;
    let table = u64::from(header.e_phnum(endian)) * u64::from(header.e_phentsize(endian));
    read_to(&mut bytes, header.e_phoff(endian) + table)?;
    let segments = header.program_headers(endian, &*bytes)?;
    let notes = *segments.first().context("the dump is empty")?;
    ensure!(notes.p_type(endian) == PT_NOTE, "the dump has no notes");
    read_to(&mut bytes, notes.p_offset(endian) + notes.p_filesz(endian))?;

    let mut threads = vec![];
    for note in notes.notes(endian, &*bytes)?.into_iter().flatten() {
        let note = note?;
        if note.n_type(endian) == NT_PRSTATUS {
            threads.push(thread_of(note.desc()).context("a note is too short")?);
        }
    }
    Ok(threads)
}

fn thread_of(status: &[u8]) -> Option<Thread> {
    let words = status.get(REGISTERS_OFFSET..)?.chunks_exact(8);
    Some(Thread {
        id: i32::read_from_prefix(status.get(ID_OFFSET..)?).ok()?.0,
        registers: words.flat_map(u64::read_from_bytes).collect(),
    })
}
