// SPDX-License-Identifier: GPL-2.0

//! The habits of a program that decodes a clip. `harness::decoder` has most of them.

use harness::{
    decoder::{Clip, Decoder},
    Node, Outcome,
};
use std::{process, thread, time::Duration};

fn attempt(habit: &'static str) -> Outcome {
    let buffers = if habit == "is-thrifty" { 2 } else { 4 };
    let mut decoder = Decoder::start(Node::try_open("/dev/video0")?, &Clip::h264(), buffers)?;
    decoder.habit = habit;
    decoder.finish()
}

pub fn run(habit: &'static str) {
    while let Err(errno) = attempt(habit) {
        println!("error {errno}");
        match habit {
            "hides-errors" => return,
            "exits" | "counts-bytes" => process::exit(3),
            _ => thread::sleep(Duration::from_millis(100)),
        }
    }
}
