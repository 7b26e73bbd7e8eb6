// SPDX-License-Identifier: GPL-2.0

//! The sample PCI driver, on QEMU's `edu` device.

use harness::{sys::*, *};
use libc::ENODEV;
use std::{fs, path::Path};

tests![
    frames_arrive_by_dma_and_events_by_interrupt,
    a_frame_is_stamped_and_announced_at_its_start,
    a_frame_may_lie_across_pages,
    a_stop_waits_for_the_device,
    too_much_dma_memory_is_refused_quietly,
    unbinding_and_removal_in_mid_stream_are_clean,
    a_repeated_contiguous_plane_is_no_longer_than_the_first,
    a_dma_buf_that_cannot_be_mapped_is_let_go,
    a_node_with_dma_memory_ends_with_its_binding,
];

const BYTES: usize = 64 * 32;
const CID_SPEED: u32 = V4L2_CID_USER_BASE | 0xf000;

fn ramp(start: u32) -> Vec<u8> {
    (start..).take(BYTES).map(|value| value as u8).collect()
}

/// How many interrupts the device has had.
fn interrupts() -> u32 {
    let table = read("/proc/interrupts");
    let line = table
        .lines()
        .find(|line| line.split([' ', ',']).any(|word| word == "edu"))
        .unwrap();
    line.split_whitespace()
        .skip(1)
        .map_while(|count| count.parse::<u32>().ok())
        .sum()
}

fn frames_arrive_by_dma_and_events_by_interrupt() {
    for is_scattered in [false, true] {
        let node = Node::open(&edu(is_scattered));
        assert!(node.capability().bus_info.starts_with(b"PCI:0000:00:"));
        node.listen(V4L2_EVENT_FRAME_SYNC, 0);
        let (before, stream) = (interrupts(), Stream::start(&node, 4));
        // The speed is the control's default, which nobody has set.
        for sequence in 0..4 {
            let frame = stream.take();
            assert!(
                frame.sequence == sequence
                    && !frame.is_error
                    && stream.data(&frame) == ramp(sequence)
            );
            assert_eq!(node.next_event().words[0], sequence);
        }
        assert!(interrupts() >= before + 4);

        node.set(CID_SPEED, 50);
        (0..2).for_each(|index| stream.queue(index).unwrap());
        assert!([4, 54]
            .iter()
            .all(|&start| stream.data(&stream.take()) == ramp(start)));
    }
}

/// The first frame starts within `STREAMON`, and ends a tenth of a second later.
fn a_frame_is_stamped_and_announced_at_its_start() {
    let node = Node::open(&edu(false));
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    let (before, stream, after) = (monotonic_ns(), Stream::start(&node, 2), monotonic_ns());
    let (stamped, announced) = (stream.take().microseconds, node.next_event().time / 1000);
    for time in [stamped, announced] {
        assert!((before / 1000..=after / 1000).contains(&time));
    }
}

fn a_frame_may_lie_across_pages() {
    let node = Node::open(&edu(true));
    let mut stream = Stream::in_user_memory(&node, 2, 2 * 4096);
    // Pages that are touched in this order are seldom neighbours.
    let offset = 4096 - 100;
    for place in [4096, 0] {
        stream.buffers[0][place] = 0;
    }
    let mut buffer = stream.buffer(0);
    (buffer.m.userptr, buffer.length) = ((stream.buffers[0].address + offset) as _, BYTES as u32);
    node.ioctl(QBUF, buffer).unwrap();
    stream.on().unwrap();
    assert_eq!(stream.take().bytes, BYTES);
    assert!(
        stream.buffers[0][..]
            == [vec![0; offset], ramp(0), vec![0; 2 * 4096 - offset - BYTES]].concat()
    );
}

fn a_stop_waits_for_the_device() {
    let node = Node::open(&edu(true));
    let mut stream = Stream::in_user_memory(&node, 2, BYTES).run().unwrap();
    stream.off().unwrap();
    // The transfer that had begun is over, so it can no longer undo this.
    assert!(stream.buffers[0][..] == ramp(0));
    stream.buffers[0].fill(9);
    stream.queue(1).and_then(|()| stream.on()).unwrap();
    assert!(stream.data(&stream.take()) == ramp(0) && stream.buffers[0][..] == [9; BYTES]);
}

/// The runner fails a test that makes the kernel warn.
fn too_much_dma_memory_is_refused_quietly() {
    let node = Node::open(&edu(false));
    // No run of pages is so long.
    assert_eq!(node.create_buffers(1, 64 << 20), Err(libc::ENOMEM));
    assert_eq!(node.create_buffers(1, 1 << 20), Ok(1));
}

/// QEMU 10 may abort or hang if another CPU runs while PCI regions are sized.
fn on_one_cpu(action: impl FnOnce()) {
    let switches = (1..).map(|cpu| format!("/sys/devices/system/cpu/cpu{cpu}/online"));
    let switches = Vec::from_iter(switches.take_while(|path| Path::new(path).exists()));
    let set = |state| {
        switches
            .iter()
            .for_each(|path| fs::write(path, state).unwrap())
    };
    set("0");
    action();
    set("1");
}

fn unbinding_and_removal_in_mid_stream_are_clean() {
    for is_scattered in [false, true] {
        let name = edu(is_scattered).replace("/dev/", "");
        let device = fs::canonicalize(format!("/sys/class/video4linux/{name}/device")).unwrap();
        let address = device.file_name().unwrap().to_str().unwrap();
        let remove = format!("{}/remove", device.display());
        for [(away, word), (back, other_word)] in [
            [
                ("/sys/bus/pci/drivers/edu/unbind", address),
                ("/sys/bus/pci/drivers/edu/bind", address),
            ],
            [(&remove, "1"), ("/sys/bus/pci/rescan", "1")],
        ] {
            let path = node_named("QEMU edu");
            let (node, listener) = (Node::open(&path), Node::open(&path).blocking());
            let stream = Stream::start(&node, 8);
            let (export, frame) = (stream.export(0), stream.take());
            let sleeper = Sleeper::start(move || listener.dequeue().err());

            fs::write(away, word).unwrap();
            assert_eq!(
                (sleeper.join(), stream.dequeue().err()),
                (Some(ENODEV), Some(ENODEV))
            );
            assert!(!Path::new(&path).exists() && stream.data(&frame) == ramp(0));
            on_one_cpu(|| fs::write(back, other_word).unwrap());
            let again = Stream::start(&Node::open(&node_named("QEMU edu")), 2);
            assert!(again.data(&again.take()) == ramp(0));
            drop(export);
        }
    }
    unload("edu");
}

/// Has `tests/twins/stray.rs` drive the device during `work`, which gets the node and its path.
fn with_stray_driver(work: impl FnOnce(Node, &str)) {
    unload("edu");
    load("stray");
    let path = node_named("stray");
    work(Node::open(&path), &path);
    unload("stray");
}

/// Only as much of a dma-buf as its first plane claims is known to be contiguous.
fn a_repeated_contiguous_plane_is_no_longer_than_the_first() {
    let memory = DmaBuf::new(2 * 4096);
    with_stray_driver(|node, _| {
        node.request_buffers(V4L2_MEMORY_DMABUF, 2).unwrap();
        let offer = |second| {
            let planes = [memory.plane(4096, 0), memory.plane(second, 0)];
            node.exchange(QBUF, V4L2_MEMORY_DMABUF, 0, &planes).err()
        };
        assert_eq!([2 * 4096, 4096].map(offer), [Some(libc::EFAULT), None]);
    });
}

fn a_dma_buf_that_cannot_be_mapped_is_let_go() {
    let memory = [DmaBuf::scattered(), DmaBuf::new(4096)];
    with_stray_driver(|node, _| {
        node.request_buffers(V4L2_MEMORY_DMABUF, 2).unwrap();
        let planes = memory.each_ref().map(|memory| memory.plane(0, 0));
        let refusal = node.exchange(QBUF, V4L2_MEMORY_DMABUF, 0, &planes).err();
        assert_eq!(refusal, Some(libc::EFAULT));
        assert_eq!(memory.each_ref().map(DmaBuf::references), [1, 1]);
    });
}

fn a_node_with_dma_memory_ends_with_its_binding() {
    with_stray_driver(|node, path| {
        node.request_buffers(V4L2_MEMORY_MMAP, 2).unwrap();
        node.exchange(QBUF, V4L2_MEMORY_MMAP, 0, &[Default::default(); 2])
            .unwrap();
        node.ioctl(STREAMON, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE)
            .unwrap();
        shell("cd /sys/bus/pci/drivers/stray; echo 0000:* >unbind");
        assert_eq!(node.ioctl(G_INPUT, 0_u32), Err(ENODEV));
        assert!(!Path::new(path).exists());
    });
}
