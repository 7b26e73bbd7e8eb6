// SPDX-License-Identifier: GPL-2.0

//! The habits of a program that decodes a clip. `harness::decoder` has most of them.

use harness::{
    decoder::{Clip, Decoder},
    Node, Outcome,
};
use std::{process, thread, time::Duration};

fn attempt(habit: &'static str, is_first: bool) -> Outcome {
    let buffers = if habit == "is-thrifty" { 2 } else { 4 };
    let mut decoder = Decoder::start(Node::try_open("/dev/video0")?, &Clip::h264(), buffers)?;
    decoder.habit = habit;
    match habit {
        "skips-ahead" if !is_first => _ = decoder.packets.drain(..45),
        "plays-long" => decoder.packets = [&Vec::from(decoder.packets)[..30]; 150].concat().into(),
        "stops-early" => decoder.packets = [(0, Clip::h264().packets.concat())].into(),
        "restarts-queues" => {
            while decoder.finish().is_err() {
                thread::sleep(Duration::from_millis(100));
                let _ = decoder.seek(&Clip::h264(), 0).and(decoder.set_up());
            }
            return Ok(());
        }
        _ => {}
    }
    decoder.finish()
}

pub fn run(habit: &'static str) {
    let mut is_first = true;
    while let Err(errno) = attempt(habit, std::mem::take(&mut is_first)) {
        println!("error {errno}");
        match habit {
            "hides-errors" => return,
            "exits" | "counts-bytes" => process::exit(3),
            _ => thread::sleep(Duration::from_millis(100)),
        }
    }
}
