// SPDX-License-Identifier: GPL-2.0

//! Decodes a text file in whatever encoding an editor or a shell has saved it.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, UTF_8, WINDOWS_1252};

/// How far the decoded text can be trusted.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    Sure,
    /// The file is in no Unicode encoding, and was read as Windows-1252.
    Guessed,
    /// Some bytes were not understood.
    Damaged,
}

pub fn decode(bytes: &[u8]) -> (String, Reading) {
    let mut reading = Reading::Sure;
    let zeros_at = |parity: usize| {
        bytes
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let wide = |letter: fn([u8; 4]) -> u32| {
        let letters = bytes
            .chunks(4)
            .map(|bytes| char::from_u32(letter(bytes.try_into().ok()?)));
        let text =
            String::from_iter(letters.map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)));
        let has_errors = text.contains(char::REPLACEMENT_CHARACTER);
        (text.into(), has_errors)
    };
    let (text, has_errors) = match (bytes, Encoding::for_bom(bytes)) {
        ([0xff, 0xfe, 0, 0, ..], _) => wide(u32::from_le_bytes),
        ([0, 0, 0xfe, 0xff, ..], _) => wide(u32::from_be_bytes),
        (_, Some((encoding, _))) => encoding.decode_with_bom_removal(bytes),
        _ if zeros_at(1) > bytes.len() / 4 => UTF_16LE.decode_with_bom_removal(bytes),
        _ if zeros_at(0) > bytes.len() / 4 => UTF_16BE.decode_with_bom_removal(bytes),
        _ if is_utf8(bytes) => UTF_8.decode_with_bom_removal(bytes),
        _ => {
            reading = Reading::Guessed;
            WINDOWS_1252.decode_with_bom_removal(bytes)
        }
    };
    // Files that were joined keep their byte order marks, and DOS ends a file with a Ctrl-Z.
    let text = text
        .trim_end_matches(['\0', '\x1a'])
        .replace('\u{feff}', "");
    let is_damaged = has_errors || text.contains('\0');
    (
        text,
        if is_damaged {
            Reading::Damaged
        } else {
            reading
        },
    )
}

/// Whether `bytes` are mostly UTF-8. V4L2 may cut a name in the middle of a character, so bad
/// sequences are allowed if the good characters beyond ASCII outnumber them.
fn is_utf8(bytes: &[u8]) -> bool {
    let count = |(good, bad), chunk: std::str::Utf8Chunk<'_>| {
        let letters = chunk
            .valid()
            .chars()
            .filter(|letter| !letter.is_ascii())
            .count();
        (
            good + letters,
            bad + usize::from(!chunk.invalid().is_empty()),
        )
    };
    let (good, bad) = bytes.utf8_chunks().fold((0, 0), count);
    bad == 0 || good > bad
}
