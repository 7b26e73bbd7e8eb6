// SPDX-License-Identifier: GPL-2.0

//! When things happen. These tests run with `--icount`, where a nanosecond is an instruction and
//! the host's load has no effect.

use harness::{sys::*, *};

tests![a_crowd_of_listeners_cannot_keep_the_timer_interrupt,];

const MILLISECOND: u64 = 1_000_000;

/// Raising to them all takes longer than a frame.
fn a_crowd_of_listeners_cannot_keep_the_timer_interrupt() {
    let limit = libc::rlimit {
        rlim_cur: 31_000,
        rlim_max: 31_000,
    };
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
    let camera = Camera::plugged();
    let path = camera.path();
    let crowd = Vec::from_iter((0..30_000).map(|_| Node::open(&path)));
    for node in &crowd {
        node.listen(V4L2_EVENT_VSYNC, 0);
        node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    }
    let _stream = Stream::start(&camera.open().small_frames(240), 2);

    let start = monotonic_ns();
    let (mut last, mut longest, mut away) = (start, 0, 0);
    while last - start < 500 * MILLISECOND {
        let now = monotonic_ns();
        longest = longest.max(now - last);
        away += Some(now - last)
            .filter(|&gap| gap > MILLISECOND)
            .unwrap_or(0);
        last = now;
    }
    println!(
        "note: away for {} % of the time, {} ms at once",
        100 * away / (last - start),
        longest / MILLISECOND
    );
    assert!(longest < 20 * MILLISECOND && away < (last - start) * 6 / 10);
    assert!(crowd[0].drain().len() > 30);
}
