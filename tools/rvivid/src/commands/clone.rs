// SPDX-License-Identifier: GPL-2.0

//! `rvivid clone`: makes a camera file from a report (the output of v4l2-ctl) or from a device.
//!
//! `report` or `live` gathers the `Facts` about each node. `settle` fills the gaps in them, and
//! `file` writes the TOML. All that is assumed or left out goes into `notes`, for the user.

mod facts;
mod file;
mod live;
mod notes;
mod report;
mod settle;

use crate::{
    console,
    input::{
        self, camera_file,
        encoding::{self, Reading},
    },
};
use anyhow::{ensure, Context, Result};
use facts::Facts;
use notes::Notes;
use std::{
    fs::{self, File},
    io,
    os::unix::fs::FileTypeExt,
    path::Path,
};

/// The limit on a report's size: far more than any real one, and little enough to read at once.
const MOST_MIB: u64 = 16;

pub fn run(source: &Path) -> Result<u8> {
    if let Some(file) = camera_file::named(source).filter(|_| !source.exists()) {
        return console::print(file);
    }
    let mut notes = Notes::default();
    let is_node = fs::metadata(source).is_ok_and(|found| found.file_type().is_char_device())
        && !source.ends_with("stdin");
    let nodes = match is_node {
        true => live::read(source, &mut notes)?,
        false => read_report(&read(source)?, &mut notes),
    };
    let file = to_file(nodes, &mut notes);
    let notes = notes.lines();
    // If cloning has failed, a long list of notes would bury the error. The first ones give its cause.
    let most = if file.is_ok() { usize::MAX } else { 20 };
    notes
        .iter()
        .take(most)
        .for_each(|line| console::complain(line));
    console::print(&file?)
}

fn read(source: &Path) -> Result<Vec<u8>> {
    let bytes = match source.as_os_str() == "-" {
        true => input::read_at_most(io::stdin(), MOST_MIB),
        false => File::open(source).and_then(|file| input::read_at_most(file, MOST_MIB)),
    };
    bytes.with_context(|| format!("cannot read {}", source.display()))
}

fn read_report(bytes: &[u8], notes: &mut Notes) -> Vec<Facts> {
    let (text, reading) = encoding::decode(bytes);
    match reading {
        Reading::Sure => {}
        Reading::Guessed => notes.assumed(
            0,
            "that the report is in Windows-1252, as it is not Unicode",
        ),
        Reading::Damaged => notes.left_out(0, "some bytes that are not text"),
    }
    report::read(&text, notes)
}

fn to_file(nodes: Vec<Facts>, notes: &mut Notes) -> Result<String> {
    let cameras = settle::cameras(nodes, notes);
    ensure!(
        !cameras.is_empty(),
        "found no camera; a report is the output of: v4l2-ctl --all --list-formats-ext"
    );
    let file = file::write(&cameras);
    camera_file::translate(&file)
        .context("this camera does not fit a camera file; the file for it would be refused at")?;
    Ok(file)
}

#[cfg(test)]
mod tests;
