// SPDX-License-Identifier: GPL-2.0

//! Cuts a stream into the messages of FUSE, in which the guest's kernel asks the host for shared files.
//!
//! They have a connection of their own beside the link, so that nothing holds them up.

use std::io::{self, Read};

/// The most bytes of a file that one message reads or writes.
pub const MOST_DATA: u32 = 128 << 10;
/// The most bytes in a message, with its headers.
pub const MOST_BYTES: usize = MOST_DATA as usize + 4096;

/// Reads one request or reply into `buffer`. Both begin with their length.
pub fn read_message<'a>(
    stream: &mut impl Read,
    buffer: &'a mut [u8; MOST_BYTES],
) -> io::Result<&'a [u8]> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    buffer[..4].copy_from_slice(&length);
    let length = u32::from_le_bytes(length) as usize;
    stream.read_exact(
        buffer
            .get_mut(4..length)
            .ok_or(io::ErrorKind::InvalidData)?,
    )?;
    Ok(&buffer[..length])
}
