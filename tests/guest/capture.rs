// SPDX-License-Identifier: GPL-2.0

//! Streaming: buffers, pacing, and the events that go with frames.

use harness::{sys::*, *};
use libc::{EINVAL, EPIPE};

tests![
    every_kind_of_memory_gets_the_same_picture,
    create_bufs_adds_larger_buffers_and_refuses_smaller,
    frames_are_paced_without_drift,
    the_rate_is_fixed_while_streaming,
    a_frame_without_a_buffer_is_a_gap,
    frame_sync_and_vsync_go_with_the_buffers,
    interlaced_modes_have_two_fields_to_a_frame,
    the_frame_limit_ends_the_stream,
    the_frame_limit_is_the_end_of_file_for_read,
    the_end_of_one_stream_is_not_the_end_of_the_next,
    closing_or_killing_a_client_frees_the_device,
];

fn every_kind_of_memory_gets_the_same_picture() {
    let (camera, exporter) = (Camera::plugged(), Camera::plugged());
    let node = camera.open().small_frames(30);
    node.set(RVIVID_CID_FRAME_COUNTER, 0);
    let first_frame = |stream: Stream| {
        let stream = stream.run().unwrap();
        stream.data(&stream.take()).to_vec()
    };
    let mapped = first_frame(Stream::mapped(&node, 2).unwrap());
    assert!(mapped.len() == 320 * 240 && mapped[0] > mapped[319]);
    assert!(first_frame(Stream::in_user_memory(&node, 2, mapped.len())) == mapped);
    let exported = Stream::mapped(&exporter.open().small_frames(30), 2).unwrap();
    assert!(first_frame(Stream::importing(&node, &exported)) == mapped);
    let mut read = vec![0; mapped.len()];
    assert_eq!(node.blocking().read(&mut read), Ok(mapped.len()));
    assert!(read == mapped);
}

fn create_bufs_adds_larger_buffers_and_refuses_smaller() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    let stream = Stream::mapped(&node, 2).unwrap();
    let create = |sizeimage| {
        let mut request = v4l2_create_buffers {
            count: 1,
            memory: V4L2_MEMORY_MMAP,
            ..Default::default()
        };
        request.format.type_ = V4L2_BUF_TYPE_VIDEO_CAPTURE;
        request.format.fmt.pix = v4l2_pix_format {
            sizeimage,
            ..node.format()
        };
        node.ioctl(CREATE_BUFS, request)
            .map(|request| request.index)
    };
    assert_eq!(
        [320 * 240 - 1, u32::MAX, 200_000].map(create),
        [Err(EINVAL), Err(EINVAL), Ok(2)]
    );
    stream.queue(2).unwrap();
    stream.on().unwrap();
    let frame = stream.take();
    assert_eq!((frame.index, frame.bytes), (2, 320 * 240));
}

/// Timestamps are exactly on the grid, and frames never come before their time.
fn frames_are_paced_without_drift() {
    let camera = Camera::plugged();
    for (rate, count) in [(240, 240), (30, 5), (1, 2)] {
        let node = camera.open().small_frames(rate);
        let started = monotonic_ns() / 1000;
        let stream = Stream::start(&node, 8);
        let first = stream.cycle();
        assert!(first.microseconds > started);
        for _ in 1..count {
            let frame = stream.cycle();
            let expected = u64::from(frame.sequence - first.sequence) * 1_000_000 / u64::from(rate);
            assert!(
                (frame.microseconds - first.microseconds).abs_diff(expected) <= 1,
                "{first:?} {frame:?}"
            );
            assert!(frame.microseconds <= monotonic_ns() / 1000);
        }
    }
}

fn the_rate_is_fixed_while_streaming() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    assert_eq!(
        [1000, 100, 2].map(|rate| node.set_rate(rate)),
        [Ok(240), Ok(120), Ok(5)]
    );
    let _stream = Stream::start(&node, 2);
    assert_eq!(node.set_rate(30), Err(libc::EBUSY));
}

fn a_frame_without_a_buffer_is_a_gap() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    let stream = Stream::start(&node, 2);
    assert_eq!([stream.take().sequence, stream.take().sequence], [0, 1]);
    while node.next_event().words[0] < 6 {}
    stream.queue(0).unwrap();
    assert!(stream.take().sequence >= 6);
}

/// The events of a stream of `count` frames, with its buffers.
fn stream_with_events(node: &Node, count: u32) -> (Vec<Frame>, Vec<Event>) {
    node.set(RVIVID_CID_FRAME_LIMIT, count as i32);
    node.listen(V4L2_EVENT_FRAME_SYNC, 0);
    node.listen(V4L2_EVENT_VSYNC, 0);
    let stream = Stream::start(node, count);
    ((0..count).map(|_| stream.take()).collect(), node.drain())
}

fn frame_sync_and_vsync_go_with_the_buffers() {
    let camera = Camera::plugged();
    let (frames, events) = stream_with_events(&camera.open().small_frames(30), 4);
    assert_eq!(events.len(), 8);
    for (frame, pair) in frames.iter().zip(events.chunks(2)) {
        assert_eq!(
            (pair[0].kind, pair[0].words[0], frame.field),
            (V4L2_EVENT_VSYNC, V4L2_FIELD_NONE, V4L2_FIELD_NONE)
        );
        assert_eq!(
            (pair[1].kind, pair[1].words[0]),
            (V4L2_EVENT_FRAME_SYNC, frame.sequence)
        );
        assert!(pair[1].time / 1000 >= frame.microseconds);
    }
}

fn interlaced_modes_have_two_fields_to_a_frame() {
    let camera = Camera::with(&[("depths", "vsync=16")]);
    let node = camera.open();
    camera.script("signal 1920x1080i50");
    node.follow_signal().unwrap();
    assert_eq!(
        node.set_format(b"GREY", 0, 0).unwrap().field,
        V4L2_FIELD_INTERLACED
    );
    let (frames, events) = stream_with_events(&node, 2);
    let (top, bottom) = (
        (V4L2_EVENT_VSYNC, V4L2_FIELD_TOP),
        (V4L2_EVENT_VSYNC, V4L2_FIELD_BOTTOM),
    );
    assert_eq!(
        Vec::from_iter(events.iter().map(|event| (event.kind, event.words[0]))),
        [
            top,
            (V4L2_EVENT_FRAME_SYNC, 0),
            bottom,
            top,
            (V4L2_EVENT_FRAME_SYNC, 1)
        ]
    );
    assert_eq!(
        (
            frames[1].field,
            frames[1].microseconds - frames[0].microseconds
        ),
        (V4L2_FIELD_INTERLACED, 40_000)
    );
}

fn the_frame_limit_ends_the_stream() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(60);
    node.listen(V4L2_EVENT_EOS, 0);
    node.set(RVIVID_CID_FRAME_LIMIT, 5);
    let stream = Stream::mapped(&node, 2).unwrap();
    for _ in 0..2 {
        (0..2).for_each(|index| stream.queue(index).unwrap());
        stream.on().unwrap();
        assert_eq!(
            [(); 5].map(|()| stream.cycle().is_last),
            [false, false, false, false, true]
        );
        assert_eq!(node.next_event().kind, V4L2_EVENT_EOS);
        assert_eq!(
            (stream.dequeue().err(), node.drain()),
            (Some(EPIPE), vec![])
        );
        stream.off().unwrap();
    }
}

fn the_frame_limit_is_the_end_of_file_for_read() {
    let camera = Camera::plugged();
    camera
        .open()
        .small_frames(60)
        .set(RVIVID_CID_FRAME_LIMIT, 3);
    let mut all = vec![];
    std::io::Read::read_to_end(&mut camera.open().blocking().0, &mut all).unwrap();
    assert_eq!(all.len(), 3 * 320 * 240);
}

fn the_end_of_one_stream_is_not_the_end_of_the_next() {
    let camera = Camera::plugged();
    camera
        .open()
        .small_frames(60)
        .set(RVIVID_CID_FRAME_LIMIT, 1);
    let client = in_child(|| {
        let stream = Stream::start(&camera.open(), 2);
        assert!(stream.take().is_last);
        // It exits without STREAMOFF.
        std::mem::forget(stream);
    });
    assert!(succeeds(client));
    assert!(
        Stream::start(&camera.open().blocking(), 2)
            .dequeue()
            .unwrap()
            .is_last
    );
}

fn closing_or_killing_a_client_frees_the_device() {
    let camera = Camera::plugged();
    let (path, watcher) = (camera.path(), camera.open().small_frames(120));
    watcher.listen(V4L2_EVENT_FRAME_SYNC, 0);
    for kill in [false, true] {
        let client = in_child(|| {
            let stream = Stream::start(&Node::open(&path), 4);
            while stream.cycle().sequence < 3 || kill {}
            std::mem::forget(stream);
        });
        while watcher.next_event().words[0] < 3 {}
        if kill {
            unsafe { libc::kill(client, libc::SIGKILL) };
        }
        assert_eq!(succeeds(client), !kill);
        assert_eq!(Stream::start(&watcher, 2).take().sequence, 0);
        watcher.drain();
    }
}
