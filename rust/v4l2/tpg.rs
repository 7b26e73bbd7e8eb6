// SPDX-License-Identifier: GPL-2.0

//! The kernel's test pattern generator.
//!
//! C header: `include/media/tpg/v4l2-tpg.h`

use crate::{
    bindings,
    buffer::Plane,
    format::{
        Field,
        Format,
        FourCc,
        Image,
        Size, //
    },
    support::strings, //
};
use core::ptr;
use kernel::{
    error::to_result,
    prelude::*,
    types::Opaque, //
};

/// The pixel formats that can be drawn. Each keeps all its planes in one buffer.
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

/// The names of the patterns, in the order of [`Picture::pattern`].
pub fn patterns() -> impl Iterator<Item = &'static CStr> {
    // SAFETY: This is a constant list that ends in a null, in a module that we depend on.
    unsafe { strings((&raw const bindings::tpg_pattern_strings).cast()) }
}

/// What to draw. Values out of range mean the nearest bound.
#[derive(Clone, Copy, Debug)]
pub struct Picture {
    /// An index into [`patterns`].
    pub pattern: u32,
    /// 128 is neutral.
    pub brightness: u8,
    /// 128 is neutral.
    pub contrast: u8,
    /// 128 is neutral.
    pub saturation: u8,
    /// From -128 to 128.
    pub hue: i16,
    /// Whether left and right are swapped.
    pub mirrored: bool,
    /// Whether top and bottom are swapped.
    pub upside_down: bool,
    /// From -3, fast to the left, to 3.
    pub horizontal_speed: i32,
    /// From -3, fast upwards, to 3.
    pub vertical_speed: i32,
}

/// Draws pictures of one format.
///
/// # Invariants
///
/// `raw` is allocated and set up for a format of which a picture takes `bytes` bytes.
pub struct Generator {
    raw: KBox<Opaque<bindings::tpg_data>>,
    bytes: usize,
}

// SAFETY: The generator owns all that it points at.
unsafe impl Send for Generator {}

impl Generator {
    /// A generator for a whole-frame format in [`FORMATS`], with even sides from 16 to 8192.
    pub fn new(format: &Format) -> Result<Self> {
        Self::for_image(&Image::new(*format)?)
    }

    /// Like [`Generator::new`], for lines that may be padded. The padding is not drawn in.
    pub fn for_image(image: &Image) -> Result<Self> {
        let format = image.format();
        let Size { width, height } = format.size;
        let is_drawable = |side: u32| (16..=8192).contains(&side) && side % 2 == 0;
        let is_whole = matches!(format.field, Field::Progressive | Field::Interlaced);
        if !FORMATS.contains(&format.fourcc)
            || !is_drawable(width)
            || !is_drawable(height)
            || !is_whole
        {
            return Err(EINVAL);
        }
        let raw = KBox::new(Opaque::<bindings::tpg_data>::zeroed(), GFP_KERNEL_ACCOUNT)?;
        let tpg = raw.get();
        // SAFETY: `tpg` is ours, and its lines are allocated as wide as the picture. A failure
        // leaves nothing to free. Fonts are built into the kernel, so the pointer stays valid. The
        // stride of an `Image` is no less than a line, and too small for the sizes to overflow.
        let bytes = unsafe {
            if let Some(font) = bindings::find_font(c"VGA8x16".as_char_ptr()).as_ref() {
                bindings::tpg_set_font(font.data);
            }
            bindings::tpg_init(tpg, width, height);
            to_result(bindings::tpg_alloc(tpg, width))?;
            bindings::tpg_s_fourcc(tpg, format.fourcc.0);
            bindings::tpg_reset_source(tpg, width, height, format.field as u32);
            bindings::rust_v4l2_tpg_s_bytesperline(tpg, image.layout().bytes_per_line);
            (0..bindings::TPG_MAX_PLANES)
                .map(|plane| bindings::rust_v4l2_tpg_calc_plane_size(tpg, plane) as usize)
                .sum()
        };
        // INVARIANT: `bytes` is the generator's own sum of its planes.
        Ok(Self { raw, bytes })
    }

    /// Gets ready to draw `picture` as it has moved by frame number `frame`. That takes a while
    /// the first time, and after a change of colours.
    pub fn prepare(&mut self, picture: &Picture, frame: u32) {
        let mut unused = [[ptr::null_mut(); 2]; bindings::TPG_MAX_PLANES as usize];
        let tpg = self.raw.get();
        let mode = |speed: i32| bindings::TPG_MOVE_NONE.saturating_add_signed(speed.clamp(-3, 3));
        // A step is the movement in one field, which is half a frame.
        let offset = |step: c_int, side: u32| {
            (2 * u64::from(step.unsigned_abs()) * u64::from(frame))
                .checked_rem(side.into())
                .unwrap_or(0) as c_int
        };
        // SAFETY: `tpg` is set up and exclusively ours, and every value is within its range. The
        // last call only notes the buffer's address; it is made because it works out the lines.
        unsafe {
            bindings::rust_v4l2_tpg_s_pattern(tpg, picture.pattern.min(bindings::TPG_PAT_NOISE));
            bindings::rust_v4l2_tpg_s_brightness(tpg, picture.brightness);
            bindings::rust_v4l2_tpg_s_contrast(tpg, picture.contrast);
            bindings::rust_v4l2_tpg_s_saturation(tpg, picture.saturation);
            bindings::rust_v4l2_tpg_s_hue(tpg, picture.hue);
            bindings::rust_v4l2_tpg_s_hflip(tpg, picture.mirrored);
            (*tpg).vflip = picture.upside_down;
            (*tpg).mv_hor_mode = mode(picture.horizontal_speed);
            (*tpg).mv_vert_mode = mode(picture.vertical_speed);
            bindings::tpg_update_mv_step(tpg);
            (*tpg).mv_hor_count = offset((*tpg).mv_hor_step, (*tpg).src_width);
            (*tpg).mv_vert_count = offset((*tpg).mv_vert_step, (*tpg).src_height);
            bindings::tpg_calc_text_basep(tpg, unused.as_mut_ptr(), 0, ptr::null_mut());
        }
    }

    /// Draws the picture. Fails if the buffer is too small.
    pub fn draw(&mut self, plane: &mut Plane<'_>) -> Result {
        let start = plane.writable(self.bytes)?;
        // SAFETY: The generator is set up and exclusively ours, and the picture fits the buffer.
        unsafe { bindings::tpg_fillbuffer(self.raw.get(), 0, 0, start) };
        Ok(())
    }

    /// Writes one line of text in the top left corner. Fails if the buffer is too small.
    pub fn label(&mut self, plane: &mut Plane<'_>, text: &CStr) -> Result {
        const MARGIN: c_int = 16;
        let mut start = plane.writable(self.bytes)?;
        let tpg = self.raw.get();
        let mut planes = [[ptr::null_mut(); 2]; bindings::TPG_MAX_PLANES as usize];
        // SAFETY: `tpg` is set up and exclusively ours. The planes follow each other within
        // `bytes`, those that the format lacks have no size, and the text is clipped to the
        // picture.
        unsafe {
            for index in 0..bindings::TPG_MAX_PLANES {
                let size = bindings::rust_v4l2_tpg_calc_plane_size(tpg, index) as usize;
                if size != 0 {
                    bindings::tpg_calc_text_basep(tpg, planes.as_mut_ptr(), index, start);
                    start = start.add(size);
                }
            }
            bindings::tpg_gen_text(tpg, planes.as_mut_ptr(), MARGIN, MARGIN, text.as_char_ptr());
        }
        Ok(())
    }
}

impl Drop for Generator {
    fn drop(&mut self) {
        // SAFETY: `raw` is allocated by the type invariant.
        unsafe { bindings::tpg_free(self.raw.get()) };
    }
}
