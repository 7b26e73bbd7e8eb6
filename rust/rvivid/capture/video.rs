// SPDX-License-Identifier: GPL-2.0

//! The capture node's inputs, formats and timings.

use super::{
    Capture,
    Settings, //
};
use crate::{
    controls::specimens,
    input::{
        hdmi::{
            self,
            Receiver, //
        },
        webcam,
        Input, //
    }, //
};
use kernel::prelude::*;
use v4l2::{
    format::{
        Field,
        Format,
        FourCc,
        Interval,
        Size, //
    },
    timings::{
        Edid,
        Signal,
        Timings, //
    },
    tpg,
    video::{
        Connector,
        FrameIntervals,
        FrameSizes,
        Reconfigure,
        Video, //
    }, //
};

impl Capture {
    fn receiver(&self) -> Result<&Receiver> {
        self.receiver.as_deref().ok_or(ENODATA)
    }

    /// The receiver, if its input is the one in use.
    fn selected_receiver(&self) -> Result<&Receiver> {
        if self.settings().input == Input::Hdmi {
            self.receiver()
        } else {
            Err(ENODATA)
        }
    }

    fn receiver_at(&self, input: u32) -> Result<&Receiver> {
        if self.inputs.get(input) == Some(Input::Hdmi) {
            self.receiver()
        } else {
            Err(EINVAL)
        }
    }

    fn format_with(&self, settings: Settings) -> Result<Format> {
        Ok(match settings.input {
            Input::Hdmi => {
                let timings = self.receiver()?.timings()?;
                let field = if timings.is_interlaced() {
                    Field::Interlaced
                } else {
                    Field::Progressive
                };
                Format {
                    field,
                    ..Format::new(settings.fourcc, timings.size())
                }
            }
            Input::Webcam => Format::new(settings.fourcc, settings.webcam_size),
            Input::Loopback => self.link()?.format(),
        })
    }

    /// The settings that come nearest to `wanted`.
    fn settings_for(&self, wanted: Format) -> Settings {
        let mut settings = self.settings();
        if settings.input != Input::Loopback {
            settings.fourcc = if tpg::FORMATS.contains(&wanted.fourcc) {
                wanted.fourcc
            } else {
                FourCc::YUYV
            };
        }
        if settings.input == Input::Webcam {
            settings.webcam_size = webcam::nearest_size(wanted.size);
            settings.webcam_interval =
                webcam::nearest_interval(settings.webcam_size, settings.webcam_interval);
        }
        settings
    }

    /// What can fail comes first, so that a failure changes nothing.
    fn apply(&self, context: &Reconfigure<'_>, settings: Settings) -> Result {
        let size = self.format_with(settings)?.size;
        if size != self.format()?.size {
            specimens::follow_size(context, size)?;
        }
        *self.settings.lock() = settings;
        Ok(())
    }
}

#[vtable]
impl Video for Capture {
    fn connector(&self, index: u32) -> Result<Connector> {
        let input = self.inputs.get(index).ok_or(EINVAL)?;
        let (name, signal) = match input {
            Input::Hdmi => (c"HDMI", self.receiver()?.signal()),
            Input::Webcam => (c"Webcam", Signal::Present),
            Input::Loopback => (c"Loopback", self.link()?.signal()),
        };
        Ok(Connector {
            name,
            signal,
            has_timings: input == Input::Hdmi,
        })
    }

    fn selected(&self) -> u32 {
        self.inputs.index_of(self.settings().input).unwrap_or(0)
    }

    fn select(&self, context: &Reconfigure<'_>, index: u32) -> Result {
        let input = self.inputs.get(index).ok_or(EINVAL)?;
        self.apply(
            context,
            Settings {
                input,
                ..self.settings()
            },
        )
    }

    fn pixel_format(&self, index: u32) -> Result<FourCc> {
        match (self.settings().input, index) {
            (Input::Loopback, 0) => Ok(self.format()?.fourcc),
            (Input::Loopback, _) => Err(EINVAL),
            _ => tpg::FORMATS.get(index as usize).copied().ok_or(EINVAL),
        }
    }

    fn format(&self) -> Result<Format> {
        self.format_with(self.settings())
    }

    fn adjust(&self, wanted: Format) -> Result<Format> {
        self.format_with(self.settings_for(wanted))
    }

    fn set_format(&self, context: &Reconfigure<'_>, format: Format) -> Result {
        self.apply(context, self.settings_for(format))
    }

    fn frame_sizes(&self, _fourcc: FourCc, index: u32) -> Result<FrameSizes> {
        let size = match self.settings().input {
            Input::Webcam => webcam::sizes().nth(index as usize),
            Input::Hdmi | Input::Loopback => Some(self.format()?.size).filter(|_| index == 0),
        };
        size.map(FrameSizes::Exactly).ok_or(EINVAL)
    }

    fn frame_intervals(&self, size: Size, index: u32) -> Result<FrameIntervals> {
        let interval = match self.settings().input {
            Input::Webcam => webcam::intervals(size).nth(index as usize),
            _ if index == 0 && size == self.format()?.size => Some(self.interval()?),
            _ => None,
        };
        interval.map(FrameIntervals::Exactly).ok_or(EINVAL)
    }

    fn interval(&self) -> Result<Interval> {
        let settings = self.settings();
        match settings.input {
            Input::Hdmi => self.receiver()?.timings()?.interval(),
            Input::Webcam => Ok(settings.webcam_interval),
            Input::Loopback => Ok(self.link()?.interval()),
        }
    }

    fn set_interval(&self, wanted: Option<Interval>) -> Result {
        let mut settings = self.settings.lock();
        if settings.input == Input::Webcam {
            let wanted = wanted.unwrap_or(webcam::DEFAULT_INTERVAL);
            settings.webcam_interval = webcam::nearest_interval(settings.webcam_size, wanted);
        }
        Ok(())
    }

    fn supported_timings(&self, index: u32) -> Result<Timings> {
        self.selected_receiver().and(hdmi::timings(index))
    }

    fn timings(&self) -> Result<Timings> {
        self.selected_receiver()?.timings()
    }

    fn set_timings(&self, context: &Reconfigure<'_>, index: u32) -> Result {
        let receiver = self.selected_receiver()?;
        let size = hdmi::timings(index)?.size();
        if size != receiver.timings()?.size() {
            specimens::follow_size(context, size)?;
        }
        receiver.set_mode(index);
        Ok(())
    }

    fn detect_timings(&self) -> Result<Timings> {
        self.selected_receiver()?.detect()
    }

    fn edid(&self, input: u32) -> Result<Edid> {
        Ok(*self.receiver_at(input)?.edid.lock())
    }

    fn set_edid(&self, input: u32, edid: &Edid) -> Result {
        *self.receiver_at(input)?.edid.lock() = *edid;
        Ok(())
    }
}
