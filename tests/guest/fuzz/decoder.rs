// SPDX-License-Identifier: GPL-2.0

//! Random sequences of the decoder's ioctls from two threads, with closes, scripts and unplugs.

use harness::{decoder::*, sys::*, *};
use std::{
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

tests![random_decoding_does_no_harm];

const SCRIPTS: [&str; 19] = [
    "unplug; plug",
    "clear",
    "clear",
    "clear",
    "fail",
    "at +3 unplug; after 1ms plug",
    "stall count=1",
    "drop 2",
    "corrupt; padding 64 count=2",
    "last none",
    "last picture; drain loses 8",
    "buffers more 8",
    "buffers held 2",
    "buffers references; drain needs-capture",
    "align lines 1023; align height 7 count=3",
    "restart fails count=1; fail",
    "source-change late 5ms",
    "source-change after-last",
    "repeat 3",
];

/// An open file, with the memory that its buffers may be given.
struct File {
    node: Node,
    types: [u32; 2],
    memory: Mapping,
    /// The next packet of the clip whose codec has been set.
    place: Mutex<(usize, usize)>,
}

impl File {
    fn open(device: &Camera) -> Option<Arc<Self>> {
        let node = Node::try_open(&device.path()).ok()?;
        let types = harness::decoder::buffer_types(&node).ok()?;
        Some(Arc::new(Self {
            node,
            types,
            memory: Mapping::anonymous(1 << 20),
            place: Mutex::default(),
        }))
    }

    /// Makes an ioctl about a buffer. Returns its `mmap` offset and its `bytesused`.
    fn on_buffer(
        &self,
        request: u32,
        mut buffer: v4l2_buffer,
        mut plane: v4l2_plane,
    ) -> Outcome<(u32, u32)> {
        if self.types[0] == V4L2_BUF_TYPE_VIDEO_OUTPUT {
            (buffer.bytesused, buffer.length, buffer.m.userptr) =
                (plane.bytesused, plane.length, unsafe { plane.m.userptr });
            return self
                .node
                .ioctl(request, buffer)
                .map(|buffer| (unsafe { buffer.m.offset }, buffer.bytesused));
        }
        (buffer.length, buffer.m.planes) = (1, &raw mut plane);
        self.node
            .ioctl(request, buffer)
            .map(|_| (unsafe { plane.m.mem_offset }, plane.bytesused))
    }

    /// Makes one call, which is mostly one that moves a stream on. Returns whether it got a picture.
    fn call(&self, random: &mut Random, clips: &[Clip]) -> Outcome<bool> {
        let (node, type_, count) = (&self.node, random.pick(&self.types), random.below(5));
        let memory = if random.below(8) == 0 {
            V4L2_MEMORY_USERPTR
        } else {
            V4L2_MEMORY_MMAP
        };
        let buffer = v4l2_buffer {
            index: random.below(if type_ == self.types[0] { 3 } else { 10 }),
            type_,
            memory,
            ..Default::default()
        };
        let mut plane = v4l2_plane {
            length: 1 << 20,
            data_offset: random.below(40) / 39,
            ..Default::default()
        };
        plane.m.userptr = self.memory.address as _;
        let mut format = v4l2_format {
            type_,
            ..Default::default()
        };
        match random.below(100) {
            0..3 => {
                let which = random.below(3) as usize;
                let code = random.pick(&[clips[which].code, clips[which].code, *b"YU12"]);
                (
                    format.fmt.pix.pixelformat,
                    format.fmt.pix.width,
                    format.fmt.pix.height,
                ) = (
                    u32::from_le_bytes(code),
                    random.pick(&[0, 320, u32::MAX]),
                    240,
                );
                node.ioctl(S_FMT, format)?;
                *self.place.lock().unwrap() = (which, 0);
            }
            3..8 => {
                _ = node.ioctl(
                    REQBUFS,
                    v4l2_requestbuffers {
                        count,
                        type_,
                        memory,
                        ..Default::default()
                    },
                )?
            }
            8 => {
                _ = node.ioctl(
                    CREATE_BUFS,
                    v4l2_create_buffers {
                        count,
                        memory,
                        format: node.ioctl(G_FMT, format)?,
                        ..Default::default()
                    },
                )?
            }
            9 => {
                _ = node.ioctl(
                    REMOVE_BUFS,
                    v4l2_remove_buffers {
                        index: buffer.index,
                        count,
                        type_,
                        ..Default::default()
                    },
                )?
            }
            10..18 => _ = node.ioctl(STREAMON, type_)?,
            18 => _ = node.ioctl(STREAMOFF, type_)?,
            19..22 => {
                _ = node.ioctl(
                    DECODER_CMD,
                    v4l2_decoder_cmd {
                        cmd: random.pick(&[0, 0, 0, 1, 7]),
                        ..Default::default()
                    },
                )?
            }
            22 => unsafe {
                _ = libc::close(
                    node.ioctl(
                        EXPBUF,
                        v4l2_exportbuffer {
                            type_,
                            index: buffer.index,
                            ..Default::default()
                        },
                    )?
                    .fd,
                )
            },
            23 => {
                _ = node.ioctl(
                    S_SELECTION,
                    v4l2_selection {
                        type_,
                        target: random.pick(&[0, 1, 0x100]),
                        ..Default::default()
                    },
                )?
            }
            24 => node.subscribe(
                random.below(6),
                random.pick(&[0, V4L2_CID_MIN_BUFFERS_FOR_CAPTURE]),
                random.below(4),
            )?,
            25 => _ = node.try_set(V4L2_CID_MPEG_VIDEO_H264_PROFILE, count as i32)?,
            26 => _ = self.on_buffer(PREPARE_BUF, buffer, plane)?,
            27..32 => {
                _ = (
                    node.poll_for(libc::POLLIN | libc::POLLPRI, 1),
                    node.dequeue(),
                )
            }
            32..65 => {
                return Ok(self.on_buffer(DQBUF, buffer, plane)?.1 != 0 && type_ == self.types[1])
            }
            _ if type_ == self.types[1] => _ = self.on_buffer(QBUF, buffer, plane)?,
            _ => {
                let (which, place) = *self.place.lock().unwrap();
                let mut packet = clips[which].packets[place % 60].clone();
                let damaged = random.below(20 * packet.len() as u32) as usize;
                packet
                    .iter_mut()
                    .skip(damaged)
                    .take(1)
                    .for_each(|byte| *byte ^= 1);
                let (offset, _) = self.on_buffer(QUERYBUF, buffer, plane)?;
                _ = Mapping::new(node.fd(), offset, 4096)
                    .map(|mut mapping| mapping[..packet.len()].copy_from_slice(&packet));
                plane.bytesused = packet.len() as u32;
                self.on_buffer(QBUF, buffer, plane)?;
                self.place.lock().unwrap().1 +=
                    random.pick(&[1, 1, 1, 1, 1, 1, 1, 30 - place % 30]);
            }
        }
        Ok(false)
    }
}

fn random_decoding_does_no_harm() {
    let clips = &[Clip::h264(), Clip::vp8(), Clip::vp9()];
    for kind in ["decoder", "decoder-splane"] {
        let device = &Camera::with(&[("kind", kind)]);
        let (files, start) = (&[(); 2].map(|()| Mutex::new(None)), Instant::now());
        let work = |seed| {
            let (mut random, mut pictures) = (Random::new(seed), 0);
            for round in 0.. {
                let is_enough = round >= 3000 && pictures >= 10;
                if is_enough
                    && start.elapsed() > Duration::from_secs(setting("STRESS_SECONDS", 0) / 20)
                {
                    break;
                }
                assert!(
                    pictures >= 10 || round < 200_000,
                    "the calls reach no picture"
                );
                if random.below(300) == 0 {
                    _ = device.write("script", random.pick(&SCRIPTS));
                }
                let mut slot = files[random.below(2) as usize].lock().unwrap();
                if slot.is_none() || random.below(1000) == 0 {
                    *slot = File::open(device);
                }
                let Some(file) = slot.clone() else {
                    _ = device.write("plugged", "1");
                    continue;
                };
                drop(slot);
                match file.call(&mut random, clips) {
                    Ok(has_picture) => pictures += u32::from(has_picture),
                    Err(libc::ENODEV) => files.iter().for_each(|slot| *slot.lock().unwrap() = None),
                    Err(_) => {}
                }
            }
        };
        thread::scope(|scope| {
            (0..2).for_each(|thread| _ = scope.spawn(move || work(2 * setting("SEED", 1) + thread)))
        });
        files.iter().for_each(|slot| *slot.lock().unwrap() = None);
        device.script("clear; plug");
        let mut client = Decoder::start(device.open(), &clips[1].clone().first(9), 2).unwrap();
        assert_eq!((client.finish(), client.pictures().len()), (Ok(()), 9));
    }
}
