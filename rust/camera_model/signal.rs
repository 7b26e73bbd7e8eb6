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

/// The modes: all standard timings that the kernel knows. `rb` stands for reduced blanking.
///
/// They are in the order of the Signal Timings control's menu, so new ones go at the end. A short
/// name such as `1080p` means the first mode that fits it.
#[rustfmt::skip]
pub const MODES: &[&CStr] = &[
    // Those that the EDID lists.
    c"640x480p60", c"720x480p60", c"720x576p50", c"1280x720p60", c"1280x720p50", c"1280x720p30",
    c"1920x1080p60", c"1920x1080p50", c"1920x1080p30", c"1920x1080p24", c"1920x1080i60",
    c"1920x1080i50", c"3840x2160p30", c"3840x2160p60",
    // The others, by size.
    c"640x350p85", c"640x400p85", c"640x480p72", c"640x480p75", c"640x480p85", c"720x400p85",
    c"720x480i60", c"720x576i50", c"800x600p60", c"800x600p56", c"800x600p72", c"800x600p75",
    c"800x600p85", c"800x600p120rb", c"848x480p60", c"1024x768p60", c"1024x768p70", c"1024x768p75",
    c"1024x768p85", c"1024x768p120rb", c"1024x768i43", c"1152x864p75", c"1280x720p24",
    c"1280x720p25", c"1280x768p60", c"1280x768p60rb", c"1280x768p75", c"1280x768p85",
    c"1280x768p120rb", c"1280x800p60", c"1280x800p60rb", c"1280x800p75", c"1280x800p85",
    c"1280x800p120rb", c"1280x960p60", c"1280x960p85", c"1280x960p120rb", c"1280x1024p60",
    c"1280x1024p75", c"1280x1024p85", c"1280x1024p120rb", c"1360x768p60", c"1360x768p120rb",
    c"1366x768p60", c"1366x768p60rb", c"1400x1050p60", c"1400x1050p60rb", c"1400x1050p75",
    c"1400x1050p85", c"1400x1050p120rb", c"1440x900p60", c"1440x900p60rb", c"1440x900p75",
    c"1440x900p85", c"1440x900p120rb", c"1600x900p60rb", c"1600x1200p60", c"1600x1200p65",
    c"1600x1200p70", c"1600x1200p75", c"1600x1200p85", c"1600x1200p120rb", c"1680x1050p60",
    c"1680x1050p60rb", c"1680x1050p75", c"1680x1050p85", c"1680x1050p120rb", c"1792x1344p60",
    c"1792x1344p75", c"1792x1344p120rb", c"1856x1392p60", c"1856x1392p75", c"1856x1392p120rb",
    c"1920x1080p25", c"1920x1200p60", c"1920x1200p60rb", c"1920x1200p75", c"1920x1200p85",
    c"1920x1200p120rb", c"1920x1440p60", c"1920x1440p75", c"1920x1440p120rb", c"2048x1152p60rb",
    c"2560x1600p60", c"2560x1600p60rb", c"2560x1600p75", c"2560x1600p85", c"2560x1600p120rb",
    c"3840x2160p24", c"3840x2160p25", c"3840x2160p50", c"4096x2160p60", c"4096x2160p24",
    c"4096x2160p25", c"4096x2160p30", c"4096x2160p50", c"4096x2160p59.94rb",
    // The reduced rates, which are slower by 1000/1001.
    c"1280x720p59.94", c"1280x720p29.97", c"1280x720p23.98", c"1920x1080p59.94", c"1920x1080p29.97",
    c"1920x1080p23.98", c"3840x2160p59.94", c"3840x2160p29.97", c"3840x2160p23.98",
    c"4096x2160p59.94", c"4096x2160p29.97", c"4096x2160p23.98", c"1920x1080i59.94",
];

/// What the names of [`MODES`] say. The compiler works it out, since the frame timer compares modes.
#[allow(clippy::indexing_slicing)]
static PARTS: [Name; MODES.len()] = {
    let mut parts = [Name::of_mode(MODES[0]); MODES.len()];
    let mut index = 0;
    while index < MODES.len() {
        parts[index] = Name::of_mode(MODES[index]);
        index += 1;
    }
    parts
};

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

    /// The mode that `word` means, such as `1920x1080i50`, `1280×720@29.97` or `1080p`.
    pub fn parse(word: &str) -> Option<Self> {
        let wanted = Name::parse(word)?;
        let fits = |mode: &Self| mode.parts().is_some_and(|name| name.fits(&wanted));
        let fitting = (0..).map_while(Self::at).filter(fits);
        // Reduced blanking is meant only if the word says so, or if nothing else fits.
        fitting.min_by_key(|mode| mode.parts().map(|name| name.has_reduced_blanking))
    }

    /// What the mode's name says.
    pub fn parts(self) -> Option<Name> {
        PARTS.get(usize::from(self.0)).copied()
    }

    /// Whether the two are one mode, apart from a reduced rate. A receiver takes both alike.
    pub fn is_like(self, other: Self) -> bool {
        let nominal = |mode: Self| mode.parts().map(Name::nominal);
        self == other || nominal(self) == nominal(other)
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
        MODES.get(index)?.to_str().ok()
    }
}

impl Vocabulary for ModeNames {
    fn word(&self, index: usize) -> Option<&str> {
        Self::at(index)
    }

    /// All of them would bury the message.
    fn most_shown(&self) -> usize {
        18
    }
}

/// The parts of a mode's name. A user's short name may lack some, but none in [`MODES`] does.
#[derive(Clone, Copy, PartialEq)]
pub struct Name {
    /// The visible pixels in a line.
    pub width: Option<u32>,
    /// The visible lines.
    pub height: u32,
    /// Whether a frame is sent as two fields.
    pub is_interlaced: Option<bool>,
    /// The frames, or the fields if it is interlaced, in 100 seconds.
    pub rate: Option<u32>,
    /// Whether it ends in `rb`.
    pub has_reduced_blanking: bool,
}

impl Name {
    /// Reads one of [`MODES`], at compile time.
    #[allow(clippy::indexing_slicing)]
    const fn of_mode(name: &CStr) -> Self {
        // The width, the height, and the rate before and after its point.
        let mut numbers = [0; 4];
        let mut place = 0;
        let mut is_interlaced = false;
        let mut rest = name.to_bytes();
        while let [letter @ (b'0'..=b'9' | b'x' | b'p' | b'i' | b'.'), tail @ ..] = rest {
            match (*letter as char).to_digit(10) {
                Some(digit) => numbers[place] = 10 * numbers[place] + digit,
                None => place += 1,
            }
            is_interlaced |= *letter == b'i';
            rest = tail;
        }
        Self {
            width: Some(numbers[0]),
            height: numbers[1],
            is_interlaced: Some(is_interlaced),
            rate: Some(100 * numbers[2] + numbers[3]),
            has_reduced_blanking: matches!(rest, b"rb"),
        }
    }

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
        let plain = rest.strip_suffix("rb").or(rest.strip_suffix("RB"));
        let rate = match plain.unwrap_or(rest) {
            "" => None,
            rest => {
                let (rate, unit) = leading_hundredths(rest.strip_prefix('@').unwrap_or(rest))?;
                ["", "hz", "fps"]
                    .iter()
                    .find(|name| text::same(unit, name))?;
                // The modes of 480 lines that are named 60 really have 59.94.
                Some(if (height, rate) == (480, 5994) {
                    6000
                } else {
                    rate
                })
            }
        };
        // `480p` means television's 720x480, although VGA's 640x480 comes first in `MODES`.
        let width = width.or((height == 480).then_some(720));
        Some(Self {
            width,
            height,
            is_interlaced,
            rate,
            has_reduced_blanking: plain.is_some(),
        })
    }

    /// The name with its rate rounded up to a whole number.
    pub fn nominal(self) -> Self {
        let rate = self
            .rate
            .and_then(|rate| rate.checked_next_multiple_of(100));
        Self { rate, ..self }
    }

    fn fits(&self, wanted: &Self) -> bool {
        self.height == wanted.height
            && wanted.width.or(self.width) == self.width
            && wanted.is_interlaced.or(self.is_interlaced) == self.is_interlaced
            && wanted.rate.or(self.rate) == self.rate
            && (self.has_reduced_blanking || !wanted.has_reduced_blanking)
    }
}

/// Reads a number with up to three decimals, such as `23.976`, and rounds it to hundredths.
fn leading_hundredths(text: &str) -> Option<(u32, &str)> {
    let (whole, rest) = leading_number(text)?;
    let Some(decimals) = rest.strip_prefix('.') else {
        return Some((whole.checked_mul(100)?, rest));
    };
    let (part, rest) = leading_number(decimals)?;
    let thousandths = part * [100, 10, 1].get(decimals.len() - rest.len() - 1)?;
    Some((
        whole
            .checked_mul(100)?
            .checked_add((thousandths + 5) / 10)?,
        rest,
    ))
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

#[test]
fn the_compiler_reads_each_name_as_a_script_does() {
    for mode in (0..).map_while(Mode::at) {
        assert!(mode.parts() == Name::parse(mode.name()), "{mode}");
    }
}
