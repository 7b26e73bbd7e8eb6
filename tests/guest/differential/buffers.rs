// SPDX-License-Identifier: GPL-2.0

//! vivid and rvivid as subjects, through their formats and buffers.
//!
//! What `Documentation/differences.rst` lists is left out, each with a comment here.

use super::Subject;
use harness::{sys::*, *};
use std::{
    cell::RefCell,
    os::fd::{AsRawFd, FromRawFd, OwnedFd},
};

const CAPTURE: u32 = V4L2_BUF_TYPE_VIDEO_CAPTURE;
const WEBCAM: u32 = 0;
const HDMI: u32 = 1;
/// vivid allows more than rvivid's 32 buffers.
const MOST_BUFFERS: u32 = 12;
/// Enough for most formats here, and too little for some.
const LENGTH: u32 = 1280 * 720 * 2;

#[derive(Clone, Debug)]
pub enum Call {
    /// The request, the pixel format, the size and the bytes per line.
    Format(u32, [u8; 4], (u32, u32), u32),
    Input(u32),
    /// An index into rvivid's modes.
    Timings(u32),
    Request {
        count: u32,
        memory: u32,
    },
    /// `extra` is added to the size of the format in use.
    Create {
        count: u32,
        memory: u32,
        extra: i32,
    },
    Remove {
        index: u32,
        count: u32,
    },
    /// `QBUF`, `PREPARE_BUF`, `QUERYBUF` or `DQBUF`. With no `memory`, the queue's is meant.
    Buffer {
        request: u32,
        index: u32,
        memory: Option<u32>,
        length: u32,
    },
    Export(u32),
    Stream {
        request: u32,
        kind: u32,
    },
    Read,
    Poll,
    Close,
}

/// Most are made on one file, or nearly all would be `EBUSY`.
#[derive(Clone, Debug)]
pub struct Action {
    on_main_file: bool,
    call: Call,
}

pub struct Device {
    path: String,
    main: RefCell<Node>,
    modes: Vec<v4l2_dv_timings>,
    memory: Mapping,
    dmabuf: OwnedFd,
    camera: Option<Camera>,
}

pub fn pair() -> (Device, Device) {
    let camera = Camera::with(&[("inputs", "webcam hdmi")]);
    let node = camera.open();
    node.select_input(HDMI).unwrap();
    let mode = |index| {
        node.ioctl(
            ENUM_DV_TIMINGS,
            v4l2_enum_dv_timings {
                index,
                ..Default::default()
            },
        )
    };
    let modes = Vec::from_iter((0..).map_while(|index| Some(mode(index).ok()?.timings)));
    node.ioctl(S_DV_TIMINGS, modes[3]).unwrap();
    let device = |path: String, camera| Device {
        main: Node::open(&path).into(),
        path,
        modes: modes.clone(),
        memory: Mapping::anonymous(LENGTH as usize),
        dmabuf: Stream::mapped(&node, 2).unwrap().export(0),
        camera,
    };
    // rvivid has no scaler and no requests.
    (
        device(vivid_with("ccs_cap_mode=0 supports_requests=0"), None),
        device(camera.path(), Some(camera)),
    )
}

fn query(node: &Node, index: u32) -> Outcome<v4l2_buffer> {
    node.ioctl(
        QUERYBUF,
        v4l2_buffer {
            index,
            type_: CAPTURE,
            ..Default::default()
        },
    )
}

/// Waits until a running stream has filled all its buffers, so that time makes no difference.
fn settle(node: &Node) {
    let is_queued =
        |index| query(node, index).is_ok_and(|buffer| buffer.flags & V4L2_BUF_FLAG_QUEUED != 0);
    eventually("the buffers are filled", || {
        !(0..MOST_BUFFERS + 2).any(is_queued) || node.poll(libc::POLLIN) == libc::POLLERR
    });
}

fn numbers<const N: usize>(values: [u32; N]) -> Vec<i64> {
    values.map(i64::from).into()
}

fn create(node: &Node, count: u32, memory: u32, extra: i32) -> Outcome<v4l2_create_buffers> {
    let mut request = v4l2_create_buffers {
        count,
        memory,
        ..Default::default()
    };
    let format = node.format();
    request.format.type_ = CAPTURE;
    request.format.fmt.pix = v4l2_pix_format {
        sizeimage: format.sizeimage.wrapping_add_signed(extra),
        ..format
    };
    node.ioctl(CREATE_BUFS, request)
}

impl Device {
    fn buffer_call(
        &self,
        node: &Node,
        request: u32,
        index: u32,
        memory: Option<u32>,
        length: u32,
    ) -> Outcome<Vec<i64>> {
        let of_queue = || (0..MOST_BUFFERS).find_map(|index| Some(query(node, index).ok()?.memory));
        let memory = memory.or_else(of_queue).unwrap_or(V4L2_MEMORY_MMAP);
        let mut buffer = v4l2_buffer {
            index,
            type_: CAPTURE,
            memory,
            length,
            ..Default::default()
        };
        match memory {
            V4L2_MEMORY_DMABUF => buffer.m.fd = self.dmabuf.as_raw_fd(),
            _ => buffer.m.userptr = self.memory.address as _,
        }
        let buffer = node.ioctl(request, buffer)?;
        // rvivid stamps the start of a frame. A buffer that has just been queued may be done already.
        let racing = if request == QBUF {
            V4L2_BUF_FLAG_QUEUED | V4L2_BUF_FLAG_DONE
        } else {
            0
        };
        let flags = buffer.flags & !(V4L2_BUF_FLAG_TSTAMP_SRC_MASK | racing);
        // vivid sets the length and the field of a frame before it has one.
        let filled = if request == DQBUF {
            [buffer.bytesused, buffer.field]
        } else {
            [0; 2]
        };
        Ok(numbers([
            buffer.index,
            buffer.memory,
            buffer.length,
            flags,
            filled[0],
            filled[1],
        ]))
    }

    fn call(&self, node: &Node, call: &Call) -> Outcome<Vec<i64>> {
        Ok(match *call {
            Call::Format(request, code, (width, height), bytesperline) => {
                let pixelformat = u32::from_le_bytes(code);
                let found = node.ask_format(
                    request,
                    v4l2_pix_format {
                        width,
                        height,
                        pixelformat,
                        bytesperline,
                        ..Default::default()
                    },
                )?;
                numbers([
                    found.pixelformat,
                    found.width,
                    found.height,
                    found.field,
                    found.bytesperline,
                    found.sizeimage,
                ])
            }
            Call::Input(index) => numbers([node.ioctl(S_INPUT, index)?]),
            Call::Timings(mode) => {
                node.ioctl(S_DV_TIMINGS, self.modes[mode as usize])?;
                // vivid's source follows its receiver.
                if self.camera.is_some() {
                    node.set(RVIVID_CID_SIGNAL_TIMINGS, mode as i32);
                }
                vec![]
            }
            Call::Request { count, memory } => {
                let found = node.ioctl(
                    REQBUFS,
                    v4l2_requestbuffers {
                        count,
                        type_: CAPTURE,
                        memory,
                        ..Default::default()
                    },
                )?;
                numbers([found.count, found.capabilities])
            }
            Call::Create {
                count,
                memory,
                extra,
            } => {
                let room = MOST_BUFFERS.saturating_sub(create(node, 0, memory, 0)?.index);
                let found = create(node, count.min(room), memory, extra)?;
                numbers([found.index, found.count, found.capabilities])
            }
            Call::Remove { index, count } => {
                node.ioctl(
                    REMOVE_BUFS,
                    v4l2_remove_buffers {
                        index,
                        count,
                        type_: CAPTURE,
                        ..Default::default()
                    },
                )?;
                vec![]
            }
            Call::Buffer {
                request,
                index,
                memory,
                length,
            } => self.buffer_call(node, request, index, memory, length)?,
            Call::Export(index) => {
                let found = node.ioctl(
                    EXPBUF,
                    v4l2_exportbuffer {
                        type_: CAPTURE,
                        index,
                        ..Default::default()
                    },
                )?;
                drop(unsafe { OwnedFd::from_raw_fd(found.fd) });
                vec![]
            }
            Call::Stream { request, kind } => numbers([node.ioctl(request, kind)?]),
            // These may start a stream, so the second try is the one that counts.
            Call::Read => {
                let _ = node.read(&mut []);
                settle(node);
                vec![node.read(&mut [0; 64])? as i64]
            }
            Call::Poll => {
                node.poll(libc::POLLIN);
                settle(node);
                vec![node.poll(libc::POLLIN).into()]
            }
            Call::Close => vec![],
        })
    }
}

impl Subject for Device {
    type Action = Action;

    fn open(&self) -> Node {
        Node::open(&self.path)
    }

    fn reset(&self) {
        self.main.replace(self.open());
        for call in [
            Call::Input(HDMI),
            Call::Timings(0),
            Call::Input(WEBCAM),
            Call::Format(S_FMT, *b"GREY", (640, 360), 0),
        ] {
            self.call(&self.main.borrow(), &call).unwrap();
        }
        self.main.borrow().set_rate(60).unwrap();
    }

    fn topic(_: &mut Random) -> (u32, u32) {
        (CTRL, V4L2_CID_HUE)
    }

    fn action(random: &mut Random) -> Action {
        let memory = random.pick(&[
            V4L2_MEMORY_MMAP,
            V4L2_MEMORY_MMAP,
            V4L2_MEMORY_MMAP,
            V4L2_MEMORY_USERPTR,
            V4L2_MEMORY_DMABUF,
            9,
        ]);
        let index = random.pick(&[0, 0, 0, 1, 1, 1, 2, 3, 99]);
        let call = match random.below(100) {
            0..=14 => {
                let request = random.pick(&[S_FMT, S_FMT, TRY_FMT, G_FMT]);
                let code = random.pick(&[
                    b"GREY", b"GREY", b"YUYV", b"UYVY", b"NV12", b"YU12", b"RGB3", b"XR24",
                    b"BA81", b"????",
                ]);
                // Sizes that both webcams have, and even strides: rvivid rounds odd ones for chroma.
                let size = random.pick(&[(640, 360), (640, 360), (650, 470), (1280, 720)]);
                let widest = if request == TRY_FMT { u32::MAX } else { 0 };
                Call::Format(
                    request,
                    *code,
                    size,
                    random.pick(&[0, 0, 2, 704, 1408, widest]),
                )
            }
            15..=20 => Call::Input(random.pick(&[WEBCAM, WEBCAM, HDMI, HDMI, 2])),
            21..=24 => Call::Timings(random.pick(&[0, 0, 3])),
            25..=34 => Call::Request {
                count: random.pick(&[0, 0, 0, 1, 2, 3]),
                memory,
            },
            35..=39 => Call::Create {
                count: random.below(3),
                memory,
                extra: random.pick(&[0, 0, -1, 5000]),
            },
            40..=47 => Call::Remove {
                index: random.pick(&[0, 0, index]),
                count: random.pick(&[0, 1, 2, 2, 2, 3]),
            },
            48..=76 => Call::Buffer {
                request: random.pick(&[QBUF, QBUF, QBUF, DQBUF, DQBUF, PREPARE_BUF, QUERYBUF]),
                index,
                memory: (random.below(10) == 0).then_some(memory),
                length: random.pick(&[LENGTH, LENGTH, LENGTH, LENGTH, 100, 0]),
            },
            77..=78 => Call::Export(index),
            79..=92 => Call::Stream {
                request: random.pick(&[STREAMON, STREAMON, STREAMOFF]),
                kind: if random.below(10) == 0 {
                    V4L2_BUF_TYPE_VIDEO_OUTPUT
                } else {
                    CAPTURE
                },
            },
            93 => Call::Read,
            94..=95 => Call::Poll,
            _ => Call::Close,
        };
        // Another file that came to own the queue would keep it for most of an episode.
        let may_take_queue = matches!(
            call,
            Call::Request { .. } | Call::Create { .. } | Call::Read | Call::Poll
        );
        Action {
            on_main_file: may_take_queue || random.below(8) != 0,
            call,
        }
    }

    fn act(&self, node: &Node, action: &Action) -> Outcome<Vec<i64>> {
        if let Call::Close = action.call {
            self.main.replace(self.open());
        }
        let main = self.main.borrow();
        let answer = self.call(if action.on_main_file { &main } else { node }, &action.call);
        settle(node);
        answer
    }
}
