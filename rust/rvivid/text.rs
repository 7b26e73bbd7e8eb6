// SPDX-License-Identifier: GPL-2.0

//! Reading text as people type it, and saying what is wrong with it.

use core::{
    ops::RangeInclusive,
    str, //
};
use kernel::{
    fmt,
    page::PAGE_SIZE,
    prelude::*,
    str::BStr, //
};

/// configfs cuts a write to this length, so one that has it may have been longer.
const CUT_LENGTH: usize = PAGE_SIZE - 1;

/// Why something that a user wrote was refused.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) errno: Error,
    why: &'static str,
    word: &'a str,
    line: Option<usize>,
}

pub(crate) type Checked<'a, T = ()> = Result<T, Problem<'a>>;

impl<'a> Problem<'a> {
    pub(crate) fn new(errno: Error, why: &'static str) -> Self {
        Self {
            errno,
            why,
            word: "",
            line: None,
        }
    }

    pub(crate) fn invalid(why: &'static str, word: &'a str) -> Self {
        Self {
            word,
            ..Self::new(EINVAL, why)
        }
    }

    pub(crate) fn out_of_range(why: &'static str, word: &'a str) -> Self {
        Self {
            word,
            ..Self::new(ERANGE, why)
        }
    }

    pub(crate) fn on_line(self, line: usize) -> Self {
        Self {
            line: Some(line),
            ..self
        }
    }
}

impl From<Error> for Problem<'_> {
    fn from(errno: Error) -> Self {
        Self::new(
            errno,
            if errno == ENOMEM {
                "out of memory"
            } else {
                "the kernel refused"
            },
        )
    }
}

impl From<Problem<'_>> for Error {
    fn from(problem: Problem<'_>) -> Self {
        problem.errno
    }
}

impl fmt::Display for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 40;
        if let Some(line) = self.line {
            f.write_fmt(fmt!("line {line}: "))?;
        }
        f.write_str(self.why)?;
        if !self.word.is_empty() {
            let word = BStr::from_bytes(
                self.word
                    .as_bytes()
                    .get(..SHOWN)
                    .unwrap_or(self.word.as_bytes()),
            );
            f.write_fmt(fmt!(": '{word}'"))?;
        }
        Ok(())
    }
}

/// One write to a configfs file as text, without a byte order mark or trailing space.
pub(crate) fn decode(bytes: &[u8]) -> Checked<'_, &str> {
    if bytes.len() >= CUT_LENGTH {
        return Err(Problem::new(E2BIG, "too long for one write"));
    }
    let not_text = Problem::new(EINVAL, "not UTF-8 text");
    let text = str::from_utf8(bytes).map_err(|_| not_text)?;
    // Programs in C often write the terminator too.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\0')
        .trim_end();
    if text.contains('\0') {
        Err(not_text)
    } else {
        Ok(text)
    }
}

/// The statements of a script with their line numbers. `;` also ends one, and `#` starts a comment.
pub(crate) fn statements(text: &str) -> impl Iterator<Item = (usize, Words<'_>)> {
    let line_end = if text.contains('\n') { '\n' } else { '\r' };
    text.split(line_end).zip(1..).flat_map(|(line, number)| {
        let code = line.split('#').next().unwrap_or_default();
        code.split(';')
            .map(Words::new)
            .filter(|words| words.peek().is_some())
            .map(move |words| (number, words))
    })
}

/// Whether two words are the same, whatever their case and whether `-` or `_` joins them.
pub(crate) fn same(word: &str, name: &str) -> bool {
    let plain = |byte: u8| {
        if byte == b'_' {
            b'-'
        } else {
            byte.to_ascii_lowercase()
        }
    };
    word.bytes().map(plain).eq(name.bytes().map(plain))
}

/// The value that `word` names.
pub(crate) fn lookup<T: Copy>(word: &str, names: &[(&str, T)]) -> Option<T> {
    names
        .iter()
        .find(|(name, _)| same(word, name))
        .map(|&(_, value)| value)
}

/// The first name of `value`.
pub(crate) fn name_of<T: PartialEq>(value: T, names: &[(&'static str, T)]) -> Option<&'static str> {
    names
        .iter()
        .find(|(_, named)| *named == value)
        .map(|&(name, _)| name)
}

/// A number in decimal, even with leading zeros, or in hexadecimal after `0x`.
pub(crate) fn number<'a, T>(
    word: &'a str,
    range: RangeInclusive<T>,
    why: &'static str,
) -> Checked<'a, T>
where
    T: TryFrom<u64> + PartialOrd,
{
    let unsigned = word.strip_prefix(['-', '+']).unwrap_or(word);
    let (digits, radix) = match unsigned.strip_prefix("0x").or(unsigned.strip_prefix("0X")) {
        Some(digits) => (digits, 16),
        None => (unsigned, 10),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(Problem::invalid("not a number", word));
    }
    u64::from_str_radix(digits, radix)
        .ok()
        .filter(|_| !word.starts_with('-'))
        .and_then(|value| T::try_from(value).ok())
        .filter(|value| range.contains(value))
        .ok_or(Problem::out_of_range(why, word))
}

/// 0 or 1, or a word for them.
pub(crate) fn switch(word: &str) -> Checked<'_, bool> {
    const NAMES: [(&str, bool); 8] = [
        ("no", false),
        ("yes", true),
        ("n", false),
        ("y", true),
        ("off", false),
        ("on", true),
        ("false", false),
        ("true", true),
    ];
    lookup(word, &NAMES).map_or_else(
        || number(word, 0..=1u8, "expected 0 or 1").map(|n| n == 1),
        Ok,
    )
}

/// The words of a statement. `=`, `,` and `:` separate them as spaces do.
#[derive(Clone, Copy)]
pub(crate) struct Words<'a>(&'a str);

impl<'a> Words<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self(text)
    }

    pub(crate) fn peek(&self) -> Option<&'a str> {
        { *self }.next()
    }

    /// The next word, which must be there.
    pub(crate) fn need(&mut self, missing: &'static str) -> Checked<'a, &'a str> {
        self.next().ok_or(Problem::new(EINVAL, missing))
    }

    /// Takes the next word if it is `name`.
    pub(crate) fn accept(&mut self, name: &str) -> bool {
        self.peek().is_some_and(|word| same(word, name)) && self.next().is_some()
    }

    /// Checks that no word is left.
    pub(crate) fn finish(mut self) -> Checked<'a> {
        self.next().map_or(Ok(()), |word| {
            Err(Problem::invalid("unexpected word", word))
        })
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let separates = |letter: char| letter.is_whitespace() || matches!(letter, '=' | ',' | ':');
        let text = self.0.trim_start_matches(separates);
        let (word, rest) = text.split_once(separates).unwrap_or((text, ""));
        self.0 = rest;
        Some(word).filter(|word| !word.is_empty())
    }
}
