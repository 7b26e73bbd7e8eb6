// SPDX-License-Identifier: GPL-2.0

//! The statements about the whole camera.

use crate::{
    format::Setter,
    modes,
    statements::Values,
    Choice,
    Code,
    Crop,
    Name,
    Rectangle,
    Traits,
    CLAIMS,
    LACKS, //
};
use text::{
    Checked,
    Problem, //
};

pub(crate) const KEYS: [(&str, Setter<Traits>); 19] = [
    ("driver", |traits, values| {
        values
            .label()
            .map(|name| traits.identity.driver = Some(name))
    }),
    ("card", |traits, values| {
        values.label().map(|name| traits.identity.card = Some(name))
    }),
    ("bus_info", |traits, values| {
        values
            .name()
            .map(|name| traits.identity.bus_info = Some(name))
    }),
    ("driver_version", driver_version),
    ("serial", serial),
    ("claims", |traits, values| {
        values
            .bits(&CLAIMS, "unknown capability")
            .map(|bits| traits.identity.claims = bits)
    }),
    ("other_caps", |traits, values| {
        values
            .unsigned(0..=u32::MAX, "capabilities have 32 bits")
            .map(|bits| traits.identity.siblings = bits)
    }),
    ("multiplanar", |traits, values| {
        values.switch().map(|is| traits.is_multiplanar = is)
    }),
    ("metadata", |traits, values| {
        Code::parse(values.word()?).map(|code| traits.metadata = Some(code))
    }),
    ("media", |traits, values| {
        values.switch().map(|is| traits.media = Some(is))
    }),
    ("lacks", lacks),
    ("crop", crop),
    ("start_input", |traits, values| {
        values
            .unsigned(0..=15, "inputs are from 0 to 15")
            .map(|input| traits.start.input = input)
    }),
    ("start_format", |traits, values| {
        Code::parse(values.word()?).map(|code| traits.start.format = Some(code))
    }),
    ("start_mode", start_mode),
    ("pattern", |traits, values| {
        values
            .unsigned(0..=21, "patterns are from 0 to 21")
            .map(|pattern| traits.scene.pattern = pattern)
    }),
    ("movement", movement),
    ("counter", |traits, values| {
        values.switch().map(|is| traits.scene.counter = is)
    }),
    ("feed", |traits, values| {
        values.switch().map(|is| traits.is_fed = is)
    }),
];

fn driver_version(traits: &mut Traits, values: &mut Values<'_>) -> Checked {
    let word = values.word()?;
    let mut parts = word.split('.').map(|part| part.parse::<u8>().ok());
    let [Some(Some(major)), Some(Some(minor)), Some(Some(patch)), None] =
        core::array::from_fn(|_| parts.next())
    else {
        return Err(Problem::invalid("not a version", word)
            .expecting(&["three numbers up to 255, like 6.12.9"]));
    };
    traits.identity.driver_version = Some(u32::from_be_bytes([0, major, minor, patch]));
    Ok(())
}

/// It becomes part of a file's name.
fn serial(traits: &mut Traits, values: &mut Values<'_>) -> Checked {
    let serial: Name<128> = values.label()?;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"#+-.:=@_".contains(&byte);
    if !serial.as_str().bytes().all(is_plain) {
        return Err(Problem::invalid(
            "a serial has only letters, digits and #+-.:=@_",
            serial.as_str(),
        ));
    }
    traits.identity.serial = Some(serial);
    Ok(())
}

fn lacks(traits: &mut Traits, values: &mut Values<'_>) -> Checked {
    while !values.is_empty() {
        traits.lacks |= 1 << values.choice(&LACKS, "a camera cannot lack this")? as u32;
    }
    Ok(())
}

fn crop(traits: &mut Traits, values: &mut Values<'_>) -> Checked {
    let word = values.word()?;
    let expecting =
        |problem: Problem| problem.expecting(&["frame", "one like 1920x1080 or 1920x1080 at 8,4"]);
    traits.crop = Some(match text::same(word, "frame") {
        true => Crop::Frame,
        false => Crop::Fixed(Rectangle::parse(word).map_err(expecting)?),
    });
    Ok(())
}

fn start_mode(traits: &mut Traits, values: &mut Values<'_>) -> Checked {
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
    (traits.start.size, traits.start.rate) = (Some(size), rate);
    Ok(())
}

fn movement(traits: &mut Traits, values: &mut Values<'_>) -> Checked {
    for speed in &mut traits.scene.movement {
        let word = values.word()?;
        *speed = match text::signed(word)? {
            speed @ -3..=3 => speed as i32,
            _ => return Err(Problem::out_of_range("a speed is from -3 to 3", word)),
        };
    }
    Ok(())
}
