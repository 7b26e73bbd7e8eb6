// SPDX-License-Identifier: GPL-2.0

//! The constants and structures of `linux/videodev2.h` that the command uses, as all 64-bit targets lay them out.
//!
//! A union is reduced to the member that we use, and `_rest` stands for the fields that we do not.

#![allow(non_camel_case_types)]

use zerocopy::{FromBytes, IntoBytes};

const _: () = assert!(size_of::<usize>() == 8);

pub const V4L2_BUF_TYPE_META_CAPTURE: u32 = 13;
pub const V4L2_BUF_TYPE_VIDEO_CAPTURE: u32 = 1;
pub const V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE: u32 = 9;
pub const V4L2_BUF_TYPE_VIDEO_OUTPUT: u32 = 2;
pub const V4L2_CAP_DEVICE_CAPS: u32 = 0x80000000;
pub const V4L2_CAP_EXT_PIX_FORMAT: u32 = 0x200000;
pub const V4L2_CAP_IO_MC: u32 = 0x20000000;
pub const V4L2_CAP_META_CAPTURE: u32 = 0x800000;
pub const V4L2_CAP_TIMEPERFRAME: u32 = 0x1000;
pub const V4L2_CAP_VIDEO_CAPTURE: u32 = 0x1;
pub const V4L2_CAP_VIDEO_CAPTURE_MPLANE: u32 = 0x1000;
pub const V4L2_CAP_VIDEO_M2M: u32 = 0x8000;
pub const V4L2_CAP_VIDEO_M2M_MPLANE: u32 = 0x4000;
pub const V4L2_COLORSPACE_BT2020: u32 = 10;
pub const V4L2_COLORSPACE_DCI_P3: u32 = 12;
pub const V4L2_COLORSPACE_JPEG: u32 = 7;
pub const V4L2_COLORSPACE_REC709: u32 = 3;
pub const V4L2_COLORSPACE_SMPTE240M: u32 = 2;
pub const V4L2_CTRL_FLAG_DISABLED: u32 = 0x1;
pub const V4L2_CTRL_FLAG_HAS_PAYLOAD: u32 = 0x100;
pub const V4L2_CTRL_FLAG_NEXT_COMPOUND: u32 = 0x40000000;
pub const V4L2_CTRL_FLAG_NEXT_CTRL: u32 = 0x80000000;
pub const V4L2_CTRL_FLAG_WRITE_ONLY: u32 = 0x40;
pub const V4L2_DV_FL_REDUCED_BLANKING: u32 = 0x1;
pub const V4L2_DV_FL_REDUCED_FPS: u32 = 0x4;
pub const V4L2_EVENT_CTRL: u32 = 3;
pub const V4L2_EVENT_SUB_FL_SEND_INITIAL: u32 = 0x1;
pub const V4L2_FRMIVAL_TYPE_DISCRETE: u32 = 1;
pub const V4L2_FRMIVAL_TYPE_STEPWISE: u32 = 3;
pub const V4L2_FRMSIZE_TYPE_DISCRETE: u32 = 1;
pub const V4L2_FRMSIZE_TYPE_STEPWISE: u32 = 3;
pub const V4L2_MEMORY_USERPTR: u32 = 2;
pub const V4L2_QUANTIZATION_DEFAULT: u32 = 0;
pub const V4L2_QUANTIZATION_FULL_RANGE: u32 = 1;
pub const V4L2_SEL_TGT_CROP: u32 = 0;
pub const V4L2_SEL_TGT_CROP_BOUNDS: u32 = 2;
pub const V4L2_YCBCR_ENC_601: u32 = 1;
pub const V4L2_YCBCR_ENC_709: u32 = 2;
pub const V4L2_YCBCR_ENC_BT2020: u32 = 6;
pub const V4L2_YCBCR_ENC_BT2020_CONST_LUM: u32 = 7;
pub const V4L2_YCBCR_ENC_DEFAULT: u32 = 0;
pub const V4L2_YCBCR_ENC_SMPTE240M: u32 = 8;
pub const V4L2_YCBCR_ENC_XV709: u32 = 4;

macro_rules! structures {
    ($($(#[$more:meta])* $name:ident { $($field:ident: $type:ty),* })*) => {$(
        #[derive(Clone, Copy, FromBytes)]
        #[repr(C)]
        $(#[$more])*
        pub struct $name {
            $(pub $field: $type),*
        }
    )*};
}

structures! {
    v4l2_capability {
        driver: [u8; 16], card: [u8; 32], bus_info: [u8; 32],
        version: u32, capabilities: u32, device_caps: u32, _rest: [u32; 3]
    }
    v4l2_input { index: u32, name: [u8; 32], _kind: [u32; 3], std: u64, _rest: [u32; 5] }
    v4l2_fmtdesc { index: u32, type_: u32, flags: u32, description: [u8; 32], pixelformat: u32, _rest: [u32; 4] }
    v4l2_fract { numerator: u32, denominator: u32 }
    /// `sizes` begins with a width and a height, or has the least, the most and the step of each.
    v4l2_frmsizeenum { index: u32, pixel_format: u32, type_: u32, sizes: [u32; 6], _rest: [u32; 2] }
    v4l2_frmivalenum {
        index: u32, pixel_format: u32, width: u32, height: u32,
        type_: u32, intervals: [v4l2_fract; 3], _rest: [u32; 2]
    }
    v4l2_streamparm { type_: u32, capability: u32, _mode: u32, timeperframe: v4l2_fract, _rest: [u32; 46] }
    v4l2_selection {
        type_: u32, target: u32, _flags: u32,
        left: i32, top: i32, width: u32, height: u32, _rest: [u32; 9]
    }

    v4l2_format { type_: u32, _padding: u32, pix: v4l2_pix_format }
    #[derive(IntoBytes)]
    v4l2_pix_format {
        width: u32, height: u32, pixelformat: u32, field: u32,
        bytesperline: u32, sizeimage: u32, colorspace: u32, _flags: [u32; 2],
        ycbcr_enc: u32, quantization: u32, xfer_func: u32, _rest: [u32; 38]
    }
    v4l2_pix_format_mplane {
        _as_in_pix: [u32; 4], colorspace: u32, plane_fmt: [v4l2_plane_pix_format; 8], num_planes: u8, _flags: u8,
        ycbcr_enc: u8, quantization: u8, xfer_func: u8, _rest: [u8; 15]
    }
    v4l2_plane_pix_format { sizeimage: u32, bytesperline: u32, _rest: [u32; 3] }
    #[repr(packed)]
    v4l2_dv_timings {
        _type: u32, width: u32, height: u32, interlaced: u32, _polarities: u32, pixelclock: u64,
        hfrontporch: u32, hsync: u32, hbackporch: u32, vfrontporch: u32, vsync: u32, vbackporch: u32,
        il_vfrontporch: u32, il_vsync: u32, il_vbackporch: u32, _standards: u32, flags: u32, _rest: [u32; 15]
    }

    v4l2_requestbuffers { count: u32, type_: u32, memory: u32, _rest: [u32; 2] }
    v4l2_buffer {
        _index: u32, type_: u32, bytesused: u32, _frame: [u32; 12],
        memory: u32, userptr: usize, length: u32, _rest: [u32; 2]
    }

    v4l2_query_ext_ctrl {
        id: u32, type_: u32, name: [u8; 32], minimum: i64, maximum: i64, step: u64, default_value: i64,
        flags: u32, elem_size: u32, _elems: u32, nr_of_dims: u32, dims: [u32; 4], _rest: [u32; 32]
    }
    v4l2_querymenu { id: u32, index: u32, name: [u8; 32], _rest: u32 }
    /// `value64` is also the address of a payload.
    #[repr(packed)]
    v4l2_ext_control { id: u32, size: u32, _reserved: u32, value64: i64 }
    v4l2_ext_controls { _which: u32, count: u32, _results: [u32; 3], controls: usize }

    v4l2_event_subscription { type_: u32, id: u32, flags: u32, _rest: [u32; 5] }
    v4l2_event { _type: u64, data: [u32; 16], _rest: [u32; 16] }
}

impl v4l2_querymenu {
    /// The item of an integer menu, which lies where a name would.
    pub fn number(&self) -> i64 {
        i64::read_from_prefix(&self.name).map_or(0, |(number, _)| number)
    }
}
