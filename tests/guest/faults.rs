// SPDX-License-Identifier: GPL-2.0

//! The faults that have settings, each put in force while a stream runs.

use harness::{sys::*, *};
use libc::{EBUSY, EINTR, EIO, ENODEV, ENOSPC, EPIPE, EPROTO, POLLIN};

tests![
    a_rejected_call_changes_nothing,
    one_control_is_rejected_in_any_ioctl,
    a_slow_call_ends_with_a_signal_or_an_unplug,
    each_node_has_faults_and_events_of_its_own,
    an_event_can_wait_for_its_subscription,
    timestamps_go_wrong_and_come_right,
    frames_have_the_bytes_and_the_look_that_is_asked_for,
    a_poll_reports_a_frame_that_is_not_there,
    a_lost_wakeup_lasts_until_the_program_looks,
    the_number_of_buffers_is_capped,
    a_camera_grants_what_was_not_asked_for,
    padding_leaves_existing_buffers_alone,
    a_command_has_had_its_effect_before_its_call,
    a_buffer_is_returned_twice,
    a_buffer_with_planes_is_returned_twice,
    a_control_changes_by_itself,
    chaos_lists_what_it_has_chosen,
    a_replug_gets_another_number,
    the_journal_has_calls_frames_and_pictures,
    the_journal_has_events_if_asked,
];

const BYTES: usize = 320 * 240;

fn a_rejected_call_changes_nothing() {
    let camera = Camera::plugged();
    camera.script("reject open EBUSY count=1; reject streamon ENOSPC count=2");
    assert_eq!(Node::try_open(&camera.path()).err(), Some(EBUSY));
    assert_eq!(camera.handles(), "");
    let node = camera.open().small_frames(120);
    let stream = Stream::mapped(&node, 2).unwrap();
    stream.queue(0).unwrap();
    assert_eq!(
        [stream.on(), stream.on(), stream.on()],
        [Err(ENOSPC), Err(ENOSPC), Ok(())]
    );

    node.wait(libc::POLLIN);
    camera.script("reject all EPROTO");
    assert_eq!(
        (stream.dequeue().err(), node.dequeue().err()),
        (Some(EPROTO), Some(EPROTO))
    );
    // A private ioctl of V4L2, and `UVCIOC_CTRL_QUERY`.
    for private in [0xc004_56c0, 0xc010_7521] {
        assert_eq!(node.ioctl_at(private, 0), Err(EPROTO));
    }
    assert_eq!(node.ioctl_at(libc::TCGETS as _, 0), Err(libc::ENOTTY));
    camera.script("reject off");
    assert_eq!(stream.take().sequence, 0);
    drop(stream);

    camera.script("reject read EPIPE count=1");
    let (node, mut frame) = (node.blocking(), vec![0; BYTES]);
    assert_eq!(
        [node.read(&mut frame), node.read(&mut frame)],
        [Err(EPIPE), Ok(BYTES)]
    );
    assert!(camera
        .status()
        .iter()
        .all(|line| line.starts_with("done: ")));
}

fn one_control_is_rejected_in_any_ioctl() {
    let camera = Camera::plugged();
    let node = camera.open();
    camera.script("reject s_ctrl EIO control=hue");
    assert_eq!(node.try_set(V4L2_CID_HUE, 5), Err(EIO));
    assert_eq!(
        node.set_many(S_EXT_CTRLS, &[(V4L2_CID_CONTRAST, 5), (V4L2_CID_HUE, 5)]),
        Err(EIO)
    );
    assert_eq!(
        (node.get(V4L2_CID_HUE), node.get(V4L2_CID_CONTRAST)),
        (0, 128)
    );
    assert_eq!(
        node.set_many(S_EXT_CTRLS, &[(V4L2_CID_CONTRAST, 5)]),
        Ok(())
    );
    assert_eq!(node.ioctl_at(S_EXT_CTRLS, 8), Err(libc::EFAULT));

    camera.script("reject queryctrl EIO control=hue");
    let after = |id| {
        let query = v4l2_queryctrl {
            id: id | V4L2_CTRL_FLAG_NEXT_CTRL,
            ..Default::default()
        };
        node.ioctl(QUERYCTRL, query).map(|found| found.id)
    };
    assert_eq!(after(V4L2_CID_CONTRAST), Ok(V4L2_CID_SATURATION));
    assert_eq!(after(V4L2_CID_SATURATION), Err(EIO));
    assert!(after(V4L2_CID_HUE).is_ok());
}

fn a_slow_call_ends_with_a_signal_or_an_unplug() {
    extern "C" fn ignore(_: i32) {}
    let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
    action.sa_sigaction = ignore as usize;
    assert_eq!(
        unsafe { libc::sigaction(libc::SIGUSR1, &action, std::ptr::null_mut()) },
        0
    );
    let camera = Camera::plugged();
    let node = camera.open();
    let setter = || {
        let node = node.dup();
        Sleeper::start(move || node.try_set(V4L2_CID_HUE, 5))
    };

    camera.script("slow s_ctrl 200ms count=1");
    let start = monotonic_ns();
    node.set(V4L2_CID_HUE, 1);
    assert!(monotonic_ns() - start >= 200_000_000);

    camera.script("slow s_ctrl 60min");
    let sleeper = setter();
    sleeper.signal(libc::SIGUSR1);
    assert_eq!(sleeper.join(), Err(EINTR));
    let sleeper = setter();
    assert_eq!(node.get(V4L2_CID_HUE), 1);
    camera.plug(false);
    assert_eq!(sleeper.join(), Err(ENODEV));
}

fn each_node_has_faults_and_events_of_its_own() {
    let camera = Camera::named("webcam");
    assert_eq!(
        camera.write("script", "reject open EIO node=output"),
        Err(libc::ENXIO)
    );
    camera.script("clear; unplug");
    camera.write("loopback", "1").unwrap();
    camera.write("media", "1").unwrap();
    camera.plug(true);
    let names = ["capture", "output", "metadata", "subdevice"];
    let nodes = ["device", "output_device", "metadata_device", "subdevice"]
        .map(|file| Node::open(&format!("/dev/{}", camera.read(file))));
    const OWN: u32 = V4L2_EVENT_PRIVATE_START + 1;
    for (place, name) in names.into_iter().enumerate() {
        let only_here = [0, 1, 2, 3].map(|other| other == place);
        let subscribe = || nodes.each_ref().map(|node| node.subscribe(OWN, 0, 0));
        camera.script(&format!("reject subscribe_event EPIPE count=1 node={name}"));
        assert_eq!(subscribe().map(|result| result == Err(EPIPE)), only_here);

        camera.script(&format!(
            "declare {OWN} node={name}; slow all 200ms count=1 node={name}"
        ));
        let start = monotonic_ns();
        assert_eq!(subscribe().map(|result| result.is_ok()), only_here);
        assert!(monotonic_ns() - start >= 200_000_000);

        camera.script(&format!("raise {OWN} node={name}; clear"));
        assert_eq!(
            nodes.each_ref().map(|node| node.dequeue().is_ok()),
            only_here
        );
    }
    camera.script("declare eos node=output; reject write ENOSPC node=output");
    nodes[1].listen(V4L2_EVENT_EOS, 0);
    assert_eq!(nodes[1].write(&[0; 64]), Err(ENOSPC));
}

fn an_event_can_wait_for_its_subscription() {
    let camera = Camera::plugged();
    let [first, second] = [camera.open(), camera.open()];
    camera.script("at subscription raise eos words=7; refuse eos");
    first.listen(CTRL, V4L2_CID_HUE);
    assert!(first.subscribe(V4L2_EVENT_EOS, 0, 0).is_err());
    assert!(camera.status()[0].ends_with("(for a program to subscribe)"));
    camera.script("accept");
    first.listen(V4L2_EVENT_EOS, 0);
    second.listen(V4L2_EVENT_EOS, 0);
    assert_eq!((first.only_event().words[0], second.drain()), (7, vec![]));
}

/// Has `script` befall the next frames of a running stream, and returns those and one before.
fn befallen(camera: &Camera, stream: &Stream, script: &str, count: usize) -> Vec<(Frame, Vec<u8>)> {
    let next = |index| {
        stream.queue(index).unwrap();
        let frame = stream.take();
        let bytes = stream.buffers[index as usize].to_vec();
        (frame, bytes)
    };
    let first = next(0);
    camera.script(script);
    [first]
        .into_iter()
        .chain((0..count).map(|_| next(0)))
        .collect()
}

/// With no buffer queued.
fn started(camera: &Camera) -> Stream {
    let stream = Stream::start(&camera.open().small_frames(120), 2);
    (0..2).for_each(|_| _ = stream.take());
    stream
}

fn timestamps_go_wrong_and_come_right() {
    let camera = Camera::plugged();
    let stream = started(&camera);
    let times = |fault: &str| {
        let frames = befallen(&camera, &stream, &format!("timestamps {fault} count=2"), 3);
        let [before, first, second, after] =
            std::array::from_fn(|index| frames[index].0.microseconds);
        assert!(before < after && after * 1000 < monotonic_ns());
        (before, first, second, after)
    };
    assert!(matches!(times("zero"), (_, 0, 0, _)));
    assert!(
        matches!(times("freeze"), (before, first, second, _) if before < first && first == second)
    );
    assert!(
        matches!(times("backwards"), (before, first, second, _) if before < first && second < first)
    );
    const HOUR: u64 = 3_600_000_000;
    assert!(
        matches!(times("jump 60min"), (before, first, second, after) if before + HOUR < first && second < after + HOUR)
    );
    // A jump to before the boot would wait.
    eventually("the machine is two seconds old", || {
        monotonic_ns() > 2_000_000_000
    });
    assert!(
        matches!(times("jump -1s"), (before, first, second, after) if before < first + 1_000_000 && second + 1_000_000 < after)
    );
}

fn frames_have_the_bytes_and_the_look_that_is_asked_for() {
    let camera = Camera::plugged();
    let stream = started(&camera);
    for (bytes, given) in [(0, 0), (77, 77), (u32::MAX, BYTES)] {
        let frames = befallen(&camera, &stream, &format!("bytesused {bytes} count=1"), 2);
        assert_eq!([frames[1].0.bytes, frames[2].0.bytes], [given, BYTES]);
        assert!(!frames[1].0.is_error);
    }

    let is_black = |pixels: &[u8]| pixels.iter().all(|&pixel| pixel <= 16);
    let frames = befallen(&camera, &stream, "dark 2", 3);
    assert_eq!(
        Vec::from_iter(frames.iter().map(|(_, pixels)| is_black(pixels))),
        [false, true, true, false]
    );

    let frames = befallen(&camera, &stream, "repeat 3", 4);
    assert_eq!(
        Vec::from_iter(frames.windows(2).map(|pair| pair[0].1 == pair[1].1)),
        [false, true, true, false]
    );

    let frames = befallen(&camera, &stream, "padding 7 count=1", 2);
    let line = |frame: usize, stride: usize| &frames[frame].1[200 * stride..][..320];
    assert!(
        line(0, 320) == line(1, 327)
            && line(0, 320) != line(1, 320)
            && line(0, 320) == line(2, 320)
    );
}

fn a_poll_reports_a_frame_that_is_not_there() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    camera.script("stall; poll spurious count=2");
    let stream = Stream::mapped(&node, 2).unwrap();
    assert_eq!(node.poll(POLLIN), libc::POLLERR);
    let stream = stream.run().unwrap();
    assert_eq!(
        [POLLIN, libc::POLLPRI, POLLIN, POLLIN].map(|mask| node.poll(mask)),
        [POLLIN, 0, POLLIN, 0]
    );
    assert_eq!(stream.dequeue().err(), Some(libc::EAGAIN));
    let sleeper = Sleeper::start(move || node.poll_for(POLLIN, -1));
    camera.script("poll spurious count=1");
    assert_eq!(sleeper.join(), POLLIN);
}

fn a_lost_wakeup_lasts_until_the_program_looks() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    let looks: [&dyn Fn(&Stream); 4] = [
        &|_| assert_eq!(node.poll(POLLIN), POLLIN),
        &|stream| assert!(!stream.dequeue().unwrap().is_error),
        &|_| camera.script("poll off"),
        &|_| camera.script("clear"),
    ];
    for look in looks {
        camera.script("clear; stall");
        let stream = Stream::start(&node, 3);
        let (epoll, other) = (Epoll::new(&node, libc::EPOLLIN), node.dup());
        let sleeper = Sleeper::start(move || other.poll_for(POLLIN, -1));
        camera.write("watched", "1").unwrap();
        camera.script("poll lost-wakeup count=1; resume");
        let mut filled = 0;
        eventually("all buffers are filled", || {
            filled += camera.read("journal").matches(" good").count();
            filled == 3
        });
        sleeper.wait_until_asleep();
        assert_eq!(epoll.ready(), 0);
        look(&stream);
        assert_eq!((sleeper.join(), epoll.ready()), (POLLIN, libc::EPOLLIN));
        (0..9).for_each(|_| _ = stream.cycle());
    }
}

fn the_number_of_buffers_is_capped() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    let request = |count| node.request_buffers(V4L2_MEMORY_MMAP, count);
    let create = |count| {
        let mut wanted = v4l2_create_buffers {
            count,
            memory: V4L2_MEMORY_MMAP,
            ..Default::default()
        };
        (wanted.format.type_, wanted.format.fmt.pix) = (V4L2_BUF_TYPE_VIDEO_CAPTURE, node.format());
        node.ioctl(CREATE_BUFS, wanted).map(|made| made.count)
    };
    camera.script("buffers max 3");
    assert_eq!([0, 2].map(request), [Ok(0), Ok(2)]);
    assert!(camera.status()[0].starts_with("waiting: "));
    assert_eq!(
        [u32::MAX, 1, 0].map(create),
        [Ok(1), Err(libc::ENOBUFS), Ok(0)]
    );
    assert_eq!(request(8), Ok(3));
    camera.script("buffers off");
    assert_eq!(request(8), Ok(8));
}

fn a_camera_grants_what_was_not_asked_for() {
    let camera = Camera::named("webcam");
    let node = camera.open();
    for (script, expected) in [
        ("grant smaller", (*b"YUYV", 320)),
        ("grant larger", (*b"YUYV", 800)),
        ("grant other-format", (*b"MJPG", 640)),
        ("grant off", (*b"YUYV", 640)),
    ] {
        camera.script(script);
        for format in [node.set_format(b"YUYV", 640, 480).unwrap(), node.format()] {
            assert_eq!(
                (format.pixelformat.to_le_bytes(), format.width),
                expected,
                "{script}"
            );
        }
    }
    camera.script("buffers min 9");
    assert_eq!(Stream::mapped(&node, 2).unwrap().count(), 9);
}

fn padding_leaves_existing_buffers_alone() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    let stream = Stream::start(&node, 2);
    let tight = stream.data(&stream.take()).to_vec();
    camera.script("align lines 448");
    assert_eq!(node.format().bytesperline, 320);
    drop(stream);

    assert_eq!(
        node.set_format(b"GREY", 320, 240).unwrap().bytesperline,
        448
    );
    let stream = Stream::start(&node, 2);
    camera.script("align off");
    assert_eq!(node.format().bytesperline, 448);
    let frame = stream.take();
    assert_eq!(stream.data(&frame)[239 * 448..][..320], tight[239 * 320..]);
}

fn a_command_has_had_its_effect_before_its_call() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    camera.script("at g_ctrl skip=1 control hue 5; at mmap skip=1 reject mmap ENOMEM count=1");
    assert_eq!([(); 2].map(|()| node.get(V4L2_CID_HUE)), [0, 5]);
    assert_eq!(Stream::mapped(&node, 2).err(), Some(libc::ENOMEM));
    camera.script("at mmap unplug; after 10ms plug; after open unplug");
    assert_eq!(Stream::mapped(&node, 2).err(), Some(ENODEV));
    eventually("the plug", || camera.status()[3].starts_with("done:"));
    assert_eq!(Node::try_open(&camera.path()).err(), Some(ENODEV));
}

fn a_buffer_is_returned_twice() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    let stream = Stream::start(&node, 2);
    let (early, facts) = (stream.take(), |frame: &Frame| format!("{frame:?}"));
    camera.script("buffers twice count=2");
    let first = stream.take();
    assert_eq!(
        camera.open().ioctl(DQBUF, stream.buffer(0)).err(),
        Some(EBUSY)
    );
    assert_eq!(facts(&stream.take()), facts(&first));
    assert_eq!(stream.dequeue().err(), Some(libc::EAGAIN));

    // A stream that stops takes its second return with it.
    stream.queue(early.index).unwrap();
    stream.take();
    stream.off().and_then(|()| stream.on()).unwrap();
    assert_eq!(stream.dequeue().err(), Some(libc::EAGAIN));
}

fn a_buffer_with_planes_is_returned_twice() {
    let camera = Camera::named("soc");
    let node = camera.open();
    let call = |request, length| {
        let mut planes = [v4l2_plane::default(); 3];
        let (type_, memory) = (V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE, V4L2_MEMORY_MMAP);
        let mut buffer = v4l2_buffer {
            type_,
            memory,
            length,
            ..Default::default()
        };
        buffer.m.planes = planes.as_mut_ptr();
        let buffer = node.ioctl(request, buffer)?;
        assert_eq!(unsafe { buffer.m.planes }, planes.as_mut_ptr());
        Ok((
            buffer.sequence,
            buffer.length,
            planes.map(|plane| plane.bytesused),
        ))
    };
    camera.script("buffers twice");
    node.request_buffers(V4L2_MEMORY_MMAP, 2).unwrap();
    call(QBUF, 3).unwrap();
    node.ioctl(STREAMON, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE)
        .unwrap();
    node.wait(POLLIN);
    let first = call(DQBUF, 3).unwrap();
    assert_ne!(first.2[0], 0);
    assert_eq!(
        [0, 3, 3].map(|length| call(DQBUF, length)),
        [Err(libc::EAGAIN), Ok(first), Err(libc::EAGAIN)]
    );
}

fn a_control_changes_by_itself() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(120);
    node.listen(CTRL, V4L2_CID_HUE);
    let _stream = Stream::start(&node, 2);
    camera.script("at +2 control hue -9");
    assert_eq!(
        (node.next_event().value(), node.get(V4L2_CID_HUE)),
        (-9, -9)
    );
    for script in ["control 0x12345 1", "control hue 9999"] {
        assert!(camera.write("script", script).is_err(), "{script}");
    }
    assert_eq!(node.get(V4L2_CID_HUE), -9);
}

fn chaos_lists_what_it_has_chosen() {
    let camera = Camera::plugged();
    camera.script("chaos seed=1");
    assert!(camera.status()[0].starts_with("waiting: at +22 corrupt 1"));
    let stream = Stream::start(&camera.open().small_frames(120), 4);
    while !stream.cycle().is_error {}
    for seed in 0..50 {
        camera.script(&format!("clear; chaos seed={seed} count=12 signal"));
    }
}

fn a_replug_gets_another_number() {
    let camera = Camera::named("webcam");
    let numbers = || {
        [camera.path(), camera.metadata_path()]
            .map(|path| path["/dev/video".len()..].parse::<u32>().unwrap())
    };
    camera.script("unplug; plug node=40");
    assert_eq!(numbers(), [40, 41]);
    camera.script("unplug; plug node=next");
    assert_eq!(numbers(), [42, 43]);
    assert_eq!(camera.write("script", "plug node=next"), Err(EBUSY));
    assert_eq!(camera.read("node"), "auto");
}

fn the_journal_has_calls_frames_and_pictures() {
    let camera = Camera::plugged();
    let stream = started(&camera);
    assert_eq!(camera.read("journal"), "");
    camera.write("watched", "1").unwrap();
    let frames = befallen(&camera, &stream, "short", 1);
    (0..100).for_each(|_| _ = stream.dequeue());

    let journal = camera.read("journal");
    let pid = std::process::id();
    // The two calls share a line unless a frame has been noted between them.
    let count = |line: &str| {
        line.split_once(&format!(" {pid} qbuf 0 "))?
            .1
            .parse::<u32>()
            .ok()
    };
    assert_eq!(
        journal.lines().filter_map(count).sum::<u32>(),
        2,
        "{journal}"
    );
    for line in [
        format!(" {pid} dqbuf 11 100"),
        format!(" {BYTES} good"),
        format!(" {} {} bad", frames[1].0.sequence, BYTES / 2),
    ] {
        assert!(
            journal.lines().any(|found| found.ends_with(&line)),
            "no '{line}' in:\n{journal}"
        );
    }
    assert!(std::fs::read(camera.file("pictures"))
        .unwrap()
        .ends_with(&[b" 320x240 320 GREY\n", &frames[1].1[..]].concat()));
    assert_eq!(camera.read("journal") + &camera.read("pictures"), "");
}

fn the_journal_has_events_if_asked() {
    for (watched, expected) in [
        ("1", &[][..]),
        (
            "events",
            &["subscription 0x08000001 3", "event 0x08000001 3 41"],
        ),
    ] {
        let camera = Camera::plugged();
        camera.write("watched", watched).unwrap();
        assert_eq!(camera.read("watched"), watched);
        camera.script("sequence 41; declare 0x08000001");
        let node = camera.open();
        node.listen(0x0800_0001, 3);
        assert!(node.subscribe(V4L2_EVENT_ALL, 0, 0).is_err());
        camera.script("raise 0x08000001 id=3");
        assert_eq!(node.drain().len(), 1);

        let journal = camera.read("journal");
        let untimed = |line: &str| match Vec::from_iter(line.splitn(3, ' '))[..] {
            [word, _, rest] if word != "call" => Some(format!("{word} {rest}")),
            _ => None,
        };
        assert_eq!(
            Vec::from_iter(journal.lines().filter_map(untimed)),
            expected
        );
    }
}
