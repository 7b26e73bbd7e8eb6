// SPDX-License-Identifier: GPL-2.0

//! The signal that a simulated source sends to the HDMI input: its state and its mode.
//!
//! Scripts change it with the `signal` command, and programs with the controls Signal and Signal
//! Timings.

use core::{
    ffi::CStr,
    fmt, //
};
use text::Vocabulary;

/// The state of the signal. The variants are in the order of the Signal control's menu.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// A usable picture.
    #[default]
    Present,
    /// No signal at all.
    Absent,
    /// A signal that the receiver cannot lock on to.
    Unlocked,
    /// A signal whose timings are outside the receiver's range.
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
    /// The state at `index` of the Signal control's menu.
    pub fn at(index: usize) -> Option<Self> {
        STATES.get(index).map(|&(_, state)| state)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(text::name_of(*self, &STATES).unwrap_or_default())
    }
}

/// The modes, by name and CTA-861 code.
///
/// They are in the order of the Signal Timings control's menu, so new ones go at the end. A short
/// name such as `1080p` means the first mode that fits it.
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

/// The timings of an HDMI signal, as an index into [`MODES`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode(u8);

impl Mode {
    /// The mode at `index` of the Signal Timings control's menu.
    pub fn at(index: usize) -> Option<Self> {
        MODES.get(index).map(|_| Self(index as u8))
    }

    /// The mode's index in the Signal Timings control's menu.
    pub fn index(self) -> u8 {
        self.0
    }

    /// The mode's CTA-861 video identification code.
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
                // A bare number such as `1080` is too likely to be a mistake, so it is refused.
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
        // `480p` means television's 720x480, although VGA's 640x480 comes first in `MODES`.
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

/// What the HDMI source sends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signal {
    /// Whether the signal reaches the receiver in a usable form.
    pub state: State,
    /// The signal's mode. It is remembered while the state is not `Present`.
    pub mode: Mode,
}

impl Signal {
    /// What a program can find out about the signal: its mode if it is present, or else its state.
    pub fn observed(self) -> Result<Mode, State> {
        match self.state {
            State::Present => Ok(self.mode),
            state => Err(state),
        }
    }
}
