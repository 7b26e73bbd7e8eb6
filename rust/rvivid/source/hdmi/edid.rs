// SPDX-License-Identifier: GPL-2.0

//! The EDID that the HDMI input starts with: a base block, and a CTA-861 extension that lists the
//! commonest modes. Programs can replace it with `VIDIOC_S_EDID`.

use v4l2::timings::EdidBlock;

pub(super) fn default() -> [EdidBlock; 2] {
    let base = block(&[
        // The header, the maker "LNX", no product or serial number, made in 2026, EDID 1.3.
        &[0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00],
        &[0x31, 0xd8, 0, 0, 0, 0, 0, 0, 0, 36, 1, 3],
        // Digital, 96 by 54 cm, gamma 2.2, RGB with the primaries of sRGB.
        &[0x80, 96, 54, 120, 0x0e],
        &[0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54],
        // Of the established timings only 640x480p60, and no standard timings.
        &[0x20, 0, 0],
        &[1; 16],
        // The preferred timing, 1920x1080p60.
        &[
            0x02, 0x3a, 0x80, 0x18, 0x71, 0x38, 0x2d, 0x40, 0x58, 0x2c, 0x45, 0x00,
        ],
        &[0xc0, 0x1c, 0x32, 0, 0, 0x1e],
        // The limits: 24 to 60 Hz, 15 to 135 kHz, 600 MHz.
        &[0, 0, 0, 0xfd, 0, 24, 60, 15, 135, 60, 0],
        b"\n      ",
        // The name, an unused descriptor, and one extension.
        &[0, 0, 0, 0xfc, 0],
        b"rvivid\n      ",
        &[0, 0, 0, 0x10],
        &[0; 14],
        &[1],
    ]);

    // The video identification codes of the signal's first modes.
    let codes = [1, 2, 17, 4, 19, 62, 16, 31, 34, 32, 5, 20, 95, 97];
    // HDMI at address 1.0.0.0, HDMI Forum up to 600 MHz, and selectable RGB quantization.
    let hdmi = [0x65, 0x03, 0x0c, 0x00, 0x10, 0x00];
    let forum = [0x67, 0xd8, 0x5d, 0xc4, 1, 120, 0x80, 0];
    let capabilities = [0xe2, 0x00, 0x4a];
    let end = 5 + codes.len() + hdmi.len() + forum.len() + capabilities.len();
    let header = [0x02, 3, end as u8, 0x80, 0x40 | codes.len() as u8];
    [
        base,
        block(&[&header, &codes, &hdmi, &forum, &capabilities]),
    ]
}

/// Makes one EDID block: `parts` one after another, padded with zeros, and then the checksum.
fn block(parts: &[&[u8]]) -> EdidBlock {
    let mut block = [0u8; 128];
    let [data @ .., checksum] = &mut block;
    for (to, &byte) in data.iter_mut().zip(parts.iter().copied().flatten()) {
        *to = byte;
        *checksum = checksum.wrapping_sub(byte);
    }
    block
}
