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
/// About the most bytes that one call searches. Its caller may hold a lock, and a buffer can have 16 MiB.
const MOST_SEARCHED: usize = 4 * HEAD_BYTES;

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
    /// The last two bytes that were scanned. It matters only whether each is zero.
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
    /// Its last argument says that no more will come. A long search is split over several calls.
    pub(super) fn next(
        &mut self,
        input: &(impl Input + ?Sized),
        position: &mut usize,
        tag: T,
        read: impl FnOnce(&[u8], T, bool) -> Result<Unit<T>, Error>,
    ) -> Option<Result<Unit<T>, Error>> {
        let (mut room, mut has_stray_bytes) = ([0; 512], false);
        let stray = Error::Damaged("data comes before any start code");
        let pause = position.saturating_add(MOST_SEARCHED);
        while *position < pause {
            let chunk @ [_, ..] = input.read(*position, &mut room) else {
                break;
            };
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
            return match has_stray_bytes {
                true => Some(Err(stray)),
                false => (*position >= pause).then_some(Ok(Unit::Other)),
            };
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
        loop {
            // Most of a stream is passed over here, a word at a time.
            if self.behind[1] != 0 {
                let words = chunk.get(end..)?.chunks_exact(size_of::<u64>());
                end += words.take_while(|word| is_plain(word)).count() * size_of::<u64>();
            }
            for &byte in chunk.get(end..)?.iter().take(size_of::<u64>()) {
                let [first, second] = self.behind;
                (self.behind, end) = ([second, byte], end + 1);
                if [first, second, byte] == [0, 0, 1] {
                    return Some(end);
                }
            }
            if end == chunk.len() {
                return None;
            }
        }
    }
}

/// Whether no start code can begin in these eight bytes: they have no two zeros in a row, and none at the end.
fn is_plain(word: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 0xff;
    let word = word.try_into().map_or(0, u64::from_le_bytes);
    let pairs = word | (word >> 8);
    // Taking 1 from each byte turns a top bit on only if one of them is zero.
    pairs.wrapping_sub(ONES) & !pairs & (ONES << 7) == 0
}
