// SPDX-License-Identifier: GPL-2.0

//! Gathers the `Facts` about a real device, as `report` does from the output of v4l2-ctl.
//!
//! It uses only ioctls that change nothing.

mod controls;

use super::{
    facts::{self, Facts, Format, Mode, Timings},
    notes::Notes,
};
use crate::sys::v4l2::*;
use anyhow::{ensure, Context, Result};
use camera_model::{Choice, Code, Rate, Rectangle, Size, UsbId};
use rustix::{
    fs::{major, minor},
    io::{self, Errno},
};
use std::{
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

/// The most entries to read of one enumeration, in case a driver never ends it.
const MOST_LISTED: u32 = 20_000;

/// The facts about a device's capture node and its metadata node. `path` may be either of them.
pub fn read(path: &Path, notes: &mut Notes) -> Result<Vec<Facts>> {
    let number = fs::metadata(path)?.rdev();
    let number = format!("{}:{}", major(number), minor(number));
    let sysfs = Path::new("/sys/dev/char").join(&number);
    // Opening another kind of device could have an effect.
    let subsystem = fs::read_link(sysfs.join("subsystem"));
    ensure!(
        subsystem.map_or(!sysfs.exists(), |link| link.ends_with("video4linux")),
        "{} is not a video node",
        path.display()
    );
    let node = Node::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    let facts =
        identify(&node).with_context(|| format!("{} is not a video node", path.display()))?;

    // Instances of one driver may share their parent, but not their `bus_info`.
    let bus_info = facts.bus_info.clone();
    let sibling = |is_wanted: fn(&Facts) -> bool| {
        let opened = siblings(&sysfs)
            .into_iter()
            .filter_map(|path| Node::open(&path).ok());
        let identified = opened.filter_map(|node| Some((identify(&node).ok()?, node)));
        { identified }.find(|(other, _)| other.bus_info == bus_info && is_wanted(other))
    };
    let has_metadata = facts
        .capabilities
        .is_some_and(|caps| caps & V4L2_CAP_META_CAPTURE != 0);
    let (camera, metadata) = match is_metadata(&facts) {
        true => (
            sibling(|other| capture_type(other).is_some()),
            Some((facts, node)),
        ),
        false => (
            Some((facts, node)),
            has_metadata.then(|| sibling(is_metadata)).flatten(),
        ),
    };
    let camera = camera.map(|(mut facts, node)| {
        (facts.path, facts.serial) = (Some(path.display().to_string()), serial(&number, &sysfs));
        facts.usb_id = usb_id(&sysfs);
        if let Some(kind) = capture_type(&facts) {
            facts.formats = Some(formats(&node, kind, &mut facts.lacks, notes));
            facts.has_asked_for_modes = true;
            read_inputs(&node, &mut facts, notes);
            read_settings(&node, kind, &mut facts);
            facts.controls = controls::read(&node, notes);
        }
        facts
    });
    let metadata = metadata.map(|(facts, node)| {
        let first = node.ask(ENUM_FMT, |format| format.type_ = V4L2_BUF_TYPE_META_CAPTURE);
        let metadata = first.ok().map(|format| Code(format.pixelformat));
        Facts { metadata, ..facts }
    });
    Ok(camera.into_iter().chain(metadata).collect())
}

fn has(facts: &Facts, capability: u32) -> bool {
    facts
        .device_caps
        .is_some_and(|(caps, _)| caps & capability != 0)
}

/// The node's buffer type, if it captures video.
fn capture_type(facts: &Facts) -> Option<u32> {
    let plain = has(facts, V4L2_CAP_VIDEO_CAPTURE).then_some(V4L2_BUF_TYPE_VIDEO_CAPTURE);
    plain
        .or(has(facts, V4L2_CAP_VIDEO_CAPTURE_MPLANE).then_some(V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE))
}

fn is_metadata(facts: &Facts) -> bool {
    has(facts, V4L2_CAP_META_CAPTURE) && capture_type(facts).is_none()
}

/// Calls `ask` with each index until it fails. Calls `lacks` if the driver has no such ioctl.
fn list<T>(ask: impl Fn(u32) -> io::Result<T>, lacks: impl FnOnce()) -> Vec<T> {
    if ask(0).err() == Some(Errno::NOTTY) {
        lacks();
    }
    (0..MOST_LISTED)
        .map_while(|index| ask(index).ok())
        .collect()
}

fn flag_names(flags: u32, names: &[(&'static str, u32)]) -> Vec<String> {
    let name = |bit| text::name_of(bit, names).map_or(format!("{bit:#x}"), String::from);
    (0..32)
        .map(|place| 1 << place)
        .filter(|bit| flags & bit != 0)
        .map(name)
        .collect()
}

fn identify(node: &Node) -> io::Result<Facts> {
    let found = node.ask(QUERYCAP, |_| ())?;
    let [_, major, minor, patch] = found.version.to_be_bytes();
    let has_own = found.capabilities & V4L2_CAP_DEVICE_CAPS != 0;
    Ok(Facts {
        driver: Some((text(&found.driver), 0)),
        card: Some((text(&found.card), 0)),
        bus_info: Some((text(&found.bus_info), 0)),
        version: Some((format!("{major}.{minor}.{patch}"), 0)),
        capabilities: Some(found.capabilities),
        device_caps: Some((
            if has_own {
                found.device_caps
            } else {
                found.capabilities
            },
            0,
        )),
        ..Facts::default()
    })
}

/// A node's device is an interface of the USB device, which has the ids.
fn usb_id(sysfs: &Path) -> Option<UsbId> {
    let read = |file| fs::read_to_string(sysfs.join("device/..").join(file)).ok();
    let (vendor, product) = (read("idVendor")?, read("idProduct")?);
    UsbId::parse(&format!("{}:{}", vendor.trim(), product.trim()))
}

fn serial(number: &str, sysfs: &Path) -> Option<String> {
    let of_udev = fs::read_to_string(format!("/run/udev/data/c{number}")).unwrap_or_default();
    let of_udev = of_udev
        .lines()
        .find_map(|line| line.strip_prefix("E:ID_SERIAL="))
        .map(String::from);
    of_udev.or_else(|| Some(fs::read_to_string(sysfs.join("serial")).ok()?.trim().into()))
}

/// The video nodes that have the same parent device as the node at `sysfs`.
fn siblings(sysfs: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(sysfs.join("device/video4linux"))
        .into_iter()
        .flatten()
        .flatten();
    let names = entries
        .map(|entry| entry.file_name())
        .filter(|name| name.as_encoded_bytes().starts_with(b"video"));
    let mut paths = Vec::from_iter(names.map(|name| Path::new("/dev").join(name)));
    paths.sort();
    paths
}

fn formats(node: &Node, kind: u32, lacks: &mut Vec<&str>, notes: &mut Notes) -> Vec<Format> {
    let listed = list(
        |index| {
            node.ask(ENUM_FMT, |format| {
                (format.type_, format.index) = (kind, index)
            })
        },
        || (),
    );
    let describe = |listed: v4l2_fmtdesc| {
        let ask = |index| {
            node.ask(ENUM_FRAMESIZES, |sizes| {
                (sizes.pixel_format, sizes.index) = (listed.pixelformat, index)
            })
        };
        let sizes = list(ask, || lacks.push("enum_framesizes"));
        let modes = sizes.iter().map(to_sizes).map(|sizes| Mode {
            line: 0,
            rates: rates(node, listed.pixelformat, sizes, lacks, notes),
            sizes,
        });
        Format {
            line: 0,
            code: Code(listed.pixelformat),
            name: text(&listed.description),
            flags: flag_names(listed.flags, &camera_model::FORMAT_FLAGS),
            modes: modes.collect(),
        }
    };
    listed.into_iter().map(describe).collect()
}

fn to_sizes(found: &v4l2_frmsizeenum) -> Choice<Size> {
    let [min_width, max_width, step_width, min_height, max_height, step_height] = found.sizes;
    if found.type_ == V4L2_FRMSIZE_TYPE_DISCRETE {
        return Choice::One(Size::new(found.sizes[0], found.sizes[1]));
    }
    Choice::Range(
        Size::new(min_width, min_height),
        Size::new(max_width, max_height),
        (found.type_ == V4L2_FRMSIZE_TYPE_STEPWISE).then_some(Size::new(step_width, step_height)),
    )
}

fn to_rate(interval: v4l2_fract) -> Rate {
    Rate {
        frames: interval.denominator,
        seconds: interval.numerator,
    }
}

fn rates(
    node: &Node,
    code: u32,
    sizes: Choice<Size>,
    lacks: &mut Vec<&str>,
    notes: &mut Notes,
) -> Vec<Choice<Rate>> {
    let size = sizes.usual();
    let ask = |index| {
        node.ask(ENUM_FRAMEINTERVALS, |rates| {
            (rates.pixel_format, rates.width, rates.height, rates.index) =
                (code, size.width, size.height, index)
        })
    };
    let convert = |found: v4l2_frmivalenum| {
        // In the union, a discrete interval lies where the `min` of a range does.
        let [min, max, step] = found.intervals;
        match found.type_ {
            V4L2_FRMIVAL_TYPE_DISCRETE => Choice::One(to_rate(min)),
            kind => Choice::Range(
                to_rate(max),
                to_rate(min),
                (kind == V4L2_FRMIVAL_TYPE_STEPWISE).then_some(to_rate(step)),
            ),
        }
    };
    let rates = Vec::from_iter(
        list(ask, || lacks.push("enum_frameintervals"))
            .into_iter()
            .map(convert),
    );
    if matches!(sizes, Choice::Range(..)) && !rates.is_empty() {
        notes.assumed(
            0,
            format_args!("that a range of sizes has the rates of {size} throughout"),
        );
    }
    rates
}

fn read_inputs(node: &Node, facts: &mut Facts, notes: &mut Notes) {
    let inputs = list(
        |index| node.ask(ENUMINPUT, |input| input.index = index),
        || facts.lacks.push("enuminput"),
    );
    facts.inputs = inputs
        .iter()
        .map(|input| (input.index, text(&input.name)))
        .collect();
    facts.has_all_inputs = true;
    facts.input = node.ask(G_INPUT, |_| ()).ok();
    if inputs.iter().any(|input| input.std != 0) {
        notes.left_out(0, "the analogue video standards");
    }
}

fn read_settings(node: &Node, kind: u32, facts: &mut Facts) {
    if let Ok(format) = node.format(kind) {
        read_format(&format, &mut facts.present);
    }
    let parameters = node.ask(G_PARM, |parameters| parameters.type_ = kind);
    facts.has_parameters = Some(parameters.is_ok());
    facts.can_set_rate =
        parameters.is_ok_and(|found| found.capability & V4L2_CAP_TIMEPERFRAME != 0);
    facts.rate = parameters
        .ok()
        .map(|found| to_rate(found.timeperframe))
        .filter(|rate| rate.frames != 0 && rate.seconds != 0);

    let selection = |target| {
        node.ask(G_SELECTION, |selection| {
            (selection.type_, selection.target) = (kind, target)
        })
    };
    facts.has_crop = selection(V4L2_SEL_TGT_CROP).is_ok();
    let bounds = selection(V4L2_SEL_TGT_CROP_BOUNDS).ok();
    facts.crop_bounds = bounds.map(|r| Rectangle::new(r.left, r.top, Size::new(r.width, r.height)));
    facts.timings = node.ask(G_DV_TIMINGS, |_| ()).ok().map(to_timings);
}

fn read_format(format: &v4l2_pix_format, present: &mut facts::Present) {
    present.size = Some((Size::new(format.width, format.height), 0));
    present.code = Some((Code(format.pixelformat), 0));
    present.bytes_per_line = Some((format.bytesperline, 0));
    present.bytes = Some((format.sizeimage.into(), 0));
    let fields = camera_model::FIELDS.map(|(name, field)| (name, field as u32));
    let properties: [(_, &[_], _); 5] = [
        ("field", &fields, format.field),
        ("colorspace", &camera_model::COLORSPACES, format.colorspace),
        (
            "xfer_func",
            &camera_model::TRANSFER_FUNCTIONS,
            format.xfer_func,
        ),
        ("ycbcr_enc", &camera_model::ENCODINGS, format.ycbcr_enc),
        (
            "quantization",
            &camera_model::QUANTIZATIONS,
            format.quantization,
        ),
    ];
    for (key, names, value) in properties {
        let name = text::name_of(value, names).map_or(value.to_string(), String::from);
        present.properties.push((key, name, 0));
    }
}

fn to_timings(bt: v4l2_dv_timings) -> Timings {
    let sum = |parts: &[u32]| parts.iter().copied().map(f64::from).sum::<f64>();
    let across = sum(&[bt.width, bt.hfrontporch, bt.hsync, bt.hbackporch]);
    let down = sum(&[
        bt.height,
        bt.vfrontporch,
        bt.vsync,
        bt.vbackporch,
        bt.il_vfrontporch,
        bt.il_vsync,
        bt.il_vbackporch,
    ]);
    let fields = if bt.interlaced != 0 { 2.0 } else { 1.0 };
    let slowing = if bt.flags & V4L2_DV_FL_REDUCED_FPS != 0 {
        1.001
    } else {
        1.0
    };
    Timings {
        line: 0,
        size: Size::new(bt.width, bt.height),
        is_interlaced: bt.interlaced != 0,
        has_reduced_blanking: bt.flags & V4L2_DV_FL_REDUCED_BLANKING != 0,
        rate: Some(fields * bt.pixelclock as f64 / (across * down * slowing)),
    }
}
