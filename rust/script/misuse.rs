// SPDX-License-Identifier: GPL-2.0

//! The rules for using V4L2 that `--strict` holds a program to.
//!
//! The driver shows a [`Referee`] each call and each page that a program touches, and puts what that finds into
//! the journal.

mod reserved;

pub use reserved::{
    field_name,
    ARGUMENT_BYTES, //
};

use crate::call::Call;
use core::fmt;
use text::{
    Checked,
    Words, //
};

/// A read that goes this far beyond `bytesused` is no loop that works in whole blocks.
const FAR: u32 = 16 << 10;

/// A way of using V4L2 wrongly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    /// Touching a buffer while the driver has it.
    Queued,
    /// Going on beyond the end of a buffer.
    Overrun,
    /// Leaving a reserved field that is not zero.
    Reserved,
    /// Streaming after `VIDIOC_S_FMT` has failed, without asking for the format.
    RefusedFormat,
    /// Reading beyond `bytesused`.
    BytesUsed,
    /// Reading a frame as if it had another layout. Only a comparison with another run shows that, so
    /// the referee takes each read for one while this rule is fatal.
    Layout,
    /// Reading a buffer that is flagged as an error.
    ErrorFlag,
}

/// Each rule with its name.
pub const RULES: [(&str, Rule); 7] = [
    ("queued", Rule::Queued),
    ("overrun", Rule::Overrun),
    ("reserved", Rule::Reserved),
    ("refused-format", Rule::RefusedFormat),
    ("bytesused", Rule::BytesUsed),
    ("layout", Rule::Layout),
    ("error-flag", Rule::ErrorFlag),
];

/// What the camera's `strict` file says: whether programs are judged, and which rules end one that clearly
/// breaks them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Strictness {
    /// Whether programs are judged.
    pub is_on: bool,
    fatal: RuleSet,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct RuleSet(u8);

impl RuleSet {
    fn contains(self, rule: Rule) -> bool {
        self.0 & (1 << rule as u8) != 0
    }

    /// Returns whether the rule is new.
    fn insert(&mut self, rule: Rule) -> bool {
        let is_new = !self.contains(rule);
        self.0 |= 1 << rule as u8;
        is_new
    }
}

impl Strictness {
    /// Judges programs, and ends them at these rules.
    pub fn ending_at(rules: impl IntoIterator<Item = Rule>) -> Self {
        let mut fatal = RuleSet::default();
        rules.into_iter().for_each(|rule| _ = fatal.insert(rule));
        Self { is_on: true, fatal }
    }

    /// Reads `0`, or `1` and the names of the fatal rules.
    pub fn parse(text: &str) -> Checked<Self> {
        let mut words = Words::new(text);
        let mut this = Self {
            is_on: text::switch(words.next().unwrap_or_default())?,
            ..Self::default()
        };
        while let Some(rule) = words.option(&RULES)? {
            this.fatal.insert(rule);
        }
        Ok(this)
    }

    /// Whether `misuse` is to end its program.
    pub fn ends(self, misuse: &Misuse) -> bool {
        misuse.is_clear && self.fatal.contains(misuse.rule)
    }
}

impl fmt::Display for Strictness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", u8::from(self.is_on))?;
        let mut fatal = RULES.iter().filter(|&&(_, rule)| self.fatal.contains(rule));
        fatal.try_for_each(|(name, _)| write!(f, " {name}"))
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(text::name_of(*self, &RULES).unwrap_or_default())
    }
}

/// One breach of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Misuse {
    /// The rule.
    pub rule: Rule,
    /// Whether it is a bug for certain. Otherwise it is worth a note.
    pub is_clear: bool,
    /// The call that was made wrongly, or whose result was not heeded.
    pub call: Call,
    /// The index of the buffer, in a rule about buffers.
    pub buffer: u32,
    /// Where the page begins within the buffer, or the field within the argument.
    pub offset: u32,
    /// The buffer's `bytesused`, if the program has dequeued it.
    pub bytes_used: u32,
}

impl Misuse {
    fn in_call(rule: Rule, is_clear: bool, call: Call, offset: u32) -> Self {
        Self {
            rule,
            is_clear,
            call,
            buffer: 0,
            offset,
            bytes_used: 0,
        }
    }
}

/// What a buffer holds when a program touches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    /// No frame. The buffer is the program's.
    Nothing,
    /// Whatever the driver is putting into it.
    Queued,
    /// A frame with this `bytesused`, and whether it is flagged as an error.
    Frame(u32, bool),
}

/// A program's first access to a page of a buffer.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// The index of the buffer.
    pub buffer: u32,
    /// Where the page begins within the plane.
    pub offset: u32,
    /// Where the page begins in the program's memory, and where it ends.
    pub addresses: [usize; 2],
    /// Whether the access is a write.
    pub is_write: bool,
    /// What the buffer holds.
    pub contents: Contents,
}

impl Access {
    /// Whether it reads a buffer that the program has dequeued.
    pub fn reads_frame(&self) -> bool {
        !self.is_write && matches!(self.contents, Contents::Frame(..))
    }
}

/// Judges what programs do with one capture node.
#[derive(Default)]
pub struct Referee {
    /// What the `strict` file says.
    pub strictness: Strictness,
    /// How many files of the node are open.
    files: u32,
    /// Whether a call has told the format since the first of those was opened.
    knows_format: bool,
    /// Whether `VIDIOC_S_FMT` has failed, and no call has told the format since.
    is_refused: bool,
    last: Option<Access>,
    /// The rules that have been reported as worth a note, and as clear.
    reported: [RuleSet; 2],
}

impl Referee {
    /// Judges a call that is about to be made. `argument` has `size` bytes, of which it shows the first.
    pub fn judge_call(&mut self, call: Call, size: usize, argument: &[u8]) -> Option<Misuse> {
        let rubbish = reserved::find_rubbish(call, size, argument)
            .and_then(|offset| self.news(Misuse::in_call(Rule::Reserved, true, call, offset)));
        let starts_blind = self.is_refused && matches!(call, Call::STREAM_ON | Call::Read);
        let blindness = Misuse::in_call(Rule::RefusedFormat, !self.knows_format, call, 0);
        rubbish.or_else(|| self.news(Some(blindness).filter(|_| starts_blind)?))
    }

    /// Takes in the result of a call.
    pub fn note_result(&mut self, call: Call, has_succeeded: bool) {
        match (call, has_succeeded) {
            (Call::Open, true) => {
                if self.files == 0 {
                    self.knows_format = false;
                    self.is_refused = false;
                }
                self.files = self.files.saturating_add(1);
            }
            (Call::Close, _) => self.files = self.files.saturating_sub(1),
            (Call::GET_FORMAT | Call::SET_FORMAT, true) => {
                self.knows_format = true;
                self.is_refused = false;
            }
            (Call::SET_FORMAT, false) => self.is_refused = true,
            _ => {}
        }
    }

    /// Judges an access to a buffer.
    pub fn judge_access(&mut self, access: Access) -> Option<Misuse> {
        let Access { buffer, offset, .. } = access;
        // The mappings of buffers often lie side by side, so a loop that leaves one runs into the next.
        let left = self.last.replace(access).filter(|last| {
            last.buffer != buffer && last.addresses[1] == access.addresses[0] && offset == 0
        });
        let misuse = |rule, is_clear, call, bytes_used| Misuse {
            rule,
            is_clear,
            call,
            buffer,
            offset,
            bytes_used,
        };
        self.news(match (access.contents, left) {
            (
                Contents::Queued,
                Some(Access {
                    buffer,
                    offset,
                    contents: Contents::Frame(bytes_used, _),
                    ..
                }),
            ) => Misuse {
                buffer,
                offset,
                ..misuse(Rule::Overrun, true, Call::Mmap, bytes_used)
            },
            (Contents::Queued, _) => misuse(Rule::Queued, true, Call::QUEUE, 0),
            (Contents::Nothing, _) => return None,
            _ if access.is_write => return None,
            (Contents::Frame(used, _), _) if self.strictness.fatal.contains(Rule::Layout) => {
                misuse(Rule::Layout, true, Call::SET_FORMAT, used)
            }
            (Contents::Frame(used, true), _) => misuse(Rule::ErrorFlag, false, Call::DEQUEUE, used),
            (Contents::Frame(used, false), _) => misuse(
                Rule::BytesUsed,
                offset.checked_sub(used)? >= FAR,
                Call::DEQUEUE,
                used,
            ),
        })
    }

    /// `misuse`, unless one like it has been reported.
    fn news(&mut self, misuse: Misuse) -> Option<Misuse> {
        let [noted, clear] = &mut self.reported;
        let reported = if misuse.is_clear { clear } else { noted };
        reported.insert(misuse.rule).then_some(misuse)
    }
}
