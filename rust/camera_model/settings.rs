// SPDX-License-Identifier: GPL-2.0

//! What a camera is made of, and how that is written as text.

use crate::{
    kinds::Depths,
    model::Model,
    name::Name,
    signal::{
        Mode,
        Signal, //
    },
    table::Allocator, //
};
use core::fmt;
use text::{
    Checked,
    Errno,
    Failure,
    Problem,
    Words, //
};

/// The kinds of input. A camera without a model has at most one of each.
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
        const VALID: &dyn text::Vocabulary = &(INPUTS, ["none"]);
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

    fn has(self, input: Input) -> bool {
        self.0.contains(&Some(input))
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

/// The card name in `text`, without the space around it.
pub fn parse_card(text: &str) -> Checked<Name> {
    match text.trim() {
        "" => Err(Problem::new(Errno::EINVAL, "the name is empty")),
        name => Name::new(name),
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

/// What scripts need to know about a model.
#[derive(Clone, Copy)]
struct Outline {
    hdmi: Option<Mode>,
    is_fed: bool,
}

/// All that is fixed while a camera is plugged in.
#[derive(Clone, Copy)]
pub struct Settings {
    /// Its name.
    pub card: Name,
    /// The `N` of `/dev/videoN` to ask for.
    pub node: Option<u8>,
    /// Its inputs, apart from Loopback, unless it has a model.
    pub inputs: Inputs,
    /// Whether it has an output node and the Loopback input.
    pub loopback: bool,
    /// Whether it has a media controller and a sub-device node.
    pub media: bool,
    /// How deep its event rings are.
    pub depths: Depths,
    model: Option<Outline>,
}

impl Settings {
    /// The default camera, in a directory called `name`.
    pub fn new(name: &str) -> Self {
        Self {
            card: Name::cut(["rvivid ", name].into_iter()),
            node: None,
            inputs: Inputs::default().with(Input::Hdmi).with(Input::Webcam),
            loopback: false,
            media: false,
            depths: Depths::DEFAULT,
            model: None,
        }
    }

    /// Gives it a model, with the card name and the media setting of that if it has them, or takes the model away.
    pub fn set_model<A: Allocator>(&mut self, model: Option<&Model<A>>) {
        if let Some(Model { properties, .. }) = model {
            self.card = properties.identity.card.unwrap_or(self.card);
            self.media = properties.media.unwrap_or(self.media);
        }
        self.model = model.map(|model| Outline {
            hdmi: model.hdmi().map(|(_, mode)| mode),
            is_fed: model.properties.is_fed,
        });
    }

    /// Whether a model says what inputs it has.
    pub fn has_model(&self) -> bool {
        self.model.is_some()
    }

    /// What its HDMI input gets when it is plugged in, if it has one.
    pub fn first_signal(&self) -> Option<Signal> {
        let mode = self
            .model
            .map_or(self.inputs.has(Input::Hdmi).then(Mode::default), |model| {
                model.hdmi
            })?;
        Some(Signal {
            mode,
            ..Signal::default()
        })
    }

    /// Its inputs, with Loopback as the last. Those of a model come before them.
    pub fn all_inputs(&self) -> Inputs {
        let inputs = if self.has_model() {
            Inputs::default()
        } else {
            self.inputs
        };
        if self.loopback {
            inputs.with(Input::Loopback)
        } else {
            inputs
        }
    }

    /// Checks what no single setting can.
    pub fn check(&self) -> Result<(), Failure> {
        let why = match self.model {
            Some(model) if model.is_fed && self.loopback => {
                "a camera with a feed cannot have a loopback"
            }
            None if self.all_inputs().iter().next().is_none() => {
                "a camera needs an input or a loopback"
            }
            _ => return Ok(()),
        };
        Err(Failure::new(Errno::EINVAL, why))
    }
}
