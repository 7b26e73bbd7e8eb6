// SPDX-License-Identifier: GPL-2.0

//! Reads the files that users write, and checks them with the driver's own readers before any boot.

pub mod camera_file;
pub mod encoding;
pub mod script_file;
pub mod spelling;
pub mod standard_controls;

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    time::Duration,
};

/// The limit on a script, a camera file or a list of known failures.
const MOST_MIB: u64 = 64;

/// Reads a file that the user has named. It may be endless, as `/dev/zero` is.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    read_at_most(File::open(path)?, MOST_MIB)
}

pub fn read_at_most(source: impl Read, mib: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![];
    source.take((mib << 20) + 1).read_to_end(&mut bytes)?;
    match bytes.len() as u64 > mib << 20 {
        true => Err(io::Error::other(format!("it has more than {mib} MiB"))),
        false => Ok(bytes),
    }
}

/// Reads the value of an option that takes a time.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let number = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let number = number.filter(|number| (0.001..1e9).contains(number));
    number
        .map(Duration::from_secs_f64)
        .ok_or("expected a number of seconds above 0")
}

/// Reads a time with units, such as `49d 17h`, or a number of seconds.
pub fn long_time(text: &str) -> Result<Duration, &'static str> {
    // The kernel's uptime must be shorter than the time since 1970.
    const MOST: Duration = Duration::from_secs(10_000 * 24 * 3600);
    let time = humantime::parse_duration(text).or_else(|_| seconds(text));
    time.ok()
        .filter(|&time| time <= MOST)
        .ok_or("expected a time such as 90s, 30min, 2h or 49d17h, of at most 10000 days")
}
