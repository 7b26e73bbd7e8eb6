// SPDX-License-Identifier: GPL-2.0

//! What the tests on the host and in the guest share. It needs nothing of a kernel.

pub mod manual;
pub mod model;
pub mod models;
mod random;

pub use random::Random;

/// A number from the environment.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}
