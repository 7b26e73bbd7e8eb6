// SPDX-License-Identifier: GPL-2.0

//! Loads camera files, and the cameras that have a name, such as `webcam`.
//!
//! `statements` turns the TOML into the text of a model. The driver's own reader then checks that
//! text here, so that a mistake is reported with its line before anything boots.

mod statements;

use crate::{
    input::{
        encoding::{self, Reading},
        spelling,
    },
    protocol::ModelText,
};
use anyhow::{anyhow, bail, ensure, Result};
use camera_model::{settings::Settings, Allocator};
use std::{convert::Infallible, io::ErrorKind, path::Path};

/// The allocator with which `camera_model` reads a model outside the kernel.
pub struct Heap;

impl Allocator for Heap {
    type Slice<T> = Vec<T>;
    type Error = Infallible;

    fn allocate<T: Clone>(len: usize, value: T) -> Result<Vec<T>, Infallible> {
        Ok(vec![value; len])
    }
}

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
    let check = |statements: statements::Statements| {
        let text = statements.text();
        ensure!(
            text.len() < camera_model::MAX_TEXT_BYTES - 1024,
            "line 1: a camera has at most 4 MiB of text"
        );
        match Model::read(&text) {
            Ok(_) => Ok(text),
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
        (_, Ok(bytes)) => decode(&bytes).map_err(|error| anyhow!("{}, {error}", name.display()))?,
        (_, Err(error)) if error.kind() == ErrorKind::NotFound => {
            let names = || NAMED.iter().map(|&(name, _)| name).chain([BUILT_IN]);
            let advice =
                spelling::did_you_mean(spelling::nearest(&name.to_string_lossy(), names()));
            bail!(
                "'{}' is neither a file nor one of the cameras {}{advice}",
                name.display(),
                Vec::from_iter(names()).join(", ")
            )
        }
        (_, Err(error)) => bail!("cannot read {}: {error}", name.display()),
    };
    let models = translate(&file).map_err(|error| {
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

/// The models of all cameras of a run. With `is_fed`, their frames come from a feed.
pub fn load_all(names: &[impl AsRef<Path>], is_fed: bool) -> Result<Vec<ModelText>> {
    let mut models: Vec<ModelText> = vec![];
    let mut earlier = vec![];
    for name in names {
        let loaded = load(name.as_ref())?;
        let twins = earlier.iter().filter(|&other| *other == loaded).count();
        for model in &loaded {
            ensure!(
                model.is_some() || !is_fed,
                "the camera '{BUILT_IN}' cannot have a --feed"
            );
            models.push(
                model
                    .as_deref()
                    .map(|text| amend(text, twins, is_fed))
                    .transpose()?,
            );
        }
        earlier.push(loaded);
    }
    ensure!(
        models.len() <= MAX_CAMERAS,
        "a run has at most {MAX_CAMERAS} cameras"
    );
    Ok(models)
}

/// Adds `feed true` to a model if `is_fed`. If the run has `twins` earlier copies of the camera, it
/// also appends that number to `bus_info` and `serial`, by which programs tell cameras apart.
fn amend(text: &str, twins: usize, is_fed: bool) -> Result<String> {
    let identity = read(text)?.properties.identity;
    let mut added = String::from(if is_fed { "feed true\n" } else { "" });
    let bus_info = identity.bus_info.map(|name| name.to_string());
    let serial = identity.serial.map(|name| name.to_string());
    let names = [("bus_info", bus_info, 28), ("serial", serial, 124)];
    for (key, name, room) in names.into_iter().filter(|_| twins != 0) {
        if let Some(mut name) = name {
            while name.len() > room {
                name.pop();
            }
            added += &format!("{key} {}\n", statements::quoted(&format!("{name}.{twins}")));
        }
    }
    Ok(text.replacen(statements::LISTS_FOLLOW, &format!("\n{added}\n"), 1))
}

fn read(text: &str) -> Result<Model> {
    Model::read(text).map_err(|refusal| anyhow!("{refusal}"))
}

/// The settings of a camera with this model, against which a script is checked.
pub fn settings_of(model: &ModelText) -> Result<Settings> {
    let mut settings = Settings::new("");
    settings.set_model(model.as_deref().map(read).transpose()?.as_ref());
    Ok(settings)
}

/// Whether a script could give the control `id` this value. The module's own camera has no model to
/// check, so for it the answer is always yes.
pub fn can_set(model: &ModelText, id: u32, value: i32) -> bool {
    let is_fit = |control: &camera_model::Control| {
        control.id == id && (control.min..=control.max).contains(&value.into())
    };
    model
        .as_deref()
        .is_none_or(|text| read(text).is_ok_and(|model| model.controls().iter().any(is_fit)))
}

#[cfg(test)]
mod tests;
