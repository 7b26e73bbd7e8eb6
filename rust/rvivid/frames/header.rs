// SPDX-License-Identifier: GPL-2.0

//! What a metadata node says about a frame: one `struct uvc_meta_buf` with a UVC payload header.
//!
//! `Frames::finish` sends one after each frame that it delivers, if the camera has that node.

use v4l2::{
    buffer::{
        Buffers,
        Stamp, //
    },
    format::Field, //
};

/// The length of the payload header, including the length byte itself and the flags.
const LENGTH: u8 = 12;
/// The flags of every header: end of frame, has a presentation time, has a clock reference, and end
/// of header.
const FLAGS: u8 = 0x02 | 0x04 | 0x08 | 0x80;
const FLAG_ERROR: u8 = 0x40;

/// Fills and delivers a metadata buffer that describes `frame`, if one is queued.
pub(super) fn send(buffers: &Buffers, frame: Stamp) {
    // The camera's clock counts microseconds. The USB frame number counts milliseconds in 11 bits.
    let clock = ((frame.timestamp / 1000) as u32).to_le_bytes();
    let bus_frame = (frame.timestamp / 1_000_000 % 2048) as u16;
    // The lowest flag is UVC's frame id, which toggles with each frame.
    let flags = FLAGS | (frame.sequence % 2) as u8 | if frame.error { FLAG_ERROR } else { 0 };
    let fields: [&[u8]; 6] = [
        &frame.timestamp.to_ne_bytes(),
        &bus_frame.to_ne_bytes(),
        &[LENGTH, flags],
        &clock,
        &clock,
        &bus_frame.to_le_bytes(),
    ];
    let stamp = Stamp {
        field: Field::Progressive,
        bytes: 0,
        error: false,
        last: false,
        ..frame
    };
    if buffers.claim(stamp) {
        buffers.finish(|plane, stamp| {
            for field in fields {
                stamp.error |= plane.write(stamp.bytes as usize, field).is_err();
                stamp.bytes += field.len() as u32;
            }
        });
    }
}
