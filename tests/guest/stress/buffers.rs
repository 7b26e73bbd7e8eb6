// SPDX-License-Identifier: GPL-2.0

//! Threads that map, poll and export buffers, while another allocates them and often fails.

use super::time_slice;
use crate::allocation::Countdown;
use harness::{sys::*, *};
use libc::{ENOMEM, POLLIN, POLLOUT};
use std::{
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    thread,
};

tests![
    a_refused_buffer_cannot_be_mapped,
    buffers_are_used_while_allocations_fail,
];

/// How far apart the `mmap` offsets of buffers are.
const STRIDE: u32 = 8 * 4096;

fn create(node: &Node, type_: u32, bytes: Option<u32>) -> Outcome {
    let mut request = v4l2_create_buffers {
        count: 1,
        memory: V4L2_MEMORY_MMAP,
        ..Default::default()
    };
    request.format.type_ = type_;
    request.format = node.ioctl(G_FMT, request.format)?;
    if let Some(bytes) = bytes {
        request.format.fmt.pix.sizeimage = bytes;
    }
    node.ioctl(CREATE_BUFS, request).map(drop)
}

fn request(node: &Node, type_: u32, count: u32) -> Outcome {
    let request = v4l2_requestbuffers {
        count,
        type_,
        memory: V4L2_MEMORY_MMAP,
        ..Default::default()
    };
    node.ioctl(REQBUFS, request).map(drop)
}

fn a_refused_buffer_cannot_be_mapped() {
    let camera = Camera::plugged();
    let (node, type_) = (camera.open().small_frames(30), V4L2_BUF_TYPE_VIDEO_CAPTURE);
    create(&node, type_, Some(512 << 20)).unwrap();
    let running = time_slice(1);
    thread::scope(|scope| {
        scope.spawn(|| {
            while running() {
                assert!(Mapping::new(node.fd(), STRIDE, 64 << 10).is_err());
                // No allocation keeps a finished buffer from being mapped.
                Mapping::new(node.fd(), 0, 4096).unwrap();
            }
        });
        while running() {
            assert_eq!(create(&node, type_, None), Err(ENOMEM));
        }
    });
}

/// Uses a random buffer of the queue whose first offset is `base`. Returns whether it could be mapped.
fn use_one(node: &Node, type_: u32, base: u32, random: &mut Random) -> bool {
    let index = random.below(4);
    match random.below(8) {
        0 => _ = node.poll(POLLIN | POLLOUT),
        1 => {
            let export = v4l2_exportbuffer {
                type_,
                index,
                flags: libc::O_RDWR as u32,
                ..Default::default()
            };
            if let Ok(export) = node.ioctl(EXPBUF, export) {
                let _ = Mapping::new(export.fd, 0, 4096);
                unsafe { libc::close(export.fd) };
            }
        }
        _ => return Mapping::new(node.fd(), base + index * STRIDE, 4096).is_ok(),
    }
    false
}

fn buffers_are_used_while_allocations_fail() {
    let (camera, decoder) = (Camera::with(&[("loopback", "1")]), Camera::decoder());
    let queues = [
        (camera.path(), V4L2_BUF_TYPE_VIDEO_CAPTURE, 0),
        (camera.output_path(), V4L2_BUF_TYPE_VIDEO_OUTPUT, 0),
        (decoder.path(), V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE, 0),
        (decoder.path(), V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE, 1 << 30),
    ];
    let unfinished = || shell("dmesg").matches("No memory to map").count();
    let (before, running) = (unfinished(), time_slice(1));
    let (countdown, mut random) = (Countdown::new(), Random::new(setting("SEED", 1)));
    let (mut failures, mappings) = (0, AtomicU32::new(0));
    // However slow the machine is, each queue has its turn.
    while running() || failures == 0 || mappings.load(Relaxed) == 0 {
        for (path, type_, base) in &queues {
            let node = Node::open(path);
            // A poll would otherwise start `read` or `write`, which keeps the queue until the file is closed.
            request(&node, *type_, 2).unwrap();
            let rounds = AtomicU32::new(0);
            thread::scope(|scope| {
                for mut random in [(); 2].map(|()| Random::new(random.word().into())) {
                    let (node, rounds, mappings) = (&node, &rounds, &mappings);
                    scope.spawn(move || {
                        while rounds.load(Relaxed) < 8 {
                            let is_mapped = use_one(node, *type_, *base, &mut random);
                            mappings.fetch_add(is_mapped.into(), Relaxed);
                        }
                    });
                }
                while rounds.load(Relaxed) < 8 {
                    countdown.set(1 + random.below(12));
                    let result = match random.below(2) {
                        0 => create(&node, *type_, None),
                        _ => request(&node, *type_, 2),
                    };
                    countdown.set(0);
                    failures += u32::from(result == Err(ENOMEM));
                    rounds.fetch_add(1, Relaxed);
                }
            });
        }
    }
    assert_eq!(unfinished(), before);
    println!("note: {failures} allocations failed, {mappings:?} mappings");
}
