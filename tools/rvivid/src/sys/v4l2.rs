// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for the ioctls of a video node, which feeds and `rvivid clone` use.

mod types;

pub use types::*;

use super::ioctl;
use rustix::{
    io::{retry_on_intr, Errno, Result},
    ioctl::opcode::{read, read_write, write},
};
use std::{fs::File, io, marker::PhantomData, os::unix::fs::OpenOptionsExt, path::Path};
use zerocopy::{transmute, FromBytes, FromZeros};

/// An ioctl whose argument is a `T`, and holds no pointer that the kernel follows.
pub struct Request<T>(u32, PhantomData<T>);

macro_rules! requests {
    ($($name:ident = $code:ident($number:literal, $argument:ty);)*) => {
        $(pub const $name: Request<$argument> = Request($code::<$argument>(b'V', $number), PhantomData);)*
    };
}

requests! {
    QUERYCAP = read(0, v4l2_capability);
    ENUM_FMT = read_write(2, v4l2_fmtdesc);
    REQBUFS = read_write(8, v4l2_requestbuffers);
    STREAMON = write(18, u32);
    G_PARM = read_write(21, v4l2_streamparm);
    ENUMINPUT = read_write(26, v4l2_input);
    QUERYMENU = read_write(37, v4l2_querymenu);
    G_INPUT = read(38, u32);
    ENUM_FRAMESIZES = read_write(74, v4l2_frmsizeenum);
    ENUM_FRAMEINTERVALS = read_write(75, v4l2_frmivalenum);
    G_DV_TIMINGS = read_write(88, v4l2_dv_timings);
    DQEVENT = read(89, v4l2_event);
    SUBSCRIBE_EVENT = write(90, v4l2_event_subscription);
    G_SELECTION = read_write(94, v4l2_selection);
    QUERY_EXT_CTRL = read_write(103, v4l2_query_ext_ctrl);
}

/// A name in one of the structures.
pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into()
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
    pub fn ask<T: FromBytes>(&self, request: Request<T>, fill: impl FnOnce(&mut T)) -> Result<T> {
        let mut argument = T::new_zeroed();
        fill(&mut argument);
        // SAFETY: The request has the size of `T`, and touches nothing but its argument.
        unsafe { self.ioctl(request.0, &mut argument) }?;
        Ok(argument)
    }

    /// Reads the current format for the buffer type `kind`. One of several planes has the lines of its first
    /// plane, and the bytes of all.
    pub fn format(&self, kind: u32) -> Result<v4l2_pix_format> {
        let mut format = v4l2_format::new_zeroed();
        format.type_ = kind;
        // SAFETY: G_FMT takes a format, and the only pointers in a format are null.
        unsafe { self.exchange(4, &mut format) }?;
        if kind != V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE {
            return Ok(format.pix);
        }
        let planar: v4l2_pix_format_mplane = transmute!(format.pix);
        let planes = planar.plane_fmt.iter().take(planar.num_planes.into());
        Ok(v4l2_pix_format {
            bytesperline: planar.plane_fmt[0].bytesperline,
            sizeimage: planes.fold(0, |sum, plane| plane.sizeimage.saturating_add(sum)),
            colorspace: planar.colorspace,
            ycbcr_enc: planar.ycbcr_enc.into(),
            quantization: planar.quantization.into(),
            xfer_func: planar.xfer_func.into(),
            ..format.pix
        })
    }

    /// Reads a control. `payload` receives the value of a control that has a payload, and must be
    /// empty for any other. Of the result, a control that is not of 64 bits sets only the lower half.
    pub fn control(&self, id: u32, payload: &mut [u8]) -> Result<i64> {
        let mut control = v4l2_ext_control::new_zeroed();
        control.id = id;
        if !payload.is_empty() {
            control.size = payload.len().try_into().map_err(|_| Errno::TOOBIG)?;
            control.value64 = payload.as_mut_ptr() as _;
        }
        let mut controls = v4l2_ext_controls::new_zeroed();
        controls.count = 1;
        controls.controls = (&raw mut control) as _;
        // SAFETY: G_EXT_CTRLS takes this type. It leads to one control, and that to `size` bytes.
        unsafe { self.exchange(71, &mut controls) }?;
        Ok(control.value64)
    }

    /// Queues the first `bytes` of `memory` on an output node of rvivid, and dequeues the buffer
    /// again. That needs no wait, as rvivid is done with the buffer at once.
    pub fn send(&self, memory: &[u8], bytes: u32) -> Result<()> {
        let mut buffer = v4l2_buffer {
            type_: V4L2_BUF_TYPE_VIDEO_OUTPUT,
            memory: V4L2_MEMORY_USERPTR,
            bytesused: bytes,
            userptr: memory.as_ptr() as _,
            length: memory.len().try_into().map_err(|_| Errno::TOOBIG)?,
            ..FromZeros::new_zeroed()
        };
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
        // SAFETY: The request is the one that the caller answers for.
        unsafe { self.ioctl(read_write::<T>(b'V', number), argument) }
    }

    /// # Safety
    ///
    /// `request` takes a `T`, and whatever that points at may be used as the request does.
    unsafe fn ioctl<T>(&self, request: u32, argument: &mut T) -> Result<()> {
        // SAFETY: The caller answers for the argument.
        retry_on_intr(|| unsafe { ioctl(&self.0, request, (&raw mut *argument).cast()) })
    }
}
