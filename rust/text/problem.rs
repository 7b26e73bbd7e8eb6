// SPDX-License-Identifier: GPL-2.0

//! Saying what went wrong, in a form that can be kept without allocating.

use crate::Errno;
use core::{
    fmt::{
        self,
        Write, //
    },
    str, //
};

/// Why something was not done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    /// For the system call that asked for it.
    pub errno: Errno,
    /// For people.
    pub why: &'static str,
}

impl Failure {
    /// A failure with both its descriptions.
    pub const fn new(errno: Errno, why: &'static str) -> Self {
        Self { errno, why }
    }

    /// What another part of the kernel has answered.
    pub fn from_kernel(errno: Errno) -> Self {
        let why = if errno == Errno::ENOMEM {
            "out of memory"
        } else {
            "the kernel refused"
        };
        Self { errno, why }
    }
}

/// The words that are valid in some place.
pub trait Vocabulary: Sync {
    /// The one at `index`.
    fn word(&self, index: usize) -> Option<&str>;
}

impl<const N: usize> Vocabulary for [&str; N] {
    fn word(&self, index: usize) -> Option<&str> {
        self.get(index).copied()
    }
}

impl<T: Sync, const N: usize> Vocabulary for [(&str, T); N] {
    fn word(&self, index: usize) -> Option<&str> {
        self.get(index).map(|&(name, _)| name)
    }
}

/// The words of one vocabulary, and then those of another.
impl<A: Vocabulary, B: Vocabulary> Vocabulary for (A, B) {
    fn word(&self, index: usize) -> Option<&str> {
        let first = (0..).map_while(|index| self.0.word(index));
        first
            .chain((0..).map_while(|index| self.1.word(index)))
            .nth(index)
    }
}

/// The start of something that a user wrote.
#[derive(Clone, Copy)]
pub struct Excerpt {
    bytes: [u8; 40],
    len: u8,
    is_cut: bool,
}

impl Excerpt {
    fn new(text: &str) -> Self {
        let mut bytes = [0; 40];
        let len = crate::copy_whole_letters(text, &mut bytes);
        Self {
            bytes,
            len: len as u8,
            is_cut: len < text.len(),
        }
    }

    /// The text as it was written, as far as it fits.
    pub fn as_str(&self) -> &str {
        let bytes = self.bytes.get(..self.len.into()).unwrap_or_default();
        str::from_utf8(bytes).unwrap_or_default()
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for letter in self.as_str().chars() {
            // What cannot be seen would hide the mistake, or steer the reader's terminal.
            match letter {
                '\t' => f.write_char(' ')?,
                '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}' | '\u{feff}' => {
                    write!(f, "{}", letter.escape_unicode())?
                }
                _ if letter.is_control() => write!(f, "{}", letter.escape_default())?,
                _ => f.write_char(letter)?,
            }
        }
        f.write_str(if self.is_cut { "..." } else { "" })
    }
}

/// A failure, with the word that caused it and those that would not have.
#[derive(Clone, Copy)]
pub struct Problem {
    /// What is wrong.
    pub failure: Failure,
    word: Excerpt,
    valid: Option<&'static dyn Vocabulary>,
}

/// The result of reading what a user wrote.
pub type Checked<T = ()> = Result<T, Problem>;

impl Problem {
    /// A problem that no one word has caused.
    pub fn new(errno: Errno, why: &'static str) -> Self {
        Failure::new(errno, why).into()
    }

    /// A `word` that makes no sense, which gives `EINVAL`.
    pub fn invalid(why: &'static str, word: &str) -> Self {
        Self {
            word: Excerpt::new(word),
            ..Self::new(Errno::EINVAL, why)
        }
    }

    /// A `word` that is too large or too small, which gives `ERANGE`.
    pub fn out_of_range(why: &'static str, word: &str) -> Self {
        Self {
            word: Excerpt::new(word),
            ..Self::new(Errno::ERANGE, why)
        }
    }

    /// Adds the words that would have been `valid`, for the message to list.
    pub fn expecting(self, valid: &'static dyn Vocabulary) -> Self {
        Self {
            valid: Some(valid),
            ..self
        }
    }

    /// The word that was refused, which may be empty.
    pub fn word(&self) -> &str {
        self.word.as_str()
    }

    /// The words that are valid in its place.
    pub fn valid_words(&self) -> impl Iterator<Item = &'static str> {
        let valid = self.valid;
        (0..).map_while(move |index| valid?.word(index))
    }
}

impl From<Failure> for Problem {
    fn from(failure: Failure) -> Self {
        Self {
            failure,
            word: Excerpt::new(""),
            valid: None,
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.failure.why)?;
        if !self.word().is_empty() {
            write!(f, ": '{}'", self.word)?;
        }
        let count = self.valid_words().count();
        for (index, word) in self.valid_words().enumerate() {
            let joint = match index {
                0 => "; expected ",
                _ if index + 1 == count => " or ",
                _ => ", ",
            };
            write!(f, "{joint}{word}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Why a write was refused, and where.
#[derive(Clone, Copy)]
pub struct Refusal {
    /// What is wrong.
    pub problem: Problem,
    /// The line within the write, from 1, if one is to blame.
    pub line: Option<u32>,
    /// The statement to blame, or an empty one.
    pub statement: Excerpt,
}

impl Refusal {
    /// The refusal of one `statement` of a write.
    pub fn of(statement: &str, line: u32, problem: impl Into<Problem>) -> Self {
        Self {
            problem: problem.into(),
            line: Some(line),
            statement: Excerpt::new(statement),
        }
    }
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self {
            problem,
            line: None,
            statement: Excerpt::new(""),
        }
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        Problem::from(failure).into()
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        write!(f, "{}", self.problem)
    }
}

impl fmt::Debug for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
