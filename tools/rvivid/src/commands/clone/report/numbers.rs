// SPDX-License-Identifier: GPL-2.0

//! Parses numbers, sizes and frame rates as v4l2-ctl prints them.

use camera_model::{Choice, Rate, Rectangle, Size};

/// A number in decimal, or in hexadecimal after `0x`.
pub fn integer(text: &str) -> Option<i64> {
    match text.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// The first word of `text`, as a number.
pub fn first<T: TryFrom<i64>>(text: &str) -> Option<T> {
    integer(text.split(' ').next()?)?.try_into().ok()
}

pub fn size(width: &str, height: &str) -> Option<Size> {
    Some(Size::new(width.parse().ok()?, height.parse().ok()?))
}

pub fn rectangle(left: &str, top: &str, width: &str, height: &str) -> Option<Rectangle> {
    Some(Rectangle::new(
        left.parse().ok()?,
        top.parse().ok()?,
        size(width, height)?,
    ))
}

/// Parses what follows `Size:`, such as `Discrete 640x480`.
pub fn sizes(text: &str) -> Option<Choice<Size>> {
    let found =
        pattern!(r"^(\w+) +(\d+)x(\d+)(?: +- +(\d+)x(\d+)(?: +with +step +(\d+)/(\d+))?)?$")
            .captures(text)?;
    let size_at = |place: usize| size(found.get(place)?.as_str(), found.get(place + 1)?.as_str());
    match (&found[1], size_at(2)?, size_at(4), size_at(6)) {
        ("Discrete", size, None, _) => Some(Choice::One(size)),
        ("Continuous", min, Some(max), _) => Some(Choice::Range(min, max, None)),
        ("Stepwise", min, Some(max), step @ Some(_)) => Some(Choice::Range(min, max, step)),
        _ => None,
    }
}

/// Parses what follows `Interval:`, such as `Discrete 0.033s (30.000 fps)`.
pub fn rates(text: &str) -> Option<Choice<Rate>> {
    // Some locales have a decimal comma.
    let text = text.replace(',', ".");
    if let Some(found) = pattern!(r"^Discrete +([\d.]+) *s +\(([\d.]+) +fps\)$").captures(&text) {
        return rate(&found[1], &found[2]).map(Choice::One);
    }
    let range = pattern!(
        r"^(Continuous|Stepwise) +([\d.]+) *s +- +([\d.]+) *s(?: +with +step +([\d.]+) *s)? +\(([\d.]+)-([\d.]+) +fps\)$"
    );
    let found = range.captures(&text)?;
    let step = match &found[1] {
        // A step that is printed as 0.000s is taken as 1/10000 s, which would be printed the same.
        "Stepwise" => {
            Rate::reduced(1000, thousandths(found.get(4)?.as_str())?).or(Rate::reduced(10_000, 1))
        }
        _ => None,
    };
    Some(Choice::Range(
        rate(&found[3], &found[5])?,
        rate(&found[2], &found[6])?,
        step,
    ))
}

fn thousandths(text: &str) -> Option<u64> {
    text.parse::<f64>()
        .ok()
        .filter(|&number| number < 1e6)
        .map(|number| (number * 1000.0).round() as u64)
}

/// Recovers a rate from v4l2-ctl's rounded figures. It is the simplest fraction that would be
/// printed as this interval in `seconds`, and as these `frames` a second.
fn rate(seconds: &str, frames: &str) -> Option<Rate> {
    let (seconds, frames) = (thousandths(seconds)?, thousandths(frames)?);
    let printed =
        |over: u32, under: u32| thousandths(&format!("{:.3}", f64::from(over) / f64::from(under)));
    let is_as_printed = |rate: &Rate| {
        printed(rate.frames, rate.seconds) == Some(frames)
            && printed(rate.seconds, rate.frames) == Some(seconds)
    };
    let over = |under: u64| Rate::reduced((frames * under + 500) / 1000, under);
    // A television rate such as 30000/1001. It is not reduced, since drivers keep the 1001.
    let television = u32::try_from((frames * 1001 + 500_000) / 1_000_000 * 1000)
        .ok()
        .filter(|&frames| frames != 0);
    let television = television.map(|frames| Rate {
        frames,
        seconds: 1001,
    });
    let candidates = (1..=12).map(over).chain([
        television,
        Rate::reduced(frames, 1000),
        Rate::reduced(1000, seconds),
    ]);
    let finer = (13..=2000).chain([10_000, 100_000]).flat_map(|under| {
        [
            over(under),
            Rate::reduced((under * 1000 + seconds / 2) / seconds.max(1), under),
        ]
    });
    candidates
        .chain(finer)
        .flatten()
        .find(is_as_printed)
        .or(Rate::reduced(frames, 1000))
}

/// Parses what follows `Frames per second:`, such as `29.970 (30000/1001)`.
pub fn fraction(text: &str) -> Option<Rate> {
    Rate::parse(&pattern!(r"\((\d+/\d+)\)").captures(text)?[1]).ok()
}

/// The rate of the analogue standards in a mask such as `0x000000ff`, if they all have the same.
pub fn rate_of_standard(text: &str) -> Option<Rate> {
    // These are `V4L2_STD_625_50` and `V4L2_STD_525_60`.
    let families = [(0x00ff_06ff_u32, "25"), (0x0000_f900, "30000/1001")];
    let mask = first::<u32>(text).filter(|&mask| mask != 0)?;
    let (_, rate) = families.iter().find(|(family, _)| mask & !family == 0)?;
    Rate::parse(rate).ok()
}
