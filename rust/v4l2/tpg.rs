// SPDX-License-Identifier: GPL-2.0

//! The kernel's test pattern generator. A `Generator` draws one format into the `Plane` of a
//! buffer, and checks first that the picture fits.
//!
//! C header: `include/media/tpg/v4l2-tpg.h`

use crate::{
    bindings,
    buffer::{
        Plane,
        MAX_PLANES, //
    },
    format::{
        Field,
        Format,
        FourCc,
        Image,
        Size, //
    },
    support::strings, //
};
use core::{
    ops::Range,
    ptr, //
};
use kernel::{
    error::to_result,
    prelude::*,
    types::Opaque, //
};

/// A few of the pixel formats that can be drawn, one of each family.
pub const FORMATS: [FourCc; 8] = [
    FourCc::YUYV,
    FourCc::UYVY,
    FourCc::NV12,
    FourCc::YU12,
    FourCc::RGB24,
    FourCc::XR24,
    FourCc::GREY,
    FourCc::BGGR8,
];

/// The distance of a label from the top left corner, in pixels.
const MARGIN: u32 = 16;
const LETTER_HEIGHT: u32 = 16;

/// Whether a [`Generator`] can draw this pixel format.
pub fn can_draw(fourcc: FourCc) -> Result<bool> {
    let raw = KBox::new(Opaque::<bindings::tpg_data>::zeroed(), GFP_KERNEL_ACCOUNT)?;
    // SAFETY: The structure is ours, and the function only stores numbers in it.
    Ok(unsafe { bindings::tpg_s_fourcc(raw.get(), fourcc.0) })
}

/// The names of the patterns, in the order of [`Picture::pattern`].
pub fn patterns() -> impl Iterator<Item = &'static CStr> {
    // SAFETY: This is a constant list that ends in a null, in a module that we depend on.
    unsafe { strings((&raw const bindings::tpg_pattern_strings).cast()) }
}

/// What to draw. Values out of range mean the nearest bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Picture {
    /// An index into [`patterns`].
    pub pattern: u32,
    /// The brightness, where 128 is neutral.
    pub brightness: u8,
    /// The contrast, where 128 is neutral.
    pub contrast: u8,
    /// The saturation, where 128 is neutral.
    pub saturation: u8,
    /// The shift of the hue, from -128 to 128.
    pub hue: i16,
    /// Whether left and right are swapped.
    pub mirrored: bool,
    /// Whether top and bottom are swapped.
    pub upside_down: bool,
    /// How fast the pattern moves sideways: from -3, fast to the left, to 3, fast to the right.
    pub horizontal_speed: i32,
    /// How fast the pattern moves vertically: from -3, fast upwards, to 3, fast downwards.
    pub vertical_speed: i32,
}

impl Picture {
    /// Colour bars that stand still, with neutral settings.
    pub const BARS: Self = Self {
        pattern: bindings::TPG_PAT_75_COLORBAR,
        brightness: 128,
        contrast: 128,
        saturation: 128,
        hue: 0,
        mirrored: false,
        upside_down: false,
        horizontal_speed: 0,
        vertical_speed: 0,
    };
    /// A picture that is all black.
    pub const BLACK: Self = Self {
        pattern: bindings::TPG_PAT_BLACK,
        ..Self::BARS
    };

    /// Whether every frame is the same: the pattern does not move, and is not noise.
    pub fn is_still(&self) -> bool {
        self.horizontal_speed == 0
            && self.vertical_speed == 0
            && self.pattern < bindings::TPG_PAT_NOISE
    }
}

/// Draws pictures of one format.
///
/// # Invariants
///
/// `raw` is allocated and set up, and draws each plane within as many bytes as `planes` has for it.
/// Those that the format lacks are empty.
///
/// # Examples
///
/// ```
/// use v4l2::buffer::Plane;
/// use v4l2::tpg::{Generator, Picture};
///
/// fn paint(generator: &mut Generator, picture: &Picture, frame: u32, to: &mut Plane<'_>) -> Result {
///     generator.prepare(picture, frame);
///     generator.draw(to)?;
///     generator.label(to, c"rehearsal")
/// }
/// ```
#[doc(alias = "tpg_data")]
pub struct Generator {
    raw: KBox<Opaque<bindings::tpg_data>>,
    planes: [Range<usize>; MAX_PLANES],
}

// SAFETY: The generator owns all that it points at.
unsafe impl Send for Generator {}

impl Generator {
    /// Makes a generator. The format must be one that it [`can_draw`], with whole frames and not
    /// single fields. Its width and height must be even, and from 16 to 16384.
    pub fn new(format: &Format) -> Result<Self> {
        Self::for_image(&Image::new(*format)?)
    }

    /// Whether a generator can draw pictures of this size.
    pub fn fits(size: Size) -> bool {
        [size.width, size.height]
            .iter()
            .all(|side| (16..=16_384).contains(side) && side % 2 == 0)
    }

    /// Like [`Generator::new`], for lines that may be padded. The padding is not drawn in.
    pub fn for_image(image: &Image) -> Result<Self> {
        let format = image.format();
        let Size { width, height } = format.size;
        let is_whole = matches!(format.field, Field::Progressive | Field::Interlaced);
        if !Self::fits(format.size) || !is_whole {
            return Err(EINVAL);
        }
        let raw = KBox::new(Opaque::<bindings::tpg_data>::zeroed(), GFP_KERNEL_ACCOUNT)?;
        let tpg = raw.get();
        // SAFETY: The name is a string, and the result is null or a font built into the kernel.
        if let Some(font) = unsafe { bindings::find_font(c"VGA8x16".as_char_ptr()).as_ref() } {
            // SAFETY: That font has the size which the generator expects, and is never freed.
            unsafe { bindings::tpg_set_font(font.data) };
        }
        // SAFETY: The structure is ours, and this only stores numbers in it.
        unsafe { bindings::tpg_init(tpg, width, height) };
        // SAFETY: The structure is initialised. The function takes any code, and only stores numbers.
        if !unsafe { bindings::tpg_s_fourcc(tpg, format.fourcc.0) } {
            return Err(EINVAL);
        }
        // SAFETY: `tpg_s_fourcc` has succeeded, so the factors that this divides by are not zero.
        unsafe { bindings::tpg_reset_source(tpg, width, height, format.field as u32) };
        // SAFETY: Nothing else refers to the structure.
        let data = unsafe { &mut *tpg };
        // The generator indexes its tables with these, which the invariant of `Colorimetry` allows.
        data.colorspace = format.colorimetry.colorspace;
        data.ycbcr_enc = format.colorimetry.encoding;
        data.quantization = format.colorimetry.quantization;
        data.xfer_func = format.colorimetry.transfer;
        let planes = Self::lay_out(data, image)?;
        // SAFETY: The structure is set up, and its lines get the width of the picture. A failure
        // leaves nothing to free.
        to_result(unsafe { bindings::tpg_alloc(tpg, width) })?;
        // INVARIANT: `lay_out` has checked the planes.
        Ok(Self { raw, planes })
    }

    /// Gives a new generator the strides of `image`, and returns the byte range of each plane.
    /// Fails with `EINVAL` if the two disagree about the planes.
    fn lay_out(data: &mut bindings::tpg_data, image: &Image) -> Result<[Range<usize>; MAX_PLANES]> {
        let unpadded = data.bytesperline;
        // Unless the planes are separate, the stride of the first sets them all.
        for (index, lines) in (0..data.buffers).zip(image.planes()) {
            // SAFETY: The structure is set up, and has this plane.
            unsafe { bindings::rust_v4l2_tpg_s_bytesperline(data, index, lines.stride) };
        }
        let mut lines = image.planes();
        let mut planes = [0..0, 0..0, 0..0];
        for ((index, plane), length) in (0..).zip(&mut planes).zip(unpadded) {
            // SAFETY: The structure is set up. A plane that it lacks has no size.
            let size = unsafe { bindings::rust_v4l2_tpg_calc_plane_size(data, index) };
            match lines.next() {
                None if size == 0 => {}
                Some(lines)
                    if lines.stride >= length
                        && lines.stride.checked_mul(lines.count) == Some(size) =>
                {
                    *plane = lines.offset as usize..lines.offset as usize + size as usize;
                }
                _ => return Err(EINVAL),
            }
        }
        Ok(planes)
    }

    /// The index of each plane, and the address in `buffer` at which to draw it.
    fn starts(&self, buffer: &mut Plane<'_>) -> Result<impl Iterator<Item = (u32, *mut u8)>> {
        let mut starts = [None; MAX_PLANES];
        for (start, plane) in starts
            .iter_mut()
            .zip(&self.planes)
            .filter(|(_, plane)| !plane.is_empty())
        {
            *start = Some(buffer.writable(plane.start, plane.len())?);
        }
        Ok((0..).zip(starts.into_iter().flatten()))
    }

    /// Gets ready to draw `picture` as it has moved by frame number `frame`. That takes a while
    /// the first time, and after a change of colours.
    pub fn prepare(&mut self, picture: &Picture, frame: u32) {
        self.set_colours(picture);
        self.set_movement(picture, frame);
        // The generator works out its lines when it first needs them. This is the one exported call
        // that makes it do so without drawing.
        let mut unused = [[ptr::null_mut(); 2]; bindings::TPG_MAX_PLANES as usize];
        // SAFETY: The generator is allocated by the type invariant, and `&mut self` makes it ours
        // alone. The array has room for every plane. The null address is only stored there, since
        // a whole frame needs no offset for its second field.
        unsafe {
            bindings::tpg_calc_text_basep(self.raw.get(), unused.as_mut_ptr(), 0, ptr::null_mut())
        };
    }

    fn data(&mut self) -> &mut bindings::tpg_data {
        // SAFETY: The structure is initialised by the type invariant. C keeps no pointer to it between
        // calls, so `&mut self` makes this the only way to it.
        unsafe { &mut *self.raw.get() }
    }

    fn set_colours(&mut self, picture: &Picture) {
        let data = self.data();
        let pattern = picture.pattern.min(bindings::TPG_PAT_NOISE);
        // SAFETY: The reference is valid. The generator switches on the pattern, which has just been
        // cut to the last that there is.
        unsafe { bindings::rust_v4l2_tpg_s_pattern(data, pattern) };
        // SAFETY: The reference is valid. The generator takes any byte for the first three, and clamps
        // the hue before it indexes its table of sines.
        unsafe {
            bindings::rust_v4l2_tpg_s_brightness(data, picture.brightness);
            bindings::rust_v4l2_tpg_s_contrast(data, picture.contrast);
            bindings::rust_v4l2_tpg_s_saturation(data, picture.saturation);
            bindings::rust_v4l2_tpg_s_hue(data, picture.hue);
        }
    }

    fn set_movement(&mut self, picture: &Picture, frame: u32) {
        let data = self.data();
        let mode = |speed: i32| bindings::TPG_MOVE_NONE.saturating_add_signed(speed.clamp(-3, 3));
        // SAFETY: The reference is valid, and the function only stores flags.
        unsafe { bindings::rust_v4l2_tpg_s_hflip(data, picture.mirrored) };
        data.vflip = picture.upside_down;
        data.mv_hor_mode = mode(picture.horizontal_speed);
        data.mv_vert_mode = mode(picture.vertical_speed);
        // SAFETY: The reference is valid, and both modes are among the seven that the function knows.
        unsafe { bindings::tpg_update_mv_step(data) };
        // A step is the movement in one field, which is half a frame. The generator takes any offset
        // modulo the side before it indexes its lines.
        let offset = |step: c_int, side: u32| {
            (2 * u64::from(step.unsigned_abs()) * u64::from(frame))
                .checked_rem(side.into())
                .unwrap_or(0) as c_int
        };
        data.mv_hor_count = offset(data.mv_hor_step, data.src_width);
        data.mv_vert_count = offset(data.mv_vert_step, data.src_height);
    }

    /// Draws the picture. Fails if the buffer is too small.
    pub fn draw(&mut self, plane: &mut Plane<'_>) -> Result {
        for (index, start) in self.starts(plane)? {
            // SAFETY: The generator is allocated, and `&mut self` makes it ours alone. By the type
            // invariant it draws this plane within the bytes that `starts` has found writable.
            unsafe { bindings::tpg_fill_plane_buffer(self.raw.get(), 0, index, start) };
        }
        Ok(())
    }

    /// Writes one line of text in the top left corner. Fails if the buffer is too small.
    pub fn label(&mut self, plane: &mut Plane<'_>, text: &CStr) -> Result {
        let (tpg, margin) = (self.raw.get(), MARGIN as c_int);
        let mut planes = [[ptr::null_mut(); 2]; bindings::TPG_MAX_PLANES as usize];
        for (index, start) in self.starts(plane)? {
            // SAFETY: `tpg` is set up and exclusively ours, and the array has room for its planes.
            unsafe { bindings::tpg_calc_text_basep(tpg, planes.as_mut_ptr(), index, start) };
        }
        // SAFETY: The loop has given each plane a start that is writable for all of its lines. The
        // text ends in a NUL, and the function clips it to the picture, whether that is flipped or not.
        unsafe {
            bindings::tpg_gen_text(tpg, planes.as_mut_ptr(), margin, margin, text.as_char_ptr())
        };
        Ok(())
    }

    /// The lines that a label may change in the picture that is prepared.
    pub fn label_lines(&self) -> Range<u32> {
        // SAFETY: The structure is set up, and changing it takes `&mut self`.
        let data = unsafe { &*self.raw.get() };
        let top = if data.vflip {
            data.src_height.saturating_sub(MARGIN + LETTER_HEIGHT)
        } else {
            MARGIN
        };
        top..top + LETTER_HEIGHT
    }
}

impl Drop for Generator {
    fn drop(&mut self) {
        // SAFETY: `raw` is allocated by the type invariant.
        unsafe { bindings::tpg_free(self.raw.get()) };
    }
}
