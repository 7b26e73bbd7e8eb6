// SPDX-License-Identifier: GPL-2.0

//! Streaming with buffers.

use crate::{sys::*, Node, Outcome};
use std::{
    ops::{Deref, DerefMut},
    os::fd::{AsRawFd, FromRawFd, OwnedFd},
    slice,
};

pub struct Mapping {
    pub address: usize,
    length: usize,
}

impl Mapping {
    pub fn new(fd: i32, offset: u32, length: usize) -> Outcome<Self> {
        let flags = if fd < 0 {
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS
        } else {
            libc::MAP_SHARED
        };
        let access = libc::PROT_READ | libc::PROT_WRITE;
        match unsafe { libc::mmap(std::ptr::null_mut(), length, access, flags, fd, offset as _) } {
            libc::MAP_FAILED => Err(crate::errno(std::io::Error::last_os_error())),
            address => Ok(Self {
                address: address as usize,
                length,
            }),
        }
    }

    pub fn anonymous(length: usize) -> Self {
        Self::new(-1, 0, length).unwrap()
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        unsafe { slice::from_raw_parts(self.address as _, self.length) }
    }
}

impl DerefMut for Mapping {
    fn deref_mut(&mut self) -> &mut [u8] {
        unsafe { slice::from_raw_parts_mut(self.address as _, self.length) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        unsafe { libc::munmap(self.address as _, self.length) };
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub index: u32,
    pub sequence: u32,
    pub field: u32,
    pub bytes: usize,
    pub microseconds: u64,
    pub is_error: bool,
    pub is_last: bool,
    pub flags: u32,
}

/// The buffers of a node. Dropping them stops the stream and frees them.
pub struct Stream {
    node: Node,
    kind: u32,
    memory: u32,
    pub buffers: Vec<Mapping>,
    dmabufs: Vec<OwnedFd>,
}

fn request_buffers(node: &Node, type_: u32, memory: u32, count: u32) -> Outcome<u32> {
    let request = v4l2_requestbuffers {
        count,
        type_,
        memory,
        ..Default::default()
    };
    node.ioctl(REQBUFS, request).map(|granted| granted.count)
}

impl Stream {
    fn request(node: &Node, kind: u32, memory: u32, count: u32) -> Outcome<(Self, u32)> {
        let count = request_buffers(node, kind, memory, count)?;
        Ok((
            Self {
                node: node.dup(),
                kind,
                memory,
                buffers: vec![],
                dmabufs: vec![],
            },
            count,
        ))
    }

    pub fn mapped(node: &Node, count: u32) -> Outcome<Self> {
        Self::of_type(node, node.buffer_type()?, count)
    }

    /// Like [`Stream::mapped`], for one queue of a node that has two. A multi-planar buffer must have one plane.
    pub fn of_type(node: &Node, kind: u32, count: u32) -> Outcome<Self> {
        let (mut stream, count) = Self::request(node, kind, V4L2_MEMORY_MMAP, count)?;
        for index in 0..count {
            let buffer = stream.exchange(QUERYBUF, stream.buffer(index))?;
            stream.buffers.push(Mapping::new(
                node.fd(),
                unsafe { buffer.m.offset },
                buffer.length as usize,
            )?);
        }
        Ok(stream)
    }

    pub fn in_user_memory(node: &Node, count: u32, length: usize) -> Self {
        let (mut stream, count) = Self::request(
            node,
            node.buffer_type().unwrap(),
            V4L2_MEMORY_USERPTR,
            count,
        )
        .unwrap();
        stream.buffers = (0..count).map(|_| Mapping::anonymous(length)).collect();
        stream
    }

    /// Imports the buffers that `exporter` has.
    pub fn importing(node: &Node, exporter: &Stream) -> Self {
        let (mut stream, _) = Self::request(
            node,
            node.buffer_type().unwrap(),
            V4L2_MEMORY_DMABUF,
            exporter.count(),
        )
        .unwrap();
        for (index, original) in (0..).zip(&exporter.buffers) {
            let dmabuf = exporter.export(index);
            stream
                .buffers
                .push(Mapping::new(dmabuf.as_raw_fd(), 0, original.len()).unwrap());
            stream.dmabufs.push(dmabuf);
        }
        stream
    }

    pub fn export(&self, index: u32) -> OwnedFd {
        let request = v4l2_exportbuffer {
            type_: self.kind,
            index,
            flags: libc::O_RDWR as u32,
            ..Default::default()
        };
        unsafe { OwnedFd::from_raw_fd(self.node.ioctl(EXPBUF, request).unwrap().fd) }
    }

    /// Captures into `count` mapped buffers.
    pub fn start(node: &Node, count: u32) -> Self {
        Self::mapped(node, count).and_then(Self::run).unwrap()
    }

    /// Queues every buffer and starts.
    pub fn run(self) -> Outcome<Self> {
        (0..self.count()).try_for_each(|index| self.queue(index))?;
        self.on().map(|()| self)
    }

    pub fn count(&self) -> u32 {
        self.buffers.len() as u32
    }

    /// Frees the buffers without giving up the queue.
    pub fn remove_all(&self) -> Outcome {
        let request = v4l2_remove_buffers {
            count: self.count(),
            type_: self.kind,
            ..Default::default()
        };
        self.node.ioctl(REMOVE_BUFS, request).map(drop)
    }

    pub fn on(&self) -> Outcome {
        self.node.ioctl(STREAMON, self.kind).map(drop)
    }

    pub fn off(&self) -> Outcome {
        self.node.ioctl(STREAMOFF, self.kind).map(drop)
    }

    pub fn buffer(&self, index: u32) -> v4l2_buffer {
        let mut buffer = v4l2_buffer {
            index,
            type_: self.kind,
            memory: self.memory,
            ..Default::default()
        };
        if let Some(mapping) = self.buffers.get(index as usize) {
            buffer.length = mapping.len() as u32;
            match self.dmabufs.get(index as usize) {
                Some(dmabuf) => buffer.m.fd = dmabuf.as_raw_fd(),
                None => buffer.m.userptr = mapping.address as _,
            }
        }
        buffer
    }

    /// Makes an ioctl about a buffer, which is described as in the single-planar API in any case.
    fn exchange(&self, request: u32, mut buffer: v4l2_buffer) -> Outcome<v4l2_buffer> {
        if ![
            V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
            V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE,
        ]
        .contains(&self.kind)
        {
            return self.node.ioctl(request, buffer);
        }
        let mut plane = v4l2_plane {
            bytesused: buffer.bytesused,
            ..Default::default()
        };
        (buffer.length, buffer.m.planes) = (1, &raw mut plane);
        buffer = self.node.ioctl(request, buffer)?;
        (buffer.length, buffer.bytesused, buffer.m.offset) =
            (plane.length, plane.bytesused, unsafe { plane.m.mem_offset });
        Ok(buffer)
    }

    pub fn query(&self, index: u32) -> v4l2_buffer {
        self.exchange(QUERYBUF, self.buffer(index)).unwrap()
    }

    pub fn queue(&self, index: u32) -> Outcome {
        self.exchange(QBUF, self.buffer(index)).map(drop)
    }

    /// Queues an output buffer with `bytes` in it.
    pub fn send(&mut self, index: u32, bytes: &[u8]) -> Outcome {
        self.send_at(index, bytes, 0)
    }

    /// Like [`Stream::send`], with a timestamp of so many seconds.
    pub fn send_at(&mut self, index: u32, bytes: &[u8], seconds: u32) -> Outcome {
        self.buffers[index as usize][..bytes.len()].copy_from_slice(bytes);
        let mut buffer = self.buffer(index);
        (buffer.bytesused, buffer.timestamp.tv_sec) = (bytes.len() as u32, seconds as _);
        self.exchange(QBUF, buffer).map(drop)
    }

    pub fn dequeue(&self) -> Outcome<Frame> {
        self.exchange(DQBUF, self.buffer(0)).map(|buffer| Frame {
            index: buffer.index,
            sequence: buffer.sequence,
            field: buffer.field,
            bytes: buffer.bytesused as usize,
            microseconds: buffer.timestamp.tv_sec as u64 * 1_000_000
                + buffer.timestamp.tv_usec as u64,
            is_error: buffer.flags & V4L2_BUF_FLAG_ERROR != 0,
            is_last: buffer.flags & V4L2_BUF_FLAG_LAST != 0,
            flags: buffer.flags,
        })
    }

    /// Waits for a buffer, and keeps it.
    pub fn take(&self) -> Frame {
        self.node.wait(libc::POLLIN | libc::POLLOUT);
        self.dequeue().unwrap()
    }

    /// Waits for a buffer, and queues it again.
    pub fn cycle(&self) -> Frame {
        let frame = self.take();
        self.queue(frame.index).unwrap();
        frame
    }

    /// The contents of a buffer that was taken.
    pub fn data(&self, frame: &Frame) -> &[u8] {
        &self.buffers[frame.index as usize][..frame.bytes]
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        // These fail only if the device is gone.
        let _ = self.off();
        self.buffers.clear();
        let _ = request_buffers(&self.node, self.kind, self.memory, 0);
    }
}
