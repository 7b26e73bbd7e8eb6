// SPDX-License-Identifier: GPL-2.0

//! The journal: what programs have asked of the capture node, and what they have got from it.
//!
//! It records only while the camera's `watched` file is 1. `rvivid check` reads it through the
//! `journal` and `pictures` files. The camera's `strict` file adds what the `Referee` finds.

use camera_model::{
    Code,
    Size, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Mutex, //
    }, //
};
use script::{
    call::Call,
    fault::Effects,
    journal::{
        Calls,
        Entry,
        Frame,
        Shape, //
    },
    misuse::{
        Access,
        Misuse,
        Referee,
        Strictness, //
    }, //
};
use v4l2::{
    buffer::{
        Plane,
        Stamp, //
    },
    format::Image,
    support::{
        abort_thread,
        monotonic_ns,
        Flag, //
    }, //
};

const MAX_ENTRIES: usize = 8192;
/// A call that repeats one of this many latest entries is counted there, and gets no new entry.
const LOOK_BACK: usize = 8;
const MAX_PICTURES: usize = 12;
const MAX_PICTURE_BYTES: usize = 32 << 20;

/// A copy of the contents of a delivered buffer, for the `pictures` file.
pub(crate) struct Picture {
    pub(crate) head: Entry,
    pub(crate) bytes: KVVec<u8>,
}

#[derive(Default)]
pub(crate) struct Entries {
    pub(crate) entries: KVVec<Entry>,
    /// How many entries were dropped for lack of room.
    pub(crate) lost: u64,
}

#[derive(Default)]
struct State {
    unread: Entries,
    pictures: KVec<Picture>,
    /// The effects of the stream's latest frame, apart from its timestamp.
    last_effects: Option<Effects>,
    referee: Referee,
    /// The offset of the furthest page that a program has read in a frame of the stream.
    reach: Option<u32>,
}

/// The journal of one camera. It lasts through replugs.
#[pin_data]
pub(crate) struct Journal {
    is_on: Flag,
    /// A copy of the referee's `is_on`, so that a call can check it without the lock.
    is_strict: Flag,
    has_events: Flag,
    #[pin]
    state: Mutex<State>,
    /// The formats in which a stream could not start. These are noted even while the journal is
    /// off.
    #[pin]
    no_frames: Mutex<[Option<Code>; 8]>,
}

impl Journal {
    pub(crate) fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            is_on: Flag::new(false),
            is_strict: Flag::new(false),
            has_events: Flag::new(false),
            state <- new_mutex!(State::default()),
            no_frames <- new_mutex!([None; 8]),
        })
    }

    #[inline]
    pub(crate) fn is_on(&self) -> bool {
        self.is_on.get()
    }

    /// Switches the journal on or off. Either way, its entries, its pictures and its strictness are discarded.
    pub(crate) fn switch(&self, is_on: bool, has_events: bool) {
        let mut state = self.state.lock();
        *state = State::default();
        self.is_strict.set(false);
        self.has_events.set(has_events);
        self.is_on.set(is_on);
    }

    /// Whether subscriptions, events and dequeued frames are to be noted. A flood of them would leave no room for the rest.
    pub(crate) fn has_events(&self) -> bool {
        self.has_events.get()
    }

    #[inline]
    pub(crate) fn is_strict(&self) -> bool {
        self.is_strict.get()
    }

    pub(crate) fn strictness(&self) -> Strictness {
        self.state.lock().referee.strictness
    }

    /// Fails if the journal is off, since nobody could learn why a program has been ended.
    pub(crate) fn set_strictness(&self, strictness: Strictness) -> Result {
        let mut state = self.state.lock();
        if strictness.is_on && !self.is_on() {
            return Err(EINVAL);
        }
        state.referee.strictness = strictness;
        self.is_strict.set(strictness.is_on);
        Ok(())
    }

    /// Judges a call that the running thread is about to make.
    pub(crate) fn judge_call(&self, call: Call, size: usize, argument: &[u8]) {
        let mut state = self.state.lock();
        let misuse = state.referee.judge_call(call, size, argument);
        state.note_misuse(misuse);
    }

    /// Judges an access of the running thread to a plane. Only that to a first plane counts for the reach.
    pub(crate) fn judge_access(&self, access: Access, is_first_plane: bool) {
        let mut state = self.state.lock();
        let offset = Some(access.offset);
        if is_first_plane && access.reads_frame() && offset > state.reach {
            state.reach = offset;
            match state.unread.entries.last_mut() {
                Some(Entry::Reach(reach)) => *reach = access.offset,
                _ => state.unread.add(Entry::Reach(access.offset)),
            }
        }
        let misuse = state.referee.judge_access(access);
        state.note_misuse(misuse);
    }

    pub(crate) fn take_entries(&self) -> Entries {
        core::mem::take(&mut self.state.lock().unread)
    }

    pub(crate) fn take_pictures(&self) -> KVec<Picture> {
        core::mem::take(&mut self.state.lock().pictures)
    }

    pub(crate) fn formats_without_frames(&self) -> [Option<Code>; 8] {
        *self.no_frames.lock()
    }

    pub(crate) fn note_no_frames(&self, code: Code) {
        let mut codes = self.no_frames.lock();
        if let Some(place) = codes
            .iter_mut()
            .find(|place| place.is_none_or(|noted| noted == code))
        {
            *place = Some(code);
        }
    }

    pub(crate) fn note_call(&self, made: Calls) {
        let State {
            unread, referee, ..
        } = &mut *self.state.lock();
        referee.note_result(made.call, made.errno == 0);
        // A call that gives the program a frame always gets an entry of its own.
        let is_taken = made.errno == 0 && made.call.takes_frame();
        let look_back = if is_taken { 0 } else { LOOK_BACK };
        let result = |calls: &Calls| (calls.process, calls.call, calls.errno);
        for entry in unread.entries.iter_mut().rev().take(look_back) {
            let Entry::Calls(earlier) = entry else {
                break;
            };
            if result(earlier) == result(&made) {
                earlier.ended = made.ended;
                earlier.count = earlier.count.saturating_add(1);
                return;
            }
        }
        unread.add(Entry::Calls(made));
    }

    pub(crate) fn note(&self, entry: Entry) {
        self.state.lock().unread.add(entry);
    }

    pub(crate) fn note_dequeued(&self) {
        if self.has_events() {
            self.note(Entry::Dequeued(monotonic_ns()));
        }
    }

    pub(crate) fn note_stream(&self, image: Image) {
        if self.is_on() {
            let mut state = self.state.lock();
            state
                .unread
                .add(Entry::Stream(monotonic_ns(), shape_of(&image)));
            state.last_effects = None;
            state.reach = None;
        }
    }

    /// Notes a frame that is being delivered. Also keeps a copy of the picture, if the frame is the
    /// first of its stream or has other effects than the one before.
    pub(crate) fn note_frame(
        &self,
        image: &Image,
        plane: &Plane<'_>,
        stamp: &Stamp,
        effects: &Effects,
    ) {
        if !self.is_on() {
            return;
        }
        let frame = Frame {
            time: monotonic_ns(),
            sequence: stamp.sequence,
            bytes: stamp.bytes,
        };
        let is_bad = stamp.error || *effects != Effects::default();
        let mut state = self.state.lock();
        state.unread.add(Entry::Frame(frame, is_bad));
        let mut untimed = *effects;
        untimed.timestamp = None;
        if state.last_effects.replace(untimed) != Some(untimed)
            && state.pictures.len() < MAX_PICTURES
        {
            let length = if image.planes().next().is_some() {
                image.layout().bytes
            } else {
                stamp.bytes
            };
            // If there is no memory for the copy, the picture is left out.
            let _ = copy_of(plane, (length as usize).min(MAX_PICTURE_BYTES)).and_then(|bytes| {
                let kept = Frame {
                    bytes: bytes.len() as u32,
                    ..frame
                };
                let head = Entry::Picture(kept, shape_of(image));
                Ok(state.pictures.push(Picture { head, bytes }, GFP_KERNEL)?)
            });
        }
    }
}

/// Copies the first `bytes` of a buffer, or all of it if it is shorter.
pub(crate) fn copy_of(plane: &Plane<'_>, bytes: usize) -> Result<KVVec<u8>> {
    let mut copy = KVVec::from_elem(0, bytes.min(plane.len()), GFP_KERNEL | __GFP_NOWARN)?;
    Plane::over(&mut copy).copy_from(plane, bytes.min(plane.len()))?;
    Ok(copy)
}

impl State {
    fn note_misuse(&mut self, misuse: Option<Misuse>) {
        let Some(misuse) = misuse else {
            return;
        };
        // This entry may go beyond the limit, since there is at most one of each kind.
        let entry = Entry::Misuse(monotonic_ns(), misuse);
        self.unread.lost += u64::from(self.unread.entries.push(entry, GFP_KERNEL).is_err());
        if self.referee.strictness.ends(&misuse) {
            abort_thread();
        }
    }
}

impl Entries {
    fn add(&mut self, entry: Entry) {
        let is_kept =
            self.entries.len() < MAX_ENTRIES && self.entries.push(entry, GFP_KERNEL).is_ok();
        self.lost += u64::from(!is_kept);
    }
}

fn shape_of(image: &Image) -> Shape {
    let format = image.format();
    Shape {
        size: Size::new(format.size.width, format.size.height),
        bytes_per_line: image.layout().bytes_per_line,
        code: Code(format.fourcc.0),
    }
}
