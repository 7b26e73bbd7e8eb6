// SPDX-License-Identifier: GPL-2.0

use harness::{sys::*, *};
use libc::{
    EBUSY, EFAULT, EINTR, ENODEV, ENOENT, EPOLLET, EPOLLIN, EPOLLPRI, POLLERR, POLLHUP, POLLIN,
    POLLOUT, POLLPRI, POLLRDNORM, POLLWRNORM,
};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

tests![
    rule_14_dqevent_sleeps_unless_nonblocking,
    rule_14_a_sleeper_holds_no_lock,
    rule_14_signals_interrupt_or_restart,
    rule_15_pollpri_is_set_while_an_event_is_queued,
    rule_15_every_event_is_an_edge,
    rule_15_the_first_poll_joins_every_wait_queue,
    rule_16_pollpri_leaves_buffers_alone,
    rule_16_events_do_not_wait_for_a_streaming_ioctl,
    rule_16_a_signal_ends_a_poll_that_waits_for_a_streaming_call,
    rule_17_capture_polls_for_buffers,
    rule_17_polling_starts_read,
    rule_17_output_polls_for_room,
    rule_17_polling_starts_write,
    rule_18_a_removed_node_says_so,
    rule_19_removal_wakes_dqevent,
    rule_20_the_layout_is_that_of_the_process,
    rule_20_a_bad_pointer_is_efault,
];

const READABLE: i16 = POLLIN | POLLRDNORM;
const WRITABLE: i16 = POLLOUT | POLLWRNORM;
const REMOVED: i16 = POLLERR | POLLHUP | POLLPRI;

fn asleep_in_dqevent(node: &Node) -> Sleeper<Outcome<Event>> {
    let node = node.dup().blocking();
    Sleeper::start(move || node.dequeue())
}

fn rule_14_dqevent_sleeps_unless_nonblocking() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 4, TWIN_DROP_OLDEST);
        let node = twin.open();
        node.listen(kind, 0);
        assert_eq!(node.dequeue(), Err(ENOENT));
        let sleepers = [asleep_in_dqevent(&node), asleep_in_dqevent(&node)];
        (1..=2).for_each(|word| twin.raise(kind, 0, &[word]));
        let mut words = sleepers.map(|sleeper| sleeper.join().unwrap().words[0]);
        words.sort();
        assert_eq!(words, [1, 2]);
        node.set_blocking(false);
        assert_eq!(node.dequeue(), Err(ENOENT));
    }
}

fn rule_14_a_sleeper_holds_no_lock() {
    let camera = Camera::plugged();
    let node = camera.open();
    let sleeper = asleep_in_dqevent(&node);
    node.set_format(b"GREY", 0, 0).unwrap();
    node.unsubscribe(V4L2_EVENT_ALL, 0).unwrap();
    node.subscribe(CTRL, V4L2_CID_HUE, FEEDBACK).unwrap();
    node.set(V4L2_CID_HUE, 4);
    assert_eq!(sleeper.join().unwrap().value(), 4);
}

fn rule_14_signals_interrupt_or_restart() {
    static HANDLED: AtomicBool = AtomicBool::new(false);
    extern "C" fn handle(_: i32) {
        HANDLED.store(true, SeqCst);
    }
    let interrupt = |node: &Node, flags| {
        let action = libc::sigaction {
            sa_sigaction: handle as usize,
            sa_flags: flags,
            ..unsafe { std::mem::zeroed() }
        };
        assert_eq!(
            unsafe { libc::sigaction(libc::SIGUSR1, &action, std::ptr::null_mut()) },
            0
        );
        let sleeper = asleep_in_dqevent(node);
        sleeper.signal(libc::SIGUSR1);
        eventually("the handler has run", || HANDLED.swap(false, SeqCst));
        sleeper
    };
    for twin in Twin::both() {
        let kind = twin.declare(0, 1, TWIN_DROP_OLDEST);
        let node = twin.open();
        node.listen(kind, 0);
        assert_eq!(interrupt(&node, 0).join(), Err(EINTR));
        let restarted = interrupt(&node, libc::SA_RESTART);
        restarted.wait_until_asleep();
        twin.raise(kind, 0, &[5]);
        assert_eq!(restarted.join().unwrap().words[0], 5);
    }
}

fn is_exceptional(node: &Node) -> bool {
    unsafe {
        let (mut set, mut now) = std::mem::zeroed();
        libc::FD_SET(node.fd(), &mut set);
        libc::select(
            node.fd() + 1,
            std::ptr::null_mut(),
            std::ptr::null_mut(),
            &mut set,
            &mut now,
        ) == 1
    }
}

fn rule_15_pollpri_is_set_while_an_event_is_queued() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
        let node = twin.open();
        node.listen(kind, 0);
        let waiting = node.dup();
        let sleeper = Sleeper::start(move || waiting.wait(POLLPRI));
        (0..2).for_each(|_| twin.raise(kind, 0, &[]));
        assert_eq!(sleeper.join(), POLLPRI);
        for _ in 0..2 {
            assert_eq!((node.poll(POLLPRI), is_exceptional(&node)), (POLLPRI, true));
            node.dequeue().unwrap();
        }
        assert_eq!((node.poll(POLLPRI), is_exceptional(&node)), (0, false));
    }
}

fn rule_15_every_event_is_an_edge() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
        let node = twin.open();
        node.listen(kind, 0);
        let epoll = Epoll::new(&node, EPOLLPRI | EPOLLET);
        // The later ones overflow the ring.
        for _ in 0..4 {
            assert_eq!(epoll.ready(), 0);
            twin.raise(kind, 0, &[]);
            assert_eq!(epoll.ready(), EPOLLPRI);
        }
    }
}

fn rule_15_the_first_poll_joins_every_wait_queue() {
    let camera = Camera::plugged();
    camera.script("stall");
    let node = camera.open().small_frames(30);
    // Ready for events from the start, and not asking about buffers.
    node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
    let epoll = Epoll::new(&node, EPOLLPRI);
    node.only_event();

    let _stream = Stream::start(&node, 2);
    epoll.modify(&node, EPOLLIN);
    let sleeper = Sleeper::start(move || epoll.wait());
    camera.script("resume");
    assert_eq!(sleeper.join(), EPOLLIN);
}

fn rule_16_pollpri_leaves_buffers_alone() {
    let camera = Camera::plugged();
    let node = camera.open();
    assert_eq!((node.poll(POLLPRI), is_exceptional(&node)), (0, false));
    let stream =
        Stream::mapped(&camera.open(), 2).expect("polling must not have started a capture");
    assert_eq!(node.poll(POLLPRI), 0);
    stream.on().unwrap();
    camera.script("fail");
    assert_eq!((node.poll(POLLPRI), node.poll(POLLIN)), (0, POLLERR));
}

fn rule_16_events_do_not_wait_for_a_streaming_ioctl() {
    let camera = Camera::plugged();
    let (node, reader) = (camera.open(), camera.open().blocking());
    let mut trap = Trap::new(4096);
    let address = trap.memory.address;
    // This stops in the middle of its copy, holding the node's lock.
    let stuck = std::thread::spawn(move || unsafe { libc::read(reader.fd(), address as _, 4096) });
    trap.wait_until_sprung();

    assert_eq!(node.poll(POLLPRI), 0);
    node.subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
    assert_eq!(node.wait(POLLPRI), POLLPRI);
    node.only_event();
    node.unsubscribe(CTRL, V4L2_CID_HUE).unwrap();
    drop(node);
    assert!(!stuck.is_finished());
    trap.release();
    assert_eq!(stuck.join().unwrap(), 4096);
}

fn rule_17_capture_polls_for_buffers() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    let stream = Stream::mapped(&node, 2).unwrap();
    assert_eq!(node.poll(READABLE), POLLERR);
    stream.on().unwrap();
    assert_eq!(node.poll(READABLE), POLLERR);
    stream.queue(0).unwrap();
    assert_eq!(node.wait(READABLE), READABLE);
    stream.dequeue().unwrap();
    assert_eq!(node.poll(READABLE), 0);

    let second = camera.open();
    assert_eq!(Stream::mapped(&second, 2).err(), Some(EBUSY));
    assert_eq!(
        second.ioctl(STREAMON, V4L2_BUF_TYPE_VIDEO_CAPTURE),
        Err(EBUSY)
    );
    assert_eq!(second.read(&mut [0]), Err(EBUSY));
}

fn rule_17_polling_starts_read() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    assert_eq!(node.wait(READABLE), READABLE);
    assert_eq!(camera.open().read(&mut [0]), Err(EBUSY));
    assert_eq!(node.read(&mut vec![0; 100_000]), Ok(320 * 240));
}

fn rule_17_output_polls_for_room() {
    let camera = Camera::loopback();
    let node = camera.open_output();
    let stream = Stream::mapped(&node, 2).unwrap();
    assert_eq!(node.poll(WRITABLE), POLLERR);
    stream.on().unwrap();
    stream.queue(0).unwrap();
    assert_eq!(node.wait(WRITABLE | READABLE), WRITABLE);
    stream.dequeue().unwrap();
    assert_eq!(node.poll(WRITABLE | POLLPRI), 0);
}

fn rule_17_polling_starts_write() {
    let camera = Camera::loopback();
    let node = camera.open_output();
    assert_eq!(node.poll(POLLPRI), 0);
    assert_eq!(node.poll(WRITABLE), WRITABLE);
    assert_eq!(camera.open_output().write(&[0]), Err(EBUSY));
    let frame = vec![0; node.format().sizeimage as usize];
    for _ in 0..5 {
        assert_eq!(node.poll(WRITABLE), WRITABLE);
        assert_eq!(node.write(&frame), Ok(frame.len()));
    }
}

fn rule_18_a_removed_node_says_so() {
    let camera = Camera::with(&[("loopback", "1")]);
    let nodes = [camera.open(), camera.open_output()];
    nodes[0].subscribe(CTRL, V4L2_CID_HUE, INITIAL).unwrap();
    camera.plug(false);
    for node in nodes {
        assert_eq!(node.poll(POLLPRI | POLLIN | POLLOUT), REMOVED);
        let mut argument = [0_u64; 64];
        for request in [
            DQEVENT,
            SUBSCRIBE_EVENT,
            UNSUBSCRIBE_EVENT,
            QUERYCAP,
            G_CTRL,
            S_CTRL,
            DQBUF,
            NOTHING,
        ] {
            assert_eq!(
                node.ioctl_at(request, argument.as_mut_ptr() as usize),
                Err(ENODEV)
            );
        }
        assert_eq!(
            (node.read(&mut [0]), node.write(&[0])),
            (Err(ENODEV), Err(ENODEV))
        );
    }
}

fn rule_19_removal_wakes_dqevent() {
    let camera = Camera::with(&[("loopback", "1")]);
    let sleepers = [camera.open(), camera.open_output()].map(|node| asleep_in_dqevent(&node));
    camera.plug(false);
    assert_eq!(sleepers.map(Sleeper::join), [Err(ENODEV); 2]);
}

/// All the rules are also run by 32-bit builds of this program.
fn rule_20_the_layout_is_that_of_the_process() {
    let size = match (std::env::consts::ARCH, cfg!(feature = "time64")) {
        ("x86", false) => 120,
        ("x86", true) | ("arm", false) => 128,
        _ => 136,
    };
    assert_eq!(size_of::<v4l2_event>(), size);
    for twin in Twin::both() {
        let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
        let node = twin.open();
        node.listen(kind, 9);
        let words: [u32; 16] = std::array::from_fn(|index| 0x0101_0101 * (index as u32 + 1));
        (0..3).for_each(|_| twin.raise(kind, 9, &words));
        assert_eq!(
            node.dequeue().unwrap().timeless(),
            Event {
                kind,
                id: 9,
                sequence: 1,
                pending: 1,
                time: 0,
                words
            }
        );

        // A 64-bit process does not get the 32-bit layouts.
        let foreign = if size == 136 { 120 } else { 124 };
        let request = (DQEVENT & !(0x3fff << 16)) | (foreign << 16);
        assert_eq!(
            node.ioctl_at(request, [0_u64; 32].as_mut_ptr() as usize),
            Err(libc::ENOTTY)
        );
    }
}

fn rule_20_a_bad_pointer_is_efault() {
    for twin in Twin::both() {
        let kind = twin.declare(0, 2, TWIN_DROP_OLDEST);
        let node = twin.open();
        node.listen(kind, 0);
        assert_eq!(node.ioctl_at(DQEVENT, 8), Err(ENOENT));
        (0..2).for_each(|_| twin.raise(kind, 0, &[]));
        for request in [SUBSCRIBE_EVENT, UNSUBSCRIBE_EVENT, DQEVENT] {
            assert_eq!(node.ioctl_at(request, 8), Err(EFAULT));
        }
        // The event that could not be copied shows as a gap.
        assert_eq!(node.only_event().sequence, 1);
    }
}

/// epoll drops a file that has reported nothing, so it must be made to ask again.
fn rule_16_a_signal_ends_a_poll_that_waits_for_a_streaming_call() {
    extern "C" fn ignore(_: i32) {}
    unsafe { libc::signal(libc::SIGUSR1, ignore as usize) };
    let camera = Camera::plugged();
    let (node, reader) = (camera.open().small_frames(30), camera.open().blocking());
    // Once the reader has both its frames, nothing else wakes anybody.
    node.set(RVIVID_CID_FRAME_LIMIT, 2);
    node.listen(V4L2_EVENT_EOS, 0);
    reader.poll(READABLE);
    node.next_event();
    let epoll = Epoll::new(&node, libc::EPOLLIN);
    let mut trap = Trap::new(4096);
    let (stuck, address) = (reader.dup(), trap.memory.address);
    let stuck = std::thread::spawn(move || unsafe { libc::read(stuck.fd(), address as _, 4096) });
    trap.wait_until_sprung();

    for fd in [node.fd(), epoll.fd()] {
        let sleeper = Sleeper::start(move || {
            let mut entry = libc::pollfd {
                fd,
                events: libc::POLLIN,
                revents: 0,
            };
            outcome(unsafe { libc::poll(&mut entry, 1, -1) } as isize)
        });
        sleeper.signal(libc::SIGUSR1);
        assert_eq!(sleeper.join(), Err(libc::EINTR));
    }
    trap.release();
    stuck.join().unwrap();
    assert_eq!(epoll.wait(), libc::EPOLLIN);
}
