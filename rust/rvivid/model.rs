// SPDX-License-Identifier: GPL-2.0

//! Converts a camera's model to the types of the `v4l2` crate.
//!
//! The `camera_model` crate also runs on the host, so it has its own types for sizes, rates and
//! formats. The nodes and the sources convert them here.

use crate::engine::Vmalloc;
use camera_model::{
    Lack,
    Name,
    Rate, //
};
use kernel::prelude::*;
use v4l2::{
    format::{
        Colorimetry,
        Field,
        Format,
        FourCc,
        Image,
        Interval,
        Layout,
        Rectangle,
        Size, //
    },
    node::{
        Feature,
        Identity, //
    },
    video::{
        Choice,
        Crop, //
    }, //
};

pub(crate) type Model = camera_model::Model<Vmalloc>;

static_assert!(camera_model::ALL_CLAIMS == Identity::CLAIMABLE);

/// The buffer for a compressed frame has two bytes for each pixel, as with UVC, but its size stays
/// within these bounds.
const LEAST_ROOM: u32 = 16 << 10;
const MOST_ROOM: u32 = 128 << 20;

const FEATURES: [(Lack, Feature); 14] = [
    (Lack::Read, Feature::ReadWrite),
    (Lack::Mmap, Feature::Mmap),
    (Lack::UserPtr, Feature::UserPtr),
    (Lack::DmaBuf, Feature::DmaBuf),
    (Lack::Export, Feature::Export),
    (Lack::CreateBuffers, Feature::CreateBuffers),
    (Lack::PrepareBuffer, Feature::PrepareBuffer),
    (Lack::TryFormat, Feature::TryFormat),
    (Lack::FrameSizes, Feature::FrameSizes),
    (Lack::FrameIntervals, Feature::FrameIntervals),
    (Lack::GetParameters, Feature::GetParameters),
    (Lack::SetParameters, Feature::SetParameters),
    (Lack::Inputs, Feature::Inputs),
    (Lack::LogStatus, Feature::LogStatus),
];

pub(crate) fn lacking(model: &Model) -> impl Iterator<Item = Feature> + '_ {
    let lacking = FEATURES
        .into_iter()
        .filter(|&(lack, _)| model.properties.lacks(lack));
    lacking.map(|(_, feature)| feature)
}

/// The identity that all nodes of the model share. It leaves out the claimed capabilities, which
/// only the capture node has.
pub(crate) fn identity(model: &Model) -> Identity<'_> {
    let own = &model.properties.identity;
    let mut identity = Identity::default();
    identity.driver = own.driver.as_ref().map(Name::as_c_str);
    identity.bus_info = own.bus_info.as_ref().map(Name::as_c_str);
    identity.serial = own.serial.as_ref().map(Name::as_c_str);
    identity.version = own.driver_version;
    identity.siblings = model.properties.device_capabilities();
    identity
}

pub(crate) fn to_size(size: camera_model::Size) -> Size {
    Size::new(size.width, size.height)
}

pub(crate) fn from_size(Size { width, height }: Size) -> camera_model::Size {
    camera_model::Size { width, height }
}

pub(crate) fn to_rectangle(
    camera_model::Rectangle { left, top, size }: camera_model::Rectangle,
) -> Rectangle {
    let size = to_size(size);
    Rectangle { left, top, size }
}

pub(crate) fn to_interval(rate: Rate) -> Interval {
    Interval::new(rate.seconds, rate.frames).unwrap_or(Interval::per_second(1))
}

pub(crate) fn from_interval(interval: Interval) -> Rate {
    let (seconds, frames) = interval.fraction();
    Rate { frames, seconds }
}

pub(crate) fn sizes(sizes: camera_model::Choice<camera_model::Size>) -> Choice<Size> {
    choice(sizes, to_size)
}

/// Converts rates to frame intervals. The ends of a range swap, because the fastest rate is the
/// shortest interval.
pub(crate) fn intervals(rates: camera_model::Choice<Rate>) -> Choice<Interval> {
    match rates {
        camera_model::Choice::Range(slowest, fastest, step) => choice(
            camera_model::Choice::Range(fastest, slowest, step),
            to_interval,
        ),
        one => choice(one, to_interval),
    }
}

fn choice<T, U>(choice: camera_model::Choice<T>, convert: fn(T) -> U) -> Choice<U> {
    match choice {
        camera_model::Choice::One(value) => Choice::Discrete(convert(value)),
        camera_model::Choice::Range(min, max, step) => {
            match (convert(min), convert(max), step.map(convert)) {
                (min, max, Some(step)) => Choice::Stepwise { min, max, step },
                (min, max, None) => Choice::Continuous { min, max },
            }
        }
    }
}

/// The format and the layout of a frame of `size` in one of a model's formats. `field` overrides
/// the format's own field.
pub(crate) fn image(listed: &camera_model::Format, size: Size, field: Option<Field>) -> Image {
    let properties = listed.properties;
    let format = Format {
        fourcc: FourCc(listed.code.0),
        size,
        field: field.unwrap_or(match properties.field {
            camera_model::Field::None => Field::Progressive,
            camera_model::Field::Top => Field::Top,
            camera_model::Field::Bottom => Field::Bottom,
            camera_model::Field::Interlaced => Field::Interlaced,
        }),
        colorimetry: Colorimetry::new(
            properties.colorspace,
            properties.encoding,
            properties.quantization,
            properties.transfer,
        ),
    };
    let padded = |length: u32| {
        let bytes_per_line = length
            .checked_next_multiple_of(properties.align)
            .unwrap_or(length);
        Layout {
            bytes_per_line,
            bytes: bytes_per_line.saturating_mul(size.height),
        }
    };
    if listed.is_compressed() || format.fourcc.is_compressed() {
        let room = size.width.saturating_mul(size.height).saturating_mul(2);
        let layout = Layout {
            bytes_per_line: 0,
            bytes: room.clamp(LEAST_ROOM, MOST_ROOM),
        };
        return Image::opaque(format, layout);
    }
    match Image::new(format) {
        Ok(image) => image.with_layout(padded(image.layout().bytes_per_line)),
        // The layout of this format is unknown, so assume two bytes for each pixel.
        Err(_) => Image::opaque(format, padded(size.width.saturating_mul(2))),
    }
}

/// The crop rectangle `which` of a model, while its frames have `size`.
pub(crate) fn crop(model: &Model, which: Crop, size: Size) -> Result<Rectangle> {
    match model.properties.crop.ok_or(ENOTTY)? {
        camera_model::Crop::Frame if which == Crop::Present => Err(EINVAL),
        camera_model::Crop::Frame => Ok(Rectangle {
            left: 0,
            top: 0,
            size,
        }),
        camera_model::Crop::Fixed(bounds) => Ok(to_rectangle(bounds)),
    }
}
