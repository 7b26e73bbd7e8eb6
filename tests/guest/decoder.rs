// SPDX-License-Identifier: GPL-2.0

//! The decoder against the kernel's dev-decoder.rst.

pub mod answers;
pub mod faults;
pub mod model;

use harness::{
    decoder::{Got::*, *},
    sys::*,
    *,
};
use libc::{EAGAIN, EBUSY, EINVAL, ENODEV, EPIPE, POLLERR, POLLIN, POLLOUT, POLLPRI};
use std::thread;

tests![
    each_codec_gives_its_pictures_in_order,
    a_picture_is_the_pattern_with_its_number,
    the_first_buffer_stays_until_the_capture_queue_is_set_up,
    a_foreseen_size_needs_no_restart,
    buffers_that_fit_can_be_kept_through_a_change,
    old_buffers_can_be_queued_after_larger_ones_were_added,
    a_drain_is_busy_and_then_stops_the_decoder,
    a_drain_can_be_aborted,
    a_drained_decoder_waits_for_the_whole_restart,
    the_end_of_a_stream_drains_it,
    a_seek_resumes_at_a_key_frame,
    a_seek_aborts_a_drain_or_a_change,
    slices_before_the_parameter_sets_are_skipped,
    freeing_the_output_buffers_begins_a_new_stream,
    damage_is_flagged_on_both_queues,
    data_begins_at_its_offset,
    files_do_not_meet,
    an_unplug_wakes_every_file,
    limits_hold,
    a_decoder_has_no_part_of_a_camera,
];

const KEY: u32 = V4L2_BUF_FLAG_KEYFRAME;
const ERROR: u32 = V4L2_BUF_FLAG_ERROR;
const LAST: u32 = V4L2_BUF_FLAG_LAST;
const MIN_BUFFERS: u32 = V4L2_CID_MIN_BUFFERS_FOR_CAPTURE;
/// The packet of each picture in one group of the H.264 clip, as ffprobe has them.
const GROUP: [u32; 15] = [0, 3, 2, 4, 1, 7, 6, 8, 5, 11, 10, 12, 9, 14, 13];

fn in_h264_order(groups: std::ops::Range<u32>) -> Vec<u32> {
    groups
        .flat_map(|group| GROUP.map(|packet| 15 * group + packet))
        .collect()
}

fn start(device: &Camera, clip: &Clip) -> Decoder {
    Decoder::start(device.open(), clip, 4).unwrap()
}

fn decode(device: &Camera, clip: &Clip) -> Decoder {
    let mut client = start(device, clip);
    client.finish().unwrap();
    client
}

/// A client whose capture queue has been set up for the first packets.
fn prepared(device: &Camera, clip: &Clip) -> Decoder {
    let mut client = start(device, clip);
    client
        .feed()
        .and(client.take_events())
        .and(client.set_up())
        .unwrap();
    client
}

fn changes(client: &Decoder) -> Vec<Got> {
    client
        .got
        .iter()
        .copied()
        .filter(|got| matches!(got, Change(..)))
        .collect()
}

/// The buffers that are flagged as the last.
fn lasts(client: &Decoder) -> Vec<Got> {
    let is_last = |got: &Got| {
        matches!(got, EmptyLast) || matches!(got, Picture(_, flags) if flags & LAST != 0)
    };
    client.got.iter().copied().filter(is_last).collect()
}

fn flagged(client: &Decoder, flag: u32) -> Vec<u32> {
    let packet = |got: &Got| match *got {
        Picture(packet, flags) if flags & flag != 0 => Some(packet),
        _ => None,
    };
    client.got.iter().filter_map(packet).collect()
}

fn each_codec_gives_its_pictures_in_order() {
    let last_picture = |packet| Picture(packet, V4L2_BUF_FLAG_PFRAME | LAST);
    for kind in ["decoder", "decoder-splane"] {
        let device = Camera::with(&[("kind", kind)]);
        for (clip, order, buffers, ends) in [
            (
                Clip::h264(),
                in_h264_order(0..4),
                5,
                [28, 58].map(last_picture),
            ),
            (Clip::vp8(), Vec::from_iter(0..60), 4, [EmptyLast; 2]),
            (Clip::vp9(), Vec::from_iter(0..60), 9, [EmptyLast; 2]),
        ] {
            let client = decode(&device, &clip);
            assert_eq!(
                (client.pictures(), flagged(&client, KEY)),
                (order, vec![0, 15, 30, 45])
            );
            assert_eq!(
                changes(&client),
                [Change(320, 240, buffers), Change(640, 360, buffers)]
            );
            assert_eq!(
                (lasts(&client), flagged(&client, ERROR), &client.refused),
                (ends.into(), vec![], &vec![])
            );
            assert_eq!(
                client.rectangle(V4L2_SEL_TGT_CROP_BOUNDS).unwrap().height,
                368
            );
            assert_eq!(client.capture.unwrap().count(), buffers as u32);
        }
    }
}

fn a_picture_is_the_pattern_with_its_number() {
    let device = Camera::decoder();
    let client = prepared(&device, &Clip::vp8());
    let capture = client.capture.as_ref().unwrap();
    let [first, second] = [0, 1].map(|sequence| {
        client.node.wait(POLLIN);
        let frame = capture.dequeue().unwrap();
        assert_eq!((frame.sequence, frame.bytes), (sequence, 320 * 240 * 3 / 2));
        capture.data(&frame)[..320 * 240].to_vec()
    });
    let bars = Vec::from_iter(first[320 * 200 + 20..].iter().step_by(40).take(8));
    assert!(bars.is_sorted_by(|left, right| left > right), "{bars:?}");
    let differing = Vec::from_iter((0..first.len()).filter(|&place| first[place] != second[place]));
    assert!(
        !differing.is_empty()
            && differing
                .iter()
                .all(|place| (16..32).contains(&(place / 320)))
    );
}

fn the_first_buffer_stays_until_the_capture_queue_is_set_up() {
    let device = Camera::decoder();
    let mut client = start(&device, &Clip::h264());
    assert_eq!(
        (
            client.node.poll(POLLIN | POLLOUT),
            client.node.poll(POLLPRI)
        ),
        (POLLERR, 0)
    );
    // Without a stream, the command is taken and does nothing.
    client
        .command(V4L2_DEC_CMD_STOP)
        .and(client.feed())
        .unwrap();
    assert_eq!(client.node.poll(POLLIN | POLLOUT | POLLPRI), POLLPRI);
    assert_eq!(
        client
            .node
            .ioctl(
                S_FMT,
                v4l2_format {
                    type_: client.types[0],
                    ..Default::default()
                }
            )
            .err(),
        Some(EBUSY)
    );
    client.finish().unwrap();
    assert_eq!(client.pictures().len(), 60);
}

fn a_foreseen_size_needs_no_restart() {
    let device = Camera::decoder();
    for (width, buffers, ends) in [(320, 4, 1), (320, 3, 2), (640, 4, 2)] {
        let mut client = start(&device, &Clip::vp8().first(9));
        let mut format = client
            .node
            .ioctl(
                G_FMT,
                v4l2_format {
                    type_: client.types[0],
                    ..Default::default()
                },
            )
            .unwrap();
        (format.fmt.pix.width, format.fmt.pix.height) = (width, 240);
        client.output = Stream::of_type(&device.open(), client.types[0], 1).unwrap();
        client.node.ioctl(S_FMT, format).unwrap();
        client.output = Stream::of_type(&client.node, client.types[0], 4).unwrap();
        client.capture = Some(
            Stream::of_type(&client.node, client.types[1], buffers)
                .and_then(Stream::run)
                .unwrap(),
        );
        client.output.on().and(client.finish()).unwrap();
        assert_eq!(
            (changes(&client), client.pictures().len()),
            (vec![Change(320, 240, 4)], 9)
        );
        assert_eq!(lasts(&client).len(), ends);
    }
}

fn buffers_that_fit_can_be_kept_through_a_change() {
    let (device, mut clip) = (Camera::decoder(), Clip::vp8());
    let mut client = start(&device, &clip);
    client.habit = "counts-bytes";
    // The smaller pictures come last, and fit the buffers of the larger.
    clip.packets.rotate_left(30);
    client.seek(&clip, 0).and(client.finish()).unwrap();
    assert_eq!(
        (client.pictures(), lasts(&client).len()),
        (Vec::from_iter(0..60), 2)
    );
    assert_eq!(
        client.capture.as_ref().unwrap().buffers[0].len(),
        640 * 368 * 3 / 2
    );

    let mut client = prepared(&device, &Clip::vp8().first(1));
    client.packets.push_back((1, clip.packets[0].clone()));
    client.feed().unwrap();
    client.node.wait(POLLPRI);
    assert_eq!(client.command(V4L2_DEC_CMD_START), Err(EBUSY));
    let capture = client.capture.as_ref().unwrap();
    eventually("the last buffer comes", || {
        capture.dequeue().is_ok_and(|frame| frame.is_last)
    });
    assert_eq!(client.command(V4L2_DEC_CMD_START), Err(EINVAL));
    assert_eq!(
        (capture.off(), capture.queue(0), capture.on()),
        (Ok(()), Err(EINVAL), Err(EINVAL))
    );
}

fn old_buffers_can_be_queued_after_larger_ones_were_added() {
    let device = Camera::decoder();
    let client = prepared(&device, &Clip::of_squares(&[Some(32), Some(48)]));
    client.node.wait(POLLPRI);
    let format = v4l2_format {
        type_: client.types[1],
        ..Default::default()
    };
    let request = v4l2_create_buffers {
        count: 1,
        memory: V4L2_MEMORY_MMAP,
        format: client.node.ioctl(G_FMT, format).unwrap(),
        ..Default::default()
    };
    client.node.ioctl(CREATE_BUFS, request).unwrap();
    let capture = client.capture.as_ref().unwrap();
    assert_eq!(capture.queue(capture.take().index), Ok(()));
}

fn a_drain_is_busy_and_then_stops_the_decoder() {
    let (device, clip) = (Camera::decoder(), Clip::h264());
    let mut client = prepared(&device, &clip.clone().first(4));
    client.command(V4L2_DEC_CMD_STOP).unwrap();
    // This comes after the command, and so after the drain.
    client.packets.push_back((4, clip.packets[4].clone()));
    eventually("it is sent", || {
        client.feed().is_ok() && client.packets.is_empty()
    });
    assert_eq!(
        [V4L2_DEC_CMD_STOP, V4L2_DEC_CMD_START, V4L2_DEC_CMD_PAUSE].map(|cmd| client.command(cmd)),
        [Err(EBUSY), Err(EBUSY), Err(EINVAL)]
    );
    let capture = client.capture.as_ref().unwrap();
    let take = || {
        client.node.wait(POLLIN);
        capture
            .dequeue()
            .map(|frame| (frame.microseconds / 1_000_000, frame.is_last))
    };
    assert_eq!(
        [(); 5].map(|()| take()),
        [
            Ok((0, false)),
            Ok((3, false)),
            Ok((2, false)),
            Ok((1, true)),
            Err(EPIPE)
        ]
    );
    assert_eq!(client.node.only_event().kind, V4L2_EVENT_EOS);
    assert_eq!(
        client
            .command(V4L2_DEC_CMD_STOP)
            .and(client.command(V4L2_DEC_CMD_START)),
        Ok(())
    );
    assert_eq!(capture.dequeue().err(), Some(EAGAIN));
    client.finish().unwrap();
    assert_eq!(client.pictures(), [4]);
}

fn a_drained_decoder_waits_for_the_whole_restart() {
    let device = Camera::decoder();
    for frees_buffers in [false, true] {
        let mut client = decode(&device, &Clip::of_squares(&[Some(32)]));
        client.packets.push_back((1, vp8_frame(Some(48))));
        client.feed().unwrap();
        let capture = client.capture.take().unwrap();
        capture.off().unwrap();
        assert_eq!(client.node.poll_for(POLLPRI, 100), 0);
        client.capture = (!frees_buffers).then(|| capture.run().unwrap());
        client.node.wait(POLLPRI);
        client.forget_drain();
        client.finish().unwrap();
        assert_eq!(client.pictures(), [0, 1]);
    }
}

fn a_drain_can_be_aborted() {
    let device = Camera::decoder();
    let mut client = prepared(&device, &Clip::vp9().first(20));
    // With no capture buffer, the drain cannot end.
    let capture = client.capture.take().unwrap();
    capture
        .off()
        .and(capture.on())
        .and(client.command(V4L2_DEC_CMD_STOP))
        .unwrap();
    capture.off().unwrap();
    client.capture = Some(capture.run().unwrap());
    client.finish().unwrap();
    assert_eq!(
        (client.pictures().last(), lasts(&client).len()),
        (Some(&19), 1)
    );
}

fn the_end_of_a_stream_drains_it() {
    let (device, mut clip) = (Camera::decoder(), Clip::h264().first(30));
    clip.packets[14].extend([0, 0, 1, 11]);
    let mut client = decode(&device, &clip);
    assert_eq!(
        (client.pictures(), lasts(&client).len()),
        (in_h264_order(0..1), 1)
    );
    client.forget_drain();
    client
        .command(V4L2_DEC_CMD_START)
        .and(client.finish())
        .unwrap();
    assert_eq!(client.pictures(), in_h264_order(0..2));
}

fn a_seek_resumes_at_a_key_frame() {
    let device = Camera::decoder();
    for (clip, order) in [
        (Clip::h264(), in_h264_order(1..4)),
        (Clip::vp8(), Vec::from_iter(15..60)),
        (Clip::vp9(), Vec::from_iter(15..60)),
    ] {
        // The first seek follows a drain, and the second leads to another size.
        let mut client = decode(&device, &clip.clone().first(7));
        for (first, skipped, new_sizes) in [(8, 0, 1), (40, 30, 0), (15, 0, 2)] {
            client.got.clear();
            client.seek(&clip, first).and(client.finish()).unwrap();
            assert_eq!(
                (&*client.pictures(), changes(&client).len()),
                (&order[skipped..], new_sizes)
            );
            assert_eq!(
                (flagged(&client, ERROR), &client.refused),
                (vec![], &vec![])
            );
        }
    }
}

fn a_seek_aborts_a_drain_or_a_change() {
    let (device, clip) = (Camera::decoder(), Clip::vp8());
    for is_change in [false, true] {
        let mut client = prepared(&device, &clip.clone().first(1));
        client
            .packets
            .extend(is_change.then(|| (30, clip.packets[30].clone())));
        client
            .feed()
            .and(client.command(V4L2_DEC_CMD_STOP))
            .unwrap();
        client.node.next_event();
        // The last buffer is dequeued only after the seek.
        let capture = client.capture.take().unwrap();
        eventually("it is done", || {
            capture.query(1).flags & V4L2_BUF_FLAG_DONE != 0
        });
        client.seek(&clip.clone().first(5), 0).unwrap();
        // The format goes back only with an event.
        let width = client.rectangle(V4L2_SEL_TGT_COMPOSE).unwrap().width;
        assert_eq!(width, if is_change { 640 } else { 320 });
        client.feed().unwrap();
        let flags = |frame: Frame| {
            capture.queue(frame.index).unwrap();
            frame.flags & (LAST | ERROR)
        };
        assert_eq!(
            [(); 2].map(|()| flags(capture.dequeue().unwrap())),
            [0, ERROR]
        );
        client.capture = Some(capture);
        client.got.clear();
        client.finish().unwrap();
        let change = is_change.then_some(Change(320, 240, 4));
        assert_eq!(
            (client.pictures(), changes(&client)),
            (vec![0, 1, 2, 3, 4], Vec::from_iter(change))
        );
    }
}

fn slices_before_the_parameter_sets_are_skipped() {
    let (device, mut clip) = (Camera::decoder(), Clip::h264().first(15));
    clip.packets.splice(..0, clip.packets[1..4].to_vec());
    let client = decode(&device, &clip);
    assert_eq!((client.pictures().len(), &client.refused), (15, &vec![]));
}

fn freeing_the_output_buffers_begins_a_new_stream() {
    let device = Camera::decoder();
    let node = decode(&device, &Clip::vp9().first(3)).node;
    assert_eq!(node.get(MIN_BUFFERS), 1);
    let mut client = Decoder::start(node, &Clip::vp8().first(3), 4).unwrap();
    client.finish().unwrap();
    assert_eq!(
        (changes(&client), client.pictures()),
        (vec![Change(320, 240, 4)], vec![0, 1, 2])
    );
}

fn damage_is_flagged_on_both_queues() {
    let device = Camera::decoder();
    for mut clip in [Clip::vp8(), Clip::vp9()] {
        clip.packets[10] = vec![0xff; 40];
        let client = decode(&device, &clip);
        assert_eq!(
            (
                client.pictures().len(),
                flagged(&client, ERROR),
                &client.refused
            ),
            (60, Vec::from_iter(10..15), &vec![10])
        );
    }
    let mut clip = Clip::h264().first(15);
    clip.packets[5].splice(0..0, [0, 0, 1, 0xff]);
    let client = decode(&device, &clip);
    assert_eq!(
        (client.pictures(), &client.refused),
        (in_h264_order(0..1), &vec![5])
    );

    // A stream of another codec never gets a size. It can still be drained.
    let mut client = start(
        &device,
        &Clip {
            code: *b"H264",
            ..Clip::vp8().first(5)
        },
    );
    client
        .set_up()
        .and(client.finish())
        .and(client.feed())
        .unwrap();
    assert_eq!(
        (client.refused.len(), lasts(&client), client.got.len()),
        (5, vec![EmptyLast], 2)
    );
}

fn data_begins_at_its_offset() {
    let (device, clip) = (Camera::decoder(), Clip::vp8());
    let mut client = start(&device, &clip);
    let length = clip.packets[0].len();
    client.output.buffers[0][..100].fill(0xff);
    client.output.buffers[0][100..][..length].copy_from_slice(&clip.packets[0]);
    let mut plane = v4l2_plane {
        bytesused: 100 + length as u32,
        data_offset: 100,
        ..Default::default()
    };
    let mut buffer = v4l2_buffer {
        length: 1,
        ..client.output.buffer(0)
    };
    buffer.m.planes = &raw mut plane;
    client.node.ioctl(QBUF, buffer).unwrap();
    assert_eq!(client.node.only_event().kind, V4L2_EVENT_SOURCE_CHANGE);
}

fn files_do_not_meet() {
    let device = Camera::decoder();
    let (bystander, setter) = (device.open(), device.open());
    for node in [&bystander, &setter] {
        [
            (V4L2_EVENT_SOURCE_CHANGE, 0),
            (V4L2_EVENT_EOS, 0),
            (CTRL, MIN_BUFFERS),
        ]
        .into_iter()
        .for_each(|(kind, id)| node.listen(kind, id));
    }
    thread::scope(|scope| {
        for (clip, order) in [
            (Clip::h264(), in_h264_order(0..4)),
            (Clip::vp8(), Vec::from_iter(0..60)),
            (Clip::vp9(), Vec::from_iter(0..60)),
        ] {
            let device = &device;
            scope.spawn(move || assert_eq!(decode(device, &clip).pictures(), order));
        }
    });
    let profile = V4L2_CID_MPEG_VIDEO_H264_PROFILE;
    bystander.listen(CTRL, profile);
    for (flags, value, events) in [(0, 1, 0), (FEEDBACK, 2, 1)] {
        setter
            .unsubscribe(CTRL, profile)
            .and(setter.subscribe(CTRL, profile, flags))
            .unwrap();
        setter.set(profile, value);
        assert_eq!(setter.drain().len(), events);
    }
    assert_eq!(
        (
            bystander.drain(),
            bystander.get(profile),
            bystander.get(MIN_BUFFERS)
        ),
        (vec![], 4, 1)
    );

    let mut client = Decoder::start(setter, &Clip::vp9(), 1).unwrap();
    client.feed().unwrap();
    assert_eq!(client.node.drain()[0].value(), 9);
}

fn an_unplug_wakes_every_file() {
    let device = Camera::decoder();
    let sleepers = [false, true].map(|polls| {
        let mut client = start(&device, &Clip::vp8());
        client.set_up().unwrap();
        client.node.set_blocking(true);
        Sleeper::start(move || match polls {
            true => Err(i32::from(client.node.wait(POLLIN) & POLLERR)),
            false => client.capture.as_ref().unwrap().dequeue().map(drop),
        })
    });
    let busy = prepared(&device, &Clip::h264());
    device.plug(false);
    assert_eq!(
        sleepers.map(Sleeper::join),
        [Err(ENODEV), Err(POLLERR.into())]
    );
    assert_eq!(busy.output.dequeue().err(), Some(ENODEV));
    assert_eq!(busy.output.buffers[3][..3], [0, 0, 1]);
}

fn limits_hold() {
    let (device, clip) = (Camera::decoder(), Clip::vp8());
    let try_start = || Decoder::start(device.open(), &clip, 1);
    let mut streams = Vec::from_iter((0..16).map(|_| try_start().unwrap()));
    assert_eq!(try_start().err(), Some(EBUSY));
    streams.pop();
    assert!(try_start().is_ok());
    drop(streams);

    let files = Vec::from_iter((0..300).map_while(|_| Node::try_open(&device.path()).ok()));
    // udev's probe may have one open.
    assert!((255..=256).contains(&files.len()), "{}", files.len());
    let allocate = |node: &Node| {
        let mut request = v4l2_create_buffers {
            count: 1,
            memory: V4L2_MEMORY_MMAP,
            ..Default::default()
        };
        request.format = node
            .ioctl(
                G_FMT,
                v4l2_format {
                    type_: V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE,
                    ..Default::default()
                },
            )
            .unwrap();
        unsafe { request.format.fmt.pix_mp.plane_fmt[0].sizeimage = 260 << 20 };
        node.ioctl(CREATE_BUFS, request).map(drop)
    };
    let pin = |length: u32| {
        let (type_, memory) = (V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE, V4L2_MEMORY_USERPTR);
        files[2].ioctl(
            REQBUFS,
            v4l2_requestbuffers {
                count: 1,
                type_,
                memory,
                ..Default::default()
            },
        )?;
        let (mapping, mut plane) = (
            Mapping::anonymous(length as usize),
            v4l2_plane {
                length,
                bytesused: 1,
                ..Default::default()
            },
        );
        let mut buffer = v4l2_buffer {
            type_,
            memory,
            length: 1,
            ..Default::default()
        };
        (plane.m.userptr, buffer.m.planes) = (mapping.address as _, &raw mut plane);
        files[2].ioctl(PREPARE_BUF, buffer).map(drop)
    };
    assert_eq!([1 << 20, 65 << 20].map(pin), [Ok(()), Err(EINVAL)]);
    assert_eq!(
        [&files[0], &files[1]].map(allocate),
        [Ok(()), Err(libc::ENOMEM)]
    );
}

fn a_decoder_has_no_part_of_a_camera() {
    let device = Camera::decoder();
    assert_eq!(
        (device.write("kind", "camera"), device.read("kind")),
        (Err(EBUSY), "decoder".into())
    );
    for text in [
        "mjpeg truncated",
        "poll lost-wakeup",
        "buffers twice",
        "signal none",
        "raise eos node=metadata",
    ] {
        assert!(device.write("script", text).is_err(), "{text}");
    }
    device.plug(false);
    device.write("loopback", "1").unwrap();
    assert_eq!(device.write("plugged", "1"), Err(EINVAL));
    device
        .write("kind", "camera")
        .and(device.write("plugged", "1"))
        .unwrap();
    assert_eq!(device.write("script", "last none"), Err(libc::ENXIO));
}
