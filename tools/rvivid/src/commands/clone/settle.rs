// SPDX-License-Identifier: GPL-2.0

//! Turns the `Facts` about each node into the keys of a camera file, which `file` then writes.
//!
//! Each gap that is filled gets a note, and so does each fact that a camera file cannot hold.

mod controls;
mod formats;
mod picture;

use super::{
    facts::{Facts, Said},
    file::{self, Camera, Table},
    notes::{quote, Notes},
};
use crate::{input::camera_file::MAX_CAMERAS, sys::v4l2::*};
use camera_model::{capability::*, Code, UsbId, ALL_CLAIMS, CLAIMS};

/// The capabilities that the V4L2 core adds to every node.
const UNIVERSAL: u32 = V4L2_CAP_DEVICE_CAPS | V4L2_CAP_EXT_PIX_FORMAT;
const UVC_METADATA: Code = Code(u32::from_le_bytes(*b"UVCH"));

/// What kind of node the facts describe.
enum Role {
    Capture,
    Metadata,
    /// The node shows no format, and its capabilities are not known. A UVC metadata node looks so.
    Empty,
    Codec,
    Other,
    /// The report has only the node's name, or a command for it.
    Unmentioned,
}

fn caps_of(facts: &Facts) -> Option<u32> {
    facts
        .device_caps
        .map(|(caps, _)| caps)
        .or(facts.capabilities)
}

fn role(facts: &Facts) -> Role {
    let has_formats = facts
        .formats
        .as_ref()
        .is_some_and(|formats| !formats.is_empty())
        || facts.present.code.is_some();
    match caps_of(facts) {
        Some(caps) if caps & (V4L2_CAP_VIDEO_M2M | V4L2_CAP_VIDEO_M2M_MPLANE) != 0 => Role::Codec,
        Some(caps) if caps & (CAPTURE | MULTIPLANAR) != 0 => Role::Capture,
        Some(caps) if caps & METADATA != 0 => Role::Metadata,
        Some(_) => Role::Other,
        None if has_formats || !facts.controls.is_empty() || facts.timings.is_some() => {
            Role::Capture
        }
        None if facts.metadata.is_some() => Role::Metadata,
        None if facts.formats.is_some() || facts.card.is_some() => Role::Empty,
        None => Role::Unmentioned,
    }
}

/// Makes a camera of each capture node, and gives each metadata node to the camera on its bus.
pub fn cameras(nodes: Vec<Facts>, notes: &mut Notes) -> Vec<Camera> {
    // Each capture node, with the format of its metadata node.
    let mut cameras: Vec<(Facts, Option<Code>)> = vec![];
    for mut node in nodes {
        let (line, name) = (
            node.line,
            node.path.as_deref().map_or("this node".into(), quote),
        );
        let agree = |one: &Said<String>, other: &Said<String>| {
            one.as_ref()
                .zip(other.as_ref())
                .is_none_or(|(one, other)| one.0 == other.0)
        };
        let is_full = cameras.len() == MAX_CAMERAS;
        let owner = cameras.iter_mut().rev().find(|(camera, metadata)| {
            let is_on_bus = camera.bus_info.is_some() && node.bus_info.is_some();
            metadata.is_none()
                && agree(&camera.bus_info, &node.bus_info)
                && (is_on_bus || agree(&camera.card, &node.card))
        });
        match (role(&node), owner) {
            (Role::Unmentioned, _) => {}
            (Role::Capture | Role::Metadata, _) if is_full => notes.left_out(
                line,
                format_args!("{name}, as a run has at most {MAX_CAMERAS} cameras"),
            ),
            (Role::Capture, _) => cameras.push((node, None)),
            (Role::Metadata, Some((_, metadata))) => {
                *metadata = Some(metadata_format(&node, notes))
            }
            (Role::Metadata, None) => {
                notes.assumed(
                    line,
                    format_args!("a capture node beside {name}, which has only metadata"),
                );
                node.device_caps = Some((CAPTURE | STREAMING, line));
                let metadata = metadata_format(&node, notes);
                cameras.push((node, Some(metadata)));
            }
            (Role::Empty, Some((_, metadata))) => {
                notes.assumed(
                    line,
                    format_args!("that {name}, which lists no format, has UVC metadata"),
                );
                *metadata = Some(UVC_METADATA);
            }
            (Role::Empty, None) => {
                notes.left_out(line, format_args!("{name}, which shows no format"))
            }
            (Role::Codec, _) => notes.left_out(
                line,
                format_args!("{name}, which is no camera but a codec or a converter"),
            ),
            (Role::Other, _) => notes.left_out(line, format_args!("{name}, which is no camera")),
        }
    }
    let are_several = cameras.len() > 1;
    let settle = |(facts, metadata): (Facts, _)| {
        notes.usual_line = if are_several { facts.line } else { 0 };
        camera(facts, metadata, notes)
    };
    cameras.into_iter().map(settle).collect()
}

fn metadata_format(node: &Facts, notes: &mut Notes) -> Code {
    node.metadata.unwrap_or_else(|| {
        notes.assumed(
            node.line,
            format_args!("that the metadata has the format {UVC_METADATA}"),
        );
        UVC_METADATA
    })
}

fn camera(mut facts: Facts, metadata: Option<Code>, notes: &mut Notes) -> Camera {
    let mut settings = Table::default();
    identity(&facts, &mut settings, notes);
    usb_id(&facts, &mut settings, notes);
    capabilities(&mut facts, metadata, &mut settings, notes);
    let is_digital = inputs(&facts, &mut settings, notes);
    let formats = formats::settle(&mut facts, is_digital, &mut settings, notes);
    picture::settle(&facts, &mut settings, notes);

    match (facts.has_parameters, facts.can_set_rate) {
        (Some(false), _) => facts.lacks.extend(["g_parm", "s_parm"]),
        (Some(true), false) => facts.lacks.push("s_parm"),
        _ => {}
    }
    facts.lacks.sort();
    facts.lacks.dedup();
    settings.texts("lacks", &facts.lacks);
    notes.assumed(
        0,
        "that it has each ioctl and each kind of buffer that is not in 'lacks'",
    );
    if facts.controls.is_empty() {
        notes.assumed(0, "that it has no controls");
    }
    Camera {
        settings,
        controls: controls::settle(facts.controls, notes),
        formats,
    }
}

/// Adds a key to `settings`, unless a camera file cannot hold it. Returns whether it was added.
fn add(
    settings: &mut Table,
    line: usize,
    notes: &mut Notes,
    key: &'static str,
    value: String,
) -> bool {
    let mut part = Camera::default();
    part.settings.set(key, &value);
    let objection = file::objection(part);
    match &objection {
        Some(why) => notes.left_out(line, format_args!("the {key}: {why}")),
        None => settings.set(key, value),
    }
    objection.is_none()
}

/// Cuts `name` to the `bytes` that V4L2 has room for. A change of encoding may have lengthened it.
fn fitted(name: &str, bytes: usize, line: usize, notes: &mut Notes) -> String {
    let name = name.replace(char::is_control, " ");
    let start = (0..=bytes)
        .rev()
        .find_map(|length| name.get(..length))
        .unwrap_or_default();
    if start.len() < name.len() {
        notes.left_out(
            line,
            format_args!(
                "the end of {}, as it has room for {bytes} bytes",
                quote(&name)
            ),
        );
    }
    start.into()
}

fn identity(facts: &Facts, settings: &mut Table, notes: &mut Notes) {
    let names: [(_, &Said<String>, _); 4] = [
        ("driver", &facts.driver, 15),
        ("card", &facts.card, 31),
        ("bus_info", &facts.bus_info, 31),
        ("driver_version", &facts.version, 31),
    ];
    let mut missing = vec![];
    for (key, said, bytes) in names {
        match said {
            Some((name, line)) => {
                let name = fitted(name, bytes, *line, notes);
                add(settings, *line, notes, key, file::string(&name));
            }
            None => missing.push(key),
        }
    }
    if !missing.is_empty() {
        notes.assumed(0, format_args!("rvivid's own {}", missing.join(", ")));
    }

    let made_up = || {
        let parts = [
            &facts.card.as_ref()?.0,
            facts
                .serial_number
                .as_ref()
                .filter(|number| !number.is_empty())?,
        ];
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "#+-.=@".contains(letter);
        let words = parts
            .iter()
            .flat_map(|part| part.split(|letter| !is_plain(letter)))
            .filter(|word| !word.is_empty());
        notes.assumed(
            0,
            "a serial from the card and the serial number; udev's has the vendor too",
        );
        Some(Vec::from_iter(words).join("_"))
    };
    if let Some(serial) = facts.serial.clone().or_else(made_up) {
        add(settings, 0, notes, "serial", file::string(&serial));
    }
}

fn usb_id(facts: &Facts, settings: &mut Table, notes: &mut Notes) {
    let is_usb = |(bus_info, _): &(String, _)| camera_model::Identity::is_usb(bus_info);
    // uvcvideo names a camera that has no name of its own like "UVC Camera (046d:0825)".
    let in_card = || UsbId::parse(facts.card.as_ref()?.0.split(['(', ')']).nth(1)?);
    if !facts.bus_info.as_ref().is_some_and(is_usb) {
        return;
    }
    match facts.usb_id.or_else(in_card) {
        Some(id) => settings.text("usb_id", id),
        None => notes.assumed(
            0,
            format_args!(
                "the usb_id {}; lsusb shows the camera's own",
                UsbId::WEBCAM_GADGET
            ),
        ),
    }
    let is_old = |(version, _): &&(String, _)| {
        ["2.", "3.", "4."]
            .iter()
            .any(|major| version.starts_with(major))
    };
    if let Some((_, line)) = facts.version.as_ref().filter(is_old) {
        notes.assumed(
            *line,
            "that this driver_version is wanted, although libcamera refuses any before 5.0",
        );
    }
}

fn capabilities(
    facts: &mut Facts,
    mut metadata: Option<Code>,
    settings: &mut Table,
    notes: &mut Notes,
) {
    let (caps, line) = (
        caps_of(facts),
        facts.device_caps.map_or(0, |(_, line)| line),
    );
    let is_multiplanar = match caps.map(|caps| caps & (CAPTURE | MULTIPLANAR)) {
        Some(CAPTURE) => false,
        Some(MULTIPLANAR) => true,
        _ => facts.is_multiplanar.unwrap_or(false),
    };
    if is_multiplanar {
        settings.set("multiplanar", true);
    }
    let of_device = facts.capabilities.unwrap_or(0);
    let is_uvc = facts
        .driver
        .as_ref()
        .is_some_and(|(driver, _)| driver == "uvcvideo");
    if metadata.is_none() && is_uvc && of_device & !caps.unwrap_or(0) & METADATA != 0 {
        notes.assumed(
            line,
            "a second node with UVC metadata, as the device's capabilities have that",
        );
        metadata = Some(UVC_METADATA);
    }
    if let Some(code) = facts.metadata.filter(|&code| Some(code) != metadata) {
        notes.left_out(
            line,
            format_args!("the metadata format {code}, as a capture node cannot have one"),
        );
    }
    metadata
        .iter()
        .for_each(|code| settings.text("metadata", code));
    let Some(caps) = caps else {
        return;
    };
    if caps & (READ | STREAMING) == STREAMING {
        facts.lacks.push("read");
    } else if caps & (READ | STREAMING) == READ {
        facts.lacks.extend(["mmap", "userptr", "dmabuf"]);
    }
    if caps & V4L2_CAP_IO_MC != 0 && !facts.inputs.is_empty() {
        notes.left_out(
            line,
            "the input's name, as the kernel names the input of a node with I/O MC",
        );
    }
    let claims = CLAIMS.iter().filter(|&&(_, bit)| caps & bit != 0);
    settings.texts("claims", &Vec::from_iter(claims.map(|&(name, _)| name)));
    let held = caps
        & (ALL_CLAIMS | READ | STREAMING | if is_multiplanar { MULTIPLANAR } else { CAPTURE })
        | UNIVERSAL;
    if caps & !held != 0 {
        notes.left_out(
            line,
            format_args!("the capabilities {:#x} of this node", caps & !held),
        );
    }
    let others = of_device & !held & !metadata.map_or(0, |_| METADATA);
    if others != 0 {
        settings.set("other_caps", format_args!("{others:#010x}"));
    }
}

/// Adds the inputs to `settings`. Returns whether the only input is HDMI, so that its DV timings
/// give the frame size.
fn inputs(facts: &Facts, settings: &mut Table, notes: &mut Notes) -> bool {
    const MOST: u32 = 16;
    let (input, signal) = (
        facts.input.unwrap_or(0).min(MOST - 1),
        picture::signal(facts, notes),
    );
    let last = facts
        .inputs
        .keys()
        .next_back()
        .map_or(input, |&last| last.max(input));
    if last >= MOST {
        notes.left_out(0, format_args!("all inputs but the first {MOST}"));
    }
    let describe = |index: u32| {
        let name = facts.inputs.get(&index).filter(|name| !name.is_empty());
        let name = name.map_or(format!("Input {index}"), |name| fitted(name, 31, 0, notes));
        match signal.as_ref().filter(|_| index == input) {
            Some(signal) => format!(
                "{{ name = {}, signal = {} }}",
                file::string(&name),
                file::string(signal)
            ),
            None => file::string(&name),
        }
    };
    let inputs = Vec::from_iter((0..=last.min(MOST - 1)).map(describe));
    if !facts.inputs.is_empty() || signal.is_some() || input != 0 {
        settings.set("inputs", file::array(&inputs));
    }
    if input != 0 {
        settings.set("start_input", input);
    }
    if !facts.has_all_inputs && !facts.lacks.contains(&"enuminput") {
        notes.assumed(
            0,
            format_args!(
                "that it has {} input{}",
                inputs.len(),
                if last == 0 { "" } else { "s" }
            ),
        );
    }
    if last != 0 {
        notes.assumed(
            0,
            "that all inputs have the formats and sizes of the one in use",
        );
    }
    signal.is_some() && last == 0
}
