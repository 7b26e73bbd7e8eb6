// SPDX-License-Identifier: GPL-2.0

//! What a scenario can demand of a program, beyond what every scenario does.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, fmt};

pub type Demands = BTreeSet<Demand>;

#[derive(Serialize, Deserialize, ValueEnum, Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    /// It must read its events even if it does not with a healthy camera, and subscribe again after a replug.
    ReadEvents,
    /// The scenario ends in a stall. A program that is woken for an event then must read all of them.
    /// Only a recipe can make such a script, so a file cannot demand this.
    #[value(skip)]
    ReadBurst,
    /// It may not give up, because the device goes on working.
    Survive,
    /// It may not give up once it has dequeued an event after one that was merged or lost.
    SurviveGap,
    /// It may not give up once it has dequeued an event whose number has wrapped around.
    SurviveWrap,
    /// It must take frames on both sides of 2^31 or 2^32 in one stream, or the trial shows nothing.
    MeetFrameWrap,
    /// Over a long life, it may neither come to hold more nor fall behind.
    Steady,
    /// It must leave out no picture, even if it does with a healthy decoder.
    TakeAllPictures,
}

impl fmt::Display for Demand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value()
            .map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}
