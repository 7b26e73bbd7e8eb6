// SPDX-License-Identifier: GPL-2.0

//! A camera input: the pattern at the sizes and rates that a model lists.
//!
//! The built-in Webcam input is one too, with a small model of its own.

use super::{
    pattern::Pattern,
    Source, //
};
use crate::{
    frames::Frames,
    model::{
        self,
        Model, //
    },
    uapi::to_error, //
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

/// The modes of the built-in Webcam input, which has them in every format of the pattern.
const WEBCAM: &str = r#"rvivid-model 1; start_mode 640x480; format YUYV
    mode "320x240 @ 240, 120, 60, 30, 15, 5, 1"
    mode "640x360 @ 60, 30, 15"
    mode "640x480 @ 120, 60, 30, 15, 5, 1"
    mode "1280x720 @ 60, 30, 15"
    mode "1920x1080 @ 60, 30, 15"
    mode "3840x2160 @ 30, 15, 5"
    end"#;

/// The size and the rate that a program asked for last. All inputs share the pixel format, and
/// another may change it. So these are fitted to the present format at each use.
#[derive(Clone, Copy)]
struct Requested {
    size: plain::Size,
    rate: Rate,
}

/// The source of one camera input. It keeps the size and the rate that were asked for.
#[pin_data]
pub(crate) struct Modelled {
    model: Arc<Model>,
    is_webcam: bool,
    pattern: Arc<Pattern>,
    #[pin]
    requested: Mutex<Requested>,
}

impl Modelled {
    /// Reads the model of the Webcam input. That takes much stack, so it is done once, at load.
    pub(crate) fn webcam() -> Result<Arc<Model>> {
        let model = Model::read(WEBCAM).map_err(|refusal| to_error(refusal.problem.failure.errno));
        Ok(Arc::new(model?, GFP_KERNEL)?)
    }

    /// Creates an input of `model`, or of `webcam` for a camera that has no model.
    pub(crate) fn new(
        model: Option<&Arc<Model>>,
        webcam: &Arc<Model>,
        pattern: &Arc<Pattern>,
    ) -> Result<Arc<Self>> {
        let (is_webcam, model) = (model.is_none(), model.unwrap_or(webcam).clone());
        let format = model.format(Code(pattern.fourcc().0)).ok_or(EINVAL)?;
        let first = model.modes(format).first().ok_or(EINVAL)?.sizes;
        let requested = Requested {
            size: model.properties.start.size.unwrap_or(first.usual()),
            rate: model.first_rate(),
        };
        Arc::pin_init(
            pin_init!(Self { model, is_webcam, pattern: pattern.clone(), requested <- new_mutex!(requested) }),
            GFP_KERNEL,
        )
    }

    /// The model's entry that has the modes of `fourcc`.
    fn listed(&self, fourcc: FourCc) -> Result<&plain::Format> {
        let fourcc = if self.is_webcam { FourCc::YUYV } else { fourcc };
        self.model.format(Code(fourcc.0)).ok_or(EINVAL)
    }

    /// Changes the requested size or rate.
    ///
    /// If the size lacks the requested rate, the Webcam input forgets that rate and keeps the
    /// nearest. A model's input remembers it, and goes back to it at a size that has it.
    fn request(&self, change: impl FnOnce(&mut Requested)) {
        change(&mut self.requested.lock());
        if let (true, Ok(interval)) = (self.is_webcam, self.interval()) {
            self.requested.lock().rate = model::from_interval(interval);
        }
    }

    fn nearest_to(&self, fourcc: FourCc, size: plain::Size) -> Result<Image> {
        let size = self.model.nearest_size(self.listed(fourcc)?, size);
        self.pattern.image(fourcc, model::to_size(size), None)
    }
}

impl Source for Modelled {
    fn connector(&self) -> Connector {
        Connector {
            name: if self.is_webcam { c"Webcam" } else { c"Camera" },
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
        self.request(|requested| requested.size = model::from_size(format.size));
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
        self.request(|requested| requested.rate = model::from_interval(wanted));
    }

    fn start(&self, frames: Arc<Frames>) -> Result {
        self.pattern.start(frames, self.interval()?, None)
    }

    fn stop(&self) {
        self.pattern.stop();
    }
}
