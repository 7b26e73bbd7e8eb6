// SPDX-License-Identifier: GPL-2.0

//! Capturing one frame through either API.

use crate::{sys::*, Mapping, Node, Outcome};

impl Node {
    /// Starts a stream and stops it. If it `waits`, returns the planes of a frame, or none if that
    /// has an error.
    pub fn capture_one(&self, waits: bool) -> Outcome<Option<Vec<u8>>> {
        let (type_, memory) = (self.buffer_type()?, V4L2_MEMORY_MMAP);
        let request = |count| self.request_buffers(memory, count);
        let mut planes = [v4l2_plane::default(); 3];
        let mut buffer = v4l2_buffer {
            type_,
            memory,
            length: 3,
            ..Default::default()
        };
        buffer.m.planes = planes.as_mut_ptr();
        request(2)?;
        self.ioctl(QBUF, buffer)?;
        let result = self.ioctl(STREAMON, type_).map(|_| {
            if !waits {
                return Some(vec![]);
            }
            self.wait(libc::POLLIN);
            let buffer = self.ioctl(DQBUF, buffer).unwrap();
            let part = |offset, start: u32, end: u32| {
                Mapping::new(self.fd(), offset, end as usize).unwrap()[start as usize..].to_vec()
            };
            let of_plane = |plane: &v4l2_plane| {
                part(
                    unsafe { plane.m.mem_offset },
                    plane.data_offset,
                    plane.bytesused,
                )
            };
            (buffer.flags & V4L2_BUF_FLAG_ERROR == 0).then(|| match type_ {
                V4L2_BUF_TYPE_VIDEO_CAPTURE => {
                    part(unsafe { buffer.m.offset }, 0, buffer.bytesused)
                }
                _ => planes[..buffer.length as usize]
                    .iter()
                    .flat_map(of_plane)
                    .collect(),
            })
        });
        self.ioctl(STREAMOFF, type_)?;
        request(0).and(result)
    }
}
