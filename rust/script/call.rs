// SPDX-License-Identifier: GPL-2.0

//! The system calls that reach a node, with the names that scripts give them.
//!
//! The faults `reject` and `slow` each name a `Call`, and the driver's journal records calls.

use core::fmt;
use text::{
    Checked,
    Problem,
    Vocabulary, //
};

/// The name and the number (`_IOC_NR`) of each V4L2 ioctl.
#[rustfmt::skip]
const IOCTLS: [(&str, u8); 83] = [
    ("querycap", 0), ("enum_fmt", 2), ("g_fmt", 4), ("s_fmt", 5), ("reqbufs", 8),
    ("querybuf", 9), ("g_fbuf", 10), ("s_fbuf", 11), ("overlay", 14), ("qbuf", 15),
    ("expbuf", 16), ("dqbuf", 17), ("streamon", 18), ("streamoff", 19), ("g_parm", 21),
    ("s_parm", 22), ("g_std", 23), ("s_std", 24), ("enumstd", 25), ("enuminput", 26),
    ("g_ctrl", 27), ("s_ctrl", 28), ("g_tuner", 29), ("s_tuner", 30), ("g_audio", 33),
    ("s_audio", 34), ("queryctrl", 36), ("querymenu", 37), ("g_input", 38), ("s_input", 39),
    ("g_edid", 40), ("s_edid", 41), ("g_output", 46), ("s_output", 47), ("enumoutput", 48),
    ("g_audout", 49), ("s_audout", 50), ("g_modulator", 54), ("s_modulator", 55),
    ("g_frequency", 56), ("s_frequency", 57), ("cropcap", 58), ("g_crop", 59), ("s_crop", 60),
    ("g_jpegcomp", 61), ("s_jpegcomp", 62), ("querystd", 63), ("try_fmt", 64),
    ("enumaudio", 65), ("enumaudout", 66), ("g_priority", 67), ("s_priority", 68),
    ("g_sliced_vbi_cap", 69), ("log_status", 70), ("g_ext_ctrls", 71), ("s_ext_ctrls", 72),
    ("try_ext_ctrls", 73), ("enum_framesizes", 74), ("enum_frameintervals", 75),
    ("g_enc_index", 76), ("encoder_cmd", 77), ("try_encoder_cmd", 78), ("dbg_s_register", 79),
    ("dbg_g_register", 80), ("s_hw_freq_seek", 82), ("s_dv_timings", 87), ("g_dv_timings", 88),
    ("dqevent", 89), ("subscribe_event", 90), ("unsubscribe_event", 91), ("create_bufs", 92),
    ("prepare_buf", 93), ("g_selection", 94), ("s_selection", 95), ("decoder_cmd", 96),
    ("try_decoder_cmd", 97), ("enum_dv_timings", 98), ("query_dv_timings", 99),
    ("dv_timings_cap", 100), ("enum_freq_bands", 101), ("dbg_g_chip_info", 102),
    ("query_ext_ctrl", 103), ("remove_bufs", 104),
];

const OTHERS: [(&str, Call); 5] = [
    ("open", Call::Open),
    ("read", Call::Read),
    ("write", Call::Write),
    ("mmap", Call::Mmap),
    ("all", Call::AnyIoctl),
];

/// Pairs of an older control ioctl and its extended form, such as `g_ctrl` and `g_ext_ctrls`. A
/// script that names the older also means the newer, since programs use either.
const NEWER_FORMS: [(u8, u8); 3] = [(27, 71), (28, 72), (36, 103)];
/// The ioctls whose arguments name controls.
const ABOUT_CONTROLS: [u8; 8] = [27, 28, 36, 37, 71, 72, 73, 103];

/// A system call on a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Call {
    /// `open`.
    Open,
    /// The last `close` of a file.
    Close,
    /// `read`.
    Read,
    /// `write`.
    Write,
    /// `mmap`.
    Mmap,
    /// A `poll`, `select` or `epoll_wait` that asks for a frame.
    Poll,
    /// The ioctl with this number.
    Ioctl(u8),
    /// Every ioctl. A script writes this as `all`.
    AnyIoctl,
}

impl Call {
    /// `VIDIOC_DQBUF`.
    pub const DEQUEUE: Self = Self::Ioctl(17);
    /// `VIDIOC_REQBUFS`.
    pub const REQUEST: Self = Self::Ioctl(8);
    /// `VIDIOC_QBUF`.
    pub const QUEUE: Self = Self::Ioctl(15);
    /// `VIDIOC_G_FMT`.
    pub const GET_FORMAT: Self = Self::Ioctl(4);
    /// `VIDIOC_S_FMT`.
    pub const SET_FORMAT: Self = Self::Ioctl(5);
    /// `VIDIOC_STREAMON`.
    pub const STREAM_ON: Self = Self::Ioctl(18);
    pub(crate) const VALID: &'static dyn Vocabulary = &(OTHERS, IOCTLS);

    /// Reads the name of a call, in any case, with or without `VIDIOC_`.
    pub fn parse(word: &str) -> Checked<Self> {
        let (prefix, rest) = word.split_at_checked("VIDIOC_".len()).unwrap_or_default();
        let name = if text::same(prefix, "VIDIOC_") {
            rest
        } else {
            word
        };
        let ioctl = text::lookup(name, &IOCTLS).map(Self::Ioctl);
        let call = ioctl.or(text::lookup(name, &OTHERS));
        call.ok_or_else(|| Problem::invalid("unknown call", name).expecting(Self::VALID))
    }

    /// Reads a call as it is printed. That may be one which no script can name.
    pub(crate) fn printed_as(word: &str) -> Option<Self> {
        match word {
            "close" => Some(Self::Close),
            "poll" => Some(Self::Poll),
            _ => word
                .parse()
                .map(Self::Ioctl)
                .ok()
                .or(Self::parse(word).ok()),
        }
    }

    /// Whether a fault that names this call also applies to the call that a program has `made`.
    pub fn covers(self, made: Self) -> bool {
        match (self, made) {
            (Self::AnyIoctl, Self::Ioctl(_)) => true,
            (Self::Ioctl(named), Self::Ioctl(made)) => {
                named == made || NEWER_FORMS.contains(&(named, made))
            }
            _ => self == made,
        }
    }

    /// Whether the call gives the program a frame.
    pub fn takes_frame(self) -> bool {
        matches!(self, Self::DEQUEUE | Self::Read)
    }

    pub(crate) fn can_name_controls(self) -> bool {
        ABOUT_CONTROLS
            .into_iter()
            .any(|number| self.covers(Self::Ioctl(number)))
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (*self, text::name_of(*self, &OTHERS)) {
            (Self::Ioctl(number), _) => match text::name_of(number, &IOCTLS) {
                Some(name) => f.write_str(name),
                None => write!(f, "{number}"),
            },
            (Self::Poll, _) => f.write_str("poll"),
            (_, name) => f.write_str(name.unwrap_or("close")),
        }
    }
}
