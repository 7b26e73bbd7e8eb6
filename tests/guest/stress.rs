// SPDX-License-Identifier: GPL-2.0

//! Races. Together these tests run for `STRESS_SECONDS`.

pub mod buffers;

use harness::{sys::*, *};
use libc::{EAGAIN, EBUSY, EINVAL, EIO, ENODEV, EPIPE, POLLIN, POLLOUT, POLLPRI};
use std::{
    fs,
    path::Path,
    sync::Barrier,
    thread,
    time::{Duration, Instant},
};

tests![
    every_event_is_delivered_once_or_is_a_gap,
    no_wake_up_is_lost,
    the_last_control_event_is_the_value,
    clients_race_each_other_and_unplugging,
];

/// Tells whether a test's `tenths` of the time are not yet over.
fn time_slice(tenths: u32) -> impl Fn() -> bool + Copy {
    let end = Instant::now() + Duration::from_secs(setting("STRESS_SECONDS", 40)) * tenths / 10;
    move || Instant::now() < end
}

fn every_event_is_delivered_once_or_is_a_gap() {
    let camera = Camera::with(&[("depths", "frame_sync=3")]);
    let node = camera.open().small_frames(240);
    camera.script("declare 0x08000001 depth=2");
    [
        V4L2_EVENT_FRAME_SYNC,
        V4L2_EVENT_VSYNC,
        V4L2_EVENT_SOURCE_CHANGE,
    ]
    .into_iter()
    .for_each(|kind| node.listen(kind, 0));
    let stream = Stream::start(&node, 2);
    let running = time_slice(1);
    let repeat = |work: &(dyn Fn() + Sync)| {
        while running() {
            work();
        }
    };
    let collect = || {
        let mut events = vec![];
        while running() {
            node.wait(POLLPRI);
            events.extend(node.dequeue());
        }
        assert!(events.is_sorted_by_key(|event| event.sequence));
        events
    };
    let mut events = thread::scope(|scope| {
        scope.spawn(|| {
            repeat(&|| camera.script("raise source_change count=5; raise vsync count=9"))
        });
        // These reshape the tables that the events are in, but are never raised.
        scope.spawn(|| {
            repeat(&|| {
                (0..9).for_each(|id| node.listen(0x0800_0001, id));
                (0..9).for_each(|id| node.unsubscribe(0x0800_0001, id).unwrap());
            })
        });
        scope.spawn(|| repeat(&|| camera.open().listen(V4L2_EVENT_VSYNC, 0)));
        [scope.spawn(collect), scope.spawn(collect)]
            .map(|reader| reader.join().unwrap())
            .concat()
    });
    drop(stream);
    events.extend(node.drain());

    events.sort_by_key(|event| event.sequence);
    assert!(events
        .windows(2)
        .all(|pair| pair[0].sequence < pair[1].sequence && pair[0].time <= pair[1].time));
    let report = camera.handles();
    let total = |name| {
        report
            .split_whitespace()
            .filter_map(|word| word.strip_prefix(name)?.parse::<usize>().ok())
            .sum::<usize>()
    };
    let gaps = events.last().unwrap().sequence as usize + 1 - events.len();
    assert_eq!(
        (events.len(), gaps),
        (total("delivered="), total("dropped=") + total("merged=")),
        "{report}"
    );
    assert_eq!(events.len() + gaps, total("next_sequence="));
    println!("note: {} delivered, {gaps} gaps", events.len());
}

/// Two threads take turns, so one lost wake-up stops both.
fn no_wake_up_is_lost() {
    let twin = Twin::new("twin_rust");
    let kind = twin.declare(0, 1, TWIN_DROP_OLDEST);
    let running = time_slice(1);
    let nodes = [0, 1].map(|id| {
        let node = twin.open().blocking();
        node.listen(kind, id);
        node
    });
    let player = |node: &Node, other: u32| {
        let mut random = Random::new(other.into());
        loop {
            match random.below(3) {
                0 => assert_eq!(node.wait(POLLPRI), POLLPRI),
                1 => assert_eq!(
                    Epoll::new(node, libc::EPOLLPRI | libc::EPOLLET).wait(),
                    libc::EPOLLPRI
                ),
                _ => {}
            }
            let turns = node.dequeue().unwrap().words[0];
            let next = if turns != 0 && running() {
                turns + 1
            } else {
                0
            };
            node.raise(
                random.pick(&[TWIN_TO_DEVICE, TWIN_FROM_INTERRUPT]),
                kind,
                other,
                &[next],
            )
            .unwrap();
            if next == 0 {
                return turns;
            }
        }
    };
    twin.raise(kind, 0, &[1]);
    let turns = thread::scope(|scope| {
        let first = scope.spawn(|| player(&nodes[0], 1));
        player(&nodes[1], 0).max(first.join().unwrap())
    });
    assert!(turns > 1);
    println!("note: {turns} turns");
}

fn the_last_control_event_is_the_value() {
    let camera = Camera::plugged();
    let (running, mut random) = (time_slice(1), Random::new(1));
    let ids = [
        V4L2_CID_BRIGHTNESS,
        RVIVID_CID_SIGNAL,
        V4L2_CID_DV_RX_POWER_PRESENT,
    ];
    while running() {
        let (listener, start) = (camera.open(), &Barrier::new(4));
        thread::scope(|scope| {
            for id in [
                V4L2_CID_BRIGHTNESS,
                RVIVID_CID_SHIFT_BRIGHTNESS,
                RVIVID_CID_SIGNAL,
            ] {
                let (setter, mut random) = (camera.open(), Random::new(random.word().into()));
                scope.spawn(move || {
                    start.wait();
                    for _ in 0..random.below(20) {
                        setter.set(
                            id,
                            random.below(if id == V4L2_CID_BRIGHTNESS { 400 } else { 2 }) as i32,
                        );
                    }
                });
            }
            start.wait();
            ids.iter()
                .for_each(|&id| listener.subscribe(CTRL, id, INITIAL).unwrap());
            camera.script(random.pick(&["signal none", "signal no-lock"]));
        });
        let events = listener.drain();
        assert_eq!(events.len(), ids.len());
        events
            .iter()
            .for_each(|event| assert_eq!(event.value(), listener.get(event.id)));
    }
}

const STOP: &str = "/tmp/stop";

/// One random use of a node.
fn use_once(node: &Node, shared: &Node, random: &mut Random) -> Outcome {
    let standard = (random.below(7), 0);
    let (kind, id) = random.pick(&[
        standard,
        standard,
        (CTRL, V4L2_CID_HUE),
        (RVIVID_EVENT_USAGE, 0),
    ]);
    match random.below(12) {
        0..=2 => shared.subscribe(kind, id, random.below(4)),
        3 => shared.unsubscribe(kind, id),
        4 => node
            .try_set(
                random.pick(&[V4L2_CID_HUE, RVIVID_CID_SIGNAL, V4L2_CID_DETECT_MD_MODE]),
                random.below(2) as i32,
            )
            .map(drop),
        5 => node.select_input(random.below(3)),
        6 => node
            .set_format(b"GREY", random.pick(&[32, 64]), 32)
            .and_then(|_| node.set_rate(240))
            .map(drop),
        7 => node.read(&mut [0; 512]).map(drop),
        8 => node.write(&[7; 2048]).map(drop),
        9 => {
            node.poll(random.pick(&[POLLPRI, POLLPRI, POLLIN, POLLOUT]));
            Ok(())
        }
        _ => {
            let stream = Stream::mapped(node, 2)?.run()?;
            for _ in 0..random.below(30) {
                match stream.dequeue() {
                    Err(EAGAIN) => thread::sleep(Duration::from_millis(2)),
                    frame => stream.queue(frame?.index)?,
                }
            }
            Ok(())
        }
    }
}

/// Uses a node until it is unplugged, beside a thread that sleeps in DQEVENT.
fn use_until_unplugged(path: &str, random: &mut Random) -> Outcome {
    let (shared, mut node) = (Node::try_open(path)?.blocking(), Node::try_open(path)?);
    thread::scope(|scope| {
        scope.spawn(|| {
            let next = || {
                shared
                    .dequeue()
                    .map_err(|errno| assert_eq!(errno, ENODEV))
                    .ok()
            };
            assert!(std::iter::from_fn(next)
                .is_sorted_by(|older, newer| older.sequence < newer.sequence));
        });
        loop {
            match use_once(&node, &shared, random) {
                Ok(()) | Err(EAGAIN | EBUSY | EINVAL | EIO | EPIPE | libc::ENOTTY) => {}
                Err(ENODEV) => return Ok(()),
                Err(errno) => panic!("unexpected errno {errno}"),
            }
            // Only closing ends a read() or write() stream.
            if random.below(4) == 0 {
                node = Node::try_open(path)?;
            }
        }
    })
}

fn clients_race_each_other_and_unplugging() {
    let camera = Camera::with(&[("loopback", "1")]);
    let _ = fs::remove_file(STOP);
    let client = |seed: u32| {
        in_child(|| {
            let mut random = Random::new(seed.into());
            while !Path::new(STOP).exists() {
                let path = if random.below(3) == 0 {
                    camera.output_path()
                } else {
                    camera.path()
                };
                if use_until_unplugged(&path, &mut random).is_err() {
                    thread::sleep(Duration::from_millis(10));
                }
            }
        })
    };
    camera.write("watched", "1").unwrap();
    camera.write("strict", "1").unwrap();
    let (running, mut random) = (time_slice(5), Random::new(setting("SEED", 1)));
    let mut clients = [(); 5].map(|()| client(random.word()));
    let (mut kills, mut replugs) = (0, 0);
    while running() {
        thread::sleep(Duration::from_millis(random.below(200).into()));
        let script = match random.below(8) {
            0..=1 => {
                let victim = &mut clients[random.below(5) as usize];
                let mut status = 0;
                unsafe { libc::kill(*victim, libc::SIGKILL) };
                unsafe { libc::waitpid(*victim, &mut status, 0) };
                assert_eq!(status, libc::SIGKILL, "a client failed");
                *victim = client(random.word());
                kills += 1;
                continue;
            }
            2 => {
                replugs += 1;
                "clear; unplug; plug"
            }
            _ => random.pick(&[
                "plug; fail",
                "plug; raise eos count=50",
                "drop 2; corrupt; short",
                "stall until-restart",
                "slow all 30ms count=5; jitter 20ms count=9; late 50ms count=1",
                "repeat 3; padding 9 count=2; dark 2; bytesused 0 count=1",
                "at +2 unplug; at +4 plug",
            ]),
        };
        // A command that waited may have unplugged the camera just now.
        assert!(matches!(
            camera.write("script", script),
            Ok(()) | Err(ENODEV)
        ));
        let _ = fs::read(format!("/sys/kernel/debug/rvivid/{}/handles", camera.name));
        fs::read(camera.file(random.pick(&["journal", "pictures"]))).unwrap();
    }

    // Every client ends by itself only if none of its threads is stranded.
    fs::write(STOP, "").unwrap();
    for client in clients {
        let mut status = 0;
        eventually("the client ends", || {
            camera.script("clear; unplug");
            unsafe { libc::waitpid(client, &mut status, libc::WNOHANG) == client }
        });
        assert_eq!(status, 0);
    }
    camera.plug(true);
    assert_eq!(Stream::start(&camera.open(), 2).take().sequence, 0);
    println!("note: {kills} kills, {replugs} replugs");
}
