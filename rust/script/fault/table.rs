// SPDX-License-Identifier: GPL-2.0

//! The table of all faults, and the effects that they can have.
//!
//! A new fault of frames is a row of [`FAULTS`] and a field of [`Effects`]. The driver's
//! `effects.rs` then does not compile until it applies that field.

use super::{
    Count,
    Definition,
    Effect,
    Name,
    Need,
    Setting,
    StreamKind,
    Values, //
};
use crate::call::Call;
use camera_model::settings::Kind;
use text::Errno;

/// What the faults in force do to the buffer of one frame. The default is an intact frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    /// The buffer is flagged as an error, and noise covers parts of it.
    pub is_corrupt: bool,
    /// The second half of the frame is missing.
    pub is_short: bool,
    /// The wrong timestamp to give the buffer, in nanoseconds.
    pub timestamp: Option<u64>,
    /// The wrong `bytesused` to give the buffer.
    pub bytes_used: Option<u32>,
    /// How many bytes follow each line, beyond what `bytesperline` says.
    pub padding: u32,
    /// The frame is black.
    pub is_dark: bool,
    /// The frame shows the same picture as the first of the repeated frames before it.
    pub is_repeated: bool,
    /// The JPEG picture has no Huffman tables.
    pub lacks_huffman_tables: bool,
    /// Stray bytes follow the end of the JPEG picture.
    pub has_trailing_bytes: bool,
    /// Stray bytes stand between the segments of the JPEG picture.
    pub has_extraneous_bytes: bool,
    /// The last third of the JPEG picture is missing.
    pub is_truncated: bool,
    /// Nobody is woken for the buffer, nor for later ones until the program asks for a frame again.
    pub loses_wakeup: bool,
}

/// A way in which a device differs from the usual one. The device asks the engine about each at the moment
/// when it would matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quirk {
    /// The first `SOURCE_CHANGE` of a stream is not raised.
    NoFirstEvent,
    /// New parameters take this many milliseconds to find.
    LateEvent,
    /// A `SOURCE_CHANGE` comes only after the program has dequeued the last buffer of the old format.
    EventAfterLast,
    /// The last buffer is empty, although a picture could have had the flag.
    EmptyLast,
    /// One picture is held back, so that the last buffer has a picture.
    PictureLast,
    /// A drain ends with `EOS`, and no buffer is flagged as the last.
    NoLast,
    /// This many pictures are held back, and lost in a drain.
    DrainLoss,
    /// The stream needs this many more capture buffers from now on.
    MoreBuffers,
    /// An output buffer is returned only when this many later ones have been read.
    HeldBuffers,
    /// A capture buffer gets no new picture while the stream may refer to its old one.
    References,
    /// The `bytesperline` of the capture format is a multiple of this.
    LineStep,
    /// The height of the capture format is a multiple of this.
    HeightStep,
    /// `V4L2_DEC_CMD_STOP` does nothing unless both queues are on.
    StrictStop,
    /// Queues that have failed cannot be restarted.
    NoRestart,
    /// A camera grants a smaller size than a program asks for.
    SmallerSize,
    /// It grants a larger size.
    LargerSize,
    /// It grants another pixel format.
    OtherFormat,
    /// Its `VIDIOC_REQBUFS` allocates at least this many buffers.
    LeastBuffers,
}

impl Quirk {
    pub(crate) fn suits(self, kind: Kind) -> bool {
        match self {
            Self::LineStep => true,
            Self::SmallerSize | Self::LargerSize | Self::OtherFormat | Self::LeastBuffers => {
                kind == Kind::Camera
            }
            _ => kind != Kind::Camera,
        }
    }

    /// Why a fault with this quirk has had no effect yet.
    pub(crate) fn wait(self) -> &'static str {
        match self {
            Self::NoFirstEvent => "no new stream has begun",
            Self::LateEvent => "no stream has begun or changed",
            Self::EventAfterLast => "no running stream has changed",
            Self::EmptyLast | Self::PictureLast => "no last buffer has been dequeued",
            Self::NoLast | Self::DrainLoss => "no stream has been drained",
            Self::MoreBuffers | Self::HeldBuffers | Self::HeightStep => {
                "no more of a stream has been read"
            }
            Self::LineStep => "no format has had its lines padded",
            Self::SmallerSize | Self::LargerSize | Self::OtherFormat => {
                "no program has asked for a format in whose place the camera has such a one"
            }
            Self::LeastBuffers => "no program has asked for buffers",
            Self::References => "no picture has followed another",
            Self::StrictStop => "no program has asked for a drain",
            Self::NoRestart => "no stream has failed",
        }
    }
}

/// What the faults in force do to one system call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CallEffects {
    /// Whether commands have waited for the call. It must then wait for their deferred work.
    pub has_triggered: bool,
    /// How many nanoseconds the call waits first.
    pub delay: u64,
    /// The error that the call then fails with.
    pub errno: Option<Errno>,
}

/// The true times, in nanoseconds, that a wrong timestamp is made from.
#[derive(Clone, Copy)]
pub(crate) struct Times {
    /// The time of the present frame.
    pub(crate) now: u64,
    /// The time of the first frame that the fault has affected.
    pub(crate) first: u64,
}

/// The gap after one frame of a generated stream. Times are in nanoseconds.
#[derive(Default)]
pub(crate) struct Pace {
    /// The number of the frame before the gap.
    pub(crate) frame: u32,
    /// The length of the gap without faults.
    pub(crate) period: u64,
    /// By how much the next frame and all later ones are put off.
    pub(crate) slower: u64,
    /// By how much the next frame alone is late.
    pub(crate) jitter: u64,
}

const OF_CALLS: &[(&str, Setting)] = &[("control", Setting::Control), ("node", Setting::Node)];
const ANY_BYTES: Setting = Setting::Number(0, u32::MAX, "the number does not fit 32 bits");
const PADDING: Setting = Setting::Number(1, 65_536, "padding is from 1 to 65536 bytes");
const BUFFERS: Setting = Setting::Number(2, 31, "the limit is from 2 to 31 buffers");
const FEW: Setting = Setting::Number(1, 8, "the number is from 1 to 8");
const STEP: Setting = Setting::Number(2, 1024, "the step is from 2 to 1024");
const JPEG: Option<Need> = Some(Need::Jpeg);

pub(crate) const STALL: Definition = fault("stall", &[], Effect::Withhold)
    .options(&[("until-restart", Setting::UntilRestart)])
    .basic(Count::Endless);

pub(crate) const LOST_WAKEUP: Definition = fault(
    "poll",
    &[],
    Effect::Buffer(None, |frame, _, _| frame.loses_wakeup = true),
)
.kind("lost-wakeup")
.combining();

/// Every fault. Those that share a verb stand together.
#[rustfmt::skip]
pub(crate) static FAULTS: &[Definition] = &[
    STALL,
    fault("drop", &[], Effect::Drop).basic(Count::Number),
    fault("corrupt", &[], Effect::Buffer(None, |frame, _, _| frame.is_corrupt = true))
        .basic(Count::Number),
    fault("short", &[], Effect::Buffer(None, |frame, _, _| frame.is_short = true))
        .basic(Count::Number),
    fault("fail", &[], Effect::FailQueue).basic(Count::Once),

    fault("reject", &[Setting::Call, Setting::Errno], Effect::Call(|call, values| {
        call.errno = values.errno;
    })).options(OF_CALLS),
    fault("slow", &[Setting::Call, Setting::Time], Effect::Call(|call, values| {
        call.delay = values.time.as_ns();
    })).options(OF_CALLS),

    // If the stream is already this slow, the fault has no effect, and waits for a faster stream.
    fault("rate", &[Setting::Rate], Effect::Pace(|pace, values| {
        pace.slower = values.rate.period().saturating_sub(pace.period);
        pace.slower != 0
    })),
    fault("jitter", &[Setting::Time], Effect::Pace(|pace, values| {
        pace.jitter = scatter(pace.frame) % values.time.as_ns().max(1);
        true
    })),
    fault("late", &[Setting::Time], Effect::Start(|values| values.time.as_ns())),

    fault("timestamps", &[], Effect::Buffer(None, |frame, _, _| {
        frame.timestamp = Some(0);
    })).kind("zero"),
    fault("timestamps", &[], Effect::Buffer(None, |frame, _, times| {
        frame.timestamp = Some(times.first);
    })).kind("freeze").copying(),
    fault("timestamps", &[], Effect::Buffer(None, |frame, _, Times { now, first }| {
        frame.timestamp = Some(first.saturating_sub(now.saturating_sub(first)));
    })).kind("backwards").copying(),
    fault("timestamps", &[Setting::SignedTime], Effect::Buffer(None, |frame, values, times| {
        let jump = if values.is_negative { u64::saturating_sub } else { u64::saturating_add };
        frame.timestamp = Some(jump(times.now, values.time.as_ns()));
    })).kind("jump").unless(|values, _, now| {
        let is_before_boot = values.is_negative && values.time.as_ns() > now;
        is_before_boot.then_some("the machine has been up for less time than the jump")
    }),

    fault("bytesused", &[ANY_BYTES], Effect::Buffer(None, |frame, values, _| {
        frame.bytes_used = Some(values.number);
    })).unless(|values, stream, _| {
        let is_true = stream.has_lines && values.number.min(stream.buffer_bytes) == stream.frame_bytes;
        is_true.then_some("it would give the frame's true size, as no buffer can claim more than its length")
    }),
    fault("dark", &[], Effect::Buffer(Some(Need::Generated), |frame, _, _| frame.is_dark = true))
        .counted(Count::EndlessOrNumber),
    fault("repeat", &[], Effect::Buffer(None, |frame, _, _| frame.is_repeated = true))
        .counted(Count::EndlessOrNumber).copying(),
    fault("padding", &[PADDING], Effect::Buffer(Some(Need::Lines), |frame, values, _| {
        frame.padding = values.number;
    })),

    fault("mjpeg", &[], Effect::Buffer(JPEG, |frame, _, _| frame.lacks_huffman_tables = true))
        .kind("no-huffman").combining(),
    fault("mjpeg", &[], Effect::Buffer(JPEG, |frame, _, _| frame.has_trailing_bytes = true))
        .kind("trailing").combining(),
    fault("mjpeg", &[], Effect::Buffer(JPEG, |frame, _, _| frame.has_extraneous_bytes = true))
        .kind("extraneous").combining(),
    fault("mjpeg", &[], Effect::Buffer(JPEG, |frame, _, _| frame.is_truncated = true))
        .kind("truncated").combining(),

    fault("poll", &[], Effect::Answer(Call::Poll, |_, _| 1)).kind("spurious").combining(),
    LOST_WAKEUP,
    fault("buffers", &[BUFFERS], Effect::Answer(Call::REQUEST, |wanted, values| {
        wanted.min(values.number)
    })).kind("max").combining(),
    fault("buffers", &[], Effect::Answer(Call::DEQUEUE, |_, _| 2)).kind("twice").combining(),
    quirk("buffers", "min", &[BUFFERS], Quirk::LeastBuffers).combining(),
    quirk("buffers", "more", &[FEW], Quirk::MoreBuffers).counted(Count::Once).combining(),
    quirk("buffers", "held", &[FEW], Quirk::HeldBuffers).combining(),
    quirk("buffers", "references", &[], Quirk::References).combining(),

    quirk("source-change", "skip-first", &[], Quirk::NoFirstEvent).combining(),
    quirk("source-change", "late", &[Setting::Time], Quirk::LateEvent).combining(),
    quirk("source-change", "after-last", &[], Quirk::EventAfterLast).combining(),
    quirk("last", "empty", &[], Quirk::EmptyLast),
    quirk("last", "picture", &[], Quirk::PictureLast),
    quirk("last", "none", &[], Quirk::NoLast),
    quirk("drain", "loses", &[FEW], Quirk::DrainLoss).combining(),
    quirk("drain", "needs-capture", &[], Quirk::StrictStop).combining(),
    quirk("align", "lines", &[STEP], Quirk::LineStep).combining(),
    quirk("align", "height", &[STEP], Quirk::HeightStep).combining(),
    quirk("restart", "fails", &[], Quirk::NoRestart),
    quirk("grant", "smaller", &[], Quirk::SmallerSize),
    quirk("grant", "larger", &[], Quirk::LargerSize),
    quirk("grant", "other-format", &[], Quirk::OtherFormat),
];

/// Defines a fault that has no options, and lasts until it is switched off. The methods of
/// `Definition` below change those defaults.
const fn fault(verb: &'static str, settings: &'static [Setting], effect: Effect) -> Definition {
    Definition {
        name: Name { verb, kind: None },
        settings,
        options: &[],
        count: Count::Endless,
        combines: false,
        needs_two_frames: false,
        obstacle: |_, _, _| None,
        is_basic: false,
        effect,
    }
}

/// Defines a fault that the device asks about.
const fn quirk(
    verb: &'static str,
    kind: &'static str,
    settings: &'static [Setting],
    quirk: Quirk,
) -> Definition {
    fault(verb, settings, Effect::Quirk(quirk)).kind(kind)
}

impl Definition {
    const fn kind(mut self, kind: &'static str) -> Self {
        self.name.kind = Some(kind);
        self
    }

    const fn options(self, options: &'static [(&'static str, Setting)]) -> Self {
        Self { options, ..self }
    }

    const fn counted(self, count: Count) -> Self {
        Self { count, ..self }
    }

    const fn combining(mut self) -> Self {
        self.combines = true;
        self
    }

    const fn copying(mut self) -> Self {
        self.needs_two_frames = true;
        self
    }

    const fn unless(self, obstacle: fn(&Values, StreamKind, u64) -> Option<&'static str>) -> Self {
        Self { obstacle, ..self }
    }

    const fn basic(mut self, count: Count) -> Self {
        self.is_basic = true;
        self.counted(count)
    }
}

/// A number that seems random, and depends only on `seed`.
pub(crate) fn scatter(seed: u32) -> u64 {
    let stir = |value: u64| (value ^ (value >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    stir(stir(stir(u64::from(seed) + 1))) >> 8
}
