// SPDX-License-Identifier: GPL-2.0

//! The [`Model`] itself, and how it answers a program that asks for a size or a rate.
//!
//! `reader` builds a model from its text. After that the model never changes.

use crate::{
    control::{
        Control,
        Item, //
    },
    format::{
        Code,
        Format, //
    },
    modes::{
        Choice,
        Mode,
        Rate,
        Size, //
    },
    name::Name,
    properties::Properties,
    signal,
    table::{
        Allocator,
        Table, //
    }, //
};
use core::fmt;

/// One input of a model.
#[derive(Clone, Copy, Default)]
pub struct Input {
    /// The name that `VIDIOC_ENUMINPUT` gives.
    pub name: Name,
    /// For an HDMI input, the mode that its source sends at first. `None` for any other input.
    pub signal: Option<signal::Mode>,
}

/// One kind of camera: its properties, and its lists of inputs, formats and controls.
///
/// A model has at least one input and one format. Each format has at least one mode, unless the
/// only input is HDMI.
pub struct Model<A: Allocator> {
    /// Everything about the model that is not a list.
    pub properties: Properties,
    pub(crate) inputs: Table<A, Input>,
    pub(crate) formats: Table<A, Format>,
    pub(crate) modes: Table<A, Mode>,
    pub(crate) rates: Table<A, Choice<Rate>>,
    pub(crate) controls: Table<A, Control>,
    pub(crate) items: Table<A, Item>,
}

impl<A: Allocator> Model<A> {
    /// The model's inputs, in the order of their numbers.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The number of the HDMI input and the mode of its first signal, if the model has that input.
    pub fn hdmi(&self) -> Option<(u32, signal::Mode)> {
        (0..)
            .zip(self.inputs())
            .find_map(|(index, input)| Some((index, input.signal?)))
    }

    /// The model's pixel formats, in the order given.
    pub fn formats(&self) -> &[Format] {
        &self.formats
    }

    /// The first format that has this FourCC.
    pub fn format(&self, code: Code) -> Option<&Format> {
        self.formats.iter().find(|format| format.code == code)
    }

    /// The modes of one of the model's formats, in the order given.
    pub fn modes(&self, format: &Format) -> &[Mode] {
        format.modes.of(&self.modes)
    }

    /// The rates that `format` has at `size`, in order. There may be none.
    pub fn rates(&self, format: &Format, size: Size) -> &[Choice<Rate>] {
        let mode = self
            .modes(format)
            .iter()
            .find(|mode| mode.sizes.contains(size));
        mode.map_or(&[], |mode| mode.rates.of(&self.rates))
    }

    /// The size of `format` that is nearest to `wanted`.
    pub fn nearest_size(&self, format: &Format, wanted: Size) -> Size {
        let sizes = self
            .modes(format)
            .iter()
            .map(|mode| mode.sizes.nearest_size(wanted));
        sizes
            .min_by_key(|size| size.distance(wanted))
            .unwrap_or(wanted)
    }

    /// The rate of `format` at `size` that is nearest to `wanted`. If that size lists no rates, the
    /// result is `first_rate`.
    pub fn nearest_rate(&self, format: &Format, size: Size, wanted: Rate) -> Rate {
        let rates = self
            .rates(format, size)
            .iter()
            .map(|rates| rates.nearest_rate(wanted));
        rates
            .min_by_key(|rate| rate.distance(wanted))
            .unwrap_or(self.first_rate())
    }

    /// The rate that the camera aims for when it is plugged in: the model's start rate, or else 30.
    pub fn first_rate(&self) -> Rate {
        self.properties.start.rate.unwrap_or_default()
    }

    /// The model's controls, in the order given.
    pub fn controls(&self) -> &[Control] {
        &self.controls
    }

    /// The item at `index` of a menu control, or `None` if the menu has a hole there. A menu for
    /// which the model lists no items has an unnamed item at every index.
    pub fn item(&self, control: &Control, index: u32) -> Option<&Item> {
        let items = control.items.of(&self.items);
        match items.binary_search_by_key(&index, |item| item.index) {
            Ok(place) => items.get(place),
            Err(_) => items.is_empty().then_some(&Item::UNNAMED),
        }
    }
}

/// Shows how many inputs, formats, modes and controls the model has.
impl<A: Allocator> fmt::Display for Model<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (inputs, formats) = (self.inputs.len(), self.formats.len());
        write!(f, "inputs={inputs} formats={formats} ")?;
        let (modes, controls) = (self.modes.len(), self.controls.len());
        write!(f, "modes={modes} controls={controls}")
    }
}
