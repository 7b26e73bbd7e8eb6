// SPDX-License-Identifier: GPL-2.0

//! Reads the registers of each thread from the start of a core dump.

use crate::architecture::Architecture;
use anyhow::{ensure, Context, Result};
use object::{
    elf::{FileHeader32, FileHeader64, NT_PRSTATUS, PT_NOTE},
    read::elf::{FileHeader, ProgramHeader},
    LittleEndian,
};
use std::io::Read;

pub struct Thread {
    pub id: i32,
    pub architecture: &'static Architecture,
    /// As in the architecture's `elf_gregset_t`.
    pub registers: Vec<u64>,
}

/// The first thread is the one whose signal has caused the dump. The memory that follows is not read.
pub fn threads(mut dump: impl Read) -> Result<Vec<Thread>> {
    let mut start = vec![];
    dump.by_ref().take(32).read_to_end(&mut start)?;
    let architecture = Architecture::of(&start).context("the dump is of an unknown kind")?;
    match architecture.is_32_bit() {
        true => read::<FileHeader32<LittleEndian>>(start, dump, architecture),
        false => read::<FileHeader64<LittleEndian>>(start, dump, architecture),
    }
}

/// Goes on after the first `bytes`.
fn read<Header: FileHeader<Endian = LittleEndian>>(
    mut bytes: Vec<u8>,
    mut dump: impl Read,
    architecture: &'static Architecture,
) -> Result<Vec<Thread>> {
    let mut read_to = |bytes: &mut Vec<u8>, end: u64| {
        let more = end.saturating_sub(bytes.len() as u64);
        dump.by_ref().take(more).read_to_end(bytes)
    };
    read_to(&mut bytes, size_of::<Header>() as u64)?;
    let header = *Header::parse(&*bytes)?;
    let endian = header.endian()?;
    let table = u64::from(header.e_phnum(endian)) * u64::from(header.e_phentsize(endian));
    read_to(&mut bytes, header.e_phoff(endian).into() + table)?;
    let segments = header.program_headers(endian, &*bytes)?;
    let notes = *segments.first().context("the dump is empty")?;
    ensure!(notes.p_type(endian) == PT_NOTE, "the dump has no notes");
    read_to(
        &mut bytes,
        notes.p_offset(endian).into() + notes.p_filesz(endian).into(),
    )?;

    let mut threads = vec![];
    for note in notes.notes(endian, &*bytes)?.into_iter().flatten() {
        let note = note?;
        if note.n_type(endian) == NT_PRSTATUS {
            threads.push(thread_of(note.desc(), architecture).context("a note is too short")?);
        }
    }
    Ok(threads)
}

/// Reads a `struct elf_prstatus`. Two words come before the thread's id, and eight more before its registers.
fn thread_of(status: &[u8], architecture: &'static Architecture) -> Option<Thread> {
    let word = architecture.word;
    let number = |bytes: &[u8]| {
        bytes
            .iter()
            .rfold(0, |high, &byte| (high << 8) | u64::from(byte))
    };
    Some(Thread {
        id: number(status.get(16 + 2 * word..)?.get(..4)?) as i32,
        architecture,
        registers: status
            .get(32 + 10 * word..)?
            .chunks_exact(word)
            .map(number)
            .collect(),
    })
}
