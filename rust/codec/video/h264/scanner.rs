// SPDX-License-Identifier: GPL-2.0

//! Finds the NAL units between the start codes of a stream, which may be cut into buffers anywhere.
//!
//! Only the head of each unit is kept, since all that is read stands there.

use crate::video::{
    Error,
    Input,
    Unit, //
};
use camera_model::Allocator;

/// This holds a sequence parameter set with all its scaling lists, or a slice header with all its weights.
const HEAD_BYTES: usize = 2048;
const START_CODE_BYTES: usize = 3;

#[derive(Clone, Copy)]
enum Place<T> {
    /// No start code has come yet.
    Outside,
    /// In a unit that has not been read. It began in the buffer with this tag, and has this many bytes so far.
    Unread(T, usize),
    /// In a unit that has been read.
    Read,
}

pub(super) struct Scanner<A: Allocator, T> {
    head: A::Slice<u8>,
    place: Place<T>,
    /// The last two bytes that were scanned.
    behind: [u8; 2],
}

impl<A: Allocator, T: Copy> Scanner<A, T> {
    pub(super) fn new() -> Result<Self, A::Error> {
        Ok(Self {
            head: A::allocate(HEAD_BYTES, 0)?,
            place: Place::Outside,
            behind: [u8::MAX; 2],
        })
    }

    pub(super) fn reset(&mut self) {
        (self.place, self.behind) = (Place::Outside, [u8::MAX; 2]);
    }

    /// Gives the next unit to `read`. A unit's end shows only at the next start code, which may never come.
    /// So `read` also gets what there is at the end of a buffer, and gets more later if that is too little.
    /// Its last argument says that no more will come.
    pub(super) fn next(
        &mut self,
        input: &(impl Input + ?Sized),
        position: &mut usize,
        tag: T,
        read: impl FnOnce(&[u8], T, bool) -> Result<Unit<T>, Error>,
    ) -> Option<Result<Unit<T>, Error>> {
        let (mut room, mut has_stray_bytes) = ([0; 512], false);
        let stray = Error::Damaged("data comes before any start code");
        while let chunk @ [_, ..] = input.read(*position, &mut room) {
            let end = self.find_start_code(chunk);
            let scanned = end.and_then(|end| chunk.get(..end)).unwrap_or(chunk);
            *position += scanned.len();
            match &mut self.place {
                Place::Outside => {
                    let nonzero = scanned.iter().filter(|&&byte| byte != 0).count();
                    has_stray_bytes |= nonzero > usize::from(end.is_some());
                }
                Place::Unread(_, length) => {
                    let free = self.head.iter_mut().skip(*length);
                    free.zip(scanned).for_each(|(to, from)| *to = *from);
                    *length = length.saturating_add(scanned.len());
                }
                Place::Read => {}
            }
            if end.is_some() {
                return Some(
                    match core::mem::replace(&mut self.place, Place::Unread(tag, 0)) {
                        Place::Unread(tag, length) => read(
                            self.head(length.saturating_sub(START_CODE_BYTES)),
                            tag,
                            true,
                        ),
                        _ if has_stray_bytes => Err(stray),
                        _ => Ok(Unit::Other),
                    },
                );
            }
        }
        let Place::Unread(tag, length) = self.place else {
            return has_stray_bytes.then_some(Err(stray));
        };
        match read(self.head(length), tag, length >= HEAD_BYTES) {
            Err(Error::Truncated) if length < HEAD_BYTES => None,
            unit => {
                self.place = Place::Read;
                Some(unit)
            }
        }
    }

    fn head(&self, length: usize) -> &[u8] {
        self.head.get(..length).unwrap_or(&self.head)
    }

    /// Scans `chunk` up to the end of its first start code, and returns that place if it has one.
    fn find_start_code(&mut self, chunk: &[u8]) -> Option<usize> {
        let mut end = 0;
        for piece in chunk.split_inclusive(|&byte| byte == 1) {
            let mut last = Iterator::chain(self.behind.into_iter(), piece.iter().copied()).rev();
            let [third, second, first] = [(); 3].map(|()| last.next().unwrap_or(0));
            (self.behind, end) = ([second, third], end + piece.len());
            if [first, second, third] == [0, 0, 1] {
                return Some(end);
            }
        }
        None
    }
}
