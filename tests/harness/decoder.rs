// SPDX-License-Identifier: GPL-2.0

//! A client of the decoder that follows the kernel's specification, and copes with each of its faults.

use crate::{sys::*, Frame, Node, Outcome, Stream};
use libc::{EAGAIN, EPIPE, POLLIN, POLLOUT, POLLPRI};
use std::collections::VecDeque;

/// A stream, cut into the contents of its output buffers.
#[derive(Clone)]
pub struct Clip {
    pub code: [u8; 4],
    pub packets: Vec<Vec<u8>>,
}

impl Clip {
    /// The clips of `samples/clips`, which have 30 pictures of 320x240 and then 30 of 640x360.
    pub fn h264() -> Self {
        Self::of_h264(include_bytes!("../../samples/clips/clip.h264"))
    }

    pub fn vp8() -> Self {
        Self::of_ivf(include_bytes!("../../samples/clips/clip-vp8.ivf"))
    }

    pub fn vp9() -> Self {
        Self::of_ivf(include_bytes!("../../samples/clips/clip-vp9.ivf"))
    }

    /// Each picture must be one slice. A packet ends with that.
    pub fn of_h264(file: &[u8]) -> Self {
        let starts = (0..file.len()).filter(|&place| file[place..].starts_with(&[0, 0, 1]));
        let (starts, mut packets) = (Vec::from_iter(starts.chain([file.len()])), vec![vec![]]);
        for unit in starts.windows(2).map(|ends| &file[ends[0]..ends[1]]) {
            packets.last_mut().unwrap().extend(unit);
            packets.extend(matches!(unit[3] & 0x1f, 1 | 5).then(Vec::new));
        }
        packets.pop();
        Self {
            code: *b"H264",
            packets,
        }
    }

    pub fn of_ivf(file: &[u8]) -> Self {
        let (mut rest, mut packets) = (&file[32..], vec![]);
        while let Some(length) = rest
            .first_chunk()
            .map(|&bytes| u32::from_le_bytes(bytes) as usize)
        {
            packets.push(rest[12..][..length].into());
            rest = &rest[12 + length..];
        }
        Self {
            code: file[8..12].try_into().unwrap(),
            packets,
        }
    }

    /// A VP8 clip of squares, with a frame for each side. `None` makes a frame that is no key frame.
    pub fn of_squares(sides: &[Option<u32>]) -> Self {
        Self {
            code: *b"VP80",
            packets: sides.iter().copied().map(vp8_frame).collect(),
        }
    }

    pub fn first(mut self, count: usize) -> Self {
        self.packets.truncate(count);
        self
    }
}

/// The header of a VP8 frame, which is all that the decoder reads. With a `side`, it is a square key frame.
pub fn vp8_frame(side: Option<u32>) -> Vec<u8> {
    match side.map(|side| side as u8) {
        Some(side) => vec![0x10, 0, 0, 0x9d, 0x01, 0x2a, side, 0, side, 0],
        None => vec![0x11, 0, 0],
    }
}

/// What the client has got from the decoder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Got {
    /// A picture: the number of its packet, and its flags for kind, error and being the last.
    Picture(u32, u32),
    EmptyLast,
    /// A `SOURCE_CHANGE`, with the visible size and the least number of buffers.
    Change(u32, u32, i32),
    Eos,
}

pub struct Decoder {
    pub node: Node,
    pub output: Stream,
    pub capture: Option<Stream>,
    /// The packets that have yet to be sent. Each has its number as its timestamp.
    pub packets: VecDeque<(u32, Vec<u8>)>,
    pub got: Vec<Got>,
    /// The packets whose buffers have come back flagged as errors.
    pub refused: Vec<u32>,
    /// The name of a bad habit, which this file then names where it differs. It is empty for none.
    pub habit: &'static str,
    /// The types of the output and the capture queue.
    pub types: [u32; 2],
    free: Vec<u32>,
    is_draining: bool,
    has_change: bool,
    has_last: bool,
    has_eos: bool,
}

/// The types of the output and the capture buffers of a decoder, in the API that it has.
pub fn buffer_types(node: &Node) -> Outcome<[u32; 2]> {
    let found = node.ioctl(QUERYCAP, v4l2_capability::default())?;
    Ok(match found.device_caps & V4L2_CAP_VIDEO_M2M {
        0 => [
            V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE,
            V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
        ],
        _ => [V4L2_BUF_TYPE_VIDEO_OUTPUT, V4L2_BUF_TYPE_VIDEO_CAPTURE],
    })
}

impl Decoder {
    /// Sets up the output queue with so many buffers, and starts it.
    pub fn start(node: Node, clip: &Clip, buffers: u32) -> Outcome<Self> {
        Self::start_at(node, clip, buffers, 0)
    }

    /// Like [`Decoder::start`], for a client that expects squares with this `side`.
    pub fn start_at(node: Node, clip: &Clip, buffers: u32, side: u32) -> Outcome<Self> {
        let types = buffer_types(&node)?;
        // Both APIs begin a format with its size and its code.
        let mut format = v4l2_format {
            type_: types[0],
            ..Default::default()
        };
        (format.fmt.pix.width, format.fmt.pix.height) = (side, side);
        format.fmt.pix.pixelformat = u32::from_le_bytes(clip.code);
        node.ioctl(S_FMT, format)?;
        node.subscribe(V4L2_EVENT_SOURCE_CHANGE, 0, 0)?;
        node.subscribe(V4L2_EVENT_EOS, 0, 0)?;
        let output = Stream::of_type(&node, types[0], buffers)?;
        output.on()?;
        Ok(Self {
            node,
            free: (0..output.count()).collect(),
            output,
            capture: None,
            packets: (0..).zip(clip.packets.clone()).collect(),
            got: vec![],
            refused: vec![],
            habit: "",
            types,
            is_draining: false,
            has_change: false,
            has_last: false,
            has_eos: false,
        })
    }

    pub fn command(&self, cmd: u32) -> Outcome {
        self.node
            .ioctl(
                DECODER_CMD,
                v4l2_decoder_cmd {
                    cmd,
                    ..Default::default()
                },
            )
            .map(drop)
    }

    pub fn rectangle(&self, target: u32) -> Outcome<v4l2_rect> {
        let selection = v4l2_selection {
            type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
            target,
            ..Default::default()
        };
        self.node
            .ioctl(G_SELECTION, selection)
            .map(|selection| selection.r)
    }

    /// The packet of each picture that it has got.
    pub fn pictures(&self) -> Vec<u32> {
        let packet = |got: &Got| {
            if let Got::Picture(packet, _) = *got {
                Some(packet)
            } else {
                None
            }
        };
        self.got.iter().filter_map(packet).collect()
    }

    /// Sends as many packets as there are free buffers for.
    pub fn feed(&mut self) -> Outcome {
        while let Some(spent) = unless_empty(self.output.dequeue())? {
            self.refused.extend(
                spent
                    .is_error
                    .then_some((spent.microseconds / 1_000_000) as u32),
            );
            self.free.push(spent.index);
        }
        while let (Some(&index), Some((number, bytes))) = (self.free.last(), self.packets.front()) {
            self.output.send_at(index, bytes, *number)?;
            _ = (self.free.pop(), self.packets.pop_front());
        }
        Ok(())
    }

    /// Allocates capture buffers for the present format, and starts that queue.
    pub fn set_up(&mut self) -> Outcome {
        self.capture = None;
        (self.has_change, self.has_last) = (false, false);
        let capture = Stream::of_type(&self.node, self.types[1], 1)?;
        if self.habit == "assumes-layout" {
            let coded = self.rectangle(V4L2_SEL_TGT_CROP_BOUNDS)?;
            assert_eq!(
                capture.buffers[0].len() as u32,
                coded.width * coded.height * 3 / 2
            );
        }
        self.capture = Some(match self.habit {
            "lends-one" => capture.queue(0).and(capture.on()).and(Ok(capture))?,
            _ => capture.run()?,
        });
        Ok(())
    }

    /// Restarts the output queue with these packets.
    pub fn seek(&mut self, clip: &Clip, first: usize) -> Outcome {
        self.output.off().and(self.output.on())?;
        self.free = (0..self.output.count()).collect();
        self.packets = (0..).zip(clip.packets.clone()).skip(first).collect();
        self.forget_drain();
        Ok(())
    }

    /// Gets ready for more packets after a drain.
    pub fn forget_drain(&mut self) {
        (self.is_draining, self.has_last, self.has_eos) = (false, false, false);
    }

    /// Decodes all packets, and drains the decoder.
    pub fn finish(&mut self) -> Outcome {
        while self.step()? {}
        Ok(())
    }

    /// Waits for the decoder, and deals with what it has done. Returns `false` once it has been drained.
    pub fn step(&mut self) -> Outcome<bool> {
        self.feed()?;
        if self.packets.is_empty()
            && (self.capture.is_some() || self.habit == "stops-early")
            && !std::mem::replace(&mut self.is_draining, true)
        {
            self.command(V4L2_DEC_CMD_STOP)?;
        }
        // After the last buffer, only an event can say how to go on.
        let wanted = if self.has_last {
            POLLPRI
        } else {
            POLLIN | POLLOUT | POLLPRI
        };
        let is_idle =
            !(self.has_eos && self.habit != "awaits-last") && self.node.poll_for(wanted, 1000) == 0;
        self.take_events()?;
        let has_eos = self.has_eos;
        self.take_pictures()?;
        self.take_events()?;
        let may_restart = self.capture.is_none() || self.has_last || self.habit == "restarts-early";
        match self.habit {
            "ends-at-last" if self.has_last && !self.has_change => return Ok(false),
            "awaits-last" if !self.has_last && self.capture.is_some() => {}
            "counts-bytes" if self.has_change && self.has_last && self.fits()? => {
                self.command(V4L2_DEC_CMD_START)?;
                (self.has_change, self.has_last) = (false, false);
            }
            _ if self.has_change && may_restart => self.set_up()?,
            "awaits-event" if self.capture.is_none() => {}
            _ if self.capture.is_none() && is_idle => self.set_up()?,
            _ => return Ok(!has_eos),
        }
        Ok(true)
    }

    fn fits(&self) -> Outcome<bool> {
        let coded = self.rectangle(V4L2_SEL_TGT_CROP_BOUNDS)?;
        Ok(self.capture.as_ref().unwrap().buffers[0].len() as u32
            >= coded.width * coded.height * 3 / 2)
    }

    pub fn take_events(&mut self) -> Outcome {
        while self.node.poll(POLLPRI) != 0 {
            if self.node.dequeue()?.kind == V4L2_EVENT_EOS {
                self.has_eos = true;
                self.got.push(Got::Eos);
                continue;
            }
            let visible = self.rectangle(V4L2_SEL_TGT_COMPOSE)?;
            let buffers = self.node.ioctl(
                G_CTRL,
                v4l2_control {
                    id: V4L2_CID_MIN_BUFFERS_FOR_CAPTURE,
                    value: 0,
                },
            )?;
            self.got
                .push(Got::Change(visible.width, visible.height, buffers.value));
            self.has_change = true;
        }
        Ok(())
    }

    fn take_pictures(&mut self) -> Outcome {
        const FLAGS: u32 = V4L2_BUF_FLAG_KEYFRAME
            | V4L2_BUF_FLAG_PFRAME
            | V4L2_BUF_FLAG_BFRAME
            | V4L2_BUF_FLAG_ERROR
            | V4L2_BUF_FLAG_LAST;
        let Some(capture) = &self.capture else {
            return Ok(());
        };
        while let Some(frame) = unless_empty(capture.dequeue())? {
            let packet = (frame.microseconds / 1_000_000) as u32;
            self.got.extend(match (frame.bytes, frame.is_last) {
                (0, true) => Some(Got::EmptyLast),
                (0, false) => None,
                _ => Some(Got::Picture(packet, frame.flags & FLAGS)),
            });
            self.has_last |= frame.is_last;
            capture.queue(frame.index)?;
            if self.habit == "restarts-early" && !self.has_eos {
                break;
            }
        }
        Ok(())
    }
}

fn unless_empty(result: Outcome<Frame>) -> Outcome<Option<Frame>> {
    match result {
        Err(EAGAIN | EPIPE) => Ok(None),
        other => other.map(Some),
    }
}
