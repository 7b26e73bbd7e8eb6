// SPDX-License-Identifier: GPL-2.0

//! Offering memory to a node plane by plane, with whatever lengths a test wants to claim.

use crate::{sys::*, Camera, Node, Outcome};
use std::{
    fs::File,
    io::{Seek, SeekFrom},
    os::fd::{AsRawFd, FromRawFd},
};

/// A dma-buf that no node is using.
pub struct DmaBuf(File);

impl DmaBuf {
    /// Exports one of so many bytes, rounded up to whole pages, from a camera that is then removed.
    pub fn new(bytes: u32) -> Self {
        let camera = Camera::modelled("format GREY; mode \"16x16 @ 30\"");
        let node = camera.open();
        node.create_buffers(1, bytes).unwrap();
        let request = v4l2_exportbuffer {
            type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
            flags: libc::O_RDWR as u32,
            ..Default::default()
        };
        Self(unsafe { File::from_raw_fd(node.ioctl(EXPBUF, request).unwrap().fd) })
    }

    /// Makes one that has the same page twice, and so is never contiguous.
    pub fn scattered() -> Self {
        let memory = unsafe { libc::memfd_create(c"page".as_ptr(), libc::MFD_ALLOW_SEALING) };
        let file = unsafe { File::from_raw_fd(memory) };
        file.set_len(4096).unwrap();
        unsafe { libc::fcntl(memory, libc::F_ADD_SEALS, libc::F_SEAL_SHRINK) };
        let page = udmabuf_create_item {
            memfd: memory as u32,
            size: 4096,
            ..Default::default()
        };
        #[repr(C)]
        struct List(udmabuf_create_list, [udmabuf_create_item; 2]);
        let head = udmabuf_create_list {
            count: 2,
            ..Default::default()
        };
        let (device, list) = (File::open("/dev/udmabuf").unwrap(), List(head, [page; 2]));
        let made = unsafe { libc::ioctl(device.as_raw_fd(), CREATE_UDMABUF as _, &list) };
        Self(unsafe { File::from_raw_fd(crate::outcome(made as isize).unwrap() as i32) })
    }

    pub fn size(&self) -> u32 {
        (&self.0).seek(SeekFrom::End(0)).unwrap() as u32
    }

    /// How many references the kernel has to it.
    pub fn references(&self) -> u32 {
        let info = crate::read(&format!("/proc/self/fdinfo/{}", self.0.as_raw_fd()));
        let count = info.lines().find_map(|line| line.strip_prefix("count:"));
        count.unwrap().trim().parse().unwrap()
    }

    /// A plane that is made of it, with these claims.
    pub fn plane(&self, length: u32, bytesused: u32) -> v4l2_plane {
        let mut plane = v4l2_plane {
            length,
            bytesused,
            ..Default::default()
        };
        plane.m.fd = self.0.as_raw_fd();
        plane
    }
}

impl Node {
    /// `VIDIOC_REQBUFS`. Returns how many buffers there are.
    pub fn request_buffers(&self, memory: u32, count: u32) -> Outcome<u32> {
        let request = v4l2_requestbuffers {
            count,
            type_: self.buffer_type()?,
            memory,
            ..Default::default()
        };
        Ok(self.ioctl(REQBUFS, request)?.count)
    }

    /// Adds `count` `MMAP` buffers of this size to a single-planar node. Returns how many it got.
    pub fn create_buffers(&self, count: u32, bytes: u32) -> Outcome<u32> {
        let mut request = v4l2_create_buffers {
            count,
            memory: V4L2_MEMORY_MMAP,
            ..Default::default()
        };
        request.format.type_ = self.buffer_type()?;
        request.format.fmt.pix.sizeimage = bytes;
        Ok(self.ioctl(CREATE_BUFS, request)?.count)
    }

    /// Makes `QBUF`, `PREPARE_BUF` or `DQBUF` through whichever API the node has. Returns the planes
    /// as the kernel has left them.
    pub fn exchange(
        &self,
        request: u32,
        memory: u32,
        index: u32,
        planes: &[v4l2_plane],
    ) -> Outcome<Vec<v4l2_plane>> {
        let mut planes = planes.to_vec();
        let mut buffer = v4l2_buffer {
            index,
            type_: self.buffer_type()?,
            memory,
            ..Default::default()
        };
        if buffer.type_ == V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE {
            (buffer.m.planes, buffer.length) = (planes.as_mut_ptr(), planes.len() as u32);
            return self.ioctl(request, buffer).map(|_| planes);
        }
        let plane = planes[0];
        (buffer.length, buffer.bytesused) = (plane.length, plane.bytesused);
        buffer.m.userptr = unsafe { plane.m.userptr };
        let buffer = self.ioctl(request, buffer)?;
        Ok(vec![v4l2_plane {
            length: buffer.length,
            bytesused: buffer.bytesused,
            ..plane
        }])
    }
}
