// SPDX-License-Identifier: GPL-2.0

//! Wall-clock times on several CPUs. Under emulation only their ratios mean anything.

use crate::{heading, row};
use harness::{sys::*, *};
use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

/// From the raising of an event until a thread that slept in DQEVENT has it.
fn wake_ups(twin: &Twin) -> Vec<u64> {
    const COUNT: usize = 500;
    let kind = twin.declare(0, COUNT as u32, TWIN_DROP_OLDEST);
    let node = twin.open().blocking();
    node.listen(kind, 0);
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..COUNT {
                thread::sleep(Duration::from_micros(500));
                twin.raise(kind, 0, &[]);
            }
        });
        (0..COUNT)
            .map(|_| node.dequeue().unwrap().time)
            .map(|raised| monotonic_ns() - raised)
            .collect()
    })
}

/// How long DQEVENT takes while another thread streams and sets controls.
fn dequeues_under_load(path: &str) -> Vec<u64> {
    let (busy, listener) = (Node::open(path), Node::open(path));
    listener.listen(CTRL, V4L2_CID_CONTRAST);
    busy.select_input(u32::from(path == "/dev/video0")).unwrap();
    busy.set_format(b"YUYV", 640, 480).unwrap();
    busy.set_rate(30).unwrap();
    let (stream, done) = (Stream::start(&busy, 4), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                (0..2).for_each(|value| busy.set(V4L2_CID_CONTRAST, value));
                let _ = stream.dequeue().and_then(|frame| stream.queue(frame.index));
            }
        });
        let timed = |_| {
            let start = monotonic_ns();
            let _ = listener.dequeue();
            monotonic_ns() - start
        };
        let times = (0..20_000).map(timed).collect();
        done.store(true, Relaxed);
        times
    })
}

/// The sides take turns, so that the host's load hits both alike.
fn percentiles<T>(title: &str, sides: &[T; 2], measure: impl Fn(&T) -> Vec<u64>) {
    let mut samples = [vec![], vec![]];
    for _ in 0..10 {
        samples
            .iter_mut()
            .zip(sides)
            .for_each(|(samples, side)| samples.extend(measure(side)));
    }
    samples.iter_mut().for_each(|samples| samples.sort());
    for (name, percent) in [("median", 50), ("99th percentile", 99)] {
        row(&format!("{title}, {name}"), None, &samples, |samples| {
            samples[samples.len() * percent / 100] as f64
        });
    }
}

pub fn report() {
    heading("Nanoseconds by the wall clock");
    percentiles("wake-up", &["twin_c", "twin_rust"].map(Twin::new), wake_ups);
    percentiles(
        "DQEVENT beside streaming and S_CTRL",
        &[vivid(), "/dev/video0".into()],
        |path| dequeues_under_load(path),
    );
    crate::frames::report_loopback("Nanoseconds", Some(1.1));
}
