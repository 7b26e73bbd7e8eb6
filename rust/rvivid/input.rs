// SPDX-License-Identifier: GPL-2.0

//! Where a camera's frames can come from.

mod edid;
pub(crate) mod hdmi;
pub(crate) mod loopback;
pub(crate) mod webcam;

/// The kinds of input. A camera has at most one of each.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Input {
    Hdmi,
    Webcam,
    Loopback,
}

/// A camera's inputs in order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Inputs([Option<Input>; 3]);

impl Inputs {
    /// With `input` at the end, unless it is there already.
    pub(crate) fn with(mut self, input: Input) -> Self {
        if let Some(place) = self
            .0
            .iter_mut()
            .find(|place| place.is_none_or(|taken| taken == input))
        {
            *place = Some(input);
        }
        self
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Input> {
        self.0.into_iter().flatten()
    }

    pub(crate) fn get(self, index: u32) -> Option<Input> {
        self.iter().nth(index as usize)
    }

    pub(crate) fn index_of(self, input: Input) -> Option<u32> {
        self.iter()
            .zip(0..)
            .find(|&(found, _)| found == input)
            .map(|(_, index)| index)
    }
}
