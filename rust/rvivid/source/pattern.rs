// SPDX-License-Identifier: GPL-2.0

//! What all inputs but Loopback show: the test pattern, or a feed in its place.
//!
//! An input chooses the size and the rate, and `Pattern` runs the stream. `sensor` times the
//! frames, `picture` reads the controls, and a `renderer` draws each frame.

mod canvas;
mod jpeg;
pub(crate) mod picture;
mod raw;
mod renderer;
mod sensor;

use super::{
    loopback::Loopback,
    nearest_fourcc,
    Gate,
    DEFAULT_FORMAT, //
};
use crate::{
    frames::Frames,
    model::{
        self,
        Model, //
    }, //
};
use camera_model::{
    Code,
    Format as Listed, //
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use sensor::Sensor;
use v4l2::{
    format::{
        Field,
        Format,
        FourCc,
        Image,
        Interval,
        Size, //
    },
    support::FrameClock,
    tpg, //
};

/// The pixel format and the running stream of the test pattern. The inputs of a node share one
/// `Pattern`, so the pixel format lasts through a change of input.
#[pin_data]
pub(crate) struct Pattern {
    model: Option<Arc<Model>>,
    feed: Option<Arc<Loopback>>,
    fourcc: Atomic<u32>,
    #[pin]
    clock: Mutex<Option<FrameClock<Sensor>>>,
}

impl Pattern {
    pub(crate) fn new(model: Option<Arc<Model>>, feed: Option<Arc<Loopback>>) -> Result<Arc<Self>> {
        let first = model.as_deref().and_then(|model| {
            model
                .properties
                .start
                .format
                .or(Some(model.formats().first()?.code))
        });
        let fourcc = Atomic::new(first.map_or(DEFAULT_FORMAT.fourcc.0, |code| code.0));
        Arc::pin_init(
            pin_init!(Self { model, feed, fourcc, clock <- new_mutex!(None) }),
            GFP_KERNEL,
        )
    }

    pub(super) fn pixel_format(&self, index: usize) -> Option<FourCc> {
        match &self.model {
            Some(model) => Some(FourCc(model.formats().get(index)?.code.0)),
            None => tpg::FORMATS.get(index).copied(),
        }
    }

    /// `wanted` if the camera offers that pixel format, or else its first.
    pub(super) fn nearest_fourcc(&self, wanted: FourCc) -> FourCc {
        nearest_fourcc(wanted, (0..).map_while(|index| self.pixel_format(index)))
    }

    /// The format and the layout of a frame in one of the camera's pixel formats. `field` overrides
    /// the format's own field.
    pub(super) fn image(&self, fourcc: FourCc, size: Size, field: Option<Field>) -> Result<Image> {
        match self.listed(fourcc) {
            Some(listed) => Ok(model::image(listed, size, field)),
            None => Image::new(Format {
                field: field.unwrap_or(Field::Progressive),
                ..Format::new(fourcc, size)
            }),
        }
    }

    fn listed(&self, fourcc: FourCc) -> Option<&Listed> {
        self.model.as_ref()?.format(Code(fourcc.0))
    }

    pub(super) fn fourcc(&self) -> FourCc {
        FourCc(self.fourcc.load(Relaxed))
    }

    pub(super) fn set_fourcc(&self, fourcc: FourCc) {
        self.fourcc.store(fourcc.0, Relaxed);
    }

    pub(super) fn start(
        &self,
        frames: Arc<Frames>,
        interval: Interval,
        gate: Option<Arc<dyn Gate>>,
    ) -> Result {
        if let Some(feed) = &self.feed {
            return feed.start_feeding(frames, interval, gate);
        }
        let is_420 = self
            .listed(frames.image.format().fourcc)
            .is_some_and(|listed| listed.properties.is_420);
        let renderer = renderer::new(&frames, is_420)?;
        let test_pattern = self
            .model
            .as_ref()
            .map(|model| model.properties.test_pattern)
            .unwrap_or_default();
        let clock = Sensor::start(frames, renderer, test_pattern, interval, gate)?;
        *self.clock.lock() = Some(clock);
        Ok(())
    }

    pub(super) fn stop(&self) {
        let clock = self.clock.lock().take();
        drop(clock);
        if let Some(feed) = &self.feed {
            feed.stop_reading();
        }
    }
}
