// SPDX-License-Identifier: GPL-2.0

//! An input of a model of camera: the pattern at the sizes and rates that the model lists.

use super::{
    pattern::Pattern,
    Source, //
};
use crate::{
    frames::{
        motion::Detector,
        Frames, //
    },
    model::{
        self,
        Model, //
    }, //
};
use camera_model::{
    self as plain,
    Code,
    Rate, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    format::{
        Format,
        FourCc,
        Image,
        Interval,
        Size, //
    },
    timings::Signal,
    video::{
        Choice,
        Connector, //
    }, //
};

/// What was set last. Another input may change the pixel format, so it is fitted to that at each use.
#[derive(Clone, Copy)]
struct Requested {
    size: plain::Size,
    rate: Rate,
}

#[pin_data]
pub(crate) struct Modelled {
    model: Arc<Model>,
    pattern: Arc<Pattern>,
    #[pin]
    requested: Mutex<Requested>,
}

impl Modelled {
    pub(crate) fn new(model: &Arc<Model>, pattern: &Arc<Pattern>) -> Result<Arc<Self>> {
        let format = model.format(Code(pattern.fourcc().0)).ok_or(EINVAL)?;
        let first = model.modes(format).first().ok_or(EINVAL)?.sizes;
        let requested = Requested {
            size: model.properties.start.size.unwrap_or(first.usual()),
            rate: model.first_rate(),
        };
        Arc::pin_init(
            pin_init!(Self { model: model.clone(), pattern: pattern.clone(), requested <- new_mutex!(requested) }),
            GFP_KERNEL,
        )
    }

    fn listed(&self, fourcc: FourCc) -> Result<&plain::Format> {
        self.model.format(Code(fourcc.0)).ok_or(EINVAL)
    }

    fn nearest_to(&self, fourcc: FourCc, size: plain::Size) -> Result<Image> {
        let size = self.model.nearest_size(self.listed(fourcc)?, size);
        self.pattern.image(fourcc, model::to_size(size), None)
    }
}

impl Source for Modelled {
    fn connector(&self) -> Connector {
        Connector {
            name: c"Camera",
            signal: Signal::Present,
            has_timings: false,
        }
    }

    fn pixel_format(&self, index: usize) -> Option<FourCc> {
        self.pattern.pixel_format(index)
    }

    fn image(&self) -> Result<Image> {
        let size = self.requested.lock().size;
        self.nearest_to(self.pattern.fourcc(), size)
    }

    fn nearest(&self, wanted: Format) -> Result<Image> {
        self.nearest_to(
            self.pattern.nearest_fourcc(wanted.fourcc),
            model::from_size(wanted.size),
        )
    }

    fn set_format(&self, format: Format) {
        self.pattern.set_fourcc(format.fourcc);
        self.requested.lock().size = model::from_size(format.size);
    }

    fn frame_sizes(&self, fourcc: FourCc, index: usize) -> Option<Choice<Size>> {
        let mode = self.model.modes(self.listed(fourcc).ok()?).get(index)?;
        Some(model::sizes(mode.sizes))
    }

    fn frame_intervals(
        &self,
        fourcc: FourCc,
        size: Size,
        index: usize,
    ) -> Option<Choice<Interval>> {
        let rates = self
            .model
            .rates(self.listed(fourcc).ok()?, model::from_size(size));
        rates.get(index).copied().map(model::intervals)
    }

    fn interval(&self) -> Result<Interval> {
        let (format, requested) = (self.listed(self.pattern.fourcc())?, *self.requested.lock());
        let size = self.model.nearest_size(format, requested.size);
        Ok(model::to_interval(self.model.nearest_rate(
            format,
            size,
            requested.rate,
        )))
    }

    fn set_interval(&self, wanted: Interval) {
        self.requested.lock().rate = model::from_interval(wanted);
    }

    fn start(&self, frames: Arc<Frames>, detector: Detector) -> Result {
        self.pattern.start(frames, detector, self.interval()?, None)
    }

    fn stop(&self) {
        self.pattern.stop();
    }
}
