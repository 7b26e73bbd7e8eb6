// SPDX-License-Identifier: GPL-2.0

//! What is sent to the HDMI input.

use core::{
    ffi::CStr,
    fmt, //
};
use text::Vocabulary;

/// The state of the signal. The order is that of the control's menu.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// A usable picture.
    #[default]
    Present,
    /// Nothing.
    Absent,
    /// Something that the receiver cannot lock on to.
    Unlocked,
    /// Timings beyond its stream.
    OutOfRange,
}

/// The states by the names that scripts give them.
pub const STATES: [(&str, State); 4] = [
    ("present", State::Present),
    ("none", State::Absent),
    ("no-lock", State::Unlocked),
    ("out-of-range", State::OutOfRange),
];

impl State {
    /// The state at `index` of the menu.
    pub fn at(index: usize) -> Option<Self> {
        STATES.get(index).map(|&(_, state)| state)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(text::name_of(*self, &STATES).unwrap_or_default())
    }
}

/// The modes, by name and CTA-861 code. Their order is that of the control's menu, so new ones go
/// at the end. Where several fit a name that leaves something out, it means the first.
pub const MODES: [(&CStr, u8); 14] = [
    (c"640x480p60", 1),
    (c"720x480p60", 2),
    (c"720x576p50", 17),
    (c"1280x720p60", 4),
    (c"1280x720p50", 19),
    (c"1280x720p30", 62),
    (c"1920x1080p60", 16),
    (c"1920x1080p50", 31),
    (c"1920x1080p30", 34),
    (c"1920x1080p24", 32),
    (c"1920x1080i60", 5),
    (c"1920x1080i50", 20),
    (c"3840x2160p30", 95),
    (c"3840x2160p60", 97),
];

/// An index into [`MODES`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode(u8);

impl Mode {
    /// The mode at `index` of the menu.
    pub fn at(index: usize) -> Option<Self> {
        MODES.get(index).map(|_| Self(index as u8))
    }

    /// Its place in the menu.
    pub fn index(self) -> u8 {
        self.0
    }

    /// Its CTA-861 video identification code.
    pub fn code(self) -> u8 {
        MODES.get(usize::from(self.0)).map_or(0, |&(_, code)| code)
    }

    /// The mode that `word` means, such as `1920x1080i50`, `1280×720@30` or `1080p`.
    pub fn parse(word: &str) -> Option<Self> {
        let wanted = Name::parse(word)?;
        let fits = |mode: &Self| Name::parse(mode.name()).is_some_and(|name| name.fits(&wanted));
        (0..).map_while(Self::at).find(fits)
    }

    fn name(self) -> &'static str {
        ModeNames::at(self.0.into()).unwrap_or_default()
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The names of all [`MODES`], for a message to list.
pub struct ModeNames;

impl ModeNames {
    fn at(index: usize) -> Option<&'static str> {
        MODES.get(index)?.0.to_str().ok()
    }
}

impl Vocabulary for ModeNames {
    fn word(&self, index: usize) -> Option<&str> {
        Self::at(index)
    }
}

/// The parts of a mode's name.
struct Name {
    width: Option<u32>,
    height: u32,
    is_interlaced: Option<bool>,
    rate: Option<u32>,
}

impl Name {
    fn parse(word: &str) -> Option<Self> {
        let (width, rest) = match word.split_once(['x', 'X', '×']) {
            Some((width, rest)) => (Some(width.parse().ok()?), rest),
            None => (None, word),
        };
        let (height, rest) = leading_number(rest)?;
        let (is_interlaced, rest) =
            match (rest.strip_prefix(['p', 'P']), rest.strip_prefix(['i', 'I'])) {
                (Some(rest), _) => (Some(false), rest),
                (_, Some(rest)) => (Some(true), rest),
                // A bare number is too likely to be a slip.
                _ => width.map(|_| (None, rest))?,
            };
        let rate = match rest {
            "" => None,
            _ => {
                let (rate, unit) = leading_number(rest.strip_prefix('@').unwrap_or(rest))?;
                ["", "hz", "fps"]
                    .iter()
                    .find(|name| text::same(unit, name))?;
                Some(rate)
            }
        };
        // Television's 480 lines are not those of VGA, which come first.
        let width = width.or((height == 480).then_some(720));
        Some(Self {
            width,
            height,
            is_interlaced,
            rate,
        })
    }

    fn fits(&self, wanted: &Self) -> bool {
        self.height == wanted.height
            && wanted.width.or(self.width) == self.width
            && wanted.is_interlaced.or(self.is_interlaced) == self.is_interlaced
            && wanted.rate.or(self.rate) == self.rate
    }
}

fn leading_number(text: &str) -> Option<(u32, &str)> {
    let rest = text.trim_start_matches(|letter: char| letter.is_ascii_digit());
    Some((text.strip_suffix(rest)?.parse().ok()?, rest))
}

/// What the source sends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signal {
    /// Whether it gets through.
    pub state: State,
    /// Its mode, which it keeps while it does not.
    pub mode: Mode,
}

impl Signal {
    /// What an application can find out about it.
    pub fn observed(self) -> Result<Mode, State> {
        match self.state {
            State::Present => Ok(self.mode),
            state => Err(state),
        }
    }
}
