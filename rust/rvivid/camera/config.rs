// SPDX-License-Identifier: GPL-2.0

//! What a camera is made of, and how that is written as text.

use crate::{
    input::{
        Input,
        Inputs, //
    },
    text::{
        self,
        Checked,
        Problem,
        Words, //
    },
    usage, //
};
use kernel::{
    fmt,
    prelude::*, //
};
use v4l2::event::{
    kind,
    Overflow,
    Policy,
    LATEST,
    MAX_DEPTH, //
};

/// The names of the event types that a capture node raises by itself.
pub(crate) const KINDS: [(&str, u32); 7] = [
    ("vsync", kind::VSYNC),
    ("eos", kind::EOS),
    ("ctrl", kind::CTRL),
    ("frame_sync", kind::FRAME_SYNC),
    ("source_change", kind::SOURCE_CHANGE),
    ("motion_det", kind::MOTION_DET),
    ("usage", usage::KIND.get()),
];

const INPUTS: [(&str, Input); 2] = [("hdmi", Input::Hdmi), ("webcam", Input::Webcam)];

/// The depth of each of [`KINDS`].
#[derive(Clone, Copy)]
pub(crate) struct Depths([u16; KINDS.len()]);

impl Depths {
    /// `FRAME_SYNC` has room for one event for each buffer that a client can hold.
    const DEFAULT: Self = Self([4, 2, 1, 32, 1, 8, 1]);

    /// How the node queues `kind`, if it raises that by itself.
    pub(crate) fn policy(&self, kind: u32) -> Option<Policy> {
        if kind == usage::V4L2LOOPBACK_KIND.get() {
            return Some(LATEST);
        }
        let (&depth, _) = self
            .0
            .iter()
            .zip(KINDS)
            .find(|&(_, (_, found))| found == kind)?;
        let overflow = match kind {
            kind::CTRL | kind::SOURCE_CHANGE => Overflow::KeepChanges,
            _ => Overflow::DropOldest,
        };
        Some(Policy { depth, overflow })
    }

    pub(crate) fn parse_depth(word: &str) -> Checked<'_, u16> {
        text::number(word, 0..=MAX_DEPTH, "a depth is at most 4096").map(|depth| depth.max(1))
    }

    /// These depths, with the changes in a list such as `vsync=8 eos=1`.
    pub(crate) fn amended(mut self, text: &str) -> Checked<'_, Self> {
        let mut words = Words::new(text);
        while let Some(name) = words.next() {
            let place = self
                .0
                .iter_mut()
                .zip(KINDS)
                .find(|(_, (found, _))| text::same(name, found));
            let (depth, _) = place.ok_or(Problem::invalid("unknown event type", name))?;
            *depth = Self::parse_depth(words.need("a depth is missing")?)?;
        }
        Ok(self)
    }
}

impl fmt::Display for Depths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .zip(KINDS)
            .try_for_each(|(depth, (name, _))| f.write_fmt(fmt!("{name}={depth}\n")))
    }
}

/// A card name, which V4L2 limits to 31 bytes.
pub(crate) type Card = [u8; 32];

#[derive(Clone, Copy)]
pub(crate) struct Config {
    pub(crate) card: Card,
    /// The `N` of `/dev/videoN` to ask for.
    pub(crate) node: Option<u8>,
    pub(crate) inputs: Inputs,
    pub(crate) loopback: bool,
    pub(crate) depths: Depths,
}

impl Config {
    pub(super) fn new(name: &CStr) -> Self {
        Self {
            card: Self::fit_card(
                ["rvivid ", name.to_str().unwrap_or_default()]
                    .into_iter()
                    .flat_map(str::chars),
            ),
            node: None,
            inputs: Inputs::default().with(Input::Hdmi).with(Input::Webcam),
            loopback: false,
            depths: Depths::DEFAULT,
        }
    }

    pub(crate) fn card(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.card).unwrap_or_default()
    }

    pub(crate) fn all_inputs(&self) -> Inputs {
        if self.loopback {
            self.inputs.with(Input::Loopback)
        } else {
            self.inputs
        }
    }

    /// Checks what no single file can.
    pub(crate) fn check(&self) -> Checked<'static> {
        let no_input = Problem::new(EINVAL, "a camera needs an input or a loopback");
        self.all_inputs().get(0).map(drop).ok_or(no_input)
    }

    pub(crate) fn parse_card(text: &str) -> Checked<'_, Card> {
        match text.trim() {
            "" => Err(Problem::new(EINVAL, "the name is empty")),
            name if name.contains(char::is_control) => {
                Err(Problem::invalid("the name has a control character", name))
            }
            name if name.len() >= size_of::<Card>() => {
                Err(Problem::out_of_range("a name is at most 31 bytes", name))
            }
            name => Ok(Self::fit_card(name.chars())),
        }
    }

    pub(crate) fn parse_node(text: &str) -> Checked<'_, Option<u8>> {
        match text.trim() {
            word if word == "-1" || text::same(word, "auto") => Ok(None),
            word => {
                let digits = word.trim_start_matches("/dev/").trim_start_matches("video");
                text::number(digits, 0..=u8::MAX, "a node number is at most 255").map(Some)
            }
        }
    }

    pub(crate) fn parse_inputs(text: &str) -> Checked<'_, Inputs> {
        let mut words = Words::new(text);
        if words.accept("none") {
            return words.finish().map(|()| Inputs::default());
        }
        words
            .peek()
            .ok_or(Problem::new(EINVAL, "expected hdmi, webcam or none"))?;
        words.try_fold(Inputs::default(), |inputs, word| {
            match text::lookup(word, &INPUTS) {
                None => Err(Problem::invalid("expected hdmi or webcam", word)),
                Some(input) if inputs.index_of(input).is_some() => {
                    Err(Problem::invalid("named twice", word))
                }
                Some(input) => Ok(inputs.with(input)),
            }
        })
    }

    pub(crate) fn input_names(&self) -> impl Iterator<Item = &'static str> {
        self.inputs
            .iter()
            .filter_map(|input| text::name_of(input, &INPUTS))
    }

    /// As many whole letters as fit.
    fn fit_card(letters: impl Iterator<Item = char>) -> Card {
        let mut card = Card::default();
        let [name @ .., _terminator] = &mut card;
        let mut rest = name.as_mut_slice();
        for letter in letters {
            let Some((place, after)) = rest.split_at_mut_checked(letter.len_utf8()) else {
                break;
            };
            letter.encode_utf8(place);
            rest = after;
        }
        card
    }
}
