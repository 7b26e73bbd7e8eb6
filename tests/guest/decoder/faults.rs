// SPDX-License-Identifier: GPL-2.0

//! What scripts do to the decoder.

use super::{changes, decode, flagged, in_h264_order, lasts, prepared, start, ERROR, LAST};
use harness::{
    decoder::{Got::*, *},
    sys::*,
    *,
};
use libc::{EAGAIN, EBUSY, EIO, ENODEV, POLLIN, POLLPRI};

tests![
    the_last_buffer_is_where_the_script_says,
    a_last_buffer_counts_when_it_is_dequeued,
    the_first_event_is_missing_or_late,
    the_event_follows_the_last_buffer,
    more_buffers_are_needed_at_the_same_size,
    output_buffers_are_held_back,
    pictures_are_counted_through_a_change_of_size,
    a_stall_loses_no_picture,
    a_failure_lasts_until_both_queues_restart,
    a_failure_with_no_capture_stream_does_not_stall,
    a_new_file_works_while_a_failed_one_is_mapped,
    a_failure_can_outlast_a_restart,
    a_reference_gets_no_new_picture,
    lines_and_heights_are_padded,
    a_drain_can_need_the_capture_queue,
    calls_are_told_apart_by_their_queue,
];

fn with(script: &str) -> Camera {
    let device = Camera::decoder();
    device.script(script);
    device
}

/// Also checks that each command has waited for its effect, and has then had it.
fn decode_with(script: &str, clip: &Clip) -> Decoder {
    let device = with(script);
    assert!(
        device.status()[0].starts_with("waiting: "),
        "{:?}",
        device.status()
    );
    let client = decode(&device, clip);
    assert!(
        device
            .status()
            .iter()
            .all(|line| line.starts_with("done: ")),
        "{:?}",
        device.status()
    );
    client
}

fn the_last_buffer_is_where_the_script_says() {
    let picture = |packet| Picture(packet, V4L2_BUF_FLAG_PFRAME | LAST);
    for (script, clip, count, ends) in [
        ("last empty", Clip::h264(), 60, vec![EmptyLast; 2]),
        (
            "last empty count=1",
            Clip::h264(),
            60,
            vec![EmptyLast, picture(58)],
        ),
        (
            "last picture",
            Clip::vp8(),
            60,
            vec![picture(29), picture(59)],
        ),
        ("last none", Clip::h264(), 60, vec![picture(28)]),
        (
            "drain loses 3",
            Clip::vp8(),
            57,
            vec![picture(29), EmptyLast],
        ),
    ] {
        let client = decode_with(script, &clip);
        assert_eq!(
            (client.pictures().len(), lasts(&client)),
            (count, ends),
            "{script}"
        );
        assert_eq!(client.got.iter().filter(|&&got| got == Eos).count(), 1);
    }
}

fn a_last_buffer_counts_when_it_is_dequeued() {
    // The decoder makes its last buffer at once, since the capture queue has room for all.
    let device = with("last empty count=1");
    let mut client = prepared(&device, &Clip::vp8().first(1));
    client.command(V4L2_DEC_CMD_STOP).unwrap();
    assert_eq!(client.node.next_event().kind, V4L2_EVENT_EOS);
    assert!(device.status()[0].starts_with("waiting: "));
    let capture = client.capture.take().unwrap();
    while !capture.dequeue().unwrap().is_last {}
    assert!(device.status()[0].starts_with("done: "));
}

fn the_first_event_is_missing_or_late() {
    let client = decode_with("source-change skip-first", &Clip::vp8());
    assert_eq!(
        (changes(&client), client.pictures().len()),
        (vec![Change(640, 360, 4)], 60)
    );

    let device = with("source-change late 300ms");
    let (mut client, before) = (start(&device, &Clip::vp8()), monotonic_ns());
    client.feed().unwrap();
    assert!(client.node.next_event().time >= before + 300_000_000);

    device.script("source-change late 600s");
    let mut client = start(&device, &Clip::vp8());
    client.feed().unwrap();
    assert_eq!(client.rectangle(V4L2_SEL_TGT_COMPOSE).unwrap().width, 16);
}

fn the_event_follows_the_last_buffer() {
    let client = decode_with("source-change after-last", &Clip::vp8());
    assert_eq!(client.got[31..33], [EmptyLast, Change(640, 360, 4)]);

    // Without the fault, the event does not even wait for a buffer.
    let (device, mut clip) = (Camera::decoder(), Clip::vp8());
    clip.packets.drain(4..30);
    let mut client = prepared(&device, &clip.first(5));
    eventually("all is sent", || {
        client.feed().is_ok() && client.packets.is_empty()
    });
    client.node.wait(POLLPRI);
}

fn more_buffers_are_needed_at_the_same_size() {
    let client = decode_with("at 10 buffers more 3", &Clip::vp8().first(20));
    assert_eq!(changes(&client), [Change(320, 240, 4), Change(320, 240, 7)]);
    assert_eq!(
        (client.pictures().len(), client.capture.unwrap().count()),
        (20, 7)
    );
}

fn output_buffers_are_held_back() {
    let device = with("buffers held 2");
    let client = prepared(&device, &Clip::vp8().first(3));
    let spent = || {
        client
            .output
            .dequeue()
            .map(|frame| frame.microseconds / 1_000_000)
    };
    eventually("the first comes back", || spent() == Ok(0));
    assert_eq!(spent(), Err(EAGAIN));
    client.command(V4L2_DEC_CMD_STOP).unwrap();
    client.node.wait(POLLPRI);
    assert_eq!([spent(), spent()], [Ok(1), Ok(2)]);
}

fn pictures_are_counted_through_a_change_of_size() {
    let (client, mut order) = (
        decode_with("at 5 drop 2; at 40 corrupt 2", &Clip::h264()),
        in_h264_order(0..4),
    );
    assert_eq!(flagged(&client, ERROR), order[40..42]);
    order.drain(5..7);
    assert_eq!(client.pictures(), order);

    let device = with("at 35 unplug; after 10ms plug");
    let mut client = start(&device, &Clip::vp8());
    assert!(client.finish() == Err(ENODEV) && (30..=35).contains(&client.pictures().len()));
    device.wait_for_script();
    // The file of the old decoder is closed while the new one has a stream.
    device.script("at 20 corrupt");
    let mut second = prepared(&device, &Clip::vp8());
    drop(client);
    second.finish().unwrap();
    assert_eq!(flagged(&second, ERROR), [20]);
}

fn a_stall_loses_no_picture() {
    for script in ["at 3 stall; after 200ms resume", "rate 25 count=5"] {
        let before = monotonic_ns();
        assert_eq!(
            decode_with(script, &Clip::vp8().first(9)).pictures(),
            Vec::from_iter(0..9)
        );
        assert!(monotonic_ns() >= before + 200_000_000);
    }
}

fn a_failure_lasts_until_both_queues_restart() {
    let (device, clip) = (with("at 5 fail"), Clip::vp8());
    let mut client = start(&device, &clip);
    assert_eq!(client.finish(), Err(EIO));
    assert_eq!(client.node.poll(POLLIN), libc::POLLERR);
    assert_eq!(
        [&client.output, client.capture.as_ref().unwrap()].map(|queue| queue.dequeue().err()),
        [Some(EIO); 2]
    );
    client.got.clear();
    client
        .seek(&clip, 0)
        .and(client.set_up())
        .and(client.finish())
        .unwrap();
    assert_eq!(client.pictures(), Vec::from_iter(0..60));
}

fn a_failure_with_no_capture_stream_does_not_stall() {
    let (device, clip) = (Camera::decoder(), Clip::vp8().first(3));
    let mut client = start(&device, &clip);
    device.script("fail");
    assert_eq!(client.feed(), Err(EIO));
    client.seek(&clip, 0).and(client.finish()).unwrap();

    // The capture queue may be started before the output queue is restarted.
    drop(client);
    let mut client = start(&device, &clip);
    device.script("fail");
    client
        .set_up()
        .and(client.seek(&clip, 0))
        .and(client.finish())
        .unwrap();
    assert_eq!(client.pictures(), [0, 1, 2]);

    // With both queues off, the fault waits for the next picture.
    client.capture = None;
    client.output.off().unwrap();
    device.script("fail");
    client.seek(&clip, 0).and(client.set_up()).unwrap();
    assert_eq!(client.finish(), Err(EIO));
}

fn a_new_file_works_while_a_failed_one_is_mapped() {
    let (device, clip) = (with("at 5 fail"), Clip::vp8());
    let mut failed = start(&device, &clip);
    assert_eq!(failed.finish(), Err(EIO));
    // The failed stream takes none of the script's frames.
    device.script("at +3 corrupt");
    assert_eq!(flagged(&decode(&device, &clip), ERROR), [3]);
}

fn a_failure_can_outlast_a_restart() {
    let (device, clip) = (with("restart fails; at 5 fail"), Clip::vp8());
    let mut client = start(&device, &clip);
    assert_eq!(client.finish(), Err(EIO));
    assert_eq!(
        [
            client.command(V4L2_DEC_CMD_STOP),
            client.set_up(),
            client.seek(&clip, 0)
        ],
        [Err(EIO); 3]
    );
    assert_eq!(decode(&device, &clip).pictures().len(), 60);

    // The specification also lets a program free all buffers, and begin anew.
    let node = client.node.dup();
    drop(client);
    let mut client = Decoder::start(node, &clip, 4).unwrap();
    client.finish().unwrap();
    assert_eq!(client.pictures().len(), 60);
}

fn a_reference_gets_no_new_picture() {
    assert_eq!(
        decode_with("buffers references", &Clip::h264())
            .pictures()
            .len(),
        60
    );

    let device = with("buffers references");
    let mut client = Decoder::start(device.open(), &Clip::vp8().first(8), 8).unwrap();
    client.feed().and(client.take_events()).unwrap();
    let capture = Stream::of_type(&client.node, client.types[1], 4).unwrap();
    capture.queue(0).and(capture.on()).unwrap();
    // Each buffer is queued again at once, and the next only after it. VP8 has three references.
    let indices = [1, 2, 3, 4, 4].map(|next| {
        client.node.wait(POLLIN);
        let index = capture.dequeue().unwrap().index;
        capture.queue(index).unwrap();
        assert_eq!(capture.queue(next).is_ok(), next < 4);
        index
    });
    assert_eq!(indices, [0, 1, 2, 3, 0]);
}

fn lines_and_heights_are_padded() {
    let device = with("align lines 256; align height 64");
    let client = prepared(&device, &Clip::vp8());
    let request = v4l2_format {
        type_: client.types[1],
        ..Default::default()
    };
    let format = unsafe { client.node.ioctl(G_FMT, request).unwrap().fmt.pix_mp };
    let (plane, visible) = (
        format.plane_fmt[0],
        client.rectangle(V4L2_SEL_TGT_COMPOSE).unwrap(),
    );
    assert_eq!(
        [
            format.width,
            format.height,
            plane.bytesperline,
            plane.sizeimage,
            visible.height
        ],
        [320, 256, 512, 512 * 256 * 3 / 2, 240]
    );
    client.node.wait(POLLIN);
    let capture = client.capture.as_ref().unwrap();
    let picture = capture.data(&capture.dequeue().unwrap());
    let line = |number: usize| &picture[512 * number..][..320];
    assert!(line(100) == line(101) && line(100)[0] > line(100)[319]);

    let client = decode_with("at 10 align lines 512", &Clip::vp8().first(20));
    assert_eq!((changes(&client).len(), client.pictures().len()), (2, 20));
}

fn a_drain_can_need_the_capture_queue() {
    for (script, again) in [("clear", Err(EBUSY)), ("drain needs-capture", Ok(()))] {
        let device = with(script);
        let mut client = start(&device, &Clip::vp8().first(2));
        client
            .feed()
            .and(client.command(V4L2_DEC_CMD_STOP))
            .unwrap();
        assert_eq!(client.command(V4L2_DEC_CMD_STOP), again, "{script}");
    }
    assert_eq!(
        decode_with("drain needs-capture", &Clip::vp8())
            .pictures()
            .len(),
        60
    );
}

fn calls_are_told_apart_by_their_queue() {
    let device = with("reject streamon EBUSY count=1");
    assert_eq!(start(&device, &Clip::vp8()).set_up(), Err(EBUSY));
    device.script("reject streamon EIO node=output");
    assert_eq!(
        Decoder::start(device.open(), &Clip::vp8(), 1).err(),
        Some(EIO)
    );
}
