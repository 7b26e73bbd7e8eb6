// SPDX-License-Identifier: GPL-2.0

//! The capture node's inputs, formats and timings.
//!
//! Most of these ioctls are passed on to the `Source` of the selected input. The node itself keeps
//! only which input that is, and the padding that the program has asked for.

use super::{
    specimens,
    Capture, //
};
use crate::{
    model,
    source::{
        Digital,
        DEFAULT_INTERVAL, //
    }, //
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
        Rectangle,
        Size, //
    },
    timings::{
        Edid,
        Timings, //
    },
    video::{
        Choice,
        Connector,
        Crop,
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

    /// Prepares for a new format of `size`. This is the only step of a change that can fail, so
    /// callers do it first.
    fn begin_change(&self, context: &Reconfigure<'_>, size: Size) -> Result {
        if self.model.is_none() && size != self.image()?.format().size {
            specimens::follow_size(context, size)?;
        }
        let mut choices = self.choices.lock();
        choices.requested = None;
        choices.allocated = None;
        Ok(())
    }
}

#[vtable]
impl Video for Capture {
    fn connector(&self, index: u32) -> Result<Connector> {
        Ok(self.source_at(index)?.connector())
    }

    fn connector_name(&self, index: u32) -> Option<&CStr> {
        Some(
            self.model
                .as_ref()?
                .inputs()
                .get(index as usize)?
                .name
                .as_c_str(),
        )
    }

    fn selected(&self) -> u32 {
        self.choices.lock().input
    }

    fn select(&self, context: &Reconfigure<'_>, index: u32) -> Result {
        let (old, new) = (self.source()?, self.source_at(index)?);
        self.begin_change(context, new.image()?.format().size)?;
        old.set_selected(false);
        new.set_selected(true);
        self.choices.lock().input = index;
        Ok(())
    }

    fn pixel_format(&self, index: u32) -> Result<FourCc> {
        self.source()?.pixel_format(index as usize).ok_or(EINVAL)
    }

    fn pixel_format_details(&self, index: u32) -> Option<(&CStr, u32)> {
        let model = self.model.as_ref()?;
        // The Loopback input comes after the model's, and has a format of its own.
        model.inputs().get(self.selected() as usize)?;
        let format = model.formats().get(index as usize)?;
        Some((format.name.as_c_str(), format.flags))
    }

    fn image(&self) -> Result<Image> {
        let own = self.source()?.image()?;
        let requested = self.choices.lock().requested;
        let image = requested
            .filter(|image| image.format() == own.format())
            .unwrap_or(own);
        // A script must not change the layout of buffers that may still exist.
        let is_settled = self.choices.lock().allocated.is_some();
        Ok(if is_settled {
            image
        } else {
            self.aligned(image)
        })
    }

    fn adjust_image(&self, wanted: Format, layout: Layout) -> Result<Image> {
        let own = self.grant(wanted)?;
        // Ignore the layout that was asked for: only the source knows how long a compressed frame
        // may be, and a model has its own padding.
        if self.model.is_some() || own.format().fourcc.is_compressed() {
            return Ok(self.aligned(own));
        }
        let requested = Image::new(own.format())?.as_requested(layout, &self.image()?);
        Ok(self.aligned(requested))
    }

    fn set_image(&self, context: &Reconfigure<'_>, image: Image) -> Result {
        let (source, format) = (self.source()?, image.format());
        self.begin_change(context, format.size)?;
        source.set_format(format);
        self.choices.lock().requested =
            Some(image).filter(|_| self.model.is_none() && !format.fourcc.is_compressed());
        Ok(())
    }

    fn sizes(&self, fourcc: FourCc, index: u32) -> Result<Choice<Size>> {
        self.source()?
            .frame_sizes(fourcc, index as usize)
            .ok_or(EINVAL)
    }

    fn intervals(&self, fourcc: FourCc, size: Size, index: u32) -> Result<Choice<Interval>> {
        self.source()?
            .frame_intervals(fourcc, size, index as usize)
            .ok_or(EINVAL)
    }

    fn crop(&self, which: Crop) -> Result<Rectangle> {
        model::crop(
            self.model.as_ref().ok_or(ENOTTY)?,
            which,
            self.image()?.format().size,
        )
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
