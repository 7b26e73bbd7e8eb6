// SPDX-License-Identifier: GPL-2.0

//! The capture node's inputs, formats and timings.

use super::{
    specimens,
    Capture, //
};
use crate::source::{
    Digital,
    DEFAULT_INTERVAL, //
};
use kernel::{
    prelude::*,
    sync::Mutex, //
};
use v4l2::{
    format::{
        Format,
        FourCc,
        Image,
        Interval,
        Layout,
        Size, //
    },
    timings::{
        Edid,
        Timings, //
    },
    video::{
        Connector,
        FrameIntervals,
        FrameSizes,
        Reconfigure,
        Video, //
    }, //
};

impl Capture {
    fn digital(&self) -> Result<&dyn Digital> {
        self.source()?.digital().ok_or(ENODATA)
    }

    fn edid_of(&self, input: u32) -> Result<&Mutex<Edid>> {
        self.source_at(input)?
            .digital()
            .and_then(Digital::edid)
            .ok_or(EINVAL)
    }

    /// Prepares for a new format of `size`. It is all that can fail, so it comes first.
    fn begin_change(&self, context: &Reconfigure<'_>, size: Size) -> Result {
        if size != self.format()?.size {
            specimens::follow_size(context, size)?;
        }
        self.settings.lock().requested = None;
        Ok(())
    }
}

#[vtable]
impl Video for Capture {
    fn connector(&self, index: u32) -> Result<Connector> {
        Ok(self.source_at(index)?.connector())
    }

    fn selected(&self) -> u32 {
        self.settings.lock().input
    }

    fn select(&self, context: &Reconfigure<'_>, index: u32) -> Result {
        let (old, new) = (self.source()?, self.source_at(index)?);
        self.begin_change(context, new.image()?.format().size)?;
        old.set_selected(false);
        new.set_selected(true);
        self.settings.lock().input = index;
        Ok(())
    }

    fn pixel_format(&self, index: u32) -> Result<FourCc> {
        self.source()?.pixel_format(index as usize).ok_or(EINVAL)
    }

    fn format(&self) -> Result<Format> {
        Ok(self.image()?.format())
    }

    fn adjust(&self, wanted: Format) -> Result<Format> {
        Ok(self.source()?.nearest(wanted)?.format())
    }

    fn set_format(&self, context: &Reconfigure<'_>, format: Format) -> Result {
        self.set_image(context, Image::new(format)?)
    }

    fn image(&self) -> Result<Image> {
        let own = self.source()?.image()?;
        let requested = self.settings.lock().requested;
        Ok(requested
            .filter(|image| image.format() == own.format())
            .unwrap_or(own))
    }

    fn adjust_image(&self, wanted: Format, layout: Layout) -> Result<Image> {
        let own = self.source()?.nearest(wanted)?;
        // Only the source knows how long a compressed frame may be.
        if own.format().fourcc.is_compressed() {
            return Ok(own);
        }
        Ok(Image::new(own.format())?.as_requested(layout, &self.image()?))
    }

    fn set_image(&self, context: &Reconfigure<'_>, image: Image) -> Result {
        let (source, format) = (self.source()?, image.format());
        self.begin_change(context, format.size)?;
        source.set_format(format);
        self.settings.lock().requested = Some(image).filter(|_| !format.fourcc.is_compressed());
        Ok(())
    }

    fn frame_sizes(&self, _fourcc: FourCc, index: u32) -> Result<FrameSizes> {
        let size = self.source()?.frame_size(index as usize);
        size.map(FrameSizes::Exactly).ok_or(EINVAL)
    }

    fn frame_intervals(&self, size: Size, index: u32) -> Result<FrameIntervals> {
        let interval = self.source()?.frame_interval(size, index as usize);
        interval.map(FrameIntervals::Exactly).ok_or(EINVAL)
    }

    fn interval(&self) -> Result<Interval> {
        self.source()?.interval()
    }

    fn set_interval(&self, wanted: Option<Interval>) -> Result {
        self.source()?
            .set_interval(wanted.unwrap_or(DEFAULT_INTERVAL));
        Ok(())
    }

    fn supported_timings(&self, index: u32) -> Result<Timings> {
        self.digital()?.supported_timings(index as usize)
    }

    fn timings(&self) -> Result<Timings> {
        self.digital()?.timings()
    }

    fn set_timings(&self, context: &Reconfigure<'_>, index: u32) -> Result {
        self.begin_change(context, self.supported_timings(index)?.size())?;
        self.digital()?.set_timings(index as usize)
    }

    fn detect_timings(&self) -> Result<Timings> {
        self.digital()?.detect_timings()
    }

    fn edid(&self, input: u32) -> Result<Edid> {
        Ok(*self.edid_of(input)?.lock())
    }

    fn set_edid(&self, input: u32, edid: &Edid) -> Result {
        *self.edid_of(input)?.lock() = *edid;
        Ok(())
    }
}
