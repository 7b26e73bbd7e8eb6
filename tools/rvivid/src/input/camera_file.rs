// SPDX-License-Identifier: GPL-2.0

//! Loads camera files, and the cameras that have a name, such as `webcam`.
//!
//! `statements` turns the TOML into the text of a model. The driver's own reader then checks that
//! text here, so that a mistake is reported with its line before anything boots.

mod doubts;
mod statements;

use crate::{
    input::{
        encoding::{self, Reading},
        spelling,
    },
    protocol::{Device, ModelText},
};
use anyhow::{anyhow, bail, ensure, Result};
use camera_model::{
    settings::{Kind, Settings, KINDS},
    Heap,
};
use std::{io::ErrorKind, path::Path};

pub type Model = camera_model::Model<Heap>;

pub const DEFAULT: &str = "webcam";
/// The name of the module's own camera, which has no file.
const BUILT_IN: &str = "rvivid";
const NAMED: [(&str, &str); 3] = [
    (
        DEFAULT,
        include_str!("../../../../samples/cameras/webcam.toml"),
    ),
    (
        "hdmi",
        include_str!("../../../../samples/cameras/hdmi.toml"),
    ),
    ("soc", include_str!("../../../../samples/cameras/soc.toml")),
];
/// The most cameras in one run. Each may take three of V4L2's 256 nodes.
pub const MAX_CAMERAS: usize = 32;

/// The text of the camera file that is built in under `name`, such as `hdmi`.
pub fn named(name: &Path) -> Option<&'static str> {
    NAMED
        .iter()
        .find(|(known, _)| name.as_os_str() == *known)
        .map(|&(_, file)| file)
}

/// The text of each model in a camera file, one for each capture node. An error begins with the
/// line of the file, as in `line 3: ...`.
pub fn translate(file: &str) -> Result<Vec<String>> {
    translate_and_warn(file, |_| {})
}

fn translate_and_warn(file: &str, mut warn: impl FnMut(String)) -> Result<Vec<String>> {
    let check = |statements: statements::Statements| {
        let text = statements.text();
        ensure!(
            text.len() < camera_model::MAX_TEXT_BYTES - 1024,
            "line 1: a camera has at most 4 MiB of text"
        );
        match Model::read(&text) {
            Ok(model) => {
                doubts::of(&statements, &model)
                    .into_iter()
                    .for_each(&mut warn);
                Ok(text)
            }
            Err(refusal) => bail!(
                "line {}: {}{}",
                statements.origin(refusal.line),
                refusal.problem,
                spelling::advice(&refusal.problem)
            ),
        }
    };
    statements::of(file)?.into_iter().map(check).collect()
}

/// Decodes a camera file. A wrong guess at the encoding would change a name. So if the encoding is
/// in doubt, only comment lines may have characters beyond ASCII.
fn decode(bytes: &[u8]) -> Result<String> {
    let (file, reading) = encoding::decode(bytes);
    let is_in_doubt = |line: &str| !line.is_ascii() && !line.trim_start().starts_with('#');
    match file
        .lines()
        .position(is_in_doubt)
        .filter(|_| reading != Reading::Sure)
    {
        Some(place) => bail!("line {}: this is not UTF-8", place + 1),
        None => Ok(file),
    }
}

/// The models of a named camera or of a camera file, one for each capture node.
pub fn load(name: &Path) -> Result<Vec<ModelText>> {
    let file = match (named(name), super::read(name)) {
        _ if name.as_os_str() == BUILT_IN => return Ok(vec![None]),
        (Some(file), _) => file.into(),
        (_, Err(_)) if decoders().any(|kind| name.as_os_str() == kind) => {
            bail!("a decoder has no model")
        }
        (_, Ok(bytes)) => decode(&bytes).map_err(|error| anyhow!("{}, {error}", name.display()))?,
        (_, Err(error)) if error.kind() == ErrorKind::NotFound => {
            let names = || {
                NAMED
                    .iter()
                    .map(|&(name, _)| name)
                    .chain([BUILT_IN])
                    .chain(decoders())
            };
            let nearest = spelling::nearest(&name.to_string_lossy(), names());
            let advice = spelling::did_you_mean(nearest);
            bail!(
                "'{}' is neither a file nor one of the devices {}{advice}",
                name.display(),
                Vec::from_iter(names()).join(", ")
            )
        }
        (_, Err(error)) => bail!("cannot read {}: {error}", name.display()),
    };
    let warn = |doubt| crate::console::complain(&format!("{}, {doubt}", name.display()));
    let models = translate_and_warn(&file, warn).map_err(|error| {
        let is_report = ["VIDIOC_", "Driver name", "step=1 default="]
            .iter()
            .any(|mark| file.contains(mark));
        let advice = if is_report {
            "\nrvivid: `rvivid clone` makes a camera file from the output of v4l2-ctl"
        } else {
            ""
        };
        anyhow!("{}, {error}{advice}", name.display())
    })?;
    Ok(models.into_iter().map(Some).collect())
}

/// The names of the kinds of decoder.
fn decoders() -> impl Iterator<Item = &'static str> + Clone {
    KINDS
        .into_iter()
        .filter_map(|(name, kind)| (kind != Kind::Camera).then_some(name))
}

/// All devices of a run. With `is_fed`, the frames of the cameras come from a feed.
pub fn load_all(names: &[impl AsRef<Path>], is_fed: bool) -> Result<Vec<Device>> {
    let (mut devices, mut earlier) = (vec![], vec![]);
    for name in names.iter().map(AsRef::as_ref) {
        // A camera file could have such a name before there were decoders.
        let is_camera_file = || name.is_file() && load(name).is_ok();
        if let Some(kind) = decoders().find(|&kind| name.as_os_str() == kind && !is_camera_file()) {
            devices.push(Device::Decoder(kind.into()));
            continue;
        }
        let loaded = load(name)?;
        let twins = earlier.iter().filter(|&other| *other == loaded).count();
        for model in &loaded {
            devices.push(amend(&Device::Camera(model.clone()), twins, is_fed)?);
        }
        earlier.push(loaded);
    }
    check_feed(&devices, is_fed)?;
    ensure!(
        devices.len() <= MAX_CAMERAS,
        "a run has at most {MAX_CAMERAS} cameras"
    );
    Ok(devices)
}

pub fn check_feed(devices: &[Device], is_fed: bool) -> Result<()> {
    let has_camera = !devices.iter().all(Device::is_decoder);
    ensure!(!is_fed || has_camera, "only a camera can have a --feed");
    Ok(())
}

/// Adds `feed true` to a camera's model if `is_fed`. If the run has `twins` earlier copies of the camera, it
/// also appends that number to `bus_info` and `serial`, by which programs tell cameras apart.
pub fn amend(device: &Device, twins: usize, is_fed: bool) -> Result<Device> {
    let Device::Camera(Some(text)) = device else {
        ensure!(
            device.is_decoder() || !is_fed,
            "the camera '{BUILT_IN}' cannot have a --feed"
        );
        return Ok(device.clone());
    };
    let properties = read(text)?.properties;
    let lacks_feed = is_fed && !properties.is_fed;
    let mut added = String::from(if lacks_feed { "feed true\n" } else { "" });
    let identity = properties.identity;
    let bus_info = identity.bus_info.map(|name| name.to_string());
    let serial = identity.serial.map(|name| name.to_string());
    let names = [("bus_info", bus_info, 31), ("serial", serial, 127)];
    let suffix = format!(".{twins}");
    for (key, name, room) in names.into_iter().filter(|_| twins != 0) {
        if let Some(mut name) = name {
            while name.len() + suffix.len() > room {
                name.pop();
            }
            added += &format!("{key} {}\n", statements::quoted(&(name + &suffix)));
        }
    }
    Ok(Device::Camera(Some(with_statements(text, &added))))
}

/// Adds statements about the whole camera to a model's `text`.
fn with_statements(text: &str, added: &str) -> String {
    text.replacen(statements::LISTS_FOLLOW, &format!("\n{added}\n"), 1)
}

/// The device with no media device, if it has one only because it is on USB.
pub fn without_usb_graph(device: &Device) -> Option<Device> {
    let Device::Camera(Some(text)) = device else {
        return None;
    };
    let properties = read(text).ok()?.properties;
    (properties.identity.usb().is_some() && properties.media.is_none())
        .then(|| Device::Camera(Some(with_statements(text, "media false\n"))))
}

fn read(text: &str) -> Result<Model> {
    Model::read(text).map_err(|refusal| anyhow!("{refusal}"))
}

/// The settings of a device, against which a script is checked.
pub fn settings_of(device: &Device) -> Result<Settings> {
    let mut settings = Settings::new("");
    match device {
        Device::Camera(model) => {
            settings.set_model(model.as_deref().map(read).transpose()?.as_ref())
        }
        Device::Decoder(kind) => {
            settings.kind = Kind::parse(kind).map_err(|problem| anyhow!("{problem}"))?
        }
    }
    Ok(settings)
}

/// Whether a script could give the control `id` this value. The module's own camera has no model to
/// check, so for it the answer is always yes.
pub fn can_set(device: &Device, id: u32, value: i32) -> bool {
    let Device::Camera(model) = device else {
        return false;
    };
    let is_fit = |control: &camera_model::Control| {
        control.id == id && (control.min..=control.max).contains(&value.into())
    };
    model
        .as_deref()
        .is_none_or(|text| read(text).is_ok_and(|model| model.controls().iter().any(is_fit)))
}

#[cfg(test)]
mod tests;
