// SPDX-License-Identifier: GPL-2.0

//! The ways in which programs answer a `SOURCE_CHANGE` that finds their capture queue ready. None loses a picture.

use super::lasts;
use harness::{
    decoder::{Got::*, *},
    sys::*,
    *,
};
use libc::{EAGAIN, POLLIN};

tests![
    a_restart_loses_no_picture,
    a_restart_loses_no_drain,
    the_event_may_be_ignored,
    a_late_answer_gets_the_end_of_the_drain_again,
    a_later_restart_discards_pictures,
    reordered_pictures_outlast_an_early_change,
    a_new_stream_needs_no_answer_for_the_old,
    a_slow_program_may_go_on_after_a_drain,
];

/// A client that has sent all of `clip`, and has not read the first event. Its capture queue was on before that
/// event if it `is_early`, and else just after.
fn unanswered(device: &Camera, clip: &Clip, is_early: bool) -> Decoder {
    let mut client = Decoder::start_at(device.open(), clip, 8, 32).unwrap();
    if !is_early {
        client.feed().unwrap();
    }
    let capture = Stream::of_type(&client.node, client.types[1], 8);
    client.capture = Some(capture.and_then(Stream::run).unwrap());
    client.feed().unwrap();
    client
}

fn wait_until_done(client: &Decoder, index: u32) {
    let capture = client.capture.as_ref().unwrap();
    eventually("the buffer is done", || {
        capture.query(index).flags & V4L2_BUF_FLAG_DONE != 0
    });
}

/// Dequeues a buffer. Returns its packet if it has a picture, and whether it is the last.
fn take(client: &Decoder) -> (Option<u64>, bool) {
    let capture = client.capture.as_ref().unwrap();
    client.node.wait(POLLIN);
    let frame = capture.dequeue().unwrap();
    capture.queue(frame.index).unwrap();
    let packet = frame.microseconds / 1_000_000;
    ((frame.bytes != 0).then_some(packet), frame.is_last)
}

fn a_restart_loses_no_picture() {
    // The size changes before the program has answered.
    let clip = Clip::of_squares(&[Some(32), None, None, Some(48), None]);
    for is_early in [true, false] {
        let device = Camera::decoder();
        device.script("at 2 corrupt");
        let mut client = unanswered(&device, &clip, is_early);
        wait_until_done(&client, 2);
        assert_eq!(take(&client), (Some(0), false));
        client
            .take_events()
            .and(client.set_up())
            .and(client.finish())
            .unwrap();
        assert_eq!(client.pictures(), [1, 2, 3, 4]);
        assert_eq!(super::flagged(&client, super::ERROR), [2]);
        assert_eq!(
            super::changes(&client),
            [Change(32, 32, 4), Change(48, 48, 4)]
        );
    }
}

fn a_restart_loses_no_drain() {
    let device = Camera::decoder();
    let mut client = unanswered(&device, &Clip::of_squares(&[Some(32), None]), true);
    client.command(V4L2_DEC_CMD_STOP).unwrap();
    wait_until_done(&client, 2);
    assert_eq!(client.command(V4L2_DEC_CMD_START), Err(libc::EBUSY));
    client.take_events().and(client.set_up()).unwrap();
    assert_eq!(
        [(); 3].map(|()| take(&client)),
        [(Some(0), false), (Some(1), false), (None, true)]
    );
}

fn the_event_may_be_ignored() {
    let (device, clip) = (Camera::decoder(), Clip::of_squares(&[Some(32), None, None]));
    let mut client = unanswered(&device, &clip.clone().first(2), true);
    client.node.only_event();
    client.finish().unwrap();
    assert_eq!(
        (client.pictures(), lasts(&client)),
        (vec![0, 1], vec![EmptyLast])
    );

    // This is no answer to the event, since more of the stream comes.
    client.packets.push_back((2, clip.packets[2].clone()));
    client
        .feed()
        .and(client.command(V4L2_DEC_CMD_START))
        .unwrap();
    assert_eq!(take(&client), (Some(2), false));
    assert_eq!(
        client.capture.as_ref().unwrap().dequeue().err(),
        Some(EAGAIN)
    );
}

/// By the specification, a last buffer is that of a change of size if the event is pending.
fn a_late_answer_gets_the_end_of_the_drain_again() {
    for restarts in [false, true] {
        let device = Camera::decoder();
        let mut client = unanswered(&device, &Clip::of_squares(&[Some(32)]), true);
        client.command(V4L2_DEC_CMD_STOP).unwrap();
        assert_eq!(
            [(); 2].map(|()| take(&client)),
            [(Some(0), false), (None, true)]
        );
        assert_eq!(
            client.node.dequeue().unwrap().kind,
            V4L2_EVENT_SOURCE_CHANGE
        );
        match restarts {
            true => client.set_up().unwrap(),
            false => client.command(V4L2_DEC_CMD_START).unwrap(),
        }
        assert_eq!(take(&client), (None, true));
    }
}

fn a_later_restart_discards_pictures() {
    let device = Camera::decoder();
    let mut client = unanswered(&device, &Clip::of_squares(&[Some(32), None]), true);
    client.take_events().and(client.set_up()).unwrap();
    client.node.wait(POLLIN);
    wait_until_done(&client, 1);
    client.set_up().and(client.finish()).unwrap();
    assert_eq!(
        (client.pictures(), lasts(&client)),
        (vec![], vec![EmptyLast])
    );
}

fn reordered_pictures_outlast_an_early_change() {
    let (device, mut clip) = (Camera::decoder(), Clip::h264().first(31));
    clip.packets.drain(1..30);
    let mut client = unanswered(&device, &clip, false);
    wait_until_done(&client, 0);
    client
        .take_events()
        .and(client.set_up())
        .and(client.finish())
        .unwrap();
    assert_eq!(client.pictures(), [0, 1]);
}

fn a_new_stream_needs_no_answer_for_the_old() {
    let (device, clip) = (Camera::decoder(), Clip::of_squares(&[Some(32)]));
    let client = unanswered(&device, &clip, true);
    let node = client.node.dup();
    node.only_event();
    // This stops the output queue first.
    drop(client);
    Decoder::start(node.dup(), &clip, 1)
        .unwrap()
        .feed()
        .unwrap();
    assert_eq!(node.only_event().kind, V4L2_EVENT_SOURCE_CHANGE);
}

fn a_slow_program_may_go_on_after_a_drain() {
    let device = Camera::decoder();
    let mut client = unanswered(&device, &Clip::of_squares(&[Some(32)]), true);
    client.node.only_event();
    client.finish().unwrap();
    client.command(V4L2_DEC_CMD_START).unwrap();
    client.node.wait(POLLIN);
    client.packets.push_back((1, vp8_frame(None)));
    client.feed().unwrap();
    assert_eq!(
        [(); 2].map(|()| take(&client)),
        [(None, false), (Some(1), false)]
    );
}
