// SPDX-License-Identifier: GPL-2.0

//! Names of cameras, inputs, formats and controls. As in V4L2, each is kept in an array of a fixed
//! size, so it needs no allocation.

use core::{
    ffi::CStr,
    fmt, //
};
use text::{
    Checked,
    Problem, //
};

/// Text of fewer than `N` bytes, with no control character.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Name<const N: usize = 32>([u8; N]);

impl<const N: usize> Name<N> {
    pub(crate) const EMPTY: Self = Self([0; N]);

    /// The name `text`. Fails if that is too long, or has a control character.
    pub fn new(text: &str) -> Checked<Self> {
        Self::joined([text].into_iter(), text)
    }

    /// The name in a `word` of a model's text, where `""` stands for one quotation mark.
    pub(crate) fn unquoted(word: &str) -> Checked<Self> {
        let parts = word.split_inclusive("\"\"");
        Self::joined(
            parts.map(|part| part.strip_suffix('"').unwrap_or(part)),
            word,
        )
    }

    /// Joins `parts` into a name, and cuts off what does not fit.
    pub(crate) fn cut<'a>(parts: impl Iterator<Item = &'a str>) -> Self {
        let mut name = Self::EMPTY;
        parts.fold(0, |len, part| {
            len + text::copy_whole_letters(part, name.0.get_mut(len..N - 1).unwrap_or_default())
        });
        name
    }

    fn joined<'a>(parts: impl Iterator<Item = &'a str> + Clone, word: &str) -> Checked<Self> {
        let too_long = match N {
            16 => "this name is at most 15 bytes",
            32 => "a name is at most 31 bytes",
            _ => "this text is at most 127 bytes",
        };
        if word.contains(char::is_control) {
            Err(Problem::invalid("the name has a control character", word))
        } else if parts.clone().map(str::len).sum::<usize>() >= N {
            Err(Problem::out_of_range(too_long, word))
        } else {
            Ok(Self::cut(parts))
        }
    }

    /// The name as a C string.
    pub fn as_c_str(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.0).unwrap_or_default()
    }

    /// The name as a Rust string.
    pub fn as_str(&self) -> &str {
        self.as_c_str().to_str().unwrap_or_default()
    }
}

impl<const N: usize> Default for Name<N> {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl<const N: usize> fmt::Display for Name<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
