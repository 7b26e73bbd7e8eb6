// SPDX-License-Identifier: GPL-2.0

//! Costs in guest instructions, and in bytes.

use crate::{heading, row};
use harness::{sys::*, *};
use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

const KIND: u32 = TWIN_FIRST_TYPE;

/// The cost of one call: the best of five batches, which leaves out the timer tick.
fn cost(calls: u32, mut call: impl FnMut()) -> f64 {
    let batch = |_| {
        let start = monotonic_ns();
        (0..calls).for_each(|_| call());
        monotonic_ns() - start
    };
    (0..5).map(batch).min().unwrap() as f64 / f64::from(calls)
}

/// An ioctl with nothing around it, since that would count for both sides.
fn bare<T>(node: &Node, request: u32, mut argument: T) -> impl FnMut() {
    let fd = node.fd();
    move || {
        unsafe { libc::ioctl(fd, request as _, &raw mut argument) };
    }
}

fn dequeue(node: &Node) -> impl FnMut() {
    bare(node, DQEVENT, v4l2_event::default())
}

fn raise(node: &Node, id: u32, count: u32) -> impl FnMut() {
    bare(
        node,
        RAISE,
        twin_raise {
            type_: KIND,
            id,
            count,
            ..Default::default()
        },
    )
}

fn toggle(node: &Node) -> impl FnMut() {
    let (fd, mut value) = (node.fd(), 0);
    move || {
        value ^= 1;
        unsafe {
            libc::ioctl(
                fd,
                S_CTRL as _,
                &mut v4l2_control {
                    id: V4L2_CID_CONTRAST,
                    value,
                },
            )
        };
    }
}

fn both(mut first: impl FnMut(), mut second: impl FnMut()) -> impl FnMut() {
    move || {
        first();
        second();
    }
}

/// Handles of a twin, each subscribed to the first `ids` ids.
fn listeners(twin: &Twin, handles: u32, ids: u32, depth: u32) -> Vec<Node> {
    twin.declare(0, depth, TWIN_DROP_OLDEST);
    let nodes = Vec::from_iter((0..handles).map(|_| twin.open()));
    nodes
        .iter()
        .for_each(|node| (0..ids).for_each(|id| node.listen(KIND, id)));
    nodes
}

/// The cost of raising to full rings, with `burst` events to a system call.
fn raising(nodes: &[Node], id: u32, burst: u32) -> f64 {
    raise(&nodes[0], id, 32)();
    let each = cost(
        if nodes.len() > 10 { 2 } else { 20 },
        raise(&nodes[0], id, burst),
    ) / f64::from(burst);
    assert_eq!(nodes[0].dequeue().map(|event| event.id), Ok(id));
    each
}

/// The cost of subscribing and unsubscribing, at each of `depths` in turn.
fn subscribing(twin: &Twin, depths: &[u32]) -> f64 {
    let node = twin.open();
    let pair = |(index, &depth)| {
        let request = v4l2_event_subscription {
            type_: twin.declare(index, depth, TWIN_DROP_OLDEST),
            ..Default::default()
        };
        both(
            bare(&node, SUBSCRIBE_EVENT, request),
            bare(&node, UNSUBSCRIBE_EVENT, request),
        )
    };
    let mut pairs = Vec::from_iter((0..).zip(depths).map(pair));
    match &mut pairs[..] {
        [only] => cost(100, only),
        all => cost(100, || all.iter_mut().for_each(|pair| pair())) / depths.len() as f64,
    }
}

fn one_of_a_thousand_handles(twin: &Twin, burst: u32) -> f64 {
    let _idle = listeners(twin, 999, 0, 1);
    raising(&listeners(twin, 1, 1, 1), 0, burst)
}

fn subscription_bytes(twin: &Twin, handles: u32, ids: u32, depth: u32) -> f64 {
    let in_use = || {
        let kilobytes = |line: &str| {
            line.split_whitespace()
                .nth(1)
                .unwrap()
                .parse::<f64>()
                .unwrap()
        };
        let info = read("/proc/meminfo");
        1024.0
            * info
                .lines()
                .filter(|line| line.starts_with("SUnreclaim") || line.starts_with("VmallocUsed"))
                .map(kilobytes)
                .sum::<f64>()
    };
    // A first set uses up the slabs that are partly free.
    let _filler = listeners(twin, handles, ids, depth);
    let nodes = listeners(twin, handles, 0, depth);
    let before = in_use();
    nodes
        .iter()
        .for_each(|node| (0..ids).for_each(|id| node.listen(KIND, id)));
    (in_use() - before) / f64::from(handles * ids)
}

/// How late a real-time thread's timer can be during `work`: the longest stretch with interrupts or
/// preemption off, plus the cost of waking.
fn longest_delay<T>(work: impl FnOnce() -> T) -> f64 {
    const PERIOD_NS: u64 = 20_000;
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let probe = scope.spawn(|| {
            unsafe {
                libc::sched_setscheduler(
                    0,
                    libc::SCHED_FIFO,
                    &libc::sched_param { sched_priority: 50 },
                )
            };
            let mut longest = 0;
            while !done.load(Relaxed) {
                let before = monotonic_ns();
                thread::sleep(Duration::from_nanos(PERIOD_NS));
                longest = longest.max(monotonic_ns() - before - PERIOD_NS);
            }
            longest as f64
        });
        thread::sleep(Duration::from_millis(1));
        let _kept = work();
        done.store(true, Relaxed);
        probe.join().unwrap()
    })
}

pub fn report() {
    let limit = libc::rlimit {
        rlim_cur: 65_536,
        rlim_max: 65_536,
    };
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) }, 0);
    let twins = &["twin_c", "twin_rust"].map(Twin::new);
    let cameras = &[vivid(), "/dev/video0".into()];
    let with_listener =
        |twin: &Twin, measure: fn(&Node) -> f64| measure(&listeners(twin, 1, 1, 1)[0]);

    heading("Instructions for each operation, system calls included");
    row(
        "an ioctl that does nothing (the floor)",
        None,
        twins,
        |twin| with_listener(twin, |node| cost(100, bare(node, NOTHING, ()))),
    );
    row("DQEVENT, empty", Some(0.50), twins, |twin| {
        with_listener(twin, |node| cost(100, dequeue(node)))
    });
    row("raise + DQEVENT", None, twins, |twin| {
        with_listener(twin, |node| {
            cost(100, both(raise(node, 0, 1), dequeue(node)))
        })
    });
    for depth in [1, 2, 4, 8, 32] {
        row(
            &format!("subscribe + unsubscribe, depth {depth}"),
            Some(0.75),
            twins,
            |twin| subscribing(twin, &[depth]),
        );
    }
    row(
        "subscribe + unsubscribe, depths 1 and 2 by turns",
        Some(1.0),
        twins,
        |twin| subscribing(twin, &[1, 2]),
    );
    let subdevices = &["twin_c_subdev", "twin_rust_subdev"].map(Twin::new);
    row(
        "sub-device: DQEVENT, empty",
        Some(1.0),
        subdevices,
        |twin| with_listener(twin, |node| cost(100, dequeue(node))),
    );
    row(
        "sub-device: raise + DQEVENT",
        Some(1.0),
        subdevices,
        |twin| {
            with_listener(twin, |node| {
                cost(100, both(raise(node, 0, 1), dequeue(node)))
            })
        },
    );
    row(
        "sub-device: subscribe + unsubscribe",
        Some(1.0),
        subdevices,
        |twin| subscribing(twin, &[1]),
    );
    let polling = |node: &Node| {
        let mut entry = libc::pollfd {
            fd: node.fd(),
            events: libc::POLLPRI,
            revents: 0,
        };
        cost(100, || _ = unsafe { libc::poll(&mut entry, 1, 0) })
    };
    row(
        "poll(POLLPRI), idle: cameras",
        Some(0.90),
        cameras,
        |path| polling(&Node::open(path)),
    );
    row(
        "poll(POLLPRI), idle: twins, with no buffer queue",
        None,
        twins,
        |twin| polling(&twin.open()),
    );
    let control_listeners = |path: &str, count| {
        Vec::from_iter(
            (0..count)
                .map(|_| Node::open(path))
                .inspect(|node| node.listen(CTRL, V4L2_CID_CONTRAST)),
        )
    };
    row(
        "S_CTRL + DQEVENT on another handle",
        Some(0.853),
        cameras,
        |path| {
            let (setter, listener) = (Node::open(path), &control_listeners(path, 1)[0]);
            cost(100, both(toggle(&setter), dequeue(listener)))
        },
    );
    row("raise with 1,000 listeners", Some(0.40), twins, |twin| {
        raising(&listeners(twin, 1000, 1, 1), 0, 1)
    });
    row(
        "raise with 1,000 listeners, depth 32",
        None,
        twins,
        |twin| raising(&listeners(twin, 1000, 1, 32), 0, 1),
    );
    row("S_CTRL with 1,000 listeners", Some(0.40), cameras, |path| {
        let (setter, _listeners) = (Node::open(path), control_listeners(path, 1000));
        cost(2, toggle(&setter))
    });
    row(
        "raise with 1,000 open handles and one listener",
        None,
        twins,
        |twin| one_of_a_thousand_handles(twin, 1),
    );
    row(
        "raise to the oldest of 1,000 subscriptions",
        None,
        twins,
        |twin| raising(&listeners(twin, 1, 1000, 1), 0, 1),
    );
    row("open + close", Some(1.10), cameras, |path| {
        let path = std::ffi::CString::new(path.as_str()).unwrap();
        cost(100, || {
            _ = unsafe { libc::close(libc::open(path.as_ptr(), libc::O_RDWR)) }
        })
    });
    heading("Instructions for each event, in a burst of 100 from one call");
    row("in a burst: one listener", None, twins, |twin| {
        raising(&listeners(twin, 1, 1, 1), 0, 100)
    });
    row(
        "in a burst: 1,000 open handles and one listener",
        None,
        twins,
        |twin| one_of_a_thousand_handles(twin, 100),
    );
    for (which, id) in [("oldest", 0), ("newest", 999)] {
        row(
            &format!("in a burst: the {which} of 1,000 subscriptions"),
            Some(1.0),
            twins,
            |twin| raising(&listeners(twin, 1, 1000, 1), id, 100),
        );
    }

    heading("Bytes of kernel memory for each subscription");
    row(
        "memory at depth 1, 1,024 on a handle",
        Some(0.75),
        twins,
        |twin| subscription_bytes(twin, 32, 1024, 1),
    );
    // A table is least well used just after it has grown.
    for count in [1, 3, 5, 9, 513] {
        row(
            &format!("memory at depth 1, {count} on a handle"),
            Some(0.75),
            twins,
            |twin| subscription_bytes(twin, 16_000 / count.max(2), count, 1),
        );
    }
    row(
        "memory at depth 32, 1,024 on a handle",
        Some(0.75),
        twins,
        |twin| subscription_bytes(twin, 4, 1024, 32),
    );

    heading("Growth: instructions for each listener or subscription");
    for count in [1, 10, 100, 1000, 10_000] {
        row(
            &format!("growth: raise in a burst, {count} listeners"),
            None,
            twins,
            |twin| raising(&listeners(twin, count, 1, 1), 0, 20) / f64::from(count),
        );
    }
    for count in [16, 256, 4096] {
        // The best of five new handles, since a timer tick outweighs the work of a small one.
        let once = |twin: &Twin, work: &dyn Fn(&Node)| {
            let time = |_| {
                let node = &listeners(twin, 1, count, 1)[0];
                let start = monotonic_ns();
                work(node);
                monotonic_ns() - start
            };
            (0..5).map(time).min().unwrap() as f64 / f64::from(count)
        };
        row(
            &format!("growth: raise to each of {count} subscriptions"),
            None,
            twins,
            |twin| once(twin, &|node| (0..count).for_each(|id| raise(node, id, 1)())),
        );
        row(
            &format!("growth: unsubscribe all of {count}"),
            Some(1.0),
            twins,
            |twin| once(twin, &|node| node.unsubscribe(V4L2_EVENT_ALL, 0).unwrap()),
        );
    }

    heading("Longest delay of a real-time timer, in instructions");
    row("delay: nothing to do", None, twins, |_| {
        longest_delay(|| thread::sleep(Duration::from_millis(20)))
    });
    for (what, handles, ids) in [
        ("10,000 listeners", 10_000, 1),
        ("4,096 subscriptions", 1, 4096),
    ] {
        row(
            &format!("delay: adding and raising to {what}"),
            Some(1.0),
            twins,
            |twin| {
                longest_delay(|| {
                    let nodes = listeners(twin, handles, ids, 1);
                    raising(&nodes, 0, 1);
                    nodes
                })
            },
        );
    }
}
