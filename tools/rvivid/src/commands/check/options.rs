// SPDX-License-Identifier: GPL-2.0

//! The command line of `rvivid check`.

use crate::{
    host::{machine::Skipping, session::Setting},
    input::seconds,
};
use clap::{Args, ValueHint};
use std::{ffi::OsString, path::PathBuf, time::Duration};

#[derive(Args)]
pub struct CheckOptions {
    #[command(flatten)]
    pub setting: Setting,
    /// Run only this scenario, or this group, such as basic; --list shows them; repeat it for more
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub only: Vec<String>,
    /// Do not run this scenario or group; repeat it for more
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub skip: Vec<String>,
    /// Add a script file, or all in a directory, as scenarios
    #[arg(long, value_name = "FILE|DIR", value_hint = ValueHint::AnyPath)]
    pub scenarios: Vec<PathBuf>,
    /// The most trials to make for single calls; without this, 200 if idle time is skipped and otherwise 20
    #[arg(long, value_name = "N")]
    pub budget: Option<usize>,
    /// On a terminal, also show the scenarios that pass, as any other output does
    #[arg(long, short)]
    pub verbose: bool,
    /// Print the scenarios with their scripts, and run nothing
    #[arg(long)]
    pub list: bool,
    /// Let only `recovers` pass
    #[arg(long)]
    pub require_recovery: bool,
    /// Accept the failures that FILE lists, in lines such as 'replug: hangs'
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub known_failures: Option<PathBuf>,
    /// How long COMMAND may sleep with no frame, once the fault is over
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "7")]
    pub patience: Duration,
    /// How long COMMAND may work for its first frame from a healthy camera
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "120")]
    pub timeout: Duration,
    /// Do not skip idle time; without this, it is skipped in User-Mode Linux unless --forward is given
    #[arg(long, conflicts_with = "skip_idle")]
    pub real_time: bool,
    /// How many scenarios to run at once; without this, several for a small program that writes no files
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    pub jobs: Option<u8>,
    /// Write the verdicts as JUnit XML
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub junit: Option<PathBuf>,
    /// Write a page with a timeline of each scenario
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub html: Option<PathBuf>,
    /// Store what the guest has seen in each scenario, for the tests of the verdicts
    #[arg(long, value_name = "DIR", hide = true)]
    pub records: Option<PathBuf>,
    /// The program and its arguments; it should capture until it is stopped, or decode a clip and end
    #[arg(required_unless_present = "list", trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    pub command: Vec<OsString>,
}

impl CheckOptions {
    pub fn skipping(&self) -> Skipping {
        if self.setting.skip_idle {
            Skipping::Required
        } else if self.real_time || !self.setting.forward.is_empty() {
            Skipping::Off
        } else {
            Skipping::Preferred
        }
    }
}
