// SPDX-License-Identifier: GPL-2.0

//! H.264 streams with what x264 never writes: fields, cyclic numbering, restarts, and no stated limits.
//!
//! Their pictures are grey and 16 by 32 pixels, so that they need next to no data.

use crate::Clip;
use codec::video::Codec;

#[derive(Default)]
pub struct Bits(Vec<bool>);

impl Bits {
    pub fn number(&mut self, width: u32, value: u32) -> &mut Self {
        self.0
            .extend((0..width).rev().map(|bit| (value >> bit) & 1 != 0));
        self
    }

    fn codes(&mut self, values: &[u32]) -> &mut Self {
        for value in values {
            self.number(2 * (value + 1).ilog2() + 1, value + 1);
        }
        self
    }

    fn signed(&mut self, value: i32) -> &mut Self {
        self.codes(&[2 * value.unsigned_abs() - u32::from(value > 0)])
    }

    pub fn bytes(&self) -> Vec<u8> {
        let byte = |bits: &[bool]| {
            bits.iter()
                .fold(0, |high, &low| (high << 1) | u8::from(low))
                << (8 - bits.len())
        };
        self.0.chunks(8).map(byte).collect()
    }

    fn unit(&mut self, header: u8) -> Vec<u8> {
        let mut unit = vec![0, 0, 0, 1, header];
        for byte in self.number(1, 1).bytes() {
            unit.extend((byte <= 3 && unit.ends_with(&[0, 0])).then_some(3));
            unit.push(byte);
        }
        unit
    }
}

/// Each of `pictures` is a letter and the place where it is shown. `I` is an IDR picture, `b` is no
/// reference, and `R` is a P-frame that restarts the numbering.
fn stream(is_cyclic: bool, has_fields: bool, pictures: &[(char, i32)]) -> Clip {
    let mut sequence = Bits::default();
    sequence
        .number(24, 0x4d_001e)
        .codes(&[0, 0, is_cyclic.into()]);
    match is_cyclic {
        // The steps between references are 6 and 4 by turns.
        true => sequence
            .number(1, 0)
            .signed(-4)
            .signed(1)
            .codes(&[2])
            .signed(6)
            .signed(4),
        false => sequence.codes(&[0]),
    };
    sequence
        .codes(&[2])
        .number(1, 0)
        .codes(&[0, 0])
        .number(5, 0b00100);
    let mut file = sequence.unit(0x67);
    file.extend(
        Bits::default()
            .codes(&[0, 0])
            .number(2, 0)
            .codes(&[0, 0, 0])
            .number(3, 0)
            .codes(&[0, 0, 0])
            .number(3, 0)
            .unit(0x68),
    );

    let mut references = 0;
    for &(letter, place) in pictures {
        references *= u32::from(letter != 'I');
        let fields: &[u32] = if has_fields { &[0b10, 0b11] } else { &[0] };
        for &field in fields {
            let (letter, mut slice) = (
                if (letter, field) == ('I', 0b11) {
                    'P'
                } else {
                    letter
                },
                Bits::default(),
            );
            let kind = match letter {
                'I' => 2,
                'b' => 1,
                _ => 0,
            };
            slice
                .codes(&[0, kind, 0])
                .number(4, references % 16)
                .number(1 + u32::from(has_fields), field);
            slice.codes(if letter == 'I' { &[0] } else { &[] });
            match is_cyclic {
                true => slice.signed(place),
                false => slice.number(4, (2 * place as u32 + (field & 1)) % 16),
            };
            // What follows is the lists, the marking, the quantiser and the macroblocks.
            let macroblocks = 2 - u32::from(has_fields);
            let header = match letter {
                'I' => (0..macroblocks)
                    .fold(slice.number(2, 0).signed(0), |slice, _| {
                        slice.codes(&[3, 0, 0, 0])
                    })
                    .unit(0x65),
                'b' => slice.number(4, 0b1000).codes(&[0, macroblocks]).unit(0x01),
                'R' => slice.number(3, 1).codes(&[5, 0, 0, macroblocks]).unit(0x41),
                _ => slice.number(3, 0).codes(&[0, macroblocks]).unit(0x41),
            };
            file.extend(header);
        }
        references = if letter == 'R' {
            1
        } else {
            references + u32::from(letter != 'b')
        };
    }
    Clip::probed(Codec::H264, &file)
}

pub fn all() -> Vec<Clip> {
    let groups = |count| {
        (0..count).flat_map(|group| {
            [
                ('P', 3 * group + 3),
                ('b', 3 * group + 1),
                ('b', 3 * group + 2),
            ]
        })
    };
    let plain = Vec::from_iter([('I', 0)].into_iter().chain(groups(20)));
    let restarted = [&plain[..7], &[('R', 7)], &plain[1..7]].concat();
    // Here the places are corrections to the cycle.
    let cyclic = [
        vec![('I', 0)],
        [('P', 0), ('b', 0), ('b', 2), ('P', 0), ('b', 2)].repeat(10),
    ]
    .concat();
    vec![
        stream(false, false, &plain),
        stream(false, true, &plain),
        stream(false, false, &restarted),
        stream(true, false, &cyclic),
        stream(true, true, &cyclic),
        stream(false, false, &[('I', 3), ('b', 1), ('b', 2), ('P', 4)]),
    ]
}

#[test]
#[ignore = "needs ffmpeg"]
fn written_streams_have_the_pictures_of_ffprobe() {
    let counts = Vec::from_iter(all().iter().map(|clip| clip.checked().len()));
    assert_eq!(counts, [61, 61, 14, 51, 51, 4]);
}
