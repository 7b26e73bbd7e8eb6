// SPDX-License-Identifier: GPL-2.0

//! Reading scripts as people save them, and checking them before anything is started.

mod order;
mod rehearsal;

use anyhow::{anyhow, bail, Context, Result};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, UTF_8, WINDOWS_1252};
use scenario::{
    language::{self, Step},
    Problem, Refusal,
};
use std::{ffi::OsString, fmt, fs, os::unix::ffi::OsStrExt, path::PathBuf};

#[derive(Clone)]
pub enum Source {
    Text(OsString),
    File(PathBuf),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(_) => f.write_str("the script"),
            Self::File(path) => path.display().fmt(f),
        }
    }
}

impl Source {
    fn read(&self) -> Result<String> {
        let bytes = match self {
            Self::Text(text) => text.as_bytes().to_vec(),
            Self::File(path) => fs::read(path).with_context(|| format!("cannot read {self}"))?,
        };
        decode(&bytes).ok_or_else(|| anyhow!("{self} is not text in UTF-8, UTF-16 or Windows-1252"))
    }

    fn blame(&self, refusal: &Refusal) -> anyhow::Error {
        let advice =
            suggestion(&refusal.problem).map(|word| format!("\nrvivid: did you mean '{word}'?"));
        anyhow!("{self}, {refusal}{}", advice.unwrap_or_default())
    }
}

/// The steps of all `sources`, in the order in which to write them.
///
/// With `for_new_camera`, they must also make sense for a camera that nothing has touched.
pub fn load(sources: &[Source], for_new_camera: bool) -> Result<Vec<Step>> {
    let mut rehearsal = for_new_camera.then(rehearsal::Rehearsal::new);
    let mut steps = vec![];
    for source in sources {
        let (text, before) = (source.read()?, steps.len());
        for statement in language::parse(&text) {
            let checked = statement.and_then(|statement| {
                rehearsal
                    .as_mut()
                    .map_or(Ok(()), |rehearsal| rehearsal.check(statement))
                    .map(|()| statement.step)
            });
            steps.push(checked.map_err(|refusal| source.blame(&refusal))?);
        }
        // An unset variable would otherwise give a healthy camera, and a test that passes.
        if steps.len() == before {
            bail!("{source} has no commands");
        }
    }
    Ok(order::for_feeding(steps, for_new_camera))
}

/// A wrong guess cannot change a script's meaning: outside comments it only leads to a refusal.
fn decode(bytes: &[u8]) -> Option<String> {
    let zeros_at = |parity: usize| {
        bytes
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if zeros_at(1) > bytes.len() / 4 => UTF_16LE,
        None if zeros_at(0) > bytes.len() / 4 => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let (text, has_errors) = encoding.decode_with_bom_removal(bytes);
    // Files that were joined keep their marks, and DOS ends one with a Ctrl-Z.
    let text = text
        .trim_end_matches(['\0', '\x1a'])
        .replace('\u{feff}', "");
    (!has_errors && !text.contains('\0')).then_some(text)
}

fn suggestion(problem: &Problem) -> Option<&'static str> {
    let word = problem.word().to_lowercase();
    let likeness =
        |valid: &str| strsim::normalized_damerau_levenshtein(&word, &valid.to_lowercase());
    // Those with a space describe a kind of word.
    let candidates = problem
        .valid_words()
        .filter(|valid| !valid.contains(' ') && likeness(valid) >= 0.5);
    candidates.min_by(|one, other| likeness(other).total_cmp(&likeness(one)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::ffi::OsStringExt;

    fn understood(bytes: &[u8]) -> Result<String, String> {
        let steps = load(&[Source::Text(OsString::from_vec(bytes.into()))], true);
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
            WINDOWS_1252.encode(text).0.into(),
        ] {
            assert_eq!(understood(&bytes).as_deref(), Ok("at 5 signal 1280x720p60"));
        }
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
                "the script, line 1: unknown command",
                "corrupt or short",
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
