// SPDX-License-Identifier: GPL-2.0

//! What the `v4l2` crate promises every driver, however that or its clients behave.

pub mod controls;

use harness::{sys::*, *};
use libc::{EAGAIN, EBUSY, EIO};
use std::{fs, thread};

tests![
    a_start_that_fails_after_a_frame_can_be_retried,
    a_sysfs_file_cannot_take_the_name_of_another,
    a_stream_without_buffers_keeps_its_format,
    the_driver_is_told_the_gain_that_comes_with_manual_mode,
    the_driver_is_told_defaults_strings_and_arrays,
    frames_of_the_drivers_own_come_in_any_order,
    a_stop_waits_for_the_drivers_frames,
    a_format_may_be_unknown_and_its_list_endless,
    a_graph_refuses_mistakes_and_is_freed_without_driver_data,
    a_stalled_control_ioctl_holds_nobody_up,
    buffer_memory_counts_until_it_is_freed,
    each_pinned_page_counts_until_it_is_freed,
    no_ioctl_walks_the_subdevices,
    a_core_that_puts_a_refused_device_is_left_to,
    a_configfs_root_outlives_its_directories,
    long_files_can_be_added_twice,
    a_node_without_video_has_no_buffers,
];

/// Loads `tests/twins/awkward.rs` afresh.
fn awkward() -> Node {
    unload("awkward");
    load("awkward");
    Node::open(&node_named("awkward"))
}

fn a_sysfs_file_cannot_take_the_name_of_another() {
    let _node = awkward();
    let file = |name| read(&format!("/sys/devices/faux/awkward/{name}"));
    assert_eq!(
        [file("text"), file("uevent")],
        ["text", "DRIVER=faux_driver"]
    );
}

fn a_start_that_fails_after_a_frame_can_be_retried() {
    let node = awkward();
    let stream = Stream::mapped(&node, 2).unwrap();
    (0..2).for_each(|index| stream.queue(index).unwrap());
    assert_eq!([stream.on(), stream.on()], [Err(EIO), Ok(())]);
    let frame = stream.take();
    assert_eq!(
        (frame.index, frame.sequence, stream.dequeue().err()),
        (0, 1, Some(EAGAIN))
    );
}

fn a_stream_without_buffers_keeps_its_format() {
    let camera = Camera::plugged();
    let node = camera.open();
    node.set(RVIVID_CID_SIGNAL_TIMINGS, 3);
    let stream = Stream::mapped(&node, 2).unwrap();
    stream.on().unwrap();
    stream.remove_all().unwrap();
    let changes = || {
        [
            node.set_format(b"RGB3", 0, 0).map(drop),
            node.follow_signal(),
            node.select_input(1),
        ]
    };
    assert_eq!(changes(), [Err(EBUSY); 3]);
    drop(stream);
    assert_eq!(changes(), [Ok(()); 3]);
}

fn the_driver_is_told_the_gain_that_comes_with_manual_mode() {
    let node = awkward();
    let told = || (node.get(V4L2_CID_CONTRAST), node.get(V4L2_CID_GAIN));
    node.set(V4L2_CID_GAIN, 7);
    assert_eq!(told(), (0, 200));
    node.set_many(S_EXT_CTRLS, &[(V4L2_CID_AUTOGAIN, 0), (V4L2_CID_GAIN, 42)])
        .unwrap();
    assert_eq!(told(), (42, 42));
    // With no value given, the last automatic one stays.
    node.set(V4L2_CID_AUTOGAIN, 1);
    node.set(V4L2_CID_AUTOGAIN, 0);
    assert_eq!(told(), (200, 200));
}

fn the_driver_is_told_defaults_strings_and_arrays() {
    let node = awkward();
    let told = || (node.get(V4L2_CID_BRIGHTNESS), node.get(V4L2_CID_HUE));
    assert_eq!(told(), (2, 15));
    node.set_bytes(CID_STRING, b"seven b\0").unwrap();
    node.set_bytes(CID_PIXEL_ARRAY, &[1, 2, 200]).unwrap();
    assert_eq!(told(), (7, 203));
}

/// Its first buffer is filled, and the driver has taken the next two.
fn stream_with_taken_frames(node: &Node) -> Stream {
    let stream = Stream::mapped(node, 3).unwrap();
    (0..3).for_each(|index| stream.queue(index).unwrap());
    assert_eq!(node.ioctl_at(TAKE_FRAME, 0), Err(libc::ENOBUFS));
    assert_eq!([stream.on(), stream.on()], [Err(EIO), Ok(())]);
    assert_eq!(
        [(); 3].map(|()| node.ioctl_at(TAKE_FRAME, 0)),
        [Ok(()), Ok(()), Err(libc::ENOBUFS)]
    );
    stream
}

fn frames_of_the_drivers_own_come_in_any_order() {
    let node = awkward();
    let mut stream = stream_with_taken_frames(&node);
    stream.buffers[2][..4].copy_from_slice(b"echo");
    node.ioctl_at(FINISH_FRAME, 0)
        .and(node.ioctl_at(DROP_FRAME, 0))
        .unwrap();
    let [_, finished, dropped] = [(); 3].map(|()| stream.take());
    assert_eq!(
        (finished.index, finished.sequence, stream.data(&finished)),
        (2, 7, &b"echoechoecho"[..])
    );
    assert_eq!(
        (dropped.index, dropped.is_error, dropped.bytes),
        (1, true, 0)
    );
}

fn a_stop_waits_for_the_drivers_frames() {
    let node = awkward();
    let stream = stream_with_taken_frames(&node);
    let (stopper, (send, id)) = (node.dup(), std::sync::mpsc::channel());
    let stop = thread::spawn(move || {
        send.send(unsafe { libc::gettid() }).unwrap();
        stopper.ioctl(STREAMOFF, V4L2_BUF_TYPE_VIDEO_CAPTURE)
    });
    let stat = format!("/proc/self/task/{}/stat", id.recv().unwrap());
    for request in [FINISH_FRAME, DROP_FRAME] {
        eventually("the stop waits", || read(&stat).contains(") D "));
        node.ioctl_at(request, 0).unwrap();
    }
    assert!(stop.join().unwrap().is_ok());
    assert_eq!(stream.run().unwrap().take().index, 0);
}

fn a_format_may_be_unknown_and_its_list_endless() {
    let node = awkward();
    let first = v4l2_fmtdesc {
        type_: V4L2_BUF_TYPE_VIDEO_CAPTURE,
        ..Default::default()
    };
    assert!(node
        .ioctl(ENUM_FMT, first)
        .unwrap()
        .description
        .starts_with(b"Unknown\0"));
    let sizes = |code: &[u8; 4]| {
        let entry = v4l2_frmsizeenum {
            pixel_format: u32::from_le_bytes(*code),
            ..Default::default()
        };
        node.ioctl(ENUM_FRAMESIZES, entry).err()
    };
    // The second comes only after the entries that count.
    assert_eq!([b"????", b"GREY"].map(sizes), [None, Some(libc::EINVAL)]);
}

fn a_graph_refuses_mistakes_and_is_freed_without_driver_data() {
    assert_eq!(awkward().ioctl_at(MISBUILD_GRAPH, 0), Ok(()));
}

fn a_stalled_control_ioctl_holds_nobody_up() {
    let camera = Camera::plugged();
    for request in [S_CTRL, S_EXT_CTRLS] {
        let (stalled, node) = (camera.open(), camera.open());
        stalled.listen(CTRL, V4L2_CID_HUE);
        node.listen(CTRL, V4L2_CID_HUE);
        let mut trap = Trap::new(4096);
        let (caller, address) = (stalled.dup(), trap.memory.address);
        let stuck = thread::spawn(move || caller.ioctl_at(request, address));
        trap.wait_until_sprung();

        let setter = node.dup();
        let other = thread::spawn(move || setter.set(V4L2_CID_HUE, setter.get(V4L2_CID_HUE) + 1));
        eventually("the other caller is through", || other.is_finished());
        // The change is still attributed to the right one of the two.
        assert_eq!((stalled.drain().len(), node.drain().len()), (1, 0));
        assert!(!stuck.is_finished());
        trap.release();
        let _ = stuck.join().unwrap();
    }
}

fn buffer_memory_counts_until_it_is_freed() {
    let camera = Camera::plugged();
    let node = camera.open().small_frames(30);
    node.set_format(b"XR24", 3840, 2160).unwrap();
    // Sixteen of these fit the limit.
    let room = || Stream::mapped(&node, 32).map(|stream| stream.count());

    let mut stream = Stream::mapped(&node, 13).unwrap();
    let exports = Vec::from_iter((0..11).map(|index| stream.export(index)));
    let mappings = stream.buffers.split_off(11);
    drop(stream);
    assert_eq!(room(), Ok(3));
    drop(mappings);
    assert_eq!(room(), Ok(5));
    drop(exports);
    assert_eq!(room(), Ok(16));
}

fn each_pinned_page_counts_until_it_is_freed() {
    let (camera, other) = (Camera::plugged(), Camera::plugged());
    let node = camera.open().small_frames(30);
    node.set_format(b"XR24", 3840, 2160).unwrap();
    let pinner = other.open().small_frames(30);
    let pins = Stream::in_user_memory(&pinner, 13, 4096);
    let stream = Stream::mapped(&node, 13).unwrap();
    for (index, mapping) in (0..).zip(&stream.buffers) {
        let mut buffer = pins.buffer(index);
        buffer.m.userptr = (mapping.address + 4096) as _;
        buffer.length = mapping.len() as u32 - 4096;
        pinner.ioctl(PREPARE_BUF, buffer).unwrap();
    }
    drop(stream);
    assert_eq!(Stream::mapped(&node, 32).unwrap().count(), 3);

    let free_megabytes = || {
        let mut memory: libc::sysinfo = unsafe { std::mem::zeroed() };
        unsafe { libc::sysinfo(&mut memory) };
        memory.freeram >> 20
    };
    let before = free_megabytes();
    drop(pins);
    eventually("the pages are freed", || free_megabytes() > before + 200);
}

/// The debug kernel has `CONFIG_VIDEO_ADV_DEBUG`.
fn no_ioctl_walks_the_subdevices() {
    let node = Node::open("/dev/video0");
    for request in [DBG_G_CHIP_INFO, DBG_G_REGISTER, DBG_S_REGISTER] {
        let mut argument = [0_u32; 64];
        argument[0] = V4L2_CHIP_MATCH_SUBDEV;
        assert_eq!(
            node.ioctl_at(request, argument.as_mut_ptr() as usize),
            Err(libc::ENOTTY)
        );
    }
}

/// A second put would be a warning about its reference count.
fn a_core_that_puts_a_refused_device_is_left_to() {
    assert_eq!(awkward().ioctl_at(REGISTER_REFUSED, 0), Ok(()));
}

fn a_configfs_root_outlives_its_directories() {
    const ROOT: &str = "/sys/kernel/config/awkward";
    let node = awkward();
    fs::create_dir(format!("{ROOT}/child")).unwrap();
    let dropper = thread::spawn(move || node.ioctl_at(DROP_ROOT, 0));
    let other = format!("{ROOT}/other");
    eventually("new directories are refused", || {
        match fs::create_dir(&other) {
            Ok(()) => fs::remove_dir(&other).map(|()| false).unwrap(),
            Err(error) => {
                assert_eq!(errno(error), libc::ENODEV);
                true
            }
        }
    });
    assert!(!dropper.is_finished());
    fs::remove_dir(format!("{ROOT}/child")).unwrap();
    assert_eq!(
        (dropper.join().unwrap(), fs::exists(ROOT).unwrap()),
        (Ok(()), false)
    );
    unload("awkward");
}

fn long_files_can_be_added_twice() {
    const DIRECTORY: &str = "/sys/kernel/config/awkward/long";
    let _node = awkward();
    fs::create_dir(DIRECTORY).unwrap();
    let texts = ["a", "b", "c", "d"].map(|name| (fs::read(format!("{DIRECTORY}/{name}")), name));
    fs::remove_dir(DIRECTORY).unwrap();
    for (text, name) in texts {
        assert!(text.unwrap() == name.repeat(5000).as_bytes(), "{name}");
    }
}

fn a_node_without_video_has_no_buffers() {
    let node = Twin::new("twin_rust").open();
    assert_eq!(
        (node.poll(libc::POLLIN), node.read(&mut [0])),
        (0, Err(libc::EINVAL))
    );
}
