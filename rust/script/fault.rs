// SPDX-License-Identifier: GPL-2.0

//! Faults: the things that a camera does wrong on purpose.
//!
//! Each kind of fault has one [`Definition`], which is a row of the table in `fault/table.rs`. A
//! [`Fault`] is such a kind with the values that a script has given it. This file reads and prints
//! faults as their definitions say. The engine counts them down, and `rvivid check` asks them which
//! streams they suit. All of these go by the table: the engine singles out only `stall`, `fail`
//! and `poll lost-wakeup`.

mod table;

pub(crate) use table::{
    scatter,
    Pace,
    Times,
    FAULTS,
    LOST_WAKEUP,
    STALL, //
};
pub use table::{
    CallEffects,
    Effects,
    Quirk, //
};

use crate::{
    call::Call,
    values::{
        control_id,
        duration,
        node_kind,
        print_node,
        word32,
        Millis, //
    }, //
};
use camera_model::{
    settings::{
        Kind,
        NodeKind, //
    },
    Rate, //
};
use core::fmt;
use text::{
    Checked,
    Errno,
    Failure,
    Problem,
    Vocabulary,
    Words,
    ERRNOS, //
};

/// The properties of a stream that decide which faults it can have.
#[derive(Clone, Copy, Debug, Default)]
pub struct StreamKind {
    /// Whether the driver times and draws the frames. Otherwise a program writes them.
    pub is_generated: bool,
    /// Whether the frames are JPEG pictures.
    pub is_jpeg: bool,
    /// Whether the frames have lines, which compressed ones do not.
    pub has_lines: bool,
    /// The size of a whole frame, if frames have lines.
    pub frame_bytes: u32,
    /// The length of the buffer that the next frame would get.
    pub buffer_bytes: u32,
}

/// What a fault needs of a stream. Each stands for one field of [`StreamKind`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Need {
    Generated,
    Jpeg,
    Lines,
}

impl Need {
    /// Says that a stream lacks this.
    pub fn lack(self) -> &'static str {
        match self {
            Self::Generated => "the frames come from a feed or from Loopback",
            Self::Jpeg => "the program does not capture MJPEG",
            Self::Lines => "the program captures a compressed format",
        }
    }
}

/// What a fault acts on, and what it does there.
#[derive(Clone, Copy)]
pub(crate) enum Effect {
    /// A frame does not come, and nor do its events.
    Withhold,
    /// A frame has its events, but gets no buffer. So faults of buffers are not counted down for
    /// it.
    Drop,
    /// The buffer queue of a stream fails.
    FailQueue,
    /// Changes the buffer of a frame, in a stream that has what the fault needs.
    Buffer(Option<Need>, fn(&mut Effects, &Values, Times)),
    /// Gives the nanoseconds by which the first frame of a generated stream is late.
    Start(fn(&Values) -> u64),
    /// Moves the next frame of a generated stream. Returns whether the fault has had an effect.
    Pace(fn(&mut Pace, &Values) -> bool),
    /// Changes how a system call on a node ends.
    Call(fn(&mut CallEffects, &Values)),
    /// Changes the number with which a call that works is answered. See `Engine::answer`.
    Answer(Call, fn(u32, &Values) -> u32),
    /// Changes what the device grants, or how a decoder goes through a stream.
    Quirk(Quirk),
}

/// One setting that follows the name of a fault, such as the time in `jitter 20ms`. Each fills a
/// field of [`Values`].
#[derive(Clone, Copy, PartialEq)]
enum Setting {
    Call,
    Errno,
    Time,
    /// A time that may have a minus sign.
    SignedTime,
    Rate,
    /// A number: the least, the greatest, and the error message for one outside that range.
    Number(u32, u32, &'static str),
    Control,
    Node,
    UntilRestart,
}

/// How a script says how often a fault happens. `count=N` works for all.
#[derive(Clone, Copy, PartialEq)]
enum Count {
    /// The fault lasts until it is switched off.
    Endless,
    /// The fault lasts until it is switched off, but `dark 3` is short for `dark count=3`.
    EndlessOrNumber,
    /// The fault happens once.
    Once,
    /// The fault happens once by default. Its count is usually written as in `drop 3`, and `drop 0`
    /// ends it.
    Number,
}

/// The one or two words that name a fault, such as `drop` or `timestamps zero`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Name {
    verb: &'static str,
    kind: Option<&'static str>,
}

/// One kind of fault: its name, its settings, how it is counted, and its effect.
pub struct Definition {
    name: Name,
    /// The settings that must follow the name, in their order.
    settings: &'static [Setting],
    /// The settings that may follow those, each after its keyword.
    options: &'static [(&'static str, Setting)],
    count: Count,
    /// Whether the fault can be in force beside others with the same verb, as those of `mjpeg` can.
    /// Otherwise it replaces them, as those of `timestamps` do.
    combines: bool,
    /// Whether the fault copies from the first frame that it counts, which itself stays intact.
    pub(crate) needs_two_frames: bool,
    /// Says why the fault would do nothing to a frame that comes at this time, if that is so.
    obstacle: fn(&Values, StreamKind, u64) -> Option<&'static str>,
    /// Whether the fault is a basic one, such as `drop`. Those are listed first among the faults in
    /// force, and the limit on the number of faults does not apply to them.
    pub(crate) is_basic: bool,
    pub(crate) effect: Effect,
}

/// The values of a fault's settings. Those that the fault does not have keep their defaults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Values {
    call: Option<Call>,
    /// Limits the fault to those calls that name the control with this id.
    control: Option<u32>,
    pub(crate) node: NodeKind,
    errno: Option<Errno>,
    time: Millis,
    is_negative: bool,
    rate: Rate,
    number: u32,
    pub(crate) until_restart: bool,
}

/// A fault as a script asks for it, such as `reject streamon EIO count=2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub(crate) definition: &'static Definition,
    pub(crate) values: Values,
    /// How many frames, calls or streams the fault affects. With `None`, it lasts until it is
    /// switched off.
    pub(crate) count: Option<u32>,
}

/// The first definition that has this verb.
pub(crate) fn find(verb: &str) -> Option<&'static Definition> {
    FAULTS
        .iter()
        .find(|definition| text::same(verb, definition.verb()))
}

impl Definition {
    pub(crate) fn verb(&self) -> &'static str {
        self.name.verb
    }

    /// Whether the fault waits for frames. The others wait for a call, or for some moment of a
    /// stream.
    pub(crate) fn waits_for_frames(&self) -> bool {
        match self.effect {
            Effect::Withhold
            | Effect::Drop
            | Effect::FailQueue
            | Effect::Buffer(..)
            | Effect::Pace(_) => true,
            Effect::Start(_) | Effect::Call(_) | Effect::Answer(..) | Effect::Quirk(_) => false,
        }
    }

    /// Reads the second word of the name, if the faults with this verb have one.
    fn read_kind(&'static self, words: &mut Words<'_>) -> Checked<&'static Self> {
        if self.name.kind.is_none() {
            return Ok(self);
        }
        let word = words.need_one_of(&self.name, "the kind of fault is missing")?;
        let is_named = |other: &&Self| {
            other.verb() == self.verb()
                && other.name.kind.is_some_and(|kind| text::same(word, kind))
        };
        FAULTS
            .iter()
            .find(is_named)
            .ok_or_else(|| Problem::invalid("unknown kind of fault", word).expecting(&self.name))
    }
}

impl Fault {
    /// Reads the rest of a statement that has begun with the verb of `definition`.
    pub(crate) fn parse(definition: &'static Definition, words: &mut Words<'_>) -> Checked<Self> {
        let definition = definition.read_kind(words)?;
        let (mut values, mut count) = (Values::default(), None);
        for &setting in definition.settings {
            values.read(setting, words)?;
        }
        let takes_number = matches!(definition.count, Count::Number | Count::EndlessOrNumber);
        while let Some(word) = words.peek() {
            if let Some(option) = text::lookup(word, definition.options) {
                words.next();
                values.read(option, words)?;
            } else if words.accept("count") || (takes_number && count.is_none()) {
                count = Some(definition.count.read(words)?);
            } else {
                return Err(Problem::invalid("unexpected word", word).expecting(definition));
            }
        }
        if definition.needs_two_frames && count == Some(1) {
            let why = "this fault leaves its first frame intact, so its count is at least 2";
            return Err(Problem::new(Errno::ERANGE, why));
        }
        Ok(Self {
            definition,
            values,
            count: count.or(definition.count.default()),
        })
    }

    /// The system call that the fault acts on, if it acts on one.
    pub fn call(&self) -> Option<Call> {
        match self.definition.effect {
            Effect::Answer(call, _) => Some(call),
            _ => self.values.call,
        }
    }

    /// For how many milliseconds the fault holds a call up.
    pub fn delay(&self) -> u32 {
        self.values.call.map_or(0, |_| self.values.time.0)
    }

    /// What `call` answers in place of `truth`, if the fault changes that.
    pub fn answer(&self, call: Call, truth: u32) -> Option<u32> {
        let Effect::Answer(own, change) = self.definition.effect else {
            return None;
        };
        Some(change(truth, &self.values)).filter(|&answer| own == call && answer != truth)
    }

    /// The fault's number or its milliseconds, if the fault gives a device this `quirk`.
    pub fn amount(&self, quirk: Quirk) -> Option<u32> {
        let has_it = matches!(self.definition.effect, Effect::Quirk(own) if own == quirk);
        has_it.then(|| self.values.number.max(self.values.time.0))
    }

    /// The most frames that the fault keeps from a program. `drain loses` without a count is taken to meet one drain.
    pub fn frames_lost(&self) -> u32 {
        match self.definition.effect {
            Effect::Drop => self.count.unwrap_or(u32::MAX),
            _ => self
                .amount(Quirk::DrainLoss)
                .unwrap_or(0)
                .saturating_mul(self.count.unwrap_or(1)),
        }
    }

    /// Checks that a device of this kind can have the fault.
    pub(crate) fn check_kind(&self, kind: Kind) -> Result<(), Failure> {
        let is_of_cameras = matches!(
            self.definition.effect,
            Effect::Answer(..) | Effect::Buffer(Some(Need::Jpeg), _)
        ) || *self.definition == LOST_WAKEUP;
        let why = match (kind, self.definition.effect) {
            (_, Effect::Quirk(quirk)) if quirk.suits(kind) => return Ok(()),
            (Kind::Camera, Effect::Quirk(_)) => "only a decoder can have this fault",
            (Kind::Decoder { .. }, Effect::Quirk(_)) => "only a camera can have this fault",
            (Kind::Decoder { .. }, _) if is_of_cameras => "only a camera can have this fault",
            _ => return Ok(()),
        };
        Err(Failure::new(Errno::ENXIO, why))
    }

    /// What the fault needs and `stream` lacks, if anything. Such a fault waits for another stream.
    pub fn unmet_need(&self, stream: StreamKind) -> Option<Need> {
        let need = match self.definition.effect {
            Effect::Buffer(need, _) => need,
            Effect::Start(_) | Effect::Pace(_) => Some(Need::Generated),
            Effect::Withhold
            | Effect::Drop
            | Effect::FailQueue
            | Effect::Call(_)
            | Effect::Answer(..)
            | Effect::Quirk(_) => None,
        };
        need.filter(|need| match need {
            Need::Generated => !stream.is_generated,
            Need::Jpeg => !stream.is_jpeg,
            Need::Lines => !stream.has_lines,
        })
    }

    /// Why the fault would do nothing to the stream's frame at `time`, if that is so.
    pub(crate) fn obstacle(&self, stream: StreamKind, time: u64) -> Option<&'static str> {
        self.unmet_need(stream)
            .map(Need::lack)
            .or_else(|| (self.definition.obstacle)(&self.values, stream, time))
    }

    /// Whether the fault acts on a `call` on `node` that names `controls`.
    pub(crate) fn covers(&self, node: NodeKind, call: Call, controls: &[u32]) -> bool {
        self.values.node == node
            && self.call().is_some_and(|named| named.covers(call))
            && self.values.control.is_none_or(|id| controls.contains(&id))
    }

    /// Whether the fault takes the place of an `older` one that is in force.
    pub(crate) fn replaces(&self, older: &Self) -> bool {
        let key = |fault: &Self| {
            let Name { verb, kind } = fault.definition.name;
            (
                verb,
                kind.filter(|_| fault.definition.combines),
                fault.values.call,
                fault.values.control,
                fault.values.node,
            )
        };
        key(self) == key(older)
    }

    /// Whether the fault's count is printed without `count=`, as in `drop 3`.
    pub(crate) fn has_bare_count(&self) -> bool {
        self.definition.count == Count::Number
    }
}

impl Count {
    fn default(self) -> Option<u32> {
        matches!(self, Self::Once | Self::Number).then_some(1)
    }

    fn read(self, words: &mut Words<'_>) -> Checked<u32> {
        if self == Self::Number {
            return word32(words);
        }
        let word = words.need("a count is missing")?;
        text::number(
            word,
            1..=u32::MAX,
            "a count is at least 1; 'off' ends a fault",
        )
    }
}

impl Values {
    fn read(&mut self, setting: Setting, words: &mut Words<'_>) -> Checked {
        match setting {
            Setting::Call => {
                self.call = Some(Call::parse(
                    words.need_one_of(Call::VALID, "a call is missing")?,
                )?)
            }
            Setting::Errno => {
                let word = words.need_one_of(&ERRNOS, "an errno is missing")?;
                self.errno = Some(text::choose(word, &ERRNOS, "unknown errno")?);
            }
            Setting::Time => self.time = duration(words)?,
            Setting::SignedTime => {
                (self.is_negative, self.time) = (words.accept_prefix("-"), duration(words)?)
            }
            Setting::Rate => {
                let word = words.need("a rate is missing")?;
                words.accept("fps");
                self.rate = Rate::parse(word.strip_suffix("fps").unwrap_or(word))?;
            }
            Setting::Number(min, max, why) => {
                self.number = text::number(words.need("a number is missing")?, min..=max, why)?
            }
            Setting::Control if !self.call.is_some_and(Call::can_name_controls) => {
                return Err(Problem::new(Errno::EINVAL, "that call names no control"))
            }
            Setting::Control => self.control = Some(control_id(words)?),
            Setting::Node => self.node = node_kind(words)?,
            Setting::UntilRestart => self.until_restart = true,
        }
        Ok(())
    }

    /// Prints a setting after a space, or nothing for an option that was not given.
    fn print(&self, setting: Setting, keyword: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match setting {
            Setting::Call => self.call.map_or(Ok(()), |call| write!(f, " {call}")),
            Setting::Errno => self.errno.map_or(Ok(()), |errno| write!(f, " {errno}")),
            Setting::SignedTime if self.is_negative => write!(f, " -{}", self.time),
            Setting::Time | Setting::SignedTime => write!(f, " {}", self.time),
            Setting::Rate => write!(f, " {}", self.rate),
            Setting::Number(..) => write!(f, " {}", self.number),
            Setting::Control => self
                .control
                .map_or(Ok(()), |id| write!(f, " {keyword}={id:#010x}")),
            Setting::Node => print_node(self.node, f),
            Setting::UntilRestart if self.until_restart => write!(f, " {keyword}"),
            Setting::UntilRestart => Ok(()),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let definition = self.definition;
        f.write_str(definition.verb())?;
        if let Some(kind) = definition.name.kind {
            write!(f, " {kind}")?;
        }
        let settings = definition.settings.iter().map(|&setting| ("", setting));
        for (keyword, setting) in settings.chain(definition.options.iter().copied()) {
            self.values.print(setting, keyword, f)?;
        }
        match self.count {
            Some(count) if self.has_bare_count() => write!(f, " {count}"),
            Some(count) if self.count != definition.count.default() => write!(f, " count={count}"),
            Some(_) | None => Ok(()),
        }
    }
}

/// The verbs of all faults, for a message to list.
pub(crate) struct Verbs;

impl Vocabulary for Verbs {
    fn word(&self, index: usize) -> Option<&str> {
        let mut groups = FAULTS.chunk_by(|one, next| one.verb() == next.verb());
        groups.nth(index)?.first().map(Definition::verb)
    }
}

/// The second words that may follow this verb, such as `zero` and `freeze` after `timestamps`.
impl Vocabulary for Name {
    fn word(&self, index: usize) -> Option<&str> {
        let mut kinds = FAULTS.iter().filter(|other| other.verb() == self.verb);
        kinds.nth(index)?.name.kind
    }
}

/// The keywords that may follow the settings.
impl Vocabulary for Definition {
    fn word(&self, index: usize) -> Option<&str> {
        let options = self.options.iter().map(|&(keyword, _)| keyword);
        options.chain(["count"]).nth(index)
    }
}

impl PartialEq for Definition {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Definition {}

impl fmt::Debug for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}
