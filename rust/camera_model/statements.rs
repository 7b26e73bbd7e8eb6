// SPDX-License-Identifier: GPL-2.0

//! Splits the text of a model into statements, and reads their values for `reader`.
//!
//! A statement is a key and its values. It ends with its line, or at a `;`.

use crate::name::Name;
use core::ops::RangeInclusive;
use text::{
    Checked,
    Errno,
    Problem, //
};

/// The version of the syntax: both of a model's text, and of the camera files that users keep.
pub const VERSION: u32 = 1;
/// The greatest length of a model's text, in bytes.
pub const MAX_TEXT_BYTES: usize = 4 << 20;

/// A function that reads the values of one statement, and stores them in a `T`.
pub(crate) type Setter<T> = fn(&mut T, &mut Values<'_>) -> Checked;

/// Makes a table of keys with their [`Setter`]s. Each entry is an expression that reads `$values`
/// and changes `$target`.
macro_rules! keys {
    (|$target:ident, $values:ident| $($key:literal => $action:expr,)*) => {
        [$(($key, |$target, $values| {
            $action;
            Ok(())
        })),*]
    };
}
pub(crate) use keys;

/// Defines an enum, and a table of the word for each of its variants.
macro_rules! named {
    ($(#[$about:meta])* $name:ident, $table:ident:
        $($(#[$mark:meta])* $variant:ident $(= $number:literal)? => $word:literal,)*) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(missing_docs)]
        pub enum $name {
            $($(#[$mark])* $variant $(= $number)?,)*
        }

        #[doc = concat!("The word for each [`", stringify!($name), "`].")]
        pub const $table: [(&str, $name); [$($word),*].len()] = [$(($word, $name::$variant)),*];
    };
}
pub(crate) use named;

/// Whether `bytes` begin the text of a model.
pub fn is_start(bytes: &[u8]) -> bool {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    bytes.trim_ascii_start().starts_with(b"rvivid-model")
}

/// Whether the last statement of `bytes` is `end`. A line feed must follow it, since otherwise the
/// next write could continue the word.
pub fn is_complete(bytes: &[u8]) -> bool {
    let Some(before) = bytes.trim_ascii_end().strip_suffix(b"end") else {
        return false;
    };
    let separator = before.iter().rfind(|byte| !b" \t".contains(byte));
    bytes.ends_with(b"\n") && matches!(separator, Some(b'\n' | b';'))
}

/// Each statement with the number of its line.
pub(crate) fn statements(text: &str) -> impl Iterator<Item = (u32, Values<'_>)> {
    text.lines().zip(1..=u32::MAX).flat_map(|(line, number)| {
        let code = line.split(outside_quotes('#')).next().unwrap_or_default();
        let statements = code.split(outside_quotes(';')).map(str::trim);
        statements
            .filter(|statement| !statement.is_empty())
            .map(move |statement| (number, Values(statement)))
    })
}

/// A pattern that matches `wanted` only outside quotation marks. It counts the marks as it goes, so
/// it works only for a forward search.
fn outside_quotes(wanted: char) -> impl FnMut(char) -> bool {
    let mut is_quoted = false;
    move |letter| {
        is_quoted ^= letter == '"';
        letter == wanted && !is_quoted
    }
}

/// The part of a statement that has not been read yet. A value with spaces is in quotation marks.
#[derive(Clone, Copy)]
pub(crate) struct Values<'a>(&'a str);

impl<'a> Values<'a> {
    pub(crate) fn rest(&self) -> &'a str {
        self.0
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn word(&mut self) -> Checked<&'a str> {
        if self.is_empty() {
            return Err(Problem::new(Errno::EINVAL, "a value is missing"));
        }
        let mut is_gap = outside_quotes(' ');
        let is_end = |letter: char| is_gap(if letter == '\t' { ' ' } else { letter });
        let (word, rest) = self.0.split_once(is_end).unwrap_or((self.0, ""));
        self.0 = rest.trim_start();
        let inner = word
            .strip_prefix('"')
            .and_then(|word| word.strip_suffix('"'));
        match inner {
            Some(inner) if !inner.split("\"\"").any(|part| part.contains('"')) => Ok(inner),
            None if !word.contains('"') => Ok(word),
            _ => Err(Problem::invalid("a quotation mark is out of place", word)),
        }
    }

    pub(crate) fn name<const N: usize>(&mut self) -> Checked<Name<N>> {
        Name::unquoted(self.word()?)
    }

    /// Reads a name that V4L2 does not allow to be empty.
    pub(crate) fn label<const N: usize>(&mut self) -> Checked<Name<N>> {
        let name = self.name()?;
        if name == Name::EMPTY {
            return Err(Problem::new(Errno::EINVAL, "the name is empty"));
        }
        Ok(name)
    }

    pub(crate) fn switch(&mut self) -> Checked<bool> {
        text::switch(self.word()?)
    }

    pub(crate) fn unsigned(
        &mut self,
        range: RangeInclusive<u32>,
        why: &'static str,
    ) -> Checked<u32> {
        text::number(self.word()?, range, why)
    }

    pub(crate) fn signed(&mut self) -> Checked<i64> {
        text::signed(self.word()?)
    }

    pub(crate) fn choice<T: Copy + Sync, const N: usize>(
        &mut self,
        names: &'static [(&str, T); N],
        why: &'static str,
    ) -> Checked<T> {
        text::choose(self.word()?, names, why)
    }

    /// Reads all remaining values as names of bits, and returns those bits together.
    pub(crate) fn bits<const N: usize>(
        &mut self,
        names: &'static [(&str, u32); N],
        why: &'static str,
    ) -> Checked<u32> {
        let mut bits = 0;
        while !self.is_empty() {
            bits |= self.choice(names, why)?;
        }
        Ok(bits)
    }

    pub(crate) fn finish(self) -> Checked {
        match self.0 {
            "" => Ok(()),
            rest => Err(Problem::invalid("one value too many", rest)),
        }
    }
}
