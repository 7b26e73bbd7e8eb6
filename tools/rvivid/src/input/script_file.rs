// SPDX-License-Identifier: GPL-2.0

//! Reads scripts from files or the command line, and checks them before anything is started.
//!
//! It uses the driver's own parser. `camera::writer` then writes the steps to a camera.

mod order;

use crate::{
    console,
    input::{
        encoding::{self, Reading},
        spelling,
    },
};
use anyhow::{anyhow, bail, ensure, Context, Result};
use camera_model::settings::Settings;
use script::{
    language::{self, Step},
    Rehearsal,
};
use std::{ffi::OsString, fmt, os::unix::ffi::OsStrExt, path::PathBuf};
use text::{Errno, Refusal};

/// Where a script comes from: the command line or a file.
#[derive(Clone)]
pub enum Source {
    Text(OsString),
    File(PathBuf),
    /// A file with the text that was read from it. It may be a pipe, which gives that only once.
    Read(PathBuf, String),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(_) => f.write_str("the script"),
            Self::File(path) | Self::Read(path, _) => path.display().fmt(f),
        }
    }
}

impl Source {
    /// The script's text, with every kind of line end as `\n`.
    pub fn read(&self) -> Result<String> {
        let bytes = match self {
            Self::Read(_, text) => return Ok(text.clone()),
            Self::Text(text) => text.as_bytes().to_vec(),
            Self::File(path) => super::read(path).with_context(|| format!("cannot read {self}"))?,
        };
        // A wrong guess at the encoding cannot change a script's meaning. Outside comments, it only
        // leads to a refusal.
        let (text, reading) = encoding::decode(&bytes);
        ensure!(
            reading != Reading::Damaged,
            "{self} is not text in UTF-8, UTF-16 or Windows-1252"
        );
        Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
    }

    fn blame(&self, refusal: &Refusal) -> anyhow::Error {
        let advice = match refusal.problem.failure.errno {
            Errno::ENODATA => "\nrvivid: --device hdmi has one".into(),
            _ => spelling::advice(&refusal.problem),
        };
        anyhow!("{self}, {refusal}{advice}")
    }
}

/// The steps of all `sources`, in the order in which to write them.
///
/// With `new_camera`, the steps are also rehearsed on a fresh camera with those settings. That
/// catches a script such as `unplug; raise eos`.
pub fn load(sources: &[Source], new_camera: Option<Settings>) -> Result<Vec<Step>> {
    let mut rehearsal = new_camera.map(Rehearsal::new);
    let mut steps = vec![];
    for source in sources {
        let (text, before) = (source.read()?, steps.len());
        let mut chosen = vec![];
        for statement in language::parse(&text) {
            let statement = statement.map_err(|refusal| source.blame(&refusal))?;
            if let Some(rehearsal) = &mut rehearsal {
                rehearsal
                    .check(&statement)
                    .map_err(|refusal| source.blame(&refusal))?;
                // A long script is written bit by bit, as the driver has room.
                rehearsal.make_room();
            }
            chosen.extend(statement.is_chosen.then(|| statement.step.to_string()));
            steps.push(statement.step);
        }
        if !chosen.is_empty() {
            console::complain(&format!("chaos has chosen: {}", chosen.join("; ")));
        }
        // Refuse an empty script. An unset shell variable would otherwise give a healthy camera,
        // and a test that passes.
        if steps.len() == before {
            bail!("{source} has no commands");
        }
    }
    Ok(order::for_writing(steps, new_camera.is_some()))
}

pub fn text_of(steps: &[Step]) -> String {
    Vec::from_iter(steps.iter().map(Step::to_string)).join("\n")
}

/// The steps in a text from [`text_of`].
pub fn steps_of(text: &str) -> Vec<Step> {
    let statements = language::parse(text).flatten();
    statements.map(|statement| statement.step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::ffi::OsStringExt;

    fn understood(bytes: &[u8]) -> Result<String, String> {
        let steps = load(
            &[Source::Text(OsString::from_vec(bytes.into()))],
            Some(Settings::new("")),
        );
        Ok(Vec::from_iter(
            steps
                .map_err(|error| error.to_string())?
                .iter()
                .map(Step::to_string),
        )
        .join("; "))
    }

    #[test]
    fn text_is_read_however_it_was_saved() {
        let text = "# für später\r\nat 5 signal 1280×720\r\n";
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
            Vec::from_iter(text.encode_utf16().flat_map(bytes))
        };
        let marked = format!("\u{feff}{text}");
        for bytes in [
            text.into(),
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
            Vec::from_iter(
                marked
                    .chars()
                    .flat_map(|letter| u32::from(letter).to_le_bytes()),
            ),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
        ] {
            assert_eq!(understood(&bytes).as_deref(), Ok("at 5 signal 1280x720p60"));
        }
    }

    #[test]
    fn all_line_ends_are_alike() {
        let source = Source::Text("a\r\nb\rc\n".into());
        assert_eq!(source.read().unwrap(), "a\nb\nc\n");
    }

    #[test]
    fn a_refusal_has_its_line_word_and_suggestion() {
        for (text, start, end) in [
            (
                "plug\nsignal non",
                "the script, line 2: unknown signal state or mode: 'non'",
                "did you mean 'none'?",
            ),
            (
                "singal none",
                "the script, line 1: unknown command: 'singal'",
                "did you mean 'signal'?",
            ),
            (
                "xyzzy",
                "the script, line 1: unknown command: 'xyzzy'; expected at, ",
                "",
            ),
            (
                "unplug\n\nraise eos",
                "the script, line 3: ",
                "the camera is unplugged",
            ),
            ("# nothing", "the script has no commands", ""),
            ("pl\0ug;plug", "the script is not text", ""),
        ] {
            let error = understood(text.as_bytes()).unwrap_err();
            assert!(error.starts_with(start) && error.ends_with(end), "{error}");
        }
    }
}
