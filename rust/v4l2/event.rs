// SPDX-License-Identifier: GPL-2.0

//! Events: their types, and the queues that carry them to user space.
//!
//! A driver gives an [`Event`] to [`Events::raise`], which copies it into the ring of each
//! listening handle and wakes whoever sleeps there. `VIDIOC_DQEVENT` takes it out again. The
//! queues of the C core are never used.

mod handle;
mod hub;
mod record;
mod subscriptions;
mod trace;

pub use event_queue::{
    Overflow,
    Payload,
    Policy,
    RawEvent,
    Statistics,
    Topic,
    MAX_DEPTH,
    MAX_HANDLES,
    MAX_SUBSCRIPTIONS, //
};
pub(crate) use handle::Handle;
pub use hub::{
    Events,
    HandleId,
    HandleReport, //
};
pub(crate) use record::{
    read_back,
    Native,
    Record,
    Time, //
};
#[cfg(CONFIG_COMPAT)]
pub(crate) use record::{
    Compat32,
    Compat64, //
};

use crate::{
    bindings,
    format::Field, //
};

/// Values for [`Topic::kind`].
pub mod kind {
    use crate::bindings;

    /// See [`super::Event::Vsync`].
    pub const VSYNC: u32 = bindings::V4L2_EVENT_VSYNC;
    /// See [`super::Event::EndOfStream`].
    pub const EOS: u32 = bindings::V4L2_EVENT_EOS;
    /// See [`super::Event::Control`].
    pub const CTRL: u32 = bindings::V4L2_EVENT_CTRL;
    /// See [`super::Event::FrameSync`].
    pub const FRAME_SYNC: u32 = bindings::V4L2_EVENT_FRAME_SYNC;
    /// See [`super::Event::SourceChange`].
    pub const SOURCE_CHANGE: u32 = bindings::V4L2_EVENT_SOURCE_CHANGE;
    /// See [`super::Event::Motion`].
    pub const MOTION_DET: u32 = bindings::V4L2_EVENT_MOTION_DET;
    /// Every type from here on is private.
    pub const PRIVATE_START: u32 = bindings::V4L2_EVENT_PRIVATE_START;
}

/// Keeps only the newest event.
pub const LATEST: Policy = Policy {
    depth: 1,
    overflow: Overflow::DropOldest,
};

/// Keeps the newest event, with the `changes` of all that it replaced. This is how the C core
/// queues `CTRL` and `SOURCE_CHANGE`.
pub const ALL_CHANGES: Policy = Policy {
    depth: 1,
    overflow: Overflow::KeepChanges,
};

/// A driver's own event type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PrivateKind(u32);

impl PrivateKind {
    /// The type `NUMBER`, from 1 to 999, of the class at `PRIVATE_START + CLASS * 1000`.
    pub const fn new<const CLASS: u32, const NUMBER: u32>() -> Self {
        const {
            assert!(NUMBER >= 1 && NUMBER < 1000);
            Self(kind::PRIVATE_START + CLASS * 1000 + NUMBER)
        }
    }

    /// Wraps an event type whose number was fixed elsewhere. Returns `None` unless it is private.
    pub const fn from_raw(kind: u32) -> Option<Self> {
        if kind > kind::PRIVATE_START {
            Some(Self(kind))
        } else {
            None
        }
    }

    /// The event type as a number, for [`Topic::kind`].
    pub const fn get(self) -> u32 {
        self.0
    }
}

/// A control's state after a change. Only [`crate::control`] makes these.
#[derive(Clone, Copy, Debug)]
pub struct ControlEvent {
    pub(crate) id: u32,
    pub(crate) payload: Payload,
}

/// An event that a driver can raise, with the data of its type.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// A field, or a progressive frame, begins.
    Vsync {
        /// The field that begins.
        field: Field,
    },
    /// The stream has ended.
    EndOfStream,
    /// A control has changed.
    Control(ControlEvent),
    /// A frame begins to arrive.
    FrameSync {
        /// The sequence number that the frame's buffer will have.
        sequence: u32,
    },
    /// The resolution of a source has changed, or its signal has come or gone.
    SourceChange {
        /// The input or pad that the source is connected to. It is the event's id.
        input: u32,
    },
    /// Motion was detected, or has stopped.
    Motion {
        /// The sequence number of the frame, if known.
        sequence: Option<u32>,
        /// One bit for each region with motion.
        regions: u32,
    },
    /// An event that the driver defines.
    Private {
        /// The event's type.
        kind: PrivateKind,
        /// The event's id, which a subscription must match.
        id: u32,
        /// The event's data.
        payload: Payload,
    },
}

impl From<Event> for RawEvent {
    #[inline]
    fn from(event: Event) -> Self {
        let (kind, id, payload) = match event {
            Event::Vsync { field } => {
                let mut payload = Payload::EMPTY;
                payload.0[0] = field as u8;
                (kind::VSYNC, 0, payload)
            }
            Event::EndOfStream => (kind::EOS, 0, Payload::EMPTY),
            Event::Control(ControlEvent { id, payload }) => (kind::CTRL, id, payload),
            Event::FrameSync { sequence } => (kind::FRAME_SYNC, 0, Payload::from_words([sequence])),
            Event::SourceChange { input } => {
                let changes = bindings::V4L2_EVENT_SRC_CH_RESOLUTION;
                (kind::SOURCE_CHANGE, input, Payload::from_words([changes]))
            }
            Event::Motion { sequence, regions } => {
                let flags = sequence.map_or(0, |_| bindings::V4L2_EVENT_MD_FL_HAVE_FRAME_SEQ);
                let words = [flags, sequence.unwrap_or(0), regions];
                (kind::MOTION_DET, 0, Payload::from_words(words))
            }
            Event::Private { kind, id, payload } => (kind.get(), id, payload),
        };
        Self {
            topic: Topic { kind, id },
            payload,
        }
    }
}

/// A new subscription, as [`crate::Driver::add`] sees it.
#[derive(Clone, Copy, Debug)]
pub struct Listener {
    /// The open file that has subscribed.
    pub handle: HandleId,
    /// The event type and id that it has subscribed to.
    pub topic: Topic,
    /// Whether the file wants the present state as a first event: `V4L2_EVENT_SUB_FL_SEND_INITIAL`.
    pub send_initial: bool,
}
