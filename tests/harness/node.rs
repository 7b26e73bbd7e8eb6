// SPDX-License-Identifier: GPL-2.0

//! An open video node.

use crate::{errno, outcome, sys::*, Outcome, PATIENCE};
use std::{
    fs::{File, OpenOptions},
    io::{Read, Write},
    mem::offset_of,
    os::{fd::AsRawFd, unix::fs::OpenOptionsExt},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub kind: u32,
    pub id: u32,
    pub sequence: u32,
    pub pending: u32,
    pub time: u64,
    pub words: [u32; 16],
}

impl Event {
    pub fn control(&self) -> v4l2_event_ctrl {
        unsafe {
            self.words
                .as_ptr()
                .cast::<v4l2_event_ctrl>()
                .read_unaligned()
        }
    }

    pub fn changes(&self) -> u32 {
        self.words[0]
    }

    pub fn value(&self) -> i32 {
        self.words[2] as i32
    }

    pub fn timeless(self) -> Self {
        Self { time: 0, ..self }
    }
}

pub struct Node(pub File);

impl Node {
    /// Opens a node for non-blocking use.
    pub fn try_open(path: &str) -> Outcome<Self> {
        let mut options = OpenOptions::new();
        options
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK);
        options.open(path).map(Self).map_err(errno)
    }

    pub fn open(path: &str) -> Self {
        Self::try_open(path).expect(path)
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    pub fn dup(&self) -> Self {
        Self(self.0.try_clone().unwrap())
    }

    pub fn set_blocking(&self, blocking: bool) {
        let flags = if blocking { 0 } else { libc::O_NONBLOCK };
        assert_eq!(unsafe { libc::fcntl(self.fd(), libc::F_SETFL, flags) }, 0);
    }

    pub fn blocking(self) -> Self {
        self.set_blocking(true);
        self
    }

    #[inline]
    pub fn ioctl_at(&self, request: u32, address: usize) -> Outcome {
        outcome(unsafe { libc::ioctl(self.fd(), request as _, address) } as isize).map(drop)
    }

    /// Makes an ioctl, and returns its argument as the kernel left it.
    pub fn ioctl<T>(&self, request: u32, mut argument: T) -> Outcome<T> {
        assert_eq!((request >> 16) as usize & 0x3fff, size_of::<T>());
        self.ioctl_at(request, &raw mut argument as usize)
            .map(|()| argument)
    }

    pub fn read(&self, buffer: &mut [u8]) -> Outcome<usize> {
        (&self.0).read(buffer).map_err(errno)
    }

    pub fn write(&self, bytes: &[u8]) -> Outcome<usize> {
        (&self.0).write(bytes).map_err(errno)
    }

    pub fn poll_for(&self, events: i16, milliseconds: i32) -> i16 {
        let mut entry = libc::pollfd {
            fd: self.fd(),
            events,
            revents: 0,
        };
        assert!(unsafe { libc::poll(&mut entry, 1, milliseconds) } >= 0);
        entry.revents
    }

    pub fn poll(&self, events: i16) -> i16 {
        self.poll_for(events, 0)
    }

    pub fn wait(&self, events: i16) -> i16 {
        let ready = self.poll_for(events, PATIENCE.as_millis() as i32);
        assert_ne!(ready, 0, "poll for {events:#x} timed out");
        ready
    }

    pub fn subscribe(&self, kind: u32, id: u32, flags: u32) -> Outcome {
        let request = v4l2_event_subscription {
            type_: kind,
            id,
            flags,
            reserved: [0; 5],
        };
        self.ioctl(SUBSCRIBE_EVENT, request).map(drop)
    }

    #[track_caller]
    pub fn listen(&self, kind: u32, id: u32) {
        self.subscribe(kind, id, 0).unwrap();
    }

    pub fn unsubscribe(&self, kind: u32, id: u32) -> Outcome {
        let request = v4l2_event_subscription {
            type_: kind,
            id,
            ..Default::default()
        };
        self.ioctl(UNSUBSCRIBE_EVENT, request).map(drop)
    }

    /// Also checks that every reserved and padding byte is zeroed, and nothing beyond is touched.
    pub fn dequeue(&self) -> Outcome<Event> {
        const SIZE: usize = size_of::<v4l2_event>();
        let mut bytes = [0xaa_u8; SIZE + 8];
        // For such a program, the C core leaves the two words of padding alone.
        if cfg!(all(target_arch = "arm", not(feature = "time64"))) {
            bytes[4..8].fill(0);
            bytes[SIZE - 4..SIZE].fill(0);
        }
        self.ioctl_at(DQEVENT, bytes.as_mut_ptr() as usize)?;
        assert_eq!(bytes[SIZE..], [0xaa; 8]);
        let unused = [
            4..offset_of!(v4l2_event, u),
            offset_of!(v4l2_event, reserved)..SIZE,
        ];
        assert!(
            unused.into_iter().flatten().all(|at| bytes[at] == 0),
            "{bytes:x?}"
        );

        let raw = unsafe { bytes.as_ptr().cast::<v4l2_event>().read_unaligned() };
        // The kernel writes all of tv_nsec, where the C library has padding beside a long.
        let time = &bytes[offset_of!(v4l2_event, timestamp)..offset_of!(v4l2_event, id)];
        let number = |bytes: &[u8]| {
            bytes
                .iter()
                .rev()
                .fold(0, |sum, &byte| (sum << 8) | u64::from(byte))
        };
        let (seconds, nanoseconds) = time.split_at(time.len() / 2);
        assert!(number(nanoseconds) < 1_000_000_000);
        Ok(Event {
            kind: raw.type_,
            id: raw.id,
            sequence: raw.sequence,
            pending: raw.pending,
            time: number(seconds) * 1_000_000_000 + number(nanoseconds),
            words: unsafe { std::mem::transmute::<[u8; 64], [u32; 16]>(raw.u.data) },
        })
    }

    /// The events that are queued now.
    pub fn drain(&self) -> Vec<Event> {
        let next = || {
            self.dequeue()
                .map_err(|errno| assert_eq!(errno, libc::ENOENT))
                .ok()
        };
        std::iter::from_fn(next).collect()
    }

    /// The one event that is queued now.
    #[track_caller]
    pub fn only_event(&self) -> Event {
        let events = self.drain();
        assert_eq!(events.len(), 1, "{events:?}");
        events[0]
    }

    pub fn next_event(&self) -> Event {
        self.wait(libc::POLLPRI);
        self.dequeue().unwrap()
    }

    pub fn get(&self, id: u32) -> i32 {
        self.ioctl(G_CTRL, v4l2_control { id, value: 0 })
            .unwrap()
            .value
    }

    pub fn try_set(&self, id: u32, value: i32) -> Outcome<i32> {
        self.ioctl(S_CTRL, v4l2_control { id, value })
            .map(|control| control.value)
    }

    #[track_caller]
    pub fn set(&self, id: u32, value: i32) {
        self.try_set(id, value).unwrap();
    }

    /// Makes one of the extended control ioctls.
    pub fn extended(&self, request: u32, controls: &mut [v4l2_ext_control]) -> Outcome {
        let (count, controls) = (controls.len() as u32, controls.as_mut_ptr());
        self.ioctl(
            request,
            v4l2_ext_controls {
                count,
                controls,
                ..Default::default()
            },
        )
        .map(drop)
    }

    pub fn set_many(&self, request: u32, values: &[(u32, i64)]) -> Outcome {
        let control = |&(id, value64): &(u32, i64)| v4l2_ext_control {
            id,
            __bindgen_anon_1: v4l2_ext_control__bindgen_ty_1 { value64 },
            ..Default::default()
        };
        self.extended(request, &mut values.iter().map(control).collect::<Vec<_>>())
    }

    pub fn get_int64(&self, id: u32) -> i64 {
        let mut controls = [v4l2_ext_control {
            id,
            ..Default::default()
        }];
        self.extended(G_EXT_CTRLS, &mut controls).unwrap();
        unsafe { controls[0].__bindgen_anon_1.value64 }
    }

    pub fn set_at(&self, id: u32, address: usize, size: usize) -> Outcome {
        let mut control = v4l2_ext_control {
            id,
            size: size as u32,
            ..Default::default()
        };
        control.__bindgen_anon_1.ptr = address as _;
        self.extended(S_EXT_CTRLS, &mut [control])
    }

    pub fn set_bytes(&self, id: u32, bytes: &[u8]) -> Outcome {
        // The kernel writes the value back.
        let mut copy = bytes.to_vec();
        self.set_at(id, copy.as_mut_ptr() as usize, copy.len())
    }

    pub fn capability(&self) -> v4l2_capability {
        self.ioctl(QUERYCAP, v4l2_capability::default()).unwrap()
    }

    pub fn buffer_type(&self) -> Outcome<u32> {
        let caps = self
            .ioctl(QUERYCAP, v4l2_capability::default())?
            .device_caps;
        let types = [
            (V4L2_CAP_VIDEO_OUTPUT, V4L2_BUF_TYPE_VIDEO_OUTPUT),
            (V4L2_CAP_VIDEO_CAPTURE, V4L2_BUF_TYPE_VIDEO_CAPTURE),
            (
                V4L2_CAP_VIDEO_CAPTURE_MPLANE,
                V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
            ),
            (V4L2_CAP_META_CAPTURE, V4L2_BUF_TYPE_META_CAPTURE),
        ];
        Ok(types
            .into_iter()
            .find(|(capability, _)| caps & capability != 0)
            .unwrap()
            .1)
    }

    pub fn select_input(&self, index: u32) -> Outcome {
        self.ioctl(S_INPUT, index).map(drop)
    }

    pub fn input_status(&self, index: u32) -> u32 {
        self.ioctl(
            ENUMINPUT,
            v4l2_input {
                index,
                ..Default::default()
            },
        )
        .unwrap()
        .status
    }

    pub fn format(&self) -> v4l2_pix_format {
        let format = v4l2_format {
            type_: self.buffer_type().unwrap(),
            ..Default::default()
        };
        unsafe { self.ioctl(G_FMT, format).unwrap().fmt.pix }
    }

    /// Makes `S_FMT` or `TRY_FMT`.
    pub fn ask_format(&self, request: u32, wanted: v4l2_pix_format) -> Outcome<v4l2_pix_format> {
        let mut format = v4l2_format {
            type_: self.buffer_type()?,
            ..Default::default()
        };
        format.fmt.pix = wanted;
        self.ioctl(request, format)
            .map(|format| unsafe { format.fmt.pix })
    }

    pub fn set_format(&self, code: &[u8; 4], width: u32, height: u32) -> Outcome<v4l2_pix_format> {
        self.set_padded_format(code, width, height, 0)
    }

    pub fn set_padded_format(
        &self,
        code: &[u8; 4],
        width: u32,
        height: u32,
        bytesperline: u32,
    ) -> Outcome<v4l2_pix_format> {
        let pixelformat = u32::from_le_bytes(*code);
        self.ask_format(
            S_FMT,
            v4l2_pix_format {
                width,
                height,
                pixelformat,
                bytesperline,
                ..Default::default()
            },
        )
    }

    /// The codes of the pixel formats that it lists, each with whether it is compressed.
    pub fn pixel_formats(&self) -> Vec<([u8; 4], bool)> {
        let type_ = self.buffer_type().unwrap();
        (0..)
            .map_while(|index| {
                self.ioctl(
                    ENUM_FMT,
                    v4l2_fmtdesc {
                        index,
                        type_,
                        ..Default::default()
                    },
                )
                .ok()
            })
            .map(|entry| {
                (
                    entry.pixelformat.to_le_bytes(),
                    entry.flags & V4L2_FMT_FLAG_COMPRESSED != 0,
                )
            })
            .collect()
    }

    /// Returns the rate that the device chose.
    pub fn set_rate(&self, rate: u32) -> Outcome<u32> {
        let mut parameters = v4l2_streamparm {
            type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
            ..Default::default()
        };
        parameters.parm.capture.timeperframe = v4l2_fract {
            numerator: 1,
            denominator: rate,
        };
        let chosen = unsafe { self.ioctl(S_PARM, parameters)?.parm.capture.timeperframe };
        Ok(chosen.denominator / chosen.numerator)
    }

    /// Selects the webcam, with frames that are cheap to make.
    pub fn small_frames(self, rate: u32) -> Self {
        self.select_input(1).unwrap();
        self.set_format(b"GREY", 320, 240).unwrap();
        assert_eq!(self.set_rate(rate), Ok(rate));
        self
    }

    pub fn detect_timings(&self) -> Outcome<v4l2_dv_timings> {
        self.ioctl(QUERY_DV_TIMINGS, v4l2_dv_timings::default())
    }

    /// Sets the timings that the signal has.
    pub fn follow_signal(&self) -> Outcome {
        self.ioctl(S_DV_TIMINGS, self.detect_timings()?).map(drop)
    }
}
