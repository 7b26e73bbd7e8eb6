// SPDX-License-Identifier: GPL-2.0

//! Error types that say what went wrong, and need no allocation.
//!
//! Each wraps the one before. A `Failure` is an errno with a reason, a `Problem` adds the word that
//! caused it, and a `Refusal` adds the statement and its line.

use crate::Errno;
use core::{
    fmt::{
        self,
        Write, //
    },
    str, //
};

/// Why an operation failed: an errno and a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    /// The error that the system call returns.
    pub errno: Errno,
    /// The reason, for people to read.
    pub why: &'static str,
}

impl Failure {
    /// A failure that returns `errno`, and is explained by `why`.
    pub const fn new(errno: Errno, why: &'static str) -> Self {
        Self { errno, why }
    }

    /// The failure for an `errno` that another part of the kernel has returned.
    pub fn from_kernel(errno: Errno) -> Self {
        let why = if errno == Errno::ENOMEM {
            "out of memory"
        } else {
            "the kernel refused"
        };
        Self { errno, why }
    }
}

/// The words that are valid at some place in a statement, for an error message to list.
pub trait Vocabulary: Sync {
    /// The word at `index`, or `None` past the end of the list.
    fn word(&self, index: usize) -> Option<&str>;

    /// How many of the words a message lists.
    fn most_shown(&self) -> usize {
        usize::MAX
    }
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
        let count = (0..).map_while(|index| self.0.word(index)).count();
        index
            .checked_sub(count)
            .map_or(self.0.word(index), |index| self.1.word(index))
    }

    fn most_shown(&self) -> usize {
        self.0.most_shown().min(self.1.most_shown())
    }
}

/// A copy of the first 40 bytes of something that a user wrote, for an error message to quote.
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
            // Escape invisible characters, which would hide the mistake or steer the terminal.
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

/// A failure, with the word that caused it and the words that would have been valid instead.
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

    /// The words that would have been valid in place of the refused one.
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
        let shown = self.valid.map_or(0, Vocabulary::most_shown).min(count);
        for (index, word) in self.valid_words().take(shown).enumerate() {
            let joint = match index {
                0 => "; expected ",
                _ if index + 1 == count => " or ",
                _ => ", ",
            };
            write!(f, "{joint}{word}")?;
        }
        if shown != count {
            write!(f, " or {} others", count - shown)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Why a write to a configfs file was refused, and where in its text.
#[derive(Clone, Copy)]
pub struct Refusal {
    /// What is wrong.
    pub problem: Problem,
    /// The line to blame, if there is one. The first line of the write is 1.
    pub line: Option<u32>,
    /// The statement to blame. It is empty if there is none to quote.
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
