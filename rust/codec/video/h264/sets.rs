// SPDX-License-Identifier: GPL-2.0

//! Reads and keeps the parameter sets of sequences and pictures: sections 7.3.2.1, 7.3.2.2 and E.1.

use crate::video::{
    bits::Bits,
    picture::{
        ALIGNMENT,
        NOT_420, //
    },
    Colours,
    Error,
    Matrix,
    Parameters, //
};
use camera_model::{
    Allocator,
    Rectangle,
    Size, //
};

const SEQUENCE_SETS: u32 = 32;
const PICTURE_SETS: u32 = 256;
/// The most frames that a decoder has to keep.
const MAX_FRAMES: u32 = 16;
/// The standard allows a longer cycle, which would make each set a kilobyte.
const MAX_CYCLE: usize = 16;
const BASELINE: u32 = 66;
/// The profiles whose sets say what their pixels are.
const HIGH_PROFILES: [u32; 13] = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];

/// How a sequence numbers its pictures in the order of showing: `pic_order_cnt_type` and its fields.
#[derive(Clone, Copy)]
pub(super) enum Numbering {
    /// Each slice has this many low bits of the number.
    Explicit(u32),
    /// The numbers follow a cycle, and slices may have corrections to that.
    Cyclic(Cycle),
    /// Pictures are shown as they are coded.
    AsCoded,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Cycle {
    pub(super) has_corrections: bool,
    pub(super) non_reference: i32,
    pub(super) top_to_bottom: i32,
    /// The step to each reference frame of the cycle. The first `length` are in use.
    pub(super) steps: [i32; MAX_CYCLE],
    pub(super) length: u32,
}

/// A sequence parameter set.
#[derive(Clone, Copy)]
pub(super) struct Sequence {
    pub(super) parameters: Parameters,
    pub(super) reordered: u32,
    pub(super) has_chroma: bool,
    pub(super) frame_number_bits: u32,
    pub(super) numbering: Numbering,
    pub(super) allows_gaps: bool,
    pub(super) may_have_fields: bool,
}

/// What a slice header needs of a picture parameter set.
#[derive(Clone, Copy)]
pub(super) struct PictureSet {
    sequence: u8,
    pub(super) has_bottom_order: bool,
    /// The usual length of each list of references.
    pub(super) references: [u32; 2],
    /// Whether P slices have weights, and whether B slices do.
    pub(super) has_weights: [bool; 2],
    pub(super) has_redundancy: bool,
}

/// The latest set with each id. One that could not be read leaves its error, for the slices that need it.
pub(super) struct Sets<A: Allocator> {
    sequences: A::Slice<Result<Sequence, Error>>,
    pictures: A::Slice<Result<PictureSet, Error>>,
}

pub(super) const MISSING: Error = Error::Damaged("a slice comes before its parameter sets");

fn store<T: Copy>(
    sets: &mut [Result<T, Error>],
    id: u32,
    set: Result<T, Error>,
) -> Result<(), Error> {
    *sets.get_mut(id as usize).ok_or(MISSING)? = set;
    set.map(drop)
}

impl<A: Allocator> Sets<A> {
    pub(super) fn new() -> Result<Self, A::Error> {
        Ok(Self {
            sequences: A::allocate(SEQUENCE_SETS as usize, Err(MISSING))?,
            pictures: A::allocate(PICTURE_SETS as usize, Err(MISSING))?,
        })
    }

    /// The picture parameter set with this id, and the sequence that it belongs to.
    pub(super) fn get(&self, id: u32) -> Result<(PictureSet, &Sequence), Error> {
        let picture = (*self.pictures.get(id as usize).ok_or(MISSING)?)?;
        let sequence = self
            .sequences
            .get(usize::from(picture.sequence))
            .ok_or(MISSING)?;
        Ok((picture, sequence.as_ref().map_err(|error| *error)?))
    }

    pub(super) fn read_sequence(&mut self, bits: &mut Bits<'_>) -> Result<(), Error> {
        let [profile, _constraints, level] = [bits.number(8)?, bits.number(8)?, bits.number(8)?];
        let id = bits.code_up_to(SEQUENCE_SETS - 1)?;
        store(
            &mut self.sequences,
            id,
            Sequence::read(bits, profile, level),
        )
    }

    pub(super) fn read_picture(&mut self, bits: &mut Bits<'_>) -> Result<(), Error> {
        let id = bits.code_up_to(PICTURE_SETS - 1)?;
        store(&mut self.pictures, id, PictureSet::read(bits))
    }
}

impl Sequence {
    fn read(bits: &mut Bits<'_>, profile: u32, level: u32) -> Result<Self, Error> {
        let has_chroma = !HIGH_PROFILES.contains(&profile) || read_pixels(bits)?;
        let frame_number_bits = bits.code_up_to(12)? + 4;
        let numbering = Numbering::read(bits)?;
        let (references, allows_gaps) = (bits.code_up_to(MAX_FRAMES)?, bits.flag()?);
        let (across, down) = (bits.code_up_to(1 << 16)? + 1, bits.code_up_to(1 << 16)? + 1);
        let may_have_fields = !bits.flag()?;
        bits.skip(1 + u32::from(may_have_fields))?;

        // With fields, heights are counted within one field.
        let fields = 1 + u32::from(may_have_fields);
        let coded = Size::new(across * ALIGNMENT, down * fields * ALIGNMENT);
        let mut parameters = Parameters::new(coded, 0, Colours::default())?;
        if bits.flag()? {
            let unit = 1 + u32::from(has_chroma);
            parameters.visible = read_cropping(bits, coded, Size::new(unit, unit * fields))?;
        }
        let mut limits = None;
        if bits.flag()? {
            parameters.colours = read_colours(bits)?;
            limits = read_limits(bits)?;
        }
        // A stream that states no limits may use all that its level allows.
        let most = (level_macroblocks(level) / (across * down * fields)).min(MAX_FRAMES);
        let keeps_order = profile == BASELINE || matches!(numbering, Numbering::AsCoded);
        let (reordered, kept) = limits.unwrap_or((if keeps_order { 0 } else { most }, most));
        parameters.buffers = kept.max(references) + 1;
        Ok(Self {
            parameters,
            reordered,
            has_chroma,
            frame_number_bits,
            numbering,
            allows_gaps,
            may_have_fields,
        })
    }
}

/// `MaxDpbMbs` from table A-1: how many macroblocks of decoded frames a decoder of this level holds.
fn level_macroblocks(level: u32) -> u32 {
    match level {
        ..=10 => 396,
        11 => 900,
        12..=20 => 2376,
        21 => 4752,
        22..=30 => 8100,
        31 => 18_000,
        32 => 20_480,
        33..=41 => 32_768,
        42 => 34_816,
        43..=50 => 110_400,
        51..=52 => 184_320,
        53.. => 696_320,
    }
}

/// Reads the fields that only the high profiles have. Returns whether pictures have colour.
fn read_pixels(bits: &mut Bits<'_>) -> Result<bool, Error> {
    let chroma = bits.code_up_to(3)?;
    if chroma > 1 || [bits.code()?, bits.code()?] != [0, 0] {
        return Err(NOT_420);
    }
    bits.skip(1)?;
    if bits.flag()? {
        for length in [16, 16, 16, 16, 16, 16, 64, 64] {
            // A list is coded as differences, and ends early at a value of 0.
            let (is_present, mut value) = (bits.flag()?, 8u8);
            for _ in 0..length {
                if is_present && value != 0 {
                    value = value.wrapping_add(bits.signed_code()? as u8);
                }
            }
        }
    }
    Ok(chroma == 1)
}

impl Numbering {
    fn read(bits: &mut Bits<'_>) -> Result<Self, Error> {
        match bits.code_up_to(2)? {
            0 => Ok(Self::Explicit(bits.code_up_to(12)? + 4)),
            1 => {
                let mut cycle = Cycle {
                    has_corrections: !bits.flag()?,
                    non_reference: bits.signed_code()?,
                    top_to_bottom: bits.signed_code()?,
                    length: bits.code()?,
                    ..Cycle::default()
                };
                let steps = cycle.steps.get_mut(..cycle.length as usize);
                for step in steps.ok_or(Error::Unsupported(
                    "a cycle of more than 16 reference frames",
                ))? {
                    *step = bits.signed_code()?;
                }
                Ok(Self::Cyclic(cycle))
            }
            _ => Ok(Self::AsCoded),
        }
    }
}

fn read_cropping(bits: &mut Bits<'_>, coded: Size, unit: Size) -> Result<Rectangle, Error> {
    let mut cut = |side: u32, unit: u32| {
        let (before, after) = (bits.code_up_to(side)? * unit, bits.code_up_to(side)? * unit);
        let rest = side.checked_sub(before + after).filter(|&rest| rest != 0);
        Ok((
            before as i32,
            rest.ok_or(Error::Damaged("a picture is cropped to nothing"))?,
        ))
    };
    let ((left, width), (top, height)) = (
        cut(coded.width, unit.width)?,
        cut(coded.height, unit.height)?,
    );
    Ok(Rectangle::new(left, top, Size::new(width, height)))
}

/// Reads the video usability information as far as the colours.
fn read_colours(bits: &mut Bits<'_>) -> Result<Colours, Error> {
    const OWN_ASPECT_RATIO: u32 = 255;
    if bits.flag()? && bits.number(8)? == OWN_ASPECT_RATIO {
        bits.skip(32)?;
    }
    bits.skip_optional(1)?;
    if !bits.flag()? {
        return Ok(Colours::default());
    }
    bits.skip(3)?;
    let is_full_range = bits.flag()?;
    // The primaries and the transfer function come before the matrix.
    let matrix = match bits
        .flag()?
        .then(|| bits.number(24))
        .transpose()?
        .map(|codes| codes as u8)
    {
        Some(1) => Some(Matrix::Bt709),
        Some(5 | 6) => Some(Matrix::Bt601),
        Some(9) => Some(Matrix::Bt2020),
        _ => None,
    };
    Ok(Colours {
        matrix,
        is_full_range,
    })
}

/// Reads the rest of it. Returns `max_num_reorder_frames` and `max_dec_frame_buffering`, if it has them.
fn read_limits(bits: &mut Bits<'_>) -> Result<Option<(u32, u32)>, Error> {
    let has_chroma_places = bits.flag()?;
    bits.skip_codes(2 * u32::from(has_chroma_places))?;
    bits.skip_optional(65)?;
    let has_buffer_model = skip_buffer_model(bits)? | skip_buffer_model(bits)?;
    bits.skip(1 + u32::from(has_buffer_model))?;
    if !bits.flag()? {
        return Ok(None);
    }
    bits.skip(1)?;
    bits.skip_codes(4)?;
    Ok(Some((
        bits.code_up_to(MAX_FRAMES)?,
        bits.code_up_to(MAX_FRAMES)?,
    )))
}

/// Skips `hrd_parameters` and the flag before them. Returns whether they were there.
fn skip_buffer_model(bits: &mut Bits<'_>) -> Result<bool, Error> {
    if !bits.flag()? {
        return Ok(false);
    }
    let count = bits.code_up_to(31)? + 1;
    bits.skip(8)?;
    for _ in 0..count {
        bits.skip_codes(2)?;
        bits.skip(1)?;
    }
    bits.skip(20).map(|()| true)
}

impl PictureSet {
    fn read(bits: &mut Bits<'_>) -> Result<Self, Error> {
        let sequence = bits.code_up_to(SEQUENCE_SETS - 1)? as u8;
        let (_is_cabac, has_bottom_order) = (bits.flag()?, bits.flag()?);
        if bits.code()? != 0 {
            return Err(Error::Unsupported("slice groups"));
        }
        let references = [bits.code_up_to(31)? + 1, bits.code_up_to(31)? + 1];
        let has_weights = [bits.flag()?, bits.number(2)? == 1];
        bits.skip_codes(3)?;
        bits.skip(2)?;
        Ok(Self {
            sequence,
            has_bottom_order,
            references,
            has_weights,
            has_redundancy: bits.flag()?,
        })
    }
}
