// SPDX-License-Identifier: GPL-2.0

//! The faults `grant` and `align lines`, which make a camera grant what a program has not asked for.

use super::Capture;
use kernel::prelude::*;
use script::fault::Quirk;
use v4l2::format::{
    Format,
    Image,
    Layout,
    Size, //
};

impl Capture {
    /// The source's image that is nearest to `wanted`, or the one that a `grant` puts in its place.
    pub(super) fn grant(&self, wanted: Format) -> Result<Image> {
        let (source, engine) = (self.source()?, &self.path.engine);
        let own = source.nearest(wanted)?;
        let format = own.format();
        // A source rounds to the nearest size that it has, so a small step may lead back to the same.
        let resized = |quarters: [u32; 3]| {
            quarters.into_iter().find_map(|quarters| {
                let scale = |length: u32| length.saturating_mul(quarters) / 4;
                let size = Size::new(scale(format.size.width), scale(format.size.height));
                let other = source.nearest(Format { size, ..format }).ok()?;
                (other.format().size.width != format.size.width).then_some(other)
            })
        };
        let recoded = || {
            let mut codes = (0..).map_while(|index| source.pixel_format(index));
            let fourcc = codes.find(|&fourcc| fourcc != format.fourcc)?;
            source.nearest(Format { fourcc, ..format }).ok()
        };
        let choices: [(Quirk, &dyn Fn() -> Option<Image>); 3] = [
            (Quirk::SmallerSize, &|| resized([3, 2, 1])),
            (Quirk::LargerSize, &|| resized([6, 8, 16])),
            (Quirk::OtherFormat, &recoded),
        ];
        let other = choices.into_iter().find_map(|(quirk, choose)| {
            engine.quirk(quirk)?;
            choose().inspect(|_| _ = engine.meet(quirk))
        });
        Ok(other.unwrap_or(own))
    }

    /// `image` with the padding of an `align lines`. The frames of a feed keep their own layout.
    pub(super) fn aligned(&self, image: Image) -> Image {
        let is_fed = self
            .model
            .as_ref()
            .is_some_and(|model| model.properties.is_fed);
        let step = self.path.engine.quirk(Quirk::LineStep).filter(|_| !is_fed);
        let layout = image.layout();
        match step.and_then(|step| layout.bytes_per_line.checked_next_multiple_of(step)) {
            Some(bytes_per_line) if bytes_per_line != layout.bytes_per_line => {
                self.path.engine.meet(Quirk::LineStep);
                image.with_layout(Layout {
                    bytes_per_line,
                    ..layout
                })
            }
            _ => image,
        }
    }
}
