// SPDX-License-Identifier: GPL-2.0

//! Suggests the word that a user may have meant, after one has been refused.

use anyhow::{anyhow, Result};
use clap::ValueEnum;
use text::Problem;

/// The value that `word` names, in any case. `noun` says what it is for the refusal.
pub fn value_of<T: ValueEnum>(word: &str, noun: &str) -> Result<T> {
    let valid = Vec::from_iter(T::value_variants().iter().flat_map(T::to_possible_value));
    let advice = did_you_mean(nearest(word, valid.iter().map(|value| value.get_name())));
    T::from_str(word, true).map_err(|_| anyhow!("'{word}' is no {noun}{advice}"))
}

/// The valid word that is most like `word`.
pub fn nearest<'a>(word: &str, valid: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness =
        |valid: &str| strsim::normalized_damerau_levenshtein(&word, &valid.to_lowercase());
    let candidates = valid.filter(|valid| likeness(valid) >= 0.5);
    candidates.min_by(|one, other| likeness(other).total_cmp(&likeness(one)))
}

/// A line that suggests `word`, to append to an error message. It is empty if there is no word.
pub fn did_you_mean(word: Option<&str>) -> String {
    word.map(|word| format!("\nrvivid: did you mean '{word}'?"))
        .unwrap_or_default()
}

/// A "did you mean" line for the word that caused `problem`, if a valid word is like it.
pub fn advice(problem: &Problem) -> String {
    // An entry with a space describes a kind of word, and is not one to suggest.
    did_you_mean(nearest(
        problem.word(),
        problem.valid_words().filter(|valid| !valid.contains(' ')),
    ))
}
