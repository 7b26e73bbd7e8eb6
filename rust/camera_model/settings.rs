// SPDX-License-Identifier: GPL-2.0

//! A camera's settings, and the text of the configfs files that hold them.
//!
//! The driver builds a camera's nodes from its `Settings` each time it is plugged in. The script
//! engine uses them to refuse commands that do not suit the camera.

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

/// What a configfs directory plugs in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// A camera, which the other settings and the model describe.
    #[default]
    Camera,
    /// A stateful decoder. Of the other settings, only `card`, `node` and `depths` apply to it.
    Decoder {
        /// Whether it has the multi-planar API, and not the single-planar one.
        is_multiplanar: bool,
    },
}

/// The names in the `kind` file.
pub const KINDS: [(&str, Kind); 3] = [
    ("camera", Kind::Camera),
    (
        "decoder",
        Kind::Decoder {
            is_multiplanar: true,
        },
    ),
    (
        "decoder-splane",
        Kind::Decoder {
            is_multiplanar: false,
        },
    ),
];

impl Kind {
    /// Reads one of [`KINDS`].
    pub fn parse(text: &str) -> Checked<Self> {
        text::choose(text.trim(), &KINDS, "unknown kind of device")
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(text::name_of(*self, &KINDS).unwrap_or_default())
    }
}

/// The kinds of input. A camera without a model has at most one of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// An HDMI receiver, whose signal a script can change.
    Hdmi,
    /// A sensor with a few sizes and rates.
    Webcam,
    /// An input that shows the frames which are written to the output node.
    Loopback,
}

/// The names in the `inputs` file. Loopback has a setting of its own, because it also adds a node.
const INPUTS: [(&str, Input); 2] = [("hdmi", Input::Hdmi), ("webcam", Input::Webcam)];

/// The kinds of node that a camera can have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum NodeKind {
    #[default]
    Capture,
    Output,
    Metadata,
    Subdevice,
}

/// The names that scripts give the nodes.
pub const NODE_KINDS: [(&str, NodeKind); 4] = [
    ("capture", NodeKind::Capture),
    ("output", NodeKind::Output),
    ("metadata", NodeKind::Metadata),
    ("subdevice", NodeKind::Subdevice),
];

/// A camera's inputs in order.
#[derive(Clone, Copy, Default)]
pub struct Inputs([Option<Input>; 3]);

impl Inputs {
    /// Reads a list such as `hdmi webcam`, or `none`.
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

/// Reads a card name, and drops the white space around it.
pub fn parse_card(text: &str) -> Checked<Name> {
    match text.trim() {
        "" => Err(Problem::new(Errno::EINVAL, "the name is empty")),
        name => Name::new(name),
    }
}

/// Reads the `N` of `/dev/videoN`. Returns `None` for `auto` or `-1`.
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
    has_metadata: bool,
}

/// A camera's settings. They cannot change while the camera is plugged in.
#[derive(Clone, Copy)]
pub struct Settings {
    /// Whether the device is a camera at all.
    pub kind: Kind,
    /// The `card` name of `VIDIOC_QUERYCAP`.
    pub card: Name,
    /// The `N` of `/dev/videoN` to ask for.
    pub node: Option<u8>,
    /// The camera's inputs, apart from Loopback. They are ignored if the camera has a model.
    pub inputs: Inputs,
    /// Whether the camera has an output node and the Loopback input.
    pub loopback: bool,
    /// Whether the camera has a media controller and a sub-device node.
    pub media: bool,
    /// How many events of each type a subscription can hold.
    pub depths: Depths,
    model: Option<Outline>,
}

impl Settings {
    /// The default settings for a camera whose configfs directory is called `name`.
    pub fn new(name: &str) -> Self {
        Self {
            kind: Kind::Camera,
            card: Name::cut(["rvivid ", name].into_iter()),
            node: None,
            inputs: Inputs::default().with(Input::Hdmi).with(Input::Webcam),
            loopback: false,
            media: false,
            depths: Depths::DEFAULT,
            model: None,
        }
    }

    /// Gives the camera a model, or takes it away. If the model has a card name or a `media`
    /// setting, those replace the present ones.
    pub fn set_model<A: Allocator>(&mut self, model: Option<&Model<A>>) {
        if let Some(Model { properties, .. }) = model {
            self.card = properties.identity.card.unwrap_or(self.card);
            self.media = properties.media.unwrap_or(self.media);
        }
        self.model = model.map(|model| Outline {
            hdmi: model.hdmi().map(|(_, mode)| mode),
            is_fed: model.properties.is_fed,
            has_metadata: model.properties.metadata.is_some(),
        });
    }

    /// Whether the camera has a model, which then decides its inputs.
    pub fn has_model(&self) -> bool {
        self.model.is_some()
    }

    /// The signal that the HDMI input gets when the camera is plugged in, or `None` if the camera
    /// has no HDMI input.
    pub fn first_signal(&self) -> Option<Signal> {
        let mode = self
            .model
            .map_or(self.inputs.has(Input::Hdmi).then(Mode::default), |model| {
                model.hdmi
            })
            .filter(|_| self.kind == Kind::Camera)?;
        Some(Signal {
            mode,
            ..Signal::default()
        })
    }

    /// The inputs that the settings give the camera, with Loopback last. A model's inputs are not
    /// among them: they are numbered before these.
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

    /// Checks that programs can use a node of this kind. The output node of a feed is not for them.
    pub fn check_node(&self, kind: NodeKind) -> Result<(), Failure> {
        let why = match kind {
            // A decoder's one node has both queues.
            NodeKind::Output if self.kind != Kind::Camera => return Ok(()),
            NodeKind::Output if !self.loopback => {
                "only a camera with a loopback has an output node"
            }
            NodeKind::Metadata if !self.model.is_some_and(|model| model.has_metadata) => {
                "the camera has no metadata node"
            }
            NodeKind::Subdevice if !self.media => {
                "only a camera with 'media' has a sub-device node"
            }
            _ => return Ok(()),
        };
        Err(Failure::new(Errno::ENXIO, why))
    }

    /// Checks that the settings fit together.
    pub fn check(&self) -> Result<(), Failure> {
        let why = match self.model {
            _ if self.kind != Kind::Camera => {
                match self.model.is_some() || self.loopback || self.media {
                    true => "a decoder cannot have a model, a loopback or a media device",
                    false => return Ok(()),
                }
            }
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
