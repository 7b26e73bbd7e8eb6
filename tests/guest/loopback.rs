// SPDX-License-Identifier: GPL-2.0

//! The output node and the Loopback input.

use harness::{sys::*, *};
use libc::{EAGAIN, EBUSY, EPIPE};

tests![
    frames_arrive_unchanged_from_every_kind_of_memory,
    a_buffer_that_both_sides_name_needs_no_copy,
    the_reader_follows_a_change_of_size,
    a_dying_writer_ends_the_stream,
    the_last_buffer_waits_for_a_free_one,
    the_writer_hears_of_readers,
    events_follow_the_frames_and_their_content,
    a_slow_reader_never_blocks_the_writer,
    a_second_writer_is_refused,
    a_frame_of_the_wrong_size_is_flagged,
    faults_apply_to_written_frames,
    a_writer_that_changes_size_does_not_end_the_stream,
    a_writer_that_stops_for_good_ends_the_stream,
    a_writer_means_nothing_to_the_clients_of_another_input,
    every_format_arrives_unchanged,
    compressed_frames_keep_their_length,
    each_side_has_its_own_padding,
];

const BYTES: usize = 64 * 48;

/// A writer and a reader of small grey frames.
fn ends(camera: &Camera) -> (Node, Node) {
    let writer = camera.open_output();
    writer.set_format(b"GREY", 64, 48).unwrap();
    (writer, camera.open())
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    Random::new(seed).bytes(length)
}

fn write(writer: &Node, frame: &[u8]) {
    assert_eq!(writer.write(frame), Ok(frame.len()));
}

fn frames_arrive_unchanged_from_every_kind_of_memory() {
    let (camera, other) = (Camera::loopback(), Camera::plugged());
    let (writer, reader) = ends(&camera);
    let exported = Stream::mapped(&other.open(), 2).unwrap();
    for memory in 0..3 {
        let capture = Stream::start(&reader, 2);
        let mut output = match memory {
            0 => Stream::mapped(&writer, 2).unwrap(),
            1 => Stream::in_user_memory(&writer, 2, BYTES),
            _ => Stream::importing(&writer, &exported),
        };
        // One frame is queued before the stream starts, and one after.
        output.send(0, &noise(0, BYTES)).unwrap();
        output.on().unwrap();
        output.send(1, &noise(1, BYTES)).unwrap();
        for number in 0..2 {
            let frame = capture.take();
            assert_eq!(
                (frame.sequence, frame.is_error, output.take().sequence),
                (number, false, number)
            );
            assert!(capture.data(&frame) == noise(number.into(), BYTES));
        }
    }
    // write() takes a stream of bytes, cut up in any way.
    let capture = Stream::start(&reader, 2);
    noise(2, BYTES)
        .chunks(1000)
        .for_each(|piece| write(&writer, piece));
    assert!(capture.data(&capture.take()) == noise(2, BYTES));
}

fn a_buffer_that_both_sides_name_needs_no_copy() {
    const LARGE: usize = 640 * 48;
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    writer.set_format(b"GREY", 640, 48).unwrap();
    let mut capture = Stream::in_user_memory(&reader, 2, LARGE);
    let output = Stream::in_user_memory(&writer, 2, LARGE);
    capture.on().and(output.on()).unwrap();
    let pass = |capture: &Stream, address: usize| {
        let mut buffer = output.buffer(0);
        buffer.m.userptr = address as _;
        capture
            .queue(0)
            .and(writer.ioctl(QBUF, buffer))
            .and(output.dequeue())
            .unwrap();
        capture.data(&capture.take()).to_vec()
    };
    capture.buffers[0].copy_from_slice(&noise(1, LARGE));
    assert!(pass(&capture, capture.buffers[0].address) == noise(1, LARGE));

    // Two buffers that have all but their last page in common are not the same.
    let backing = std::fs::File::create_new("/dev/shm/frame").unwrap();
    std::fs::remove_file("/dev/shm/frame")
        .and(backing.set_len(LARGE as u64))
        .unwrap();
    let file = std::os::fd::AsRawFd::as_raw_fd(&backing);
    capture.buffers[0] = Mapping::new(file, 0, LARGE).unwrap();
    let mut other = Mapping::new(file, 0, LARGE).unwrap();
    let (last, flags) = (
        other.address + LARGE / 4096 * 4096,
        libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED,
    );
    assert_eq!(
        unsafe {
            libc::mmap(
                last as _,
                4096,
                libc::PROT_READ | libc::PROT_WRITE,
                flags,
                -1,
                0,
            )
        } as usize,
        last
    );
    other.copy_from_slice(&noise(2, LARGE));
    let mut moved = capture.buffer(0);
    moved.index = 1;
    let mut sent = output.buffer(1);
    sent.m.userptr = other.address as _;
    reader
        .ioctl(QBUF, moved)
        .and(writer.ioctl(QBUF, sent))
        .unwrap();
    assert!(capture.take().index == 1 && capture.buffers[0][..] == noise(2, LARGE));
}

fn the_reader_follows_a_change_of_size() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    reader.listen(V4L2_EVENT_SOURCE_CHANGE, 0);
    let stale = Stream::start(&reader, 2);

    let format = writer.set_format(b"RGB3", 101, 75).unwrap();
    assert_eq!(reader.only_event().changes(), V4L2_EVENT_SRC_CH_RESOLUTION);
    let frame = noise(0, format.sizeimage as usize);
    write(&writer, &frame);
    assert_eq!(
        (reader.only_event().id, stale.dequeue().err()),
        (0, Some(EAGAIN))
    );
    let seen = reader.format();
    assert_eq!(
        (seen.pixelformat, seen.width, seen.height),
        (format.pixelformat, 101, 75)
    );

    drop(stale);
    let capture = Stream::start(&reader, 2);
    write(&writer, &frame);
    assert!(capture.data(&capture.take()) == frame);
}

fn a_dying_writer_ends_the_stream() {
    let camera = Camera::loopback();
    let (_, reader) = ends(&camera);
    reader.listen(V4L2_EVENT_EOS, 0);
    assert_eq!(reader.input_status(0), V4L2_IN_ST_NO_SIGNAL);
    let capture = Stream::start(&reader, 4);
    let writer = in_child(|| {
        let writer = camera.open_output();
        write(&writer, &[1; BYTES]);
        unsafe { libc::pause() };
    });
    assert_eq!((capture.take().is_last, reader.input_status(0)), (false, 0));
    unsafe { libc::kill(writer, libc::SIGKILL) };
    assert!(!succeeds(writer));

    assert_eq!(
        (reader.only_event().kind, reader.input_status(0)),
        (V4L2_EVENT_EOS, V4L2_IN_ST_NO_SIGNAL)
    );
    let last = capture.take();
    assert_eq!(
        (last.is_last, last.bytes, capture.dequeue().err()),
        (true, 0, Some(EPIPE))
    );
}

fn the_last_buffer_waits_for_a_free_one() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    let capture = Stream::start(&reader, 2);
    (0..2).for_each(|_| write(&writer, &[1; BYTES]));
    drop(writer);
    assert_eq!(
        [(); 3].map(|()| capture.cycle().is_last),
        [false, false, true]
    );
}

fn the_writer_hears_of_readers() {
    let camera = Camera::with(&[("loopback", "1")]);
    for kind in [RVIVID_EVENT_USAGE, RVIVID_EVENT_USAGE_V4L2LOOPBACK] {
        let (writer, reader) = ends(&camera);
        writer.subscribe(kind, 0, INITIAL).unwrap();
        assert_eq!(writer.only_event().words, [0; 16]);
        // Capturing another input is no business of the writer's.
        reader.select_input(0).unwrap();
        drop(Stream::start(&reader, 2));
        assert_eq!(writer.drain(), []);

        reader.select_input(2).unwrap();
        let capture = Stream::start(&reader, 2);
        let event = writer.only_event();
        assert_eq!((event.kind, event.words[0]), (kind, 1));
        drop(capture);
        drop(Stream::start(&reader, 2));
        assert_eq!(writer.only_event().words[0], 0);
    }
}

fn events_follow_the_frames_and_their_content() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    reader.set(
        V4L2_CID_DETECT_MD_MODE,
        V4L2_DETECT_MD_MODE_REGION_GRID as i32,
    );
    reader
        .set_bytes(
            V4L2_CID_DETECT_MD_REGION_GRID,
            &Vec::from_iter((0..64).map(|cell| cell / 8)),
        )
        .unwrap();
    reader.listen(V4L2_EVENT_FRAME_SYNC, 0);
    reader.listen(V4L2_EVENT_MOTION_DET, 0);
    let _capture = Stream::start(&reader, 4);
    let mut frame = [0; BYTES];
    write(&writer, &frame);
    frame[BYTES / 8 * 7..].fill(200);
    (0..3).for_each(|_| write(&writer, &frame));

    let (sync, motion) = (V4L2_EVENT_FRAME_SYNC, V4L2_EVENT_MOTION_DET);
    let found = Vec::from_iter(
        reader
            .drain()
            .iter()
            .map(|event| (event.kind, event.words[..3].to_vec())),
    );
    let expected = [
        (sync, [0, 0, 0]),
        (sync, [1, 0, 0]),
        (motion, [1, 1, 1 << 7]),
        (sync, [2, 0, 0]),
        (motion, [1, 2, 0]),
        (sync, [3, 0, 0]),
    ];
    assert_eq!(found, expected.map(|(kind, words)| (kind, words.to_vec())));
}

/// The writer is non-blocking, so any wait would be an error.
fn a_slow_reader_never_blocks_the_writer() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    (0..50).for_each(|_| write(&writer, &[0; BYTES]));
    let capture = Stream::start(&reader, 2);
    (0..50).for_each(|_| write(&writer, &[0; BYTES]));
    assert_eq!([capture.cycle().sequence, capture.cycle().sequence], [0, 1]);
    write(&writer, &[0; BYTES]);
    assert_eq!(capture.take().sequence, 50);
}

fn a_second_writer_is_refused() {
    let camera = Camera::loopback();
    let (writer, _) = ends(&camera);
    write(&writer, &[0; BYTES]);
    let second = camera.open_output();
    assert_eq!(second.write(&[0; BYTES]), Err(EBUSY));
    assert_eq!(Stream::mapped(&second, 2).err(), Some(EBUSY));
    assert_eq!(second.set_format(b"YUYV", 640, 480).err(), Some(EBUSY));
    drop(writer);
    write(&second, &[0; BYTES]);
}

fn a_frame_of_the_wrong_size_is_flagged() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    assert_eq!(
        Stream::in_user_memory(&writer, 2, BYTES - 1).queue(0),
        Err(libc::EINVAL)
    );
    let capture = Stream::in_user_memory(&reader, 2, 2 * BYTES).run().unwrap();
    let mut output = Stream::in_user_memory(&writer, 2, 2 * BYTES);
    output.on().unwrap();
    for (index, length, delivered) in [(0, 100, 100), (1, BYTES + 100, BYTES)] {
        output.send(index, &vec![9; length]).unwrap();
        let frame = capture.take();
        assert_eq!(
            (output.take().is_error, frame.is_error, frame.bytes),
            (true, true, delivered)
        );
        assert!(capture.buffers[frame.index as usize][delivered..]
            .iter()
            .all(|&byte| byte == 0));
    }
}

fn faults_apply_to_written_frames() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    let capture = Stream::start(&reader, 2);
    camera.script("drop 2; corrupt");
    (0..4).for_each(|_| write(&writer, &[0; BYTES]));
    assert_eq!(
        [capture.take(), capture.take()].map(|frame| (frame.sequence, frame.is_error)),
        [(2, true), (3, false)]
    );
}

fn a_writer_that_changes_size_does_not_end_the_stream() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    reader.listen(V4L2_EVENT_EOS, 0);
    let capture = Stream::start(&reader, 4);
    let mut output = Stream::mapped(&writer, 2).unwrap();
    output.on().unwrap();
    output.send(0, &[1; BYTES]).unwrap();
    assert!(!capture.take().is_last);

    drop(output);
    writer.set_format(b"GREY", 32, 32).unwrap();
    // Neither another file's close nor time ends it, now that the writer has shown itself.
    drop(camera.open_output());
    camera.script("at 2500ms accept");
    camera.wait_for_script();
    assert_eq!(
        (reader.drain(), capture.dequeue().err()),
        (vec![], Some(EAGAIN))
    );

    drop(writer);
    assert_eq!(
        (reader.only_event().kind, capture.take().is_last),
        (V4L2_EVENT_EOS, true)
    );
}

fn a_writer_that_stops_for_good_ends_the_stream() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    reader.listen(V4L2_EVENT_EOS, 0);
    let capture = Stream::start(&reader, 2);
    let output = Stream::mapped(&writer, 2).unwrap();
    output.on().unwrap();
    output.off().unwrap();
    assert_eq!(
        (reader.next_event().kind, capture.take().is_last),
        (V4L2_EVENT_EOS, true)
    );
    drop((output, writer));
    assert_eq!(reader.drain(), []);
}

fn a_writer_means_nothing_to_the_clients_of_another_input() {
    let camera = Camera::with(&[("loopback", "1")]);
    let reader = camera.open();
    reader.listen(V4L2_EVENT_EOS, 0);
    for (input, events) in [(0, 0), (2, 1), (1, 0)] {
        reader.select_input(input).unwrap();
        let (writer, _) = ends(&camera);
        let _capture = Stream::start(&reader, 2);
        write(&writer, &[0; BYTES]);
        drop(writer);
        assert_eq!(reader.drain().len(), events);
    }
}

fn every_format_arrives_unchanged() {
    let camera = Camera::loopback();
    let formats = camera.open_output().pixel_formats();
    for wanted in [
        (*b"BGR3", false),
        (*b"Y16 ", false),
        (*b"MJPG", true),
        (*b"H264", true),
    ] {
        assert!(formats.contains(&wanted));
    }
    for (code, is_compressed) in formats {
        let (writer, reader, name) = (camera.open_output(), camera.open(), code.escape_ascii());
        let format = writer.set_format(&code, 48, 16).unwrap();
        assert_eq!(
            (
                format.pixelformat.to_le_bytes(),
                format.width,
                format.height,
                format.bytesperline == 0
            ),
            (code, 48, 16, is_compressed),
            "{name}"
        );
        assert_eq!(reader.pixel_formats(), [(code, is_compressed)]);

        let capture = Stream::start(&reader, 2);
        let lengths = if is_compressed {
            [1000, 7]
        } else {
            [format.sizeimage as usize; 2]
        };
        for length in lengths {
            write(&writer, &noise(0, length));
            let frame = capture.take();
            assert!(
                !frame.is_error && capture.data(&frame) == noise(0, length),
                "{name}"
            );
        }
    }
}

fn compressed_frames_keep_their_length() {
    let camera = Camera::loopback();
    let (writer, reader) = ends(&camera);
    let small = writer.set_format(b"MJPG", 64, 48).unwrap();
    let capture = Stream::start(&reader, 2);
    let room = 2 * small.sizeimage as usize;
    let large = v4l2_pix_format {
        sizeimage: room as u32,
        ..small
    };
    assert_eq!(
        writer.ask_format(S_FMT, large).unwrap().sizeimage,
        large.sizeimage
    );
    let mut output = Stream::mapped(&writer, 2).unwrap();
    output.on().unwrap();
    camera.script("at 1 short");
    // The reader's buffers are from before the room was doubled.
    for (sent, received, is_error) in [
        (1001, 1001, false),
        (1000, 500, false),
        (room, room / 2, true),
    ] {
        output.send(0, &noise(0, sent)).unwrap();
        let frame = capture.cycle();
        assert_eq!(
            (output.take().is_error, frame.bytes, frame.is_error),
            (false, received, is_error)
        );
    }
    drop(output);
    assert_eq!(writer.write(&[]), Err(libc::EINVAL));
}

fn each_side_has_its_own_padding() {
    let camera = Camera::loopback();
    // A picture of 10 by 8 pixels in three planes, with so many bytes after each line of the first.
    let picture = |padding: usize| {
        let line = |number: usize| {
            let share = if number < 8 { 1 } else { 2 };
            [noise(number as u64, 10 / share), vec![0; padding / share]].concat()
        };
        Vec::from_iter((0..16).flat_map(line))
    };
    for (written, read) in [(2, None), (2, Some(0)), (0, Some(4)), (4, Some(2))] {
        let (writer, reader) = ends(&camera);
        let pad = |node: &Node, padding: usize| {
            let format = node
                .set_padded_format(b"YU12", 10, 8, 10 + padding as u32)
                .unwrap();
            assert_eq!(format.sizeimage as usize, picture(padding).len());
        };
        pad(&writer, written);
        read.into_iter().for_each(|padding| pad(&reader, padding));
        let capture = Stream::start(&reader, 2);
        write(&writer, &picture(written));
        assert_eq!(
            capture.data(&capture.take()),
            picture(read.unwrap_or(written))
        );
    }
}
