// SPDX-License-Identifier: GPL-2.0

//! The statements about the whole camera.

use crate::{
    format::Code,
    modes::{
        self,
        Choice,
        Rectangle, //
    },
    name::Name,
    properties::{
        Crop,
        Properties,
        CLAIMS,
        LACKS, //
    },
    statements::{
        Setter,
        Values, //
    }, //
};
use text::{
    Checked,
    Problem, //
};

pub(crate) const KEYS: [(&str, Setter<Properties>); 19] = [
    ("driver", |properties, values| {
        values
            .label()
            .map(|name| properties.identity.driver = Some(name))
    }),
    ("card", |properties, values| {
        values
            .label()
            .map(|name| properties.identity.card = Some(name))
    }),
    ("bus_info", |properties, values| {
        values
            .name()
            .map(|name| properties.identity.bus_info = Some(name))
    }),
    ("driver_version", driver_version),
    ("serial", serial),
    ("claims", |properties, values| {
        values
            .bits(&CLAIMS, "unknown capability")
            .map(|bits| properties.identity.claims = bits)
    }),
    ("other_caps", |properties, values| {
        values
            .unsigned(0..=u32::MAX, "capabilities have 32 bits")
            .map(|bits| properties.identity.siblings = bits)
    }),
    ("multiplanar", |properties, values| {
        values.switch().map(|is| properties.is_multiplanar = is)
    }),
    ("metadata", |properties, values| {
        Code::parse(values.word()?).map(|code| properties.metadata = Some(code))
    }),
    ("media", |properties, values| {
        values.switch().map(|is| properties.media = Some(is))
    }),
    ("lacks", lacks),
    ("crop", crop),
    ("start_input", |properties, values| {
        values
            .unsigned(0..=15, "inputs are from 0 to 15")
            .map(|input| properties.start.input = input)
    }),
    ("start_format", |properties, values| {
        Code::parse(values.word()?).map(|code| properties.start.format = Some(code))
    }),
    ("start_mode", start_mode),
    ("pattern", |properties, values| {
        values
            .unsigned(0..=21, "patterns are from 0 to 21")
            .map(|pattern| properties.test_pattern.pattern = pattern)
    }),
    ("movement", movement),
    ("counter", |properties, values| {
        values
            .switch()
            .map(|is| properties.test_pattern.counter = is)
    }),
    ("feed", |properties, values| {
        values.switch().map(|is| properties.is_fed = is)
    }),
];

fn driver_version(properties: &mut Properties, values: &mut Values<'_>) -> Checked {
    let word = values.word()?;
    let mut parts = word.split('.').map(|part| part.parse::<u8>().ok());
    let [Some(Some(major)), Some(Some(minor)), Some(Some(patch)), None] =
        core::array::from_fn(|_| parts.next())
    else {
        return Err(Problem::invalid("not a version", word)
            .expecting(&["three numbers up to 255, like 6.12.9"]));
    };
    properties.identity.driver_version = Some(u32::from_be_bytes([0, major, minor, patch]));
    Ok(())
}

/// It becomes part of a file's name.
fn serial(properties: &mut Properties, values: &mut Values<'_>) -> Checked {
    let serial: Name<128> = values.label()?;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"#+-.:=@_".contains(&byte);
    if !serial.as_str().bytes().all(is_plain) {
        return Err(Problem::invalid(
            "a serial has only letters, digits and #+-.:=@_",
            serial.as_str(),
        ));
    }
    properties.identity.serial = Some(serial);
    Ok(())
}

fn lacks(properties: &mut Properties, values: &mut Values<'_>) -> Checked {
    while !values.is_empty() {
        properties.lacks |= 1 << values.choice(&LACKS, "a camera cannot lack this")? as u32;
    }
    Ok(())
}

fn crop(properties: &mut Properties, values: &mut Values<'_>) -> Checked {
    let word = values.word()?;
    let expecting =
        |problem: Problem| problem.expecting(&["frame", "one like 1920x1080 or 1920x1080 at 8,4"]);
    properties.crop = Some(match text::same(word, "frame") {
        true => Crop::Frame,
        false => Crop::Fixed(Rectangle::parse(word).map_err(expecting)?),
    });
    Ok(())
}

fn start_mode(properties: &mut Properties, values: &mut Values<'_>) -> Checked {
    let word = values.word()?;
    let not_one = || Problem::invalid("start_mode has one size, and at most one rate", word);
    let mut rate = None;
    let sizes = modes::parse(word, |rates| match (rates, rate.replace(rates.first())) {
        (Choice::One(_), None) => Ok(()),
        _ => Err(not_one()),
    })?;
    let Choice::One(size) = sizes else {
        return Err(not_one());
    };
    (properties.start.size, properties.start.rate) = (Some(size), rate);
    Ok(())
}

fn movement(properties: &mut Properties, values: &mut Values<'_>) -> Checked {
    for speed in &mut properties.test_pattern.movement {
        let word = values.word()?;
        *speed = match text::signed(word)? {
            speed @ -3..=3 => speed as i32,
            _ => return Err(Problem::out_of_range("a speed is from -3 to 3", word)),
        };
    }
    Ok(())
}
