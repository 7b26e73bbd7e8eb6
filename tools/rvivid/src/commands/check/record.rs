// SPDX-License-Identifier: GPL-2.0

//! Reads what the guest answers about a program.

pub mod baseline;
pub mod calls;
pub mod cameras;
pub mod events;
pub mod holdings;
pub mod journal;
pub mod progress;
pub mod silence;
pub mod trace;
