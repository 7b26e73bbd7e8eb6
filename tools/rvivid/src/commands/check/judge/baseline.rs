// SPDX-License-Identifier: GPL-2.0

//! The baseline: what a program does with a healthy camera. Each verdict is a comparison with it.

use super::{cameras::Places, journal::Activity, leak::Drift, spin::Load};
use crate::{commands::check::output::Shapes, protocol::watch::Holdings};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// What a program has done in the healthy run.
#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Baseline {
    /// What it has done with the first camera.
    pub activity: Activity,
    /// The cameras that it has taken frames from.
    pub cameras: Places,
    /// What it held at the end.
    pub holdings: Holdings,
    pub drift: Drift,
    pub load: Load,
    /// The fatal signals that it has caught and survived.
    pub caught: BTreeSet<i32>,
    pub shapes: Shapes,
}
