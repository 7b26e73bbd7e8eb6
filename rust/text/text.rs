// SPDX-License-Identifier: GPL-2.0

//! Reads text as people type it, and says what is wrong with it.
//!
//! The `camera_model` and `script` crates both read their text with this one. So words, numbers and
//! error messages have the same form in every configfs file. Nothing here allocates.

#![forbid(unsafe_code)]
// Errors are large because they hold the text that they quote: they must not allocate.
#![allow(clippy::result_large_err)]

mod errno;
mod problem;

pub use errno::{
    Errno,
    ERRNOS, //
};
pub use problem::{
    Checked,
    Excerpt,
    Failure,
    Problem,
    Refusal,
    Vocabulary, //
};

use core::{
    ops::RangeInclusive,
    str, //
};

/// `bytes` as UTF-8 text, without a byte order mark, trailing NULs or trailing white space.
pub fn decode(bytes: &[u8]) -> Checked<&str> {
    let not_text = Problem::new(Errno::EINVAL, "not UTF-8 text");
    let text = str::from_utf8(bytes).map_err(|_| not_text)?;
    // Programs in C often write the string's terminating NUL too.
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

/// Splits a script into statements, each with its line number. A statement ends with its line or at
/// a `;`, and `#` starts a comment.
pub fn statements(text: &str) -> impl Iterator<Item = (u32, &str)> {
    // A line ends in LF, CR LF or CR.
    let lines = text
        .split('\n')
        .flat_map(|line| line.trim_end_matches('\r').split('\r'));
    lines.zip(1..=u32::MAX).flat_map(|(line, number)| {
        let code = line.split('#').next().unwrap_or_default();
        code.split(';')
            .filter(|statement| Words::new(statement).peek().is_some())
            .map(move |statement| (number, statement.trim()))
    })
}

/// Copies as much of `text` as fits without splitting a character. Returns the number of bytes.
pub fn copy_whole_letters(text: &str, to: &mut [u8]) -> usize {
    let fits = (0..=to.len())
        .rev()
        .find_map(|len| text.get(..len))
        .unwrap_or_default();
    to.iter_mut()
        .zip(fits.bytes())
        .for_each(|(to, byte)| *to = byte);
    fits.len()
}

/// Whether two words are the same, ignoring case and the difference between `-` and `_`.
pub fn same(word: &str, name: &str) -> bool {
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
pub fn lookup<T: Copy>(word: &str, names: &[(&str, T)]) -> Option<T> {
    names
        .iter()
        .find(|(name, _)| same(word, name))
        .map(|&(_, value)| value)
}

/// Like [`lookup`], but an unknown word gives a problem that lists the valid names.
pub fn choose<T: Copy + Sync, const N: usize>(
    word: &str,
    names: &'static [(&str, T); N],
    why: &'static str,
) -> Checked<T> {
    lookup(word, names).ok_or_else(|| Problem::invalid(why, word).expecting(names))
}

/// The first name of `value`.
pub fn name_of<T: PartialEq>(value: T, names: &[(&'static str, T)]) -> Option<&'static str> {
    names
        .iter()
        .find(|(_, named)| *named == value)
        .map(|&(name, _)| name)
}

/// What follows `0x`, if `word` starts with that.
pub fn hex_digits(word: &str) -> Option<&str> {
    word.strip_prefix("0x").or(word.strip_prefix("0X"))
}

/// Reads a decimal number, or a hexadecimal one after `0x`. A leading zero does not mean octal.
/// `why` is the message for a number outside `range`.
pub fn number<T>(word: &str, range: RangeInclusive<T>, why: &'static str) -> Checked<T>
where
    T: TryFrom<u64> + PartialOrd,
{
    let unsigned = word.strip_prefix(['-', '+']).unwrap_or(word);
    let (digits, radix) = hex_digits(unsigned).map_or((unsigned, 10), |digits| (digits, 16));
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(Problem::invalid("not a number", word));
    }
    u64::from_str_radix(digits, radix)
        .ok()
        .filter(|_| !word.starts_with('-'))
        .and_then(|value| T::try_from(value).ok())
        .filter(|value| range.contains(value))
        .ok_or_else(|| Problem::out_of_range(why, word))
}

/// Reads a signed 64-bit number. `true` and `false` are 1 and 0.
pub fn signed(word: &str) -> Checked<i64> {
    const TOO_LARGE: &str = "a number has at most 64 bits with its sign";
    if let Some(truth) = lookup(word, &[("false", 0), ("true", 1)]) {
        return Ok(truth);
    }
    match word.strip_prefix('-') {
        Some(digits) => number(digits, 0..=i64::MIN.unsigned_abs(), TOO_LARGE)
            .map(|value: u64| (value as i64).wrapping_neg()),
        None => number(word, 0..=i64::MAX, TOO_LARGE),
    }
}

/// Reads a boolean: 0 or 1, or a word such as `no` or `on`.
pub fn switch(text: &str) -> Checked<bool> {
    const NAMES: [(&str, bool); 10] = [
        ("0", false),
        ("1", true),
        ("no", false),
        ("yes", true),
        ("n", false),
        ("y", true),
        ("off", false),
        ("on", true),
        ("false", false),
        ("true", true),
    ];
    let word = text.trim();
    match lookup(word, &NAMES) {
        Some(value) => Ok(value),
        None if word.starts_with(char::is_alphabetic) => {
            Err(Problem::invalid("not a number", word).expecting(&NAMES))
        }
        None => number(word, 0..=1u8, "expected 0 or 1").map(|value| value == 1),
    }
}

/// The words of a statement. `=`, `,` and `:` separate them as spaces do.
#[derive(Clone, Copy)]
pub struct Words<'a>(&'a str);

impl<'a> Words<'a> {
    /// All words of `text`.
    pub fn new(text: &'a str) -> Self {
        Self(text)
    }

    /// The next word, without consuming it.
    pub fn peek(&self) -> Option<&'a str> {
        { *self }.next()
    }

    /// Takes the next word. If there is none, fails with the message `missing`.
    pub fn need(&mut self, missing: &'static str) -> Checked<&'a str> {
        self.next()
            .ok_or_else(|| Problem::new(Errno::EINVAL, missing))
    }

    /// Like [`Words::need`], with a problem that lists the `valid` words.
    pub fn need_one_of(
        &mut self,
        valid: &'static dyn Vocabulary,
        missing: &'static str,
    ) -> Checked<&'a str> {
        self.need(missing)
            .map_err(|problem| problem.expecting(valid))
    }

    /// Takes the next word if it is `name`.
    pub fn accept(&mut self, name: &str) -> bool {
        self.peek().is_some_and(|word| same(word, name)) && self.next().is_some()
    }

    /// Takes `prefix` off the next word, if that begins with it.
    pub fn accept_prefix(&mut self, prefix: &str) -> bool {
        let parts = self.0.trim_start().split_at_checked(prefix.len());
        let rest = parts.filter(|(start, _)| same(start, prefix));
        self.0 = rest.map_or(self.0, |(_, rest)| rest);
        rest.is_some()
    }

    /// Takes the next word, which must be among `options`. Returns `None` if no word is left.
    pub fn option<T: Copy + Sync, const N: usize>(
        &mut self,
        options: &'static [(&str, T); N],
    ) -> Checked<Option<T>> {
        self.next()
            .map(|word| choose(word, options, "unexpected word"))
            .transpose()
    }

    /// Checks that no word is left.
    pub fn finish(mut self) -> Checked {
        self.next().map_or(Ok(()), |word| {
            Err(Problem::invalid("unexpected word", word).expecting(&["nothing more"]))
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
