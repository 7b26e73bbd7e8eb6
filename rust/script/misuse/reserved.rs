// SPDX-License-Identifier: GPL-2.0

//! The fields that the kernel's documentation requires an application to set to zero.

use crate::call::Call;
use core::ops::Range;

/// No such field lies beyond this many bytes of an argument.
pub const ARGUMENT_BYTES: usize = 256;

/// The numbers of some ioctls, the size of their argument, and the place and the name of a field in it. A 32-bit
/// program's `v4l2_buffer` has another size, and is not judged.
#[rustfmt::skip]
const FIELDS: [(&[u8], usize, Range<usize>, &str); 10] = [
    (&[8], 20, 17..20, "v4l2_requestbuffers.reserved"),
    (&[9, 15, 17], 88, 76..80, "v4l2_buffer.reserved2"),
    (&[16], 64, 20..64, "v4l2_exportbuffer.reserved"),
    (&[22], 204, 28..44, "v4l2_captureparm.reserved"),
    (&[74], 44, 36..44, "v4l2_frmsizeenum.reserved"),
    (&[75], 52, 44..52, "v4l2_frmivalenum.reserved"),
    (&[90], 32, 12..32, "v4l2_event_subscription.reserved"),
    (&[92], 256, 236..256, "v4l2_create_buffers.reserved"),
    (&[94, 95], 64, 28..64, "v4l2_selection.reserved"),
    (&[98], 148, 8..16, "v4l2_enum_dv_timings.reserved"),
];

fn fields_of(call: Call) -> impl Iterator<Item = (usize, Range<usize>, &'static str)> {
    let is_of_call =
        move |numbers: &[u8]| numbers.iter().any(|&number| call == Call::Ioctl(number));
    let all = FIELDS.into_iter();
    all.filter_map(move |(numbers, size, place, name)| {
        is_of_call(numbers).then_some((size, place, name))
    })
}

/// The offset of the first such field in `argument` that is not zero.
pub(super) fn find_rubbish(call: Call, size: usize, argument: &[u8]) -> Option<u32> {
    let has_rubbish = |place: &Range<usize>| {
        let bytes = argument.get(place.clone()).unwrap_or_default();
        bytes.iter().any(|&byte| byte != 0)
    };
    let (_, place, _) =
        fields_of(call).find(|(own, place, _)| *own == size && has_rubbish(place))?;
    Some(place.start as u32)
}

/// The name of the field at `offset` in the argument of `call`.
pub fn field_name(call: Call, offset: u32) -> Option<&'static str> {
    let (.., name) = fields_of(call).find(|(_, place, _)| place.start == offset as usize)?;
    Some(name)
}
