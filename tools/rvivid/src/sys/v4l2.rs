// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for the ioctls of a video node, which feeds and `rvivid clone` use.
//!
//! `build.rs` generates the structures and constants from the kernel's headers.

#[allow(
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    dead_code,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals
)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/videodev2.rs"));
}

pub use generated::*;

use nix::{
    errno::Errno, libc, request_code_read, request_code_readwrite, request_code_write, Result,
};
use std::{
    fs::File,
    io,
    marker::PhantomData,
    os::{fd::AsRawFd, unix::fs::OpenOptionsExt},
    path::Path,
};

/// An ioctl whose argument is a `T`, and holds no pointer that the kernel follows.
pub struct Request<T>(libc::c_ulong, PhantomData<T>);

macro_rules! requests {
    ($($name:ident = $code:ident($number:literal, $argument:ty);)*) => {
        $(pub const $name: Request<$argument> = Request($code!(b'V', $number, size_of::<$argument>()), PhantomData);)*
    };
}

requests! {
    QUERYCAP = request_code_read(0, v4l2_capability);
    ENUM_FMT = request_code_readwrite(2, v4l2_fmtdesc);
    REQBUFS = request_code_readwrite(8, v4l2_requestbuffers);
    STREAMON = request_code_write(18, u32);
    G_PARM = request_code_readwrite(21, v4l2_streamparm);
    ENUMINPUT = request_code_readwrite(26, v4l2_input);
    QUERYMENU = request_code_readwrite(37, v4l2_querymenu);
    G_INPUT = request_code_read(38, u32);
    ENUM_FRAMESIZES = request_code_readwrite(74, v4l2_frmsizeenum);
    ENUM_FRAMEINTERVALS = request_code_readwrite(75, v4l2_frmivalenum);
    G_DV_TIMINGS = request_code_readwrite(88, v4l2_dv_timings);
    DQEVENT = request_code_read(89, v4l2_event);
    SUBSCRIBE_EVENT = request_code_write(90, v4l2_event_subscription);
    G_SELECTION = request_code_readwrite(94, v4l2_selection);
    QUERY_EXT_CTRL = request_code_readwrite(103, v4l2_query_ext_ctrl);
}

/// Defines methods that each read one member of a union. The members must consist of integers.
macro_rules! members {
    ($($owner:ident.$name:ident: $member:ty = $($path:ident).+;)*) => {
        $(impl $owner {
            pub fn $name(&self) -> $member {
                // SAFETY: These structures start out as zeros, so all their bytes are initialised,
                // and any bytes are valid integers.
                unsafe { self.$($path).+ }
            }
        })*
    };
}

members! {
    v4l2_format.plain: v4l2_pix_format = fmt.pix;
    v4l2_format.multiplanar: v4l2_pix_format_mplane = fmt.pix_mp;
    v4l2_pix_format.encoding: u32 = __bindgen_anon_1.ycbcr_enc;
    v4l2_pix_format_mplane.encoding: u8 = __bindgen_anon_1.ycbcr_enc;
    v4l2_streamparm.capture: v4l2_captureparm = parm.capture;
    v4l2_frmsizeenum.discrete: v4l2_frmsize_discrete = __bindgen_anon_1.discrete;
    v4l2_frmsizeenum.stepwise: v4l2_frmsize_stepwise = __bindgen_anon_1.stepwise;
    v4l2_frmivalenum.stepwise: v4l2_frmival_stepwise = __bindgen_anon_1.stepwise;
    v4l2_querymenu.name: [u8; 32] = __bindgen_anon_1.name;
    v4l2_querymenu.number: i64 = __bindgen_anon_1.value;
    v4l2_dv_timings.bt: v4l2_bt_timings = __bindgen_anon_1.bt;
    v4l2_event.data: [u8; 64] = u.data;
    v4l2_ext_control.narrow: i32 = __bindgen_anon_1.value;
    v4l2_ext_control.wide: i64 = __bindgen_anon_1.value64;
}

impl v4l2_format {
    /// The size, the code and the colours of a format in either API, with the bytes of all its planes.
    pub fn as_one_plane(&self) -> v4l2_pix_format {
        if self.type_ != V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE {
            return self.plain();
        }
        let format = self.multiplanar();
        let mut plain = v4l2_pix_format {
            width: format.width,
            height: format.height,
            pixelformat: format.pixelformat,
            sizeimage: format.plane_fmt.iter().map(|plane| plane.sizeimage).sum(),
            colorspace: format.colorspace,
            quantization: format.quantization.into(),
            ..Default::default()
        };
        plain.__bindgen_anon_1.ycbcr_enc = format.encoding().into();
        plain
    }
}

/// An open video node.
pub struct Node(pub File);

impl Node {
    /// Opens a node for ioctls only. It is non-blocking, so none of them waits.
    pub fn open(path: &Path) -> io::Result<Self> {
        File::options()
            .read(true)
            .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
            .open(path)
            .map(Self)
    }

    /// Makes an ioctl. `fill` sets up the argument, which starts as zeros. Returns the argument as
    /// the driver has left it.
    pub fn ask<T: Default>(&self, request: Request<T>, fill: impl FnOnce(&mut T)) -> Result<T> {
        let mut argument = T::default();
        fill(&mut argument);
        // SAFETY: The request has the size of `T`, and touches nothing but its argument.
        unsafe { self.ioctl(request.0, &mut argument) }?;
        Ok(argument)
    }

    /// Reads the current format for the buffer type `kind`.
    pub fn format(&self, kind: u32) -> Result<v4l2_format> {
        let mut format = v4l2_format {
            type_: kind,
            ..Default::default()
        };
        // SAFETY: G_FMT takes a format, and the only pointers in a format are null.
        unsafe { self.exchange(4, &mut format) }?;
        Ok(format)
    }

    /// Reads a control. `payload` receives the value of a control that has a payload, and must be
    /// empty for any other.
    pub fn control(&self, id: u32, payload: &mut [u8]) -> Result<v4l2_ext_control> {
        let mut control = v4l2_ext_control {
            id,
            ..Default::default()
        };
        if !payload.is_empty() {
            control.size = payload.len().try_into().map_err(|_| Errno::E2BIG)?;
            control.__bindgen_anon_1.p_u8 = payload.as_mut_ptr();
        }
        let mut controls = v4l2_ext_controls {
            count: 1,
            controls: &mut control,
            ..Default::default()
        };
        // SAFETY: G_EXT_CTRLS takes this type. It leads to one control, and that to `size` bytes.
        unsafe { self.exchange(71, &mut controls) }?;
        Ok(control)
    }

    /// Queues the first `bytes` of `memory` on an output node of rvivid, and dequeues the buffer
    /// again. That needs no wait, as rvivid is done with the buffer at once.
    pub fn send(&self, memory: &[u8], bytes: u32) -> Result<()> {
        let mut buffer = v4l2_buffer {
            type_: V4L2_BUF_TYPE_VIDEO_OUTPUT,
            memory: V4L2_MEMORY_USERPTR,
            bytesused: bytes,
            length: memory.len().try_into().map_err(|_| Errno::E2BIG)?,
            ..Default::default()
        };
        buffer.m.userptr = memory.as_ptr() as _;
        for number in [15, 17] {
            // SAFETY: QBUF and DQBUF take a buffer, and an output buffer is only read.
            unsafe { self.exchange(number, &mut buffer) }?;
        }
        Ok(())
    }

    /// Makes the ioctl with this number, which both reads and writes its argument.
    ///
    /// # Safety
    ///
    /// That ioctl takes a `T`, and whatever that points at may be used as the ioctl does.
    unsafe fn exchange<T>(&self, number: u8, argument: &mut T) -> Result<()> {
        let request = request_code_readwrite!(b'V', number, size_of::<T>());
        // SAFETY: The request is the one that the caller answers for.
        unsafe { self.ioctl(request, argument) }
    }

    /// # Safety
    ///
    /// `request` takes a `T`, and whatever that points at may be used as the request does.
    unsafe fn ioctl<T>(&self, request: libc::c_ulong, argument: &mut T) -> Result<()> {
        loop {
            // SAFETY: The descriptor is open, and the caller answers for the argument.
            match Errno::result(unsafe {
                libc::ioctl(self.0.as_raw_fd(), request, &raw mut *argument)
            }) {
                Err(Errno::EINTR) => {}
                result => return result.map(drop),
            }
        }
    }
}
