// SPDX-License-Identifier: GPL-2.0

//! The [`Model`] itself, and how it answers a program that asks for a size or a rate.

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

/// An input.
#[derive(Clone, Copy, Default)]
pub struct Input {
    /// What users see.
    pub name: Name,
    /// What its source sends at first, if it is an HDMI input.
    pub signal: Option<signal::Mode>,
}

/// A model of camera. It has an input and a format, and each format has a mode unless its only
/// input is HDMI.
pub struct Model<A: Allocator> {
    /// All but its lists.
    pub properties: Properties,
    pub(crate) inputs: Table<A, Input>,
    pub(crate) formats: Table<A, Format>,
    pub(crate) modes: Table<A, Mode>,
    pub(crate) rates: Table<A, Choice<Rate>>,
    pub(crate) controls: Table<A, Control>,
    pub(crate) items: Table<A, Item>,
}

impl<A: Allocator> Model<A> {
    /// Its inputs in order.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The number of its HDMI input, and the first signal of that.
    pub fn hdmi(&self) -> Option<(u32, signal::Mode)> {
        (0..)
            .zip(self.inputs())
            .find_map(|(index, input)| Some((index, input.signal?)))
    }

    /// Its pixel formats in order.
    pub fn formats(&self) -> &[Format] {
        &self.formats
    }

    /// The first with this code.
    pub fn format(&self, code: Code) -> Option<&Format> {
        self.formats.iter().find(|format| format.code == code)
    }

    /// The sizes of one of its formats, in order.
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

    /// The rate at that size that is nearest to `wanted`. Where none is listed, the first stays.
    pub fn nearest_rate(&self, format: &Format, size: Size, wanted: Rate) -> Rate {
        let rates = self
            .rates(format, size)
            .iter()
            .map(|rates| rates.nearest_rate(wanted));
        rates
            .min_by_key(|rate| rate.distance(wanted))
            .unwrap_or(self.first_rate())
    }

    /// The rate to start from.
    pub fn first_rate(&self) -> Rate {
        self.properties.start.rate.unwrap_or_default()
    }

    /// Its controls, in the order given.
    pub fn controls(&self) -> &[Control] {
        &self.controls
    }

    /// What a menu has at `index`, unless that is a hole. A menu that lists no items has them all.
    pub fn item(&self, control: &Control, index: u32) -> Option<&Item> {
        let items = control.items.of(&self.items);
        match items.binary_search_by_key(&index, |item| item.index) {
            Ok(place) => items.get(place),
            Err(_) => items.is_empty().then_some(&Item::UNNAMED),
        }
    }
}

/// A summary.
impl<A: Allocator> fmt::Display for Model<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (inputs, formats) = (self.inputs.len(), self.formats.len());
        write!(f, "inputs={inputs} formats={formats} ")?;
        let (modes, controls) = (self.modes.len(), self.controls.len());
        write!(f, "modes={modes} controls={controls}")
    }
}
