// SPDX-License-Identifier: GPL-2.0

//! Works out each picture's order count, which says where it is shown: section 8.2.1.
//!
//! The counts of a valid stream fit 32 bits. Those of any other wrap.

use super::{
    sets::{
        Cycle,
        Numbering,
        Sequence, //
    },
    slice::Slice, //
};

/// What the next picture's count is derived from.
#[derive(Default)]
pub(super) struct Counter {
    /// How many times the numbering has restarted. All pictures before a restart are shown first.
    restarts: u64,
    /// The count of the latest reference picture, or of its top field.
    reference_count: i32,
    /// The `frame_num` of the latest reference picture.
    reference_frame: u32,
    /// The `frame_num` of the latest picture, as if it never wrapped.
    frame: u32,
}

impl Counter {
    /// Whether a reference picture is missing before the one that `slice` begins.
    pub(super) fn misses_reference(&self, slice: &Slice, sequence: &Sequence) -> bool {
        let step = slice
            .identity
            .frame_number
            .wrapping_sub(self.reference_frame);
        !sequence.allows_gaps && step % (1 << sequence.frame_number_bits) > 1
    }

    /// Takes the first slice of the next frame or field, and returns the key by which that is shown.
    pub(super) fn advance(&mut self, slice: &Slice, sequence: &Sequence) -> (u64, i32) {
        let identity = slice.identity;
        if identity.idr.is_some() {
            self.restart(0);
        }
        let step =
            identity.frame_number.wrapping_sub(self.frame) % (1 << sequence.frame_number_bits);
        self.frame = self.frame.wrapping_add(step);
        let (top, to_bottom) = match sequence.numbering {
            Numbering::Explicit(width) => (nearest(self.reference_count, identity.order, width), 0),
            Numbering::Cyclic(cycle) => {
                let expected = expected(&cycle, self.frame, identity.is_reference);
                (expected.wrapping_add(identity.order), cycle.top_to_bottom)
            }
            Numbering::AsCoded => (0, 0),
        };
        let bottom = top
            .wrapping_add(to_bottom)
            .wrapping_add(identity.bottom_order);
        let count = match identity.is_bottom {
            None => top.min(bottom),
            Some(false) => top,
            Some(true) => bottom,
        };
        if slice.restarts {
            self.restart(if slice.is_field() {
                0
            } else {
                top.wrapping_sub(count)
            });
            return (self.restarts, 0);
        }
        if identity.is_reference {
            (self.reference_count, self.reference_frame) = (top, identity.frame_number);
        } else {
            // Decoding may have started here, and this number is one more than the reference picture's.
            self.reference_frame = identity.frame_number.wrapping_sub(1);
        }
        (self.restarts, count)
    }

    fn restart(&mut self, reference_count: i32) {
        *self = Self {
            restarts: self.restarts.wrapping_add(1),
            reference_count,
            ..Self::default()
        };
    }
}

/// The count that has these `width` low bits, and is nearest to `before`. Half-way counts as ahead.
fn nearest(before: i32, low: i32, width: u32) -> i32 {
    let (period, ahead) = (1 << width, low.wrapping_sub(before).rem_euclid(1 << width));
    before.wrapping_add(if ahead > period / 2 {
        ahead - period
    } else {
        ahead
    })
}

/// The count that a cycle gives the picture with this number.
fn expected(cycle: &Cycle, frame: u32, is_reference: bool) -> i32 {
    let sum = |count: u32| {
        cycle
            .steps
            .iter()
            .take(count as usize)
            .fold(0i32, |sum, &step| sum.wrapping_add(step))
    };
    let references = frame.saturating_sub(u32::from(!is_reference));
    let turns = references.checked_div(cycle.length).unwrap_or(0) as i32;
    let within = sum(references.checked_rem(cycle.length).unwrap_or(0));
    let count = turns.wrapping_mul(sum(cycle.length)).wrapping_add(within);
    count.wrapping_add(if is_reference { 0 } else { cycle.non_reference })
}
