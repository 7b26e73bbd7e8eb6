// SPDX-License-Identifier: GPL-2.0

//! Faults that V4L2's C code has had. Most would show as a KASAN report on the debug kernel.

use harness::{sys::*, *};
use libc::{EBUSY, ENODEV, EPOLLERR, EPOLLHUP, EPOLLPRI};
use std::{
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
};

tests![
    cve_2019_9458_subscribe_races_unsubscribe,
    initial_events_are_not_lost_in_that_race,
    unsubscribing_leaves_nothing_dangling,
    no_kernel_memory_leaks_through_events,
    epoll_added_with_an_empty_mask_is_woken,
    removal_wakes_every_kind_of_sleeper,
    cve_2019_18683_stopping_races_read,
    cve_2026_68204_the_source_grows_before_streamon,
    cve_2024_58002_work_outlives_a_handle,
    an_array_does_not_shrink_under_an_ioctl,
    a_dmabuf_is_not_believed_to_be_larger,
];

/// Runs `work` while `rival` runs over and over in another thread.
fn racing(rival: impl Fn() + Sync, work: impl FnOnce()) {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let _stop = Stop(&done);
        scope.spawn(|| {
            while !done.load(SeqCst) {
                rival();
            }
        });
        work();
    });
}

fn cve_2019_9458_subscribe_races_unsubscribe() {
    let twin = Twin::new("twin_rust");
    let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
    twin.set_add(TWIN_ADD_DAWDLES);
    let node = twin.open();
    let before = node.twin_status();
    let unsubscribe = || node.unsubscribe(kind, 0).unwrap();
    racing(unsubscribe, || {
        for _ in 0..300 {
            node.subscribe(kind, 0, INITIAL).unwrap();
            twin.raise(kind, 0, &[]);
        }
    });
    unsubscribe();
    let after = node.twin_status();
    assert_eq!(
        (after.adds - before.adds, after.pending),
        (after.dels - before.dels, 0)
    );
}

fn initial_events_are_not_lost_in_that_race() {
    let camera = Camera::plugged();
    let node = camera.open();
    let churn = || {
        node.listen(CTRL, V4L2_CID_CONTRAST);
        node.unsubscribe(CTRL, V4L2_CID_CONTRAST).unwrap();
    };
    racing(churn, || {
        for round in 0..300 {
            node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
            assert_eq!(node.only_event().sequence, round);
            node.unsubscribe(CTRL, V4L2_CID_HUE).unwrap();
        }
    });
}

fn unsubscribing_leaves_nothing_dangling() {
    let twin = Twin::new("twin_rust");
    let kind = twin.declare(0, 3, TWIN_DROP_OLDEST);
    let node = twin.open();
    for victim in 0..3 {
        (0..3).for_each(|id| node.listen(kind, id));
        (0..12).for_each(|count| twin.raise(kind, count % 3, &[]));
        node.unsubscribe(kind, victim).unwrap();
        // This takes the place, and probably the memory, that was just freed.
        node.listen(kind, 100 + victim);
        let events = node.drain();
        assert!(
            events.len() == 6
                && events
                    .iter()
                    .all(|event| event.id != victim && event.id < 3)
        );
    }
}

fn no_kernel_memory_leaks_through_events() {
    let camera = Camera::with(&[("depths", "vsync=1 eos=1 frame_sync=1 motion_det=1")]);
    let node = camera.open().small_frames(30);
    let used_bytes = [
        (V4L2_EVENT_VSYNC, 1),
        (V4L2_EVENT_EOS, 0),
        (V4L2_EVENT_FRAME_SYNC, 4),
        (V4L2_EVENT_SOURCE_CHANGE, 4),
        (V4L2_EVENT_MOTION_DET, 12),
        (RVIVID_EVENT_USAGE, 4),
    ];
    for (kind, _) in used_bytes {
        node.listen(kind, 0);
        // Leave the ring's one slot full of ones.
        camera.script(&format!("raise {kind} bytes={}", "ff".repeat(64)));
        assert_eq!(node.only_event().words, [u32::MAX; 16]);
    }
    node.set(RVIVID_CID_SIGNAL, 1);
    node.set(RVIVID_CID_HORIZONTAL_MOVEMENT, 3);
    node.set(V4L2_CID_DETECT_MD_MODE, 1);
    node.set(RVIVID_CID_FRAME_LIMIT, 3);
    let _stream = Stream::start(&node, 4);
    let mut unseen = Vec::from(used_bytes);
    while !unseen.is_empty() {
        let event = node.next_event();
        let (_, used) = used_bytes
            .into_iter()
            .find(|&(kind, _)| kind == event.kind)
            .unwrap();
        assert!(
            event
                .words
                .iter()
                .flat_map(|word| word.to_ne_bytes())
                .skip(used)
                .all(|byte| byte == 0),
            "{event:?}"
        );
        unseen.retain(|&(kind, _)| kind != event.kind);
    }
}

fn epoll_added_with_an_empty_mask_is_woken() {
    let camera = Camera::plugged();
    let node = camera.open();
    let epoll = Epoll::new(&node, 0);
    epoll.modify(&node, EPOLLPRI);
    node.listen(V4L2_EVENT_EOS, 0);
    let sleeper = Sleeper::start(move || epoll.wait());
    camera.script("raise eos");
    assert_eq!(sleeper.join(), EPOLLPRI);
}

fn removal_wakes_every_kind_of_sleeper() {
    let removed = EPOLLERR | EPOLLHUP | EPOLLPRI;
    let camera = Camera::plugged();
    camera.script("stall");
    let (node, poller) = (camera.open().blocking(), camera.open());
    let stream = Stream::start(&node, 2);
    let epoll = Epoll::new(&node, EPOLLPRI);
    let in_dqbuf = Sleeper::start(move || stream.dequeue().err());
    let in_epoll = Sleeper::start(move || epoll.wait());
    let in_poll = Sleeper::start(move || poller.wait(libc::POLLIN | libc::POLLPRI));
    camera.plug(false);
    assert_eq!(
        (in_dqbuf.join(), in_epoll.join(), in_poll.join().into()),
        (Some(ENODEV), removed, removed)
    );

    camera.plug(true);
    let reader = camera.open().blocking();
    let in_read = Sleeper::start(move || reader.read(&mut [0]));
    camera.plug(false);
    assert_eq!(in_read.join(), Err(ENODEV));
}

fn cve_2019_18683_stopping_races_read() {
    let camera = Camera::plugged();
    drop(camera.open().small_frames(240));
    let path = camera.path();
    let read_and_close = || match Node::open(&path).blocking().read(&mut [0; 64]) {
        Ok(64) | Err(EBUSY) => {}
        other => panic!("{other:?}"),
    };
    racing(read_and_close, || (0..40).for_each(|_| read_and_close()));
    assert_eq!(Stream::start(&camera.open(), 2).take().bytes, 320 * 240);
}

fn cve_2026_68204_the_source_grows_before_streamon() {
    let camera = Camera::plugged();
    let node = camera.open();
    let size = node.format().sizeimage as usize;
    let mut stream = Stream::in_user_memory(&node, 2, size + 4096);
    stream
        .buffers
        .iter_mut()
        .for_each(|buffer| buffer.fill(0x5a));

    camera.script("signal 1920x1080");
    assert_eq!(node.follow_signal(), Err(EBUSY));
    assert_eq!(node.set_format(b"XR24", 0, 0).err(), Some(EBUSY));
    assert_eq!(node.select_input(1), Err(EBUSY));
    camera.script("at 5 signal 640x480");
    let stream = stream.run().unwrap();
    let frame = stream.take();
    assert!(frame.sequence >= 5 && frame.bytes == size);
    assert!(stream
        .buffers
        .iter()
        .all(|buffer| buffer[size..] == [0x5a; 4096]));
}

fn cve_2024_58002_work_outlives_a_handle() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(240);
    node.set(V4L2_CID_DETECT_MD_MODE, 1);
    let stream = Stream::start(&node, 4);
    let path = camera.path();
    let cycle = || {
        stream.cycle();
    };
    racing(cycle, || {
        for round in 0..150 {
            // Its setting causes events from the frame worker after it has gone.
            let brief = Node::open(&path);
            brief.listen(V4L2_EVENT_MOTION_DET, 0);
            brief.listen(V4L2_EVENT_FRAME_SYNC, 0);
            brief.set(V4L2_CID_BRIGHTNESS, round % 2 * 200);
        }
    });
    // A handle that reuses the place of those hears nothing that was meant for them.
    let heir = camera.open();
    (0..3).for_each(|_| cycle());
    assert_eq!(heir.drain(), []);
}

/// The control framework measures an array before it takes its lock.
fn an_array_does_not_shrink_under_an_ioctl() {
    let camera = Camera::plugged();
    let (node, resizer) = (camera.open().small_frames(30), camera.open());
    let resize = || {
        for side in [4000, 1] {
            resizer.set_format(b"GREY", side, side).unwrap();
        }
    };
    racing(resize, || {
        (0..300).for_each(|_| node.set_bytes(CID_PIXEL_ARRAY, &[1; 135 * 240]).unwrap())
    });
}

/// The length of a DMABUF comes from user space. The crate relies on videobuf2-vmalloc to check it.
fn a_dmabuf_is_not_believed_to_be_larger() {
    let (camera, source) = (Camera::plugged(), Camera::plugged());
    let small = Stream::mapped(&source.open().small_frames(30), 2).unwrap();
    let node = camera.open();
    let stream = Stream::importing(&node, &small);
    let overstated = v4l2_buffer {
        length: node.format().sizeimage,
        ..stream.buffer(0)
    };
    assert_eq!(node.ioctl(QBUF, overstated).err(), Some(libc::EFAULT));
}
