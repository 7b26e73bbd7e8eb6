// SPDX-License-Identifier: GPL-2.0

//! Reads a slice header as far as its marking of references: section 7.3.3.

use super::sets::{
    Numbering,
    Sequence,
    Sets, //
};
use crate::video::{
    bits::Bits,
    Error,
    Kind, //
};
use camera_model::Allocator;

/// The fields that all slices of one frame or field share.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Identity {
    pub(super) frame_number: u32,
    /// For a field: whether it is the bottom one.
    pub(super) is_bottom: Option<bool>,
    pub(super) is_reference: bool,
    /// The `idr_pic_id` of an IDR picture.
    pub(super) idr: Option<u32>,
    /// The low bits of the picture's number, or the correction to its cycle.
    pub(super) order: i32,
    /// What is added to that for the bottom field of a frame.
    pub(super) bottom_order: i32,
}

#[derive(Clone, Copy)]
pub(super) struct Slice {
    pub(super) identity: Identity,
    pub(super) kind: Kind,
    first_macroblock: u32,
    pub(super) is_redundant: bool,
    /// Whether the picture drops all references and restarts the numbering, as an IDR picture does.
    pub(super) restarts: bool,
}

impl Slice {
    pub(super) fn read<'a, A: Allocator>(
        bits: &mut Bits<'_>,
        is_idr: bool,
        is_reference: bool,
        sets: &'a Sets<A>,
    ) -> Result<(Self, &'a Sequence), Error> {
        let first_macroblock = bits.code()?;
        let (kind, lists) = match bits.code_up_to(9)? % 5 {
            0 | 3 => (Kind::Predicted, 1),
            1 => (Kind::Bidirectional, 2),
            _ => (Kind::Key, 0),
        };
        let (set, sequence) = sets.get(bits.code()?)?;
        let mut identity = Identity {
            frame_number: bits.number(sequence.frame_number_bits)?,
            is_reference,
            ..Identity::default()
        };
        if sequence.may_have_fields && bits.flag()? {
            identity.is_bottom = Some(bits.flag()?);
        }
        identity.idr = is_idr.then(|| bits.code()).transpose()?;
        let order = match sequence.numbering {
            Numbering::Explicit(width) => Some(bits.number(width)? as i32),
            Numbering::Cyclic(cycle) if cycle.has_corrections => Some(bits.signed_code()?),
            Numbering::Cyclic(_) | Numbering::AsCoded => None,
        };
        identity.order = order.unwrap_or(0);
        if order.is_some() && set.has_bottom_order && identity.is_bottom.is_none() {
            identity.bottom_order = bits.signed_code()?;
        }
        let is_redundant = set.has_redundancy && bits.code()? != 0;

        bits.skip(u32::from(kind == Kind::Bidirectional))?;
        let references = read_lists(bits, set.references, lists)?;
        if let ([true, _], Kind::Predicted) | ([_, true], Kind::Bidirectional) =
            (set.has_weights, kind)
        {
            skip_weights(bits, references, sequence.has_chroma)?;
        }
        let slice = Self {
            identity,
            kind,
            first_macroblock,
            is_redundant,
            restarts: is_reference && !is_idr && read_marking(bits)?,
        };
        Ok((slice, sequence))
    }

    pub(super) fn is_field(&self) -> bool {
        self.identity.is_bottom.is_some()
    }

    /// Whether this is a further slice of the frame or field that began with `first`.
    pub(super) fn continues(&self, first: &Self) -> bool {
        // Where two streams have been joined, two pictures may have the same identity.
        self.identity == first.identity && self.first_macroblock != first.first_macroblock
    }

    /// Whether this begins the second field of the frame whose first field began with `first`.
    pub(super) fn completes(&self, first: &Self) -> bool {
        let number = if first.restarts {
            0
        } else {
            first.identity.frame_number
        };
        self.is_field()
            && self.identity.is_bottom != first.identity.is_bottom
            && self.identity.frame_number == number
    }
}

/// Reads the lengths of the `lists` of references, and skips the changes to their order. Returns how many
/// references they have together.
fn read_lists(bits: &mut Bits<'_>, usual: [u32; 2], lists: usize) -> Result<u32, Error> {
    const END: u32 = 3;
    let (has_own_lengths, mut references) = (lists != 0 && bits.flag()?, 0);
    for usual in usual.into_iter().take(lists) {
        references += if has_own_lengths {
            bits.code_up_to(31)? + 1
        } else {
            usual
        };
    }
    for _ in 0..lists {
        let has_changes = bits.flag()?;
        while has_changes && bits.code_up_to(END)? != END {
            bits.skip_codes(1)?;
        }
    }
    Ok(references)
}

fn skip_weights(bits: &mut Bits<'_>, references: u32, has_chroma: bool) -> Result<(), Error> {
    bits.skip_codes(1 + u32::from(has_chroma))?;
    for _ in 0..references {
        if bits.flag()? {
            bits.skip_codes(2)?;
        }
        if has_chroma && bits.flag()? {
            bits.skip_codes(4)?;
        }
    }
    Ok(())
}

/// Reads each `memory_management_control_operation`. Returns whether one drops all references.
fn read_marking(bits: &mut Bits<'_>) -> Result<bool, Error> {
    let (has_operations, mut restarts) = (bits.flag()?, false);
    if !has_operations {
        return Ok(false);
    }
    loop {
        match bits.code_up_to(6)? {
            0 => return Ok(restarts),
            5 => restarts = true,
            3 => bits.skip_codes(2)?,
            _ => bits.skip_codes(1)?,
        }
    }
}
