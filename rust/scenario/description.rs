// SPDX-License-Identifier: GPL-2.0

//! What a camera is made of, and how that is written as text.

use crate::{
    kinds::Depths,
    text::{
        self,
        Words, //
    },
    Checked,
    Errno,
    Failure,
    Problem, //
};
use core::{
    ffi::CStr,
    fmt, //
};

/// The kinds of input. A camera has at most one of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// A receiver, whose signal a script can change.
    Hdmi,
    /// A sensor with a few sizes and rates.
    Webcam,
    /// What is written to the output node.
    Loopback,
}

/// Loopback has a setting of its own, as it brings a node along.
const INPUTS: [(&str, Input); 2] = [("hdmi", Input::Hdmi), ("webcam", Input::Webcam)];

/// A camera's inputs in order.
#[derive(Clone, Copy, Default)]
pub struct Inputs([Option<Input>; 3]);

impl Inputs {
    /// A list such as `hdmi webcam`, or `none`.
    pub fn parse(text: &str) -> Checked<Self> {
        const VALID: &dyn crate::Vocabulary = &(INPUTS, ["none"]);
        let mut words = Words::new(text);
        if words.accept("none") {
            return words.finish().map(|()| Self::default());
        }
        { words }.need_one_of(VALID, "an input is missing")?;
        words.try_fold(Self::default(), |inputs, word| {
            match text::choose(word, &INPUTS, "unknown input")? {
                input if inputs.has(input) => Err(Problem::invalid("named twice", word)),
                input => Ok(inputs.with(input)),
            }
        })
    }

    /// The inputs, from number 0 on.
    pub fn iter(self) -> impl Iterator<Item = Input> {
        self.0.into_iter().flatten()
    }

    /// The number of `input`.
    pub fn index_of(self, input: Input) -> Option<u32> {
        self.iter()
            .zip(0..)
            .find(|&(found, _)| found == input)
            .map(|(_, index)| index)
    }

    pub(crate) fn has(self, input: Input) -> bool {
        self.index_of(input).is_some()
    }

    fn with(mut self, input: Input) -> Self {
        if let Some(place) = self.0.iter_mut().find(|place| place.is_none()) {
            *place = Some(input);
        }
        self
    }
}

impl fmt::Display for Inputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = self
            .iter()
            .filter_map(|input| text::name_of(input, &INPUTS));
        f.write_str(names.next().unwrap_or("none"))?;
        names.try_for_each(|name| write!(f, " {name}"))
    }
}

/// A card name, which V4L2 limits to 31 bytes.
#[derive(Clone, Copy)]
pub struct Card([u8; 32]);

impl Card {
    /// The name in `text`, without the space around it.
    pub fn parse(text: &str) -> Checked<Self> {
        match text.trim() {
            "" => Err(Problem::new(Errno::EINVAL, "the name is empty")),
            name if name.contains(char::is_control) => {
                Err(Problem::invalid("the name has a control character", name))
            }
            name if name.len() >= size_of::<Self>() => {
                Err(Problem::out_of_range("a name is at most 31 bytes", name))
            }
            name => Ok(Self::cut(&[name])),
        }
    }

    /// The name for C.
    pub fn as_c_str(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.0).unwrap_or_default()
    }

    /// As much of `parts` as fits.
    fn cut(parts: &[&str]) -> Self {
        let mut card = [0; 32];
        let [name @ .., _terminator] = &mut card;
        parts.iter().fold(0, |len, part| {
            len + text::copy_whole_letters(part, name.get_mut(len..).unwrap_or_default())
        });
        Self(card)
    }
}

impl fmt::Display for Card {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_c_str().to_str().unwrap_or_default())
    }
}

/// The `N` of `/dev/videoN` in `text`, or none for `auto`.
pub fn parse_node(text: &str) -> Checked<Option<u8>> {
    let word = text.trim();
    if word == "-1" || text::same(word, "auto") {
        return Ok(None);
    }
    let digits = word.trim_start_matches("/dev/").trim_start_matches("video");
    let number = text::number(digits, 0..=u8::MAX, "a node number is at most 255");
    number
        .map(Some)
        .map_err(|problem| problem.expecting(&["auto", "a number"]))
}

/// All that is fixed while a camera is plugged in.
#[derive(Clone, Copy)]
pub struct Description {
    /// Its name.
    pub card: Card,
    /// The `N` of `/dev/videoN` to ask for.
    pub node: Option<u8>,
    /// Its inputs, apart from Loopback.
    pub inputs: Inputs,
    /// Whether it has an output node and the Loopback input.
    pub loopback: bool,
    /// How deep its event rings are.
    pub depths: Depths,
}

impl Description {
    /// The default camera, in a directory called `name`.
    pub fn new(name: &str) -> Self {
        Self {
            card: Card::cut(&["rvivid ", name]),
            node: None,
            inputs: Inputs::default().with(Input::Hdmi).with(Input::Webcam),
            loopback: false,
            depths: Depths::DEFAULT,
        }
    }

    /// Its inputs, with Loopback as the last.
    pub fn all_inputs(&self) -> Inputs {
        if self.loopback {
            self.inputs.with(Input::Loopback)
        } else {
            self.inputs
        }
    }

    /// Checks what no single setting can.
    pub fn check(&self) -> Result<(), Failure> {
        let no_input = Failure::new(Errno::EINVAL, "a camera needs an input or a loopback");
        self.all_inputs().iter().next().map(drop).ok_or(no_input)
    }
}
